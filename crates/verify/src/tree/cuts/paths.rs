//! Follows every path of the target from a cut, and lets the source catch up at its end.

use std::rc::Rc;

use floey_tree::TypeId;
use hashbrown::HashMap;

use super::runner::{Ending, Runner, Step, Walk};
use super::{Cut, Fact};
use crate::tree::target::Risk;
use crate::tree::terms::Term;
use crate::tree::{Proof, Stop, require};

/// How far the source may go in search of a cut, once it has done all that the target has.
const MOST_STOPS: usize = 600;

const ROUND_A_LOOP: Stop = Stop::Wrong("the input goes round a loop where the output goes on");
const OTHER_EFFECTS: &str = "the output, the calls or the stores differ from the input's";
const NEW_RISK: &str =
    "something that may fail runs on a path that did not run it, or ahead of an output";

/// The target has come to a join.
pub(in crate::tree) struct Arrival<'a> {
    pub(in crate::tree) target: &'a Runner,
    /// The source at each point so far where it has the target's memory and output.
    pub(in crate::tree) stops: &'a [Rc<Runner>],
    /// How many of those have been offered before, with the same decisions.
    seen: usize,
    pub(in crate::tree) pause: Pause,
}

/// Why the stops are offered now.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::tree) enum Pause {
    /// There is a new one.
    Stop,
    /// The source can only go on by trying each branch of a decision.
    Fork,
    /// It cannot go on.
    End,
}

