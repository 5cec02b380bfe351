//! Terms for the values of Rtl, in which equal sums and equal tests are one term.
//!
//! Each term has a *fingerprint*: a random word for what is opaque, and for a sum the same sum of
//! the fingerprints of its parts. Sums that are equal however they are grouped so have the same
//! fingerprint, which only finds the candidates. Two are merged when their difference, expanded,
//! cancels. A lower half keeps the lower half of its fingerprint, so the same finds the sums that are equal
//! modulo 2³².

use std::hash::BuildHasher;
use std::ops::Index;

use floey_base::{Comparison, IdVec, Prim, Sort, define_id};
use floey_rtl::{Base, Binary, BlockId, Class, Cond, Intrinsic, Op, Unary, Width};
use hashbrown::{DefaultHashBuilder, HashTable};
use smallvec::SmallVec;

use super::division;

/// How many sums are opened to show that two are equal.
const MOST_EXPANSIONS: usize = 200;
pub(super) const MINUS: u64 = u64::MAX;
const HALF: u64 = u32::MAX as u64;

define_id! {
    /// A term is always younger than its parts.
    pub(super) struct Term;
}

/// Terms, each with a factor.
type Parts = SmallVec<[(Term, u64); 2]>;

/// Whatever names a block means the latest time that the block ran.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The parts, in order, plus a constant, modulo 2⁶⁴.
    Sum(Parts, u64),
    /// The pseudo-register with this index at the start of a block.
    Start(usize, BlockId),
    /// The result of an instruction that is the same in both functions. No two of these are one term.
    Unknown,
    /// The result of the effect with this number in a block. A call through a register can be asked
    /// for either class, and the two come from different places.
    Result(BlockId, usize, Class),
    /// What is at an address after so many stores of a block.
    Load(Width, Term, BlockId, usize),
    Symbol(Base),
    /// The lower half.
    Low(Term),
    Unary(Unary, Term),
    Binary(Binary, Term, Term),
    /// An intrinsic without effects. If it loads, that is after so many stores of a block.
    Intrinsic(Op, SmallVec<[Term; 4]>, Option<(BlockId, usize)>),
    /// Signed division by this number, which is from 2 to 2⁶³.
    Quotient(Term, u64),
    /// 1 or 0.
    Test(Cond, Term, Term),
    /// The second if the first is 1, else the third.
    Choice(Term, Term, Term),
}

/// A test, or its opposite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Truth {
    pub(super) test: Term,
    pub(super) holds: bool,
}

impl Truth {
    fn opposite(self) -> Truth {
        Truth { holds: !self.holds, ..self }
    }
}

pub(super) struct Terms {
    /// Each with its fingerprint, and how much of that comes from constants.
    nodes: IdVec<Term, (Node, u64, u64)>,
    table: HashTable<Term>,
    hasher: DefaultHashBuilder,
}

impl Index<Term> for Terms {
    type Output = Node;
    fn index(&self, term: Term) -> &Node {
        &self.nodes[term].0
    }
}

impl Terms {
    /// With room for so many.
    pub(super) fn new(count: usize) -> Terms {
        let (nodes, table) = (Vec::with_capacity(count).into(), HashTable::with_capacity(count));
        Terms { nodes, table, hasher: DefaultHashBuilder::default() }
    }

    pub(super) fn intern(&mut self, node: Node) -> Term {
        let (fingerprint, fixed) = match &node {
            Node::Sum(parts, constant) => {
                parts.iter().fold((*constant, *constant), |sums, &(part, factor)| {
                    let (_, fingerprint, fixed) = self.nodes[part];
                    (
                        sums.0.wrapping_add(fingerprint.wrapping_mul(factor)),
                        sums.1.wrapping_add(fixed.wrapping_mul(factor)),
                    )
                })
            }
            &Node::Low(whole) => {
                let (_, fingerprint, fixed) = self.nodes[whole];
                (self.hasher.hash_one(fingerprint & HALF) & !HALF | fingerprint & HALF, fixed)
            }
            opaque => (self.hasher.hash_one(opaque), 0),
        };
        let hash = self.hasher.hash_one(fingerprint);
        let alike =
            || self.table.iter_hash(hash).copied().filter(|&it| self.nodes[it].1 == fingerprint);
        let mut has_alike = false;
        let same = alike().inspect(|_| has_alike = true).find(|&other| self[other] == node);
        let equal = || alike().filter(|&other| self.equals_sum(other, &node)).min();
        same.or_else(|| has_alike.then(equal)?)
            .unwrap_or_else(|| self.add(node, fingerprint, fixed))
    }

