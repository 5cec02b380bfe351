//! Checks that the tests and jump tables of a decision send each value to its branch.
//!
//! Each path carries the set of *keys* that can take it. A key is the word of the subject, or for a
//! cell [`CELLS`] plus its code. Where a path gets to a branch, all its keys must be that branch's.

use floey_base::Prim;
use floey_rtl::{BlockId, Op};
use floey_tree::{Type, TypeId};
use smallvec::{SmallVec, smallvec};

use super::layout::in_register;
use super::run::{Position, Run};
use super::state::Shape;
use super::terms::{Meaning, Term};
use super::word_set::WordSet;
use super::{Checked, Flaw, cells, require};

const CELLS: u64 = 1 << 32;
const HALF: u64 = CELLS - 1;

/// Which branch each value of a subject takes.
pub(super) struct Decision {
    subject: Term,
    /// Each key with the tag of its branch, in rising order.
    keys: SmallVec<[(u64, usize); 4]>,
    /// The branch for all other keys.
    otherwise: Option<usize>,
    possible: WordSet,
}

impl Decision {
    /// On a subject that is the number of its branch.
    pub(super) fn numbered(subject: Term, branches: usize) -> Decision {
        Decision::listed(subject, (0..branches).map(|tag| (tag as u64, tag)).collect())
    }

    fn listed(subject: Term, mut keys: SmallVec<[(u64, usize); 4]>) -> Decision {
        keys.sort_unstable();
        Decision {
            subject,
            possible: WordSet::of(keys.iter().map(|key| key.0)),
            keys,
            otherwise: None,
        }
    }

    /// A `case` on a subject of type `ty`.
    pub(super) fn case(run: &Run, subject: Term, ty: TypeId) -> Checked<Decision> {
        let (context, types) = (run.context, &run.context.tree.decls.types);
        let mut decision = match &types[ty] {
            Type::Choice(choice) => {
                let key =
                    |&(word, tag): &(u64, u32)| (in_register(choice.subject(), word), tag as usize);
                let last = if choice.subject() == TypeId::INT { u64::MAX } else { HALF };
                Decision {
                    otherwise: Some(choice.branches() - 1),
                    possible: WordSet::range(0, last),
                    ..Decision::listed(subject, choice.keys().iter().map(key).collect())
                }
            }
            Type::Data(..) => {
                let constructors = &context.code.data[context.data(ty)?].constructors;
                let keys = constructors.iter().map(|constructor| {
                    u64::from(constructor.code)
                        + if constructor.fields.is_empty() { 0 } else { CELLS }
                });
                Decision::listed(subject, keys.zip(0..).collect())
            }
            _ => Decision::numbered(subject, types.alternatives(ty)),
        };
        let (first, last) = match (run.terms.as_word(subject), run.state.shape(&run.terms, subject))
        {
            (Some(word), _) => (word, word),
            _ if run.terms.counted(subject).is_none() => return Ok(decision),
            (_, Shape::Any) => return Ok(decision),
            (_, Shape::Unboxed) => (0, HALF),
            (_, Shape::Cell(None)) => (CELLS, u64::MAX),
            (_, Shape::Cell(Some(code))) => (CELLS + u64::from(code), CELLS + u64::from(code)),
        };
        decision.possible = decision.possible.intersection(&WordSet::range(first, last));
        Ok(decision)
    }

