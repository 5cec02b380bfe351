//! Register allocation: by graph colouring, or for a large function by a [scan].
//!
//! It takes a well-formed function and gives one that meets the machine's demands:
//!
//! ```text
//! r2 = call @g(r1)            slot0 = %rdi;  %rdi = %rsi;  %rax = call @g(%rdi)
//! r3 = sub r2, r0       →     %rax = sub %rax, slot0
//! return r3                   return %rax
//! ```
//!
//! Each round builds the [interference] graph and [colours](colour()) it. What gets no colour is
//! first [split] at the loops that use it, and then [spilled](spill). Calls do not force a spill:
//! a register that a call destroys can be [saved](assign) around it, if that costs less.

mod assign;
mod colour;
mod fusion;
mod interference;
mod moves;
mod scan;
mod select;
mod slots;
mod spill;
mod split;

use floey_rtl::{Function, Kind, Machine, Reg, Witness};

pub use self::colour::colour;
pub use self::interference::Interference;
use self::spill::Spiller;
use crate::deadcode::remove_unreachable;
use crate::shape::Shape;

/// A machine register for each pseudo-register, or none for those to be spilled.
#[derive(Clone, Debug, PartialEq)]
pub struct Colouring {
    registers: Vec<Option<Reg>>,
    /// For each pseudo-register, the index of the one that it is coalesced with, or its own.
    groups: Vec<u32>,
}

impl Colouring {
    /// The register chosen for `pseudo`.
    pub fn register(&self, pseudo: Reg) -> Option<Reg> {
        self.registers.get(pseudo.index()).copied().flatten()
    }

    /// The pseudo-register that stands for all that are coalesced with `reg`.
    fn representative(&self, reg: Reg) -> Reg {
        let index = if reg.is_pseudo() { self.groups[reg.index()] as usize } else { reg.index() };
        Reg::new(reg.kind(), reg.class(), index)
    }
}

/// From a list by the index of the pseudo-register.
impl From<Vec<Option<Reg>>> for Colouring {
    fn from(registers: Vec<Option<Reg>>) -> Colouring {
        Colouring { groups: (0..registers.len() as u32).collect(), registers }
    }
}

/// Why a function cannot be allocated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AllocationError {
    /// The heuristic chose a register that is not [allowed](Interference::allowed).
    #[error("the colouring gives {0:?} a register that it cannot have")]
    Forbidden(Reg),
    /// A register that lives for one instruction got no colour, and spilling cannot shorten it.
    #[error("{0:?} got no register, and cannot be spilled")]
    Unspillable(Reg),
    /// The colouring is not as long as the function has pseudo-registers.
    #[error("the colouring does not have one entry for each pseudo-register")]
    WrongSize,
}

/// After this many rounds, everything that can be spilled is.
const MOST_ROUNDS: usize = 16;

/// Colouring takes several times as long as a scan, and spills a value everywhere or nowhere. From this many
/// instructions on, both drawbacks matter, so the function is scanned.
const SCANNED_FROM: usize = 200;

/// Allocates the registers of `function`, unless that has been done.
pub fn allocate(function: &mut Function, machine: &Machine) -> Result<Witness, AllocationError> {
    scan_from(function, machine, SCANNED_FROM)
}

/// As [`allocate`], but by a scan even if the function is small.
pub fn allocate_by_scan(
    function: &mut Function,
    machine: &Machine,
) -> Result<Witness, AllocationError> {
    scan_from(function, machine, 0)
}

fn scan_from(
    function: &mut Function,
    machine: &Machine,
    shortest: usize,
) -> Result<Witness, AllocationError> {
    with_origins(function, |function| {
        let length: usize = function.blocks.values().iter().map(|block| block.instrs.len()).sum();
        let is_scanned = length >= shortest && scan::allocate(function, machine, length).is_some();
        if is_scanned { Ok(()) } else { by_colouring(function, machine, colour) }
    })
}

/// As [`allocate`], but always by colouring, and with this way of choosing colours. It is asked again after
/// each round of spilling, and must not give one register to two pseudo-registers that interfere.
pub fn allocate_with(
    function: &mut Function,
    machine: &Machine,
    heuristic: impl Fn(&Interference) -> Colouring,
) -> Result<Witness, AllocationError> {
    with_origins(function, |function| by_colouring(function, machine, heuristic))
}

/// `allocate` gets a function whose blocks can all be reached, and may add blocks at its end.
fn with_origins(
    function: &mut Function,
    allocate: impl FnOnce(&mut Function) -> Result<(), AllocationError>,
) -> Result<Witness, AllocationError> {
    if function.allocated {
        return Ok(Witness::SameBlocks);
    }
    let mut origins = remove_unreachable(function);
    allocate(function)?;
    origins.resize(function.blocks.len(), None);
    Ok(Witness::Origins(origins))
}

fn by_colouring(
    function: &mut Function,
    machine: &Machine,
    heuristic: impl Fn(&Interference) -> Colouring,
) -> Result<(), AllocationError> {
    let mut spiller = Spiller::new(split::split_entry(function));
    fusion::pass_in_scratch(function, machine);
    let mut shape = Shape::new(function);
    let mut may_split = true;
    for round in 0.. {
        let Some(graph) = interference::build::graph(function, machine, &shape, &spiller) else {
            spiller.relieve_pressure(function, machine, &shape);
            continue;
        };
        let colouring = heuristic(&graph);
        let mut spilled = uncoloured(&graph, &colouring)?;
        if spilled.is_empty() {
            let plan = assign::Plan::new(graph, colouring);
            let slot_count = plan.apply(function, machine, spiller.slot_count);
            slots::share(function, &shape.edges, slot_count);
            break;
        }
        if round >= MOST_ROUNDS {
            spilled = graph.registers().filter(|&reg| graph.spill_cost(reg).is_finite()).collect();
        }
        let liveness = graph.liveness;
        if std::mem::take(&mut may_split)
            && split::split_loops(function, &shape, &liveness, &spilled)
        {
            shape = Shape::new(function);
        } else {
            spiller.spill(function, machine, &spilled, |reg| colouring.representative(reg));
        }
    }
    Ok(())
}

fn uncoloured(graph: &Interference, colouring: &Colouring) -> Result<Vec<Reg>, AllocationError> {
    if colouring.registers.len() != graph.function().pseudo_count {
        return Err(AllocationError::WrongSize);
    }
    let mut spilled = Vec::new();
    for reg in graph.registers() {
        match colouring.register(reg) {
            Some(colour)
                if graph.allowed(reg).contains(colour) && colour.class() == reg.class() => {}
            Some(_) => return Err(AllocationError::Forbidden(reg)),
            None if graph.spill_cost(reg).is_finite() => spilled.push(reg),
            None => return Err(AllocationError::Unspillable(reg)),
        }
    }
    Ok(spilled)
}

/// Where the caller puts each parameter.
fn arrivals(function: &Function, machine: &Machine) -> impl Iterator<Item = Reg> {
    let classes = function.params.iter().map(|param| param.class());
    machine.convention(function.convention).places(classes, Kind::Incoming)
}
