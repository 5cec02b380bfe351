//! Terms: what a word is known to be. Equal terms are stored once, and none is simplified.
//!
//! Each variable of the Tree is a constant or an unknown, so a term spans only the few instructions
//! of one operation.

use std::hash::{Hash, Hasher};

use floey_base::{Prim, Sort};
use floey_rtl::{Base, Class, Cond};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::layout::Content;

/// The most parts of a sum that are looked at. A term that shares its parts can have very many.
const LONGEST_SUM: usize = 1 << 14;

/// The default is no term: nothing is known of the word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Term(u32);

impl Term {
    pub(super) const NONE: Term = Term(0);

    pub(super) fn at(index: usize) -> Term {
        Term(index as u32)
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Unknown,
    Word(u64),
    Address(Base),
    /// What [`floey_rtl::Intrinsic::Primitive`] gives on one or two operands.
    Prim(Prim, [Term; 2]),
    /// 1 if the condition holds, else 0.
    Test(Cond, [Term; 2]),
    /// The second if the first is not zero, else the third.
    Select([Term; 3]),
    /// The code in a cell.
    Code(Term),
    /// The field at `position` of a cell that has this code.
    Field {
        cell: Term,
        code: u32,
        position: u32,
    },
    /// A further result of the call with this number.
    Taken {
        call: u32,
        class: Class,
        number: Term,
    },
}

/// One word for the common kinds: hashing them is much of the checker's work.
impl Hash for Meaning {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let pair = |a: Term, b: Term| u64::from(a.0) << 32 | u64::from(b.0);
        state.write_u64(match *self {
            Meaning::Unknown => 0,
            Meaning::Word(word) => word,
            Meaning::Address(base) => return base.hash(state),
            Meaning::Prim(prim, [a, b]) => pair(a, b) ^ (prim as u64) << 56,
            Meaning::Test(_, [a, b]) => !pair(a, b),
            Meaning::Select([test, yes, no]) => pair(yes, no) ^ pair(test, test) << 16,
            Meaning::Code(cell) => pair(cell, cell),
            Meaning::Field { cell, code, position } => pair(cell, Term(code << 16 ^ position)),
            Meaning::Taken { call, number, .. } => pair(number, Term(call)),
        });
    }
}

/// What is known for good about a data value that may be a cell.
#[derive(Clone, Copy)]
pub(super) struct Counted {
    /// It is a cell unless it is below this.
    pub unboxed: u32,
    /// Whether a caller keeps it alive until this function has ended.
    pub is_borrowed: bool,
}

/// A sum of multiples of terms, in a normal form.
#[derive(PartialEq)]
pub(super) struct Sum {
    pub constant: u64,
    pub parts: SmallVec<[(Term, u64); 3]>,
}

pub(super) struct Terms {
    all: Vec<(Meaning, Option<Counted>)>,
    known: HashMap<Meaning, Term>,
}

impl Terms {
    /// With room for a function of so many instructions.
    pub(super) fn new(instructions: usize) -> Terms {
        let mut all = Vec::with_capacity(1 + 2 * instructions);
        all.push((Meaning::Unknown, None));
        Terms { all, known: HashMap::with_capacity(instructions / 2) }
    }

    pub(super) fn meaning(&self, term: Term) -> Meaning {
        self.all[term.index()].0
    }

    /// `None` for anything but a data value that may be a cell.
    pub(super) fn counted(&self, term: Term) -> Option<Counted> {
        self.all[term.index()].1
    }

    pub(super) fn as_word(&self, term: Term) -> Option<u64> {
        if let Meaning::Word(word) = self.meaning(term) { Some(word) } else { None }
    }

    /// A word that is like no other.
    pub(super) fn unknown(&mut self) -> Term {
        self.value(Content::Plain, false)
    }

    /// A new value with this content.
    pub(super) fn value(&mut self, content: Content, is_borrowed: bool) -> Term {
        let counted = match content {
            Content::Unit => return self.word(0),
            Content::Plain => None,
            Content::Counted { unboxed } => Some(Counted { unboxed, is_borrowed }),
        };
        self.all.push((Meaning::Unknown, counted));
        Term::at(self.all.len() - 1)
    }

