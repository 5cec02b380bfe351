//! What an action does to memory and output, and what a read gives.
//!
//! A read is named by the oldest memory that is known to hold the same in its cell. So a read that
//! was moved, reused or replaced by a stored value has the same term in source and target.

use floey_base::{Effect, Prim};
use floey_tree::{ArrayId, Effects, NodeId, Op, TypeId};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::terms::{Action, Args, Kind, Term, Terms};

/// A read looks back over this many writes, which is more than any pass does.
const FURTHEST: usize = 64;
pub(super) const MOST_PLACES: usize = 48;

/// Memory and output at one point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct State {
    pub(super) memory: Term,
    pub(super) output: Term,
    /// Grows with each visible action on a path.
    pub(super) acts: u32,
}

/// The cells that a write may change.
#[derive(Clone, Debug)]
pub(super) enum Place {
    Anywhere,
    /// Any element, if there are no indices.
    Element(ArrayId, Args),
    Cell(Term),
    /// Any cell reached through pointers of this type that come from this one.
    Region(TypeId, Term),
    /// Any cell of this type in a region that is allocated later.
    NewRegion(TypeId),
    AnyRegion(TypeId),
}

/// The terms, and what is known about the memories among them.
#[derive(Debug)]
pub(super) struct Machine<'a> {
    pub(super) terms: Terms,
    pub(super) effects: &'a Effects,
    /// For the memory at an entry or loop: an earlier one, and what may be written in between.
    pub(super) merges: HashMap<Term, (Term, Vec<Place>)>,
    /// The value of each place in each memory that has been asked.
    contents: HashMap<(Term, Term), Term>,
    /// For each allocation, how many visible actions come before it. Source and target may write
    /// one allocation as two terms, but they agree on this number.
    allocations: HashMap<Term, u32>,
    pub(super) unit: Term,
}

/// What came of an action.
pub(super) struct Performed {
    pub(super) value: Term,
    /// If it may fail or not end: a term that is the same for each action that then would too.
    pub(super) risk: Option<Term>,
    pub(super) effect: Effect,
}

