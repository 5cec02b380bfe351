//! Each term means what its operation does, each lemma is true, and a word that is taken to be narrow is.

use floey_base::{Comparison, IdVec, Prim, Span};
use floey_rtl::{Binary, Builder, Class, Cond, Instr, Machine, Op, Operand, RegSet, Vector};
use floey_smt::{Claim, Claims, Normalizer, Session, Word, explore, operations};

use crate::lemmas;
use crate::narrow::Narrowness;
use crate::signatures::Signature;
use crate::simplify::ones;
use crate::terms::{HALF, Node, Term, Terms};

#[test]
fn each_rule_is_true() {
    let mut claims = Claims::default();
    explore::<Simplifier>(4000, &mut claims);
    choose_by_a_mask(&mut claims);
    claims.settle("the terms of `check encode`");
}

/// Chance does not come upon this sequence.
fn choose_by_a_mask(claims: &mut Claims) {
    for arms in [[u64::MAX, 0], [0, u64::MAX], [HALF, 0], [u64::MAX, 1]] {
        let mut session = Session::<Simplifier>::default();
        let [a, b, yes, no] = session.unknowns();
        let [all, none] = arms.map(|word| session.normalizer.constant(word));
        let mask = session.apply(Op::Select(Cond::Real(Comparison::Lt)), &[a, b, all, none]);
        let difference = session.apply(Op::Binary(Binary::Xor), &[yes, no]);
        let flipped = session.apply(Op::Binary(Binary::And), &[difference, mask]);
        _ = [no, yes, a].map(|it| session.apply(Op::Binary(Binary::Xor), &[it, flipped]));
        session.finish(claims);
    }
}

#[test]
fn each_lemma_is_true() {
    let mut claims = Claims::default();
    let prims = operations().into_iter().filter_map(Op::prim).chain([Prim::RealEq, Prim::RealNe]);
    for prim in prims {
        let mut it = Simplifier::default();
        let (a, b) = (it.unknown(0), it.unknown(1));
        let subject = (prim, a, if prim.params().len() == 2 { b } else { Term::ZERO });
        for lemma in lemmas::about(&mut it.terms, subject) {
            let given = lemma.given.iter().map(|term| it.meaning(term)).collect();
            claims.add(Claim {
                given,
                left: it.meaning(&lemma.left),
                right: it.meaning(&lemma.right),
            });
        }
    }
    claims.settle("the lemmas of `check encode`");
}

#[test]
fn each_rule_for_lanes_is_true() {
    let (mut claims, mut it) = (Claims::default(), Simplifier::default());
    let [a, b] = [0, 1].map(|number| it.unknown(number));
    for op in operations() {
        let Some(Vector::Each(lanewise, size)) = op.vector() else { continue };
        for (a, b) in [(a, b), (b, a)].into_iter().filter(|_| !lanewise.shifts()) {
            let term = it.terms.lanewise(lanewise, size, a, b);
            claims.add(Claim::equal(it.each_lane(op, size, a, b), it.meaning(&term)));
        }
    }
    // Each result is taken apart again, since the rules are for packing what was unpacked and the reverse.
    for (size, then) in [1, 2, 4].into_iter().flat_map(|size| [1, 2, 4].map(|then| (size, then))) {
        let [ours, theirs] = [a, b].map(|word| it.unpack(word, size, &mut claims));
        let zipped: Vec<Term> = ours.iter().zip(&theirs).flat_map(|(&a, &b)| [a, b]).collect();
        let reversed: Vec<Term> = ours.iter().rev().copied().collect();
        let splat = it.terms.splat(a, size);
        claims.add(Claim::equal(it.joined(&vec![ours[0]; ours.len()]), it.meaning(&splat)));
        it.unpack(splat, then, &mut claims);
        for lanes in [&ours, &zipped[..ours.len()], &reversed] {
            let word = it.terms.pack(lanes.to_vec(), size)[0];
            claims.add(Claim::equal(it.joined(lanes), it.meaning(&word)));
            it.unpack(word, then, &mut claims);
        }
    }
    claims.settle("the lanes of `check encode`");
}

