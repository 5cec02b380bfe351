//! Which of its types a name can have at one point of a function: a forward dataflow analysis.

use std::collections::BTreeMap;

use floey_base::Name;
use hashbrown::HashMap;

use super::statement::Statement;
use super::variables::Version;
use crate::module::Operand;
use crate::opcode::Opcode;

/// Past this many labels times names of several types, every type is possible at every label.
const MOST_CELLS: usize = 1 << 20;

/// For each name of several types, one bit for each of its versions.
type State = Vec<u16>;

pub(super) struct PossibleTypes {
    /// Each name's versions and, if there are several, its place in a [`State`].
    versions: HashMap<Name, (Vec<Version>, Option<usize>)>,
    at_labels: HashMap<Name, State>,
    now: State,
    is_solved: bool,
    /// Whether a run may get to the current point.
    pub is_reached: bool,
}

impl PossibleTypes {
    /// The state at the start of a function with these parameters.
    pub(super) fn new(
        versions: Vec<(Name, Vec<Version>)>,
        params: impl Iterator<Item = Name>,
        statements: &[Statement],
    ) -> PossibleTypes {
        let mut count = 0;
        let placed = versions.into_iter().map(|(name, versions)| {
            count += usize::from(versions.len() > 1);
            let place = (versions.len() > 1).then(|| count - 1);
            (name, (versions, place))
        });
        let (versions, mut start): (HashMap<_, _>, _) = (placed.collect(), vec![0; count]);
        params.filter_map(|name| versions[&name].1).for_each(|place| start[place] = 1);
        let (at_labels, now) = (HashMap::new(), start.clone());
        let mut solved =
            PossibleTypes { versions, at_labels, now, is_solved: false, is_reached: true };
        solved.solve(statements);
        PossibleTypes { now: start, is_reached: true, ..solved }
    }

    fn solve(&mut self, statements: &[Statement]) {
        let labelled = statements.iter().enumerate().rev();
        let places: HashMap<Name, usize> =
            labelled.filter_map(|(at, statement)| Some((statement.label()?, at))).collect();
        self.is_solved = places.len() * self.now.len() <= MOST_CELLS;
        if !self.is_solved {
            return;
        }
        // The earliest block is taken first, which for most code is close to the best order.
        let (mut start, mut pending) = (0, BTreeMap::new());
        loop {
            for (at, statement) in statements.iter().enumerate().skip(start) {
                // Control only passes through a label that is defined a second time.
                if statement.label().is_some_and(|label| places[&label] != at) {
                    continue;
                }
                self.step(statement);
                for operand in &statement.others {
                    if let Operand::Label(label) = *operand
                        && let Some(&at) = places.get(&label)
                        && self.merge_into(label)
                    {
                        pending.insert(at, label);
                    }
                }
                if statement.opcode == Opcode::Label || !self.is_reached {
                    break;
                }
            }
            let Some((at, label)) = pending.pop_first() else { return };
            start = at + 1;
            self.enter(label);
        }
    }

    /// Tells whether that has changed the state at `label`.
    fn merge_into(&mut self, label: Name) -> bool {
        let Some(there) = self.at_labels.get_mut(&label) else {
            return self.at_labels.insert(label, self.now.clone()).is_none();
        };
        let adds = there.iter().zip(&self.now).any(|(there, now)| now & !there != 0);
        there.iter_mut().zip(&self.now).for_each(|(there, now)| *there |= now);
        adds
    }

    /// Moves to just after `label`.
    pub(super) fn enter(&mut self, label: Name) {
        self.is_reached = !self.is_solved || self.at_labels.contains_key(&label);
        match self.at_labels.get(&label) {
            Some(state) => self.now.clone_from(state),
            None => self.now.fill(u16::MAX),
        }
    }

    /// Moves past `statement`.
    pub(super) fn step(&mut self, statement: &Statement) {
        self.is_reached &=
            !matches!(statement.opcode, Opcode::Jump | Opcode::Branch | Opcode::Return);
        let Some((versions, Some(place))) = statement.dest.and_then(|it| self.versions.get(&it))
        else {
            return;
        };
        let firsts = statement.args.first().into_iter().flat_map(|arg| self.possible(arg.0));
        let firsts = firsts.map(|version| Some(version.ty)).chain([None]);
        let results = firsts.filter_map(|first| statement.gives.given(first));
        let numbers = results.filter_map(|ty| versions.iter().position(|it| it.ty == ty));
        let bits = numbers.fold(0, |bits, number| bits | 1 << number);
        self.now[*place] = bits;
    }

    pub(super) fn all(&self, name: Name) -> &[Version] {
        self.versions.get(&name).map_or(&[], |known| &known.0)
    }

    /// The versions that `name` can be in here.
    pub(super) fn possible(&self, name: Name) -> impl Iterator<Item = Version> {
        let place = self.versions.get(&name).and_then(|known| known.1);
        let bits = place.map_or(1, |place| self.now[place]);
        let numbered = self.all(name).iter().enumerate();
        numbered.filter(move |(number, _)| bits >> number & 1 == 1).map(|(_, &version)| version)
    }
}
