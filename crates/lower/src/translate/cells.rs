//! Making, sharing and freeing cells.
//!
//! Each size of cell has a free list in a global. Two functions are added to a program that has
//! cells: one refills a list, and one releases a value, which frees all that only it refers to.

use floey_base::{Comparison, Id, InstructionSet};
use floey_rtl::{
    Base, Binary, BlockId, Builder, Callee, Class, Cond, Constructor, Convention, DataType, FuncId,
    Function, Global, GlobalId, Mode, Op, Operand, Program, Reg, Role, Routine, Type, Width,
};

use super::switch::dispatch;

const EQUAL: Cond = Cond::Signed(Comparison::Eq);
const COUNT: Mode = Mode::at(Base::Reg, 0);
pub(super) const CODE: Mode = Mode::at(Base::Reg, DataType::CODE);
/// A count above this sticks: it never changes again, so it cannot wrap, and its cell is never freed.
const HIGHEST_COUNT: i32 = i32::MAX;
/// Where a free cell has the next one.
const NEXT: Mode = Mode::at(Base::Reg, 0);

pub(super) struct Heap {
    lists: GlobalId,
    refill: FuncId,
    release: FuncId,
    next: FuncId,
}

pub(super) fn field(at: usize) -> Mode {
    Mode::at(Base::Reg, DataType::FIELDS + 8 * at as i32)
}

fn load(out: &mut Builder, mode: Mode, cell: Reg) -> Reg {
    out.value(Class::Int, Op::Load(Width::Word, mode), &[cell.into()])
}

fn store(out: &mut Builder, width: Width, mode: Mode, cell: Reg, value: impl Into<Operand>) {
    out.push(Op::Store(width, mode), None, &[value.into(), cell.into()]);
}

pub(super) fn load_field(out: &mut Builder, cell: Reg, at: usize) -> Reg {
    load(out, field(at), cell)
}

pub(super) fn store_field(out: &mut Builder, cell: Reg, at: usize, value: Operand) {
    store(out, Width::Word, field(at), cell, value);
}

pub(super) fn store_code(out: &mut Builder, cell: Reg, code: u32) {
    store(out, Width::Half, CODE, cell, Operand::Imm(code as i32));
}

/// Adds references to `cell`.
pub(super) fn share(out: &mut Builder, cell: Reg, references: usize) {
    let count = load_count(out, cell);
    change_count(out, cell, count, references as i32);
}

/// Adds to the count of `cell`, which is `count`, unless that has got stuck.
pub(super) fn change_count(out: &mut Builder, cell: Reg, count: Reg, change: i32) {
    let [counted, after] = [out.block(), out.block()];
    out.branch(
        Cond::Unsigned(Comparison::Gt),
        count,
        Operand::Imm(HIGHEST_COUNT),
        [after, counted],
    );
    out.current = counted;
    let changed = out.binary(Binary::Add, count, Operand::Imm(change));
    store(out, Width::Half, COUNT, cell, changed);
    out.jump(after);
    out.current = after;
}

fn load_count(out: &mut Builder, cell: Reg) -> Reg {
    out.value(Class::Int, Op::Load(Width::Half, COUNT), &[cell.into()])
}

/// Goes to the first target if `cell` has one reference, else to the second. Returns its count.
pub(super) fn branch_if_unique(out: &mut Builder, cell: Reg, targets: [BlockId; 2]) -> Reg {
    let count = load_count(out, cell);
    out.branch(EQUAL, count, Operand::Imm(1), targets);
    count
}

/// Goes to the first target unless `value` is below `unboxed`, and so is no cell.
pub(super) fn branch_if_cell(out: &mut Builder, value: Reg, unboxed: u32, targets: [BlockId; 2]) {
    out.branch(Cond::Unsigned(Comparison::Gt), value, Operand::Imm(unboxed as i32 - 1), targets);
}

/// Runs `action` unless `value` is below `unboxed`, and so is no cell.
pub(super) fn if_cell(
    out: &mut Builder,
    value: Reg,
    unboxed: u32,
    action: impl FnOnce(&mut Builder),
) {
    if unboxed == 0 {
        return action(out);
    }
    let [then, after] = [out.block(), out.block()];
    branch_if_cell(out, value, unboxed, [then, after]);
    out.current = then;
    action(out);
    out.jump(after);
    out.current = after;
}

impl Heap {
    /// Reserves the free lists. The two functions will follow the `functions` that are lowered.
    pub(super) fn new(output: &mut Program, functions: usize) -> Heap {
        let lists = GlobalId::new(output.globals.len());
        if let Some(widest) = boxed(output).map(|constructor| constructor.fields.len()).max() {
            output.globals.push(Global { name: "cells.free".into(), size: 8 * widest as u64 });
        }
        let helpers = if boxed(output).next().is_some() { 2 } else { 0 };
        let [refill, release, next] = [0, 1, helpers].map(|at| FuncId::new(functions + at));
        Heap { lists, refill, release, next }
    }

    /// The function that will follow its own.
    pub(super) fn next_function(&self) -> FuncId {
        self.next
    }

    /// Adds the two functions if there are cells, and says what each is for.
    pub(super) fn add_helpers(&self, output: &mut Program, target: &InstructionSet) -> Vec<Role> {
        if boxed(output).next().is_none() {
            return Vec::new();
        }
        let (release, role) = self.release_function(output, target);
        output.functions.push(refill_function());
        output.functions.push(release);
        vec![Role::Refill, role]
    }

    fn list(&self, fields: usize) -> Mode {
        Mode::at(Base::Global(self.lists), 8 * (fields as i32 - 1))
    }

