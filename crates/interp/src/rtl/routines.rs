//! The routines of the runtime, and the intrinsics.

use floey_base::Id;
use floey_rtl::{DataId, Intrinsic, Routine, Scalar, Type};

use super::execute::Execution;
use super::values;
use crate::{Fault, Stop, numbers};

/// How many cells the runtime's `cells` gives at a time.
const CELLS: u64 = 16;
const PAGE: u64 = 1 << 16;

type Answer = Result<Option<u64>, Stop>;

pub(super) fn intrinsic(run: &mut Execution, intrinsic: Intrinsic) -> Answer {
    let (first, last) = (run.args[0], run.args[run.args.len() - 1]);
    let sum = || run.args[run.args.len() - 2].wrapping_add(last);
    let (address, size) = match intrinsic {
        Intrinsic::Load(size) | Intrinsic::Store(size) => (sum(), size.into()),
        Intrinsic::Peek(size) | Intrinsic::Poke(size) => {
            let (offset, [start, pages]) =
                (sum(), [0, 8].map(|at| run.memory.load(run.linear + at, 8)));
            if offset >= 1 << 33 {
                return Err(Fault::OutOfBounds.into());
            } else if offset + u64::from(size) > pages?.saturating_mul(PAGE) {
                return Err(Stop::outside_linear_memory());
            }
            (start?.wrapping_add(offset), size.into())
        }
        Intrinsic::Require if first != 0 => return Ok(None),
        Intrinsic::Require => {
            return Err(Stop::Trapped(run.memory.text(run.globals[last as usize])?.into()));
        }
        Intrinsic::Trap => return Err(Stop::Trapped(run.memory.text(first)?.into())),
        _ => {
            let result = intrinsic.eval(&run.args).expect("any other is a primitive");
            return Ok(Some(result?));
        }
    };
    Ok(match intrinsic {
        Intrinsic::Load(_) | Intrinsic::Peek(_) => Some(run.memory.load(address, size)?),
        _ => run.memory.store(address, size, first).map(|()| None)?,
    })
}

pub(super) fn call(run: &mut Execution, routine: Routine) -> Answer {
    let [first, second, last] =
        [run.args.first(), run.args.get(1), run.args.last()].map(|it| it.copied().unwrap_or(0));
    // A negative count is none.
    let count = usize::try_from(last.cast_signed()).unwrap_or(0);
    let (memory, streams) = (&mut run.memory, &mut run.host.streams);
    match routine {
        Routine::Alloc if first.cast_signed() <= 0 => return Err(Fault::EmptyAllocation.into()),
        Routine::Alloc => return Ok(Some(memory.alloc(first.saturating_mul(last))?)),
        Routine::Cells => {
            let link = |next, _| {
                let cell = memory.alloc(first)?;
                memory.store(cell, 8, next).map(|()| cell)
            };
            return Ok(Some((0..CELLS).try_fold(0, link)?));
        }
        Routine::ReadBytes => {
            return Ok(Some(streams.read(memory.bytes_mut(first, count)?)? as u64));
        }
        Routine::EnterMemory => {
            if memory.load(first, 8)? == 0 {
                let start = memory.alloc_linear(memory.load(first + 8, 8)?.saturating_mul(PAGE))?;
                memory.store(first, 8, start)?;
            }
            return Ok(Some(std::mem::replace(&mut run.linear, first)));
        }
        Routine::GrowMemory => {
            let [start, pages, most] = [0, 8, 16].map(|at| memory.load(first.wrapping_add(at), 8));
            let (start, pages) = (start?, pages?);
            let wanted = pages.saturating_add(last);
            if wanted > most? || memory.grow(start, wanted.saturating_mul(PAGE)).is_err() {
                return Ok(Some(u32::MAX.into()));
            }
            memory.store(first + 8, 8, wanted)?;
            return Ok(Some(pages));
        }
        Routine::LeaveMemory => run.linear = first,
        Routine::Halt => return Err(Stop::Halted(first.cast_signed())),
        Routine::Flush => {}
        Routine::Free => memory.free(first)?,
        Routine::PutString => streams.output.write_all(memory.text(first)?)?,
        Routine::WriteBytes => streams.output.write_all(memory.bytes(first, count)?)?,
        Routine::WriteError => streams.write_error(memory.bytes(first, count)?)?,
        Routine::FillBytes => memory.bytes_mut(first, count)?.fill(second as u8),
        Routine::CopyBytes => {
            let bytes = memory.bytes(second, count)?.to_vec();
            memory.bytes_mut(first, count)?.copy_from_slice(&bytes);
        }
        _ => print(run, routine, [first, second, last])?,
    }
    Ok(None)
}

fn print(
    run: &mut Execution,
    routine: Routine,
    [value, description, last]: [u64; 3],
) -> Result<(), Fault> {
    let output = &mut *run.host.streams.output;
    match routine {
        Routine::PrintInt => run.print(value, Type::Int)?,
        Routine::PrintReal => run.print(value, Type::Real)?,
        Routine::PrintChar => run.print(value, Type::Char)?,
        Routine::PrintBool => run.print(value, Type::Bool)?,
        Routine::PrintUnit => run.print(value, Type::Unit)?,
        Routine::PrintPointer => run.print(value, Type::Pointer)?,
        Routine::PrintData => {
            run.print(value, Type::Data(DataId::new(description as u32 as usize)))?
        }
        Routine::PrintBrilReal => run.print(value, Type::BrilReal)?,
        Routine::PrintBrilBool => write!(output, "{}", value != 0)?,
        Routine::PrintText => write!(output, "{}", numbers::character(value))?,
        Routine::PrintUnsigned => values::write_scalar(value, Scalar::UInt64, output)?,
        Routine::PrintReal32 => values::write_scalar(value, Scalar::Real32, output)?,
        _ => unreachable!("the interpreter has no routine `{}`", routine.name()),
    }
    Ok(run.host.streams.output.write_all(&[last as u8][..usize::from(last as u8 != 0)])?)
}
