//! The terms of the target. Each variable has one, over the unknown values at entries and loops.

use floey_base::{Effect, IdVec, Prim};
use floey_tree::{Assign, Atom, End, Flow, Function, NodeId, Op, TypeId, Var};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::PassCheck;
use super::memory::{MOST_PLACES, Machine, ORDERED, State};
use super::places::{Home, Place, reader_of};
use super::terms::{Action, Args, Term};

/// Something that the target runs and that could fail, which the source must be seen to run too.
#[derive(Clone, Copy, Debug)]
pub(super) struct Risk {
    pub(super) term: Term,
    /// The visible actions before it. The source may not have more before its own.
    pub(super) acts: u32,
}

/// A point within a node: how many of its assignments and of its risks come before it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    pub(super) assigns: usize,
    pub(super) risks: usize,
}

#[derive(Clone, Debug)]
pub(super) struct NodeTerms {
    /// How many terms there were before the node was looked at.
    pub(super) first_term: usize,
    pub(super) start: State,
    /// After everything in the node, a final call included.
    pub(super) end: State,
    /// The operands of the end.
    pub(super) operands: Args,
    /// What a decision decides on, or what the function returns.
    pub(super) outcome: Term,
    /// The [name](super::memory::Performed::name) of the tail call that it ends in.
    pub(super) tail_call: Option<Term>,
    pub(super) risks: Vec<Risk>,
}

pub(super) struct Target<'a> {
    pub(super) function: &'a Function,
    pub(super) flow: std::sync::Arc<Flow>,
    pub(super) values: IdVec<Var, Option<Term>>,
    pub(super) nodes: IdVec<NodeId, NodeTerms>,
    /// Where each `require` stands in its node, by its name.
    pub(super) requires: HashMap<(NodeId, Term), Progress>,
    takes_scratch: bool,
}

/// A write in a loop, or `None` for a call that may write anywhere.
type Write<'a> = Option<&'a Assign>;

