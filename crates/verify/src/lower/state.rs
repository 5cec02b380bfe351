//! What is known at one point of the code: the registers, and the references that the function holds.
//!
//! A cell is *alive* while the function holds a reference to it, a caller does, or it is a field of
//! a cell that is alive. Two terms may be one cell. That does no harm: each reference is counted
//! under one of them, and a cell is only changed after its own count was seen to be one.

use floey_graph::{SharedMap, SharedSet};
use floey_rtl::Reg;
use smallvec::SmallVec;

use super::terms::{Meaning, Term, Terms};
use super::{Checked, Flaw, require};

/// What tests have shown about a data value.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Shape {
    #[default]
    Any,
    /// A constructor without fields. It has no count, so references to it need no accounting.
    Unboxed,
    /// A cell, with its code if that is known.
    Cell(Option<u32>),
}

/// A cell that is no value: it is fresh, or was taken apart. Only this function can reach it, and
/// the words in its fields are no references. It must become a value or be freed.
#[derive(Clone, PartialEq)]
pub(super) struct Blank {
    pub address: Term,
    /// On the paths where the address is zero, there is no cell.
    pub may_be_zero: bool,
    pub counts_one: bool,
    pub code: Option<u32>,
    pub fields: Vec<Term>,
}

/// A count that was loaded, and has not changed since.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Count {
    pub value: Term,
    pub cell: Term,
    /// Whether it was seen not to be one.
    pub is_shared: bool,
}

/// What a run of releases has read: the indices of the registers, and of the terms in them.
#[derive(Clone, Default)]
pub(super) struct Released {
    pub registers: SharedSet,
    pub values: SharedSet,
}

#[derive(Clone, Default)]
pub(super) struct State {
    registers: SharedMap<Term>,
    /// How many references the function holds, by term.
    held: SharedMap<u32>,
    shapes: SharedMap<Shape>,
    pub blanks: Vec<Blank>,
    pub count: Option<Count>,
    /// A value that something else refers to, so that it is alive until any cell may be freed.
    pub kept_alive: Option<Term>,
}

impl State {
    pub(super) fn get(&self, reg: Reg) -> Term {
        self.registers.get(reg.index()).copied().unwrap_or_default()
    }

    pub(super) fn set(&mut self, reg: Reg, term: Term) {
        self.registers.set(reg.index(), term);
    }

    pub(super) fn forget_registers(&mut self) {
        self.registers = SharedMap::default();
    }

    /// Takes in that any count may have changed, and any cell that is not held may be gone.
    pub(super) fn forget_counts(&mut self) {
        (self.count, self.kept_alive) = (None, None);
    }

    /// Anything that is not counted is unboxed.
    pub(super) fn shape(&self, terms: &Terms, value: Term) -> Shape {
        match (terms.counted(value), self.shapes.get(value.index())) {
            (None, _) => Shape::Unboxed,
            (_, Some(&shape)) => shape,
            (Some(counted), None) if counted.unboxed == 0 => Shape::Cell(None),
            _ => Shape::Any,
        }
    }

    pub(super) fn learn(&mut self, value: Term, shape: Shape) {
        self.shapes.set(value.index(), shape);
        if shape == Shape::Unboxed {
            self.held.set(value.index(), 0);
        }
    }

    pub(super) fn blank(&self, address: Term) -> Option<usize> {
        self.blanks.iter().position(|blank| blank.address == address)
    }

    pub(super) fn held(&self, value: Term) -> u32 {
        self.held.get(value.index()).copied().unwrap_or(0)
    }

    /// Takes in that the function has got further references to `value`.
    pub(super) fn hold(&mut self, terms: &Terms, value: Term, more: u32) -> Checked {
        if self.shape(terms, value) != Shape::Unboxed {
            let held = self.held(value).checked_add(more);
            self.held.set(value.index(), held.ok_or_else(|| Flaw::wrong("a count wraps"))?);
        }
        Ok(())
    }

    /// Takes in that one of the function's references to `value` is used up.
    pub(super) fn give_up(&mut self, terms: &Terms, value: Term) -> Checked {
        if self.shape(terms, value) != Shape::Unboxed {
            let held = self.held(value);
            require(held > 0, "a reference is given up that the function does not hold")?;
            self.held.set(value.index(), held - 1);
        }
        Ok(())
    }

    pub(super) fn require_alive(&self, terms: &Terms, mut value: Term) -> Checked {
        while self.held(value) == 0
            && self.kept_alive != Some(value)
            && !self.outlives_function(terms, value)
        {
            let Meaning::Field { cell, .. } = terms.meaning(value) else {
                return Err(Flaw::wrong("a cell is used after its reference was given up"));
            };
            value = cell;
        }
        Ok(())
    }

    /// Whether `value` stays alive whatever this function gives up.
    pub(super) fn outlives_function(&self, terms: &Terms, value: Term) -> bool {
        self.shape(terms, value) == Shape::Unboxed
            || terms.counted(value).is_some_and(|counted| counted.is_borrowed)
    }

    pub(super) fn require_no_blanks(&self) -> Checked {
        require(self.blanks.is_empty(), "a cell is neither used nor freed")
    }

    pub(super) fn require_nothing_held(&self) -> Checked {
        require(self.held == SharedMap::default(), "a reference is never given up")?;
        self.require_no_blanks()
    }

