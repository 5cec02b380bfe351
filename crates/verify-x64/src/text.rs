//! One function's bytes as the linker and the processor will take them, and the constants beside them.

use std::ops::Range;

use floey_object::{Layout, Link, Part};
use iced_x86::{Decoder, DecoderOptions, Register};

use crate::flaw::{Flaw, require};
use crate::processor::{Access, Decoded};
use crate::registers::{Words, scalar};
use crate::terms::{Node, Term, Terms};

/// `R_X86_64_PC32`: four bytes of distance to a symbol.
const DISTANCE: u32 = 2;
/// `R_X86_64_GOTPCRELX`: four bytes of distance to a word that holds a symbol's address.
const DISTANCE_TO_IMPORT: u32 = 41;
/// The most bytes that any relocation changes.
const LONGEST_RELOCATION: u32 = 8;

pub(crate) struct Text<'a> {
    layout: &'a Layout<'a>,
    pub extent: Range<u32>,
    /// Those that may change a byte of the function, in order.
    links: &'a [Link],
    decoder: Decoder<'a>,
}

impl<'a> Text<'a> {
    /// `links` are all those of the module, in order.
    pub(crate) fn new(
        layout: &'a Layout,
        links: &'a [Link],
        extent: Range<u32>,
    ) -> Result<Text<'a>, Flaw> {
        let bytes = layout.text.get(extent.start as usize..extent.end as usize);
        let bytes = bytes.ok_or(Flaw::Wrong("the function lies outside the text"))?;
        let first = links.partition_point(|link| link.at + LONGEST_RELOCATION <= extent.start);
        let links = &links[first..links.partition_point(|link| link.at < extent.end)];
        let is_known = |link: &Link| match link.part {
            Part::Import(_) => link.relocation == DISTANCE_TO_IMPORT && link.addend == -4,
            _ => link.relocation == DISTANCE,
        };
        require(links.iter().all(is_known), "a relocation is of the wrong kind")?;
        // AMD and Intel read a few prefixes differently. This reading of them has no model.
        let decoder = Decoder::new(64, bytes, DecoderOptions::AMD);
        Ok(Text { layout, extent, links, decoder })
    }

    /// The instruction at this offset in the text.
    pub(crate) fn decode(&mut self, at: u32, terms: &mut Terms) -> Result<Decoded, Flaw> {
        let is_inside = self.extent.contains(&at)
            && self.decoder.set_position((at - self.extent.start) as usize).is_ok();
        require(is_inside, "it runs out of the function")?;
        self.decoder.set_ip(at.into());
        let instruction = self.decoder.decode();
        require(!instruction.is_invalid(), "these bytes are no instruction")?;
        let end = instruction.next_ip32();
        let linked = match self.links_in(at..end) {
            [] => None,
            [link]
                if instruction.memory_base() == Register::RIP
                    && let offsets = self.decoder.get_constant_offsets(&instruction)
                    && link.at == at + offsets.displacement_offset() as u32 =>
            {
                // The distance is taken from the link, and added to the end of the instruction.
                Some(terms.place(link.part, link.addend.wrapping_add((end - link.at).into())))
            }
            _ => return Err(Flaw::Wrong("a relocation changes something other than an address")),
        };
        Ok(Decoded { instruction, linked })
    }

    fn links_in(&self, bytes: Range<u32>) -> &'a [Link] {
        let rest = &self.links[self.links.partition_point(|link| link.at + 4 <= bytes.start)..];
        &rest[..rest.iter().take_while(|link| link.at < bytes.end).count()]
    }

    /// What `access` reads, if that never changes: a constant, a jump table, or an import's address.
    pub(crate) fn constant(&self, access: Access, terms: &mut Terms) -> Option<Words> {
        let (part, offset) = terms.as_place(access.address).filter(|_| !access.is_linear)?;
        let start = u32::try_from(offset).ok()?;
        let end = start.checked_add(access.size)?;
        let is_own = self.extent.start <= start && end <= self.extent.end;
        let bytes = match part {
            Part::Import(number) if (start, end) == (0, 8) => {
                return Some(scalar(terms.intern(Node::Imported(number), u64::MAX)));
            }
            Part::Data if !access.must_align || start % access.size == 0 => self.layout.data,
            Part::Text if !access.must_align && is_own && self.links_in(start..end).is_empty() => {
                self.layout.text
            }
            _ => return None,
        };
        let mut words = [Term::ZERO; 4];
        for (word, bytes) in
            words.iter_mut().zip(bytes.get(start as usize..end as usize)?.chunks(8))
        {
            *word = terms.word(bytes.iter().rev().fold(0, |word, &it| word << 8 | u64::from(it)));
        }
        Some(words)
    }
}
