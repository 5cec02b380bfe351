//! A program as text for the GNU assembler, with its source lines as comments.

use std::fmt::{self, Display, Write};

use floey_base::{Id, Sources, Span};
use floey_rtl::{Machine, Program};
use hashbrown::HashMap;

use crate::description::Description;
use crate::emit::emit;
use crate::encode::{LINE, encode};
use crate::forms::{Field, Immediate, Size};
use crate::inst::{Inst, Number, Rm, Target, Unwind, dwarf_number};
use crate::module::{alignment, import_symbol, message, place_globals};
use crate::start;
use crate::symbol::{Linkage, Symbol, symbols};

/// How much of a source line is quoted.
const LONGEST_QUOTE: usize = 120;

/// The assembly for an allocated program. With `debug`, the assembler also writes line tables.
pub fn listing(program: &Program, machine: &Machine, sources: &Sources, debug: bool) -> String {
    let mut listing = Listing::new(program, sources, debug);
    _ = listing.program(machine);
    listing.out
}

struct Listing<'a> {
    program: &'a Program,
    sources: &'a Sources,
    debug: bool,
    symbols: Vec<Symbol>,
    description: Description,
    /// The constants and messages, by number and in order.
    numbers: HashMap<Target, usize>,
    data: Vec<Target>,
    /// The function being written, and the last file and line that it quoted.
    function: usize,
    line: (usize, u32),
    out: String,
}

