//! Decodes and validates a module, and keeps what the translation needs of it.

use floey_base::{Diagnostic, Span};
use floey_tree::{Atom, TypeId};
use hashbrown::{HashMap, HashSet};
use wasmparser::{
    ConstExpr, DataKind, ElementItems, ElementKind, ExternalKind, FuncType,
    FuncValidatorAllocations, FunctionBody, KnownCustom, MemoryType, Name, NameSectionReader,
    Operator, Parser, Payload, TableType, TypeRef, ValidPayload, Validator,
};

use crate::ValueType;
use crate::refusal::{self, FEATURES};
use crate::source::Source;

const OPTIMIZERS: [&str; 4] = ["clang", "rustc", "LLVM", "zig"];

#[derive(Default)]
pub(crate) struct Module<'a> {
    pub types: Vec<FuncType>,
    /// For each type, the first that is equal to it.
    pub first_equal: Vec<u32>,
    pub imports: Vec<(wasmparser::Import<'a>, Span)>,
    /// The type of each function, the imported ones first.
    pub functions: Vec<u32>,
    pub bodies: Vec<(FunctionBody<'a>, Span)>,
    pub tables: Vec<(TableType, Span)>,
    pub memory: Option<(MemoryType, Span)>,
    pub globals: Vec<Global>,
    pub exports: Vec<(wasmparser::Export<'a>, Span)>,
    pub start: Option<u32>,
    pub elements: Vec<Segment<(ValueType, Vec<Constant>)>>,
    pub data: Vec<Segment<&'a [u8]>>,
    /// The functions that some instruction takes a reference to, and the tables that one can grow.
    pub referenced: Vec<u32>,
    pub grown: HashSet<u32>,
    pub names: Names<'a>,
    /// Whether its `producers` section names an optimizing compiler.
    is_from_optimizer: bool,
}

pub(crate) struct Global {
    pub ty: ValueType,
    pub is_mutable: bool,
    pub value: Constant,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub(crate) enum Constant {
    Number(Atom),
    Null,
    Function(u32),
}

pub(crate) struct Segment<T> {
    pub items: T,
    pub mode: Mode,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    /// It is copied to this table or memory at the start, and is then empty.
    Active {
        target: u32,
        offset: u32,
    },
    Passive,
    /// It is empty from the start.
    Declared,
}

/// What the name section says, by index. A local has that of its function first.
#[derive(Default)]
pub(crate) struct Names<'a> {
    pub functions: HashMap<u32, &'a str>,
    pub globals: HashMap<u32, &'a str>,
    pub locals: HashMap<(u32, u32), &'a str>,
}

impl Module<'_> {
    pub(crate) fn type_of(&self, function: u32) -> &FuncType {
        &self.types[self.functions[function as usize] as usize]
    }

    /// A module that is large and does not say who made it has been stripped by such a toolchain.
    pub(crate) fn is_optimized(&self) -> bool {
        const LARGE: usize = 256 << 10;
        self.is_from_optimizer
            || self.bodies.iter().map(|(body, _)| body.as_bytes().len()).sum::<usize>() > LARGE
    }

    /// From the name section, or else from an export or an import.
    pub(crate) fn function_name(&self, function: u32) -> String {
        self.names
            .functions
            .get(&function)
            .map_or_else(|| format!("function{function}"), |&name| name.into())
    }
}

pub(crate) fn module<'a>(source: &'a Source) -> Result<Module<'a>, Diagnostic> {
    let invalid =
        |error: wasmparser::Error| refusal::invalid(&error, source.span(error.offset()), "");
    let (mut module, mut validator) = (Module::default(), Validator::new_with_features(FEATURES));
    let (mut parser, mut unchecked) = (Parser::new(0), Vec::new());
    parser.set_features(FEATURES);
    if Parser::is_component(&source.bytes) {
        return Err(refusal::component(source.span(4)));
    }
    for payload in parser.parse_all(&source.bytes) {
        let payload = payload.map_err(invalid)?;
        if let ValidPayload::Func(function, _) = validator.payload(&payload).map_err(invalid)? {
            unchecked.push(function);
        }
        module.add(payload, source).map_err(invalid)?;
    }
    module.name_functions();

    // The bodies come last, since the names that an error needs are at the end of the file.
    let mut allocations = FuncValidatorAllocations::default();
    for (function, at) in unchecked.into_iter().zip(0..) {
        let (index, mut validator) = (function.index, function.into_validator(allocations));
        let mut check = |body: &FunctionBody| {
            let mut reader = body.get_binary_reader();
            validator.read_locals(&mut reader)?;
            let mut operators = wasmparser::OperatorsReader::new(reader);
            while !operators.eof() {
                let (operator, offset) = operators.read_with_offset()?;
                validator.op(offset, &operator)?;
                match operator {
                    Operator::RefFunc { function_index } => module.referenced.push(function_index),
                    Operator::TableGrow { table } => _ = module.grown.insert(table),
                    _ => {}
                }
            }
            operators.finish()
        };
        check(&module.bodies[at].0).map_err(|error| {
            let within = format!(" in function `{}`", module.function_name(index));
            refusal::invalid(&error, source.span(error.offset()), &within)
        })?;
        allocations = validator.into_allocations();
    }
    Ok(module)
}

