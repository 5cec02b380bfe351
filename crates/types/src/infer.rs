//! Unification of the types within one function.
//!
//! Terms are merged before their parts are compared, and a type that contains itself is found only
//! when it is resolved. So no step walks a whole type, however often that type has doubled.

use floey_base::{IdVec, Names, define_id};
use floey_tree::{DataId, Type, TypeId};
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::deeper;
use crate::type_set::TypeSet;
use crate::type_table::TypeTable;

define_id! {
    /// A type that may not be fully known yet.
    pub(crate) struct Term;
}

#[derive(Clone, Copy, PartialEq)]
enum Head {
    Ptr,
    Data(DataId),
    /// With the number of its parts.
    Function(usize),
}

impl Head {
    fn type_set(self) -> TypeSet {
        match self {
            Head::Ptr => TypeSet::POINTERS,
            Head::Data(_) => TypeSet::OTHERS,
            Head::Function(_) => TypeSet::FUNCTIONS,
        }
    }
}

pub(crate) type Terms = SmallVec<[Term; 4]>;

#[derive(Clone)]
enum State {
    Unknown(TypeSet),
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
    pub(crate) fn unknown(&mut self, set: TypeSet) -> Term {
        self.states.push(State::Unknown(set))
    }

    pub(crate) fn known(&mut self, ty: TypeId) -> Term {
        self.states.push(State::Known(ty))
    }

    pub(crate) fn pointer(&mut self, pointee: Term) -> Term {
        self.states.push(State::Applied(Head::Ptr, Terms::from_slice(&[pointee])))
    }

    /// The type of functions with these parameters, and last this result.
    pub(crate) fn function(&mut self, parts: Terms) -> Term {
        self.states.push(State::Applied(Head::Function(parts.len()), parts))
    }

    /// What `term` can still be, if nothing has decided it.
    pub(crate) fn choices(&mut self, term: Term) -> Option<TypeSet> {
        let term = self.find(term);
        if let State::Unknown(set) = self.states[term] { Some(set) } else { None }
    }

    /// The least set that holds whatever `term` can be.
    pub(crate) fn type_set(&mut self, types: &TypeTable, term: Term) -> TypeSet {
        let term = self.find(term);
        match self.states[term] {
            State::Unknown(set) => set,
            State::Known(ty) if ty != types.wrong => TypeSet::of(types, ty),
            State::Applied(head, _) => head.type_set(),
            _ => TypeSet::ANY,
        }
    }

    /// The types that `term` is known to be made of.
    pub(crate) fn parts(&mut self, types: &TypeTable, term: Term) -> Terms {
        let term = self.find(term);
        match self.states[term] {
            State::Applied(_, ref parts) => parts.clone(),
            State::Known(ty) => types.parts(ty).iter().map(|&part| self.known(part)).collect(),
            _ => Terms::new(),
        }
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
        let state = head_of(types, ty).map_or(State::Unknown(TypeSet::ANY), |head| {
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
                self.set(b, State::Unknown(left.and(right)));
                left.meets(right)
            }
            (State::Unknown(set), &State::Known(ty)) => set.meets(TypeSet::of(types, ty)),
            (State::Unknown(set), State::Applied(head, _)) => set.meets(head.type_set()),
            (State::Unknown(_), _) => false,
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

    /// The final type. What nothing has decided gets its [default](TypeSet::default), or is `Ptr Int`.
    pub(crate) fn resolve(
        &mut self,
        types: &mut TypeTable,
        term: Term,
    ) -> Result<TypeId, Infinite> {
        let term = self.find(term);
        let resolved = match std::mem::replace(&mut self.states[term], State::Resolving) {
            State::Known(ty) => Ok(ty),
            State::Unknown(set) => {
                Ok(set.default().unwrap_or_else(|| types.intern(Type::Ptr(TypeId::INT))))
            }
            State::Applied(head, parts) => deeper(|| {
                parts.iter().map(|&part| self.resolve(types, part)).collect::<Result<_, _>>()
            })
            .map(|parts: Box<[TypeId]>| match head {
                _ if parts.contains(&types.wrong) => types.wrong,
                Head::Ptr => types.intern(Type::Ptr(parts[0])),
                Head::Data(data) => types.intern(Type::Data(data, parts)),
                Head::Function(_) => types.intern(Type::Function(parts)),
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
        if let Some(set) = self.choices(term) {
            return set.describe();
        }
        let mut text = String::from("`");
        self.write(types, names, term, false, &mut text);
        text + "`"
    }

    fn write(
        &mut self,
        types: &TypeTable,
        names: &Names,
        term: Term,
        is_argument: bool,
        text: &mut String,
    ) {
        let (term, parts) = (self.find(term), self.parts(types, term));
        let name_of = |head| match head {
            Head::Ptr => "Ptr",
            Head::Data(data) => &names[types.types.data[data].name],
            Head::Function(_) => "fun(",
        };
        let name = match self.states[term] {
            State::Applied(head, _) => name_of(head),
            State::Known(ty) => match (head_of(types, ty), &types[ty]) {
                (Some(head), _) => name_of(head),
                (_, &Type::Variable(name)) => &names[name],
                _ => ty.name().unwrap_or("_"),
            },
            State::Unknown(set) if set.is_within(TypeSet::KEYS.or(TypeSet::REALS)) => {
                set.default().and_then(TypeId::name).unwrap_or("_")
            }
            _ => "_",
        };
        let (enclosed, is_function) = (is_argument && !parts.is_empty(), name == "fun(");
        text.extend([if enclosed { "(" } else { "" }, name]);
        for (position, &part) in parts.iter().enumerate() {
            if text.len() > 100 {
                text.push_str(if text.ends_with('…') { "" } else { " …" });
                return;
            }
            text.push_str(match position {
                _ if !is_function => " ",
                _ if position + 1 == parts.len() => "): ",
                0 => "",
                _ => ", ",
            });
            self.write(types, names, part, !is_function, text);
        }
        text.extend(enclosed.then_some(')'));
    }
}

fn head_of(types: &TypeTable, ty: TypeId) -> Option<Head> {
    match types[ty] {
        Type::Ptr(_) => Some(Head::Ptr),
        Type::Data(data, _) => Some(Head::Data(data)),
        Type::Function(ref parts) => Some(Head::Function(parts.len())),
        _ => None,
    }
}
