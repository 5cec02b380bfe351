//! Hash-consed values and effects: equal numbers mean equal values, wherever they are computed.

use floey_base::{Effect, IdVec, define_id};
use floey_tree::analysis::Question;
use floey_tree::{Atom, NodeId, Var};
use hashbrown::HashMap;
use smallvec::SmallVec;

define_id! {
    pub(crate) struct Term;
}

pub(super) type Operands = SmallVec<[Term; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    /// A constant, or a variable from before the tree.
    Given(Atom),
    /// A pure decision about the operands.
    Pure(Question),
    /// A decision that must keep its turn. Its first operand is the one before it.
    Ordered(Question),
    /// What branch `.0` of the operand carries in position `.1`.
    Field(u32, u32),
    /// An entry reads this variable, so it must be set to the second operand. The first operand is
    /// the previous such term, which makes a list of them.
    LiveOut(Var),
}

/// Code that has a term, from which to take names, types and spans.
#[derive(Clone, Copy, Debug)]
pub(super) enum Sample {
    None,
    Assign(NodeId, usize),
    End(NodeId),
}

#[derive(Clone, Debug)]
pub(super) struct Definition {
    pub(super) kind: Kind,
    pub(super) operands: Operands,
    pub(super) sample: Sample,
    /// How many ordered decisions of its tree must come first, itself included.
    pub(super) age: u32,
    /// How many of those come up to the last one that may trap. Nothing moves ahead of that, since
    /// a run that ends there would get longer.
    pub(super) trap_age: u32,
    /// Whether computing it may fail or not end.
    pub(super) is_partial: bool,
}

#[derive(Debug, Default)]
pub(super) struct Terms {
    pub(super) definitions: IdVec<Term, Definition>,
    ids: HashMap<(Option<NodeId>, Kind, Operands), Term>,
    /// The tree that is being read. Trees share no terms, as each starts from its own memory.
    pub(super) tree: Option<NodeId>,
}

impl Terms {
    pub(super) fn given(&mut self, atom: Atom) -> Term {
        self.intern(Kind::Given(atom), Operands::new(), Effect::NONE, Sample::None)
    }

    pub(super) fn intern(
        &mut self,
        kind: Kind,
        operands: Operands,
        effect: Effect,
        sample: Sample,
    ) -> Term {
        *self.ids.entry((self.tree, kind, operands)).or_insert_with_key(|(.., operands)| {
            let parts = operands.iter().map(|&operand| &self.definitions[operand]);
            let is_ordered = matches!(kind, Kind::Ordered(_));
            let age = parts.clone().map(|part| part.age).max().unwrap_or(0) + u32::from(is_ordered);
            let trap_age = match effect.has(Effect::TRAPS) {
                true => age,
                false => parts.clone().map(|part| part.trap_age).max().unwrap_or(0),
            };
            let is_partial =
                !is_ordered && (effect.is_partial() || parts.clone().any(|part| part.is_partial));
            self.definitions.push(Definition {
                kind,
                operands: operands.clone(),
                sample,
                age,
                trap_age,
                is_partial,
            })
        })
    }

    /// Whether one of `terms` needs what `decision` carries; true also if `fuel` runs out.
    pub(super) fn mention(&self, terms: &[Term], decision: Term, fuel: &mut usize) -> bool {
        let mut pending: Vec<Term> = terms.to_vec();
        let mut seen = hashbrown::HashSet::new();
        while let Some(term) = pending.pop() {
            if term == decision || *fuel == 0 {
                return true;
            }
            *fuel -= 1;
            // A term is younger than its parts.
            if term > decision && seen.insert(term) {
                pending.extend(&self.definitions[term].operands);
            }
        }
        false
    }
}
