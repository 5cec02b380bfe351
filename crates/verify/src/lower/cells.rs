//! The instructions that keep count of references, and that make, reuse and free cells.
//!
//! Each is allowed only where the [state](super::state) shows it to be safe, and changes that state.
//! Three short sequences count as one step each:
//!
//! ```text
//! change a count   branch ugt n, 2³¹-1 -> after, b   b: m = add n, k;  store4 m, [c];  jump after
//! allocate         c = load8 [list];  branch eq c, 0 -> b, after   b: c = call refill(size);  jump after
//!                  after: next = load8 [c];  store8 next, [list]
//! free             next = load8 [list];  store8 next, [c];  store8 c, [list]
//! ```

use floey_base::Comparison;
use floey_rtl::{Base, Binary, BlockId, Cond, Instr, Mode, Op, Operand, Reg, Role, Width};

use super::layout::{CODE, COUNT, field_offset};
use super::run::{Position, Run, Step};
use super::state::{Blank, Count, Shape, State};
use super::terms::{Meaning, Term};
use super::{Checked, Flaw, require};

/// A count above this sticks: it never changes again, so it cannot wrap.
const HIGHEST_COUNT: u64 = i32::MAX as u64;
const AT_COUNT: Mode = Mode::at(Base::Reg, COUNT);
const EQUAL: Cond = Cond::Signed(Comparison::Eq);
const ABOVE: Cond = Cond::Unsigned(Comparison::Gt);

/// Runs `instr`, which is next, if it is one of these instructions.
pub(super) fn step(run: &mut Run, instr: &Instr) -> Checked<Step> {
    let is_done = match instr.op {
        Op::Branch(cond) => return branch(run, instr, cond),
        Op::Load(_, mode) if mode.base == Base::Global(run.context.free_lists()) => {
            return use_free_list(run, instr, mode).map(|()| Step::Done);
        }
        Op::Load(..) => load(run, instr)?,
        Op::Store(width, Mode { base: Base::Reg, scale: 0, offset }) => {
            let args = run.operands(instr)?;
            store(run, width, offset, args[1], args[0])?
        }
        Op::Call(callee, _) if matches!(run.context.role(callee), Some(Role::Release { .. })) => {
            let value = run.operands(instr)?.first().copied().unwrap_or_default();
            instr.dest.into_iter().for_each(|dest| run.state.set(dest, Term::NONE));
            run.calls += 1;
            release(run, value).map(|()| true)?
        }
        _ => false,
    };
    run.at.index += usize::from(is_done);
    Ok(if is_done { Step::Done } else { Step::Stopped })
}

/// The position of the field at `offset`, in a cell with so many.
fn field_at(width: Width, offset: i32, fields: usize) -> Option<usize> {
    let position = (usize::try_from(offset).ok()? / 8).checked_sub(1)?;
    (width == Width::Word && position < fields && field_offset(position) == offset as u64)
        .then_some(position)
}

/// Sets the result of `instr`, if it is a load from a cell. Says whether it is.
pub(super) fn load(run: &mut Run, instr: &Instr) -> Checked<bool> {
    let (Op::Load(width, Mode { base: Base::Reg, scale: 0, offset }), Some(dest)) =
        (instr.op, instr.dest)
    else {
        return Ok(false);
    };
    let cell = run.operands(instr)?[0];
    let Run { state, terms, context, .. } = run;
    let loaded = if let Some(at) = state.blank(cell) {
        let blank = &state.blanks[at];
        require(!blank.may_be_zero, "a spare cell is read where there may be none")?;
        match (width, offset) {
            (Width::Half, CODE) => blank.code.map(|code| terms.word(code.into())),
            _ => field_at(width, offset, blank.fields.len()).map(|at| blank.fields[at]),
        }
    } else if terms.counted(cell).is_some() {
        let Shape::Cell(code) = state.shape(terms, cell) else {
            return Err(Flaw::wrong("a value is read as a cell where it may be none"));
        };
        state.require_alive(terms, cell)?;
        match (width, offset) {
            (Width::Half, COUNT) => {
                let value = terms.unknown();
                state.count = Some(Count { value, cell, is_shared: false });
                Some(value)
            }
            (Width::Half, CODE) => Some(terms.intern(Meaning::Code(cell))),
            _ => code.and_then(|code| {
                let fields = &context.layout.cells[&code];
                field_at(width, offset, fields.len())
                    .map(|at| terms.field(cell, code, at, fields[at]))
            }),
        }
    } else {
        return Ok(false);
    };
    state.set(dest, loaded.ok_or_else(|| Flaw::wrong("the cell is not known to have this part"))?);
    Ok(true)
}

