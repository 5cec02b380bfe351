//! Runs one function of the Rtl on terms, as far as its caller asks.
//!
//! An instruction that computes, moves, jumps or [keeps count](super::cells) is *silent*. Any other is
//! an *action*, which must be what the Tree does next. Code that keeps count may branch. Then both
//! ways are run, and they must meet again before the next action.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use floey_base::{Id, Prim, Span};
use floey_graph::Edges;
use floey_rtl::{
    Base, BlockId, Class, Convention, Function, Instr, Intrinsic, Mode, Op, Operand, Reg, Routine,
};
use smallvec::SmallVec;

use super::cells;
use super::chains::{self, Chains};
use super::context::Context;
use super::state::State;
use super::terms::{Meaning, Term, Terms};
use super::{Checked, Flaw, require};
use crate::Objection;

/// A function may take so many steps, and [`STEPS_EACH`] more for each instruction.
const STEPS: usize = 1 << 20;
const STEPS_EACH: usize = 16;

pub(super) type TermList = SmallVec<[Term; 4]>;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Position {
    pub block: BlockId,
    pub index: usize,
}

impl Position {
    pub(super) fn start(block: BlockId) -> Position {
        Position { block, index: 0 }
    }
}

/// What became of the next instruction.
pub(super) enum Step {
    Done,
    /// It is a test of a count or a cell. These are the ways that it can go.
    Forked(Vec<(BlockId, State)>),
    /// It is an action, and has not been run.
    Stopped,
}

/// An action that has been passed, with the terms of its operands.
pub(super) struct Action<'a> {
    pub instr: &'a Instr,
    pub args: TermList,
}

pub(super) struct Run<'a> {
    pub context: &'a Context<'a>,
    pub function: &'a Function,
    pub terms: Terms,
    pub state: State,
    pub at: Position,
    /// How many calls have been passed, on all paths together.
    pub calls: u32,
    /// The source of the part of the Tree that is being checked.
    pub span: Span,
    pub chains: Chains,
    /// The instruction that was looked at last.
    latest: Position,
    /// The other paths since a fork, by the place of their blocks in `order`.
    waiting: BTreeMap<Option<usize>, (BlockId, State)>,
    order: OnceCell<Edges>,
    steps_left: usize,
}

impl<'a> Run<'a> {
    pub(super) fn new(context: &'a Context<'a>, function: &'a Function) -> Run<'a> {
        let size: usize = function.blocks.values().iter().map(|block| block.instrs.len()).sum();
        let at = Position::start(BlockId::ENTRY);
        Run {
            context,
            function,
            terms: Terms::new(size),
            state: State::default(),
            at,
            calls: 0,
            span: function.span,
            chains: Chains::new(),
            latest: at,
            waiting: BTreeMap::new(),
            order: OnceCell::new(),
            steps_left: STEPS + STEPS_EACH * size,
        }
    }

    pub(super) fn objection(&self, reason: String) -> Objection {
        let Position { block, index } = self.latest;
        Objection::new(format!("instruction {index} of b{}", block.index()), self.span, reason)
    }

    /// Runs up to the next action, and passes it. Its result is left unknown.
    pub(super) fn action(&mut self) -> Checked<Action<'a>> {
        while self.advance()? {}
        let instr = self.next()?;
        let args = self.operands(instr)?;
        instr.dest.into_iter().for_each(|dest| self.state.set(dest, Term::NONE));
        self.state.forget_counts();
        self.calls += u32::from(instr.op.true_call().is_some());
        self.at.index += 1;
        Ok(Action { instr, args })
    }

    /// The next action must be `routine` on `args`. Gives the register of its result.
    pub(super) fn routine(&mut self, routine: Routine, args: &[Term]) -> Checked<Option<Reg>> {
        let action = self.action()?;
        let is_right = action.instr.op == Op::from(routine) && *action.args == *args;
        let wrong =
            || Flaw::wrong(format!("`{}` is due here, on the Tree's operands", routine.name()));
        is_right.then_some(action.instr.dest).ok_or_else(wrong)
    }

