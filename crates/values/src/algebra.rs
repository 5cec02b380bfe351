//! Algebraic identities, and comparisons that the branches already taken decide.
//!
//! Rewrites one assignment at a time and leaves the operands that it no longer needs to the normalizer.
//!
//! ```text
//! case n<10 of [True. q <- a/n. r <- a-q*n.         case n<10 of [True. r <- a mod n.
//!   case n>=20 of [True. … |False. return r] …  ⇒     return r …
//! ```

use floey_base::{Prim, Sort};
use floey_tree::analysis::use_counts;
use floey_tree::edit::{Rewrite, Substitution, Sweep, fold};
use floey_tree::{Assign, Atom, Context, End, Function, NodeId, Op, TypeId};

use crate::facts::{Definition, Facts};
use crate::matching::{Rules, Simpler};

/// Simplifies operations, and tells whether there were any.
pub fn algebra(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let mut uses = use_counts(function, &flow);
    let mut facts = Facts::new(function, &flow, &context.decls.types);
    let sweep = Sweep::new(function, &flow, Substitution::default());
    let mut used_facts = false;
    let changed = sweep.run(function, context, |sweep, function, node, context| {
        facts.enter(function, node);
        sweep.assigns(function, node, context, |function, assign, context| {
            facts.define(assign);
            let Some(definition) = facts.definition(assign.var.into()) else {
                return Rewrite::Kept;
            };
            let (goal, shows_bits) = (context.settings.goal, context.effects.shows_bits());
            let rules = Rules { facts: &facts, uses: &uses, goal, shows_bits };
            let simpler = rules.simplify(definition).filter(|&simpler| match simpler {
                Simpler::Computes((_, _, constant)) => context.settings.may_write(constant),
                Simpler::Is(_) => true,
            });
            let simpler = without_conversion(function, assign, simpler, &facts).or(simpler);
            let implied = match simpler.unwrap_or(Simpler::Computes(definition)) {
                Simpler::Computes(definition) => implied(&facts, definition),
                Simpler::Is(_) => None,
            };
            if let Some(truth) = implied {
                used_facts = true;
                context.did(
                    assign.span,
                    "implication",
                    "decided a comparison from what is known of its operands",
                );
                return Rewrite::Replaced(truth);
            }
            let Some(simpler) = simpler else {
                facts.pass(assign);
                return Rewrite::Kept;
            };
            context.did(assign.span, "algebra", "simplified an operation");
            match simpler {
                Simpler::Is(value) => {
                    value.var().into_iter().for_each(|var| uses[var] += uses[assign.var]);
                    Rewrite::Replaced(value)
                }
                Simpler::Computes((prim, a, b)) => {
                    *assign =
                        Assign::prim(assign.var, prim, &[a, b][..prim.params().len()], assign.span);
                    assign.args.iter().filter_map(|arg| arg.var()).for_each(|var| uses[var] += 1);
                    facts.define(assign);
                    Rewrite::Changed
                }
            }
        });
        simplify_case(function, node, &facts, sweep, context);
    });
    if used_facts {
        function.update_witness(|witness| witness.ranges = Some(Vec::new()));
    }
    changed
}

/// Drops a conversion to the type that its operand has, and a cast that is cast again. The rules
/// cannot say this, as they know nothing of types. `simpler` is what they have made of `assign`.
fn without_conversion(
    function: &Function,
    assign: &Assign,
    simpler: Option<Simpler>,
    facts: &Facts<'_>,
) -> Option<Simpler> {
    let (prim, operand, _) = match simpler {
        Some(Simpler::Computes(definition)) => definition,
        Some(Simpler::Is(_)) => return None,
        None => facts.definition(assign.var.into())?,
    };
    let original = match (prim, facts.definition(operand)) {
        (Prim::Cast, Some((Prim::Cast, original, _))) => original,
        _ if prim == Prim::Cast || prim.params() == [Sort::Integer] => operand,
        _ => return None,
    };
    if function.type_of(original) == function.vars[assign.var].ty {
        return Some(Simpler::Is(original));
    }
    (original != operand).then_some(Simpler::Computes((prim, original, original)))
}

fn simplify_case(
    function: &mut Function,
    node: NodeId,
    facts: &Facts<'_>,
    sweep: &mut Sweep<'_>,
    context: &mut Context<'_>,
) {
    let End::Case { subject: subject @ Atom::Var(_), ref branches } = function[node].end else {
        return;
    };
    if let Some(tag) =
        facts.truth(subject).word().filter(|_| function.type_of(subject) == TypeId::BOOL)
    {
        context.did(
            function[node].span,
            "implication",
            "took the branch that an earlier test implies",
        );
        sweep.take_branch(function, node, tag as usize, &[]);
    } else if let Some((Prim::Not, subject, _)) = facts.definition(subject) {
        function[node].end =
            End::Case { subject, branches: branches.iter().rev().copied().collect() };
        sweep.changed = true;
    }
}

pub(crate) fn implied(facts: &Facts<'_>, (prim, a, b): Definition) -> Option<Atom> {
    if prim.params()[0] == Sort::Bool {
        return fold(Op::Prim(prim), &[facts.truth(a), facts.truth(b)][..prim.params().len()]);
    }
    facts.decide((prim, a, b)).map(Atom::bool)
}
