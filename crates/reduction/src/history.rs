//! The decisions that every path to a node has made, and how they came out.

use std::hash::BuildHasher;

use floey_base::{Effect, IdVec, Prim};
use floey_tree::analysis::{Decision, Memory, Question, Scoped, Version};
use floey_tree::edit::fold;
use floey_tree::{Assign, Atom, Atoms, Context, Effects, End, Flow, Function, NodeId, Op, TypeId};
use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

use crate::candidates::Candidates;

/// How a decision came out: the branch, and what it carried. An assignment has one branch.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub(crate) tag: usize,
    pub(crate) fields: Atoms,
}

struct Record {
    decision: Decision,
    hash: u64,
    answer: Answer,
    version: Version,
    /// An earlier record of the same decision, from before a write.
    hidden: Option<u32>,
}

/// The [scoped](Scoped) records, and a table that finds the latest one of each decision.
pub(crate) struct History<'a> {
    flow: &'a Flow,
    effects: &'a Effects,
    pub(crate) memory: Memory,
    latest: HashTable<u32>,
    hasher: DefaultHashBuilder,
    records: Scoped<'a, Record>,
    tags: IdVec<NodeId, u32>,
    /// Only for a program that has a `case` on integers or characters.
    candidates: Option<Candidates<'a>>,
}

