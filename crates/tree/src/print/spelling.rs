//! Names and types as the language accepts them, made from any text.

use hashbrown::HashMap;

use crate::{DataId, Declarations, Type, TypeId};

const RESERVED: [&str; 16] = [
    "import", "data", "array", "fun", "def", "extern", "begin", "entry", "exit", "return", "case",
    "of", "loop", "mod", "xor", "_",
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

impl Declarations {
    /// A type as source text writes it, such as `List (Ptr Int)`.
    pub fn type_name(&self, ty: TypeId) -> String {
        written_type(self, ty, |data| &self.names[self.types.data[data].name])
    }
}

pub(super) fn written_type<'a>(
    decls: &Declarations,
    ty: TypeId,
    data_name: impl Fn(DataId) -> &'a str,
) -> String {
    let mut text = String::new();
    // `None` closes a parenthesis.
    let mut pending = vec![Some(ty)];
    while let Some(next) = pending.pop() {
        let Some(ty) = next else {
            text.push(')');
            continue;
        };
        let (name, parts): (&str, &[TypeId]) = match &decls.types[ty] {
            Type::Number(_) | Type::Function(_) | Type::Choice(_) => ("?", &[]),
            Type::Int => ("Int", &[]),
            Type::Real => ("Real", &[]),
            Type::Char => ("Char", &[]),
            Type::Bool => ("Bool", &[]),
            Type::Unit => ("Unit", &[]),
            Type::Ptr(pointee) => ("Ptr", std::slice::from_ref(pointee)),
            Type::Data(data, arguments) => (data_name(*data), arguments),
            Type::Variable(name) => (&lower(&decls.names[*name]), &[]),
        };
        if !text.is_empty() {
            text.push_str(if parts.is_empty() { " " } else { " (" });
            pending.extend((!parts.is_empty()).then_some(None));
        }
        text.push_str(name);
        pending.extend(parts.iter().rev().copied().map(Some));
    }
    text
}

fn letters(text: &str) -> String {
    text.replace(|letter: char| !letter.is_alphanumeric() && letter != '\'', "_")
}

/// The names of one namespace, each with the last number tried as its suffix.
#[derive(Default)]
pub(super) struct Taken(HashMap<String, usize>);

impl Taken {
    /// Takes exactly this name. Tells whether it was free.
    pub(super) fn reserve(&mut self, name: &str) -> bool {
        !self.0.contains_key(name) && self.0.insert(name.into(), 0).is_none()
    }

    /// Takes `wanted`, or failing that a numbered form of it.
    pub(super) fn claim(&mut self, wanted: String) -> String {
        if self.reserve(&wanted) { wanted } else { self.numbered(&wanted) }
    }

    /// Takes `stem1`, `stem2`, or the next such name that is free.
    pub(super) fn numbered(&mut self, stem: &str) -> String {
        self.reserve(stem);
        let joint = if stem.ends_with(|last: char| last.is_ascii_digit()) { "_" } else { "" };
        loop {
            let number = self.0.get_mut(stem).map_or(0, |last| {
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
