//! Faults in the translation from Tree to Rtl. None that changes a run in the interpreter may be proved,
//! whatever the hints say.

mod boundary;
mod counts;
mod hints;
mod operations;
mod runs;

use std::collections::BTreeMap;

use floey::optimizer::{Level, Optimizer, Request};
use floey_base::Id;
use floey_rtl::{FuncId, Machine, Program, Translation};
use floey_testgen::{Choices, Features, Sample, bril_program, floey_program, surgery_program};
use floey_verify::Verdict;
use floey_verify::lower::LowerCheck;

use self::runs::{Ending, FUEL};

/// Each fault is also tried with so many witnesses that have a fault of their own.
const WRONG_WITNESSES: usize = 4;

/// Puts a fault into the program, if it can near this function, and names its kind.
type Mutation = fn(&mut Program, FuncId, &mut Choices) -> Option<&'static str>;

struct Case {
    seed: u64,
    tree: floey_tree::Program,
    code: Program,
    witness: Translation,
    machine: Machine,
    runs: Vec<Vec<String>>,
}

impl Case {
    fn new(seed: u64, sample: Sample) -> Case {
        Case::of_tree(seed, floey_fuzz::read(&sample.text).unwrap(), sample.runs)
    }

    /// In turn as it was written, and as `-O1` and `-O2` leave it. Its translation must be proved.
    fn of_tree(seed: u64, mut tree: floey_tree::Program, runs: Vec<Vec<String>>) -> Case {
        let optimizer = Optimizer::default();
        let passes = optimizer.schedule([Level::O0, Level::O1, Level::O2][seed as usize % 3]);
        optimizer.run(&mut tree, &passes, Request::default(), &mut |_| {}).unwrap();
        // The toy machine has few registers for the results of a control operation.
        let machine = if seed % 4 == 3 { Machine::toy() } else { Machine::x86_64() };
        let (code, witness) = floey_lower::translate_with_witness(&tree, &machine);
        let case = Case { seed, tree, code, witness, machine, runs };
        assert_eq!(case.objection(&case.code, &case.witness, FuncId::new(0)), None, "seed {seed}");
        case
    }

    /// Why `code` is not proved, if it is not. The function `suspect` is tried first.
    fn objection(&self, code: &Program, witness: &Translation, suspect: FuncId) -> Option<String> {
        let check = match LowerCheck::new(&self.tree, code, witness, &self.machine) {
            Ok(check) => check,
            Err(objection) => return Some(objection.to_string()),
        };
        [suspect].into_iter().chain(code.functions.ids()).find_map(|id| match check.function(id) {
            Verdict::Proved => None,
            verdict => Some(format!("`{}`: {verdict:?}", code.functions[id].name)),
        })
    }
}

/// Tries so many mutants of each case, and says how many changed a run. `observe` gives the program
/// that is run for each.
fn try_faults(
    cases: impl Iterator<Item = Case>,
    tries: usize,
    mutate: Mutation,
    observe: fn(&Program) -> Program,
) -> usize {
    let mut faulty = BTreeMap::<&str, usize>::new();
    for case in cases {
        let Case { seed, machine, runs, .. } = &case;
        let behaviour = |code, fuel| runs::behaviour(&observe(code), machine, runs, fuel);
        // A mutant may never end, so only programs that end quickly are of use.
        let (choices, expected) = (&mut Choices::seeded(*seed), behaviour(&case.code, FUEL / 4));
        if expected.iter().any(|run| run.1 == Ending::OutOfFuel) {
            continue;
        }
        for _ in 0..tries {
            let (mut mutant, id) = (case.code.clone(), any_function(&case.code, choices));
            let Some(kind) = mutate(&mut mutant, id, choices) else { continue };
            let is_well_formed = match mutant.functions[id] == case.code.functions[id] {
                true => mutant != case.code && floey_rtl::check(&mutant, machine).is_ok(),
                false => floey_rtl::check_function(&mutant.functions[id], &mutant, machine).is_ok(),
            };
            if !is_well_formed
                || runs::behaviour(&observe(&mutant), machine, runs, FUEL) == expected
            {
                continue;
            }
            let is_proved = |witness: &Translation| case.objection(&mutant, witness, id).is_none();
            assert!(!is_proved(&case.witness), "on seed {seed}, this was proved: {kind}");
            for _ in 0..WRONG_WITNESSES {
                let witness = hints::mutate(&case.witness, &mutant, id, choices);
                assert!(!is_proved(&witness), "on seed {seed}, a wrong hint proved this: {kind}");
            }
            *faulty.entry(kind).or_default() += 1;
        }
    }
    let total: usize = faulty.values().sum();
    println!("{total} faults that change a run: {faulty:#?}");
    total
}

