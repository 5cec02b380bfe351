//! The instructions for each assignment, other than a constructor.

use floey_base::Prim;
use floey_tree::{Assign, Op};

use super::writer::Writer;
use super::{calls, memory, numbers, output};

/// Only the last instruction sets the variable, whose register may be that of an operand.
pub(super) fn assign(writer: &mut Writer, assign: &Assign) {
    use Prim::*;
    let Assign { var, op, ref args, .. } = *assign;
    match op {
        Op::Copy if writer.is_alias(var) => {}
        Op::Copy | Op::Prim(Cast | Classify) => {
            let (value, dest) = (writer.value(args[0]), writer.home(var));
            writer.set(dest, value);
        }
        Op::Call(_) | Op::Extern(_) | Op::Prim(Apply) => calls::call(writer, assign),
        Op::Get(access) => memory::get(writer, access, var, args),
        Op::Put(access) => memory::put(writer, access, args),
        Op::Prim(
            prim @ (Alloc | Free | Scratch | Load | Store | Offset | Distance | LoadAt | StoreAt
            | CopyBytes | FillBytes),
        ) => {
            memory::region(writer, prim, var, args);
        }
        Op::Prim(prim @ (Peek | Poke | MemoryAt | MemoryPages | GrowMemory)) => {
            memory::linear(writer, prim, var, args);
        }
        Op::Prim(prim @ (Print | PrintBril | PutChar)) => output::print(writer, prim, args),
        Op::Prim(
            prim @ (PutString | WriteBytes | WriteError | ReadBytes | Halt | Fail | Require),
        ) => {
            output::act(writer, prim, var, args);
        }
        Op::Prim(prim) => numbers::compute(writer, prim, var, args),
        Op::Construct(_) => unreachable!("a constructor is written with the references"),
    }
}
