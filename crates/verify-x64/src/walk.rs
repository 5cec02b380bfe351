//! Checks one function, block by block.
//!
//! Whenever the code gets to the start of a block, the Rtl gets there too, and:
//!
//! - each register that the Rtl may still read holds the same word in both, and so does each slot;
//! - the stack pointer is at the bottom of the frame, or for some blocks at the return address;
//! - the return address and the caller's registers are where they should be.
//!
//! Each block assumes that, and must show it for the blocks that it goes to. Inside a block, the Rtl
//! and the code take turns: one instruction, and then all paths through its code.

use std::ops::Range;

use floey_base::{Id, IdVec};
use floey_object::Link;
use floey_rtl::{BlockId, Op};

use crate::duties::{Duties, Goal};
use crate::flaw::{Flaw, require};
use crate::live::{self, Live};
use crate::meaning::{Meaning, Source, words_set};
use crate::narrow::{Claims, Narrowness};
use crate::path::{GUARD, Path, Progress};
use crate::registers::{RSP, Registers, owner, position};
use crate::saved::Saved;
use crate::state::{Setting, Stack};
use crate::step::{Arrival, Step};
use crate::terms::{Term, Terms};
use crate::text::Text;

/// Where a proof has got to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    /// The block and the position in it. There is none before the first block.
    pub instr: Option<(BlockId, usize)>,
    /// The offset in the text of the latest instruction of the code.
    pub offset: u32,
}

struct Walk<'a> {
    setting: &'a Setting<'a>,
    narrowness: Option<&'a Narrowness<'a>>,
    text: Text<'a>,
    live: Vec<Live>,
    /// Where the text has each block.
    block_starts: IdVec<BlockId, u32>,
    /// For each block that is reached, whether it is inside the frame.
    is_framed: IdVec<BlockId, Option<bool>>,
    pending: Vec<BlockId>,
    saved: Saved,
    place: &'a mut Place,

    terms: Terms,
    stack: Stack,
    duties: Duties,
    forks: Vec<Path>,
}

/// Checks the function with this number. `links` are those of the module, in order.
pub(crate) fn check<'a>(
    setting: &'a Setting<'a>,
    number: usize,
    links: &'a [Link],
    narrowness: Option<&'a Narrowness<'a>>,
    place: &'a mut Place,
) -> Result<(), Flaw> {
    let (function, (extent, hints)) = (setting.function, &setting.layout.functions[number]);
    let starts: Vec<u32> = hints.starts.iter().map(|it| it.saturating_add(extent.start)).collect();
    let (mut rest, mut by_block) = (&starts[..], IdVec::<BlockId, &[u32]>::new());
    for block in function.blocks.values() {
        let own = rest.split_off(..block.instrs.len());
        by_block.push(own.ok_or(Flaw::Unproved("the target gives no hints"))?);
    }
    let mut walk = Walk {
        setting,
        narrowness,
        text: Text::new(setting.layout, links, extent.clone())?,
        live: live::at_starts(function, &setting.widths),
        block_starts: by_block.values().iter().map(|starts| starts[0]).collect(),
        is_framed: IdVec::filled(None, function.blocks.len()),
        pending: Vec::new(),
        saved: Saved::new(function, setting.machine),
        place,
        terms: Terms::default(),
        stack: Stack::default(),
        duties: Duties::default(),
        forks: Vec::new(),
    };
    let (source, path) = walk.start(extent.start, false);
    walk.duties.goal = Goal::jump(BlockId::ENTRY);
    walk.leave_block(path, &source.registers)?;
    while let Some(block) = walk.pending.pop() {
        walk.block(block, by_block[block])?;
    }
    Ok(())
}

impl<'a> Walk<'a> {
    /// Both sides at the start of a block, or of the function.
    fn start(&mut self, at: u32, is_framed: bool) -> (Source, Path) {
        self.terms.clear();
        self.stack = Stack::default();
        self.duties.accesses.clear();
        let pointer = if is_framed { self.setting.frame.bottom } else { 0 };
        let mut registers = Registers::unknown(&mut self.terms);
        registers.0[RSP] = self.terms.plus(Term::STACK, pointer);
        self.saved.start(&registers, is_framed, &mut self.terms);
        (Source::new(registers, is_framed), Path::new(at, registers, pointer))
    }

    /// `starts` tells where the text has each instruction of the block.
    fn block(&mut self, id: BlockId, starts: &[u32]) -> Result<(), Flaw> {
        let (block, machine) = (&self.setting.function[id], self.setting.machine);
        let (mut source, mut path) = self.start(starts[0], self.is_framed[id] == Some(true));
        let claims = self.narrowness.map_or(Claims::default(), |narrowness| narrowness.at(id));
        for reg in self.live[id.index()].positions().map(|at| machine.register(owner(at))) {
            self.terms.assume(source.registers[reg], claims.bits(reg));
        }
        for (index, instr) in block.instrs.iter().enumerate() {
            *self.place = Place { instr: Some((id, index)), offset: path.at };
            let (setting, stack, terms, duties) =
                (self.setting, &self.stack, &mut self.terms, &mut self.duties);
            let width = setting.widths.at(id, index);
            Meaning { setting, claims, source: &mut source, stack, terms, duties }
                .run(instr, block, width)?;
            let Some(&next) = starts.get(index + 1) else { break };
            let dest =
                instr.dest.filter(|dest| !dest.in_memory()).map(|dest| position(dest.index()));
            let result = dest.map_or(0..0, |first| first..first + words_set(instr, width));
            if !self.instruction(&mut path, next, &mut source.registers, result)? {
                return Ok(());
            }
        }
        if block.end().op != Op::Switch {
            return self.leave_block(path, &source.registers);
        }
        let index = block.end().uses().next().map(|index| source.registers[index]);
        for (&target, number) in block.targets.iter().zip(0..) {
            let (number, mut path, mut registers) =
                (self.terms.word(number), path.clone(), source.registers);
            let words = registers.0.iter_mut().chain(&mut path.processor.registers.0);
            words.filter(|word| Some(**word) == index).for_each(|word| *word = number);
            self.duties.goal = Goal::jump(target);
            self.leave_block(path, &registers)?;
        }
        Ok(())
    }

