//! Elimination factoring for decisions (thesis 5.2.2 to 5.2.5).
//!
//! A decision is pushed below the *semi-essentials* of its branches, the decisions that they all
//! make on every path, wherever its branches then turn out equal. The thesis tries this on copies
//! of the code and rolls back. Here it is tried on hash-consed [shapes], in which equal branches
//! are one number and a pure value has no place, and code is [written](write) only for a gain.
//!
//! ```text
//! case x of [True.  case y of [True. return 1 |False. return 2]       case y of [True. return 1
//!           |False. case y of [True. return 1 |False. return 3]]  ⇒   |False. case x of
//!                                                                       [True. return 2 |False. return 3]]
//! ```

mod alike;
mod read;
mod shapes;
mod terms;
mod write;

pub(crate) use read::{Loops, Reading};

use floey_tree::{Context, Function};

/// Removes decisions from the paths on which they make no difference, and tells whether there were any.
pub fn factor(function: &mut Function, context: &mut Context<'_>) -> bool {
    if !function.nodes.values().iter().any(|node| !node.end.branches().is_empty()) {
        return false;
    }
    let flow = function.flow();
    if !alike::may_have_equal_leaves(function, &flow, context.effects) {
        return false;
    }
    let reading = Reading::new(function, &flow, Loops::Opaque, context);
    write::rewrite(function, &flow, &reading, context)
}
