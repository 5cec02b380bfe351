//! Checks the translation from Tree to Rtl: operations, layouts, checks, traps and reference counts.
//!
//! Each function of the Tree runs side by side with its code, on terms. The code must compute each
//! value in one of the ways that are listed for its primitive, and must do all else that the Tree
//! does, in the same order. In between it may only move words and keep count of references. The
//! checker keeps its own count of the references that the function holds. It demands that each is
//! given up exactly once, that only live cells are read, and that a cell is only reused or freed
//! after its count was seen to be one.
//!
//! Each function is checked on the assumption that those it calls pass their checks.

mod calls;
mod cells;
mod chains;
mod context;
mod decisions;
mod declarations;
mod helpers;
mod holes;
mod layout;
mod lockstep;
mod memory;
mod operations;
mod primitives;
mod run;
mod state;
mod terms;
mod walk;
mod word_set;

use floey_base::{Id, Span};
use floey_rtl::{self as rtl, Machine, Role, Translation};

use self::context::Context;
use self::run::Run;
use crate::{Objection, Verdict};

/// The check of one translation. Its functions can be checked in any order, and on any thread.
pub struct LowerCheck<'a> {
    context: Context<'a>,
}

impl<'a> LowerCheck<'a> {
    /// Checks what all functions share: the layout of data, the globals, the C functions, the
    /// function values and the ways into the program. Both programs must be well-formed.
    pub fn new(
        tree: &'a floey_tree::Program,
        code: &'a rtl::Program,
        witness: &'a Translation,
        machine: &'a Machine,
    ) -> Result<LowerCheck<'a>, Objection> {
        let context = Context::new(tree, code, witness, machine);
        match context.and_then(|context| declarations::check(&context).map(|()| context)) {
            Ok(context) => Ok(LowerCheck { context }),
            Err(Flaw::Wrong(reason) | Flaw::Undecided(reason)) => {
                Err(Objection::new("the declarations", Span::NONE, reason))
            }
        }
    }

    /// The verdict on one function of the Rtl.
    pub fn function(&self, id: rtl::FuncId) -> Verdict {
        let context = &self.context;
        let Some(function) = context.code.functions.get(id) else {
            let reason = "there is no such function";
            return Verdict::Unknown(Objection::new("the declarations", Span::NONE, reason));
        };
        let mut run = Run::new(context, function);
        let checked = match (context.witness.roles.get(id.index()), context.origin(id)) {
            _ if function.allocated => Err(Flaw::undecided("its registers are already allocated")),
            (Some(Role::Body(hints)), Some(origin)) => walk::check(&mut run, origin, hints),
            (Some(Role::Wrapper), Some(origin)) => helpers::wrapper(&mut run, origin),
            (Some(Role::Start), Some(origin)) => helpers::start(&mut run, origin),
            (Some(Role::Refill), _) => helpers::refill(&mut run),
            (Some(&Role::Release { give_up, resume, waiting }), _) => {
                helpers::release(&mut run, [give_up, resume], waiting)
            }
            _ => Err(Flaw::undecided("no hint says what the function is for")),
        };
        match checked {
            Ok(()) => Verdict::Proved,
            Err(Flaw::Wrong(reason)) => Verdict::Refuted(run.objection(reason)),
            Err(Flaw::Undecided(reason)) => Verdict::Unknown(run.objection(reason)),
        }
    }
}

/// Why a proof stopped.
enum Flaw {
    /// The code does not do what the Tree does, where the hints say that it does.
    Wrong(String),
    /// A hint is missing, or a limit was reached.
    Undecided(String),
}

impl Flaw {
    #[cold]
    fn wrong(reason: impl Into<String>) -> Flaw {
        Flaw::Wrong(reason.into())
    }

    #[cold]
    fn undecided(reason: impl Into<String>) -> Flaw {
        Flaw::Undecided(reason.into())
    }
}

type Checked<T = ()> = Result<T, Flaw>;

fn require(holds: bool, otherwise: &str) -> Checked {
    if holds { Ok(()) } else { Err(Flaw::wrong(otherwise)) }
}

/// The entry at `index` of a list of hints.
fn hint<T: Copy>(hints: &[Option<T>], index: impl Id, what: &str) -> Checked<T> {
    let found = hints.get(index.index()).copied().flatten();
    found.ok_or_else(|| Flaw::undecided(format!("no hint gives {what}")))
}
