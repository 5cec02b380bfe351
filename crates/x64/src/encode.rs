//! Instructions to bytes, with short branches and aligned loops.
//!
//! Everything but jumps and padding is encoded once. Jumps start short and grow until all reach.

use floey_base::Span;
use floey_object::{Encoded, Hints, Reference, Referent, Unwind};

use crate::forms::{Field, Form, Immediate, Size};
use crate::inst::{Cc, Inst, Label, Number, Rm, Target};
use crate::relocation;

/// The bytes that the processor fetches and caches together.
pub(crate) const LINE: u32 = 64;
/// The prefix for an address in the `gs` segment.
const GS: u8 = 0x65;
/// The prefix for an address of 32 bits.
const SHORT_ADDRESS: u8 = 0x67;
/// After this many passes every jump is made long, so that a cascade cannot take quadratic time.
const MOST_PASSES: usize = 12;

/// A part of the code whose size is not known at first.
struct Gap {
    /// How many fixed bytes come before it.
    at: u32,
    size: u32,
    /// The sizes of all earlier gaps together.
    shift: u32,
    label: Label,
    kind: GapKind,
}

#[derive(Clone, Copy)]
enum GapKind {
    Jump(Option<Cc>),
    Padding { most: u32 },
}

/// A place: so many fixed bytes and so many gaps come before it.
#[derive(Clone, Copy, Default)]
struct Place(u32, u32);

#[derive(Default)]
struct Encoder {
    fixed: Vec<u8>,
    gaps: Vec<Gap>,
    labels: Vec<Place>,
    references: Vec<(Place, Target, i32)>,
    entries: Vec<(Place, Label, Label)>,
    unwinding: Vec<(Place, Unwind)>,
    sources: Vec<(Place, Span)>,
}

/// Also gives, for each aligned loop, the most padding that it is worth. The starts in `hints` turn
/// from positions in `insts` into offsets.
pub(crate) fn encode(insts: &[Inst], label_count: usize, mut hints: Hints) -> (Encoded, Vec<u32>) {
    let labels = vec![Place::default(); label_count];
    let mut encoder =
        Encoder { fixed: Vec::with_capacity(4 * insts.len()), labels, ..Encoder::default() };
    let (mut starts, mut done) = (Vec::with_capacity(hints.starts.len() + 1), 0);
    for end in hints.starts.iter().map(|&start| start as usize).chain([insts.len()]) {
        insts[std::mem::replace(&mut done, end)..end].iter().for_each(|inst| encoder.inst(inst));
        starts.push(encoder.here());
    }
    encoder.relax();
    hints.starts.iter_mut().zip(starts).for_each(|(start, place)| *start = encoder.offset(place));
    encoder.finish(hints)
}

impl Encoder {
    fn here(&self) -> Place {
        Place(self.fixed.len() as u32, self.gaps.len() as u32)
    }

    fn offset(&self, Place(fixed, gaps): Place) -> u32 {
        let before = gaps.checked_sub(1).map(|last| &self.gaps[last as usize]);
        fixed + before.map_or(0, |gap| gap.shift + gap.size)
    }

    fn offset_of(&self, label: Label) -> u32 {
        self.offset(self.labels[label.0 as usize])
    }

