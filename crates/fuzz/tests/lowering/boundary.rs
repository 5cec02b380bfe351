//! Faults at the boundary with C. The interpreter cannot show them, as it leaves no rubbish in the upper
//! bits of a register and knows one convention.

use floey_base::Id;
use floey_rtl::{Callee, Convention, FuncId, Instr, Op, Routine};
use floey_testgen::Sample;

use crate::Case;

/// Nothing here computes, so each instruction that does is there for the sake of C.
const LIBRARY: &str = "
    extern fun flag(): Bool
    extern fun letter(): Char
    extern fun tiny(): Int8
    extern fun single(): Real32
    extern fun printf(format: Ptr Byte, ..., x: Real32): Int32
    extern fun apply(f: fun(Int16): UInt16): Unit
    fun same(x: Int16): UInt16 { print(x). return toUInt16(7) }
    fun passed(): Int8 { return tiny() }
    fun all(b: Byte, n: UInt32, f: fun(Int32): Int32): Int {
      apply(same). print(flag(), letter(), passed(), b, n, printf(\"%f\", single())).
      k <- f(3). return toInt(toUInt32(k)) }";

/// Each change that `mutate` makes to one instruction must lose the proof. Says how many there are.
fn none_is_proved(mutate: impl Fn(&Instr) -> Option<Instr>) -> usize {
    let case = Case::new(0, Sample { text: LIBRARY.into(), runs: Vec::new() });
    let mut tried = 0;
    for (id, function) in case.code.functions.iter() {
        for (at, instr) in function.instrs().enumerate() {
            let (Some(changed), mut mutant) = (mutate(instr), case.code.clone()) else { continue };
            *mutant.functions[id].instrs_mut().nth(at).unwrap() = changed;
            if floey_rtl::check(&mutant, &case.machine).is_ok() {
                assert!(case.objection(&mutant, &case.witness, id).is_some(), "{instr:?}");
                tried += 1;
            }
        }
    }
    tried
}

#[test]
fn what_comes_from_c_must_be_tidied() {
    let dropped = |instr: &Instr| {
        let computes = instr.op.is_pure() && !matches!(instr.op, Op::Move | Op::Address(_));
        let operand = instr.args.get(..1).filter(|_| computes)?;
        Some(Instr::new(Op::Move, instr.dest, operand, instr.span))
    };
    assert!(none_is_proved(dropped) >= 12);
}

#[test]
fn a_value_that_c_can_see_follows_its_convention() {
    let own = |instr: &Instr| {
        let op = Op::Call(Callee::Indirect, Convention::Floey);
        (instr.op == Op::Call(Callee::Indirect, Convention::C))
            .then(|| Instr { op, ..instr.clone() })
    };
    assert_eq!(none_is_proved(own), 1);
}

#[test]
fn output_is_handed_over_before_c_can_print() {
    let dropped = |instr: &Instr| {
        (instr.op == Routine::Flush.into()).then(|| Instr::new(Op::Nop, None, &[], instr.span))
    };
    assert_eq!(none_is_proved(dropped), 2);
}

#[test]
fn a_result_that_is_passed_on_untidy_needs_its_hint() {
    let mut case = Case::new(0, Sample { text: LIBRARY.into(), runs: Vec::new() });
    assert!(!std::mem::take(&mut case.witness.untidy_results).is_empty());
    assert!(case.objection(&case.code, &case.witness, FuncId::new(0)).is_some());
}
