//! What a pass is given besides the code: settings, effect classes, remarks and the growth budget.

use floey_base::{InstructionSet, Name, Obstacle, Remarks, Span};

use crate::{Atom, Declarations, Effects, FuncId, Function, Program, TypeId};

/// What the optimizer tries to lower.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The number of operations executed, on every input: no run may get longer.
    Operations,
    /// The run time of machine code.
    #[default]
    Speed,
    /// The number of instructions that a Bril interpreter executes. No operation is introduced that
    /// Bril lacks, and none is run on a path that did not run it.
    BrilInstructions,
}

/// How much code the passes may copy in one function, all passes together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Budget {
    /// A percentage of the usual allowance, which is 600 operations plus half the function's size.
    Percent(u32),
    /// No limit: code may grow exponentially.
    Unlimited,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget::Percent(100)
    }
}

impl Budget {
    /// How many operations may be added to a function that has so many.
    pub fn allowance(self, size: usize) -> usize {
        match self {
            Budget::Percent(percent) => (600 + size / 2) * percent as usize / 100,
            Budget::Unlimited => usize::MAX,
        }
    }
}

/// The choices that steer every pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// What to lower.
    pub goal: Goal,
    /// How much code may be copied.
    pub budget: Budget,
    /// Whether to compute no new literal that Bril cannot write exactly: a NaN, or a
    /// [wide](Atom::is_wide_int) integer, which `brili` would round.
    pub limits_literals: bool,
    /// What is cheap on the target, when the goal is speed.
    pub instructions: InstructionSet,
}

impl Settings {
    /// Whether a pass may write this operand, which it has computed.
    #[inline]
    pub fn may_write(self, atom: Atom) -> bool {
        let is_nan =
            matches!(atom, Atom::Const(TypeId::REAL, bits) if f64::from_bits(bits).is_nan());
        !(self.limits_literals && (is_nan || atom.is_wide_int()))
    }
}

/// What a function has used of its budget.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Growth {
    /// Its size when it first asked to grow.
    size: Option<usize>,
    spent: usize,
}

/// The surroundings of one function while a pass works on it.
#[derive(Debug)]
pub struct Context<'a> {
    /// The program's declarations.
    pub decls: &'a Declarations,
    /// The effect class of every function.
    pub effects: &'a Effects,
    /// The goal and the budget.
    pub settings: Settings,
    /// The index of the function in its program.
    pub id: FuncId,
    function: Name,
    remarks: &'a mut Remarks,
}

impl<'a> Context<'a> {
    /// The surroundings of `function`, whose index is `id`.
    pub fn new(
        id: FuncId,
        function: &Function,
        decls: &'a Declarations,
        effects: &'a Effects,
        settings: Settings,
        remarks: &'a mut Remarks,
    ) -> Context<'a> {
        Context { id, decls, effects, settings, function: function.name, remarks }
    }

    /// Reports a rewrite.
    #[inline]
    pub fn did(&mut self, span: Span, rule: &'static str, message: &'static str) {
        self.remarks.add(self.function, span, rule, message, None);
    }

    /// Reports a candidate that was left.
    #[inline]
    pub fn left(&mut self, span: Span, rule: &'static str, message: &'static str, why: Obstacle) {
        self.remarks.add(self.function, span, rule, message, Some(why));
    }

    /// Takes `size` operations from the budget for a rewrite, and tells whether they were there. A
    /// remark reports the rewrite as done, or as left.
    pub fn try_grow(
        &mut self,
        function: &mut Function,
        size: usize,
        (span, rule, message): (Span, &'static str, &'static str),
    ) -> bool {
        let fits = size <= self.allowance(function);
        if fits {
            function.growth.spent += size;
        }
        let obstacle = (!fits).then_some(Obstacle::OutOfBudget);
        self.remarks.add(self.function, span, rule, message, obstacle);
        fits
    }

    /// Another name for [`Context::try_grow`].
    pub fn afford(
        &mut self,
        function: &mut Function,
        size: usize,
        remark: (Span, &'static str, &'static str),
    ) -> bool {
        self.try_grow(function, size, remark)
    }

    /// How many more operations `function` may grow by.
    pub fn allowance(&self, function: &mut Function) -> usize {
        if self.settings.budget == Budget::Unlimited {
            return usize::MAX;
        }
        let size = function.growth.size.unwrap_or_else(|| function.size());
        function.growth.size = Some(size);
        self.settings.budget.allowance(size).saturating_sub(function.growth.spent)
    }

    /// A limit on the work of a search, which an unlimited budget lifts.
    pub fn effort(&self, usual: usize) -> usize {
        if self.settings.budget == Budget::Unlimited { usize::MAX } else { usual }
    }
}

impl Function {
    /// Counts `size` operations that moved here from elsewhere as the function's own, not as growth.
    pub fn adopt(&mut self, size: usize) {
        self.growth.size = self.growth.size.map(|own| own + size);
    }
}

impl Program {
    /// Runs a pass on every function in turn, and tells whether it changed any.
    pub fn each_function(
        &mut self,
        settings: Settings,
        remarks: &mut Remarks,
        mut pass: impl FnMut(&mut Function, &mut Context<'_>) -> bool,
    ) -> bool {
        let effects = Effects::new(self);
        let mut changed = false;
        for (id, function) in self.functions.iter_mut() {
            let mut context = Context::new(id, function, &self.decls, &effects, settings, remarks);
            changed |= pass(function, &mut context);
        }
        changed
    }
}
