//! Constant propagation, conditional on reachability, with strength reduction and folded branches.
//!
//! It works on code that is not allocated. Each instruction is replaced by one instruction; what
//! that leaves unused or unreachable is for [`remove_dead_code`](crate::remove_dead_code).
//!
//! ```text
//! r1 = 8                                r1 = 8
//! r2 = mul r0, r1                 →     r2 = shl r0, 3
//! branch lt r1, 10 -> b1, b2            jump b1
//! ```

use floey_base::{Id, InstructionSet};
use floey_graph::{Direction, Facts};
use floey_rtl::{
    Binary, Block, BlockId, Callee, Class, Function, Instr, Intrinsic, Mode, Op, Operand, Witness,
};

use crate::{InstrAnalysis, Point, Results};

/// The analysis that finds which word each register holds, by [key](floey_rtl::Reg::key).
#[derive(Clone, Copy, Debug, Default)]
pub struct Constants;

type Known = Facts<u64>;

impl InstrAnalysis for Constants {
    type State = Known;
    const DIRECTION: Direction = Direction::Forward;
    const TRUSTED: bool = true;
    /// A loop that hands values along a chain of registers takes one sweep for each link.
    const SWEEPS: usize = 32;

    fn boundary(&self, _: &Function) -> Known {
        Facts::none()
    }

    #[inline]
    fn step(&self, _: Point, instr: &Instr, known: &mut Known) {
        if let Some(dest) = instr.dest {
            known.set(dest.key(), result(instr, known));
        }
    }

    fn only_target(&self, block: &Block, known: &Known) -> Option<BlockId> {
        let end = block.end();
        let position = match end.op {
            Op::Branch(_) => usize::from(!decided(end, known)?),
            Op::Switch => value(end.args[0], known)? as usize,
            _ => return None,
        };
        block.targets.get(position).copied()
    }
}

/// Runs the pass for the default target.
pub fn propagate_constants(function: &mut Function) -> Witness {
    propagate_constants_for(function, &InstructionSet::default())
}

/// Runs the pass, and makes only those immediates and offsets that `target` has. If the analysis
/// takes too long, the function stays as it is.
pub fn propagate_constants_for(function: &mut Function, target: &InstructionSet) -> Witness {
    if function.allocated {
        return Witness::SameBlocks;
    }
    let Ok(results) = Results::new(function, &Constants) else { return Witness::OutOfBudget };
    let states = results.into_states();
    for (id, block) in function.blocks.iter_mut() {
        let mut known = states[id.index()].clone();
        if !known.is_reached() {
            continue;
        }
        for instr in &mut block.instrs {
            let word = result(instr, &known);
            match word {
                Some(word) => replace(instr, Op::Const(word), &[]),
                None if instr.uses().any(|reg| known.get(reg.key()).is_some()) => {
                    specialize(instr, &known, target);
                    reduce_strength(instr);
                }
                None => reduce_strength(instr),
            }
            instr.dest.into_iter().for_each(|dest| known.set(dest.key(), word));
        }
        if let Some(target) = Constants.only_target(block, &known) {
            block.targets = [target].into_iter().collect();
            block.instrs.last_mut().into_iter().for_each(|end| replace(end, Op::Jump, &[]));
        }
    }
    Witness::Constants(states)
}

#[inline]
fn value(operand: Operand, known: &Known) -> Option<u64> {
    operand.reg().map_or(operand.word(), |reg| known.get(reg.key()).copied())
}

/// The answer of an instruction's condition.
fn decided(instr: &Instr, known: &Known) -> Option<bool> {
    let (Op::Set(cond) | Op::Select(cond) | Op::Fail(_, cond) | Op::Branch(cond)) = instr.op else {
        return None;
    };
    Some(cond.eval(value(instr.args[0], known)?, value(instr.args[1], known)?))
}

