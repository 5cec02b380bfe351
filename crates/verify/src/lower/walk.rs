//! The walk over one function of the Tree, which visits each node once.
//!
//! Where paths meet, the parameters become new unknowns in their registers, and only what holds on
//! every way in is kept. A way back to a loop's header must show all of that again.

use floey_base::{Id, IdVec, Prim};
use floey_rtl::{BlockId, Class, Convention, Correspondence, Reg};
use floey_tree::{Atom, End, Flow, FuncId, Function, NodeId, Op, Outcome, Type, TypeId};
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::decisions::Decision;
use super::layout::{class, is_narrow, result_class};
use super::lockstep::Lockstep;
use super::run::{Position, Run};
use super::state::{Shape, State};
use super::terms::{Sum, Term};
use super::{Checked, Flaw, calls, hint, holes, operations, require};

pub(super) fn check<'a>(run: &mut Run<'a>, id: FuncId, hints: &'a Correspondence) -> Checked {
    let function = &run.context.tree.functions[id];
    let flow = Flow::of(function);
    let mut walk = Walk {
        step: Lockstep::new(run, function, hints),
        id,
        flow: &flow,
        arrivals: IdVec::filled(None, function.nodes.len()),
        reused_in_loops: reused_in_loops(function, &flow, hints),
        has_scratch: function.takes_scratch(),
        stored: Term::NONE,
        hole: None,
    };
    walk.enter()?;
    flow.order().try_for_each(|node| walk.node(node))?;
    walk.step.check_area()
}

/// For each loop, the registers of its variables that serve other variables too. What they hold on the
/// way in is forgotten. This is only a guess at what the loop changes, and the ways back test it.
fn reused_in_loops(
    function: &Function,
    flow: &Flow,
    hints: &Correspondence,
) -> HashMap<NodeId, HashSet<Reg>> {
    let (mut seen, mut shared) = (HashSet::with_capacity(hints.homes.len()), HashSet::new());
    shared.extend(hints.homes.iter().flatten().copied().filter(|&home| !seen.insert(home)));
    let mut reused: HashMap<NodeId, HashSet<Reg>> = HashMap::new();
    for node in flow.order().filter(|_| !shared.is_empty()) {
        let homes = function[node].definitions().filter_map(|var| *hints.homes.get(var.index())?);
        for home in homes.filter(|home: &Reg| shared.contains(home)) {
            let mut around = std::iter::successors(flow.loop_of(node), |&it| flow.outer_loop(it));
            while around.next().is_some_and(|header| reused.entry(header).or_default().insert(home))
            {
            }
        }
    }
    reused
}

struct Walk<'a, 'run> {
    step: Lockstep<'a, 'run>,
    id: FuncId,
    flow: &'run Flow,
    /// Where each node starts in the code, and what holds there. `None` while no path leads to it.
    arrivals: IdVec<NodeId, Option<Box<(Position, State)>>>,
    reused_in_loops: HashMap<NodeId, HashSet<Reg>>,
    has_scratch: bool,
    /// Where a control operation stores the fields that find no register.
    stored: Term,
    /// If recursion became a loop: the register of the [hole](holes), and its term in each round.
    hole: Option<(Reg, Term)>,
}

impl Walk<'_, '_> {
    /// Checks the signature, and runs the code up to the root.
    fn enter(&mut self) -> Checked {
        let step = &mut self.step;
        let (context, function, code) = (step.context, step.function, step.run.function);
        for variable in self.flow.order().flat_map(|node| function[node].definitions()) {
            if let Type::Data(..) = context.tree.decls.types[step.type_of(variable)] {
                context.data(step.type_of(variable))?;
            }
        }
        let result = match function.outcome {
            Outcome::Value(ty) => result_class(ty),
            Outcome::Branches(_) => Some(Class::Int),
        };
        let stores = calls::stored_bytes(context.machine, function) > 0;
        let classes = function.params().iter().map(|&param| class(step.type_of(param)));
        step.run.require_signature(
            Convention::Floey,
            classes.chain(stores.then_some(Class::Int)),
            result,
        )?;

        // Any register may be read at once, so all get their terms before any code is run.
        let mut untidy = Vec::new();
        for (&param, &reg) in function.params().iter().zip(&code.params) {
            step.receive_parameter(param, Some(reg))?;
            if is_narrow(step.type_of(param)) && step.home(param)? != reg {
                untidy.push(param);
            }
        }
        self.stored = step.run.receive(code.params.last().copied().filter(|_| stores));
        untidy.into_iter().try_for_each(|param| step.tidy(param, step.values[param]))?;

        let Some(hole) = step.hints.hole else {
            self.leave_for(NodeId::ROOT);
            return Ok(());
        };
        let can_loop = matches!(function.outcome, Outcome::Value(_)) && !self.has_scratch;
        require(can_loop && result == Some(Class::Int), "this function cannot become a loop")?;
        step.area.push(0..8);
        self.hole = Some((hole, step.run.terms.unknown()));
        let args: Vec<Term> = function.params().iter().map(|&param| step.values[param]).collect();
        let first = holes::first(step);
        let first = step.run.terms.sum(&[(first, 1)]);
        self.join(NodeId::ROOT, &args, Some(first), false)
    }

