//! The values that an integer or character can still have, given the tests that it has passed.
//!
//! This ties a `case` to other `case`s on the same subject, and to comparisons with constants.
//!
//! ```text
//! case c of ['a', 'e'. case c == 'y' of …   ⇒   case c of ['a', 'e'. case False of …
//! ```

use floey_base::{Comparison, IdVec, Prim, Sort};
use floey_tree::analysis::Scoped;
use floey_tree::{Assign, Atom, Flow, Function, NodeId, Op, TypeId, Types, Var};

/// Only the latest tests of a variable are looked at.
const MOST_TESTS: usize = 16;
/// A branch with more values than this only rules values out.
const MOST_VALUES: usize = 256;

/// A question about one variable, whose answer is a tag.
#[derive(Clone, Copy)]
enum Test {
    /// With the type of the tag.
    Classify(TypeId),
    /// The variable is the first operand, and this word the second.
    Compare(Prim, u64),
}

struct Passed {
    subject: Var,
    test: Test,
    tag: u32,
    /// The test of the same subject before this one.
    previous: Option<usize>,
}

pub(crate) struct Candidates<'a> {
    types: &'a Types,
    /// For each variable that holds the answer to a test: that test, and its subject.
    tests: IdVec<Var, Option<(Var, Test)>>,
    latest: IdVec<Var, Option<usize>>,
    passed: Scoped<'a, Passed>,
}

impl<'a> Candidates<'a> {
    pub(crate) fn new(function: &Function, flow: &'a Flow, types: &'a Types) -> Candidates<'a> {
        let count = function.vars.len();
        let (tests, latest) = (IdVec::filled(None, count), IdVec::filled(None, count));
        Candidates { types, tests, latest, passed: Scoped::new(flow, 0) }
    }

    pub(crate) fn enter(&mut self, node: NodeId) {
        self.passed.enter(node, |_, passed| self.latest[passed.subject] = passed.previous);
    }

    pub(crate) fn define(&mut self, function: &Function, assign: &Assign) {
        self.tests[assign.var] = test_of(function, assign, &assign.args);
    }

    /// From here on, `answer` is known to be `tag`.
    pub(crate) fn learn(&mut self, answer: Atom, tag: u32) {
        if let Some((subject, test)) = answer.var().and_then(|var| self.tests[var]) {
            let previous = self.latest[subject];
            self.latest[subject] = Some(self.passed.learn(Passed { subject, test, tag, previous }));
        }
    }

    /// The tag that `answer` holds, if the tests so far tell.
    pub(crate) fn tag_of(&self, answer: Atom) -> Option<u32> {
        self.outcome(self.tests[answer.var()?]?)
    }

    /// The value that `assign` would have with these operands, if the tests so far tell.
    pub(crate) fn value(
        &self,
        function: &Function,
        assign: &Assign,
        args: &[Atom],
    ) -> Option<Atom> {
        let tag = self.outcome(test_of(function, assign, args)?)?;
        Some(Atom::Const(function.vars[assign.var].ty, tag.into()))
    }

    fn outcome(&self, (subject, test): (Var, Test)) -> Option<u32> {
        let earlier = |passed: &&Passed| passed.previous.map(|at| &self.passed[at]);
        let passed = std::iter::successors(Some(&self.passed[self.latest[subject]?]), earlier)
            .take(MOST_TESTS);
        let is_possible = |word: u64| passed.clone().all(|it| self.run(it.test, word) == it.tag);
        let lists = passed.clone().filter_map(|it| self.only_values(it));
        if let Some(values) = lists.min_by_key(|it| it.len()).filter(|it| it.len() <= MOST_VALUES) {
            let possible = values.iter().filter(|&&word| is_possible(word));
            let mut tags = possible.map(|&word| self.run(test, word));
            return tags.next().filter(|&first| tags.all(|tag| tag == first));
        }
        match test {
            Test::Classify(ty) => {
                let choice = self.types.choice(ty)?;
                let is_default = !choice.keys().iter().any(|key| is_possible(key.0));
                is_default.then_some(choice.branches() as u32 - 1)
            }
            Test::Compare(prim, word) => {
                tag_when_equal(prim).filter(|_| !is_possible(word)).map(|tag| 1 - tag)
            }
        }
    }

    fn run(&self, test: Test, word: u64) -> u32 {
        match test {
            Test::Classify(ty) => self.types.choice(ty).map_or(0, |choice| choice.tag(word)),
            Test::Compare(prim, other) => (prim.eval(&[word, other]) == Some(Ok(1))).into(),
        }
    }

    /// The values that pass a test in this way, if they are listed.
    fn only_values<'b>(&'b self, passed: &'b Passed) -> Option<&'b [u64]> {
        match &passed.test {
            Test::Classify(ty) => self.types.choice(*ty)?.members(passed.tag as usize),
            Test::Compare(prim, word) => {
                (tag_when_equal(*prim)? == passed.tag).then_some(std::slice::from_ref(word))
            }
        }
    }
}

fn test_of(function: &Function, assign: &Assign, args: &[Atom]) -> Option<(Var, Test)> {
    let Op::Prim(prim) = assign.op else { return None };
    let (subject, prim, word) = match *args {
        [Atom::Var(subject)] if prim == Prim::Classify => {
            return Some((subject, Test::Classify(function.vars[assign.var].ty)));
        }
        [Atom::Var(subject), Atom::Const(_, word)] => (subject, prim, word),
        [Atom::Const(_, word), Atom::Var(subject)] => (subject, prim.swapped()?, word),
        _ => return None,
    };
    let compares = prim.relation().is_some()
        && matches!(prim.params()[0], Sort::Int | Sort::Int32 | Sort::Char);
    compares.then_some((subject, Test::Compare(prim, word)))
}

/// What `==` or `!=` gives for equal operands.
fn tag_when_equal(prim: Prim) -> Option<u32> {
    match prim.relation()?.1 {
        Comparison::Eq => Some(1),
        Comparison::Ne => Some(0),
        _ => None,
    }
}
