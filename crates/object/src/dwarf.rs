//! What debuggers and profilers read: unwind tables, and on request functions and source lines.

use floey_base::Id;
use floey_rtl::FuncId;
use gimli::write::{
    Address, AttributeValue, CallFrameInstruction, CommonInformationEntry, DwarfUnit, EhFrame,
    EndianVec, FrameDescriptionEntry, FrameTable, LineProgram, LineString, RelocateWriter,
    Relocation, RelocationTarget, Sections,
};
use gimli::{Encoding, Format, LittleEndian, Register};
use hashbrown::HashMap;
use object::SectionKind;
use object::write::SectionId;

use crate::elf::{Elf, ObjectError};
use crate::{Architecture, Module, Unwind};

/// The only symbol that these sections refer to is the start of the text.
fn in_text(offset: u32) -> Address {
    Address::Symbol { symbol: 0, addend: offset.into() }
}

pub(crate) fn write_frames<A: Architecture>(
    module: &Module<A>,
    out: &mut Elf,
) -> Result<(), ObjectError> {
    let encoding = Encoding { format: Format::Dwarf32, version: 1, address_size: 8 };
    let mut common = CommonInformationEntry::new(encoding, 1, -8, Register(A::RETURN_ADDRESS));
    common.fde_address_encoding = gimli::DW_EH_PE_pcrel | gimli::DW_EH_PE_sdata4;
    A::ON_ENTRY.iter().for_each(|&change| common.add_instruction(instruction(change)));
    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    for function in &module.functions {
        let mut entry = FrameDescriptionEntry::new(in_text(function.start), function.size);
        for &(offset, change) in &function.notes.unwinding {
            entry.add_instruction(offset, instruction(change));
        }
        table.add_fde(common, entry);
    }
    let mut section = EhFrame(Section::default());
    table.write_eh_frame(&mut section).map_err(ObjectError::new)?;
    out.object.append_section_data(out.frames, section.0.bytes.slice(), 8);
    section.0.link::<A>(out.frames, &HashMap::new(), out)
}

fn instruction(change: Unwind) -> CallFrameInstruction {
    match change {
        Unwind::Depth(depth) => CallFrameInstruction::CfaOffset(depth),
        Unwind::Base(base, depth) => CallFrameInstruction::Cfa(Register(base), depth),
        Unwind::Saved(reg, below) => CallFrameInstruction::Offset(Register(reg), -below),
        Unwind::Restored(reg) => CallFrameInstruction::Restore(Register(reg)),
    }
}

pub(crate) fn write_lines<A: Architecture>(
    module: &Module<A>,
    directory: &str,
    out: &mut Elf,
) -> Result<(), ObjectError> {
    let Some(first) = module.sources.files().first() else { return Ok(()) };
    let text =
        |text: &str| if text.is_empty() { ".".into() } else { text.replace('\0', "").into_bytes() };
    let encoding = Encoding { format: Format::Dwarf32, version: 4, address_size: 8 };
    let mut dwarf = DwarfUnit::new(encoding);
    let [folder, name] = [directory, first.name()].map(|it| LineString::String(text(it)));
    let mut lines = LineProgram::new(encoding, Default::default(), folder, None, name, None);
    let mut files = HashMap::new();
    let root = dwarf.unit.root();
    for (index, function) in module.functions.iter().enumerate() {
        let Some(source) = module.program.functions.get(FuncId::new(index)) else { break };
        let located = function
            .notes
            .sources
            .iter()
            .filter_map(|&(at, span)| Some((at, module.sources.locate(span)?)));
        let mut declared = None;
        for (position, (at, location)) in located.enumerate() {
            let add = || {
                lines.add_file(
                    LineString::String(text(location.file)),
                    lines.default_directory(),
                    None,
                )
            };
            let file = *files.entry(location.file).or_insert_with(add);
            if declared.is_none() {
                declared = Some((file, location.line));
                lines.begin_sequence(Some(in_text(function.start)));
            }
            let row = lines.row();
            (row.address_offset, row.file, row.prologue_end) = (at.into(), file, position == 1);
            (row.line, row.column) = (location.line.into(), location.column.into());
            lines.generate_row();
        }
        let Some((file, line)) = declared else { continue };
        lines.end_sequence(function.size.into());
        let entry = dwarf.unit.add(root, gimli::DW_TAG_subprogram);
        let entry = dwarf.unit.get_mut(entry);
        // Copies of one function are told apart by a number, which a breakpoint need not give.
        let name = source.name.rsplit_once('.').filter(|it| it.1.parse::<u32>().is_ok());
        entry.set(
            gimli::DW_AT_name,
            AttributeValue::String(text(name.map_or(&source.name, |it| it.0))),
        );
        entry.set(gimli::DW_AT_decl_file, AttributeValue::FileIndex(Some(file)));
        entry.set(gimli::DW_AT_decl_line, AttributeValue::Udata(line.into()));
        entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(in_text(function.start)));
        entry.set(gimli::DW_AT_high_pc, AttributeValue::Udata(function.size.into()));
    }
    dwarf.unit.line_program = lines;
    let unit = dwarf.unit.get_mut(root);
    unit.set(
        gimli::DW_AT_producer,
        AttributeValue::String(concat!("floey ", env!("CARGO_PKG_VERSION")).into()),
    );
    unit.set(gimli::DW_AT_language, AttributeValue::Language(gimli::DW_LANG_C99));
    unit.set(gimli::DW_AT_name, AttributeValue::String(text(first.name())));
    unit.set(gimli::DW_AT_comp_dir, AttributeValue::String(text(directory)));
    unit.set(gimli::DW_AT_low_pc, AttributeValue::Address(in_text(0)));
    unit.set(gimli::DW_AT_high_pc, AttributeValue::Udata(module.text.len() as u64));

    let mut sections = Sections::new(Section::default());
    dwarf.write(&mut sections).map_err(ObjectError::new)?;
    let mut ids = HashMap::new();
    sections.for_each(|id, section| {
        if !section.bytes.slice().is_empty() {
            let added = out.object.add_section(Vec::new(), id.name().into(), SectionKind::Debug);
            out.object.append_section_data(added, section.bytes.slice(), 1);
            ids.insert(id, added);
        }
        Ok::<(), ObjectError>(())
    })?;
    sections.for_each(|id, section| {
        ids.get(&id).map_or(Ok(()), |&added| section.link::<A>(added, &ids, out))
    })
}

#[derive(Clone)]
struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl Default for Section {
    fn default() -> Section {
        Section { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl Section {
    /// Adds the relocations of this section, which is `own` in the object.
    fn link<A: Architecture>(
        &self,
        own: SectionId,
        ids: &HashMap<gimli::SectionId, SectionId>,
        out: &mut Elf,
    ) -> Result<(), ObjectError> {
        for relocation in &self.relocations {
            let target = match relocation.target {
                RelocationTarget::Symbol(_) => out.text,
                RelocationTarget::Section(id) => {
                    *ids.get(&id).ok_or(ObjectError::new(id.name()))?
                }
            };
            let [half, word, distance] = A::DATA_RELOCATIONS;
            let kind = match relocation {
                Relocation { eh_pe: Some(_), .. } => distance,
                Relocation { size: 4, .. } => half,
                _ => word,
            };
            let symbol = out.object.section_symbol(target);
            out.relocate((own, relocation.offset as u64), symbol, relocation.addend, kind)?;
        }
        Ok(())
    }
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}
