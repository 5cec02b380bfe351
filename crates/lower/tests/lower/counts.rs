//! Reference counts are exact: when a run ends, every cell is on a free list, once.

use floey_base::SourceFile;
use floey_interp::{Interpreter, Outcome, RtlInterpreter};
use floey_rtl::{Machine, Printer, parse};
use floey_testgen::{Choices, Features, floey_program};
use pretty_assertions::assert_eq;

use crate::tree;

/// Runs `source` before and after lowering. Afterwards the lowered program also prints the length
/// of each free list, modulo the 16 cells that the interpreter hands out at a time. A cell that is
/// freed twice makes a list endless. Says whether the lists were counted.
fn runs_alike_and_frees_all(source: &str, args: &[String]) -> bool {
    let (tree, machine) = (tree(source), Machine::x86_64());
    let mut expected = Vec::new();
    let run =
        Interpreter::new(&tree).with_fuel(100_000).run(tree.main.unwrap(), args, &mut expected);
    if run.unwrap().outcome != Outcome::Finished {
        return false;
    }
    let lowered = floey_lower::lower(&tree);
    let mut text = Printer::new(&lowered, &machine).to_string();
    let main = lowered.main.as_ref().unwrap();
    let is_scalar = |ty| !matches!(ty, floey_rtl::Type::Data(_));
    let keeps_cells = tree
        .decls
        .arrays
        .values()
        .iter()
        .any(|it| !tree.decls.types.constructors(it.element).is_empty());
    let lists = lowered.globals.values().iter().find(|global| global.name == "cells.free");
    let lists = lists.filter(|_| {
        !keeps_cells
            && main.result == floey_rtl::Type::Int
            && main.params.iter().all(|it| is_scalar(it.1))
    });
    if let Some(lists) = lists {
        let function = &lowered.functions[main.function];
        let params: Vec<String> =
            function.params.iter().map(|param| format!("{param:?}")).collect();
        let (name, params) = (&function.name, params.join(", "));
        text = text.replace(&format!("main @{name}("), "main @audit(");
        text += &format!(
            "fun @audit({params}): int {{\nstart:\n r900 = call @{name}({params})\n call runtime print_int(r900, 10)\n\
             r901 = 0\n r902 = 0\n r903 = address [$cells.free]\n jump list\n\
             list:\n r904 = load8 [r903 + r901*1]\n r905 = 0\n jump test\n\
             test:\n branch eq r904, 0 -> next, cell\ncell:\n r904 = load8 [r904]\n r905 = add r905, 1\n jump test\n\
             next:\n r905 = and r905, 15\n r902 = or r902, r905\n r901 = add r901, 8\n branch lt r901, {} -> list, done\n\
             done:\n return r902\n}}\n",
            lists.size
        );
        expected.extend(b"0\n");
    }
    let program = parse(&SourceFile::new("lowered.rtl", text), &machine).unwrap();
    let (interpreter, mut actual) =
        (RtlInterpreter::new(&program, &machine).with_fuel(10_000_000), Vec::new());
    let run = interpreter.run(program.main.as_ref().unwrap().function, args, &mut actual).unwrap();
    assert_eq!(
        (run.outcome, String::from_utf8(actual)),
        (Outcome::Finished, String::from_utf8(expected)),
        "{args:?}\n{source}"
    );
    lists.is_some()
}

#[test]
fn random_programs_free_every_cell() {
    let mut counted = 0;
    for seed in 0..std::env::var("FLOEY_SEEDS").map_or(300, |count| count.parse().unwrap()) {
        let sample = floey_program(&mut Choices::seeded(seed), Features::ALL);
        counted += sample
            .runs
            .iter()
            .take(3)
            .filter(|args| runs_alike_and_frees_all(&sample.text, args))
            .count();
    }
    assert!(counted > 100, "the cells of only {counted} runs were counted");
}

#[test]
fn shared_and_unshared_trees_are_rebuilt_alike() {
    let source = "main: f
        data T = A | B | One(T) | Two(T, Int, T) | Three(T, T, T)
        def parts(t: T)[two(T, T), other(T)] { case t of
          [Two(l, _, r). exit two(l, r) | A. exit other(t) | B. exit other(A) | One(u). exit other(u) | Three(_, u, _). exit other(u)] }
        fun grow(n: Int): T { case n < 1 of [True. return B | False. t <- grow(n - 1). case n mod 3 == 0 of
          [True. return Three(t, One(t), grow(n - 2)) | False. return Two(grow(n - 2), n, t)]] }
        fun turn(t: T, n: Int): T { case t of
          [ Two(l, k, r). case l of
            [ Two(a, j, b). case k mod 2 == n of [True. return t | False. return Two(turn(a, n), j, Two(b, k, turn(r, n)))]
            | One(u). return Two(u, k, u) | A. return r | B. return One(t) | Three(_, _, c). return turn(c, n) ]
          | Three(a, b, _). parts(a) of [two(_, r). return Three(b, turn(r, n), a) | other(_). return turn(b, n)]
          | One(u). return One(turn(u, n)) | A. return B | B. return A ] }
        fun size(t: T): Int { case t of [A. return 1 | B. return 2 | One(u). return size(u)
          | Two(l, k, r). return size(l) + k + size(r) | Three(a, b, c). return size(a) + size(b) + size(c)] }
        fun f(n: Int): Int { kept <- grow(n). _ <- turn(kept, 0). print(turn(turn(grow(n), 1), 0), kept).
          loop l(t <- kept, u <- kept, i <- 0) { case i < 4 of [True. exit l(turn(u, i), t, i + 1) | False. return size(u)] } }";
    for size in 0..9 {
        assert!(runs_alike_and_frees_all(source, &[size.to_string()]));
    }
}
