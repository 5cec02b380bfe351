//! A `case` on integers or characters, as a type of tags.
//!
//! ```text
//! case c of ['a', 'e'. … |'y'. … |_. …]      →      tag <- Classify(c).  case tag of [0 | 1 | 2]
//! ```

use crate::TypeId;

/// Sorts the values of one type into branches. The last branch takes all that are not listed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Choice {
    subject: TypeId,
    /// Each listed word with its tag, in the order of signed integers.
    keys: Box<[(u64, u32)]>,
    /// The keys of each branch but the last, in that order too.
    members: Box<[Box<[u64]>]>,
    /// A word that is not listed.
    other: u64,
}

impl Choice {
    /// A choice with a branch for each list of words, and one more for all other values.
    ///
    /// `None` unless `subject` is `Int`, `Int32` or `Char`, each word is a value of it and is listed
    /// once, no list is empty, and some value is left for the last branch.
    pub fn new(subject: TypeId, branches: &[impl AsRef<[u64]>]) -> Option<Choice> {
        let is_value = |word: u64| match subject {
            TypeId::CHAR => u32::try_from(word).ok().and_then(char::from_u32).is_some(),
            TypeId::INT32 => i32::try_from(word.cast_signed()).is_ok(),
            _ => subject == TypeId::INT,
        };
        let lists = branches.iter().map(AsRef::as_ref);
        let tagged =
            lists.zip(0..).flat_map(|(words, tag)| words.iter().map(move |&word| (word, tag)));
        let mut keys: Box<[(u64, u32)]> = tagged.collect();
        keys.sort_unstable_by_key(|key| key.0.cast_signed());
        if !keys.iter().all(|key| is_value(key.0)) || !keys.is_sorted_by(|a, b| a.0 != b.0) {
            return None;
        }
        let candidates = 0..=keys.len().max(char::MAX as usize) as u64;
        let other =
            candidates.into_iter().find(|&word| is_value(word) && find(&keys, word).is_none());
        let mut members = vec![Vec::new(); branches.len()];
        keys.iter().for_each(|&(word, tag)| members[tag as usize].push(word));
        let members = members.into_iter().map(|words| (!words.is_empty()).then(|| words.into()));
        Some(Choice { subject, members: members.collect::<Option<_>>()?, other: other?, keys })
    }

    /// The type of what is sorted.
    pub fn subject(&self) -> TypeId {
        self.subject
    }

    /// How many branches there are, with the last.
    pub fn branches(&self) -> usize {
        self.members.len() + 1
    }

    /// Each listed word with the tag of its branch, from the least signed integer up.
    pub fn keys(&self) -> &[(u64, u32)] {
        &self.keys
    }

    /// The tag of the branch that `word` takes.
    #[inline]
    pub fn tag(&self, word: u64) -> u32 {
        find(&self.keys, word).unwrap_or(self.branches() as u32 - 1)
    }

    /// A word that takes the branch with this tag. Text and machine code have it in place of the tag.
    pub fn example(&self, tag: usize) -> u64 {
        self.members(tag).map_or(self.other, |words| words[0])
    }

    /// The words that take the branch with this tag, from the least signed integer up. `None` for
    /// the last branch.
    pub fn members(&self, tag: usize) -> Option<&[u64]> {
        self.members.get(tag).map(AsRef::as_ref)
    }
}

#[inline]
fn find(keys: &[(u64, u32)], word: u64) -> Option<u32> {
    let at = keys.binary_search_by_key(&word.cast_signed(), |key| key.0.cast_signed());
    at.ok().map(|at| keys[at].1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_example_takes_its_own_branch() {
        let choice = Choice::new(TypeId::INT32, &[vec![7, 0], vec![-3_i64 as u64, 1]]).unwrap();
        assert_eq!([0, 1, 2].map(|tag| choice.example(tag)), [0, -3_i64 as u64, 2]);
        assert_eq!([0, 1, 2].map(|tag| choice.tag(choice.example(tag))), [0, 1, 2]);
    }

    #[test]
    fn keys_are_values_and_differ() {
        assert_eq!(Choice::new(TypeId::INT, &[[1], [1]]), None);
        assert_eq!(Choice::new(TypeId::INT32, &[[1 << 31]]), None);
        assert_eq!(Choice::new(TypeId::CHAR, &[[0xD800]]), None);
        assert_eq!(Choice::new(TypeId::REAL, &[[0]]), None);
        assert_eq!(Choice::new(TypeId::INT, &[[0; 0]]), None);
    }
}
