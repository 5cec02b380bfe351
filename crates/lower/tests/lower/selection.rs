//! The instructions that small functions become.

use floey_rtl::{Machine, Op, Printer};
use pretty_assertions::assert_eq;

use crate::tree;

/// The instructions of the first function, without jumps, each as its first words.
fn operations(source: &str) -> String {
    let (program, machine) = (floey_lower::lower(&tree(source)), Machine::x86_64());
    assert_eq!(floey_rtl::check(&program, &machine), Ok(()));
    let printer = Printer::new(&program, &machine);
    let lines = program.functions.values()[0].blocks.values().iter().flat_map(|block| {
        let instrs = block
            .instrs
            .iter()
            .filter(|instr| !matches!(instr.op, Op::Jump | Op::Move | Op::Const(_)));
        instrs.map(move |instr| printer.instr(instr, block).to_string())
    });
    let word =
        |line: String| line.rsplit(" = ").next().unwrap().split(' ').next().unwrap().to_owned();
    lines.map(word).collect::<Vec<_>>().join(" ")
}

#[test]
fn operands_are_absorbed() {
    for (body, expected) in [
        ("return a + b * 8", "address return"),
        ("return a * 5", "address return"),
        ("return a + load(offset(p, b - 1))", "add return"),
        ("store(p, load(p) + a). return 0", "increase8 return"),
        ("x <- load(p). store(p, 1). return a + x", "load8 store8 add return"),
        ("return a / 10", "mulhigh shr shr sub return"),
        ("return a / b + a mod b", "div mul sub add return"),
        (
            "case a mod 4 == 0 of [True. free(p). return 1 | False. return 0]",
            "branch call return return",
        ),
        (
            "case a < b of [True. exit e(a) | False. exit e(b)] entry e(m: Int) { return -m }",
            "select neg return",
        ),
    ] {
        assert_eq!(
            operations(&format!("fun f(a, b: Int, p: Ptr Int): Int {{ {body} }}")),
            expected,
            "{body}"
        );
    }
}

#[test]
fn a_wide_case_is_a_table() {
    let source = "data D = A | B | C | D | E
        fun f(d: D): Int { case d of [A. return 1 | B. return 2 | C. return 3 | D. return 4 | E. return 5] }";
    assert!(operations(source).starts_with("switch return"));
}

#[test]
fn a_borrowed_list_is_not_counted() {
    let source = "data L = N | C(Int, L) fun f(l: L): Int { case l of [N. return 0 | C(_, r). return 1 + f(r)] }";
    assert_eq!(operations(source), "branch return load8 call add return");
}

#[test]
fn a_list_is_mapped_in_place_by_a_loop() {
    let source = "data L = N | C(Int, L) fun f(l: L): L { case l of [N. return N | C(x, r). return C(x + 1, f(r))] }";
    let operations = operations(source);
    // Two stores fill holes, one sets the new head, and one takes a cell off the free list if the
    // old one was shared. The only call refills that list.
    assert_eq!((operations.matches("store8").count(), operations.matches("call").count()), (4, 1));
}
