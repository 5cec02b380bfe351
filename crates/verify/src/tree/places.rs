//! Which bytes a write may change, and whether a read is sure to touch none of them.

use floey_base::Prim;
use floey_tree::{ArrayId, NodeId, Op, TypeId};

use super::memory::Machine;
use super::terms::{Action, Args, Kind, Linear, Term};

/// What a write may change, or a read may see.
#[derive(Clone, Debug)]
pub(super) enum Place {
    Anywhere,
    /// Any element, if there are no indices.
    Element(ArrayId, Args),
    /// Memory that is reached through a pointer of this type. All its region, if there is no stretch.
    Through(TypeId, Home, Option<Stretch>),
    /// The linear memory. All of it, if there is no stretch.
    Linear(Option<Stretch>),
    /// How large the linear memory is.
    Pages,
}

/// What is known of the region of a pointer.
#[derive(Clone, Copy, Debug)]
pub(super) enum Home {
    /// It is that of this pointer, which is no offset or cast of another.
    Root(Term),
    /// It is allocated later than any pointer that has a term by now.
    Later,
    Linear,
    Any,
}

/// Some bytes in a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stretch {
    start: Linear,
    size: u64,
}

impl Stretch {
    /// Whether the two share no byte, where addresses are known only in the bits of `mask`.
    fn is_clear_of(self, other: Stretch, mask: u64) -> bool {
        self.start
            .gap_to(other.start)
            .is_some_and(|gap| gap & mask >= self.size && gap.wrapping_neg() & mask >= other.size)
    }
}

impl Machine<'_> {
    /// What a write may change.
    pub(super) fn written_by(&self, action: Action, args: &[Term]) -> Place {
        match (action, args) {
            (
                Action::Op(Op::Prim(Prim::CopyBytes | Prim::FillBytes | Prim::ReadBytes)),
                &[to, ..],
            ) => self.through(to, None),
            (_, [place @ .., value]) if let Some(read) = reader_of(action) => {
                self.read_by(read, self.terms[*value].ty, place)
            }
            _ => Place::Anywhere,
        }
    }

    /// What a read of a value of type `ty` may see.
    pub(super) fn read_by(&self, action: Action, ty: TypeId, args: &[Term]) -> Place {
        let size = self.terms.types.size(ty) as u64;
        let stretch = |start: Term, distance: Term| {
            let start = self.terms[start].linear.plus(self.terms[distance].linear, 1)?;
            Some(Stretch { start, size })
        };
        match (action, args) {
            (Action::Op(Op::Get(access)), _) => {
                Place::Element(access.array, Args::from_slice(args))
            }
            (Action::Op(Op::Prim(Prim::Load)), &[pointer]) => {
                self.through(pointer, Some(Stretch { start: self.terms[pointer].linear, size }))
            }
            (Action::Op(Op::Prim(Prim::LoadAt)), &[pointer, distance]) => {
                self.through(pointer, stretch(pointer, distance))
            }
            (Action::Op(Op::Prim(Prim::Peek)), &[address, offset]) => {
                Place::Linear(stretch(address, offset))
            }
            (Action::Op(Op::Prim(Prim::MemoryPages)), _) => Place::Pages,
            _ => Place::Anywhere,
        }
    }

    fn through(&self, pointer: Term, stretch: Option<Stretch>) -> Place {
        let data = &self.terms[pointer];
        Place::Through(data.ty, Home::Root(data.linear.root), stretch)
    }

    /// Whether a read of one place surely sees nothing of a write to another.
    pub(super) fn misses(&self, read: &Place, written: &Place) -> bool {
        match (read, written) {
            (Place::Anywhere, _) | (_, Place::Anywhere) => false,
            (Place::Element(array, indices), Place::Element(other, others)) => {
                let differ = |(&a, &b): (&Term, &Term)| {
                    self.terms[a].linear.gap_to(self.terms[b].linear).is_some_and(|gap| gap != 0)
                };
                array != other || indices.iter().zip(others).any(differ)
            }
            (&Place::Through(ty, home, ours), &Place::Through(other, theirs_home, theirs)) => {
                self.have_own_regions(ty, other)
                    || self.are_apart(home, theirs_home)
                    || ours.zip(theirs).is_some_and(|(a, b)| a.is_clear_of(b, u64::MAX))
            }
            (&Place::Linear(ours), &Place::Linear(theirs)) => {
                ours.zip(theirs).is_some_and(|(a, b)| a.is_clear_of(b, u32::MAX.into()))
            }
            (&Place::Through(ty, home, _), Place::Linear(_))
            | (Place::Linear(_), &Place::Through(ty, home, _)) => {
                self.have_own_regions(ty, TypeId::BYTES)
                    || self.is_new(home)
                    || self.is_string(home)
            }
            _ => true,
        }
    }

    fn have_own_regions(&self, a: TypeId, b: TypeId) -> bool {
        a != b && !(self.effects.is_converted(a) && self.effects.is_converted(b))
    }

    /// A string counts as apart even from itself, since no run goes on after a write to it.
    fn are_apart(&self, read: Home, written: Home) -> bool {
        let made_at =
            |home| if let Home::Root(root) = home { self.allocations.get(&root) } else { None };
        match (made_at(read), made_at(written)) {
            _ if self.is_string(read) || self.is_string(written) => true,
            (Some(ours), Some(theirs)) => ours != theirs,
            (Some(_), None) => self.is_old(written) || matches!(written, Home::Later),
            (None, _) => self.is_old(read) && self.is_new(written),
        }
    }

    /// Whether this run of the function has made the region.
    fn is_new(&self, home: Home) -> bool {
        match home {
            Home::Root(root) => self.allocations.contains_key(&root),
            Home::Later => true,
            Home::Linear | Home::Any => false,
        }
    }

    /// Whether the region was there when the function began.
    fn is_old(&self, home: Home) -> bool {
        const LINEAR: Kind = Kind::Pure(Action::prim(Prim::MemoryAt));
        match home {
            Home::Root(root) => {
                matches!(self.terms[root].kind, Kind::Unknown(NodeId::ROOT) | LINEAR)
            }
            Home::Linear => true,
            Home::Later | Home::Any => false,
        }
    }

    fn is_string(&self, home: Home) -> bool {
        matches!(home, Home::Root(root) if self.terms.word(root).is_some())
    }
}

/// If `action` writes its last operand: the action that reads it back from the other operands.
pub(super) fn reader_of(action: Action) -> Option<Action> {
    Some(Action::Op(match action {
        Action::Op(Op::Put(access)) => Op::Get(access),
        Action::Op(Op::Prim(Prim::Store)) => Op::Prim(Prim::Load),
        Action::Op(Op::Prim(Prim::StoreAt)) => Op::Prim(Prim::LoadAt),
        Action::Op(Op::Prim(Prim::Poke)) => Op::Prim(Prim::Peek),
        _ => return None,
    }))
}
