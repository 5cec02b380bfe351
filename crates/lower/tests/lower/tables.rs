//! No primitive is left out of the translation, and no target gets what it cannot do.

use floey_base::{Notation, Prim, Sort};
use floey_interp::{Interpreter, Outcome, RtlInterpreter};
use floey_rtl::{Machine, Op, Operand, Program};
use floey_testgen::{Choices, Features, floey_program};
use pretty_assertions::assert_eq;

use crate::tree;

/// What `source` prints and how it ends, which must be the same in `lowered`.
fn behaviour(source: &str, lowered: &Program, machine: &Machine, args: &[String]) -> Outcome {
    let (tree, mut expected, mut actual) = (tree(source), Vec::new(), Vec::new());
    let run =
        Interpreter::new(&tree).with_fuel(50_000).run(tree.main.unwrap(), args, &mut expected);
    let outcome = run.unwrap().outcome;
    if outcome == Outcome::Finished {
        let main = lowered.main.as_ref().unwrap().function;
        let run = RtlInterpreter::new(lowered, machine).run(main, args, &mut actual).unwrap();
        assert_eq!((run.outcome, actual), (outcome, expected), "{source}");
    }
    outcome
}

#[test]
fn every_primitive_is_translated() {
    for &prim in Prim::ALL {
        let operand = |(at, sort): (usize, &Sort)| match sort {
            Sort::Real => ["x", "y"][at],
            Sort::Char => ["c", "'q'"][at],
            Sort::Bool => ["t", "False"][at],
            Sort::Pointer => "p",
            _ => ["i", "j"][at],
        };
        let operands: Vec<&str> = prim.params().iter().enumerate().map(operand).collect();
        let value = match prim.notation() {
            Notation::Infix(op) => operands.join(&format!(" {op} ")),
            Notation::Prefix(op) => format!("{op}{}", operands[0]),
            Notation::Call(name) => format!("{name}({})", operands.join(", ")),
        };
        let uses = match prim.result() {
            Sort::Pointer => "store(v, 6). print(load(v), load(offset(p, 2)))",
            _ if prim == Prim::Free => "print(v)",
            _ => "print(v, load(p))",
        };
        let source = format!(
            "main: f fun f(i, j: Int, x, y: Real, c: Char, t: Bool): Int {{
               p <- alloc(3). store(p, 9). store(offset(p, 2), 8). v <- {value}. {uses}. return 0 }}"
        );
        let machine = Machine::x86_64();
        let translated = floey_lower::translate(&tree(&source), &machine);
        assert_eq!(floey_rtl::check(&translated, &machine), Ok(()), "{prim:?}");
        let args = ["77", "2", "6.25", "0.5", "k", "True"].map(String::from);
        assert_eq!(behaviour(&source, &translated, &machine, &args), Outcome::Finished, "{prim:?}");
    }
}

#[test]
fn a_load_and_store_machine_gets_only_what_it_has() {
    let (mut machine, mut finished) = (Machine::x86_64(), 0);
    machine.instructions = Machine::toy().instructions;
    for seed in 0..60 {
        let sample = floey_program(&mut Choices::seeded(seed), Features::ALL);
        let mut lowered = floey_lower::translate(&tree(&sample.text), &machine);
        for function in lowered.functions.values_mut() {
            floey_lower::PASSES.iter().for_each(|pass| _ = pass.run(function, &machine));
            for instr in function.instrs_mut() {
                let is_wide = |arg: &Operand| matches!(arg, Operand::Imm(..-2048 | 2048..));
                let is_indexed = instr.op.mode().is_some_and(|mode| mode.scale != 0);
                let reads_memory = matches!(instr.op, Op::BinaryLoad(..) | Op::Increase(..));
                let computes = matches!(instr.op, Op::Binary(_));
                assert!(
                    !(is_indexed || reads_memory || computes && instr.args.iter().any(is_wide)),
                    "seed {seed}: {instr:?}"
                );
            }
        }
        let outcome = behaviour(&sample.text, &lowered, &machine, &sample.runs[0]);
        finished += usize::from(outcome == Outcome::Finished);
    }
    assert!(finished > 20, "only {finished} runs finished");
}
