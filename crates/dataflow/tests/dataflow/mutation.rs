//! Faulty results of each pass. None that the interpreter can tell from the right one may be proved.

use fastrand::Rng;
use floey_base::Id;
use floey_rtl::{Binary, BlockId, Cond, FuncId, Function, Op, Operand, Reg, check_function};
use floey_verify::Verdict;
use floey_verify::rtl::check_pass;

use crate::{PASSES, cases};

const FUEL: u64 = 16_000;

/// Makes one small change, if the chosen kind applies at the chosen place.
fn mutate(function: &mut Function, rng: &mut Rng) -> Option<()> {
    let registers: Vec<Reg> =
        function.instrs().flat_map(|instr| instr.uses().chain(instr.dest)).collect();
    let [id, elsewhere] = [(); 2].map(|()| BlockId::new(rng.usize(..function.blocks.len())));
    let block = &mut function[id];
    let (index, other) = (rng.usize(..block.instrs.len()), rng.choice(registers)?);
    let instr = &mut block.instrs[index];
    let operand = rng.usize(..instr.args.len().max(1));
    match (rng.u8(..11), &mut instr.op) {
        (0, _) => instr.args.get_mut(..2)?.swap(0, 1),
        (1, _) => *instr.args.get_mut(operand)? = other.into(),
        (2, _) => *instr.dest.as_mut()? = other,
        (3, Op::Const(word)) => *word ^= 1 << rng.u32(..64),
        (3, _) => *instr.args.get_mut(operand)? = Operand::Imm(rng.i32(-1..3)),
        (4, _) => drop(block.instrs.remove(index)),
        // Keeps the number of instructions, which the checks with facts rely on.
        (5, _) => *instr = floey_rtl::Instr::new(Op::Nop, None, &[], instr.span),
        (6, _) => block.instrs.get_mut(index..index + 2)?.swap(0, 1),
        (7, Op::Binary(op)) => *op = *rng.choice(Binary::ALL)?,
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
        _ => return None,
    }
    Some(())
}

#[test]
fn no_faulty_result_is_proved() {
    // For each pass: well-formed mutants, those that behave differently, and harmless ones proved.
    let mut tally = [[0; 3]; PASSES.len()];
    for case in cases(60) {
        let rng = &mut Rng::with_seed(case.seed);
        let (machine, expected) = (&case.machine, case.behaviour(&case.program));
        // A mutant may never end, so only programs that end quickly are of use.
        if case.behaviour_within(&case.program, FUEL / 8) != expected {
            continue;
        }
        let mut program = case.program.clone();
        for ((name, pass), tally) in PASSES.iter().zip(&mut tally) {
            let before = program.clone();
            let witnesses: Vec<_> =
                program.functions.values_mut().iter_mut().map(|it| pass(it, machine)).collect();
            for _ in 0..40 {
                let id = FuncId::new(rng.usize(..witnesses.len().min(2)));
                let mut mutant = program.functions[id].clone();
                if mutate(&mut mutant, rng).is_none()
                    || mutant == program.functions[id]
                    || check_function(&mutant, &program, machine).is_err()
                {
                    continue;
                }
                let verdict = check_pass(
                    &before.functions[id],
                    &mutant,
                    &witnesses[id.index()],
                    &before,
                    machine,
                );
                let right = std::mem::replace(&mut program.functions[id], mutant);
                let (differs, is_proved) =
                    (case.behaviour_within(&program, FUEL) != expected, verdict == Verdict::Proved);
                assert!(
                    !(differs && is_proved),
                    "a faulty result of {name} was proved, on seed {}",
                    case.seed
                );
                program.functions[id] = right;
                for (count, applies) in tally.iter_mut().zip([true, differs, is_proved]) {
                    *count += usize::from(applies);
                }
            }
        }
    }
    for ((name, _), [mutants, faulty, proved]) in PASSES.iter().zip(tally) {
        println!(
            "{name}: {mutants} mutants, {faulty} seen to be faulty, {proved} harmless and proved"
        );
        assert!(faulty >= 150, "only {faulty} mutants of {name} were seen to be faulty");
    }
}
