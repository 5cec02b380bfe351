//! Accesses to arrays, to regions through pointers, and to the linear memory.

use floey_base::{Comparison, Failure, Id, Prim};
use floey_rtl::{
    Base, Binary, Class, Cond, GlobalId, Intrinsic, Mode, Op, Operand, Reg, Routine, Width,
};
use floey_tree::{Access, Atom, LinearMemory, TypeId, Var};
use smallvec::SmallVec;

use super::class;
use super::writer::{Value, Writer};

const AT_POINTER: Mode = Mode::at(Base::Reg, 0);

pub(super) fn get(writer: &mut Writer, access: Access, var: Var, indices: &[Atom]) {
    let address = element(writer, access, indices);
    load(writer, var, address);
}

pub(super) fn put(writer: &mut Writer, access: Access, args: &[Atom]) {
    let (Writer { context, function, .. }, (indices, value)) =
        (&*writer, args.split_at(args.len() - 1));
    let (heap, counted) = (&context.heap, context.layouts.counted(function.type_of(value[0])));
    let address = element(writer, access, indices);
    let load = Op::Load(Width::Word, AT_POINTER);
    let old = counted.map(|_| writer.out.value(Class::Int, load, &[address.into()]));
    store(writer, address, value[0]);
    if let Some((old, layout)) = old.zip(counted) {
        heap.drop(&mut writer.out, old, layout.unboxed);
    }
}

/// The primitives on pointers.
pub(super) fn region(writer: &mut Writer, prim: Prim, var: Var, args: &[Atom]) {
    let types = &writer.context.program.decls.types;
    let pointer = if matches!(prim, Prim::Alloc | Prim::Scratch) { var.into() } else { args[0] };
    let size = types.size(types[writer.function.type_of(pointer)].parts()[0]);
    match (prim, args) {
        (Prim::Alloc, &[count]) => {
            let args = [writer.operand(count), Operand::Imm(size as i32)];
            writer.call(Routine::Alloc, var, &args);
        }
        (Prim::Scratch, &[count]) => {
            let start = writer.out.function.area.next_multiple_of(8);
            writer.out.function.area =
                start + (writer.word(count).unwrap_or(1) * size as u64) as u32;
            writer.define(var, Op::Address(Mode::at(Base::Area, start as i32)), &[]);
        }
        (Prim::Offset, &[pointer, index]) => {
            let (pointer, index) = (writer.reg(pointer), writer.value(index));
            let bytes = times(writer, index, size as u64);
            writer.define(var, Op::Binary(Binary::Add), &[pointer.into(), bytes]);
        }
        (Prim::Distance, &[from, to]) => {
            let (to, from) = (writer.reg(to), writer.reg(from));
            let bytes = writer.out.binary(Binary::Sub, to, from);
            writer.define(
                var,
                Op::Binary(Binary::Shr),
                &[bytes.into(), Operand::Imm(size.ilog2() as i32)],
            );
        }
        (Prim::Load | Prim::LoadAt, place) => {
            let address = byte_address(writer, place);
            load(writer, var, address);
        }
        (Prim::Store | Prim::StoreAt, &[ref place @ .., value]) => {
            let address = byte_address(writer, place);
            store(writer, address, value);
        }
        _ => {
            let routine = match prim {
                Prim::Free => Routine::Free,
                Prim::CopyBytes => Routine::CopyBytes,
                Prim::FillBytes => Routine::FillBytes,
                _ => unreachable!("{prim:?} takes no pointer"),
            };
            let args = writer.operands(args);
            writer.call(routine, var, &args);
        }
    }
}

