//! Copies the runtime's object into ours, so that `cc` alone can link what we write.

use std::ffi::CStr;

use object::elf::{self, FileHeader64};
use object::read::elf::{FileHeader, Rela, SectionHeader, Sym};
use object::write::{SectionId, StandardSection, SymbolId};
use object::{LittleEndian as Little, SymbolIndex, SymbolScope};

use crate::Architecture;
use crate::elf::{Elf, ObjectError};

/// Where a section or symbol of the runtime has come to be.
type Place = (SectionId, u64);

/// Gives the ending, such as `.2`, of the second symbols that this edition of the runtime has for its
/// routines. Code that calls those reaches this edition even beside an object that has another.
pub(crate) fn add<'a, A: Architecture>(
    out: &mut Elf,
    runtime: &'a [u8],
) -> Result<Option<&'a [u8]>, ObjectError> {
    let header = FileHeader64::<Little>::parse(runtime).map_err(ObjectError::new)?;
    let sections = header.sections(Little, runtime).map_err(ObjectError::new)?;
    let symbols = sections.symbols(Little, runtime, elf::SHT_SYMTAB).map_err(ObjectError::new)?;
    let strings = |index| sections.section(index)?.data(Little, runtime);
    let section_names = header.section_strings_index(Little, runtime).and_then(strings);
    let section_names = section_names.map_err(ObjectError::new)?;
    let names = strings(symbols.string_section()).map_err(ObjectError::new)?;
    // The `object` crate would find the end of a name with `memchr`, which first asks the processor
    // what it can do. In a virtual machine that takes longer than all of this function.
    let name_of = |symbol: &elf::Sym64<Little>| {
        let name = CStr::from_bytes_until_nul(from(names, symbol.st_name(Little)));
        name.map(CStr::to_bytes).map_err(ObjectError::new)
    };

    let mut places: Vec<Option<Place>> = Vec::with_capacity(sections.len());
    for section in sections.iter() {
        let has = |flag| section.sh_flags(Little).contains(flag);
        let (size, alignment) = (section.sh_size(Little), section.sh_addralign(Little).max(1));
        let bytes = section.data(Little, runtime).map_err(ObjectError::new)?;
        let to = match section.sh_type(Little) {
            _ if !has(elf::SHF_ALLOC) => None,
            elf::SHT_NOBITS => Some(out.zeros),
            _ if from(section_names, section.sh_name(Little)).starts_with(b".eh_frame\0") => {
                Some(out.frames)
            }
            _ if has(elf::SHF_WRITE) => Some(out.object.section_id(StandardSection::Data)),
            // Next to the code, its constants need no relocations.
            _ => Some(out.text),
        };
        places.push(to.map(|to| match to == out.zeros {
            true => (to, out.object.append_section_bss(to, size, alignment)),
            false => (to, out.object.append_section_data(to, bytes, alignment)),
        }));
    }
    let place_of = |symbol: &elf::Sym64<Little>| {
        let (section, start) = (*places.get(usize::from(symbol.st_shndx(Little).index()?))?)?;
        Some((section, start + symbol.st_value(Little)))
    };

    let mut ending = None;
    for symbol in symbols.iter().filter(|symbol| symbol.st_type() == elf::STT_FUNC) {
        let Some((section, start)) = place_of(symbol) else { continue };
        let scope = if symbol.is_local() { SymbolScope::Compilation } else { SymbolScope::Dynamic };
        // The long names of Rust's number formatting would cost every object time and space.
        let name = name_of(symbol)?;
        if symbol.is_local() && !name.starts_with(b"_ZN13floey_runtime") {
            continue;
        }
        let id = out.define(name, section, (start, symbol.st_size(Little)), scope);
        out.object.symbol_mut(id).weak = !symbol.is_local();
        if name.starts_with(b"floey_") && ending.is_none() {
            ending = name.iter().position(|&byte| byte == b'.').map(|dot| &name[dot..]);
        }
    }

    let mut imports: Vec<Option<SymbolId>> = vec![None; symbols.len()];
    for section in sections.iter() {
        let Some(&Some((patched, start))) = places.get(section.sh_info(Little) as usize) else {
            continue;
        };
        let Some((relocations, _)) = section.rela(Little, runtime).map_err(ObjectError::new)?
        else {
            continue;
        };
        for relocation in relocations {
            let (index, kind) =
                (relocation.r_sym(Little, false) as usize, relocation.r_type(Little, false).0);
            let (at, addend) = (start + relocation.r_offset(Little), relocation.r_addend(Little));
            let symbol = symbols.symbol(SymbolIndex(index)).map_err(ObjectError::new)?;
            let is_distance = A::is_relative(kind);
            match place_of(symbol).filter(|_| is_distance || symbol.is_local()) {
                Some((section, target)) if is_distance && section == patched => {
                    let bytes = out.object.section_mut(patched).data_mut().get_mut(at as usize..);
                    let bytes = bytes.filter(|bytes| bytes.len() >= 4);
                    let bytes =
                        bytes.ok_or_else(|| ObjectError::new("a relocation is out of range"))?;
                    A::patch(kind, bytes, at as i64, target as i64 + addend);
                }
                Some((section, target)) => {
                    let base = out.object.section_symbol(section);
                    out.relocate((patched, at), base, target as i64 + addend, kind)?;
                }
                None => {
                    let import = imports[index]
                        .map_or_else(|| name_of(symbol).map(|name| out.import(name)), Ok)?;
                    out.relocate((patched, at), *imports[index].insert(import), addend, kind)?;
                }
            }
        }
    }
    Ok(ending)
}

fn from(strings: &[u8], offset: u32) -> &[u8] {
    strings.get(offset as usize..).unwrap_or_default()
}
