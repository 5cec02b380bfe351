//! The back end: lowering, the passes on Rtl, and machine code.

mod checking;
mod job;
pub(crate) mod link;
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "generated code is mapped here")]
pub(crate) mod load;
mod native;
mod pass;
mod run;

use floey_dataflow::{Colouring, Interference, allocate_with};
use floey_object::Architecture;
use floey_rtl::{Function, Machine, Printer, Program};

#[cfg(feature = "cli")]
pub(crate) use self::checking::ENCODE;
pub use self::link::Linking;
pub use self::native::Native;
pub use self::pass::RtlPass;
use crate::Cpu;
pub use crate::comparison::compare_rtl;
use crate::manager::Catalogue;
use crate::optimizer::{Level, UnknownPass};

/// The target, and the checker of its code. No other line of the driver, and no pass, names one.
type Chosen = floey_x64::X86_64;
type ChosenChecker<'a> = floey_verify_x64::Checker<'a>;

/// The name of the step from Tree to Rtl. It runs `lower.translate`, and then each of the other passes
/// whose names start with `lower.`.
pub const LOWER: &str = "lower";
/// The name of the plain translation, which is the first part of [`LOWER`].
pub(crate) const TRANSLATE: &str = "lower.translate";
/// The name of the pass that allocates registers. [`Backend::replace`] it to swap the allocator.
pub const REGALLOC: &str = "regalloc";

const O0: &[&str] = &[REGALLOC, "layout"];
const O1: &[&str] = &["constprop", "cse", "deadcode", REGALLOC, "layout", "dispatch"];
const O2: &[&str] =
    &["regions", "vectorize", "constprop", "cse", "deadcode", REGALLOC, "layout", "dispatch"];
/// Of the built-in passes, those that gain nothing on code that another compiler has optimized.
const REDUNDANT: &[&str] = &["regions", "vectorize", "constprop", "cse", "deadcode"];

fn built_in() -> Vec<RtlPass> {
    use floey_dataflow::*;
    let lowering = floey_lower::PASSES.iter().map(|pass| {
        RtlPass::new(pass.name, pass.summary, |function, machine| pass.run(function, machine))
    });
    lowering
        .chain([
            RtlPass::built_in(
                "regions",
                "move small regions from the heap to the frame",
                localize_regions,
            ),
            RtlPass::with_work(
                "vectorize",
                "do several rounds of a loop at once: in vectors, side by side, or unrolled",
                |function, machine, budget| {
                    let allowance = budget.allowance(function.instrs().count());
                    Ok(floey_vectorize::vectorize(function, &machine.instructions, allowance))
                },
            ),
            RtlPass::new(
                "constprop",
                "find constants, and use them for cheaper instructions and fewer branches",
                |function, machine| propagate_constants_for(function, &machine.instructions),
            ),
            RtlPass::built_in(
                "cse",
                "reuse results that are in a register on every path",
                eliminate_common_subexpressions,
            ),
            RtlPass::built_in(
                "deadcode",
                "remove unused results, jumps to jumps and unreachable blocks",
                remove_dead_code,
            ),
            RtlPass::allocator(allocate),
            RtlPass::with_work(
                "scan",
                "allocate registers as `regalloc` does in a large function",
                |function, machine, _| allocate_by_scan(function, machine),
            ),
            RtlPass::built_in(
                "layout",
                "order the blocks, with loops together and rare paths last",
                lay_out,
            ),
            RtlPass::built_in(
                "dispatch",
                "give each arm of an interpreter's loop its own table jump",
                copy_dispatch,
            ),
        ])
        .collect()
}

type Lowering = Box<dyn Fn(&floey_tree::Program) -> Program>;

/// The lowering, the passes on Rtl, and the schedule of each level.
pub struct Backend {
    /// `None` for the built-in one.
    lowering: Option<Lowering>,
    catalogue: Catalogue<RtlPass>,
}

impl Default for Backend {
    fn default() -> Backend {
        let catalogue = Catalogue::new(built_in(), [O0, O1, O2]);
        Backend { lowering: None, catalogue }
    }
}

