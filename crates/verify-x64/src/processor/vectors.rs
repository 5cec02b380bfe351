//! The instructions on vector registers, of which those on reals use the first lane.
//!
//! An instruction of SSE has its destination as its first source, and leaves the upper half of that
//! register alone. Its VEX form names the first source apart, and clears what it does not set.

use floey_base::Prim::{self, *};
use floey_base::{Comparison, Sort};
use floey_rtl::Lanewise;
use iced_x86::{Instruction, Mnemonic};

use super::operands::Operand;
use super::vector_table::{Kind, Scalar};
use super::{Execution, Flags, Surroundings};
use crate::flaw::Flaw;
use crate::registers::{Words, scalar, words_from};
use crate::simplify::ones;
use crate::terms::{Term, Terms};

/// Whether an instruction that has a model has a VEX prefix. The names of those all start with a `v`.
pub(crate) fn is_vex(instruction: &Instruction) -> bool {
    (Mnemonic::Vaddpd..=Mnemonic::Vzeroupper).contains(&instruction.mnemonic())
}

/// A real as the processor converts it: what is out of range, and NaN, gives the least integer.
pub(crate) fn to_integer(terms: &mut Terms, sort: Sort, is_nearest: bool, real: Term) -> Term {
    let real = if sort == Sort::Real32 { terms.unary(Real32ToReal, real) } else { real };
    let real = if is_nearest { terms.unary(RealNearest, real) } else { real };
    let size = terms.unary(RealAbs, real);
    let fits = terms.with_word(RealLt, size, (-(i64::MIN as f64)).to_bits());
    let (integer, least) = (terms.unary(ToInt, real), terms.word(1 << 63));
    terms.choice(fits, integer, least)
}

/// The comparison that an immediate of `cmpsd` and its like names, and whether its answer is inverted.
fn predicate(immediate: Option<u8>) -> Result<(Comparison, bool), Flaw> {
    Ok(match immediate {
        Some(0) => (Comparison::Eq, false),
        Some(4) => (Comparison::Ne, false),
        Some(number @ (1 | 5)) => (Comparison::Lt, number == 5),
        Some(number @ (2 | 6)) => (Comparison::Le, number == 6),
        _ => return Err(Flaw::NO_MODEL),
    })
}

/// The first word of the result, given those of the two sources.
fn first_word(
    terms: &mut Terms,
    scalar: Scalar,
    [a, b]: [Term; 2],
    immediate: Option<u8>,
) -> Result<Term, Flaw> {
    let (sort, result) = match scalar {
        Scalar::Apply(prim) if prim.params().len() == 1 => (prim.result(), terms.unary(prim, b)),
        Scalar::Apply(prim) => (prim.result(), terms.apply(prim, a, b)),
        Scalar::Pick(sort, comparison) => {
            let holds = terms.compare_reals(sort, comparison, a, b);
            let [a, b] = [a, b].map(|it| terms.low(bits_of(sort), it));
            (sort, terms.choice(holds, a, b))
        }
        Scalar::Mask(sort) => {
            let (comparison, is_inverted) = predicate(immediate)?;
            let holds = terms.compare_reals(sort, comparison, a, b);
            let holds = if is_inverted { terms.not(holds) } else { holds };
            let all = terms.word(ones(bits_of(sort)));
            (sort, terms.choice(holds, all, Term::ZERO))
        }
    };
    Ok(terms.merge(bits_of(sort), a, result))
}

fn bits_of(sort: Sort) -> u32 {
    if sort == Sort::Real32 { 32 } else { 64 }
}