impl Walk<'_> {
    /// Checks each path that leaves the function. At the end of any other, the source goes on until
    /// `arrive` says that a cut is reached.
    pub(in crate::tree) fn every_path(
        &mut self,
        facts: &[Fact],
        mut arrive: impl FnMut(&mut Self, &Arrival<'_>) -> Proof<bool>,
    ) -> Proof {
        let Some([source, target]) = self.start(facts)? else { return Ok(()) };
        self.each_branch(target, (), |walk, target, ()| {
            loop {
                let has_entered = target.steps > 0 && target.at.assign == 0;
                if has_entered && walk.pair.target_flow.is_join(target.at.node) {
                    walk.cover_risks(&source, &target.risks)?;
                    return walk.find_cut(&source, target, &mut arrive).map(|()| None);
                }
                match walk.step(target)? {
                    Step::Went => {}
                    Step::Open(subject) => return Ok(Some(subject)),
                    Step::Left(ending) => {
                        return walk.finish(&source, target, &ending).map(|()| None);
                    }
                }
            }
        })
    }

    /// Runs `advance`, and again for each branch of a decision that it leaves open.
    fn each_branch<Notes: Clone>(
        &mut self,
        runner: Runner,
        notes: Notes,
        mut advance: impl FnMut(&mut Self, &mut Runner, &mut Notes) -> Proof<Option<Term>>,
    ) -> Proof {
        let mark = |walk: &Self| (walk.knowledge.mark(), walk.decisions.len());
        let go_back = |walk: &mut Self, (knowledge, decisions)| {
            walk.knowledge.forget_since(knowledge);
            walk.decisions.truncate(decisions);
        };
        let start = mark(self);
        let mut paths = vec![(Rc::new((runner, notes)), start, None)];
        while let Some((path, since, branch)) = paths.pop() {
            go_back(self, since);
            if branch.is_some_and(|(subject, tag)| !self.assume(subject, tag)) {
                continue;
            }
            self.spend(path.0.size())?;
            let (mut runner, mut notes) = Rc::unwrap_or_clone(path);
            if let Some((subject, tag)) = branch {
                runner.forks.push(runner.at.node);
                self.take_branch(&mut runner, subject, tag);
            }
            let Some(subject) = advance(self, &mut runner, &mut notes)? else { continue };
            let tags = 0..self.function(runner.side)[runner.at.node].end.branches().len();
            let (path, now) = (Rc::new((runner, notes)), mark(self));
            self.spend(tags.len())?;
            paths.extend(tags.rev().map(|tag| (Rc::clone(&path), now, Some((subject, tag)))));
        }
        go_back(self, start);
        Ok(())
    }

    /// The target has left the function, and the source must leave it in the same way.
    fn finish(&mut self, source: &Runner, target: &Runner, ours: &Ending) -> Proof {
        self.each_branch(source.clone(), (), |walk, source, ()| {
            loop {
                require(source.effects <= target.effects, OTHER_EFFECTS)?;
                match walk.step(source)? {
                    Step::Went => {}
                    Step::Open(_) if source.is_forking_again() => return Err(ROUND_A_LOOP),
                    Step::Open(subject) => return Ok(Some(subject)),
                    Step::Left(theirs) => {
                        return walk.compare((source, &theirs), (target, ours)).map(|()| None);
                    }
                }
            }
        })
    }

    fn compare(
        &mut self,
        (source, theirs): (&Runner, &Ending),
        (target, ours): (&Runner, &Ending),
    ) -> Proof {
        require(self.have_one_state(source, target), OTHER_EFFECTS)?;
        let calls = theirs.tail_call.as_ref().zip(ours.tail_call.as_ref());
        let is_kept = calls.is_some_and(|(a, b)| self.are_alike(a.name, b.name));
        // A call without effects may go, if its value is known.
        let may_go = theirs.tail_call.as_ref().is_none_or(|call| call.effect.is_droppable());
        require(is_kept || may_go, "a tail call is none any more")?;
        require(
            is_kept || ours.tail_call.is_none() || !self.pair.source.keeps_frame,
            "a call that must keep its frame has become a tail call",
        )?;
        require(ours.branch == theirs.branch, "the control operation leaves by another branch")?;
        let mut values = theirs.values.iter().zip(&ours.values);
        require(
            values.all(|(&a, &b)| self.machine.terms[a].ty == TypeId::UNIT || self.equal(a, b)),
            "the result differs from the input's",
        )?;
        let last = ours.tail_call.as_ref().and_then(|call| call.risk).filter(|_| !is_kept);
        let is_covered = self.has_risked(source, last, target.state.acts)
            && target.risks.iter().all(|it| self.has_risked(source, Some(it.term), it.acts));
        require(is_covered, NEW_RISK)
    }

    fn have_one_state(&mut self, source: &Runner, target: &Runner) -> bool {
        self.are_alike(source.state.output, target.state.output)
            && self.are_alike(source.state.memory, target.state.memory)
    }

    /// The source must take each risk of the target on every path, though perhaps beyond the cut.
    fn cover_risks(&mut self, source: &Runner, risks: &[Risk]) -> Proof {
        let mut open = risks.to_vec();
        open.reverse();
        self.each_branch(source.clone(), open, |walk, source, open| {
            let mut asked = None;
            loop {
                if asked.replace(source.risks.len()) != Some(source.risks.len()) {
                    while open
                        .pop_if(|it| walk.has_risked(source, Some(it.term), it.acts))
                        .is_some()
                    {}
                }
                let Some(first) = open.last() else { return Ok(None) };
                require(source.state.acts <= first.acts, NEW_RISK)?;
                match walk.step(source)? {
                    Step::Went => {}
                    Step::Open(subject) if !source.is_forking_again() => return Ok(Some(subject)),
                    _ => return Err(Stop::Wrong(NEW_RISK)),
                }
            }
        })
    }

    fn find_cut(
        &mut self,
        source: &Runner,
        target: &Runner,
        arrive: &mut impl FnMut(&mut Self, &Arrival<'_>) -> Proof<bool>,
    ) -> Proof {
        self.each_branch(source.clone(), Vec::new(), |walk, source, stops: &mut Vec<Rc<Runner>>| {
            let mut seen = 0;
            let open = loop {
                while walk.is_silent(source) {
                    walk.step(source)?;
                }
                if source.effects > target.effects || stops.len() == MOST_STOPS {
                    break None;
                }
                if source.effects == target.effects && walk.have_one_state(source, target) {
                    walk.spend(source.size())?;
                    stops.push(Rc::new(source.clone()));
                    if arrive(walk, &Arrival { target, stops, seen, pause: Pause::Stop })? {
                        return Ok(None);
                    }
                    seen = stops.len();
                }
                match walk.step(source)? {
                    Step::Went => {}
                    Step::Open(subject) if !source.is_forking_again() => break Some(subject),
                    _ => break None,
                }
            };
            let pause = if open.is_some() { Pause::Fork } else { Pause::End };
            if !stops.is_empty() && arrive(walk, &Arrival { target, stops, seen, pause })? {
                return Ok(None);
            }
            let unmatched = "no point of the input has the values of this entry or loop";
            require(open.is_some(), if stops.is_empty() { OTHER_EFFECTS } else { unmatched })?;
            Ok(open)
        })
    }

    /// A cut whose facts hold at one of the stops, and whether the source moves on the way there.
    pub(in crate::tree) fn fitting_cut(
        &mut self,
        arrival: &Arrival<'_>,
        cuts: &HashMap<Cut, Vec<Fact>>,
    ) -> Proof<Option<(Cut, bool)>> {
        for source in &arrival.stops[arrival.seen..] {
            let cut = Cut { target: arrival.target.at.node, source: source.at };
            let has_moved = source.steps > 0;
            if let Some(facts) = cuts.get(&cut).filter(|_| has_moved || cut != self.from)
                && self.holds(facts, source, arrival.target)?
            {
                return Ok(Some((cut, has_moved)));
            }
        }
        Ok(None)
    }
}

impl Runner {
    /// Whether it has gone round a loop since it last found this decision open.
    fn is_forking_again(&self) -> bool {
        self.forks.contains(&self.at.node)
    }

    /// What a copy costs, in steps.
    fn size(&self) -> usize {
        1 + (self.values.len()
            + self.risks.len()
            + self.forks.len()
            + self.settled.len()
            + self.compared.len())
            / 16
    }
}
