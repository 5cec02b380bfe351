//! The ends of nodes: exits, decisions, returns and control operations.
//!
//! A small decision whose branches only choose values becomes conditional moves:
//!
//! ```text
//! case a < b of [True. exit e(a) | False. exit e(b)]      →      m = select lt a, b, a, b
//! ```

use floey_base::{Comparison, Prim};
use floey_rtl::{
    Base, Binary, BlockId, Builder, Callee, Class, Cond, DataType, Mode, Op, Operand, Reg, Width,
};
use floey_tree::{self as tree, Atom, End, FuncId, NodeId, TypeId, Var};
use smallvec::SmallVec;

use crate::cells;
use crate::function::{Lowering, carried_fields};

/// Where in the area a control operation leaves its values: after the first hole.
const OUTLET: i32 = 8;
/// From this many ways on, a table beats a chain of comparisons.
const SMALLEST_TABLE: usize = 5;
/// The most assignments and conditional moves that replace one branch.
const MOST_SPECULATED: usize = 4;

impl Lowering<'_> {
    /// Binds the parameters of the present node, if it is a branch, and settles the counts.
    pub(crate) fn arrive(&mut self) {
        let decision = self.flow.parent(self.node).map(|parent| &self.function[parent].end);
        let source = match decision.filter(|_| !self.flow.is_join(self.node)) {
            Some(End::Case { subject, .. }) => Some((Some(*subject), DataType::FIELDS)),
            Some(End::Control { .. }) => Some((None, OUTLET)),
            _ => None,
        };
        if let Some((subject, start)) = source {
            for (at, &field) in self.function[self.node].params.iter().enumerate() {
                // An owned result must be loaded even if it is unused, to be dropped.
                if self.survey[field].uses > 0 || subject.is_none() {
                    let cell = subject.map(|subject| Operand::Reg(self.reg(subject)));
                    let base = if cell.is_some() { Base::Reg } else { Base::Area };
                    let load = Op::Load(Width::Word, Mode::at(base, start + 8 * at as i32));
                    let home = self.home(field);
                    self.out.push(load, Some(home), cell.as_slice());
                }
            }
        }
        self.count_arrival(source.and_then(|source| source.0));
    }

    pub(crate) fn end(&mut self, end: &End) {
        self.count_departure(end);
        if let Some(deferred) = self.deferred {
            return self.move_hole(deferred);
        }
        match end {
            End::Exit { target, args } => {
                let values: SmallVec<[Value; 4]> =
                    args.iter().map(|&arg| self.value(arg)).collect();
                self.exit(*target, &values);
            }
            End::Case { subject, branches } => self.case(*subject, branches),
            End::Control { callee, args, branches } => self.control(*callee, args, branches),
            End::Return(result) => {
                let result = self.value(*result);
                self.leave_with(result);
            }
            End::TailCall { args, .. } if self.holes.is_some() => {
                let values: Vec<Value> = args.iter().map(|&arg| self.value(arg)).collect();
                self.go_round(&values);
            }
            End::TailCall { callee, args } => {
                let args = self.operands(args);
                self.out.end(Op::TailCall(Callee::Function(self.context.id(*callee))), &args, &[]);
            }
            End::Leave { branch, args } => {
                for (at, &arg) in args.iter().enumerate() {
                    let outlet =
                        self.outlet.expect("a branch that carries something has an outlet");
                    let operands = [self.stored(arg), outlet.into()];
                    let place = Mode::at(Base::Reg, 8 * at as i32);
                    self.out.push(Op::Store(Width::Word, place), None, &operands);
                }
                self.leave_with(Value::Word(u64::from(*branch)));
            }
        }
    }

    pub(crate) fn value(&mut self, atom: Atom) -> Value {
        self.word(atom).map_or_else(|| Value::Reg(self.reg(atom)), Value::Word)
    }

    fn set(&mut self, dest: Reg, value: Value) {
        match value {
            Value::Reg(source) if source == dest => {}
            Value::Reg(source) => self.out.copy(dest, source),
            Value::Word(word) => self.out.push(Op::Const(word), Some(dest), &[]),
        }
    }

    fn leave_with(&mut self, result: Value) {
        let result = self.out.function.result.map(|class| match result {
            Value::Reg(reg) => reg.into(),
            Value::Word(word) if class == Class::Int => self.int(word),
            Value::Word(word) => self.constant(class, word).into(),
        });
        let result = result.map(|result| self.fill_last_hole(result));
        self.out.end(Op::Return, result.as_slice(), &[]);
    }

    fn exit(&mut self, target: NodeId, values: &[Value]) {
        self.bind(&self.function[target].params, values);
        if self.flow.is_join(target) {
            let block = self.block_of(target);
            self.out.jump(block);
        } else {
            self.places[target].first = Some(self.out.current);
        }
    }

    pub(crate) fn bind(&mut self, params: &[Var], values: &[Value]) {
        let mut params: SmallVec<[Reg; 8]> = params.iter().map(|&it| self.home(it)).collect();
        let mut moves: SmallVec<[(Reg, Value); 8]> =
            params.iter().copied().zip(values.iter().copied()).collect();
        // Parameters are bound all at once, so one that is read after it is set is copied first.
        params.sort_unstable();
        for (param, value) in &mut moves {
            if matches!(*value, Value::Reg(old) if old != *param && params.binary_search(&old).is_ok())
            {
                let copy = self.out.function.pseudo(param.class());
                self.set(copy, std::mem::replace(value, Value::Reg(copy)));
            }
        }
        moves.into_iter().for_each(|(param, value)| self.set(param, value));
    }

    fn control(&mut self, callee: FuncId, args: &[Atom], branches: &[NodeId]) {
        let mut args = self.operands(args);
        let room = 8 * carried_fields(&self.context.program.functions[callee]) as u32;
        if room > 0 {
            self.out.function.area = self.out.function.area.max(OUTLET as u32 + room);
            args.push(
                self.out.value(Class::Int, Op::Address(Mode::at(Base::Area, OUTLET)), &[]).into(),
            );
        }
        let taken = self.call(Callee::Function(self.context.id(callee)), &args, Some(Class::Int));
        let targets: Vec<BlockId> = branches.iter().map(|&it| self.block_of(it)).collect();
        if targets.is_empty() {
            // It has no way out, but the block needs an end.
            return self.leave_with(Value::Word(0));
        }
        dispatch(&mut self.out, taken.expect("the call has a result"), 0, &targets);
    }

    fn case(&mut self, subject: Atom, branches: &[NodeId]) {
        let ty = self.function.type_of(subject);
        if ty == TypeId::BOOL {
            let test = self.test(subject);
            let [no, yes] =
                [branches[usize::from(test.inverted)], branches[usize::from(!test.inverted)]];
            if !self.select(test.cond, test.args, [yes, no]) {
                let targets = [self.block_of(yes), self.block_of(no)];
                self.out.end(Op::Branch(test.cond), &test.args, &targets);
            }
            return;
        }
        let Some(layout) = self.context.layouts.of(ty) else {
            let only = self.block_of(branches[0]);
            return self.out.jump(only);
        };
        let (mut unboxed, mut boxed, mut first_code) = (Vec::new(), Vec::new(), u32::MAX);
        for (constructor, &branch) in layout.constructors.iter().zip(branches) {
            if constructor.fields.is_empty() {
                unboxed.push(self.block_of(branch));
            } else {
                boxed.push(self.block_of(branch));
                first_code = first_code.min(constructor.code);
            }
        }
        let value = self.reg(subject);
        let out = &mut self.out;
        if boxed.is_empty() {
            return dispatch(out, value, 0, &unboxed);
        } else if !unboxed.is_empty() {
            let ways = [&boxed, &unboxed].map(|it| if it.len() == 1 { it[0] } else { out.block() });
            cells::branch_if_cell(out, value, layout.unboxed, ways);
            if unboxed.len() > 1 {
                out.current = ways[1];
                dispatch(out, value, 0, &unboxed);
            }
            if boxed.len() == 1 {
                return;
            }
            out.current = ways[0];
        }
        let load = Op::Load(Width::Half, Mode::at(Base::Reg, DataType::CODE));
        let code = out.value(Class::Int, load, &[value.into()]);
        dispatch(out, code, first_code as i32, &boxed);
    }

    /// Runs both `arms` and selects between their results, if that is cheap. The first arm is the
    /// one for which `cond` holds.
    fn select(&mut self, cond: Cond, [a, b]: [Operand; 2], arms: [NodeId; 2]) -> bool {
        let [yes, no] = arms.map(|arm| &self.function[arm]);
        let (End::Exit { target, args: ours }, End::Exit { target: other, args: theirs }) =
            (&yes.end, &no.end)
        else {
            return false;
        };
        let work = yes.assigns.iter().chain(&no.assigns).filter(|it| it.op != tree::Op::Copy);
        let differ = |&(a, b): &(&Atom, &Atom)| self.survey.resolve(*a) != self.survey.resolve(*b);
        let choices = ours.iter().zip(theirs).filter(differ);
        // The only reals that the machine selects without a branch are the lesser and the greater.
        let is_extreme = |atoms: [Atom; 2]| {
            let held = atoms
                .map(|atom| self.survey.var(atom).and_then(|var| self.regs[var]).map(Operand::Reg));
            matches!(cond, Cond::Real(Comparison::Lt | Comparison::Gt))
                && (held == [Some(a), Some(b)] || held == [Some(b), Some(a)])
        };
        let cheap = target == other
            && work.clone().count() + choices.clone().count() <= MOST_SPECULATED
            && work
                .clone()
                .all(|assign| matches!(assign.op, tree::Op::Prim(prim) if is_quick(prim)))
            && choices.clone().all(|(&ours, &theirs)| {
                self.class_of(ours) == Class::Int || is_extreme([ours, theirs])
            })
            && self.counts.as_ref().is_none_or(|counts| counts.are_idle(self.node, arms));
        if !cheap {
            return false;
        }
        let span = self.out.span;
        work.for_each(|assign| self.assign(assign, 0));
        self.out.span = span;
        let mut values: SmallVec<[Value; 4]> = SmallVec::new();
        for (&ours, &theirs) in ours.iter().zip(theirs) {
            values.push(if self.survey.resolve(ours) == self.survey.resolve(theirs) {
                self.value(ours)
            } else if (self.word(ours), self.word(theirs)) == (Some(1), Some(0)) {
                Value::Reg(self.out.value(Class::Int, Op::Set(cond), &[a, b]))
            } else {
                let args = [a, b, self.reg(ours).into(), self.reg(theirs).into()];
                Value::Reg(self.out.value(args[2].class(), Op::Select(cond), &args))
            });
        }
        self.exit(*target, &values);
        true
    }
}

