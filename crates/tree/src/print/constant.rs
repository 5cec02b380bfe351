//! Constants as text.

use floey_base::Literal;

use super::expression::{Expression, call};
use super::globals::Globals;
use super::spelling::{character, string};
use crate::{Atom, Type, TypeId};

impl Globals<'_> {
    /// An operand that is no variable.
    pub(super) fn constant(&self, atom: Atom) -> Expression {
        let decls = &self.program.decls;
        let (ty, word) = match atom {
            Atom::Const(ty, word) => (ty, word),
            Atom::Undefined(ty) if matches!(decls.types[ty], Type::Ptr(_) | Type::Function(_)) => {
                let null = Expression::atom(call(self.built_in("null"), &[]));
                // With its type it is a literal, while a bare `null()` counts as a call.
                return null.of_type(self.states_types.then_some(ty));
            }
            Atom::Undefined(ty) => (ty, decls.types.initial_word(ty).unwrap_or(0)),
            Atom::Var(_) => unreachable!("a variable has a name"),
        };
        let text = match &decls.types[ty] {
            Type::Choice(choice) => {
                return self.constant(Atom::Const(choice.subject(), choice.example(word as usize)));
            }
            _ if ty.is_real() => self.real(ty, word),
            _ if ty == TypeId::UINT64 && word.cast_signed() < 0 => format!("{word:#x}"),
            Type::Int | Type::Number(_) => word.cast_signed().to_string(),
            Type::Char => character(word),
            Type::Ptr(_) => (self.strings.get(&word).cloned())
                .unwrap_or_else(|| string(decls.strings.get(word).unwrap_or_default())),
            Type::Function(_) => self.functions[self.values[&word]].clone(),
            Type::Bool if self.shadowed_bools[word as usize] => format!("({word} == 1)"),
            _ => self.construct(ty, word as usize, &[]),
        };
        Expression::atom(text).of_type(matches!(decls.types[ty], Type::Number(_)).then_some(ty))
    }

    fn real(&self, ty: TypeId, word: u64) -> String {
        let single = f32::from_bits(word as u32);
        let (value, plain_nan) = match ty {
            TypeId::REAL32 => (single.into(), f32::NAN.to_bits().into()),
            _ => (f64::from_bits(word), f64::NAN.to_bits()),
        };
        if value.is_nan() && word != plain_nan && self.keeps_nan_bits {
            format!("{}({word:#x})", self.built_in("bitsReal"))
        } else if ty == TypeId::REAL32 && value.is_finite() {
            format!("{single:?}")
        } else {
            Literal::Real(value).to_string()
        }
    }

    pub(super) fn construct(&self, ty: TypeId, tag: usize, fields: &[Expression]) -> String {
        let Some(family) = self.family_of(ty) else { return String::new() };
        match &family.helper {
            Some(helper) => call(&format!("{helper}{tag}"), fields),
            None if fields.is_empty() => family.constructors[tag].0.clone(),
            None => call(&family.constructors[tag].0, fields),
        }
    }
}
