//! Folding, and propagation of copies and constants (thesis 4.1.1 and 4.2.2).
//!
//! ```text
//! x <- 9. y <- x.                 return 9*a
//! case x>0 of [True. return y*a   ⇒
//!             |False. return 0]
//! ```

use floey_tree::edit::{Rewrite, Substitution, Sweep};
use floey_tree::{Context, Function};

use crate::unchanged::Binding;

/// Also replaces the bindings that are known to be `unchanged`. Tells whether anything changed.
pub(crate) fn sweep(
    function: &mut Function,
    unchanged: &[Binding],
    context: &mut Context<'_>,
) -> bool {
    let flow = function.flow();
    let mut substitution = Substitution::default();
    for &(node, param, value) in unchanged {
        if flow.is_header(node) {
            context.did(
                function.vars[param].span,
                "loop binding",
                "removed a binding that never changes",
            );
        }
        substitution.set(param, value);
        // It keeps its value, so a checker must not take it for one that nobody needs.
        function.update_witness(|witness| witness.set_source_var(param, None));
    }
    Sweep::new(function, &flow, substitution).run(
        function,
        context,
        |sweep, function, node, context| {
            sweep.assigns(function, node, context, |_, _, _| Rewrite::Kept);
        },
    )
}