/// A function, with larger ones more likely.
fn any_function(code: &Program, choices: &mut Choices) -> FuncId {
    let each = code.functions.iter().flat_map(|(id, it)| it.blocks.ids().map(move |_| id));
    choices.pick(&each.collect::<Vec<_>>())
}

fn random_case(seed: u64) -> Case {
    let choices = &mut Choices::seeded(seed);
    Case::new(
        seed,
        match seed % 5 {
            3 => surgery_program(choices),
            4 => bril_program(choices),
            _ => floey_program(choices, Features::ALL),
        },
    )
}

#[test]
fn no_fault_in_the_translation_is_proved() {
    assert!(
        try_faults(
            floey_testgen::seeds(140).map(random_case),
            110,
            operations::mutate,
            Program::clone
        ) >= 1000
    );
}

#[test]
fn no_fault_in_reference_counts_is_proved() {
    let case = |seed| match seed % 5 {
        0 => random_case(seed),
        _ => Case::new(seed, surgery_program(&mut Choices::seeded(seed))),
    };
    assert!(
        try_faults(floey_testgen::seeds(100).map(case), 200, counts::mutate, runs::with_audit)
            >= 1000
    );
}

#[test]
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
fn the_translation_of_each_random_module_is_proved() {
    for seed in floey_testgen::seeds(300) {
        let (mut sources, mut options) =
            (floey_base::Sources::default(), floey_wasm::Options::default());
        options.entry = floey_wasm::Entry::Library;
        let file = sources.add("random.wasm", floey_fuzz::wasm_module(&mut Choices::seeded(seed)));
        let module = floey_wasm::translate(file.unwrap(), &options).unwrap();
        Case::of_tree(seed, module.program, Vec::new());
    }
}

/// Each of many lists is alive at many ways out, which share a chain of releases.
#[test]
fn no_fault_in_shared_clean_up_is_proved() {
    const LISTS: usize = 24;
    let case = |seed: u64| {
        let each = |line: &dyn Fn(usize) -> String| (0..LISTS).map(line).collect::<String>();
        let make = each(&|n| {
            format!("v{n} <- make(x + {n}). case x == {n} of [True. return {n} | False.\n")
        });
        let spend = each(&|n| {
            let spent = n * [1, 5, 7, 11, 23][seed as usize % 5] % LISTS;
            format!(
                "case first(v{spent}) + x == {} of [True. return -{n} | False.\n",
                2 * (LISTS + n) + spent
            )
        });
        let text = format!(
            "main: f data L = N | C(Int, L)
             fun make(x: Int): L {{ case x < 0 of [True. return N | False. return C(x, N)] }}
             fun first(l: L): Int {{ case l of [N. return 0 | C(a, _). return a] }}
             fun f(x: Int): Int {{ {make}{spend} return 99 {} }}",
            "]".repeat(2 * LISTS)
        );
        let runs = (0..=2 * LISTS).step_by(3).map(|x| vec![x.to_string()]).collect();
        Case::new(3 * seed, Sample { text, runs })
    };
    assert!(
        try_faults(floey_testgen::seeds(5).map(case), 300, counts::mutate, runs::with_audit) >= 200
    );
}
