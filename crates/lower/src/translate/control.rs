//! The walk over one function, and the ends of its nodes: exits, decisions, returns and tail calls.

use floey_base::{Comparison, Id, IdVec, InstructionSet};
use floey_rtl::{
    self as rtl, Base, Binary, BlockId, Builder, Class, Cond, Convention, DataType, Mode, Op,
    Operand, Reg, Width,
};
use floey_tree::{self as tree, Atom, End, Flow, FuncId, Function, Node, NodeId, Outcome, TypeId};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::references::References;
use super::writer::{Value, Writer};
use super::{Context, cells, class, operations, result_class};
use crate::ownership::holes::{self, Deferred};
use crate::ownership::{Destination, Moment, Plan};

/// The first hole of a function that fills holes, from which its result is taken at the end.
const FIRST_HOLE: Mode = Mode::at(Base::Area, 0);
/// Where in the area a control operation leaves what its branch carries: after the first hole.
const CARRIED: i32 = 8;

pub(super) fn function(context: &Context, id: FuncId, flow: &Flow, plan: &Plan) -> rtl::Function {
    let function = &context.program.functions[id];
    let result = match function.outcome {
        Outcome::Value(ty) => result_class(ty),
        Outcome::Branches(_) => Some(Class::Int),
    };
    let mut out = Builder::new(&context.program.decls.names[function.name], result);
    (out.function.span, out.function.origin) = (function.span, Some(id.index()));
    let mut writer = Writer::new(context, function, flow, plan, out);
    writer.out.function.params = function.params().iter().map(|&var| writer.home(var)).collect();
    let results_at = (carried_fields(function) > 0).then(|| writer.out.param(Class::Int));
    let mut walk = Walk {
        id,
        flow,
        plan,
        results_at,
        rounds: plan.has_holes.then(|| Rounds::start(&mut writer.out)),
        references: References::new(&mut writer, plan),
        blocks: IdVec::filled(None, function.nodes.len()),
        passed: HashMap::new(),
        writer,
    };
    walk.blocks[NodeId::ROOT] = Some(walk.writer.out.current);
    flow.order().for_each(|node| walk.node(node));
    walk.writer.out.finish()
}

/// The most that a control operation leaves with. It returns the number of its branch, and stores
/// these through a pointer that it gets as a last argument.
fn carried_fields(function: &Function) -> usize {
    let Outcome::Branches(branches) = &function.outcome else { return 0 };
    branches.iter().map(|branch| branch.fields.len()).max().unwrap_or(0)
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
    /// Where a control operation stores what it leaves with.
    results_at: Option<Reg>,
    rounds: Option<Rounds>,
    /// The registers that carry a result or arguments through shared clean-up code.
    passed: HashMap<Destination, Vec<Reg>>,
}

