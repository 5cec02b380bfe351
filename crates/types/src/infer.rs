//! Unification of the types within one function.
//!
//! Terms are merged before their parts are compared, and a type that contains itself is found only
//! when it is resolved. So no step walks a whole type, however often that type has doubled.

use floey_base::{IdVec, Names, define_id};
use floey_tree::{DataId, Type, TypeId};
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::deeper;
use crate::type_table::TypeTable;

define_id! {
    /// A type that may not be fully known yet.
    pub(crate) struct Term;
}

/// The types that an unknown one can still turn out to be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Among(u8);

const SCALARS: [(TypeId, &str); 4] =
    [(TypeId::INT, "Int"), (TypeId::REAL, "Real"), (TypeId::CHAR, "Char"), (TypeId::BOOL, "Bool")];

/// One bit for each of [`SCALARS`], and one for all other types.
impl Among {
    pub(crate) const INT: Among = Among(0b0001);
    pub(crate) const NUMBERS: Among = Among(0b0011);
    pub(crate) const ORDERED: Among = Among(0b0111);
    pub(crate) const BITS: Among = Among(0b1001);
    pub(crate) const SCALARS: Among = Among(0b1111);
    pub(crate) const ANY: Among = Among(0b11111);

    fn admits(self, ty: TypeId) -> bool {
        self.0 >> SCALARS.iter().position(|scalar| scalar.0 == ty).unwrap_or(SCALARS.len()) & 1 == 1
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Head {
    Ptr,
    Data(DataId),
}

type Terms = SmallVec<[Term; 4]>;

#[derive(Clone)]
enum State {
    Unknown(Among),
    Known(TypeId),
    Applied(Head, Terms),
    Same(Term),
    /// Its parts are being resolved.
    Resolving,
}

/// What each type variable of one signature stands for at one use.
pub(crate) type Instance = HashMap<TypeId, Term>;

/// A type would have to contain itself.
pub(crate) struct Infinite;

#[derive(Default)]
pub(crate) struct Unifier {
    states: IdVec<Term, State>,
    /// What the current unification has overwritten.
    trail: Vec<(Term, State)>,
}

impl Unifier {
    pub(crate) fn unknown(&mut self, among: Among) -> Term {
        self.states.push(State::Unknown(among))
    }

    pub(crate) fn known(&mut self, ty: TypeId) -> Term {
        self.states.push(State::Known(ty))
    }

    pub(crate) fn pointer(&mut self, pointee: Term) -> Term {
        self.states.push(State::Applied(Head::Ptr, Terms::from_slice(&[pointee])))
    }

    /// `ty` with an unknown for each of its variables.
    pub(crate) fn instantiate(
        &mut self,
        types: &TypeTable,
        ty: TypeId,
        instance: &mut Instance,
    ) -> Term {
        if !types.has_variables(ty) {
            return self.known(ty);
        } else if let Some(&term) = instance.get(&ty) {
            return term;
        }
        let state = head_of(types, ty).map_or(State::Unknown(Among::ANY), |head| {
            let parts = types.parts(ty).iter();
            State::Applied(
                head,
                deeper(|| parts.map(|&part| self.instantiate(types, part, instance)).collect()),
            )
        });
        let term = self.states.push(state);
        instance.insert(ty, term);
        term
    }

    /// Makes two types equal. If they cannot be, it changes nothing and says so.
    pub(crate) fn unify(&mut self, types: &TypeTable, a: Term, b: Term) -> bool {
        self.trail.clear();
        let mut pending = SmallVec::from_slice(&[(a, b)]);
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.find(a), self.find(b));
            let fits = a == b
                || (self.merge(types, a, b, &mut pending))
                    .or_else(|| self.merge(types, b, a, &mut pending))
                    .unwrap_or(false);
            if !fits {
                self.trail.drain(..).rev().for_each(|(term, state)| self.states[term] = state);
                return false;
            }
        }
        true
    }

