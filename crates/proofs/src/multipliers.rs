//! The compiler tests each multiplier that it makes for a division. This trial reads multipliers
//! from compiled code, and tests them by the condition that the theorem itself states. It tests those that
//! `--verify` accepts in the same way.

use floey::{Options, Target};
use floey_rtl::{Binary, Builder, Class, Function, Machine, Op, Operand, Program, Reg, Witness};
use floey_verify::Verdict;
use floey_verify::rtl::check_pass;

use crate::checker::Checker;
use crate::{Result, samples};

pub(crate) fn check(checker: &Checker) -> Result<String> {
    let near_powers = (10..63).flat_map(|bits| [-3, -1, 1, 3].map(|near| (1 << bits) + near));
    let tens = (3..19).map(|zeros| 10_i64.pow(zeros));
    let divisors = (3..1000).chain(near_powers).chain(tens).chain([i64::MAX - 1, i64::MAX]);
    let divisors: Vec<i64> = divisors.filter(|divisor| divisor.count_ones() > 1).collect();
    let text: String = divisors
        .iter()
        .map(|it| format!("fun by{it}(x: Int): Int {{ begin return x / {it} }}\n"))
        .collect();
    let (program, _) =
        samples::compile(&samples::read(&text)?, Target::Unallocated, &Options::default())?;
    let mut divisions = Vec::new();
    for divisor in divisors {
        let name = format!("by{divisor}");
        let mut named =
            program.functions.values().iter().filter(|it| it.name.split('.').next() == Some(&name));
        let found = named.find_map(multiplier_and_shift);
        let (multiplier, shift) = found.ok_or(format!("`x / {divisor}` is no multiplication"))?;
        divisions.push([divisor, multiplier, shift]);
    }
    let [divisor, multiplier, shift] = divisions[0];
    if checker.inexact(&[[divisor, multiplier - 1, shift]])?.is_empty() {
        return Err("a multiplier that is too small passes for exact".into());
    }
    let nearby = divisions.iter().flat_map(|&[divisor, multiplier, shift]| {
        let others = [-1, 1, 2].map(|more| [divisor, multiplier.wrapping_add(more), shift]);
        others.into_iter().chain([[
            divisor,
            (multiplier as u64 / 2 + 1) as i64,
            (shift - 1).max(0),
        ]])
    });
    let (accepted, refused): (Vec<_>, Vec<_>) = nearby.partition(is_verified);
    if refused.is_empty() || !divisions.iter().all(is_verified) {
        return Err("`--verify` does not tell right multipliers from wrong ones".into());
    }
    match checker.inexact(&[&divisions[..], &accepted].concat())? {
        inexact if inexact.is_empty() => Ok(format!(
            "{} multipliers are exact, and so are the {} others that `--verify` accepts; it refuses {}",
            divisions.len(),
            accepted.len(),
            refused.len()
        )),
        inexact => Err(inexact.into()),
    }
}

/// Whether `--verify` takes the instructions for this multiplier and shift as a division.
fn is_verified(&[divisor, multiplier, shift]: &[i64; 3]) -> bool {
    let function = |constant: i64, write: &dyn Fn(&mut Builder, Reg, Reg) -> Reg| {
        let mut builder = Builder::new("f", Some(Class::Int));
        let x = builder.param(Class::Int);
        let constant = builder.value(Class::Int, Op::Const(constant.cast_unsigned()), &[]);
        let quotient = write(&mut builder, x, constant);
        builder.end(Op::Return, &[quotient.into()], &[]);
        builder.finish()
    };
    let before = function(divisor, &|builder, x, divisor| builder.binary(Binary::Div, x, divisor));
    let after = function(multiplier, &|builder, x, factor| {
        let high = builder.binary(Binary::MulHigh, x, factor);
        let high = if multiplier < 0 { builder.binary(Binary::Add, high, x) } else { high };
        let floor = builder.binary(Binary::Shr, high, Operand::Imm(shift as i32));
        let sign = builder.binary(Binary::Shr, x, Operand::Imm(63));
        builder.binary(Binary::Sub, floor, sign)
    });
    let (program, machine) = (Program::default(), Machine::x86_64());
    check_pass(&before, &after, &Witness::SameValues, &program, &machine) == Verdict::Proved
}

/// The first operand of the `mulhigh`, and the shift that is not the one by 63 for the sign.
fn multiplier_and_shift(function: &Function) -> Option<(i64, i64)> {
    let factor = function.instrs().find(|it| it.op == Op::Binary(Binary::MulHigh))?.args[0].reg();
    let Op::Const(multiplier) = function.instrs().find(|it| it.dest == factor)?.op else {
        return None;
    };
    let shifts = function.instrs().filter(|it| it.op == Op::Binary(Binary::Shr));
    let shift = shifts.filter_map(|it| it.args[1].word()).find(|&count| count != 63);
    Some((multiplier.cast_signed(), shift.unwrap_or(0).cast_signed()))
}