impl<'a> Module<'a> {
    /// Takes in a section that has been validated.
    fn add(&mut self, payload: Payload<'a>, source: &Source) -> wasmparser::Result<()> {
        macro_rules! each {
            ($section:expr, |$item:ident, $span:ident| $keep:expr) => {
                for item in $section.into_iter_with_offsets() {
                    let ($span, $item) = item.map(|(offset, item)| (source.span(offset), item))?;
                    $keep;
                }
            };
        }
        match payload {
            Payload::TypeSection(section) => {
                self.types = section.into_iter_err_on_gc_types().collect::<Result<_, _>>()?;
                let mut first: HashMap<&FuncType, u32> = HashMap::new();
                self.first_equal = self
                    .types
                    .iter()
                    .zip(0..)
                    .map(|(ty, at)| *first.entry(ty).or_insert(at))
                    .collect();
            }
            Payload::ImportSection(section) => {
                for import in section.into_imports_with_offsets() {
                    let (offset, import) = import?;
                    if let TypeRef::Func(ty) = import.ty {
                        self.functions.push(ty);
                    }
                    self.imports.push((import, source.span(offset)));
                }
            }
            Payload::FunctionSection(section) => {
                each!(section, |ty, _span| self.functions.push(ty))
            }
            Payload::TableSection(section) => {
                each!(section, |table, span| self.tables.push((table.ty, span)))
            }
            Payload::MemorySection(section) => {
                each!(section, |memory, span| self.memory = Some((memory, span)))
            }
            Payload::ExportSection(section) => {
                each!(section, |export, span| self.exports.push((export, span)))
            }
            Payload::GlobalSection(section) => each!(section, |global, span| {
                let (ty, value) =
                    (ValueType::of(global.ty.content_type), constant(&global.init_expr)?);
                self.globals.push(Global { ty, is_mutable: global.ty.mutable, value, span });
            }),
            Payload::StartSection { func, .. } => self.start = Some(func),
            Payload::ElementSection(section) => each!(section, |element, span| {
                let mode = match element.kind {
                    ElementKind::Active { table_index, offset_expr } => {
                        active(table_index.unwrap_or(0), &offset_expr)?
                    }
                    ElementKind::Passive => Mode::Passive,
                    ElementKind::Declared => Mode::Declared,
                };
                self.elements.push(Segment { items: references(element.items)?, mode, span });
            }),
            Payload::DataSection(section) => each!(section, |data, span| {
                let mode = match data.kind {
                    DataKind::Active { memory_index, offset_expr } => {
                        active(memory_index, &offset_expr)?
                    }
                    DataKind::Passive => Mode::Passive,
                };
                self.data.push(Segment { items: data.data, mode, span });
            }),
            Payload::CodeSectionEntry(body) => {
                let (start, end) = (
                    source.span(body.range().start),
                    source.span(body.range().end.saturating_sub(1)),
                );
                self.bodies.push((body, start.to(end.max(start))));
            }
            // A faulty name section does not make a module invalid.
            Payload::CustomSection(section)
                if let KnownCustom::Producers(fields) = section.as_known() =>
            {
                let mut tools = fields
                    .into_iter()
                    .map_while(Result::ok)
                    .flat_map(|field| field.values.into_iter().map_while(Result::ok));
                self.is_from_optimizer |=
                    tools.any(|tool| OPTIMIZERS.iter().any(|name| tool.name.contains(name)));
            }
            Payload::CustomSection(section)
                if let KnownCustom::Name(names) = section.as_known() =>
            {
                _ = self.names.read(names);
            }
            _ => {}
        }
        Ok(())
    }