    pub(super) fn intern(&mut self, meaning: Meaning) -> Term {
        *self.known.entry(meaning).or_insert_with(|| {
            self.all.push((meaning, None));
            Term::at(self.all.len() - 1)
        })
    }

    pub(super) fn word(&mut self, word: u64) -> Term {
        self.intern(Meaning::Word(word))
    }

    pub(super) fn address(&mut self, base: Base) -> Term {
        self.intern(Meaning::Address(base))
    }

    pub(super) fn field(&mut self, cell: Term, code: u32, at: usize, content: Content) -> Term {
        if content == Content::Unit {
            return self.word(0);
        }
        let field = self.intern(Meaning::Field { cell, code, position: at as u32 });
        if let Content::Counted { unboxed } = content {
            let is_borrowed = self.counted(cell).is_some_and(|cell| cell.is_borrowed);
            self.all[field.index()].1 = Some(Counted { unboxed, is_borrowed });
        }
        field
    }

    pub(super) fn unary(&mut self, prim: Prim, a: Term) -> Term {
        self.binary(prim, a, Term::NONE)
    }

    pub(super) fn binary(&mut self, prim: Prim, a: Term, b: Term) -> Term {
        // Such a primitive reads only the lower halves, and an immediate has its sign above.
        let reads_halves = prim.params().first() == Some(&Sort::Int32);
        let args = [a, b].map(|arg| match self.as_word(arg) {
            Some(word) if reads_halves && word >> 32 != 0 => self.word(Sort::UInt32.wrap(word)),
            _ => arg,
        });
        self.intern(Meaning::Prim(prim, args))
    }

    pub(super) fn with_word(&mut self, prim: Prim, a: Term, word: u64) -> Term {
        let word = self.word(word);
        self.binary(prim, a, word)
    }

    pub(super) fn test(&mut self, cond: Cond, a: Term, b: Term) -> Term {
        self.intern(Meaning::Test(cond, [a, b]))
    }

    /// `yes` if the condition holds of `a` and `b`, else `no`.
    pub(super) fn select(&mut self, cond: Cond, [a, b]: [Term; 2], yes: Term, no: Term) -> Term {
        let test = self.test(cond, a, b);
        self.intern(Meaning::Select([test, yes, no]))
    }

    /// Whether the low `size` bytes of the two are known to be equal.
    pub(super) fn agree_in(&self, size: u64, a: Term, b: Term) -> bool {
        let words = self.as_word(a).zip(self.as_word(b));
        a == b || words.is_some_and(|(a, b)| (a ^ b) << (64 - 8 * size) == 0)
    }

    /// The sum of each term times its factor, in wrapping arithmetic.
    pub(super) fn sum(&self, parts: &[(Term, u64)]) -> Sum {
        let mut sum = Sum { constant: 0, parts: SmallVec::new() };
        let (mut pending, mut steps) = (SmallVec::<[_; 8]>::from_slice(parts), 0);
        while let Some((term, factor)) = pending.pop() {
            steps += 1;
            match self.meaning(term) {
                Meaning::Word(word) => {
                    sum.constant = sum.constant.wrapping_add(word.wrapping_mul(factor));
                }
                Meaning::Prim(Prim::IntAdd, [a, b]) if steps < LONGEST_SUM => {
                    pending.extend([(a, factor), (b, factor)]);
                }
                Meaning::Prim(Prim::IntMul, [a, b]) if let Some(word) = self.as_word(b) => {
                    pending.push((a, factor.wrapping_mul(word)));
                }
                _ => sum.parts.push((term, factor)),
            }
        }
        sum.parts.sort_unstable();
        sum.parts.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            earlier.1 = earlier.1.wrapping_add(if is_same { later.1 } else { 0 });
            is_same
        });
        sum.parts.retain(|part| part.1 != 0);
        sum
    }
}
