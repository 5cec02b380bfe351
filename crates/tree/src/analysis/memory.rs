//! Versions of memory: which writes lie between two points of a function.

use floey_base::{Effect, Id, IdVec, define_id};
use smallvec::{SmallVec, smallvec};

use super::address::{Addresses, Place};
use crate::{Assign, Atom, Effects, Flow, Function, NodeId, Op, Var};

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
            addresses: Addresses::new(function, flow, effects.memory_is_typed()),
            changes: vec![(first, smallvec![Place::Anywhere])].into(),
            at_start: IdVec::filled(first, function.nodes.len()),
            at_end: IdVec::filled(first, function.nodes.len()),
            after: IdVec::filled(first, function.vars.len()),
        };
        let mut in_loops = writes_in_loops(function, flow, effects);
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
                    version = memory
                        .changes
                        .push((version, smallvec![Place::of(function, assign.op, &assign.args)]));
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
    pub fn is_unchanged(
        &self,
        function: &Function,
        op: Op,
        args: &[Atom],
        earlier: Version,
        mut later: Version,
    ) -> bool {
        if later == earlier {
            return true;
        }
        let read = Place::of(function, op, args);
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

    /// Whether a read and a write can touch the same cell.
    pub fn may_alias(&self, function: &Function, read: &Assign, write: &Assign) -> bool {
        let place = |assign: &Assign| Place::of(function, assign.op, &assign.args);
        self.changes.is_empty() || self.addresses.may_overlap(&place(read), &place(write))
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
) -> hashbrown::HashMap<NodeId, Places> {
    let mut written: hashbrown::HashMap<NodeId, Places> = hashbrown::HashMap::new();
    for node in flow.order() {
        let Some(header) = flow.loop_of(node) else { continue };
        for write in
            function[node].assigns.iter().filter(|assign| effects.of(assign).has(Effect::WRITES))
        {
            add(written.entry(header).or_default(), Place::of(function, write.op, &write.args));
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
