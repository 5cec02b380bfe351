//! Induction variables. A *counter* is a loop's binding that grows by an invariant each iteration.
//! A value that is linear in the counters, and takes several operations or a multiplication, is
//! computed in one: from a counter and an invariant base, or as a new counter.
//!
//! ```text
//! loop lp(k <- 0) { p <- offset(a, k*n+j).          loop lp(k <- 0, p <- offset(a, j)) {
//!   … exit lp(k+1) }                            ⇒     … exit lp(k+1, offset(p, n)) }
//! ```

use floey_base::{IdVec, InstructionSet, Prim, Span};
use floey_tree::analysis::{Loop, homes, use_counts};
use floey_tree::edit::{Substitution, fold};
use floey_tree::{
    Assign, Atom, Context, End, Flow, Function, Goal, NodeId, Op, Settings, TypeId, Var,
};
use hashbrown::HashMap;

/// Each new counter takes a register, and often one more for its step.
const MOST_NEW_COUNTERS: usize = 4;
/// Further out, too little time is spent to matter.
const TALLEST: usize = 2;
const LONGEST_CHAIN: usize = 8;

/// A value that is linear in the counters of one loop.
#[derive(Clone, Copy)]
enum Linear {
    /// `step` is added each iteration, or subtracted.
    Counter {
        first: Atom,
        step: (Prim, Atom),
    },
    Derived {
        prim: Prim,
        args: [Atom; 2],
        chain: Chain,
    },
}

/// What it takes to compute a linear value.
#[derive(Clone, Copy, Default)]
struct Chain {
    length: usize,
    /// The operations that nothing else needs.
    own: usize,
    multiplies: bool,
    /// The counter, if the value is that plus an invariant.
    follows: Option<Var>,
}

/// Simplifies the linear values of inner loops, and tells whether there were any.
pub fn induction(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let mut loops = Loop::all(function, &flow);
    loops.retain(|found| found.height <= TALLEST);
    if loops.is_empty() {
        return false;
    }
    let (homes, uses) = (homes(function, &flow), use_counts(function, &flow));
    let target = &context.settings.instructions;
    let survey = |found: &Loop| Survey::new(function, &flow, found, &homes, &uses, target);
    let surveys: Vec<Survey> = loops.iter().map(survey).collect();
    let mut substitution = Substitution::default();
    let mut changed = false;
    for (found, survey) in loops.iter().zip(&surveys) {
        let mut new_counters = 0;
        for &(node, index, chain) in &survey.wanted {
            let Assign { var, span, .. } = function[node].assigns[index];
            let (linear, settings) = (&survey.linear, context.settings);
            let mut setup = Setup { function, node: found.start, linear, settings, span };
            let is_for_speed = context.settings.goal != Goal::BrilInstructions;
            if let Some(counter) = chain.follows {
                let base = setup.value(var.into(), &|_| Atom::int(0));
                let prim = addition(function.vars[var].ty);
                function[node].assigns[index] =
                    Assign::prim(var, prim, &[base, counter.into()], span);
                function.update_witness(|witness| witness.values.push((var, var.into())));
            } else if !is_for_speed
                || found.height == 0 && chain.multiplies && new_counters < MOST_NEW_COUNTERS
            {
                let (first, step) =
                    (setup.value(var.into(), &|first| first), setup.step(var.into()));
                substitution
                    .set(var, add_counter(function, &flow, found, var, (first, step)).into());
                new_counters += 1;
            } else {
                continue;
            }
            context.did(
                span,
                "induction",
                "computed a value that is linear in a loop's counter by one addition",
            );
            changed = true;
        }
    }
    substitution.apply(function);
    changed
}

fn addition(ty: TypeId) -> Prim {
    if ty == TypeId::INT { Prim::IntAdd } else { Prim::Offset }
}

