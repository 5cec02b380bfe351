//! The code of a shortcut while it is written. Nothing reaches the function until all has gone well.

use floey_base::{InstructionSet, Span};
use floey_rtl::{Base, Binary, Class, Cond, Instr, Kind, Mode, Op, Operand, Operands, Reg};
use hashbrown::HashMap;

use crate::sum::Sum;

/// Where an instruction stands, beside the shortcut's innermost loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    Before,
    Loop,
    /// What hands values on to that loop's next round.
    Step,
    After,
}

pub(crate) struct Code {
    pub target: InstructionSet,
    /// By [`Part`]. A branch among them ends no block yet.
    pub parts: [Vec<Instr>; 4],
    pub pseudo_count: usize,
    span: Span,
    /// The part that sets each register, unless that is the first.
    set_in: HashMap<Reg, Part>,
    computed: HashMap<(Op, Class, Operands), Reg>,
    /// Registers that grow in each round, each with its first value and its step.
    counters: Vec<(Reg, Sum, Sum)>,
}

impl Code {
    pub(crate) fn new(target: InstructionSet, pseudo_count: usize, span: Span) -> Code {
        let (parts, set_in, computed, counters) = Default::default();
        Code { target, parts, pseudo_count, span, set_in, computed, counters }
    }

    pub(crate) fn fresh(&mut self, class: Class, part: Part) -> Reg {
        self.pseudo_count += 1;
        let reg = Reg::new(Kind::Pseudo, class, self.pseudo_count - 1);
        self.changes_in(reg, part);
        reg
    }

    pub(crate) fn changes_in(&mut self, reg: Reg, part: Part) {
        if part != Part::Before {
            self.set_in.insert(reg, part);
        }
    }

    pub(crate) fn push(&mut self, part: Part, op: Op, dest: Option<Reg>, args: &[Operand]) {
        self.parts[part as usize].push(Instr::new(op, dest, args, self.span));
    }

    pub(crate) fn copy(&mut self, part: Part, dest: Reg, source: Reg) {
        self.push(part, Op::Move, Some(dest), &[source.into()]);
    }

    /// An instruction in this part, with a new register for its result.
    pub(crate) fn result(&mut self, part: Part, class: Class, op: Op, args: &[Operand]) -> Reg {
        let dest = self.fresh(class, part);
        self.push(part, op, Some(dest), args);
        dest
    }

    /// A pure operation, as early as its operands allow, and only once.
    pub(crate) fn value(&mut self, class: Class, op: impl Into<Op>, args: &[Operand]) -> Reg {
        let key = (op.into(), class, Operands::from_slice(args));
        if let Some(&known) = self.computed.get(&key) {
            return known;
        }
        let part = args.iter().filter_map(|arg| self.set_in.get(&arg.reg()?)).max();
        let dest = self.result(part.copied().unwrap_or(Part::Before), class, key.0, args);
        self.computed.insert(key, dest);
        dest
    }

    /// An integer, as an operand that may be an immediate.
    pub(crate) fn integer(&mut self, number: i64) -> Operand {
        let word = number.cast_unsigned();
        self.target
            .immediate(word)
            .map_or_else(|| self.value(Class::Int, Op::Const(word), &[]).into(), Operand::Imm)
    }

    pub(crate) fn binary(&mut self, op: Binary, a: Reg, b: Operand) -> Reg {
        self.value(Class::Int, Op::Binary(op), &[a.into(), b])
    }

    pub(crate) fn operand(&mut self, sum: &Sum) -> Operand {
        match sum.number() {
            Some(number) => self.integer(number),
            None => self.register(sum).into(),
        }
    }

    /// Computes `sum` before the loop.
    pub(crate) fn register(&mut self, sum: &Sum) -> Reg {
        let mut parts = sum.parts.clone();
        parts.sort_by_key(|part| part.1 != 1);
        let mut total: Option<Reg> = None;
        for (reg, factor) in parts {
            total = Some(match (total, factor) {
                (Some(total), -1) => self.binary(Binary::Sub, total, reg.into()),
                (Some(total), _)
                    if let Some(scale) =
                        self.target.scale(factor.cast_unsigned()).filter(|&it| it > 1) =>
                {
                    let mode = Mode { base: Base::Reg, scale, offset: 0 };
                    self.value(Class::Int, Op::Address(mode), &[total.into(), reg.into()])
                }
                _ => {
                    let multiplier = (factor != 1).then(|| self.integer(factor));
                    let part = multiplier.map_or(reg, |it| self.binary(Binary::Mul, reg, it));
                    total.map_or(part, |total| self.binary(Binary::Add, total, part.into()))
                }
            });
        }
        match total {
            Some(total) => self.plus(total, sum.constant),
            None => self.value(Class::Int, Op::Const(sum.constant.cast_unsigned()), &[]),
        }
    }

    pub(crate) fn plus(&mut self, reg: Reg, number: i64) -> Reg {
        let addend = (number != 0).then(|| self.integer(number));
        addend.map_or(reg, |addend| self.binary(Binary::Add, reg, addend))
    }

    pub(crate) fn product(&mut self, a: &Sum, b: &Sum) -> Sum {
        match (a.number(), b.number()) {
            (Some(number), _) => b * number,
            (_, Some(number)) => a * number,
            _ => {
                let [a, b] = [a, b].map(|sum| self.register(sum));
                self.binary(Binary::Mul, a, b.into()).into()
            }
        }
    }

    /// A register and a number, whose sum is `first` in the loop's first round and then grows by `step`.
    pub(crate) fn growing(&mut self, first: &Sum, step: &Sum) -> (Reg, i64) {
        if step.is_zero() {
            return (self.register(&Sum { constant: 0, ..first.clone() }), first.constant);
        }
        if let Some((reg, known, _)) =
            self.counters.iter().find(|it| it.1.parts == first.parts && it.2 == *step)
        {
            return (*reg, first.constant.wrapping_sub(known.constant));
        }
        (self.counter(first, step), 0)
    }

    /// The same in one register, which is also right once it has been stepped.
    pub(crate) fn counter(&mut self, first: &Sum, step: &Sum) -> Reg {
        let (start, reg) = (self.register(first), self.fresh(Class::Int, Part::Loop));
        self.copy(Part::Before, reg, start);
        self.advance(Part::Step, reg, step);
        self.counters.push((reg, first.clone(), step.clone()));
        reg
    }

    /// `reg += step`.
    pub(crate) fn advance(&mut self, part: Part, reg: Reg, step: &Sum) {
        let step = self.operand(step);
        self.push(part, Op::Binary(Binary::Add), Some(reg), &[reg.into(), step]);
    }

    /// Goes on only if `cond` holds.
    pub(crate) fn branch(&mut self, part: Part, cond: Cond, a: Reg, b: Operand) {
        self.push(part, Op::Branch(cond), None, &[a.into(), b]);
    }
}
