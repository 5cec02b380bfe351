//! Runs a checker's own code on operations, and claims that each term means what it was made from.

use fastrand::Rng;
use floey_base::Comparison::*;
use floey_rtl::{Base, Binary, Cond, Intrinsic, Mode, Op, Routine, Unary, Vector};

use crate::claims::{Claim, Claims, unproved};
use crate::word::{Word, computed_real};
use crate::z3::{self, Answer};

/// How many operations are made from each other, before all starts anew.
const STEPS: usize = 8;
/// A term of more operations is not used as an operand. No rule looks so deep.
const LARGEST: usize = 6;
#[rustfmt::skip]
const CONSTANTS: [i64; 24] = [
    0, 0, 1, 1, -1, -1, 2, 3, 7, 8, -2, -8, 31, 32, 63, 64, 65, 0xFF, 0xFFFF,
    0xFFFF_FFFF, 1 << 31, 1 << 32, -1 << 32, i64::MIN,
];

/// The part of a checker that makes terms in a normal form.
pub trait Normalizer: Default {
    /// A word as the checker knows it.
    type Term: Clone;

    /// The unknown with this number. They are asked for once each, in order.
    fn unknown(&mut self, number: usize) -> Self::Term;

    /// This very word.
    fn constant(&mut self, word: u64) -> Self::Term;

    /// The result of one of the [`operations`], unless the checker makes no term for that.
    fn apply(&mut self, op: Op, args: &[Self::Term]) -> Option<Self::Term>;

    /// The word that `term` stands for.
    fn meaning(&self, term: &Self::Term) -> Word;

    /// The bits that the checker thinks may be set in `term`.
    fn bits(&self, _term: &Self::Term) -> u64 {
        u64::MAX
    }
}

/// Makes so many chains of random operations, with few unknowns and constants so that rules meet often.
pub fn explore<N: Normalizer>(chains: usize, claims: &mut Claims) {
    refute_a_wrong_rule::<N>();
    let (mut rng, all) = (Rng::with_seed(1), operations());
    for _ in 0..chains {
        let mut session = Session::<N>::default();
        // A chain that keeps to a few operations comes to their rules more often.
        let ops: Vec<Op> = (0..3).map(|_| choose_operation(&mut rng, &all)).collect();
        let mut made = session.unknowns::<2>().to_vec();
        for _ in 0..STEPS {
            let op = if rng.u8(..4) > 0 {
                ops[rng.usize(..3)]
            } else {
                choose_operation(&mut rng, &all)
            };
            let args: Vec<N::Term> =
                (0..arity(op)).map(|at| session.operand(op, at, &made, &mut rng)).collect();
            let term = session.try_apply(op, &args).filter(|term| {
                let word = session.normalizer.meaning(term);
                word.size() <= LARGEST && word.values().iter().any(Option::is_some)
            });
            made.extend(term);
        }
        session.claims.into_iter().for_each(|claim| claims.add_instance(claim));
    }
}

/// Every operation of Rtl that only computes: on words, or on each lane.
pub fn operations() -> Vec<Op> {
    let comparisons = [Eq, Ne, Lt, Le, Gt, Ge];
    let kinds = [Cond::Signed, Cond::Unsigned, Cond::Real];
    let conds = kinds.into_iter().flat_map(|kind| comparisons.map(kind));
    let conds = conds.chain([Cond::Disjoint, Cond::Overlap]);
    let modes = [(Base::Reg, 0, -8), (Base::Reg, 1, 0), (Base::Reg, 8, 8), (Base::None, 4, 1)];
    let intrinsics = Routine::INTRINSICS.iter().filter(|routine| {
        matches!(
            routine.intrinsic(),
            Some(Intrinsic::Primitive(_) | Intrinsic::Vector(Vector::Each(..)))
        )
    });
    (Unary::ALL.iter().map(|&op| Op::Unary(op)))
        .chain(Binary::ALL.iter().map(|&op| Op::Binary(op)))
        .chain(conds.flat_map(|cond| [Op::Set(cond), Op::Select(cond)]))
        .chain(modes.map(|(base, scale, offset)| Op::Address(Mode { base, scale, offset })))
        .chain(intrinsics.map(|&routine| routine.into()))
        .collect()
}

