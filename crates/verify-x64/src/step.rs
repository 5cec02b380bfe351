//! Follows each path through the code of one Rtl instruction, until it gets to its goal or ends the run.

use floey_base::IdVec;
use floey_object::Part;
use floey_rtl::{BlockId, Reg};
use smallvec::SmallVec;

use crate::duties::{Aftermath, Call, Callee, Duties, Goal};
use crate::flaw::{Flaw, require};
use crate::path::{Bus, Path};
use crate::processor::{Flags, Flow, is_vex};
use crate::registers::{RSP, Registers, owner, position};
use crate::saved::Saved;
use crate::state::{Setting, Stack};
use crate::terms::{Node, Term, Terms};
use crate::text::Text;

/// The most branches on one path that are not decided. The code of no instruction comes near.
const MOST_FORKS: usize = 8;
const TOO_LONG: Flaw = Flaw::Unproved("the code of this instruction goes on for too long");

pub(crate) struct Step<'a, 'text> {
    pub setting: &'a Setting<'a>,
    pub text: &'a mut Text<'text>,
    pub terms: &'a mut Terms,
    pub stack: &'a Stack,
    pub saved: &'a Saved,
    pub duties: &'a Duties,
    pub is_confined: bool,
    /// The present block, and where the text has each block and the next instruction.
    pub block: Option<BlockId>,
    pub block_starts: &'a IdVec<BlockId, u32>,
    pub next: u32,
    /// How many more instructions it may run.
    pub fuel: u64,
    /// Where the latest one was.
    pub latest: &'a mut u32,
}

/// Where a path has got to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Arrival {
    Next,
    Block(BlockId),
    /// It has left the function, or ended the run, as it should.
    Gone,
}

impl Step<'_, '_> {
    /// Runs `path` until it arrives. Each other way that it could take is added to `forks`.
    pub(crate) fn follow(
        &mut self,
        path: &mut Path,
        forks: &mut Vec<Path>,
    ) -> Result<Arrival, Flaw> {
        loop {
            if let Some(arrival) = self.arrival(path) {
                return self.check_arrival(path, arrival).map(|()| arrival);
            }
            self.fuel = self.fuel.checked_sub(1).ok_or(TOO_LONG)?;
            match self.execute(path)? {
                Flow::Next => {}
                Flow::Branch(condition, target) => {
                    let target = u32::try_from(target).unwrap_or(u32::MAX);
                    match path.facts.simplify(condition, self.terms) {
                        Term::ZERO => {}
                        Term::ONE => path.at = target,
                        _ if path.facts.0.len() == MOST_FORKS => return Err(TOO_LONG),
                        condition => {
                            let mut taken = Path { at: target, ..path.clone() };
                            taken.facts.0.push(condition);
                            forks.push(taken);
                            path.facts.0.push(self.terms.not(condition));
                        }
                    }
                }
                Flow::Jump(target) => match (&self.duties.goal, self.terms.as_place(target)) {
                    (Goal::TailCall(call, popped), _) if self.is_callee(call, target) => {
                        self.check_call(path, call, target, 8)?;
                        return self.check_leaving(path, *popped);
                    }
                    (_, Some((Part::Text, at))) => path.at = u32::try_from(at).unwrap_or(u32::MAX),
                    _ => return Err(Flaw::Wrong("it jumps to somewhere else than the Rtl does")),
                },
                Flow::Call(target) => match (self.duties.call.as_deref(), &self.duties.stop) {
                    (Some((call, aftermath)), _) if !path.has_called => {
                        self.check_call(path, call, target, 0)?;
                        self.come_back(path, aftermath)?;
                    }
                    (_, Some((condition, call))) => {
                        require(self.holds(path, *condition), "it ends a run that should go on")?;
                        return self.check_call(path, call, target, 0).map(|()| Arrival::Gone);
                    }
                    _ => return Err(Flaw::Wrong("the Rtl makes no call here")),
                },
                Flow::Return(popped) => {
                    let Goal::Return(results) = &self.duties.goal else {
                        return Err(Flaw::Wrong("the Rtl does not return here"));
                    };
                    self.check_places(path, results, 0)?;
                    return self.check_leaving(path, popped);
                }
            }
        }
    }

    fn execute(&mut self, path: &mut Path) -> Result<Flow, Flaw> {
        *self.latest = path.at;
        let decoded = self.text.decode(path.at, self.terms)?;
        let is_available = self.setting.layout.is_extended || !is_vex(&decoded.instruction);
        require(is_available, "the processor may lack this instruction")?;
        let mut bus = Bus {
            progress: &mut path.memory,
            duties: self.duties,
            frame: &self.setting.frame,
            stack: self.stack,
            text: self.text,
            is_confined: self.is_confined,
            conditions: SmallVec::new(),
        };
        let flow = path.processor.execute(&decoded, self.terms, &mut bus)?;
        for condition in bus.conditions {
            require(self.holds(path, condition), "this instruction may fault")?;
        }
        (path.at, path.has_moved) = (decoded.instruction.next_ip32(), true);
        Ok(flow)
    }

    /// Whether `actual` is what the Rtl has as `expected`.
    pub(crate) fn agrees(&mut self, path: &Path, expected: Term, actual: Term) -> bool {
        path.facts.show(expected, actual, self.duties.subject, self.terms)
    }

    fn holds(&mut self, path: &Path, condition: Term) -> bool {
        self.agrees(path, condition, Term::ONE)
    }