    fn step(&mut self, next: u32) -> (Step<'_, 'a>, &mut Vec<Path>) {
        // Only the loop that touches each page of a large frame runs an instruction twice.
        let pages = self.setting.frame.bottom.unsigned_abs() / GUARD as u64;
        let step = Step {
            setting: self.setting,
            fuel: self.text.extent.len() as u64 + 16 * pages,
            text: &mut self.text,
            terms: &mut self.terms,
            stack: &self.stack,
            saved: &self.saved,
            duties: &self.duties,
            is_confined: self.narrowness.is_some(),
            block: self.place.instr.map(|(block, _)| block),
            block_starts: &self.block_starts,
            next,
            latest: &mut self.place.offset,
        };
        (step, &mut self.forks)
    }

    /// Takes `path` through the code of an instruction, up to `next`. The Rtl has run that, and so has
    /// set the words `result` of its `registers`. Says whether any path goes on.
    fn instruction(
        &mut self,
        path: &mut Path,
        next: u32,
        registers: &mut Registers,
        result: Range<usize>,
    ) -> Result<bool, Flaw> {
        let (machine, pointer, flags) =
            (self.setting.machine, path.memory.pointer, path.processor.flags);
        let mut is_computed = path.at != next;
        let held = result.clone().next().map(|at| (at, path.processor.registers.0[at]));
        let (mut step, forks) = self.step(next);
        let mut joined: Option<Path> = None;
        loop {
            if step.follow(path, forks)? == Arrival::Next {
                require(path.memory.pointer == pointer, "it moves the stack pointer")?;
                let differs = |&at: &usize| {
                    !step.agrees(path, registers.0[at], path.processor.registers.0[at])
                };
                match result.clone().find(differs).map(|at| machine.register(owner(at))) {
                    // The code may leave that to the instruction that reads it.
                    Some(dest) if machine.scratch.contains(&dest) => is_computed = false,
                    Some(dest) => return Err(Flaw::Differs(dest)),
                    None => {}
                }
                joined.iter().try_for_each(|earlier| path.join(earlier, step.terms))?;
                let Some(fork) = forks.pop() else { break };
                joined = Some(std::mem::replace(path, fork));
            } else if let Some(fork) = forks.pop() {
                *path = fork;
            } else {
                let Some(earlier) = joined else { return Ok(false) };
                *path = earlier;
                break;
            }
        }

        // The scratch register may have held the result by chance, while the code leaves it in the flags.
        is_computed &= held.is_none_or(|(at, word)| {
            path.processor.registers.0[at] != word
                || !machine.scratch.contains(&machine.register(owner(at)))
        });
        // A result becomes an unknown of its own, so that terms stay small.
        let has_set_flags = path.processor.flags != flags;
        for at in result.filter(|_| is_computed) {
            let (name, processor) = (self.terms.name(registers.0[at]), &mut path.processor);
            if has_set_flags {
                processor.flags = processor.flags.renamed(processor.registers.0[at], name);
            }
            (registers.0[at], processor.registers.0[at]) = (name, name);
        }
        if !path.memory.written.is_empty() {
            self.stack.0.extend(path.memory.written.drain());
        }
        path.facts.0.clear();
        (path.has_moved, path.has_called) = (false, false);
        Ok(true)
    }

    /// Takes `path` through the code that ends a block. The Rtl has these `registers`.
    fn leave_block(&mut self, path: Path, registers: &Registers) -> Result<(), Flaw> {
        let (pointer, bottom) = (path.memory.pointer, self.setting.frame.bottom);
        self.forks.push(path);
        while let Some(mut path) = self.forks.pop() {
            let (mut step, forks) = self.step(0);
            let Arrival::Block(target) = step.follow(&mut path, forks)? else { continue };
            let differs = |&at: &usize| registers.0[at] != path.processor.registers.0[at];
            if let Some(at) = self.live[target.index()].positions().find(differs) {
                return Err(Flaw::Differs(self.setting.machine.register(owner(at))));
            }
            let Progress { pointer: now, touched, .. } = path.memory;
            require(now == pointer || now == bottom, "it sets up only a part of the frame")?;
            require(touched <= Progress::reach(now), "it may step over the guard of the stack")?;
            let is_framed = now != 0;
            if is_framed {
                self.saved.check_kept(&path)
            } else {
                self.saved.check_restored(&path)
            }?;
            match self.is_framed[target].replace(is_framed) {
                Some(earlier) => {
                    require(earlier == is_framed, "a block is entered with and without a frame")?
                }
                None => self.pending.push(target),
            }
        }
        Ok(())
    }
}
