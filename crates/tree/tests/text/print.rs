use floey_base::Prim;
use floey_tree::{Atom, Builder, Program, TypeId, print};
use pretty_assertions::assert_eq;

use crate::sum;

#[test]
fn entries_get_the_parameters_that_source_text_needs() {
    let expected = "\
fun sum(n: Int): Int {
    begin
    case n < 10 of
    [True. exit next(0)
    |False. exit next(-1)]
    entry next(i: Int) {
        loop next(i <- i) {
            t1 <- i + 1.
            case t1 < n of
            [True. exit next(t1)
            |False. exit done(t1)]
        }
    }
    entry done(t1: Int) {
        return t1
    }
}
";
    assert_eq!(print(&sum()), expected);
}

/// The statements of a function of `x` and `y` that returns what `write` gives.
fn body(write: impl FnOnce(&mut Builder<'_>, Atom, Atom) -> Atom) -> String {
    let mut program = Program::default();
    let mut builder = Builder::function(
        &mut program,
        "f",
        &[("x", TypeId::INT), ("y", TypeId::INT)],
        TypeId::INT,
    );
    let params = builder.params();
    let result = write(&mut builder, params[0], params[1]);
    builder.return_value(result);
    print(&program)
        .lines()
        .skip(2)
        .map(str::trim)
        .filter(|&line| line != "}")
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn temporaries_are_collected_only_where_the_order_stays() {
    let quotients = |swapped: bool| {
        body(|f, x, y| {
            let (first, second) = (f.prim(Prim::IntDiv, [x, y]), f.prim(Prim::IntDiv, [y, x]));
            f.prim(Prim::IntSub, if swapped { [second, first] } else { [first, second] })
        })
    };
    assert_eq!(quotients(false), "return x / y - y / x");
    assert_eq!(quotients(true), "t1 <- x / y. return y / x - t1");
    let across_output = body(|f, x, y| {
        let quotient = f.prim(Prim::IntDiv, [x, y]);
        f.prim(Prim::Print, [x]);
        quotient
    });
    assert_eq!(across_output, "t1 <- x / y. print(x). return t1");
}

#[test]
fn a_negated_literal_stays_an_operation() {
    let text = body(|f, _, _| {
        let (five, minus_five) =
            (f.prim(Prim::IntNeg, [Atom::int(5)]), f.prim(Prim::IntNeg, [Atom::int(-5)]));
        f.prim(Prim::IntMul, [five, minus_five])
    });
    assert_eq!(text, "return -(5) * -(-5)");
}

#[test]
fn a_name_is_reused_once_its_holder_is_done_with() {
    let text = body(|f, x, y| {
        let mut named = |name, args: [Atom; 2]| {
            let value = f.prim(Prim::IntAdd, args);
            f.name(value, name);
            value
        };
        let (new_x, new_y) = (named("x", [x, y]), named("y", [x, x]));
        let reserved = named("case", [new_x, y]);
        named("%0", [new_y, reserved])
    });
    assert_eq!(text, "x1 <- x + y. y1 <- x + x. case_ <- x1 + y. _0 <- y1 + case_. return _0");
    let reused = body(|f, x, y| {
        let sum = f.prim(Prim::IntAdd, [x, y]);
        f.name(sum, "x");
        sum
    });
    assert_eq!(reused, "x <- x + y. return x");
}
