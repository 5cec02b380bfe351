//! The printed names of one function's variables and labels.

use floey_base::{IdVec, Name, Names};
use hashbrown::HashMap;

use super::globals::Globals;
use super::layout::Layout;
use super::spelling::{Taken, lower};
use crate::{NodeId, Outcome, Var};

pub(super) struct Locals<'a> {
    /// Empty for a temporary that has not been written yet.
    variables: IdVec<Var, String>,
    taken: Taken<'a>,
    /// How often each variable is read, and the node that reads it last.
    pub(super) reads: IdVec<Var, (u32, NodeId)>,
    pub(super) labels: IdVec<NodeId, String>,
    pub(super) branches: Vec<String>,
}

impl<'a> Locals<'a> {
    pub(super) fn new(globals: &'a Globals<'a>, layout: &Layout<'_>) -> Locals<'a> {
        let (names, function) = (&globals.program.decls.names, &layout.function);
        let mut reads = IdVec::filled((0, NodeId::ROOT), function.vars.len());
        // Time runs through the code in the order of the flow, in which a variable's scope follows it.
        let mut last_needed = IdVec::filled(0, function.vars.len());
        let (mut definitions, mut time) = (Vec::new(), 0_usize);
        let mut depths = IdVec::filled(0, function.vars.len());
        for id in layout.flow.order() {
            let node = &function[id];
            time += 1;
            let depth = layout.flow.loop_depth(id);
            node.definitions().for_each(|var| depths[var] = depth);
            for &param in &node.params {
                last_needed[param] = time;
                definitions.push((param, time));
            }
            let steps = node.assigns.iter().map(|assign| (&assign.args[..], Some(assign.var)));
            let end_of_steps = time + 2 * node.assigns.len();
            for (operands, defined) in steps.chain([(node.end.operands(), None)]) {
                time += 2;
                for var in operands.iter().filter_map(|atom| atom.var()) {
                    // An assignment that took the name here would seem to update it for the next round.
                    let is_updated = defined.is_some() && depth > depths[var];
                    let until = if is_updated { end_of_steps } else { time - 1 };
                    (last_needed[var], reads[var]) =
                        (until.max(last_needed[var]), (reads[var].0 + 1, id));
                }
                definitions.extend(defined.map(|var| (var, time)));
            }
        }

        // A variable may take its name from an earlier one that is no longer needed.
        let named = || {
            definitions
                .iter()
                .filter_map(|&(var, time)| Some((var, function.vars[var].name?, time)))
        };
        let mut taken = Taken::within(&globals.not_for_variables);
        let mut holders = HashMap::<Name, (String, usize)>::new();
        for (_, name, _) in named() {
            holders.entry(name).or_insert_with(|| (taken.claim(lower(&names[name])), 0));
        }
        let mut variables = IdVec::filled(String::new(), function.vars.len());
        for (var, name, time) in named() {
            let Some((text, busy_until)) = holders.get_mut(&name) else { continue };
            variables[var] = if *busy_until < time {
                *busy_until = last_needed[var];
                text.clone()
            } else {
                taken.numbered(text)
            };
        }
        let (labels, branches) = labels(names, layout);
        Locals { variables, taken, reads, labels, branches }
    }

    pub(super) fn name(&mut self, var: Var) -> &str {
        if self.variables[var].is_empty() {
            self.variables[var] = self.taken.numbered("t");
        }
        &self.variables[var]
    }

    /// As [`Locals::name`], but `_` for a temporary that nothing reads.
    pub(super) fn binder(&mut self, var: Var) -> &str {
        if self.reads[var].0 == 0 && self.variables[var].is_empty() { "_" } else { self.name(var) }
    }
}

/// The printed names of the branch specifications of a control operation.
pub(super) fn branch_names(names: &Names, outcome: &Outcome, taken: &mut Taken<'_>) -> Vec<String> {
    let Outcome::Branches(specs) = outcome else { return Vec::new() };
    taken.claim_all(specs.iter().map(|spec| lower(&names[spec.name])).collect())
}

fn labels(names: &Names, layout: &Layout<'_>) -> (IdVec<NodeId, String>, Vec<String>) {
    let (function, mut taken) = (&layout.function, Taken::default());
    let branches = branch_names(names, &function.outcome, &mut taken);
    let targets =
        || layout.flow.order().filter(|&node| layout.is_entry[node] || layout.flow.is_header(node));
    let wanted = targets().map(|node| match function[node].label {
        Some(label) => lower(&names[label]),
        None => if layout.flow.is_header(node) { "again" } else { "join" }.into(),
    });
    let mut labels = IdVec::filled(String::new(), function.nodes.len());
    targets().zip(taken.claim_all(wanted.collect())).for_each(|(node, name)| labels[node] = name);
    (labels, branches)
}