    #[inline]
    fn inst(&mut self, inst: &Inst) {
        let at = self.fixed.len() as u32;
        match *inst {
            Inst::Plain { form, reg, rm, imm, cc } => self.plain(form, reg, rm, imm, cc, None),
            Inst::Vex { form, reg, first, rm, imm, is_long } => {
                let first = if form.has_first_operand() { first } else { 0 };
                self.plain(
                    form,
                    reg,
                    rm,
                    imm,
                    Cc(0),
                    Some((!first & 15) << 3 | u8::from(is_long) << 2),
                )
            }
            Inst::ClearUpperHalves => self.fixed.extend([0xC5, 0xF8, 0x77]),
            Inst::Constant(reg, word) => {
                match (u32::try_from(word), i32::try_from(word.cast_signed())) {
                    (Ok(half), _) => {
                        self.with_register(0xB8, reg);
                        self.fixed.extend(half.to_le_bytes());
                    }
                    (_, Ok(negative)) => {
                        self.plain(crate::forms::STORE_I, 0, Rm::Reg(reg), negative, Cc(0), None)
                    }
                    _ => {
                        self.fixed.extend([0x48 | reg >> 3, 0xB8 | reg & 7]);
                        self.fixed.extend(word.to_le_bytes());
                    }
                }
            }
            Inst::Push(reg) => self.with_register(0x50, reg),
            Inst::Pop(reg) => self.with_register(0x58, reg),
            Inst::SignExtend => self.fixed.extend([0x48, 0x99]),
            Inst::SignExtendHalf => self.fixed.push(0x99),
            Inst::Return(0) => self.fixed.push(0xC3),
            Inst::Return(popped) => self.fixed.extend([0xC2, popped as u8, (popped >> 8) as u8]),
            Inst::Call(callee) | Inst::TailCall(callee) => {
                self.fixed.push(if matches!(inst, Inst::Call(_)) { 0xE8 } else { 0xE9 });
                self.refer(Target::Outside(Referent::Function(callee)), -4);
            }
            Inst::Jump(cc, label) => {
                self.gaps.push(Gap { at, size: 2, shift: 0, label, kind: GapKind::Jump(cc) })
            }
            Inst::AlignLoop(label) => {
                self.gaps.push(Gap {
                    at,
                    size: 0,
                    shift: 0,
                    label,
                    kind: GapKind::Padding { most: 0 },
                });
            }
            Inst::TableEntry(label, table) => {
                self.entries.push((self.here(), label, table));
                self.fixed.extend([0; 8]);
            }
            Inst::Label(label) => self.labels[label.0 as usize] = self.here(),
            Inst::Source(span) => self.sources.push((self.here(), span)),
            Inst::Unwind(change) => self.unwinding.push((self.here(), change)),
        }
    }

    fn with_register(&mut self, opcode: u8, reg: Number) {
        self.fixed.extend((reg >= 8).then_some(0x41));
        self.fixed.push(opcode | reg & 7);
    }

    fn refer(&mut self, target: Target, addend: i32) {
        self.references.push((self.here(), target, addend));
        self.fixed.extend([0; 4]);
    }

    /// The VEX prefix, which stands for all that comes before the last byte of the opcode.
    fn vex_prefix(&mut self, form: &Form, rex: u8, operand_and_length: u8) {
        let prefixes = [None, Some(0x66), Some(0xF3), Some(0xF2)];
        let last = operand_and_length
            | prefixes.iter().position(|&it| it == form.prefix).unwrap_or(0) as u8;
        match (form.opcode >> 8, rex) {
            (0x0F, 0 | 4) => self.fixed.extend([0xC5, (!rex & 4) << 5 | last]),
            (escape, _) => {
                let map = [0x0F, 0x38, 0x3A].iter().position(|&it| it == escape).unwrap_or(0) as u8;
                self.fixed.extend([0xC4, (!rex & 7) << 5 | (map + 1), (rex & 8) << 4 | last]);
            }
        }
    }

