//! Writes the code of a shortcut: its guards, its accesses in their order, and what it carries.

use floey_base::{IdVec, Sort};
use floey_rtl::{
    Base, Binary, Class, Cond, Intrinsic, Mode, Op, Operand, Reg, Routine, Vector, Width,
};

use crate::body::{Access, Body, Carried, Node, Value};
use crate::choices;
use crate::code::{Code, Part};
use crate::guards::Guards;
use crate::lanes::Lanes;
use crate::linear::{Forms, Recurrence};
use crate::plan::Shape;
use crate::reduction::Reduction;

/// As [`floey_rtl::Shortcut::carried`].
pub(crate) type Holders = Vec<(Reg, Reg, usize)>;

/// The code that does the rounds of `body` in this shape, unless something is in the way.
pub(crate) fn write(
    body: &Body,
    forms: &Forms,
    shape: Shape,
    mut code: Code,
) -> Option<(Code, Holders)> {
    let is_nest = body.inner_test.is_some();
    let (delayed, mut guards) =
        (delayed_stores(body, forms), Guards::new(body, forms, shape.lanes())?);
    guards.keep_accesses_in_order(body, shape.vector_bytes.into(), &delayed, &mut code)?;
    let again = guards.write(is_nest, &mut code)?;

    let is_uniform = uniform_values(body, forms, is_nest || shape.vector_bytes > 0);
    let (copies, shared) = Default::default();
    let lanes = Lanes { body, forms, shape, code, is_uniform, copies, shared };
    let mut writer = Writer { lanes, delayed, holders: Vec::new() };
    let running: Vec<Carried> =
        body.carried.iter().copied().filter(|it| forms.linear[it.now].is_none()).collect();
    match shape.vector_bytes {
        _ if is_nest => writer.nest(&running)?,
        0 if body.accesses().next().is_none() => writer.powers(&running)?,
        0 => writer.in_turn(&running)?,
        _ => writer.vectors(&running)?,
    }
    let Writer { lanes: Lanes { mut code, .. }, holders, .. } = writer;
    for carried in body.carried.iter().filter(|it| it.first.is_none()) {
        if let Some(counter) = &forms.linear[carried.now] {
            let part = if is_nest { Part::After } else { Part::Step };
            code.advance(part, carried.reg, &(&counter.lane * shape.lanes() as i64));
        }
    }
    again.into_iter().for_each(|(cond, a, b)| code.branch(Part::Step, cond, a, b));
    Some((code, holders))
}

/// The stores of the innermost loop that write a running result to the same place in every round.
pub(crate) fn delayed_stores(body: &Body, forms: &Forms) -> Vec<Value> {
    let is_nest = body.inner_test.is_some();
    let is_delayed = |access: Access| {
        let stays = forms.linear[access.address]
            .as_ref()
            .is_some_and(|it| if is_nest { it.round.is_zero() } else { it.is_fixed() });
        stays
            && access.part == Part::Loop
            && body.carried.iter().any(|it| Some(it.next) == access.stored)
    };
    body.accesses().filter(|it| is_delayed(it.1)).map(|it| it.0).collect()
}

/// A load is uniform only if guards keep the stores away from it.
fn uniform_values(body: &Body, forms: &Forms, is_guarded: bool) -> IdVec<Value, bool> {
    let mut is_uniform: IdVec<Value, bool> = IdVec::new();
    for (value, node) in body.nodes.iter() {
        is_uniform.push(match (&forms.linear[value], node) {
            (Some(linear), _) => linear.lane.is_zero(),
            (_, Node::Carried(_)) => false,
            (_, Node::Access(access)) => {
                is_guarded && access.stored.is_none() && is_uniform[access.address]
            }
            _ => body.operands(value).iter().all(|&operand| is_uniform[operand]),
        });
    }
    is_uniform
}

struct Writer<'a> {
    lanes: Lanes<'a>,
    delayed: Vec<Value>,
    holders: Holders,
}

