//! Finds the cuts of two functions, by trial runs on symbols.
//!
//! Each round follows every path from every cut, as the checker will. Where the target comes to a
//! join and no cut fits, the source stops at the point where the two have the most values in common.
//! That makes a new cut, or weakens the one that is there. A round that changes nothing is the last.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use floey_tree::{CallSite, NodeId, Op};
use hashbrown::{HashMap, HashSet};

use super::guess::{Guess, Strangers};
use super::variables::Variables;
use crate::tree::cuts::{Arrival, Cut, Fact, Pair, Pause, Point, Runner, Side, Walk};
use crate::tree::{Proof, Stop};

/// How many open decisions the source tries both ways, in search of a better point.
const MOST_FORKS: usize = 4;
/// How many stops it goes beyond a perfect one, in search of a cut that exists.
const PATIENCE: usize = 24;

/// Which of several points that look equally good is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Preference {
    /// The first at which the variables of both are equal one to one.
    Direct,
    /// The same, but with symbols for the constants that both have in variables. On constants
    /// everything is folded, and many values are equal by chance.
    Symbolic,
    /// The last such.
    Far,
    /// One in the same round of the source's loops.
    Near,
}

/// Why a search has failed.
pub(super) struct Failure {
    pub(super) node: NodeId,
    pub(super) stop: Stop,
    /// A call of the source that the target was never seen to make.
    pub(super) lone_call: Option<CallSite>,
}

pub(super) struct Search<'a> {
    pair: &'a Pair<'a>,
    preference: Preference,
    source: Variables<'a>,
    target: Variables<'a>,
    guesses: HashMap<Cut, Guess>,
    cuts: HashMap<Cut, Vec<Fact>>,
    has_learnt: bool,
    /// For each stop of the current arrival that may be taken: its strangers, and how many of the
    /// target's tests the source has made by then.
    scores: Vec<Option<(Strangers, usize)>>,
    /// The source's calls that the target has been seen to make too.
    shared_calls: HashSet<(NodeId, Option<usize>)>,
}

