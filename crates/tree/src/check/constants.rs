//! Which words are values of their types.

use std::cell::OnceCell;

use hashbrown::HashMap;

use super::{Checked, known_type, require, typing};
use crate::{Atom, FuncId, Outcome, Program, Type, TypeId};

pub(super) struct Constants<'a> {
    pub program: &'a Program,
    functions: OnceCell<HashMap<u64, FuncId>>,
}

impl<'a> Constants<'a> {
    pub(super) fn new(program: &'a Program) -> Constants<'a> {
        Constants { program, functions: OnceCell::new() }
    }

    pub(super) fn check(&self, atom: Atom) -> Checked {
        let (Atom::Const(ty, _) | Atom::Undefined(ty)) = atom else { return Ok(()) };
        known_type(self.program, ty)?;
        let decls = &self.program.decls;
        let types = &decls.types;
        let fits = match (&types[ty], atom.word()) {
            (Type::Variable(_), _) => false,
            (Type::Data(..), None) => types.initial_word(ty).is_some(),
            (Type::Int | Type::Real, _) | (_, None) => true,
            (Type::Number(sort), Some(word)) => sort.wrap(word) == word,
            (Type::Char, Some(word)) => u32::try_from(word).ok().and_then(char::from_u32).is_some(),
            (Type::Bool | Type::Unit | Type::Choice(_), Some(tag)) => {
                tag < types.alternatives(ty) as u64
            }
            (Type::Data(..), Some(tag)) => {
                types.constructors(ty).get(tag as usize).is_some_and(|each| each.fields.is_empty())
            }
            (Type::Ptr(_), Some(word)) => ty == TypeId::BYTES && decls.strings.get(word).is_some(),
            (Type::Function(_), Some(word)) => self.is_function(word, ty),
        };
        require(fits, || format!("{atom:?} is not a value of its type"))
    }

    fn is_function(&self, word: u64, ty: TypeId) -> bool {
        let function = self.functions.get_or_init(|| self.program.function_values()).get(&word);
        let found = function.and_then(|&id| typing::signature(self.program, id).ok());
        found.zip(self.program.decls.types.signature(ty)).is_some_and(
            |(found, (params, result))| *found.0 == *params && *found.1 == Outcome::Value(result),
        )
    }
}