    /// Follows each path from the end of the present block to one of `starts`, and says which of those
    /// can be reached. The run is left with the state in which they all begin.
    pub(super) fn check(&self, run: &mut Run, starts: &[BlockId]) -> Checked<SmallVec<[bool; 8]>> {
        let mut tags: SmallVec<[(BlockId, usize); 4]> = starts.iter().copied().zip(0..).collect();
        tags.sort_unstable();
        let mut is_reached = smallvec![false; starts.len()];
        let mut common = run.state.clone();
        let mut pending: SmallVec<[_; 2]> =
            smallvec![(run.at, run.state.clone(), self.possible.clone())];
        while let Some((at, state, keys)) = pending.pop() {
            (run.at, run.state) = (at, state);
            if run.state.shape(&run.terms, self.subject) == Shape::Any
                && keys.is_within(CELLS, u64::MAX)
            {
                run.state.learn(self.subject, Shape::Cell(None));
            }
            let end = loop {
                let instr = run.next()?;
                if instr.op.is_end() {
                    break instr;
                } else if !run.compute(instr)? {
                    require(cells::load(run, instr)?, "a decision does more than decide")?;
                    run.at.index += 1;
                }
                instr.dest.into_iter().for_each(|dest| common.set(dest, Term::NONE));
            };
            let args = run.operands(end)?;
            for (&target, keys) in run.targets().iter().zip(self.split(run, end.op, &args, &keys)?)
            {
                match tags.binary_search_by_key(&target, |row| row.0).map(|at| tags[at].1) {
                    _ if keys.is_empty() => {}
                    Ok(tag) => {
                        require(self.all_take(&keys, tag), "a value goes to the wrong branch")?;
                        is_reached[tag] = true;
                    }
                    Err(_) => pending.push((Position::start(target), run.state.clone(), keys)),
                }
            }
        }
        run.state = common;
        Ok(is_reached)
    }

    /// Those of `keys` that go to each target of the present block.
    fn split(
        &self,
        run: &Run,
        end: Op,
        args: &[Term],
        keys: &WordSet,
    ) -> Checked<SmallVec<[WordSet; 2]>> {
        let unrelated = || Flaw::wrong("the code does not decide on the subject");
        let giving = |words| self.keys_giving(run, args[0], words, keys).ok_or_else(unrelated);
        match end {
            Op::Jump => Ok(smallvec![keys.clone()]),
            Op::Branch(cond) => {
                let words = run.terms.as_word(args[1]).and_then(|it| WordSet::meeting(cond, it));
                let yes = giving(words.ok_or_else(unrelated)?)?;
                let no = keys.intersection(&yes.complement());
                Ok(smallvec![yes, no])
            }
            Op::Switch => {
                let entries = run.targets().len() as u64;
                let beyond = giving(WordSet::range(entries, u64::MAX))?;
                require(beyond.is_empty(), "a value is outside its jump table")?;
                (0..entries).map(|entry| giving(WordSet::range(entry, entry))).collect()
            }
            _ => Err(unrelated()),
        }
    }

    /// Those of `keys` for which `term` is one of `words`. `None` if the key does not tell.
    fn keys_giving(
        &self,
        run: &Run,
        mut term: Term,
        mut words: WordSet,
        keys: &WordSet,
    ) -> Option<WordSet> {
        while term != self.subject {
            (term, words) = match run.terms.meaning(term) {
                Meaning::Code(cell) if cell == self.subject => {
                    let codes = words.intersection(&WordSet::range(0, HALF));
                    return Some(keys.intersection(&codes.plus(CELLS, u64::MAX)));
                }
                Meaning::Prim(prim, [a, b]) => match (prim, run.terms.as_word(b)?) {
                    (Prim::IntAdd, word) => (a, words.plus(word.wrapping_neg(), u64::MAX)),
                    (Prim::IntSub, word) => (a, words.plus(word, u64::MAX)),
                    (Prim::Int32Sub, word) if a == self.subject && keys.is_within(0, HALF) => {
                        (a, words.plus(word, HALF))
                    }
                    _ => return None,
                },
                _ => return None,
            };
        }
        if run.terms.counted(self.subject).is_some() && !keys.is_within(0, HALF) {
            // A cell may be at any address, so all addresses must go the same way.
            let least = run.context.layout.least_address();
            let unboxed = words.intersection(&WordSet::range(0, least - 1));
            words = match words.complement() {
                others if others.is_within(0, least - 1) => {
                    unboxed.union(&WordSet::range(CELLS, u64::MAX))
                }
                _ if words.is_within(0, least - 1) => unboxed,
                _ => return None,
            };
        }
        Some(keys.intersection(&words))
    }

    fn all_take(&self, keys: &WordSet, tag: usize) -> bool {
        keys.ranges().iter().all(|&(first, last)| {
            let from = &self.keys[self.keys.partition_point(|key| key.0 < first)..];
            let listed = &from[..from.partition_point(|key| key.0 <= last)];
            listed.iter().all(|key| key.1 == tag)
                && (self.otherwise == Some(tag) || listed.len() as u64 > last - first)
        })
    }
}
