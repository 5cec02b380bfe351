//! Folding, and propagation of copies and constants (thesis 4.1.1 and 4.2.2).
//!
//! ```text
//! x <- 9. y <- x.                 return 9*a
//! case x>0 of [True. return y*a   ⇒
//!             |False. return 0]
//! ```

use floey_tree::edit::{Rewrite, Substitution, Sweep};
use floey_tree::{Context, Flow, Function};

use crate::unchanged;

pub(crate) struct Swept {
    pub(crate) changed: bool,
    /// A decision was removed, so the flow is out of date.
    pub(crate) pruned: bool,
    /// What the sweep changed may have made one of these unchanged.
    pub(crate) has_loop_bindings: bool,
}

pub(crate) fn sweep(function: &mut Function, flow: &Flow, context: &mut Context<'_>) -> Swept {
    let has_loop_bindings = flow.headers().any(|header| !function[header].params.is_empty());
    let mut substitution = Substitution::default();
    // Without loops the sweep finds the same by itself.
    if has_loop_bindings {
        for (node, param, value) in unchanged::bindings(function, flow) {
            if flow.is_header(node) {
                context.did(
                    function.vars[param].span,
                    "loop binding",
                    "removed a binding that never changes",
                );
            }
            substitution.set(param, value);
            // It keeps its value, so a checker must not take it for one that nobody needs.
            function.testify(|witness| witness.set_source_var(param, None));
        }
    }
    let mut sweep = Sweep::new(function, flow, substitution);
    for node in flow.order() {
        if sweep.enter(function, node) {
            sweep.assigns(function, node, context, |_, _, _| Rewrite::Kept);
            sweep.leave(function, node, context);
        }
    }
    Swept { changed: sweep.changed, pruned: sweep.pruned, has_loop_bindings }
}
