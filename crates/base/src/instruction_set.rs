//! What a target's instructions can do, and which of them are cheap.

/// The facts about a processor that passes ask for, so that none of them has to know a processor.
///
/// Rtl itself sets the outer limits: immediates and offsets of 32 bits, and scales up to 8. To
/// describe another processor, start from one of the constants and change its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstructionSet {
    /// The width of a signed constant that an instruction can hold as an operand.
    pub immediate_bits: u32,
    /// The width of the signed offset in an address.
    pub offset_bits: u32,
    /// What an address can multiply its index by; empty if it has no index.
    pub scales: &'static [u8],
    /// Whether arithmetic can read an operand from memory, and add to memory.
    pub has_memory_operands: bool,
    /// Whether the lesser or greater of two reals takes one instruction, and any other choice by
    /// comparing reals needs no branch.
    pub has_real_extremes: bool,
    /// The size of its largest vectors, which is 16 or 32; zero if it has none.
    pub vector_bytes: u8,
    /// Whether it can multiply lanes of four bytes, and blend those of eight and compare them as integers.
    pub has_all_lane_operations: bool,
    /// How many operations and conditional moves together cost no more than one branch.
    pub branch_cost: usize,
    /// From this many ways on, a jump table beats a chain of comparisons.
    pub smallest_table: usize,
}

impl InstructionSet {
    /// x86-64 with SSE2.
    pub const X86_64: InstructionSet = InstructionSet {
        immediate_bits: 32,
        offset_bits: 32,
        scales: &[1, 2, 4, 8],
        has_memory_operands: true,
        has_real_extremes: true,
        vector_bytes: 16,
        has_all_lane_operations: false,
        branch_cost: 4,
        smallest_table: 5,
    };

    /// x86-64 with AVX2.
    pub const X86_64_V3: InstructionSet = InstructionSet {
        vector_bytes: 32,
        has_all_lane_operations: true,
        ..InstructionSet::X86_64
    };

    /// A plain load-and-store machine, with short constants and no indexed addresses.
    pub const LOAD_STORE: InstructionSet = InstructionSet {
        immediate_bits: 12,
        offset_bits: 12,
        scales: &[],
        has_memory_operands: false,
        has_real_extremes: false,
        vector_bytes: 0,
        has_all_lane_operations: false,
        branch_cost: 2,
        smallest_table: 5,
    };

    /// `word` as an operand that an instruction holds, if it fits.
    #[inline]
    pub fn immediate(&self, word: u64) -> Option<i32> {
        narrowed(word.cast_signed(), self.immediate_bits)
    }

    /// `bytes` as the offset of an address, if it fits.
    #[inline]
    pub fn offset(&self, bytes: i64) -> Option<i32> {
        narrowed(bytes, self.offset_bits)
    }

    /// `factor` as the scale of an address, if it is one.
    #[inline]
    pub fn scale(&self, factor: u64) -> Option<u8> {
        self.scales.iter().copied().find(|&scale| u64::from(scale) == factor)
    }
}

/// That of the target which the `floey` command compiles for.
impl Default for InstructionSet {
    fn default() -> InstructionSet {
        InstructionSet::X86_64
    }
}

#[inline]
fn narrowed(value: i64, bits: u32) -> Option<i32> {
    let spare = 64 - bits.clamp(1, 32);
    (value << spare >> spare == value).then_some(value as i32)
}
