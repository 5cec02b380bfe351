//! The checker for passes on Tree: symbolic simulation between entries and loop headers.
//!
//! The output of a pass (the *target*) is evaluated once into hash-consed terms. Then its dominator
//! tree is walked while the input (the *source*) runs symbolically alongside. At every exit to an
//! entry or loop, and at every return, values, memory and output must agree, and all that the target
//! ran that can fail must be run by the source too.

mod align;
mod choices;
mod cuts;
mod equality;
mod hints;
mod identities;
mod infer;
mod integer_identities;
mod last_round;
mod meeting;
mod memory;
mod places;
mod polynomial;
mod ranges;
mod simulate;
mod source;
mod target;
mod terms;
mod unfold;

use std::sync::OnceLock;

use floey_base::{Effect, Id, IdVec, Name, Prim, Span};
use floey_tree::{
    Atom, CallGraph, Declarations, Effects, Flow, FuncId, Function, NodeId, Op, Program, TypeId,
    Witness,
};
use hashbrown::HashMap;

pub use align::align;
pub use identities::identities;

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
    /// The function of the input that each function constant stands for.
    function_values: HashMap<u64, FuncId>,
    /// Whether every call and function constant is written as it was.
    keeps_calls: bool,
    /// The calls of the input and of the output, once some function has needed them.
    calls_before: OnceLock<CallGraph>,
    calls_after: OnceLock<CallGraph>,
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
            function_values: before.function_values(),
            keeps_calls: true,
            calls_before: OnceLock::new(),
            calls_after: OnceLock::new(),
        };
        check.match_functions().map_err(|stop| stop.at("the program".into(), Span::NONE))?;
        Ok(check)
    }

    fn match_functions(&mut self) -> Proof {
        let (before, after) = (self.before, self.after);
        if !keeps_declarations(&before.decls, &after.decls) {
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
            let source = &before.functions[witness.source];
            let keeps_symbol =
                || before.decls.names.get(source.name) == after.decls.names.get(function.name);
            require(
                source.exported == function.exported && (!source.exported || keeps_symbol()),
                "other functions are exported",
            )?;
            require(source.keeps_frame == function.keeps_frame, "a function has other tail calls")?;
            self.dropped[witness.source] = &witness.dropped_params;
            self.keeps_calls &= witness.source == id && witness.dropped_params.is_empty();
        }
        require(
            before.main.map(|main| heirs[main]) == after.main.map(Some),
            "the main function is another",
        )?;
        let is_kept = |id: FuncId| self.dropped[id].is_empty() && heirs[id].is_some();
        let is_outer = |&id: &FuncId| before.main == Some(id) || before.functions[id].exported;
        require(
            before.functions.ids().filter(is_outer).all(is_kept),
            "a function that is called from outside is gone, or has other parameters",
        )?;
        self.match_function_values()
    }

    /// Each function constant must stand for what it did. One may go if nothing mentions it.
    fn match_function_values(&mut self) -> Proof {
        let (values, decls) = (self.after.function_values(), &self.after.decls);
        for (word, &id) in &values {
            let source = self.function_values.get(word);
            let source = *source.ok_or(Stop::GaveUp("a function has become a value"))?;
            let is_same = source == self.witness(id).source && self.dropped[source].is_empty();
            require(is_same, "a function value stands for another function")?;
        }
        if values.len() == self.function_values.len() {
            return Ok(());
        }
        // Then every function is checked for being well-formed, even if it has not changed.
        self.keeps_calls = false;
        let tables =
            decls.arrays.values().iter().filter(|it| decls.types.signature(it.element).is_some());
        let mut words = tables.flat_map(|array| &array.contents).filter_map(|atom| atom.word());
        require(
            words.all(|word| values.contains_key(&word)),
            "an array holds a function that is gone",
        )
    }

    /// The verdict on one function of the output.
    pub fn function(&self, id: FuncId) -> Verdict {
        let mut target = &self.after.functions[id];
        loop {
            let witness = target.witness.as_deref().unwrap_or(self.witness(id));
            let original = &self.before.functions[self.witness(id).source];
            let Some(checkpoint) = witness.checkpoint.as_ref().filter(|_| self.keeps_calls) else {
                return self.step(id, original, target, witness);
            };
            if floey_tree::check_function(self.after, checkpoint).is_err()
                || checkpoint.witness.as_ref().is_none_or(|earlier| {
                    earlier.source != witness.source || !earlier.dropped_params.is_empty()
                })
            {
                return Stop::Wrong("a checkpoint is ill-formed")
                    .at(self.place(target, NodeId::ROOT), target.span);
            }
            match self.step(id, checkpoint, target, witness) {
                Verdict::Proved => target = checkpoint,
                verdict => return verdict,
            }
        }
    }

    /// As [`PassCheck::function`], but where the witness gives no proof, this looks for one without
    /// it. It is for passes from outside, and for two programs that [`align`] has paired.
    pub fn function_by_inference(&self, id: FuncId) -> Verdict {
        let (target, by_witness) = (&self.after.functions[id], self.function(id));
        if by_witness == Verdict::Proved
            || self.dropped.values().iter().any(|params| !params.is_empty())
            || floey_tree::check_function(self.after, target).is_err()
        {
            return by_witness;
        }
        match infer::and_check(self, id) {
            Ok(()) => Verdict::Proved,
            // The guess may be what is wrong.
            Err((node, Stop::Wrong(reason) | Stop::GaveUp(reason))) => {
                Stop::GaveUp(reason).at(self.place(target, node), target[node].span)
            }
        }
    }

    fn step(&self, id: FuncId, source: &Function, target: &Function, witness: &Witness) -> Verdict {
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
            .and_then(|source| last_round::keep(source, self.effects, &witness.closed_loops))
            .map_err(|stop| (NodeId::ROOT, stop))
            .and_then(|source| {
                self.forbid_new_recursion(id, &source, target)?;
                simulate::check(self, &source, target, witness)
            });
        match outcome {
            Ok(()) => Verdict::Proved,
            Err((node, stop)) => stop.at(self.place(target, node), target[node].span),
        }
    }

    /// The output may add a call of a function that always ends in the input. That callee is known
    /// to end in the output too only if the new call closes no cycle.
    fn forbid_new_recursion(
        &self,
        id: FuncId,
        source: &Function,
        target: &Function,
    ) -> Result<(), (NodeId, Stop)> {
        let mut old_callees: Option<hashbrown::HashSet<FuncId>> = None;
        let mut is_old = |callee: FuncId| {
            let find = || Flow::of(source).order().flat_map(|it| source[it].callees()).collect();
            old_callees.get_or_insert_with(find).contains(&callee)
        };
        let always_ends = !self.effects.of_function(self.witness(id).source).has(Effect::LOOPS);
        for node in Flow::of(target).order() {
            // The call graph does not show where that leads.
            if always_ends && target[node].assigns.iter().any(|it| it.op == Op::Prim(Prim::Apply)) {
                return Err((node, Stop::Wrong("the output calls a value, and the input none")));
            }
            for callee in target[node].callees() {
                let as_before = self.witness(callee).source;
                // A call that may not end is a risk, which the input must be seen to take too.
                if !self.effects.of_function(as_before).has(Effect::LOOPS)
                    && !is_old(as_before)
                    && self
                        .calls_after
                        .get_or_init(|| CallGraph::new(self.after))
                        .in_one_group(id, callee)
                {
                    return Err((
                        node,
                        Stop::Wrong("the output has a recursion that the input lacks"),
                    ));
                }
            }
        }
        Ok(())
    }

    fn calls_before(&self) -> &CallGraph {
        self.calls_before.get_or_init(|| CallGraph::new(self.before))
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

/// Whether each type, array, string and C function of `old` has the same number and meaning in `new`.
fn keeps_declarations(old: &Declarations, new: &Declarations) -> bool {
    let keeps_type = |ty: TypeId| new.types.contains(ty) && old.types[ty] == new.types[ty];
    let keeps_name = |name: Name| old.names.get(name) == new.names.get(name);
    let mut constructors = old.types.data.values().iter().flat_map(|data| &data.constructors);
    (&old.arrays, &old.externs, &old.types.data, old.dialect, old.memory)
        == (&new.arrays, &new.externs, &new.types.data, new.dialect, new.memory)
        && old.strings.iter().eq(new.strings.iter().take(old.strings.iter().len()))
        && (0..old.types.count()).map(TypeId::new).all(keeps_type)
        && constructors.all(|constructor| keeps_name(constructor.name))
        && old.externs.values().iter().all(|declared| keeps_name(declared.name))
}

impl Stop {
    fn at(self, place: String, span: Span) -> Verdict {
        match self {
            Stop::Wrong(reason) => Verdict::Refuted(Objection::new(place, span, reason)),
            Stop::GaveUp(reason) => Verdict::Unknown(Objection::new(place, span, reason)),
        }
    }
}
