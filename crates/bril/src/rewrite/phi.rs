//! Replaces each `phi` by copies through a variable of its own.
//!
//! ```text
//! .a: …                         .a: …  s = id x;
//! .b: …                    →    .b: …  s = id y;
//! .c: z = phi x y .a .b;        .c: z = id s;
//! ```
//!
//! As in `brili`, a `phi` is an ordinary instruction: it may stand anywhere in its block, and sees
//! what earlier ones there have set. Such an argument cannot be copied ahead, so it is chosen by
//! testing where control came from.

use floey_base::{Diagnostic, Id, Name, Prim, Span};
use hashbrown::{HashMap, HashSet};

use super::{BOOL, INT, Writer};
use crate::module::{Function, Instruction, Operand, Type};
use crate::opcode::Opcode;

pub(super) fn remove(
    function: &Function,
    mut out: Writer<'_>,
    faults: &mut Vec<Diagnostic>,
) -> Vec<Instruction> {
    let Survey { plans, departures, route } = survey(function, &mut out);
    let leave = |out: &mut Writer<'_>, block: Option<Name>| {
        let Some(label) = block else { return };
        for &Transfer { shadow, ty, value, span } in departures.get(&label).into_iter().flatten() {
            out.span = span;
            match value {
                Some(value) => out.copy(shadow, ty, value),
                None => out.assign(shadow, ty, Opcode::Undef, &[]),
            }
        }
        if let Some((left, _)) = route {
            out.assign(left, Some(INT), Opcode::Const, &[number(label)]);
        }
    };
    let (mut plans, mut block) = (plans.into_iter(), None);
    for instruction in &function.instructions {
        match instruction.opcode {
            Opcode::Label => {
                leave(&mut out, block);
                block = out.module.label_of(instruction);
            }
            Opcode::Jump | Opcode::Branch | Opcode::Return => leave(&mut out, block.take()),
            // A failed `guard` leaves from here.
            Opcode::Speculate => leave(&mut out, block),
            Opcode::Phi => {
                out.span = instruction.span;
                if let Some(plan) = plans.next().flatten() {
                    write(&mut out, instruction.ty, &plan, route.map(|route| route.1));
                } else {
                    let error = Diagnostic::error(out.span, "this `phi` is malformed");
                    faults.push(error.with_help("write `x: int = phi a b .from_a .from_b;`"));
                    out.fail();
                }
                continue;
            }
            _ => {}
        }
        out.code.push(instruction.clone());
        if let (Opcode::Label, Some((left, came_from))) = (instruction.opcode, route) {
            out.copy(came_from, Some(INT), left);
        }
    }
    leave(&mut out, block);
    out.code
}

struct Survey {
    /// One for each `phi`; `None` if it is malformed.
    plans: Vec<Option<Plan>>,
    /// What each labelled block does before it is left.
    departures: HashMap<Name, Vec<Transfer>>,
    /// If any `phi` must test where control came from: the variable in which each block leaves its
    /// number, and the one that keeps that number throughout the next block.
    route: Option<(Name, Name)>,
}

struct Plan {
    dest: Name,
    shadow: Option<Name>,
    /// Each label whose argument cannot be copied ahead, with that argument.
    late: Vec<(Name, Name)>,
}

#[derive(Clone, Copy)]
struct Transfer {
    shadow: Name,
    ty: Option<Type>,
    /// `None` for a name that nothing assigns, such as `__undefined`.
    value: Option<Name>,
    span: Span,
}

fn survey(function: &Function, out: &mut Writer<'_>) -> Survey {
    let dests = function.instructions.iter().filter_map(|instruction| instruction.dest);
    let variables: HashSet<Name> = function.params.iter().map(|it| it.0).chain(dests).collect();
    let labels = function.instructions.iter().filter_map(|it| out.module.label_of(it));
    let mut departures: HashMap<_, _> = labels.map(|label| (label, Vec::new())).collect();
    let (mut plans, mut block, mut assigned_in) = (Vec::new(), 0_usize, HashMap::new());
    // In the rest of its block, `speculate` has overwritten what was copied ahead.
    let mut speculated_in = None;
    for instruction in &function.instructions {
        block += usize::from(instruction.opcode == Opcode::Label);
        if instruction.opcode == Opcode::Speculate {
            speculated_in = Some(block);
        }
        if instruction.opcode == Opcode::Phi {
            let operands = out.module.operands_by_kind(instruction);
            plans.push((operands.labels.len() == operands.variables.len()).then(|| {
                let dest = instruction.dest.unwrap_or_else(|| out.fresh("unused"));
                let (mut plan, mut seen) =
                    (Plan { dest, shadow: None, late: vec![] }, HashSet::new());
                for (&label, &value) in operands.labels.iter().zip(&operands.variables) {
                    let transfers = departures.get_mut(&label).filter(|_| seen.insert(label));
                    let Some(transfers) = transfers else { continue };
                    if assigned_in.get(&value) == Some(&block) || speculated_in == Some(block) {
                        plan.late.extend(variables.contains(&value).then_some((label, value)));
                        continue;
                    }
                    transfers.push(Transfer {
                        shadow: *plan.shadow.get_or_insert_with(|| out.fresh_like(dest)),
                        ty: instruction.ty,
                        value: variables.get(&value).copied(),
                        span: instruction.span,
                    });
                }
                plan
            }));
        }
        assigned_in.extend(instruction.dest.map(|dest| (dest, block)));
    }
    let must_test = plans.iter().flatten().any(|plan| !plan.late.is_empty());
    Survey { plans, departures, route: must_test.then(|| (out.fresh("left"), out.fresh("from"))) }
}

fn write(out: &mut Writer<'_>, ty: Option<Type>, plan: &Plan, came_from: Option<Name>) {
    let mut done = None;
    for (&(label, value), came_from) in plan.late.iter().zip(came_from.into_iter().cycle()) {
        let [wanted, is_wanted, otherwise] = ["label", "is", "else"].map(|stem| out.fresh(stem));
        out.assign(wanted, Some(INT), Opcode::Const, &[number(label)]);
        let compared = [came_from, wanted].map(Operand::Variable);
        out.assign(is_wanted, Some(BOOL), Opcode::Prim(Prim::IntEq), &compared);
        out.unless(is_wanted, otherwise);
        out.copy(plan.dest, ty, value);
        let done = *done.get_or_insert_with(|| out.fresh("done"));
        out.jump(done);
        out.label(otherwise);
    }
    match plan.shadow {
        Some(shadow) => out.copy(plan.dest, ty, shadow),
        None => out.assign(plan.dest, ty, Opcode::Undef, &[]),
    }
    done.into_iter().for_each(|done| out.label(done));
}

/// Never zero, which is what an unset variable reads as.
fn number(label: Name) -> Operand {
    Operand::Int(label.index() as i64 + 1)
}