    /// Keeps what also holds in `other`. Both must hold the same references.
    pub(super) fn merge(&mut self, other: &State, terms: &mut Terms) -> Checked {
        self.held = self.common_references(other)?;
        for (value, ours, theirs) in differences(&self.shapes, &other.shapes) {
            let are_cells = matches!((ours, theirs), (Shape::Cell(_), Shape::Cell(_)));
            self.shapes.set(value, if are_cells { Shape::Cell(None) } else { Shape::Any });
        }
        self.count = self.count.filter(|_| self.count == other.count);
        self.kept_alive = self.kept_alive.filter(|_| self.kept_alive == other.kept_alive);

        let mut blanks = [std::mem::take(&mut self.blanks), other.blanks.clone()];
        for blank in std::mem::take(&mut blanks[0]) {
            let theirs = take_blank(&mut blanks[1], blank.address);
            match theirs.and_then(|theirs| common_blank(&blank, &theirs, blank.address)) {
                Some(common) => self.blanks.push(common),
                None => blanks[0].push(blank),
            }
        }
        let mut renamed: SmallVec<[([Term; 2], Term); 2]> = SmallVec::new();
        for (reg, ours, theirs) in differences(&self.registers, &other.registers) {
            let pair = [ours, theirs];
            if let Some(blank) = choice_of_blanks(&mut blanks, pair, terms) {
                renamed.push((pair, blank.address));
                self.blanks.push(blank);
            }
            let common = renamed.iter().find(|row| row.0 == pair);
            self.registers.set(reg, common.map_or(Term::NONE, |row| row.1));
        }
        require(blanks.iter().all(Vec::is_empty), "a cell is lost where two paths meet")
    }

    /// Checks that all this state says is true again in `later`, which has gone round a loop.
    pub(super) fn require_again(&self, later: &State) -> Checked {
        let is_kept = differences(&self.registers, &later.registers).is_empty();
        require(is_kept, "a loop changes a register that is no variable of it")?;
        require(self.common_references(later)? == self.held, "a loop gains references")
    }

    /// Gives up the same references as a run of releases that led from `before` to `after`. Says whether
    /// that run would do just that here too. If not, nothing changes.
    pub(super) fn release_again(
        &mut self,
        before: &State,
        after: &State,
        released: &Released,
    ) -> bool {
        let registers = differences(&before.registers, &self.registers);
        let shapes = differences(&before.shapes, &self.shapes);
        if registers.iter().any(|row| released.registers.contains(row.0))
            || shapes.iter().any(|row| row.1 == Shape::Unboxed && released.values.contains(row.0))
        {
            return false;
        }
        let mut held = after.held.clone();
        let changed =
            [differences(&before.held, &self.held), differences(&self.held, &before.held)];
        for value in changed.iter().flatten().map(|row| Term::at(row.0)) {
            match self.held(value).checked_sub(before.held(value) - after.held(value)) {
                Some(rest) => held.set(value.index(), rest),
                None if self.shapes.get(value.index()) == Some(&Shape::Unboxed) => {
                    held.set(value.index(), 0)
                }
                None => return false,
            }
        }
        self.held = held;
        self.forget_counts();
        true
    }

    /// Where one side knows that a value is unboxed, the other side's number serves for both.
    fn common_references(&self, other: &State) -> Checked<SharedMap<u32>> {
        let mut common = self.held.clone();
        for (one, another) in [(self, other), (other, self)] {
            for (value, held, _) in differences(&one.held, &another.held) {
                let is_unboxed = another.shapes.get(value) == Some(&Shape::Unboxed);
                require(is_unboxed, "two paths that meet hold different references")?;
                common.set(value, held);
            }
        }
        Ok(common)
    }
}

/// Each key that `ours` has a value for and `theirs` has not the same, with both values.
fn differences<T: Copy + Default + PartialEq>(
    ours: &SharedMap<T>,
    theirs: &SharedMap<T>,
) -> Vec<(usize, T, T)> {
    let mut found = Vec::new();
    ours.each_unlike(theirs, |key, &ours, &theirs| found.push((key, ours, theirs)));
    found
}

fn take_blank(blanks: &mut Vec<Blank>, address: Term) -> Option<Blank> {
    blanks.iter().position(|blank| blank.address == address).map(|at| blanks.swap_remove(at))
}

/// The blank in a register that has these terms on two paths: a blank on both, or zero on one.
fn choice_of_blanks(
    blanks: &mut [Vec<Blank>; 2],
    pair: [Term; 2],
    terms: &mut Terms,
) -> Option<Blank> {
    let found = [0, 1].map(|side| blanks[side].iter().find(|blank| blank.address == pair[side]));
    let [we_have_zero, they_have_zero] = pair.map(|term| terms.as_word(term) == Some(0));
    let common = match found {
        [Some(ours), Some(theirs)] => common_blank(ours, theirs, terms.unknown())?,
        [Some(only), None] | [None, Some(only)] if we_have_zero || they_have_zero => {
            Blank { address: terms.unknown(), may_be_zero: true, ..only.clone() }
        }
        _ => return None,
    };
    (0..2).for_each(|side| _ = take_blank(&mut blanks[side], pair[side]));
    Some(common)
}

/// `None` if their sizes differ.
fn common_blank(ours: &Blank, theirs: &Blank, address: Term) -> Option<Blank> {
    let common = |(&ours, &theirs)| if ours == theirs { ours } else { Term::NONE };
    (ours.fields.len() == theirs.fields.len()).then(|| Blank {
        address,
        may_be_zero: ours.may_be_zero || theirs.may_be_zero,
        counts_one: ours.counts_one && theirs.counts_one,
        code: ours.code.filter(|_| ours.code == theirs.code),
        fields: ours.fields.iter().zip(&theirs.fields).map(common).collect(),
    })
}
