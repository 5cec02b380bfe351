//! The check for regions that have left the heap.
//!
//! Nothing may depend on where such a region is. So each register that can hold an address in it must hold
//! nothing else, and be read only to reach memory, to give another such address, or to free the region. The
//! function is well-formed, so none of them is live where the region is made: it would have no value the
//! first time. One place can therefore serve for each time.

use floey_rtl::{Base, Binary, BlockId, Function, Instr, Mode, Op, Operand, Reg, Routine};
use hashbrown::{HashMap, HashSet};

use super::{Proof, refuted, require_same_shape};

pub(super) fn check(before: &Function, after: &Function, roots: &[Reg]) -> Proof {
    require_same_shape(before, after)?;
    let owners = owners(before, roots);
    let owner =
        |instr: &Instr| pointer(instr).and_then(|at| owners.get(&instr.args[at].reg()?)).copied();
    let loads =
        before.instrs().filter(|instr| matches!(instr.op, Op::Load(..) | Op::BinaryLoad(..)));
    let read: HashSet<Reg> = loads.filter_map(owner).collect();
    let (mut gone, mut made, mut places) =
        (HashSet::new(), HashSet::new(), vec![(0, i64::from(before.area))]);
    gone.extend(after.instrs().filter(|it| matches!(it.op, Op::Const(_))).filter_map(|it| it.dest));

    for ((id, old), new) in before.blocks.iter().zip(after.blocks.values()) {
        for (index, (old_instr, new_instr)) in old.instrs.iter().zip(&new.instrs).enumerate() {
            let wrong = |reason: &'static str| Err(refuted(after, id, index, reason));
            let region = owner(old_instr);
            let mut args =
                old_instr.args.iter().enumerate().filter(|&(at, _)| pointer(old_instr) != Some(at));
            if args.any(|(_, arg)| arg.reg().is_some_and(|reg| owners.contains_key(&reg))) {
                return wrong("the address of a region that has left the heap can be seen");
            }
            let is_right =
                match (old_instr.dest.filter(|dest| roots.contains(dest)), old_instr.op, region) {
                    (Some(root), ..) => {
                        let is_placed = match (new_instr.op, size(old_instr)) {
                            (Op::Address(Mode { base: Base::Area, offset, .. }), Some(size)) => {
                                places.push((offset.into(), i64::from(offset) + size));
                                !gone.contains(&root)
                            }
                            (Op::Const(_), Some(_)) => !read.contains(&root),
                            _ => false,
                        };
                        is_placed && new_instr.dest == Some(root) && made.insert(root)
                    }
                    (_, Op::Store(..) | Op::Increase(..), Some(root)) if gone.contains(&root) => {
                        new_instr.op == Op::Nop
                    }
                    (_, op, Some(_)) if op == Routine::Free.into() => new_instr.op == Op::Nop,
                    (_, op, _) => {
                        let given = region.filter(|_| !op.loads());
                        new_instr == old_instr
                            && old_instr.dest.is_none_or(|dest| owners.get(&dest).copied() == given)
                    }
                };
            if !is_right || old.targets != new.targets {
                return wrong(
                    "it differs from the old instruction, or a register holds addresses in two places",
                );
            }
        }
    }
    places.push((after.area.into(), i64::MAX));
    places.sort_unstable();
    let is_apart = places.windows(2).all(|pair| pair[0].1 <= pair[1].0)
        && places.last().is_some_and(|last| last.1 == i64::MAX);
    match is_apart && !before.params.iter().any(|param| owners.contains_key(param)) {
        true => Ok(()),
        false => Err(refuted(
            after,
            BlockId::ENTRY,
            0,
            "a region does not have a part of the area to itself",
        )),
    }
}

/// The bytes that an allocation takes, if it cannot fail but for want of memory.
fn size(instr: &Instr) -> Option<i64> {
    match instr.args[..] {
        [Operand::Imm(count @ 1..), Operand::Imm(size @ 1..)]
            if instr.op == Routine::Alloc.into() =>
        {
            Some(i64::from(count) * i64::from(size))
        }
        _ => None,
    }
}

/// Which operand of `instr` may be such an address.
fn pointer(instr: &Instr) -> Option<usize> {
    match (instr.op, instr.op.mode()) {
        (_, Some(mode @ Mode { base: Base::Reg, .. })) => Some(instr.args.len() - mode.registers()),
        (Op::Move | Op::Binary(Binary::Add), _) => Some(0),
        (op, _) => (op == Routine::Free.into()).then_some(0),
    }
}

/// For each register that is computed from one of `roots`, one such root.
fn owners(function: &Function, roots: &[Reg]) -> HashMap<Reg, Reg> {
    let mut heirs: HashMap<Reg, Vec<Reg>> = HashMap::new();
    for instr in function.instrs().filter(|instr| !instr.op.loads()) {
        if let Some((source, dest)) =
            pointer(instr).and_then(|at| instr.args[at].reg()).zip(instr.dest)
        {
            heirs.entry(source).or_default().push(dest);
        }
    }
    let (mut owners, mut pending): (HashMap<Reg, Reg>, Vec<Reg>) =
        (roots.iter().map(|&it| (it, it)).collect(), roots.to_vec());
    while let Some(reg) = pending.pop() {
        let root = owners[&reg];
        let new = heirs
            .get(&reg)
            .into_iter()
            .flatten()
            .filter(|&&heir| owners.try_insert(heir, root).is_ok());
        pending.extend(new);
    }
    owners
}