/// The primitives on the linear memory.
pub(super) fn linear(writer: &mut Writer, prim: Prim, var: Var, args: &[Atom]) {
    let memory =
        writer.context.data.memory().expect("a well-formed program has the memory that it uses");
    let field = |width, offset| Op::Load(width, Mode::at(Base::Global(memory.state), offset));
    let (start, pages) = (field(Width::Word, 0), field(Width::Half, 8));
    let access = |intrinsic: Intrinsic, class: Class| {
        Op::from(Routine::doing(intrinsic, class).expect("each type of numbers has an access"))
    };
    match (prim, args) {
        (Prim::Peek, place) => {
            let (ty, place) = (writer.function.vars[var].ty, writer.operands(place));
            extended(
                writer,
                var,
                access(Intrinsic::Peek(size_of(writer, ty) as u8), class(ty)),
                &place,
            );
        }
        (Prim::Poke, &[address, offset, value]) => {
            let size = size_of(writer, writer.function.type_of(value));
            let args =
                [writer.low_bytes(value, size), writer.operand(address), writer.operand(offset)];
            writer.out.push(access(Intrinsic::Poke(size as u8), args[0].class()), None, &args);
        }
        (Prim::MemoryAt, &[address, length]) => {
            let (address, length) = (writer.reg(address), writer.operand(length));
            let out = &mut writer.out;
            let (end, pages) =
                (out.binary(Binary::Add, address, length), out.value(Class::Int, pages, &[]));
            let size =
                out.binary(Binary::Shl, pages, Operand::Imm(LinearMemory::PAGE.ilog2() as i32));
            let fits = out.value(
                Class::Int,
                Op::Set(Cond::Unsigned(Comparison::Le)),
                &[end.into(), size.into()],
            );
            out.push(
                Routine::Require.into(),
                None,
                &[fits.into(), Operand::Imm(memory.message.index() as i32)],
            );
            let start = out.value(Class::Int, start, &[]);
            writer.define(var, Op::Binary(Binary::Add), &[start.into(), address.into()]);
        }
        (Prim::MemoryPages, _) => writer.define(var, pages, &[]),
        (Prim::GrowMemory, &[more]) => {
            let args = [writer.address(Base::Global(memory.state)).into(), writer.operand(more)];
            writer.call(Routine::GrowMemory, var, &args);
        }
        _ => unreachable!("{prim:?} does not reach the linear memory"),
    }
}

fn size_of(writer: &Writer, ty: TypeId) -> usize {
    writer.context.program.decls.types.size(ty)
}

/// A pointer, plus a number of bytes if one follows it.
fn byte_address(writer: &mut Writer, place: &[Atom]) -> Reg {
    let pointer = writer.reg(place[0]);
    let Some(&bytes) = place.get(1) else { return pointer };
    let bytes = writer.operand(bytes);
    writer.out.binary(Binary::Add, pointer, bytes)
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

/// `None` for two bytes, which only an intrinsic moves.
fn width(size: usize) -> Option<Width> {
    [Width::Byte, Width::Half, Width::Word].into_iter().find(|&width| width as usize == size)
}

fn load(writer: &mut Writer, var: Var, address: Reg) {
    match width(size_of(writer, writer.function.vars[var].ty)) {
        Some(width) => extended(writer, var, Op::Load(width, AT_POINTER), &[address.into()]),
        None => extended(writer, var, Routine::Load2.into(), &[address.into(), Operand::Imm(0)]),
    }
}

/// Sets `var` to what `load` gives, which is extended with zeros.
fn extended(writer: &mut Writer, var: Var, load: Op, args: &[Operand]) {
    let extension = match writer.function.vars[var].ty {
        TypeId::INT8 => Routine::Signed8,
        TypeId::INT16 => Routine::Signed16,
        _ => return writer.define(var, load, args),
    };
    let bits = writer.out.value(Class::Int, load, args);
    writer.define(var, extension, &[bits.into()]);
}

fn store(writer: &mut Writer, address: Reg, value: Atom) {
    let size = size_of(writer, writer.function.type_of(value));
    let value = writer.low_bytes(value, size);
    match width(size) {
        Some(width) => {
            writer.out.push(Op::Store(width, AT_POINTER), None, &[value, address.into()])
        }
        None => {
            writer.out.push(Routine::Store2.into(), None, &[value, address.into(), Operand::Imm(0)])
        }
    }
}

/// Checks the indices, and gives the element's address.
fn element(writer: &mut Writer, access: Access, indices: &[Atom]) -> Reg {
    let array = &writer.context.program.decls.arrays[access.array];
    let width = size_of(writer, array.element) as u64;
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
