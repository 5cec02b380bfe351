//! Names that the language accepts, made from any text.

use hashbrown::HashMap;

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