    /// The next action must return `result`.
    pub(super) fn returns(&mut self, result: Option<Term>) -> Checked {
        let action = self.action()?;
        require(action.instr.op == Op::Return, "a return is due here")?;
        require(*action.args == *result.as_slice(), "another value is returned")
    }

    pub(super) fn require_signature(
        &self,
        convention: Convention,
        params: impl Iterator<Item = Class>,
        result: Option<Class>,
    ) -> Checked {
        let function = self.function;
        let fits = (function.convention, function.result) == (convention, result)
            && function.params.iter().map(|param| param.class()).eq(params);
        require(fits, "the function has the wrong signature")
    }

    /// Runs silent instructions until `is_reached` holds on the only path.
    pub(super) fn until(&mut self, otherwise: &str, is_reached: impl Fn(&Run) -> bool) -> Checked {
        while !(self.waiting.is_empty() && is_reached(self)) {
            require(self.advance()?, otherwise)?;
        }
        Ok(())
    }

    /// Runs silent instructions up to the start of `block`: at least one, so that the code goes round
    /// a loop whenever the Tree does.
    pub(super) fn go_to(&mut self, block: BlockId) -> Checked {
        let otherwise = "the code does not go where the Tree does";
        require(self.advance()?, otherwise)?;
        self.until(otherwise, |run| run.at == Position::start(block))
    }

    /// Runs until an instruction sets `dest` to a term that `is_wanted`. That one may be a division.
    pub(super) fn until_set(
        &mut self,
        dest: Reg,
        is_wanted: impl Fn(&Terms, Term) -> bool,
    ) -> Checked<bool> {
        loop {
            let instr = self.next()?;
            if instr.dest == Some(dest)
                && self.waiting.is_empty()
                && self.result(instr)?.is_some_and(|term| is_wanted(&self.terms, term))
            {
                self.at.index += 1;
                return Ok(true);
            } else if !self.advance()? {
                return Ok(false);
            }
        }
    }

    /// Takes one step on the path that is furthest behind. Says whether there was a silent one.
    pub(super) fn advance(&mut self) -> Checked<bool> {
        if self.at.index == 0 && self.waiting.is_empty() && chains::pass(self)? {
            return Ok(true);
        }
        match self.step()? {
            Step::Stopped => {
                require(self.waiting.is_empty(), "what is done depends on a reference count")?;
                return Ok(false);
            }
            Step::Done if self.at.index > 0 || self.waiting.is_empty() => return Ok(true),
            Step::Done => {
                let state = std::mem::take(&mut self.state);
                self.wait(self.at.block, state)?;
            }
            Step::Forked(ways) => {
                ways.into_iter().try_for_each(|(block, state)| self.wait(block, state))?;
            }
        }
        let (_, (block, state)) = self.waiting.pop_first().expect("a path has just been added");
        (self.at, self.state) = (Position::start(block), state);
        Ok(true)
    }

    fn wait(&mut self, block: BlockId, state: State) -> Checked {
        let place = self.order.get_or_init(|| Edges::new(self.function)).position(block.index());
        match self.waiting.get_mut(&place) {
            Some((_, earlier)) => earlier.merge(&state, &mut self.terms)?,
            None => _ = self.waiting.insert(place, (block, state)),
        }
        Ok(())
    }

    /// Runs the next instruction, if it is silent.
    pub(super) fn step(&mut self) -> Checked<Step> {
        let instr = self.next()?;
        if instr.op == Op::Jump {
            self.at = Position::start(self.targets()[0]);
        } else if !self.compute(instr)? {
            return cells::step(self, instr);
        }
        Ok(Step::Done)
    }

