//! The module's memory. Nothing reaches it but through these checks.

use super::Outcome;
use super::error::{FAULT, INVAL};

pub(super) struct Guest<'a>(pub &'a mut [u8]);

/// Is called on each text of a list, which comes in pieces.
pub(super) type EachText<'a> = &'a mut dyn FnMut(&[&[u8]]);

impl Guest<'_> {
    pub(super) fn bytes(&self, address: u64, length: u64) -> Outcome<&[u8]> {
        self.0.get(address as usize..).and_then(|rest| rest.get(..length as usize)).ok_or(FAULT)
    }

    pub(super) fn bytes_mut(&mut self, address: u64, length: u64) -> Outcome<&mut [u8]> {
        self.0
            .get_mut(address as usize..)
            .and_then(|rest| rest.get_mut(..length as usize))
            .ok_or(FAULT)
    }

    pub(super) fn set(&mut self, address: u64, bytes: &[u8]) -> Outcome {
        self.bytes_mut(address, bytes.len() as u64).map(|place| place.copy_from_slice(bytes))
    }

    /// Writes a record whose fields each have eight bytes to themselves.
    pub(super) fn set_words(&mut self, address: u64, words: &[u64]) -> Outcome {
        let places = self.bytes_mut(address, 8 * words.len() as u64)?.chunks_exact_mut(8);
        places.zip(words).for_each(|(place, word)| place.copy_from_slice(&word.to_le_bytes()));
        Ok(())
    }

    pub(super) fn set_size(&mut self, address: u64, size: u64) -> Outcome {
        self.set(address, &u32::try_from(size).map_err(|_| INVAL)?.to_le_bytes())
    }

    /// The unsigned number of so many bytes.
    pub(super) fn number(&self, address: u64, size: u64) -> Outcome<u64> {
        Ok(self
            .bytes(address, size)?
            .iter()
            .rev()
            .fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// Writes how many texts there are, and how many bytes they take with a zero after each.
    pub(super) fn measure_texts(&mut self, places: [u64; 2], list: &dyn Fn(EachText)) -> Outcome {
        let (mut count, mut size) = (0, 0);
        list(&mut |pieces| {
            (count, size) =
                (count + 1, size + 1 + pieces.iter().map(|it| it.len() as u64).sum::<u64>())
        });
        self.set_size(places[0], count).and_then(|()| self.set_size(places[1], size))
    }

    /// Writes the texts from `end` on, and their addresses from `table` on.
    pub(super) fn copy_texts(
        &mut self,
        [mut table, mut end]: [u64; 2],
        list: &dyn Fn(EachText),
    ) -> Outcome {
        let mut outcome = Ok(());
        list(&mut |pieces| {
            outcome = outcome.and_then(|()| self.set_size(table, end));
            table += 4;
            for piece in pieces.iter().chain([&&[0][..]]) {
                outcome = outcome.and_then(|()| self.set(end, piece));
                end += piece.len() as u64;
            }
        });
        outcome
    }
}
