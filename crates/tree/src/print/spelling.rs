//! Names and types as the language accepts them, made from any text.

use std::fmt::Write;

use floey_base::{Id, Literal};
use hashbrown::HashMap;

use crate::{DataId, Declarations, Type, TypeId};

const RESERVED: [&str; 16] = [
    "import", "data", "array", "fun", "def", "extern", "begin", "entry", "exit", "return", "case",
    "of", "loop", "mod", "xor", "_",
];

/// By their indices.
pub(super) const BUILT_IN_TYPES: [&str; 13] = [
    "Int", "Real", "Char", "Bool", "Unit", "Int32", "Real32", "Int8", "Byte", "Int16", "UInt16",
    "UInt32", "UInt64",
];

/// A name for a variable, function, array or label.
pub(super) fn lower(text: &str) -> String {
    let mut name = letters(text);
    match name.chars().next() {
        Some(first) if first.is_ascii_uppercase() => name[..1].make_ascii_lowercase(),
        Some(first) if first == '_' || first.is_alphabetic() && !first.is_uppercase() => {}
        _ => name.insert(0, 'v'),
    }
    name.extend(RESERVED.contains(&name.as_str()).then_some('_'));
    name
}

/// A name for a type or constructor.
pub(super) fn upper(text: &str) -> String {
    let name = letters(text);
    let fits = name.starts_with(char::is_uppercase) && name != "NaN" && name != "Infinity";
    if fits { name } else { format!("T{name}") }
}

impl TypeId {
    /// Its name, if it is a built-in type without arguments.
    pub fn name(self) -> Option<&'static str> {
        BUILT_IN_TYPES.get(self.index()).copied()
    }
}

impl Declarations {
    /// A type as source text writes it, such as `List (Ptr Int)`.
    pub fn type_name(&self, ty: TypeId) -> String {
        written_type(self, ty, |data| &self.names[self.types.data[data].name])
    }
}

/// Tags are written as the values that they were made from.
pub(super) fn written_type<'a>(
    decls: &Declarations,
    ty: TypeId,
    data_name: impl Fn(DataId) -> &'a str,
) -> String {
    enum Piece {
        Text(&'static str),
        Type(TypeId),
        Argument(TypeId),
    }
    let (mut text, mut pending) = (String::new(), vec![Piece::Type(ty)]);
    while let Some(piece) = pending.pop() {
        let ty = match piece {
            Piece::Text(piece) => {
                text.push_str(piece);
                continue;
            }
            Piece::Type(ty) => ty,
            Piece::Argument(ty) => {
                let is_enclosed = !decls.types[ty].parts().is_empty();
                text.push_str(if is_enclosed { " (" } else { " " });
                pending.extend(is_enclosed.then_some(Piece::Text(")")));
                ty
            }
        };
        match &decls.types[ty] {
            Type::Ptr(_) => text.push_str("Ptr"),
            Type::Function(_) => text.push_str("fun("),
            Type::Data(data, _) => text.push_str(data_name(*data)),
            Type::Variable(name) => text.push_str(&lower(&decls.names[*name])),
            Type::Choice(choice) => text.extend(choice.subject().name()),
            _ => text.extend(ty.name()),
        }
        let Some((params, result)) = decls.types.signature(ty) else {
            pending.extend(decls.types[ty].parts().iter().rev().copied().map(Piece::Argument));
            continue;
        };
        pending.extend([Piece::Type(result), Piece::Text("): ")]);
        let params = params.iter().rev().flat_map(|&param| [Piece::Text(", "), Piece::Type(param)]);
        pending.extend(params.skip(1));
    }
    text
}

/// A character in quotes, with an escape for whatever an editor might not show.
pub(super) fn character(word: u64) -> String {
    match char::from_u32(word as u32).unwrap_or('\0') {
        plain @ (' '..='~' | '\0' | '\t' | '\n' | '\r') => Literal::Char(plain).to_string(),
        letter if letter.is_alphanumeric() => Literal::Char(letter).to_string(),
        _ => format!("'\\u{{{word:x}}}'"),
    }
}

/// Any bytes as a string, likewise.
pub(super) fn string(bytes: &[u8]) -> String {
    let mut text = String::from('"');
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\0' => text.push_str("\\0"),
                '\'' => text.push(character),
                _ if character.is_alphanumeric() => text.push(character),
                _ => {
                    _ = write!(
                        text,
                        "{}",
                        character.encode_utf8(&mut [0; 4]).as_bytes().escape_ascii()
                    )
                }
            }
        }
        _ = write!(text, "{}", chunk.invalid().escape_ascii());
    }
    text + "\""
}

fn letters(text: &str) -> String {
    text.replace(|letter: char| !letter.is_alphanumeric() && letter != '\'', "_")
}

/// The names of one namespace.
#[derive(Default)]
pub(super) struct Taken<'a> {
    /// Each with the last number tried as its suffix.
    own: HashMap<String, usize>,
    /// Names that must not be hidden.
    outer: Option<&'a Taken<'a>>,
}

impl<'a> Taken<'a> {
    pub(super) fn within(outer: &'a Taken<'a>) -> Taken<'a> {
        Taken { own: HashMap::new(), outer: Some(outer) }
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.own.contains_key(name) || self.outer.is_some_and(|outer| outer.contains(name))
    }

    /// Takes exactly this name. Tells whether it was free.
    pub(super) fn reserve(&mut self, name: &str) -> bool {
        !self.contains(name) && self.own.insert(name.into(), 0).is_none()
    }

    /// Takes `wanted`, or failing that a numbered form of it.
    pub(super) fn claim(&mut self, wanted: String) -> String {
        if self.reserve(&wanted) { wanted } else { self.numbered(&wanted) }
    }

    /// Takes `stem1`, `stem2`, or the next such name that is free.
    pub(super) fn numbered(&mut self, stem: &str) -> String {
        self.own.entry_ref(stem).or_insert(0);
        let joint = if stem.ends_with(|last: char| last.is_ascii_digit()) { "_" } else { "" };
        loop {
            let number = self.own.get_mut(stem).map_or(0, |last| {
                *last += 1;
                *last
            });
            let name = format!("{stem}{joint}{number}");
            if self.reserve(&name) {
                return name;
            }
        }
    }

    /// A name for each of `wanted`. The first to want a name gets it, before any is numbered.
    pub(super) fn claim_all(&mut self, mut wanted: Vec<String>) -> Vec<String> {
        let clashing: Vec<&mut String> =
            wanted.iter_mut().filter(|name| !self.reserve(name)).collect();
        clashing.into_iter().for_each(|name| *name = self.numbered(name));
        wanted
    }
}