/// Each operation, on each mix of narrow operands, wide ones and immediates.
#[test]
fn each_result_that_is_taken_to_be_narrow_is() {
    let (mut claims, machine) = (Claims::default(), Machine::x86_64());
    for op in operations().into_iter().filter(|op| op.vector().is_none()) {
        let count = floey_smt::arity(op);
        let immediates =
            [-1, 31, 32, 64].map(Some).into_iter().filter(|_| count == 2).chain([None]);
        for (immediate, wide) in
            immediates.flat_map(|it| (0..1 << count).map(move |wide| (it, wide)))
        {
            let wide_params: Vec<bool> = (0..count).map(|at| wide >> at & 1 == 1).collect();
            let params: Vec<_> = (0..count).map(|at| machine.register(at)).collect();
            let mut operands: Vec<Operand> = params.iter().map(|&reg| reg.into()).collect();
            let mut words: Vec<Word> = (0..count)
                .map(|at| {
                    Word::unknown(at).with_constant(Binary::And, ones(32 << (wide >> at & 1)))
                })
                .collect();
            if let Some(value) = immediate {
                (operands[1], words[1]) = (Operand::Imm(value), Word::constant(value as u64));
            }
            let (result, mut builder) = (params[0], Builder::new("one", Some(Class::Int)));
            builder.end(Op::Return, &[result.into()], &[]);
            let mut function = builder.finish();
            function.params = params;
            let instr = Instr::new(op, Some(result), &operands, Span::NONE);
            function.blocks.values_mut()[0].instrs.insert(0, instr);
            let (own, others) =
                (Signature { wide_params, narrow_results: RegSet::of(result) }, IdVec::new());
            if Narrowness::new(&function, &own, &others, &machine).narrow_results.contains(result) {
                let word = Word::apply(op, &words);
                claims.add(Claim::equal(word.clone(), word.with_constant(Binary::And, HALF)));
            }
        }
    }
    claims.settle("the narrow words of `check encode`");
}

#[derive(Default)]
struct Simplifier {
    terms: Terms,
    unknowns: Vec<Term>,
}

impl Simplifier {
    fn lane(&self, word: Term, size: u8, at: u8) -> Word {
        let moved = self.meaning(&word).with_constant(Binary::UnsignedShr, (8 * size * at).into());
        moved.with_constant(Binary::And, ones(8 * u32::from(size)))
    }

    fn unpack(&mut self, word: Term, size: u8, claims: &mut Claims) -> Vec<Term> {
        let lanes = self.terms.unpack(&[word], size);
        for (lane, at) in lanes.iter().zip(0..) {
            claims.add(Claim::equal(self.lane(word, size, at), self.meaning(lane)));
        }
        lanes
    }

    fn joined(&self, lanes: &[Term]) -> Word {
        join(lanes.iter().map(|lane| self.meaning(lane)).collect())
    }

    fn each_lane(&self, op: Op, size: u8, a: Term, b: Term) -> Word {
        let result = |at| {
            let args = [self.lane(a, size, at), self.lane(b, size, at)];
            Word::apply(op, &args[..floey_smt::arity(op)])
        };
        join((0..8 / size).map(result).collect())
    }
}

/// The word that has these lanes.
fn join(lanes: Vec<Word>) -> Word {
    let starts = (0..).step_by(64 / lanes.len());
    let placed =
        lanes.iter().zip(starts).map(|(lane, start)| lane.with_constant(Binary::Shl, start));
    placed.reduce(|word, lane| word.with(Binary::Or, &lane)).expect("a word has lanes")
}

impl Normalizer for Simplifier {
    type Term = Term;

    fn unknown(&mut self, number: usize) -> Term {
        self.unknowns.push(self.terms.unknown(u64::MAX));
        self.unknowns[number]
    }

    fn constant(&mut self, word: u64) -> Term {
        self.terms.word(word)
    }

    fn apply(&mut self, op: Op, args: &[Term]) -> Option<Term> {
        let (terms, a, b) = (&mut self.terms, args[0], args.get(1).copied().unwrap_or(Term::ZERO));
        Some(match op {
            Op::Binary(Binary::MulHigh) => terms.mul_high(a, b),
            Op::Set(cond) => terms.condition(cond, a, b),
            Op::Select(cond) => {
                let holds = terms.condition(cond, a, b);
                terms.choice(holds, args[2], args[3])
            }
            Op::Address(mode) if mode.registers() == 2 => {
                let sum = terms.add_scaled(a, b, mode.scale.into());
                terms.plus(sum, mode.offset.into())
            }
            _ => terms.apply(op.prim()?, a, b),
        })
    }

    fn meaning(&self, term: &Term) -> Word {
        let word = |term| self.meaning(&term);
        match self.terms.node(*term) {
            Node::Unknown => Word::unknown(self.unknowns.iter().position(|it| it == term).unwrap()),
            Node::Word(word) => Word::constant(word),
            Node::Apply(prim, a, b) => Word::primitive(prim, &[word(a), word(b)]),
            Node::MulHigh(a, b) => word(a).with(Binary::MulHigh, &word(b)),
            Node::Lanewise(op, size, a, b) => {
                let is_it = |it: &Op| it.vector() == Some(Vector::Each(op, size));
                self.each_lane(operations().into_iter().find(is_it).unwrap(), size, a, b)
            }
            Node::Choice(holds, yes, no) => word(holds).choose(word(yes), word(no)),
            Node::Start(_) | Node::Imported(_) | Node::Stacked(_) => panic!("no rule makes these"),
        }
    }

    fn bits(&self, term: &Term) -> u64 {
        self.terms.bits(*term)
    }
}