/// Says whether it is a store to a cell.
fn store(run: &mut Run, width: Width, offset: i32, cell: Term, value: Term) -> Checked<bool> {
    let Some(at) = run.state.blank(cell) else {
        let is_value = run.terms.counted(cell).is_some();
        return require(!is_value, "a cell is changed that may be shared").map(|()| false);
    };
    let (blank, half) = (&mut run.state.blanks[at], run.terms.as_word(value).map(|it| it as u32));
    require(!blank.may_be_zero, "a spare cell is written where there may be none")?;
    match (width, offset) {
        (Width::Half, COUNT) => blank.counts_one = half == Some(1),
        (Width::Half, CODE) => blank.code = half,
        _ => {
            let at = field_at(width, offset, blank.fields.len());
            blank.fields[at.ok_or_else(|| Flaw::wrong("the cell has no such part"))?] = value;
        }
    }
    Ok(true)
}

fn branch(run: &mut Run, instr: &Instr, cond: Cond) -> Checked<Step> {
    let (args, targets) = (run.operands(instr)?, run.targets());
    let (value, Some(word), &[yes, no]) = (args[0], run.terms.as_word(args[1]), targets) else {
        return Ok(Step::Stopped);
    };
    let count = run.state.count.filter(|count| count.value == value);
    let ways = match (cond, word, count) {
        (ABOVE, HIGHEST_COUNT, Some(count)) => {
            change_count(run, count, no, yes)?;
            run.at = Position::start(yes);
            return Ok(Step::Done);
        }
        (EQUAL, 1, Some(count)) => {
            let mut shared = run.state.clone();
            shared.count = Some(Count { is_shared: true, ..count });
            take_apart(run, count.cell)?;
            [Some(run.state.clone()), Some(shared)]
        }
        (EQUAL, 0, _) if run.state.blank(value).is_some() => {
            let [cell, zero] = cell_or_not(run, value, 0);
            [zero, cell]
        }
        (ABOVE, ..) => cell_or_not(run, value, word),
        _ => [None, None],
    };
    let ways = [yes, no].into_iter().zip(ways).filter_map(|(block, state)| Some((block, state?)));
    let ways: Vec<_> = ways.collect();
    Ok(if ways.is_empty() { Step::Stopped } else { Step::Forked(ways) })
}

/// The states in which `value` is above `bound`, and is not. Neither, unless that tells cells from
/// all else.
fn cell_or_not(run: &Run, value: Term, bound: u64) -> [Option<State>; 2] {
    let Run { state, terms, .. } = run;
    let changed = |change: &dyn Fn(&mut State)| {
        let mut state = state.clone();
        change(&mut state);
        Some(state)
    };
    if let Some(word) = terms.as_word(value) {
        return [word > bound, word <= bound].map(|is_taken| is_taken.then(|| state.clone()));
    } else if bound >= run.context.layout.least_address() {
        return [None, None];
    } else if let Some(at) = state.blank(value) {
        let zero = changed(&|state| _ = state.blanks.remove(at));
        let cell = changed(&|state| state.blanks[at].may_be_zero = false);
        return [cell, zero.filter(|_| state.blanks[at].may_be_zero)];
    }
    if terms.counted(value).is_none_or(|counted| u64::from(counted.unboxed) > bound + 1) {
        return [None, None];
    }
    match state.shape(terms, value) {
        Shape::Cell(_) => [Some(state.clone()), None],
        Shape::Unboxed => [None, Some(state.clone())],
        Shape::Any => [Shape::Cell(None), Shape::Unboxed]
            .map(|shape| changed(&|state| state.learn(value, shape))),
    }
}

/// The count of `cell` is one. If that reference is the function's, and the fields are known, then
/// the function gets their references and the blank cell in its place.
fn take_apart(run: &mut Run, cell: Term) -> Checked {
    let Run { state, terms, context, .. } = run;
    let (Shape::Cell(Some(code)), 1..) = (state.shape(terms, cell), state.held(cell)) else {
        return Ok(());
    };
    state.give_up(terms, cell)?;
    state.forget_counts();
    let contents = context.layout.cells[&code].iter().enumerate();
    let fields: Vec<Term> = contents.map(|(at, &it)| terms.field(cell, code, at, it)).collect();
    fields.iter().try_for_each(|&field| state.hold(terms, field, 1))?;
    let code = Some(code);
    state.blanks.push(Blank { address: cell, may_be_zero: false, counts_one: true, code, fields });
    Ok(())
}

/// What the function that releases any value does to `value`.
fn release(run: &mut Run, value: Term) -> Checked {
    let Run { state, terms, context, .. } = run;
    state.forget_counts();
    if let Some(at) = state.blank(value) {
        // It was taken apart when its count was tested. It must still be as it was then.
        let Blank { counts_one, code, fields, .. } = state.blanks.remove(at);
        let code = code.filter(|_| counts_one && state.shape(terms, value) == Shape::Cell(code));
        let code = code.ok_or_else(|| Flaw::wrong("a cell is released that is no value"))?;
        for (at, (field, &content)) in
            fields.into_iter().zip(&context.layout.cells[&code]).enumerate()
        {
            require(field == terms.field(value, code, at, content), "a changed cell is released")?;
            state.give_up(terms, field)?;
        }
        return Ok(());
    }
    let is_unboxed = terms.as_word(value).is_some_and(|it| it < context.layout.most_unboxed.into());
    require(is_unboxed || terms.counted(value).is_some(), "a word is released that is no data")?;
    state.give_up(terms, value)
}