    fn node(&mut self, id: NodeId) -> Checked {
        let Some(arrival) = self.arrivals[id].take() else { return Ok(()) };
        let step = &mut self.step;
        let node = &step.function[id];
        (step.run.at, step.run.state) = *arrival;
        let rounds = self.hole.filter(|_| id == NodeId::ROOT);
        if self.flow.is_header(id) || rounds.is_some() {
            let reused = self.reused_in_loops.remove(&id).unwrap_or_default();
            reused.into_iter().for_each(|reg| step.run.state.set(reg, Term::NONE));
            self.arrivals[id] = Some(Box::new((step.run.at, step.run.state.clone())));
        }
        if self.flow.is_join(id) || rounds.is_some() {
            for &param in &node.params {
                step.receive_parameter(param, Some(step.home(param)?))?;
            }
            rounds.into_iter().for_each(|(reg, hole)| step.run.state.set(reg, hole));
        }

        let deferred = step.hints.deferred.get(id.index()).copied().flatten();
        for (position, assign) in node.assigns.iter().enumerate() {
            step.run.span = assign.span;
            if let Some((_, hole)) = self.hole.filter(|_| deferred == Some(position)) {
                let rest = (assign, &node.assigns[position + 1..]);
                let (args, next) = holes::defer(step, self.id, id, rest, hole)?;
                return self.join(NodeId::ROOT, &args, Some(next), true);
            }
            let goes_on = match assign.op {
                Op::Call(_) | Op::Extern(_) | Op::Prim(Prim::Apply) => {
                    calls::call(step, id, assign, !self.has_scratch && self.hole.is_none())?
                }
                op => {
                    let args = step.terms(&assign.args)?;
                    operations::assign(step, assign, &args)?;
                    !matches!(op, Op::Prim(Prim::Fail | Prim::Halt))
                }
            };
            if !goes_on {
                return Ok(());
            }
        }
        step.run.span = node.span;
        self.end(id, &node.end)
    }

    fn end(&mut self, node: NodeId, end: &End) -> Checked {
        let step = &mut self.step;
        match (end, self.hole) {
            (End::Exit { target, args }, _) => {
                let args = step.terms(args)?;
                if self.flow.is_join(*target) {
                    return self.join(*target, &args, None, self.flow.dominates(*target, node));
                }
                for (&param, arg) in step.function[*target].params.iter().zip(args) {
                    step.values[param] = arg;
                }
                self.leave_for(*target);
                Ok(())
            }
            (End::Case { subject, branches }, _) => self.case(node, *subject, branches),
            (End::Control { callee, args, branches }, _) => {
                let control = calls::control(step, *callee, args)?;
                if branches.is_empty() {
                    return Ok(());
                }
                self.run_to_decision(node)?;
                let decision = Decision::numbered(control.branch, branches.len());
                self.decide(&decision, branches, |step, tag| {
                    calls::take_fields(step, control, &step.function[branches[tag]].params)
                })
            }
            (End::Return(result), hole) => {
                let (has_value, value) =
                    (step.function.type_of(*result) != TypeId::UNIT, step.term(*result)?);
                match hole {
                    Some((_, hole)) => {
                        let whole = holes::fill_last(step, hole, value)?;
                        step.run.returns(Some(whole))?;
                    }
                    None => {
                        step.run.returns(has_value.then_some(value))?;
                        step.give_up(&[value])?;
                    }
                }
                step.run.state.require_nothing_held()
            }
            (End::TailCall { callee, args }, Some((_, hole))) => {
                require(*callee == self.id, "a tail call leaves a hole unfilled")?;
                let (args, same) = (step.terms(args)?, step.run.terms.sum(&[(hole, 1)]));
                self.join(NodeId::ROOT, &args, Some(same), true)
            }
            (End::TailCall { callee, args }, None) => calls::tail_call(step, *callee, args),
            (End::Leave { branch, args }, _) => calls::leave(step, *branch, args, self.stored),
        }
    }

