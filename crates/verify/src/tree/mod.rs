//! The checker for passes on Tree: symbolic simulation between entries and loop headers.
//!
//! The output of a pass (the *target*) is evaluated once into hash-consed terms. Then its dominator
//! tree is walked while the input (the *source*) runs symbolically alongside. At every exit to an
//! entry or loop, and at every return, values, memory and output must agree, and all that the target
//! ran that can fail must be run by the source too.

mod align;
mod equality;
mod hints;
mod meeting;
mod memory;
mod polynomial;
mod ranges;
mod simulate;
mod source;
mod target;
mod terms;
mod unfold;

use floey_base::{Id, IdVec, Span};
use floey_tree::{Atom, Effects, FuncId, Function, NodeId, Program, Witness};

pub use align::align;

use crate::{Objection, Verdict};

/// The check of one pass. Each function of its output has a [`Witness`], which
/// [`Function::start_witness`] begins and the pass completes, or which [`align`] guesses.
///
/// Each function is checked on the assumption that the ones it calls pass their checks, so the pass
/// is proved when every function is.
#[derive(Debug)]
pub struct PassCheck<'a> {
    before: &'a Program,
    after: &'a Program,
    effects: &'a Effects,
    /// The parameters that each function of the input has lost.
    dropped: IdVec<FuncId, &'a [(usize, Option<Atom>)]>,
    /// Whether every call is written as it was.
    keeps_calls: bool,
}

/// Why a proof stopped.
#[derive(Clone, Copy, Debug)]
enum Stop {
    Wrong(&'static str),
    GaveUp(&'static str),
}

type Proof<T = ()> = Result<T, Stop>;

fn require(holds: bool, reason: &'static str) -> Proof {
    if holds { Ok(()) } else { Err(Stop::Wrong(reason)) }
}

impl<'a> PassCheck<'a> {
    /// Checks what concerns the program as a whole. `before` is well-formed, and `effects` holds
    /// for it. The error is the verdict on every function.
    pub fn new(
        before: &'a Program,
        after: &'a Program,
        effects: &'a Effects,
    ) -> Result<PassCheck<'a>, Verdict> {
        let mut check = PassCheck {
            before,
            after,
            effects,
            dropped: IdVec::filled(&[], before.functions.len()),
            keeps_calls: true,
        };
        check.match_functions().map_err(|stop| stop.at("the program".into(), Span::NONE))?;
        Ok(check)
    }

    fn match_functions(&mut self) -> Proof {
        let (before, after) = (self.before, self.after);
        let (old, new) = (&before.decls, &after.decls);
        let has_same_types =
            old.types.data == new.types.data && old.types.count() <= new.types.count();
        if old.arrays != new.arrays
            || old.externs != new.externs
            || !has_same_types
            || old.dialect != new.dialect
        {
            return Err(Stop::GaveUp("the declarations have changed"));
        }
        let mut heirs: IdVec<FuncId, Option<FuncId>> = IdVec::filled(None, before.functions.len());
        for (id, function) in after.functions.iter() {
            let witness =
                function.witness.as_deref().ok_or(Stop::GaveUp("a function has no witness"))?;
            if heirs.get(witness.source) != Some(&None) {
                return Err(Stop::GaveUp(
                    "a function does not come from one function of the input",
                ));
            }
            heirs[witness.source] = Some(id);
            self.dropped[witness.source] = &witness.dropped_params;
            self.keeps_calls &= witness.source == id && witness.dropped_params.is_empty();
        }
        require(
            before.main.map(|main| heirs[main]) == after.main.map(Some),
            "the main function is another",
        )?;
        let is_kept = |id: FuncId| {
            let is_exported =
                |heir: FuncId| after.functions[heir].exported == before.functions[id].exported;
            self.dropped[id].is_empty() && heirs[id].is_some_and(is_exported)
        };
        require(
            before.roots().all(is_kept),
            "a function that is called from outside is gone, or has other parameters",
        )
    }

    /// The verdict on one function of the output.
    pub fn function(&self, id: FuncId) -> Verdict {
        let mut target = &self.after.functions[id];
        loop {
            let witness = target.witness.as_deref().unwrap_or(self.witness(id));
            let original = &self.before.functions[self.witness(id).source];
            let Some(checkpoint) = witness.checkpoint.as_ref().filter(|_| self.keeps_calls) else {
                return self.step(original, target, witness);
            };
            if floey_tree::check_function(self.after, checkpoint).is_err()
                || checkpoint.witness.as_ref().is_none_or(|earlier| {
                    earlier.source != witness.source || !earlier.dropped_params.is_empty()
                })
            {
                return Stop::Wrong("a checkpoint is ill-formed")
                    .at(self.place(target, NodeId::ROOT), target.span);
            }
            match self.step(checkpoint, target, witness) {
                Verdict::Proved => target = checkpoint,
                verdict => return verdict,
            }
        }
    }

    fn step(&self, source: &Function, target: &Function, witness: &Witness) -> Verdict {
        if self.keeps_calls
            && source.nodes == target.nodes
            && source.vars == target.vars
            && source.outcome == target.outcome
        {
            return Verdict::Proved;
        }
        if let Err(fault) = floey_tree::check_function(self.after, target) {
            return Verdict::Refuted(Objection::new(
                fault.place,
                fault.span,
                format!("ill-formed: {}", fault.reason),
            ));
        }
        let outcome = unfold::calls(self.before, source, &witness.unfolded)
            .map_err(|stop| (NodeId::ROOT, stop))
            .and_then(|source| simulate::check(self, &source, target, witness));
        match outcome {
            Ok(()) => Verdict::Proved,
            Err((node, stop)) => stop.at(self.place(target, node), target[node].span),
        }
    }

    fn witness(&self, id: FuncId) -> &'a Witness {
        self.after.functions[id]
            .witness
            .as_deref()
            .expect("`new` has found a witness in every function")
    }

    fn place(&self, function: &Function, node: NodeId) -> String {
        let names = &self.after.decls.names;
        let label =
            function[node].label.map_or(String::new(), |label| format!(" (`{}`)", &names[label]));
        format!("`{}`, node {}{label}", &names[function.name], node.index())
    }
}

impl Stop {
    fn at(self, place: String, span: Span) -> Verdict {
        match self {
            Stop::Wrong(reason) => Verdict::Refuted(Objection::new(place, span, reason)),
            Stop::GaveUp(reason) => Verdict::Unknown(Objection::new(place, span, reason)),
        }
    }
}
