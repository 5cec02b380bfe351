//! Gives each node, as it comes back into the graph, the cheapest colour that is still free.

use floey_rtl::{Reg, RegSet};

use super::colour::Colourer;
use super::interference::adjacency;
use super::{Colouring, Interference};

/// A partner with more neighbours than this is not asked which colours it has left.
const LONGEST_ASKED: usize = 64;

impl Colourer {
    pub(super) fn select(mut self, graph: &Interference) -> Colouring {
        let count = graph.nodes.len();
        let mut groups: Vec<u32> = (0..count as u32).map(|node| self.find(node)).collect();
        let (starts, partners) = partners(graph, &groups);
        let mut registers: Vec<Option<Reg>> = vec![None; count];
        let taken_around = |this: &Colourer, node: u32, registers: &[Option<Reg>]| -> RegSet {
            let others = this.lists[this.list(node)].iter();
            others.filter_map(|&other| registers[groups[other as usize] as usize]).collect()
        };

        // A node should leave alone what a neighbour that chooses later wants.
        let mut coveted = vec![RegSet::EMPTY; count];
        for &node in self.stack.iter().filter(|&&it| !self.nodes[it as usize].wanted.is_empty()) {
            for &other in &self.lists[self.list(node)] {
                coveted[groups[other as usize] as usize] |= self.nodes[node as usize].wanted;
            }
        }
        let claims = Claims::new(&self, graph, &groups);
        let mut paid_for = graph.machine.convention(graph.function().convention).clobbers;
        for &node in self.stack.iter().rev() {
            let costs = &self.nodes[node as usize];
            let free = costs.allowed - taken_around(&self, node, &registers);
            let mut gains = [0.0_f32; 64];
            let mut favoured = RegSet::EMPTY;
            let mut favour = |colours: RegSet, weight: f32| {
                favoured |= colours;
                (colours & free).indices().for_each(|colour| gains[colour] += weight);
            };
            for &(other, weight) in
                &partners[starts[node as usize] as usize..starts[node as usize + 1] as usize]
            {
                let partner = other.index() as u32;
                match if other.is_pseudo() { registers[other.index()] } else { Some(other) } {
                    Some(colour) => favour(RegSet::of(colour), weight),
                    None if self.list(partner).len() <= LONGEST_ASKED => {
                        let theirs = &self.nodes[other.index()];
                        let left = theirs.allowed - taken_around(&self, partner, &registers);
                        favour(left, weight / 4.0);
                        favour(left & theirs.wanted, weight / 4.0);
                    }
                    None => {}
                }
            }
            for rival in claims.rivals(node).filter(|&rival| registers[rival].is_none()) {
                favour(claims.wishes[rival], -self.nodes[rival].crossing_cost());
            }
            favour(
                claims.wishes.get(node as usize).copied().unwrap_or_default(),
                costs.writes / 512.0,
            );
            let (crossing, slight) = (costs.crossing_cost(), costs.writes / 1024.0);
            let price = |colour: Reg| {
                let when = |applies: bool, cost: f32| if applies { cost } else { 0.0 };
                when(costs.crossed.contains(colour), crossing)
                    + when(!paid_for.contains(colour), graph.saving_cost)
                    + when(coveted[node as usize].contains(colour), slight)
                    - gains[colour.index()]
            };
            // Most nodes have no wishes, and any of these is as good as it gets.
            let perfect = (free & paid_for) - costs.crossed - coveted[node as usize];
            let shortlist = if perfect.is_empty() { free } else { free & favoured | perfect };
            let class = costs.reg.map_or(0, |reg| reg.class() as usize);
            let mut choices = graph.machine.allocatable[class]
                .iter()
                .copied()
                .filter(|&it| shortlist.contains(it));
            let choice = if favoured.is_empty() && !perfect.is_empty() {
                choices.next()
            } else {
                choices
                    .map(|it| (price(it), it))
                    .min_by(|a, b| a.0.total_cmp(&b.0))
                    .map(|best| best.1)
            };
            paid_for |= choice.into_iter().collect();
            registers[node as usize] = choice;
        }

        let registers: Vec<Option<Reg>> =
            groups.iter().map(|&group| registers[group as usize]).collect();
        merge_spilled(graph, &registers, &mut groups);
        Colouring { registers, groups }
    }
}

/// The registers that calls leave alone are few, and the order of colouring knows nothing of who
/// needs them most. So they are first shared out by that need, as wishes that others respect.
#[derive(Default)]
struct Claims {
    /// Empty if nothing lives through a call.
    wishes: Vec<RegSet>,
    /// The edges among the nodes that live through calls.
    starts: Vec<u32>,
    rivals: Vec<u32>,
}

