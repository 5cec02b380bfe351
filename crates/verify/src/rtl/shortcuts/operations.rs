//! What each operation gives on terms. An operation on a lane and one on a word come to the same term.

use floey_base::{Comparison, Order, Prim, Sort};
use floey_rtl::{Binary, Cond, Intrinsic, Lanewise, Op};
use smallvec::SmallVec;

use super::terms::{Atom, Combine, MINUS, Term, Terms, Test};

fn mask(size: u8) -> u64 {
    u64::MAX >> (64 - 8 * size)
}

impl Terms {
    /// How many bytes of `term` may be other than zero.
    pub(super) fn size(&self, term: Term) -> u8 {
        match (self.word(term), self.as_atom(term)) {
            (Some(word), _) => 8 - (word.leading_zeros() / 8) as u8,
            (_, Some(&(Atom::Low(size, _) | Atom::Apply(.., size) | Atom::Load(_, size, ..)))) => {
                size
            }
            (_, Some(Atom::Test(_))) => 1,
            (_, Some(Atom::Set(_, members))) => {
                members.iter().map(|&it| self.size(it)).max().unwrap_or(0)
            }
            _ => 8,
        }
    }

    /// So many low bytes of `term`. They depend only on those of the parts of a sum or a product.
    pub(super) fn low(&mut self, size: u8, term: Term) -> Term {
        if self.size(term) <= size {
            return term;
        }
        let opened = self.open(size, term);
        if self.size(opened) <= size { opened } else { self.atom(Atom::Low(size, opened)) }
    }

    /// The simplest term with the same low bytes.
    fn open(&mut self, size: u8, term: Term) -> Term {
        self.substitute(term, mask(size), &|this, atom| match atom {
            &(Atom::Low(kept, whole) | Atom::Signed(kept, whole)) if kept >= size => {
                Some(this.open(size, whole))
            }
            Atom::Set(combine @ (Combine::And | Combine::Or | Combine::Xor), members) => {
                let members: Vec<Term> =
                    members.iter().map(|&member| this.low(size, member)).collect();
                let whole = this.combine(*combine, &members);
                let is_set = matches!(this.as_atom(whole), Some(Atom::Set(..)));
                Some(if is_set { whole } else { this.open(size, whole) })
            }
            _ => None,
        })
    }

    fn signed(&mut self, size: u8, term: Term) -> Term {
        let (low, spare) = (self.low(size, term), 64 - 8 * size);
        match self.word(low) {
            _ if size == 8 => term,
            Some(word) => self.constant(((word << spare).cast_signed() >> spare).cast_unsigned()),
            None => self.atom(Atom::Signed(size, low)),
        }
    }

    fn combine(&mut self, combine: Combine, terms: &[Term]) -> Term {
        let (neutral, apply): (u64, fn(u64, u64) -> u64) = match combine {
            Combine::And => (u64::MAX, |a, b| a & b),
            Combine::Or => (0, |a, b| a | b),
            Combine::Xor => (0, |a, b| a ^ b),
            Combine::Least => {
                (i64::MAX as u64, |a, b| a.cast_signed().min(b.cast_signed()).cast_unsigned())
            }
            Combine::Greatest => {
                (i64::MIN as u64, |a, b| a.cast_signed().max(b.cast_signed()).cast_unsigned())
            }
        };
        let (mut members, mut constant, mut pending) = (Vec::new(), neutral, terms.to_vec());
        while let Some(term) = pending.pop() {
            match (self.word(term), self.as_atom(term), members.binary_search(&term)) {
                (Some(word), ..) => constant = apply(constant, word),
                (_, Some(Atom::Set(other, inner)), _) if *other == combine => pending.extend(inner),
                (.., Ok(at)) if combine == Combine::Xor => _ = members.remove(at),
                (.., Ok(_)) => {}
                (.., Err(at)) => members.insert(at, term),
            }
        }
        let size = members.iter().map(|&it| self.size(it)).max().unwrap_or(8);
        if constant != neutral && (combine != Combine::And || !constant & mask(size) != 0)
            || members.is_empty()
        {
            members.push(self.constant(constant));
        }
        if let [only] = members[..] { only } else { self.atom(Atom::Set(combine, members)) }
    }

