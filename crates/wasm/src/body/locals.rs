//! Which locals each label needs as parameters: those that are set inside it, and live where it leads.
//!
//! Two walks back through the code find what is live. The first ignores the ways round loops. The
//! second takes what is live at a loop to be live at the loops inside it too, which is nearly exact
//! and needs no further walk, however deep they nest.

use wasmparser::Operator;

use super::{Allowance, TooLarge};

const UNTRACKED: u32 = u32::MAX;

pub(super) struct Locals {
    /// The locals that are ever read before they are set in a stretch without labels or branches.
    /// The sets have a bit for each of these.
    tracked: Vec<u32>,
    /// For each label in the order of their starts: what is set inside it, what is live where a
    /// branch to it leads, and for an `if` what is live where its condition is false.
    set: Sets,
    live: Sets,
    live_otherwise: Sets,
}

/// Sets of one size, side by side.
struct Sets {
    words: Vec<u64>,
    width: usize,
}

impl Sets {
    fn of(&self, label: usize) -> &[u64] {
        &self.words[label * self.width..][..self.width]
    }

    fn of_mut(&mut self, label: usize) -> &mut [u64] {
        &mut self.words[label * self.width..][..self.width]
    }

    fn add_set(&mut self, to: usize, from: usize) {
        (0..self.width)
            .for_each(|at| self.words[to * self.width + at] |= self.words[from * self.width + at]);
    }
}

fn add(to: &mut [u64], from: &[u64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to |= from);
}

/// What the walks need of an instruction. Label 0 is the function's own.
#[derive(Clone, Copy)]
enum Event {
    Read(u32),
    Write(u32),
    Start(u32, Kind),
    Else(u32),
    End(u32, Kind),
    /// It may go to this label.
    Branch(u32),
    /// It does not go on.
    Stop,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Block,
    If,
    /// With the loop around it, or zero.
    Loop(u32),
}

impl Locals {
    pub(super) fn new(
        operators: &[Operator],
        count: usize,
        allowance: &mut Allowance,
    ) -> Result<Locals, TooLarge> {
        let (events, labels) = events(operators);
        let (mut bits, mut tracked) = (vec![UNTRACKED; count], Vec::new());
        let (mut set_in, mut stretch) = (vec![0_u32; count], 1);
        for &event in &events {
            match event {
                Event::Write(local) => set_in[local as usize] = stretch,
                Event::Read(local)
                    if set_in[local as usize] != stretch && bits[local as usize] == UNTRACKED =>
                {
                    bits[local as usize] = tracked.len() as u32;
                    tracked.push(local);
                }
                Event::Read(_) => {}
                _ => stretch += 1,
            }
        }
        let width = tracked.len().div_ceil(64);
        allowance.spend(stretch as usize * width / 2)?;
        let [set, live, live_otherwise] =
            [(); 3].map(|()| Sets { words: vec![0; labels * width], width });
        let mut locals = Locals { tracked, set, live, live_otherwise };
        if labels > 1 {
            locals.find_set(&events, &bits);
            locals.find_live(&events, &bits);
        }
        if events.iter().any(|event| matches!(event, Event::Start(_, Kind::Loop(_)))) {
            locals.find_live(&events, &bits);
        }
        Ok(locals)
    }

    fn find_set(&mut self, events: &[Event], bits: &[u32]) {
        let mut open = vec![0];
        for &event in events {
            match (event, &open[..]) {
                (Event::Write(local), &[.., label]) if bits[local as usize] != UNTRACKED => {
                    let bit = bits[local as usize] as usize;
                    self.set.of_mut(label)[bit / 64] |= 1 << (bit % 64);
                }
                (Event::Start(label, _), _) => open.push(label as usize),
                (Event::End(..), &[.., outer, label]) => {
                    self.set.add_set(outer, label);
                    open.pop();
                }
                _ => {}
            }
        }
    }