impl Walk<'_> {
    fn node(&mut self, id: NodeId) {
        let Some(block) = self.blocks[id] else { return };
        let (function, writer) = (self.writer.function, &mut self.writer);
        let node = &function[id];
        writer.out.current = block;
        writer.out.span = node.assigns.first().map_or(node.span, |assign| assign.span);
        if let Some(decision) = self.flow.parent(id).filter(|_| !self.flow.is_join(id)) {
            load_fields(writer, &function[decision].end, node);
        }
        self.references.steps(writer, id, Moment::ARRIVAL);

        let deferred = self.rounds.and_then(|_| holes::deferred(self.id, function, node));
        let hole = deferred.map(|deferred| deferred.call.var);
        let tail_call_of_c =
            tail_call_of_c(writer, node).filter(|_| !self.plan.cleanups.contains_key(&id));
        let left_to_the_end = hole.or(tail_call_of_c.map(|(call, _)| call.var));
        for (position, assign) in node.assigns.iter().enumerate() {
            writer.out.span = assign.span;
            self.references.steps(writer, id, Moment::before(position));
            match assign.op {
                _ if Some(assign.var) == left_to_the_end => {}
                tree::Op::Construct(tag) => self.references.construct(writer, assign, tag, hole),
                _ => operations::assign(writer, assign),
            }
            self.references.steps(writer, id, Moment::after(position));
        }
        writer.out.span = node.span;
        self.references.steps(writer, id, Moment::before(node.assigns.len()));
        match (deferred, tail_call_of_c) {
            (Some(deferred), _) => self.move_hole(id, deferred),
            (_, Some((call, callee))) => {
                let args = writer.operands(&call.args);
                writer.out.span = call.span;
                writer.out.end(Op::TailCall(callee), &args, &[]);
            }
            _ => self.end(id, &node.end),
        }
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
            End::Control { callee, ref args, ref branches } => self.control(callee, args, branches),
            End::Return(result) => {
                let result = writer.value(result);
                self.leave(node, result);
            }
            End::TailCall { ref args, .. } if let Some(rounds) = self.rounds => {
                self.go_round(node, rounds, args);
            }
            End::TailCall { callee, ref args } => {
                let (callee, mut args) = (writer.context.callee(callee), writer.operands(args));
                if self.clean_up(node, &mut args) {
                    self.writer.out.end(Op::TailCall(callee), &args, &[]);
                }
            }
            End::Leave { branch, ref args } => {
                for (at, &arg) in args.iter().enumerate() {
                    let results =
                        self.results_at.expect("a branch that carries something has room");
                    let operands = [writer.stored(arg), results.into()];
                    let place = Mode::at(Base::Reg, 8 * at as i32);
                    writer.out.push(Op::Store(Width::Word, place), None, &operands);
                }
                self.leave(node, Value::Word(branch.into()));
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

    fn control(&mut self, callee: FuncId, args: &[Atom], branches: &[NodeId]) {
        let targets: Vec<BlockId> = branches.iter().map(|&it| self.block_of(it)).collect();
        let (context, writer) = (self.writer.context, &mut self.writer);
        let mut args = writer.operands(args);
        let room = 8 * carried_fields(&context.program.functions[callee]) as u32;
        if room > 0 {
            writer.out.function.area = writer.out.function.area.max(CARRIED as u32 + room);
            let results = Op::Address(Mode::at(Base::Area, CARRIED));
            args.push(writer.out.value(Class::Int, results, &[]).into());
        }
        let taken = writer.out.function.pseudo(Class::Int);
        writer.call(context.callee(callee), Some(taken), &args);
        if targets.is_empty() {
            // It has no way out, but the block needs an end.
            let result = writer.out.function.result.map(|it| writer.as_operand(Value::Word(0), it));
            return writer.out.end(Op::Return, result.as_slice(), &[]);
        }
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
        let load = Op::Load(Width::Half, Mode::at(Base::Reg, DataType::CODE));
        let code = out.value(Class::Int, load, &[value.into()]);
        dispatch(out, target, code, first_code as i32, &boxed);
    }
}

/// Binds the parameters of `node`, if it is a branch of `decision`.
fn load_fields(writer: &mut Writer, decision: &End, node: &Node) {
    let (cell, base, start) = match *decision {
        _ if node.params.is_empty() => return,
        End::Case { subject, .. } => {
            (Some(writer.reg(subject).into()), Base::Reg, DataType::FIELDS)
        }
        End::Control { .. } => (None, Base::Area, CARRIED),
        _ => return,
    };
    for (at, &field) in node.params.iter().enumerate() {
        let (place, home) = (Mode::at(base, start + 8 * at as i32), writer.home(field));
        writer.out.push(Op::Load(Width::Word, place), Some(home), cell.as_slice());
    }
}

/// The call of a C function whose result `node` returns at once, if it can be a jump.
fn tail_call_of_c<'a>(writer: &Writer, node: &'a Node) -> Option<(&'a tree::Assign, rtl::Callee)> {
    let (End::Return(result), Some(call)) = (&node.end, node.assigns.last()) else { return None };
    let tree::Op::Extern(id) = call.op else { return None };
    let Writer { context, function, .. } = writer;
    let ty = function.vars[call.var].ty;
    let is_returned =
        *result == call.var.into() || [ty, function.type_of(*result)] == [TypeId::UNIT; 2];
    let classes = call.args.iter().map(|&arg| class(function.type_of(arg)));
    let can_jump = is_returned
        && context.boundary.passes_on(ty)
        && context.machine.convention(Convention::C).fit_in_registers(classes);
    can_jump.then(|| (call, operations::foreign(id)))
}

/// Ends the block by going to `ways[value - first]`.
pub(super) fn dispatch(
    out: &mut Builder,
    target: &InstructionSet,
    value: Reg,
    first: i32,
    ways: &[BlockId],
) {
    if ways.len() >= target.smallest_table {
        let index =
            if first == 0 { value } else { out.binary(Binary::Add, value, Operand::Imm(-first)) };
        return out.end(Op::Switch, &[index.into()], ways);
    }
    if let [only] = ways {
        return out.jump(*only);
    }
    for (at, pair) in ways.windows(2).enumerate() {
        let otherwise = if at + 2 == ways.len() { pair[1] } else { out.block() };
        let number = Operand::Imm(first + at as i32);
        out.branch(Cond::Signed(Comparison::Eq), value, number, [pair[0], otherwise]);
        if at + 2 < ways.len() {
            out.current = otherwise;
        }
    }
}
