//! One round of a loop as a graph of values, with no registers or moves left in it.

use floey_base::{Id, IdVec, define_id};
use floey_rtl::{Class, Cond, Op, Reg};
use smallvec::SmallVec;

use crate::code::Part;

define_id! {
    /// A node of a [`Body`]. It comes after its operands, and accesses are in the order of the round.
    pub(crate) struct Value;
}

#[derive(Clone, PartialEq)]
pub(crate) enum Node {
    /// A register that the round does not set.
    Outside(Reg),
    Word(u64),
    /// What the [`Carried`] at this position holds as its loop's round starts.
    Carried(usize),
    Compute(Op, SmallVec<[Value; 4]>),
    Access(Access),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Access {
    pub size: u8,
    pub address: Value,
    /// `None` for a load.
    pub stored: Option<Value>,
    pub part: Part,
}

/// A register that one round hands to the next.
#[derive(Clone, Copy)]
pub(crate) struct Carried {
    pub reg: Reg,
    pub now: Value,
    pub next: Value,
    /// For the inner loop of a nest: what it starts from.
    pub first: Option<Value>,
}

/// Something that holds in a round that stays on the path.
#[derive(Clone, Copy)]
pub(crate) struct Test {
    pub cond: Cond,
    pub args: [Value; 2],
}

#[derive(Default)]
pub(crate) struct Body {
    pub nodes: IdVec<Value, Node>,
    pub classes: IdVec<Value, Class>,
    pub carried: Vec<Carried>,
    pub tests: Vec<Test>,
    /// In a nest: what holds when the inner loop goes round again.
    pub inner_test: Option<Test>,
}

impl Body {
    pub(crate) fn accesses(&self) -> impl Iterator<Item = (Value, Access)> + Clone {
        let all = self.nodes.values().iter().enumerate();
        all.filter_map(|(at, node)| {
            if let Node::Access(access) = node { Some((Value::new(at), *access)) } else { None }
        })
    }

    pub(crate) fn word(&self, value: Value) -> Option<u64> {
        if let Node::Word(word) = self.nodes[value] { Some(word) } else { None }
    }

    /// The values that `value` is computed from.
    pub(crate) fn operands(&self, value: Value) -> SmallVec<[Value; 4]> {
        match &self.nodes[value] {
            Node::Compute(_, args) => args.clone(),
            Node::Access(access) => [access.address].into_iter().chain(access.stored).collect(),
            _ => SmallVec::new(),
        }
    }
}
