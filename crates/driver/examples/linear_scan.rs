//! The `floey` command, with linear scan (Poletto and Sarkar) in place of graph colouring.
//!
//! `cargo run --example linear_scan -- run --verify testsuite/examples/queens.floey 8`
//!
//! It only chooses registers. Spill code, saves around calls and the moves that the machine demands
//! come from the allocator around it, and `--verify` proves the result. To take over those too,
//! give `Backend::replace` a pass for `regalloc`.

use std::process::ExitCode;

use floey::Pipeline;
use floey_dataflow::{Colouring, Interference};
use floey_rtl::{Reg, RegSet};

/// A pseudo-register that has a register until the moment `end`.
struct Active {
    pseudo: Reg,
    register: Reg,
    end: usize,
}

fn linear_scan(problem: &Interference) -> Colouring {
    let mut ranges = problem.live_ranges();
    ranges.sort_by_key(|(_, range)| *range.start());
    let mut chosen = vec![None; problem.function().pseudo_count];
    let mut active: Vec<Active> = Vec::new();
    for (pseudo, range) in ranges {
        active.retain(|other| other.end >= *range.start());
        let (allowed, end) = (problem.allowed(pseudo), *range.end());
        let free = allowed - active.iter().map(|other| other.register).collect::<RegSet>();
        let candidates = problem.machine().allocatable[pseudo.class() as usize].iter().copied();
        let mut register = candidates
            .filter(|&register| free.contains(register))
            .min_by_key(|&register| problem.destroyed_under(pseudo).contains(register));
        if register.is_none() {
            // Spill whichever ends last, among those that can be spilled.
            let can_spill = |pseudo| problem.spill_cost(pseudo).is_finite();
            let victim = (0..active.len())
                .filter(|&at| allowed.contains(active[at].register) && can_spill(active[at].pseudo))
                .max_by_key(|&at| active[at].end)
                .filter(|&at| active[at].end > end || !can_spill(pseudo));
            register = victim.and_then(|at| chosen[active.swap_remove(at).pseudo.index()].take());
        }
        chosen[pseudo.index()] = register;
        active.extend(register.map(|register| Active { pseudo, register, end }));
    }
    chosen.into()
}

fn main() -> ExitCode {
    let mut pipeline = Pipeline::default();
    pipeline.backend.set_colouring(linear_scan);
    pipeline.main()
}
