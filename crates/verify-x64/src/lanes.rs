//! Terms for vectors. A vector is a row of words, and a word is a row of lanes.

use floey_base::Prim::{self, *};
use floey_rtl::Lanewise;

use crate::simplify::ones;
use crate::terms::{Node, Term, Terms};

/// The word of [`Terms::lanewise`].
pub(crate) fn each_lane(op: Lanewise, size: u8, a: u64, b: u64) -> u64 {
    let bits = 8 * u32::from(size);
    let lane = |word: u64, start: u32| word >> start & ones(bits);
    let result = |start| {
        op.eval(size, lane(a, start), if op.shifts() { b } else { lane(b, start) }) << start
    };
    (0..64).step_by(bits as usize).map(result).sum()
}

impl Terms {
    /// `op` on each lane of `size` bytes in two words. The second is the count of a shift, and is zero
    /// if `op` has one operand.
    pub(crate) fn lanewise(&mut self, op: Lanewise, size: u8, a: Term, b: Term) -> Term {
        let commutes = match op {
            Lanewise::And => return self.apply(IntAnd, a, b),
            Lanewise::Or => return self.apply(IntOr, a, b),
            Lanewise::Xor => return self.apply(IntXor, a, b),
            Lanewise::Add | Lanewise::Mul | Lanewise::MulHalves | Lanewise::Equal => true,
            Lanewise::Real(prim) => matches!(prim, RealAdd | RealMul | Real32Add | Real32Mul),
            _ => false,
        };
        let (a, b) = if commutes { (a.min(b), a.max(b)) } else { (a, b) };
        self.intern(Node::Lanewise(op, size, a, b), u64::MAX)
    }

    /// `yes` if `mask` is negative, and otherwise `no`.
    pub(crate) fn blend(&mut self, mask: Term, yes: Term, no: Term) -> Term {
        let is_negative = self.with_word(IntUShr, mask, 63);
        self.choice(is_negative, yes, no)
    }

    /// The lanes of `size` bytes in `words`, extended with zeros.
    pub(crate) fn unpack(&mut self, words: &[Term], size: u8) -> Vec<Term> {
        let mut lanes = words.to_vec();
        for bits in [32, 16, 8].into_iter().filter(|&bits| bits >= 8 * u32::from(size)) {
            lanes =
                lanes.iter().flat_map(|&it| [self.low(bits, it), self.upper(bits, it)]).collect();
        }
        lanes
    }

    /// The words that have these lanes of `size` bytes. Those have zeros above them.
    pub(crate) fn pack(&mut self, mut lanes: Vec<Term>, size: u8) -> Vec<Term> {
        for bits in [8, 16, 32].into_iter().filter(|&bits| bits >= 8 * u32::from(size)) {
            lanes = lanes.chunks(2).map(|pair| self.pair(bits, pair[0], pair[1])).collect();
        }
        lanes
    }

    /// The word that has so many low bytes of `word` in each lane.
    pub(crate) fn splat(&mut self, word: Term, size: u8) -> Term {
        let lane = self.low(8 * u32::from(size), word);
        self.pack(vec![lane; usize::from(8 / size)], size)[0]
    }

    /// The operand of `term`, if that is a shift of this kind by so many bits.
    fn shifted(&self, prim: Prim, bits: u32, term: Term) -> Option<Term> {
        let Node::Apply(kind, operand, count) = self.node(term) else { return None };
        (kind == prim && self.as_word(count) == Some(bits.into())).then_some(operand)
    }

    /// `high` above the `bits` of `low`.
    fn pair(&mut self, bits: u32, low: Term, high: Term) -> Term {
        if let Some(whole) = self.shifted(IntUShr, bits, high)
            && self.low(bits, whole) == low
        {
            return whole;
        }
        let high = self.with_word(Shl, high, bits.into());
        self.apply(IntOr, low, high)
    }

    /// What `word` has above so many bits.
    fn upper(&mut self, bits: u32, word: Term) -> Term {
        if let Node::Apply(IntOr, a, b) = self.node(word) {
            for (low, high) in [(a, b), (b, a)] {
                if let Some(high) = self.shifted(Shl, bits, high)
                    && self.bits(low) >> bits == 0
                    && self.bits(high).leading_zeros() >= bits
                {
                    return high;
                }
            }
        }
        self.with_word(IntUShr, word, bits.into())
    }
}
