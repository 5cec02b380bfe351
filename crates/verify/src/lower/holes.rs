//! Recursion that has become a loop.
//!
//! Each round stores its result to an address, the *hole*. The first hole is a word of the area, from
//! which the function takes its result at the end. A call of the function itself may wait for the next
//! round if nothing but pure operations follow it, and its result only goes into a cell that is part of
//! the round's result. That field is the next hole.

use floey_base::Effect;
use floey_rtl::Base;
use floey_tree::{Assign, Atom, End, FuncId, Function, NodeId, Op};

use super::layout::field_offset;
use super::lockstep::Lockstep;
use super::run::{Run, TermList};
use super::terms::{Sum, Term};
use super::{Checked, Flaw, memory, operations, require};

/// The address of the first hole.
pub(super) fn first(step: &mut Lockstep) -> Term {
    step.run.terms.address(Base::Area)
}

/// The code must end the last round with `result`. Gives the result of the whole function.
pub(super) fn fill_last(step: &mut Lockstep, hole: Term, result: Term) -> Checked<Term> {
    let (first, run) = (first(step), &mut *step.run);
    fill(run, hole, result)?;
    memory::load(run, 8, &[(first, 1)]).map(|dest| run.receive(dest))
}

fn fill(run: &mut Run, hole: Term, result: Term) -> Checked {
    memory::store(run, 8, &[(hole, 1)], result)?;
    run.state.give_up(&run.terms, result)
}

/// Checks the rest of `node`, which is `call` and `later`, up to the store to `hole`. Gives the arguments
/// and the hole of the next round.
pub(super) fn defer(
    step: &mut Lockstep,
    id: FuncId,
    node: NodeId,
    (call, later): (&Assign, &[Assign]),
    hole: Term,
) -> Checked<(TermList, Sum)> {
    let function = step.function;
    let cannot_wait = || Flaw::wrong("this call cannot wait for the next round");
    let returned =
        returned(function, node).filter(|_| call.op == Op::Call(id) && !function.keeps_frame);
    let returned = returned.ok_or_else(cannot_wait)?;
    let args = step.terms(&call.args)?;
    step.receive(call.var, None)?;
    let missing = step.values[call.var];
    require(step.run.terms.counted(missing).is_some(), "only a data value can be filled in later")?;

    // The cells from which the missing result can be reached, and the field for it.
    let (mut around, mut next) = (TermList::new(), None);
    for assign in later {
        step.run.span = assign.span;
        let operands = step.terms(&assign.args)?;
        match assign.op {
            Op::Construct(tag) => {
                // The one reference to the missing result is given up here, so it has only one place.
                operations::construct(step, assign.var, tag, &operands, Some(missing))?;
                let cell = step.values[assign.var];
                if let Some(at) = operands.iter().position(|&field| field == missing) {
                    next = Some([(cell, 1), (step.run.terms.word(field_offset(at)), 1)]);
                }
                if operands.iter().any(|field| *field == missing || around.contains(field)) {
                    around.push(cell);
                }
            }
            Op::Prim(prim) if prim.effect() == Effect::NONE => {
                operations::assign(step, assign, &operands)?
            }
            _ => return Err(cannot_wait()),
        }
    }
    let returned = step.term(returned)?;
    let next = next.filter(|_| around.contains(&returned)).ok_or_else(cannot_wait)?;
    fill(step.run, hole, returned)?;
    Ok((args, step.run.terms.sum(&next)))
}

/// What `node` returns, at once or through a node that does nothing else.
fn returned(function: &Function, node: NodeId) -> Option<Atom> {
    match &function[node].end {
        End::Return(result) => Some(*result),
        End::Exit { target, args } if function[*target].assigns.is_empty() => {
            let End::Return(Atom::Var(result)) = function[*target].end else { return None };
            function[*target].params.iter().position(|&param| param == result).map(|at| args[at])
        }
        _ => None,
    }
}
