//! Faults in operations, layouts, checks and traps.

use floey_base::{Comparison, Id};
use floey_fuzz::mutate_rtl;
use floey_rtl::{
    BlockId, Callee, Cond, Constructor, FuncId, Function, Instr, Intrinsic, Op, Operand, Program,
    Routine, Width,
};
use floey_testgen::Choices;

/// The place of one of the instructions that `is_wanted`.
pub(crate) fn find(
    function: &Function,
    choices: &mut Choices,
    is_wanted: impl Fn(&Instr) -> bool,
) -> Option<(BlockId, usize)> {
    let all = function
        .blocks
        .iter()
        .flat_map(|(id, block)| (0..block.instrs.len()).map(move |at| (id, at)));
    let found: Vec<_> = all.filter(|&(id, at)| is_wanted(&function[id].instrs[at])).collect();
    (!found.is_empty()).then(|| choices.pick(&found))
}

fn any<'a>(
    function: &'a mut Function,
    choices: &mut Choices,
    is_wanted: impl Fn(Op) -> bool,
) -> Option<&'a mut Instr> {
    find(function, choices, |instr| is_wanted(instr.op))
        .map(|(id, at)| &mut function[id].instrs[at])
}

pub(crate) fn mutate(
    code: &mut Program,
    id: FuncId,
    choices: &mut Choices,
) -> Option<&'static str> {
    let (functions, kind) = (code.functions.len(), choices.below(16));
    if kind == 0 {
        return declarations(code, choices).map(|()| "a wrong declaration");
    }
    let function = &mut code.functions[id];
    let is_check =
        |op: Op| matches!(op, Op::Fail(..)) || op.intrinsic() == Some(Intrinsic::Require);
    Some(match kind {
        1 => {
            let instr =
                any(function, choices, |op| op.mode().is_some() && op.is_pure() == op.loads())?;
            let (Op::Load(width, _) | Op::Store(width, _)) = &mut instr.op else { return None };
            *width = choices.pick(&[Width::Byte, Width::Half, Width::Word]);
            "a wrong width"
        }
        2 => {
            let instr = any(function, choices, |op| op.mode().is_some())?;
            let (Op::Load(_, mode) | Op::Store(_, mode) | Op::Address(mode)) = &mut instr.op else {
                return None;
            };
            mode.offset += choices.pick(&[1, 4, 8, -4, -8]);
            "a wrong offset"
        }
        3 => {
            let instr = any(function, choices, is_check)?;
            *instr = Instr::new(Op::Nop, None, &[], instr.span);
            "a dropped check or trap"
        }
        4 => {
            let instr = any(function, choices, |op| matches!(op, Op::Fail(..)))?;
            let Op::Fail(_, cond) = &mut instr.op else { return None };
            *cond = choices.pick(&[Cond::Signed(Comparison::Ge), Cond::Unsigned(Comparison::Gt)]);
            "a weakened check"
        }
        5 => {
            let instr = any(function, choices, |op| op.intrinsic().is_some() && op.is_pure())?;
            *instr = Instr::new(Op::Move, instr.dest, &instr.args[..1], instr.span);
            "a dropped extension or operation"
        }
        6 => {
            let instr = any(function, choices, |op| matches!(op, Op::Call(Callee::Routine(_), _)))?;
            let Op::Call(Callee::Routine(routine), _) = &mut instr.op else { return None };
            let is_alike =
                |it: &&Routine| (it.params(), it.result()) == (routine.params(), routine.result());
            *routine = *choices.pick(
                &Routine::ALL
                    .iter()
                    .chain(Routine::INTRINSICS)
                    .filter(is_alike)
                    .collect::<Vec<_>>(),
            );
            "a wrong routine or intrinsic"
        }
        7 => {
            let instr =
                any(function, choices, |op| matches!(op.call(), Some((Callee::Function(_), _))))?;
            let (Op::Call(callee, _) | Op::TailCall(callee)) = &mut instr.op else { return None };
            *callee = Callee::Function(FuncId::new(choices.below(functions)));
            "a wrong callee"
        }
        8 => {
            let (block, _) =
                find(function, choices, |it| matches!(it.op, Op::Switch | Op::Branch(_)))?;
            let targets = &mut function[block].targets;
            let [one, other] = [(); 2].map(|()| choices.below(targets.len()));
            targets.swap(one, other);
            "swapped targets"
        }
        9 => {
            let (block, at) =
                find(function, choices, |it| it.args.iter().any(|arg| arg.word().is_some()))?;
            let mut args = function[block].instrs[at].args.iter_mut();
            let Operand::Imm(number) = args.find(|arg| arg.word().is_some())? else { return None };
            *number = number.wrapping_add(choices.pick(&[1, -1]));
            "a wrong constant or tag"
        }
        _ => mutate_rtl(function, choices).map(|()| "a changed, moved or added instruction")?,
    })
}

fn declarations(code: &mut Program, choices: &mut Choices) -> Option<()> {
    fn one<'a, T>(
        all: impl Iterator<Item = &'a mut T>,
        choices: &mut Choices,
    ) -> Option<&'a mut T> {
        let mut all: Vec<_> = all.collect();
        (!all.is_empty()).then(|| all.swap_remove(choices.below(all.len())))
    }
    match choices.below(5) {
        0 => one(code.globals.values_mut().iter_mut(), choices)?.size /= 2,
        1 => *one(one(code.contents.values_mut(), choices)?.bytes.iter_mut(), choices)? ^= 1,
        2 => {
            let data = one(code.data.values_mut().iter_mut(), choices)?;
            let [first, .., last] = &mut data.constructors[..] else { return None };
            std::mem::swap(&mut first.name, &mut last.name);
        }
        3 => {
            let all = code.data.values_mut().iter_mut().flat_map(|data| &mut data.constructors);
            let Constructor { fields, .. } = one(all, choices)?;
            *one(fields.iter_mut(), choices)? = floey_rtl::Type::Char;
        }
        _ => code.main.as_mut()?.result = floey_rtl::Type::Bool,
    }
    Some(())
}
