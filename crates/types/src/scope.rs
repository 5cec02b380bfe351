//! What each name means at one point of a program.

use floey_base::Name;
use floey_tree::{ArrayId, DataId, ExternId, NodeId, TypeId, Var};
use hashbrown::HashMap;

use crate::built_in::BuiltIn;
use crate::checker::{ConstantId, RoutineId};

/// Names in different spaces do not hide each other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Space {
    Type,
    Constructor,
    Function,
    Control,
    Array,
    Variable,
    Label,
}

impl Space {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Space::Type => "type",
            Space::Constructor => "constructor",
            Space::Function => "function",
            Space::Control => "control operation",
            Space::Array => "array",
            Space::Variable => "variable",
            Space::Label => "entry, loop or branch",
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Meaning {
    BuiltInType(TypeId),
    Ptr,
    Data(DataId),
    /// The type that it builds, applied to its own variables, and its tag.
    Constructor(TypeId, u32),
    Routine(RoutineId),
    Extern(ExternId),
    BuiltIn(BuiltIn),
    Array(ArrayId),
    Variable(Var),
    Constant(ConstantId),
    /// A parameter of an enclosing function, which a local function cannot read.
    OuterVariable,
    /// An entry, with the depth of the body that lists it and its position in that list.
    Entry {
        node: NodeId,
        body: usize,
        position: usize,
    },
    /// A loop, with the number of loops around it.
    Loop(NodeId, usize),
    Branch(u32),
}

/// One table with an undo log, so that a look-up costs the same at any depth.
#[derive(Default)]
pub(crate) struct Scope {
    meanings: HashMap<(Space, Name), Meaning>,
    hidden: Vec<((Space, Name), Option<Meaning>)>,
}

/// A state that a [`Scope`] can go back to.
#[derive(Clone, Copy)]
pub(crate) struct Mark(usize);

impl Scope {
    pub(crate) fn get(&self, space: Space, name: Name) -> Option<Meaning> {
        self.meanings.get(&(space, name)).copied()
    }

    pub(crate) fn bind(&mut self, space: Space, name: Name, meaning: Meaning) {
        self.hidden.push(((space, name), self.meanings.insert((space, name), meaning)));
    }

    /// Gives a meaning for good to a name that has none.
    pub(crate) fn bind_outermost(&mut self, space: Space, name: Name, meaning: Meaning) {
        self.meanings.insert((space, name), meaning);
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark(self.hidden.len())
    }

    pub(crate) fn restore(&mut self, mark: Mark) {
        for (key, meaning) in self.hidden.drain(mark.0..).rev() {
            match meaning {
                Some(meaning) => self.meanings.insert(key, meaning),
                None => self.meanings.remove(&key),
            };
        }
    }

    /// The names of one space, in no particular order.
    pub(crate) fn names(&self, space: Space) -> impl Iterator<Item = Name> {
        self.meanings.keys().filter(move |key| key.0 == space).map(|key| key.1)
    }
}
