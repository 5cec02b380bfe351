//! Iterated conservative coalescing with optimistic colouring (George and Appel; Briggs).
//!
//! Nodes leave the graph one by one, and get their colours in the opposite order. A node with
//! fewer neighbours than it has registers to choose from is *easy*: it will find a colour whatever
//! they get. The two ends of a move merge if that makes nothing harder. When neither step applies,
//! some moves are given up, or the node that is cheapest to spill leaves in the hope of a colour.
//! The moves are then tried again, each time the graph has shrunk by an eighth.

use super::interference::{Affinity, Node};
use super::{Colouring, Interference};

/// Testing a merge scans both lists of neighbours, so the longest are left to biased colouring.
const LONGEST_TESTED: u32 = 300;
/// With more neighbours than this, or in a large graph, a move is tried again only when it has lost
/// a quarter of them.
const SHORT: u32 = 48;
/// A graph of more nodes than this does not fit in the cache, and is taken apart in larger steps.
const LARGE: usize = 10_000;
/// How often the moves are tried again only because another one succeeded.
const MOST_RETRIES: usize = 4;

/// The built-in colouring heuristic.
pub fn colour(graph: &Interference) -> Colouring {
    let mut state = Colourer::new(graph);
    let mut affinities: Vec<&Affinity> =
        graph.affinities.iter().filter(|it| it.may_coalesce).collect();
    affinities.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    let as_move =
        |it: &Affinity| Move { ends: [it.node, it.other.index() as u32], failed_at: u32::MAX };
    let mut moves: Vec<Move> = affinities.into_iter().map(as_move).collect();
    let mut remaining: Vec<u32> = graph.registers().map(|reg| reg.index() as u32).collect();
    let mut retries = 0;
    while !remaining.is_empty() {
        state.hold_back(&moves, &remaining);
        remaining.iter().for_each(|&node| state.simplify(node));
        let tried = moves.len();
        moves.retain_mut(|next| !state.try_coalesce(next));
        remaining.retain(|&node| state.is_present(node));
        if moves.len() < tried && (moves.is_empty() || retries < MOST_RETRIES) {
            retries += 1;
        } else {
            state.remove_held(&mut remaining, moves.is_empty());
        }
    }
    state.select(graph)
}

struct Move {
    ends: [u32; 2],
    /// The sum of their degrees when it was last tried.
    failed_at: u32,
}

pub(super) struct Colourer {
    pub nodes: Vec<Node>,
    pub places: Vec<Place>,
    /// Lists of neighbours. An entry may be merged into another node, or repeated.
    pub lists: Vec<u32>,
    /// The nodes that have left the graph.
    pub stack: Vec<u32>,
    /// The sum of each node's affinities.
    pull: Vec<f32>,
    pending: Vec<u32>,
    clock: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The node that it has been merged into, or itself.
    parent: u32,
    start: u32,
    length: u32,
    degree: u32,
    choices: u32,
    /// When a scan last met it.
    seen: u32,
    is_removed: bool,
    /// Whether it stays in the graph even when it is easy.
    is_held: bool,
}

impl Colourer {
    fn new(graph: &Interference) -> Colourer {
        let place = |(index, node): (usize, &Node)| {
            let start = graph.first_neighbour[index];
            let length = graph.first_neighbour[index + 1] - start;
            let (parent, choices) = (index as u32, node.allowed.len() as u32);
            Place {
                parent,
                start,
                length,
                degree: length,
                choices,
                seen: 0,
                is_removed: false,
                is_held: false,
            }
        };
        let mut pull = vec![0.0; graph.nodes.len()];
        for affinity in graph.affinities.iter().filter(|it| !it.other.is_pseudo()) {
            pull[affinity.node as usize] += affinity.weight;
        }
        Colourer {
            nodes: graph.nodes.clone(),
            places: graph.nodes.iter().enumerate().map(place).collect(),
            lists: graph.neighbours.clone(),
            stack: Vec::with_capacity(graph.nodes.len()),
            pull,
            pending: Vec::new(),
            clock: 0,
        }
    }

