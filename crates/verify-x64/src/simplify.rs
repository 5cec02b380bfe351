//! Makes terms in a normal form, so that the usual ways to compute a word give the same term.
//!
//! ```text
//! movl %edi, %eax;  addl $-1, %eax         the lower half of (the lower half of x) + 0xffffffff
//! %rax = sub32 %rdi, 1                     the lower half of x - 1
//! ```
//!
//! Both become `(x + 0xffffffff) && 0xffffffff`.

use floey_base::Prim::{self, *};
use floey_base::{Comparison, Order, Sort};
use floey_rtl::Cond;

use crate::terms::{HALF, Node, Term, Terms};

/// How deep to look for bits that are cut off anyway. One instruction's code goes no deeper.
const DEPTH: u32 = 4;

/// The word in which so many low bits are set.
pub(crate) const fn ones(bits: u32) -> u64 {
    u64::MAX >> (64 - bits)
}

impl Terms {
    /// `prim` of one operand.
    pub(crate) fn unary(&mut self, prim: Prim, a: Term) -> Term {
        self.apply(prim, a, Term::ZERO)
    }

    /// `prim` of `a` and a constant.
    pub(crate) fn with_word(&mut self, prim: Prim, a: Term, word: u64) -> Term {
        let b = self.word(word);
        self.apply(prim, a, b)
    }

    /// `prim` as Rtl has it: a result of 32 bits has zeros above it.
    pub(crate) fn apply(&mut self, prim: Prim, a: Term, b: Term) -> Term {
        let mut halved = |whole| {
            let result = self.apply(whole, a, b);
            self.low(32, result)
        };
        match prim {
            Int32Add => halved(IntAdd),
            Int32Sub => halved(IntSub),
            Int32Mul => halved(IntMul),
            Int32And => halved(IntAnd),
            Int32Or => halved(IntOr),
            Int32Xor => halved(IntXor),
            Int32Neg => halved(IntNeg),
            IntNeg => self.apply(IntSub, Term::ZERO, a),
            IntSub if let Some(word) = self.as_word(b) => {
                self.plus(a, word.cast_signed().wrapping_neg())
            }
            IntAdd | IntMul | IntAnd | IntOr | IntXor => self.commuting(prim, a, b),
            RealBits | BitsReal => a,
            RealNeg => self.with_word(IntXor, a, 1 << 63),
            Real32Neg => self.with_word(Int32Xor, a, 1 << 31),
            RealAbs => self.low(63, a),
            Real32Abs => self.low(31, a),
            WrapByte => self.low(8, a),
            WrapUInt16 => self.low(16, a),
            WrapUInt32 => self.low(32, a),
            WrapInt8 => self.signed(8, a),
            WrapInt16 => self.signed(16, a),
            WrapInt32 => self.signed(32, a),
            _ if let Some((order, comparison)) = prim.relation() => match prim.params()[0] {
                sort if sort.is_real() => self.compare_reals(sort, comparison, a, b),
                sort => self.compare(sort.bits().unwrap_or(64), order, comparison, a, b),
            },
            _ => {
                let bits = prim.params()[0].bits().unwrap_or(64);
                let is_shift = matches!(prim, Shl | Shr | IntUShr | IntRotl | IntRotr)
                    || matches!(prim, Int32Shl | Int32Shr | Int32UShr | Int32Rotl | Int32Rotr);
                let (a, b) =
                    (self.low(bits, a), self.low(if is_shift { bits.ilog2() } else { bits }, b));
                // Which of two NaNs comes out does not count.
                let commutes = matches!(prim, RealAdd | RealMul | Real32Add | Real32Mul);
                if commutes { self.make(prim, a.min(b), a.max(b)) } else { self.make(prim, a, b) }
            }
        }
    }

    pub(crate) fn plus(&mut self, a: Term, number: i64) -> Term {
        let (base, offset) = self.split(a);
        match self.word(offset.wrapping_add(number).cast_unsigned()) {
            Term::ZERO => base,
            offset => self.make(IntAdd, base, offset),
        }
    }

    /// `base + index * scale`.
    pub(crate) fn add_scaled(&mut self, base: Term, index: Term, scale: u32) -> Term {
        let scaled = if scale == 1 { index } else { self.with_word(IntMul, index, scale.into()) };
        if base == Term::ZERO { scaled } else { self.apply(IntAdd, base, scaled) }
    }

    /// So many low bits of `a`, with zeros above.
    pub(crate) fn low(&mut self, bits: u32, a: Term) -> Term {
        self.and(a, ones(bits))
    }

    /// So many low bits of `a`, with their sign above.
    pub(crate) fn signed(&mut self, bits: u32, a: Term) -> Term {
        let prim = match bits {
            8 => WrapInt8,
            16 => WrapInt16,
            32 => WrapInt32,
            _ => return a,
        };
        let low = self.low(bits, a);
        self.make(prim, low, Term::ZERO)
    }

    /// `old` with so many low bits replaced by those of `new`.
    pub(crate) fn merge(&mut self, bits: u32, old: Term, new: Term) -> Term {
        let (kept, new) = (self.and(old, !ones(bits)), self.low(bits, new));
        self.apply(IntOr, kept, new)
    }

