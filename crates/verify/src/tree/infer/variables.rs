//! The variables of one function that a cut may need to speak of.

use std::rc::Rc;

use floey_base::{Id, IdVec};
use floey_graph::SharedSet;
use floey_tree::analysis::live_out;
use floey_tree::{Atom, Atoms, Effects, End, Flow, Function, NodeId, Op, Var};
use hashbrown::{HashMap, HashSet};

use crate::tree::cuts::{Formula, Point};
use crate::tree::terms::Action;

/// Enough for loops that are nested a dozen deep.
const MOST_SWEEPS: usize = 32;

/// How a variable can be computed again at any later point.
#[derive(Clone)]
pub(super) struct Definition {
    pub(super) formula: Formula,
    pub(super) operands: Atoms,
}

/// Why a variable matters at a point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It is still to be read.
    Live,
    /// A live one was computed from it.
    Behind,
    /// It can be computed from those, though it may not have been yet. The other function may have
    /// its value already, or have tested it.
    Derived,
}

pub(super) struct Variables<'a> {
    pub(super) function: &'a Function,
    pub(super) flow: Flow,
    pub(super) definitions: IdVec<Var, Option<Definition>>,
    /// Each after those that it is computed from.
    order: Vec<Var>,
    is_needed: IdVec<Var, bool>,
    live_out: IdVec<NodeId, SharedSet>,
    known: HashMap<Point, Rc<[(Var, Role)]>>,
}

impl<'a> Variables<'a> {
    pub(super) fn new(effects: &Effects, function: &'a Function) -> Variables<'a> {
        let flow = Flow::new(function);
        let mut definitions = IdVec::filled(None, function.vars.len());
        // What each variable is made from, and the operands that matter whatever their result.
        let mut makers: IdVec<Var, Vec<Atom>> = IdVec::filled(Vec::new(), function.vars.len());
        let mut needed: Vec<Atom> = Vec::new();
        for node in flow.order().map(|node| &function[node]) {
            for assign in &node.assigns {
                let effect = effects.of(assign);
                makers[assign.var].extend(&assign.args);
                if effect.is_droppable() {
                    let (formula, operands) =
                        (Formula::Action(Action::Op(assign.op)), assign.args.clone());
                    definitions[assign.var] = Some(Definition { formula, operands });
                }
                if effect.is_partial() || !effect.is_droppable() {
                    needed.extend(&assign.args);
                }
            }
            match &node.end {
                End::Exit { target, args } => {
                    function[*target]
                        .params
                        .iter()
                        .zip(args)
                        .for_each(|(&it, &arg)| makers[it].push(arg));
                }
                end => needed.extend(end.operands()),
            }
            let End::Case { subject, branches } = &node.end else { continue };
            for (tag, &branch) in branches.iter().enumerate() {
                for (position, &field) in function[branch].params.iter().enumerate() {
                    let (formula, operands) =
                        (Formula::Field(tag, position), [*subject][..].into());
                    definitions[field] = Some(Definition { formula, operands });
                }
            }
        }
        for (param, origin) in fixed_params(function, &flow) {
            let (formula, operands) = (Formula::Action(Action::Op(Op::Copy)), [origin][..].into());
            definitions[param] = Some(Definition { formula, operands });
        }
        let mut is_needed = IdVec::filled(false, function.vars.len());
        while let Some(atom) = needed.pop() {
            if let Some(var) =
                atom.var().filter(|&var| !std::mem::replace(&mut is_needed[var], true))
            {
                needed.extend(&makers[var]);
            }
        }
        let order = flow.order().flat_map(|node| function[node].definitions()).collect();
        let live_out = live_out(function, &flow, |var| is_needed[var].then_some(var));
        Variables { function, flow, definitions, order, is_needed, live_out, known: HashMap::new() }
    }

    /// How many steps [`Variables::at`] takes.
    pub(super) fn cost(&self, point: Point) -> usize {
        if self.known.contains_key(&point) { 0 } else { self.order.len() / 4 }
    }

    /// The variables that matter at `point`, each after those that it is computed from.
    pub(super) fn at(&mut self, point: Point) -> Rc<[(Var, Role)]> {
        if let Some(known) = self.known.get(&point) {
            return Rc::clone(known);
        }
        let mut roles: IdVec<Var, Option<Role>> = IdVec::filled(None, self.function.vars.len());
        self.live_at(point).into_iter().for_each(|var| roles[var] = Some(Role::Live));
        let operands = |var: Var| {
            self.definitions[var].iter().flat_map(|it| &it.operands).filter_map(|atom| atom.var())
        };
        for &var in self.order.iter().rev() {
            if roles[var].is_some() {
                operands(var).for_each(|operand| _ = roles[operand].get_or_insert(Role::Behind));
            }
        }
        for &var in &self.order {
            if self.definitions[var].is_some() && operands(var).all(|it| roles[it].is_some()) {
                roles[var].get_or_insert(Role::Derived);
            }
        }
        let found: Rc<[_]> =
            self.order.iter().filter_map(|&var| Some((var, roles[var]?))).collect();
        self.known.insert(point, Rc::clone(&found));
        found
    }

    fn live_at(&self, point: Point) -> HashSet<Var> {
        let node = &self.function[point.node];
        let needed = |atom: &Atom| atom.var().filter(|&var| self.is_needed[var]);
        let mut live: HashSet<Var> = node.end.operands().iter().filter_map(needed).collect();
        self.live_out[point.node].each(|index| _ = live.insert(Var::new(index)));
        for assign in node.assigns[point.assign..].iter().rev() {
            live.remove(&assign.var);
            live.extend(assign.args.iter().filter_map(needed));
        }
        live
    }
}

/// The parameters of entries and loops that only ever hand on one operand, each with that operand.
fn fixed_params(function: &Function, flow: &Flow) -> HashMap<Var, Atom> {
    // A parameter stands for itself once it is seen to vary.
    let mut origins: HashMap<Var, Atom> = HashMap::new();
    for _ in 0..MOST_SWEEPS {
        let mut has_changed = false;
        for node in flow.order() {
            let exits = flow.predecessors(node).filter_map(|from| match &function[from].end {
                End::Exit { args, .. } => Some((from, args)),
                _ => None,
            });
            for (position, &param) in function[node].params.iter().enumerate() {
                // What comes round a loop is not known in the first sweep, and is hoped to agree.
                let is_hoped = |from| !origins.contains_key(&param) && flow.dominates(node, from);
                let origin = |atom: Atom| {
                    atom.var().and_then(|it| origins.get(&it).copied()).unwrap_or(atom)
                };
                let mut all = exits
                    .clone()
                    .filter(|exit| !is_hoped(exit.0))
                    .map(|exit| origin(exit.1[position]));
                let Some(first) = all.next() else { continue };
                let varies = origins.get(&param) == Some(&param.into()) && flow.is_header(node);
                let old = origins.get(&param).copied();
                let is_fixed = !varies
                    && all.all(|it| {
                        it == first
                            || flow.is_header(node) && (Some(it) == old || it == param.into())
                    });
                let new = if is_fixed { first } else { param.into() };
                has_changed |= origins.insert(param, new) != Some(new);
            }
        }
        if !has_changed {
            origins.retain(|&param, origin| *origin != param.into());
            return origins;
        }
    }
    HashMap::new()
}
