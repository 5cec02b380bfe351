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
    "recursion", "normalize", "simplify", "sink", "factor", "normalize",
    // Nothing sinks from here on, which would put code between a loop's test and its jump back.
    "unroll", "normalize", "rotate", "normalize", "split", "normalize", "loops", "cells",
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

pub(super) fn built_in() -> Vec<TreePass> {
    use TreePass as Pass;
    vec![
        Pass::settling(
            "normalize",
            "fold, propagate, and bring into control normal form",
            floey_normal_form::normalize,
        ),
        Pass::on_functions(
            "repeat",
            "reuse what a decision that was already made gave",
            floey_reduction::repeat,
        ),
        Pass::on_functions(
            "sink",
            "compute each value only on the paths that need it",
            floey_reduction::sink,
        ),
        Pass::on_functions(
            "factor",
            "remove a decision where its branches are equal",
            floey_reduction::factor,
        ),
        Pass::on_functions(
            "thread",
            "copy an entry for an exit that decides it",
            floey_reduction::thread,
        ),
        Pass::on_functions(
            "first-iterations",
            "peel loops so that decisions can pass into them",
            floey_reduction::peel_first_iterations,
        ),
        Pass::on_functions(
            "hoist",
            "move invariant computations out of loops",
            floey_reduction::hoist,
        ),
        Pass::on_functions(
            "unswitch",
            "move invariant decisions out of loops",
            floey_reduction::unswitch,
        ),
        Pass::on_functions(
            "peel",
            "peel loops for invariants that only some paths compute",
            floey_reduction::peel,
        ),
        Pass::on_functions(
            "split",
            "split loops so that more is invariant",
            floey_reduction::split,
        ),
        Pass::on_program("inline", "inline functions and control operations", floey_calls::inline),
        Pass::on_program("prune", "remove functions that nothing calls", floey_calls::prune),
        Pass::on_program(
            "arguments",
            "remove constant and unused parameters",
            floey_calls::arguments,
        ),
        Pass::on_functions(
            "recursion",
            "turn tail and accumulator recursion into loops",
            floey_calls::recursion,
        ),
        Pass::on_functions(
            "unfold",
            "inline small recursive functions into themselves",
            floey_calls::unfold,
        ),
        Pass::on_functions(
            "algebra",
            "apply identities, and decide implied comparisons",
            floey_values::algebra,
        ),
        Pass::on_functions(
            "ranges",
            "remove index checks by the ranges of integers",
            floey_values::ranges,
        ),
        Pass::on_functions(
            "dead-stores",
            "remove stores that are overwritten",
            floey_values::dead_stores,
        ),
        Pass::on_functions(
            "cells",
            "carry a memory cell through a loop in a variable",
            floey_values::cells,
        ),
        Pass::on_functions("rotate", "move each loop's test to its end", floey_loops::rotate),
        Pass::on_functions("unroll", "write out loops that run a few times", floey_loops::unroll),
        Pass::on_functions(
            "induction",
            "compute what is linear in a counter by addition",
            floey_loops::induction,
        ),
        Pass::group("reduce", "the reduction algorithm", REDUCE),
        Pass::group("invariant", "invariant code removal", INVARIANT),
        Pass::group("simplify", "algebra, reuse and threading", SIMPLIFY),
        Pass::group("loops", "invariant code removal for speed", LOOPS),
    ]
}
