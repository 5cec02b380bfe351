//! What the code of one Rtl instruction has to do.

use floey_rtl::{BlockId, Reg, RegSet};
use smallvec::SmallVec;

use crate::lemmas::Subject;
use crate::processor::Access;
use crate::registers::{Registers, Words};
use crate::terms::Term;

#[derive(Default)]
pub(crate) struct Duties {
    /// The loads and stores of the block so far, in order. The code may be behind with them, until it
    /// calls or the block ends.
    pub accesses: Vec<Transfer>,
    /// A condition, and the call that ends the run if that holds.
    pub stop: Option<(Term, Call)>,
    pub call: Option<Box<(Call, Aftermath)>>,
    /// What words of the frame hold afterwards. Any others that are in use stay as they are.
    pub writes: SmallVec<[(i64, Term); 2]>,
    /// The operation whose [lemmas](crate::lemmas) may be needed.
    pub subject: Option<Subject>,
    pub goal: Goal,
}

/// A load, which gives `value`, or a store of it.
pub(crate) struct Transfer {
    pub access: Access,
    pub is_store: bool,
    pub value: Words,
}

pub(crate) struct Call {
    pub callee: Callee,
    pub arguments: Vec<(Reg, Term)>,
    /// A register that must hold the address of this text.
    pub text: Option<(Reg, String)>,
}

pub(crate) enum Callee {
    At(Term),
    /// The import with this symbol.
    Named(String),
}

/// What a callee leaves when it returns.
pub(crate) struct Aftermath {
    /// The new words of the registers that it destroys.
    pub registers: Registers,
    pub destroyed: RegSet,
    /// The stack arguments that it destroys.
    pub words: Vec<(i64, Term)>,
    pub popped: i64,
}

/// Where the code must get to.
#[derive(Default)]
pub(crate) enum Goal {
    /// To the next instruction's code.
    #[default]
    Next,
    /// To the first block if the condition holds, else to the second.
    Block(Term, [BlockId; 2]),
    /// To the caller, with these results.
    Return(Vec<(Reg, Term)>),
    /// To a callee that takes the function's place, and will pop so many bytes.
    TailCall(Call, i64),
}

impl Duties {
    /// Gets ready for the next instruction of the block.
    pub(crate) fn advance(&mut self) {
        (self.stop, self.call, self.subject, self.goal) = (None, None, None, Goal::Next);
        self.writes.clear();
    }
}

impl Goal {
    pub(crate) fn jump(target: BlockId) -> Goal {
        Goal::Block(Term::ONE, [target; 2])
    }

    pub(crate) fn leaves_function(&self) -> bool {
        matches!(self, Goal::Return(_) | Goal::TailCall(..))
    }
}
