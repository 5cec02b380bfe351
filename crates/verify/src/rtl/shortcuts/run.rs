//! Runs blocks on terms. A vector is a term for each lane.

use floey_rtl::{
    Base, Binary, Block, BlockId, Function, Instr, Intrinsic, Lanewise, Op, Operand, Reg, Vector,
};
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::Reason;
use super::facts::Facts;
use super::forks::Fork;
use super::memory::{Aliasing, Memory, Place};
use super::terms::{Atom, MINUS, Term, Terms};

pub(super) const NO_PATH: Reason = "the witness names no path";
const OTHER_FORM: Reason = "a round does something else than compute, load, store and test";
const OTHER_LANES: Reason = "a vector is taken as lanes of another size";

/// One term for a word, and more for a vector.
pub(super) type Value = SmallVec<[Term; 4]>;

/// Where a run stands.
#[derive(Clone, Default)]
pub(super) struct State {
    /// A register of the old function that is not here is as it was at the start.
    pub(super) registers: HashMap<Reg, Value>,
    pub(super) memory: Memory,
}

/// What all runs for one shortcut have in common.
#[derive(Default)]
pub(super) struct Runner {
    pub(super) terms: Terms,
    pub(super) facts: Facts,
    pub(super) aliasing: Aliasing,
    /// The registers from this one on are new.
    pub(super) first_new: usize,
    pub(super) lane_size: u8,
    /// Whether a path may skip from a branch to where its arms meet.
    pub(super) may_fork: bool,
    /// The registers that have been read.
    pub(super) read: HashSet<Reg>,
    /// For each result of comparing lanes, the term that is 1 where it has ones.
    masks: HashMap<Term, Term>,
}

impl Runner {
    pub(super) fn is_new(&self, reg: Reg) -> bool {
        reg.index() >= self.first_new
    }

    pub(super) fn value(&mut self, state: &State, operand: Operand) -> Result<Value, Reason> {
        self.read.extend(operand.reg());
        let word = match operand {
            Operand::Imm(word) => self.terms.constant(i64::from(word).cast_unsigned()),
            Operand::Reg(reg) if let Some(value) = state.registers.get(&reg) => {
                return Ok(value.clone());
            }
            Operand::Reg(reg) if self.is_new(reg) => {
                return Err("a register is read that an earlier round has set");
            }
            Operand::Reg(reg) => self.terms.atom(Atom::Start(reg)),
        };
        Ok(Value::from_slice(&[word]))
    }

    /// Runs `blocks`, and gives terms that are all 1 if each leads to the next, and the last to `then`.
    pub(super) fn blocks(
        &mut self,
        function: &Function,
        blocks: &[BlockId],
        then: BlockId,
        state: &mut State,
    ) -> Result<Vec<Term>, Reason> {
        let mut conditions = Vec::new();
        for (at, &id) in blocks.iter().enumerate() {
            let next = *blocks.get(at + 1).unwrap_or(&then);
            let block = function.blocks.get(id).ok_or(NO_PATH)?;
            if !block.targets.contains(&next) {
                self.may_fork.then_some(()).ok_or(NO_PATH)?;
                Fork::new(function, next, &mut conditions).run(self, id, state)?;
            } else if let Some(truth) = self.block(block, state, &mut conditions)? {
                conditions.push(if block.targets[0] == next { truth } else { self.not(truth) });
            }
        }
        Ok(conditions)
    }

    /// Adds to `conditions` that `block` does not fail. If it branches, gives the term that is 1 where it
    /// goes to its first target.
    pub(super) fn block(
        &mut self,
        block: &Block,
        state: &mut State,
        conditions: &mut Vec<Term>,
    ) -> Result<Option<Term>, Reason> {
        for instr in &block.instrs {
            let (Op::Branch(cond) | Op::Fail(_, cond)) = instr.op else {
                self.instr(instr, state)?;
                continue;
            };
            let (a, b) =
                (self.value(state, instr.args[0])?[0], self.value(state, instr.args[1])?[0]);
            let truth = self.terms.test(cond, a, b);
            if instr.op.is_end() {
                return Ok(Some(truth));
            }
            conditions.push(self.not(truth));
        }
        Ok(None)
    }

    fn not(&mut self, truth: Term) -> Term {
        let one = self.terms.constant(1);
        self.terms.minus(one, truth)
    }

    fn instr(&mut self, instr: &Instr, state: &mut State) -> Result<(), Reason> {
        let values = instr.args.iter().map(|&arg| self.value(state, arg));
        let values: SmallVec<[Value; 4]> = values.collect::<Result<_, _>>()?;
        let result = match (instr.op, instr.op.vector()) {
            (Op::Nop | Op::Jump, _) => return Ok(()),
            (Op::Move, _) => values[0].clone(),
            (_, Some(vector)) => self.vector(vector, &values, &mut state.memory)?,
            (op, None) if values.iter().all(|value| value.len() == 1) => {
                let args: Value = values.iter().map(|value| value[0]).collect();
                Value::from_slice(&[self.word(op, &args, &mut state.memory).ok_or(OTHER_FORM)?])
            }
            _ => return Err(OTHER_LANES),
        };
        state.registers.extend(instr.dest.map(|dest| (dest, result)));
        Ok(())
    }