impl<S: Surroundings> Execution<'_, S> {
    pub(super) fn vector_instruction(&mut self, kind: Kind) -> Result<(), Flaw> {
        let count = self.instruction.op_count();
        // A string instruction shares its name with one of these, and has no operand that has a model.
        let (last, immediate) = match self.operand(count.saturating_sub(1))? {
            Operand::Immediate(word) => (count - 2, Some(word as u8)),
            _ => (count - 1, None),
        };
        let value = match kind {
            Kind::Copy { is_aligned } => {
                let value = self.read_vector(last, is_aligned)?;
                return self.write_vector(value, is_aligned);
            }
            Kind::CopyFirst(bits) if self.is_vector(0) && self.is_vector(last) => {
                let [mut value, [new, ..]] = self.sources(last)?;
                value[0] = self.terms.merge(bits, value[0], new);
                value
            }
            Kind::CopyFirst(bits) | Kind::Extend(bits) => {
                let [value, ..] = self.source(last)?;
                scalar(self.terms.low(bits, value))
            }
            Kind::First(operation) => {
                let [mut value, [mut second, ..]] = self.sources(last)?;
                if let Scalar::Apply(ToReal | IntToReal32) = operation {
                    second = self.terms.signed(self.bits(last)?, second);
                }
                value[0] = first_word(self.terms, operation, [value[0], second], immediate)?;
                value
            }
            Kind::Compare(sort) => {
                let [[a, ..], [b, ..]] = self.sources(last)?;
                self.processor.flags = Flags::Reals(sort, a, b);
                return Ok(());
            }
            Kind::ToInteger { sort, is_nearest } if self.bits(0)? == 64 => {
                let [real, ..] = self.source(last)?;
                scalar(to_integer(self.terms, sort, is_nearest, real))
            }
            Kind::ToInteger { .. } => return Err(Flaw::NO_MODEL),
            Kind::Each(op, size) => self.each(op, size, last, immediate)?,
            Kind::Masks(sort) => match predicate(immediate)? {
                (comparison, false) if let Some(prim) = Prim::comparing(sort, comparison) => {
                    self.each(Lanewise::Real(prim), bits_of(sort) as u8 / 8, last, None)?
                }
                _ => return Err(Flaw::NO_MODEL),
            },
            Kind::Blend => {
                let ([no, yes], mask) = (self.sources(last - 1)?, self.source(last)?);
                std::array::from_fn(|at| self.terms.blend(mask[at], yes[at], no[at]))
            }
            Kind::Zip(size) => {
                let [a, b] = self.sources(last)?;
                self.each_half(|terms, start| {
                    let [a, b] = [a, b].map(|source| terms.unpack(&[source[start]], size));
                    terms.pack(a.into_iter().zip(b).flat_map(<[Term; 2]>::from).collect(), size)
                })
            }
            Kind::Shuffle(size) => {
                let (source, order) =
                    (self.source(last)?, usize::from(immediate.ok_or(Flaw::NO_MODEL)?));
                self.each_half(|terms, start| {
                    let (shuffled, kept) = source[start..][..2].split_at(usize::from(size / 2));
                    let lanes = terms.unpack(shuffled, size);
                    let chosen = (0..4).map(|at| lanes[order >> (2 * at) & 3]).collect();
                    [&terms.pack(chosen, size), kept].concat()
                })
            }
            Kind::Broadcast(size) => {
                let [word, ..] = self.source(last)?;
                [self.terms.splat(word, size); 4]
            }
            Kind::InsertHalf => {
                let [mut value, half] = self.sources(last)?;
                value[half_start(immediate)..][..2].copy_from_slice(&half[..2]);
                value
            }
            Kind::ExtractHalf => words_from(&self.source(last)?[half_start(immediate)..]),
        };
        self.write_vector(value, false)
    }

    fn each(
        &mut self,
        op: Lanewise,
        size: u8,
        last: u32,
        immediate: Option<u8>,
    ) -> Result<Words, Flaw> {
        let [mut value, second] = match (op, immediate) {
            (_, Some(count)) if count < 8 * size => {
                [self.source(last)?, [self.terms.word(count.into()); 4]]
            }
            _ if op.shifts() => return Err(Flaw::NO_MODEL),
            (Lanewise::Real(Sqrt | Real32Sqrt), _) => [self.source(last)?, [Term::ZERO; 4]],
            _ => self.sources(last)?,
        };
        for word in 0..self.bits(0)? as usize / 64 {
            value[word] = self.terms.lanewise(op, size, value[word], second[word]);
        }
        Ok(value)
    }

    /// Joins the two words that `compute` gives for each half, given the position of its first word.
    fn each_half(&mut self, mut compute: impl FnMut(&mut Terms, usize) -> Vec<Term>) -> Words {
        words_from(&[0, 2].map(|start| compute(self.terms, start)).concat())
    }

    fn is_vector(&self, at: u32) -> bool {
        matches!(self.operand(at), Ok(Operand::Vector(..)))
    }

    /// Without VEX, a whole vector in memory must be aligned.
    fn source(&mut self, at: u32) -> Result<Words, Flaw> {
        self.read_vector(at, !is_vex(self.instruction) && self.bits(at)? == 128)
    }

    /// The operand before `last`, and that one.
    fn sources(&mut self, last: u32) -> Result<[Words; 2], Flaw> {
        Ok([self.source(last - 1)?, self.source(last)?])
    }

    fn read_vector(&mut self, at: u32, must_align: bool) -> Result<Words, Flaw> {
        match self.operand(at)? {
            Operand::Vector(number, _) => Ok(self.processor.registers.vector(number)),
            Operand::Memory => self.load(must_align),
            _ => self.read(at).map(scalar),
        }
    }

    /// Sets the first operand to as much of `value` as it has room for.
    fn write_vector(&mut self, mut value: Words, must_align: bool) -> Result<(), Flaw> {
        let words = self.bits(0)?.div_ceil(64) as usize;
        value[words..].fill(Term::ZERO);
        match self.operand(0)? {
            Operand::Vector(number, _) => {
                let set = if is_vex(self.instruction) { &value } else { &value[..words] };
                self.processor.registers.set_vector(number, set);
                Ok(())
            }
            Operand::Memory => self.store(value, must_align),
            _ => self.write(0, value[0]).map(|_| ()),
        }
    }
}

fn half_start(immediate: Option<u8>) -> usize {
    2 * usize::from(immediate.unwrap_or(0) & 1)
}
