//! The witness, in terms. A claim that names nothing in the target is left out; the others are
//! proved where they are used.

use floey_base::Prim;
use floey_tree::{NodeId, Outcome, TypeId, Var, Witness};
use hashbrown::{HashMap, HashSet};

use super::memory::Machine;
use super::ranges::Bounds;
use super::target::Target;
use super::terms::Term;
use super::{Proof, Stop, require};

/// The claims of the witness, arranged for looking up.
#[derive(Default)]
pub(super) struct Hints {
    /// The target's way of writing the value of a source variable.
    pub(super) values: HashMap<Var, Term>,
    pub(super) equations: HashMap<Var, Term>,
    pub(super) aliases: HashMap<Term, Term>,
    pub(super) bounds: HashMap<Var, Bounds>,
    pub(super) unused: HashSet<Var>,
    pub(super) dead_stores: HashSet<Var>,
    pub(super) passed_traps: HashSet<Var>,
    /// The loop that holds the total, the total there, and the total before it.
    pub(super) accumulator: Option<(NodeId, Term, Term)>,
}

impl Hints {
    pub(super) fn new(
        witness: &Witness,
        target: &Target<'_>,
        machine: &mut Machine<'_>,
    ) -> Proof<Hints> {
        let value = |var: Var| target.values.get(var).copied().flatten();
        let loop_of = |param: Var| {
            target.flow.headers().find(|&header| target.function[header].params.contains(&param))
        };
        let mut hints = Hints::default();
        hints.values.extend(
            witness
                .values
                .iter()
                .filter_map(|&(var, atom)| Some((var, machine.terms.of_atom(atom, value)?))),
        );
        if !witness.equations.is_empty() {
            let bindings: HashSet<Var> = target
                .flow
                .headers()
                .flat_map(|header| target.function[header].params.clone())
                .collect();
            for &(param, equal) in
                witness.equations.iter().filter(|(param, _)| bindings.contains(param))
            {
                let Some((unknown, term)) = value(param).zip(value(equal)) else { continue };
                hints.equations.insert(param, term);
                hints.aliases.insert(unknown, term);
                hints.values.extend(witness.source_var(equal).map(|var| (var, unknown)));
            }
        }
        hints.bounds.extend(
            witness
                .ranges
                .iter()
                .flatten()
                .map(|&(var, least, most)| (var, (least.into(), most.into()))),
        );
        hints.unused.extend(&witness.unused);
        hints.dead_stores.extend(&witness.dead_stores);
        hints.passed_traps.extend(&witness.passed_traps);
        if let Some((prim, total)) = witness.accumulator {
            require(
                matches!(prim, Prim::IntAdd | Prim::IntMul)
                    && target.function.outcome == Outcome::Value(TypeId::INT),
                "only sums and products of integers may be regrouped",
            )?;
            let (header, total) = loop_of(total)
                .zip(value(total))
                .ok_or(Stop::Wrong("the claimed total is no loop's binding"))?;
            hints.accumulator =
                Some((header, total, machine.terms.int(u64::from(prim == Prim::IntMul))));
        }
        Ok(hints)
    }
}
