//! The plain translation from Tree to Rtl.
//!
//! Each operation becomes the same few instructions wherever it stands, and reference counts go
//! where the [ownership](crate::ownership) plan puts them. Making that code good is left to the
//! [passes](crate::passes), whose results can be checked.
//!
//! ```text
//! x <- load(offset(p, i))      →      r2 = mul r1, 8;  r3 = add r0, r2;  r4 = load8 [r3]
//! ```

mod cells;
mod control;
pub(crate) mod export;
mod operations;
mod references;
mod writer;

use std::sync::Arc;

use floey_base::{Id, IdVec};
use floey_rtl::{self as rtl, Machine};
use floey_tree::{Dialect, Flow, FuncId, Outcome, Program, TypeId};
use hashbrown::HashMap;

use self::cells::Heap;
use self::export::Boundary;
use crate::layout::Layouts;
use crate::ownership::{Borrowing, Plan};

/// Translates the functions that a well-formed program can reach from its main function or, for a
/// library, from those of its exports that are not polymorphic. No instructions are selected.
pub fn translate(program: &Program, machine: &Machine) -> rtl::Program {
    let mut output = rtl::Program::default();
    let layouts = Layouts::new(program, &mut output);
    let reached = reached(program, &layouts);
    let mut ids = IdVec::filled(None, program.functions.len());
    for (index, (id, _)) in reached.iter().enumerate() {
        ids[*id] = Some(rtl::FuncId::new(index));
    }
    declare(program, &layouts, &mut output);
    let heap = Heap::new(&mut output, reached.len());
    let borrowing = Borrowing::new(program, &layouts, &reached);
    let context =
        Context { program, machine, boundary: Boundary::new(program), layouts, heap, ids };

    let translated = reached.iter().map(|(id, flow)| {
        let plan = Plan::new(program, &context.layouts, &borrowing, *id, flow);
        control::function(&context, *id, flow, &plan)
    });
    output.functions = translated.collect();
    context.heap.add_helpers(&mut output, &machine.instructions);
    for (id, _) in &reached {
        if let Some(wrapper) = export::wrapper(&context, *id) {
            output.functions.push(wrapper);
        }
    }
    output.main = program.main.map(|main| describe_main(&context, main));
    let (exported, private): (Vec<_>, _) =
        output.functions.values_mut().iter_mut().partition(|function| function.exported);
    make_unique(exported.into_iter().chain(private).map(|function| &mut function.name));
    make_unique(output.globals.values_mut().iter_mut().map(|global| &mut global.name));
    output
}

/// What the translation of every function shares.
struct Context<'a> {
    program: &'a Program,
    machine: &'a Machine,
    boundary: Boundary,
    layouts: Layouts,
    heap: Heap,
    ids: IdVec<FuncId, Option<rtl::FuncId>>,
}

impl Context<'_> {
    fn callee(&self, function: FuncId) -> rtl::Callee {
        rtl::Callee::Function(self.id(function))
    }

    fn id(&self, function: FuncId) -> rtl::FuncId {
        self.ids[function].expect("whatever is called was reached")
    }
}

/// The class of the registers that hold `ty`.
fn class(ty: TypeId) -> rtl::Class {
    if ty == TypeId::REAL { rtl::Class::Real } else { rtl::Class::Int }
}

/// The class of a result; `Unit` needs no register.
fn result_class(ty: TypeId) -> Option<rtl::Class> {
    (ty != TypeId::UNIT).then(|| class(ty))
}

/// The functions that need code, in the program's order, each with its shape.
fn reached(program: &Program, layouts: &Layouts) -> Vec<(FuncId, Arc<Flow>)> {
    let has_code = |&id: &FuncId| {
        let function = &program.functions[id];
        let ground = function.vars.values().iter().all(|var| layouts.is_ground(var.ty));
        ground || program.main == Some(id)
    };
    let mut pending: Vec<FuncId> = program.roots().filter(has_code).collect();
    let mut flows: IdVec<FuncId, Option<Arc<Flow>>> = IdVec::filled(None, program.functions.len());
    while let Some(id) = pending.pop() {
        if flows[id].is_none() {
            let function = &program.functions[id];
            let flow = flows[id].insert(Flow::of(function));
            pending.extend(flow.order().flat_map(|node| function[node].callees()));
        }
    }
    flows.ids().zip(flows.into_values()).filter_map(|(id, flow)| Some((id, flow?))).collect()
}

/// Arrays and C functions keep their numbers.
fn declare(program: &Program, layouts: &Layouts, output: &mut rtl::Program) {
    let names = &program.decls.names;
    for array in program.decls.arrays.values() {
        let size = array.sizes.iter().product::<u64>() * layouts.width(array.element) as u64;
        output.globals.push(rtl::Global { name: names[array.name].into(), size });
    }
    for declared in program.decls.externs.values() {
        output.externs.push(rtl::Extern {
            name: names[declared.name].into(),
            params: declared.params.iter().map(|&(_, ty)| class(ty)).collect(),
            result: result_class(declared.result),
        });
    }
}

fn describe_main(context: &Context, main: FuncId) -> rtl::Main {
    let function = &context.program.functions[main];
    let params = function.params().iter().map(|&param| {
        let variable = function.vars[param];
        let name = variable.name.map_or("_", |name| &context.program.decls.names[name]);
        let is_bril = context.program.decls.dialect == Dialect::Bril && variable.ty == TypeId::REAL;
        (
            name.into(),
            if is_bril { rtl::Type::BrilReal } else { context.layouts.described(variable.ty) },
        )
    });
    let result = match function.outcome {
        Outcome::Value(ty) => context.layouts.described(ty),
        Outcome::Branches(_) => rtl::Type::Unit,
    };
    rtl::Main { function: context.id(main), params: params.collect(), result }
}

/// Numbers the later ones among equal names: `f`, `f.1`, `f.2`.
fn make_unique<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut uses: HashMap<String, usize> = HashMap::new();
    for name in names {
        while let Some(count) = uses.get_mut(name) {
            *count += 1;
            *name = format!("{name}.{count}");
        }
        uses.insert(name.clone(), 0);
    }
}