#[inline]
fn result(instr: &Instr, known: &Known) -> Option<u64> {
    let arg = |at: usize| value(instr.args[at], known);
    match instr.op {
        Op::Const(word) => Some(word),
        Op::Move => arg(0),
        Op::Unary(op) => Some(op.eval(arg(0)?)),
        Op::Binary(op) => op.eval(arg(0)?, arg(1)?).ok(),
        Op::Set(_) => decided(instr, known).map(u64::from),
        Op::Select(_) => arg(if decided(instr, known)? { 2 } else { 3 }),
        op if let Some(intrinsic @ Intrinsic::Primitive(_)) = op.intrinsic() => {
            let words = [arg(0)?, arg(instr.args.len() - 1)?];
            intrinsic.eval(&words[..instr.args.len()])?.ok()
        }
        _ => None,
    }
}

fn replace(instr: &mut Instr, op: Op, args: &[Operand]) {
    *instr = Instr::new(op, instr.dest, args, instr.span);
}

/// Uses what is known of the operands.
fn specialize(instr: &mut Instr, known: &Known, target: &InstructionSet) {
    let immediate = |operand: Operand| {
        let word = value(operand, known).filter(|_| operand.class() == Class::Int)?;
        target.immediate(word).map(Operand::Imm)
    };
    match (instr.op, decided(instr, known)) {
        (Op::Fail(..), Some(false)) => return replace(instr, Op::Nop, &[]),
        (Op::Select(_), Some(holds)) => {
            return replace(instr, Op::Move, &[instr.args[3 - usize::from(holds)]]);
        }
        _ => {}
    }
    let Instr { op, args, .. } = instr;
    let swappable = args.len() >= 2 && args[1].reg().is_some() && immediate(args[0]).is_some();
    let takes_immediates = match op {
        Op::Binary(binary) if binary.takes_immediate() => {
            if swappable && binary.commutes() {
                args.swap(0, 1);
            }
            1..2
        }
        Op::Set(cond) | Op::Select(cond) | Op::Fail(_, cond) | Op::Branch(cond) => {
            if swappable {
                args.swap(0, 1);
                *cond = cond.swapped();
            }
            1..2
        }
        Op::Store(..) | Op::Increase(..) => 0..1,
        // Such an operation would have to put a first operand in a register again.
        _ if matches!(op.intrinsic(), Some(Intrinsic::Primitive(_))) => 1..args.len(),
        Op::Call(callee, _) | Op::TailCall(callee) => {
            usize::from(*callee == Callee::Indirect)..args.len()
        }
        Op::Return => 0..args.len(),
        _ => 0..0,
    };
    args[takes_immediates].iter_mut().for_each(|arg| *arg = immediate(*arg).unwrap_or(*arg));

    if let Op::Load(_, mode) | Op::Store(_, mode) | Op::Increase(_, mode) | Op::BinaryLoad(_, mode) =
        op
        && mode.registers() == 2
        && let Some(Operand::Imm(index)) = immediate(args[args.len() - 1])
        && let Some(offset) =
            target.offset(i64::from(index) * i64::from(mode.scale) + i64::from(mode.offset))
    {
        *mode = Mode::at(mode.base, offset);
        args.pop();
    }
}

#[inline]
fn reduce_strength(instr: &mut Instr) {
    use Binary::*;
    let (Op::Binary(op), &[x, Operand::Imm(constant)]) = (instr.op, &instr.args[..]) else {
        return;
    };
    match (op, constant) {
        (Add | Sub | Or | Xor | Shl | Shr | UnsignedShr, 0) | (Mul, 1) | (And, -1) => {
            replace(instr, Op::Move, &[x]);
        }
        (Mul | And, 0) => replace(instr, Op::Const(0), &[]),
        (Mul, 2..) if constant.count_ones() == 1 => {
            replace(instr, Op::Binary(Shl), &[x, Operand::Imm(constant.ilog2() as i32)]);
        }
        _ => {}
    }
}
