//! Effect classes: what an operation may do besides giving its result.

use std::ops::{BitOr, BitOrAssign};

/// A set of things that an operation or function may do. The empty set is "pure and total".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Effect(u8);

impl Effect {
    /// Pure and total.
    pub const NONE: Effect = Effect(0);
    /// May end the run with an error.
    pub const FAILS: Effect = Effect(1);
    /// May never end.
    pub const LOOPS: Effect = Effect(2);
    /// Reads an array or memory.
    pub const READS: Effect = Effect(4);
    /// Changes an array or memory.
    pub const WRITES: Effect = Effect(8);
    /// Output, `alloc`, `free` or foreign code: never repeated, dropped or reordered.
    pub const ACTS: Effect = Effect(16);
    /// May end the run with an error that must be kept. It is never dropped, and keeps its order
    /// with other traps, writes and output. A repeat of it cannot trap, and can go.
    pub const TRAPS: Effect = Effect(32);
    /// Anything at all.
    pub const ALL: Effect = Effect(63);

    /// Both sets together.
    pub const fn union(self, other: Effect) -> Effect {
        Effect(self.0 | other.0)
    }

    /// This set less `other`.
    pub const fn without(self, other: Effect) -> Effect {
        Effect(self.0 & !other.0)
    }

    /// Whether the two sets share a member.
    pub const fn has(self, other: Effect) -> bool {
        self.0 & other.0 != 0
    }

    /// The result depends on the arguments alone, and nothing changes. It may still fail or not end.
    pub const fn is_pure(self) -> bool {
        !self.has(Effect::READS) && self.is_droppable()
    }

    /// The same, except that it may trap.
    pub const fn is_stateless(self) -> bool {
        !self.has(Effect::READS) && self.is_reusable()
    }

    /// Nothing changes and nothing traps, so the operation can go when its result is not needed.
    pub const fn is_droppable(self) -> bool {
        !self.has(Effect::TRAPS) && self.is_reusable()
    }

    /// Nothing changes, so its result also serves for a later operation that is the same.
    pub const fn is_reusable(self) -> bool {
        !self.has(Effect::WRITES.union(Effect::ACTS))
    }

    /// It may fail or not end, so it must not run where the source did not run it.
    pub const fn is_partial(self) -> bool {
        self.has(Effect::FAILS.union(Effect::LOOPS).union(Effect::TRAPS))
    }
}

impl BitOr for Effect {
    type Output = Effect;
    fn bitor(self, other: Effect) -> Effect {
        self.union(other)
    }
}

impl BitOrAssign for Effect {
    fn bitor_assign(&mut self, other: Effect) {
        *self = self.union(other);
    }
}
