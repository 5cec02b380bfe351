//! Gives every variable one definition again after code has been copied.
//!
//! Each use asks which definition reaches it. With few definitions, the answer comes from their
//! places in the dominator tree in logarithmic time, without dominance frontiers and without
//! walking the code in between. A parameter is added wherever two definitions may meet; some turn
//! out to be redundant, and normalizing removes them.

use floey_base::IdVec;
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::{Atom, End, Flow, Function, NodeId, Var};

impl Function {
    /// Renames the variables that are defined in several nodes, and adds parameters to entries and
    /// loops where their definitions meet. Every use must be reached by a definition on each path.
    pub fn restore_single_definitions(&mut self) {
        let flow = self.flow();
        let mut definitions: IdVec<Var, u32> = IdVec::filled(0, self.vars.len());
        flow.order()
            .flat_map(|node| self[node].definitions())
            .for_each(|var| definitions[var] += 1);
        let is_copied = |var: Var| definitions.get(var).is_some_and(|&count| count > 1);

        let mut renamer = Renamer {
            flow: &flow,
            sites: HashMap::new(),
            at_end: HashMap::new(),
            at_start: HashMap::new(),
            unfilled: Vec::new(),
        };
        // Every definition gets a new name, so an operand that still has the old one is unresolved.
        let mut local: IdVec<Var, Option<(NodeId, Var)>> = IdVec::filled(None, self.vars.len());
        let mut with_open_uses = Vec::new();
        for id in flow.order() {
            let mut node = std::mem::replace(&mut self[id], crate::Node::vacant());
            let mut is_open = false;
            let mut resolve = |atoms: &mut [Atom], local: &IdVec<Var, Option<(NodeId, Var)>>| {
                for atom in atoms {
                    match atom.var().filter(|&var| is_copied(var)).map(|var| local[var]) {
                        Some(Some((site, renamed))) if site == id => *atom = Atom::Var(renamed),
                        Some(_) => is_open = true,
                        None => {}
                    }
                }
            };
            let mut define = |var: &mut Var, local: &mut IdVec<Var, Option<(NodeId, Var)>>| {
                if is_copied(*var) {
                    let renamed = self.copy_var(*var);
                    local[*var] = Some((id, renamed));
                    renamer.sites.entry(*var).or_default().push(id);
                    renamer.at_end.insert((*var, id), renamed);
                    *var = renamed;
                }
            };
            node.params.iter_mut().for_each(|param| define(param, &mut local));
            for assign in &mut node.assigns {
                resolve(&mut assign.args, &local);
                define(&mut assign.var, &mut local);
            }
            resolve(node.end.operands_mut(), &local);
            self[id] = node;
            if is_open {
                with_open_uses.push(id);
            }
        }

        let mut open = Vec::new();
        for id in with_open_uses {
            self[id].each_operand(|atom| open.extend(atom.var().filter(|&var| is_copied(var))));
            let mut found = open
                .drain(..)
                .map(|var| renamer.at_start(self, var, id))
                .collect::<Vec<_>>()
                .into_iter();
            self[id].each_operand_mut(|atom| {
                if atom.var().is_some_and(is_copied) {
                    *atom = found.next().expect("one answer for each open use");
                }
            });
        }
        renamer.fill_exits(self);
    }
}

struct Renamer<'a> {
    flow: &'a Flow,
    /// The nodes that define each copied variable.
    sites: HashMap<Var, SmallVec<[NodeId; 4]>>,
    at_end: HashMap<(Var, NodeId), Var>,
    /// The parameters added so far.
    at_start: HashMap<(Var, NodeId), Var>,
    /// The added parameters, in order, for which the exits still lack arguments.
    unfilled: Vec<(Var, NodeId)>,
}

/// Where the value of a variable at some node comes from. Later variants are nearer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    Parameter,
    Definition,
}

impl Renamer<'_> {
    fn fill_exits(&mut self, function: &mut Function) {
        let mut done = 0;
        while let Some(&(var, join)) = self.unfilled.get(done) {
            done += 1;
            for from in self.flow.predecessors(join) {
                let value = match self.at_end.get(&(var, from)) {
                    Some(&defined) => Atom::Var(defined),
                    None => self.at_start(function, var, from),
                };
                if let End::Exit { args, .. } = &mut function[from].end {
                    args.push(value);
                }
            }
        }
    }

    fn at_start(&mut self, function: &mut Function, var: Var, node: NodeId) -> Atom {
        match self.nearest_definition(var, node) {
            Some((Reach::Definition, site)) => Atom::Var(self.at_end[&(var, site)]),
            Some((Reach::Parameter, join)) => {
                Atom::Var(*self.at_start.entry((var, join)).or_insert_with(|| {
                    let param = function.copy_var(var);
                    function[join].params.push(param);
                    self.unfilled.push((var, join));
                    param
                }))
            }
            None => unreachable!("a use of {var:?} in {node:?} that no definition reaches"),
        }
    }

    fn nearest_definition(&self, var: Var, node: NodeId) -> Option<(Reach, NodeId)> {
        let flow = self.flow;
        // Most uses are a step or two below their definition, however many definitions there are.
        let mut above = node;
        for _ in 0..4 {
            let Some(parent) = flow.parent(above).filter(|_| !flow.is_join(above)) else { break };
            if self.at_end.contains_key(&(var, parent)) {
                return Some((Reach::Definition, parent));
            }
            above = parent;
        }
        let reaches = self.sites[&var].iter().filter_map(|&site| self.reach_of(site, node));
        reaches.max_by_key(|&(reach, place)| (flow.depth(place), reach))
    }

    /// The last dominator of `node` at which the definition in `site` can arrive.
    fn reach_of(&self, site: NodeId, node: NodeId) -> Option<(Reach, NodeId)> {
        let flow = self.flow;
        if site != node && flow.dominates(site, node) {
            return Some((Reach::Definition, site));
        }
        let fork = flow.common_dominator(site, node);
        if flow.position(site) < flow.position(node) {
            let towards_node = flow.dominator_at(node, flow.depth(fork) + 1);
            if flow.is_join(towards_node) {
                return Some((Reach::Parameter, towards_node));
            }
        }
        let mut around =
            std::iter::successors(flow.loop_of(fork), |&header| flow.outer_loop(header));
        around.find(|&header| flow.in_loop(header, site)).map(|header| (Reach::Parameter, header))
    }
}
