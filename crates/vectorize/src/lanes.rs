//! Computes the values of a round for several rounds at once: each in a register of its own, or as the
//! lanes of vectors.

use floey_base::{IdVec, Prim, Sort};
use floey_rtl::{Class, Intrinsic, Lanewise, Op, Operand, Operands, Reg, Routine, Unary, Vector};
use hashbrown::HashMap;

use crate::body::{Body, Node, Value};
use crate::choices;
use crate::code::{Code, Part};
use crate::linear::{Forms, Linear};
use crate::plan::Shape;
use crate::sum::Sum;

pub(crate) struct Lanes<'a> {
    pub body: &'a Body,
    pub forms: &'a Forms,
    pub shape: Shape,
    pub code: Code,
    /// Whether a value is the same in all lanes.
    pub is_uniform: IdVec<Value, bool>,
    /// The register of each value in each copy of the round: a vector, if the shape has those.
    pub copies: HashMap<(Value, usize), Reg>,
    /// Those of the uniform values.
    pub shared: HashMap<Value, Reg>,
}

impl Lanes<'_> {
    /// By how much `linear` grows in a round of the new loop.
    pub(crate) fn step(&self, linear: &Linear) -> Sum {
        if self.body.inner_test.is_some() {
            linear.round.clone()
        } else {
            &linear.lane * self.shape.lanes() as i64
        }
    }

    /// `value` in one copy of the round.
    pub(crate) fn get(&mut self, value: Value, copy: usize) -> Option<Reg> {
        if self.shape.vector_bytes == 0 { self.word(value, copy) } else { self.vector(value, copy) }
    }

    /// `value` in one lane, which must be uniform or linear if the shape has vectors.
    pub(crate) fn word(&mut self, value: Value, lane: usize) -> Option<Reg> {
        let is_uniform = self.is_uniform[value];
        if let Some(linear) = &self.forms.linear[value] {
            let (reg, offset) = match linear.start.number().filter(|_| linear.is_fixed()) {
                Some(_) => (self.code.register(&linear.start), 0),
                None => self.code.growing(&linear.in_lane(lane), &self.step(linear)),
            };
            return Some(self.code.plus(reg, offset));
        }
        let known =
            if is_uniform { self.shared.get(&value) } else { self.copies.get(&(value, lane)) };
        if let Some(&known) = known {
            return Some(known);
        }
        let class = self.body.classes[value];
        let reg = match &self.body.nodes[value] {
            &Node::Outside(reg) => reg,
            &Node::Word(word) => self.code.value(class, Op::Const(word), &[]),
            Node::Compute(op, args) => {
                let takes_immediate = !matches!(op, Op::Binary(op) if !op.takes_immediate());
                let operands =
                    args.iter().enumerate().map(|(at, &arg)| match self.body.word(arg) {
                        Some(word)
                            if at == 1
                                && takes_immediate
                                && self.body.classes[arg] == Class::Int =>
                        {
                            Some(self.code.integer(word.cast_signed()))
                        }
                        // A select of what two arms store may have an integer on one side.
                        _ if at >= 2 && class == Class::Real => {
                            self.word(arg, lane).map(|word| self.as_real(word).into())
                        }
                        _ => Some(self.word(arg, lane)?.into()),
                    });
                let operands: Operands = operands.collect::<Option<_>>()?;
                self.code.value(class, *op, &operands)
            }
            Node::Carried(_) | Node::Access(_) => return None,
        };
        self.set(value, lane, reg);
        Some(reg)
    }

    pub(crate) fn set(&mut self, value: Value, copy: usize, reg: Reg) {
        match self.is_uniform[value] {
            true => self.shared.insert(value, reg),
            false => self.copies.insert((value, copy), reg),
        };
    }

    /// The low bytes of `value`, in the lanes of one copy. `None` if the target cannot compute them.
    pub(crate) fn vector(&mut self, value: Value, copy: usize) -> Option<Reg> {
        if self.is_uniform[value] {
            let word = self.word(value, 0)?;
            return self.splat(word);
        } else if let Some(&known) = self.copies.get(&(value, copy)) {
            return Some(known);
        }
        let reg = match (&self.forms.linear[value], &self.body.nodes[value]) {
            (Some(linear), _) => self.series(linear, copy)?,
            (_, Node::Compute(op, args)) => self.compute(*op, args, copy)?,
            _ => return None,
        };
        self.set(value, copy, reg);
        Some(reg)
    }

    pub(crate) fn apply(&mut self, vector: Vector, args: &[Operand]) -> Option<Reg> {
        let routine = Routine::doing(Intrinsic::Vector(vector), Class::Real)?;
        Some(self.code.value(routine.result()?, routine, args))
    }

    pub(crate) fn each(&mut self, op: Lanewise, a: Reg, b: impl Into<Operand>) -> Option<Reg> {
        let size = if matches!(op, Lanewise::And | Lanewise::Or | Lanewise::Xor) {
            8
        } else {
            self.shape.lane_size
        };
        let is_rare =
            matches!((op, size), (Lanewise::Mul, _) | (Lanewise::Equal | Lanewise::Greater, 8));
        (!is_rare || self.code.target.has_all_lane_operations).then_some(())?;
        self.apply(Vector::Each(op, size), &[a.into(), b.into()])
    }

    fn as_real(&mut self, word: Reg) -> Reg {
        match word.class() {
            Class::Int => self.code.value(Class::Real, Op::Unary(Unary::BitsReal), &[word.into()]),
            Class::Real => word,
        }
    }

    pub(crate) fn splat(&mut self, word: Reg) -> Option<Reg> {
        let word = self.as_real(word);
        self.apply(
            Vector::Splat(self.shape.lane_size),
            &[word.into(), Operand::Imm(self.shape.vector_bytes.into())],
        )
    }

    pub(crate) fn constant(&mut self, word: u64) -> Option<Reg> {
        let word = self.code.value(Class::Real, Op::Const(word), &[]);
        self.splat(word)
    }

    /// The vector of these words.
    pub(crate) fn join(&mut self, words: &[Reg]) -> Option<Reg> {
        if let [word] = *words {
            return Some(self.as_real(word));
        }
        let (lower, upper) = words.split_at(words.len() / 2);
        let halves = [self.join(lower)?.into(), self.join(upper)?.into()];
        self.apply(Vector::Join(self.shape.lane_size * lower.len() as u8), &halves)
    }

    /// A linear value, as a vector that grows with it.
    fn series(&mut self, linear: &Linear, copy: usize) -> Option<Reg> {
        let words: Vec<Reg> = self
            .shape
            .lanes_of(copy)
            .map(|lane| self.code.register(&linear.in_lane(lane)))
            .collect();
        let (first, step) = (self.join(&words)?, self.step(linear));
        if step.is_zero() {
            return Some(first);
        }
        let (step, reg) = (self.code.register(&step), self.code.fresh(Class::Real, Part::Loop));
        let (step, add) = (self.splat(step)?, Vector::Each(Lanewise::Add, self.shape.lane_size));
        self.code.copy(Part::Before, reg, first);
        let add = Routine::doing(Intrinsic::Vector(add), Class::Real)?;
        self.code.push(Part::Step, add.into(), Some(reg), &[reg.into(), step.into()]);
        Some(reg)
    }

    fn compute(&mut self, op: Op, args: &[Value], copy: usize) -> Option<Reg> {
        use Prim::*;
        if let Op::Select(_) | Op::Set(_) = op {
            return choices::choose(self, op, args, copy);
        }
        let prim = op.prim()?;
        let (size, a) = (self.shape.lane_size, self.vector(args[0], copy)?);
        let width = match (prim, prim.params()[0]) {
            (WrapByte | WrapInt8, _) => 1,
            (WrapUInt16 | WrapInt16, _) => 2,
            (WrapUInt32 | WrapInt32, _) | (_, Sort::Int32 | Sort::Real32) => 4,
            _ => 8,
        };
        let count =
            self.body.word(args[args.len() - 1]).map(|count| count % (8 * u64::from(width)));
        let shift = count
            .filter(|&count| count < 8 * u64::from(size))
            .map(|count| Operand::Imm(count as i32));
        let sign = 1 << (8 * size - 1);
        // The low bytes of the results in the first group depend only on those of the operands.
        let (op, b) = match prim {
            _ if size > width => return None,
            RealBits | BitsReal | WrapByte | WrapInt8 | WrapUInt16 | WrapInt16 | WrapUInt32
            | WrapInt32 => return Some(a),
            IntNeg | Int32Neg => {
                return self.constant(0).and_then(|zero| self.each(Lanewise::Sub, zero, a));
            }
            IntMul | Int32Mul => return self.multiply(args, width, copy),
            Shl | Int32Shl => return self.each(Lanewise::Shl, a, shift?),
            IntAdd | Int32Add => (Lanewise::Add, None),
            IntSub | Int32Sub => (Lanewise::Sub, None),
            IntAnd | Int32And => (Lanewise::And, None),
            IntOr | Int32Or => (Lanewise::Or, None),
            IntXor | Int32Xor => (Lanewise::Xor, None),

            _ if size < width || prim.relation().is_some() => return None,
            Int32Shr => return self.each(Lanewise::Shr, a, shift?),
            Shr => return self.shift_in_sign(a, count? as i32),
            IntUShr | Int32UShr => return self.each(Lanewise::UnsignedShr, a, shift?),
            RealNeg | Real32Neg => (Lanewise::Xor, Some(self.constant(sign)?)),
            RealAbs | Real32Abs => (Lanewise::And, Some(self.constant(sign - 1)?)),
            Sqrt | Real32Sqrt => {
                return self.apply(Vector::Each(Lanewise::Real(prim), size), &[a.into()]);
            }
            _ => (Lanewise::Real(prim), None),
        };
        let b = b.or_else(|| self.vector(*args.get(1)?, copy))?;
        self.each(op, a, b)
    }

    /// No target does that to lanes of eight bytes. So zeros are shifted in, and the sign's weight is taken away.
    fn shift_in_sign(&mut self, a: Reg, count: i32) -> Option<Reg> {
        let sign = self.each(Lanewise::UnsignedShr, a, Operand::Imm(63))?;
        let (kept, weight) = match count {
            0 => return None,
            63 => (self.constant(0)?, sign),
            _ => (
                self.each(Lanewise::UnsignedShr, a, Operand::Imm(count))?,
                self.each(Lanewise::Shl, sign, Operand::Imm(64 - count))?,
            ),
        };
        self.each(Lanewise::Sub, kept, weight)
    }

    fn multiply(&mut self, args: &[Value], width: u8, copy: usize) -> Option<Reg> {
        let (size, factor) = (self.shape.lane_size, self.body.word(args[1]));
        let a = self.vector(args[0], copy)?;
        if let Some(count) = factor.filter(|it| it.is_power_of_two()).map(u64::ilog2) {
            return self.each(
                Lanewise::Shl,
                a,
                Operand::Imm((count < 8 * u32::from(size)).then_some(count as i32)?),
            );
        }
        let b = self.vector(args[1], copy)?;
        if size == 4 {
            return self.each(Lanewise::Mul, a, b).filter(|_| width == 4 || factor.is_some());
        }
        // From three products of halves, which with only two lanes is slower than the scalar loop.
        (size == 8 && self.shape.vector_bytes > 16).then_some(())?;
        let upper = self.each(Lanewise::UnsignedShr, a, Operand::Imm(32))?;
        let mut middle = self.each(Lanewise::MulHalves, upper, b)?;
        if factor.is_none_or(|factor| factor >> 32 != 0) {
            let upper = self.each(Lanewise::UnsignedShr, b, Operand::Imm(32))?;
            let other = self.each(Lanewise::MulHalves, a, upper)?;
            middle = self.each(Lanewise::Add, middle, other)?;
        }
        let (middle, lower) = (
            self.each(Lanewise::Shl, middle, Operand::Imm(32))?,
            self.each(Lanewise::MulHalves, a, b)?,
        );
        self.each(Lanewise::Add, lower, middle)
    }
}
