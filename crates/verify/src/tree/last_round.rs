//! A loop that has no effect and ends means no more than its last round. This writes that out for the loops
//! that a witness names, so that the result can be compared with the target like any other function.
//!
//! The loop's variables that are polynomials in the number of the round get their values by Newton's
//! formula. The others, and all that depends on them, are left without a value.

use std::borrow::Cow;

use floey_base::{Comparison, Effect, Prim, Sort};
use floey_tree::{
    Assign, Atom, Atoms, Effects, End, Flow, Function, Node, NodeId, Op, TypeId, Var,
};
use hashbrown::{HashMap, HashSet};

use super::{Proof, Stop};

const HIGHEST_DEGREE: usize = 3;
const MOST_VARIABLES: usize = 400;
/// The inverse of 3 modulo 2⁶⁴.
const THIRD: i64 = -0x5555_5555_5555_5555;

pub(super) fn keep<'a>(
    mut source: Cow<'a, Function>,
    effects: &Effects,
    headers: &[NodeId],
) -> Proof<Cow<'a, Function>> {
    if headers.is_empty() {
        return Ok(source);
    }
    // Each of the loops is an innermost one, so rewriting one leaves what is known of the others true.
    let (flow, mut seen) = (Flow::of(&source), HashSet::new());
    for &header in headers {
        let is_loop = source.nodes.get(header).is_some()
            && flow.position(header).is_some()
            && flow.is_header(header);
        let closed = (is_loop && seen.insert(header))
            .then(|| close(source.to_mut(), &flow, effects, header));
        closed
            .flatten()
            .ok_or(Stop::Wrong("a loop is gone that has an effect, or is not known to end"))?;
    }
    Ok(source)
}

fn close(function: &mut Function, flow: &Flow, effects: &Effects, header: NodeId) -> Option<()> {
    let nodes: Vec<NodeId> = flow.loop_nodes(header).collect();
    let is_silent = |&node: &NodeId| {
        let effect = effects.of_node(&function[node]);
        flow.loop_of(node) == Some(header) && effect.is_droppable() && !effect.has(Effect::LOOPS)
    };
    let edges = nodes
        .iter()
        .flat_map(|&node| function[node].end.successors().iter().map(move |&to| (node, to)));
    let [(test, exit)] = edges.filter(|edge| !flow.in_loop(header, edge.1)).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let [start] = flow.ways_in(header).collect::<Vec<_>>()[..] else { return None };
    let inside: HashSet<Var> =
        nodes.iter().flat_map(|&node| function[node].definitions()).collect();
    let is_tested = flow.latches(header).all(|latch| flow.dominates(test, latch));
    (nodes.iter().all(is_silent) && is_tested && inside.len() <= MOST_VARIABLES).then_some(())?;

    let always = nodes.iter().filter(|&&node| flow.dominates(node, test));
    let mut assigns: Vec<Assign> =
        always.flat_map(|&node| function[node].assigns.clone()).collect();
    let mut rounds = Rounds::new(function, flow, &nodes, start, inside);
    let trips = rounds.trips(flow, test, exit)?;
    let params = rounds.function[header].params.clone();
    let last: Vec<(Var, Atom)> =
        params.iter().filter_map(|&param| Some((param, rounds.after(param, trips)?))).collect();
    let mut undefined = rounds.inside;
    last.iter().for_each(|pair| _ = undefined.remove(&pair.0));
    assigns.retain(|assign| {
        assign.args.iter().all(|arg| arg.var().is_none_or(|var| !undefined.contains(&var)))
            && undefined.remove(&assign.var)
    });

    nodes.iter().for_each(|&node| function[node] = Node::vacant());
    function[start].end = End::exit(header, last.iter().map(|pair| pair.1));
    function[header].params = last.iter().map(|pair| pair.0).collect();
    (function[header].assigns, function[header].end) = (assigns, End::exit(exit, []));
    Some(())
}

/// Computes, ahead of a loop, what its first rounds would.
struct Rounds<'a> {
    function: &'a mut Function,
    start: NodeId,
    inside: HashSet<Var>,
    /// The assignments that cannot fail, and depend only on their operands.
    plain: HashMap<Var, (Prim, Atoms)>,
    /// For some of the loop's variables: the operands that each round adds, or with `IntSub` subtracts.
    added: HashMap<Var, Vec<(Prim, Atom)>>,
    /// For each polynomial, a bound on its degree.
    degrees: HashMap<Var, usize>,
    values: HashMap<(Var, usize), Atom>,
}