impl<'a> Target<'a> {
    pub(super) fn new(
        check: &PassCheck<'_>,
        function: &'a Function,
        machine: &mut Machine<'_>,
    ) -> Target<'a> {
        let [memory, output] = [(); 2].map(|()| machine.terms.unknown(NodeId::ROOT, TypeId::UNIT));
        let start = State { memory, output, acts: 0 };
        let blank = |_| NodeTerms {
            first_term: 0,
            start,
            end: start,
            operands: Args::new(),
            outcome: machine.unit,
            tail_call: None,
            risks: Vec::new(),
        };
        let flow = Flow::of(function);
        let mut target = Target {
            function,
            flow,
            values: IdVec::filled(None, function.vars.len()),
            nodes: function.nodes.ids().map(blank).collect(),
            requires: HashMap::new(),
            takes_scratch: function.takes_scratch(),
        };
        let loops = Loops::new(check, function, &target.flow, machine);
        for &param in function.params() {
            target.values[param] =
                Some(machine.terms.unknown(NodeId::ROOT, function.vars[param].ty));
        }
        for node in target.flow.order().collect::<Vec<_>>() {
            target.nodes[node].first_term = machine.terms.count();
            if target
                .flow
                .predecessors(node)
                .next()
                .is_some_and(|from| matches!(function[from].end, End::Exit { .. }))
            {
                target.enter(node, &loops, machine);
            }
            target.evaluate(check, node, machine);
        }
        target
    }

    pub(super) fn operands(&self, atoms: &[Atom], machine: &mut Machine<'_>) -> Args {
        machine.terms.of_atoms(atoms, &self.values).expect("a definition dominates its uses")
    }

    /// Finds the parameters and the state of an entry or loop. What all ways in agree on stays.
    fn enter(&mut self, node: NodeId, loops: &Loops<'_>, machine: &mut Machine<'_>) {
        let mut ways_in: SmallVec<[&NodeTerms; 4]> = SmallVec::new();
        self.flow.ways_in(node).for_each(|from| ways_in.push(&self.nodes[from]));
        let (first, is_header) = (ways_in[0], self.flow.is_header(node));
        let (inside, writes) = loops
            .bodies
            .get(&node)
            .map_or((Effect::NONE, &[][..]), |(effect, writes)| (*effect, writes));
        let mut state = first.end;
        if inside.has(ORDERED) || ways_in.iter().any(|way| way.end.output != state.output) {
            state.output = machine.terms.unknown(node, TypeId::UNIT);
            state.acts = 1 + ways_in.iter().map(|way| way.end.acts).max().unwrap_or(0);
        }
        if inside.has(Effect::WRITES) || ways_in.iter().any(|way| way.end.memory != state.memory) {
            let since =
                self.flow.parent(node).map_or(state.memory, |parent| self.nodes[parent].end.memory);
            let mut places: Vec<Place> =
                writes.iter().map(|&write| self.place_in_loop(write, loops, machine)).collect();
            ways_in
                .iter()
                .for_each(|way| machine.gather_writes(way.end.memory, since, &mut places));
            state.memory = machine.terms.unknown(node, TypeId::UNIT);
            machine.merges.insert(state.memory, (since, places));
        }
        for (position, &param) in self.function[node].params.iter().enumerate() {
            let agree = !is_header
                && ways_in.iter().all(|way| way.operands[position] == first.operands[position]);
            let ty = self.function.vars[param].ty;
            self.values[param] = Some(if agree {
                first.operands[position]
            } else {
                machine.terms.unknown(node, ty)
            });
        }
        drop(ways_in);
        self.nodes[node].start = state;
    }

    /// What a write may change on any iteration. What the loop defines has no term yet.
    fn place_in_loop(
        &self,
        write: Write<'_>,
        loops: &Loops<'_>,
        machine: &mut Machine<'_>,
    ) -> Place {
        let Some(Assign { op, args, .. }) = write else { return Place::Anywhere };
        if let Some((read, (&value, place))) = reader_of(Action::Op(*op)).zip(args.split_last())
            && let Some(place) = machine.terms.of_atoms(place, &self.values)
        {
            return machine.read_by(read, self.function.type_of(value), &place);
        }
        match *op {
            Op::Put(access) => Place::Element(access.array, Args::new()),
            Op::Prim(Prim::Poke) => Place::Linear(None),
            Op::Prim(
                Prim::Store | Prim::StoreAt | Prim::CopyBytes | Prim::FillBytes | Prim::ReadBytes,
            ) => {
                let (root, home) = loops.root(args[0]);
                let root = machine.terms.of_atom(root, |var| self.values[var]);
                let home = root.map_or(home, |root| Home::Root(machine.terms[root].linear.root));
                Place::Through(self.function.type_of(args[0]), home, None)
            }
            _ => Place::Anywhere,
        }
    }

    fn evaluate(&mut self, check: &PassCheck<'_>, id: NodeId, machine: &mut Machine<'_>) {
        let (function, node) = (self.function, &self.function[id]);
        let mut state = self.nodes[id].start;
        let mut risks = Vec::new();
        let mut perform = |action: Action, ty: TypeId, args: &[Term], machine: &mut Machine<'_>| {
            let (acts, earlier_risks) = (state.acts, risks.len());
            let performed = machine.perform(check.as_in_source(action), ty, args, &mut state);
            risks.extend(performed.risk.map(|term| Risk { term, acts }));
            (performed, earlier_risks)
        };
        let mut last = None;
        for (assigns, assign) in node.assigns.iter().enumerate() {
            let args = self.operands(&assign.args, machine);
            let (performed, risks) =
                perform(Action::Op(assign.op), function.vars[assign.var].ty, &args, machine);
            if assign.op == Op::Prim(Prim::Require) {
                self.requires.insert((id, performed.name), Progress { assigns, risks });
            }
            (self.values[assign.var], last) = (Some(performed.value), Some(performed.name));
        }
        let operands = self.operands(node.end.operands(), machine);
        let (outcome, tail_call) = match Action::of_end(function, &node.end) {
            Some((action, ty)) => {
                let (performed, _) = perform(action, ty, &operands, machine);
                (performed.value, node.end.branches().is_empty().then_some(performed.name))
            }
            None => {
                let is_tail = !self.takes_scratch && function.tail_application(id).is_some();
                (operands.first().copied().unwrap_or(machine.unit), last.filter(|_| is_tail))
            }
        };
        for (tag, &branch) in node.end.branches().iter().enumerate() {
            self.nodes[branch].start = state;
            for (position, &field) in function[branch].params.iter().enumerate() {
                self.values[field] =
                    Some(machine.terms.field(outcome, tag, position, function.vars[field].ty));
            }
        }
        self.nodes[id] =
            NodeTerms { end: state, operands, outcome, tail_call, risks, ..self.nodes[id] };
    }
}

