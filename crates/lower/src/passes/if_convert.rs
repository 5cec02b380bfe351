//! If-conversion: a branch whose two arms only choose values runs both, and selects between them.
//! That costs a few cheap instructions, and saves a branch that may be hard to predict.
//!
//! ```text
//! b0: branch lt r0, r1 -> b1, b2
//! b1: r2 = r0;  jump b3                →      b0: r3 = select lt r0, r1, r0, r1;  r2 = r3;  jump b3
//! b2: r2 = r1;  jump b3
//! ```

use floey_base::{Comparison, Id, IdSet, InstructionSet};
use floey_graph::Edges;
use floey_rtl::{
    Binary, Block, BlockId, Callee, Class, Cond, Function, Instr, Kind, Machine, Op, Operand, Reg,
    Routine, Unary,
};
use smallvec::SmallVec;

use super::registers::{Registers, Set};

/// Longer arms are not looked at. Moves count here, though they may cost nothing.
const LONGEST_ARM: usize = 64;

pub(super) fn if_convert(function: &mut Function, machine: &Machine) {
    let mut candidates: Vec<BlockId> =
        function.blocks.ids().filter(|&id| has_quick_arms(function, id)).collect();
    if candidates.is_empty() {
        return;
    }
    let edges = Edges::new(function);
    let registers = Registers::new(function, &edges);
    let mut is_kept = IdSet::new(function.blocks.len());
    is_kept.extend(edges.order().map(BlockId::new));
    let has_one_way_in = |arm: &BlockId| edges.predecessors(arm.index()).len() == 1;
    candidates.retain(|&id| is_kept[id] && function[id].targets.iter().all(has_one_way_in));
    for id in candidates {
        let arms = [0, 1].map(|at| function[id].targets[at]);
        if convert(function, id, &registers, &machine.instructions).is_some() {
            arms.iter().for_each(|&arm| is_kept.set(arm, false));
        }
    }
    function.keep_blocks(is_kept.iter());
}

fn has_quick_arms(function: &Function, id: BlockId) -> bool {
    let (Op::Branch(_), &[yes, no]) = (function[id].end().op, &function[id].targets[..]) else {
        return false;
    };
    let is_quick_arm = |arm: &Block| {
        !arm.cold
            && arm.instrs.len() <= LONGEST_ARM
            && arm.instrs.iter().all(|instr| is_quick(instr.op) || instr.op == Op::Jump)
    };
    function[yes].targets == function[no].targets
        && is_quick_arm(&function[yes])
        && is_quick_arm(&function[no])
}

