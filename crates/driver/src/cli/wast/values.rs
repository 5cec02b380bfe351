//! The values of a script. An external reference is one more than its number, as zero is null.

use wast::core::{AbstractHeapType, HeapType, NanPattern, WastArgCore, WastRetCore};
use wast::{WastArg, WastRet};

use super::modules::Stop;
use crate::embed::Value;

pub(super) fn argument(arg: &WastArg) -> Result<Value, Stop> {
    Ok(match *arg {
        WastArg::Core(WastArgCore::I32(value)) => value.into(),
        WastArg::Core(WastArgCore::I64(value)) => value.into(),
        WastArg::Core(WastArgCore::F32(value)) => f32::from_bits(value.bits).into(),
        WastArg::Core(WastArgCore::F64(value)) => f64::from_bits(value.bits).into(),
        WastArg::Core(WastArgCore::RefNull(ty)) => null(ty),
        WastArg::Core(WastArgCore::RefExtern(number)) => Value::Int(i64::from(number) + 1),
        _ => return Err(Stop::Unmet("an argument has a type that Floey does not support".into())),
    })
}

fn null(ty: HeapType) -> Value {
    if let HeapType::Abstract { ty: AbstractHeapType::Func, .. } = ty {
        Value::Int32(0)
    } else {
        Value::Int(0)
    }
}

pub(super) fn compare(found: &[Value], expected: &[WastRet]) -> Result<(), Stop> {
    let fits = |(&found, expected): (&Value, &WastRet)| matches!(expected, WastRet::Core(expected) if matches(found, expected));
    if found.len() == expected.len() && found.iter().zip(expected).all(fits) {
        return Ok(());
    }
    let shown = |value: &Value| match *value {
        Value::Real32(real) if real.is_nan() => format!("NaN with the bits {:#x}", real.to_bits()),
        Value::Real(real) if real.is_nan() => format!("NaN with the bits {:#x}", real.to_bits()),
        _ => value.to_string(),
    };
    Err(Stop::Unmet(format!(
        "the results are ({})",
        found.iter().map(shown).collect::<Vec<_>>().join(", ")
    )))
}

fn matches(found: Value, expected: &WastRetCore) -> bool {
    match (found, expected) {
        (Value::Int32(found), &WastRetCore::I32(expected)) => found == expected,
        (Value::Int(found), &WastRetCore::I64(expected)) => found == expected,
        (Value::Real32(found), WastRetCore::F32(pattern)) => real_matches(
            found.to_bits().into(),
            1 << 31,
            f32::NAN.to_bits().into(),
            pattern,
            |it| it.bits.into(),
        ),
        (Value::Real(found), WastRetCore::F64(pattern)) => {
            real_matches(found.to_bits(), 1 << 63, f64::NAN.to_bits(), pattern, |it| it.bits)
        }
        (_, &WastRetCore::RefNull(Some(ty))) => found == null(ty),
        (Value::Int32(0) | Value::Int(0), WastRetCore::RefNull(None)) => true,
        (Value::Int(found), &WastRetCore::RefExtern(number)) => {
            number.map_or(found != 0, |it| found == i64::from(it) + 1)
        }
        (Value::Int32(found), WastRetCore::RefFunc(None)) => found != 0,
        (_, WastRetCore::Either(choices)) => choices.iter().any(|choice| matches(found, choice)),
        _ => false,
    }
}

/// `quiet` is the NaN that has only the first bit of its fraction.
fn real_matches<T>(
    found: u64,
    sign: u64,
    quiet: u64,
    pattern: &NanPattern<T>,
    bits: impl Fn(&T) -> u64,
) -> bool {
    match pattern {
        NanPattern::CanonicalNan => found & !sign == quiet,
        NanPattern::ArithmeticNan => found & quiet == quiet,
        NanPattern::Value(expected) => found == bits(expected),
    }
}