    pub(crate) fn mul_high(&mut self, a: Term, b: Term) -> Term {
        self.intern(Node::MulHigh(a.min(b), a.max(b)), u64::MAX)
    }

    /// The opposite of a condition.
    pub(crate) fn not(&mut self, condition: Term) -> Term {
        self.apply(IntXor, condition, Term::ONE)
    }

    pub(crate) fn choice(&mut self, holds: Term, yes: Term, no: Term) -> Term {
        match (self.node(holds), self.node(yes), self.node(no)) {
            (Node::Word(word), ..) => [no, yes][usize::from(word == 1)],
            (Node::Apply(IntXor, opposite, Term::ONE), ..) => self.choice(opposite, no, yes),
            (_, Node::Choice(same, yes, _), _) if same == holds => self.choice(holds, yes, no),
            (.., Node::Choice(same, _, no)) if same == holds => self.choice(holds, yes, no),
            (_, Node::Word(1), Node::Word(0)) => holds,
            (_, Node::Word(0), Node::Word(1)) => self.not(holds),
            _ if yes == no => yes,
            _ => self.intern(Node::Choice(holds, yes, no), self.bits(yes) | self.bits(no)),
        }
    }

    /// Whether `cond` holds of two words.
    pub(crate) fn condition(&mut self, cond: Cond, a: Term, b: Term) -> Term {
        match cond {
            Cond::Signed(comparison) => self.compare(64, Order::Natural, comparison, a, b),
            Cond::Unsigned(comparison) => self.compare(64, Order::Unsigned, comparison, a, b),
            Cond::Real(comparison) => self.compare_reals(Sort::Real, comparison, a, b),
            Cond::Disjoint | Cond::Overlap => {
                let common = self.apply(IntAnd, a, b);
                self.with_word(if cond == Cond::Disjoint { IntEq } else { IntNe }, common, 0)
            }
        }
    }

    /// Compares so many low bits of two integers.
    pub(crate) fn compare(
        &mut self,
        bits: u32,
        order: Order,
        comparison: Comparison,
        a: Term,
        b: Term,
    ) -> Term {
        match comparison {
            Comparison::Ne | Comparison::Ge | Comparison::Le => {
                let opposite = self.compare(bits, order, comparison.negated(), a, b);
                self.not(opposite)
            }
            Comparison::Gt => self.compare(bits, order, Comparison::Lt, b, a),
            Comparison::Lt if order != Order::Unsigned => {
                let (a, b) = (self.signed(bits, a), self.signed(bits, b));
                self.make(IntLt, a, b)
            }
            Comparison::Lt | Comparison::Eq => {
                let (a, b) = (self.low(bits, a), self.low(bits, b));
                if comparison == Comparison::Lt {
                    self.make(IntULt, a, b)
                } else {
                    self.equal(a, b)
                }
            }
        }
    }

    pub(crate) fn compare_reals(
        &mut self,
        sort: Sort,
        comparison: Comparison,
        a: Term,
        b: Term,
    ) -> Term {
        let (bits, [equal, less, at_most]) = match sort {
            Sort::Real32 => (32, [Real32Eq, Real32Lt, Real32Le]),
            _ => (64, [RealEq, RealLt, RealLe]),
        };
        let (a, b) = (self.low(bits, a), self.low(bits, b));
        match comparison {
            Comparison::Eq => self.make(equal, a.min(b), a.max(b)),
            Comparison::Ne => {
                let opposite = self.make(equal, a.min(b), a.max(b));
                self.not(opposite)
            }
            Comparison::Lt => self.make(less, a, b),
            Comparison::Gt => self.make(less, b, a),
            Comparison::Le => self.make(at_most, a, b),
            Comparison::Ge => self.make(at_most, b, a),
        }
    }

    fn equal(&mut self, a: Term, b: Term) -> Term {
        let (a, b) = self.in_order(a, b);
        let ((base, offset), (other, word)) = (self.split(a), self.split(b));
        match () {
            _ if base == other => self.word((offset == word).into()),
            _ if other != Term::ZERO => self.make(IntEq, a, b),
            _ if offset != 0 => {
                let difference = self.word(word.wrapping_sub(offset).cast_unsigned());
                self.equal(base, difference)
            }
            _ if self.bits(a) == 1 && word == 0 => self.not(a),
            _ => self.inside_choice(IntEq, a, b).unwrap_or_else(|| self.make(IntEq, a, b)),
        }
    }

    /// A constant comes second, and otherwise the younger term does.
    fn in_order(&self, a: Term, b: Term) -> (Term, Term) {
        let rank = |term| (self.as_word(term).is_some(), term);
        if rank(a) <= rank(b) { (a, b) } else { (b, a) }
    }

