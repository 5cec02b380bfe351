//! Memory as regions of bytes. An address is a region's number above a 32-bit offset.

use floey_rtl::Width;

use crate::Fault;
use crate::memory::{push, zeroed};

/// The most bytes in use at one time.
const MOST_BYTES: u64 = 1 << 32;

#[derive(Default)]
pub(super) struct Memory {
    /// Region `n` is at `n - 1`; `None` once it is freed.
    regions: Vec<Option<Box<[u8]>>>,
    in_use: u64,
}

impl Memory {
    /// Zeros. Regions are numbered from 1 in the order in which they are made.
    pub(super) fn alloc(&mut self, size: u64) -> Result<u64, Fault> {
        if size >= MOST_BYTES - self.in_use || self.regions.len() >= i32::MAX as usize {
            return Err(Fault::OutOfMemory);
        }
        push(&mut self.regions, Some(zeroed(size as usize)?.into()))?;
        self.in_use += size;
        Ok((self.regions.len() as u64) << 32)
    }

    pub(super) fn free(&mut self, address: u64) -> Result<(), Fault> {
        self.in_use -= self.region(address)?.len() as u64;
        self.regions[(address >> 32) as usize - 1] = None;
        if address as u32 == 0 { Ok(()) } else { Err(Fault::InnerFree) }
    }

    pub(super) fn load(&mut self, address: u64, width: Width) -> Result<u64, Fault> {
        let mut word = [0; 8];
        word[..width as usize].copy_from_slice(self.bytes(address, width)?);
        Ok(u64::from_le_bytes(word))
    }

    pub(super) fn store(&mut self, address: u64, width: Width, word: u64) -> Result<(), Fault> {
        self.bytes(address, width)?.copy_from_slice(&word.to_le_bytes()[..width as usize]);
        Ok(())
    }

    fn bytes(&mut self, address: u64, width: Width) -> Result<&mut [u8], Fault> {
        let start = address as u32 as usize;
        self.region(address)?.get_mut(start..start + width as usize).ok_or(Fault::OutOfBounds)
    }

    fn region(&mut self, address: u64) -> Result<&mut [u8], Fault> {
        let number = ((address >> 32) as usize).checked_sub(1).ok_or(Fault::NullPointer)?;
        self.regions.get_mut(number).ok_or(Fault::OutOfBounds)?.as_deref_mut().ok_or(Fault::Freed)
    }
}
