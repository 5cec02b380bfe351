//! Claims that two words are equal, and how they are settled.

use std::collections::{HashMap, HashSet};
use std::fmt;

use crate::formula::{self, Model};
use crate::samples::ROUNDS;
use crate::word::{Node, Word};
use crate::z3::{self, Answer};

/// With how many sets of constants z3 proves one rule. The samples try it with all.
const INSTANCES: usize = 2;
/// The effort for a claim that has come up by chance, which is about a second's.
const QUICK: u64 = 3_000_000;
/// Chance nests products and quotients. Of so many claims, z3 may give up on one.
const RARELY: usize = 200;

/// Wherever all that is `given` is 1 and `left` does not fail, `right` is the same word.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Claim {
    /// The conditions.
    pub given: Vec<Word>,
    /// What the checker was asked about.
    pub left: Word,
    /// What it answered.
    pub right: Word,
}

/// The claims about one checker.
#[derive(Default)]
pub struct Claims {
    count: usize,
    seen: HashSet<Claim>,
    /// Those that z3 must prove as they stand.
    chosen: Vec<Claim>,
    /// Those that have come up by chance and go to z3, each after a more general one.
    instances: Vec<[Claim; 2]>,
    /// The general ones, by their shape.
    shapes: HashMap<Claim, Vec<Claim>>,
}

impl Claims {
    /// Adds a claim that has come up by chance. Of those that differ only in their constants, or in parts
    /// that do not matter, z3 gets a few.
    pub(crate) fn add_instance(&mut self, claim: Claim) {
        if !self.is_new(&claim) || !z3::is_wanted() {
            return;
        }
        let general = claim.generalized();
        let alike = self.shapes.entry(general.shape()).or_default();
        if alike.len() < INSTANCES && !alike.contains(&general) {
            alike.push(general.clone());
            self.instances.push([general, claim]);
        }
    }

    /// Adds a claim that z3 gets as it stands.
    pub fn add(&mut self, claim: Claim) {
        if self.is_new(&claim) {
            self.chosen.push(claim);
        }
    }

    /// Tries a claim on the samples.
    fn is_new(&mut self, claim: &Claim) -> bool {
        assert!(claim.holds_on_samples(), "this is false: {claim}");
        let is_new = claim.left != claim.right && self.seen.insert(claim.clone());
        self.count += usize::from(is_new);
        is_new
    }

    /// Has z3 prove them all, if it is wanted, and prints how many they are.
    ///
    /// # Panics
    /// If there is none, or z3 refutes one or gives up on too many.
    pub fn settle(self, subject: &str) {
        assert!(self.count > 0, "nothing is claimed of {subject}");
        if !z3::is_wanted() {
            return;
        }
        let asked = self.chosen.len() + self.instances.len();
        if let Some((claim, answer)) = unproved(self.chosen, z3::EFFORT).first() {
            panic!("z3 does not prove {claim}: {answer:?}");
        }
        // The samples may have missed why a part matters.
        let general = unproved(self.instances.iter().map(|it| it[0].clone()).collect(), QUICK);
        let is_open = |[wider, _]: &[Claim; 2]| general.iter().any(|it| it.0 == *wider);
        let open = self.instances.into_iter().filter(is_open).map(|[_, claim]| claim);
        let open = unproved(open.collect(), QUICK);
        for (claim, answer) in &open {
            assert_eq!(*answer, Answer::Unknown, "this is false: {claim}");
        }
        let (count, left) = (self.count, open.len());
        assert!(left * RARELY <= asked, "z3 gives up on {left} claims, such as {}", open[0].0);
        println!(
            "z3 proves {} and gives up on {left}, of {count} claims about {subject}",
            asked - left
        );
    }
}

/// Those that z3 does not prove with so much effort on each, and its last answers.
pub(crate) fn unproved(claims: Vec<Claim>, effort: u64) -> Vec<(Claim, Answer)> {
    let mut open: Vec<_> = claims.into_iter().map(|claim| (claim, Answer::Unknown)).collect();
    for model in [Model::Opaque, Model::Exact] {
        let denials: Vec<String> = open.iter().map(|it| formula::denial(&it.0, model)).collect();
        open.iter_mut().zip(answers(&denials, model, effort)).for_each(|(it, new)| it.1 = new);
        open.retain(|it| it.1 != Answer::Unsatisfiable);
    }
    open
}

pub(crate) fn answers(denials: &[String], model: Model, effort: u64) -> Vec<Answer> {
    let script = formula::prelude(model) + &denials.concat();
    let answers = z3::solve_with(&script, effort).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(answers.len(), denials.len(), "z3 has not answered each question");
    answers
}

impl Claim {
    /// That the two are always equal.
    pub fn equal(left: Word, right: Word) -> Claim {
        Claim { given: Vec::new(), left, right }
    }

    /// That `condition` is 1 wherever all that is `given` is.
    pub fn implied(given: &[Word], condition: Word) -> Claim {
        Claim { given: given.to_vec(), left: Word::constant(1), right: condition }
    }

    pub(crate) fn holds_on_samples(&self) -> bool {
        let (left, right) = (self.left.values(), self.right.values());
        (0..ROUNDS).all(|round| {
            left[round].is_none()
                || left[round] == right[round]
                || self.given.iter().any(|it| it.values()[round] != Some(1))
        })
    }

    fn replace(&self, mut replacement: impl FnMut(&Word) -> Option<Word>) -> Claim {
        let left = self.left.replace(&mut replacement);
        let right = self.right.replace(&mut replacement);
        let given = self.given.iter().map(|it| it.replace(&mut replacement)).collect();
        Claim { given, left, right }
    }

    /// The claim with a new unknown for each part that the samples show not to matter.
    fn generalized(&self) -> Claim {
        const FIRST_NEW: usize = 8;
        let (mut claim, mut pending) = (self.clone(), self.left.args().to_vec());
        let mut number = FIRST_NEW;
        while let Some(part) = pending.pop() {
            if part.args().is_empty() {
                continue;
            }
            let unknown = Word::unknown(number);
            let wider = claim.replace(|it| (*it == part).then(|| unknown.clone()));
            if wider.holds_on_samples() {
                (claim, number) = (wider, number + 1);
            } else {
                pending.extend_from_slice(part.args());
            }
        }
        let mut unknowns = Vec::new();
        claim.replace(|it| match *it.node() {
            Node::Unknown(number) => Some(Word::unknown(position(&mut unknowns, number))),
            _ => None,
        })
    }

    /// What claims have in common if they differ only in their constants.
    fn shape(&self) -> Claim {
        self.replace(|it| it.as_constant().map(|_| Word::constant(0)))
    }
}

/// Where `list` has `item`, which is added if it is new.
fn position(list: &mut Vec<usize>, item: usize) -> usize {
    list.iter().position(|&it| it == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl fmt::Display for Claim {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} = {}", self.left, self.right)?;
        self.given.iter().try_for_each(|it| write!(out, ", if {it}"))
    }
}
