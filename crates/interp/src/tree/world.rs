//! What a run changes outside its variables and arrays: the meaning of the primitives on memory,
//! input and output, and of calls of C.

use floey_base::{Comparison, Prim, Span};
use floey_tree::{Declarations, Dialect, ExternId, Type, TypeId};

use super::code::{Code, Layout, Values};
use super::heap::Heap;
use super::memory::Memory;
use super::show;
use crate::{Call, Fault, Host, Stop, numbers};

pub(super) struct World<'a, 'host> {
    pub(super) decls: &'a Declarations,
    pub(super) code: &'a Code,
    pub(super) host: &'a mut Host<'host>,
    pub(super) heap: Heap,
    pub(super) memory: Memory,
}

impl World<'_, '_> {
    /// Runs a primitive that has no instruction of its own, on operands of these types.
    pub(super) fn effect(
        &mut self,
        prim: Prim,
        args: &[u64],
        types: &[TypeId],
    ) -> Result<u64, Stop> {
        let (memory, streams) = (&mut self.memory, &mut self.host.streams);
        match (prim, args) {
            (Prim::Cast, &[address]) => return Ok(address),
            (Prim::IsNull, &[address]) => return Ok((address == 0).into()),
            (Prim::Distance, &[from, to]) => return Ok(self.distance(from, to, types[0])?),
            (_, &[a, b]) if let Some((_, comparison)) = prim.relation() => {
                return Ok(compare(memory, comparison, a, b)?.into());
            }
            (Prim::MemoryAt, &[address, length]) => {
                let range = memory.linear_range([address, 0], length as u32 as usize)?;
                return Ok(memory.linear_pointer(range.start)?);
            }
            (Prim::MemoryPages, _) => return Ok(memory.pages() as u64),
            (Prim::GrowMemory, &[pages]) => return Ok(memory.grow_linear(pages as u32)? as u64),
            (Prim::ReadBytes, &[to, count]) => {
                return Ok(memory.write(to, length(count), |into| streams.read(into))? as u64);
            }
            (Prim::Free, &[pointer]) => memory.free(pointer)?,
            (Prim::CopyBytes, &[to, from, count]) => memory.copy(to, from, length(count))?,
            (Prim::FillBytes, &[to, byte, count]) => {
                memory.write(to, length(count), |into| {
                    into.fill(byte as u8);
                    Ok(into.len())
                })?;
            }
            (Prim::Require, &[1, _]) => {}
            (Prim::Require | Prim::Fail, &[.., message]) => {
                return Err(Stop::Trapped(memory.read_string(message)?.into()));
            }
            (Prim::Halt, &[status]) => return Err(Stop::Halted(status.cast_signed())),
            (Prim::PutString, &[text]) => streams.output.write_all(memory.read_string(text)?)?,
            (Prim::WriteBytes, &[from, count]) => {
                streams.output.write_all(memory.read(from, length(count))?)?;
            }
            (Prim::WriteError, &[from, count]) => {
                streams.write_error(memory.read(from, length(count))?)?;
            }
            (Prim::PutChar, &[word]) => write!(streams.output, "{}", numbers::character(word))?,
            (Prim::PrintBril, _) => self.print(args, types, Dialect::Bril)?,
            (Prim::Print, _) => self.print(args, types, Dialect::Floey)?,
            _ => unreachable!("{prim:?} has no meaning here"),
        }
        Ok(0)
    }

    fn distance(&self, from: u64, to: u64, pointer: TypeId) -> Result<u64, Fault> {
        let Type::Ptr(cell) = self.decls.types[pointer] else {
            unreachable!("a pointer is needed")
        };
        let (bytes, size) = (self.memory.distance(from, to)?, self.decls.types.size(cell) as i128);
        if bytes % size == 0 { Ok((bytes / size) as u64) } else { Err(Fault::UnevenDistance) }
    }

    /// Prints `words` as one line.
    pub(super) fn print(
        &mut self,
        words: &[u64],
        types: &[TypeId],
        dialect: Dialect,
    ) -> Result<(), Fault> {
        let output = &mut *self.host.streams.output;
        for (position, (&word, &ty)) in words.iter().zip(types).enumerate() {
            output.write_all(&b" "[..position.min(1)])?;
            show::value(self.decls, &self.heap, (word, ty), dialect, output)?;
        }
        Ok(output.write_all(b"\n")?)
    }

    pub(super) fn call_host(
        &mut self,
        id: ExternId,
        args: &[u64],
        span: Span,
    ) -> Result<u64, Stop> {
        let declared = &self.decls.externs[id];
        let Host { functions, streams, .. } = &mut *self.host;
        let function = functions.get_mut(&self.decls.names[declared.name]).ok_or(Fault::Foreign)?;
        let word = function(&mut Call { args, memory: &mut self.memory, streams, span })?;
        if declared.result == TypeId::UNIT {
            return Ok(0);
        }
        let layout = Layout::of(&self.decls.types, declared.result);
        Ok(self.value(word & u64::MAX >> (64 - 8 * layout.size), layout)?)
    }

    /// The value that has these bytes, if one does.
    #[inline]
    pub(super) fn value(&self, bytes: u64, layout: Layout) -> Result<u64, Fault> {
        let is_value = match layout.values {
            Values::Unsigned => true,
            Values::Signed => {
                let spare = 64 - 8 * layout.size;
                return Ok(((bytes << spare).cast_signed() >> spare).cast_unsigned());
            }
            Values::Bool => bytes <= 1,
            Values::Char => char::from_u32(bytes as u32).is_some(),
            Values::Pointer => self.memory.is_pointer(bytes),
            Values::Function => bytes == 0 || self.code.function(bytes).is_some(),
        };
        if is_value { Ok(bytes) } else { Err(Fault::BadValue) }
    }
}

/// A count of bytes, where a negative one means none.
fn length(count: u64) -> usize {
    usize::try_from(count.cast_signed()).unwrap_or(0)
}

fn compare(memory: &Memory, comparison: Comparison, a: u64, b: u64) -> Result<bool, Fault> {
    Ok(match comparison {
        Comparison::Eq => memory.are_equal(a, b)?,
        Comparison::Ne => !memory.are_equal(a, b)?,
        Comparison::Lt => memory.order(a, b)?.is_lt(),
        Comparison::Le => memory.order(a, b)?.is_le(),
        Comparison::Gt => memory.order(a, b)?.is_gt(),
        Comparison::Ge => memory.order(a, b)?.is_ge(),
    })
}
