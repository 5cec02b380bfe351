//! What lies ahead of each value: how soon it is read, whether it must outlast a call, and where it is wanted.
//!
//! Where paths part, distances are averaged so that the near ones count most: a read that has half the
//! chance counts as [`HALVING`] instructions further off.

use floey_base::Id;
use floey_rtl::{BlockId, Convention, Function, Instr, Machine, Op, Reg, Tie};

use crate::Liveness;
use crate::shape::{Flow, Shape};

pub(super) const HALVING: u32 = 32;
/// It is too far to tell.
const FAR: u32 = 100 * HALVING;
/// What a call adds to the distance of whatever is read after it.
const CALL: u32 = 48;
/// A read after a loop has so much less chance again, since whatever the loop reads must win.
const AFTER_LOOP: f32 = 1.0 / 64.0;

/// The chance that a distance stands for. The bits of a real rise nearly as its logarithm.
#[inline]
pub(super) fn nearness(distance: u32) -> f32 {
    f32::from_bits(1.0_f32.to_bits() - distance.min(FAR) * ((1 << 23) / HALVING))
}

#[inline]
fn distance(nearness: f32) -> u32 {
    (1.0_f32.to_bits().saturating_sub(nearness.to_bits()) / ((1 << 23) / HALVING)).min(FAR)
}

/// The indices of the pseudo-registers that are live at the start of each block.
pub(super) struct LiveSets {
    values: Vec<u32>,
    starts: Vec<u32>,
}

impl LiveSets {
    /// `None` if those of the targets of all edges come to more than `most`.
    pub(super) fn new(function: &Function, most: usize) -> Option<LiveSets> {
        let (liveness, mut sets) =
            (Liveness::new(function), LiveSets { values: Vec::new(), starts: vec![0] });
        for id in function.blocks.ids() {
            liveness.each_live_in(function, id, |reg| sets.values.push(reg.index() as u32));
            sets.starts.push((sets.values.len() <= most).then_some(sets.values.len() as u32)?);
        }
        let targets = function.blocks.values().iter().flat_map(|block| &block.targets);
        (targets.map(|&target| sets.entering(target).len()).sum::<usize>() <= most).then_some(sets)
    }

    #[inline]
    pub(super) fn entering(&self, block: BlockId) -> &[u32] {
        &self.values[self.starts[block.index()] as usize..self.starts[block.index() + 1] as usize]
    }
}

/// What lies ahead of one value, at one place.
#[derive(Clone, Copy)]
pub(super) struct Future {
    /// The time of its next read. Time runs from the start of the block.
    pub read_at: u32,
    /// The chance that it must outlast a call.
    pub crosses: f32,
    /// The register that an instruction will want it in, with no call before that.
    pub wanted: Option<Reg>,
    pub outlasts_block: bool,
}

impl Future {
    pub(super) const DEAD: Future =
        Future { read_at: u32::MAX, crosses: 0.0, wanted: None, outlasts_block: false };

    #[inline]
    pub(super) fn is_live(&self) -> bool {
        self.read_at != u32::MAX
    }
}

/// A value on the way back through a block.
#[derive(Clone, Copy)]
struct Seen {
    future: Future,
    /// The way back that this belongs to.
    visit: u32,
    /// How many calls had been passed when it became live, and when it got its wish.
    calls: [u32; 2],
}

pub(super) struct Outlook<'a> {
    machine: &'a Machine,
    shape: &'a Shape,
    flow: &'a Flow,
    /// For each block in turn, each value that is live at its start.
    entering: Vec<(u32, Future)>,
    starts: Vec<u32>,
    seen: Vec<Seen>,
    visit: u32,
    calls: u32,
    /// For the present block: what lies ahead of each operand and then the result, after each instruction.
    /// The first is last.
    pub steps: Vec<Future>,
    /// The values that are live at the end of the present block, and the nearness of each, by value.
    leaving: Vec<u32>,
    nearness: Vec<f32>,
}

#[inline]
pub(super) fn duration(instr: &Instr) -> u32 {
    if disturbs(instr) { CALL } else { 1 }
}

#[inline]
fn disturbs(instr: &Instr) -> bool {
    instr.op.calls_and_returns() && !matches!(instr.op, Op::Call(_, Convention::Preserving))
}