impl<'a> History<'a> {
    pub(crate) fn new(function: &Function, flow: &'a Flow, context: &Context<'a>) -> History<'a> {
        let (effects, types) = (context.effects, &context.decls.types);
        let expected = function.vars.len().min(256);
        History {
            flow,
            effects,
            memory: Memory::new(function, flow, effects),
            latest: HashTable::with_capacity(expected),
            hasher: DefaultHashBuilder::default(),
            records: Scoped::new(flow, expected),
            tags: IdVec::filled(0, function.nodes.len()),
            candidates: types.has_choices().then(|| Candidates::new(function, flow, types)),
        }
    }

    /// Moves on to `node`. If it is a branch, the decision above it has come out its way.
    pub(crate) fn enter(&mut self, function: &Function, node: NodeId) {
        self.records.enter(node, |index, record| {
            let latest = self.latest.find_entry(record.hash, |&other| other as usize == index);
            match (latest, record.hidden) {
                (Ok(mut entry), Some(hidden)) => *entry.get_mut() = hidden,
                (Ok(entry), None) => _ = entry.remove(),
                (Err(_), _) => unreachable!("the last record is the latest of its decision"),
            }
        });
        self.candidates.iter_mut().for_each(|candidates| candidates.enter(node));
        let Some(above) = self.flow.parent(node).filter(|_| !self.flow.is_join(node)) else {
            return;
        };
        let Some(decision) = Decision::of_end(&function[above].end) else { return };
        if !decision.question.effect(&decision.args, self.effects).is_droppable() {
            return;
        }
        let (tag, version) = (self.tags[node], self.memory.at_start(node));
        let fields: Atoms = function[node].params.iter().copied().map(Atom::Var).collect();
        if decision.question == Question::Case && !fields.is_empty() {
            let subject = decision.args[0];
            let rebuilding = Question::Value(Op::Construct(tag), function.type_of(subject));
            self.note(Decision::new(rebuilding, fields.clone()), Answer::value(subject), version);
        }
        self.note_branch(decision, Answer { tag: tag as usize, fields }, version);
    }

    /// Notes how the current node ends, once that is final.
    pub(crate) fn leave(&mut self, end: &End) {
        end.branches().iter().enumerate().for_each(|(tag, &branch)| self.tags[branch] = tag as u32);
    }

    /// The value of an assignment of the current node, if it is known; otherwise it is from now on.
    pub(crate) fn recall_or_learn(&mut self, function: &Function, assign: &Assign) -> Option<Atom> {
        let version = self.memory.after(assign.var);
        if let Some(value) = self.value(function, assign, &assign.args, version) {
            return Some(value);
        }
        self.candidates.iter_mut().for_each(|candidates| candidates.define(function, assign));
        let own = Atom::Var(assign.var);
        if let Some((read, place, stored)) = assign.as_store() {
            let read = Question::Value(read, function.type_of(stored));
            self.note(
                Decision::new(read, Atoms::from_slice(place)),
                Answer::value(stored),
                version,
            );
            return None;
        }
        match (assign.op, assign.args.as_slice()) {
            (Op::Prim(Prim::Require), &[condition, _]) => {
                let passed = Answer { tag: 1, fields: Atoms::new() };
                self.note_branch(case_on(condition), passed, version);
                return None;
            }
            (Op::Construct(tag), _) => {
                let answer = Answer { tag: tag as usize, fields: assign.args.clone() };
                self.note(case_on(own), answer, version);
            }
            (op @ Op::Copy, [Atom::Undefined(_)])
            | (op @ Op::Prim(Prim::Alloc | Prim::Scratch), _) => {
                let is_null = Question::Value(Op::Prim(Prim::IsNull), TypeId::BOOL);
                let answer = Answer::value(Atom::bool(op == Op::Copy));
                self.note(Decision::new(is_null, Atoms::from_slice(&[own])), answer, version);
            }
            _ => {}
        }
        if self.effects.of(assign).is_reusable() {
            self.note(Decision::of_assign(function, assign), Answer::value(own), version);
        }
        None
    }

    /// The value that `assign` would have with these operands in this version of memory. If there
    /// is one, it would not trap.
    pub(crate) fn value(
        &self,
        function: &Function,
        assign: &Assign,
        args: &[Atom],
        version: Version,
    ) -> Option<Atom> {
        if !self.effects.of(assign).is_reusable() {
            return None;
        }
        let truth = |atom: Atom| Some(self.recall(function, &case_on(atom), version)?.tag == 1);
        match (assign.op, args) {
            (Op::Prim(Prim::Require), &[condition, _]) => {
                return truth(condition)?.then_some(Atom::UNIT);
            }
            (Op::Prim(Prim::Choose), &[condition, a, b]) if let Some(truth) = truth(condition) => {
                return fold(assign.op, &[Atom::bool(truth), a, b]);
            }
            _ => {}
        }
        let decision =
            Decision::new(Question::of_assign(function, assign), Atoms::from_slice(args));
        let implied = self.candidates.as_ref().and_then(|it| it.value(function, assign, args));
        implied.or_else(|| Some(self.recorded(function, &decision, version)?.fields[0]))
    }

    /// How `decision` comes out at the current node, in this version of memory.
    pub(crate) fn recall(
        &self,
        function: &Function,
        decision: &Decision,
        version: Version,
    ) -> Option<Answer> {
        self.recorded(function, decision, version).cloned().or_else(|| {
            let candidates =
                self.candidates.as_ref().filter(|_| decision.question == Question::Case)?;
            let tag = candidates.tag_of(decision.args[0])?;
            Some(Answer { tag: tag as usize, fields: Atoms::new() })
        })
    }

    fn recorded(
        &self,
        function: &Function,
        decision: &Decision,
        version: Version,
    ) -> Option<&Answer> {
        let is_it = |&index: &u32| self.records[index as usize].decision == *decision;
        let record =
            &self.records[*self.latest.find(self.hasher.hash_one(decision), is_it)? as usize];
        let Decision { question, args, .. } = decision;
        let still_holds = !question.effect(args, self.effects).has(Effect::READS)
            || self.memory.answers_alike(function, *question, args, record.version, version);
        still_holds.then_some(&record.answer)
    }

    fn note_branch(&mut self, decision: Decision, answer: Answer, version: Version) {
        if let (Some(candidates), Question::Case) = (&mut self.candidates, decision.question) {
            candidates.learn(decision.args[0], answer.tag as u32);
        }
        self.note(decision, answer, version);
    }

    fn note(&mut self, decision: Decision, answer: Answer, version: Version) {
        let hash = self.hasher.hash_one(&decision);
        let index = self.records.learn(Record { decision, hash, answer, version, hidden: None });
        let record = |&index: &u32| &self.records[index as usize];
        let is_same = |other: &u32| record(other).decision == self.records[index].decision;
        match self.latest.entry(hash, is_same, |other| record(other).hash) {
            Entry::Occupied(mut entry) => {
                self.records[index].hidden = Some(std::mem::replace(entry.get_mut(), index as u32));
            }
            Entry::Vacant(entry) => _ = entry.insert(index as u32),
        }
    }
}

impl Answer {
    fn value(value: Atom) -> Answer {
        Answer { tag: 0, fields: Atoms::from_slice(&[value]) }
    }
}

fn case_on(subject: Atom) -> Decision {
    Decision::new(Question::Case, Atoms::from_slice(&[subject]))
}
