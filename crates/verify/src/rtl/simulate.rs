//! The check for allocation, dead code removal and layout (after Rideau and Leroy).
//!
//! The two functions must run the same operations in the same order, apart from moves, constants,
//! jumps and unused results. Going backward, each pair of operations demands that its operands be
//! equal; a move on either side passes the demand on to its source; whatever sets or destroys one
//! side of an equation alone refutes it. Only parameters may be left at the entry.

use floey_base::Id;
use floey_graph::{Analysis, Direction, Graph, solve};
use floey_rtl::{BlockId, Function, Instr, Machine, Op, Operand, Reg};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::equations::{Equations, Side, Term};
use super::{Proof, refuted};
use crate::{Objection, Verdict};

pub(super) fn check(
    before: &Function,
    after: &Function,
    origins: &[Option<BlockId>],
    machine: &Machine,
) -> Proof {
    let product = Product::new(before, after, origins)?;
    let is_unchanged = |step: &Step| match step.instrs(before, after) {
        ([only], []) | ([], [only]) => only.op == Op::Jump,
        (old, new) => old == new,
    };
    if before.params == after.params && product.steps.iter().all(is_unchanged) {
        return Ok(());
    }
    let mut walk = Walk {
        before,
        after,
        machine,
        steps: &product.steps,
        constants: HashMap::new(),
        verdict: Ok(()),
    };
    let solution = solve(&product, &mut walk, &[]);
    let gave_up =
        |error: floey_graph::SolveError| Objection::new("a loop", after.span, error.to_string());
    let mut at_entry = solution.map(|mut states| states.swap_remove(0));
    at_entry.iter_mut().for_each(|equations| walk.transfer(0, equations));
    walk.verdict?;
    let mut at_entry = at_entry.map_err(|error| Verdict::Unknown(gave_up(error)))?;
    let mut params = before.params.iter().zip(&after.params);
    if params.all(|(&old, &new)| sets_both(&mut at_entry, Some(old), Some(new)))
        && at_entry.is_empty()
    {
        return Ok(());
    }
    Err(refuted(
        after,
        BlockId::ENTRY,
        0,
        "a value does not come from the parameter that it should",
    ))
}

/// Where the two runs stand, and which of them go through their block.
struct Step {
    old: BlockId,
    new: BlockId,
    /// `None` if both do.
    alone: Option<Side>,
    next: SmallVec<[u32; 4]>,
}

impl Step {
    fn instrs<'a>(&self, before: &'a Function, after: &'a Function) -> (&'a [Instr], &'a [Instr]) {
        let of = |side, function: &'a Function, block| match self.alone {
            Some(alone) if alone != side => &[][..],
            _ => &function[block].instrs[..],
        };
        (of(Side::Old, before, self.old), of(Side::New, after, self.new))
    }
}

/// The graph of the pairs of blocks at which the two runs can stand.
struct Product {
    steps: Vec<Step>,
}

impl Product {
    fn new(
        before: &Function,
        after: &Function,
        origins: &[Option<BlockId>],
    ) -> Result<Product, Verdict> {
        let step = |old, new: BlockId| {
            let alone = match origins.get(new.index()).copied().flatten() {
                Some(origin) if origin == old => None,
                Some(_) => Some(Side::Old),
                None => Some(Side::New),
            };
            Step { old, new, alone, next: SmallVec::new() }
        };
        let mut steps = vec![step(BlockId::ENTRY, BlockId::ENTRY)];
        let mut numbers = HashMap::with_capacity(after.blocks.len());
        for at in 0.. {
            let Some(&Step { old, new, alone, .. }) = steps.get(at) else { break };
            let olds = if alone == Some(Side::New) { &[old][..] } else { &before[old].targets };
            let news = if alone == Some(Side::Old) { &[new][..] } else { &after[new].targets };
            if olds.len() != news.len() {
                return Err(refuted(
                    after,
                    new,
                    0,
                    format!("it is reached where b{} was", old.index()),
                ));
            } else if steps.len() > 16 * (before.blocks.len() + after.blocks.len()) {
                return Err(Verdict::Unknown(Objection::new(
                    "the blocks",
                    after.span,
                    "they pair in too many ways",
                )));
            }
            for (&old, &new) in olds.iter().zip(news) {
                let number = *numbers.entry((old, new)).or_insert_with(|| {
                    steps.push(step(old, new));
                    steps.len() as u32 - 1
                });
                steps[at].next.push(number);
            }
        }
        // One run must not stand still while the other goes round for ever.
        let mut visited_from = vec![usize::MAX; steps.len()];
        for start in 0..steps.len() {
            let mut at = start;
            while steps[at].alone.is_some() && visited_from[at] == usize::MAX {
                visited_from[at] = start;
                at = steps[at].next[0] as usize;
                if visited_from[at] == start {
                    return Err(refuted(
                        after,
                        steps[at].new,
                        0,
                        "only one of the two loops for ever here",
                    ));
                }
            }
        }
        Ok(Product { steps })
    }
}

