//! One way through the code of an Rtl instruction, and what it may do to memory on the way.

use floey_base::Prim;
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::duties::Duties;
use crate::flaw::{Flaw, require};
use crate::frame::Frame;
use crate::lemmas::{self, Subject};
use crate::processor::{Access, Flags, Processor, Surroundings};
use crate::registers::{Registers, Words};
use crate::state::Stack;
use crate::terms::{Node, Term, Terms};
use crate::text::Text;

/// The smallest guard that a stack can have. No access may step over it.
pub(crate) const GUARD: i64 = 4096;
/// Any address in the linear memory is below this. The reservation goes on for another 64 KiB.
const RESERVATION: u64 = 1 << 33;

#[derive(Clone)]
pub(crate) struct Path {
    /// The offset in the text of the next instruction.
    pub at: u32,
    pub processor: Processor,
    pub memory: Progress,
    pub facts: Facts,
    pub has_moved: bool,
    pub has_called: bool,
}

/// What a path has done to memory.
#[derive(Clone)]
pub(crate) struct Progress {
    /// The stack pointer.
    pub pointer: i64,
    /// The stack is known to reach this far down.
    pub touched: i64,
    /// The words of the stack that it has written for the present instruction.
    pub written: HashMap<i64, Term>,
    /// How many of the block's accesses it has made.
    pub done: usize,
}

/// The conditions that hold on a path, by the branches that it has taken.
#[derive(Clone, Default)]
pub(crate) struct Facts(pub SmallVec<[Term; 4]>);

impl Path {
    pub(crate) fn new(at: u32, registers: Registers, pointer: i64) -> Path {
        Path {
            at,
            processor: Processor { registers, flags: Flags::Unknown },
            memory: Progress {
                pointer,
                touched: Progress::reach(pointer),
                written: HashMap::new(),
                done: 0,
            },
            facts: Facts::default(),
            has_moved: false,
            has_called: false,
        }
    }

    /// Keeps only what holds on `other` too.
    pub(crate) fn join(&mut self, other: &Path, terms: &mut Terms) -> Result<(), Flaw> {
        let (ours, theirs) = (&mut self.memory, &other.memory);
        let is_alike = ours.done == theirs.done && ours.written == theirs.written;
        require(is_alike, "two paths that meet have not done the same to memory")?;
        ours.touched = ours.touched.max(theirs.touched);
        for (ours, theirs) in self.processor.registers.0.iter_mut().zip(other.processor.registers.0)
        {
            if *ours != theirs {
                *ours = terms.unknown(u64::MAX);
            }
        }
        self.processor.flags = Flags::Unknown;
        Ok(())
    }
}

impl Progress {
    /// How far down the stack must have been touched when a block starts, so that it can call.
    pub(crate) fn reach(pointer: i64) -> i64 {
        (pointer + GUARD - 8).min(0)
    }

    pub(crate) fn touch(&mut self, offset: i64) -> Result<(), Flaw> {
        require(offset >= self.touched - GUARD, "it may step over the guard of the stack")?;
        self.touched = self.touched.min(offset);
        Ok(())
    }

    pub(crate) fn word(&self, offset: i64, stack: &Stack, terms: &mut Terms) -> Term {
        self.written.get(&offset).copied().unwrap_or_else(|| stack.word(offset, terms))
    }
}

impl Facts {
    /// `term`, without the choices that the facts decide.
    pub(crate) fn simplify(&self, term: Term, terms: &mut Terms) -> Term {
        let is_opposite = |a, b| terms.node(a) == Node::Apply(Prim::IntXor, b, Term::ONE);
        match terms.node(term) {
            _ if self.0.contains(&term) => Term::ONE,
            _ if self.0.iter().any(|&it| is_opposite(it, term) || is_opposite(term, it)) => {
                Term::ZERO
            }
            Node::Choice(holds, yes, no) => match self.simplify(holds, terms) {
                Term::ONE => self.simplify(yes, terms),
                Term::ZERO => self.simplify(no, terms),
                _ => term,
            },
            _ => term,
        }
    }

    /// Whether the facts, with one lemma about `subject` at most, show the two terms to be equal.
    pub(crate) fn show(
        &self,
        left: Term,
        right: Term,
        subject: Option<Subject>,
        terms: &mut Terms,
    ) -> bool {
        if left == right {
            return true;
        }
        let simpler = self.simplify(right, terms);
        if self.simplify(left, terms) == simpler {
            return true;
        }
        let lemmas = subject.map(|subject| lemmas::about(terms, subject)).unwrap_or_default();
        lemmas.iter().any(|lemma| {
            lemma.left == left
                && lemma.given.iter().all(|&given| self.simplify(given, terms) == Term::ONE)
                && self.simplify(lemma.right, terms) == simpler
        })
    }
}

