//! Faults of the kinds that passes on Rtl make.

use floey_base::Id;
use floey_rtl::{
    Binary, Block, BlockId, Callee, Class, Cond, Function, Instr, Kind, Op, Operand, Reg, Routine,
};
use floey_testgen::Choices;

/// Puts one fault into `function`, sometimes beside a harmless rewrite. `None` if the chosen kind
/// does not apply at the chosen place. The result may be ill-formed, or behave as it did.
pub fn mutate_rtl(function: &mut Function, choices: &mut Choices) -> Option<()> {
    if choices.one_in(4) {
        swap_commuting_operands(function);
    }
    let block = BlockId::new(choices.below(function.blocks.len()));
    let index = choices.below(function[block].instrs.len());
    if choices.one_in(4) {
        add_code(function, block, index, choices)
    } else {
        change_code(function, block, index, choices)
    }
}

fn swap_commuting_operands(function: &mut Function) {
    for instr in function.instrs_mut() {
        if matches!(instr.op, Op::Binary(Binary::Add)) && instr.uses().count() == 2 {
            instr.args.swap(0, 1);
        }
    }
}

fn any_register(function: &Function, choices: &mut Choices) -> Option<Reg> {
    let all: Vec<Reg> = function.instrs().flat_map(|it| it.uses().chain(it.dest)).collect();
    (!all.is_empty()).then(|| choices.pick(&all))
}

fn change_code(
    function: &mut Function,
    id: BlockId,
    index: usize,
    choices: &mut Choices,
) -> Option<()> {
    let other = any_register(function, choices)?;
    let elsewhere = BlockId::new(choices.below(function.blocks.len()));
    let block = &mut function[id];
    let instr = &mut block.instrs[index];
    let operand = choices.below(instr.args.len().max(1));
    match (choices.below(12), &mut instr.op) {
        (0, _) => instr.args.get_mut(..2)?.swap(0, 1),
        (1, _) => *instr.args.get_mut(operand)? = other.into(),
        (2, _) => *instr.dest.as_mut()? = other,
        (3, Op::Const(word)) => *word ^= 1 << choices.below(64),
        (3, _) if let Some(Operand::Imm(number)) = instr.args.get_mut(operand) => {
            *number = number.wrapping_add(choices.pick(&[1, -1, 8, -8]));
        }
        (3, _) => *instr.args.get_mut(operand)? = Operand::Imm(choices.below(4) as i32 - 1),
        (4, _) => drop(block.instrs.remove(index)),
        // Keeps the number of instructions, which the checks with facts rely on.
        (5, _) => *instr = Instr::new(Op::Nop, None, &[], instr.span),
        (6, _) => block.instrs.get_mut(index..index + 2)?.swap(0, 1),
        (7, Op::Binary(op)) => *op = choices.pick(Binary::ALL),
        (7, Op::Call(Callee::Routine(routine), _)) if routine.intrinsic().is_some() => {
            let is_alike =
                |it: &Routine| (it.params(), it.result()) == (routine.params(), routine.result());
            *routine = choices
                .pick(&Routine::INTRINSICS.iter().copied().filter(is_alike).collect::<Vec<_>>());
        }
        (7, Op::Branch(Cond::Signed(order) | Cond::Unsigned(order))) if choices.one_in(2) => {
            *order = order.swapped().negated();
        }
        (7, Op::Set(cond) | Op::Select(cond) | Op::Branch(cond) | Op::Fail(_, cond)) => {
            *cond = if let Cond::Signed(it) = *cond { Cond::Unsigned(it) } else { cond.swapped() };
        }
        (7, Op::Load(_, mode) | Op::Store(_, mode) | Op::BinaryLoad(_, mode)) => mode.offset ^= 8,
        (8, _) => block.targets.get_mut(..2)?.swap(0, 1),
        (9, _) => *block.targets.first_mut()? = elsewhere,
        (10, op) if !op.is_end() => {
            let hoisted = block.instrs.remove(index);
            function[elsewhere].instrs.insert(0, hoisted);
        }
        (11, Op::Jump) => *instr = Instr::new(Op::Switch, None, &[other.into()], instr.span),
        _ => return None,
    }
    Some(())
}

fn add_code(
    function: &mut Function,
    id: BlockId,
    index: usize,
    choices: &mut Choices,
) -> Option<()> {
    let span = function[id].instrs[index].span;
    match choices.below(3) {
        // One more call, allocation, store or check, like one that the function has.
        0 => {
            let effects = function.instrs().filter(|it| !it.op.is_pure() && !it.op.is_end());
            let effects: Vec<Instr> = effects.cloned().collect();
            let added = (!effects.is_empty()).then(|| choices.pick(&effects))?;
            function[id].instrs.insert(index, added);
        }
        // A loop that ends at once or never.
        1 => {
            let tested = any_register(function, choices).filter(|it| it.class() == Class::Int)?;
            let (target, spin) =
                (*function[id].targets.first()?, BlockId::new(function.blocks.len()));
            let mut block = Block::default();
            let args = [tested.into(), Operand::Imm(1)];
            block.instrs.push(Instr::new(Op::Branch(Cond::Overlap), None, &args, span));
            block.targets.extend([spin, target]);
            function[id].targets[0] = function.blocks.push(block);
        }
        // A write to the place of a stack argument.
        _ => {
            let slot = Reg::new(Kind::Outgoing, Class::Int, choices.below(3));
            function[id].instrs.insert(index, Instr::copy(slot, Operand::Imm(7), span));
        }
    }
    Some(())
}
