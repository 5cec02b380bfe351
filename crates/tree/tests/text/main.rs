//! The check and the printer, on programs made with the builder.

mod builder;
mod check;
mod print;
mod scoped;

use floey_base::Prim;
use floey_tree::{Atom, Builder, Program, TypeId};

/// `sum(n)`: a loop with two ways in, and after it an entry that reads one of its variables.
///
/// Its nodes: 0 root, 1 loop, 2 entry, 3 and 4 the root's branches, 5 and 6 the loop's.
fn sum() -> Program {
    let mut program = Program::default();
    let mut sum = Builder::function(&mut program, "sum", &[("n", TypeId::INT)], TypeId::INT);
    let n = sum.params()[0];
    let (header, done) = (sum.entry("next", &[("i", TypeId::INT)]), sum.entry("done", &[]));
    let is_small = sum.prim(Prim::IntLt, [n, Atom::int(10)]);
    let (small, large) = sum.branch(is_small);
    for (branch, start) in [(small, 0), (large, -1)] {
        sum.switch_to(branch);
        sum.exit(header, [Atom::int(start)]);
    }
    sum.switch_to(header);
    let i = sum.params()[0];
    let next = sum.prim(Prim::IntAdd, [i, Atom::int(1)]);
    let goes_on = sum.prim(Prim::IntLt, [next, n]);
    let (again, leave) = sum.branch(goes_on);
    sum.switch_to(again);
    sum.exit(header, [next]);
    sum.switch_to(leave);
    sum.exit(done, []);
    sum.switch_to(done);
    sum.return_value(next);
    program
}
