//! Faulty results of each pass on Rtl. None that the interpreter can tell from the right one may be
//! proved.

use floey::optimizer::{Level, Optimizer, Request};
use floey_base::{Id, SourceFile};
use floey_dataflow::{
    allocate, allocate_by_scan, copy_dispatch, eliminate_common_subexpressions, lay_out,
    propagate_constants_for, remove_dead_code,
};
use floey_fuzz::mutate_rtl;
use floey_interp::{Fault, Outcome, RtlInterpreter};
use floey_rtl::{
    Class, FuncId, Function, Kind, Machine, Program, Reg, Witness, check_function, parse,
};
use floey_testgen::{Choices, Features, bril_program, floey_program, rtl_program};
use floey_verify::Verdict;
use floey_verify::rtl::check_pass;

const FUEL: u64 = 16_000;

type Pass<'a> = (&'static str, &'a dyn Fn(&mut Function, &Machine) -> Witness);

const DATAFLOW: [Pass; 5] = [
    ("constprop", &|function, machine| propagate_constants_for(function, &machine.instructions)),
    ("cse", &|function, _| eliminate_common_subexpressions(function)),
    ("deadcode", &|function, _| remove_dead_code(function)),
    ("regalloc", &|function, machine| allocate(function, machine).unwrap()),
    ("layout", &|function, _| lay_out(function)),
];

fn read(text: &str, machine: &Machine) -> Program {
    parse(&SourceFile::new("test.rtl", text), machine).unwrap_or_else(|it| panic!("{it}\n{text}"))
}

struct Case {
    seed: u64,
    machine: Machine,
    program: Program,
    runs: Vec<Vec<String>>,
}

/// In turn x86-64, four of its registers, and the toy machine.
fn machine(seed: u64) -> Machine {
    [Machine::x86_64(), Machine::x86_64().with_registers(4), Machine::toy()][seed as usize % 3]
        .clone()
}

fn random_rtl(seed: u64) -> Case {
    let (sample, machine) = (rtl_program(&mut Choices::seeded(seed)), machine(seed));
    Case { seed, program: read(&sample.text, &machine), machine, runs: sample.runs }
}

/// Plainly translated, in turn as it was written and as `-O2` leaves it.
fn random_source(seed: u64) -> Case {
    let (choices, machine) = (&mut Choices::seeded(seed), machine(seed));
    let sample =
        if seed % 5 == 4 { bril_program(choices) } else { floey_program(choices, Features::ALL) };
    let (mut tree, optimizer) = (floey_fuzz::read(&sample.text).unwrap(), Optimizer::default());
    let passes = optimizer.schedule(if seed.is_multiple_of(2) { Level::O0 } else { Level::O2 });
    optimizer.run(&mut tree, &passes, Request::default(), &mut |_| {}).unwrap();
    Case { seed, program: floey_lower::translate(&tree, &machine), machine, runs: sample.runs }
}

impl Case {
    /// What `program` prints on each input, and how it ends.
    fn behaviour(&self, program: &Program, fuel: u64) -> Vec<(Vec<u8>, Result<bool, Fault>)> {
        let interpreter = RtlInterpreter::new(program, &self.machine).with_fuel(fuel);
        let run = |args: &Vec<String>| {
            let mut output = Vec::new();
            let run = interpreter.run(program.main.as_ref().unwrap().function, args, &mut output);
            match run.unwrap().outcome {
                Outcome::Failed(fault, _) => (output, Err(fault)),
                outcome => (output, Ok(outcome == Outcome::Finished)),
            }
        };
        self.runs.iter().map(run).collect()
    }
}

