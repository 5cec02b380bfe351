//! Sums of registers, each times a number, in arithmetic that wraps.

use std::ops::{Add, Mul, Sub};

use floey_rtl::Reg;
use smallvec::SmallVec;

/// A register stands for its value as the shortcut's round starts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sum {
    /// In the order of the registers, and with no factor of zero.
    pub parts: SmallVec<[(Reg, i64); 2]>,
    pub constant: i64,
}

impl Sum {
    pub(crate) fn number(&self) -> Option<i64> {
        self.parts.is_empty().then_some(self.constant)
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.number() == Some(0)
    }
}

impl From<i64> for Sum {
    fn from(constant: i64) -> Sum {
        Sum { parts: SmallVec::new(), constant }
    }
}

impl From<Reg> for Sum {
    fn from(reg: Reg) -> Sum {
        Sum { parts: SmallVec::from_slice(&[(reg, 1)]), constant: 0 }
    }
}

impl Add<&Sum> for Sum {
    type Output = Sum;
    fn add(mut self, other: &Sum) -> Sum {
        for &(reg, factor) in &other.parts {
            match self.parts.binary_search_by_key(&reg, |part| part.0) {
                Ok(at) => self.parts[at].1 = self.parts[at].1.wrapping_add(factor),
                Err(at) => self.parts.insert(at, (reg, factor)),
            }
        }
        self.parts.retain(|part| part.1 != 0);
        self + other.constant
    }
}

impl Add<i64> for Sum {
    type Output = Sum;
    fn add(self, number: i64) -> Sum {
        Sum { constant: self.constant.wrapping_add(number), ..self }
    }
}

impl Sub for &Sum {
    type Output = Sum;
    fn sub(self, other: &Sum) -> Sum {
        other * -1 + self
    }
}

impl Mul<i64> for &Sum {
    type Output = Sum;
    fn mul(self, number: i64) -> Sum {
        let parts = self.parts.iter().map(|&(reg, factor)| (reg, factor.wrapping_mul(number)));
        Sum {
            parts: parts.filter(|part| part.1 != 0).collect(),
            constant: self.constant.wrapping_mul(number),
        }
    }
}
