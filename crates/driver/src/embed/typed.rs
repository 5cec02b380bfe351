//! Rust's types as those of parameters and results.

use floey_runtime::{Incoming, Outgoing};

pub(super) use self::sealed::{Bits, List};
use super::{Signature, Type};

/// A type that compiled code can take or give: `bool`, `char`, an integer of up to 64 bits, `f32`,
/// `f64`, a raw pointer, or `()` for `Unit`.
pub trait Scalar: Bits {}

/// The parameters of a function: one [`Scalar`], `()` for none, or a tuple or an array. Those can
/// be nested, so there is no limit: `(f64, [i32; 40])` stands for 41 parameters.
pub trait Params: List {}

impl<T: Bits> Scalar for T {}
impl<T: List> Params for T {}

/// What no other crate can call or implement.
mod sealed {
    use super::{Incoming, Outgoing, Type};

    pub trait Bits: Copy {
        const TYPE: Type;
        /// An integer is extended to 64 bits.
        fn into_bits(self) -> u64;
        /// Only the type's own bits count.
        fn out_of_bits(bits: u64) -> Self;
    }

    pub trait List: Sized {
        fn describe(types: &mut Vec<Type>);
        fn give(self, arguments: &mut Outgoing);
        fn take(arguments: &mut Incoming) -> Self;
    }
}

pub(super) fn signature<P: Params, R: Scalar>() -> Signature {
    let mut params = Vec::new();
    P::describe(&mut params);
    Signature::new(params, R::TYPE)
}

macro_rules! bits {
    ($([$($generic:tt)*] $rust:ty as $ty:ident, |$value:pat_param| $into:expr, |$bits:pat_param| $from:expr;)*) => {$(
        impl<$($generic)*> Bits for $rust {
            const TYPE: Type = Type::$ty;

            #[inline]
            fn into_bits(self) -> u64 {
                let $value = self;
                $into
            }

            #[inline]
            fn out_of_bits($bits: u64) -> Self {
                $from
            }
        }
    )*};
}

macro_rules! integers {
    ($($rust:ty as $ty:ident),*) => {
        bits! { $([] $rust as $ty, |value| value as u64, |bits| bits as $rust;)* }
    };
}

integers!(
    i8 as Int8,
    u8 as Byte,
    i16 as Int16,
    u16 as UInt16,
    i32 as Int32,
    u32 as UInt32,
    i64 as Int,
    u64 as UInt64,
    isize as Int,
    usize as UInt64
);

bits! {
    [] () as Unit, |()| 0, |_| {};
    [] bool as Bool, |truth| truth.into(), |bits| bits as u8 != 0;
    [] char as Char, |code| code.into(), |bits| {
        char::from_u32(bits as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
    };
    [] f32 as Real32, |real| real.to_bits().into(), |bits| f32::from_bits(bits as u32);
    [] f64 as Real, |real| real.to_bits(), |bits| f64::from_bits(bits);
    [T] *const T as Pointer, |pointer| pointer as u64, |bits| bits as *const T;
    [T] *mut T as Pointer, |pointer| pointer as u64, |bits| bits as *mut T;
}

impl<T: Bits> List for T {
    fn describe(types: &mut Vec<Type>) {
        types.extend(Some(T::TYPE).filter(|&ty| ty != Type::Unit));
    }

    #[inline]
    fn give(self, arguments: &mut Outgoing) {
        if T::TYPE != Type::Unit {
            arguments.push(self.into_bits(), T::TYPE.is_real());
        }
    }

    #[inline]
    fn take(arguments: &mut Incoming) -> T {
        T::out_of_bits(if T::TYPE == Type::Unit { 0 } else { arguments.take(T::TYPE.is_real()) })
    }
}

impl<T: List, const N: usize> List for [T; N] {
    fn describe(types: &mut Vec<Type>) {
        (0..N).for_each(|_| T::describe(types));
    }

    #[inline]
    fn give(self, arguments: &mut Outgoing) {
        self.into_iter().for_each(|each| each.give(arguments));
    }

    #[inline]
    fn take(arguments: &mut Incoming) -> Self {
        std::array::from_fn(|_| T::take(arguments))
    }
}

/// For tuples of all these members, and of each number of the last ones.
macro_rules! tuples {
    () => {};
    ($first:ident $value:ident $($rest:tt)*) => {
        tuples!(@ $first $value $($rest)*);
        tuples!($($rest)*);
    };
    (@ $($member:ident $value:ident)*) => {
        impl<$($member: List),*> List for ($($member,)*) {
            fn describe(types: &mut Vec<Type>) {
                $($member::describe(types);)*
            }

            #[inline]
            fn give(self, arguments: &mut Outgoing) {
                let ($($value,)*) = self;
                $($value.give(arguments);)*
            }

            #[inline]
            fn take(arguments: &mut Incoming) -> Self {
                ($($member::take(arguments),)*)
            }
        }
    };
}

tuples!(A a B b C c D d E e F f G g H h I i J j K k L l M m N n O o P p);