    /// The next instruction. Looking at it counts as a step.
    pub(super) fn next(&mut self) -> Checked<&'a Instr> {
        let steps_left = self.steps_left.checked_sub(1);
        self.steps_left = steps_left.ok_or_else(|| Flaw::undecided("it takes too many steps"))?;
        self.latest = self.at;
        let instr = self.function[self.at.block].instrs.get(self.at.index);
        instr.ok_or_else(|| Flaw::wrong("the code ends before the Tree does"))
    }

    /// Where the present block can go.
    pub(super) fn targets(&self) -> &'a [BlockId] {
        &self.function[self.at.block].targets
    }

    /// Runs `instr`, which is next, if it does nothing but compute. Says whether it did.
    pub(super) fn compute(&mut self, instr: &Instr) -> Checked<bool> {
        match instr.op {
            Op::Nop => {}
            Op::Fail(_, cond) => {
                let args = self.operands(instr)?;
                let words = self.terms.as_word(args[0]).zip(self.terms.as_word(args[1]));
                if words.is_none_or(|(a, b)| cond.eval(a, b)) {
                    return Ok(false);
                }
            }
            _ => match self.result(instr)?.filter(|&term| instr.op.is_pure() || self.is_safe(term))
            {
                Some(term) => instr.dest.into_iter().for_each(|dest| self.state.set(dest, term)),
                None => return Ok(false),
            },
        }
        self.at.index += 1;
        Ok(true)
    }

    /// Whether `term` is a division that cannot fail.
    fn is_safe(&self, term: Term) -> bool {
        matches!(self.terms.meaning(term), Meaning::Prim(Prim::IntDiv | Prim::IntMod, [_, divisor])
            if self.terms.as_word(divisor).is_some_and(|word| word != 0))
    }

    /// What `instr` gives, if its operands alone decide that.
    fn result(&mut self, instr: &Instr) -> Checked<Option<Term>> {
        let prim = match (instr.op, instr.op.intrinsic()) {
            (Op::Unary(_) | Op::Binary(_), _) | (_, Some(Intrinsic::Primitive(_))) => {
                instr.op.prim()
            }
            (Op::Move | Op::Const(_) | Op::Address(_) | Op::Set(_) | Op::Select(_), _) => None,
            (_, Some(Intrinsic::Take)) => None,
            _ => return Ok(None),
        };
        let args = self.operands(instr)?;
        let terms = &mut self.terms;
        Ok(Some(match (instr.op, prim, &args[..]) {
            (_, Some(prim), &[a]) => terms.unary(prim, a),
            (_, Some(prim), &[a, b]) => terms.binary(prim, a, b),
            (Op::Move, _, &[a]) => a,
            (Op::Const(word), ..) => terms.word(word),
            (Op::Address(mode), _, registers) => self.address(mode, registers),
            (Op::Set(cond), _, &[a, b]) => terms.test(cond, a, b),
            (Op::Select(cond), _, &[a, b, yes, no]) => terms.select(cond, [a, b], yes, no),
            (Op::Call(..), _, &[number]) if let Some(dest) = instr.dest => {
                terms.intern(Meaning::Taken { call: self.calls, class: dest.class(), number })
            }
            _ => return Ok(None),
        }))
    }

    /// `registers` are the last operands of an instruction with this mode.
    pub(super) fn address(&mut self, mode: Mode, registers: &[Term]) -> Term {
        let terms = &mut self.terms;
        let mut address = match mode.base {
            Base::None => terms.word(0),
            Base::Reg => registers[0],
            base => terms.address(base),
        };
        if let Some(&index) = registers.last().filter(|_| mode.scale != 0) {
            let scaled = terms.with_word(Prim::IntMul, index, mode.scale.into());
            address = terms.binary(Prim::IntAdd, address, scaled);
        }
        match i64::from(mode.offset) {
            0 => address,
            offset => terms.with_word(Prim::IntAdd, address, offset.cast_unsigned()),
        }
    }

    pub(super) fn operands(&mut self, instr: &Instr) -> Checked<TermList> {
        let mut args = TermList::new();
        for &operand in &instr.args {
            args.push(match operand {
                Operand::Imm(number) => self.terms.word(i64::from(number).cast_unsigned()),
                Operand::Reg(reg) => self.read(reg)?,
            });
        }
        Ok(args)
    }

    pub(super) fn read(&self, reg: Reg) -> Checked<Term> {
        match self.state.get(reg) {
            Term::NONE => Err(Flaw::wrong(format!("`{reg:?}` holds no known value"))),
            term => Ok(term),
        }
    }

    /// Gives an unknown word to the register for a result, if there is one.
    pub(super) fn receive(&mut self, dest: Option<Reg>) -> Term {
        let term = self.terms.unknown();
        dest.into_iter().for_each(|dest| self.state.set(dest, term));
        term
    }
}