/// Memory as an instruction on a path finds it. Apart from the accesses of the Rtl, in their order,
/// it has only the frame and the constants.
pub(crate) struct Bus<'a, 'text> {
    pub progress: &'a mut Progress,
    pub duties: &'a Duties,
    pub frame: &'a Frame,
    pub stack: &'a Stack,
    pub text: &'a Text<'text>,
    /// Whether each access to the linear memory must be shown to stay in its reservation.
    pub is_confined: bool,
    /// What must hold if the instruction is not to fault.
    pub conditions: SmallVec<[Term; 4]>,
}

impl Bus<'_, '_> {
    /// The value of the Rtl's next access, if this is that one.
    fn expected(
        &mut self,
        access: Access,
        is_store: bool,
        terms: &Terms,
    ) -> Result<Option<Words>, Flaw> {
        let next = self.duties.accesses.get(self.progress.done);
        let Some(next) = next.filter(|next| next.access == access && next.is_store == is_store)
        else {
            return Ok(None);
        };
        if access.is_linear && self.is_confined && terms.bits(access.address) >= RESERVATION {
            return Err(Flaw::Unproved(
                "this access may leave the reservation of the linear memory",
            ));
        }
        self.progress.done += 1;
        Ok(Some(next.value))
    }

    /// Whether a word belongs to the area, and the Rtl may still use that.
    fn is_in_area(&self, offset: i64) -> bool {
        let is_over =
            self.duties.goal.leaves_function() && self.progress.done == self.duties.accesses.len();
        !is_over && self.frame.area.contains(&offset)
    }

    /// The offsets of the words of the stack that `access` reaches, which must lie below `top`.
    fn words(
        &mut self,
        access: Access,
        top: i64,
        terms: &Terms,
    ) -> Result<impl Iterator<Item = i64> + use<>, Flaw> {
        let offset = terms.as_stacked(access.address).filter(|_| !access.is_linear);
        let offset = offset.ok_or(Flaw::Wrong("the Rtl makes no such access to memory here"))?;
        let size = i64::from(access.size);
        require(
            (self.progress.pointer..=top - size).contains(&offset),
            "it reaches outside the frame",
        )?;
        // The caller's stack pointer, which is at 8, is a multiple of 16.
        let is_aligned = !access.must_align || size == 16 && (offset - 8) % 16 == 0;
        require(offset % 8 == 0 && is_aligned, "an access to the frame is not aligned")?;
        self.progress.touch(offset)?;
        Ok((offset..offset + size).step_by(8))
    }
}

impl Surroundings for Bus<'_, '_> {
    fn load(&mut self, terms: &mut Terms, access: Access) -> Result<Words, Flaw> {
        let known = self.expected(access, false, terms)?;
        if let Some(value) = known.or_else(|| self.text.constant(access, terms)) {
            return Ok(value);
        }
        let mut value = [Term::ZERO; 4];
        for (word, offset) in value.iter_mut().zip(self.words(access, self.frame.top, terms)?) {
            let whole = match self.frame.area.contains(&offset)
                && !self.progress.written.contains_key(&offset)
            {
                true => terms.unknown(u64::MAX),
                false => self.progress.word(offset, self.stack, terms),
            };
            *word = terms.low(8 * access.size.min(8), whole);
        }
        Ok(value)
    }

    fn store(&mut self, terms: &mut Terms, access: Access, value: Words) -> Result<(), Flaw> {
        if let Some(expected) = self.expected(access, true, terms)? {
            return require(value == expected, "it stores another value than the Rtl does");
        }
        for (word, offset) in
            value.into_iter().zip(self.words(access, 8 + self.frame.popped, terms)?)
        {
            let is_whole = access.size >= 8 && !self.is_in_area(offset);
            require(is_whole, "the Rtl makes no such store to the frame here")?;
            self.progress.written.insert(offset, word);
        }
        Ok(())
    }

    /// What lies below the stack pointer may be lost at any time. So it only rises on the way out of
    /// the function, and then never falls again.
    fn move_stack(&mut self, terms: &Terms, address: Term) -> Result<(), Flaw> {
        let old = self.progress.pointer;
        let range = match self.duties.goal.leaves_function() {
            true => old..=self.frame.top,
            false => self.frame.bottom..=old,
        };
        let new = terms.as_stacked(address).filter(|new| range.contains(new));
        self.progress.pointer = new.ok_or(Flaw::Wrong("the stack pointer goes astray"))?;
        Ok(())
    }

    fn depend_on(&mut self, condition: Term) {
        self.conditions.push(condition);
    }
}