/// `block` must add to `count`, which is not stuck, and then go to `after`.
fn change_count(run: &mut Run, count: Count, block: BlockId, after: BlockId) -> Checked {
    let (Count { value, cell, is_shared }, block) = (count, &run.function[block]);
    let Run { state, terms, .. } = run;
    let (changed, change) = if let [add, store, jump] = &block.instrs[..]
        && let (Some(new), &[Operand::Reg(old), Operand::Imm(change)]) = (add.dest, &add.args[..])
        && let [Operand::Reg(stored), Operand::Reg(address)] = store.args[..]
        && (add.op, store.op) == (Op::Binary(Binary::Add), Op::Store(Width::Half, AT_COUNT))
        && (jump.op == Op::Jump && block.targets[0] == after)
        && (state.get(old), state.get(address)) == (value, cell)
        && (stored == new && address != new)
    {
        (new, change)
    } else {
        return Err(Flaw::wrong("a count that is not stuck is not changed as it must be"));
    };
    state.set(changed, Term::NONE);
    state.count = None;
    if let Ok(more) = u32::try_from(change) {
        return state.require_alive(terms, cell).and_then(|()| state.hold(terms, cell, more));
    }
    require(change == -1 && is_shared, "a count is lowered that may reach zero")?;
    state.kept_alive = Some(cell);
    state.give_up(terms, cell)
}

/// `load`, which reads the first cell of `list`, must start to allocate or to free.
fn use_free_list(run: &mut Run, load: &Instr, list: Mode) -> Checked {
    let wrong = || Flaw::wrong("a free list is not used as it must be");
    let widest = run.context.layout.widest;
    let position = field_at(Width::Word, list.offset.saturating_add(8), widest);
    let (Op::Load(Width::Word, _), Some(first), Some(position)) = (load.op, load.dest, position)
    else {
        return Err(wrong());
    };
    let fields = position + 1;
    run.state.set(first, Term::NONE);
    let rest = &run.function[run.at.block].instrs[run.at.index + 1..];
    if let [link, relink, ..] = rest
        && let [_, Operand::Reg(cell)] = link.args[..]
        && is(link, Op::Store(Width::Word, AT_COUNT), &[first.into(), cell.into()])
        && is(relink, Op::Store(Width::Word, list), &[cell.into()])
    {
        let at = run.state.blank(run.state.get(cell));
        let blank = at.map(|at| run.state.blanks.remove(at)).filter(|blank| !blank.may_be_zero);
        let blank = blank.ok_or_else(|| Flaw::wrong("a cell is freed that may still be in use"))?;
        run.at.index += 3;
        return require(blank.fields.len() == fields, "a cell goes to the list of another size");
    }
    let (ready, next) = allocation(run, &rest[0], first, list, fields).ok_or_else(wrong)?;
    let address = run.receive(Some(first));
    run.state.set(next, Term::NONE);
    let fields = vec![Term::NONE; fields];
    run.state.blanks.push(Blank {
        address,
        may_be_zero: false,
        counts_one: false,
        code: None,
        fields,
    });
    run.calls += 1;
    run.at = Position { block: ready, index: 2 };
    Ok(())
}

/// If an allocation goes on with `test`: the block in which it ends, and the register of the next
/// free cell.
fn allocation(
    run: &Run,
    test: &Instr,
    cell: Reg,
    list: Mode,
    fields: usize,
) -> Option<(BlockId, Reg)> {
    let &[empty, ready] = run.targets() else { return None };
    let ([refill, jump], [load, unlink, ..]) =
        (&run.function[empty].instrs[..], &run.function[ready].instrs[..])
    else {
        return None;
    };
    let (Op::Call(callee, _), Some(next)) = (refill.op, load.dest) else { return None };
    (is(test, Op::Branch(EQUAL), &[cell.into(), Operand::Imm(0)])
        && matches!(run.context.role(callee), Some(Role::Refill))
        && refill.args[..] == [Operand::immediate(field_offset(fields))?]
        && refill.dest == Some(cell)
        && (jump.op == Op::Jump && run.function[empty].targets[0] == ready)
        && is(load, Op::Load(Width::Word, AT_COUNT), &[cell.into()])
        && is(unlink, Op::Store(Width::Word, list), &[next.into()]))
    .then_some((ready, next))
}

fn is(instr: &Instr, op: Op, args: &[Operand]) -> bool {
    instr.op == op && *instr.args == *args
}
