//! The instructions on what outlasts a call: the memory, globals, tables and segments.

use floey_base::Prim;
use floey_tree::{Atom, Op, TypeId};
use wasmparser::{AbstractHeapType, HeapType, MemArg, Operator};

use super::Values;
use crate::state::{self, State};

/// Says whether `operator` is one of them.
pub(super) fn operator(operator: &Operator, values: &mut Values, state: &mut State) -> bool {
    let offset = |place: MemArg| Atom::int32(place.offset as i32);
    if let Some((place, ty, widening)) = load(operator) {
        let [address] = values.pop();
        let loaded = values.out.op(Op::Prim(Prim::Peek), &[address, offset(place)], ty);
        let value = widening.map_or(loaded, |prim| values.out.prim(prim, &[loaded]));
        values.push(value);
    } else if let Some((place, narrowing)) = store(operator) {
        let [address, value] = values.pop();
        let value = narrowing.map_or(value, |prim| values.out.prim(prim, &[value]));
        values.out.prim(Prim::Poke, &[address, offset(place), value]);
    } else {
        let Some(result) = other(operator, values, state) else { return false };
        values.stack.extend(result);
    }
    true
}

/// The type in memory, and the conversion from it.
#[inline]
fn load(operator: &Operator) -> Option<(MemArg, TypeId, Option<Prim>)> {
    let (half, word) = (Some(Prim::WrapInt32), Some(Prim::WrapInt));
    Some(match *operator {
        Operator::I32Load { memarg } => (memarg, TypeId::INT32, None),
        Operator::I64Load { memarg } => (memarg, TypeId::INT, None),
        Operator::F32Load { memarg } => (memarg, TypeId::REAL32, None),
        Operator::F64Load { memarg } => (memarg, TypeId::REAL, None),
        Operator::I32Load8S { memarg } => (memarg, TypeId::INT8, half),
        Operator::I32Load8U { memarg } => (memarg, TypeId::BYTE, half),
        Operator::I32Load16S { memarg } => (memarg, TypeId::INT16, half),
        Operator::I32Load16U { memarg } => (memarg, TypeId::UINT16, half),
        Operator::I64Load8S { memarg } => (memarg, TypeId::INT8, word),
        Operator::I64Load8U { memarg } => (memarg, TypeId::BYTE, word),
        Operator::I64Load16S { memarg } => (memarg, TypeId::INT16, word),
        Operator::I64Load16U { memarg } => (memarg, TypeId::UINT16, word),
        Operator::I64Load32S { memarg } => (memarg, TypeId::INT32, word),
        Operator::I64Load32U { memarg } => (memarg, TypeId::UINT32, word),
        _ => return None,
    })
}

/// The conversion to the type in memory.
#[inline]
fn store(operator: &Operator) -> Option<(MemArg, Option<Prim>)> {
    use Operator::*;
    Some(match *operator {
        I32Store { memarg } | I64Store { memarg } | F32Store { memarg } | F64Store { memarg } => {
            (memarg, None)
        }
        I32Store8 { memarg } | I64Store8 { memarg } => (memarg, Some(Prim::WrapByte)),
        I32Store16 { memarg } | I64Store16 { memarg } => (memarg, Some(Prim::WrapUInt16)),
        I64Store32 { memarg } => (memarg, Some(Prim::WrapInt32)),
        _ => return None,
    })
}

/// `None` for an instruction of another kind, and else its result if it has one.
fn other(operator: &Operator, values: &mut Values, state: &mut State) -> Option<Option<Atom>> {
    let table_at = |index: u32| state.tables.tables[index as usize];
    let nothing = Atom::int32(0);
    match *operator {
        Operator::GlobalGet { global_index } => {
            return Some(Some(state.globals[global_index as usize].get(&mut values.out)));
        }
        Operator::RefFunc { function_index } => {
            return Some(Some(state.reference_to(function_index)));
        }
        Operator::RefNull { hty: HeapType::Abstract { ty: AbstractHeapType::Func, .. } } => {
            return Some(Some(nothing));
        }
        Operator::RefNull { .. } => return Some(Some(Atom::int(0))),
        Operator::MemorySize { .. } => return Some(Some(values.out.prim(Prim::MemoryPages, &[]))),
        Operator::TableSize { table } => {
            return Some(Some(table_at(table).size.get(&mut values.out)));
        }
        Operator::MemoryGrow { .. } => {
            let pages = values.pop::<1>();
            return Some(Some(values.out.prim(Prim::GrowMemory, &pages)));
        }
        Operator::TableGet { table } => {
            let [index] = values.pop();
            return Some(Some(table_at(table).get(&mut values.out, index, None)));
        }
        Operator::TableGrow { table } => {
            let (args, most, table) =
                (values.pop(), state.module.tables[table as usize].0.maximum, table_at(table));
            return Some(Some(state.tables.grow(&mut values.out, table, most, args)));
        }
        Operator::GlobalSet { global_index } => {
            let [value] = values.pop();
            state.globals[global_index as usize].set(&mut values.out, value);
        }
        Operator::MemoryCopy { .. } => {
            let [to, from, count] = values.pop();
            let bytes = values.out.prim(Prim::MemoryAt, &[from, count]);
            state::copy_in(&mut values.out, to, bytes, count);
        }
        Operator::MemoryFill { .. } => {
            let ([to, byte, count], out) = (values.pop(), &mut values.out);
            let args = [
                out.prim(Prim::MemoryAt, &[to, count]),
                out.prim(Prim::WrapByte, &[byte]),
                out.unsigned(count),
            ];
            out.prim(Prim::FillBytes, &args);
        }
        Operator::MemoryInit { data_index, .. } => {
            let (([to, start, count], out), (bytes, left)) =
                ((values.pop(), &mut values.out), state.data[data_index as usize]);
            let left = left.get(out);
            out.require_inside([start, count, left], "out of bounds memory access");
            let start = out.unsigned(start);
            let bytes = out.op(Op::Prim(Prim::Offset), &[bytes, start], TypeId::BYTES);
            state::copy_in(out, to, bytes, count);
        }
        Operator::DataDrop { data_index } => {
            state.data[data_index as usize].1.set(&mut values.out, nothing)
        }
        Operator::TableSet { table } => {
            let [index, value] = values.pop();
            table_at(table).set(&mut values.out, index, value);
        }
        Operator::TableFill { table } => {
            let (args, table) = (values.pop(), table_at(table));
            state.tables.fill(&mut values.out, table, args);
        }
        Operator::TableCopy { dst_table, src_table } => {
            let (args, tables) = (values.pop(), [dst_table, src_table].map(table_at));
            state.tables.copy(&mut values.out, tables, args);
        }
        Operator::TableInit { elem_index, table } => {
            let (args, table) = (values.pop(), table_at(table));
            let segment = state.tables.segments[elem_index as usize].unwrap_or(table.emptied());
            state.tables.copy(&mut values.out, [table, segment], args);
        }
        Operator::ElemDrop { elem_index } => {
            state.tables.segments[elem_index as usize]
                .inspect(|segment| segment.size.set(&mut values.out, nothing));
        }
        _ => return None,
    }
    Some(None)
}
