//! What the code must do for each call, and for the results of a control operation.
//!
//! A control operation returns the number of its branch, and gives the fields as further results. Those
//! that find no register it stores, a word each, through one more argument.

use floey_base::Id;
use floey_rtl::{self as rtl, Base, Callee, Class, Convention, Intrinsic, Machine};
use floey_tree::{Assign, Atom, End, FuncId, Function, NodeId, Op, Outcome, TypeId, Var};

use super::layout::{class, is_narrow, result_class};
use super::lockstep::{Lockstep, offset_in_area};
use super::run::Action;
use super::terms::{Meaning, Term};
use super::{Checked, Flaw, memory, require};

const ANOTHER_CALL: &str = "the Tree makes another call here";

/// Checks `assign`, which is a call of any kind in `node`. Says whether it comes back: it may be a jump
/// if the node does nothing more than return its result, and the function `can_jump`.
pub(super) fn call(
    step: &mut Lockstep,
    node: NodeId,
    assign: &Assign,
    can_jump: bool,
) -> Checked<bool> {
    let (context, function, var) = (step.context, step.function, assign.var);
    let (ty, mut args) = (step.type_of(var), step.terms(&assign.args)?);
    let classes = || assign.args.iter().map(|&arg| class(function.type_of(arg)));
    let action = step.run.action()?;
    let (callee, found) =
        action.instr.op.true_call().ok_or_else(|| Flaw::wrong("a call is due here"))?;
    let is_jump = action.instr.op.is_end();
    let (convention, is_callee) = match assign.op {
        Op::Call(id) => {
            call_function(step, &action, id, &args, !is_jump)?;
            (Convention::Floey, true)
        }
        Op::Extern(id) => {
            // C's `...` takes a `float` as a `double`.
            let fixed = context.tree.decls.externs[id].fixed.unwrap_or(usize::MAX);
            for (arg, &atom) in args.iter_mut().zip(&assign.args).skip(fixed) {
                if function.type_of(atom) == TypeId::REAL32 {
                    *arg = step.run.terms.unary(floey_base::Prim::Real32ToReal, *arg);
                }
            }
            (Convention::C, callee == Callee::Extern(rtl::ExternId::new(id.index())))
        }
        _ => {
            step.give_up(&args)?;
            let is_foreign = context.foreign[function.type_of(assign.args[0])];
            (if is_foreign { Convention::C } else { Convention::Floey }, callee == Callee::Indirect)
        }
    };
    require(is_callee, ANOTHER_CALL)?;
    let has_classes = action.instr.args.iter().map(|arg| arg.class()).eq(classes());
    require(action.args == args && has_classes, "a call has the wrong arguments")?;
    // A jump through a register passes arguments as C does, as long as they are all in registers.
    let is_alike = is_jump
        && callee == Callee::Indirect
        && context.machine.convention(convention).fit_in_registers(classes().skip(1));
    require(found == convention || is_alike, "a call follows the wrong convention")?;

    let is_untidy = is_narrow(ty) && convention == Convention::C || context.is_untidy(ty);
    let is_returned = can_jump && is_returned(function, node, var);
    if is_jump {
        require(is_returned, "a call has become a tail call")?;
        require(!is_untidy || context.is_untidy(ty), "a result from C is passed on as it is")?;
        return step.run.state.require_nothing_held().map(|()| false);
    }
    let must_jump = is_returned && callee == Callee::Indirect && convention == Convention::Floey;
    require(!must_jump, "a tail call uses the stack")?;
    let dest = action.instr.dest;
    require(dest.map(|dest| dest.class()) == result_class(ty), "a result has the wrong class")?;
    match is_untidy || is_narrow(ty) && dest != Some(step.home(var)?) {
        true => step.receive_untidy(var, dest)?,
        false => step.receive(var, dest)?,
    }
    Ok(true)
}

/// Whether `var` is set last in `node`, which returns it.
fn is_returned(function: &Function, node: NodeId, var: Var) -> bool {
    let End::Return(result) = function[node].end else { return false };
    let both_unit = [result, var.into()].map(|it| function.type_of(it)) == [TypeId::UNIT; 2];
    !function.keeps_frame
        && function[node].assigns.last().is_some_and(|last| last.var == var)
        && (result == var.into() || both_unit)
}

/// `action` must call the code of function `id`, and pass it `args` first.
fn call_function(
    step: &mut Lockstep,
    action: &Action,
    id: FuncId,
    args: &[Term],
    comes_back: bool,
) -> Checked {
    let hints = action.instr.op.call().and_then(|(callee, _)| step.context.body(callee, id));
    let hints = hints.filter(|_| action.instr.op.is_end() != comes_back);
    let hints = hints.ok_or_else(|| Flaw::wrong(ANOTHER_CALL))?;
    require(action.args.starts_with(args), "a call has the wrong arguments")?;
    step.hand_over(args, step.context.tree.functions[id].params(), hints, comes_back)
}

