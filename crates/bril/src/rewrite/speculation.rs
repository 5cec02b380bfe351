//! Replaces speculation by copies: `speculate` saves the variables that may change, and a `guard`
//! that fails puts them back. Memory and output are not rolled back, and `commit` ends every level.
//!
//! ```text
//! speculate;                 saved = id x;
//! x = add x x;               x = add x x;
//! guard ok .slow;       →    br ok .on .undo;
//! commit;                    .undo: x = id saved; jmp .slow;
//!                            .on:
//! ```

use floey_base::{Diagnostic, Name};
use hashbrown::HashMap;

use super::Writer;
use crate::module::{Function, Instruction, Module, Operand, Type};
use crate::opcode::Opcode;

/// How many copies one function may need.
const MOST_COPIES: usize = 2_000_000;

pub(super) fn remove(
    function: &Function,
    mut out: Writer<'_>,
    faults: &mut Vec<Diagnostic>,
) -> Result<Vec<Instruction>, Diagnostic> {
    let depths = depths(function, out.module)?;
    let changed = changed_variables(function, &depths);
    // For each level, where each of those variables is saved.
    let mut levels: HashMap<usize, Vec<Name>> = HashMap::new();
    let mut saved = |out: &mut Writer<'_>, level| {
        let fresh = || changed.iter().map(|variable| out.fresh_like(variable.0)).collect();
        changed.iter().copied().zip(levels.entry(level).or_insert_with(fresh).clone())
    };
    let mut undoers: HashMap<(usize, Name), Name> = HashMap::new();
    for (instruction, depth) in function.instructions.iter().zip(depths) {
        out.span = instruction.span;
        let mut fail = |out: &mut Writer<'_>, message: &str| {
            let help =
                "write `speculate;`, then `guard condition .label;`, and `commit;` before any call";
            faults.push(Diagnostic::error(out.span, message).with_help(help));
            out.fail();
        };
        let operands = out.module.operands_by_kind(instruction);
        match (instruction.opcode, depth) {
            (Opcode::Speculate | Opcode::Guard | Opcode::Commit, None) => {}
            (Opcode::Speculate, Some(depth)) => saved(&mut out, depth + 1)
                .for_each(|((variable, ty), copy)| out.copy(copy, ty, variable)),
            (Opcode::Commit, Some(0)) => fail(&mut out, "there is no speculation to commit"),
            (Opcode::Commit, _) => {}
            (Opcode::Guard, Some(depth)) => {
                let (&[condition], &[target]) = (&operands.variables[..], &operands.labels[..])
                else {
                    fail(&mut out, "this `guard` is malformed");
                    continue;
                };
                if let Some(&undo) = undoers.get(&(depth, target)) {
                    out.unless(condition, undo);
                    continue;
                }
                let [on, undo] = ["on", "undo"].map(|stem| out.fresh(stem));
                let labels = [on, undo].map(Operand::Label);
                out.effect(Opcode::Branch, &[Operand::Variable(condition), labels[0], labels[1]]);
                out.label(undo);
                if depth == 0 {
                    fail(&mut out, "there is no speculation for this `guard` to abort");
                } else {
                    undoers.insert((depth, target), undo);
                    saved(&mut out, depth)
                        .for_each(|((variable, ty), copy)| out.copy(variable, ty, copy));
                    out.jump(target);
                }
                out.label(on);
            }
            (Opcode::Call | Opcode::Return, Some(1..)) => {
                fail(&mut out, "a function cannot be called or left during speculation");
            }
            _ => out.code.push(instruction.clone()),
        }
        if out.code.len() > function.instructions.len() + MOST_COPIES {
            let error = Diagnostic::error(out.span, "this function speculates on too much");
            return Err(
                error.with_help(format!("saving its variables may take {MOST_COPIES} copies"))
            );
        }
    }
    Ok(out.code)
}

/// How many speculations are open at each instruction that can be reached.
fn depths(function: &Function, module: &Module) -> Result<Vec<Option<usize>>, Diagnostic> {
    let (code, places) = (&function.instructions, module.label_places(function));
    let (mut depths, mut pending) = (vec![None; code.len()], vec![(0, 0_usize)]);
    while let Some((at, depth)) = pending.pop() {
        let Some(instruction) = code.get(at) else { continue };
        match depths[at].replace(depth) {
            None => {}
            Some(earlier) if earlier == depth => continue,
            Some(_) => {
                let message = "the ways to here differ in how many speculations are open";
                return Err(Diagnostic::error(instruction.span, message)
                    .with_help("`commit` on each way before they meet"));
            }
        }
        let labels = module.operands_by_kind(instruction).labels;
        let targets = labels.iter().filter_map(|label| places.get(label).copied());
        match instruction.opcode {
            Opcode::Jump | Opcode::Branch => pending.extend(targets.map(|to| (to, depth))),
            Opcode::Return | Opcode::Fail => {}
            Opcode::Speculate => pending.push((at + 1, depth + 1)),
            Opcode::Commit => pending.push((at + 1, 0)),
            Opcode::Guard if depth > 0 => {
                pending.extend(targets.map(|to| (to, depth - 1)).chain([(at + 1, depth)]));
            }
            _ => pending.push((at + 1, depth)),
        }
    }
    Ok(depths)
}

/// The variables that are assigned during speculation.
fn changed_variables(function: &Function, depths: &[Option<usize>]) -> Vec<(Name, Option<Type>)> {
    let speculative = function.instructions.iter().zip(depths).filter(|each| *each.1 > Some(0));
    let mut changed: Vec<_> =
        speculative.filter_map(|(each, _)| Some((each.dest?, each.ty))).collect();
    changed.sort_by_key(|variable| variable.0);
    changed.dedup_by_key(|variable| variable.0);
    changed
}