    /// Sets `cell` to the only reference to a cell with room for so many fields.
    pub(super) fn allocate(&self, out: &mut Builder, cell: Reg, fields: usize) {
        let [empty, ready] = [out.cold_block(), out.block()];
        out.push(Op::Load(Width::Word, self.list(fields)), Some(cell), &[]);
        out.branch(EQUAL, cell, Operand::Imm(0), [empty, ready]);
        out.current = empty;
        let refill = Op::Call(Callee::Function(self.refill), Convention::Preserving);
        out.push(refill, Some(cell), &[Operand::Imm(field(fields).offset)]);
        out.jump(ready);
        out.current = ready;
        let next = load(out, NEXT, cell);
        out.push(Op::Store(Width::Word, self.list(fields)), None, &[next.into()]);
        store(out, Width::Half, COUNT, cell, Operand::Imm(1));
    }

    /// Puts `cell` on its free list, and leaves its fields alone.
    pub(super) fn free(&self, out: &mut Builder, cell: Reg, fields: usize) {
        let next = out.value(Class::Int, Op::Load(Width::Word, self.list(fields)), &[]);
        store(out, Width::Word, NEXT, cell, next);
        out.push(Op::Store(Width::Word, self.list(fields)), None, &[cell.into()]);
    }

    /// Gives up one reference to any data value, in the least code.
    pub(super) fn call_release(&self, out: &mut Builder, value: Reg) {
        out.push(
            Op::Call(Callee::Function(self.release), Convention::Preserving),
            None,
            &[value.into()],
        );
    }

    /// Gives up one reference to `value`, without a call unless it is the last.
    pub(super) fn drop(&self, out: &mut Builder, value: Reg, unboxed: u32) {
        if_cell(out, value, unboxed, |out| {
            let [last, shared, after] = [out.block(), out.block(), out.block()];
            let count = branch_if_unique(out, value, [last, shared]);
            out.current = last;
            self.call_release(out, value);
            out.jump(after);
            out.current = shared;
            change_count(out, value, count, -1);
            out.jump(after);
            out.current = after;
        });
    }

    /// Gives up a reference, and frees what has lost its last, without recursion or further memory.
    ///
    /// A dead cell's code becomes a *state* that says which of its children comes next. While it
    /// has more than one left it waits on a stack, linked through the place of its first child.
    fn release_function(&self, program: &Program, target: &InstructionSet) -> (Function, Role) {
        let mut out = Builder::new("cells.release", None);
        out.function.convention = Convention::Preserving;
        let cell = out.param(Class::Int);
        let waiting = out.value(Class::Int, Op::Const(0), &[]);
        let [step, drop_child, resume, done] = [(); 4].map(|()| out.block());
        out.jump(drop_child);

        let mut states: Vec<BlockId> = boxed(program).map(|_| out.block()).collect();
        let unboxed = program.data.values().iter().map(|data| data.unboxed() as u32);
        let unboxed: Vec<u32> = unboxed.collect();
        let has_cells = |ty: Type| matches!(ty, Type::Data(id) if program.data[id].constructors.len() > unboxed[id.index()] as usize);
        for Constructor { code, fields, .. } in boxed(program) {
            let children: Vec<usize> =
                (0..fields.len()).filter(|&at| has_cells(fields[at])).collect();
            out.current = states[*code as usize];
            for (turn, &at) in children.iter().enumerate() {
                let child = load_field(&mut out, cell, at);
                let (is_first, is_last) = (turn == 0, turn + 1 == children.len());
                if is_first && !is_last {
                    store(&mut out, Width::Word, field(at), cell, waiting);
                    out.copy(waiting, cell);
                } else if is_last && !is_first {
                    out.push(
                        Op::Load(Width::Word, field(children[0])),
                        Some(waiting),
                        &[cell.into()],
                    );
                }
                if is_last {
                    self.free(&mut out, cell, fields.len());
                } else {
                    store_code(&mut out, cell, states.len() as u32);
                    states.push(out.block());
                }
                out.copy(cell, child);
                out.jump(drop_child);
                out.current = states[states.len() - 1];
            }
            if children.is_empty() {
                self.free(&mut out, cell, fields.len());
                out.jump(resume);
            }
        }

        out.current = step;
        let state = out.value(Class::Int, Op::Load(Width::Half, CODE), &[cell.into()]);
        dispatch(&mut out, target, state, 0, &states);
        out.current = drop_child;
        if_cell(&mut out, cell, unboxed.iter().copied().max().unwrap_or(0), |out| {
            let shared = out.block();
            let count = branch_if_unique(out, cell, [step, shared]);
            out.current = shared;
            change_count(out, cell, count, -1);
        });
        out.jump(resume);
        out.current = resume;
        out.copy(cell, waiting);
        out.branch(EQUAL, waiting, Operand::Imm(0), [done, step]);
        out.current = done;
        out.end(Op::Return, &[], &[]);
        (out.finish(), Role::Release { give_up: drop_child, resume, waiting })
    }
}

/// Every constructor with fields, in the order of their codes.
fn boxed(program: &Program) -> impl Iterator<Item = &Constructor> {
    let constructors = program.data.values().iter().flat_map(|data| &data.constructors);
    constructors.filter(|constructor| !constructor.fields.is_empty())
}

/// Calls the runtime on behalf of code that keeps its registers.
fn refill_function() -> Function {
    let mut out = Builder::new("cells.refill", Some(Class::Int));
    out.function.convention = Convention::Preserving;
    let size = out.param(Class::Int);
    let cells = out.value(Class::Int, Routine::Cells.into(), &[size.into()]);
    out.end(Op::Return, &[cells.into()], &[]);
    out.finish()
}