    /// Makes the present point the start of `node`, which has no other way in.
    fn leave_for(&mut self, node: NodeId) {
        let run = &mut *self.step.run;
        self.arrivals[node] = Some(Box::new((run.at, std::mem::take(&mut run.state))));
    }

    fn start_of(&self, node: NodeId) -> Checked<BlockId> {
        hint(&self.step.hints.starts, node, "the block of a node")
    }

    /// The code must go to `target` with `args` in the registers of its parameters, and with `hole` as
    /// the next one if it starts a round.
    fn join(
        &mut self,
        target: NodeId,
        args: &[Term],
        hole: Option<Sum>,
        goes_back: bool,
    ) -> Checked {
        let start = self.start_of(target)?;
        let step = &mut self.step;
        let params = &step.function[target].params;
        step.run.go_to(start)?;
        step.run.state.forget_counts();
        step.run.state.require_no_blanks()?;
        step.hand_over(args, params, step.hints, false)?;
        let mut homes: SmallVec<[Reg; 8]> = SmallVec::new();
        for (&param, &arg) in params.iter().zip(args) {
            let home = step.home(param)?;
            if step.run.state.get(home) != arg && step.type_of(param) != TypeId::UNIT {
                return Err(Flaw::wrong(format!(
                    "`{home:?}` has not got the argument of the exit"
                )));
            }
            homes.push(home);
        }
        let run = &mut *step.run;
        if let Some((wanted, (reg, _))) = hole.zip(self.hole) {
            require(run.terms.sum(&[(run.read(reg)?, 1)]) == wanted, "the next hole is elsewhere")?;
            homes.push(reg);
        }
        homes.into_iter().for_each(|home| run.state.set(home, Term::NONE));
        match self.arrivals[target].as_deref_mut() {
            Some((_, header)) if goes_back => header.require_again(&run.state),
            Some((_, earlier)) => earlier.merge(&run.state, &mut run.terms),
            None => {
                self.leave_for(target);
                Ok(())
            }
        }
    }

    fn run_to_decision(&mut self, node: NodeId) -> Checked {
        let block = hint(&self.step.hints.decisions, node, "the block of a decision")?;
        self.step.run.until("a decision is due here", |run| {
            run.at.block == block && run.at.index + 1 == run.function[block].instrs.len()
        })
    }

    fn case(&mut self, node: NodeId, subject: Atom, branches: &[NodeId]) -> Checked {
        self.run_to_decision(node)?;
        let (ty, subject) = (self.step.function.type_of(subject), self.step.term(subject)?);
        let decision = Decision::case(self.step.run, subject, ty)?;
        self.decide(&decision, branches, |step, tag| {
            let (fields, run) = (&step.function[branches[tag]].params, &mut *step.run);
            if run.terms.counted(subject).is_none() {
                return Ok(());
            }
            let code = step.context.code_of(ty, tag)?;
            run.state.learn(
                subject,
                if fields.is_empty() { Shape::Unboxed } else { Shape::Cell(Some(code)) },
            );
            for (at, &field) in fields.iter().enumerate() {
                let content = step.context.layout.cells[&code][at];
                step.values[field] = run.terms.field(subject, code, at, content);
            }
            Ok(())
        })
    }

    /// Checks `decision`, and calls `bind` at the start of each branch that it can take.
    fn decide(
        &mut self,
        decision: &Decision,
        branches: &[NodeId],
        bind: impl Fn(&mut Lockstep, usize) -> Checked,
    ) -> Checked {
        let starts = branches.iter().map(|&branch| self.start_of(branch));
        let starts: SmallVec<[BlockId; 4]> = starts.collect::<Checked<_>>()?;
        let is_reached = decision.check(self.step.run, &starts)?;
        let common = std::mem::take(&mut self.step.run.state);
        for (tag, &branch) in branches.iter().enumerate().filter(|it| is_reached[it.0]) {
            if self.flow.is_join(branch) {
                return Err(Flaw::undecided("a branch has another way in"));
            }
            (self.step.run.at, self.step.run.state) =
                (Position::start(starts[tag]), common.clone());
            bind(&mut self.step, tag)?;
            self.leave_for(branch);
            // Ways out that share their releases are compared most cheaply in the order of a run.
            if self.step.function[branch].end.branches().is_empty() {
                self.node(branch)?;
            }
        }
        Ok(())
    }
}