    fn arrival(&mut self, path: &Path) -> Option<Arrival> {
        let Goal::Block(condition, targets) = self.duties.goal else {
            let is_there = matches!(self.duties.goal, Goal::Next) && path.at == self.next;
            return is_there.then_some(Arrival::Next);
        };
        let conditions = [condition, self.terms.not(condition)];
        let (target, _) = targets.into_iter().zip(conditions).find(|&(target, condition)| {
            // Without an instruction only a later block is reached, so a loop of the Rtl is one of the code.
            path.at == self.block_starts[target]
                && (path.has_moved || Some(target) > self.block)
                && (targets[0] == targets[1] || self.holds(path, condition))
        })?;
        Some(Arrival::Block(target))
    }

    fn check_arrival(&mut self, path: &Path, arrival: Arrival) -> Result<(), Flaw> {
        let duties = self.duties;
        require(path.has_called || duties.call.is_none(), "it does not make the call")?;
        if let Some((condition, _)) = duties.stop {
            let goes_on = self.terms.not(condition);
            require(self.holds(path, goes_on), "it goes on where the run should end")?;
        }
        if arrival != Arrival::Next {
            self.check_accesses(path)?;
        }
        for &(offset, expected) in &duties.writes {
            let is_written = offset >= path.memory.pointer
                && path.memory.word(offset, self.stack, self.terms) == expected;
            require(is_written, "a word of the frame does not get its value")?;
        }
        let written = &path.memory.written;
        let is_in_use =
            |&&offset: &&i64| self.setting.frame.is_occupied(offset) || self.saved.is_at(offset);
        let meant = duties.writes.iter().filter(|write| written.contains_key(&write.0)).count();
        let is_tidy = written.is_empty() || written.keys().filter(is_in_use).count() == meant;
        require(is_tidy, "it overwrites a word of the frame that is in use")
    }

    fn check_accesses(&self, path: &Path) -> Result<(), Flaw> {
        require(path.memory.done == self.duties.accesses.len(), "it leaves out a load or a store")
    }

    /// Stack arguments start `above` bytes above the stack pointer.
    fn check_places(
        &mut self,
        path: &Path,
        places: &[(Reg, Term)],
        above: i64,
    ) -> Result<(), Flaw> {
        places.iter().try_for_each(|&(place, expected)| {
            let offset = path.memory.pointer + above + 8 * place.index() as i64;
            let actual = match place.in_memory() {
                true => path.memory.word(offset, self.stack, self.terms),
                false => path.processor.registers[place],
            };
            if actual == expected { Ok(()) } else { Err(Flaw::Differs(place)) }
        })
    }

    fn is_callee(&self, call: &Call, target: Term) -> bool {
        match (&call.callee, self.terms.node(target)) {
            (Callee::At(address), _) => *address == target,
            (Callee::Named(symbol), Node::Imported(number)) => {
                self.setting.layout.imports.get(number) == Some(symbol)
            }
            (Callee::Named(_), _) => false,
        }
    }

    /// The return address takes `above` bytes of the stack already, or is about to be pushed.
    fn check_call(
        &mut self,
        path: &mut Path,
        call: &Call,
        target: Term,
        above: i64,
    ) -> Result<(), Flaw> {
        require(self.is_callee(call, target), "it calls something else than the Rtl does")?;
        self.check_accesses(path)?;
        self.check_places(path, &call.arguments, above)?;
        if let Some((reg, text)) = &call.text {
            let bytes = match self.terms.as_place(path.processor.registers[*reg]) {
                Some((Part::Data, offset)) => self.setting.layout.data.get(offset as usize..),
                _ => None,
            };
            let rest = bytes.and_then(|bytes| bytes.strip_prefix(text.as_bytes()));
            require(
                rest.is_some_and(|rest| rest.first() == Some(&0)),
                "it gives the wrong message",
            )?;
        }
        path.memory.touch(path.memory.pointer + above - 8)
    }

    /// Takes `path` past a callee.
    fn come_back(&mut self, path: &mut Path, aftermath: &Aftermath) -> Result<(), Flaw> {
        let pointer = path.memory.pointer;
        let is_aligned = pointer == self.setting.frame.bottom && (pointer - 8) % 16 == 0;
        require(is_aligned, "it calls without a frame that aligns the stack")?;
        for at in 0..Registers::WORDS {
            // Of a vector register that it saves, a callee keeps only the real.
            let reg = self.setting.machine.register(owner(at));
            if aftermath.destroyed.contains(reg) || at != position(reg.index()) {
                path.processor.registers.0[at] = aftermath.registers.0[at];
            }
        }
        path.memory.written.extend(aftermath.words.iter().copied());
        path.memory.pointer += aftermath.popped;
        path.processor.registers.0[RSP] = self.terms.plus(Term::STACK, path.memory.pointer);
        (path.processor.flags, path.has_called) = (Flags::Unknown, true);
        Ok(())
    }

    /// Demands what the caller expects, once the return address and `popped` more bytes are popped.
    fn check_leaving(&mut self, path: &Path, popped: i64) -> Result<Arrival, Flaw> {
        let pointer = path.memory.pointer;
        self.check_accesses(path)?;
        require(
            pointer + popped == self.setting.frame.popped,
            "it leaves the stack at the wrong height",
        )?;
        let address = path.memory.word(pointer, self.stack, self.terms);
        require(self.terms.node(address) == Node::Stacked(0), "it loses the return address")?;
        self.saved.check_restored(path).map(|()| Arrival::Gone)
    }
}
