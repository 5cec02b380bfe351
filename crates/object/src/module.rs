//! A whole program's code and data, laid out but not yet placed in memory or in a file.

use std::marker::PhantomData;

use floey_base::{Id, Sources};
use floey_rtl::{Base, Function, Machine, Program};
use hashbrown::HashMap;

use crate::description::Description;
use crate::globals::Globals;
use crate::names::Names;
use crate::symbol::{Symbol, symbols};
use crate::{Architecture, Encoded, Import, Reference, Referent, start};

/// The bytes that a processor caches together. Nothing needs to be aligned further.
pub(crate) const LINE: u32 = 64;

/// The machine code of one function. Each can be made on a thread of its own.
#[derive(Clone, Debug)]
pub struct Code<A>(Encoded, PhantomData<fn() -> A>);

impl<A: Architecture> Code<A> {
    /// Encodes a function that is well-formed and allocated for `machine`, which is
    /// [`Architecture::machine`], perhaps with fewer registers.
    ///
    /// # Panics
    /// If the function is not allocated.
    pub fn new(function: &Function, machine: &Machine) -> Code<A> {
        assert!(function.allocated, "`{}` is not allocated", function.name);
        Code(A::function(function, machine, None), PhantomData)
    }
}

/// A program in machine code.
pub struct Module<'a, A> {
    pub(crate) program: &'a Program,
    pub(crate) sources: &'a Sources,
    pub(crate) text: Vec<u8>,
    /// The globals that never change, the description of types, constants and messages.
    pub(crate) data: Vec<u8>,
    pub(crate) functions: Vec<Placed>,
    pub(crate) globals: Globals,
    pub(crate) imports: Vec<String>,
    pub(crate) links: Vec<Link>,
    /// Where the data has the record of each data type.
    pub(crate) records: Vec<u32>,
    /// Where the text has the table of names.
    pub(crate) names: Option<usize>,
    architecture: PhantomData<fn() -> A>,
}

/// A function in the text. Its bytes have moved there.
pub(crate) struct Placed {
    pub symbol: Symbol,
    pub start: u32,
    pub size: u32,
    pub notes: Encoded,
}

/// A place in the text that is to refer to `addend` bytes into `part`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Link {
    /// Its offset in the text.
    pub at: u32,
    /// The ELF relocation that says how it refers.
    pub relocation: u32,
    /// What it refers to.
    pub part: Part,
    /// The distance from the start of that.
    pub addend: i64,
}

/// A piece of a module that is placed in memory as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Part {
    /// The code.
    Text,
    /// The data that never changes. It starts at a multiple of 64.
    Data,
    /// The globals that have contents and can change.
    Values,
    /// The other globals.
    Zeros,
    /// The word that holds the address of this import.
    Import(usize),
}

impl<'a, A: Architecture> Module<'a, A> {
    /// Encodes an allocated program. `sources` gives the positions that failures report.
    pub fn new(program: &'a Program, machine: &Machine, sources: &'a Sources) -> Self {
        let codes = program.functions.values().iter().map(|function| Code::new(function, machine));
        Module::from_codes(program, machine, sources, codes.collect())
    }

    /// As [`Module::new`], given the code of each function in order.
    pub fn from_codes(
        program: &'a Program,
        machine: &Machine,
        sources: &'a Sources,
        codes: Vec<Code<A>>,
    ) -> Self {
        let mut globals = Globals::new(program);
        let mut references = codes.iter().flat_map(|code| &code.0.references);
        let has_names = references.any(|reference| reference.referent == Referent::Names);
        let starters = start::functions::<A>(program, machine, &globals, has_names);
        let starters = starters
            .iter()
            .flat_map(|(enter, start)| [A::function(enter, machine, None), A::main(start, None)]);
        let mut text = Vec::with_capacity(
            codes.iter().map(|code| code.0.bytes.len() + 64).sum::<usize>() + 256,
        );
        let codes = codes.into_iter().map(|code| code.0).chain(starters);
        let functions = codes.zip(symbols(program)).map(|(mut notes, symbol)| {
            let bytes = std::mem::take(&mut notes.bytes);
            text.resize(text.len().next_multiple_of(notes.alignment.max(1) as usize), A::FILLER);
            text.extend_from_slice(&bytes);
            Placed {
                symbol,
                start: (text.len() - bytes.len()) as u32,
                size: bytes.len() as u32,
                notes,
            }
        });
        let functions = functions.collect();
        let (data, imports, links) =
            (std::mem::take(&mut globals.constants), Vec::new(), Vec::new());
        let mut module = Module {
            program,
            sources,
            text,
            data,
            functions,
            globals,
            imports,
            links,
            records: Vec::new(),
            names: None,
            architecture: PhantomData,
        };
        if has_names {
            module.add_names();
        }
        module.resolve();
        module
    }

