//! Printing values. Each routine takes last the byte that follows the value, or zero.

use core::fmt::{self, Write};

use super::description::{Record, Type};
use super::output::{self, Out, finish, put, put_first};
use super::{memory, run};

routines! {
    pub(crate) extern "C" fn floey_print_int(value: i64, after: u8) {
        int(value);
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_real(real: f64, after: u8) {
        if !special_real(real) {
            _ = write!(Out, "{real:?}");
        }
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_char(code: u32, after: u8) {
        let escape = ESCAPES.iter().find(|row| row.0 as u32 == code);
        put(b"'");
        match escape {
            Some(&(_, letter)) => put(&[b'\\', letter as u8]),
            None => floey_print_text(code, 0),
        }
        put(b"'");
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_bool(truth: u64, after: u8) {
        put(if truth == 0 { b"False" } else { b"True" });
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_unit(_: u64, after: u8) {
        put(b"Unit");
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_pointer(_: u64, after: u8) {
        put(b"pointer");
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_data(word: u64, data: Record, after: u8) {
        data_value(word, data);
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_bril_real(real: f64, after: u8) {
        if special_real(real) {
        } else if real != 0.0 && (real.abs() >= BRIL_LARGE || real.abs() <= BRIL_SMALL) {
            _ = write!(SignedExponent(real.abs() > 1.0), "{real:.17e}");
        } else {
            fixed_point(real);
        }
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_bril_bool(truth: u64, after: u8) {
        put(if truth == 0 { b"false" } else { b"true" });
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_text(code: u32, after: u8) {
        let character = char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
        if character == '\n' {
            finish(b'\n');
        } else {
            let mut bytes = [0; 4];
            let length = character.encode_utf8(&mut bytes).len();
            put_first(&bytes, length);
        }
        finish(after);
    }

    pub(crate) extern "C" fn floey_flush() {
        output::flush();
    }
}

/// Where Bril starts to write exponents, as in `floey_base::Literal`.
const BRIL_LARGE: f64 = 9_999_999_999.999_98;
const BRIL_SMALL: f64 = 1.000_000_000_000_002e-10;

/// Each character that a literal escapes, and its letter.
pub(super) const ESCAPES: [(char, char); 6] =
    [('\0', '0'), ('\t', 't'), ('\n', 'n'), ('\r', 'r'), ('\\', '\\'), ('\'', '\'')];

pub(super) fn value(word: u64, ty: Type, after: u8) {
    match ty {
        Type::Int => floey_print_int(word.cast_signed(), after),
        Type::Real => floey_print_real(f64::from_bits(word), after),
        Type::BrilReal => floey_print_bril_real(f64::from_bits(word), after),
        Type::Char => floey_print_char(word as u32, after),
        Type::Bool => floey_print_bool(word, after),
        Type::Unit => floey_print_unit(word, after),
        Type::Pointer => floey_print_pointer(word, after),
        Type::Data(data) => floey_print_data(word, data, after),
    }
}

#[inline(always)]
fn int(value: i64) {
    put_first(b"-", usize::from(value < 0));
    natural(value.unsigned_abs());
}

#[inline(always)]
pub(super) fn natural(value: u64) {
    if value >= EIGHT_DIGITS {
        return long_natural(value);
    }
    let digits = eight_digits(value);
    let zeros = (digits | 1 << 56).trailing_zeros() / 8;
    put_first(&((digits | ZEROS) >> (8 * zeros)).to_le_bytes(), 8 - zeros as usize);
}

#[inline(never)]
fn long_natural(value: u64) {
    natural(value / EIGHT_DIGITS);
    padded(value % EIGHT_DIGITS);
}

const EIGHT_DIGITS: u64 = 100_000_000;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

fn padded(value: u64) {
    put_first(&(eight_digits(value) | ZEROS).to_le_bytes(), 8);
}

/// One digit in each byte, the first in the lowest. Each step halves every group at once.
#[inline(always)]
fn eight_digits(value: u64) -> u64 {
    let fours = (value / 10_000) | (value % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

/// Seventeen decimals, rounded to even, of zero or a real between 1e-10 and 1e10.
fn fixed_point(real: f64) {
    const SCALE: u64 = 10 * EIGHT_DIGITS * EIGHT_DIGITS;
    let bits = real.abs().to_bits();
    let (mut whole, mut decimals) = (0, 0);
    if bits != 0 {
        let (mantissa, shift) = (u128::from(bits & ((1 << 52) - 1) | 1 << 52), 1075 - (bits >> 52));
        let below = |number: u128| number & ((1 << shift) - 1);
        let scaled = below(mantissa) * u128::from(SCALE);
        (whole, decimals) = ((mantissa >> shift) as u64, (scaled >> shift) as u64);
        // A double is too coarse to come within 1e-17 of the next whole number: no carry.
        decimals += u64::from(below(scaled) + u128::from(decimals & 1) > 1 << (shift - 1));
    }
    put_first(b"-", usize::from(real.is_sign_negative()));
    natural(whole);
    put(&[b'.', b'0' + (decimals / (SCALE / 10)) as u8]);
    padded(decimals / EIGHT_DIGITS % EIGHT_DIGITS);
    padded(decimals % EIGHT_DIGITS);
}

/// Prints `real` if it is not finite.
pub(super) fn special_real(real: f64) -> bool {
    match real {
        f64::INFINITY => put(b"Infinity"),
        f64::NEG_INFINITY => put(b"-Infinity"),
        _ if real.is_nan() => put(b"NaN"),
        _ => return false,
    }
    true
}

/// Standard output, with a plus sign after `e` if the exponent is positive.
struct SignedExponent(bool);

impl Write for SignedExponent {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            put_first(&[byte, b'+'], 1 + usize::from(self.0 && byte == b'e'));
        }
        Ok(())
    }
}

/// A cell whose fields are being printed.
#[derive(Clone, Copy)]
struct Open {
    cell: *const u64,
    constructor: Record,
    next_field: usize,
    /// How many cells end when this one does. Along a list this grows instead of the stack.
    brackets: usize,
}

fn data_value(word: u64, data: Record) {
    let mut stack = Stack { items: core::ptr::null_mut(), length: 0, capacity: 0 };
    let (mut word, mut ty, mut brackets) = (word, Type::Data(data), 0);
    loop {
        match ty {
            #[cfg(not(lean))]
            _ if let Some(scalar) = super::scalars::Scalar::of(ty) => scalar.print(word),
            Type::Data(data) => {
                let (cell, boxed) = (word as *const u64, word >= data.number().into());
                // SAFETY: a value that is no small code is the address of a cell.
                let code = if boxed { unsafe { *cell >> 32 } } else { word };
                let fits =
                    |it: &Record| u64::from(it.number()) == code && (it.count() > 0) == boxed;
                let Some(constructor) = data.parts().find(fits) else {
                    run::fail(format_args!("a value is not of type `{}`", data.name()))
                };
                put(constructor.name().as_bytes());
                if boxed {
                    stack.push(Open { cell, constructor, next_field: 0, brackets: brackets + 1 });
                    brackets = 0;
                }
            }
            scalar => value(word, scalar, 0),
        }
        (0..brackets).for_each(|_| put(b")"));
        let Some(open) = stack.pop() else { break };
        put(if open.next_field == 0 { b"(" } else { b", " });
        // SAFETY: the cell has a word for each field of its constructor, after its header.
        word = unsafe { *open.cell.add(1 + open.next_field) };
        (ty, brackets) = (open.constructor.field(open.next_field), open.brackets);
        if open.next_field + 1 < open.constructor.count() {
            stack.push(Open { next_field: open.next_field + 1, ..open });
            brackets = 0;
        }
    }
    // SAFETY: the items were allocated, or are null.
    unsafe { memory::floey_free(stack.items.cast()) };
}

struct Stack {
    items: *mut Open,
    length: usize,
    capacity: usize,
}

impl Stack {
    fn push(&mut self, open: Open) {
        if self.length == self.capacity {
            self.capacity = 2 * self.capacity + 16;
            let items = memory::allocate(self.capacity * size_of::<Open>()).cast::<Open>();
            // SAFETY: the new items have room for the old, which were allocated or are null and none.
            unsafe {
                items.copy_from_nonoverlapping(self.items, self.length);
                memory::floey_free(core::mem::replace(&mut self.items, items).cast());
            }
        }
        // SAFETY: there is room for one more.
        unsafe { self.items.add(self.length).write(open) };
        self.length += 1;
    }

    fn pop(&mut self) -> Option<Open> {
        self.length = self.length.checked_sub(1)?;
        // SAFETY: that item was pushed.
        Some(unsafe { self.items.add(self.length).read() })
    }
}

#[cfg(test)]
mod tests {
    use pretty_assertions::assert_eq;

    #[test]
    fn digits_are_right_in_both_halves() {
        for value in (0..10_000).flat_map(|half| [half, half * 10_000 + 9_999 - half]) {
            let digits = super::eight_digits(value).to_le_bytes();
            assert!(digits.iter().all(|&digit| digit < 10));
            assert_eq!(digits.iter().fold(0, |sum, &digit| 10 * sum + u64::from(digit)), value);
        }
    }
}