    /// `vex` has the bits of a VEX prefix for the first operand and the length, if there is to be one.
    fn plain(&mut self, form: &Form, reg: Number, rm: Rm, imm: i32, cc: Cc, vex: Option<u8>) {
        let (reg, names_byte) = match form.field {
            Field::Digit(digit) => (digit, false),
            Field::Dest(size) | Field::Source(size) => (reg, size == Size::Byte && reg >= 4),
        };
        let (base, index) = match rm {
            Rm::Reg(base) => (base, 0),
            Rm::Memory { base, index, .. } => (base.unwrap_or(0), index.map_or(0, |it| it.0)),
            Rm::Relative(..) | Rm::Label(_) => (0, 0),
            Rm::Linear { base, index, offset, wraps } => {
                self.fixed.push(GS);
                self.fixed.extend(wraps.then_some(SHORT_ADDRESS));
                return self.plain(form, reg, Rm::Memory { base, index, offset }, imm, cc, vex);
            }
        };
        let rex = u8::from(form.wide) << 3 | (reg >> 3) << 2 | (index >> 3) << 1 | base >> 3;
        // Without a REX prefix, byte registers 4 to 7 would be the upper halves of the first four.
        let needs_rex =
            rex != 0 || names_byte || form.rm == Size::Byte && matches!(rm, Rm::Reg(4..));
        let (shortened, length) = match form.immediate {
            Immediate::None => (0, 0),
            Immediate::Byte | Immediate::Register => (0, 1),
            Immediate::Quarter => (0, 2),
            Immediate::Shortest if i8::try_from(imm).is_ok() => (2, 1),
            Immediate::Half | Immediate::Shortest => (0, 4),
        };
        if let Some(bits) = vex {
            self.vex_prefix(form, rex, bits);
        } else {
            self.fixed.extend(form.prefix);
            self.fixed.extend(needs_rex.then_some(0x40 | rex));
            self.fixed.extend((form.opcode > 0xFF).then_some(0x0F));
        }
        self.fixed.push(form.opcode as u8 + shortened + cc.0);

        let modrm = |mode: u8, rm: u8| mode << 6 | (reg & 7) << 3 | rm & 7;
        match rm {
            Rm::Reg(other) => self.fixed.push(modrm(3, other)),
            Rm::Linear { .. } => unreachable!("its prefix has made it plain memory"),
            Rm::Relative(referent, offset) => {
                self.fixed.push(modrm(0, 5));
                self.refer(Target::Outside(referent), offset - 4 - length as i32);
            }
            Rm::Label(label) => {
                self.fixed.push(modrm(0, 5));
                self.refer(Target::Label(label), -4 - length as i32);
            }
            Rm::Memory { base, index, offset } => {
                let (mode, offset_length) = match base {
                    None => (0, 4),
                    Some(base) if offset == 0 && base & 7 != 5 => (0, 0),
                    Some(_) if i8::try_from(offset).is_ok() => (1, 1),
                    Some(_) => (2, 4),
                };
                match (base, index) {
                    (Some(base), None) if base & 7 != 4 => self.fixed.push(modrm(mode, base)),
                    _ => {
                        let (index, scale) = index.unwrap_or((4, 1));
                        let sib =
                            (scale.ilog2() as u8) << 6 | (index & 7) << 3 | base.unwrap_or(5) & 7;
                        self.fixed.extend([modrm(mode, 4), sib]);
                    }
                }
                self.fixed.extend_from_slice(&offset.to_le_bytes()[..offset_length]);
            }
        }
        self.fixed.extend_from_slice(&imm.to_le_bytes()[..length]);
    }

    /// Sizes the gaps.
    fn relax(&mut self) {
        for pass in 0.. {
            let mut shift = 0;
            for gap in &mut self.gaps {
                if let GapKind::Padding { most } = gap.kind {
                    let to_next_line = (gap.at + shift).wrapping_neg() % LINE;
                    gap.size = if to_next_line <= most { to_next_line } else { 0 };
                }
                gap.shift = shift;
                shift += gap.size;
            }
            let mut changed = false;
            for index in 0..self.gaps.len() {
                let gap = &self.gaps[index];
                let distance =
                    i64::from(self.offset_of(gap.label)) - i64::from(gap.at + gap.shift + gap.size);
                let gap = &mut self.gaps[index];
                match &mut gap.kind {
                    // A loop's length is taken once, when its own jumps have had a chance to grow.
                    GapKind::Padding { most } if pass < 2 => {
                        (*most, changed) = ((distance.max(1) as u32 - 1) % LINE, true);
                    }
                    GapKind::Jump(cc)
                        if gap.size == 2
                            && (pass >= MOST_PASSES || i8::try_from(distance).is_err()) =>
                    {
                        (gap.size, changed) = (if cc.is_some() { 6 } else { 5 }, true);
                    }
                    _ => {}
                }
            }
            if !changed {
                break;
            }
        }
    }

