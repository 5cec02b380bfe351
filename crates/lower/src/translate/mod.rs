//! The plain translation from Tree to Rtl.
//!
//! Each operation becomes the same few instructions wherever it stands, and reference counts go
//! where the [ownership](crate::ownership) plan puts them. Making that code good is left to the
//! [passes](crate::passes), whose results can be checked.
//!
//! ```text
//! x <- load(offset(p, i))      →      r2 = mul r1, 8;  r3 = add r0, r2;  r4 = load8 [r3]
//! ```

mod boundary;
mod calls;
mod cells;
mod control;
mod data;
pub(crate) mod export;
mod memory;
mod numbers;
mod operations;
mod output;
mod references;
mod results;
mod switch;
mod writer;

use std::sync::Arc;

use floey_base::{Id, IdVec};
use floey_rtl::{self as rtl, Correspondence, Machine, Role, Translation};
use floey_tree::{Flow, FuncId, Program, TypeId};
use hashbrown::HashMap;

use self::boundary::Boundary;
use self::cells::Heap;
use self::data::Data;
use crate::layout::Layouts;
use crate::ownership::{Borrowing, Plan};

/// Translates the functions that a well-formed program can reach from its main function or, for a
/// library, from those of its exports that are not polymorphic. No instructions are selected.
pub fn translate(program: &Program, machine: &Machine) -> rtl::Program {
    translate_program(program, machine, None)
}

/// As [`translate()`], and also gives the hints from which a checker can prove the result.
pub fn translate_with_witness(program: &Program, machine: &Machine) -> (rtl::Program, Translation) {
    let mut witness = Translation::default();
    (translate_program(program, machine, Some(&mut witness)), witness)
}

fn translate_program(
    program: &Program,
    machine: &Machine,
    witness: Option<&mut Translation>,
) -> rtl::Program {
    let mut output = rtl::Program::default();
    let layouts = Layouts::new(program, &mut output);
    let reached = reached(program, &layouts);
    let mut ids = IdVec::filled(None, program.functions.len());
    for (index, (id, _)) in reached.iter().enumerate() {
        ids[*id] = Some(rtl::FuncId::new(index));
    }
    let data = Data::declare(program, &mut output);
    let heap = Heap::new(&mut output, reached.len());
    let borrowing = Borrowing::new(program, &layouts, &reached);
    let boundary = Boundary::new(program);
    let (values, callbacks) = boundary.place_values(program, &ids, heap.next_function());
    let context = Context { program, machine, boundary, layouts, data, heap, ids, values };
    data::fill_arrays(&context, &mut output);

    let mut roles = Vec::new();
    let translated = reached.iter().map(|(id, flow)| {
        let plan = Plan::new(program, &context.layouts, &borrowing, *id, flow);
        let mut hints = witness.is_some().then(Box::<Correspondence>::default);
        let function = control::function(&context, *id, flow, &plan, hints.as_deref_mut());
        if let Some(mut hints) = hints {
            let vars = program.functions[*id].vars.ids();
            hints.owned = vars.map(|var| borrowing.is_owned(*id, var)).collect();
            roles.push(Role::Body(hints));
        }
        function
    });
    output.functions = translated.collect();
    roles.extend(context.heap.add_helpers(&mut output, &machine.instructions));
    let exports = reached.iter().map(|(id, _)| *id);
    let exports = exports.filter(|&id| export::is_exported(program, &program.functions[id]));
    for (id, is_exported) in
        callbacks.into_iter().map(|id| (id, false)).chain(exports.map(|id| (id, true)))
    {
        output.functions.push(export::wrapper(&context, id, is_exported));
        roles.push(Role::Wrapper);
    }
    output.main = program.main.map(|main| export::main(&context, main, &mut output));
    if let Some(witness) = witness {
        // Only the main function's adapter, if it has one, is left.
        roles.resize(output.functions.len(), Role::Start);
        witness.roles = roles;
        context.describe(witness);
    }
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
    data: Data,
    heap: Heap,
    ids: IdVec<FuncId, Option<rtl::FuncId>>,
    /// What each function value is the address of, by its word.
    values: HashMap<u64, rtl::FuncId>,
}

impl Context<'_> {
    /// Notes the choices that hold for the whole program.
    fn describe(&self, witness: &mut Translation) {
        let types = || (0..self.program.decls.types.count()).map(TypeId::new);
        let is_untidy = |&ty: &TypeId| boundary::is_narrow(ty) && self.boundary.passes_on(ty);
        witness.data = types().map(|ty| self.layouts.id(ty)).collect();
        witness.values = self.values.iter().map(|(&word, &id)| (word, id)).collect();
        witness.untidy_results = types().filter(is_untidy).map(TypeId::index).collect();
    }

    fn callee(&self, function: FuncId) -> rtl::Callee {
        rtl::Callee::Function(self.id(function))
    }

    fn id(&self, function: FuncId) -> rtl::FuncId {
        self.ids[function].expect("whatever is called was reached")
    }
}

/// The class of the registers that hold `ty`.
fn class(ty: TypeId) -> rtl::Class {
    if ty.is_real() { rtl::Class::Real } else { rtl::Class::Int }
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
        ground || program.main == Some(id) || function.value.is_some()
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
