//! Finds the values that change by the same amount from each round to the next: counters, and the
//! indices and addresses that are made from them.

use floey_base::{Id, IdVec};
use floey_rtl::{Binary, Class, Op, Operand, Operands, Unary};

use crate::body::{Body, Carried, Node, Value};
use crate::code::Code;
use crate::sum::Sum;

/// `start + lane * l + round * k` in *lane* `l`, which is the round of the loop that is widened, counted
/// from the first of those done together. `k` counts the rounds of the inner loop of a nest.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Linear {
    pub start: Sum,
    pub lane: Sum,
    pub round: Sum,
}

impl Linear {
    fn fixed(start: Sum) -> Linear {
        Linear { start, ..Linear::default() }
    }

    pub(crate) fn is_fixed(&self) -> bool {
        self.lane.is_zero() && self.round.is_zero()
    }

    pub(crate) fn in_lane(&self, lane: usize) -> Sum {
        &self.lane * lane as i64 + &self.start
    }

    fn map(&self, mut change: impl FnMut(&Sum) -> Sum) -> Linear {
        Linear { start: change(&self.start), lane: change(&self.lane), round: change(&self.round) }
    }

    /// `self + other * factor`.
    pub(crate) fn plus(&self, other: &Linear, factor: i64) -> Linear {
        let Linear { start, lane, round } = other.map(|sum| sum * factor);
        Linear { start: start + &self.start, lane: lane + &self.lane, round: round + &self.round }
    }
}

/// `next = factor * now + addend` on integers, where `factor` and `addend` are the same in every round.
pub(crate) struct Recurrence {
    pub factor: Sum,
    pub addend: Sum,
}

/// Which values of a round are linear, and how.
pub(crate) struct Forms {
    pub linear: IdVec<Value, Option<Linear>>,
    /// Whether a value depends on nothing that is carried or loaded.
    is_invariant: IdVec<Value, bool>,
}

impl Forms {
    /// What is no sum, but the same in every round, is computed in `code`.
    pub(crate) fn new(body: &Body, code: &mut Code) -> Forms {
        let mut forms =
            Forms { linear: IdVec::filled(None, body.nodes.len()), is_invariant: IdVec::new() };
        for (value, node) in body.nodes.iter() {
            let is_source = matches!(node, Node::Carried(_) | Node::Access(_));
            let is_invariant =
                !is_source && body.operands(value).iter().all(|&it| forms.is_invariant[it]);
            forms.is_invariant.push(is_invariant);
        }
        // A counter's step may come after it.
        for wanted in [true, false] {
            for value in (0..body.nodes.len()).map(Value::new) {
                if forms.is_invariant[value] == wanted && body.classes[value] == Class::Int {
                    forms.linear[value] = forms.find(body, value, code);
                }
            }
        }
        forms
    }

    fn find(&self, body: &Body, value: Value, code: &mut Code) -> Option<Linear> {
        let (op, args) = match &body.nodes[value] {
            &Node::Outside(reg) => return Some(Linear::fixed(reg.into())),
            &Node::Word(word) => return Some(Linear::fixed(word.cast_signed().into())),
            &Node::Carried(at) => return self.counter(body, body.carried[at], code),
            Node::Access(_) => return None,
            Node::Compute(op, args) => (*op, args),
        };
        let args: Vec<&Linear> =
            args.iter().map(|&arg| self.linear[arg].as_ref()).collect::<Option<_>>()?;
        Some(match (op, &args[..]) {
            (Op::Binary(Binary::Add), [a, b]) => a.plus(b, 1),
            (Op::Binary(Binary::Sub), [a, b]) => a.plus(b, -1),
            (Op::Unary(Unary::Neg), [a]) => a.map(|sum| sum * -1),
            (Op::Binary(Binary::Shl), [a, b])
                if let Some(count) = b.start.number().filter(|_| b.is_fixed()) =>
            {
                a.map(|sum| sum * 1_i64.wrapping_shl(count as u32))
            }
            (Op::Binary(Binary::Mul), [a, b] | [b, a]) if b.is_fixed() => {
                a.map(|sum| code.product(sum, &b.start))
            }
            _ if args.iter().all(|arg| arg.is_fixed()) => {
                let args: Operands =
                    args.iter().map(|arg| Operand::Reg(code.register(&arg.start))).collect();
                Linear::fixed(code.value(Class::Int, op, &args).into())
            }
            _ => return None,
        })
    }

    fn counter(&self, body: &Body, carried: Carried, code: &mut Code) -> Option<Linear> {
        let Recurrence { factor, addend } =
            self.recurrence(body, carried.next, carried.now, code)?;
        (factor.number() == Some(1)).then_some(())?;
        Some(match carried.first {
            Some(first) => Linear { round: addend, ..self.linear[first].clone()? },
            None => Linear { start: carried.reg.into(), lane: addend, round: Sum::default() },
        })
    }

    pub(crate) fn recurrence(
        &self,
        body: &Body,
        next: Value,
        now: Value,
        code: &mut Code,
    ) -> Option<Recurrence> {
        if next == now {
            let is_integer = body.classes[now] == Class::Int;
            return is_integer.then(|| Recurrence { factor: 1.into(), addend: 0.into() });
        }
        let Node::Compute(Op::Binary(op), args) = &body.nodes[next] else { return None };
        let (earlier, other) = match (op.commutes(), self.is_invariant[args[0]]) {
            (true, true) => (args[1], args[0]),
            _ => (args[0], args[1]),
        };
        let other = &self.linear[other].as_ref().filter(|_| self.is_invariant[other])?.start;
        let Recurrence { factor, addend } = self.recurrence(body, earlier, now, code)?;
        Some(match op {
            Binary::Add => Recurrence { factor, addend: addend + other },
            Binary::Sub => Recurrence { factor, addend: &addend - other },
            Binary::Mul => Recurrence {
                factor: code.product(&factor, other),
                addend: code.product(&addend, other),
            },
            _ => return None,
        })
    }
}
