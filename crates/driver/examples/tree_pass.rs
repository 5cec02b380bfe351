//! The whole `floey` command with one more pass on Tree, which turns `x * 2` into `x + x`.
//!
//! ```sh
//! cargo run --example tree_pass -- opt -O1 --verify --remarks testsuite/examples/shipping.floey
//! ```

use std::process::ExitCode;

use floey::Pipeline;
use floey::base::Prim;
use floey::optimizer::TreePass;
use floey::tree::{Atom, Context, Function, Op};

fn main() -> ExitCode {
    let mut pipeline = Pipeline::default();
    let pass = TreePass::on_functions("double", "multiply by two with an addition", double);
    pipeline.optimizer.insert_after("normalize", pass).expect("`normalize` is built in");
    pipeline.main()
}

/// Tells whether it changed anything.
fn double(function: &mut Function, context: &mut Context<'_>) -> bool {
    let mut changed = false;
    for assign in function.nodes.values_mut().iter_mut().flat_map(|node| &mut node.assigns) {
        if assign.op == Op::Prim(Prim::IntMul) && assign.args[1] == Atom::int(2) {
            (assign.op, assign.args[1]) = (Op::Prim(Prim::IntAdd), assign.args[0]);
            context.did(assign.span, "x * 2 = x + x", "replaced a multiplication");
            changed = true;
        }
    }
    changed
}