    fn find_live(&mut self, events: &[Event], bits: &[u32]) {
        let mut live = vec![0_u64; self.live.width];
        for &event in events.iter().rev() {
            match event {
                Event::Read(local) | Event::Write(local) if bits[local as usize] != UNTRACKED => {
                    let bit = bits[local as usize] as usize;
                    let (word, mask) = (&mut live[bit / 64], 1 << (bit % 64));
                    *word = if let Event::Read(_) = event { *word | mask } else { *word & !mask };
                }
                Event::Read(_) | Event::Write(_) | Event::Start(_, Kind::Block) => {}
                Event::Stop => live.fill(0),
                Event::Branch(label) => add(&mut live, self.live.of(label as usize)),
                Event::End(label, Kind::Loop(outer)) => {
                    self.live.add_set(label as usize, outer as usize)
                }
                Event::End(label, _) => {
                    self.live.of_mut(label as usize).copy_from_slice(&live);
                    self.live_otherwise.of_mut(label as usize).copy_from_slice(&live);
                }
                Event::Else(label) => {
                    self.live_otherwise.of_mut(label as usize).copy_from_slice(&live);
                    live.copy_from_slice(self.live.of(label as usize));
                }
                Event::Start(label, Kind::If) => {
                    add(&mut live, self.live_otherwise.of(label as usize))
                }
                Event::Start(label, Kind::Loop(_)) => {
                    add(self.live.of_mut(label as usize), &live);
                    live.copy_from_slice(self.live.of(label as usize));
                }
            }
        }
    }

    /// The locals that a branch to `label` must pass.
    pub(super) fn passed_to(&self, label: usize) -> Vec<u32> {
        self.both(self.set.of(label), self.live.of(label))
    }

    /// The locals that an `if` must have back as they were, where its condition is false.
    pub(super) fn restored_by(&self, label: usize) -> Vec<u32> {
        self.both(self.set.of(label), self.live_otherwise.of(label))
    }

    fn both(&self, a: &[u64], b: &[u64]) -> Vec<u32> {
        let mut locals = Vec::new();
        for (at, mut word) in a.iter().zip(b).map(|(a, b)| a & b).enumerate() {
            while word != 0 {
                locals.push(self.tracked[64 * at + word.trailing_zeros() as usize]);
                word &= word - 1;
            }
        }
        locals
    }
}

/// Also gives the number of labels.
fn events(operators: &[Operator]) -> (Vec<Event>, usize) {
    let (mut events, mut labels) = (Vec::with_capacity(operators.len() / 2), 1);
    // Each open label, with the innermost loop at or around it.
    let mut open: Vec<(u32, Kind, u32)> = vec![(0, Kind::Block, 0)];
    for operator in operators {
        let (label, kind, in_loop) = open[open.len() - 1];
        let branch = |depth: u32| Event::Branch(open[open.len() - 1 - depth as usize].0);
        match *operator {
            Operator::LocalGet { local_index } => events.push(Event::Read(local_index)),
            Operator::LocalSet { local_index } | Operator::LocalTee { local_index } => {
                events.push(Event::Write(local_index))
            }
            Operator::Block { .. } | Operator::If { .. } | Operator::Loop { .. } => {
                let (kind, in_loop) = match operator {
                    Operator::Block { .. } => (Kind::Block, in_loop),
                    Operator::If { .. } => (Kind::If, in_loop),
                    _ => (Kind::Loop(in_loop), labels),
                };
                events.push(Event::Start(labels, kind));
                open.push((labels, kind, in_loop));
                labels += 1;
            }
            Operator::Else => events.push(Event::Else(label)),
            Operator::End => {
                events.push(Event::End(label, kind));
                open.pop();
            }
            Operator::BrIf { relative_depth } => events.push(branch(relative_depth)),
            Operator::Br { relative_depth } => events.extend([branch(relative_depth), Event::Stop]),
            Operator::BrTable { ref targets } => {
                let mut depths: Vec<u32> =
                    targets.targets().map_while(Result::ok).chain([targets.default()]).collect();
                depths.sort_unstable();
                depths.dedup();
                events.extend(depths.into_iter().map(branch).chain([Event::Stop]));
            }
            Operator::Return
            | Operator::Unreachable
            | Operator::ReturnCall { .. }
            | Operator::ReturnCallIndirect { .. } => {
                events.push(Event::Stop);
            }
            _ => {}
        }
    }
    (events, labels as usize)
}