/// Runs `passes` in turn on each case. Each right result must be proved, and no faulty mutant.
fn try_mutants(passes: &[Pass], cases: impl Iterator<Item = Case>) {
    // For each pass: well-formed mutants, those that behave differently, and harmless ones proved.
    let mut tally = vec![[0; 3]; passes.len()];
    for case in cases {
        let Case { seed, machine, .. } = &case;
        let (choices, expected) =
            (&mut Choices::seeded(*seed), case.behaviour(&case.program, FUEL / 8));
        // A mutant may never end, so only programs that end quickly are of use.
        let ends = expected.iter().all(|run| run.1 != Ok(false));
        let mut program = case.program.clone();
        for ((name, pass), tally) in passes.iter().zip(&mut tally) {
            let before = program.clone();
            let witnesses: Vec<Witness> =
                program.functions.values_mut().iter_mut().map(|it| pass(it, machine)).collect();
            let verdict = |id: FuncId, after: &Function| {
                check_pass(&before.functions[id], after, &witnesses[id.index()], &before, machine)
            };
            for (id, function) in program.functions.iter() {
                assert_eq!(verdict(id, function), Verdict::Proved, "{name}, on seed {seed}");
            }
            assert!(!ends || case.behaviour(&program, FUEL) == expected, "{name}, on seed {seed}");
            for _ in (0..40).filter(|_| ends) {
                let any = FuncId::new(choices.below(witnesses.len().min(2)));
                let id = choices.pick(&[program.main.as_ref().unwrap().function, any]);
                let mut mutant = program.functions[id].clone();
                if mutate_rtl(&mut mutant, choices).is_none()
                    || mutant == program.functions[id]
                    || check_function(&mutant, &program, machine).is_err()
                {
                    continue;
                }
                let is_proved = verdict(id, &mutant) == Verdict::Proved;
                let right = std::mem::replace(&mut program.functions[id], mutant);
                let differs = case.behaviour(&program, FUEL) != expected;
                assert!(!(differs && is_proved), "a faulty {name} was proved, on seed {seed}");
                program.functions[id] = right;
                for (count, applies) in tally.iter_mut().zip([true, differs, is_proved]) {
                    *count += usize::from(applies);
                }
            }
        }
    }
    for ((name, _), [mutants, faulty, proved]) in passes.iter().zip(tally) {
        println!(
            "{name}: {mutants} mutants, {faulty} seen to be faulty, {proved} harmless and proved"
        );
        assert!(faulty >= 150, "only {faulty} mutants of {name} were seen to be faulty");
    }
}

#[test]
fn no_faulty_result_of_a_dataflow_pass_is_proved() {
    try_mutants(&DATAFLOW, floey_testgen::seeds(70).map(random_rtl));
}

#[test]
fn no_faulty_result_of_the_scan_is_proved() {
    let scan: Pass = ("scan", &|function, machine| allocate_by_scan(function, machine).unwrap());
    try_mutants(&[scan], floey_testgen::seeds(70).map(random_rtl));
}

/// An interpreter whose arms each do something else to one value, on a program made from that value.
fn random_interpreter(seed: u64) -> Case {
    let (choices, machine) = (&mut Choices::seeded(seed), machine(seed));
    let arms: String = (0..8)
        .map(|arm| {
            format!(
                "a{arm}:\n r0 = {} r0, {}\n jump step\n",
                choices.pick(&["add", "xor", "mul"]),
                3 + 2 * choices.below(50)
            )
        })
        .collect();
    let text = format!(
        "main @f(n: int): int\nfun @f(r0): int {{\nb0:\n r1 = 40\n jump step
         step:\n r1 = add r1, -1\n branch gt r1, 0 -> choose, done
         choose:\n r2 = add r0, r1\n r3 = and r2, 7\n switch r3 -> a0, a1, a2, a3, a4, a5, a6, a7
         {arms}done:\n return r0\n}}"
    );
    Case {
        seed,
        program: read(&text, &machine),
        machine,
        runs: vec![vec!["1".into()], vec!["6".into()]],
    }
}

#[test]
fn no_faulty_copy_of_a_dispatch_is_proved() {
    let copy: Pass = ("dispatch", &|function, _| {
        let (blocks, witness) = (function.blocks.len(), copy_dispatch(function));
        assert!(function.blocks.len() > blocks);
        witness
    });
    try_mutants(&[copy], floey_testgen::seeds(30).map(random_interpreter));
}