impl<'a> Outlook<'a> {
    /// `live` is from before the pseudo-registers were renamed to their `leaders`.
    pub(super) fn new(
        function: &Function,
        machine: &'a Machine,
        shape: &'a Shape,
        flow: &'a Flow,
        live: &LiveSets,
        leaders: &[u32],
    ) -> Outlook<'a> {
        let (mut entering, mut starts) = (Vec::with_capacity(live.values.len()), vec![0]);
        let mut listed_in = vec![None; leaders.len()];
        for id in function.blocks.ids() {
            let values = live.entering(id).iter().map(|&value| leaders[value as usize]);
            let values = values.filter(|&value| listed_in[value as usize].replace(id) != Some(id));
            entering.extend(values.map(|value| (value, Future { read_at: FAR, ..Future::DEAD })));
            starts.push(entering.len() as u32);
        }
        let mut outlook = Outlook {
            machine,
            shape,
            flow,
            entering,
            starts,
            seen: vec![Seen { future: Future::DEAD, visit: 0, calls: [0; 2] }; leaders.len()],
            visit: 0,
            calls: 0,
            steps: Vec::new(),
            leaving: Vec::new(),
            nearness: vec![0.0; leaders.len()],
        };
        // The second sweep sees once round each loop, which is all that is near.
        for _ in 0..1 + usize::from(shape.has_cycles()) {
            for id in shape.edges.order().skip(1).rev().map(BlockId::new) {
                outlook.go_back(function, id, false);
                for at in outlook.range(id) {
                    let future = outlook.of(outlook.entering[at].0);
                    outlook.entering[at].1 = Future { read_at: future.read_at.min(FAR), ..future };
                }
            }
        }
        outlook
    }

    #[inline]
    fn range(&self, block: BlockId) -> std::ops::Range<usize> {
        self.starts[block.index()] as usize..self.starts[block.index() + 1] as usize
    }

    /// The values that are live at the start of `block`.
    #[inline]
    pub(super) fn entering(&self, block: BlockId) -> impl Iterator<Item = u32> {
        self.entering[self.range(block)].iter().map(|entry| entry.0)
    }

    /// What lies ahead of `value`, where the way back has got to.
    #[inline]
    pub(super) fn of(&self, value: u32) -> Future {
        let Seen { future, visit, calls } = self.seen[value as usize];
        match () {
            () if visit != self.visit => Future::DEAD,
            () if calls[0] == self.calls => future,
            () => Future {
                crosses: 1.0,
                wanted: future.wanted.filter(|_| calls[1] == self.calls),
                ..future
            },
        }
    }

    /// Goes back to the start of a block, and if asked notes its [`steps`](Outlook::steps).
    pub(super) fn go_back(&mut self, function: &Function, id: BlockId, notes_steps: bool) {
        (self.visit, self.calls) = (self.visit + 1, 0);
        let instrs = &function[id].instrs;
        let mut time: u32 = instrs.iter().map(duration).sum();
        self.start_from_targets(function, id, time);
        let value = |reg: Reg| reg.is_pseudo().then_some(reg.index() as u32);
        for instr in instrs.iter().rev() {
            time -= duration(instr);
            let mut result = Future::DEAD;
            if let Some(dest) = instr.dest.and_then(value) {
                result = self.of(dest);
                self.seen[dest as usize].visit = 0;
                self.steps.extend(notes_steps.then_some(result));
            }
            let operands = instr.args.iter().rev().filter_map(|arg| value(arg.reg()?));
            if notes_steps {
                operands.clone().for_each(|operand| self.steps.push(self.of(operand)));
            }
            self.calls += u32::from(disturbs(instr));
            let dies = instr
                .args
                .first()
                .and_then(|arg| value(arg.reg()?))
                .filter(|&first| !self.of(first).is_live());
            for operand in operands {
                let seen = &mut self.seen[operand as usize];
                if seen.visit != self.visit {
                    *seen =
                        Seen { future: Future::DEAD, visit: self.visit, calls: [self.calls; 2] };
                }
                seen.future.read_at = time;
            }
            if notes_steps || instr.op.true_call().is_some() || instr.op == Op::Return {
                self.note_wishes(instr, result, dies);
            }
        }
    }

    fn start_from_targets(&mut self, function: &Function, id: BlockId, time: u32) {
        self.leaving.clear();
        let in_loop = self.shape.loops.innermost(id.index());
        for (&target, &chance) in function[id].targets.iter().zip(self.flow.chances(id)) {
            let leaves =
                in_loop.is_some_and(|header| !self.shape.loops.contains(header, target.index()));
            let weight = if leaves { chance * AFTER_LOOP } else { chance };
            for at in self.range(target) {
                let (value, ahead) = self.entering[at];
                let seen = &mut self.seen[value as usize];
                if seen.visit != self.visit {
                    let future = Future { outlasts_block: true, ..Future::DEAD };
                    *seen = Seen { future, visit: self.visit, calls: [0; 2] };
                    self.nearness[value as usize] = 0.0;
                    self.leaving.push(value);
                }
                self.nearness[value as usize] += weight * nearness(ahead.read_at);
                seen.future.crosses += chance * ahead.crosses;
                seen.future.wanted = seen.future.wanted.or(ahead.wanted.filter(|_| chance > 0.3));
            }
        }
        for &value in &self.leaving {
            self.seen[value as usize].future.read_at =
                time + distance(self.nearness[value as usize]);
        }
    }

    /// An operand is wanted where `instr` takes it from. One that `dies` to become the result is wanted
    /// where that is.
    #[inline]
    fn note_wishes(&mut self, instr: &Instr, result: Future, dies: Option<u32>) {
        if instr.args.is_empty() {
            return;
        }
        let (constraints, calls) = (self.machine.constraints(instr), self.calls);
        if let Some(first) = dies
            .filter(|_| instr.op == Op::Move || matches!(constraints.tie, Tie::First | Tie::Either))
        {
            let future = &mut self.seen[first as usize].future;
            (future.wanted, future.crosses) = (result.wanted, result.crosses);
        }
        self.machine.each_fixed(instr, &constraints, |at, place| {
            if let Some(reg) =
                instr.args[at].reg().filter(|reg| reg.is_pseudo() && !place.in_memory())
            {
                let seen = &mut self.seen[reg.index()];
                (seen.future.wanted, seen.calls[1]) = (Some(place), calls);
            }
        });
    }
}
