//! The `floey` command with a pass that is wrong on purpose, for `--verify` to catch. It turns
//! `x / 2` into `shr(x, 1)`, which rounds the other way when `x` is negative and odd.
//!
//! ```sh
//! cargo run --example wrong_pass -- opt --verify --passes halve testsuite/examples/heap-sort.floey
//! ```

use std::process::ExitCode;

use floey::Pipeline;
use floey::base::Prim;
use floey::optimizer::TreePass;
use floey::tree::{Atom, Context, Function, Op};

fn main() -> ExitCode {
    let mut pipeline = Pipeline::default();
    pipeline.optimizer.add(TreePass::on_functions("halve", "divide by two with a shift", halve));
    pipeline.main()
}

fn halve(function: &mut Function, _: &mut Context<'_>) -> bool {
    let assigns = function.nodes.values_mut().iter_mut().flat_map(|node| &mut node.assigns);
    let halvings =
        assigns.filter(|it| it.op == Op::Prim(Prim::IntDiv) && it.args[1] == Atom::int(2));
    halvings.map(|it| (it.op, it.args[1]) = (Op::Prim(Prim::Shr), Atom::int(1))).count() > 0
}
