//! What stands in the Tree for each function, global and segment of a module.

use floey_base::{Diagnostic, Id, Prim, Span};
use floey_tree::{Array, ArrayId, Atom, End, FuncId, LinearMemory, Op, Program, TypeId};
use hashbrown::HashMap;
use wasmparser::{FuncType, ValType};

use crate::ValueType;
use crate::decode::{Constant, Mode, Module};
use crate::symbols::as_symbol;
use crate::tables::{References, Tables};
use crate::writer::{self, Writer};

const FIRST: Atom = Atom::int(0);

pub(crate) struct State<'a> {
    pub module: &'a Module<'a>,
    pub references: References,
    pub tables: Tables,
    pub globals: Vec<Cell>,
    /// The bytes of each data segment, and how many of them are left.
    pub data: Vec<(Atom, Cell)>,
    /// For each type, the array through which results after the first pass.
    further_results: HashMap<TypeId, ArrayId>,
    /// By the type of the value.
    jumps: HashMap<TypeId, FuncId>,
    /// Holds the runtime's state for WASI, if the module imports any of it.
    pub wasi: Option<Cell>,
}

/// One value that lasts for the whole run.
#[derive(Clone, Copy)]
pub(crate) enum Cell {
    Fixed(Atom),
    Variable(ArrayId),
}

impl Cell {
    pub(crate) fn variable(program: &mut Program, name: &str, start: Atom, span: Span) -> Cell {
        let (Atom::Const(ty, _) | Atom::Undefined(ty)) = start else {
            unreachable!("it starts as a constant")
        };
        let contents = if start.word() == Some(0) { Vec::new() } else { vec![start] };
        Cell::Variable(array(program, name, (ty, 1), contents, span))
    }

    pub(crate) fn get(self, out: &mut Writer) -> Atom {
        match self {
            Cell::Fixed(value) => value,
            Cell::Variable(array) => out.get(array, FIRST),
        }
    }

    /// A fixed one is only ever set to what it is.
    pub(crate) fn set(self, out: &mut Writer, value: Atom) {
        if let Cell::Variable(array) = self {
            out.put(array, FIRST, value);
        }
    }
}

pub(crate) fn array(
    program: &mut Program,
    name: &str,
    (element, length): (TypeId, u64),
    contents: Vec<Atom>,
    span: Span,
) -> ArrayId {
    let name = program.decls.names.intern(&as_symbol(name));
    let mut array = Array::new(name, vec![length.max(1)], element, span);
    array.contents = contents;
    program.decls.arrays.push(array)
}

/// The Tree's functions start with those of the module.
pub(crate) fn function(index: u32) -> FuncId {
    FuncId::new(index as usize)
}

pub(crate) fn tree_type(ty: &ValType) -> TypeId {
    ValueType::of(*ty).in_tree()
}

/// What a function of this type returns: its first result.
pub(crate) fn returned(ty: &FuncType) -> TypeId {
    ty.results().first().map_or(TypeId::UNIT, tree_type)
}