    /// 1 if `cond` holds, else 0.
    pub(super) fn test(&mut self, cond: Cond, a: Term, b: Term) -> Term {
        use Comparison::*;
        let (zero, one) = (self.constant(0), self.constant(1));
        if let Some((a, b)) = self.word(a).zip(self.word(b)) {
            return self.constant(cond.eval(a, b).into());
        }
        let opposite = match cond {
            Cond::Signed(Gt) | Cond::Unsigned(Gt) | Cond::Real(Gt | Ge) => {
                return self.test(cond.swapped(), b, a);
            }
            Cond::Signed(order @ (Ne | Le | Ge)) | Cond::Unsigned(order @ Ne) => {
                Cond::Signed(order.negated())
            }
            Cond::Unsigned(order @ (Le | Ge)) => Cond::Unsigned(order.negated()),
            Cond::Real(Ne) => Cond::Real(Eq),
            Cond::Overlap => Cond::Disjoint,
            Cond::Disjoint => {
                let common = self.combine(Combine::And, &[a, b]);
                return self.test(Cond::Signed(Eq), common, zero);
            }
            Cond::Signed(Eq) if b == zero && self.as_test(a).is_some() => {
                return self.minus(one, a);
            }
            Cond::Signed(Eq) | Cond::Unsigned(Eq) => {
                return self
                    .atom(Atom::Test(Test { cond: Cond::Signed(Eq), args: [a.min(b), a.max(b)] }));
            }
            _ => return self.atom(Atom::Test(Test { cond, args: [a, b] })),
        };
        let answer = self.test(opposite, a, b);
        self.minus(one, answer)
    }

    /// The test that `truth` is the answer of, and whether it is 1 where that holds.
    pub(super) fn as_test(&mut self, truth: Term) -> Option<(Test, bool)> {
        let one = self.constant(1);
        let both = [(truth, true), (self.minus(one, truth), false)];
        both.into_iter().find_map(|(term, holds)| match self.as_atom(term)? {
            &Atom::Test(test) => Some((test, holds)),
            _ => None,
        })
    }

    /// `yes` if `truth` is 1, and `no` if it is 0.
    pub(super) fn choice(&mut self, truth: Term, yes: Term, no: Term) -> Term {
        let difference = self.minus(yes, no);
        if let Some((Test { cond: Cond::Signed(Comparison::Lt), args }, holds)) =
            self.as_test(truth)
            && self.word(difference).is_none()
            && !self.has_narrow_lanes
            && let Some(at) = (0..2).find(|&at| self.minus(args[at], args[1 - at]) == difference)
        {
            // It chooses between the two that are compared, and adds the same to either.
            let combine = if (at == 0) == holds { Combine::Least } else { Combine::Greatest };
            let (extreme, rest) = (self.combine(combine, &args), self.minus(yes, args[at]));
            return self.add(extreme, rest, 1);
        }
        let change = self.multiply(truth, difference);
        self.add(no, change, 1)
    }

    /// The result of an operation that is pure, loads nothing and is not on vectors.
    pub(super) fn apply(&mut self, op: Op, args: &[Term]) -> Option<Term> {
        Some(match op {
            Op::Set(cond) => self.test(cond, args[0], args[1]),
            Op::Select(cond) => {
                let truth = self.test(cond, args[0], args[1]);
                self.choice(truth, args[2], args[3])
            }
            Op::Binary(Binary::MulHigh) => self.atom(Atom::Apply(None, args.into(), 8)),
            _ => self.primitive(op.prim().filter(|_| op.is_pure())?, args),
        })
    }