    pub(super) fn access(
        &mut self,
        memory: &mut Memory,
        address: Term,
        size: u8,
        stored: Option<Term>,
    ) -> Term {
        let (place, Runner { terms, facts, aliasing, .. }) =
            (Place::new(&mut self.terms, address, size), self);
        memory.access(terms, place, stored, |terms, other| {
            aliasing.are_disjoint(terms, facts, other, place)
        })
    }

    pub(super) fn word(&mut self, op: Op, args: &[Term], memory: &mut Memory) -> Option<Term> {
        let address = match (op.mode(), op.intrinsic(), args) {
            (Some(mode), ..) => {
                let registers = &args[args.len() - mode.registers()..];
                let base = match mode.base {
                    Base::None => self.terms.constant(0),
                    Base::Reg => registers[0],
                    symbol => self.terms.atom(Atom::Symbol(symbol)),
                };
                let sum = registers
                    .last()
                    .map_or(base, |&index| self.terms.add(base, index, mode.scale.into()));
                Some(self.terms.plus(sum, i64::from(mode.offset).cast_unsigned()))
            }
            (_, Some(Intrinsic::Load(_) | Intrinsic::Store(_)), &[.., a, b]) => {
                Some(self.terms.add(a, b, 1))
            }
            _ => None,
        };
        Some(match (op, op.intrinsic()) {
            (Op::Const(word), _) => self.terms.constant(word),
            (Op::Address(_), _) => address?,
            (Op::Load(width, _), _) => self.access(memory, address?, width as u8, None),
            (_, Some(Intrinsic::Load(size))) => self.access(memory, address?, size, None),
            (Op::Store(width, _), _) => self.access(memory, address?, width as u8, Some(args[0])),
            (_, Some(Intrinsic::Store(size))) => self.access(memory, address?, size, Some(args[0])),
            (Op::BinaryLoad(op, _), _) => {
                let loaded = self.access(memory, address?, 8, None);
                self.terms.apply(Op::Binary(op), &[args[0], loaded])?
            }
            (Op::Increase(width, _), _) => {
                let loaded = self.access(memory, address?, width as u8, None);
                let sum = self.terms.apply(Op::Binary(Binary::Add), &[loaded, args[0]]);
                self.access(memory, address?, width as u8, sum)
            }
            _ => self.terms.apply(op, args)?,
        })
    }

    /// The well-formedness check has seen to the sizes of whole vectors.
    fn vector(
        &mut self,
        vector: Vector,
        args: &[Value],
        memory: &mut Memory,
    ) -> Result<Value, Reason> {
        let (size, is_bitwise) =
            (self.lane_size, |op| matches!(op, Lanewise::And | Lanewise::Or | Lanewise::Xor));
        let number = args.last().and_then(|last| self.terms.word(last[0])).unwrap_or(0) as usize;
        let lanes = match vector {
            Vector::End => Value::new(),
            Vector::Load(bytes) | Vector::Store(bytes) => {
                let start = self.terms.add(args[args.len() - 2][0], args[args.len() - 1][0], 1);
                let lane = |at: u8| {
                    let address = self.terms.plus(start, (at * size).into());
                    self.access(
                        memory,
                        address,
                        size,
                        (args.len() == 3).then(|| args[0][usize::from(at)]),
                    )
                };
                (0..bytes / size).map(lane).collect()
            }
            Vector::Splat(own) if own == size && args[0].len() == 1 => {
                Value::from_elem(self.terms.low(size, args[0][0]), number / usize::from(size))
            }
            Vector::Join(bytes)
                if args.iter().all(|arg| arg.len() * usize::from(size) == bytes.into()) =>
            {
                args.iter().flatten().map(|&lane| self.terms.low(size, lane)).collect()
            }
            Vector::Lane(own) if own == size => args[0].get(number).copied().into_iter().collect(),
            Vector::Select | Vector::Blend if vector == Vector::Select || size == 8 => {
                let lane = |at: usize| {
                    let chosen =
                        self.terms.choice(*self.masks.get(&args[0][at])?, args[1][at], args[2][at]);
                    Some(self.terms.low(size, chosen))
                };
                (0..args[0].len())
                    .map(lane)
                    .collect::<Option<_>>()
                    .ok_or("a mask comes from no comparison")?
            }
            Vector::Each(op, own) if own == size || is_bitwise(op) => {
                let second = &args[args.len() - 1];
                let lane =
                    |(at, &first): (usize, &Term)| self.lane(op, first, second[at % second.len()]);
                args[0].iter().enumerate().map(lane).collect::<Option<_>>().ok_or(OTHER_FORM)?
            }
            _ => return Err(OTHER_LANES),
        };
        Ok(lanes)
    }

    pub(super) fn lane(&mut self, op: Lanewise, a: Term, b: Term) -> Option<Term> {
        let result = self.terms.lanewise(op, self.lane_size, a, b)?;
        let compares = match op {
            Lanewise::Real(prim) => prim.relation().is_some(),
            _ => matches!(op, Lanewise::Equal | Lanewise::Greater),
        };
        if !compares {
            return Some(result);
        }
        let ones = self.terms.times(result, MINUS);
        let mask = self.terms.low(self.lane_size, ones);
        self.masks.insert(mask, result);
        Some(mask)
    }
}
