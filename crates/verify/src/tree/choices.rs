//! What the decisions on a path say about which constant an integer or character is.
//!
//! A *question* is a term that sorts one *subject* by constants: a `Classify`, or a comparison with a
//! constant. Any word can be tried on all the questions that the path has asked of a subject.

use floey_base::{Comparison, Prim};
use floey_tree::TypeId;
use hashbrown::HashMap;

use super::terms::{Kind, Term, Terms};

/// Only so many of the latest answers about a subject are used, which is more than any pass does.
const MOST_ANSWERS: usize = 96;
const MOST_WORDS: usize = 1024;

/// For each subject, the questions that have been answered, and how.
#[derive(Default)]
pub(super) struct Decided(HashMap<Term, Vec<(Term, usize)>>);

/// The answers that a question can still have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Possible {
    /// The path cannot be taken.
    None,
    Only(usize),
    Several,
}

impl Decided {
    /// Notes an answer, and gives its subject, if `question` is one.
    pub(super) fn add(&mut self, terms: &Terms<'_>, question: Term, tag: usize) -> Option<Term> {
        let subject = subject_of(terms, question)?;
        self.0.entry(subject).or_default().push((question, tag));
        Some(subject)
    }

    pub(super) fn forget_last(&mut self, subject: Term) {
        self.0.entry(subject).or_default().pop();
    }

    /// False only if `question` cannot have this answer.
    pub(super) fn allows(&self, terms: &Terms<'_>, question: Term, tag: usize) -> bool {
        let Some(answers) = self.answers(terms, question) else { return true };
        // A default branch lists no words, but an earlier answer may.
        let words =
            words_with_answer(terms, question, tag).or_else(|| fewest_words(terms, answers));
        let has_answer =
            |&word: &u64| answer(terms, question, word) == tag && fits(terms, answers, word);
        words.is_none_or(|words| words.iter().any(has_answer))
    }

    pub(super) fn possible(&self, terms: &Terms<'_>, question: Term) -> Possible {
        let Some(answers) = self.answers(terms, question) else { return Possible::Several };
        if let Some(words) = fewest_words(terms, answers) {
            let left = words.iter().filter(|&&word| fits(terms, answers, word));
            return left.fold(Possible::None, |so_far, &word| {
                match answer(terms, question, word) {
                    tag if so_far == Possible::None || so_far == Possible::Only(tag) => {
                        Possible::Only(tag)
                    }
                    _ => Possible::Several,
                }
            });
        }
        let tags = 0..terms.types.alternatives(terms[question].ty);
        let mut open = tags.filter(|&tag| self.allows(terms, question, tag));
        match (open.next(), open.next()) {
            (None, _) => Possible::None,
            (Some(tag), None) => Possible::Only(tag),
            _ => Possible::Several,
        }
    }

    /// The latest answers about the subject of `question`, if there are any.
    fn answers(&self, terms: &Terms<'_>, question: Term) -> Option<&[(Term, usize)]> {
        let all = self.0.get(&subject_of(terms, question)?).filter(|all| !all.is_empty())?;
        Some(&all[all.len().saturating_sub(MOST_ANSWERS)..])
    }
}

#[inline]
fn subject_of(terms: &Terms<'_>, question: Term) -> Option<Term> {
    let (prim, subject, last) = terms.types.has_choices().then(|| terms.as_prim(question))??;
    let is_counted = terms[subject].ty.is_integer() || terms[subject].ty == TypeId::CHAR;
    let compares = prim.relation().is_some() && is_counted && terms.word(last).is_some();
    (prim == Prim::Classify || compares).then_some(subject)
}

/// A short list of words that the subject is among, if one of these answers has one.
fn fewest_words<'a>(terms: &'a Terms<'_>, answers: &[(Term, usize)]) -> Option<&'a [u64]> {
    let lists = answers.iter().filter_map(|&(asked, tag)| words_with_answer(terms, asked, tag));
    lists.min_by_key(|words| words.len()).filter(|words| words.len() <= MOST_WORDS)
}

/// Whether the subject would have given these answers, were it `word`.
fn fits(terms: &Terms<'_>, answers: &[(Term, usize)], word: u64) -> bool {
    answers.iter().all(|&(question, tag)| answer(terms, question, word) == tag)
}

fn answer(terms: &Terms<'_>, question: Term, word: u64) -> usize {
    if let Some(choice) = terms.types.choice(terms[question].ty) {
        return choice.tag(word) as usize;
    }
    let truth = terms.as_prim(question).and_then(|(prim, _, b)| prim.eval(&[word, terms.word(b)?]));
    truth.and_then(Result::ok).expect("a question compares with a constant") as usize
}

/// All the words for which `question` has this answer, if it lists them.
fn words_with_answer<'a>(terms: &'a Terms<'_>, question: Term, tag: usize) -> Option<&'a [u64]> {
    if let Some(choice) = terms.types.choice(terms[question].ty) {
        return choice.members(tag);
    }
    let (prim, _, constant) = terms.as_prim(question)?;
    match (prim.relation()?.1, tag, &terms[constant].kind) {
        (Comparison::Eq, 1, Kind::Const(word)) | (Comparison::Ne, 0, Kind::Const(word)) => {
            Some(std::slice::from_ref(word))
        }
        _ => None,
    }
}
