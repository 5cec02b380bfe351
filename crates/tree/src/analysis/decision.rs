//! Assignments, cases and control statements, seen alike.

use std::hash::{Hash, Hasher};

use floey_base::{Effect, Id};

use crate::{Assign, Atom, Atoms, Effects, End, FuncId, Function, Op, TypeId};

/// What a decision asks about its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    /// The result, of this type, of an operation: one branch, which carries the value.
    Value(Op, TypeId),
    /// The constructor of the one operand.
    Case,
    /// The branch by which a control operation leaves.
    Control(FuncId),
}

/// A question with its operands. Two equal decisions have the same outcome, if their effect class
/// allows reuse. `T` is how operands are named.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Decision<T = Atoms> {
    /// The question.
    pub question: Question,
    /// The operands.
    pub args: T,
}

impl<T: AsMut<[Operand]> + std::ops::Deref<Target = [Operand]>, Operand: Ord> Decision<T> {
    /// A decision in its one spelling: `a+b` and `b+a` are equal, and so are `a<b` and `b>a`.
    #[inline]
    pub fn new(mut question: Question, mut args: T) -> Decision<T> {
        if let (Question::Value(Op::Prim(prim), _), [a, b]) = (&mut question, args.as_mut())
            && a > b
            && let Some(swapped) = prim.swapped()
        {
            *prim = swapped;
            std::mem::swap(a, b);
        }
        Decision { question, args }
    }
}

impl Decision {
    /// The decision that an assignment makes.
    #[inline]
    pub fn of_assign(function: &Function, assign: &Assign) -> Decision {
        Decision::new(Question::of_assign(function, assign), Atoms::from_slice(&assign.args))
    }

    /// The decision that a node ends in, if it ends in one.
    #[inline]
    pub fn of_end(end: &End) -> Option<Decision> {
        Some(Decision::new(Question::of_end(end)?, Atoms::from_slice(end.operands())))
    }
}

impl Hash for Question {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let (kind, detail) = match *self {
            Question::Case | Question::Value(Op::Copy, _) => (0, 0),
            Question::Value(Op::Prim(prim), _) => (1, prim as usize),
            Question::Value(Op::Construct(tag), ty) => (2, tag as usize ^ ty.index() << 12),
            Question::Value(Op::Call(callee), _) | Question::Control(callee) => (3, callee.index()),
            Question::Value(Op::Extern(foreign), _) => (4, foreign.index()),
            Question::Value(Op::Get(access) | Op::Put(access), _) => (5, access.array.index()),
        };
        state.write_usize(detail << 3 | kind);
    }
}

impl Question {
    /// What an assignment asks.
    #[inline]
    pub fn of_assign(function: &Function, assign: &Assign) -> Question {
        Question::Value(assign.op, function.vars[assign.var].ty)
    }

    /// What the end of a node asks, if it is a decision.
    #[inline]
    pub fn of_end(end: &End) -> Option<Question> {
        match end {
            End::Case { .. } => Some(Question::Case),
            End::Control { callee, .. } => Some(Question::Control(*callee)),
            _ => None,
        }
    }

    /// The effect class of asking it about `args`.
    pub fn effect(self, args: &[Atom], effects: &Effects) -> Effect {
        match self {
            Question::Value(op, _) => effects.of_op(op, args),
            Question::Case => Effect::NONE,
            Question::Control(callee) => effects.of_function(callee),
        }
    }
}
