//! The program's types, with the facts about each that keep huge ones cheap to handle.

use std::ops::Index;

use floey_base::{Id, IdVec, Name};
use floey_tree::{Type, TypeId, Types};
use hashbrown::HashSet;

pub(crate) struct TypeTable {
    pub(crate) types: Types,
    facts: IdVec<TypeId, Facts>,
    /// Stands for a type that has been reported as wrong. It fits any other.
    pub(crate) wrong: TypeId,
}

#[derive(Clone, Copy)]
struct Facts {
    /// The number of names in it, written out.
    size: usize,
    has_variables: bool,
}

impl TypeTable {
    /// No source can spell `unwritable`.
    pub(crate) fn new(unwritable: Name) -> TypeTable {
        let mut types = Types::default();
        let wrong = types.intern(Type::Variable(unwritable));
        let facts = IdVec::filled(Facts { size: 1, has_variables: false }, types.count());
        TypeTable { types, facts, wrong }
    }

    pub(crate) fn intern(&mut self, ty: Type) -> TypeId {
        let id = self.types.intern(ty);
        if id.index() == self.facts.len() {
            let mut facts = Facts { size: 1, has_variables: matches!(self[id], Type::Variable(_)) };
            for &part in self.parts(id) {
                facts.size = facts.size.saturating_add(self.facts[part].size);
                facts.has_variables |= self.facts[part].has_variables;
            }
            self.facts.push(facts);
        }
        id
    }

    pub(crate) fn parts(&self, ty: TypeId) -> &[TypeId] {
        self[ty].parts()
    }

    pub(crate) fn size(&self, ty: TypeId) -> usize {
        self.facts[ty].size
    }

    pub(crate) fn has_variables(&self, ty: TypeId) -> bool {
        self.facts[ty].has_variables
    }

    /// The type variables in `types`, each once.
    pub(crate) fn variables(&self, types: impl IntoIterator<Item = TypeId>) -> Vec<TypeId> {
        let mut pending: Vec<_> = types.into_iter().filter(|&ty| self.has_variables(ty)).collect();
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        while let Some(ty) = pending.pop() {
            if self.has_variables(ty) && seen.insert(ty) {
                found.extend(matches!(self[ty], Type::Variable(_)).then_some(ty));
                pending.extend(self.parts(ty));
            }
        }
        found
    }

    /// Whether `Ptr ty` is allowed.
    pub(crate) fn can_be_pointed_to(&self, ty: TypeId) -> bool {
        ty == self.wrong || self.types.is_scalar(ty)
    }
}

impl Index<TypeId> for TypeTable {
    type Output = Type;
    fn index(&self, ty: TypeId) -> &Type {
        &self.types[ty]
    }
}
