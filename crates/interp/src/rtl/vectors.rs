//! The operations on vectors. No vector outlasts a call, so all calls share one table of them.

use floey_rtl::{Instr, Operand, Vector};
use hashbrown::HashMap;

use super::memory::Memory;
use crate::Fault;

/// What was last put in each place as a vector, by key. The place's word then means nothing.
#[derive(Default)]
pub(super) struct Vectors(HashMap<usize, Vec<u8>>);

fn word(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

fn low_bytes(word: u64, size: u8) -> impl Iterator<Item = u8> + Clone {
    word.to_le_bytes().into_iter().take(size.into())
}

impl Vectors {
    /// Follows a move.
    #[inline]
    pub(super) fn copy(&mut self, instr: &Instr) {
        if !self.0.is_empty()
            && let Some((dest, source)) = instr.as_move()
            && let Some(bytes) = self.0.get(&source.key())
        {
            self.0.insert(dest.key(), bytes.clone());
        }
    }

    fn get(&self, operand: Operand) -> Result<&[u8], Fault> {
        let bytes = operand.reg().and_then(|reg| self.0.get(&reg.key()));
        bytes.map(Vec::as_slice).ok_or(Fault::UnsetRegister)
    }

    /// Runs `instr`, whose operands have these `words`, and gives the word of its result.
    pub(super) fn run(
        &mut self,
        vector: Vector,
        instr: &Instr,
        words: &[u64],
        memory: &mut Memory,
    ) -> Result<Option<u64>, Fault> {
        let operand = |at: usize| self.get(instr.args[at]);
        let bytes: Vec<u8> = match vector {
            Vector::End => return Ok(None),
            Vector::Store(size) => {
                let place = memory.bytes_mut(words[1].wrapping_add(words[2]), size.into())?;
                place.copy_from_slice(operand(0)?);
                return Ok(None);
            }
            Vector::Lane(size) => {
                return Ok(operand(0)?.chunks(size.into()).nth(words[1] as usize).map(word));
            }
            Vector::Load(size) => {
                memory.bytes(words[0].wrapping_add(words[1]), size.into())?.into()
            }
            Vector::Splat(size) => {
                low_bytes(words[0], size).cycle().take(words[1] as usize).collect()
            }
            Vector::Join(size @ ..=8) => words.iter().flat_map(|&it| low_bytes(it, size)).collect(),
            Vector::Join(_) => [operand(0)?, operand(1)?].concat(),
            Vector::Select => {
                let all = operand(0)?.iter().zip(operand(1)?).zip(operand(2)?);
                all.map(|((mask, yes), no)| yes & mask | no & !mask).collect()
            }
            Vector::Blend => {
                let all =
                    operand(0)?.chunks(8).zip(operand(1)?.chunks(8).zip(operand(2)?.chunks(8)));
                all.flat_map(|(mask, (yes, no))| if mask[7] >= 0x80 { yes } else { no })
                    .copied()
                    .collect()
            }
            Vector::Each(op, size) => {
                let (first, second) = (operand(0)?, operand(vector.vector_operands() - 1)?);
                let lanes = first.chunks(size.into()).zip(second.chunks(size.into()));
                let result =
                    |(a, b)| op.eval(size, word(a), if op.shifts() { words[1] } else { word(b) });
                lanes.flat_map(|pair| low_bytes(result(pair), size)).collect()
            }
            _ => unreachable!("the interpreter lacks {vector:?}"),
        };
        let first = word(&bytes[..8]);
        self.0.extend(instr.dest.map(|dest| (dest.key(), bytes)));
        Ok(Some(first))
    }
}
