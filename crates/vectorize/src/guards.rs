//! The tests that let a shortcut run: its rounds would all stay on their path, and doing them together
//! changes the order of no two accesses that touch the same byte.

use floey_base::Comparison::{self, Ge, Gt, Le, Lt, Ne};
use floey_rtl::{Cond, Operand, Reg};

use crate::body::{Access, Body, Test, Value};
use crate::code::{Code, Part};
use crate::linear::{Forms, Linear};
use crate::sum::Sum;

/// Strides and counts of rounds are below this, so that their products cannot wrap.
const SMALL: i64 = 1 << 28;
const MOST_GUARDS: usize = 20;
/// Each of these takes a register.
const MOST_CHANGING: usize = 4;

/// `cond` must hold of `a` and `b`. From one round of the shortcut to the next, `a` grows by `step`.
#[derive(PartialEq)]
struct Guard {
    cond: Cond,
    a: Sum,
    b: Sum,
    step: Sum,
}

pub(crate) struct Guards<'a> {
    forms: &'a Forms,
    lanes: i64,
    /// How often the inner loop goes round again, at most.
    repeats: Sum,
    all: Vec<Guard>,
}

/// The bytes that an access touches in all lanes and inner rounds.
struct Span {
    start: Sum,
    length: Sum,
}

