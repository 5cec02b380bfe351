//! Ways to change a function that several passes share. They keep its witness up to date.
//!
//! A pass that copies code works in two steps. First it copies nodes *with their variables*, and
//! redirects exits as it likes: as an imperative program the result is plainly the same. Then one
//! call of [`Function::restore_single_definitions`] renames, and adds the parameters that are needed.

mod compact;
mod copy;
mod fold;
mod rename;
mod sweep;
mod unread;

pub use copy::Copies;
pub use fold::{fold, fold_assign};
pub use sweep::{Rewrite, Sweep};

use floey_base::IdVec;

use crate::{Atom, End, Function, Node, NodeId, Origin, Var};

/// Variables, each with the operand that takes its place.
#[derive(Clone, Debug, Default)]
pub struct Substitution {
    replacements: IdVec<Var, Option<Atom>>,
}

impl Substitution {
    /// Whether nothing is replaced.
    pub fn is_empty(&self) -> bool {
        self.replacements.is_empty()
    }

    /// Replaces `var` by `atom`, or by what replaces `atom`.
    pub fn set(&mut self, var: Var, atom: Atom) {
        let atom = self.get(atom);
        self.replacements.grow(floey_base::Id::index(var) + 1, None);
        self.replacements[var] = Some(atom);
    }

    /// What takes the place of `atom`.
    #[inline]
    pub fn get(&self, mut atom: Atom) -> Atom {
        while let Some(&Some(next)) = atom.var().and_then(|var| self.replacements.get(var)) {
            atom = next;
        }
        atom
    }

    /// Makes the replacements in `atoms`, and tells whether there were any.
    #[inline]
    pub fn apply_to(&self, atoms: &mut [Atom]) -> bool {
        let mut changed = false;
        for atom in atoms {
            let replacement = self.get(*atom);
            changed |= replacement != *atom;
            *atom = replacement;
        }
        changed
    }

    /// Makes the replacements in every operand of `function`.
    pub fn apply(&self, function: &mut Function) {
        if !self.is_empty() {
            for node in function.nodes.values_mut() {
                node.each_operand_mut(|atom| *atom = self.get(*atom));
            }
        }
    }
}

impl Function {
    /// A new variable with the name, type and meaning of `var`, which the caller must define.
    pub fn copy_var(&mut self, var: Var) -> Var {
        let copy = self.vars.push(self.vars[var]);
        self.update_witness(|witness| witness.set_source_var(copy, witness.source_var(var)));
        copy
    }

    /// Adds `node`, which is reached where `next` would be, and leaves `next` still to be run.
    pub fn add_node_before(&mut self, next: NodeId, node: Node) -> NodeId {
        let added = self.nodes.push(node);
        self.update_witness(|witness| {
            let origin = witness.origin(next).node().map_or(Origin::Unknown, Origin::Before);
            witness.set_origin(added, origin);
        });
        added
    }

    /// A new entry with parameters like those of `target`, which passes them on to `target`.
    pub fn add_entry_before(&mut self, target: NodeId) -> NodeId {
        let mut params = self[target].params.clone();
        params.iter_mut().for_each(|param| *param = self.copy_var(*param));
        let end = End::exit(target, params.iter().copied().map(Atom::Var));
        let entry = Node { label: self[target].label, params, ..Node::new(end, self[target].span) };
        self.add_node_before(target, entry)
    }

    /// Makes the exit that ends `node` go to `target`, with the same arguments.
    pub fn redirect(&mut self, node: NodeId, target: NodeId) {
        if let End::Exit { target: old, .. } = &mut self[node].end {
            *old = target;
        }
    }
}
