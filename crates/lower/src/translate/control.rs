//! The walk over one function, and the ends of its nodes: exits, decisions, returns and tail calls.

use floey_base::{Comparison, Id, IdVec, Prim};
use floey_rtl::{
    self as rtl, Base, BlockId, Builder, Class, Cond, Convention, Correspondence, Mode, Op,
    Operand, Operands, Reg, Width,
};
use floey_tree::{self as tree, Atom, End, Flow, FuncId, Node, NodeId, Outcome, TypeId};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::boundary::{is_narrow, tidy};
use super::references::References;
use super::results::{self, Room, Taken};
use super::switch::{self, dispatch};
use super::writer::{Value, Writer};
use super::{Context, calls, cells, operations, result_class};
use crate::ownership::holes::{self, Deferred};
use crate::ownership::{Destination, Moment, Plan, tail};

/// The first hole of a function that fills holes, from which its result is taken at the end.
const FIRST_HOLE: Mode = Mode::at(Base::Area, 0);

/// Fills in `hints` too, if a checker wants them.
pub(super) fn function(
    context: &Context,
    id: FuncId,
    flow: &Flow,
    plan: &Plan,
    hints: Option<&mut Correspondence>,
) -> rtl::Function {
    let function = &context.program.functions[id];
    let result = match function.outcome {
        Outcome::Value(ty) => result_class(ty),
        Outcome::Branches(_) => Some(Class::Int),
    };
    let mut out = Builder::new(&context.program.decls.names[function.name], result);
    (out.function.span, out.function.origin) = (function.span, Some(id.index()));
    let mut writer = Writer::new(context, function, flow, plan, out);
    let is_open = context.program.decls.is_module && function.value.is_some();
    for &var in function.params() {
        let (home, ty) = (writer.home(var), function.vars[var].ty);
        if is_open && is_narrow(ty) {
            let raw = writer.out.param(home.class());
            tidy(&mut writer.out, home, raw, ty);
        } else {
            writer.out.function.params.push(home);
        }
    }
    let stores_results = Room::of(context.machine, function).bytes > 0;
    let results_at = stores_results.then(|| writer.out.param(Class::Int));
    if plan.has_scratch {
        // Scratch memory goes after all else that is in the area.
        let callees = flow.order().filter_map(|node| function[node].end.callee());
        let rooms =
            callees.map(|callee| Room::of(context.machine, &context.program.functions[callee]));
        writer.out.function.area = rooms.map(Room::area).max().unwrap_or(0);
    }
    let mut walk = Walk {
        id,
        flow,
        plan,
        results_at,
        rounds: plan.has_holes.then(|| Rounds::start(&mut writer.out)),
        references: References::new(&mut writer, plan),
        blocks: IdVec::filled(None, function.nodes.len()),
        passed: HashMap::new(),
        taken: HashMap::new(),
        decisions: IdVec::filled(None, if hints.is_some() { function.nodes.len() } else { 0 }),
        writer,
    };
    walk.blocks[NodeId::ROOT] = Some(walk.writer.out.current);
    flow.order().for_each(|node| walk.node(node));
    if let Some(hints) = hints {
        let deferred =
            |node| Some(walk.blocks[node].and_then(|_| walk.deferred(&function[node]))?.position);
        hints.deferred = function.nodes.ids().map(deferred).collect();
        (hints.homes, hints.hole) = (walk.writer.homes(), walk.rounds.map(|rounds| rounds.hole));
        (hints.starts, hints.decisions) = (walk.blocks.into_values(), walk.decisions.into_values());
    }
    walk.writer.out.finish()
}

/// The loop of a function that fills [holes].
#[derive(Clone, Copy)]
struct Rounds {
    /// Where the result of the present round goes.
    hole: Reg,
    start: BlockId,
}

impl Rounds {
    fn start(out: &mut Builder) -> Rounds {
        out.function.area = 8;
        let (hole, start) = (out.value(Class::Int, Op::Address(FIRST_HOLE), &[]), out.block());
        out.jump(start);
        out.current = start;
        Rounds { hole, start }
    }

