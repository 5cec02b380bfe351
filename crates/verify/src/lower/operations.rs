//! What the code must do for each assignment, other than a call.

use floey_base::{Comparison, Failure, Id, Prim};
use floey_rtl::{self as rtl, Base, Cond, Routine};
use floey_tree::{Assign, Op, Type, TypeId, Var};

use super::lockstep::Lockstep;
use super::run::{Position, Run};
use super::state::{Blank, Shape};
use super::terms::{Meaning, Term};
use super::{Checked, Flaw, memory, primitives, require};

/// `args` are the terms of the operands.
pub(super) fn assign(step: &mut Lockstep, assign: &Assign, args: &[Term]) -> Checked {
    let var = assign.var;
    if step.type_of(var) == TypeId::UNIT {
        step.introduce(var, None, false);
    }
    match assign.op {
        Op::Copy => step.values[var] = args[0],
        Op::Construct(tag) => construct(step, var, tag, args, None)?,
        Op::Get(access) => memory::get(step, access, var, args)?,
        Op::Put(access) => memory::put(step, access, args)?,
        Op::Prim(prim) => primitive(step, prim, assign, args)?,
        Op::Call(_) | Op::Extern(_) => return Err(Flaw::undecided("a call is no operation")),
    }
    Ok(())
}

/// The code must fill a blank cell, which then becomes the value of `var` and takes over a reference
/// to each field. A field that is `missing` is filled in later, so nothing may read the cell's fields.
pub(super) fn construct(
    step: &mut Lockstep,
    var: Var,
    tag: u32,
    fields: &[Term],
    missing: Option<Term>,
) -> Checked {
    let (home, code) = (step.home(var)?, step.context.code_of(step.type_of(var), tag as usize)?);
    let is_filled = |blank: &Blank| {
        (blank.counts_one && !blank.may_be_zero)
            && (blank.code, blank.fields.len()) == (Some(code), fields.len())
            && (blank.fields.iter().zip(fields).rev())
                .all(|(&found, &field)| found == field || Some(field) == missing)
    };
    step.run.until("no cell has got the code and the fields of the constructor", |run| {
        run.state.blank(run.state.get(home)).is_some_and(|at| is_filled(&run.state.blanks[at]))
    })?;
    let address = step.run.state.get(home);
    step.run.state.blanks.retain(|blank| blank.address != address);
    step.give_up(fields)?;
    step.receive(var, Some(home))?;
    step.run.state.learn(step.values[var], Shape::Cell(missing.is_none().then_some(code)));
    Ok(())
}

fn primitive(step: &mut Lockstep, prim: Prim, assign: &Assign, args: &[Term]) -> Checked {
    use Prim::*;
    let var = assign.var;
    let routine = match prim {
        Alloc | Scratch | Load | Store | Offset | Distance | LoadAt | StoreAt => {
            return memory::region(step, prim, assign, args);
        }
        Peek | Poke | MemoryAt | MemoryPages | GrowMemory => {
            return memory::linear(step, prim, assign, args);
        }
        Print | PrintBril | PutChar => return print(step, prim, assign, args),
        Require => return trap_unless(step.run, args[0], args[1]),
        Free => Routine::Free,
        CopyBytes => Routine::CopyBytes,
        FillBytes => Routine::FillBytes,
        PutString => Routine::PutString,
        WriteBytes => Routine::WriteBytes,
        WriteError => Routine::WriteError,
        ReadBytes => Routine::ReadBytes,
        Halt => Routine::Halt,
        Fail => Routine::Trap,
        _ => return compute(step, prim, assign, args),
    };
    let dest = step.run.routine(routine, args)?;
    step.introduce(var, dest, false);
    if matches!(prim, PutString | WriteBytes) { flush(step.run) } else { Ok(()) }
}

fn compute(step: &mut Lockstep, prim: Prim, assign: &Assign, args: &[Term]) -> Checked {
    let (var, terms) = (assign.var, &mut step.run.terms);
    match (args, &assign.args[..]) {
        (&[code], _) if prim == Prim::Chr => {
            for (cond, operands) in primitives::not_a_character(terms, code) {
                fails_if(step.run, Failure::NotACharacter, cond, operands)?;
            }
        }
        (_, &[atom]) if primitives::keeps_word(prim, step.function.type_of(atom)) => {}
        _ => {
            let forms = primitives::forms(terms, prim, args);
            return step.define(var, &forms);
        }
    }
    step.values[var] = args[0];
    Ok(())
}