impl<'a> Rounds<'a> {
    fn new(
        function: &'a mut Function,
        flow: &Flow,
        nodes: &[NodeId],
        start: NodeId,
        inside: HashSet<Var>,
    ) -> Rounds<'a> {
        let (header, (added, degrees, values, plain)) = (nodes[0], Default::default());
        let mut rounds = Rounds { function, start, inside, plain, added, degrees, values };
        let assigns: Vec<Assign> =
            nodes.iter().flat_map(|&node| rounds.function[node].assigns.clone()).collect();
        for assign in &assigns {
            if let Op::Prim(prim) = assign.op
                && prim.effect() == Effect::NONE
            {
                rounds.plain.insert(assign.var, (prim, assign.args.clone()));
            }
        }
        let params = rounds.function[header].params.clone();
        for (at, &param) in
            params.iter().enumerate().filter(|it| rounds.function.vars[*it.1].ty == TypeId::INT)
        {
            // For each sum that has the variable in it, the rest of that sum.
            let mut rests: HashMap<Atom, Vec<(Prim, Atom)>> =
                HashMap::from([(param.into(), Vec::new())]);
            for assign in &assigns {
                let (prim, own, other) = match (assign.op, &assign.args[..]) {
                    (Op::Prim(prim @ (Prim::IntAdd | Prim::IntSub)), &[a, b])
                        if rests.contains_key(&a) =>
                    {
                        (prim, a, b)
                    }
                    (Op::Prim(Prim::IntAdd), &[a, b]) if rests.contains_key(&b) => {
                        (Prim::IntAdd, b, a)
                    }
                    _ => continue,
                };
                rests.insert(assign.var.into(), [&rests[&own][..], &[(prim, other)]].concat());
            }
            let passed: HashSet<Atom> = flow
                .latches(header)
                .map(|latch| rounds.function[latch].end.operands()[at])
                .collect();
            let rest = passed
                .iter()
                .next()
                .filter(|_| passed.len() == 1)
                .and_then(|next| rests.remove(next));
            rounds.added.extend(rest.map(|rest| (param, rest)));
            rounds.values.insert((param, 0), rounds.function[start].end.operands()[at]);
        }
        for _ in 0..=HIGHEST_DEGREE {
            for var in params.iter().copied().chain(assigns.iter().map(|assign| assign.var)) {
                let degree = rounds.bound_on_degree(var).filter(|&degree| degree <= HIGHEST_DEGREE);
                rounds.degrees.extend(degree.map(|degree| (var, degree)));
            }
        }
        rounds
    }

    fn is_outside(&self, atom: Atom) -> bool {
        atom.var().is_none_or(|var| !self.inside.contains(&var))
    }

    fn degree(&self, atom: Atom) -> Option<usize> {
        if self.is_outside(atom) { Some(0) } else { self.degrees.get(&atom.var()?).copied() }
    }

    fn bound_on_degree(&self, var: Var) -> Option<usize> {
        if let Some(added) = self.added.get(&var) {
            return Some(
                1 + added.iter().try_fold(0, |most, part| Some(self.degree(part.1)?.max(most)))?,
            );
        }
        let (prim, args) = self.plain.get(&var)?;
        match (prim, &args.iter().map(|&arg| self.degree(arg)).collect::<Option<Vec<_>>>()?[..]) {
            (Prim::IntAdd | Prim::IntSub, &[a, b]) => Some(a.max(b)),
            (Prim::IntMul, &[a, b]) => Some(a + b),
            (Prim::IntNeg, &[a]) | (Prim::Shl, &[a, 0]) => Some(a),
            (_, degrees) => degrees.iter().all(|&degree| degree == 0).then_some(0),
        }
    }

    fn compute(&mut self, prim: Prim, args: &[Atom], ty: TypeId) -> Atom {
        let span = self.function[self.start].span;
        let var = self.function.add_var(None, ty, span);
        self.function[self.start].assigns.push(Assign::prim(var, prim, args, span));
        var.into()
    }

    fn int(&mut self, prim: Prim, a: Atom, b: Atom) -> Atom {
        self.compute(prim, &[a, b], TypeId::INT)
    }

    /// `atom` must have a degree.
    fn value(&mut self, atom: Atom, round: usize) -> Atom {
        let Some(var) = atom.var().filter(|_| !self.is_outside(atom)) else { return atom };
        if !self.values.contains_key(&(var, round)) {
            let value = if let Some((prim, args)) = self.plain.get(&var).cloned() {
                let args: Atoms = args.iter().map(|&arg| self.value(arg, round)).collect();
                self.compute(prim, &args, self.function.vars[var].ty)
            } else {
                let (before, added) = (self.value(atom, round - 1), self.sum_added(var, round - 1));
                self.int(Prim::IntAdd, before, added)
            };
            self.values.insert((var, round), value);
        }
        self.values[&(var, round)]
    }

    fn sum_added(&mut self, param: Var, round: usize) -> Atom {
        let mut sum = Atom::int(0);
        for (prim, part) in self.added[&param].clone() {
            let part = self.value(part, round);
            sum = self.int(prim, sum, part);
        }
        sum
    }

    fn after(&mut self, param: Var, trips: Atom) -> Option<Atom> {
        use Prim::*;
        let mut differences: Vec<Atom> =
            (0..self.degree(param.into())?).map(|round| self.sum_added(param, round)).collect();
        let [one_less, two_less] = [1, 2].map(|less| self.int(IntSub, trips, Atom::int(less)));
        let (half, odd) =
            (self.int(IntUShr, trips, Atom::int(1)), self.int(IntOr, one_less, Atom::int(1)));
        let pairs = self.int(IntMul, half, odd);
        let thrice = self.int(IntMul, pairs, two_less);
        let mut sum = self.value(param.into(), 0);
        for binomial in [trips, pairs, self.int(IntMul, thrice, Atom::int(THIRD))]
            .into_iter()
            .take(differences.len())
        {
            let part = self.int(IntMul, differences[0], binomial);
            sum = self.int(IntAdd, sum, part);
            differences = (1..differences.len())
                .map(|at| self.int(IntSub, differences[at], differences[at - 1]))
                .collect();
        }
        Some(sum)
    }

    /// The constant that each round adds to `atom`.
    fn step(&self, atom: Atom) -> Option<i64> {
        let Some((prim, args)) = self.plain.get(&atom.var()?) else {
            return self.added.get(&atom.var()?)?.iter().try_fold(0_i64, |sum, part| {
                Some(part.0.eval(&[sum.cast_unsigned(), part.1.word()?])?.ok()?.cast_signed())
            });
        };
        match (
            prim,
            args.iter().map(|&arg| self.degree(arg) == Some(0)).collect::<Vec<_>>().as_slice(),
        ) {
            (Prim::IntAdd | Prim::IntSub, [_, true]) => self.step(args[0]),
            (Prim::IntAdd, [true, _]) => self.step(args[1]),
            _ => None,
        }
    }

    /// How often `test` stays in the loop, as an unsigned number.
    fn trips(&mut self, flow: &Flow, test: NodeId, exit: NodeId) -> Option<Atom> {
        use Comparison::*;
        let End::Case { subject, branches } = &self.function[test].end else { return None };
        let (prim, args) = self.plain.get(&subject.var()?)?;
        let mut stays = prim.comparison().filter(|_| prim.params()[0] == Sort::Int)?;
        stays = if branches[1] == exit { stays.negated() } else { stays };
        let (stays, counter, bound) = if self.is_outside(args[1]) {
            (stays, args[0], args[1])
        } else {
            (stays.swapped(), args[1], args[0])
        };
        let step = self
            .step(counter)
            .filter(|_| self.is_outside(bound) && self.degree(counter).is_some())?;
        let (size, is_strict) = (step.checked_abs()?, matches!(stays, Lt | Gt | Ne));
        let approaches = if stays == Ne {
            size == 1
        } else {
            matches!((stays, step.signum()), (Lt | Le, 1) | (Gt | Ge, -1))
        };
        (approaches && self.has_room(flow, bound, (size - i64::from(is_strict)) * step.signum()))
            .then_some(())?;

        let first = self.value(counter, 0);
        let (low, high) = if step > 0 { (first, bound) } else { (bound, first) };
        let distance = self.int(Prim::IntSub, high, low);
        if stays == Ne {
            return Some(distance);
        }
        let to_last = self.int(Prim::IntSub, distance, Atom::int(is_strict.into()));
        let further =
            if size == 1 { to_last } else { self.int(Prim::IntUDiv, to_last, Atom::int(size)) };
        let stays_once = self.compute(
            if is_strict { Prim::IntLt } else { Prim::IntLe },
            &[low, high],
            TypeId::BOOL,
        );
        let trips = self.int(Prim::IntAdd, further, Atom::int(1));
        Some(self.compute(Prim::Choose, &[stays_once, trips, Atom::int(0)], TypeId::INT))
    }

    /// Whether `bound + beyond` does not wrap. The decision that leads to the loop may have shown that.
    fn has_room(&self, flow: &Flow, bound: Atom, beyond: i64) -> bool {
        let fits =
            |limit: Atom| limit.as_int().is_some_and(|limit| limit.checked_add(beyond).is_some());
        let is_tested = |parent: &Node| {
            let End::Case { subject, branches } = &parent.end else { return false };
            let wanted =
                (subject.var(), Op::Prim(if beyond > 0 { Prim::IntLe } else { Prim::IntGe }));
            let shows = |it: &Assign| {
                (Some(it.var), it.op) == wanted && it.args[0] == bound && fits(it.args[1])
            };
            branches.get(1) == Some(&self.start) && parent.assigns.iter().any(shows)
        };
        beyond == 0
            || fits(bound)
            || flow.parent(self.start).is_some_and(|parent| is_tested(&self.function[parent]))
    }
}