    fn fill(self, out: &mut Builder, value: Operand) {
        out.push(Op::Store(Width::Word, Mode::at(Base::Reg, 0)), None, &[value, self.hole.into()]);
    }
}

struct Walk<'a> {
    id: FuncId,
    flow: &'a Flow,
    plan: &'a Plan,
    writer: Writer<'a>,
    references: References<'a>,
    /// Where each node starts; `None` while nothing leads there.
    blocks: IdVec<NodeId, Option<BlockId>>,
    /// Where a control operation stores the fields that find no register.
    results_at: Option<Reg>,
    rounds: Option<Rounds>,
    /// The registers that carry a result or arguments through shared clean-up code.
    passed: HashMap<Destination, Vec<Reg>>,
    /// By the node that runs a control operation.
    taken: HashMap<NodeId, Taken>,
    /// The block in which each node comes to its end; empty unless a checker wants hints.
    decisions: IdVec<NodeId, Option<BlockId>>,
}

impl Walk<'_> {
    fn node(&mut self, id: NodeId) {
        let Some(block) = self.blocks[id] else { return };
        let function = self.writer.function;
        let node = &function[id];
        self.writer.out.current = block;
        self.writer.out.span = node.assigns.first().map_or(node.span, |assign| assign.span);
        if let Some(decision) = self.flow.parent(id).filter(|_| !self.flow.is_join(id)) {
            self.bind_fields(decision, node);
        }
        let last_call = tail::last_call(function, node).filter(|call| self.can_jump(id, call));
        let deferred = self.deferred(node);
        let writer = &mut self.writer;
        self.references.steps(writer, id, Moment::ARRIVAL);

        let hole = deferred.map(|deferred| deferred.call.var);
        let left_to_the_end = hole.or(last_call.map(|call| call.var));
        for (position, assign) in node.assigns.iter().enumerate() {
            writer.out.span = assign.span;
            self.references.steps(writer, id, Moment::before(position));
            match assign.op {
                _ if Some(assign.var) == left_to_the_end => {}
                tree::Op::Construct(tag) => self.references.construct(writer, assign, tag, hole),
                _ => operations::assign(writer, assign),
            }
            if matches!(assign.op, tree::Op::Prim(Prim::Fail | Prim::Halt)) {
                return self.never_continue();
            }
            self.references.steps(writer, id, Moment::after(position));
        }
        writer.out.span = node.span;
        self.references.steps(writer, id, Moment::before(node.assigns.len()));
        if let Some(decision) = self.decisions.values_mut().get_mut(id.index()) {
            *decision = Some(writer.out.current);
        }
        match (deferred, last_call) {
            (Some(deferred), _) => self.move_hole(id, deferred),
            (_, Some(call)) => {
                writer.out.span = call.span;
                let (callee, args) =
                    (calls::callee(writer, call).0, calls::arguments(writer, call));
                self.tail_call(id, callee, args);
            }
            _ => self.end(id, &node.end),
        }
    }

    fn deferred<'a>(&self, node: &'a Node) -> Option<Deferred<'a>> {
        self.rounds.and_then(|_| holes::deferred(self.id, self.writer.function, node))
    }

    /// Binds the parameters of `node`, if it is a branch of `decision`.
    fn bind_fields(&mut self, decision: NodeId, node: &Node) {
        let writer = &mut self.writer;
        match writer.function[decision].end {
            _ if node.params.is_empty() => {}
            End::Case { subject, .. } => {
                let cell = writer.reg(subject).into();
                for (at, &field) in node.params.iter().enumerate() {
                    let home = writer.home(field);
                    writer.out.push(Op::Load(Width::Word, cells::field(at)), Some(home), &[cell]);
                }
            }
            End::Control { .. } => {
                let fields: Vec<Reg> = node.params.iter().map(|&it| writer.home(it)).collect();
                self.taken[&decision].bind(&mut writer.out, writer.context.machine, &fields);
            }
            _ => {}
        }
    }

    /// Whether the call whose result `node` returns is a jump. Clean-up code that leads to a return
    /// must come after the call.
    fn can_jump(&self, node: NodeId, call: &tree::Assign) -> bool {
        !self.plan.has_scratch
            && self.rounds.is_none()
            && !matches!(self.plan.cleanups.get(&node), Some((_, Destination::Return)))
            && calls::can_jump(&self.writer, call)
    }

    fn tail_call(&mut self, node: NodeId, callee: rtl::Callee, mut args: Operands) {
        if self.clean_up(node, &mut args) {
            self.writer.out.end(Op::TailCall(callee), &args, &[]);
        }
    }

    /// Ends a block whose end no run reaches.
    fn never_continue(&mut self) {
        let writer = &mut self.writer;
        let result = writer.out.function.result.map(|it| writer.as_operand(Value::Word(0), it));
        writer.out.end(Op::Return, result.as_slice(), &[]);
        writer.out.function.blocks[writer.out.current].cold = true;
    }

    fn block_of(&mut self, node: NodeId) -> BlockId {
        *self.blocks[node].get_or_insert_with(|| self.writer.out.block())
    }

    fn end(&mut self, node: NodeId, end: &End) {
        let writer = &mut self.writer;
        match *end {
            End::Exit { target, ref args } => {
                let values = writer.values(args);
                writer.bind(&writer.function[target].params, &values);
                if !self.flow.is_join(target) {
                    self.blocks[target] = Some(writer.out.current);
                } else if self.clean_up(node, &mut []) {
                    let block = self.block_of(target);
                    self.writer.out.jump(block);
                }
            }
            End::Case { subject, ref branches } => self.case(subject, branches),
            End::Control { callee, ref args, ref branches } => {
                self.control(node, callee, args, branches)
            }
            End::Return(result) => {
                let result = writer.value(result);
                self.leave(node, result);
            }
            End::TailCall { ref args, .. } if let Some(rounds) = self.rounds => {
                self.go_round(node, rounds, args);
            }
            End::TailCall { callee, ref args } => {
                let (callee, args) = (writer.context.callee(callee), writer.operands(args));
                self.tail_call(node, callee, args);
            }
            End::Leave { branch, ref args } => {
                let mut fields = writer.operands(args);
                if self.clean_up(node, &mut fields) {
                    let Writer { out, context, .. } = &mut self.writer;
                    results::give(out, context.machine, &fields, self.results_at);
                    out.end(Op::Return, &[Operand::Imm(branch as i32)], &[]);
                }
            }
        }
    }

    /// Goes through the clean-up code of `node`, if it has any, taking `operands` along. Says
    /// whether the end of the node is still to be written.
    fn clean_up(&mut self, node: NodeId, operands: &mut [Operand]) -> bool {
        let Some(&(first, destination)) = self.plan.cleanups.get(&node) else { return true };
        let out = &mut self.writer.out;
        let fresh = || operands.iter().map(|it| out.function.pseudo(it.class())).collect();
        let carriers = self.passed.entry(destination).or_insert_with(fresh);
        for (operand, &mut reg) in operands.iter_mut().zip(carriers) {
            out.copy(reg, std::mem::replace(operand, reg.into()));
        }
        self.references.enter_chain(&mut self.writer, first)
    }

    fn leave(&mut self, node: NodeId, result: Value) {
        let class = self.writer.out.function.result;
        let mut result = class.map(|class| self.writer.as_operand(result, class));
        if !self.clean_up(node, result.as_mut_slice()) {
            return;
        }
        let out = &mut self.writer.out;
        if let Some((rounds, last)) = self.rounds.zip(result) {
            rounds.fill(out, last);
            result = Some(out.value(Class::Int, Op::Load(Width::Word, FIRST_HOLE), &[]).into());
        }
        out.end(Op::Return, result.as_slice(), &[]);
    }

    /// Ends a node whose call was deferred: its cell fills the hole, and has the next one.
    fn move_hole(&mut self, node: NodeId, deferred: Deferred) {
        let rounds = self.rounds.expect("only a function with holes defers a call");
        let (cell, returned) =
            (self.writer.home(deferred.cell), self.writer.operand(deferred.returned));
        rounds.fill(&mut self.writer.out, returned);
        let field = Op::Address(cells::field(deferred.field));
        self.writer.out.push(field, Some(rounds.hole), &[cell.into()]);
        self.go_round(node, rounds, &deferred.call.args);
    }

    fn go_round(&mut self, node: NodeId, rounds: Rounds, args: &[Atom]) {
        let values = self.writer.values(args);
        self.writer.bind(self.writer.function.params(), &values);
        if self.clean_up(node, &mut []) {
            self.writer.out.jump(rounds.start);
        }
    }

    fn control(&mut self, node: NodeId, callee: FuncId, args: &[Atom], branches: &[NodeId]) {
        let targets: Vec<BlockId> = branches.iter().map(|&it| self.block_of(it)).collect();
        let (context, writer) = (self.writer.context, &mut self.writer);
        let mut args = writer.operands(args);
        let room = Room::of(context.machine, &context.program.functions[callee]);
        args.extend(room.argument(&mut writer.out));
        let call = Op::Call(context.callee(callee), Convention::Floey);
        let taken = writer.out.value(Class::Int, call, &args);
        if targets.is_empty() {
            return self.never_continue();
        }
        self.taken.insert(node, room.take(&mut writer.out));
        dispatch(&mut writer.out, &context.machine.instructions, taken, 0, &targets);
    }

    fn case(&mut self, subject: Atom, branches: &[NodeId]) {
        let (context, ty) = (self.writer.context, self.writer.function.type_of(subject));
        if ty == TypeId::BOOL {
            let (truth, targets) =
                (self.writer.reg(subject), [1, 0].map(|tag| self.block_of(branches[tag])));
            return self.writer.out.branch(
                Cond::Signed(Comparison::Ne),
                truth,
                Operand::Imm(0),
                targets,
            );
        }
        if let Some(choice) = context.program.decls.types.choice(ty) {
            let targets: Vec<BlockId> = branches.iter().map(|&it| self.block_of(it)).collect();
            let value = self.writer.reg(subject);
            return switch::choose(
                &mut self.writer.out,
                &context.machine.instructions,
                choice,
                value,
                &targets,
            );
        }
        let Some(layout) = context.layouts.of(ty) else {
            let only = self.block_of(branches[0]);
            return self.writer.out.jump(only);
        };
        let (mut unboxed, mut boxed) =
            (SmallVec::<[BlockId; 4]>::new(), SmallVec::<[BlockId; 4]>::new());
        let mut first_code = u32::MAX;
        for (constructor, &branch) in layout.constructors.iter().zip(branches) {
            if constructor.fields.is_empty() {
                unboxed.push(self.block_of(branch));
            } else {
                boxed.push(self.block_of(branch));
                first_code = first_code.min(constructor.code);
            }
        }
        let (value, target) = (self.writer.reg(subject), &context.machine.instructions);
        let out = &mut self.writer.out;
        if boxed.is_empty() {
            return dispatch(out, target, value, 0, &unboxed);
        } else if !unboxed.is_empty() {
            let ways = [&boxed, &unboxed].map(|it| if it.len() == 1 { it[0] } else { out.block() });
            cells::branch_if_cell(out, value, layout.unboxed, ways);
            if unboxed.len() > 1 {
                out.current = ways[1];
                dispatch(out, target, value, 0, &unboxed);
            }
            if boxed.len() == 1 {
                return;
            }
            out.current = ways[0];
        }
        let code = out.value(Class::Int, Op::Load(Width::Half, cells::CODE), &[value.into()]);
        dispatch(out, target, code, first_code as i32, &boxed);
    }
}
