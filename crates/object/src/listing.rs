//! A program as text for the GNU assembler, with its source lines as comments.

use std::fmt::{self, Display, Write};

use floey_base::{Id, Sources, Span};
use floey_rtl::{Base, Machine, Program};
use hashbrown::HashMap;

use crate::description::Description;
use crate::globals::Globals;
use crate::module::{LINE, Part, import_symbol, text_of};
use crate::names::Names;
use crate::symbol::{Linkage, Symbol, symbols};
use crate::{Architecture, Encoded, Referent, start};

/// How much of a source line is quoted.
const LONGEST_QUOTE: usize = 120;

/// The assembly for an allocated program. With `debug`, the assembler also writes line tables.
pub fn listing<A: Architecture>(
    program: &Program,
    machine: &Machine,
    sources: &Sources,
    debug: bool,
) -> String {
    let mut listing = Listing {
        program,
        sources,
        debug,
        symbols: symbols(program),
        description: Description::new(program),
        numbers: HashMap::new(),
        data: Vec::new(),
        has_names: false,
        function: 0,
        line: (0, 0),
        out: String::new(),
    };
    _ = listing.program::<A>(machine);
    listing.out
}

/// Assembly being written. A target writes the instructions of one function at a time, and all
/// the rest is done for it.
pub struct Listing<'a> {
    program: &'a Program,
    sources: &'a Sources,
    debug: bool,
    symbols: Vec<Symbol>,
    description: Description,
    /// The constants and messages, by number and in order.
    numbers: HashMap<Referent, usize>,
    data: Vec<Referent>,
    has_names: bool,
    /// The function being written, and the last file and line that it quoted.
    function: usize,
    line: (usize, u32),
    out: String,
}