    fn name_functions(&mut self) {
        let exported = self
            .exports
            .iter()
            .filter(|it| it.0.kind == ExternalKind::Func)
            .map(|it| (it.0.index, it.0.name));
        let imported = self
            .imports
            .iter()
            .filter(|it| matches!(it.0.ty, TypeRef::Func(_)))
            .map(|it| it.0.name);
        for (function, name) in exported.chain((0..).zip(imported)) {
            self.names.functions.entry(function).or_insert(name);
        }
    }
}

impl<'a> Names<'a> {
    fn read(&mut self, section: NameSectionReader<'a>) -> wasmparser::Result<()> {
        for part in section {
            match part? {
                Name::Function(names) => {
                    self.functions.extend(names.map_while(Result::ok).map(|it| (it.index, it.name)))
                }
                Name::Global(names) => {
                    self.globals.extend(names.map_while(Result::ok).map(|it| (it.index, it.name)))
                }
                Name::Local(functions) => {
                    for function in functions {
                        let function = function?;
                        let names = function.names.map_while(Result::ok);
                        self.locals.extend(names.map(|it| ((function.index, it.index), it.name)));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Only an imported global could make it anything else, and a module with one is refused.
fn constant(expression: &ConstExpr) -> wasmparser::Result<Constant> {
    let operator = expression.get_operators_reader().read()?;
    Ok(match operator {
        Operator::RefFunc { function_index } => Constant::Function(function_index),
        _ => number(&operator).map_or(Constant::Null, Constant::Number),
    })
}

/// What `operator` pushes, if it is a constant number.
#[inline]
pub(crate) fn number(operator: &Operator) -> Option<Atom> {
    Some(match *operator {
        Operator::I32Const { value } => Atom::int32(value),
        Operator::I64Const { value } => Atom::int(value),
        Operator::F32Const { value } => Atom::Const(TypeId::REAL32, value.bits().into()),
        Operator::F64Const { value } => Atom::Const(TypeId::REAL, value.bits()),
        _ => return None,
    })
}

fn active(target: u32, offset: &ConstExpr) -> wasmparser::Result<Mode> {
    let offset =
        if let Constant::Number(offset) = constant(offset)? { offset.word() } else { None };
    Ok(Mode::Active { target, offset: offset.unwrap_or(0) as u32 })
}

fn references(items: ElementItems) -> wasmparser::Result<(ValueType, Vec<Constant>)> {
    Ok(match items {
        ElementItems::Functions(functions) => {
            let items = functions.into_iter().map(|function| function.map(Constant::Function));
            (ValueType::FuncRef, items.collect::<Result<_, _>>()?)
        }
        ElementItems::Expressions(ty, expressions) => {
            let items = expressions.into_iter().map(|expression| constant(&expression?));
            (ValueType::of(ty.into()), items.collect::<Result<_, _>>()?)
        }
    })
}
