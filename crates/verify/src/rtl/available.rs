//! The check for common subexpression elimination: the equations that are said to hold meet their
//! inequations, and each instruction that became a move or went is covered by one of them.

use floey_base::Id;
use floey_graph::{Facts, Lattice};
use floey_rtl::{BlockId, Function, Instr, Op, Operand, Reg};
use hashbrown::HashMap;

use super::{Proof, refuted, require_same_shape};

/// The equations that hold: those without loads, and those with.
type Holding = (Facts<()>, Facts<()>);

pub(super) fn check(
    before: &Function,
    after: &Function,
    equations: &[Instr],
    claimed: &[Holding],
) -> Proof {
    require_same_shape(before, after)?;
    let is_reached = |holding: &Holding| holding.0.is_reached() && holding.1.is_reached();
    if claimed.len() != before.blocks.len() || !claimed[0].covers(&(Facts::none(), Facts::none())) {
        return Err(refuted(after, BlockId::ENTRY, 0, "the equations do not hold at the entry"));
    }
    let mut numbers: HashMap<(Op, Option<Reg>, &[Operand]), usize> = HashMap::new();
    let mut about: HashMap<Reg, Vec<usize>> = HashMap::new();
    for (number, equation) in equations.iter().enumerate() {
        let repeats = equation.op.is_pure() || matches!(equation.op, Op::Binary(_) | Op::Fail(..));
        if repeats && equation.uses().all(|reg| Some(reg) != equation.dest) {
            numbers.insert((equation.op, equation.dest, &equation.args), number);
            equation
                .uses()
                .chain(equation.dest)
                .for_each(|reg| about.entry(reg).or_default().push(number));
        }
    }
    for ((id, block), holding) in before.blocks.iter().zip(claimed).filter(|it| is_reached(it.1)) {
        let mut halves = [holding.0.clone(), holding.1.clone()];
        for (index, (old, new)) in block.instrs.iter().zip(&after[id].instrs).enumerate() {
            let number_with = |holder| numbers.get(&(old.op, holder, &old.args[..])).copied();
            let half = usize::from(old.op.loads());
            let is_covered = || {
                matches!(new.op, Op::Move | Op::Nop)
                    && new.dest == old.dest
                    && number_with(new.uses().next())
                        .is_some_and(|it| halves[half].get(it).is_some())
            };
            if old != new && !is_covered() {
                return Err(refuted(
                    after,
                    id,
                    index,
                    "no equation that holds here gives its result",
                ));
            }
            if old.op.stores() {
                halves[1] = Facts::none();
            }
            for &broken in old.dest.and_then(|dest| about.get(&dest)).into_iter().flatten() {
                halves.iter_mut().for_each(|half| half.set(broken, None));
            }
            number_with(old.dest).into_iter().for_each(|number| halves[half].set(number, Some(())));
        }
        let holding = Holding::from(halves);
        let follows = |target: &BlockId| claimed[target.index()].covers(&holding);
        if block.targets != after[id].targets || !block.targets.iter().all(follows) {
            let reason = "it goes elsewhere, or the equations of a target do not follow";
            return Err(refuted(after, id, block.instrs.len() - 1, reason));
        }
    }
    Ok(())
}