impl<'a> Machine<'a> {
    pub(super) fn new(effects: &'a Effects, size: usize) -> Machine<'a> {
        let mut terms = Terms::with_capacity(size + size / 2 + 16);
        let unit = terms.constant(TypeId::UNIT, 0);
        let (merges, contents, allocations) = Default::default();
        Machine { terms, effects, merges, contents, allocations, unit }
    }

    pub(super) fn effect(&self, action: Action) -> Effect {
        match action {
            Action::Op(op) => self.effects.of_op(op, &[]),
            Action::Control(callee) => self.effects.of_function(callee),
        }
    }

    pub(super) fn perform(
        &mut self,
        action: Action,
        ty: TypeId,
        args: &[Term],
        state: &mut State,
    ) -> Performed {
        let (action, effect) = (action.checked(), self.effect(action));
        let value = if effect.is_pure() {
            self.terms.pure(action, ty, args)
        } else if effect.is_droppable() {
            self.read(action, ty, args, state.memory)
        } else {
            let memory =
                if effect.has(Effect::READS | Effect::WRITES) { state.memory } else { self.unit };
            let output = if effect.has(Effect::ACTS) { state.output } else { self.unit };
            let mut all = Args::from_slice(&[memory, output]);
            all.extend_from_slice(args);
            self.terms.intern(Kind::Effect(action), ty, &all)
        };
        if action == Action::prim(Prim::Alloc) {
            self.allocations.insert(value, state.acts);
        }
        if effect.has(Effect::WRITES) {
            state.memory = value;
        }
        if effect.has(Effect::ACTS) {
            (state.output, state.acts) = (value, state.acts + 1);
        }
        let risk = match action {
            // Its place among the other visible actions is fixed already.
            _ if !effect.is_partial() || effect.has(Effect::ACTS) => None,
            Action::Op(Op::Prim(Prim::IntDiv | Prim::IntMod)) => {
                matches!(self.terms.word(args[1]), None | Some(0))
                    .then(|| self.terms.intern(Kind::NonZero, TypeId::UNIT, &args[1..]))
            }
            // Unless it was folded, or gives what a store has just put there.
            _ => {
                let Kind::Read(read) = self.terms[value].kind else {
                    let is_own = matches!(self.terms[value].kind, Kind::Pure(own) | Kind::Effect(own) if own == action);
                    return Performed { value, risk: is_own.then_some(value), effect };
                };
                (read == action && self.terms[value].args[1..] == *args).then_some(value)
            }
        };
        Performed { value, risk, effect }
    }

    pub(super) fn read(
        &mut self,
        action: Action,
        ty: TypeId,
        args: &[Term],
        mut memory: Term,
    ) -> Term {
        let place = self.terms.intern(Kind::Pure(action), ty, args);
        let mut passed: SmallVec<[Term; 8]> = SmallVec::new();
        let value = loop {
            if let Some(&known) = self.contents.get(&(memory, place)) {
                break known;
            }
            passed.push(memory);
            if let Some(stored) = self.stored(memory, action, args) {
                break stored;
            }
            match self.before_other_writes(memory, action, args) {
                Some(earlier) if passed.len() < FURTHEST => memory = earlier,
                _ => {
                    let mut all = Args::from_slice(args);
                    all.insert(0, memory);
                    break self.terms.intern(Kind::Read(action), ty, &all);
                }
            }
        };
        self.contents.extend(passed.into_iter().map(|memory| ((memory, place), value)));
        value
    }

    /// The value that the last write put in just this place.
    fn stored(&self, memory: Term, read: Action, address: &[Term]) -> Option<Term> {
        let is_its_store = match (self.terms[memory].kind, read) {
            (Kind::Effect(Action::Op(Op::Prim(Prim::Store))), Action::Op(Op::Prim(Prim::Load))) => {
                true
            }
            (Kind::Effect(Action::Op(Op::Put(put))), Action::Op(Op::Get(get))) => put == get,
            _ => false,
        };
        let [_, _, written @ .., value] = &self.terms[memory].args[..] else { return None };
        (is_its_store && written == address).then_some(*value)
    }

    /// The memory that `memory` came from, if the difference cannot matter to a read.
    fn before_other_writes(&self, memory: Term, read: Action, args: &[Term]) -> Option<Term> {
        if let Some((earlier, written)) = self.merges.get(&memory) {
            return written.iter().all(|place| self.misses(read, args, place)).then_some(*earlier);
        }
        let (earlier, place) = self.last_write(memory)?;
        self.misses(read, args, &place).then_some(earlier)
    }

    fn last_write(&self, memory: Term) -> Option<(Term, Place)> {
        let Kind::Effect(action) = self.terms[memory].kind else { return None };
        let args = &self.terms[memory].args;
        Some((args[0], Place::written_by(action, &args[2..])))
    }

    /// Adds what may be written after `since`, up to `memory`.
    pub(super) fn gather_writes(&self, mut memory: Term, since: Term, places: &mut Vec<Place>) {
        while memory != since {
            if places.len() > MOST_PLACES {
                *places = vec![Place::Anywhere];
            }
            if matches!(places.first(), Some(Place::Anywhere)) {
                return;
            }
            memory = if let Some((earlier, written)) = self.merges.get(&memory) {
                places.extend_from_slice(written);
                *earlier
            } else if let Some((earlier, place)) = self.last_write(memory) {
                places.push(place);
                earlier
            } else {
                return places.push(Place::Anywhere);
            };
        }
    }

    /// Whether a read surely touches none of the cells of `place`.
    pub(super) fn misses(&self, read: Action, args: &[Term], place: &Place) -> bool {
        match (read, place) {
            (_, Place::Anywhere) => false,
            (Action::Op(Op::Get(access)), Place::Element(array, indices)) => {
                access.array != *array || indices.iter().zip(args).any(|(&a, &b)| self.differ(a, b))
            }
            (Action::Op(Op::Get(_)), _)
            | (Action::Op(Op::Prim(Prim::Load)), Place::Element(..)) => true,
            (Action::Op(Op::Prim(Prim::Load)), _) => {
                let (pointer, root) = (args[0], self.terms[args[0]].linear.root);
                let is_other_type =
                    |ty: TypeId| self.effects.memory_is_typed() && ty != self.terms[pointer].ty;
                match *place {
                    Place::Cell(other) => {
                        is_other_type(self.terms[other].ty)
                            || self.differ(pointer, other)
                            || self.are_apart(root, other)
                    }
                    Place::Region(ty, other) => is_other_type(ty) || self.are_apart(root, other),
                    Place::NewRegion(ty) => {
                        is_other_type(ty) || self.is_allocation(root) || self.is_given(root)
                    }
                    Place::AnyRegion(ty) => is_other_type(ty),
                    Place::Anywhere | Place::Element(..) => false,
                }
            }
            _ => false,
        }
    }

    fn differ(&self, a: Term, b: Term) -> bool {
        let (a, b) = (self.terms[a].linear, self.terms[b].linear);
        (a.base, a.index) == (b.base, b.index) && a.offset != b.offset
    }

    fn are_apart(&self, root: Term, pointer: Term) -> bool {
        let other = self.terms[pointer].linear.root;
        match [root, other].map(|pointer| self.allocations.get(&pointer)) {
            [Some(ours), Some(theirs)] => ours != theirs,
            [Some(_), None] => self.is_given(other),
            [None, Some(_)] => self.is_given(root),
            [None, None] => false,
        }
    }

    fn is_allocation(&self, pointer: Term) -> bool {
        self.allocations.contains_key(&pointer)
    }

    fn is_given(&self, pointer: Term) -> bool {
        self.terms[pointer].kind == Kind::Unknown(NodeId::ROOT)
    }
}

impl Place {
    pub(super) fn written_by(action: Action, args: &[Term]) -> Place {
        match (action, args) {
            (Action::Op(Op::Prim(Prim::Store)), &[pointer, _]) => Place::Cell(pointer),
            (Action::Op(Op::Put(access)), [indices @ .., _]) => {
                Place::Element(access.array, Args::from_slice(indices))
            }
            _ => Place::Anywhere,
        }
    }
}
