//! What a program does anywhere that limits what may be done to all of it: viewing memory at
//! another type, looking at the bits of a real, and trapping.

use floey_base::{Effect, Id, IdVec, Prim};

use crate::{Assign, Function, Op, Program, Type, TypeId};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Usage {
    /// Whether code outside the program can reach its values and its memory.
    pub(crate) is_open: bool,
    pub(crate) has_traps: bool,
    pub(crate) shows_bits: bool,
    /// Has an entry for each type, which matters only for pointers.
    pub(crate) pointers: IdVec<TypeId, Pointers>,
}

/// The pointers of one type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pointers {
    pub(crate) cell_size: Option<u8>,
    /// Whether one of them may come from a pointer of another type, or give rise to one. If not,
    /// nothing else reaches their regions.
    pub(crate) are_converted: bool,
}

impl Usage {
    /// What the declarations alone show.
    pub(crate) fn new(program: &Program) -> Usage {
        let (decls, functions) = (&program.decls, program.functions.values());
        let is_open = !decls.externs.is_empty() || functions.iter().any(|it| it.exported);
        let pointers = |ty: TypeId| Pointers {
            cell_size: match decls.types[ty] {
                Type::Ptr(cell) => Some(cell.size() as u8),
                _ => None,
            },
            are_converted: false,
        };
        Usage {
            is_open,
            has_traps: decls.memory.is_some() || functions.iter().any(|it| it.keeps_frame),
            shows_bits: is_open || decls.memory.is_some(),
            pointers: (0..decls.types.count()).map(TypeId::new).map(pointers).collect(),
        }
    }

    #[inline]
    pub(crate) fn note(&mut self, program: &Program, function: &Function, assign: &Assign) {
        match assign.op {
            Op::Prim(Prim::RealBits | Prim::Real32Bits) => self.shows_bits = true,
            Op::Prim(Prim::Cast | Prim::LoadAt | Prim::StoreAt) => {
                self.shows_bits = true;
                let values = assign.args.iter().copied().chain([assign.var.into()]);
                values.for_each(|value| self.convert(program, function.type_of(value)));
            }
            Op::Prim(Prim::Apply) => {}
            Op::Prim(Prim::Halt) => self.has_traps = true,
            Op::Prim(prim) => self.has_traps |= prim.effect().has(Effect::TRAPS),
            _ => {}
        }
    }

    /// Pointers that lie in converted memory can be read back at any type too.
    fn convert(&mut self, program: &Program, mut ty: TypeId) {
        while let Type::Ptr(cell) = program.decls.types[ty]
            && !std::mem::replace(&mut self.pointers[ty].are_converted, true)
        {
            ty = cell;
        }
    }
}
