use floey_base::Prim;
use floey_tree::{Atom, Builder, Program, TypeId, print};
use pretty_assertions::assert_eq;

const N: &[(&str, TypeId)] = &[("n", TypeId::INT)];

#[test]
fn only_values_that_meet_and_are_read_get_parameters() {
    let mut program = Program::default();
    let mut f = Builder::function(&mut program, "f", N, TypeId::INT);
    let n = f.params()[0];
    let [changed, fixed, unread] = ["changed", "fixed", "unread"].map(|name| f.declare(name, n));
    let after = f.entry("after", &[("own", TypeId::CHAR)]);
    let (branches, other) = f.switch(n, &[[1, 2]]).unwrap();
    f.switch_to(branches[0]);
    let before = f.get(changed);
    f.set(changed, Atom::int(7));
    f.set(unread, Atom::int(8));
    f.prim(Prim::Print, [before]);
    f.exit(after, [Atom::char('a')]);
    f.switch_to(other);
    f.exit(after, [Atom::char('b')]);
    f.switch_to(after);
    let [a, b, _] = [changed, fixed, unread].map(|variable| f.get(variable));
    let sum = f.prim(Prim::IntAdd, [a, b]);
    f.return_value(sum);
    f.finish().unwrap();
    let expected = "\
fun f(n: Int): Int {
    begin
    case n of
    [1, 2.
        print(n).
        exit after('a', 7)
    |_. exit after('b', n)]
    entry after(own: Char, changed: Int) {
        return changed + n
    }
}
";
    assert_eq!(print(&program), expected);
}

/// Why a function of `n` is refused.
fn refusal(write: impl FnOnce(&mut Builder<'_>, Atom)) -> String {
    let mut program = Program::default();
    let mut f = Builder::function(&mut program, "f", N, TypeId::INT);
    let n = f.params()[0];
    write(&mut f, n);
    f.finish().unwrap_err().reason
}

#[test]
fn misused_variables_are_reported() {
    let other_type = refusal(|f, n| {
        let x = f.declare("x", n);
        f.set(x, Atom::real(1.0));
        f.return_value(n);
    });
    assert_eq!(other_type, "a mutable variable is set to a value of another type");
    let out_of_scope = refusal(|f, n| {
        let ((yes, no), after) = (f.branch(Atom::bool(true)), f.entry("after", &[]));
        f.switch_to(yes);
        let x = f.declare("x", n);
        f.exit(after, []);
        f.switch_to(no);
        f.exit(after, []);
        f.switch_to(after);
        let value = f.get(x);
        f.return_value(value);
    });
    assert!(
        out_of_scope.starts_with("`x`") && out_of_scope.contains("no definition"),
        "{out_of_scope}"
    );

    let mut program = Program::default();
    let mut f = Builder::function(&mut program, "f", N, TypeId::UNIT);
    assert!(f.switch(Atom::int(0), &[[1], [1]]).is_err());
    f.declare("x", Atom::UNIT);
    assert!(floey_tree::check(&program).unwrap_err().reason.contains("`Builder::finish`"));
}

#[test]
fn loops_may_nest_deeply() {
    const DEPTH: usize = 30_000;
    let mut program = Program::default();
    let mut f = Builder::function(&mut program, "f", N, TypeId::INT);
    let (n, mut after) = (f.params()[0], None);
    let total = f.declare("total", Atom::int(0));
    for _ in 0..DEPTH {
        let (counter, header) = (f.declare("i", Atom::int(0)), f.entry("next", &[]));
        f.exit(header, []);
        f.switch_to(header);
        let [i, sum] = [counter, total].map(|variable| {
            let old = f.get(variable);
            let new = f.prim(Prim::IntAdd, [old, Atom::int(1)]);
            f.set(variable, new);
            new
        });
        let goes_on = f.prim(Prim::IntLt, [i, n]);
        let (inside, done) = f.branch(goes_on);
        f.switch_to(done);
        match after.replace(header) {
            Some(outer) => f.exit(outer, []),
            None => f.return_value(sum),
        }
        f.switch_to(inside);
    }
    f.exit(after.unwrap(), []);
    let id = f.finish().unwrap();
    let params = program.functions[id].nodes.values().iter().map(|node| node.params.len());
    assert_eq!(params.sum::<usize>(), 1 + 2 * DEPTH);
}

#[test]
fn helpers_give_their_results_the_right_types() {
    let mut program = Program::default();
    let results: &[TypeId] = &[TypeId::INT, TypeId::BYTES];
    let mut pair = Builder::control_operation(&mut program, "pair", N, &[("both", results)]);
    let (n, text) = (pair.params()[0], pair.string(b"a\"\xff"));
    pair.leave(0, [n, text]);
    let pair = pair.finish().unwrap();

    let mut f = Builder::function(&mut program, "f", N, TypeId::INT32);
    let mut low = f.nested("low", N, TypeId::INT32);
    let wrapped = low.prim(Prim::WrapInt32, low.params());
    low.return_value(wrapped);
    let low = low.finish().unwrap();
    let both = f.control(pair, f.params())[0];
    f.switch_to(both);
    let (results, low) = (f.params(), f.function_value(low).unwrap());
    let read = f.prim_giving(TypeId::INT, Prim::LoadAt, [results[1], results[0]]);
    let chosen = f.prim(Prim::Choose, [Atom::bool(true), read, Atom::int(0)]);
    let result = f.apply(low, [chosen]);
    f.return_value(result);
    f.finish().unwrap();
    let text = print(&program);
    assert!(text.contains(r#"exit both(n, "a\"\xff")"#), "{text}");
    assert!(text.contains("return (low)(choose(True, (loadAt(t2, t1): Int), 0))"), "{text}");
}

#[test]
fn a_function_value_is_passed_under_its_function_type() {
    let mut program = Program::default();
    let mut f = Builder::function(&mut program, "f", N, TypeId::INT32);
    let mut low = f.nested("low", N, TypeId::INT32);
    let wrapped = low.prim(Prim::WrapInt32, low.params());
    low.return_value(wrapped);
    let low = low.finish().unwrap();
    let (n, low) = (f.params()[0], f.function_value(low).unwrap());
    let ty = f.function_type(&[TypeId::INT], TypeId::INT32);
    let after = f.entry("after", &[("g", ty)]);
    f.exit(after, [low]);
    f.switch_to(after);
    let result = f.apply(f.params()[0], [n]);
    f.return_value(result);
    f.finish().unwrap();
    let text = print(&program);
    assert!(text.contains("entry after(g: fun(Int): Int32)"), "{text}");
}