impl Listing<'_> {
    /// Writes an instruction or a directive.
    pub fn line(&mut self, text: impl Display) {
        _ = writeln!(self.out, "\t{text}");
    }

    /// The name of a label of the present function.
    pub fn label(&self, number: u32) -> String {
        format!(".L{}_{number}", self.function)
    }

    /// Puts that label here.
    pub fn define(&mut self, number: u32) {
        _ = writeln!(self.out, "{}:", self.label(number));
    }

    /// Says which place in the source the next instructions come from.
    pub fn source(&mut self, span: Span) {
        let Some(file) = self.sources.file_of(span) else { return };
        let index = self.sources.files().partition_point(|other| other.end() < file.end());
        let line = file.line_of(span);
        if std::mem::replace(&mut self.line, (index, line)) == (index, line) {
            return;
        }
        let text = file.line(line).unwrap_or_default().trim_start().chars().take(LONGEST_QUOTE);
        let comment = format!("{}:{line}: {}", file.name(), String::from_iter(text));
        self.line(format_args!("\t\t\t# {}", comment.replace(char::is_control, " ").trim_end()));
        if self.debug {
            self.line(format_args!(".loc {} {line}", index + 1));
        }
    }

    /// How the assembler writes `referent`. For an import, that is the function's own symbol.
    pub fn name(&mut self, referent: Referent) -> String {
        match referent {
            Referent::Function(id) => symbol(&self.symbols[id.index()].name),
            Referent::Global(id) => self.global(id.index()),
            Referent::Record(data) => format!(".Ltypes+{}", self.description.offset(data)),
            Referent::Import(import) => symbol(&import_symbol(self.program, import)),
            Referent::Names => {
                self.has_names = true;
                ".Lnames".into()
            }
            Referent::Constant(_) | Referent::Message(..) | Referent::Place(_) => {
                let add = || {
                    self.data.push(referent);
                    self.data.len() - 1
                };
                format!(".Ldata{}", self.numbers.entry(referent).or_insert_with(add))
            }
        }
    }

    fn program<A: Architecture>(&mut self, machine: &Machine) -> fmt::Result {
        let globals = Globals::new(self.program);
        for (index, file) in self.sources.files().iter().enumerate().filter(|_| self.debug) {
            writeln!(self.out, "\t.file {} {}", index + 1, string(file.name().as_bytes()))?;
        }
        self.out.push_str("\t.text\n");
        for function in self.program.functions.values() {
            self.function(|out| A::function(function, machine, Some(out)))?;
        }
        if let Some((enter, start)) =
            start::functions::<A>(self.program, machine, &globals, self.has_names)
        {
            self.function(|out| A::function(&enter, machine, Some(out)))?;
            self.function(|out| A::main(&start, Some(out)))?;
        }
        if self.has_names {
            self.names()?;
        }
        self.data(&globals)
    }

    fn names(&mut self) -> fmt::Result {
        let names = Names::new(self.program, self.symbols.len());
        writeln!(self.out, "\n\t.balign 4\n.Lnames:\n\t.long {}", names.offsets.len())?;
        for (function, name) in self.symbols.iter().zip(&names.offsets) {
            writeln!(self.out, "\t.long .Lnames - {}, {name}", symbol(&function.name))?;
        }
        self.bytes(&names.texts);
        Ok(())
    }

    fn function(&mut self, write: impl FnOnce(&mut Self) -> Encoded) -> fmt::Result {
        // The heading depends on the code, which is therefore written first.
        let start = self.out.len();
        let alignment = write(self).alignment.max(1);
        let body = self.out.split_off(start);
        let names = self.symbols[self.function].names();
        let names: Vec<_> = names.map(|(name, linkage)| (symbol(name), linkage)).collect();
        writeln!(self.out, "\n\t.balign {alignment}")?;
        for (name, linkage) in &names {
            match linkage {
                Linkage::Private => {}
                Linkage::Weak => writeln!(self.out, "\t.weak {name}")?,
                Linkage::Global => writeln!(self.out, "\t.globl {name}")?,
            }
            writeln!(self.out, "\t.type {name}, @function\n{name}:")?;
        }
        writeln!(self.out, "\t.cfi_startproc\n{body}\t.cfi_endproc")?;
        (self.function, self.line) = (self.function + 1, (0, 0));
        names.iter().try_for_each(|(name, _)| writeln!(self.out, "\t.size {name}, . - {name}"))
    }

    fn data(&mut self, globals: &Globals) -> fmt::Result {
        self.out.push_str("\n\t.section .rodata\n\t.balign 4\n.Ltypes:\n");
        for words in self.description.words.chunks(8) {
            let words: Vec<String> =
                words.iter().map(|word| word.cast_signed().to_string()).collect();
            writeln!(self.out, "\t.long {}", words.join(", "))?;
        }
        for (number, &referent) in self.data.iter().enumerate() {
            match referent {
                Referent::Constant(word) => {
                    let real = f64::from_bits(word);
                    writeln!(
                        self.out,
                        "\t.balign 16\n.Ldata{number}:\n\t.quad {word:#x}, 0\t# {real:?}"
                    )?;
                }
                _ => {
                    let text = text_of(self.sources, referent);
                    writeln!(self.out, ".Ldata{number}:\n\t.asciz {}", string(text.as_bytes()))?;
                }
            }
        }
        for (part, section) in
            [(Part::Data, ".section .rodata"), (Part::Values, ".data"), (Part::Zeros, ".bss")]
        {
            self.globals(globals, part, section)?;
        }
        self.out.write_str("\n\t.section .note.GNU-stack, \"\", @progbits\n")
    }

    fn globals(&mut self, globals: &Globals, part: Part, section: &str) -> fmt::Result {
        let mut end = None;
        for (id, &(_, start)) in globals.places.iter().filter(|(_, place)| place.0 == part) {
            let size = self.program.globals[id].size as u32;
            match end.replace(start + size) {
                None => writeln!(self.out, "\n\t{section}\n\t.balign {LINE}")?,
                Some(end) => self.zeros(start - end),
            }
            writeln!(self.out, "{}:", self.global(id.index()))?;
            let Some(contents) = self.program.contents.get(&id) else {
                self.zeros(size);
                continue;
            };
            let mut written = 0;
            for &(at, address) in &contents.addresses {
                self.bytes(&contents.bytes[written..at as usize]);
                let name = match address {
                    Base::Function(id) => self.name(Referent::Function(id)),
                    Base::Global(id) => self.name(Referent::Global(id)),
                    _ => unreachable!("a well-formed global holds no other address"),
                };
                self.line(format_args!(".quad {name}"));
                written = at as usize + 8;
            }
            self.bytes(&contents.bytes[written..]);
            self.zeros(size - contents.bytes.len() as u32);
        }
        Ok(())
    }

    fn bytes(&mut self, bytes: &[u8]) {
        bytes.chunks(64).for_each(|chunk| self.line(format_args!(".ascii {}", string(chunk))));
    }

    fn zeros(&mut self, count: u32) {
        if count > 0 {
            self.line(format_args!(".zero {count}"));
        }
    }

    /// A global may have the name of a function.
    fn global(&self, index: usize) -> String {
        symbol(&format!("{}.global", self.program.globals.values()[index].name))
    }
}

/// A name, in quotes if the assembler needs them. It has no way to write a quote inside them.
fn symbol(name: &str) -> String {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || matches!(character, '_' | '.');
    if name.chars().all(is_plain) && !name.starts_with(|first: char| first.is_ascii_digit()) {
        return name.into();
    }
    let escape =
        |character: char| match character.is_control() || "\"\\@%$,;#()".contains(character) {
            true => format!(".{:x}.", u32::from(character)),
            false => character.into(),
        };
    format!("\"{}\"", name.chars().map(escape).collect::<String>())
}

fn string(bytes: &[u8]) -> impl Display {
    fmt::from_fn(move |out| {
        out.write_char('"')?;
        for &byte in bytes {
            match byte {
                b' '..=b'~' if byte != b'"' && byte != b'\\' => out.write_char(byte.into())?,
                _ => write!(out, "\\{byte:03o}")?,
            }
        }
        out.write_char('"')
    })
}
