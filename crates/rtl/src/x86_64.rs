//! x86-64 as a [`Machine`].

use floey_base::{Comparison, InstructionSet};

use crate::machine::{int, real};
use crate::{
    Base, Binary, CallRules, Callee, Class, Cond, Constraints, Instr, Intrinsic, Machine, Op,
    Operand, Reg, RegSet, Routine, Tie, Unary, Vector,
};

const RAX: Reg = int(0);
const RCX: Reg = int(1);
const RDX: Reg = int(2);

const FURTHER_RESULTS: [&[Reg]; 2] = [
    &[RDX, RCX, int(6), int(7), int(8), int(9)],
    &[real(17), real(18), real(19), real(20), real(21), real(22)],
];

impl Machine {
    /// x86-64 under System V. A register's index is its encoding, plus 16 for a real one.
    pub fn x86_64() -> Machine {
        const NAMES: [&str; 32] = [
            "rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi", "r8", "r9", "r10", "r11",
            "r12", "r13", "r14", "r15", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6",
            "xmm7", "xmm8", "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15",
        ];
        let class = |index| if index < 16 { Class::Int } else { Class::Real };
        let ints = |indices: &[usize]| indices.iter().copied().map(int).collect::<Vec<_>>();
        let reals = |count: usize| (16..16 + count).map(real).collect::<Vec<_>>();
        let volatile = [0, 1, 2, 6, 7, 8, 9, 10, 11].map(int).into_iter().chain((16..32).map(real));
        let volatile: RegSet = volatile.collect();
        let rules = |ints, reals, clobbers| CallRules {
            arguments: [ints, reals],
            results: [RAX, real(16)],
            clobbers,
        };
        Machine {
            instructions: InstructionSet::X86_64,
            registers: (0..32).map(|index| (NAMES[index], class(index))).collect(),
            allocatable: [ints(&[0, 1, 6, 7, 2, 8, 9, 10, 3, 5, 14, 15, 12, 13]), reals(15)],
            reserved: RegSet::of(int(4)),
            scratch: [int(11), real(31)],
            conventions: [
                rules(ints(&[7, 6, 2, 1, 8, 9, 0]), reals(12), volatile),
                rules(ints(&[7, 6, 2, 1, 8, 9]), reals(8), volatile),
                rules(ints(&[0]), Vec::new(), RegSet::of(RAX)),
            ],
            further_results: FURTHER_RESULTS,
            call_target: int(10),
            stack_alignment: 2,
            rules: demands,
            spares_scratch,
            absorbs,
        }
    }
}

fn demands(instr: &Instr) -> Constraints {
    use Binary::*;
    let immediate = matches!(instr.args.get(1), Some(Operand::Imm(_)));
    // A comparison of reals reads memory only on one side, which depends on the comparison.
    let compared = |cond: Cond| if cond.class() == Class::Real { 0 } else { 0b11 };
    match instr.op {
        Op::Binary(op @ (Div | Mod | MulHigh)) => wide(if op == Div { RAX } else { RDX }),
        Op::Binary(Shl | Shr | UnsignedShr) if !immediate => {
            Constraints { fixed: [None, Some(RCX)], ..plain(Tie::First, 0) }
        }
        Op::Binary(Mul) if immediate => plain(Tie::Free, 0b01),
        Op::Binary(Add) => plain(Tie::Prefers(0), 0b11),
        Op::Binary(op) if op.commutes() && !immediate => plain(Tie::Either, 0b11),
        Op::Binary(_) => plain(Tie::First, 0b11),
        Op::BinaryLoad(..) | Op::Unary(Unary::Neg | Unary::RealNeg) => plain(Tie::First, 0b01),
        Op::Unary(Unary::Sqrt) => plain(Tie::Prefers(0), 0b01),
        Op::Unary(Unary::ToReal) => plain(Tie::Free, 0b01),
        Op::Select(cond) => plain(Tie::Prefers(2), compared(cond) | 0b1100),
        Op::Set(cond) | Op::Branch(cond) | Op::Fail(_, cond) => plain(Tie::Free, compared(cond)),
        Op::Call(Callee::Routine(routine), _) => intrinsic_demands(routine, instr),
        _ => Constraints::default(),
    }
}

