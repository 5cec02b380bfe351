//! What the code must do for each access to an array, a region or the linear memory.

use floey_base::{Comparison, Failure, Id, Prim};
use floey_rtl::{Base, Cond, GlobalId, Intrinsic, Op, Reg, Routine};
use floey_tree::{Access, Assign, LinearMemory, TypeId, Var};
use smallvec::{SmallVec, smallvec};

use super::layout::{Content, size};
use super::lockstep::{Lockstep, offset_in_area};
use super::operations::fails_if;
use super::run::Run;
use super::terms::{Meaning, Term};
use super::{Checked, Flaw, require};

/// The sum of these terms, each times its factor.
type Address = SmallVec<[(Term, u64); 3]>;

/// The next action must load `size` bytes from `address`. Gives the register of the result.
pub(super) fn load(run: &mut Run, size: u64, address: &[(Term, u64)]) -> Checked<Option<Reg>> {
    let action = run.action()?;
    let (moved, found) = match (action.instr.op, action.instr.op.intrinsic(), &action.args[..]) {
        (Op::Load(width, mode), _, registers) => (width as u8, run.address(mode, registers)),
        (_, Some(Intrinsic::Load(size)), &[a, b]) => (size, run.terms.binary(Prim::IntAdd, a, b)),
        _ => return Err(Flaw::wrong("a load is due here")),
    };
    same_place(run, (moved, found), size, address).map(|()| action.instr.dest)
}

/// The next action must store the low `size` bytes of `value` to `address`.
pub(super) fn store(run: &mut Run, size: u64, address: &[(Term, u64)], value: Term) -> Checked {
    let action = run.action()?;
    let (moved, found) = match (action.instr.op, action.instr.op.intrinsic(), &action.args[..]) {
        (Op::Store(width, mode), _, [_, rest @ ..]) => (width as u8, run.address(mode, rest)),
        (_, Some(Intrinsic::Store(size)), &[_, a, b]) => {
            (size, run.terms.binary(Prim::IntAdd, a, b))
        }
        _ => return Err(Flaw::wrong("a store is due here")),
    };
    same_place(run, (moved, found), size, address)?;
    require(run.terms.agree_in(size, action.args[0], value), "another value is stored")
}

fn same_place(
    run: &Run,
    (moved, found): (u8, Term),
    size: u64,
    address: &[(Term, u64)],
) -> Checked {
    require(u64::from(moved) == size, "an access has the wrong width")?;
    require(
        run.terms.sum(&[(found, 1)]) == run.terms.sum(address),
        "an access has the wrong address",
    )
}

pub(super) fn get(step: &mut Lockstep, access: Access, var: Var, indices: &[Term]) -> Checked {
    let address = element(step, access, indices)?;
    let dest = load(step.run, size(step.type_of(var)), &address)?;
    loaded(step, var, dest)?;
    step.run.state.kept_alive = Some(step.values[var]);
    Ok(())
}

/// An array holds a reference to each element, so the function gets that to the old one.
pub(super) fn put(step: &mut Lockstep, access: Access, args: &[Term]) -> Checked {
    let (ty, (indices, value)) =
        (step.context.tree.decls.arrays[access.array].element, args.split_at(args.len() - 1));
    let address = element(step, access, indices)?;
    let (content, run) = (step.context.layout.content(ty), &mut *step.run);
    if !matches!(content, Content::Counted { .. }) {
        return store(run, size(ty), &address, value[0]);
    }
    let (dest, old) = (load(run, 8, &address)?, run.terms.value(content, false));
    dest.into_iter().for_each(|dest| run.state.set(dest, old));
    store(run, 8, &address, value[0])?;
    run.state.give_up(&run.terms, value[0])?;
    run.state.hold(&run.terms, old, 1)
}

/// Demands the checks of the indices, and gives the element's address.
fn element(step: &mut Lockstep, access: Access, indices: &[Term]) -> Checked<Address> {
    let (array, run) = (&step.context.tree.decls.arrays[access.array], &mut *step.run);
    for (dimension, (&index, &length)) in indices.iter().zip(&array.sizes).enumerate() {
        if access.checks(dimension) {
            let operands = [index, run.terms.word(length)];
            fails_if(run, Failure::IndexOutOfBounds, Cond::Unsigned(Comparison::Ge), operands)?;
        }
    }
    let start = run.terms.address(Base::Global(GlobalId::new(access.array.index())));
    let mut address: Address = smallvec![(start, 1)];
    // An array without elements has no address that matters.
    let mut stride = if array.sizes.contains(&0) { 0 } else { size(array.element) };
    for (&index, &length) in indices.iter().zip(&array.sizes).rev() {
        address.push((index, stride));
        stride = stride.wrapping_mul(length);
    }
    Ok(address)
}