impl<'a> Listing<'a> {
    fn new(program: &'a Program, sources: &'a Sources, debug: bool) -> Listing<'a> {
        let (symbols, description) = (symbols(program), Description::new(program));
        let (numbers, data, out) = (HashMap::new(), Vec::new(), String::new());
        Listing {
            program,
            sources,
            debug,
            symbols,
            description,
            numbers,
            data,
            function: 0,
            line: (0, 0),
            out,
        }
    }

    fn program(&mut self, machine: &Machine) -> fmt::Result {
        let globals = place_globals(self.program);
        for (index, file) in self.sources.files().iter().enumerate().filter(|_| self.debug) {
            writeln!(self.out, "\t.file {} {}", index + 1, string(file.name()))?;
        }
        self.out.push_str("\t.text\n");
        let own = self.program.functions.values().iter().map(|function| emit(function, machine));
        let starters = start::functions(self.program, machine, globals[globals.len() - 1]);
        for (index, (insts, label_count)) in own.chain(starters).enumerate() {
            (self.function, self.line) = (index, (0, 0));
            self.function(&insts, label_count)?;
        }

        self.out.push_str("\n\t.section .rodata\n\t.balign 4\n.Ltypes:\n");
        for words in self.description.words.chunks(8) {
            let words: Vec<String> =
                words.iter().map(|word| word.cast_signed().to_string()).collect();
            writeln!(self.out, "\t.long {}", words.join(", "))?;
        }
        for (number, &target) in self.data.iter().enumerate() {
            match target {
                Target::Constant(word) => {
                    let real = f64::from_bits(word);
                    writeln!(
                        self.out,
                        "\t.balign 16\n.Ldata{number}:\n\t.quad {word:#x}, 0\t# {real:?}"
                    )?;
                }
                Target::Message(failure, span) => {
                    writeln!(
                        self.out,
                        ".Ldata{number}:\n\t.asciz {}",
                        string(&message(self.sources, failure, span))
                    )?;
                }
                _ => {}
            }
        }
        writeln!(self.out, "\n\t.bss\n\t.balign {LINE}")?;
        for (index, extent) in globals.windows(2).enumerate() {
            let name = self.global(index);
            writeln!(self.out, "{name}:\n\t.zero {}", extent[1] - extent[0])?;
        }
        self.out.write_str("\n\t.section .note.GNU-stack, \"\", @progbits\n")
    }

    fn function(&mut self, insts: &[Inst], label_count: usize) -> fmt::Result {
        let encoded = encode(insts, label_count);
        let names = self.symbols[self.function].names();
        let names: Vec<_> = names.map(|(name, linkage)| (symbol(name), linkage)).collect();
        writeln!(self.out, "\n\t.balign {}", alignment(&encoded))?;
        for (name, linkage) in &names {
            match linkage {
                Linkage::Private => {}
                Linkage::Weak => writeln!(self.out, "\t.weak {name}")?,
                Linkage::Global => writeln!(self.out, "\t.globl {name}")?,
            }
            writeln!(self.out, "\t.type {name}, @function\n{name}:")?;
        }
        writeln!(self.out, "\t.cfi_startproc")?;
        let mut is_used = vec![false; label_count];
        for inst in insts {
            if let Inst::Jump(_, label)
            | Inst::TableEntry(label)
            | Inst::Plain { rm: Rm::Relative(Target::Label(label), _), .. } = inst
            {
                is_used[label.0 as usize] = true;
            }
        }
        let mut paddings = encoded.paddings.iter();
        for inst in insts {
            match *inst {
                Inst::Label(label) if is_used[label.0 as usize] => {
                    let label = self.target(Target::Label(label));
                    writeln!(self.out, "{label}:")?;
                }
                Inst::Source(span) => self.source(span)?,
                Inst::AlignLoop(_) => {
                    if let Some(most @ 1..) = paddings.next() {
                        writeln!(self.out, "\t.balign {LINE},,{most}")?;
                    }
                }
                _ => {
                    if let Some(text) = self.inst(inst) {
                        writeln!(self.out, "\t{text}")?;
                    }
                }
            }
        }
        writeln!(self.out, "\t.cfi_endproc")?;
        names.iter().try_for_each(|(name, _)| writeln!(self.out, "\t.size {name}, . - {name}"))
    }

    fn source(&mut self, span: Span) -> fmt::Result {
        let Some(file) = self.sources.file_of(span) else { return Ok(()) };
        let index = self.sources.files().partition_point(|other| other.end() < file.end());
        let line = file.line_of(span);
        if std::mem::replace(&mut self.line, (index, line)) == (index, line) {
            return Ok(());
        }
        let text = file.line(line).unwrap_or_default().trim_start().chars().take(LONGEST_QUOTE);
        let comment = format!("{}:{line}: {}", file.name(), String::from_iter(text));
        writeln!(self.out, "\t\t\t\t# {}", comment.replace(char::is_control, " ").trim_end())?;
        if self.debug { writeln!(self.out, "\t.loc {} {line}", index + 1) } else { Ok(()) }
    }

    fn inst(&mut self, inst: &Inst) -> Option<String> {
        Some(match *inst {
            Inst::Plain { form, reg, rm, imm, cc } => {
                let (rm, mut text) = (self.rm(rm, form.rm), form.text.replace('?', cc.name()));
                if form.immediate != Immediate::None {
                    text += &format!("${imm}, ");
                }
                match form.field {
                    Field::Dest(size) => format!("{text}{rm}, {}", register(reg, size)),
                    Field::Source(size) => format!("{text}{}, {rm}", register(reg, size)),
                    Field::Digit(_) => text + &rm,
                }
            }
            Inst::Constant(reg, word) if word <= u32::MAX.into() => {
                format!("movl ${word}, {}", register(reg, Size::Half))
            }
            Inst::Constant(reg, word) => {
                format!("movq ${}, {}", word.cast_signed(), register(reg, Size::Word))
            }
            Inst::Push(reg) => format!("pushq {}", register(reg, Size::Word)),
            Inst::Pop(reg) => format!("popq {}", register(reg, Size::Word)),
            Inst::SignExtend => "cqto".into(),
            Inst::Return(0) => "ret".into(),
            Inst::Return(popped) => format!("ret ${popped}"),
            Inst::Jump(cc, label) => format!(
                "j{} {}",
                cc.map_or("mp", |cc| cc.name()),
                self.target(Target::Label(label))
            ),
            Inst::Call(callee) => format!("call {}", self.target(Target::Function(callee))),
            Inst::TailCall(callee) => format!("jmp {}", self.target(Target::Function(callee))),
            Inst::TableEntry(label) => format!(".quad {} - .", self.target(Target::Label(label))),
            Inst::Unwind(Unwind::Depth(depth)) => format!(".cfi_def_cfa_offset {depth}"),
            Inst::Unwind(Unwind::Base(base, depth)) => {
                format!(".cfi_def_cfa {}, {depth}", register(base, Size::Word))
            }
            Inst::Unwind(Unwind::Saved(reg, below)) => {
                format!(".cfi_offset {}, -{below}", dwarf_number(reg))
            }
            Inst::Unwind(Unwind::Restored(reg)) => format!(".cfi_restore {}", dwarf_number(reg)),
            Inst::Label(_) | Inst::AlignLoop(_) | Inst::Source(_) => return None,
        })
    }

    fn rm(&mut self, rm: Rm, size: Size) -> String {
        match rm {
            Rm::Reg(reg) => register(reg, size),
            Rm::Relative(target, 0) => format!("{}(%rip)", self.target(target)),
            Rm::Relative(target, offset) => format!("{}{offset:+}(%rip)", self.target(target)),
            Rm::Memory { base, index, offset } => {
                let offset = if offset == 0 { String::new() } else { offset.to_string() };
                let base = base.map(|base| register(base, Size::Word)).unwrap_or_default();
                let index =
                    index.map(|(index, scale)| format!(",{},{scale}", register(index, Size::Word)));
                format!("{offset}({base}{})", index.unwrap_or_default())
            }
        }
    }

    fn target(&mut self, target: Target) -> String {
        match target {
            Target::Label(label) => format!(".L{}_{}", self.function, label.0),
            Target::Function(id) => symbol(&self.symbols[id.index()].name),
            Target::Global(id) => self.global(id.index()),
            Target::Record(data) => format!(".Ltypes+{}", self.description.offset(data)),
            Target::Import(import) => symbol(&import_symbol(self.program, import)) + "@GOTPCREL",
            Target::Constant(_) | Target::Message(..) => {
                let add = || {
                    self.data.push(target);
                    self.data.len() - 1
                };
                format!(".Ldata{}", self.numbers.entry(target).or_insert_with(add))
            }
        }
    }

    /// A global may have the name of a function.
    fn global(&self, index: usize) -> String {
        symbol(&format!("{}.global", self.program.globals.values()[index].name))
    }
}

