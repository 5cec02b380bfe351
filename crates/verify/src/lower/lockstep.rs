//! One function of the Tree beside the run of its code, with a term for each of its variables.

use std::ops::Range;

use floey_base::IdVec;
use floey_rtl::{Base, Correspondence, Reg};
use floey_tree::{Atom, Function, TypeId, Var};

use super::context::{Constant, Context, is_owned};
use super::layout::Content;
use super::primitives::tidied;
use super::run::{Run, TermList};
use super::terms::{Meaning, Term, Terms};
use super::{Checked, Flaw, hint, require};

pub(super) struct Lockstep<'a, 'run> {
    pub run: &'run mut Run<'a>,
    pub context: &'a Context<'a>,
    pub function: &'a Function,
    pub hints: &'a Correspondence,
    pub values: IdVec<Var, Term>,
    /// The parts of the area that each serve one purpose.
    pub area: Vec<Range<u64>>,
    /// The parts that take the results of control operations. Those may overlap each other.
    pub result_area: Vec<Range<u64>>,
}

impl<'a, 'run> Lockstep<'a, 'run> {
    pub(super) fn new(
        run: &'run mut Run<'a>,
        function: &'a Function,
        hints: &'a Correspondence,
    ) -> Lockstep<'a, 'run> {
        let (context, values) = (run.context, IdVec::filled(Term::NONE, function.vars.len()));
        Lockstep {
            run,
            context,
            function,
            hints,
            values,
            area: Vec::new(),
            result_area: Vec::new(),
        }
    }

    pub(super) fn type_of(&self, var: Var) -> TypeId {
        self.function.vars[var].ty
    }

    pub(super) fn content(&self, var: Var) -> Content {
        self.context.layout.content(self.type_of(var))
    }

    pub(super) fn home(&self, var: Var) -> Checked<Reg> {
        hint(&self.hints.homes, var, "the register of a variable")
    }

    pub(super) fn term(&mut self, atom: Atom) -> Checked<Term> {
        match atom {
            Atom::Var(var) => Ok(self.values[var]),
            Atom::Const(ty, _) | Atom::Undefined(ty) => {
                Ok(match self.context.constant(ty, atom)? {
                    Constant::Word(word) => self.run.terms.word(word),
                    Constant::Address(base) => self.run.terms.address(base),
                })
            }
        }
    }

    pub(super) fn terms(&mut self, atoms: &[Atom]) -> Checked<TermList> {
        atoms.iter().map(|&atom| self.term(atom)).collect()
    }

    /// Makes `var` a new unknown, which is in `reg`. The function holds no reference to it yet.
    pub(super) fn introduce(&mut self, var: Var, reg: Option<Reg>, is_borrowed: bool) -> Term {
        let content = self.content(var);
        self.values[var] = self.run.terms.value(content, is_borrowed);
        // A register that is given a `Unit` need not be zero.
        let held =
            if content == Content::Unit { self.run.terms.unknown() } else { self.values[var] };
        reg.into_iter().for_each(|reg| self.run.state.set(reg, held));
        self.values[var]
    }

    /// Makes `var` the result in `reg`, which comes with a reference.
    pub(super) fn receive(&mut self, var: Var, reg: Option<Reg>) -> Checked {
        let value = self.introduce(var, reg, false);
        self.run.state.hold(&self.run.terms, value, 1)
    }

    /// The same for a parameter, which comes without one if the hints say so.
    pub(super) fn receive_parameter(&mut self, param: Var, reg: Option<Reg>) -> Checked {
        if is_owned(self.hints, param) {
            return self.receive(param, reg);
        }
        self.introduce(param, reg, true);
        Ok(())
    }

    /// Makes `var` the value whose low bits are in `reg`, once the code has cleared the others.
    pub(super) fn receive_untidy(&mut self, var: Var, reg: Option<Reg>) -> Checked {
        let raw = self.run.receive(reg);
        self.tidy(var, raw)
    }

    pub(super) fn tidy(&mut self, var: Var, raw: Term) -> Checked {
        let ty = self.type_of(var);
        let tidy = tidied(&mut self.run.terms, ty, raw);
        self.define(var, &[tidy])
    }

    /// Runs the code until it has set `var` to one of `forms`.
    pub(super) fn define(&mut self, var: Var, forms: &[Term]) -> Checked {
        self.define_by(var, |_, term| forms.contains(&term))
    }

    pub(super) fn define_by(
        &mut self,
        var: Var,
        is_right: impl Fn(&Terms, Term) -> bool,
    ) -> Checked {
        let home = self.home(var)?;
        if !self.run.until_set(home, is_right)? {
            return Err(Flaw::wrong(format!(
                "`{home:?}` has not got the value that the Tree computes"
            )));
        }
        self.receive(var, Some(home))
    }

    /// Passes `args` to `params`. One that is not owned must stay alive during a call that
    /// `comes_back`, and otherwise for as long as the function runs.
    pub(super) fn hand_over(
        &mut self,
        args: &[Term],
        params: &[Var],
        hints: &Correspondence,
        comes_back: bool,
    ) -> Checked {
        let Run { state, terms, .. } = &mut *self.run;
        let with =
            |owned| args.iter().zip(params).filter(move |it| is_owned(hints, *it.1) == owned);
        with(true).try_for_each(|(&arg, _)| state.give_up(terms, arg))?;
        with(false).try_for_each(|(&arg, _)| match comes_back {
            true => state.require_alive(terms, arg),
            false => {
                require(state.outlives_function(terms, arg), "nothing keeps a lent value alive")
            }
        })
    }

    /// Uses up a reference to each of `values`.
    pub(super) fn give_up(&mut self, values: &[Term]) -> Checked {
        values.iter().try_for_each(|&value| self.run.state.give_up(&self.run.terms, value))
    }

    /// Checks that the parts of the area are inside it, aligned and apart.
    pub(super) fn check_area(&mut self) -> Checked {
        let size = u64::from(self.run.function.area);
        let results = self.result_area.iter().cloned();
        self.area.extend(results.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)));
        self.area.sort_unstable_by_key(|part| part.start);
        let fits = self.area.iter().all(|part| part.start % 8 == 0 && part.end <= size)
            && self.area.is_sorted_by(|a, b| a.end <= b.start);
        require(fits, "the parts of the frame overlap, or are outside it")
    }
}

/// How far into the area `address` is, if it is there.
pub(super) fn offset_in_area(terms: &Terms, address: Term) -> Option<u64> {
    let sum = terms.sum(&[(address, 1)]);
    let is_area =
        matches!(sum.parts[..], [(base, 1)] if terms.meaning(base) == Meaning::Address(Base::Area));
    (is_area && sum.constant <= u32::MAX.into()).then_some(sum.constant)
}
