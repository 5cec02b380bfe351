//! Reference counts are exact: when a run ends, every cell is on a free list, once.

use floey_base::SourceFile;
use floey_interp::{Interpreter, Outcome, RtlInterpreter};
use floey_rtl::{Machine, Printer, parse};
use floey_testgen::{Choices, Features, floey_program};
use pretty_assertions::assert_eq;

use crate::{surgery, tree};

fn seeds() -> u64 {
    std::env::var("FLOEY_SEEDS").map_or(150, |count| count.parse().unwrap())
}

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
    for seed in 0..seeds() {
        let sample = floey_program(&mut Choices::seeded(seed), Features::ALL);
        let text = sample.text.replace("main: main", "main: emptied")
            + "fun emptied(a, b, c: Int, d, e: Bool): Int { result <- main(a, b, c, d, e).
               lists[0] <- Nil. lists[1] <- Nil. lists[2] <- Nil. lists[3] <- Nil. return result }";
        counted +=
            sample.runs.iter().take(3).filter(|args| runs_alike_and_frees_all(&text, args)).count();
    }
    assert!(counted > 100, "the cells of only {counted} runs were counted");
}

#[test]
fn random_surgery_on_trees_frees_every_cell() {
    let counts = |seed| {
        runs_alike_and_frees_all(&surgery::program(&mut Choices::seeded(seed)), &["3".into()])
    };
    assert!((0..seeds()).filter(|&seed| counts(seed)).count() as u64 > seeds() / 2);
}
