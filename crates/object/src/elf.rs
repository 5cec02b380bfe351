//! A module as a relocatable ELF object.

use object::elf::{self, RelocationType};
use object::write::{
    Object, Relocation, SectionId, StandardSection, Symbol, SymbolId, SymbolSection,
};
use object::{
    BinaryFormat, Endianness, RelocationFlags, SectionKind, SymbolFlags, SymbolKind, SymbolScope,
};

use crate::module::{LINE, Module, Part};
use crate::symbol::Linkage;
use crate::{Architecture, bundle, dwarf};

/// Enough for the runtime's code, so that adding it copies nothing twice.
const RUNTIME_ROOM: usize = 48 << 10;

/// What goes into an object besides the code.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ObjectOptions<'a> {
    /// The runtime as an ELF object. If the module calls it, it is copied in, with weak symbols so
    /// that several such objects can be linked together.
    pub runtime: Option<&'a [u8]>,
    /// With a directory that the names of source files start from, DWARF line tables are written.
    pub debug_from: Option<&'a str>,
}

/// Why an object cannot be written.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot write the object: {0}")]
pub struct ObjectError(String);

impl ObjectError {
    pub(crate) fn new(cause: impl ToString) -> ObjectError {
        ObjectError(cause.to_string())
    }
}

/// An object being written.
pub(crate) struct Elf<'a> {
    pub object: Object<'a>,
    pub text: SectionId,
    pub zeros: SectionId,
    pub frames: SectionId,
}

impl<A: Architecture> Module<'_, A> {
    /// The module as a position-independent ELF object, with symbols and unwind tables.
    pub fn object(&self, options: ObjectOptions) -> Result<Vec<u8>, ObjectError> {
        let mut object =
            Object::new(BinaryFormat::Elf, family(A::ELF_MACHINE)?, Endianness::Little);
        let mut section = |name: &str, kind| object.add_section(Vec::new(), name.into(), kind);
        let (text, constants) =
            (section(".text", SectionKind::Text), section(".rodata", SectionKind::ReadOnlyData));
        let zeros = section(".bss", SectionKind::UninitializedData);
        let frames = section(".eh_frame", SectionKind::ReadOnlyData);
        // Without this, the linker would make the stack executable.
        section(".note.GNU-stack", SectionKind::Other);
        let mut elf = Elf { object, text, zeros, frames };
        let mut code =
            Vec::with_capacity(self.text.len() + options.runtime.map_or(0, |_| RUNTIME_ROOM));
        code.extend_from_slice(&self.text);
        elf.object.set_section_data(text, code, LINE.into());
        elf.object.append_section_data(constants, &self.data, LINE.into());
        for function in &self.functions {
            let extent = (function.start.into(), function.size.into());
            for (name, linkage) in function.symbol.names() {
                let is_private = linkage == Linkage::Private;
                let scope =
                    if is_private { SymbolScope::Compilation } else { SymbolScope::Dynamic };
                let id = elf.define(name.as_bytes(), text, extent, scope);
                elf.object.symbol_mut(id).weak = linkage == Linkage::Weak;
            }
        }
        dwarf::write_frames(self, &mut elf)?;
        if let Some(directory) = options.debug_from {
            dwarf::write_lines(self, directory, &mut elf)?;
        }
        let calls_runtime = self.imports.iter().any(|symbol| symbol.starts_with("floey_"));
        let ending = match options.runtime.filter(|_| calls_runtime) {
            Some(runtime) => bundle::add::<A>(&mut elf, runtime)?,
            None => None,
        };

        let values = (!self.globals.values.is_empty()).then(|| {
            let section = elf.object.section_id(StandardSection::Data);
            (section, elf.object.append_section_data(section, &self.globals.values, LINE.into()))
        });
        // The zeros come last, as they can be so large that little beyond them is in reach.
        let zeros =
            (zeros, elf.object.append_section_bss(zeros, self.globals.zeros.into(), LINE.into()));
        let start_of = |part: Part| match part {
            Part::Text => (text, 0),
            Part::Data => (constants, 0),
            Part::Values => values.unwrap_or(zeros),
            Part::Zeros | Part::Import(_) => zeros,
        };
        for (global, &(part, offset)) in
            self.program.globals.values().iter().zip(self.globals.places.values())
        {
            let (section, start) = start_of(part);
            let extent = (start + u64::from(offset), global.size);
            elf.define(global.name.as_bytes(), section, extent, SymbolScope::Compilation);
        }
        for (at, (part, offset)) in self.addresses() {
            let ((section, start), (holder, base)) = (start_of(part), start_of(Part::Values));
            let (symbol, addend) =
                (elf.object.section_symbol(section), (start + u64::from(offset)) as i64);
            elf.relocate((holder, base + u64::from(at)), symbol, addend, A::DATA_RELOCATIONS[1])?;
        }
        let imports = self.imports.iter().map(String::as_bytes).map(|name| {
            let second = ending.and_then(|ending| elf.object.symbol_id(&[name, ending].concat()));
            second.unwrap_or_else(|| elf.import(name))
        });
        let imports: Vec<SymbolId> = imports.collect();
        for link in &self.links {
            let (symbol, start) = match (link.part, start_of(link.part)) {
                (Part::Import(index), _) => (imports[index], 0),
                (_, (section, start)) => (elf.object.section_symbol(section), start),
            };
            let addend = start as i64 + link.addend;
            elf.relocate((text, link.at.into()), symbol, addend, link.relocation)?;
        }
        elf.object.write().map_err(ObjectError::new)
    }
}