/// How many operands one of those has.
pub fn arity(op: Op) -> usize {
    match op {
        Op::Select(_) => 4,
        Op::Address(mode) => mode.registers(),
        Op::Call(floey_rtl::Callee::Routine(routine), _) => routine.params().len(),
        _ => op.prim().map_or(2, |prim| prim.params().len()),
    }
}

/// Most rules are about a few operations.
fn choose_operation(rng: &mut Rng, all: &[Op]) -> Op {
    use Binary::*;
    let on_words = [Add, Sub, Mul, And, Or, Xor, Shl, Shr, UnsignedShr].map(Op::Binary);
    let on_halves = [Routine::Low32, Routine::Add32, Routine::Signed32].map(Op::from);
    let tests = [Op::Set(Cond::Signed(Eq)), Op::Select(Cond::Signed(Lt))];
    let usual = [&on_words[..], &on_halves, &tests].concat();
    let among = if rng.bool() { all } else { &usual };
    among[rng.usize(..among.len())]
}

/// A normalizer, and the claims that it has made so far.
#[derive(Default)]
pub struct Session<N> {
    /// The checker's own code.
    pub normalizer: N,
    claims: Vec<Claim>,
}

impl<N: Normalizer> Session<N> {
    /// The first unknowns.
    pub fn unknowns<const COUNT: usize>(&mut self) -> [N::Term; COUNT] {
        std::array::from_fn(|number| self.normalizer.unknown(number))
    }

    /// The term for `op`, which the normalizer must know.
    pub fn apply(&mut self, op: impl Into<Op>, args: &[N::Term]) -> N::Term {
        self.try_apply(op.into(), args).expect("the checker knows the operation")
    }

    /// The same for `op` of `a` and a constant.
    pub fn with_constant(&mut self, op: Op, a: N::Term, word: u64) -> N::Term {
        let b = self.normalizer.constant(word);
        self.apply(op, &[a, b])
    }

    /// Hands over the claims, which z3 gets as they stand.
    pub fn finish(self, claims: &mut Claims) {
        self.claims.into_iter().for_each(|claim| claims.add(claim));
    }

    fn try_apply(&mut self, op: Op, args: &[N::Term]) -> Option<N::Term> {
        let term = self.normalizer.apply(op, args)?;
        let words: Vec<Word> = args.iter().map(|arg| self.normalizer.meaning(arg)).collect();
        let (word, bits) = (self.normalizer.meaning(&term), self.normalizer.bits(&term));
        // The table of primitives has computed that, and if it is a NaN has told which.
        if computed_real(op).is_some() && word.as_constant().is_some() {
            return None;
        }
        if bits != u64::MAX {
            self.claims.push(Claim::equal(word.clone(), word.with_constant(Binary::And, bits)));
        }
        self.claims.push(Claim::equal(Word::apply(op, &words), word));
        Some(term)
    }

    /// A constant or an earlier term, and most often the latest.
    fn operand(&mut self, op: Op, at: usize, made: &[N::Term], rng: &mut Rng) -> N::Term {
        match (op.vector(), rng.u8(..8), at) {
            (Some(Vector::Each(op, size)), _, 1) if op.shifts() => {
                self.normalizer.constant(rng.u64(..8 * u64::from(size)))
            }
            (_, 0, _) | (_, 1..=3, 1..) => {
                self.normalizer.constant(CONSTANTS[rng.usize(..CONSTANTS.len())].cast_unsigned())
            }
            (_, 1..=4, _) => made[made.len() - 1].clone(),
            _ => made[rng.usize(..made.len())].clone(),
        }
    }
}

/// Plants a rule that is wrong for one word alone, `(x == 0x1234_5678_9ABC) = 0`, behind the real code.
/// No sample shows that, so z3 must.
fn refute_a_wrong_rule<N: Normalizer>() {
    let mut session = Session::<N>::default();
    let [x] = session.unknowns();
    let test = session.with_constant(Op::Set(Cond::Signed(Eq)), x, 0x1234_5678_9ABC);
    let planted = Claim::equal(session.normalizer.meaning(&test), Word::constant(0));
    assert!(planted.holds_on_samples());
    if z3::is_wanted() {
        assert!(matches!(unproved(vec![planted], z3::EFFORT)[..], [(_, Answer::Satisfiable)]));
    }
}
