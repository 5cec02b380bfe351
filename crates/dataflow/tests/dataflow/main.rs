//! The theorems of Leroy's report as seeded property tests.
//!
//! `FLOEY_SEEDS=N` runs each on N random programs.

mod quality;
mod theorems;

use floey_base::SourceFile;
use floey_dataflow::{
    allocate, eliminate_common_subexpressions, lay_out, propagate_constants, remove_dead_code,
};
use floey_interp::{Outcome, RtlInterpreter};
use floey_rtl::{Function, Machine, Program, Witness, parse};
use floey_testgen::{Choices, rtl_program};

type Pass = fn(&mut Function, &Machine) -> Witness;

const PASSES: [(&str, Pass); 5] = [
    ("constprop", |function, _| propagate_constants(function)),
    ("cse", |function, _| eliminate_common_subexpressions(function)),
    ("deadcode", |function, _| remove_dead_code(function)),
    ("regalloc", |function, machine| allocate(function, machine).unwrap()),
    ("layout", |function, _| lay_out(function)),
];

struct Case {
    seed: u64,
    machine: Machine,
    program: Program,
    runs: Vec<Vec<String>>,
}

/// Random programs, in turn for x86-64, for four of its registers, and for the toy machine.
fn cases(count: u64) -> impl Iterator<Item = Case> {
    floey_testgen::seeds(count).map(|seed| {
        let machines = [Machine::x86_64(), Machine::x86_64().with_registers(4), Machine::toy()];
        let machine = machines[seed as usize % 3].clone();
        let sample = rtl_program(&mut Choices::seeded(seed));
        Case { seed, program: read(&sample.text, &machine), machine, runs: sample.runs }
    })
}

fn read(text: &str, machine: &Machine) -> Program {
    parse(&SourceFile::new("test.rtl", text), machine)
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

impl Case {
    /// What `program` prints on each input, and how it ends.
    fn behaviour(&self, program: &Program) -> Vec<(String, Outcome)> {
        let interpreter = RtlInterpreter::new(program, &self.machine);
        let run = |args: &Vec<String>| {
            let mut output = Vec::new();
            let run = interpreter.run(program.main.as_ref().unwrap().function, args, &mut output);
            (String::from_utf8_lossy(&output).into(), run.unwrap().outcome)
        };
        self.runs.iter().map(run).collect()
    }
}
