//! Folds the sums that compute an address into an addressing mode.
//!
//! ```text
//! r2 = add r1, 1;  r3 = mul r2, 8;  r4 = add r0, r3;  r5 = load8 [r4]      →      r5 = load8 [r0 + r1*8 + 8]
//! ```

use floey_rtl::{Base, Binary, Mode, Op, Operand, Operands};

use super::selector::Selector;

/// How far a chain of sums is followed, so that many uses of a long one stay cheap.
const MOST_FOLDED: usize = 4;

/// A mode, and the registers that it takes.
#[derive(Clone, PartialEq)]
pub(super) struct Address {
    pub mode: Mode,
    pub registers: Operands,
}

impl Address {
    fn new(mode: Mode, registers: &[Operand]) -> Address {
        Address { mode, registers: Operands::from_slice(registers) }
    }

    /// The operands of an instruction that takes `value` and this address.
    pub(super) fn after(&self, value: Operand) -> Operands {
        std::iter::once(value).chain(self.registers.iter().copied()).collect()
    }
}

/// The best form that the target has of the address that `mode` makes from `registers`.
pub(super) fn folded(selector: &mut Selector, mode: Mode, registers: &[Operand]) -> Address {
    let (Base::Reg, &[mut pointer]) = (mode.base, registers) else {
        return Address::new(mode, registers);
    };
    let Some(mut offset) = selector.target.offset(mode.offset.into()) else {
        let sum = selector.value(Op::Binary(Binary::Add), &[pointer, Operand::Imm(mode.offset)]);
        return Address::new(Mode::at(Base::Reg, 0), &[sum.into()]);
    };
    pointer = without_constants(selector, pointer, 1, &mut offset);
    // With another offset it might lie outside the symbol, which Rtl does not allow.
    if let Some(symbol) = pointer.reg().and_then(|it| selector.symbol(it)).filter(|_| offset == 0) {
        return Address::new(symbol, &[]);
    }
    let sum = match selector.computed(pointer) {
        Some((Op::Binary(Binary::Add), [a, b])) => indexed(selector, a, b, offset),
        _ => None,
    };
    sum.unwrap_or_else(|| Address::new(Mode::at(Base::Reg, offset), &[pointer]))
}

/// `a + b + offset` as a base and an index.
pub(super) fn indexed(
    selector: &Selector,
    a: Operand,
    b: Operand,
    mut offset: i32,
) -> Option<Address> {
    a.reg().and(b.reg())?;
    let (base, (index, scale)) = match (scaled(selector, b), scaled(selector, a)) {
        (Some(index), _) => (a, index),
        (None, Some(index)) => (b, index),
        (None, None) => (a, (b, selector.target.scale(1)?)),
    };
    let base = without_constants(selector, base, 1, &mut offset);
    let index = without_constants(selector, index, scale.into(), &mut offset);
    Some(Address::new(Mode { base: Base::Reg, scale, offset }, &[base, index]))
}

/// `operand` as an index and a scale that an address can apply, if nothing else reads it.
pub(super) fn scaled(selector: &Selector, operand: Operand) -> Option<(Operand, u8)> {
    let (Op::Binary(op), [a, b]) = selector.computed_for_this(operand)? else { return None };
    let (index, factor) = match (op, selector.constant(a), selector.constant(b)) {
        (Binary::Mul, _, Some(factor)) => (a, factor),
        (Binary::Mul, Some(factor), _) => (b, factor),
        (Binary::Shl, _, Some(count)) => (a, 1 << (count % 64)),
        _ => return None,
    };
    Some((index, selector.target.scale(factor).filter(|&scale| scale > 1)?))
}

/// Moves the constants that are added to `operand` into `offset`, at `size` bytes for each unit.
fn without_constants(
    selector: &Selector,
    mut operand: Operand,
    size: i64,
    offset: &mut i32,
) -> Operand {
    for _ in 0..MOST_FOLDED {
        let Some((Op::Binary(op), [a, b])) = selector.computed(operand) else { break };
        let (rest, units) = match (op, selector.constant(a), selector.constant(b)) {
            (Binary::Add, _, Some(units)) => (a, units),
            (Binary::Add, Some(units), _) => (b, units),
            (Binary::Sub, _, Some(units)) => (a, units.wrapping_neg()),
            _ => break,
        };
        let sum =
            units.cast_signed().checked_mul(size).and_then(|it| it.checked_add((*offset).into()));
        let Some(sum) = sum.and_then(|sum| selector.target.offset(sum)) else { break };
        (operand, *offset) = (rest, sum);
    }
    operand
}