    fn primitive(&mut self, prim: Prim, args: &[Term]) -> Term {
        use Prim::*;
        let size_of = |sort: Sort| if matches!(sort, Sort::Int32 | Sort::Real32) { 4 } else { 8 };
        let size = size_of(prim.params()[0]);
        let args: SmallVec<[Term; 2]> = args.iter().map(|&arg| self.low(size, arg)).collect();
        let (a, b, sign) = (args[0], args[args.len() - 1], 1 << (8 * size - 1));
        let count = self.word(b).map(|count| count % u64::from(8 * size));
        let whole = match prim {
            RealBits | BitsReal => a,
            WrapByte => self.low(1, a),
            WrapUInt16 => self.low(2, a),
            WrapUInt32 => self.low(4, a),
            WrapInt8 => self.signed(1, a),
            WrapInt16 => self.signed(2, a),
            WrapInt32 => self.signed(4, a),
            IntAdd | Int32Add => self.add(a, b, 1),
            IntSub | Int32Sub => self.minus(a, b),
            IntNeg | Int32Neg => self.times(a, MINUS),
            IntMul | Int32Mul => self.multiply(a, b),
            Shl | Int32Shl if let Some(count) = count => self.times(a, 1 << count),
            // Shifting in the sign takes that bit's weight away again.
            Shr if let Some(count @ 1..) = count => {
                let [kept, sign] = [count, 63].map(|count| {
                    let count = self.constant(count);
                    self.primitive(IntUShr, &[a, count])
                });
                self.add(kept, sign, MINUS << (64 - count))
            }
            IntAnd | Int32And => self.combine(Combine::And, &args),
            IntOr | Int32Or => self.combine(Combine::Or, &args),
            IntXor | Int32Xor => self.combine(Combine::Xor, &args),
            RealNeg | Real32Neg | RealAbs | Real32Abs => {
                let (combine, bits) = if matches!(prim, RealNeg | Real32Neg) {
                    (Combine::Xor, sign)
                } else {
                    (Combine::And, sign - 1)
                };
                let bits = self.constant(bits);
                self.combine(combine, &[a, bits])
            }
            _ if let Some((order, comparison)) = prim.relation() => {
                let (cond, [a, b]) = match (prim.params()[0], order) {
                    (Sort::Real, _) => (Cond::Real(comparison), [a, b]),
                    (Sort::Real32, _) => (
                        Cond::Real(comparison),
                        [a, b].map(|it| self.primitive(Real32ToReal, &[it])),
                    ),
                    (_, Order::Unsigned) => (Cond::Unsigned(comparison), [a, b]),
                    _ => (Cond::Signed(comparison), [a, b].map(|it| self.signed(size, it))),
                };
                return self.test(cond, a, b);
            }
            _ => {
                let shifts = matches!(prim, Shr | IntUShr | Int32Shr | Int32UShr);
                let mut args = args;
                count
                    .filter(|_| shifts)
                    .into_iter()
                    .for_each(|count| args[1] = self.constant(count));
                let words: Option<SmallVec<[u64; 2]>> =
                    args.iter().map(|&arg| self.word(arg)).collect();
                return match words.and_then(|words| Intrinsic::Primitive(prim).eval(&words)) {
                    Some(Ok(word)) => self.constant(word),
                    _ => self.atom(Atom::Apply(Some(prim), args, size_of(prim.result()))),
                };
            }
        };
        self.low(size, whole)
    }

    /// The result in one lane of `size` bytes. For a comparison it is 1 or 0, and not yet a mask.
    pub(super) fn lanewise(&mut self, op: Lanewise, size: u8, a: Term, b: Term) -> Option<Term> {
        use Prim::*;
        let either = |half: Prim, word: Prim| if size == 4 { half } else { word };
        let prim = match op {
            Lanewise::Add => IntAdd,
            Lanewise::Sub => IntSub,
            Lanewise::And => IntAnd,
            Lanewise::Or => IntOr,
            Lanewise::Xor => IntXor,
            Lanewise::Mul => IntMul,
            Lanewise::Shl => Shl,
            Lanewise::Shr => either(Int32Shr, Shr),
            Lanewise::UnsignedShr => either(Int32UShr, IntUShr),
            Lanewise::Equal => either(Int32Eq, IntEq),
            Lanewise::Greater => either(Int32Gt, IntGt),
            Lanewise::Real(prim) => prim,
            Lanewise::Least => {
                return self.apply(Op::Select(Cond::Real(Comparison::Lt)), &[a, b, a, b]);
            }
            Lanewise::Greatest => {
                return self.apply(Op::Select(Cond::Real(Comparison::Gt)), &[a, b, a, b]);
            }
            // With a lower half as the whole less its upper half, three such products cancel to one of
            // words. The products are kept apart, so that they cancel even if they are not expanded.
            Lanewise::MulHalves => {
                let count = self.constant(32);
                let mut product = self.multiply(a, b);
                for (halved, other) in [(a, b), (b, a)] {
                    let upper = self.primitive(IntUShr, &[halved, count]);
                    let excess = self.multiply(upper, other);
                    product = self.add(product, excess, MINUS << 32);
                }
                return Some(product);
            }
            _ => return None,
        };
        let whole = self.primitive(prim, &[a, b][..prim.params().len()]);
        Some(if prim.relation().is_some() { whole } else { self.low(size, whole) })
    }
}
