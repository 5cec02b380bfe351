//! The values that cross between a host and compiled code, and their types.

use std::fmt;

use floey_base::Literal;
use floey_tree::{TypeId, Types};

use super::typed::Bits;

macro_rules! scalars {
    ($($name:ident($rust:ty) = $id:ident;)*) => {
        /// The type of a [`Value`]. It displays as Floey writes it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Type {
            /// `()`, as a result only.
            Unit,
            /// Any pointer or function value.
            Pointer,
            $(#[doc = concat!("`", stringify!($rust), "`")] $name,)*
        }

        /// An argument or result whose type is known only as the host runs. It displays as Floey prints it.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Value {
            /// No result.
            Unit,
            /// The address in a pointer or function value.
            Pointer(usize),
            $(#[doc = concat!("A value of type `", stringify!($name), "`.")] $name($rust),)*
        }

        impl Type {
            /// `None` if C has no such type.
            pub(super) fn of(ty: TypeId, types: &Types) -> Option<Type> {
                match ty {
                    TypeId::UNIT => Some(Type::Unit),
                    $(TypeId::$id => Some(Type::$name),)*
                    _ => types.is_foreign(ty).then_some(Type::Pointer),
                }
            }
        }

        impl Value {
            /// Its type.
            pub fn ty(self) -> Type {
                match self {
                    Value::Unit => Type::Unit,
                    Value::Pointer(_) => Type::Pointer,
                    $(Value::$name(_) => Type::$name,)*
                }
            }

            pub(super) fn bits(self) -> u64 {
                match self {
                    Value::Unit => 0,
                    Value::Pointer(address) => address as u64,
                    $(Value::$name(value) => value.into_bits(),)*
                }
            }

            pub(super) fn from_bits(bits: u64, ty: Type) -> Value {
                match ty {
                    Type::Unit => Value::Unit,
                    Type::Pointer => Value::Pointer(bits as usize),
                    $(Type::$name => Value::$name(Bits::out_of_bits(bits)),)*
                }
            }
        }

        $(impl From<$rust> for Value {
            fn from(value: $rust) -> Value {
                Value::$name(value)
            }
        })*
    };
}

scalars! {
    Bool(bool) = BOOL;
    Char(char) = CHAR;
    Int8(i8) = INT8;
    Byte(u8) = BYTE;
    Int16(i16) = INT16;
    UInt16(u16) = UINT16;
    Int32(i32) = INT32;
    UInt32(u32) = UINT32;
    Int(i64) = INT;
    UInt64(u64) = UINT64;
    Real32(f32) = REAL32;
    Real(f64) = REAL;
}

impl Type {
    #[inline]
    pub(super) fn is_real(self) -> bool {
        matches!(self, Type::Real32 | Type::Real)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Type::Pointer { out.write_str("Ptr") } else { write!(out, "{self:?}") }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Value::Unit => out.write_str("Unit"),
            Value::Pointer(_) => out.write_str("pointer"),
            Value::Bool(truth) => out.write_str(if truth { "True" } else { "False" }),
            Value::Char(character) => Literal::Char(character).fmt(out),
            Value::Real32(real) if real.is_finite() => write!(out, "{real:?}"),
            Value::Real32(real) => Literal::Real(real.into()).fmt(out),
            Value::Real(real) => Literal::Real(real).fmt(out),
            Value::UInt64(value) => value.fmt(out),
            integer => integer.bits().cast_signed().fmt(out),
        }
    }
}

/// The types of a function's parameters and result. It displays as in `fun(Int32, Real): Int`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Signature {
    /// The parameters.
    pub params: Vec<Type>,
    /// The result.
    pub result: Type,
}

impl Signature {
    /// The signature with these types.
    pub fn new(params: impl IntoIterator<Item = Type>, result: Type) -> Signature {
        Signature { params: params.into_iter().collect(), result }
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "fun({}): {}", listed(self.params.iter().copied()), self.result)
    }
}

pub(super) fn listed(types: impl Iterator<Item = Type>) -> String {
    types.map(|ty| ty.to_string()).collect::<Vec<_>>().join(", ")
}
