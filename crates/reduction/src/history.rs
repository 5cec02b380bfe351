//! The decisions that every path to a node has made, and how they came out.

use std::hash::BuildHasher;

use floey_base::{Effect, IdVec, Prim};
use floey_tree::analysis::{Decision, Memory, Question, Scoped, Version};
use floey_tree::{Assign, Atom, Atoms, Effects, End, Flow, Function, NodeId, Op};
use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

/// How a decision came out: the branch, and what it carried. An assignment has one branch.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    pub(crate) tag: usize,
    pub(crate) fields: Atoms,
}

struct Record {
    decision: Decision,
    hash: u64,
    choice: Choice,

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
}

impl<'a> History<'a> {
    pub(crate) fn new(function: &Function, flow: &'a Flow, effects: &'a Effects) -> History<'a> {
        let expected = function.vars.len().min(256);
        History {
            flow,
            effects,
            memory: Memory::new(function, flow, effects),
            latest: HashTable::with_capacity(expected),
            hasher: DefaultHashBuilder::default(),
            records: Scoped::new(flow, expected),
            tags: IdVec::filled(0, function.nodes.len()),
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
            self.note(Decision::new(rebuilding, fields.clone()), Choice::value(subject), version);
        }
        self.note(decision, Choice { tag: tag as usize, fields }, version);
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
        match (assign.op, assign.args.split_last()) {
            (Op::Prim(Prim::Store), Some((&stored, pointer))) => {
                let load = Question::Value(Op::Prim(Prim::Load), function.type_of(stored));
                self.note(
                    Decision::new(load, Atoms::from_slice(pointer)),
                    Choice::value(stored),
                    version,
                );
            }
            (Op::Put(access), Some((&stored, indices))) => {
                let get = Question::Value(Op::Get(access), function.type_of(stored));
                self.note(
                    Decision::new(get, Atoms::from_slice(indices)),
                    Choice::value(stored),
                    version,
                );
            }
            _ if !self.effects.of(assign).is_droppable() => {}
            (op, _) => {
                if let Op::Construct(tag) = op {
                    let choice = Choice { tag: tag as usize, fields: assign.args.clone() };
                    self.note(case_on(assign.var.into()), choice, version);
                }
                self.note(
                    Decision::of_assign(function, assign),
                    Choice::value(assign.var.into()),
                    version,
                );
            }
        }
        None
    }

    /// The value that `assign` would have with these operands in this version of memory.
    pub(crate) fn value(
        &self,
        function: &Function,
        assign: &Assign,
        args: &[Atom],
        version: Version,
    ) -> Option<Atom> {
        if !self.effects.of(assign).is_droppable() {
            return None;
        }
        let decision =
            Decision::new(Question::of_assign(function, assign), Atoms::from_slice(args));
        self.recall(function, &decision, version).map(|choice| choice.fields[0])
    }

    /// How `decision` comes out at the current node, in this version of memory.
    pub(crate) fn recall(
        &self,
        function: &Function,
        decision: &Decision,
        version: Version,
    ) -> Option<&Choice> {
        let is_it = |&index: &u32| self.records[index as usize].decision == *decision;
        let record =
            &self.records[*self.latest.find(self.hasher.hash_one(decision), is_it)? as usize];
        if decision.question.effect(&decision.args, self.effects).has(Effect::READS) {
            let op = match decision.question {
                Question::Value(op, _) => op,
                Question::Control(callee) => Op::Call(callee),
                Question::Case => return None,
            };
            if !self.memory.is_unchanged(function, op, &decision.args, record.version, version) {
                return None;
            }
        }
        Some(&record.choice)
    }

    fn note(&mut self, decision: Decision, choice: Choice, version: Version) {
        let hash = self.hasher.hash_one(&decision);
        let index = self.records.learn(Record { decision, hash, choice, version, hidden: None });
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

impl Choice {
    fn value(value: Atom) -> Choice {
        Choice { tag: 0, fields: Atoms::from_slice(&[value]) }
    }
}

fn case_on(subject: Atom) -> Decision {
    Decision::new(Question::Case, Atoms::from_slice(&[subject]))
}
