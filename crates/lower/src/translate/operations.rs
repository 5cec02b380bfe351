//! The instructions for each assignment, other than a constructor.

use floey_base::{Comparison, Failure, Id, Prim, Sort};
use floey_rtl::{
    self as rtl, Base, Binary, Callee, Class, Cond, GlobalId, Mode, Op, Operand, Reg, Routine,
    Unary, Width,
};
use floey_tree::{self as tree, Access, Assign, Atom, Type, TypeId, Var};
use smallvec::SmallVec;

use super::export::{NARROW, clear_upper_bits};
use super::writer::{Value, Writer};

const AT_POINTER: Mode = Mode::at(Base::Reg, 0);

/// Only the last instruction sets the variable, whose register may be that of an operand.
pub(super) fn assign(writer: &mut Writer, Assign { var, op, args, .. }: &Assign) {
    let Writer { context, function, .. } = *writer;
    match *op {
        tree::Op::Copy if writer.is_alias(*var) => {}
        tree::Op::Copy => {
            let (value, dest) = (writer.value(args[0]), writer.home(*var));
            writer.set(dest, value);
        }
        tree::Op::Prim(prim) => primitive(writer, prim, *var, args),
        tree::Op::Call(callee) => {
            let is_from_c = context.boundary.passes_on(function.vars[*var].ty);
            call(writer, context.callee(callee), *var, args, is_from_c);
        }
        tree::Op::Extern(id) => call(writer, foreign(id), *var, args, true),
        tree::Op::Get(access) => {
            let address = element(writer, access, args);
            load(writer, *var, address);
        }
        tree::Op::Put(access) => {
            let (indices, value) = args.split_at(args.len() - 1);
            let address = element(writer, access, indices);
            let counted = context.layouts.counted(function.type_of(value[0]));
            let load = Op::Load(Width::Word, AT_POINTER);
            let old = counted.map(|_| writer.out.value(Class::Int, load, &[address.into()]));
            store(writer, address, value[0]);
            if let Some((old, layout)) = old.zip(counted) {
                context.heap.drop(&mut writer.out, old, layout.unboxed);
            }
        }
        tree::Op::Construct(_) => unreachable!("a constructor is written with the references"),
    }
}

pub(super) fn foreign(id: tree::ExternId) -> Callee {
    Callee::Extern(rtl::ExternId::new(id.index()))
}

fn call(writer: &mut Writer, callee: Callee, var: Var, args: &[Atom], may_be_from_c: bool) {
    let (args, ty) = (writer.operands(args), writer.function.vars[var].ty);
    let dest = (ty != TypeId::UNIT).then(|| writer.home(var));
    match dest.filter(|_| may_be_from_c && NARROW.contains(&ty)) {
        Some(dest) => {
            let raw = writer.out.function.pseudo(Class::Int);
            writer.call(callee, Some(raw), &args);
            clear_upper_bits(&mut writer.out, dest, raw, ty);
        }
        None => writer.call(callee, dest, &args),
    }
}

/// Appends `var = op(args)`.
fn define(writer: &mut Writer, var: Var, op: Op, args: &[Operand]) {
    let dest = writer.home(var);
    writer.out.push(op, Some(dest), args);
}

fn primitive(writer: &mut Writer, prim: Prim, var: Var, args: &[Atom]) {
    match (prim, args) {
        (Prim::Print | Prim::PrintBril | Prim::PutChar, _) => print(writer, prim, args),
        (Prim::Alloc, &[count]) => {
            let size = pointee_width(writer, writer.function.vars[var].ty);
            let (args, dest) =
                ([writer.operand(count), Operand::Imm(size as i32)], writer.home(var));
            writer.call(Callee::Routine(Routine::Alloc), Some(dest), &args);
        }
        (Prim::Free, _) => call(writer, Callee::Routine(Routine::Free), var, args, false),
        (Prim::Load, &[pointer]) => {
            let address = writer.reg(pointer);
            load(writer, var, address);
        }
        (Prim::Store, &[pointer, value]) => {
            let address = writer.reg(pointer);
            store(writer, address, value);
        }
        (Prim::Offset, &[pointer, index]) => {
            let size = pointee_width(writer, writer.function.type_of(pointer));
            let (pointer, index) = (writer.reg(pointer), writer.value(index));
            let bytes = times(writer, index, size as u64);
            define(writer, var, Op::Binary(Binary::Add), &[pointer.into(), bytes]);
        }
        (Prim::Ord | Prim::Chr, &[value]) => {
            let value = writer.reg(value);
            if prim == Prim::Chr {
                check_character(writer, value);
            }
            define(writer, var, Op::Move, &[value.into()]);
        }
        (Prim::Not, &[truth]) => binary(writer, var, Op::Binary(Binary::Xor), truth, Atom::int(1)),
        (_, &[a]) if let Some(&op) = Unary::ALL.iter().find(|op| op.prim() == Some(prim)) => {
            let a = writer.reg(a);
            define(writer, var, Op::Unary(op), &[a.into()]);
        }
        (_, &[a, b]) if let Some(op) = on_two_values(prim) => binary(writer, var, op, a, b),
        _ => unreachable!("the primitive {prim:?} has no translation"),
    }
}

