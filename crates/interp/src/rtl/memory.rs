//! Memory as regions of bytes. An address is a region's number above a 32-bit offset.

use floey_base::Span;

use crate::Fault;
use crate::call::Reachable;
use crate::memory::{push, zeroed};

/// The most bytes in use at one time.
const MOST_BYTES: u64 = 1 << 32;

#[derive(Default)]
pub(super) struct Memory {
    /// Region `n` is at `n - 1`; `None` once it is freed.
    regions: Vec<Option<Box<[u8]>>>,
    in_use: u64,
    /// The address of the latest linear memory, or zero.
    linear: u64,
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

    pub(super) fn alloc_linear(&mut self, size: u64) -> Result<u64, Fault> {
        self.linear = self.alloc(size)?;
        Ok(self.linear)
    }

    /// The bytes of the linear memory, once the run is over.
    pub(super) fn take_linear(&mut self) -> Vec<u8> {
        self.region_mut(self.linear).map(std::mem::take).unwrap_or_default().into()
    }

    /// Adds zeros to a region, until it has `size` bytes.
    pub(super) fn grow(&mut self, address: u64, size: u64) -> Result<(), Fault> {
        let more = size.saturating_sub(self.region(address)?.len() as u64);
        if more >= MOST_BYTES - self.in_use {
            return Err(Fault::OutOfMemory);
        }
        let region = self.region_mut(address)?;
        let mut bytes = Vec::from(std::mem::take(region));
        let grown = bytes
            .try_reserve_exact(more as usize)
            .map(|()| bytes.resize(bytes.len() + more as usize, 0));
        *region = bytes.into();
        grown.map(|()| self.in_use += more).map_err(|_| Fault::OutOfMemory)
    }

    pub(super) fn free(&mut self, address: u64) -> Result<(), Fault> {
        self.in_use -= self.region(address)?.len() as u64;
        self.regions[(address >> 32) as usize - 1] = None;
        if address as u32 == 0 { Ok(()) } else { Err(Fault::InnerFree) }
    }

    pub(super) fn load(&self, address: u64, size: usize) -> Result<u64, Fault> {
        let mut word = [0; 8];
        word[..size].copy_from_slice(self.bytes(address, size)?);
        Ok(u64::from_le_bytes(word))
    }

    pub(super) fn store(&mut self, address: u64, size: usize, word: u64) -> Result<(), Fault> {
        self.bytes_mut(address, size)?.copy_from_slice(&word.to_le_bytes()[..size]);
        Ok(())
    }

    /// No bytes at all can be had at any address.
    pub(super) fn bytes(&self, address: u64, count: usize) -> Result<&[u8], Fault> {
        if count == 0 {
            return Ok(&[]);
        }
        let rest = self.region(address)?.get(address as u32 as usize..);
        rest.and_then(|rest| rest.get(..count)).ok_or(Fault::OutOfBounds)
    }

    pub(super) fn bytes_mut(&mut self, address: u64, count: usize) -> Result<&mut [u8], Fault> {
        if count == 0 {
            return Ok(&mut []);
        }
        let rest = self.region_mut(address)?.get_mut(address as u32 as usize..);
        rest.and_then(|rest| rest.get_mut(..count)).ok_or(Fault::OutOfBounds)
    }

    /// The bytes from `address` up to the first zero.
    pub(super) fn text(&self, address: u64) -> Result<&[u8], Fault> {
        let rest = self.region(address)?.get(address as u32 as usize..).unwrap_or_default();
        Ok(std::ffi::CStr::from_bytes_until_nul(rest).map_err(|_| Fault::OutOfBounds)?.to_bytes())
    }

    fn region(&self, address: u64) -> Result<&[u8], Fault> {
        self.regions.get(number(address)?).ok_or(Fault::OutOfBounds)?.as_deref().ok_or(Fault::Freed)
    }

    fn region_mut(&mut self, address: u64) -> Result<&mut Box<[u8]>, Fault> {
        self.regions
            .get_mut(number(address)?)
            .ok_or(Fault::OutOfBounds)?
            .as_mut()
            .ok_or(Fault::Freed)
    }
}

impl Reachable for Memory {
    fn get(&self, pointer: u64, length: usize) -> Result<&[u8], Fault> {
        self.bytes(pointer, length)
    }

    fn get_string(&self, pointer: u64) -> Result<&[u8], Fault> {
        self.text(pointer)
    }

    fn get_word(&self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        self.load(pointer.wrapping_add_signed(distance), 8)
    }

    fn set(&mut self, pointer: u64, bytes: &[u8]) -> Result<(), Fault> {
        self.bytes_mut(pointer, bytes.len()).map(|into| into.copy_from_slice(bytes))
    }

    fn advance(&mut self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        Ok(pointer.wrapping_add_signed(distance))
    }

    fn obtain(&mut self, length: i64, _: Span) -> Result<u64, Fault> {
        self.alloc(length.cast_unsigned())
    }

    fn release(&mut self, pointer: u64) -> Result<(), Fault> {
        self.free(pointer)
    }

    fn swap_linear(&mut self, bytes: &mut Vec<u8>) {
        if let Ok(region) = self.region_mut(self.linear) {
            *bytes = std::mem::replace(region, std::mem::take(bytes).into()).into();
        }
    }
}

fn number(address: u64) -> Result<usize, Fault> {
    ((address >> 32) as usize).checked_sub(1).ok_or(Fault::NullPointer)
}
