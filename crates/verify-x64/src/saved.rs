//! The registers that a function must leave as it found them, and where it keeps their words.

use floey_rtl::{Function, Machine, Reg, RegSet};

use crate::flaw::{Flaw, require};
use crate::path::Path;
use crate::registers::Registers;
use crate::terms::{Node, Term, Terms};

pub(crate) struct Saved {
    registers: Vec<Reg>,
    /// For each, the word of the stack that has it inside the frame, unless it stays in its register.
    /// The first prologue decides that.
    places: Option<Vec<Option<i64>>>,
    /// The caller's word of each, as a term of the present block.
    originals: Vec<Term>,
    is_framed: bool,
}

impl Saved {
    pub(crate) fn new(function: &Function, machine: &Machine) -> Saved {
        let rules = machine.convention(function.convention);
        let result = function.result.map(|class| rules.results[class as usize]);
        let others: RegSet = machine.scratch.into_iter().chain(result).collect();
        let free = rules.clobbers | machine.reserved | others;
        let all = (0..machine.registers.len()).map(|index| machine.register(index));
        let registers = all.filter(|&reg| !free.contains(reg)).collect();
        Saved { registers, places: None, originals: Vec::new(), is_framed: false }
    }

    /// A block starts with these `registers`, inside the frame or outside.
    pub(crate) fn start(&mut self, registers: &Registers, is_framed: bool, terms: &mut Terms) {
        self.is_framed = is_framed;
        self.originals.clear();
        for (at, &reg) in self.registers.iter().enumerate() {
            let place = self.places.as_ref().filter(|_| is_framed).and_then(|places| places[at]);
            let stacked = place.map(|offset| terms.intern(Node::Stacked(offset), u64::MAX));
            self.originals.push(stacked.unwrap_or(registers[reg]));
        }
    }

    /// Whether one of them is in this word of the stack, which then may not be written.
    pub(crate) fn is_at(&self, offset: i64) -> bool {
        self.is_framed && self.places.iter().flatten().any(|&place| place == Some(offset))
    }

    /// Demands that each is in its register.
    pub(crate) fn check_restored(&self, path: &Path) -> Result<(), Flaw> {
        let mut pairs = self.registers.iter().zip(&self.originals);
        let is_restored = pairs.all(|(&reg, &word)| path.processor.registers[reg] == word);
        require(is_restored, "a register of the caller's is not as it was")
    }

    /// Demands that each is where a block inside the frame expects it.
    pub(crate) fn check_kept(&mut self, path: &Path) -> Result<(), Flaw> {
        let written = &path.memory.written;
        let find = |word: &Term| written.iter().filter(|it| it.1 == word).map(|it| *it.0).min();
        let places = self.places.get_or_insert_with(|| self.originals.iter().map(find).collect());
        let mut rows = self.registers.iter().zip(&self.originals).zip(places);
        let is_kept = rows.all(|((&reg, word), place)| match place {
            Some(offset) => self.is_framed || written.get(offset) == Some(word),
            None => path.processor.registers[reg] == *word,
        });
        require(is_kept, "a register of the caller's is not saved")
    }
}