/// What an exit passes.
#[derive(Clone, Copy)]
pub(crate) enum Value {
    Reg(Reg),
    Word(u64),
}

/// Whether `prim` is total and takes few cycles.
fn is_quick(prim: Prim) -> bool {
    use Prim::*;
    matches!(
        prim,
        IntAdd | IntSub | IntMul | IntNeg | IntAnd | IntOr | IntXor | Shl | Shr | Not | Offset
    )
}

/// Ends the block by going to `targets[value - first]`.
pub(crate) fn dispatch(out: &mut Builder, value: Reg, first: i32, targets: &[BlockId]) {
    if targets.len() >= SMALLEST_TABLE {
        let index =
            if first == 0 { value } else { out.binary(Binary::Add, value, Operand::Imm(-first)) };
        return out.end(Op::Switch, &[index.into()], targets);
    }
    if let [only] = targets {
        return out.jump(*only);
    }
    for (at, pair) in targets.windows(2).enumerate() {
        let otherwise = if at + 2 == targets.len() { pair[1] } else { out.block() };
        let number = Operand::Imm(first + at as i32);
        out.branch(Cond::Signed(Comparison::Eq), value, number, [pair[0], otherwise]);
        if at + 2 < targets.len() {
            out.current = otherwise;
        }
    }
}
