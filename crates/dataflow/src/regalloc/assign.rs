//! Replaces pseudo-registers by their colours, and adds the moves that the machine demands: for
//! fixed and two-address operands, arguments and results, and around calls.
//!
//! A value in a register that a call destroys gets a slot too. It is stored before the call or
//! where it is set, whichever is rarer, and loaded again only when it is next needed.

use floey_rtl::{BlockId, Function, Instr, Kind, Machine, Op, Operand, Reg, Tie};
use smallvec::SmallVec;

use super::interference::Node;
use super::moves::{Code, Source};
use super::{Colouring, Interference, arrivals, spill};
use crate::Liveness;

/// Where everything goes.
pub(super) struct Plan {
    colouring: Colouring,
    liveness: Liveness,
    /// By representative.
    policies: Vec<Option<Policy>>,
    constant: Vec<bool>,
}

/// How a value survives the calls that destroy its register.
#[derive(Clone, Copy, PartialEq)]
enum Policy {
    /// Stored before calls. Between blocks it is in its register.
    AroundCalls,
    /// Stored where it is set. Between blocks it is in its register too.
    WhereSet,
    /// Stored where it is set. Between blocks it is only in its slot.
    InMemory,
}

#[derive(Clone, Copy)]
struct Saved {
    policy: Policy,
    backup: Source,
    /// The block for which the two flags hold.
    block: Option<BlockId>,
    in_register: bool,
    in_backup: bool,
    is_live: bool,
}

impl Plan {
    pub(super) fn new(graph: Interference, colouring: Colouring) -> Plan {
        let Interference { mut nodes, liveness, .. } = graph;
        for (index, &group) in
            colouring.groups.iter().enumerate().filter(|it| it.0 != *it.1 as usize)
        {
            let member = nodes[index];
            nodes[group as usize].absorb(&member);
        }
        let policy = |(index, node): (usize, &Node)| {
            colouring.registers[index].filter(|&it| {
                node.crossed.contains(it) && colouring.groups[index] as usize == index
            })?;
            // Frequencies are guesses, and a loop that fits in registers should stay there.
            Some(if node.varies && node.set_in_tight_loop {
                Policy::AroundCalls
            } else if node.crossing_cost() >= node.spill_cost() && !node.read_in_tight_loop {
                Policy::InMemory
            } else if node.varies && node.saves <= node.writes {
                Policy::AroundCalls
            } else {
                Policy::WhereSet
            })
        };
        let policies = nodes.iter().enumerate().map(policy).collect();
        Plan {
            constant: nodes.iter().map(|node| !node.varies).collect(),
            policies,
            colouring,
            liveness,
        }
    }

    /// Rewrites `function`, which has `slot_count` slots, and returns how many it then has.
    pub(super) fn apply(
        self,
        function: &mut Function,
        machine: &Machine,
        mut slot_count: usize,
    ) -> usize {
        let mut saved = Vec::new();
        if self.policies.iter().any(Option::is_some) {
            let constants = spill::constants(function);
            saved.extend(self.policies.iter().enumerate().map(|(index, policy)| {
                let (policy, class) = ((*policy)?, self.colouring.registers[index]?.class());
                let backup = constants[index].filter(|_| self.constant[index]).map_or_else(
                    || {
                        slot_count += 1;
                        Source::Place(Reg::new(Kind::Slot, class, slot_count - 1))
                    },
                    Source::Constant,
                );
                Some(Saved {
                    policy,
                    backup,
                    block: None,
                    in_register: true,
                    in_backup: false,
                    is_live: false,
                })
            }));
        }
        let code = Code { machine, instrs: Vec::new(), span: function.span };
        let mut writer = Writer {
            plan: &self,
            code,
            saved,
            block: BlockId::ENTRY,
            moves: Vec::new(),
            events: Vec::new(),
            live: Vec::new(),
        };
        for id in function.blocks.ids() {
            let mut instrs = std::mem::take(&mut function[id].instrs);
            instrs
                .iter_mut()
                .for_each(|instr| instr.rename(|reg| self.colouring.representative(reg)));
            writer.block = id;
            if id == BlockId::ENTRY {
                writer.parameters(function);
            }
            writer.look_ahead(&instrs);
            instrs.drain(..).enumerate().for_each(|(index, instr)| writer.instr(index, instr));
            instrs.append(&mut writer.code.instrs);
            function[id].instrs = instrs;
        }
        (function.allocated, function.pseudo_count) = (true, 0);
        slot_count
    }
}

