//! The registers, as words. A vector register has four, of which a real takes the first.

use std::ops::{Index, IndexMut};

use floey_rtl::Reg;

use crate::terms::{Term, Terms};

/// The words of a vector, or one word and zeros.
pub(crate) type Words = [Term; 4];

pub(crate) const RAX: usize = 0;
pub(crate) const RDX: usize = 2;
pub(crate) const RSP: usize = 4;

/// The words of the sixteen integer registers, and then those of the sixteen vector registers.
#[derive(Clone, Copy)]
pub(crate) struct Registers(pub [Term; Registers::WORDS]);

/// The position of the first word of the register that has this index in Rtl.
pub(crate) const fn position(index: usize) -> usize {
    if index < 16 { index } else { 16 + 4 * (index - 16) }
}

/// The index in Rtl of the register that has the word at this position.
pub(crate) const fn owner(position: usize) -> usize {
    if position < 16 { position } else { 16 + (position - 16) / 4 }
}

pub(crate) const fn scalar(word: Term) -> Words {
    [word, Term::ZERO, Term::ZERO, Term::ZERO]
}

/// `first`, and then zeros.
pub(crate) fn words_from(first: &[Term]) -> Words {
    std::array::from_fn(|at| first.get(at).copied().unwrap_or(Term::ZERO))
}

impl Registers {
    pub(crate) const WORDS: usize = 80;

    pub(crate) fn unknown(terms: &mut Terms) -> Registers {
        let first = terms.unknowns(Registers::WORDS);
        Registers(std::array::from_fn(|position| first.nth(position)))
    }

    /// The vector register with this number.
    pub(crate) fn vector(&self, number: usize) -> Words {
        std::array::from_fn(|word| self.0[position(16 + number) + word])
    }

    /// Sets the first words of the vector register with this number.
    pub(crate) fn set_vector(&mut self, number: usize, words: &[Term]) {
        self.0[position(16 + number)..][..words.len()].copy_from_slice(words);
    }
}

/// The first word of a register.
impl Index<Reg> for Registers {
    type Output = Term;
    fn index(&self, reg: Reg) -> &Term {
        &self.0[position(reg.index())]
    }
}

impl IndexMut<Reg> for Registers {
    fn index_mut(&mut self, reg: Reg) -> &mut Term {
        &mut self.0[position(reg.index())]
    }
}
