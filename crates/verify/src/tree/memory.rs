//! What an action does to memory and output, and what a read gives.
//!
//! A read is named by the oldest memory that is known to hold the same in its cell. So a read that
//! was moved, reused or replaced by a stored value has the same term in source and target.
//!
//! Whatever may trap takes its place among the visible actions, together with the memory that a trap
//! there would leave behind. So it cannot be dropped or moved, and no write can pass it.

use floey_base::{Effect, Prim};
use floey_tree::{Effects, FuncId, Op, TypeId};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::PassCheck;
use super::places::{Place, reader_of};
use super::terms::{Action, Args, Kind, Term, Terms};

/// What has its place among the visible actions.
pub(super) const ORDERED: Effect = Effect::ACTS.union(Effect::TRAPS);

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

/// The terms, and what is known about the memories among them.
#[derive(Debug)]
pub(super) struct Machine<'a> {
    pub(super) terms: Terms<'a>,
    pub(super) effects: &'a Effects,
    /// The function of the source that each function constant stands for.
    functions: &'a HashMap<u64, FuncId>,
    /// For the memory at an entry or loop: an earlier one, and what may be written in between.
    pub(super) merges: HashMap<Term, (Term, Vec<Place>)>,
    /// The value of each place in each memory that has been asked.
    contents: HashMap<(Term, Term), Term>,
    /// For each allocation, how many visible actions come before it. Source and target may write
    /// one allocation as two terms, but they agree on this number.
    pub(super) allocations: HashMap<Term, u32>,
    pub(super) unit: Term,
}

/// What came of an action.
pub(super) struct Performed {
    pub(super) value: Term,
    /// If it may fail or not end: a term that is the same for each action that then would too.
    pub(super) risk: Option<Term>,
    pub(super) effect: Effect,
    /// If it may trap: a claim that holds ever after, and under which its like cannot trap.
    pub(super) passed: Option<Term>,
    /// Tells this action from any other, even if its value is `Unit`.
    pub(super) name: Term,
}