fn family(machine: u16) -> Result<object::Architecture, ObjectError> {
    match elf::Machine(machine) {
        elf::EM_X86_64 => Ok(object::Architecture::X86_64),
        elf::EM_AARCH64 => Ok(object::Architecture::Aarch64),
        elf::EM_RISCV => Ok(object::Architecture::Riscv64),
        _ => Err(ObjectError::new(format_args!("ELF machine {machine} is not known"))),
    }
}

impl Elf<'_> {
    /// Names the stretch of `section` that has this start and size.
    pub(crate) fn define(
        &mut self,
        name: &[u8],
        section: SectionId,
        (value, size): (u64, u64),
        scope: SymbolScope,
    ) -> SymbolId {
        let kind = if section == self.text { SymbolKind::Text } else { SymbolKind::Data };
        let (section, flags) = (SymbolSection::Section(section), SymbolFlags::None);
        // A private name must not be found by `import`.
        let is_private = scope == SymbolScope::Compilation;
        let listed = if is_private { Vec::new() } else { name.into() };
        let id = self.object.add_symbol(Symbol {
            name: listed,
            value,
            size,
            kind,
            scope,
            weak: false,
            section,
            flags,
        });
        if is_private {
            self.object.symbol_mut(id).name = name.into();
        }
        id
    }

    /// The symbol that the linker knows by `name`, from this object or another.
    pub(crate) fn import(&mut self, name: &[u8]) -> SymbolId {
        self.object.symbol_id(name).unwrap_or_else(|| {
            self.object.add_symbol(Symbol {
                name: name.into(),
                value: 0,
                size: 0,
                kind: SymbolKind::Unknown,
                scope: SymbolScope::Dynamic,
                weak: false,
                section: SymbolSection::Undefined,
                flags: SymbolFlags::None,
            })
        })
    }

    pub(crate) fn relocate(
        &mut self,
        (section, offset): (SectionId, u64),
        symbol: SymbolId,
        addend: i64,
        kind: u32,
    ) -> Result<(), ObjectError> {
        let relocation = Relocation {
            offset,
            symbol,
            addend,
            flags: RelocationFlags::Elf { r_type: RelocationType(kind) },
        };
        self.object.add_relocation(section, relocation).map_err(ObjectError::new)
    }
}
