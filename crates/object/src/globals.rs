//! Where each global goes: among the constants, the initialized data, or the zeros.

use floey_base::IdVec;
use floey_rtl::{Base, Contents, GlobalId, Program};

use crate::module::{LINE, Part};

pub(crate) struct Globals {
    /// A global among the constants is counted from the first of them.
    pub places: IdVec<GlobalId, (Part, u32)>,
    pub constants: Vec<u8>,
    pub values: Vec<u8>,
    /// The words of `values` that hold addresses.
    pub addresses: Vec<(u32, Base)>,
    pub zeros: u32,
}

impl Globals {
    pub(crate) fn new(program: &Program) -> Globals {
        let (places, constants, values, addresses) = Default::default();
        let mut globals = Globals { places, constants, values, addresses, zeros: 0 };
        for (id, global) in program.globals.iter() {
            let (size, contents) = (global.size as u32, program.contents.get(&id));
            let (part, alignment) = (part(contents), alignment(global.size));
            let start = match contents {
                Some(contents) => {
                    let bytes = if part == Part::Data {
                        &mut globals.constants
                    } else {
                        &mut globals.values
                    };
                    let start = (bytes.len() as u32).next_multiple_of(alignment);
                    bytes.resize(start as usize, 0);
                    bytes.extend(&contents.bytes);
                    bytes.resize((start + size) as usize, 0);
                    globals
                        .addresses
                        .extend(contents.addresses.iter().map(|&(at, to)| (start + at, to)));
                    start
                }
                None => {
                    globals.zeros = globals.zeros.next_multiple_of(alignment) + size;
                    globals.zeros - size
                }
            };
            globals.places.push((part, start));
        }
        globals
    }

    /// The global at which the zeros start.
    pub(crate) fn first_of_zeros(&self) -> Option<GlobalId> {
        self.places.iter().find(|(_, place)| place.0 == Part::Zeros).map(|(id, _)| id)
    }
}

/// Addresses are filled in when the program is loaded, so they must be where that can write.
fn part(contents: Option<&Contents>) -> Part {
    match contents {
        Some(contents) if contents.is_constant && contents.addresses.is_empty() => Part::Data,
        Some(_) => Part::Values,
        None => Part::Zeros,
    }
}

fn alignment(size: u64) -> u32 {
    if size >= LINE.into() { LINE } else { 8 }
}