/// The next action must end the run with `failure` if `cond` holds, unless it never does.
pub(super) fn fails_if(
    run: &mut Run,
    failure: Failure,
    cond: Cond,
    operands: [Term; 2],
) -> Checked {
    if let [Some(a), Some(b)] = operands.map(|operand| run.terms.as_word(operand))
        && !cond.eval(a, b)
    {
        return Ok(());
    }
    let action = run.action()?;
    let is_right = action.instr.op == rtl::Op::Fail(failure, cond) && *action.args == operands;
    is_right
        .then_some(())
        .ok_or_else(|| Flaw::wrong(format!("the check for \"{failure}\" is due here")))
}

fn trap_unless(run: &mut Run, truth: Term, message: Term) -> Checked {
    let (action, zero) = (run.action()?, run.terms.word(0));
    let wrong = "the test of a `require` is due here";
    if action.instr.op == Routine::Require.into() {
        let text = match run.terms.meaning(message) {
            Meaning::Address(Base::Global(text)) => run.terms.word(text.index() as u64),
            _ => Term::NONE,
        };
        return require(*action.args == [truth, text], wrong);
    }
    let is_test = action.instr.op == rtl::Op::Branch(Cond::Signed(Comparison::Ne));
    require(is_test && *action.args == [truth, zero], wrong)?;
    let (targets, passed) = (run.targets(), run.state.clone());
    run.at = Position::start(targets[1]);
    run.routine(Routine::Trap, &[message])?;
    (run.at, run.state) = (Position::start(targets[0]), passed);
    Ok(())
}

/// Each routine takes the byte that follows the value as its last operand, or zero for none.
fn print(step: &mut Lockstep, prim: Prim, assign: &Assign, args: &[Term]) -> Checked {
    let (context, run) = (step.context, &mut *step.run);
    let [nothing, space, line_end] = [0, b' ', b'\n'].map(|byte| run.terms.word(byte.into()));
    if args.is_empty() {
        run.routine(Routine::PrintText, &[line_end, nothing])?;
    }
    for (at, (&value, &atom)) in args.iter().zip(&assign.args).enumerate() {
        let after = match prim {
            Prim::PutChar => nothing,
            _ if at + 1 == args.len() => line_end,
            _ => space,
        };
        let (ty, as_literal) = (step.function.type_of(atom), prim == Prim::Print);
        let (routine, value) = match (ty, &context.tree.decls.types[ty]) {
            (_, Type::Data(..)) => {
                let description = run.terms.address(Base::Data(context.data(ty)?));
                run.routine(Routine::PrintData, &[value, description, after])?;
                run.state.require_alive(&run.terms, value)?;
                continue;
            }
            (TypeId::UINT64, _) => (Routine::PrintUnsigned, value),
            (TypeId::INT32, _) => (Routine::PrintInt, run.terms.unary(Prim::WrapInt32, value)),
            (TypeId::REAL32, _) if as_literal => (Routine::PrintReal32, value),
            (TypeId::REAL32, _) => {
                (Routine::PrintBrilReal, run.terms.unary(Prim::Real32ToReal, value))
            }
            (TypeId::REAL, _) if as_literal => (Routine::PrintReal, value),
            (TypeId::REAL, _) => (Routine::PrintBrilReal, value),
            (TypeId::CHAR, _) if as_literal => (Routine::PrintChar, value),
            (TypeId::CHAR, _) => (Routine::PrintText, value),
            (TypeId::BOOL, _) if as_literal => (Routine::PrintBool, value),
            (TypeId::BOOL, _) => (Routine::PrintBrilBool, value),
            (_, Type::Int | Type::Number(_)) => (Routine::PrintInt, value),
            (_, Type::Unit | Type::Variable(_)) => (Routine::PrintUnit, value),
            (_, Type::Ptr(_) | Type::Function(_)) => (Routine::PrintPointer, value),
            _ => return Err(Flaw::undecided("the checker does not know how this type is printed")),
        };
        run.routine(routine, &[value, after])?;
    }
    flush(run)
}

/// Where C can print too, what was printed must be handed over at once.
fn flush(run: &mut Run) -> Checked {
    let tree = run.context.tree;
    if tree.main.is_none() || !tree.decls.externs.is_empty() {
        run.routine(Routine::Flush, &[])?;
    }
    Ok(())
}
