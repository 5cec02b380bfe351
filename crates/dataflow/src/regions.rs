//! Takes small regions off the heap, if their addresses go nowhere but to the function's own loads and
//! stores. Such a region is put in the frame. If earlier passes have left no load from it, so that all its
//! values are in registers, it goes altogether.
//!
//! ```text
//! r1 = call runtime alloc(4, 8)               r1 = address [area]
//! store8 r0, [r1 + r2*8]              →       store8 r0, [r1 + r2*8]
//! call runtime free(r1)                       nop
//! ```
//!
//! An allocation in a loop gets the same place in every round, since no address from an earlier round can
//! still be in use. A register that only ever holds such addresses is unset when the allocation first runs,
//! so in well-formed code it is not live there.

use floey_rtl::{Base, Binary, Callee, Function, Instr, Mode, Op, Operand, Reg, Routine, Witness};

/// The most bytes that are added to a frame: in a function that calls no other, and in one that may recur.
const IN_A_LEAF: u32 = 2048;
const ELSEWHERE: u32 = 128;
/// Each region takes one walk through the function for each link in a chain of addresses.
const MOST_WALKS: usize = 64;

/// Runs the pass, on code that is not allocated.
pub fn localize_regions(function: &mut Function) -> Witness {
    let regions: Vec<(Reg, u32)> =
        function.instrs().filter_map(allocation).filter(|_| !function.allocated).collect();
    if regions.is_empty() {
        return Witness::SameBlocks;
    }
    let calls = function
        .instrs()
        .any(|it| matches!(it.op, Op::Call(Callee::Function(_) | Callee::Indirect, _)));
    let (limit, mut walks, mut moved) =
        (function.area + if calls { ELSEWHERE } else { IN_A_LEAF }, 0, Vec::new());
    for (root, size) in regions {
        let Some(points_in) = pointers(function, root, &mut walks) else { continue };
        let is_inside = |instr: &Instr| base(instr).is_some_and(|base| points_in[base.index()]);
        let is_read = function
            .instrs()
            .any(|it| is_inside(it) && matches!(it.op, Op::Load(..) | Op::BinaryLoad(..)));
        let offset = function.area.next_multiple_of(8);
        if is_read && offset + size > limit {
            continue;
        }
        function.area = if is_read { offset + size } else { function.area };
        for instr in function.instrs_mut() {
            let op = match instr.op {
                _ if instr.dest == Some(root) && is_read => {
                    Op::Address(Mode::at(Base::Area, offset as i32))
                }
                _ if instr.dest == Some(root) => Op::Const(0),
                Op::Store(..) | Op::Increase(..) if !is_read && is_inside(instr) => Op::Nop,
                op if op == Routine::Free.into() && is_inside(instr) => Op::Nop,
                _ => continue,
            };
            *instr = Instr::new(op, instr.dest, &[], instr.span);
        }
        moved.push(root);
    }
    Witness::Regions(moved)
}

/// The result and the size of an allocation that is small.
fn allocation(instr: &Instr) -> Option<(Reg, u32)> {
    let [Operand::Imm(count @ 1..), Operand::Imm(size @ 1..)] = instr.args[..] else { return None };
    let bytes = count.checked_mul(size).map(i32::cast_unsigned).filter(|&bytes| bytes <= IN_A_LEAF);
    instr.dest.zip(bytes).filter(|_| instr.op == Routine::Alloc.into())
}

/// The position of the operand that `instr` takes as a pointer: to go on from, to reach memory by, or to free.
fn base_position(instr: &Instr) -> Option<usize> {
    match instr.op.mode() {
        Some(mode) => (mode.base == Base::Reg).then(|| instr.args.len() - mode.registers()),
        None => [Op::Move, Op::Binary(Binary::Add), Routine::Free.into()]
            .contains(&instr.op)
            .then_some(0),
    }
}

fn base(instr: &Instr) -> Option<Reg> {
    instr.args[base_position(instr)?].reg()
}

/// For each register, whether it points into the region of `root`. `None` if such a register may also hold
/// something else, or is read as something else than a pointer.
fn pointers(function: &Function, root: Reg, walks: &mut usize) -> Option<Vec<bool>> {
    let mut points_in = vec![false; function.pseudo_count];
    points_in[root.index()] = true;
    let derives = |instr: &Instr, points_in: &[bool]| {
        !instr.op.loads() && base(instr).is_some_and(|base| points_in[base.index()])
    };
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        *walks += 1;
        (*walks <= MOST_WALKS).then_some(())?;
        for instr in function.instrs() {
            if let Some(dest) = instr.dest.filter(|_| derives(instr, &points_in)) {
                has_grown |= !std::mem::replace(&mut points_in[dest.index()], true);
            }
        }
    }
    let is_pointer = |reg: Option<Reg>| reg.is_some_and(|reg| points_in[reg.index()]);
    let keeps_pointers_apart = |instr: &Instr| {
        let mut args = instr.args.iter().enumerate();
        args.all(|(at, arg)| !is_pointer(arg.reg()) || base_position(instr) == Some(at))
            && (!is_pointer(instr.dest) || instr.dest == Some(root) || derives(instr, &points_in))
    };
    let is_set_once = function.instrs().filter(|instr| instr.dest == Some(root)).count() == 1;
    let is_confined = function.instrs().all(keeps_pointers_apart)
        && !function.params.iter().any(|&it| is_pointer(Some(it)));
    (is_set_once && is_confined).then_some(points_in)
}
