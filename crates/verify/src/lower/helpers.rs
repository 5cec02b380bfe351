//! The functions that the translation adds: the ways in from C and from the runtime, and the two that
//! get and release cells.

use floey_base::{Id, Prim};
use floey_rtl::{Base, BlockId, Class, Convention, Op, Reg, Routine};
use floey_tree::{FuncId, Outcome, TypeId};

use super::context::suits_c;
use super::layout::{Content, class, is_narrow, result_class};
use super::primitives::tidied;
use super::run::{Position, Run, Step, TermList};
use super::state::{Shape, State};
use super::terms::{Meaning, Term};
use super::{Checked, Flaw, require};

/// C calls it, so it must tidy the arguments. C ignores the upper bits of the result.
pub(super) fn wrapper(run: &mut Run, id: FuncId) -> Checked {
    let (tree, code) = (run.context.tree, run.function);
    let function = &tree.functions[id];
    require(suits_c(tree, function), "C cannot call this function")?;
    let types = || function.params().iter().map(|&param| function.vars[param].ty);
    run.require_signature(Convention::C, types().map(class), result_class(function.result_type()))?;
    let args = types().zip(&code.params).map(|(ty, &reg)| match run.receive(Some(reg)) {
        raw if is_narrow(ty) => tidied(&mut run.terms, ty, raw),
        value => value,
    });
    let args: TermList = args.collect();
    match call_from_outside(run, id, &args)? {
        Some(result) => run.returns(code.result.map(|_| result)),
        None => Ok(()),
    }
}

/// The runtime calls it, and has a `Real32` as its bits.
pub(super) fn start(run: &mut Run, id: FuncId) -> Checked {
    let (function, code) = (&run.context.tree.functions[id], run.function);
    let Outcome::Value(ty) = function.outcome else {
        return Err(Flaw::wrong("a run cannot start in a control operation"));
    };
    let outside = |ty| if ty == TypeId::REAL32 { TypeId::INT } else { ty };
    let types = || function.params().iter().map(|&param| function.vars[param].ty);
    run.require_signature(
        Convention::Floey,
        types().map(outside).map(class),
        result_class(outside(ty)),
    )?;
    let args = types().zip(&code.params).map(|(ty, &reg)| match run.receive(Some(reg)) {
        bits if ty == TypeId::REAL32 => run.terms.unary(Prim::BitsReal, bits),
        value => value,
    });
    let args: TermList = args.collect();
    let result = call_from_outside(run, id, &args)?;
    let mut result = result.ok_or_else(|| Flaw::wrong("the result is passed on as it is"))?;
    if is_narrow(ty) {
        result = tidied(&mut run.terms, ty, result);
    }
    if ty == TypeId::REAL32 {
        result = run.terms.unary(Prim::RealBits, result);
    }
    run.returns(code.result.map(|_| result))
}

/// The code must call function `id`, with the linear memory in place. Gives the result, or `None` for
/// a tail call.
fn call_from_outside(run: &mut Run, id: FuncId, args: &[Term]) -> Checked<Option<Term>> {
    let (context, mut previous) = (run.context, None);
    if context.tree.decls.memory.is_some() {
        let state = run.terms.address(Base::Global(context.memory_state()));
        previous = Some(run.routine(Routine::EnterMemory, &[state]).map(|dest| run.receive(dest))?);
    }
    let action = run.action()?;
    let callee = action.instr.op.call().and_then(|(callee, _)| context.body(callee, id));
    require(
        callee.is_some() && *action.args == *args,
        "the function is not called on its arguments",
    )?;
    if action.instr.op.is_end() {
        return require(previous.is_none(), "the linear memory is never left").map(|()| None);
    }
    let result = run.receive(action.instr.dest);
    if let Some(previous) = previous {
        run.routine(Routine::LeaveMemory, &[previous])?;
    }
    Ok(Some(result))
}

pub(super) fn refill(run: &mut Run) -> Checked {
    run.require_signature(Convention::Preserving, [Class::Int].into_iter(), Some(Class::Int))?;
    let size = run.receive(Some(run.function.params[0]));
    let cells = run.routine(Routine::Cells, &[size]).map(|dest| run.receive(dest))?;
    run.returns(Some(cells))
}