/// A new binding that equals `var`, which stays for the checker to compare with.
fn add_counter(
    function: &mut Function,
    flow: &Flow,
    found: &Loop,
    var: Var,
    (first, step): (Atom, Atom),
) -> Var {
    let info = function.vars[var];
    let counter = function.vars.push(info);
    function[found.header].params.push(counter);
    function.update_witness(|witness| witness.equations.push((counter, var)));
    let mut passed = vec![(found.start, first)];
    for latch in flow.latches(found.header) {
        // Ahead of the loop's last test, so that the test can branch straight back.
        let test = flow.parent(latch).filter(|&test| {
            function[latch].assigns.is_empty() && function[test].end.branches().contains(&latch)
        });
        let next = function.add_var(None, info.ty, info.span);
        function[test.unwrap_or(latch)].assigns.push(Assign::prim(
            next,
            addition(info.ty),
            &[counter.into(), step],
            info.span,
        ));
        passed.push((latch, next.into()));
    }
    for (node, value) in passed {
        if let End::Exit { args, .. } = &mut function[node].end {
            args.push(value);
        }
    }
    counter
}

struct Survey {
    linear: HashMap<Var, Linear>,
    /// The assignments that are worth replacing.
    wanted: Vec<(NodeId, usize, Chain)>,
}

impl Survey {
    fn new(
        function: &Function,
        flow: &Flow,
        found: &Loop,
        homes: &IdVec<Var, NodeId>,
        uses: &IdVec<Var, u32>,
        target: &InstructionSet,
    ) -> Survey {
        let is_invariant =
            |atom: Atom| atom.var().is_none_or(|var| !flow.in_loop(found.header, homes[var]));
        let mut linear = counters(function, flow, found, is_invariant);
        let above_latches = flow
            .latches(found.header)
            .reduce(|a, b| flow.common_dominator(a, b))
            .unwrap_or(found.header);
        let mut linear_uses: HashMap<Var, u32> = HashMap::new();
        let mut derived = Vec::new();
        for &node in found.own.iter().filter(|&&node| flow.dominates(node, above_latches)) {
            for (index, assign) in function[node].assigns.iter().enumerate() {
                let (Op::Prim(prim), &[a, b]) = (assign.op, assign.args.as_slice()) else {
                    continue;
                };
                // `None` for an operand that is not linear, `Some(None)` for an invariant.
                let chain_of =
                    |atom: Atom| match atom.var().and_then(|var| Some((var, linear.get(&var)?))) {
                        Some((var, Linear::Counter { .. })) => {
                            Some(Some(Chain { follows: Some(var), ..Chain::default() }))
                        }
                        Some((var, &Linear::Derived { chain, .. })) if uses[var] == 1 => {
                            Some(Some(chain))
                        }
                        Some((_, &Linear::Derived { chain, .. })) => {
                            Some(Some(Chain { own: 0, multiplies: false, ..chain }))
                        }
                        None => is_invariant(atom).then_some(None),
                    };
                let Some(chain) = chain_of(a)
                    .zip(chain_of(b))
                    .and_then(|(left, right)| extend(prim, [a, b], left, right, target))
                else {
                    continue;
                };
                [a, b]
                    .iter()
                    .filter_map(|arg| arg.var())
                    .for_each(|var| *linear_uses.entry(var).or_default() += 1);
                linear.insert(assign.var, Linear::Derived { prim, args: [a, b], chain });
                derived.push((assign.var, (node, index, chain)));
            }
        }
        let is_needed = |var: Var| uses[var] > linear_uses.get(&var).copied().unwrap_or(0);
        derived.retain(|&(var, (.., chain))| is_needed(var) && chain.own > 1);
        Survey { linear, wanted: derived.into_iter().map(|(_, place)| place).collect() }
    }
}

/// The chain of `prim` on operands with these chains, if the result is linear.
fn extend(
    prim: Prim,
    args: [Atom; 2],
    left: Option<Chain>,
    right: Option<Chain>,
    target: &InstructionSet,
) -> Option<Chain> {
    let mut chain = match (prim, left, right) {
        (Prim::IntAdd | Prim::IntSub | Prim::Offset, Some(a), Some(b)) => Chain {
            length: a.length + b.length,
            own: a.own + b.own,
            multiplies: a.multiplies || b.multiplies,
            follows: None,
        },
        (Prim::IntAdd | Prim::IntSub, Some(only), None)
        | (Prim::IntAdd | Prim::Offset, None, Some(only)) => only,
        (Prim::IntSub, None, Some(only)) => Chain { follows: None, ..only },
        (Prim::Offset, Some(only), None) => only,
        (Prim::IntMul, Some(only), None) | (Prim::IntMul, None, Some(only)) => {
            let is_scale =
                args.iter().any(|arg| arg.word().and_then(|it| target.scale(it)).is_some());
            Chain { follows: None, multiplies: only.multiplies || !is_scale, ..only }
        }
        _ => return None,
    };
    (chain.length, chain.own) = (chain.length + 1, chain.own + 1);
    (chain.length <= LONGEST_CHAIN).then_some(chain)
}