impl Action {
    /// The call that a node ends in, and the type of its term.
    pub(super) fn of_end(function: &Function, end: &End) -> Option<(Action, TypeId)> {
        match (end, &function.outcome) {
            (End::Control { callee, .. }, _) => Some((Action::Control(*callee), TypeId::INT)),
            (End::TailCall { callee, .. }, floey_tree::Outcome::Value(ty)) => {
                Some((Action::Op(Op::Call(*callee)), *ty))
            }
            _ => None,
        }
    }
}

impl PassCheck<'_> {
    /// An action of the target, with its callee as the source knows it.
    fn as_in_source(&self, action: Action) -> Action {
        match action {
            Action::Op(Op::Call(callee)) => Action::Op(Op::Call(self.witness(callee).source)),
            Action::Control(callee) => Action::Control(self.witness(callee).source),
            other => other,
        }
    }
}

/// What the loops of the target may do.
struct Loops<'a> {
    bodies: HashMap<NodeId, (Effect, Vec<Write<'a>>)>,
    /// The pointer that each pointer is an offset or cast of, and what is known of its region while
    /// it has no term.
    roots: IdVec<Var, (Atom, Home)>,
}

impl<'a> Loops<'a> {
    fn new(
        check: &PassCheck<'_>,
        function: &'a Function,
        flow: &Flow,
        machine: &Machine<'_>,
    ) -> Loops<'a> {
        let mut loops = Loops { bodies: HashMap::new(), roots: IdVec::new() };
        if flow.headers().next().is_none() {
            return loops;
        }
        loops.roots = function.vars.ids().map(|var| (var.into(), Home::Any)).collect();
        for node in flow.order() {
            let assigns =
                function[node].assigns.iter().map(|assign| (Action::Op(assign.op), Some(assign)));
            for (action, assign) in assigns.chain(
                Action::of_end(function, &function[node].end).map(|(action, _)| (action, None)),
            ) {
                match assign.map(|assign| (assign.var, assign.op, assign.args.first())) {
                    Some((var, Op::Prim(Prim::Alloc), _)) => loops.roots[var].1 = Home::Later,
                    Some((var, Op::Prim(Prim::MemoryAt), _)) => loops.roots[var].1 = Home::Linear,
                    Some((var, Op::Prim(Prim::Offset | Prim::Cast), Some(&start))) => {
                        loops.roots[var] = loops.root(start)
                    }
                    _ => {}
                }
                let effect = machine.effect(check.as_in_source(action));
                if let Some(header) = flow.loop_of(node).filter(|_| !effect.is_droppable()) {
                    loops.add(
                        header,
                        effect,
                        effect.has(Effect::WRITES).then_some(assign).as_slice(),
                    );
                }
            }
        }
        for header in flow.headers().rev() {
            if let Some((outer, (effect, writes))) =
                flow.outer_loop(header).zip(loops.bodies.get(&header).cloned())
            {
                loops.add(outer, effect, &writes);
            }
        }
        loops
    }

    fn root(&self, pointer: Atom) -> (Atom, Home) {
        pointer.var().map_or((pointer, Home::Any), |var| self.roots[var])
    }

    fn add(&mut self, header: NodeId, effect: Effect, writes: &[Write<'a>]) {
        let (all, known) = self.bodies.entry(header).or_default();
        *all |= effect;
        known.extend(writes);
        if known.len() > MOST_PLACES {
            *known = vec![None];
        }
    }
}