#[test]
fn no_faulty_result_of_a_lowering_pass_is_proved() {
    let runs: Vec<_> = floey_lower::PASSES
        .iter()
        .map(|pass| (pass.name, |f: &mut _, m: &_| pass.run(f, m)))
        .collect();
    let passes: Vec<Pass> = runs.iter().map(|(name, run)| (*name, run as _)).collect();
    try_mutants(&passes, floey_testgen::seeds(150).map(random_source));
    // They take any Rtl, not only what the translation writes.
    try_mutants(&passes, floey_testgen::seeds(70).map(random_rtl));
}

fn verdict_on_first(before: &Program, after: &Program) -> Verdict {
    let [old, new] = [before, after].map(|program| &program.functions.values()[0]);
    check_pass(old, new, &Witness::default(), before, &Machine::x86_64())
}

#[test]
fn a_constant_switch_is_a_jump_only_within_its_targets() {
    let program = |index: i64, end: &str| {
        let text = format!("fun @f(): int {{\nb0:\n r0 = {index}\n {end}\nb1:\n return 1\n}}");
        read(&text, &Machine::x86_64())
    };
    for (index, is_allowed) in [(0, true), (1, false), (-1, false), (1 << 32, false)] {
        let verdict =
            verdict_on_first(&program(index, "jump b1"), &program(index, "switch r0 -> b1"));
        assert_eq!(verdict == Verdict::Proved, is_allowed, "{index}");
    }
}

#[test]
fn a_call_through_a_register_keeps_the_class_of_its_result() {
    let program = |result: &str| {
        let text = format!(
            "fun @f(r0, r1) {{\nb0:\n {result} = call r0()\n store8 {result}, [r1]\n return\n}}"
        );
        read(&text, &Machine::x86_64())
    };
    assert_eq!(verdict_on_first(&program("r2"), &program("r3")), Verdict::Proved);
    assert_ne!(verdict_on_first(&program("r2"), &program("f2")), Verdict::Proved);
}

#[test]
fn a_call_destroys_the_padding_of_its_stack_arguments() {
    // `@one` takes one word on the stack and `@three` takes three. One of those is set early.
    let text = |early: &str, late: &str| {
        format!(
            "fun @f() allocated {{\nb0:\n {early} = 5\n fout0 = 0.0\n call @one(fout0)\n fout0 = 0.0\n \
             {late} = 6\n %rax = 0\n call @three(fout0, %rax, out1, out2)\n return\n}}
             fun @one(f0) preserving {{\nb0:\n return\n}}
             fun @three(f0, r1, r2, r3) preserving {{\nb0:\n return\n}}"
        )
    };
    let parsed = |text: String| parse(&SourceFile::new("test.rtl", text), &Machine::x86_64());
    assert!(parsed(text("out2", "out1")).is_ok());
    let refusal = parsed(text("out1", "out2")).unwrap_err().to_string();
    assert!(refusal.contains("`out1` is read where it may not be set"), "{refusal}");
}

#[test]
fn a_dropped_result_still_changes_its_register() {
    let text = "fun @f(%xmm0): real allocated {\nb0:\n call @g()\n return %xmm0\n}
                fun @g(): real preserving {\nb0:\n f0 = 2.0\n return f0\n}";
    let machine = Machine::x86_64();
    let program = read(text, &machine);
    let mut function = program.functions.values()[0].clone();
    let call = function.instrs_mut().next().unwrap();
    assert_eq!(call.dest.take().map(|reg| machine.name(reg)).as_deref(), Some("%xmm0"));
    assert!(check_function(&function, &program, &machine).is_err());
}

#[test]
fn one_pseudo_register_has_one_class() {
    let machine = Machine::x86_64();
    let program = read("fun @f(r0): int {\nb0:\n f1 = 2.0\n return r0\n}", &machine);
    let mut function = program.functions.values()[0].clone();
    function.instrs_mut().next().unwrap().dest = Some(Reg::new(Kind::Pseudo, Class::Real, 0));
    assert!(check_function(&function, &program, &machine).is_err());
}