fn on_two_values(prim: Prim) -> Option<Op> {
    Some(match (prim, prim.comparison()) {
        (Prim::BoolAnd, _) => Op::Binary(Binary::And),
        (Prim::BoolOr, _) => Op::Binary(Binary::Or),
        (Prim::BoolXor, _) => Op::Binary(Binary::Xor),
        (_, Some(comparison)) if prim.params()[0] == Sort::Real => Op::Set(Cond::Real(comparison)),
        (_, Some(comparison)) => Op::Set(Cond::Signed(comparison)),
        (_, None) => Op::Binary(*Binary::ALL.iter().find(|op| op.prim() == Some(prim))?),
    })
}

fn binary(writer: &mut Writer, var: Var, op: Op, a: Atom, b: Atom) {
    let a = writer.reg(a);
    let b = match op {
        Op::Binary(binary) if !binary.takes_immediate() => writer.reg(b).into(),
        _ => writer.operand(b),
    };
    define(writer, var, op, &[a.into(), b]);
}

fn times(writer: &mut Writer, value: Value, factor: u64) -> Operand {
    match value {
        Value::Word(word) => writer.as_operand(Value::Word(word.wrapping_mul(factor)), Class::Int),
        Value::Reg(reg) if factor == 1 => reg.into(),
        Value::Reg(reg) => {
            let factor = writer.as_operand(Value::Word(factor), Class::Int);
            writer.out.binary(Binary::Mul, reg, factor).into()
        }
    }
}

fn pointee_width(writer: &Writer, pointer: TypeId) -> Width {
    match writer.context.program.decls.types[pointer] {
        Type::Ptr(pointee) => writer.context.layouts.width(pointee),
        _ => Width::Word,
    }
}

fn load(writer: &mut Writer, var: Var, address: Reg) {
    let width = writer.context.layouts.width(writer.function.vars[var].ty);
    define(writer, var, Op::Load(width, AT_POINTER), &[address.into()]);
}

fn store(writer: &mut Writer, address: Reg, value: Atom) {
    let width = writer.context.layouts.width(writer.function.type_of(value));
    let value = writer.stored(value);
    writer.out.push(Op::Store(width, AT_POINTER), None, &[value, address.into()]);
}

/// Checks the indices, and gives the element's address.
fn element(writer: &mut Writer, access: Access, indices: &[Atom]) -> Reg {
    let array = &writer.context.program.decls.arrays[access.array];
    let width = writer.context.layouts.width(array.element) as u64;
    let (mut offset, mut stride) = (0, array.sizes.iter().product::<u64>() * width);
    let mut varying: SmallVec<[(Reg, u64); 2]> = SmallVec::new();
    for (dimension, (&index, &size)) in indices.iter().zip(&array.sizes).enumerate() {
        stride /= size.max(1);
        if let Value::Word(index) = writer.value(index)
            && index < size
        {
            offset += (index * stride) as i32;
            continue;
        }
        let index = writer.reg(index);
        if access.checks(dimension) {
            let outside = Op::Fail(Failure::IndexOutOfBounds, Cond::Unsigned(Comparison::Ge));
            writer.out.push(outside, None, &[index.into(), Operand::Imm(size as i32)]);
        }
        varying.push((index, stride));
    }
    let global = Base::Global(GlobalId::new(access.array.index()));
    let start = Mode::at(global, if varying.is_empty() { offset } else { 0 });
    let mut address = writer.out.value(Class::Int, Op::Address(start), &[]);
    // The oldest index comes first, so that what a loop does not change is one partial sum.
    varying.sort_by_key(|(index, _)| index.index());
    for (index, stride) in varying {
        let bytes = times(writer, Value::Reg(index), stride);
        address = writer.out.binary(Binary::Add, address, bytes);
    }
    if offset != start.offset {
        address = writer.out.binary(Binary::Add, address, Operand::Imm(offset));
    }
    address
}

fn check_character(writer: &mut Writer, code: Reg) {
    let past_surrogates = writer.out.binary(Binary::Add, code, Operand::Imm(-0xD800));
    for (value, comparison, bound) in
        [(code, Comparison::Gt, 0x10_FFFF), (past_surrogates, Comparison::Lt, 0x800)]
    {
        let op = Op::Fail(Failure::NotACharacter, Cond::Unsigned(comparison));
        writer.out.push(op, None, &[value.into(), Operand::Imm(bound)]);
    }
}

fn print(writer: &mut Writer, prim: Prim, args: &[Atom]) {
    let line_end = Operand::Imm(if prim == Prim::PutChar { 0 } else { b'\n'.into() });
    if args.is_empty() {
        writer.call(Callee::Routine(Routine::PrintText), None, &[line_end, Operand::Imm(0)]);
    }
    for (at, &arg) in args.iter().enumerate() {
        let mut operands = writer.operands(&[arg]);
        let as_literal = prim == Prim::Print;
        let routine = match writer.context.layouts.described(writer.function.type_of(arg)) {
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
                let description = Op::Address(Mode::at(Base::Data(data), 0));
                operands.push(writer.out.value(Class::Int, description, &[]).into());
                Routine::PrintData
            }
        };
        operands.push(if at + 1 == args.len() { line_end } else { Operand::Imm(b' '.into()) });
        writer.call(Callee::Routine(routine), None, &operands);
    }
    let program = writer.context.program;
    if program.main.is_none() || !program.decls.externs.is_empty() {
        writer.call(Callee::Routine(Routine::Flush), None, &[]);
    }
}