impl<'a> State<'a> {
    pub(crate) fn declare(
        module: &'a Module<'a>,
        program: &mut Program,
    ) -> Result<State<'a>, Diagnostic> {
        let spans = module.imports.iter().map(|it| it.1).chain(module.bodies.iter().map(|it| it.1));
        for (index, span) in (0..).zip(spans) {
            let ty = module.type_of(index);
            writer::declare(
                program,
                &module.function_name(index),
                ty.params().iter().map(tree_type),
                returned(ty),
                span,
            );
        }
        program.decls.memory = module.memory.map(|(memory, span)| {
            let most = memory.maximum.map_or(LinearMemory::MOST_PAGES, |most| most as u32);
            LinearMemory::new(memory.initial as u32, most, span)
        });
        let references = References::new(module, program);
        let globals = module.globals.iter().zip(0..).map(|(global, index)| {
            let name = module
                .names
                .globals
                .get(&index)
                .map_or_else(|| format!("global{index}"), |&it| it.into());
            let value = references.value(global.value, global.ty);
            if global.is_mutable {
                Cell::variable(program, &name, value, global.span)
            } else {
                Cell::Fixed(value)
            }
        });
        let globals = globals.collect();
        let data = module.data.iter().enumerate().map(|(index, segment)| {
            let length = Atom::int32(segment.items.len() as i32);
            let left = match segment.mode {
                Mode::Passive => {
                    Cell::variable(program, &format!("data{index}_left"), length, segment.span)
                }
                _ => Cell::Fixed(Atom::int32(0)),
            };
            (program.decls.strings.intern(segment.items), left)
        });
        let data = data.collect();
        let tables = Tables::new(module, &references, program)?;
        Ok(State {
            module,
            references,
            tables,
            globals,
            data,
            further_results: HashMap::new(),
            jumps: HashMap::new(),
            wasi: None,
        })
    }

    pub(crate) fn reference_to(&self, function: u32) -> Atom {
        self.references.value(Constant::Function(function), ValueType::FuncRef)
    }

    /// Ends the present node by returning all of `results`.
    pub(crate) fn give(&mut self, out: &mut Writer, results: &[Atom]) {
        for (at, &result) in results.iter().enumerate().skip(1) {
            let array = self.further_results(out.type_of(result), at, out.program);
            out.put(array, Atom::int(at as i64 - 1), result);
        }
        out.end(End::Return(results.first().copied().unwrap_or(Atom::UNIT)));
    }

    /// Appends to `results` those of a call of type `ty`, which has just returned `first`.
    pub(crate) fn take(
        &mut self,
        out: &mut Writer,
        first: Atom,
        ty: &FuncType,
        results: &mut Vec<Atom>,
    ) {
        results.extend(ty.results().first().map(|_| first));
        for (at, ty) in ty.results().iter().enumerate().skip(1) {
            let array = self.further_results(tree_type(ty), at, out.program);
            results.push(out.get(array, Atom::int(at as i64 - 1)));
        }
    }

    /// A function whose tail call is that of the value which is the first of `args`, on the others.
    pub(crate) fn jump_to_value(&mut self, out: &mut Writer, args: &[Atom]) -> FuncId {
        *self.jumps.entry(out.type_of(args[0])).or_insert_with(|| {
            let (params, result) = (
                args.iter().map(|&arg| out.type_of(arg)).collect::<Vec<_>>(),
                out.function().result_type(),
            );
            let id = writer::declare(out.program, "jump", params, result, Span::NONE);
            let mut out = Writer::new(out.program, id);
            out.function().keeps_frame = false;
            let result = out.op(Op::Prim(Prim::Apply), &out.params(), result);
            out.end(End::Return(result));
            id
        })
    }

    /// The array for results of this type, with room for so many.
    fn further_results(&mut self, ty: TypeId, count: usize, program: &mut Program) -> ArrayId {
        let add = || array(program, "results", (ty, 1), Vec::new(), Span::NONE);
        let id = *self.further_results.entry(ty).or_insert_with(add);
        let size = &mut program.decls.arrays[id].sizes[0];
        *size = (*size).max(count as u64);
        id
    }
}

/// The size of the memory in bytes.
pub(crate) fn memory_size(out: &mut Writer) -> Atom {
    let pages = out.prim(Prim::MemoryPages, &[]);
    let pages = out.unsigned(pages);
    out.prim(Prim::IntMul, &[pages, Atom::int(LinearMemory::PAGE as i64)])
}

/// Copies `count` bytes from `bytes` to the memory, if they fit there.
pub(crate) fn copy_in(out: &mut Writer, address: Atom, bytes: Atom, count: Atom) {
    let (to, count) = (out.prim(Prim::MemoryAt, &[address, count]), out.unsigned(count));
    out.op(Op::Prim(Prim::CopyBytes), &[to, bytes, count], TypeId::UNIT);
}