impl Claims {
    fn new(colourer: &Colourer, graph: &Interference, groups: &[u32]) -> Claims {
        let nodes = &colourer.nodes;
        let crosses = |node: &u32| !nodes[*node as usize].crossed.is_empty();
        let mut claimants: Vec<u32> = colourer.stack.iter().copied().filter(crosses).collect();
        let edges = claimants.iter().flat_map(|&node| {
            let others =
                colourer.lists[colourer.list(node)].iter().map(|&other| groups[other as usize]);
            others.filter(crosses).map(move |other| [node, other])
        });
        let edges: Vec<[u32; 2]> = edges.collect();
        if edges.is_empty() {
            return Claims::default();
        }
        let (starts, rivals) = adjacency(nodes.len(), &edges);
        let mut claims = Claims { wishes: vec![RegSet::EMPTY; nodes.len()], starts, rivals };
        let need = |node: u32| nodes[node as usize].crossing_cost();
        claimants.retain(|&node| need(node) > graph.saving_cost);
        claimants.sort_by(|&a, &b| need(b).total_cmp(&need(a)));
        for node in claimants {
            let safe = nodes[node as usize].allowed - nodes[node as usize].crossed;
            let left = claims.rivals(node).fold(safe, |left, rival| left - claims.wishes[rival]);
            claims.wishes[node as usize] =
                left.indices().take(1).map(|it| graph.machine.register(it)).collect();
        }
        claims
    }

    fn rivals(&self, node: u32) -> impl Iterator<Item = usize> {
        let bounds = self.starts.get(node as usize..node as usize + 2).unwrap_or(&[0, 0]);
        self.rivals[bounds[0] as usize..bounds[1] as usize].iter().map(|&rival| rival as usize)
    }
}

/// For each group, what it is still moved to or from; and where each group's list starts.
fn partners(graph: &Interference, groups: &[u32]) -> (Vec<u32>, Vec<(Reg, f32)>) {
    let mut pairs: Vec<(u32, Reg, f32)> = Vec::with_capacity(2 * graph.affinities.len());
    for affinity in &graph.affinities {
        let (node, other) = (groups[affinity.node as usize], affinity.other);
        let name = |group: u32| Reg::new(other.kind(), other.class(), group as usize);
        if !other.is_pseudo() {
            pairs.push((node, other, affinity.weight));
        } else if groups[other.index()] != node {
            pairs.push((node, name(groups[other.index()]), affinity.weight));
            pairs.push((groups[other.index()], name(node), affinity.weight));
        }
    }
    let mut starts = vec![0; groups.len() + 2];
    pairs.iter().for_each(|pair| starts[pair.0 as usize + 2] += 1);
    (2..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
    let mut partners: Vec<(Reg, f32)> = pairs.iter().map(|pair| (pair.1, pair.2)).collect();
    for (node, other, weight) in pairs {
        partners[starts[node as usize + 1] as usize] = (other, weight);
        starts[node as usize + 1] += 1;
    }
    (starts, partners)
}

/// Merges spilled groups that are moved to each other and do not interfere, to share one slot.
fn merge_spilled(graph: &Interference, registers: &[Option<Reg>], groups: &mut [u32]) {
    let is_spilled = |reg: Reg| reg.is_pseudo() && registers[reg.index()].is_none();
    let moves = graph.function().instrs().filter_map(|instr| instr.as_move());
    if !graph.registers().any(is_spilled) {
        return;
    }
    let mut members: Vec<Vec<Reg>> = vec![Vec::new(); groups.len()];
    for reg in graph.registers().filter(|&reg| is_spilled(reg)) {
        members[groups[reg.index()] as usize].push(reg);
    }
    // A constant is better set again than given a slot.
    let varies = |reg: Reg| is_spilled(reg) && graph.nodes[reg.index()].varies;
    let mut budget = 8 * graph.neighbours.len();
    for (dest, source) in moves.filter(|&(dest, source)| varies(dest) && varies(source)) {
        let mut pair = [dest, source].map(|reg| groups[reg.index()] as usize);
        pair.sort_by_key(|&group| members[group].len());
        let [small, large] = pair;
        let mut neighbours = members[small].iter().flat_map(|&member| graph.neighbours(member));
        let interferes = |other: Reg| {
            budget = budget.saturating_sub(1);
            budget == 0 || groups[other.index()] as usize == large
        };
        if small != large && !neighbours.any(interferes) {
            drop(neighbours);
            let moved = std::mem::take(&mut members[small]);
            moved.iter().for_each(|member| groups[member.index()] = large as u32);
            members[large].extend(moved);
        }
    }
}
