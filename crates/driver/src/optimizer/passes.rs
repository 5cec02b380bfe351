//! Every pass on Tree, and the order in which each level runs them.

use super::TreePass;
use crate::manager::Group;

#[rustfmt::skip]
pub(super) const O1: &[&str] = &[
    "normalize", "reduce",
    // The decision that a loop was peeled for goes first, before anything reorders its branches.
    "first-iterations", "normalize", "factor", "reduce",
    "invariant", "reduce", "normalize",
];

#[rustfmt::skip]
pub(super) const O2: &[&str] = &[
    // Calls first: everything else sees more once they are gone.
    "normalize", "recursion", "normalize", "inline", "prune", "normalize", "arguments", "normalize",
    "inline-values", "normalize", "recursion", "normalize", "simplify", "sink", "factor", "normalize",
    // Nothing sinks from here on, which would put code between a loop's test and its jump back.
    "unroll", "normalize", "rotate", "normalize", "split", "normalize", "loops", "closed-forms", "cells",
    "unfold", "normalize", "simplify", "dead-stores", "induction", "normalize", "hoist", "ranges", "normalize",
];

const REDUCE: Group = Group {
    members: &["normalize", "repeat", "normalize", "sink", "factor", "normalize", "thread"],
    again_after: &["normalize", "factor", "thread"],
    rounds: 8,
    closing: &["normalize", "repeat", "normalize"],
};

#[rustfmt::skip]
const INVARIANT: Group = Group {
    members: &["normalize", "repeat", "normalize", "sink", "split", "normalize", "hoist", "unswitch", "normalize", "peel"],
    again_after: &["split", "hoist", "unswitch", "peel"],
    rounds: 8,
    closing: &["normalize", "repeat", "normalize"],
};

const SIMPLIFY: Group = Group {
    members: &["algebra", "repeat", "normalize", "thread", "normalize"],
    again_after: &["thread"],
    rounds: 3,
    closing: &["algebra", "repeat", "normalize"],
};

const LOOPS: Group = Group {
    members: &["hoist", "unswitch", "normalize", "repeat", "normalize", "peel", "normalize"],
    again_after: &["unswitch", "peel"],
    rounds: 2,
    closing: &["repeat", "normalize"],
};

/// Each round removes one level of a nest. The test that skipped a loop may then have nothing left to decide.
const CLOSED_FORMS: Group = Group {
    members: &["close-loops", "normalize"],
    again_after: &["close-loops"],
    rounds: 6,
    closing: &["factor", "normalize"],
};

pub(super) fn built_in() -> Vec<TreePass> {
    use TreePass as Pass;
    vec![
        Pass::settling(
            "normalize",
            "compute constants, and remove copies, unused values and needless jumps",
            floey_normal_form::normalize,
        ),
        Pass::on_functions(
            "repeat",
            "reuse the result of a computation or test that has already been made",
            floey_reduction::repeat,
        ),
        Pass::on_functions(
            "sink",
            "compute each value only on the paths that need it",
            floey_reduction::sink,
        ),
        Pass::on_functions(
            "factor",
            "reorder tests, and remove one where its branches do the same",
            floey_reduction::factor,
        ),
        Pass::on_functions(
            "thread",
            "give a path its own copy of shared code, if it knows how that will branch",
            floey_reduction::thread,
        ),
        Pass::on_functions(
            "first-iterations",
            "write out loops' first iterations, where `factor` can then remove a test",
            floey_reduction::peel_first_iterations,
        ),
        Pass::on_functions(
            "hoist",
            "compute before a loop what is the same in every iteration",
            floey_reduction::hoist,
        ),
        Pass::on_functions(
            "unswitch",
            "test once before a loop, and copy the loop for each outcome",
            floey_reduction::unswitch,
        ),
        Pass::on_functions(
            "peel",
            "copy a loop, so that a fixed value is computed once, when first needed",
            floey_reduction::peel,
        ),
        Pass::on_functions(
            "split",
            "make an inner loop of the paths that leave some variable unchanged",
            floey_reduction::split,
        ),
        Pass::on_program("inline", "replace a call by the callee's body", floey_calls::inline),
        Pass::on_program(
            "inline-values",
            "inline again, where a function value has become a direct call",
            floey_calls::inline_values,
        ),
        Pass::on_program("prune", "remove functions that nothing calls", floey_calls::prune),
        Pass::on_program(
            "arguments",
            "remove constant and unused parameters",
            floey_calls::arguments,
        ),
        Pass::on_functions(
            "recursion",
            "turn `return f(…)` and `return n * f(…)` inside `f` into a loop",
            floey_calls::recursion,
        ),
        Pass::on_functions(
            "unfold",
            "inline small recursive functions into themselves",
            floey_calls::unfold,
        ),
        Pass::on_functions(
            "algebra",
            "simplify arithmetic, and decide comparisons that earlier ones imply",
            floey_values::algebra,
        ),
        Pass::on_functions(
            "ranges",
            "find bounds on integers, and remove index checks that cannot fail",
            floey_values::ranges,
        ),
        Pass::on_functions(
            "dead-stores",
            "remove stores that are overwritten",
            floey_values::dead_stores,
        ),
        Pass::on_functions(
            "cells",
            "keep what one iteration stores in a variable, so the next need not load it",
            floey_values::cells,
        ),
        Pass::on_functions("rotate", "move each loop's test to its end", floey_loops::rotate),
        Pass::on_functions("unroll", "write out loops that run a few times", floey_loops::unroll),
        Pass::on_functions(
            "induction",
            "replace a value such as `i * 12` by a variable that grows by 12",
            floey_loops::induction,
        ),
        Pass::on_functions(
            "close-loops",
            "replace a loop that has no effect by a formula for its result",
            floey_loops::close_loops,
        ),
        Pass::group("reduce", "remove repeated and needless work, in rounds", REDUCE),
        Pass::group("invariant", "move work out of loops, where no run gets longer", INVARIANT),
        Pass::group("simplify", "simplify arithmetic and reuse results, in rounds", SIMPLIFY),
        Pass::group("loops", "move work out of loops, where that is usually faster", LOOPS),
        Pass::group("closed-forms", "replace loops by formulas, from the inside out", CLOSED_FORMS),
    ]
}
