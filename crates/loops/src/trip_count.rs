//! How often a loop goes round again, if its one way out compares a counter with a bound.

use floey_base::{Comparison, Prim, Sort};
use floey_tree::analysis::Loop;
use floey_tree::{Atom, End, Flow, Function, NodeId, Op};

use crate::recurrence::{Recurrences, Writer};

/// The loop goes on while `counter` and `bound` compare so.
pub(crate) struct TripCount {
    /// The node outside the loop that it ends in.
    pub exit: NodeId,
    comparison: Comparison,
    counter: Atom,
    bound: Atom,
    step: i64,
}

/// The counter may wrap round, and never reach its bound.
pub(crate) struct MayWrap;

impl TripCount {
    pub(crate) fn of(
        function: &Function,
        flow: &Flow,
        found: &Loop,
        recurrences: &Recurrences,
    ) -> Option<TripCount> {
        use Comparison::*;
        let edges = found
            .own
            .iter()
            .flat_map(|&node| function[node].end.successors().iter().map(move |&to| (node, to)));
        let mut ways_out = edges.filter(|edge| !flow.in_loop(found.header, edge.1));
        let (test, exit) = ways_out.next().filter(|_| ways_out.next().is_none())?;
        flow.latches(found.header).all(|latch| flow.dominates(test, latch)).then_some(())?;
        let End::Case { subject, branches } = &function[test].end else { return None };
        let (prim, &[a, b]) = recurrences.definition(*subject)? else { return None };
        let holds = prim.comparison().filter(|_| prim.params()[0] == Sort::Int)?;
        let goes_on = if branches[0] == exit { holds } else { holds.negated() };
        let (comparison, counter, bound) =
            if recurrences.is_outside(b) { (goes_on, a, b) } else { (goes_on.swapped(), b, a) };
        let step = recurrences.step(counter).filter(|_| recurrences.is_outside(bound))?;
        let approaches = matches!(
            (comparison, step),
            (Lt | Le, 1..) | (Gt | Ge, -0x7FFF_FFFF_FFFF_FFFF..0) | (Ne, 1 | -1)
        );
        approaches.then_some(TripCount { exit, comparison, counter, bound, step })
    }

    /// The test that the bound must still pass, so that the counter does not wrap on its last step.
    pub(crate) fn guard(
        &self,
        function: &Function,
        flow: &Flow,
        found: &Loop,
    ) -> Result<Option<(Prim, [Atom; 2])>, MayWrap> {
        let is_strict = !matches!(self.comparison, Comparison::Le | Comparison::Ge);
        let beyond = self.step.abs() - i64::from(is_strict);
        let (prim, limit) = if self.step > 0 {
            (Prim::IntLe, i64::MAX - beyond)
        } else {
            (Prim::IntGe, i64::MIN + beyond)
        };
        let args = [self.bound, Atom::int(limit)];
        let tested = flow.parent(found.start).and_then(|parent| {
            let End::Case { subject, branches } = &function[parent].end else { return None };
            let mut assigns = function[parent].assigns.iter();
            let is_guard = assigns.any(|it| {
                (Some(it.var), it.op, &it.args[..]) == (subject.var(), Op::Prim(prim), &args[..])
            });
            branches.iter().position(|&branch| branch == found.start).filter(|_| is_guard)
        });
        let computed =
            self.bound.word().and_then(|word| prim.eval(&[word, limit.cast_unsigned()])?.ok());
        match tested.map(|tag| tag as u64).or(computed) {
            _ if beyond == 0 => Ok(None),
            Some(1) => Ok(None),
            Some(_) => Err(MayWrap),
            None => Ok(Some((prim, args))),
        }
    }

    /// Computes it, as an unsigned number.
    pub(crate) fn write(&self, writer: &mut Writer) -> Atom {
        let first = writer.in_round(self.counter, 0);
        let ends = if self.step > 0 { [first, self.bound] } else { [self.bound, first] };
        let distance = writer.prim(Prim::IntSub, &[ends[1], ends[0]]);
        let (test, short) = match self.comparison {
            Comparison::Ne => return distance,
            Comparison::Lt | Comparison::Gt => (Prim::IntLt, 1),
            _ => (Prim::IntLe, 0),
        };
        let mut steps = writer.prim(Prim::IntSub, &[distance, Atom::int(short)]);
        if self.step.abs() > 1 {
            steps = writer.prim(Prim::IntUDiv, &[steps, Atom::int(self.step.abs())]);
        }
        let args = [
            writer.prim(test, &ends),
            writer.prim(Prim::IntAdd, &[steps, Atom::int(1)]),
            Atom::int(0),
        ];
        writer.prim(Prim::Choose, &args)
    }
}