    fn add(&mut self, node: Node, fingerprint: u64, fixed: u64) -> Term {
        let (term, hash) =
            (self.nodes.push((node, fingerprint, fixed)), self.hasher.hash_one(fingerprint));
        self.table.insert_unique(hash, term, |&it| self.hasher.hash_one(self.nodes[it].1));
        term
    }

    pub(super) fn unknown(&mut self) -> Term {
        self.add(Node::Unknown, self.hasher.hash_one(self.nodes.len()), 0)
    }

    fn equals_sum(&self, term: Term, node: &Node) -> bool {
        let (mut difference, constant, mask) = match (node, &self[term]) {
            // A constant must be seen to be one.
            (Node::Sum(parts, constant), _) if !parts.is_empty() => {
                (parts.clone(), *constant, u64::MAX)
            }
            (&Node::Low(whole), Node::Low(_)) => (Parts::from_slice(&[(whole, 1)]), 0, HALF),
            _ => return false,
        };
        add_part(&mut difference, term, MINUS);
        self.cancelled(difference, constant, mask) == Some(0)
    }

    /// The bits under `mask` of a sum whose parts cancel there. The youngest is opened first, so that
    /// what is shared cancels unopened.
    fn cancelled(&self, mut parts: Parts, mut constant: u64, mask: u64) -> Option<u64> {
        for _ in 0..MOST_EXPANSIONS {
            let Some((youngest, factor)) = parts.pop() else { return Some(constant & mask) };
            match &self[youngest] {
                _ if factor & mask == 0 => {}
                Node::Sum(inner, more) => {
                    constant = constant.wrapping_add(more.wrapping_mul(factor));
                    inner.iter().for_each(|&(part, times)| {
                        add_part(&mut parts, part, times.wrapping_mul(factor))
                    });
                }
                &Node::Low(whole) if mask == HALF => add_part(&mut parts, whole, factor),
                _ => return None,
            }
        }
        None
    }

    pub(super) fn low(&mut self, whole: Term) -> Term {
        let (_, fingerprint, fixed) = self.nodes[whole];
        let may_be_constant = fingerprint.wrapping_sub(fixed) & HALF == 0;
        match may_be_constant
            .then(|| self.cancelled(Parts::from_slice(&[(whole, 1)]), 0, HALF))
            .flatten()
        {
            Some(word) => self.constant(word),
            None => self.intern(Node::Low(whole)),
        }
    }

    /// Leaves of each operand what the intrinsic for `prim` reads.
    pub(super) fn cut_for(&mut self, prim: Prim, args: &mut [Term]) {
        if prim.params()[0] == Sort::Int32 {
            args.iter_mut().for_each(|arg| *arg = self.low(*arg));
        }
    }

    /// So many low bytes of `whole`.
    pub(super) fn low_bytes(&mut self, whole: Term, size: u8) -> Term {
        match size {
            4 => self.low(whole),
            8.. => whole,
            _ => {
                let mask = self.constant((1 << (8 * size)) - 1);
                self.binary(Binary::And, whole, mask)
            }
        }
    }

    pub(super) fn constant(&mut self, word: u64) -> Term {
        self.intern(Node::Sum(Parts::new(), word))
    }

    pub(super) fn word(&self, term: Term) -> Option<u64> {
        match &self[term] {
            Node::Sum(parts, word) if parts.is_empty() => Some(*word),
            _ => None,
        }
    }

    /// The terms that `term` is a sum of; itself if it is no sum.
    pub(super) fn parts(&self, term: Term) -> SmallVec<[Term; 2]> {
        match &self[term] {
            Node::Sum(parts, _) => parts.iter().map(|part| part.0).collect(),
            _ => SmallVec::from_slice(&[term]),
        }
    }