    #[inline]
    pub(super) fn find(&mut self, mut node: u32) -> u32 {
        loop {
            let parent = self.places[node as usize].parent;
            if parent == node {
                return node;
            }
            self.places[node as usize].parent = self.places[parent as usize].parent;
            node = parent;
        }
    }

    /// Where the neighbours of `node` are in the lists.
    #[inline]
    pub(super) fn list(&self, node: u32) -> std::ops::Range<usize> {
        let Place { start, length, .. } = self.places[node as usize];
        start as usize..(start + length) as usize
    }

    fn is_present(&self, node: u32) -> bool {
        let place = &self.places[node as usize];
        place.parent == node && !place.is_removed
    }

    #[inline]
    fn is_easy(&self, node: u32) -> bool {
        self.places[node as usize].degree < self.places[node as usize].choices
    }

    /// Brings the list of `node` up to date, and marks its members with a new time.
    fn scan(&mut self, node: u32) -> std::ops::Range<usize> {
        self.clock += 1;
        let list = self.list(node);
        let mut kept = list.start;
        for at in list.clone() {
            let other = self.find(self.lists[at]);
            let place = &mut self.places[other as usize];
            self.lists[kept] = other;
            kept += usize::from(!place.is_removed && place.seen != self.clock);
            place.seen = self.clock;
        }
        self.places[node as usize].length = (kept - list.start) as u32;
        list.start..kept
    }

    /// Holds the ends of moves, so that they can merge, and the nodes that care which colour they
    /// get, so that they can leave last and choose first.
    fn hold_back(&mut self, moves: &[Move], remaining: &[u32]) {
        for &node in remaining {
            let Node { crossed, wanted, .. } = self.nodes[node as usize];
            self.places[node as usize].is_held = !(crossed | wanted).is_empty();
        }
        for end in moves.iter().flat_map(|it| it.ends) {
            let end = self.find(end);
            self.places[end as usize].is_held = true;
        }
    }

    #[inline]
    fn simplify(&mut self, node: u32) {
        if self.is_present(node) && self.is_easy(node) && !self.places[node as usize].is_held {
            self.remove(node);
        }
    }

    /// Takes `node` out of the graph, and then whatever that makes easy.
    fn remove(&mut self, node: u32) {
        self.pending.push(node);
        while let Some(node) = self.pending.pop() {
            self.places[node as usize].is_removed = true;
            self.stack.push(node);
            for at in self.scan(node) {
                let other = &mut self.places[self.lists[at] as usize];
                other.degree -= 1;
                if other.degree + 1 == other.choices && !other.is_held {
                    self.pending.push(self.lists[at]);
                }
            }
        }
    }

    /// Merges the ends of a move if that is safe. Says whether the move needs no further try.
    fn try_coalesce(&mut self, next: &mut Move) -> bool {
        let [a, b] = next.ends.map(|end| self.find(end));
        if a == b || !self.is_present(a) || !self.is_present(b) {
            return true;
        }
        let degrees = self.places[a as usize].degree + self.places[b as usize].degree;
        let is_costly = degrees > SHORT || self.places.len() > LARGE;
        let is_hopeless = is_costly && degrees > next.failed_at - next.failed_at.div_ceil(4);
        if is_hopeless || degrees > LONGEST_TESTED {
            return false;
        }
        next.failed_at = degrees;
        let theirs = self.scan(b);
        if self.lists[theirs.clone()].contains(&a) {
            return true;
        }
        let ours = self.scan(a);
        let is_hard = |place: &Place, relief| place.degree - relief >= place.choices;
        let hard_ours = self.lists[ours.clone()].iter().filter(|&&it| !self.is_easy(it)).count();
        let (mut hard_shared, mut eased, mut hard_theirs) = (0, 0, 0);
        for place in self.lists[theirs.clone()].iter().map(|&other| &self.places[other as usize]) {
            let is_shared = place.seen == self.clock;
            hard_shared += usize::from(is_shared && is_hard(place, 0));
            eased += usize::from(is_shared && is_hard(place, 0) && !is_hard(place, 1));
            hard_theirs += usize::from(!is_shared && is_hard(place, 0));
        }
        let (allowed_a, allowed_b) =
            (self.nodes[a as usize].allowed, self.nodes[b as usize].allowed);
        let allowed = allowed_a & allowed_b;
        let briggs = hard_ours - eased + hard_theirs < allowed.len();
        let george = hard_theirs == 0 && allowed == allowed_a
            || hard_ours == hard_shared && allowed == allowed_b;
        if briggs || george {
            self.merge(a, b, ours, theirs);
        }
        briggs || george
    }