impl<'a> Search<'a> {
    pub(super) fn new(pair: &'a Pair<'a>, preference: Preference) -> Search<'a> {
        Search {
            pair,
            preference,
            source: Variables::new(pair.check.effects, &pair.source),
            target: Variables::new(pair.check.effects, &pair.target),
            guesses: HashMap::new(),
            cuts: HashMap::new(),
            has_learnt: false,
            scores: Vec::new(),
            shared_calls: HashSet::new(),
        }
    }

    pub(super) fn run(mut self, fuel: &mut usize) -> Result<HashMap<Cut, Vec<Fact>>, Failure> {
        loop {
            let (mut failure, mut calls) = (None, Vec::new());
            // In the target's order, so that a cut has met its ways in before it is left.
            let mut pending = BTreeSet::from([(Some(0), Cut::START)]);
            let mut reached: HashSet<Cut> = HashSet::from([Cut::START]);
            while let Some((_, from)) = pending.pop_first().filter(|_| *fuel > 0) {
                let mut walk = Walk::new(self.pair, from, *fuel);
                let facts = self.cuts.get(&from).cloned().unwrap_or_default();
                let outcome = walk.every_path(&facts, |walk, arrival| {
                    let next = self.arrive(walk, arrival)?;
                    if let Some(next) = next.filter(|&next| reached.insert(next)) {
                        pending.insert((self.pair.target_flow.position(next.target), next));
                    }
                    Ok(next.is_some())
                });
                let made = self.note_calls(&mut walk);
                match outcome {
                    Err(stop) if failure.is_none() => {
                        failure = Some((walk.latest, stop));
                        calls.splice(0..0, made);
                    }
                    _ => calls.extend(made),
                }
                *fuel = walk.fuel;
            }
            if std::mem::take(&mut self.has_learnt) && *fuel > 0 {
                continue;
            }
            let Some((node, stop)) = failure else { return Ok(self.cuts) };
            let is_lone = |site: &CallSite| !self.shared_calls.contains(&(site.node, site.assign));
            return Err(Failure { node, stop, lone_call: calls.into_iter().find(is_lone) });
        }
    }

    /// The cut that an arrival ends at, unless the source should go on.
    fn arrive(&mut self, walk: &mut Walk<'_>, arrival: &Arrival<'_>) -> Proof<Option<Cut>> {
        // Stops that were offered on another path have been replaced.
        self.scores.truncate(arrival.stops.len() - usize::from(arrival.pause == Pause::Stop));
        if let Some((cut, _)) = walk.fitting_cut(arrival, &self.cuts)? {
            return Ok(Some(cut));
        }
        let (target, stops) = (arrival.target, arrival.stops);
        let cut_at = |source: &Runner| Cut { target: target.at.node, source: source.at };
        for source in &stops[self.scores.len()..] {
            let stands_still = source.steps == 0 && cut_at(source) == walk.from;
            let strangers = self.weakened(walk, source, target)?.strangers();
            let compared: HashSet<_> =
                source.compared.iter().filter(|it| target.compared.contains(it)).collect();
            self.scores.push(
                (!stands_still).then_some((strangers, compared.len() + source.settled.len())),
            );
        }
        let Some((best, strangers)) = self.best_stop(walk, arrival)? else { return Ok(None) };
        let forks = stops[stops.len() - 1].forks.len() - stops[0].forks.len();
        let is_perfect = strangers == Strangers::default();
        let is_good_enough = match arrival.pause {
            Pause::Stop => is_perfect && stops.len() > best + PATIENCE,
            Pause::Fork => is_perfect || forks >= MOST_FORKS,
            Pause::End => true,
        };
        if !is_good_enough {
            return Ok(None);
        }
        let (cut, mut guess) = (cut_at(&stops[best]), self.weakened(walk, &stops[best], target)?);
        if self.preference == Preference::Symbolic {
            guess.forget_shared_constants();
        }
        if self.guesses.get(&cut) != Some(&guess) {
            self.cuts.insert(cut, guess.facts());
            self.guesses.insert(cut, guess);
            self.has_learnt = true;
        }
        Ok(Some(cut))
    }

    /// The likeliest stop.
    fn best_stop(
        &self,
        walk: &mut Walk<'_>,
        arrival: &Arrival<'_>,
    ) -> Proof<Option<(usize, Strangers)>> {
        let stops = arrival.stops;
        walk.spend(stops.len() / 4)?;
        // A call or a round of a loop is passed only for a gain, since the target may yet follow.
        let is_leap = |from: Point, to: Point| {
            let [here, there] =
                [from, to].map(|it| (self.source.flow.position(it.node), it.assign));
            let next = self.pair.source[from.node].assigns.get(from.assign);
            there <= here || next.is_some_and(|assign| matches!(assign.op, Op::Call(_)))
        };
        let mut leaps = 0;
        let ranks = stops.iter().enumerate().filter_map(|(index, source)| {
            leaps += usize::from(index > 0 && is_leap(stops[index - 1].at, source.at));
            let (strangers, tests) = self.scores[index]?;
            let cut = Cut { target: arrival.target.at.node, source: source.at };
            let is_new = !self.guesses.contains_key(&cut);
            let rest = match self.preference {
                Preference::Symbolic | Preference::Direct => {
                    [strangers.indirect, is_new.into(), leaps, index]
                }
                Preference::Near => [is_new.into(), leaps, strangers.indirect, index],
                Preference::Far => [strangers.indirect, is_new.into(), leaps, !index],
            };
            // What the target has decided may be forgotten at the cut, so the source should use it.
            Some(((strangers.values, source.forks.len(), Reverse(tests), rest), (index, strangers)))
        });
        Ok(ranks.min_by_key(|it| it.0).map(|it| it.1))
    }

    /// What the guess for the cut where the two stand would be, after this arrival.
    fn weakened(&mut self, walk: &mut Walk<'_>, source: &Runner, target: &Runner) -> Proof<Guess> {
        walk.spend(self.source.cost(source.at) + self.target.cost(target.at))?;
        let known = self.guesses.get(&Cut { target: target.at.node, source: source.at });
        let mut guess = known.cloned().unwrap_or_else(|| {
            Guess::new([
                (Side::Source, &mut self.source, source.at),
                (Side::Target, &mut self.target, target.at),
            ])
        });
        guess.meet(walk, source, target).map(|()| guess)
    }

    /// Notes which calls both have made on the paths from one cut, and gives those of the source.
    fn note_calls(&mut self, walk: &mut Walk<'_>) -> Vec<CallSite> {
        let (theirs, ours): (Vec<_>, Vec<_>) =
            std::mem::take(&mut walk.calls).into_iter().partition(|call| call.0 == Side::Source);
        for &(_, site, name) in &theirs {
            if !self.shared_calls.contains(&(site.node, site.assign))
                && ours.iter().any(|call| walk.fuel > 0 && walk.equal(call.2, name))
            {
                self.shared_calls.insert((site.node, site.assign));
            }
        }
        theirs.into_iter().map(|call| call.1).collect()
    }
}
