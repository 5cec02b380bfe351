//! Checks a pass on Rtl: does this function still behave as it did, on every input?
//!
//! There are several methods, and a pass's [`Witness`] says which to use. Each takes about as long as
//! the pass did.

mod available;
mod constants;
mod equations;
mod regions;
mod shortcuts;
mod simulate;
mod values;

use floey_base::Id;
use floey_graph::Facts;
use floey_rtl::{BlockId, Function, Machine, Program, Witness, check_function};

use crate::{Objection, Verdict};

/// Decides whether `after` behaves as `before`, a well-formed function of `program`.
pub fn check_pass(
    before: &Function,
    after: &Function,
    witness: &Witness,
    program: &Program,
    machine: &Machine,
) -> Verdict {
    if before == after {
        return Verdict::Proved;
    }
    if let Err(fault) = check_function(after, program, machine) {
        let reason = format!("ill-formed: {}", fault.fault);
        return Verdict::Refuted(Objection::new(fault.place, fault.span, reason));
    }
    let outline = |it: &Function| (it.convention, it.exported, it.result, it.params.len());
    let mut params = before.params.iter().zip(&after.params);
    if outline(before) != outline(after)
        || before.name != after.name
        || before.area != after.area && !matches!(witness, Witness::Regions(_))
        || params.any(|(a, b)| a.class() != b.class())
    {
        return Verdict::Refuted(Objection::new(
            "the header",
            after.span,
            "the signature has changed",
        ));
    }
    let proof = match witness {
        Witness::Origins(origins) => simulate::check(before, after, origins, machine),
        Witness::SameValues => values::check(before, after),
        Witness::Shortcuts(shortcuts) => shortcuts::check(before, after, shortcuts),
        Witness::Regions(roots) => regions::check(before, after, roots),
        Witness::Constants(facts) => constants::check(before, after, facts),
        Witness::Available { equations, holding } => {
            available::check(before, after, equations, holding)
        }
        _ => {
            let same = after.blocks.ids().map(|block| before.blocks.get(block).map(|_| block));
            simulate::check(before, after, &same.collect::<Vec<_>>(), machine).or_else(|verdict| {
                let nothing_known = vec![Facts::none(); before.blocks.len()];
                constants::check(before, after, &nothing_known)
                    .or_else(|_| values::check(before, after))
                    .map_err(|_| verdict)
            })
        }
    };
    proof.err().unwrap_or(Verdict::Proved)
}

/// A proof, or why there is none.
type Proof = Result<(), Verdict>;

/// The verdict against instruction number `index` of a block of `function`.
fn refuted(
    function: &Function,
    block: BlockId,
    index: usize,
    reason: impl Into<String>,
) -> Verdict {
    let instr = function.blocks.get(block).and_then(|block| block.instrs.get(index));
    let place = format!("block b{}, instruction {}", block.index(), index + 1);
    Verdict::Refuted(Objection::new(place, instr.map_or(function.span, |it| it.span), reason))
}

/// Demands what the two methods with facts rely on: pseudo-registers, and one instruction for one.
fn require_same_shape(before: &Function, after: &Function) -> Proof {
    let lengths = |it: &Function| {
        it.blocks.values().iter().map(|block| block.instrs.len()).collect::<Vec<_>>()
    };
    if before.allocated
        || after.allocated
        || before.params != after.params
        || lengths(before) != lengths(after)
    {
        return Err(refuted(
            after,
            BlockId::ENTRY,
            0,
            "the instructions do not correspond one to one",
        ));
    }
    Ok(())
}