    /// Points `a` at `b`. `None` if it is `b` that should give way.
    fn merge(
        &mut self,
        types: &TypeTable,
        a: Term,
        b: Term,
        pending: &mut SmallVec<[(Term, Term); 8]>,
    ) -> Option<bool> {
        let fits = match (self.states[a].clone(), &self.states[b]) {
            (State::Known(left), &State::Known(right)) => {
                return Some(left == right || left == types.wrong || right == types.wrong);
            }
            (_, &State::Known(ty)) if ty == types.wrong => true,
            (State::Unknown(left), &State::Unknown(right)) => {
                self.set(b, State::Unknown(Among(left.0 & right.0)));
                true
            }
            (State::Unknown(among), &State::Known(ty)) => among.admits(ty),
            (State::Unknown(among), _) => among == Among::ANY,
            (State::Applied(head, parts), &State::Known(ty)) => {
                let known = types.parts(ty).iter().map(|&part| self.known(part));
                pending.extend(parts.into_iter().zip(known));
                head_of(types, ty) == Some(head)
            }
            (State::Applied(head, parts), State::Applied(other, others)) => {
                pending.extend(parts.into_iter().zip(others.iter().copied()));
                head == *other
            }
            _ => return None,
        };
        self.set(a, State::Same(b));
        Some(fits)
    }

    fn set(&mut self, term: Term, state: State) {
        self.trail.push((term, std::mem::replace(&mut self.states[term], state)));
    }

    fn find(&mut self, mut term: Term) -> Term {
        while let State::Same(parent) = self.states[term] {
            let State::Same(grandparent) = self.states[parent] else { return parent };
            self.set(term, State::Same(grandparent));
            term = grandparent;
        }
        term
    }

    /// The final type. What nothing has decided is `Int`, which every [`Among`] admits.
    pub(crate) fn resolve(
        &mut self,
        types: &mut TypeTable,
        term: Term,
    ) -> Result<TypeId, Infinite> {
        let term = self.find(term);
        let resolved = match std::mem::replace(&mut self.states[term], State::Resolving) {
            State::Known(ty) => Ok(ty),
            State::Unknown(_) => Ok(TypeId::INT),
            State::Applied(head, parts) => deeper(|| {
                parts.iter().map(|&part| self.resolve(types, part)).collect::<Result<_, _>>()
            })
            .map(|parts: Box<[TypeId]>| match head {
                _ if parts.contains(&types.wrong) => types.wrong,
                Head::Ptr => types.intern(Type::Ptr(parts[0])),
                Head::Data(data) => types.intern(Type::Data(data, parts)),
            }),
            State::Same(_) | State::Resolving => Err(Infinite),
        };
        self.states[term] = State::Known(*resolved.as_ref().unwrap_or(&types.wrong));
        resolved
    }

    /// Replaces a resolved type by `wrong`.
    pub(crate) fn give_up(&mut self, term: Term, wrong: TypeId) {
        let term = self.find(term);
        self.states[term] = State::Known(wrong);
    }

    /// The type as a message names it, cut short if it is long.
    pub(crate) fn describe(&mut self, types: &TypeTable, names: &Names, term: Term) -> String {
        let term = self.find(term);
        if let State::Unknown(among) = self.states[term] {
            let admitted = SCALARS.iter().filter(|scalar| among.admits(scalar.0));
            return admitted
                .map(|scalar| format!("`{}`", scalar.1))
                .collect::<Vec<_>>()
                .join(" or ");
        }
        let mut text = String::from("`");
        self.write(types, names, term, &mut text);
        text + "`"
    }

    fn write(&mut self, types: &TypeTable, names: &Names, term: Term, text: &mut String) {
        let term = self.find(term);
        let name_of = |head| match head {
            Head::Ptr => "Ptr",
            Head::Data(data) => &names[types.types.data[data].name],
        };
        let (name, parts) = match self.states[term].clone() {
            State::Applied(head, parts) => (name_of(head), parts),
            State::Known(ty) => {
                let name = match (head_of(types, ty), &types[ty]) {
                    (Some(head), _) => name_of(head),
                    (_, &Type::Variable(name)) => &names[name],
                    _ => SCALARS
                        .iter()
                        .find(|scalar| scalar.0 == ty)
                        .map_or("Unit", |scalar| scalar.1),
                };
                (name, types.parts(ty).iter().map(|&part| self.known(part)).collect())
            }
            State::Unknown(Among::NUMBERS | Among::INT) => ("Int", Terms::new()),
            _ => ("_", Terms::new()),
        };
        let enclosed = !parts.is_empty() && text.ends_with(' ');
        text.extend([if enclosed { "(" } else { "" }, name]);
        for part in parts {
            if text.len() > 100 {
                text.push_str(if text.ends_with('…') { "" } else { " …" });
                return;
            }
            text.push(' ');
            self.write(types, names, part, text);
        }
        text.extend(enclosed.then_some(')'));
    }
}

fn head_of(types: &TypeTable, ty: TypeId) -> Option<Head> {
    match types[ty] {
        Type::Ptr(_) => Some(Head::Ptr),
        Type::Data(data, _) => Some(Head::Data(data)),
        _ => None,
    }
}