/// Proves, by induction on the size of a value, this claim: from `give_up`, the code gives up the value
/// in the parameter's register and gets to `resume` with `waiting` as it was. So where the code comes
/// back to `give_up` with a field of the cell that it has taken apart, the check goes on at `resume`.
pub(super) fn release(run: &mut Run, [give_up, resume]: [BlockId; 2], waiting: Reg) -> Checked {
    run.require_signature(Convention::Preserving, [Class::Int].into_iter(), None)?;
    let (layout, subject) = (&run.context.layout, run.function.params[0]);
    let are_apart =
        resume.index() < run.function.blocks.len() && waiting.index() != subject.index();
    require(are_apart, "the hints do not fit the function")?;

    // The whole function is that claim with nothing waiting.
    let (value, zero) = (run.receive(Some(subject)), run.terms.word(0));
    run.go_to(give_up)?;
    require(
        [subject, waiting].map(|reg| run.state.get(reg)) == [value, zero],
        "it starts wrongly",
    )?;
    run.state.require_nothing_held()?;
    go_on(run, resume, waiting, zero);
    while run.advance()? || take_known_way(run)? {}
    run.returns(None)?;
    run.state.require_nothing_held()?;

    let mut codes: Vec<u32> = layout.cells.keys().copied().collect();
    codes.sort_unstable();
    let cells = codes.into_iter().map(|code| Shape::Cell(Some(code)));
    for shape in cells.chain((layout.most_unboxed > 0).then_some(Shape::Unboxed)) {
        let value = run.terms.value(Content::Counted { unboxed: layout.most_unboxed }, false);
        let (others, mut state) = (run.terms.unknown(), State::default());
        state.learn(value, shape);
        state.hold(&run.terms, value, 1)?;
        state.set(subject, value);
        state.set(waiting, others);
        let mut pending = vec![(give_up, state)];
        let mut has_started = false;
        while let Some((block, state)) = pending.pop() {
            (run.at, run.state) = (Position::start(block), state);
            loop {
                if run.at == Position::start(give_up) && std::mem::replace(&mut has_started, true) {
                    let (field, above) = (run.read(subject)?, run.read(waiting)?);
                    let is_field = field != value && run.terms.counted(field).is_some();
                    require(is_field, "what is given up next is no field of the cell")?;
                    run.state.give_up(&run.terms, field)?;
                    go_on(run, resume, waiting, above);
                }
                if run.at == Position::start(resume) && run.state.get(waiting) == others {
                    break run.state.require_nothing_held()?;
                }
                match run.step()? {
                    Step::Done => {}
                    Step::Forked(ways) => break pending.extend(ways),
                    Step::Stopped => require(take_known_way(run)?, "it does more than release")?,
                }
            }
        }
    }
    // The claim would be circular if the function could call itself.
    let calls = |op: Op| op.true_call().is_some();
    require(!run.function.instrs().any(|instr| calls(instr.op)), "it makes a call")
}

/// Goes on at `resume`, knowing only what is waiting.
fn go_on(run: &mut Run, resume: BlockId, waiting: Reg, above: Term) {
    run.state.forget_registers();
    run.state.forget_counts();
    run.state.set(waiting, above);
    run.at = Position::start(resume);
}

/// Passes the next instruction if it is a branch or a jump table on known words. Says whether it is.
fn take_known_way(run: &mut Run) -> Checked<bool> {
    let instr = run.next()?;
    let args = run.operands(instr)?;
    let known = |&term: &Term| match run.terms.meaning(term) {
        Meaning::Code(cell) if let Shape::Cell(code) = run.state.shape(&run.terms, cell) => {
            code.map(u64::from)
        }
        _ => run.terms.as_word(term),
    };
    let words: Option<Vec<u64>> = args.iter().map(known).collect();
    let way = match (instr.op, words.as_deref()) {
        (Op::Branch(cond), Some(&[a, b])) => Some(usize::from(!cond.eval(a, b))),
        (Op::Switch, Some(&[entry])) => usize::try_from(entry).ok(),
        _ => None,
    };
    let target = way.and_then(|way| run.targets().get(way));
    Ok(target.map(|&target| run.at = Position::start(target)).is_some())
}
