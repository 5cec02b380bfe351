//! Versions of memory: which writes lie between two points of a function.

use floey_base::{Effect, Id, IdVec, Prim, define_id};
use smallvec::{SmallVec, smallvec};

use super::Question;
use super::address::{Addresses, Place};
use crate::{Assign, Atom, Effects, Flow, Function, NodeId, Op, TypeId, Var};

define_id! {
    /// The contents of all arrays and regions at some point. Each write makes a new version.
    pub struct Version;
}

/// More writes than this on the ways into an entry, or in a loop, count as a write to anywhere.
const MOST_PLACES: usize = 12;
/// A question gives up after this many versions, so that asking one for each read stays linear.
const MOST_STEPS: usize = 24;

type Places = SmallVec<[Place; 1]>;

/// The version of memory at each point, and how each differs from one before it.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    addresses: Addresses,
    /// For each version, an earlier one that dominates it, and what may have been written since.
    changes: IdVec<Version, (Version, Places)>,
    at_start: IdVec<NodeId, Version>,
    at_end: IdVec<NodeId, Version>,
    after: IdVec<Var, Version>,
}

impl Memory {
    /// Analyses `function`. The answers stay right while no write is moved or added.
    pub fn new(function: &Function, flow: &Flow, effects: &Effects) -> Memory {
        let all =
            flow.order().fold(Effect::NONE, |all, node| all | effects.of_node(&function[node]));
        if !all.has(Effect::READS) || !all.has(Effect::WRITES) {
            return Memory::default();
        }
        let first = Version::new(0);
        let mut memory = Memory {
            addresses: Addresses::new(function, flow, effects),
            changes: vec![(first, smallvec![Place::Anywhere])].into(),
            at_start: IdVec::filled(first, function.nodes.len()),
            at_end: IdVec::filled(first, function.nodes.len()),
            after: IdVec::filled(first, function.vars.len()),
        };
        let mut in_loops = writes_in_loops(function, flow, effects, &memory);
        for node in flow.order() {
            let mut version = flow.parent(node).map_or(first, |parent| memory.at_end[parent]);
            if flow.is_join(node) {
                let mut written = in_loops.remove(&node).unwrap_or_default();
                flow.ways_in(node)
                    .for_each(|from| memory.gather(memory.at_end[from], version, &mut written));
                if !written.is_empty() {
                    version = memory.changes.push((version, written));
                }
            }
            memory.at_start[node] = version;
            for assign in &function[node].assigns {
                if effects.of(assign).has(Effect::WRITES) {
                    let place = memory.place_of(function, assign);
                    version = memory.changes.push((version, smallvec![place]));
                }
                memory.after[assign.var] = version;
            }
            if effects.of_end(&function[node].end).has(Effect::WRITES) {
                version = memory.changes.push((version, smallvec![Place::Anywhere]));
            }
            memory.at_end[node] = version;
        }
        memory
    }

    /// Adds what is written after `since`, up to `version`.
    fn gather(&self, mut version: Version, since: Version, written: &mut Places) {
        for _ in 0..MOST_PLACES {
            if version == since {
                return;
            }
            let (previous, places) = &self.changes[version];
            places.iter().for_each(|place| add(written, place.clone()));
            version = *previous;
        }
        add(written, Place::Anywhere);
    }

    /// The version when `node` is entered.
    pub fn at_start(&self, node: NodeId) -> Version {
        self.at_start.get(node).copied().unwrap_or(Version::new(0))
    }

    /// The version when `node` is left.
    pub fn at_end(&self, node: NodeId) -> Version {
        self.at_end.get(node).copied().unwrap_or(Version::new(0))
    }

    /// The version just after the assignment to `var`: for a read, the version that it reads.
    pub fn after(&self, var: Var) -> Version {
        self.after.get(var).copied().unwrap_or(Version::new(0))
    }

    /// Whether the read `op(args)` surely gives the same in `later` as in `earlier`, which dominates it.
    /// A `loadAt` or `peek` is taken to read eight bytes; [`Memory::answers_alike`] knows better.
    pub fn is_unchanged(
        &self,
        function: &Function,
        op: Op,
        args: &[Atom],
        earlier: Version,
        later: Version,
    ) -> bool {
        self.answers_alike(function, Question::Value(op, TypeId::INT), args, earlier, later)
    }

    /// The same for an assignment.
    pub fn reads_alike(
        &self,
        function: &Function,
        read: &Assign,
        earlier: Version,
        later: Version,
    ) -> bool {
        self.answers_alike(
            function,
            Question::of_assign(function, read),
            &read.args,
            earlier,
            later,
        )
    }

    /// The same for any question about `args`.
    pub fn answers_alike(
        &self,
        function: &Function,
        question: Question,
        args: &[Atom],
        earlier: Version,
        mut later: Version,
    ) -> bool {
        if later == earlier {
            return true;
        }
        let read = match question {
            Question::Value(op, result) => self.addresses.place(function, op, result, args),
            _ => Place::Anywhere,
        };
        for _ in 0..MOST_STEPS {
            let (previous, written) = &self.changes[later];
            if written.iter().any(|place| self.addresses.may_overlap(&read, place)) {
                return false;
            }
            later = *previous;
            if later == earlier {
                return true;
            }
        }
        false
    }

    /// Whether a read and a write can touch the same byte.
    pub fn may_alias(&self, function: &Function, read: &Assign, write: &Assign) -> bool {
        let place = |assign: &Assign| self.place_of(function, assign);
        // A copy has one place for what it reads, and another for what it writes.
        self.changes.is_empty()
            || read.op == Op::Prim(Prim::CopyBytes)
            || self.addresses.may_overlap(&place(read), &place(write))
    }

    fn place_of(&self, function: &Function, assign: &Assign) -> Place {
        self.addresses.place(function, assign.op, function.vars[assign.var].ty, &assign.args)
    }
}

fn add(places: &mut Places, place: Place) {
    if place == Place::Anywhere || places.len() == MOST_PLACES {
        *places = smallvec![Place::Anywhere];
    } else if places.first() != Some(&Place::Anywhere) {
        places.push(place);
    }
}

/// What each loop may write, by its header.
fn writes_in_loops(
    function: &Function,
    flow: &Flow,
    effects: &Effects,
    memory: &Memory,
) -> hashbrown::HashMap<NodeId, Places> {
    let mut written: hashbrown::HashMap<NodeId, Places> = hashbrown::HashMap::new();
    for node in flow.order() {
        let Some(header) = flow.loop_of(node) else { continue };
        for write in
            function[node].assigns.iter().filter(|assign| effects.of(assign).has(Effect::WRITES))
        {
            add(written.entry(header).or_default(), memory.place_of(function, write));
        }
        if effects.of_end(&function[node].end).has(Effect::WRITES) {
            add(written.entry(header).or_default(), Place::Anywhere);
        }
    }
    if written.is_empty() {
        return written;
    }
    let homes = super::homes(function, flow);
    for header in flow.headers().rev() {
        let Some(places) = written.get_mut(&header) else { continue };
        for place in places.iter_mut() {
            *place = place.over_iterations(|var| flow.in_loop(header, homes[var]));
        }
        if let Some(outer) = flow.outer_loop(header) {
            places
                .clone()
                .into_iter()
                .for_each(|place| add(written.entry(outer).or_default(), place));
        }
    }
    written
}