/// Whether `op` is total, reads no memory, and takes few cycles.
fn is_quick(op: Op) -> bool {
    use Binary::*;
    use Routine::*;
    match op {
        Op::Move | Op::Const(_) | Op::Address(_) | Op::Unary(Unary::Neg) => true,
        Op::Binary(binary) => matches!(binary, Add | Sub | Mul | And | Or | Xor | Shl | Shr),
        Op::Call(Callee::Routine(routine), _) => {
            matches!(routine, Add32 | Sub32 | Mul32 | Neg32 | And32 | Or32 | Xor32)
                || matches!(routine, Shl32 | Shr32 | UShr32)
                || matches!(routine, Low8 | Low16 | Low32 | Signed8 | Signed16 | Signed32)
        }
        _ => false,
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Value {
    Reg(Reg),
    Word(u64),
}

/// What an arm does, with its results kept apart from the registers that they are meant for.
#[derive(Default)]
struct Arm {
    work: Vec<Instr>,
    results: SmallVec<[(Reg, Value); 4]>,
    /// The registers whose old values it reads.
    inputs: SmallVec<[Reg; 8]>,
}

impl Arm {
    fn new(block: &Block, registers: &Registers, fresh: &mut impl FnMut(Class) -> Reg) -> Arm {
        let mut arm = Arm::default();
        for mut instr in block.instrs.iter().cloned() {
            let Some(dest) = instr.dest.take() else { continue };
            instr.rename(|reg| match arm.result(reg) {
                Some(Value::Reg(holder)) => holder,
                Some(Value::Word(word)) => {
                    let holder = fresh(reg.class());
                    arm.work.push(Instr::new(Op::Const(word), Some(holder), &[], block.end().span));
                    holder
                }
                None => {
                    arm.inputs.push(reg);
                    reg
                }
            });
            let value = match (instr.op, instr.args.first()) {
                (Op::Move, Some(&Operand::Reg(source))) => Value::Reg(source),
                (Op::Const(word), _) => Value::Word(word),
                _ => {
                    let holder =
                        if registers[dest].is_set_once() { dest } else { fresh(dest.class()) };
                    arm.work.push(Instr { dest: Some(holder), ..instr });
                    Value::Reg(holder)
                }
            };
            arm.results.retain(|result| result.0 != dest);
            arm.results.push((dest, value));
        }
        // What is set once can be read only in this arm.
        arm.results.retain(|result| !registers[result.0].is_set_once());
        arm
    }

    fn result(&self, reg: Reg) -> Option<Value> {
        self.results.iter().find(|result| result.0 == reg).map(|result| result.1)
    }
}

/// The constant that the branch at the end of `block` compares a real with, and its register.
fn compared_real(block: &Block, registers: &Registers) -> Option<(Reg, u64)> {
    block.instrs.iter().rev().find_map(|instr| match (instr.op, instr.dest) {
        (Op::Const(word), Some(dest))
            if dest.class() == Class::Real && registers[dest].is_set_once() =>
        {
            block.end().args.contains(&dest.into()).then_some((dest, word))
        }
        _ => None,
    })
}

/// `None` if the branch that ends `id` should stay.
fn convert(
    function: &mut Function,
    id: BlockId,
    registers: &Registers,
    target: &InstructionSet,
) -> Option<()> {
    let (branch, mut pseudo_count) = (function[id].end().clone(), function.pseudo_count);
    let Op::Branch(cond) = branch.op else { return None };
    let mut fresh = |class: Class| {
        pseudo_count += 1;
        Reg::new(Kind::Pseudo, class, pseudo_count - 1)
    };
    let join = function[function[id].targets[0]].targets[0];
    let [yes, no] =
        [0, 1].map(|at| Arm::new(&function[function[id].targets[at]], registers, &mut fresh));

    // An arm that leaves a register alone keeps its old value, and so there must be one.
    let old_value = |reg: Reg| {
        let is_live_at_join =
            registers[reg].set == Set::OnEntering(join) && registers[reg].is_read_first;
        (is_live_at_join || yes.inputs.contains(&reg) || no.inputs.contains(&reg))
            .then_some(Value::Reg(reg))
    };
    let only_in_no = no.results.iter().filter(|result| yes.result(result.0).is_none());
    // With a constant that is compared named by its register, `x < 1.0 ? 1.0 : x` is seen to be a maximum.
    let threshold = compared_real(&function[id], registers);
    let named = |value: Value, class: Class| match threshold {
        Some((reg, word)) if value == Value::Word(word) && class == Class::Real => Value::Reg(reg),
        _ => value,
    };
    let choices = yes.results.iter().chain(only_in_no).map(|&(dest, _)| {
        let [ours, theirs] = [&yes, &no].map(|arm| arm.result(dest).or_else(|| old_value(dest)));
        Some((dest, [ours?, theirs?].map(|value| named(value, dest.class()))))
    });
    let choices: Vec<(Reg, [Value; 2])> = choices.collect::<Option<_>>()?;

    let differing = choices.iter().filter(|(_, [ours, theirs])| ours != theirs);
    let operations = yes.work.iter().chain(&no.work).filter(|instr| !instr.is_constant()).count();
    let is_extreme = |values: [Value; 2]| {
        let [a, b] = [0, 1].map(|at| branch.args[at].reg().map(Value::Reg));
        matches!(cond, Cond::Real(Comparison::Lt | Comparison::Gt))
            && [[a, b], [b, a]].contains(&values.map(Some))
    };
    let is_cheap = |&(dest, values): &(Reg, [Value; 2])| {
        dest.class() == Class::Int
            || target.has_real_extremes && (threshold.is_some() || is_extreme(values))
    };
    if operations + differing.clone().count() > target.branch_cost
        || !differing.clone().all(is_cheap)
    {
        return None;
    }

    // A comparison that only the branch reads goes right before each select, as it was before that.
    let comparison = function[id].instrs.iter().nth_back(1).cloned().filter(|it| {
        it.op.is_test()
            && it.dest == branch.tested()
            && it
                .dest
                .is_some_and(|dest| registers[dest].reads == 1 && registers[dest].is_set_once())
    });
    let mut code: Vec<Instr> = yes.work.into_iter().chain(no.work).collect();
    let mut compute = |class: Class, op: Op, args: &[_]| {
        let mut instr = Instr::new(op, None, args, branch.span);
        if let (Some(comparison), Op::Select(_) | Op::Set(_)) = (&comparison, op) {
            let answer = fresh(Class::Int);
            code.push(Instr { dest: Some(answer), ..comparison.clone() });
            if let Op::Set(_) = op {
                return answer;
            }
            instr.args[0] = answer.into();
        }
        let dest = fresh(class);
        code.push(Instr { dest: Some(dest), ..instr });
        dest
    };
    // All is computed before any of the chosen registers changes.
    let chosen = choices.iter().map(|&(dest, values)| {
        let (class, [a, b]) = (dest.class(), [branch.args[0], branch.args[1]]);
        let source = match values {
            [Value::Word(ours), Value::Word(theirs)] if ours == theirs => {
                return Instr::new(Op::Const(ours), Some(dest), &[], branch.span);
            }
            [Value::Reg(ours), Value::Reg(theirs)] if ours == theirs => {
                let changes = choices.iter().any(|choice| choice.0 == ours);
                if changes { compute(class, Op::Move, &[ours.into()]) } else { ours }
            }
            [Value::Word(1), Value::Word(0)] => compute(class, Op::Set(cond), &[a, b]),
            _ => {
                let [ours, theirs] = values.map(|value| match value {
                    Value::Reg(reg) => reg.into(),
                    Value::Word(word) => compute(class, Op::Const(word), &[]).into(),
                });
                compute(class, Op::Select(cond), &[a, b, ours, theirs])
            }
        };
        Instr::copy(dest, source, branch.span)
    });
    let moves: Vec<Instr> = chosen.collect();
    function.pseudo_count = pseudo_count;
    let block = &mut function[id];
    block.instrs.truncate(block.instrs.len() - 1 - comparison.iter().len());
    block.instrs.extend(code.into_iter().chain(moves).chain([Instr::new(
        Op::Jump,
        None,
        &[],
        branch.span,
    )]));
    block.targets = SmallVec::from_slice(&[join]);
    Some(())
}