    pub(super) fn sum(&mut self, addends: &[(Term, u64)], mut constant: u64) -> Term {
        let mut parts = Parts::new();
        for &(addend, factor) in addends {
            match &self[addend] {
                // Long chains of constants are common, and opening these makes no sum longer.
                Node::Sum(inner, more) if inner.len() <= 1 => {
                    constant = constant.wrapping_add(more.wrapping_mul(factor));
                    inner.iter().for_each(|&(part, times)| {
                        add_part(&mut parts, part, times.wrapping_mul(factor))
                    });
                }
                _ => add_part(&mut parts, addend, factor),
            }
        }
        match (&parts[..], constant) {
            (&[(only, 1)], 0) => only,
            _ => self.intern(Node::Sum(parts, constant)),
        }
    }

    pub(super) fn unary(&mut self, op: Unary, a: Term) -> Term {
        match (op, self.word(a)) {
            (_, Some(word)) => self.constant(op.eval(word)),
            (Unary::Neg, _) => self.sum(&[(a, MINUS)], 0),
            _ => self.intern(Node::Unary(op, a)),
        }
    }

    /// The result, if there is one; the caller sees to a division by zero.
    pub(super) fn binary(&mut self, op: Binary, a: Term, b: Term) -> Term {
        use Binary::*;
        if op.commutes() && (self.word(a).is_some(), a) > (self.word(b).is_some(), b) {
            return self.binary(op, b, a);
        }
        if let Some(Ok(word)) = self.word(a).zip(self.word(b)).map(|(a, b)| op.eval(a, b)) {
            return self.constant(word);
        }
        if let Some(quotient) = division::recognize(self, op, a, b) {
            return quotient;
        }
        match (op, self.word(b), self[a].clone()) {
            (And, Some(mask), Node::Binary(And, whole, earlier))
                if let Some(earlier) = self.word(earlier) =>
            {
                let both = self.constant(mask & earlier);
                self.intern(Node::Binary(And, whole, both))
            }
            (Add, ..) => self.sum(&[(a, 1), (b, 1)], 0),
            (Sub, ..) => self.sum(&[(a, 1), (b, MINUS)], 0),
            (Mul, Some(factor), _) => self.sum(&[(a, factor)], 0),
            (Shl, Some(count), _) => self.sum(&[(a, 1 << (count % 64))], 0),
            (Shr | UnsignedShr, Some(count @ 64..), _) => {
                let count = self.constant(count % 64);
                self.binary(op, a, count)
            }
            (Shr | UnsignedShr, Some(0), _) | (And, Some(u64::MAX), _) => a,
            (Div, Some(divisor @ 1..), _) => {
                let divisor = divisor.cast_signed();
                let quotient = self.quotient(a, divisor.unsigned_abs());
                self.sum(&[(quotient, divisor.signum().cast_unsigned())], 0)
            }
            (Mod, ..) => {
                let quotient = self.binary(Div, a, b);
                let multiple = self.binary(Mul, quotient, b);
                self.sum(&[(a, 1), (multiple, MINUS)], 0)
            }
            (Xor, Some(1), Node::Choice(test, yes, no))
                if self.word(yes).and(self.word(no)).is_some() =>
            {
                let [yes, no] = [yes, no].map(|arm| self.binary(Xor, arm, b));
                self.intern(Node::Choice(test, yes, no))
            }
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    pub(super) fn intrinsic(
        &mut self,
        op: Op,
        mut args: SmallVec<[Term; 4]>,
        memory: Option<(BlockId, usize)>,
    ) -> Term {
        use Prim::*;
        let Some(intrinsic @ Intrinsic::Primitive(prim)) = op.intrinsic() else {
            return self.intern(Node::Intrinsic(op, args, memory));
        };
        self.cut_for(prim, &mut args);
        if matches!(prim, Int32Mul | Int32And | Int32Or | Int32Xor) {
            args.sort_by_key(|&arg| (self.word(arg).is_some(), arg));
        }
        let words: Option<SmallVec<[u64; 2]>> = args.iter().map(|&arg| self.word(arg)).collect();
        if let Some(Ok(word)) = words.and_then(|words| intrinsic.eval(&words)) {
            return self.constant(word);
        }
        let (a, b) = (args[0], args[args.len() - 1]);
        let (whole, size) = match (prim, self.word(b)) {
            (WrapByte, _) => (a, 1),
            (WrapUInt16, _) => (a, 2),
            (WrapUInt32, _) => (a, 4),
            (Int32Add, _) => (self.sum(&[(a, 1), (b, 1)], 0), 4),
            (Int32Sub, _) => (self.sum(&[(a, 1), (b, MINUS)], 0), 4),
            (Int32Shl, Some(count)) => (self.sum(&[(a, 1 << (count % 32))], 0), 4),
            _ => return self.intern(Node::Intrinsic(op, args, memory)),
        };
        self.low_bytes(whole, size)
    }

    pub(super) fn quotient(&mut self, dividend: Term, size: u64) -> Term {
        if size == 1 { dividend } else { self.intern(Node::Quotient(dividend, size)) }
    }

    /// Every test is written as one for "equal" or "less", or for reals also "less or equal".
    pub(super) fn test(&mut self, cond: Cond, a: Term, b: Term) -> Truth {
        use Comparison::*;
        const EQUAL: Cond = Cond::Signed(Eq);
        if let Some((a, b)) = self.word(a).zip(self.word(b)) {
            return Truth { test: self.constant(1), holds: cond.eval(a, b) };
        }
        match cond {
            Cond::Signed(Ne) | Cond::Unsigned(Ne) => self.test(EQUAL, a, b).opposite(),
            Cond::Unsigned(Eq) => self.test(EQUAL, a, b),
            Cond::Real(Ne) => self.test(Cond::Real(Eq), a, b).opposite(),
            Cond::Signed(Gt) | Cond::Unsigned(Gt) | Cond::Real(Gt | Ge) => {
                self.test(cond.swapped(), b, a)
            }
            Cond::Signed(order @ (Le | Ge)) => {
                self.test(Cond::Signed(order.negated()), a, b).opposite()
            }
            Cond::Unsigned(order @ (Le | Ge)) => {
                self.test(Cond::Unsigned(order.negated()), a, b).opposite()
            }
            Cond::Overlap => self.test(Cond::Disjoint, a, b).opposite(),
            Cond::Disjoint => {
                let (common, zero) = (self.binary(Binary::And, a, b), self.constant(0));
                self.test(EQUAL, common, zero)
            }
            Cond::Signed(Eq) | Cond::Real(Eq)
                if (self.word(a).is_some(), a) > (self.word(b).is_some(), b) =>
            {
                self.test(cond, b, a)
            }
            Cond::Signed(Eq)
                if self.word(b) == Some(0)
                    && let Some(truth) = self.is_zero(a) =>
            {
                truth
            }
            _ => Truth { test: self.intern(Node::Test(cond, a, b)), holds: true },
        }
    }

    /// A simpler test of whether `term` is zero.
    fn is_zero(&mut self, term: Term) -> Option<Truth> {
        if let Node::Choice(test, yes, no) = self[term] {
            let [yes, no] = [self.word(yes)? == 0, self.word(no)? == 0];
            return (yes != no).then_some(Truth { test, holds: yes });
        }
        let (dividend, size) = division::as_remainder_by_power(self, term)?;
        let mask = self.constant(size - 1);
        Some(self.test(Cond::Disjoint, dividend, mask))
    }

    /// 1 if `truth` holds, else 0.
    pub(super) fn answer(&mut self, truth: Truth) -> Term {
        let [one, zero] = [1, 0].map(|word| self.constant(word));
        self.choice(truth, one, zero)
    }

    pub(super) fn choice(&mut self, Truth { test, holds }: Truth, yes: Term, no: Term) -> Term {
        let (yes, no) = if holds { (yes, no) } else { (no, yes) };
        if yes == no || self.word(test).is_some() {
            yes
        } else {
            self.intern(Node::Choice(test, yes, no))
        }
    }
}

fn add_part(parts: &mut Parts, term: Term, factor: u64) {
    let at = parts.binary_search_by_key(&term, |part| part.0).unwrap_or_else(|at| {
        parts.insert(at, (term, 0));
        at
    });
    parts[at].1 = parts[at].1.wrapping_add(factor);
    if parts[at].1 == 0 {
        parts.remove(at);
    }
}
