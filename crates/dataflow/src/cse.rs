//! Common subexpression elimination, by available expressions.
//!
//! It works on code that is not allocated. An instruction whose result is in some register on
//! every path becomes a move, and a check that has been passed on every path goes.
//!
//! ```text
//! r2 = mul r0, r1            r2 = mul r0, r1
//! r3 = mul r0, r1      →     r3 = r2
//! ```

use floey_base::Id;
use floey_graph::{Direction, Facts};
use floey_rtl::{Function, Instr, Intrinsic, Op, Operand, Witness};
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::{InstrAnalysis, Point, Results};

/// The most equations about one expression or register, which keeps each step quick.
const MOST_EQUATIONS: usize = 16;
const NONE: u32 = u32::MAX;

/// Runs the pass. If the analysis takes too long, the function stays as it is.
pub fn eliminate_common_subexpressions(function: &mut Function) -> Witness {
    let Some(available) = Available::new(function) else { return Witness::SameBlocks };
    let Ok(results) = Results::new(function, &available) else { return Witness::OutOfBudget };
    let mut replacements = Vec::new();
    for block in function.blocks.ids() {
        results.replay(block, |point, instr, holding| {
            let expression = available.entries[available.position(point)].expression;
            let mut equations =
                available.by_expression.get(expression as usize).into_iter().flatten();
            let facts = holding.of(instr);
            if let Some(&found) = equations.find(|&&it| facts.get(it as usize).is_some()) {
                let holder = available.equations[found as usize].dest.map(Operand::Reg);
                let op = if holder.is_some() { Op::Move } else { Op::Nop };
                replacements
                    .push((point, Instr::new(op, instr.dest, holder.as_slice(), instr.span)));
            }
        });
    }
    let holding = results.into_states();
    for (point, instr) in replacements {
        function[point.block].instrs[point.index] = instr;
    }
    Witness::Available { equations: available.equations, holding }
}

/// The equations that hold: those without loads, and those with.
type Holding = (Facts<()>, Facts<()>);

trait Halves {
    fn of(&self, instr: &Instr) -> &Facts<()>;
    fn set(&mut self, number: u32, equation: &Instr, holds: Option<()>);
}

impl Halves for Holding {
    fn of(&self, instr: &Instr) -> &Facts<()> {
        if instr.op.loads() { &self.1 } else { &self.0 }
    }

    fn set(&mut self, number: u32, equation: &Instr, holds: Option<()>) {
        if equation.op.loads() { &mut self.1 } else { &mut self.0 }.set(number as usize, holds);
    }
}

/// Only expressions that occur more than once are tracked.
struct Available {
    equations: Vec<Instr>,
    by_expression: Vec<SmallVec<[u32; 4]>>,
    by_register: Vec<SmallVec<[u32; 4]>>,
    block_starts: Vec<usize>,
    entries: Vec<Entry>,
}

/// What one instruction computes, and the equation that it establishes.
#[derive(Clone, Copy)]
struct Entry {
    expression: u32,
    equation: u32,
}

fn is_expression(instr: &Instr) -> bool {
    match instr.op {
        Op::Nop | Op::Move => false,
        Op::Binary(_) | Op::Fail(..) => true,
        // Comparing again is cheaper than keeping the answer, which would have to leave the flags.
        op if op.intrinsic().is_some_and(Intrinsic::is_test) => false,
        op => op.is_pure() && !instr.is_constant(),
    }
}

impl Available {
    /// `None` if there is nothing to gain.
    fn new(function: &Function) -> Option<Available> {
        if function.allocated {
            return None;
        }
        let mut block_starts = vec![0];
        for block in function.blocks.values() {
            block_starts.push(block_starts[block_starts.len() - 1] + block.instrs.len());
        }
        let mut entries = vec![Entry { expression: NONE, equation: NONE }; *block_starts.last()?];
        let mut first_seen = HashMap::with_capacity(entries.len() / 2);
        let mut repeated = 0;
        for (position, instr) in function.instrs().enumerate().filter(|it| is_expression(it.1)) {
            let key = (instr.op, instr.dest.map(|dest| dest.class()), &instr.args[..]);
            let first = *first_seen.entry(key).or_insert(position as u32) as usize;
            if first != position {
                if entries[first].expression == NONE {
                    entries[first].expression = repeated;
                    repeated += 1;
                }
                entries[position].expression = entries[first].expression;
            }
        }
        let mut available = (repeated > 0).then(|| Available {
            equations: Vec::new(),
            by_expression: vec![SmallVec::new(); repeated as usize],
            by_register: vec![SmallVec::new(); function.pseudo_count],
            block_starts,
            entries,
        })?;
        for (position, instr) in function.instrs().enumerate() {
            let Entry { expression, .. } = available.entries[position];
            if expression != NONE && instr.uses().all(|reg| Some(reg) != instr.dest) {
                available.entries[position].equation = available.number(expression, instr);
            }
        }
        Some(available)
    }

    fn number(&mut self, expression: u32, instr: &Instr) -> u32 {
        let alike = &mut self.by_expression[expression as usize];
        if let Some(&same) =
            alike.iter().find(|&&it| self.equations[it as usize].dest == instr.dest)
        {
            return same;
        }
        let registers = instr.uses().chain(instr.dest).map(|reg| reg.index());
        if alike.len() == MOST_EQUATIONS
            || registers.clone().any(|reg| self.by_register[reg].len() >= 4 * MOST_EQUATIONS)
        {
            return NONE;
        }
        let number = self.equations.len() as u32;
        alike.push(number);
        registers.for_each(|reg| self.by_register[reg].push(number));
        self.equations.push(instr.clone());
        number
    }

    fn position(&self, point: Point) -> usize {
        self.block_starts[point.block.index()] + point.index
    }
}

impl InstrAnalysis for Available {
    type State = Holding;
    const DIRECTION: Direction = Direction::Forward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = 32;

    fn boundary(&self, _: &Function) -> Holding {
        (Facts::none(), Facts::none())
    }

    fn step(&self, point: Point, instr: &Instr, holding: &mut Holding) {
        if instr.op.stores() && holding.1.is_reached() {
            holding.1 = Facts::none();
        }
        for &broken in instr.dest.iter().flat_map(|dest| &self.by_register[dest.index()]) {
            holding.set(broken, &self.equations[broken as usize], None);
        }
        let Entry { equation, .. } = self.entries[self.position(point)];
        if equation != NONE {
            holding.set(equation, instr, Some(()));
        }
    }
}