impl Graph for Product {
    fn node_count(&self) -> usize {
        self.steps.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.steps[node].next.iter().map(|&next| next as usize)
    }
}

struct Walk<'a> {
    before: &'a Function,
    after: &'a Function,
    machine: &'a Machine,
    steps: &'a [Step],
    constants: HashMap<Op, usize>,
    verdict: Proof,
}

impl Analysis for Walk<'_> {
    type State = Equations;
    const DIRECTION: Direction = Direction::Backward;
    /// Whatever the transfer function does, it has been through each final state.
    const TRUSTED: bool = true;
    const SWEEPS: usize = 1000;

    fn transfer(&mut self, node: usize, equations: &mut Equations) {
        let step = &self.steps[node];
        let (mut old, mut new) = step.instrs(self.before, self.after);
        while self.verdict.is_ok() && !(old.is_empty() && new.is_empty()) {
            let index = new.len().saturating_sub(1);
            let outcome = self.retreat(&mut old, &mut new, equations);
            self.verdict = outcome.map_err(|reason| refuted(self.after, step.new, index, reason));
        }
    }
}

const WRONG_CONSTANT: &str = "a constant is not the one that it should be";

impl Walk<'_> {
    /// Goes back over the last instruction of one side, or of both.
    fn retreat(
        &mut self,
        old: &mut &[Instr],
        new: &mut &[Instr],
        equations: &mut Equations,
    ) -> Result<(), &'static str> {
        if let Some(instr) = new.last() {
            // A load that the old function does not make might fault, even if it is unused.
            if !instr.op.loads() && self.pass_over(Side::New, instr, equations)? {
                return self.destroy(new.split_off_last().unwrap_or(instr), equations);
            }
        }
        let (Some(theirs), ours) = (old.split_off_last(), new.last()) else {
            return Err("the old function does not do this");
        };
        let is_twin = |ours: &Instr| {
            ours.op == theirs.op
                && (self.before.allocated != self.after.allocated
                    || ours.args == theirs.args && ours.dest == theirs.dest)
        };
        if !ours.is_some_and(|it| it.op.loads() && is_twin(it))
            && self.pass_over(Side::Old, theirs, equations)?
        {
            return Ok(());
        }
        let classes = |arg: &Operand| arg.class();
        let ours = new.split_off_last().filter(|ours| {
            ours.op == theirs.op
                && ours.args.iter().map(classes).eq(theirs.args.iter().map(classes))
        });
        let ours = ours.ok_or("the old function does something else here")?;
        if !sets_both(equations, theirs.dest, ours.dest) {
            return Err(
                "the result is not where it is later read, or overwrites a value that is needed",
            );
        }
        self.destroy(ours, equations)?;
        for (&theirs, &ours) in theirs.args.iter().zip(&ours.args) {
            if theirs.word().is_some() && theirs == ours {
                continue;
            }
            let (theirs, ours) = (self.term(theirs), self.term(ours));
            equations.demand(Side::Old, theirs, ours).map_err(|_| WRONG_CONSTANT)?;
        }
        Ok(())
    }

    /// Goes back over an instruction that needs no counterpart, and says whether this was one.
    fn pass_over(
        &mut self,
        side: Side,
        instr: &Instr,
        equations: &mut Equations,
    ) -> Result<bool, &'static str> {
        let needed = instr.dest.filter(|dest| equations.mention(side, dest.key()));
        let Some(dest) = needed else { return Ok(instr.op.is_pure() || instr.op == Op::Jump) };
        let source = match instr.op {
            Op::Move => self.term(instr.args[0]),
            op if instr.is_constant() => self.constant(op),
            _ => return Ok(false),
        };
        for partner in equations.withdraw(side, dest.key()) {
            equations.demand(side, source, partner).map_err(|_| WRONG_CONSTANT)?;
        }
        Ok(true)
    }

    fn destroy(&self, instr: &Instr, equations: &Equations) -> Result<(), &'static str> {
        if !self.after.allocated {
            return Ok(());
        }
        match self.machine.destroyed_keys(instr).any(|key| equations.mention(Side::New, key)) {
            true => Err("it destroys a value that is needed later"),
            false => Ok(()),
        }
    }

    fn term(&mut self, operand: Operand) -> Term {
        match operand {
            Operand::Reg(reg) => Term::place(reg.key()),
            Operand::Imm(value) => self.constant(Op::Const(i64::from(value).cast_unsigned())),
        }
    }

    fn constant(&mut self, op: Op) -> Term {
        let next = self.constants.len();
        Term::constant(*self.constants.entry(op).or_insert(next))
    }
}

/// Settles the equation between two registers that get the same value, and says whether no other
/// equation mentions either.
fn sets_both(equations: &mut Equations, old: Option<Reg>, new: Option<Reg>) -> bool {
    let expected = new
        .filter(|new| old.is_some_and(|old| old.class() == new.class()))
        .map(|new| Term::place(new.key()));
    old.is_none_or(|old| {
        equations.withdraw(Side::Old, old.key()).iter().all(|&it| Some(it) == expected)
    }) && new.is_none_or(|new| !equations.mention(Side::New, new.key()))
}