/// Makes `var` what a load has left in `dest`, which has zeros above it.
fn loaded(step: &mut Lockstep, var: Var, dest: Option<Reg>) -> Checked {
    match step.type_of(var) {
        TypeId::INT8 | TypeId::INT16 => step.receive_untidy(var, dest),
        _ => {
            step.introduce(var, dest, false);
            Ok(())
        }
    }
}

/// The primitives on pointers that no routine does.
pub(super) fn region(step: &mut Lockstep, prim: Prim, assign: &Assign, args: &[Term]) -> Checked {
    let (var, function) = (assign.var, step.function);
    let pointer =
        if matches!(prim, Prim::Alloc | Prim::Scratch) { var.into() } else { assign.args[0] };
    let cell = size(step.context.tree.decls.types[function.type_of(pointer)].parts()[0]);
    let sum_of = |parts: &[Term]| parts.iter().map(|&part| (part, 1)).collect::<Address>();
    let terms = &mut step.run.terms;
    match (prim, args) {
        (Prim::Alloc, &[count]) => {
            let cell = terms.word(cell);
            let dest = step.run.routine(Routine::Alloc, &[count, cell])?;
            step.receive(var, dest)
        }
        (Prim::Scratch, &[count]) if let Some(count) = terms.as_word(count) => {
            let start = std::cell::Cell::new(None);
            step.define_by(var, |terms, term| {
                start.set(offset_in_area(terms, term));
                start.get().is_some()
            })?;
            let part = |start: u64| start..start.saturating_add(count.saturating_mul(cell));
            step.area.extend(start.get().map(part));
            Ok(())
        }
        (Prim::Offset, &[pointer, index]) => {
            let wanted = terms.sum(&[(pointer, 1), (index, cell)]);
            step.define_by(var, |terms, term| {
                matches!(terms.meaning(term), Meaning::Prim(..))
                    && terms.sum(&[(term, 1)]) == wanted
            })
        }
        (Prim::Distance, &[from, to]) => {
            let bytes = terms.binary(Prim::IntSub, to, from);
            let cells = terms.with_word(Prim::Shr, bytes, cell.ilog2().into());
            step.define(var, &[cells])
        }
        (Prim::Load | Prim::LoadAt, place) => {
            let dest = load(step.run, size(function.vars[var].ty), &sum_of(place))?;
            loaded(step, var, dest)
        }
        (Prim::Store | Prim::StoreAt, [place @ .., value]) => store(
            step.run,
            size(function.type_of(assign.args[place.len()])),
            &sum_of(place),
            *value,
        ),
        _ => Err(Flaw::undecided(format!("the checker does not know `{prim:?}`"))),
    }
}

/// The primitives on the linear memory.
pub(super) fn linear(step: &mut Lockstep, prim: Prim, assign: &Assign, args: &[Term]) -> Checked {
    let (var, run) = (assign.var, &mut *step.run);
    if let (Prim::Peek, place) | (Prim::Poke, [place @ .., _]) = (prim, args) {
        let moved = if prim == Prim::Peek { var.into() } else { assign.args[2] };
        let (size, action) = (size(step.function.type_of(moved)), run.action()?);
        let is_right = match (action.instr.op.intrinsic(), &action.args[..], args.get(2)) {
            (Some(Intrinsic::Peek(moved)), found, None) => {
                u64::from(moved) == size && found == place
            }
            (Some(Intrinsic::Poke(moved)), [stored, found @ ..], Some(&value)) => {
                u64::from(moved) == size
                    && found == place
                    && run.terms.agree_in(size, *stored, value)
            }
            _ => false,
        };
        require(is_right, "the Tree makes another access to the linear memory here")?;
        return loaded(step, var, action.instr.dest);
    }
    let state = run.terms.address(Base::Global(step.context.memory_state()));
    let pages = [(state, 1), (run.terms.word(8), 1)];
    let dest = match (prim, args) {
        (Prim::MemoryAt, &[address, length]) => {
            let pages = load(run, 4, &pages).map(|dest| run.receive(dest))?;
            let size = run.terms.with_word(Prim::Shl, pages, LinearMemory::PAGE.ilog2().into());
            let end = run.terms.binary(Prim::IntAdd, address, length);
            let fits = run.terms.test(Cond::Unsigned(Comparison::Le), end, size);
            let message = run.terms.word(step.context.memory_message().index() as u64);
            run.routine(Routine::Require, &[fits, message])?;
            let start = load(run, 8, &[(state, 1)]).map(|dest| run.receive(dest))?;
            let pointer = run.terms.binary(Prim::IntAdd, start, address);
            return step.define(var, &[pointer]);
        }
        (Prim::GrowMemory, &[more]) => run.routine(Routine::GrowMemory, &[state, more])?,
        _ => load(run, 4, &pages)?,
    };
    step.receive(var, dest)
}
