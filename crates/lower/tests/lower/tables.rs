//! No primitive is left out of the translation, and no target gets what it cannot do.

use floey_base::{Notation, Prim, Sort};
use floey_interp::{Fault, Interpreter, Outcome, RtlInterpreter};
use floey_rtl::{Machine, Op, Operand, Program};
use floey_testgen::{Choices, Features, floey_program};
use pretty_assertions::assert_eq;

use crate::{proved_translation, tree};

/// What `source` prints and how it ends, which must be the same in `lowered`.
fn behaviour(source: &str, lowered: &Program, machine: &Machine, args: &[String]) -> Outcome {
    let (tree, mut expected, mut actual) = (tree(source), Vec::new(), Vec::new());
    let run =
        Interpreter::new(&tree).with_fuel(50_000).run(tree.main.unwrap(), args, &mut expected);
    let outcome = run.unwrap().outcome;
    if matches!(outcome, Outcome::Finished | Outcome::Failed(Fault::Trap, _)) {
        let main = lowered.main.as_ref().unwrap().function;
        let run = RtlInterpreter::new(lowered, machine).run(main, args, &mut actual).unwrap();
        assert_eq!((run.outcome, actual), (outcome, expected), "{source}");
    }
    outcome
}

/// An expression in which `prim` has an effect that the test's program shows.
fn use_of(prim: Prim) -> String {
    let whole = match prim {
        Prim::Classify => "keyed(i)",
        Prim::Apply => "applied(keyed, i)",
        Prim::Cast => "load((cast(p): Ptr Int32))",
        Prim::Alloc | Prim::Offset | Prim::Scratch | Prim::MemoryAt => {
            let pointer = match prim {
                Prim::Alloc => "alloc(3)",
                Prim::Offset => "offset(p, 2)",
                Prim::Scratch => "scratch(3)",
                _ => "cast(memoryAt(8, 8))",
            };
            return format!("filled({pointer})");
        }
        Prim::LoadAt => "(loadAt(p, 16): Int16)",
        Prim::StoreAt => "storeAt(p, 1, k)",
        Prim::Peek => "(peek(k, 0): Int32)",
        Prim::Poke => "poke(k, 1, k)",
        Prim::PutString => "putString(\"text\")",
        Prim::WriteBytes => "writeBytes(\"text\", j)",
        Prim::WriteError => "writeError(\"text\", j)",
        Prim::ReadBytes => "readBytes(cast(p), j)",
        Prim::CopyBytes => "copyBytes(cast(p), cast(offset(p, 2)), j)",
        Prim::FillBytes => "fillBytes(cast(p), 3, j)",
        Prim::Require => "require(not(t), \"no\")",
        Prim::Fail => "(fail(\"no\"): Unit)",
        Prim::Halt => "(halt(j): Unit)",
        _ => "",
    };
    if !whole.is_empty() {
        return whole.into();
    }
    let operand = |(at, sort): (usize, &Sort)| match sort {
        Sort::Int32 => ["k", "3"][at],
        Sort::Integer if prim == Prim::WrapInt => "k",
        Sort::UInt64 => "toUInt64(i)",
        Sort::Real => ["x", "y"][at],
        Sort::Real32 => ["toReal32(x)", "toReal32(y)"][at],
        Sort::Char => ["c", "'q'"][at],
        Sort::Bool => ["t", "False"][at],
        Sort::Pointer | Sort::Address => ["p", "offset(p, 1)"][at],
        _ => ["i", "j"][at % 2],
    };
    let operands: Vec<&str> = prim.params().iter().enumerate().map(operand).collect();
    match prim.notation() {
        Notation::Infix(op) => operands.join(&format!(" {op} ")),
        Notation::Prefix(op) => format!("{op}{}", operands[0]),
        Notation::Call(name) => format!("{name}({})", operands.join(", ")),
    }
}

#[test]
fn every_primitive_is_translated() {
    for &prim in Prim::ALL {
        let after = if prim == Prim::Free { "0" } else { "load(p)" };
        let source = format!(
            "main: f memory: 1, 100
             fun f(i, j: Int, k: Int32, x, y: Real, c: Char, t: Bool): Int {{
               p: Ptr Int <- alloc(3). store(p, 9). store(offset(p, 2), 8). poke(k, 0, i).
               print({}). print({after}, (peek(k, 0): Int), memoryPages()). return 0 }}
             fun filled(p: Ptr Int): Int {{ store(p, 6). return load(p) }}
             fun keyed(n: Int): Int {{ case n of [77. return 1 | 78. return 2 | _. return 3] }}
             fun applied(g: fun(Int): Int, n: Int): Int {{ return g(n) + 1 }}",
            use_of(prim)
        );
        let (machine, program) = (Machine::x86_64(), tree(&source));
        let mut assigns = program
            .functions
            .values()
            .iter()
            .flat_map(|it| it.nodes.values())
            .flat_map(|it| &it.assigns);
        assert!(assigns.any(|it| it.op == floey_tree::Op::Prim(prim)), "{prim:?} is not tried");
        let translated = proved_translation(&program, &machine);
        let args = ["77", "2", "21", "6.25", "0.5", "k", "True"].map(String::from);
        let outcome = behaviour(&source, &translated, &machine, &args);
        assert_eq!(
            outcome == Outcome::Finished,
            !matches!(prim, Prim::Require | Prim::Fail),
            "{prim:?}"
        );
    }
}

#[test]
fn a_load_and_store_machine_gets_only_what_it_has() {
    let (mut machine, mut finished) = (Machine::x86_64(), 0);
    machine.instructions = Machine::toy().instructions;
    for seed in 0..60 {
        let sample = floey_program(&mut Choices::seeded(seed), Features::ALL);
        let mut lowered = proved_translation(&tree(&sample.text), &machine);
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