fn counters(
    function: &Function,
    flow: &Flow,
    found: &Loop,
    is_invariant: impl Fn(Atom) -> bool,
) -> HashMap<Var, Linear> {
    let mut steps: HashMap<Atom, (Atom, (Prim, Atom))> = HashMap::new();
    for assign in found.own.iter().flat_map(|&node| &function[node].assigns) {
        match (assign.op, assign.args.as_slice()) {
            (Op::Prim(prim @ (Prim::IntAdd | Prim::IntSub)), &[base, step])
                if is_invariant(step) =>
            {
                steps.insert(assign.var.into(), (base, (prim, step)));
            }
            (Op::Prim(Prim::IntAdd), &[step, base]) if is_invariant(step) => {
                steps.insert(assign.var.into(), (base, (Prim::IntAdd, step)));
            }
            _ => {}
        }
    }
    let counter = |(position, &param): (usize, &Var)| {
        let mut given = flow
            .latches(found.header)
            .map(|latch| steps.get(&function[latch].end.operands()[position]));
        let &(base, step) = given.next()??;
        let first = function[found.start].end.operands()[position];
        (base == param.into() && given.all(|other| other == Some(&(base, step))))
            .then_some((param, Linear::Counter { first, step }))
    };
    function[found.header].params.iter().enumerate().filter_map(counter).collect()
}

/// Writes code ahead of a loop.
struct Setup<'a> {
    function: &'a mut Function,
    node: NodeId,
    linear: &'a HashMap<Var, Linear>,
    settings: Settings,
    span: Span,
}

impl Setup<'_> {
    /// `atom` when each counter is what `counter` makes of its first value.
    fn value(&mut self, atom: Atom, counter: &dyn Fn(Atom) -> Atom) -> Atom {
        match atom.var().and_then(|var| self.linear.get(&var)) {
            None => atom,
            Some(&Linear::Counter { first, .. }) => counter(first),
            Some(&Linear::Derived { prim, args, .. }) => {
                let [a, b] = args.map(|arg| self.value(arg, counter));
                self.compute(prim, a, b)
            }
        }
    }

    /// How much `atom` grows each iteration.
    fn step(&mut self, atom: Atom) -> Atom {
        let is_linear = |atom: Atom| atom.var().is_some_and(|var| self.linear.contains_key(&var));
        let (prim, a, b) = match atom.var().and_then(|var| self.linear.get(&var)) {
            None => return Atom::int(0),
            Some(&Linear::Counter { step: (prim, step), .. }) => (prim, Atom::int(0), step),
            Some(&Linear::Derived { prim: Prim::IntMul, args: [a, b], .. }) if is_linear(a) => {
                (Prim::IntMul, self.step(a), b)
            }
            Some(&Linear::Derived { prim: Prim::IntMul, args: [a, b], .. }) => {
                (Prim::IntMul, a, self.step(b))
            }
            Some(&Linear::Derived { prim, args: [a, b], .. }) => {
                (if prim == Prim::Offset { Prim::IntAdd } else { prim }, self.step(a), self.step(b))
            }
        };
        self.compute(prim, a, b)
    }

    fn compute(&mut self, prim: Prim, a: Atom, b: Atom) -> Atom {
        match (prim, a.as_int(), b.as_int()) {
            (Prim::IntAdd | Prim::IntSub | Prim::Offset, _, Some(0))
            | (Prim::IntMul, _, Some(1))
            | (Prim::IntMul, Some(0), _) => a,
            (Prim::IntAdd, Some(0), _)
            | (Prim::IntMul, Some(1), _)
            | (Prim::IntMul, _, Some(0)) => b,
            _ => fold(Op::Prim(prim), &[a, b])
                .filter(|&it| self.settings.may_write(it))
                .unwrap_or_else(|| {
                    let var = self.function.add_var(None, self.function.type_of(a), self.span);
                    self.function[self.node].assigns.push(Assign::prim(
                        var,
                        prim,
                        &[a, b],
                        self.span,
                    ));
                    var.into()
                }),
        }
    }
}
