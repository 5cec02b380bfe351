//! Gives one name to the values that are moved to each other, unless they interfere. They then share a slot
//! too, so a value that only passes through a join is never copied.

use floey_base::Id;
use floey_rtl::{BlockId, Function, Instr, Kind, Reg};

use super::outlook::LiveSets;
use crate::regalloc::interference::adjacency;
use crate::regalloc::spill::constants;

/// Renames the pseudo-registers, and gives the new index for each old one. It leaves the remaining moves alone
/// once it has taken `most_steps`.
pub(super) fn merge(
    function: &mut Function,
    live: &LiveSets,
    frequencies: &[f32],
    most_steps: usize,
) -> Vec<u32> {
    let (count, constants) = (function.pseudo_count, constants(function));
    let mut moves: Vec<(f32, [u32; 2])> = Vec::new();
    for (id, block) in function.blocks.iter() {
        let pairs = block
            .instrs
            .iter()
            .filter_map(Instr::as_move)
            .filter(|it| constants[it.1.index()].is_none());
        moves.extend(pairs.map(|(dest, source)| {
            (frequencies[id.index()], [dest, source].map(|it| it.index() as u32))
        }));
    }
    let (mut families, mut webs, mut steps) = (Sets::new(count), Sets::new(count), most_steps);
    moves.iter().for_each(|&(_, [a, b])| families.unite(a, b));
    if !moves.is_empty()
        && let Some(conflicts) = conflicts(function, live, &mut families, &mut steps)
    {
        let (starts, rivals) = adjacency(count, &conflicts);
        moves.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, ends) in moves {
            let mut pair = ends.map(|end| webs.find(end));
            pair.sort_by_key(|&web| webs.sizes[web as usize]);
            let [small, large] = pair;
            if small == large || steps == 0 {
                continue;
            }
            let (mut member, mut is_free) = (small, true);
            for _ in 0..webs.sizes[small as usize] {
                let own =
                    &rivals[starts[member as usize] as usize..starts[member as usize + 1] as usize];
                is_free = is_free && own.iter().all(|&rival| webs.find(rival) != large);
                (member, steps) = (webs.next[member as usize], steps.saturating_sub(1 + own.len()));
            }
            if is_free {
                webs.unite(small, large);
            }
        }
    }
    let leaders: Vec<u32> = (0..count as u32).map(|value| webs.find(value)).collect();
    let rename = |reg: Reg| {
        if reg.is_pseudo() {
            Reg::new(Kind::Pseudo, reg.class(), leaders[reg.index()] as usize)
        } else {
            reg
        }
    };
    function.params.iter_mut().for_each(|param| *param = rename(*param));
    for block in function.blocks.values_mut() {
        block.instrs.retain_mut(|instr| {
            instr.rename(rename);
            instr.as_move().is_none_or(|(dest, source)| dest != source)
        });
    }
    leaders
}

/// The pairs that interfere, within each family of values that moves connect.
fn conflicts(
    function: &Function,
    sets: &LiveSets,
    families: &mut Sets,
    steps: &mut usize,
) -> Option<Vec<[u32; 2]>> {
    let count = function.pseudo_count;
    let family: Vec<Option<u32>> = (0..count as u32)
        .map(|value| Some(families.find(value)).filter(|&it| families.sizes[it as usize] > 1))
        .collect();
    let related =
        |reg: Reg| (reg.is_pseudo() && family[reg.index()].is_some()).then_some(reg.index() as u32);
    let mut live = Live {
        values: Vec::new(),
        positions: vec![0; count],
        counts: vec![0; count],
        family: &family,
    };
    let mut conflicts = Vec::new();
    let mut set = |live: &mut Live, dest: u32, source: Option<u32>| {
        live.remove(dest);
        let own = family[dest as usize];
        let exempt =
            u32::from(source.is_some_and(|it| live.contains(it) && family[it as usize] == own));
        if own.is_some_and(|own| live.counts[own as usize] > exempt) {
            let rivals =
                live.values.iter().filter(|&&it| family[it as usize] == own && Some(it) != source);
            conflicts.extend(rivals.map(|&rival| [dest, rival]));
            *steps = steps.checked_sub(live.values.len())?;
        }
        Some(())
    };
    for (id, block) in function.blocks.iter() {
        if id != BlockId::ENTRY
            && block.instrs.iter().all(|instr| instr.dest.and_then(related).is_none())
        {
            continue;
        }
        live.clear();
        block
            .targets
            .iter()
            .flat_map(|&target| sets.entering(target))
            .for_each(|&value| live.insert(value));
        for instr in block.instrs.iter().rev() {
            if let Some(dest) = instr.dest.and_then(related) {
                set(&mut live, dest, instr.as_move().and_then(|it| related(it.1)))?;
            }
            instr.uses().filter_map(related).for_each(|value| live.insert(value));
        }
        let params =
            function.params.iter().copied().filter(|_| id == BlockId::ENTRY).filter_map(related);
        params.clone().for_each(|param| live.insert(param));
        params.into_iter().try_for_each(|param| set(&mut live, param, None))?;
    }
    Some(conflicts)
}

/// The live values that have a family, and how many each family has.
struct Live<'a> {
    values: Vec<u32>,
    positions: Vec<u32>,
    counts: Vec<u32>,
    family: &'a [Option<u32>],
}

impl Live<'_> {
    fn contains(&self, value: u32) -> bool {
        self.values.get(self.positions[value as usize] as usize) == Some(&value)
    }

    fn insert(&mut self, value: u32) {
        if let Some(family) = self.family[value as usize].filter(|_| !self.contains(value)) {
            self.positions[value as usize] = self.values.len() as u32;
            self.values.push(value);
            self.counts[family as usize] += 1;
        }
    }

    fn remove(&mut self, value: u32) {
        if let Some(family) = self.family[value as usize].filter(|_| self.contains(value)) {
            let position = self.positions[value as usize];
            self.positions[self.values[self.values.len() - 1] as usize] = position;
            self.values.swap_remove(position as usize);
            self.counts[family as usize] -= 1;
        }
    }

    fn clear(&mut self) {
        self.values
            .drain(..)
            .filter_map(|value| self.family[value as usize])
            .for_each(|it| self.counts[it as usize] = 0);
    }
}

/// Disjoint sets. The members of each are also linked in a ring.
struct Sets {
    parents: Vec<u32>,
    sizes: Vec<u32>,
    next: Vec<u32>,
}

impl Sets {
    fn new(count: usize) -> Sets {
        Sets {
            parents: (0..count as u32).collect(),
            sizes: vec![1; count],
            next: (0..count as u32).collect(),
        }
    }

    fn find(&mut self, mut value: u32) -> u32 {
        while let parent = self.parents[value as usize]
            && parent != value
        {
            self.parents[value as usize] = self.parents[parent as usize];
            value = parent;
        }
        value
    }

    fn unite(&mut self, a: u32, b: u32) {
        let mut pair = [a, b].map(|value| self.find(value) as usize);
        pair.sort_by_key(|&set| self.sizes[set]);
        let [small, large] = pair;
        if small != large {
            self.parents[small] = large as u32;
            self.sizes[large] += self.sizes[small];
            self.next.swap(small, large);
        }
    }
}
