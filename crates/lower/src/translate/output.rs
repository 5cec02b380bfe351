//! What reaches the world outside the program: output, input, and the ways in which a run ends.

use floey_base::{Comparison, Id, Prim};
use floey_rtl::{self as rtl, Base, Class, Cond, Op, Operand, Routine};
use floey_tree::{Atom, TypeId, Var};

use super::writer::Writer;

pub(super) fn print(writer: &mut Writer, prim: Prim, args: &[Atom]) {
    let line_end = Operand::Imm(if prim == Prim::PutChar { 0 } else { b'\n'.into() });
    if args.is_empty() {
        writer.out.push(Routine::PrintText.into(), None, &[line_end, Operand::Imm(0)]);
    }
    for (at, &arg) in args.iter().enumerate() {
        let (ty, mut operands) = (writer.function.type_of(arg), writer.operands(&[arg]));
        let as_literal = prim == Prim::Print;
        let routine = match writer.context.layouts.described(ty) {
            _ if ty == TypeId::UINT64 => Routine::PrintUnsigned,
            _ if ty == TypeId::REAL32 && as_literal => Routine::PrintReal32,
            _ if ty == TypeId::REAL32 => {
                operands[0] =
                    writer.out.value(Class::Real, Routine::Widen.into(), &operands).into();
                Routine::PrintBrilReal
            }
            _ if ty == TypeId::INT32 => {
                operands[0] =
                    writer.out.value(Class::Int, Routine::Signed32.into(), &operands).into();
                Routine::PrintInt
            }
            rtl::Type::Int => Routine::PrintInt,
            rtl::Type::Real if as_literal => Routine::PrintReal,
            rtl::Type::Real | rtl::Type::BrilReal => Routine::PrintBrilReal,
            rtl::Type::Char if as_literal => Routine::PrintChar,
            rtl::Type::Char => Routine::PrintText,
            rtl::Type::Bool if as_literal => Routine::PrintBool,
            rtl::Type::Bool => Routine::PrintBrilBool,
            rtl::Type::Unit => Routine::PrintUnit,
            rtl::Type::Pointer => Routine::PrintPointer,
            rtl::Type::Data(data) => {
                operands.push(writer.address(Base::Data(data)).into());
                Routine::PrintData
            }
        };
        operands.push(if at + 1 == args.len() { line_end } else { Operand::Imm(b' '.into()) });
        writer.out.push(routine.into(), None, &operands);
    }
    keep_in_order_with_c(writer);
}

pub(super) fn act(writer: &mut Writer, prim: Prim, var: Var, args: &[Atom]) {
    let routine = match prim {
        Prim::Require => return require(writer, args[0], args[1]),
        Prim::PutString => Routine::PutString,
        Prim::WriteBytes => Routine::WriteBytes,
        Prim::WriteError => Routine::WriteError,
        Prim::ReadBytes => Routine::ReadBytes,
        Prim::Halt => Routine::Halt,
        Prim::Fail => Routine::Trap,
        _ => unreachable!("{prim:?} does not act"),
    };
    let args = writer.operands(args);
    writer.call(routine, var, &args);
    if matches!(prim, Prim::PutString | Prim::WriteBytes) {
        keep_in_order_with_c(writer);
    }
}

fn require(writer: &mut Writer, truth: Atom, message: Atom) {
    let truth = writer.reg(truth);
    if let Some(word) = writer.word(message) {
        let text = Operand::Imm(writer.context.data.string(word).index() as i32);
        return writer.out.push(Routine::Require.into(), None, &[truth.into(), text]);
    }
    let [holds, fails] = [writer.out.block(), writer.out.cold_block()];
    writer.out.branch(Cond::Signed(Comparison::Ne), truth, Operand::Imm(0), [holds, fails]);
    writer.out.current = fails;
    let message = writer.operand(message);
    writer.out.push(Routine::Trap.into(), None, &[message]);
    writer.out.jump(holds);
    writer.out.current = holds;
}

fn keep_in_order_with_c(writer: &mut Writer) {
    let program = writer.context.program;
    if program.main.is_none() || !program.decls.externs.is_empty() {
        writer.out.push(Op::from(Routine::Flush), None, &[]);
    }
}