    fn commuting(&mut self, prim: Prim, a: Term, b: Term) -> Term {
        let (a, b) = self.in_order(a, b);
        match (prim, self.as_word(b)) {
            (IntAdd, Some(word)) => self.plus(a, word.cast_signed()),
            (IntAnd, Some(mask)) => self.and(a, mask),
            (IntMul, Some(1)) | (IntOr | IntXor, Some(0)) => a,
            (IntXor, Some(word))
                if let Node::Apply(IntXor, inner, first) = self.node(a)
                    && let Some(first) = self.as_word(first) =>
            {
                self.with_word(IntXor, inner, first ^ word)
            }
            (IntAnd | IntOr, _) if a == b => a,
            (IntXor, _) if a == b => Term::ZERO,
            (IntAnd | IntXor, _) if let Some(term) = self.selecting(prim, a, b) => term,
            (IntAnd | IntXor, _) if let Some(term) = self.selecting(prim, b, a) => term,
            _ => self.make(prim, a, b),
        }
    }

    /// The rules by which `no ^ ((yes ^ no) && mask)` is a choice, if the mask is one of all ones or zero.
    fn selecting(&mut self, prim: Prim, a: Term, b: Term) -> Option<Term> {
        let Node::Choice(holds, yes, no) = self.node(a) else { return None };
        let arm = |arm: Term| match (prim, self.node(arm)) {
            (IntAnd, Node::Word(u64::MAX)) | (IntXor, Node::Word(0)) => Some(b),
            (IntAnd, Node::Word(0)) => Some(Term::ZERO),
            (IntXor, Node::Apply(IntXor, x, y)) if x == b || y == b => {
                Some(if x == b { y } else { x })
            }
            _ => None,
        };
        let (yes, no) = (arm(yes)?, arm(no)?);
        Some(self.choice(holds, yes, no))
    }

    fn and(&mut self, a: Term, mask: u64) -> Term {
        if mask == u64::MAX {
            return a;
        }
        let a = if mask <= HALF { self.any_upper_half(a, DEPTH) } else { a };
        self.masked(a, mask)
    }

    fn masked(&mut self, a: Term, mask: u64) -> Term {
        match self.node(a) {
            _ if self.bits(a) & mask == 0 => Term::ZERO,
            _ if self.bits(a) & !mask == 0 => a,
            Node::Apply(IntAnd, inner, first) if let Some(first) = self.as_word(first) => {
                self.masked(inner, first & mask)
            }
            Node::Apply(IntOr, gone, rest) if self.bits(gone) & mask == 0 => {
                self.masked(rest, mask)
            }
            Node::Apply(IntOr, rest, gone) if self.bits(gone) & mask == 0 => {
                self.masked(rest, mask)
            }
            _ => {
                let mask = self.word(mask);
                self.inside_choice(IntAnd, a, mask).unwrap_or_else(|| self.make(IntAnd, a, mask))
            }
        }
    }

    /// A term with the same lower half as `a`, which does nothing for the sake of its upper half.
    fn any_upper_half(&mut self, a: Term, depth: u32) -> Term {
        match self.node(a) {
            Node::Word(word) if word > HALF => self.word(word & HALF),
            Node::Apply(prim @ (IntAdd | IntSub | IntMul | IntAnd | IntOr | IntXor), x, y)
                if depth > 0 =>
            {
                let parts = [x, y].map(|part| self.any_upper_half(part, depth - 1));
                match (prim, self.as_word(parts[1])) {
                    (IntAnd, Some(HALF)) => parts[0],
                    _ if parts == [x, y] => a,
                    (IntAnd, Some(mask)) => self.masked(parts[0], mask),
                    _ => self.apply(prim, parts[0], parts[1]),
                }
            }
            _ => a,
        }
    }

    /// `prim` of `a` and the constant `b`, if `a` is a choice between two constants.
    fn inside_choice(&mut self, prim: Prim, a: Term, b: Term) -> Option<Term> {
        let Node::Choice(holds, yes, no) = self.node(a) else { return None };
        self.as_word(yes).and(self.as_word(no))?;
        let (yes, no) = (self.make(prim, yes, b), self.make(prim, no, b));
        Some(self.choice(holds, yes, no))
    }

    /// The term as it stands, or its word if the operands are constants.
    fn make(&mut self, prim: Prim, a: Term, b: Term) -> Term {
        let node = Node::Apply(prim, a, b);
        if let Some(word) = Terms::compute(node, |operand| self.as_word(operand)) {
            return self.word(word);
        }
        let (first, second) = (self.bits(a), self.bits(b));
        let bits = match (prim, prim.result()) {
            (IntAnd, _) => first & second,
            (IntOr | IntXor, _) => first | second,
            (IntAdd, _) => u64::MAX >> (first.saturating_add(second) | 1).leading_zeros(),
            (IntUShr, _) if let Some(count) = self.as_word(b) => first >> count,
            (Shl, _) if let Some(count) = self.as_word(b) => first << count,
            (IntClz | IntCtz, _) => ones(7),
            (WrapInt32, _) => u64::MAX,
            (_, Sort::Int32 | Sort::Real32) => HALF,
            (_, Sort::Bool) => 1,
            _ => u64::MAX,
        };
        if bits == 0 { Term::ZERO } else { self.intern(node, bits) }
    }
}
