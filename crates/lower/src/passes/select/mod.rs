//! Instruction selection. Each instruction looks at what computes its operands, and absorbs that
//! where the target can. What is absorbed everywhere is then unused, and is dropped.
//!
//! ```text
//! r2 = mul r1, 8;  r3 = add r0, r2;  r4 = load8 [r3];  r5 = add r5, r4      →      r5 = add r5, [r0 + r1*8]
//! r6 = set lt r5, 9;  branch ne r6, 0 -> b1, b2                                    branch lt r5, 9 -> b1, b2
//! ```

mod address;
mod arithmetic;
mod condition;
mod halves;
mod selector;

use floey_base::Id;
use floey_graph::{Dominators, Edges, LoopNest};
use floey_rtl::{
    Binary, Block, BlockId, Callee, Function, Instr, Machine, Mode, Op, Operand, Reg, Routine,
    Unary, Width,
};

use self::selector::Selector;

pub(super) fn select(function: &mut Function, machine: &Machine) {
    let edges = Edges::new(function);
    let dominators = Dominators::new(&edges);
    let loops = LoopNest::new(&edges, &dominators);
    let mut selector = Selector::new(function, &edges, &dominators, &loops, &machine.instructions);
    for id in edges.order().map(BlockId::new) {
        selector.start_block(id);
        let Block { instrs, targets, .. } = &mut function[id];
        for at in 0..instrs.len() {
            selector.start_instr(&mut instrs[at]);
            let instr = &instrs[at];
            match (instr.op, instr.dest) {
                _ if selector.is_another_name(instr) => continue,
                (Op::Binary(op), Some(dest)) => binary(&mut selector, op, dest, &instrs[at..]),
                (Op::Branch(cond), _) => condition::branch(&mut selector, cond, instr, targets),
                (Op::Select(cond), _) => condition::select(&mut selector, cond, instr),
                (op, _) if op == Routine::Require.into() => {
                    condition::require(&mut selector, instr)
                }
                (Op::Set(cond), Some(dest)) => {
                    let (cond, args) = condition::comparison(&selector, cond, &instr.args);
                    selector.push(Op::Set(cond), Some(dest), &args);
                }
                (Op::Load(width, mode), Some(dest)) => {
                    load(&mut selector, width, mode, dest, &instr.args)
                }
                (Op::Store(width, mode), _) => store(&mut selector, width, mode, &instr.args),
                (Op::Call(Callee::Routine(routine), _), _)
                    if let Some(intrinsic) = routine.intrinsic() =>
                {
                    halves::intrinsic(&mut selector, routine, intrinsic, instr)
                }
                _ => selector.push(instr.op, instr.dest, &instr.args),
            }
            selector.finish_instr(instr);
        }
        selector.finish_block(instrs);
    }
    function.pseudo_count = selector.pseudo_count();
    drop_unused(function, &edges);
}

/// The first of `instrs` is `dest = op(…)`.
fn binary(selector: &mut Selector, op: Binary, dest: Reg, instrs: &[Instr]) {
    let (mut a, mut b) = (instrs[0].args[0], instrs[0].args[1]);
    let is_absorbed = |operand: Operand| {
        selector.immediate(operand).is_some()
            || selector.loaded(operand).is_some()
            || selector.is_just_peeked(operand)
            || op == Binary::Add && address::scaled(selector, operand).is_some()
    };
    let prefers_second =
        |operand: Operand| selector.constant(operand).is_some() || is_absorbed(operand);
    if op.commutes() && op != Binary::MulHigh && prefers_second(a) && !is_absorbed(b) {
        (a, b) = (b, a);
    }
    let Operand::Reg(left) = a else {
        unreachable!("an immediate is absorbed, so it stays second")
    };
    if let Some(address) = selector.loaded(b).filter(|_| op.takes_memory()).cloned() {
        return selector.push(Op::BinaryLoad(op, address.mode), Some(dest), &address.after(a));
    }
    let result = match (op, selector.constant(b)) {
        (Binary::Div, _) => arithmetic::quotient(selector, left, b),
        (Binary::Mod, _) => arithmetic::remainder(selector, left, b, &instrs[1..]),
        (Binary::And, Some(mask @ (0xFF | 0xFFFF))) => {
            let low = if mask == 0xFF { Routine::Low8 } else { Routine::Low16 };
            selector.value(low.into(), &[a])
        }
        (Binary::Mul, Some(factor)) => arithmetic::multiply(selector, left, factor),
        (Binary::Sub, _)
            if selector.constant(a) == Some(0)
                && let Operand::Reg(_) = b =>
        {
            selector.value(Op::Unary(Unary::Neg), &[b])
        }
        (Binary::Sub, Some(word)) => selector.with_constant(Binary::Add, left, word.wrapping_neg()),
        (Binary::Shl | Binary::Shr | Binary::UnsignedShr, Some(count)) => {
            selector.with_constant(op, left, count % 64)
        }
        (Binary::Add, _)
            if address::scaled(selector, b).is_some()
                && let Some(sum) = address::indexed(selector, a, b, 0) =>
        {
            selector.value(Op::Address(sum.mode), &sum.registers)
        }
        _ => {
            let b = selector.immediate(b).filter(|_| op.takes_immediate()).unwrap_or(b);
            return selector.push(Op::Binary(op), Some(dest), &[a, b]);
        }
    };
    selector.deliver(result, dest);
    if op == Binary::Div {
        selector.note_quotient(left, b, dest);
    }
}

fn load(selector: &mut Selector, width: Width, mode: Mode, dest: Reg, registers: &[Operand]) {
    let address = address::folded(selector, mode, registers);
    selector.push(Op::Load(width, address.mode), Some(dest), &address.registers);
    if width == Width::Word {
        selector.note_load(dest, address);
    }
}

/// A store of what was just loaded from there, plus something, adds to memory.
fn store(selector: &mut Selector, width: Width, mode: Mode, args: &[Operand]) {
    let address = address::folded(selector, mode, &args[1..]);
    let is_old_value =
        |operand: Operand| width == Width::Word && selector.loaded(operand) == Some(&address);
    let (op, value) = match selector.computed_for_this(args[0]) {
        Some((Op::Binary(Binary::Add), [a, b])) if is_old_value(a) => {
            (Op::Increase(width, address.mode), b)
        }
        Some((Op::Binary(Binary::Add), [a, b])) if is_old_value(b) => {
            (Op::Increase(width, address.mode), a)
        }
        _ => (Op::Store(width, address.mode), args[0]),
    };
    let value = selector.immediate(value).unwrap_or(value);
    selector.push(op, None, &address.after(value));
}

/// Drops each pure instruction whose result nothing reads, the last first.
fn drop_unused(function: &mut Function, edges: &Edges) {
    let mut reads = vec![0_u32; function.pseudo_count];
    function.instrs().flat_map(Instr::uses).for_each(|reg| reads[reg.index()] += 1);
    for id in edges.order().rev().map(BlockId::new) {
        let instrs = &mut function[id].instrs;
        let mut first_kept = instrs.len();
        for at in (0..instrs.len()).rev() {
            let instr = &instrs[at];
            if instr.dest.is_some_and(|dest| reads[dest.index()] == 0) && instr.op.is_pure() {
                instr.uses().for_each(|reg| reads[reg.index()] -= 1);
            } else {
                first_kept -= 1;
                instrs.swap(at, first_kept);
            }
        }
        instrs.drain(..first_kept);
    }
}
