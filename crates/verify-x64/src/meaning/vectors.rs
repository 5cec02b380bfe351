//! The meaning of the operations on vectors. `width` is what [`floey_rtl::Widths`] says of an instruction.

use floey_base::Prim::{IntAdd, IntAnd, IntXor};
use floey_rtl::{Instr, Op, Reg, Vector};

use super::{Meaning, NO_MEANING};
use crate::duties::Transfer;
use crate::flaw::{Flaw, require};
use crate::processor::Access;
use crate::registers::{Words, position, words_from};
use crate::terms::Term;

/// How many words operand number `at` of `instr` has.
pub(crate) fn words_read(instr: &Instr, width: u8, at: usize) -> usize {
    match instr.op.vector() {
        _ if width == 0 => 1,
        Some(vector) if at >= vector.vector_operands() => 1,
        Some(Vector::Join(bytes)) => usize::from(bytes / 8),
        _ => usize::from(width / 8),
    }
}

/// How many words the result of `instr` has.
pub(crate) fn words_set(instr: &Instr, width: u8) -> usize {
    let is_word = width == 0 || matches!(instr.op.vector(), Some(Vector::Lane(_)));
    if is_word { 1 } else { usize::from(width / 8) }
}

impl Meaning<'_> {
    /// Runs an operation on vectors, or the move of one.
    pub(super) fn vector(&mut self, instr: &Instr, width: u8, args: &[Term]) -> Result<(), Flaw> {
        let in_slot = instr.uses().chain(instr.dest).any(Reg::in_memory);
        require(
            !in_slot || i64::from(width) <= self.setting.frame.slot_size,
            "a slot is too small",
        )?;
        let operands: Vec<Vec<Term>> = (instr.args.iter().enumerate())
            .map(|(at, arg)| match arg.reg() {
                Some(place) => self.words(place, words_read(instr, width, at)),
                None => vec![args[at]],
            })
            .collect();
        let result = match instr.op.vector() {
            None if instr.op == Op::Move => operands.concat(),
            vector => self.compute(vector.ok_or(NO_MEANING)?, width, &operands)?,
        };
        let Some(dest) = instr.dest else { return Ok(()) };
        for (at, word) in result.into_iter().enumerate() {
            match dest.in_memory() {
                true => {
                    self.duties.writes.push((self.setting.frame.offset(dest) + 8 * at as i64, word))
                }
                false => self.source.registers.0[position(dest.index()) + at] = word,
            }
        }
        Ok(())
    }

    fn words(&mut self, place: Reg, count: usize) -> Vec<Term> {
        let word = |at: usize| match place.in_memory() {
            true => self.stack.word(self.setting.frame.offset(place) + 8 * at as i64, self.terms),
            false => self.source.registers.0[position(place.index()) + at],
        };
        (0..count).map(word).collect()
    }

    fn compute(
        &mut self,
        vector: Vector,
        width: u8,
        operands: &[Vec<Term>],
    ) -> Result<Vec<Term>, Flaw> {
        let (terms, count) = (&mut *self.terms, usize::from(width / 8));
        Ok(match (vector, operands) {
            (Vector::Load(_), [base, offset]) => {
                let first = terms.unknowns(count);
                let loaded: Vec<Term> = (0..count).map(|at| first.nth(at)).collect();
                self.transfer_vector([base[0], offset[0]], width, false, words_from(&loaded));
                loaded
            }
            (Vector::Store(_), [stored, base, offset]) => {
                self.transfer_vector([base[0], offset[0]], width, true, words_from(stored));
                Vec::new()
            }
            (Vector::Splat(size), [word, _]) => vec![terms.splat(word[0], size); count],
            (Vector::Join(4), [low, high]) => {
                let lanes = [low[0], high[0]].map(|word| terms.low(32, word));
                terms.pack(lanes.into(), 4)
            }
            (Vector::Join(8 | 16), _) => operands.concat(),
            (Vector::Lane(size), [words, number]) => {
                let number = terms.as_word(number[0]).ok_or(NO_MEANING)?;
                vec![terms.unpack(words, size)[number as usize]]
            }
            (Vector::Each(op, size), [first, rest @ ..]) => {
                let second = |at: usize| {
                    rest.first().map_or(Term::ZERO, |it| it[if op.shifts() { 0 } else { at }])
                };
                (0..count).map(|at| terms.lanewise(op, size, first[at], second(at))).collect()
            }
            // Where the mask has ones, the bits of `no` are flipped if those of `yes` differ.
            (Vector::Select, [mask, yes, no]) => (0..count)
                .map(|at| {
                    let difference = terms.apply(IntXor, yes[at], no[at]);
                    let flipped = terms.apply(IntAnd, difference, mask[at]);
                    terms.apply(IntXor, no[at], flipped)
                })
                .collect(),
            (Vector::Blend, [mask, yes, no]) => {
                (0..count).map(|at| terms.blend(mask[at], yes[at], no[at])).collect()
            }
            (Vector::End, _) => Vec::new(),
            _ => return Err(NO_MEANING),
        })
    }

    fn transfer_vector(
        &mut self,
        [base, offset]: [Term; 2],
        width: u8,
        is_store: bool,
        value: Words,
    ) {
        let access = Access::new(self.terms.apply(IntAdd, base, offset), width.into());
        self.duties.accesses.push(Transfer { access, is_store, value });
    }
}