    /// Adds the table of [names](Referent::Names), unless it is there.
    pub fn add_names(&mut self) {
        self.names.get_or_insert_with(|| {
            let starts = self.functions.iter().map(|function| function.start);
            Names::new(self.program, self.functions.len()).append(&mut self.text, starts)
        });
    }

    /// The symbols that it calls and does not define.
    pub fn imports(&self) -> impl Iterator<Item = &str> {
        self.imports.iter().map(String::as_str)
    }

    /// The bytes of machine code.
    pub fn code_size(&self) -> usize {
        self.functions.iter().map(|function| function.size as usize).sum()
    }

    /// Each word among the [values](Part::Values) that holds an address, and where that leads.
    pub(crate) fn addresses(&self) -> impl Iterator<Item = (u32, (Part, u32))> {
        self.globals.addresses.iter().map(|&(at, address)| match address {
            Base::Function(id) => (at, (Part::Text, self.functions[id.index()].start)),
            Base::Global(id) => (at, self.globals.places[id]),
            _ => unreachable!("a well-formed global holds no other address"),
        })
    }

    /// Fills in the references among functions, and gives the others something to refer to.
    fn resolve(&mut self) {
        let description = Description::new(self.program);
        let records = self.data.len().next_multiple_of(4);
        self.data.resize(records, 0);
        self.data.extend(description.words.iter().flat_map(|word| word.to_le_bytes()));
        let record = |id| records as u32 + description.offset(Some(id));
        self.records = self.program.data.ids().map(record).collect();
        let mut known: HashMap<Referent, usize> = HashMap::new();
        for function in &self.functions {
            for &Reference { at, relocation, referent, addend } in &function.notes.references {
                let (at, data) = (function.start + at, &mut self.data);
                let mut append = |bytes: &[u8], alignment| {
                    data.resize(data.len().next_multiple_of(alignment), 0);
                    data.extend_from_slice(bytes);
                    data.len() - bytes.len()
                };
                let (part, offset) = match referent {
                    Referent::Function(_) | Referent::Names => {
                        let start = match referent {
                            Referent::Function(id) => self.functions[id.index()].start.into(),
                            _ => self.names.expect("it was added") as i64,
                        };
                        let target = start + i64::from(addend);
                        A::patch(relocation, &mut self.text[at as usize..], at.into(), target);
                        continue;
                    }
                    Referent::Global(id) => {
                        (self.globals.places[id].0, self.globals.places[id].1 as usize)
                    }
                    Referent::Record(data) => {
                        (Part::Data, records + description.offset(data) as usize)
                    }
                    Referent::Constant(word) => {
                        let add = || append(&u128::from(word).to_le_bytes(), 16);
                        (Part::Data, *known.entry(referent).or_insert_with(add))
                    }
                    Referent::Message(..) | Referent::Place(_) => {
                        let add = || append((text_of(self.sources, referent) + "\0").as_bytes(), 1);
                        (Part::Data, *known.entry(referent).or_insert_with(add))
                    }
                    Referent::Import(import) => {
                        let add = || {
                            self.imports.push(import_symbol(self.program, import));
                            self.imports.len() - 1
                        };
                        (Part::Import(*known.entry(referent).or_insert_with(add)), 0)
                    }
                };
                self.links.push(Link {
                    at,
                    relocation,
                    part,
                    addend: offset as i64 + i64::from(addend),
                });
            }
        }
    }
}

/// That of a message or a place.
pub(crate) fn text_of(sources: &Sources, referent: Referent) -> String {
    match referent {
        Referent::Message(failure, span) => match sources.locate(span) {
            Some(location) => format!("{failure} at {location}"),
            None => failure.to_string(),
        },
        Referent::Place(span) => sources.locate(span).map(|it| it.to_string()).unwrap_or_default(),
        _ => unreachable!("nothing else is a text"),
    }
}

pub(crate) fn import_symbol(program: &Program, import: Import) -> String {
    match import {
        Import::Extern(id) => program.externs[id].name.clone(),
        Import::Routine(routine) => format!("floey_{}", routine.name()),
        Import::Start => "floey_start".into(),
        Import::Fail => "floey_fail".into(),
        Import::Trap => "floey_trap".into(),
    }
}
