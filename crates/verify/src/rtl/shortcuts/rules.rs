//! Each term means what its operation does, and what is drawn from facts follows from them.

use floey_base::Comparison::{Ge, Gt, Le, Lt, Ne};
use floey_rtl::{Binary, Class, Cond, Kind, Op, Reg, Routine, Vector};
use floey_smt::{Claim, Claims, Normalizer, Word, explore};

use super::memory::{Aliasing, Memory, Place};
use super::run::Runner;
use super::terms::{Atom, Combine, Term};

/// The number of the unknown that counts the inner loop's rounds.
const ROUNDS: usize = 7;

#[test]
fn each_rule_is_true() {
    let mut claims = Claims::default();
    explore::<Runner>(4000, &mut claims);
    claims.settle("the terms of the checker of `vectorize`");
}

#[test]
fn tests_that_are_decided_follow_from_the_facts() {
    let mut claims = Claims::default();
    for (order, step) in
        [Cond::Signed, Cond::Unsigned].into_iter().flat_map(|it| [(it, 0), (it, 2)])
    {
        // A counter `i` has not passed `n`, and is at least so far from it.
        let mut case = Case::new();
        let [i, n, _] = case.unknowns;
        let terms = &mut case.runner.terms;
        let (gap, room, rounds) = (terms.minus(n, i), terms.constant(4), terms.atom(Atom::Rounds));
        let (room, growth) = (terms.add(room, case.unknowns[2], step), terms.times(rounds, step));
        case.assume(order(Le), i, n);
        case.assume(Cond::Unsigned(Ge), gap, room);
        for distance in [-1_i64, 0, 1, 3, 4, 5].map(i64::cast_unsigned) {
            let terms = &mut case.runner.terms;
            let moved = terms.plus(growth, distance);
            for [a, b] in [[terms.add(i, moved, 1), n], [i, terms.minus(n, moved)]] {
                for cond in
                    [Lt, Le, Ne].into_iter().flat_map(|it| [Cond::Signed(it), Cond::Unsigned(it)])
                {
                    let Runner { terms, facts, .. } = &mut case.runner;
                    let truth = terms.test(cond, a, b);
                    if facts.proves(terms, truth) {
                        claims.add(Claim::implied(&case.given, case.runner.meaning(&truth)));
                    }
                }
            }
        }
    }
    claims.settle("the bounds of the checker of `vectorize`");
}

#[test]
fn places_that_are_taken_to_be_apart_are() {
    let mut claims = Claims::default();
    // The inner loop moves both addresses, or neither. The guard may be a byte too weak on either side.
    for (step, before, least) in [0, 8, -8].into_iter().flat_map(|step: i64| {
        [(15, 31), (14, 31), (15, 30), (14, 29)].map(|(before, least)| (step, before, least))
    }) {
        let mut case = Case::new();
        let ([a, b, repeats], terms) = (case.unknowns, &mut case.runner.terms);
        let (rounds, reach) = (terms.atom(Atom::Rounds), terms.times(repeats, step.unsigned_abs()));
        let distance = terms.minus(b, a);
        let (distance, both) = (terms.add(distance, reach, 1), terms.times(reach, 2));
        let (tested, least) = (terms.plus(distance, before), terms.plus(both, least));
        case.assume(Cond::Unsigned(Ge), tested, least);

        let Runner { terms, facts, .. } = &mut case.runner;
        let lanes = [0, 8].map(|lane| {
            let mut place = |start| {
                let moved = terms.add(start, rounds, step.cast_unsigned());
                let address = terms.plus(moved, lane);
                (Place::new(terms, address, 8), true)
            };
            vec![place(a), place(b)]
        });
        let mut aliasing = Aliasing::new(terms, facts, &lanes);
        let mut places: Vec<Place> = lanes.concat().into_iter().map(|it| it.0).collect();
        for (start, offset, size) in [(a, 7, 1), (a, 15, 2), (b, 4, 4), (b, u64::MAX, 1)] {
            let address = terms.plus(start, offset);
            places.push(Place::new(terms, address, size));
        }
        for (at, first) in places.iter().enumerate() {
            for second in &places[..at] {
                let Runner { terms, facts, .. } = &mut case.runner;
                if aliasing.are_disjoint(terms, facts, *first, *second) {
                    case.claim_apart([*first, *second], &mut claims);
                }
            }
        }
    }
    claims.settle("the aliasing of the checker of `vectorize`");
}

/// Some facts, as the checker has them and as words.
struct Case {
    runner: Runner,
    /// The last is a small bound on the inner loop's rounds.
    unknowns: [Term; 3],
    given: Vec<Word>,
}