impl<'a> Machine<'a> {
    pub(super) fn new(check: &'a PassCheck<'a>, size: usize) -> Machine<'a> {
        let mut terms = Terms::new(&check.after.decls.types, size + size / 2 + 16);
        let unit = terms.constant(TypeId::UNIT, 0);
        let (merges, contents, allocations) = Default::default();
        let (effects, functions) = (check.effects, &check.function_values);
        Machine { terms, effects, functions, merges, contents, allocations, unit }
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
        let (action, args) = match (action, args) {
            (Action::Op(Op::Prim(Prim::Apply)), [function, args @ ..])
                if let Some(word) = self.terms.word(*function) =>
            {
                (Action::Op(Op::Call(self.functions[&word])), args)
            }
            _ => (action.checked(), args),
        };
        let effect = self.effect(action);
        let event = (!effect.is_droppable()).then(|| {
            let sees_memory = effect.has(Effect::READS | Effect::WRITES | Effect::TRAPS);
            let memory = if sees_memory { state.memory } else { self.unit };
            let output = if effect.has(ORDERED) { state.output } else { self.unit };
            let mut all = Args::from_slice(&[memory, output]);
            all.extend_from_slice(args);
            self.terms.intern(Kind::Effect(action), ty, &all)
        });
        let value = match (event, action) {
            (Some(event), _) if !effect.is_reusable() => event,
            (_, Action::Op(Op::Prim(Prim::Require))) => self.unit,
            // The linear memory does not move as it grows.
            _ if effect.is_stateless() || action == Action::prim(Prim::MemoryAt) => {
                self.terms.pure(action, ty, args)
            }
            _ => self.read(action, ty, args, state.memory),
        };
        let name = event.unwrap_or(value);
        if matches!(action, Action::Op(Op::Prim(Prim::Alloc | Prim::Scratch))) {
            self.allocations.insert(value, state.acts);
        }
        if effect.has(Effect::WRITES) {
            state.memory = name;
        }
        if effect.has(ORDERED) {
            (state.output, state.acts) = (name, state.acts + 1);
        }
        // What has its place among the visible actions can fail nowhere else.
        let is_risky = effect.is_partial() && !effect.has(ORDERED);
        let risk = is_risky.then(|| self.risk(action, effect, args, value)).flatten();
        let passed = effect.has(Effect::TRAPS).then(|| self.passed(action, ty, args, value));
        Performed { value, risk, effect, passed, name }
    }

    fn risk(&mut self, action: Action, effect: Effect, args: &[Term], value: Term) -> Option<Term> {
        use Prim::{Int32Div, Int32Mod, Int32UDiv, Int32UMod, IntDiv, IntMod, IntUDiv, IntUMod};
        match action {
            Action::Op(Op::Prim(
                IntDiv | IntMod | IntUDiv | IntUMod | Int32Div | Int32Mod | Int32UDiv | Int32UMod,
            )) => matches!(self.terms.word(args[1]), None | Some(0))
                .then(|| self.terms.intern(Kind::NonZero, TypeId::UNIT, &args[1..])),
            // Unless it gives what a store has just put there.
            _ if effect.has(Effect::READS) && effect.is_droppable() => {
                let data = &self.terms[value];
                (data.kind == Kind::Read(action) && data.args[1..] == *args).then_some(value)
            }
            // Unless it was folded.
            _ => self.terms.word(value).is_none().then_some(value),
        }
    }

    /// A term for the promise that the indices of an access are in bounds.
    pub(super) fn unchecked_access(&mut self, access: Action, args: &[Term]) -> Term {
        let indices =
            if matches!(access, Action::Op(Op::Put(_))) { &args[..args.len() - 1] } else { args };
        self.terms.intern(Kind::Pure(access), TypeId::UNIT, indices)
    }

    fn passed(&mut self, action: Action, ty: TypeId, args: &[Term], value: Term) -> Term {
        match (action, args) {
            (Action::Op(Op::Prim(Prim::Require)), &[condition, _]) => {
                self.terms.intern(Kind::NonZero, TypeId::UNIT, &[condition])
            }
            // The linear memory never shrinks.
            (Action::Op(Op::Prim(Prim::Peek)), _) => self.terms.intern(Kind::Inside, ty, args),
            (Action::Op(Op::Prim(Prim::Poke)), [place @ .., stored]) => {
                self.terms.intern(Kind::Inside, self.terms[*stored].ty, place)
            }
            _ => value,
        }
    }

    pub(super) fn read(
        &mut self,
        action: Action,
        ty: TypeId,
        args: &[Term],
        mut memory: Term,
    ) -> Term {
        let (key, place) =
            (self.terms.intern(Kind::Pure(action), ty, args), self.read_by(action, ty, args));
        let mut passed: SmallVec<[Term; 8]> = SmallVec::new();
        let value = loop {
            if let Some(&known) = self.contents.get(&(memory, key)) {
                break known;
            }
            passed.push(memory);
            if let Some(stored) = self.stored(memory, action, ty, args) {
                break stored;
            }
            match self.before_other_writes(memory, &place) {
                Some(earlier) if passed.len() < FURTHEST => memory = earlier,
                _ => {
                    let mut all = Args::from_slice(args);
                    all.insert(0, memory);
                    break self.terms.intern(Kind::Read(action), ty, &all);
                }
            }
        };
        self.contents.extend(passed.into_iter().map(|memory| ((memory, key), value)));
        value
    }

    /// The value that the last write put in just this place, at just this type.
    fn stored(&self, memory: Term, read: Action, ty: TypeId, address: &[Term]) -> Option<Term> {
        let Kind::Effect(write) = self.terms[memory].kind else { return None };
        let [_, _, written @ .., value] = &self.terms[memory].args[..] else { return None };
        let is_its_store = reader_of(write) == Some(read) && self.terms[*value].ty == ty;
        (is_its_store && written == address).then_some(*value)
    }

    /// The memory that `memory` came from, if the difference cannot matter to a read.
    fn before_other_writes(&self, memory: Term, read: &Place) -> Option<Term> {
        if let Some((earlier, written)) = self.merges.get(&memory) {
            return written.iter().all(|place| self.misses(read, place)).then_some(*earlier);
        }
        let (earlier, place) = self.last_write(memory)?;
        self.misses(read, &place).then_some(earlier)
    }

    fn last_write(&self, memory: Term) -> Option<(Term, Place)> {
        let Kind::Effect(action) = self.terms[memory].kind else { return None };
        let args = &self.terms[memory].args;
        Some((args[0], self.written_by(action, &args[2..])))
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
}
