//! A module's bytes, and the place in its file that each of them comes from.

use std::borrow::Cow;

use floey_base::{Diagnostic, SourceFile, Span};
use wasmparser::{FromReader, Parser, Payload, SectionLimited};
use wast::Wat;
use wast::core::{FuncKind, ModuleField, ModuleKind};
use wast::lexer::Lexer;
use wast::parser::{self, ParseBuffer};

use crate::refusal;

pub(crate) struct Source<'a> {
    file: &'a SourceFile,
    pub bytes: Cow<'a, [u8]>,
    /// For text: where each declaration and instruction starts in the bytes, and in the text.
    places: Vec<(u64, usize)>,
}

impl<'a> Source<'a> {
    pub(crate) fn new(file: &'a SourceFile) -> Result<Source<'a>, Diagnostic> {
        if let Some(bytes) = file.binary() {
            return Ok(Source { file, bytes: bytes.into(), places: Vec::new() });
        }
        file.check_encoding(file.span(0..file.text().len()))?;
        let misread = |error: wast::Error| {
            let (at, message) = (error.span().offset(), error.message());
            match error.lex_error() {
                Some(wast::lexer::LexError::Unexpected(_)) => file.unexpected_character(at),
                _ if message.contains("components") => refusal::component(word_at(file, at)),
                _ => Diagnostic::error(word_at(file, at), message),
            }
        };
        let mut lexer = Lexer::new(file.text());
        lexer.allow_confusing_unicode(true);
        let mut buffer = ParseBuffer::new_with_lexer(lexer).map_err(misread)?;
        buffer.track_instr_spans(true);
        let mut wat: Wat = parser::parse(&buffer).map_err(misread)?;
        let bytes = wat.encode().map_err(misread)?;
        let mut places = vec![(0, wat.span().offset())];
        if let Wat::Module(module) = &wat
            && let ModuleKind::Text(fields) = &module.kind
        {
            pair_places(&bytes, fields, &mut places);
        }
        Ok(Source { file, bytes: bytes.into(), places })
    }

    /// The place of the byte at `offset`.
    #[inline]
    pub(crate) fn span(&self, offset: u64) -> Span {
        if self.places.is_empty() {
            let at = (offset as usize).min(self.bytes.len());
            return self.file.span(at..(at + 1).min(self.bytes.len()));
        }
        let (_, at) = self.places[self.places.partition_point(|place| place.0 <= offset) - 1];
        word_at(self.file, at)
    }
}

/// The first few characters of the token at `at`.
fn word_at(file: &SourceFile, at: usize) -> Span {
    let rest = file.text().as_bytes().get(at..).unwrap_or_default();
    let length = rest
        .iter()
        .take(40)
        .take_while(|byte| byte.is_ascii_graphic() && !b"()".contains(byte))
        .count();
    file.span(at..at + length.max(1).min(rest.len()))
}

/// The encoder writes the fields of each kind in their order, so the two can be walked together.
fn pair_places(bytes: &[u8], fields: &[ModuleField], places: &mut Vec<(u64, usize)>) {
    fn starts<'a, T: FromReader<'a>>(section: SectionLimited<'a, T>) -> Vec<u64> {
        section.into_iter_with_offsets().map_while(|item| Some(item.ok()?.0)).collect()
    }
    macro_rules! pair {
        ($section:expr, $kind:ident) => {{
            let spans = fields.iter().filter_map(|field| match field {
                ModuleField::$kind(field) => Some(field.span.offset()),
                _ => None,
            });
            places.extend(starts($section).into_iter().zip(spans));
        }};
    }
    let mut functions = fields.iter().filter_map(|field| match field {
        ModuleField::Func(function) => Some(function),
        _ => None,
    });
    for payload in Parser::new(0).parse_all(bytes).map_while(Result::ok) {
        match payload {
            Payload::TypeSection(section) => pair!(section, Type),
            Payload::ImportSection(section) => pair!(section, Import),
            Payload::FunctionSection(section) => pair!(section, Func),
            Payload::TableSection(section) => pair!(section, Table),
            Payload::MemorySection(section) => pair!(section, Memory),
            Payload::GlobalSection(section) => pair!(section, Global),
            Payload::ExportSection(section) => pair!(section, Export),
            Payload::ElementSection(section) => pair!(section, Elem),
            Payload::DataSection(section) => pair!(section, Data),
            Payload::StartSection { range, .. } => {
                places.extend(fields.iter().find_map(|field| match field {
                    ModuleField::Start(function) => Some((range.start, function.span().offset())),
                    _ => None,
                }));
            }
            Payload::CodeSectionEntry(body) if let Some(function) = functions.next() => {
                places.push((body.range().start, function.span.offset()));
                let FuncKind::Inline { expression, .. } = &function.kind else { continue };
                let spans = expression.instr_spans.iter().flatten().chain([&function.span]);
                let operators = body
                    .get_operators_reader()
                    .into_iter()
                    .flat_map(|it| it.into_iter_with_offsets());
                let offsets = operators.map_while(|item| Some(item.ok()?.1));
                places.extend(offsets.zip(spans.map(|span| span.offset())));
            }
            _ => {}
        }
    }
}