    fn finish(self, hints: Hints) -> (Encoded, Vec<u32>) {
        let (mut out, mut paddings) = (Encoded::default(), Vec::new());
        out.hints = hints;
        out.bytes.reserve_exact(self.offset(self.here()) as usize);
        let mut copied = 0;
        for gap in &self.gaps {
            out.bytes.extend_from_slice(&self.fixed[copied..gap.at as usize]);
            copied = gap.at as usize;
            let distance =
                self.offset_of(gap.label).wrapping_sub(out.bytes.len() as u32 + gap.size);
            match (gap.kind, gap.size) {
                (GapKind::Padding { most }, size) => {
                    pad(&mut out.bytes, size as usize);
                    paddings.push(most);
                }
                (GapKind::Jump(cc), 2) => {
                    out.bytes.extend([cc.map_or(0xEB, |cc| 0x70 + cc.0), distance as u8])
                }
                (GapKind::Jump(cc), _) => {
                    out.bytes.extend(cc.map(|_| 0x0F));
                    out.bytes.push(cc.map_or(0xE9, |cc| 0x80 + cc.0));
                    out.bytes.extend(distance.to_le_bytes());
                }
            }
        }
        out.bytes.extend_from_slice(&self.fixed[copied..]);

        let mut patch = |at: u32, label, addend: i32, length: usize| {
            let distance = i64::from(self.offset_of(label)) + i64::from(addend) - i64::from(at);
            out.bytes[at as usize..][..length].copy_from_slice(&distance.to_le_bytes()[..length]);
        };
        for &(place, label, table) in &self.entries {
            let at = self.offset(place);
            patch(at, label, (at - self.offset_of(table)) as i32, 8);
        }
        for &(place, target, addend) in &self.references {
            match target {
                Target::Label(label) => patch(self.offset(place), label, addend, 4),
                Target::Outside(referent) => {
                    let is_import = matches!(referent, Referent::Import(_));
                    let kind = if is_import { relocation::GOTPCRELX } else { relocation::PC32 };
                    out.references.push(Reference::new(self.offset(place), kind, referent, addend));
                }
            }
        }
        out.unwinding =
            self.unwinding.iter().map(|&(place, it)| (self.offset(place), it)).collect();
        out.sources =
            self.sources.iter().map(|&(place, span)| (self.offset(place), span)).collect();
        // The loops are aligned only if the function starts at a line itself.
        out.alignment = if paddings.is_empty() { 16 } else { LINE };
        (out, paddings)
    }
}

/// Appends `length` bytes of instructions that do nothing, as few as can be.
fn pad(bytes: &mut Vec<u8>, mut length: usize) {
    const NOPS: [&[u8]; 8] = [
        &[0x90],
        &[0x66, 0x90],
        &[0x0F, 0x1F, 0],
        &[0x0F, 0x1F, 0x40, 0],
        &[0x0F, 0x1F, 0x44, 0, 0],
        &[0x66, 0x0F, 0x1F, 0x44, 0, 0],
        &[0x0F, 0x1F, 0x80, 0, 0, 0, 0],
        &[0x0F, 0x1F, 0x84, 0, 0, 0, 0, 0],
    ];
    while length > 0 {
        let size = length.min(NOPS.len() + 3);
        bytes.extend(std::iter::repeat_n(0x66, size.saturating_sub(NOPS.len())));
        bytes.extend_from_slice(NOPS[size.min(NOPS.len()) - 1]);
        length -= size;
    }
}
