//! Interned names.

use std::hash::BuildHasher;
use std::ops::Index;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::{Id, define_id};

define_id! {
    /// A name in a [`Names`] table. Equal texts have equal names.
    pub struct Name;
}

/// The text of every [`Name`] of a program, in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Names {
    text: String,
    ends: Vec<usize>,
    table: HashTable<Name>,
    hasher: DefaultHashBuilder,
}

impl Names {
    /// The name with this text, added if it is new.
    pub fn intern(&mut self, text: &str) -> Name {
        let hash = self.hasher.hash_one(text);
        if let Some(&name) = self.table.find(hash, |&name| &self[name] == text) {
            return name;
        }
        let name = Name::new(self.ends.len());
        self.text.push_str(text);
        self.ends.push(self.text.len());
        self.table.insert_unique(hash, name, |&name| {
            self.hasher.hash_one(text_of(&self.text, &self.ends, name))
        });
        name
    }

    /// The name with this text, if there is one.
    pub fn find(&self, text: &str) -> Option<Name> {
        self.table.find(self.hasher.hash_one(text), |&name| &self[name] == text).copied()
    }

    /// The text of `name`, if it is of this table.
    pub fn get(&self, name: Name) -> Option<&str> {
        (name.index() < self.count()).then(|| &self[name])
    }

    /// How many names there are. Their indices are `0..count`.
    pub fn count(&self) -> usize {
        self.ends.len()
    }
}

impl Index<Name> for Names {
    type Output = str;
    fn index(&self, name: Name) -> &str {
        text_of(&self.text, &self.ends, name)
    }
}

fn text_of<'a>(text: &'a str, ends: &[usize], name: Name) -> &'a str {
    let start = name.index().checked_sub(1).map_or(0, |previous| ends[previous]);
    &text[start..ends[name.index()]]
}
