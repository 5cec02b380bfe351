//! Decision trees over [terms](super::terms), and the factoring of them.

use floey_base::{IdVec, define_id};
use floey_tree::{FuncId, NodeId};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::terms::{Kind, Operands, Term, Terms};

define_id! {
    pub(crate) struct Shape;
}

/// Pulling up recurses once for each decision that it passes.
const DEEPEST: usize = 150;
const MOST_SEMI_ESSENTIALS: usize = 32;

pub(super) type Branches = SmallVec<[Shape; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Leaf {
    Exit(NodeId),
    Return,
    TailCall(FuncId),
    Leave(u32),
}

/// In each, `effects` is the last ordered decision that comes before.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Form {
    Leaf { leaf: Leaf, effects: Term, live_out: Term, args: Operands },
    Decision { subject: Term, effects: Term, branches: Branches },
}

#[derive(Debug)]
pub(super) struct Facts {
    pub(super) form: Form,
    /// A node that ends so, for its span.
    pub(super) sample: NodeId,
    /// The decisions on every path, each with the number of ordered decisions it must wait for.
    semi_essentials: SmallVec<[(Term, u32); 2]>,
    /// One bit for each leaf, modulo 64: shapes with no bit in common have no leaf in common.
    leaves: u64,
}

#[derive(Debug, Default)]
pub(super) struct Shapes {
    pub(super) terms: Terms,
    pub(super) facts: IdVec<Shape, Facts>,
    ids: HashMap<Form, Shape>,
    restrictions: HashMap<(Shape, Term, usize), Shape>,
    leaf_count: u32,
    /// How much more searching may be done.
    pub(super) fuel: usize,
}

impl Shapes {
    pub(super) fn intern(&mut self, form: Form, sample: NodeId) -> Shape {
        if let Some(&shape) = self.ids.get(&form) {
            return shape;
        }
        let (semi_essentials, leaves) = match &form {
            Form::Leaf { .. } => {
                self.leaf_count += 1;
                (SmallVec::new(), 1_u64.rotate_left(self.leaf_count))
            }
            Form::Decision { subject, effects, branches } => {
                let own = &self.terms.definitions[*subject];
                let before = &self.terms.definitions[*effects];
                let waits = if own.is_partial { before.age } else { before.trap_age };
                let mut found: SmallVec<[(Term, u32); 2]> =
                    SmallVec::from_slice(&[(*subject, own.age.max(waits))]);
                found.extend(
                    self.common_semi_essentials(*subject, branches)
                        .into_iter()
                        .take(MOST_SEMI_ESSENTIALS),
                );
                (found, branches.iter().fold(0, |all, &branch| all | self.facts[branch].leaves))
            }
        };
        let shape = self.facts.push(Facts { form: form.clone(), sample, semi_essentials, leaves });
        self.ids.insert(form, shape);
        shape
    }

    /// The semi-essentials of all `branches` that need nothing from the decision `subject` above them.
    fn common_semi_essentials(
        &mut self,
        subject: Term,
        branches: &[Shape],
    ) -> SmallVec<[(Term, u32); 2]> {
        let mut common = self.facts[branches[0]].semi_essentials.clone();
        common.retain(|(term, age)| {
            let is_everywhere = branches[1..].iter().all(|&branch| {
                let found =
                    self.facts[branch].semi_essentials.iter().find(|(other, _)| other == term);
                found.inspect(|(_, other_age)| *age = (*age).max(*other_age)).is_some()
            });
            // What two branches share cannot come from either.
            is_everywhere
                && *term != subject
                && (branches.len() > 1 || !self.terms.mention(&[*term], subject, &mut self.fuel))
        });
        common
    }

    /// The decision `subject` over `branches`, if it can be removed from at least one path.
    pub(super) fn factor(
        &mut self,
        subject: Term,
        effects: Term,
        branches: &[Shape],
        sample: NodeId,
        depth: usize,
    ) -> Option<Shape> {
        let is_pure = matches!(self.terms.definitions[subject].kind, Kind::Pure(_));
        if !is_pure
            || branches.iter().fold(u64::MAX, |all, &branch| all & self.facts[branch].leaves) == 0
        {
            return None;
        }
        let first = branches[0];
        if branches.iter().all(|&branch| branch == first)
            && (branches.len() > 1 || !self.mentions(first, subject))
        {
            return Some(first);
        }
        let age = self.terms.definitions[effects].age;
        let (pulled, _) = self
            .common_semi_essentials(subject, branches)
            .into_iter()
            .find(|&(_, waits)| waits <= age)?;
        let (width, pulled_sample) = self.find_decision(first, pulled)?;
        let mut gained = false;
        let mut outcomes = Branches::new();
        for tag in 0..width {
            let rest: Branches = branches
                .iter()
                .map(|&branch| self.restrict(branch, pulled, tag, depth))
                .collect::<Option<_>>()?;
            let factored = self.factor(subject, effects, &rest, sample, depth + 1);
            gained |= factored.is_some();
            outcomes.push(factored.unwrap_or_else(|| {
                self.intern(Form::Decision { subject, effects, branches: rest }, sample)
            }));
        }
        gained.then(|| {
            self.intern(
                Form::Decision { subject: pulled, effects, branches: outcomes },
                pulled_sample,
            )
        })
    }

    /// The number of branches of a semi-essential of `shape`, and a node that decides it.
    fn find_decision(&mut self, mut shape: Shape, wanted: Term) -> Option<(usize, NodeId)> {
        loop {
            self.fuel = self.fuel.checked_sub(1)?;
            let Form::Decision { subject, branches, .. } = &self.facts[shape].form else {
                return None;
            };
            if *subject == wanted {
                return Some((branches.len(), self.facts[shape].sample));
            }
            shape = branches[0];
        }
    }

    /// `shape` once its semi-essential `decided` has taken branch `tag`. `None` past the limits.
    fn restrict(&mut self, shape: Shape, decided: Term, tag: usize, depth: usize) -> Option<Shape> {
        self.fuel = self.fuel.checked_sub(1).filter(|_| depth < DEEPEST)?;
        let Form::Decision { subject, effects, mut branches } = self.facts[shape].form.clone()
        else {
            return Some(shape);
        };
        if subject == decided {
            return Some(branches[tag]);
        }
        if let Some(&known) = self.restrictions.get(&(shape, decided, tag)) {
            return Some(known);
        }
        for branch in &mut branches {
            *branch = self.restrict(*branch, decided, tag, depth + 1)?;
        }
        let restricted =
            self.intern(Form::Decision { subject, effects, branches }, self.facts[shape].sample);
        self.restrictions.insert((shape, decided, tag), restricted);
        Some(restricted)
    }

    /// Whether anything in `shape` needs what `decision` carries; true also if the fuel runs out.
    fn mentions(&mut self, shape: Shape, decision: Term) -> bool {
        let mut pending = vec![shape];
        while let Some(shape) = pending.pop() {
            let mentioned = match &self.facts[shape].form {
                Form::Leaf { effects, live_out, args, .. } => {
                    self.terms.mention(args, decision, &mut self.fuel)
                        || self.terms.mention(&[*effects, *live_out], decision, &mut self.fuel)
                }
                Form::Decision { subject, branches, .. } => {
                    pending.extend(branches);
                    self.terms.mention(&[*subject], decision, &mut self.fuel)
                }
            };
            if mentioned {
                return true;
            }
        }
        false
    }
}
