//! Faults in reference counts. Each adds, drops or moves whole sequences as the translation writes them,
//! so that only the checker's accounting can find it.

use floey_base::{Comparison, Span};
use floey_rtl::{
    Base, Binary, BlockId, Builder, Callee, Class, Cond, Convention, FuncId, Function, Instr, Mode,
    Op, Operand, Program, Reg, Width,
};
use floey_testgen::Choices;

use crate::operations::find;
use crate::runs::{free_lists, sets_list};

const COUNT: Mode = Mode::at(Base::Reg, 0);
const ABOVE: Cond = Cond::Unsigned(Comparison::Gt);

type Place = (BlockId, usize);

pub(crate) fn mutate(
    code: &mut Program,
    id: FuncId,
    choices: &mut Choices,
) -> Option<&'static str> {
    let lists = free_lists(code)?;
    let release = code.functions.iter().find(|row| row.1.name == "cells.release")?.0;
    let release = Op::Call(Callee::Function(release), Convention::Preserving);
    let unboxed = code.data.values().iter().map(|data| data.unboxed() as i32).max()?.max(1);
    let function = &mut code.functions[id];
    let releasing = |value: Reg| Instr::new(release, None, &[value.into()], Span::NONE);
    Some(match choices.below(14) {
        0 => {
            *change_of_count(function, choices)?.0 = 0;
            "a dropped change of a count"
        }
        1 => {
            *change_of_count(function, choices)?.0 *= 2;
            "a doubled change of a count"
        }
        2 => {
            let (block, at) = find(function, choices, |it| it.op == release)?;
            function[block].instrs.remove(at);
            "a dropped release"
        }
        3 => {
            let (block, at) = find(function, choices, |it| it.op == release)?;
            let again = function[block].instrs[at].clone();
            function[block].instrs.insert(at, again);
            "a doubled release"
        }
        4 => {
            let (block, at) = find(function, choices, |it| it.op == release)?;
            let moved = function[block].instrs.remove(at);
            let (block, at) = near_a_use(function, moved.args[0].reg()?, choices)?;
            function[block].instrs.insert(at, moved);
            "a moved release"
        }
        5 => {
            let (change, cell) = change_of_count(function, choices).filter(|it| *it.0 > 0)?;
            *change -= 1;
            let place = near_a_use(function, cell, choices)?;
            retain(function, place, cell, unboxed);
            "a moved retain"
        }
        6 => {
            let cell = any_cell(function, choices)?;
            let place = near_a_use(function, cell, choices)?;
            retain(function, place, cell, unboxed);
            "an added retain"
        }
        7 => {
            let cell = any_cell(function, choices)?;
            let (block, at) = near_a_use(function, cell, choices)?;
            function[block].instrs.insert(at, releasing(cell));
            "an added release"
        }
        8 => {
            let cell = any_cell(function, choices)?;
            let (block, at) = near_a_use(function, cell, choices)?;
            retain(function, (block, at), cell, unboxed);
            function[block].instrs.insert(at, releasing(cell));
            "a release before a retain"
        }
        9 | 10 => {
            let is_test = |it: &Instr| {
                it.op == Op::Branch(Cond::Signed(Comparison::Eq)) && it.args[1] == Operand::Imm(1)
            };
            let (block, at) = find(function, choices, is_test)?;
            let is_count =
                function[block].instrs[at.checked_sub(1)?].op == Op::Load(Width::Half, COUNT);
            let way = is_count.then(|| choices.below(2))?;
            always_go(function, block, way);
            [
                "a cell that is reused or freed without the test of its count",
                "a cell that is never freed",
            ][way]
        }
        11 => {
            let (block, _) = find(function, choices, |it| it.op == Op::Branch(ABOVE))?;
            always_go(function, block, choices.below(2));
            "a dropped test for a cell"
        }
        12 => {
            let (block, at) = find(function, choices, |it| sets_list(it, lists))?;
            let instrs = &mut function[block].instrs;
            let start = at.checked_sub(2).filter(|_| instrs[at - 1].op.stores())?;
            let free: Vec<Instr> = instrs.drain(start..=at).collect();
            let (times, place) = (choices.below(3), choices.below(start + 1));
            (0..times).for_each(|_| _ = instrs.splice(place..place, free.clone()));
            ["a dropped free", "an early free", "a doubled free"][times]
        }
        _ => {
            let is_field = |it: &Instr| matches!(it.op, Op::Store(Width::Word, mode) if mode.base == Base::Reg && mode.offset >= 8);
            let (block, at) = find(function, choices, is_field)?;
            function[block].instrs.remove(at);
            "a field that keeps what it held"
        }
    })
}

/// What one sequence adds to a count, and the register of its cell.
fn change_of_count<'a>(
    function: &'a mut Function,
    choices: &mut Choices,
) -> Option<(&'a mut i32, Reg)> {
    let stores_count =
        |it: &Instr| it.op == Op::Store(Width::Half, COUNT) && it.args[0].reg().is_some();
    let (block, _) = find(function, choices, stores_count)?;
    let [add, store, _] = &mut function[block].instrs[..] else { return None };
    let (Op::Binary(Binary::Add), [_, Operand::Imm(change)]) = (add.op, &mut add.args[..]) else {
        return None;
    };
    Some((change, store.args[1].reg()?))
}

/// A register that holds a data value somewhere.
fn any_cell(function: &Function, choices: &mut Choices) -> Option<Reg> {
    let is_header = |it: &Instr| matches!(it.op, Op::Load(Width::Half, mode) | Op::Store(Width::Half, mode) if mode.base == Base::Reg);
    let (block, at) = find(function, choices, is_header)?;
    function[block].instrs[at].args.last()?.reg()
}

/// A place in a block that mentions `reg`: its start, or just before its end.
fn near_a_use(function: &Function, reg: Reg, choices: &mut Choices) -> Option<Place> {
    let (block, _) = find(function, choices, |it| it.uses().chain(it.dest).any(|it| it == reg))?;
    Some((block, choices.pick(&[0, function[block].instrs.len() - 1])))
}

fn always_go(function: &mut Function, block: BlockId, way: usize) {
    let block = &mut function[block];
    block.instrs.pop();
    block.instrs.push(Instr::new(Op::Jump, None, &[], Span::NONE));
    block.targets = [block.targets[way]].into_iter().collect();
}

/// Adds a reference to `value`, unless it is below `unboxed`.
fn retain(function: &mut Function, (block, at): Place, value: Reg, unboxed: i32) {
    let mut out = Builder::new("", None);
    (out.function, out.current) = (function.clone(), block);
    let [cell, counted, after] = [(); 3].map(|()| out.block());
    out.function[after].instrs = out.function[block].instrs.split_off(at);
    out.function[after].targets = std::mem::take(&mut out.function[block].targets);
    out.branch(ABOVE, value, Operand::Imm(unboxed - 1), [cell, after]);
    out.current = cell;
    let count = out.value(Class::Int, Op::Load(Width::Half, COUNT), &[value.into()]);
    out.branch(ABOVE, count, Operand::Imm(i32::MAX), [after, counted]);
    out.current = counted;
    let more = out.binary(Binary::Add, count, Operand::Imm(1));
    out.push(Op::Store(Width::Half, COUNT), None, &[more.into(), value.into()]);
    out.jump(after);
    *function = out.finish();
}
