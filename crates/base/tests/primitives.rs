//! The table of primitives against values that follow from the language's definition.

mod oracle;

use floey_base::Failure::{DivisionByZero, NotACharacter};
use floey_base::Prim::{self, *};
use pretty_assertions::assert_eq;

const MIN: i64 = i64::MIN;
const MAX: i64 = i64::MAX;

// Reals are written as their IEEE 754 bits, so that no floating-point operation gives an answer.
const ONE: i64 = 0x3FF0 << 48;
const TWO: i64 = 0x4000 << 48;
const THREE: i64 = 0x4008 << 48;
const INFINITY: i64 = 0x7FF0 << 48;
const NAN: i64 = 0x7FF8 << 48;
const TWO_TO_53: i64 = 0x4340 << 48;
const TWO_TO_63: i64 = 0x43E0 << 48;
const MINUS: i64 = MIN;

#[rustfmt::skip]
const WORKED: &[(Prim, &[i64], i64)] = &[
    (IntAdd, &[MAX, 1], MIN), (IntSub, &[MIN, 1], MAX), (IntSub, &[3, 5], -2), (IntNeg, &[MIN], MIN), (IntNeg, &[7], -7),
    (IntMul, &[1 << 32, 1 << 32], 0), (IntMul, &[MAX, 3], MAX - 2), (IntMul, &[-6, 7], -42),
    (IntDiv, &[-7, 2], -3), (IntDiv, &[7, -2], -3), (IntDiv, &[MIN, -1], MIN),
    (IntMod, &[-7, 2], -1), (IntMod, &[7, -2], 1), (IntMod, &[MIN, -1], 0),
    (IntAnd, &[12, 10], 8), (IntOr, &[12, 10], 14), (IntXor, &[12, -1], -13),
    (Shl, &[1, 63], MIN), (Shl, &[3, 65], 6), (Shl, &[1, -1], MIN), (Shr, &[-8, 1], -4), (Shr, &[MIN, 127], -1), (Shr, &[5, 64], 5),
    (RealAdd, &[ONE, TWO], THREE), (RealAdd, &[TWO_TO_53, ONE], TWO_TO_53), (RealAdd, &[MINUS, 0], 0),
    (RealSub, &[ONE, THREE], MINUS | TWO), (RealMul, &[MINUS | ONE, 0], MINUS), (RealMul, &[1, TWO], 2),
    (RealDiv, &[ONE, THREE], 0x3FD5_5555_5555_5555), (RealDiv, &[ONE, MINUS], MINUS | INFINITY),
    (RealNeg, &[0], MINUS), (Sqrt, &[TWO], 0x3FF6_A09E_667F_3BCD), (Sqrt, &[MINUS], MINUS),
    (ToReal, &[(1 << 53) + 1], TWO_TO_53), (ToReal, &[(1 << 53) + 3], TWO_TO_53 + 2), (ToReal, &[MIN], MINUS | TWO_TO_63),
    (ToInt, &[MINUS | (THREE - 1)], -2), (ToInt, &[TWO_TO_63], MAX), (ToInt, &[MINUS | INFINITY], MIN), (ToInt, &[NAN], 0),
    (Ord, &[233], 233), (Chr, &[0xD7FF], 0xD7FF), (Chr, &[0x10_FFFF], 0x10_FFFF), (RealBits, &[ONE], ONE), (BitsReal, &[-5], -5),
    (Not, &[0], 1), (Not, &[1], 0),
];

/// The answers on the pairs of [`ORDERS`], or for truth values on 00, 01, 10 and 11.
#[rustfmt::skip]
const TRUTH: &[(&[Prim], &str)] = &[
    (&[IntEq, RealEq, CharEq], "0100"), (&[IntNe, RealNe, CharNe], "1011"), (&[IntLt, RealLt, CharLt], "1000"),
    (&[IntLe, RealLe, CharLe], "1100"), (&[IntGt, RealGt, CharGt], "0010"), (&[IntGe, RealGe, CharGe], "0110"),
    (&[BoolAnd], "0001"), (&[BoolOr], "0111"), (&[BoolXor, BoolNe], "0110"), (&[BoolEq], "1001"),
];

/// For integers, reals and characters: less, equal, greater, and if there is such a pair, unordered.
const ORDERS: [&[[i64; 2]]; 3] = [
    &[[MIN, MAX], [-1, -1], [0, -1]],
    &[[MINUS | TWO, MINUS | ONE], [MINUS, 0], [INFINITY, 1], [NAN, NAN]],
    &[[97, 0x10_FFFF], [0, 0], [233, 122]],
];

fn eval(prim: Prim, args: &[i64]) -> Option<Result<i64, floey_base::Failure>> {
    let words: Vec<u64> = args.iter().map(|arg| arg.cast_unsigned()).collect();
    prim.eval(&words).map(|result| result.map(u64::cast_signed))
}

#[test]
fn the_table_gives_the_worked_values() {
    let mut covered: Vec<Prim> = WORKED.iter().map(|row| row.0).collect();
    for &(prim, args, result) in WORKED {
        assert_eq!(eval(prim, args), Some(Ok(result)), "{prim:?} {args:?}");
    }
    for &(prims, answers) in TRUTH {
        for (&prim, pairs) in prims.iter().zip(ORDERS) {
            let pairs = if prims.len() == 3 { pairs } else { &[[0, 0], [0, 1], [1, 0], [1, 1]] };
            for (pair, answer) in pairs.iter().zip(answers.chars()) {
                assert_eq!(eval(prim, pair), Some(Ok((answer == '1').into())), "{prim:?} {pair:?}");
            }
            covered.push(prim);
        }
    }
    for &prim in Prim::ALL {
        assert_eq!(
            covered.contains(&prim) || oracle::knows(prim),
            eval(prim, &vec![1; prim.params().len()]).is_some(),
            "{prim:?}"
        );
    }
}

#[test]
fn the_table_fails_where_the_language_does() {
    for prim in [IntDiv, IntMod] {
        assert_eq!(eval(prim, &[0, 0]), Some(Err(DivisionByZero)));
    }
    for code in [-1, 0xD800, 0xDFFF, 0x11_0000, (1 << 32) + 97] {
        assert_eq!(eval(Chr, &[code]), Some(Err(NotACharacter)));
    }
}

#[test]
fn the_table_agrees_with_the_oracle_on_all_edge_values() {
    let mut compared = 0;
    for &prim in Prim::ALL.iter().filter(|&&prim| oracle::knows(prim)) {
        for args in oracle::edge_operands(prim) {
            let (actual, expected) =
                (prim.eval(&args).unwrap(), oracle::eval(prim, &args).unwrap());
            assert!(expected.admits(actual), "{prim:?} {args:x?}: {actual:x?}, not {expected:x?}");
            compared += 1;
        }
    }
    assert!(compared > 50_000, "{compared}");
}

#[test]
fn of_two_nans_the_first_is_passed_on() {
    let doubles = [RealAdd, RealSub, RealMul, RealDiv, RealMin, RealMax].map(|it| (it, NAN));
    let singles = [Real32Add, Real32Sub, Real32Mul, Real32Div, Real32Min, Real32Max];
    for (prim, nan) in doubles.into_iter().chain(singles.map(|it| (it, 0x7FC0 << 16))) {
        for pair in [[nan + 1, nan + 2], [nan + 2, nan + 1]] {
            assert_eq!(eval(prim, &pair), Some(Ok(pair[0])), "{prim:?}");
        }
    }
}
