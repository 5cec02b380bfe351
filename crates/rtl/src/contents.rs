//! What a global holds when a run starts.

use crate::Base;

/// The first bytes of a global. Any others are zero.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Contents {
    /// The bytes.
    pub bytes: Vec<u8>,
    /// The words among them that hold the address of a global or a function, by rising offset.
    pub addresses: Vec<(u32, Base)>,
    /// Whether nothing may write to the global.
    pub is_constant: bool,
}

impl Contents {
    /// A text that never changes. Its global needs one more byte, for the zero after it.
    pub fn text(bytes: &[u8]) -> Contents {
        Contents { bytes: bytes.into(), addresses: Vec::new(), is_constant: true }
    }

    /// Appends the low `size` bytes of `word`.
    pub fn push(&mut self, word: u64, size: usize) {
        self.bytes.extend(&word.to_le_bytes()[..size]);
    }

    /// Appends a word that holds an address.
    pub fn push_address(&mut self, address: Base) {
        self.addresses.push((self.bytes.len() as u32, address));
        self.push(0, 8);
    }
}