impl Case {
    fn new() -> Case {
        let mut runner = Runner::default();
        let unknowns @ [.., repeats] = [0, 1, 2].map(|number| runner.unknown(number));
        let given = vec![Word::unknown(ROUNDS).test(Cond::Unsigned(Le), &Word::unknown(2))];
        let small = runner.terms.constant(super::facts::SMALL);
        let mut case = Case { runner, unknowns, given };
        case.assume(Cond::Unsigned(Lt), repeats, small);
        case.runner.facts.repeats = Some(repeats);
        case
    }

    fn assume(&mut self, cond: Cond, a: Term, b: Term) {
        let truth = self.runner.terms.test(cond, a, b);
        self.runner.facts.assume(&mut self.runner.terms, truth);
        self.given.push(self.runner.meaning(&a).test(cond, &self.runner.meaning(&b)));
    }

    fn claim_apart(&self, [a, b]: [Place; 2], claims: &mut Claims) {
        for (first, second) in [(a, b), (b, a)] {
            let [start, other] = [first, second].map(|it| self.runner.meaning(&it.address));
            let size = Word::constant(first.size.into());
            let is_beyond = other.with(Binary::Sub, &start).test(Cond::Unsigned(Ge), &size);
            claims.add(Claim::implied(&self.given, is_beyond));
        }
    }
}

impl Normalizer for Runner {
    type Term = Term;

    fn unknown(&mut self, number: usize) -> Term {
        self.terms.atom(Atom::Start(Reg::new(Kind::Pseudo, Class::Int, number)))
    }

    fn constant(&mut self, word: u64) -> Term {
        self.terms.constant(word)
    }

    fn apply(&mut self, op: Op, args: &[Term]) -> Option<Term> {
        let Some(Vector::Each(op, size)) = op.vector() else {
            return self.word(op, args, &mut Memory::default());
        };
        self.lane_size = size;
        let [a, b] = [args[0], args[args.len() - 1]].map(|it| self.terms.low(size, it));
        self.lane(op, a, b)
    }

    fn meaning(&self, term: &Term) -> Word {
        let (mut parts, mut constant) = (Vec::new(), 0);
        for (atoms, factor) in self.terms.monomials(*term) {
            let words = atoms.into_iter().map(|atom| self.of_atom(atom));
            match words.reduce(|product, word| product.with(Binary::Mul, &word)) {
                Some(product) => parts.push((product, factor)),
                None => constant = factor,
            }
        }
        Word::sum(parts, constant)
    }

    fn bits(&self, term: &Term) -> u64 {
        u64::MAX.unbounded_shr(64 - 8 * u32::from(self.terms.size(*term)))
    }
}

impl Runner {
    fn of_atom(&self, atom: &Atom) -> Word {
        let words = |terms: &[Term]| terms.iter().map(|it| self.meaning(it)).collect::<Vec<_>>();
        let cut = |routines: [Routine; 3], size: u8, term: Term| {
            Word::apply(routines[size.ilog2() as usize].into(), &words(&[term]))
        };
        let extreme =
            |comparison, a: Word, b: Word| a.test(Cond::Signed(comparison), &b).choose(a, b);
        match atom {
            Atom::Start(reg) => Word::unknown(reg.index()),
            Atom::Rounds => Word::unknown(ROUNDS),
            Atom::Low(size, term) => {
                cut([Routine::Low8, Routine::Low16, Routine::Low32], *size, *term)
            }
            Atom::Signed(size, term) => {
                cut([Routine::Signed8, Routine::Signed16, Routine::Signed32], *size, *term)
            }
            Atom::Apply(Some(prim), args, _) => Word::primitive(*prim, &words(args)),
            Atom::Apply(None, args, _) => Word::apply(Op::Binary(Binary::MulHigh), &words(args)),
            Atom::Test(test) => Word::apply(Op::Set(test.cond), &words(&test.args)),
            Atom::Set(combine, members) => {
                let both = |a: Word, b: Word| match combine {
                    Combine::And => a.with(Binary::And, &b),
                    Combine::Or => a.with(Binary::Or, &b),
                    Combine::Xor => a.with(Binary::Xor, &b),
                    Combine::Least => extreme(Lt, a, b),
                    Combine::Greatest => extreme(Gt, a, b),
                };
                words(members).into_iter().reduce(both).expect("a set has members")
            }
            Atom::Symbol(_) | Atom::Unknown(_) | Atom::Load(..) | Atom::Store(..) => {
                panic!("no rule makes these")
            }
        }
    }
}
