//! Liveness: which registers hold a value that will still be read.
//!
//! Most registers never leave their block. Only the others are numbered and solved for.

use floey_base::Id;
use floey_graph::{Analysis, Direction, SharedSet, solve};
use floey_rtl::{BlockId, Function, Instr, Reg};

const LOCAL: u32 = u32::MAX;

/// The registers that are live between the blocks of a function.
#[derive(Clone, Debug)]
pub struct Liveness {
    crossing: Crossing,
    live_out: Vec<SharedSet>,
}

/// The registers that some block reads before it sets them.
#[derive(Clone, Debug, Default)]
struct Crossing {
    /// By key.
    numbers: Vec<u32>,
    registers: Vec<Reg>,
    /// For each block in turn, the numbers that it reads first.
    exposed: Vec<u32>,
    exposed_ends: Vec<u32>,
}

impl Crossing {
    fn new(function: &Function, tracked: impl Fn(Reg) -> bool) -> Crossing {
        let keys = match function.allocated {
            true => function.instrs().flat_map(|it| it.uses().chain(it.dest)).map(Reg::key).max(),
            false => Some(64 + 2 * function.pseudo_count),
        };
        let mut crossing =
            Crossing { numbers: vec![LOCAL; keys.unwrap_or(0) + 1], ..Crossing::default() };
        let mut mentioned_in = vec![u32::MAX; crossing.numbers.len()];
        for (id, block) in function.blocks.iter() {
            let here = id.index() as u32;
            for instr in &block.instrs {
                for reg in instr.uses().filter(|&reg| tracked(reg)) {
                    if std::mem::replace(&mut mentioned_in[reg.key()], here) != here {
                        if crossing.numbers[reg.key()] == LOCAL {
                            crossing.numbers[reg.key()] = crossing.registers.len() as u32;
                            crossing.registers.push(reg);
                        }
                        crossing.exposed.push(crossing.numbers[reg.key()]);
                    }
                }
                if let Some(dest) = instr.dest.filter(|&dest| tracked(dest)) {
                    mentioned_in[dest.key()] = here;
                }
            }
            crossing.exposed_ends.push(crossing.exposed.len() as u32);
        }
        crossing
    }

    #[inline]
    fn number(&self, reg: Reg) -> Option<usize> {
        self.numbers.get(reg.key()).filter(|&&number| number != LOCAL).map(|&it| it as usize)
    }

    fn upward_exposed(&self, block: usize) -> &[u32] {
        let start = block.checked_sub(1).map_or(0, |previous| self.exposed_ends[previous]);
        &self.exposed[start as usize..self.exposed_ends[block] as usize]
    }
}

impl Liveness {
    /// Every read counts, even by an instruction whose own result is dead. Of a function that is
    /// not allocated, only the pseudo-registers are tracked.
    pub fn new(function: &Function) -> Liveness {
        let crossing = Crossing::new(function, |reg| function.allocated || reg.is_pseudo());
        let live_out = if crossing.registers.is_empty() {
            vec![SharedSet::default(); function.blocks.len()]
        } else {
            let solution = solve(function, &mut Read { function, crossing: &crossing }, &[]);
            solution.expect("liveness is monotone, and has no limit on sweeps")
        };
        Liveness { crossing, live_out }
    }

    /// Whether `reg` is live at the end of `block`.
    #[inline]
    pub fn is_live_out(&self, block: BlockId, reg: Reg) -> bool {
        self.crossing
            .number(reg)
            .is_some_and(|number| self.live_out[block.index()].contains(number))
    }

    /// Calls `visit` on each register that is live at the end of `block`.
    #[inline]
    pub fn each_live_out(&self, block: BlockId, mut visit: impl FnMut(Reg)) {
        self.live_out[block.index()].each(|number| visit(self.crossing.registers[number]));
    }

    /// Calls `visit` on each register that is live at the start of `block`. `function` is the one
    /// that was analysed.
    pub fn each_live_in(&self, function: &Function, block: BlockId, mut visit: impl FnMut(Reg)) {
        let mut live = self.live_out[block.index()].clone();
        Read { function, crossing: &self.crossing }.transfer(block.index(), &mut live);
        live.each(|number| visit(self.crossing.registers[number]));
    }
}

struct Read<'a> {
    function: &'a Function,
    crossing: &'a Crossing,
}

impl Analysis for Read<'_> {
    type State = SharedSet;
    const DIRECTION: Direction = Direction::Backward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    fn transfer(&mut self, node: usize, live: &mut SharedSet) {
        let written =
            self.function[BlockId::new(node)].instrs.iter().filter_map(|instr| instr.dest);
        written
            .filter_map(|dest| self.crossing.number(dest))
            .for_each(|number| live.remove(number));
        self.crossing.upward_exposed(node).iter().for_each(|&number| live.insert(number as usize));
    }
}

/// Liveness in which a dead pure instruction does not keep its operands alive.
pub(crate) struct Needed<'a> {
    function: &'a Function,
    crossing: Crossing,
    /// By key, for the registers that stay in their block. All false between blocks.
    local: Vec<bool>,
}

impl Needed<'_> {
    /// For each instruction, from the last of the last block back, whether it can go.
    pub(crate) fn useless_instructions(function: &Function) -> Vec<bool> {
        let crossing = Crossing::new(function, |_| true);
        let mut needed = Needed { function, local: vec![false; crossing.numbers.len()], crossing };
        // If that takes too many sweeps, plain liveness covers it.
        let states =
            solve(function, &mut needed, &[]).unwrap_or_else(|_| Liveness::new(function).live_out);
        let mut useless = Vec::new();
        for (node, mut live) in states.into_iter().enumerate().rev() {
            needed.walk(node, &mut live, |is_useless| useless.push(is_useless));
        }
        useless
    }

    #[inline]
    fn walk(&mut self, node: usize, live: &mut SharedSet, mut visit: impl FnMut(bool)) {
        for instr in self.function[BlockId::new(node)].instrs.iter().rev() {
            visit(!self.step(instr, live));
        }
    }

    /// Says whether `instr` is needed.
    #[inline]
    fn step(&mut self, instr: &Instr, live: &mut SharedSet) -> bool {
        if instr.as_move().is_some_and(|(dest, source)| dest == source) {
            return false;
        }
        let wanted = instr.dest.is_some_and(|dest| match self.crossing.number(dest) {
            Some(number) if live.contains(number) => {
                live.remove(number);
                true
            }
            Some(_) => false,
            None => std::mem::take(&mut self.local[dest.key()]),
        });
        if !wanted && instr.op.is_pure() {
            return false;
        }
        for reg in instr.uses() {
            match self.crossing.number(reg) {
                Some(number) => live.insert(number),
                None => self.local[reg.key()] = true,
            }
        }
        true
    }
}

impl Analysis for Needed<'_> {
    type State = SharedSet;
    const DIRECTION: Direction = Direction::Backward;
    const TRUSTED: bool = true;
    /// A loop that hands values along a chain of registers takes one sweep for each link.
    const SWEEPS: usize = 32;

    fn transfer(&mut self, node: usize, live: &mut SharedSet) {
        self.walk(node, live, |_| {});
    }
}