    /// Merges `b` into `a`, whose list has just been scanned.
    fn merge(
        &mut self,
        a: u32,
        b: u32,
        ours: std::ops::Range<usize>,
        theirs: std::ops::Range<usize>,
    ) {
        let start = if ours.end == self.lists.len() { ours.start } else { self.lists.len() };
        if start != ours.start {
            self.lists.extend_from_within(ours);
        }
        for at in theirs {
            let other = self.lists[at];
            let place = &mut self.places[other as usize];
            if place.seen == self.clock {
                place.degree -= 1;
            } else {
                self.lists.push(other);
            }
        }
        let absorbed = self.nodes[b as usize];
        self.nodes[a as usize].absorb(&absorbed);
        self.pull[a as usize] += self.pull[b as usize];
        self.places[b as usize].parent = a;
        let (length, choices) =
            ((self.lists.len() - start) as u32, self.nodes[a as usize].allowed.len() as u32);
        let place = &mut self.places[a as usize];
        *place = Place { start: start as u32, length, degree: length, choices, ..*place };
    }

    /// Removes easy nodes that were held, the least important first: all of them if `finish`, and
    /// otherwise a share of the graph. If there are too few, removes candidates for spilling.
    fn remove_held(&mut self, remaining: &mut Vec<u32>, finish: bool) {
        let share = remaining.len().div_ceil(if remaining.len() > LARGE { 3 } else { 8 });
        let before = self.stack.len();
        let importance =
            |node: u32| self.pull[node as usize] + self.nodes[node as usize].crossing_cost();
        for node in ranked(remaining.iter().copied().filter(|&node| self.is_easy(node)), importance)
        {
            if (finish || self.stack.len() < before + share) && self.is_present(node) {
                self.remove(node);
            }
        }
        remaining.retain(|&node| self.is_present(node));
        // Each call must shrink the graph by some fraction, or a long chain would be quadratic.
        if self.stack.len() > before + share / 8 {
            return;
        }
        remaining.iter().for_each(|&node| self.places[node as usize].is_held &= !finish);
        remaining.iter().for_each(|&node| self.simplify(node));
        let worth = |node: u32| {
            let (costs, degree) = (&self.nodes[node as usize], self.places[node as usize].degree);
            costs.spill_cost() / (degree + 1) as f32 * if costs.is_long { 1.0 } else { 1e20 }
        };
        let candidates = ranked(remaining.iter().copied(), worth);
        // A register that cannot be spilled must not leave while others can.
        let stages: [fn(bool, bool) -> bool; 3] =
            [|easy, spillable| !easy && spillable, |easy, _| easy, |_, _| true];
        for may_leave in stages {
            for &node in &candidates {
                let ready = may_leave(self.is_easy(node), !self.nodes[node as usize].is_temporary);
                if ready && self.stack.len() < before + share && self.is_present(node) {
                    self.remove(node);
                }
            }
        }
        remaining.retain(|&node| self.is_present(node));
    }
}

/// The nodes, lowest score first. No score is negative, so their bits sort as they do.
fn ranked(nodes: impl Iterator<Item = u32>, score: impl Fn(u32) -> f32) -> Vec<u32> {
    let key = |node: u32| u64::from(score(node).to_bits()) << 32 | u64::from(node);
    let mut keys: Vec<u64> = nodes.map(key).collect();
    if keys.len() > LARGE {
        // Scores within a factor of two count as equal, so that memory is visited mostly in order.
        keys.iter_mut().for_each(|key| *key &= !(((1 << (f32::MANTISSA_DIGITS - 1)) - 1) << 32));
    }
    keys.sort_unstable();
    keys.into_iter().map(|key| key as u32).collect()
}
