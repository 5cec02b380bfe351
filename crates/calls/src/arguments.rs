//! Removes the parameters that every caller gives the same constant, and those that are never used
//! but to be passed on to the function itself.
//!
//! ```text
//! fun g(n, base: Int) { … g(n-1, base) … base … }   g(x, 10)   ⇒   fun g(n: Int) { … g(n-1) … 10 … }   g(x)
//! ```

use floey_base::{IdVec, Remarks};
use floey_tree::analysis::use_counts;
use floey_tree::edit::Substitution;
use floey_tree::{Atom, Atoms, End, FuncId, Function, Node, NodeId, Op, Program, Settings};

/// What the callers give to one parameter.
#[derive(Clone, Copy, Default)]
struct Given {
    constant: Option<Atom>,
    varies: bool,
    /// How often the function passes it on to itself, in its own place.
    passed_on: u32,
}

/// Removes such parameters, and tells whether there were any.
pub fn arguments(program: &mut Program, _: Settings, remarks: &mut Remarks) -> bool {
    if program.functions.ids().all(|id| program.is_root(id)) {
        return false;
    }
    let mut given: IdVec<FuncId, Vec<Given>> = program
        .functions
        .values()
        .iter()
        .map(|function| vec![Given::default(); function.params().len()])
        .collect();
    let mut uses: IdVec<FuncId, Vec<u32>> = IdVec::new();
    for (id, function) in program.functions.iter_mut() {
        let (flow, params) = (function.flow(), function.params().to_vec());
        let counts = use_counts(function, &flow);
        uses.push(params.iter().map(|&param| counts[param]).collect());
        for node in flow.order() {
            each_call(&mut function[node], |&mut callee, args| {
                for (position, (given, &arg)) in
                    given[callee].iter_mut().zip(args.iter()).enumerate()
                {
                    if callee == id && arg == Atom::Var(params[position]) {
                        given.passed_on += 1;
                    } else {
                        given.varies |=
                            arg.word().is_none() || *given.constant.get_or_insert(arg) != arg;
                    }
                }
            });
        }
    }

    let dropped_of = |id: FuncId| -> Vec<(usize, Option<Atom>)> {
        let params = given[id].iter().zip(&uses[id]).enumerate().filter(|_| !program.is_root(id));
        let drop = |(position, (given, &uses)): (usize, (&Given, &u32))| match given.constant {
            _ if uses == given.passed_on => Some((position, None)),
            Some(constant) if !given.varies => Some((position, Some(constant))),
            _ => None,
        };
        params.filter_map(drop).collect()
    };
    let dropped: IdVec<FuncId, Vec<(usize, Option<Atom>)>> =
        program.functions.ids().map(dropped_of).collect();
    if dropped.values().iter().all(Vec::is_empty) {
        return false;
    }
    for (id, function) in program.functions.iter_mut() {
        for node in function.nodes.values_mut() {
            each_call(node, |&mut callee, args| *args = without(args, &dropped[callee]).collect());
        }
        drop_params(function, &dropped[id], remarks);
    }
    true
}

fn drop_params(function: &mut Function, dropped: &[(usize, Option<Atom>)], remarks: &mut Remarks) {
    let mut substitution = Substitution::default();
    for &(position, constant) in dropped {
        let param = function.params()[position];
        remarks.add(
            function.name,
            function.vars[param].span,
            "arguments",
            "removed a parameter that is constant or unused",
            None,
        );
        constant.into_iter().for_each(|constant| substitution.set(param, constant));
    }
    substitution.apply(function);
    function[NodeId::ROOT].params = without(function.params(), dropped).collect();
    function.update_witness(|witness| witness.dropped_params = dropped.to_vec());
}

fn without<T: Copy>(items: &[T], dropped: &[(usize, Option<Atom>)]) -> impl Iterator<Item = T> {
    let stays = |position: &usize| {
        dropped.binary_search_by_key(position, |&(position, _)| position).is_err()
    };
    (0..items.len()).filter(stays).map(|position| items[position])
}

pub(crate) fn each_call(node: &mut Node, mut visit: impl FnMut(&mut FuncId, &mut Atoms)) {
    for assign in &mut node.assigns {
        if let Op::Call(callee) = &mut assign.op {
            visit(callee, &mut assign.args);
        }
    }
    if let End::Control { callee, args, .. } | End::TailCall { callee, args } = &mut node.end {
        visit(callee, args);
    }
}