struct Writer<'a> {
    plan: &'a Plan,
    code: Code<'a>,
    /// By representative; empty if nothing is saved.
    saved: Vec<Option<Saved>>,
    block: BlockId,
    moves: Vec<(Reg, Source)>,
    /// What happens to the saved values at each instruction of the block, the last first.
    events: Vec<(usize, Event, Reg)>,
    live: Vec<Reg>,
}

#[derive(Clone, Copy, PartialEq)]
enum Event {
    /// It is live across this call.
    Crosses,
    /// It must be in its register after this end.
    Leaves,
    /// This is the last use of its register.
    Dies,
}

impl Writer<'_> {
    #[inline]
    fn colour(&self, reg: Reg) -> Reg {
        if reg.is_pseudo() {
            self.plan.colouring.register(reg).expect("all are coloured")
        } else {
            reg
        }
    }

    /// The state of `reg`, if it is a saved value.
    #[inline]
    fn saved(&mut self, reg: Reg) -> Option<&mut Saved> {
        let saved = self.saved.get_mut(reg.index()).filter(|_| reg.is_pseudo())?.as_mut()?;
        if saved.block.replace(self.block) != Some(self.block) {
            saved.in_register = saved.policy != Policy::InMemory;
            saved.in_backup = saved.policy != Policy::AroundCalls;
        }
        Some(saved)
    }

    /// Finds the events of a block.
    fn look_ahead(&mut self, instrs: &[Instr]) {
        if self.saved.is_empty() {
            return;
        }
        let plan = self.plan;
        plan.liveness.each_live_out(self.block, |reg| {
            let reg = plan.colouring.representative(reg);
            if plan.policies[reg.index()] != Some(Policy::InMemory) {
                self.make_live(instrs.len() - 1, Event::Leaves, reg);
            }
        });
        for (index, instr) in instrs.iter().enumerate().rev() {
            if let Some(dest) = instr
                .dest
                .filter(|&dest| self.saved(dest).is_some_and(|it| std::mem::take(&mut it.is_live)))
            {
                self.live.retain(|&other| other != dest);
            }
            if instr.op.calls_and_returns() {
                self.events.extend(self.live.iter().map(|&reg| (index, Event::Crosses, reg)));
            }
            instr.uses().for_each(|reg| self.make_live(index, Event::Dies, reg));
        }
        while let Some(reg) = self.live.pop() {
            self.saved(reg).into_iter().for_each(|saved| saved.is_live = false);
        }
    }

    fn make_live(&mut self, index: usize, event: Event, reg: Reg) {
        if self.saved(reg).is_some_and(|saved| !std::mem::replace(&mut saved.is_live, true)) {
            self.live.push(reg);
            self.events.push((index, event, reg));
        }
    }

    /// The best place to read an operand from, without loading it.
    #[inline]
    fn source(&mut self, operand: Operand) -> Source {
        let Operand::Reg(reg) = operand else {
            return Source::Constant(Op::Const(operand.word().unwrap_or(0)));
        };
        match self.saved(reg) {
            Some(saved) if !saved.in_register => saved.backup,
            _ => Source::Place(self.colour(reg)),
        }
    }

    fn restore(&mut self, reg: Reg) {
        let source = self.source(reg.into());
        self.code.transfer(self.colour(reg), source);
        self.saved(reg).into_iter().for_each(|saved| saved.in_register = true);
    }

    fn save(&mut self, reg: Reg) {
        let Some(saved) = self.saved(reg) else { return };
        if let (false, Source::Place(slot)) =
            (std::mem::replace(&mut saved.in_backup, true), saved.backup)
        {
            self.code.transfer(slot, Source::Place(self.colour(reg)));
        }
    }

    /// Notes that `reg` has a new value in its register.
    #[inline]
    fn was_set(&mut self, reg: Reg) {
        if let Some(saved) = self.saved(reg) {
            (saved.in_register, saved.in_backup) = (true, false);
            if saved.policy != Policy::AroundCalls {
                self.save(reg);
            }
        }
    }

    fn parameters(&mut self, function: &mut Function) {
        let places = arrivals(function, self.code.machine).collect();
        let mut params = std::mem::replace(&mut function.params, places);
        params.iter_mut().for_each(|param| *param = self.plan.colouring.representative(*param));
        for (&param, &place) in params.iter().zip(&function.params) {
            self.moves.push((self.colour(param), Source::Place(place)));
        }
        self.code.parallel(&mut self.moves);
        params.into_iter().for_each(|param| self.was_set(param));
    }

    fn instr(&mut self, index: usize, mut instr: Instr) {
        self.code.span = instr.span;
        let first_event =
            self.events.iter().rposition(|event| event.0 != index).map_or(0, |at| at + 1);
        let dest = instr.dest;
        if let (Some(dest), true) = (dest, instr.op == Op::Move || instr.is_constant()) {
            self.events.truncate(first_event);
            let source =
                instr.args.first().map_or(Source::Constant(instr.op), |&arg| self.source(arg));
            if instr.as_move() != Some((dest, dest)) {
                self.code.transfer(self.colour(dest), source);
                self.was_set(dest);
            }
            return;
        }

        let machine = self.code.machine;
        let constraints = machine.constraints(&instr);
        for at in first_event..self.events.len() {
            match self.events[at] {
                (_, Event::Crosses, reg) if constraints.clobbers.contains(self.colour(reg)) => {
                    self.save(reg)
                }
                (_, Event::Leaves, reg) => self.restore(reg),
                _ => {}
            }
        }
        let mut fixed: SmallVec<[(usize, Reg); 8]> = SmallVec::new();
        machine.each_fixed(&instr, &constraints, |at, place| fixed.push((at, place)));
        let mut has_slot = instr.uses().any(Reg::in_memory);
        for at in (0..instr.args.len()).rev().filter(|_| instr.op.true_call().is_none()) {
            let Some(reg) = instr.args[at].reg().filter(|_| fixed.iter().all(|it| it.0 != at))
            else {
                continue;
            };
            let may_fold = !has_slot && constraints.slots >> at & 1 == 1;
            let place = match self.source(reg.into()) {
                Source::Place(place) if place == self.colour(reg) => place,
                Source::Place(slot)
                    if may_fold
                        && self.events[first_event..].contains(&(index, Event::Dies, reg)) =>
                {
                    slot
                }
                _ => {
                    self.restore(reg);
                    self.colour(reg)
                }
            };
            has_slot |= place.in_memory();
            instr.args[at] = place.into();
        }
        for (at, place) in fixed {
            let source = self.source(std::mem::replace(&mut instr.args[at], place.into()));
            self.moves.push((place, source));
        }
        if !self.moves.is_empty() {
            self.code.parallel(&mut self.moves);
        }
        while self.events.len() > first_event {
            if let Some((_, Event::Crosses, reg)) = self.events.pop()
                && constraints.clobbers.contains(self.colour(reg))
            {
                self.saved(reg).into_iter().for_each(|saved| saved.in_register = false);
            }
        }

        let Some(dest) = dest else { return self.code.instrs.push(instr) };
        let colour = self.colour(dest);
        let result =
            constraints.result.unwrap_or_else(|| self.tie(&mut instr, colour, constraints.tie));
        self.code.instrs.push(Instr { dest: Some(result), ..instr });
        self.code.transfer(colour, Source::Place(result));
        self.was_set(dest);
    }

    /// Meets a two-address demand, and says which register to compute in.
    #[inline]
    fn tie(&mut self, instr: &mut Instr, colour: Reg, tie: Tie) -> Reg {
        let is_colour = |at: usize| instr.args[at] == colour.into();
        if matches!(tie, Tie::Free | Tie::Prefers(_))
            || is_colour(0)
            || tie == Tie::Either && is_colour(1)
        {
            return colour;
        }
        let overwrites = instr.uses().any(|reg| reg == colour);
        let result =
            if overwrites { self.code.machine.scratch[colour.class() as usize] } else { colour };
        let first = self.source(std::mem::replace(&mut instr.args[0], result.into()));
        self.code.transfer(result, first);
        result
    }
}