impl<'a> Guards<'a> {
    /// Those that keep so many rounds on their path.
    pub(crate) fn new(body: &Body, forms: &'a Forms, lanes: usize) -> Option<Guards<'a>> {
        let mut guards =
            Guards { forms, lanes: lanes as i64, repeats: Sum::default(), all: Vec::new() };
        if let Some(test) = body.inner_test {
            guards.count_repeats(test)?;
        }
        // The loop's own test is the last, and the likeliest to fail.
        body.tests.iter().rev().try_for_each(|&test| guards.keep(test))?;
        Some(guards)
    }

    fn add(&mut self, cond: Cond, a: Sum, b: Sum, step: Sum) -> Option<()> {
        if let (Some(a), Some(b), true) = (a.number(), b.number(), step.is_zero()) {
            return cond.eval(a.cast_unsigned(), b.cast_unsigned()).then_some(());
        }
        let guard = Guard { cond, a, b, step };
        if !self.all.contains(&guard) {
            self.all.push(guard);
        }
        (self.all.len() <= MOST_GUARDS).then_some(())
    }

    fn require_small(&mut self, sum: &Sum) -> Option<()> {
        self.add(Cond::Unsigned(Lt), sum.clone(), SMALL.into(), Sum::default())
    }

    /// The test with the side first that should be less.
    fn oriented(&self, Test { cond, args }: Test) -> Option<(Cond, [&'a Linear; 2])> {
        let (a, b) = (self.forms.linear[args[0]].as_ref()?, self.forms.linear[args[1]].as_ref()?);
        let falls = |sum: &Sum| sum.number().is_some_and(|step| step < 0);
        let (Cond::Signed(comparison) | Cond::Unsigned(comparison)) = cond else { return None };
        let approach = a.plus(b, -1);
        let is_reversed = matches!(comparison, Gt | Ge)
            || comparison == Ne && (falls(&approach.lane) || falls(&approach.round));
        Some(if is_reversed { (cond.swapped(), [b, a]) } else { (cond, [a, b]) })
    }

    fn count_repeats(&mut self, test: Test) -> Option<()> {
        let (cond, [a, b]) = self.oriented(test)?;
        (a.lane.is_zero() && a.round.number() == Some(1) && b.is_fixed()).then_some(())?;
        let end = match cond {
            Cond::Signed(Lt | Ne) | Cond::Unsigned(Lt | Ne) => b.start.clone(),
            Cond::Signed(Le) | Cond::Unsigned(Le) => {
                self.add(with(cond, Lt), b.start.clone(), b.start.clone() + 1, Sum::default())?;
                b.start.clone() + 1
            }
            _ => return None,
        };
        self.repeats = &end - &a.start;
        self.require_small(&self.repeats.clone())
    }

    /// One side of a test may move towards the other, and there must be room for that.
    fn keep(&mut self, test: Test) -> Option<()> {
        let (cond, [a, b]) = self.oriented(test)?;
        if a.is_fixed() && b.is_fixed() {
            return self.add(cond, a.start.clone(), b.start.clone(), Sum::default());
        }
        let approach = a.plus(b, -1);
        let [lane, round] = [&approach.lane, &approach.round]
            .map(|it| it.number().filter(|step| (0..SMALL).contains(step)));
        let (lane, round) = (lane?, round?);
        let is_order = matches!(cond, Cond::Signed(Lt | Le | Ne) | Cond::Unsigned(Lt | Le | Ne));
        (is_order && (a.is_fixed() || b.is_fixed())).then_some(())?;
        self.add(with(cond, Le), a.start.clone(), b.start.clone(), Sum::default())?;
        let room = &self.repeats * round + (self.lanes * lane).max(1);
        self.add(Cond::Unsigned(Ge), &b.start - &a.start, room, (-self.lanes * lane).into())
    }

    /// Lets the lanes of a vector of `bytes` bytes, or all those of a nest, make one access before any makes
    /// the next. The stores that are `delayed` are made only once, after the loop.
    pub(crate) fn keep_accesses_in_order(
        &mut self,
        body: &Body,
        bytes: i64,
        delayed: &[Value],
        code: &mut Code,
    ) -> Option<()> {
        for (value, later) in body.accesses() {
            for (other, earlier) in body.accesses().take_while(|it| it.0 <= value) {
                let is_delayed =
                    other != value && (delayed.contains(&value) || delayed.contains(&other));
                if earlier.stored.or(later.stored).is_none() {
                    continue;
                } else if is_delayed && [earlier.part, later.part] == [Part::Loop; 2] {
                    self.keep_apart(earlier, later, code)?;
                } else if body.inner_test.is_some() {
                    self.keep_lanes_apart(earlier, later, code)?;
                } else if other != value && bytes > 0 {
                    self.keep_in_order(earlier, later, bytes, code)?;
                }
            }
        }
        Some(())
    }

    fn address(&self, access: Access) -> Option<&'a Linear> {
        self.forms.linear[access.address].as_ref()
    }

    /// Of two accesses to consecutive elements, the later may not be less than a vector ahead.
    fn keep_in_order(
        &mut self,
        earlier: Access,
        later: Access,
        bytes: i64,
        code: &mut Code,
    ) -> Option<()> {
        let (a, b) = (self.address(earlier)?, self.address(later)?);
        match a
            .lane
            .number()
            .filter(|step| step.unsigned_abs() == earlier.size.into() && a.lane == b.lane)
        {
            Some(step) => {
                let ahead = &(&b.start - &a.start) * step.signum();
                self.add(Cond::Unsigned(Ge), ahead + -1, (bytes - 1).into(), Sum::default())
            }
            None => self.keep_apart(earlier, later, code),
        }
    }

    /// In a nest, no lane may touch what another writes.
    fn keep_lanes_apart(&mut self, earlier: Access, later: Access, code: &mut Code) -> Option<()> {
        let (a, b) = (self.address(earlier)?, self.address(later)?);
        if a != b {
            return self.keep_apart(earlier, later, code);
        }
        let is_own = |step: i64| (earlier.size.max(later.size).into()..SMALL).contains(&step);
        (a.round.is_zero() && a.lane.number().is_some_and(is_own)).then_some(())
    }

    fn keep_apart(&mut self, earlier: Access, later: Access, code: &mut Code) -> Option<()> {
        let (a, b) = (self.span(earlier, code)?, self.span(later, code)?);
        let step = &(&self.address(later)?.lane - &self.address(earlier)?.lane) * self.lanes;
        let to_last = &b.start - &a.start + &b.length + -1;
        self.add(Cond::Unsigned(Ge), to_last, a.length + &b.length + -1, step)
    }

    fn span(&mut self, access: Access, code: &mut Code) -> Option<Span> {
        let address = self.address(access)?;
        let mut span = Span { start: address.start.clone(), length: i64::from(access.size).into() };
        for (stride, count) in
            [(&address.lane, (self.lanes - 1).into()), (&address.round, self.repeats.clone())]
        {
            let sign = if stride.number().is_some_and(|step| step < 0) { -1 } else { 1 };
            self.require_small(&(stride * sign))?;
            let reach = code.product(&(stride * sign), &count);
            span.start = if sign < 0 { &span.start - &reach } else { span.start };
            span.length = span.length + &reach;
        }
        Some(span)
    }

    /// Writes them before the loop. Unless it is an inner one, those that change follow each round too.
    pub(crate) fn write(
        &self,
        is_nest: bool,
        code: &mut Code,
    ) -> Option<Vec<(Cond, Reg, Operand)>> {
        for Guard { cond, a, b, .. } in &self.all {
            let (cond, a, b) =
                if a.number().is_some() { (cond.swapped(), b, a) } else { (*cond, a, b) };
            let (a, b) = (code.register(a), code.operand(b));
            code.branch(Part::Before, cond, a, b);
        }
        let changing = self.all.iter().filter(|guard| !is_nest && !guard.step.is_zero());
        let again: Vec<_> = changing
            .map(|it| (it.cond, code.counter(&it.a, &it.step), code.operand(&it.b)))
            .collect();
        (again.len() <= MOST_CHANGING && again.is_empty() == is_nest).then_some(again)
    }
}

/// This comparison, signed if `cond` is.
fn with(cond: Cond, comparison: Comparison) -> Cond {
    if let Cond::Signed(_) = cond { Cond::Signed(comparison) } else { Cond::Unsigned(comparison) }
}
