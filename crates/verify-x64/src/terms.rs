//! Terms: words that are known only as expressions over unknowns. Equal terms are stored once.

use floey_base::Prim;
use floey_object::Part;
use floey_rtl::{Binary, Intrinsic, Lanewise};
use hashbrown::HashMap;

use crate::lanes::each_lane;

/// The lower half of a word.
pub(crate) const HALF: u64 = u32::MAX as u64;

/// A word. A condition is a word that is 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Term(u32);

impl Term {
    pub(crate) const ZERO: Term = Term(0);
    pub(crate) const ONE: Term = Term(1);
    /// The stack pointer on entry to the function, where the return address is.
    pub(crate) const STACK: Term = Term(2);

    /// Of [several unknowns](Terms::unknowns) that start with this one, number `index`.
    pub(crate) fn nth(self, index: usize) -> Term {
        Term(self.0 + index as u32)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// A word of which nothing is known. No two of these are one term.
    Unknown,
    Word(u64),
    /// The address of a part of the module.
    Start(Part),
    /// The address of the import with this number.
    Imported(usize),
    /// What the stack held at this offset when the block started.
    Stacked(i64),
    /// A primitive of one operand has zero as its second.
    Apply(Prim, Term, Term),
    /// The upper word of a signed product.
    MulHigh(Term, Term),
    /// An operation on each lane of so many bytes.
    Lanewise(Lanewise, u8, Term, Term),
    /// The second if the first holds, else the third.
    Choice(Term, Term, Term),
}

/// The terms of one block. [`simplify`](crate::simplify) has the ways to make them.
pub(crate) struct Terms {
    /// Each node, with the bits that may be set in its word.
    nodes: Vec<(Node, u64)>,
    known: HashMap<Node, Term>,
}

impl Default for Terms {
    fn default() -> Terms {
        let mut terms = Terms { nodes: Vec::new(), known: HashMap::new() };
        terms.clear();
        terms
    }
}

impl Terms {
    /// Forgets all terms but those with names.
    pub(crate) fn clear(&mut self) {
        const USUAL: usize = 200;
        self.nodes.clear();
        self.nodes.extend([(Node::Word(0), 0), (Node::Word(1), 1), (Node::Unknown, u64::MAX)]);
        self.known.clear();
        // Clearing takes as long as the table is large, so one long block must not leave it so.
        self.known.shrink_to(USUAL);
    }

    pub(crate) fn node(&self, term: Term) -> Node {
        self.nodes[term.0 as usize].0
    }

    /// The bits that may be set in `term`.
    pub(crate) fn bits(&self, term: Term) -> u64 {
        self.nodes[term.0 as usize].1
    }

    /// Takes it as known that only these `bits` may be set in `term`.
    pub(crate) fn assume(&mut self, term: Term, bits: u64) {
        self.nodes[term.0 as usize].1 &= bits;
    }

    /// A new unknown, in which only these `bits` may be set.
    pub(crate) fn unknown(&mut self, bits: u64) -> Term {
        self.nodes.push((Node::Unknown, bits));
        Term(self.nodes.len() as u32 - 1)
    }

    /// An unknown to stand for `term`, of which it is only known how large it can be.
    pub(crate) fn name(&mut self, term: Term) -> Term {
        match self.node(term) {
            Node::Unknown | Node::Stacked(_) => term,
            _ => self.unknown(u64::MAX >> (self.bits(term) | 1).leading_zeros()),
        }
    }

    /// The first of `count` new unknowns.
    pub(crate) fn unknowns(&mut self, count: usize) -> Term {
        let first = self.nodes.len();
        self.nodes.resize(first + count, (Node::Unknown, u64::MAX));
        Term(first as u32)
    }

    pub(crate) fn word(&mut self, word: u64) -> Term {
        if word <= 1 { Term(word as u32) } else { self.intern(Node::Word(word), word) }
    }

    pub(crate) fn as_word(&self, term: Term) -> Option<u64> {
        if let Node::Word(word) = self.node(term) { Some(word) } else { None }
    }

    /// The one term with this node. Only these `bits` may be set in it.
    pub(crate) fn intern(&mut self, node: Node, bits: u64) -> Term {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push((node, bits));
            Term(self.nodes.len() as u32 - 1)
        })
    }

    /// The address `offset` bytes into `part`.
    pub(crate) fn place(&mut self, part: Part, offset: i64) -> Term {
        let start = self.intern(Node::Start(part), u64::MAX);
        self.plus(start, offset)
    }

    /// The part that `address` lies at a known distance from, and that distance.
    pub(crate) fn as_place(&self, address: Term) -> Option<(Part, i64)> {
        let (base, offset) = self.split(address);
        if let Node::Start(part) = self.node(base) { Some((part, offset)) } else { None }
    }

    /// The distance to `address` from [`Term::STACK`], if that is known.
    pub(crate) fn as_stacked(&self, address: Term) -> Option<i64> {
        let (base, offset) = self.split(address);
        (base == Term::STACK).then_some(offset)
    }

    /// `term` as another term plus a number.
    pub(crate) fn split(&self, term: Term) -> (Term, i64) {
        match self.node(term) {
            Node::Word(word) => (Term::ZERO, word.cast_signed()),
            Node::Apply(Prim::IntAdd, base, offset) if let Some(word) = self.as_word(offset) => {
                (base, word.cast_signed())
            }
            _ => (term, 0),
        }
    }

    /// The word of an operation, given those of its operands. `None` if it fails.
    pub(crate) fn compute(node: Node, word_of: impl Fn(Term) -> Option<u64>) -> Option<u64> {
        match node {
            Node::Word(word) => Some(word),
            Node::Apply(prim, a, b) => {
                let words = [word_of(a)?, word_of(b)?];
                Intrinsic::Primitive(prim).eval(&words[..prim.params().len()])?.ok()
            }
            Node::MulHigh(a, b) => Binary::MulHigh.eval(word_of(a)?, word_of(b)?).ok(),
            Node::Lanewise(op, size, a, b) => Some(each_lane(op, size, word_of(a)?, word_of(b)?)),
            Node::Choice(holds, yes, no) => word_of(if word_of(holds)? == 1 { yes } else { no }),
            Node::Unknown | Node::Start(_) | Node::Imported(_) | Node::Stacked(_) => None,
        }
    }

    /// The word of `term`, given those of some unknowns. It panics if any has a bit that it should not.
    #[cfg(test)]
    pub(crate) fn evaluate(&self, term: Term, given: &[(Term, u64)]) -> Option<u64> {
        let known = given.iter().find(|it| it.0 == term).map(|it| it.1);
        let word =
            known.or_else(|| Terms::compute(self.node(term), |it| self.evaluate(it, given)))?;
        assert_eq!(word & !self.bits(term), 0, "{:?}", self.node(term));
        Some(word)
    }
}
