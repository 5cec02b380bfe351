//! Says whether a program is in control normal form, and if not, which rule it breaks.

use floey_base::{Id, Span};
use floey_tree::analysis::use_counts;
use floey_tree::edit::fold_assign;
use floey_tree::{Assign, Atom, Effects, End, Flow, FuncId, Function, NodeId, Program, Types};

use crate::{endless, entries, propagate, unchanged, unused};

/// A rule of control normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rule {
    /// No assignment is a copy, an operation that its constant operands decide, or a call of a
    /// constant function value.
    #[error("a copy or a constant is assigned")]
    Propagated,
    /// No `case` decides on a constant.
    #[error("a case decides on a constant")]
    Decided,
    /// Every entry has more than one caller, and every loop is gone round.
    #[error("an entry has one caller")]
    Collected,
    /// No entry only passes control on, and no loop only starts another.
    #[error("an entry or loop only passes control on")]
    Working,
    /// Every loop has one way in.
    #[error("a loop has several ways in")]
    OneWayIn,
    /// A loop that can neither end nor be noticed is empty.
    #[error("an endless loop computes something that nobody sees")]
    EndlessIsEmpty,
    /// No binding always holds the same value.
    #[error("a binding always holds the same value")]
    Changing,
    /// Every binding and every assignment without an effect is needed.
    #[error("a value is never needed")]
    Needed,
    /// A call whose result is returned at once is a tail call, unless its function takes scratch
    /// memory or keeps its frame.
    #[error("a call in tail position is not a tail call")]
    TailCalls,
    /// Every node is reachable, and the nodes are numbered in topological order.
    #[error("a node is unreachable or out of order")]
    Ordered,
}

/// The first place that is not in normal form.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{name}` is not in normal form at {node:?}: {rule}")]
#[non_exhaustive]
pub struct Violation {
    /// The function.
    pub function: FuncId,
    /// Its name.
    pub name: String,
    /// The node.
    pub node: NodeId,
    /// The source of the node's end.
    pub span: Span,
    /// The rule that is broken there.
    pub rule: Rule,
}

/// Checks a well-formed program.
pub fn check(program: &Program) -> Result<(), Violation> {
    let effects = Effects::new(program);
    for (id, function) in program.functions.iter() {
        if let Some((node, rule)) = first_violation(function, &program.decls.types, &effects) {
            let name = program.decls.names[function.name].to_owned();
            return Err(Violation { function: id, name, node, span: function[node].span, rule });
        }
    }
    Ok(())
}

fn first_violation(
    function: &Function,
    types: &Types,
    effects: &Effects,
) -> Option<(NodeId, Rule)> {
    let flow = Flow::of(function);
    let needed = unused::needed(function, &flow, effects);
    let uses = use_counts(function, &flow);
    let unchanged = unchanged::bindings(function, &flow).first().map(|&(node, ..)| node);
    let endless = endless::busy_loops(function, &flow, effects).first().copied();
    let takes_scratch = function.takes_scratch();
    let is_known = |assign: &Assign| {
        fold_assign(types, function, assign, &assign.args).is_some()
            || propagate::known_callee(assign, effects).is_some()
    };
    let broken_rule = |id: NodeId| {
        let node = &function[id];
        let is_entry = unused::is_entry(function, &flow, id);
        let optional = node.definitions().skip(if is_entry { 0 } else { node.params.len() });
        let rules = [
            (Rule::Propagated, node.assigns.iter().any(is_known)),
            (Rule::Decided, matches!(node.end, End::Case { subject: Atom::Const(..), .. })),
            (Rule::Collected, is_entry && !flow.is_join(id)),
            (Rule::Working, entries::only_passes_on(function, &flow, id, &uses)),
            (Rule::OneWayIn, flow.is_header(id) && flow.ways_in(id).count() > 1),
            (Rule::EndlessIsEmpty, endless == Some(id)),
            (Rule::Changing, unchanged == Some(id)),
            (Rule::Needed, optional.into_iter().any(|var| !needed[var])),
            (Rule::TailCalls, !takes_scratch && entries::tail_call(function, id).is_some()),
        ];
        rules.into_iter().find(|&(_, broken)| broken).map(|(rule, _)| (id, rule))
    };
    let misplaced = || function.nodes.ids().find(|&node| flow.position(node) != Some(node.index()));
    flow.order().find_map(broken_rule).or_else(|| Some((misplaced()?, Rule::Ordered)))
}