pub(super) fn tail_call(step: &mut Lockstep, callee: FuncId, args: &[Atom]) -> Checked {
    let (args, action) = (step.terms(args)?, step.run.action()?);
    call_function(step, &action, callee, &args, false)?;
    step.run.state.require_nothing_held()
}

/// Where a field of a control operation's branch is passed.
#[derive(Clone, Copy)]
enum Place {
    /// The further result of its class with this number.
    Register(Class, u64),
    /// So many bytes into the stored fields.
    Memory(u64),
}

fn places(machine: &Machine, fields: impl Iterator<Item = TypeId>) -> impl Iterator<Item = Place> {
    let (mut given, mut stored) = ([0_u64; 2], 0);
    fields.map(class).map(move |class| {
        let number = &mut given[class as usize];
        *number += 1;
        if *number <= machine.further_results[class as usize].len() as u64 {
            return Place::Register(class, *number - 1);
        }
        stored += 8;
        Place::Memory(stored - 8)
    })
}

/// The most bytes that `function` stores through its further argument. It has none if this is zero.
pub(super) fn stored_bytes(machine: &Machine, function: &Function) -> u64 {
    let Outcome::Branches(branches) = &function.outcome else { return 0 };
    let all = branches.iter().flat_map(|branch| places(machine, branch.fields.iter().copied()));
    all.map(|place| if let Place::Memory(offset) = place { offset + 8 } else { 0 })
        .max()
        .unwrap_or(0)
}

/// A call of a control operation that has come back.
#[derive(Clone, Copy)]
pub(super) struct Control {
    /// The number of the branch.
    pub branch: Term,
    call: u32,
    /// Where in the area the stored fields are.
    stored: u64,
}

pub(super) fn control(step: &mut Lockstep, callee: FuncId, args: &[Atom]) -> Checked<Control> {
    let (args, action) = (step.terms(args)?, step.run.action()?);
    call_function(step, &action, callee, &args, true)?;
    let bytes = stored_bytes(step.context.machine, &step.context.tree.functions[callee]);
    let mut stored = 0;
    if bytes > 0 {
        let offset =
            action.args.get(args.len()).and_then(|&it| offset_in_area(&step.run.terms, it));
        stored = offset.ok_or_else(|| Flaw::wrong("there is no room for the results"))?;
        step.result_area.push(stored..stored + bytes);
    }
    Ok(Control { branch: step.run.receive(action.instr.dest), call: step.run.calls, stored })
}

/// The code must set `fields`, the parameters of the branch that `control` has taken.
pub(super) fn take_fields(step: &mut Lockstep, control: Control, fields: &[Var]) -> Checked {
    let (machine, function) = (step.context.machine, step.function);
    for (&field, place) in
        fields.iter().zip(places(machine, fields.iter().map(|&it| function.vars[it].ty)))
    {
        let terms = &mut step.run.terms;
        match place {
            Place::Register(class, number) => {
                let number = terms.word(number);
                let taken = terms.intern(Meaning::Taken { call: control.call, class, number });
                step.define(field, &[taken])?;
            }
            Place::Memory(offset) => {
                let address = [terms.address(Base::Area), terms.word(control.stored + offset)];
                let dest = memory::load(step.run, 8, &address.map(|part| (part, 1)))?;
                step.receive(field, dest)?;
            }
        }
    }
    Ok(())
}

/// The code must leave a control operation by `branch`. `stored` is its further parameter.
pub(super) fn leave(step: &mut Lockstep, branch: u32, fields: &[Atom], stored: Term) -> Checked {
    let (machine, function, values) = (step.context.machine, step.function, step.terms(fields)?);
    let placed =
        || values.iter().zip(places(machine, fields.iter().map(|&it| function.type_of(it))));
    let run = &mut *step.run;
    for (&value, place) in placed() {
        if let Place::Memory(offset) = place {
            let address = [(stored, 1), (run.terms.word(offset), 1)];
            memory::store(run, 8, &address, value)?;
        }
    }
    let mut calls = None;
    for (&value, place) in placed() {
        if let Place::Register(class, number) = place {
            let (action, number) = (run.action()?, run.terms.word(number));
            let is_given = action.instr.op.intrinsic() == Some(Intrinsic::Give)
                && *action.args == [value, number]
                && action.instr.args[0].class() == class;
            require(is_given, "a field of the branch is not given")?;
            calls.get_or_insert(run.calls);
        }
    }
    let number = run.terms.word(branch.into());
    run.returns(Some(number))?;
    require(calls.is_none_or(|calls| calls == run.calls), "a call destroys the further results")?;
    step.give_up(&values)?;
    step.run.state.require_nothing_held()
}