fn register(number: Number, size: Size) -> String {
    let stem = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"].get(usize::from(number));
    match (size, stem) {
        (Size::Real, _) => format!("%xmm{number}"),
        (Size::Word, Some(stem)) => format!("%r{stem}"),
        (Size::Half, Some(stem)) => format!("%e{stem}"),
        (Size::Byte, Some(stem)) => format!("%{}l", stem.trim_end_matches('x')),
        (Size::Word, None) => format!("%r{number}"),
        (Size::Half, None) => format!("%r{number}d"),
        (Size::Byte, None) => format!("%r{number}b"),
    }
}

/// A name, in quotes if the assembler needs them. It has no way to write a quote inside them.
fn symbol(name: &str) -> String {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || matches!(character, '_' | '.');
    if name.chars().all(is_plain) && !name.starts_with(|first: char| first.is_ascii_digit()) {
        return name.into();
    }
    let escape = |character: char| match character {
        '"' | '\\' | '@' | '%' | '$' | ',' | ';' | '#' | '(' | ')' => {
            format!(".{:x}.", u32::from(character))
        }
        _ => character.into(),
    };
    format!("\"{}\"", name.chars().map(escape).collect::<String>())
}

fn string(text: &str) -> impl Display {
    fmt::from_fn(move |out| {
        out.write_char('"')?;
        for byte in text.bytes() {
            match byte {
                b' '..=b'~' if byte != b'"' && byte != b'\\' => out.write_char(byte.into())?,
                _ => write!(out, "\\{byte:03o}")?,
            }
        }
        out.write_char('"')
    })
}

#[cfg(all(test, target_arch = "x86_64", target_os = "linux"))]
mod tests;