impl Writer<'_> {
    /// A loop without accesses, whose running results are each `a * x + b`. Many such steps are one, with
    /// other `a` and `b`.
    fn powers(&mut self, running: &[Carried]) -> Option<()> {
        let Lanes { body, forms, shape, code, .. } = &mut self.lanes;
        for carried in running {
            let Recurrence { mut factor, mut addend } =
                forms.recurrence(body, carried.next, carried.now, code)?;
            // A checker must expand the power.
            (factor.parts.len() + usize::from(factor.constant != 0) == 1).then_some(())?;
            for _ in 0..shape.lanes().ilog2() {
                addend = code.product(&addend, &(factor.clone() + 1));
                factor = code.product(&factor, &factor);
            }
            let (factor, args) = (code.operand(&factor), Operand::Reg(carried.reg));
            code.push(Part::Loop, Op::Binary(Binary::Mul), Some(carried.reg), &[args, factor]);
            code.advance(Part::Loop, carried.reg, &addend);
        }
        Some(())
    }

    /// One round after another, each handing its results to the next.
    fn in_turn(&mut self, running: &[Carried]) -> Option<()> {
        let mut held: Vec<Reg> = running.iter().map(|it| it.reg).collect();
        held.iter().for_each(|&reg| self.lanes.code.changes_in(reg, Part::Loop));
        for lane in 0..self.lanes.shape.copies {
            running
                .iter()
                .zip(&held)
                .for_each(|(carried, &reg)| self.lanes.set(carried.now, lane, reg));
            self.accesses(Part::Loop, lane)?;
            held =
                running.iter().map(|it| self.lanes.word(it.next, lane)).collect::<Option<_>>()?;
        }
        self.hand_on(running.iter().map(|it| it.reg).zip(held).collect());
        self.store_results()
    }

    fn vectors(&mut self, running: &[Carried]) -> Option<()> {
        let Lanes { body, shape, .. } = self.lanes;
        let kinds =
            running.iter().map(|&it| Reduction::of(body, it, shape.lane_size, &self.delayed));
        let kinds: Vec<Reduction> = kinds.collect::<Option<_>>()?;
        let mut moves = Vec::new();
        for copy in 0..shape.copies {
            for (carried, kind) in running.iter().zip(&kinds) {
                let first = if kind.is_idempotent() {
                    self.lanes.splat(carried.reg)
                } else {
                    self.lanes.constant(0)
                };
                self.hold(*carried, copy, first?);
            }
            self.accesses(Part::Loop, copy)?;
            moves.extend(self.next_values(running, copy)?);
        }
        self.hand_on(moves);
        running.iter().zip(kinds).try_for_each(|(&carried, kind)| self.combine(carried, kind))?;
        self.store_results()
    }

    /// All lanes go through the inner loop together.
    fn nest(&mut self, running: &[Carried]) -> Option<()> {
        let (copies, test) = (0..self.lanes.shape.copies, self.lanes.body.inner_test?);
        let tested = [self.lanes.word(test.args[0], 0)?, self.lanes.word(test.args[1], 0)?];
        let mut moves = Vec::new();
        for copy in copies.clone() {
            self.accesses(Part::Before, copy)?;
            for &carried in running {
                let first = self.lanes.get(carried.first?, copy)?;
                self.hold(carried, copy, first);
            }
            self.accesses(Part::Loop, copy)?;
            moves.extend(self.next_values(running, copy)?);
            let delayed = self.lanes.body.accesses().filter(|it| self.delayed.contains(&it.0));
            for (value, access) in delayed.collect::<Vec<_>>() {
                self.access(value, Access { part: Part::After, ..access }, copy)?;
            }
            self.accesses(Part::After, copy)?;
        }
        self.lanes.code.branch(Part::Loop, test.cond, tested[0], tested[1].into());
        self.hand_on(moves);
        Some(())
    }

    /// Gives a running result a register in one copy of the round.
    fn hold(&mut self, carried: Carried, copy: usize, first: Reg) {
        let holder = self.lanes.code.fresh(first.class(), Part::Loop);
        self.lanes.code.copy(Part::Before, holder, first);
        self.lanes.set(carried.now, copy, holder);
        self.holders.push((holder, carried.reg, copy * self.lanes.shape.lanes_in_copy()));
    }

    fn next_values(&mut self, running: &[Carried], copy: usize) -> Option<Vec<(Reg, Reg)>> {
        running
            .iter()
            .map(|it| self.lanes.get(it.now, copy).zip(self.lanes.get(it.next, copy)))
            .collect()
    }

    /// Makes these moves all at once, before any counter is stepped.
    fn hand_on(&mut self, mut moves: Vec<(Reg, Reg)>) {
        let code = &mut self.lanes.code;
        let steps = std::mem::take(&mut code.parts[Part::Step as usize]);
        for at in 0..moves.len() {
            let source = moves[at].1;
            if moves[..at].iter().any(|earlier| earlier.0 == source) {
                moves[at].1 = code.result(Part::Step, source.class(), Op::Move, &[source.into()]);
            }
        }
        moves.into_iter().for_each(|(dest, source)| code.copy(Part::Step, dest, source));
        code.parts[Part::Step as usize].extend(steps);
    }

    /// After the loop, makes one result of the lanes of a reduction and what it started from.
    fn combine(&mut self, carried: Carried, kind: Reduction) -> Option<()> {
        let (lanes, reg) = (&mut self.lanes, Operand::Reg(carried.reg));
        let mut all: Option<Reg> = None;
        for copy in 0..lanes.shape.copies {
            let holder = lanes.get(carried.now, copy)?;
            let part = lanes.code.result(Part::After, Class::Real, Op::Move, &[holder.into()]);
            all = match (all, kind) {
                (None, _) => Some(part),
                (Some(all), Reduction::By(op, _)) => Some(lanes.each(op, all, part)?),
                (Some(all), Reduction::Extreme(keeps)) => {
                    let mask = choices::compare(lanes, Sort::Int, keeps, [all, part])?;
                    Some(choices::select(lanes, mask, [all, part])?)
                }
            };
        }
        for lane in 0..lanes.shape.lanes_in_copy() {
            let args = [all?.into(), Operand::Imm(lane as i32)];
            let part = lanes.apply(Vector::Lane(lanes.shape.lane_size), &args)?.into();
            let (op, args) = match kind {
                Reduction::By(_, op) => (op, &[reg, part][..]),
                Reduction::Extreme(keeps) => {
                    (Op::Select(Cond::Signed(keeps)), &[reg, part, reg, part][..])
                }
            };
            lanes.code.push(Part::After, op, Some(carried.reg), args);
        }
        Some(())
    }

    /// Makes the delayed stores of a loop that is no nest.
    fn store_results(&mut self) -> Option<()> {
        let body = self.lanes.body;
        for (_, access) in
            body.accesses().filter(|it| self.delayed.contains(&it.0)).collect::<Vec<_>>()
        {
            let carried = body.carried.iter().find(|it| Some(it.next) == access.stored)?;
            self.move_word(
                Access { part: Part::After, ..access },
                0,
                Some(carried.reg),
                Class::Int,
            )?;
        }
        Some(())
    }

    fn accesses(&mut self, part: Part, copy: usize) -> Option<()> {
        for (value, access) in self.lanes.body.accesses().filter(|it| it.1.part == part) {
            if !self.delayed.contains(&value) && !self.lanes.shared.contains_key(&value) {
                self.access(value, access, copy)?;
            }
        }
        Some(())
    }

    fn access(&mut self, value: Value, access: Access, copy: usize) -> Option<()> {
        let Lanes { body, forms, shape, .. } = self.lanes;
        let stored =
            access.stored.map(|stored| self.lanes.get(stored, copy).ok_or(())).transpose().ok()?;
        let loaded = if shape.vector_bytes == 0 || self.lanes.is_uniform[value] {
            self.move_word(access, copy, stored, body.classes[value])?
        } else if shape.is_consecutive(access, forms.linear[access.address].as_ref()?) {
            let (pointer, offset) = self.address(access, shape.lanes_of(copy).next()?)?;
            let vector = if stored.is_some() {
                Vector::Store(shape.vector_bytes)
            } else {
                Vector::Load(shape.vector_bytes)
            };
            let op = Routine::doing(Intrinsic::Vector(vector), Class::Real)?.into();
            self.transfer(
                access.part,
                op,
                stored,
                Class::Real,
                &[pointer.into(), Operand::Imm(offset)],
            )
        } else {
            (stored.is_none() && access.size == shape.lane_size).then_some(())?;
            let words =
                shape.lanes_of(copy).map(|lane| self.move_word(access, lane, None, Class::Real)?);
            let words: Vec<Reg> = words.collect::<Option<_>>()?;
            Some(self.lanes.join(&words)?)
        };
        loaded.into_iter().for_each(|loaded| self.lanes.set(value, copy, loaded));
        Some(())
    }

    fn address(&mut self, access: Access, lane: usize) -> Option<(Reg, i32)> {
        let address = self.lanes.forms.linear[access.address].as_ref()?;
        let (pointer, offset) =
            self.lanes.code.growing(&address.in_lane(lane), &self.lanes.step(address));
        Some((pointer, self.lanes.code.target.offset(offset)?))
    }

    /// Makes `access` in one lane. Gives the register that a load sets, which is of this class.
    fn move_word(
        &mut self,
        access: Access,
        lane: usize,
        stored: Option<Reg>,
        class: Class,
    ) -> Option<Option<Reg>> {
        let (pointer, offset) = self.address(access, lane)?;
        let (mode, args) = (Mode::at(Base::Reg, offset), [pointer.into(), Operand::Imm(offset)]);
        let width =
            [Width::Byte, Width::Half, Width::Word].into_iter().find(|&it| it as u8 == access.size);
        (class == Class::Int || access.size >= 4).then_some(())?;
        let (op, args) = match (width, stored) {
            (Some(width), None) => (Op::Load(width, mode), &args[..1]),
            (Some(width), Some(_)) => (Op::Store(width, mode), &args[..1]),
            (None, None) => (Routine::Load2.into(), &args[..]),
            (None, Some(_)) => (Routine::Store2.into(), &args[..]),
        };
        Some(self.transfer(access.part, op, stored, class, args))
    }

    fn transfer(
        &mut self,
        part: Part,
        op: Op,
        stored: Option<Reg>,
        class: Class,
        address: &[Operand],
    ) -> Option<Reg> {
        let code = &mut self.lanes.code;
        let Some(stored) = stored else { return Some(code.result(part, class, op, address)) };
        code.push(part, op, None, &[&[stored.into()], address].concat());
        None
    }
}
