//! A module as plain data, for a checker to read.

use std::ops::Range;

use floey_base::Sources;
use floey_rtl::Program;

use crate::{Architecture, Hints, Link, Module, Part, start};

/// All that goes from a [`Module`] into an object or into memory, and where each thing is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Layout<'a> {
    /// The Rtl that it was made from.
    pub program: &'a Program,
    /// The source files that its messages name.
    pub sources: &'a Sources,
    /// The bytes of [`Part::Text`].
    pub text: &'a [u8],
    /// The bytes of [`Part::Data`].
    pub data: &'a [u8],
    /// The places in the text that are still to be filled in.
    pub links: &'a [Link],
    /// Where the text has each function of the program, with the target's hints about it.
    pub functions: Vec<(Range<u32>, &'a Hints)>,
    /// Where each global starts.
    pub globals: &'a [(Part, u32)],
    /// Where the data has the record of each data type.
    pub records: &'a [u32],
    /// The symbol of each [`Part::Import`].
    pub imports: &'a [String],
    /// Where the text has the table of [names](crate::Referent::Names).
    pub names: Option<usize>,
    /// Whether it is known to need an [extended](Architecture::EXTENDED) processor.
    pub is_extended: bool,
}

impl<A: Architecture> Module<'_, A> {
    /// Its bytes, and what is where in them.
    pub fn layout(&self) -> Layout<'_> {
        let own = self.functions.iter().take(self.program.functions.len());
        Layout {
            program: self.program,
            sources: self.sources,
            text: &self.text,
            data: &self.data,
            links: &self.links,
            functions: own.map(|it| (it.start..it.start + it.size, &it.notes.hints)).collect(),
            globals: self.globals.places.values(),
            records: &self.records,
            imports: &self.imports,
            names: self.names,
            is_extended: start::is_extended::<A>(self.program),
        }
    }
}