fn intrinsic_demands(routine: Routine, instr: &Instr) -> Constraints {
    use Routine::*;
    let is_reg = |at: usize| matches!(instr.args.get(at), Some(Operand::Reg(_)));
    let tied = |tie: Tie| if is_reg(0) { tie } else { Tie::Free };
    let further = |class: Class| {
        let number = instr.args.last()?.word()?;
        FURTHER_RESULTS[class as usize].get(number as usize).copied()
    };
    match routine {
        UDiv | Div32 | UDiv32 => wide(RAX),
        UMod | Mod32 | UMod32 => wide(RDX),
        Rotl | Rotr | Shl32 | Shr32 | UShr32 | Rotl32 | Rotr32 if is_reg(1) => {
            Constraints { fixed: [None, Some(RCX)], ..plain(tied(Tie::First), 0) }
        }
        Add32 => plain(Tie::Prefers(0), 0b11),
        Mul32 if !is_reg(1) => plain(Tie::Free, 0b01),
        Mul32 | And32 | Or32 | Xor32 | Real32Add | Real32Mul if is_reg(1) => {
            plain(tied(Tie::Either), 0b11)
        }
        Rotl | Rotr | Shl32 | Shr32 | UShr32 | Rotl32 | Rotr32 | Sub32 | Neg32 | And32 | Or32
        | Xor32 | Real32Sub | Real32Div => plain(tied(Tie::First), 0b11),
        Clz | Ctz | Clz32 | Ctz32 | Signed8 | Signed16 | Signed32 | Low8 | Low16 | Low32
        | ToReal32 | Require => plain(Tie::Free, 0b01),
        Eq32 | Ne32 | Lt32 | Le32 | Gt32 | Ge32 | ULt32 | ULe32 | UGt32 | UGe32 => {
            plain(Tie::Free, 0b11)
        }
        Give | RealGive => {
            Constraints { fixed: [further(routine.params()[0]), None], ..Constraints::default() }
        }
        // That keeps whatever is taken earlier out of this register.
        Take | RealTake => {
            let result = routine.result().and_then(further);
            Constraints { result, clobbers: result.into_iter().collect(), ..Constraints::default() }
        }
        VSelect | VBlend64 => plain(Tie::Prefers(1), 0),
        _ if matches!(
            routine.intrinsic(),
            Some(Intrinsic::Vector(Vector::Each(..) | Vector::Join(_)) | Intrinsic::Primitive(_))
        ) =>
        {
            plain(Tie::Prefers(0), 0)
        }
        _ => Constraints::default(),
    }
}

fn routine(op: Op) -> Option<Routine> {
    if let Op::Call(Callee::Routine(routine), _) = op { Some(routine) } else { None }
}

fn spares_scratch(instr: &Instr) -> bool {
    use Routine::*;
    match (instr.op.intrinsic(), routine(instr.op)) {
        (Some(Intrinsic::Peek(_)), _) => true,
        (Some(Intrinsic::Poke(_)), _) => instr.args[1].reg().is_some(),
        (_, Some(Sub32)) => instr.dest != instr.args[1].reg(),
        (_, Some(Add32 | Mul32 | And32 | Or32 | Xor32 | Low32 | Signed8 | Signed16 | Signed32)) => {
            true
        }
        _ => {
            compares_halves(instr.op)
                || matches!(instr.op, Op::Branch(Cond::Signed(_) | Cond::Unsigned(_)))
        }
    }
}

fn compares_halves(op: Op) -> bool {
    use Routine::*;
    matches!(
        routine(op),
        Some(Eq32 | Ne32 | Lt32 | Le32 | Gt32 | Ge32 | ULt32 | ULe32 | UGt32 | UGe32)
    )
}

/// An address can wrap at 32 bits, and most arithmetic can read memory.
fn absorbs(first: &Instr, next: &Instr, at: usize) -> bool {
    use Binary::{RealAdd, RealDiv, RealMul, RealSub};
    use Routine::*;
    let compares_with = |most: i32| {
        matches!(
            next.op,
            Op::Branch(Cond::Signed(Comparison::Eq | Comparison::Ne) | Cond::Unsigned(_))
        ) && matches!(next.args[1], Operand::Imm(value) if (0..=most).contains(&value))
    };
    match (routine(first.op), routine(next.op)) {
        (None, Some(Low32)) => {
            matches!(first.op, Op::Address(mode) if matches!(mode.base, Base::Reg | Base::None))
        }
        (Some(Low32 | Add32), _) => {
            matches!(next.op.intrinsic(), Some(Intrinsic::Peek(_) | Intrinsic::Poke(_)))
                && next.args[at + 1..] == [Operand::Imm(0)]
        }
        (Some(Peek1), Some(Signed8))
        | (Some(Peek2), Some(Signed16))
        | (Some(Peek4), Some(Signed32)) => true,
        (Some(Peek4), Some(Add32 | Sub32 | Mul32 | And32 | Or32 | Xor32)) => {
            at == 1 && next.args[0].reg().is_some()
        }
        (Some(Peek4), _) => compares_halves(next.op) || compares_with(i32::MAX),
        (Some(Peek1), _) => compares_with(0xFF),
        (Some(RealPeek8), _) => {
            at == 1 && matches!(next.op, Op::Binary(RealAdd | RealSub | RealMul | RealDiv))
        }
        _ => false,
    }
}

fn plain(tie: Tie, slots: u8) -> Constraints {
    Constraints { tie, slots, ..Constraints::default() }
}

/// A division or multiplication, which works on `rdx` and `rax` together.
fn wide(result: Reg) -> Constraints {
    Constraints {
        fixed: [Some(RAX), None],
        result: Some(result),
        clobbers: RegSet::of(RAX) | RegSet::of(RDX),
        ..plain(Tie::Free, 0b10)
    }
}