impl Backend {
    /// Every pass.
    pub fn passes(&self) -> &[RtlPass] {
        self.catalogue.passes()
    }

    /// The names of the passes that `level` runs, in order.
    pub fn schedule(&self, level: Level) -> Vec<&str> {
        self.catalogue.schedule(level)
    }

    /// Translates Tree to Rtl with `lower`. Its result is checked to be well-formed, and is otherwise
    /// trusted, as a front end is. Under `--verify`, the command says so.
    pub fn set_lowering(&mut self, lower: impl Fn(&floey_tree::Program) -> Program + 'static) {
        self.lowering = Some(Box::new(lower));
    }

    /// Lets `heuristic` choose the registers. Splitting, spilling and the moves stay as they are.
    pub fn set_colouring(
        &mut self,
        heuristic: impl Fn(&Interference) -> Colouring + Send + Sync + 'static,
    ) {
        self.add(RtlPass::allocator(move |function, machine| {
            allocate_with(function, machine, &heuristic)
        }));
    }

    /// Makes `pass` known by its name, without scheduling it. It takes the place of any pass of that name.
    pub fn add(&mut self, pass: RtlPass) {
        self.catalogue.add(pass);
    }

    /// Runs `pass` wherever the pass `name` would have run. It takes over that name.
    pub fn replace(&mut self, name: &str, pass: RtlPass) -> Result<(), UnknownPass> {
        self.catalogue.replace(name, pass)
    }

    /// Runs `pass` after the pass `name` at each level that runs that. After [`LOWER`] or any of
    /// its steps, it comes first of all.
    pub fn insert_after(&mut self, name: &str, pass: RtlPass) -> Result<(), UnknownPass> {
        if !is_lowering(name) {
            return self.catalogue.insert_after(name, pass);
        }
        self.catalogue.insert_at([Some(0); 3], pass);
        Ok(())
    }

    /// Removes the pass `name`, from every schedule too.
    pub fn remove(&mut self, name: &str) -> Result<(), UnknownPass> {
        self.catalogue.remove(name)
    }

    /// As [`Backend::schedule`], for code that another compiler has optimized.
    pub(crate) fn light_schedule(&self, level: Level) -> Vec<&str> {
        self.catalogue.light_schedule(level, |name| !REDUNDANT.contains(&name))
    }

    /// Whether `name` is a pass on Rtl, or the lowering.
    pub(crate) fn knows(&self, name: &str) -> bool {
        [LOWER, TRANSLATE].contains(&name) || self.catalogue.get(name).is_some()
    }
}

/// Whether `name` is the lowering, or one of its steps.
fn is_lowering(name: &str) -> bool {
    [LOWER, TRANSLATE].contains(&name) || floey_lower::PASSES.iter().any(|pass| pass.name == name)
}

/// The target's machine, allocating from so many registers of each class, or from all.
pub fn machine(registers: Option<usize>) -> Machine {
    machine_for(Cpu::Baseline, registers)
}

pub(crate) fn machine_for(cpu: Cpu, registers: Option<usize>) -> Machine {
    let is_extended = cpu == Cpu::Extended || cpu == Cpu::Native && Chosen::host_is_extended();
    let machine = if is_extended { Chosen::extended_machine() } else { Chosen::machine() };
    machine.with_registers(registers.unwrap_or(usize::MAX))
}

/// The names that `--cpu` takes.
#[cfg(feature = "cli")]
pub(crate) const CPUS: [(&str, Cpu); 3] =
    [("baseline", Cpu::Baseline), (Chosen::EXTENDED, Cpu::Extended), ("native", Cpu::Native)];

/// The control-flow graph of each function for Graphviz and, unless it is allocated, its coloured
/// interference graph.
pub fn dot(program: &Program, machine: &Machine) -> String {
    let graphs = |function: &Function| {
        let flow = floey_dataflow::control_flow_dot(function, Printer::new(program, machine));
        let coloured = |graph| {
            floey_dataflow::interference_dot(&graph, &floey_dataflow::colour(&graph), machine)
        };
        flow + &Interference::new(function, machine).map(coloured).unwrap_or_default()
    };
    program.functions.values().iter().map(graphs).collect()
}
