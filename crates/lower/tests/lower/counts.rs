//! Reference counts are exact: when a run ends, every cell is on a free list, once.

use floey_base::SourceFile;
use floey_interp::{Interpreter, Outcome, RtlInterpreter};
use floey_rtl::{Machine, Printer, parse};
use floey_testgen::{Choices, Features, floey_program, surgery_program};
use pretty_assertions::assert_eq;

use crate::{proved_translation, tree};

/// Runs `source` before and after lowering. Afterwards the lowered program also prints the length
/// of each free list, modulo the 16 cells that the interpreter hands out at a time. A cell that is
/// freed twice makes a list endless. Says whether the lists were counted.
fn runs_alike_and_frees_all(source: &str, args: &[String]) -> bool {
    let (tree, machine) = (tree(source), Machine::x86_64());
    proved_translation(&tree, &machine);
    let mut expected = Vec::new();
    let run =
        Interpreter::new(&tree).with_fuel(100_000).run(tree.main.unwrap(), args, &mut expected);
    if run.unwrap().outcome != Outcome::Finished {
        return false;
    }
    let lowered = floey_lower::lower(&tree);
    let mut text = Printer::new(&lowered, &machine).to_string();
    let main = lowered.main.as_ref().unwrap();
    let lists = lowered.globals.values().iter().find(|global| global.name == "cells.free");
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
    for seed in floey_testgen::seeds(150) {
        let sample = floey_program(&mut Choices::seeded(seed), Features::ALL);
        let params = sample.text.split_once("fun main(").unwrap().1.split_once(')').unwrap().0;
        let names: Vec<&str> =
            params.split(", ").map(|param| param.split(':').next().unwrap()).collect();
        let text = sample.text.replace("main: main", "main: emptied")
            + &format!(
                "fun emptied({params}): Int {{ result <- main({}).
                 lists[0] <- Nil. lists[1] <- Nil. lists[2] <- Nil. lists[3] <- Nil. return result }}",
                names.join(", ")
            );
        counted +=
            sample.runs.iter().take(3).filter(|args| runs_alike_and_frees_all(&text, args)).count();
    }
    assert!(counted > 100, "the cells of only {counted} runs were counted");
}

#[test]
fn random_surgery_on_trees_frees_every_cell() {
    let counts = |seed| {
        let sample = surgery_program(&mut Choices::seeded(seed));
        runs_alike_and_frees_all(&sample.text, &sample.runs[0])
    };
    let seeds = floey_testgen::seeds(150);
    assert!(seeds.clone().filter(|&seed| counts(seed)).count() > seeds.count() / 2);
}

/// Two cells are taken apart and one is made, in a round that returns through an entry.
#[test]
fn a_round_that_fills_a_hole_frees_its_spare_cells() {
    let source = "main: f data L = N | C(Int, L)
        fun make(n: Int): L { case n < 1 of [True. return N | False. return C(n, make(n - 1))] }
        fun halve(l: L): L {
          case l of [N. return N | C(a, r).
            case r of [N. return l | C(b, s). exit done(C(a + b, halve(s)))]]
          entry done(x: L) { return x } }
        fun f(n: Int): Int { print(halve(make(n))). return 0 }";
    assert!(runs_alike_and_frees_all(source, &["4".into()]));
}

/// Many lists are alive at each of many exits, and each exit must release just those.
#[test]
fn shared_clean_up_frees_every_cell() {
    const COUNT: usize = 40;
    let each = |line: &dyn Fn(usize) -> String| (0..COUNT).map(line).collect::<String>();
    let make =
        each(&|n| format!("v{n} <- make(x + {n}). case x == {n} of [True. return {n} | False.\n"));
    let spend = |order: fn(usize) -> usize| {
        each(&|n| format!("case sum(v{}) == x - 50 of [True. return -{n} | False.\n", order(n)))
    };
    let orders: [fn(usize) -> usize; 3] = [|n| n, |n| COUNT - 1 - n, |n| n * 7 % COUNT];
    for order in orders {
        let source = format!(
            "main: f data L = N | C(Int, L)
             fun make(x: Int): L {{ return C(x mod 50, C(0, N)) }}
             fun sum(l: L): Int {{ case l of [N. return 0 | C(a, r). return a + sum(r)] }}
             fun f(x: Int): Int {{ {make}{} return 99 {} }}",
            spend(order),
            "]".repeat(2 * COUNT)
        );
        for x in (0..130).step_by(3) {
            assert!(runs_alike_and_frees_all(&source, &[x.to_string()]));
        }
    }
}

/// The caller sets the count of a cell, has it shared three times and released once, and reads it.
#[test]
fn a_count_sticks_before_it_wraps() {
    let source = "main: f data L = N | C(Int, L) data T = E | T(L, L, L) array kept[2]: T
        fun make(x: Int): L { return C(x, N) }
        fun share(l: L): Int { kept[0] <- T(l, l, l). kept[1] <- T(l, N, N). kept[1] <- T(N, N, N). return 0 }
        fun f(x: Int): Int { l <- make(x). n <- share(l). print(l). return n }";
    let machine = Machine::x86_64();
    let text = Printer::new(&floey_lower::lower(&tree(source)), &machine).to_string();
    let text = text.replace("main @f(", "main @probe(")
        + "fun @probe(r0): int {\nstart:\n r1 = call @make(r0)\n store4 r0, [r1]\n\
           r2 = call @share(r1)\n r3 = load4 [r1]\n return r3\n}\n";
    let program = parse(&SourceFile::new("lowered.rtl", text), &machine).unwrap();
    let count_after = |count: u32| {
        let (main, mut printed) = (program.main.as_ref().unwrap().function, Vec::new());
        RtlInterpreter::new(&program, &machine)
            .run(main, &[count.to_string()], &mut printed)
            .unwrap();
        String::from_utf8(printed).unwrap().trim().parse::<u32>().unwrap()
    };
    assert!(count_after(5) > 5);
    assert!(count_after((1 << 31) - 1) >= 1 << 31);
    assert_eq!([1 << 31, u32::MAX].map(count_after), [1 << 31, u32::MAX]);
}
