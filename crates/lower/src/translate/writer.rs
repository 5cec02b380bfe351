//! Writes the instructions of one function, and knows the register of each variable.

use floey_base::{Id, IdVec};
use floey_graph::Edges;
use floey_rtl::{Base, Builder, Class, Mode, Op, Operand, Operands, Reg, Routine};
use floey_tree::analysis::coalesce;
use floey_tree::{Atom, End, Flow, Function, TypeId, Var};
use smallvec::SmallVec;

use super::data::{self, Constant};
use super::{Context, class};
use crate::ownership::{Originals, Plan};

/// A node with more parameters than this is *wide*: most of them will live in slots.
const WIDE: usize = 16;

pub(super) struct Writer<'a> {
    pub context: &'a Context<'a>,
    pub function: &'a Function,
    pub out: Builder,
    originals: &'a Originals,
    /// The variable whose register each shares; empty if none does.
    leaders: IdVec<Var, Var>,
    registers: IdVec<Var, Option<Reg>>,
}

/// What an operand stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Value {
    Reg(Reg),
    Word(u64),
}

impl<'a> Writer<'a> {
    pub(super) fn new(
        context: &'a Context<'a>,
        function: &'a Function,
        flow: &Flow,
        plan: &'a Plan,
        out: Builder,
    ) -> Writer<'a> {
        // A deferred call reads its arguments later than the function says.
        let leaders =
            if plan.has_holes { IdVec::new() } else { share_registers(context, function, flow) };
        let registers = IdVec::filled(None, function.vars.len());
        Writer { context, function, out, originals: &plan.originals, leaders, registers }
    }

    /// The register that holds `var`.
    #[inline]
    pub(super) fn home(&mut self, var: Var) -> Reg {
        let leader = self.leaders.get(var).copied().unwrap_or(var);
        let class = class(self.function.vars[var].ty);
        *self.registers[leader].get_or_insert_with(|| self.out.function.pseudo(class))
    }

    /// The register of each variable that has got one.
    pub(super) fn homes(&self) -> Vec<Option<Reg>> {
        let leader = |var| self.leaders.get(var).copied().unwrap_or(var);
        self.function.vars.ids().map(|var| self.registers[leader(var)]).collect()
    }

    /// Whether `var` is only another name for a constant or a data value.
    pub(super) fn is_alias(&self, var: Var) -> bool {
        self.originals.of(var.into()) != var.into()
    }

    #[inline]
    pub(super) fn value(&mut self, atom: Atom) -> Value {
        match self.originals.of(atom) {
            Atom::Var(var) if self.function.vars[var].ty != TypeId::UNIT => {
                Value::Reg(self.home(var))
            }
            other => match data::constant(self.context, other) {
                Constant::Word(word) => Value::Word(word),
                Constant::Address(base) => Value::Reg(self.address(base)),
            },
        }
    }

    /// The word of `atom`, if it is a constant.
    pub(super) fn word(&self, atom: Atom) -> Option<u64> {
        self.originals.of(atom).word()
    }

    pub(super) fn address(&mut self, base: Base) -> Reg {
        self.out.value(Class::Int, Op::Address(Mode::at(base, 0)), &[])
    }

    pub(super) fn values(&mut self, atoms: &[Atom]) -> SmallVec<[Value; 8]> {
        atoms.iter().map(|&atom| self.value(atom)).collect()
    }

    /// A register that holds `atom`.
    #[inline]
    pub(super) fn reg(&mut self, atom: Atom) -> Reg {
        match self.value(atom) {
            Value::Reg(reg) => reg,
            Value::Word(word) => {
                self.out.value(class(self.function.type_of(atom)), Op::Const(word), &[])
            }
        }
    }

    /// `atom` as an immediate, or else in a register.
    #[inline]
    pub(super) fn operand(&mut self, atom: Atom) -> Operand {
        let value = self.value(atom);
        self.as_operand(value, class(self.function.type_of(atom)))
    }

    pub(super) fn operands(&mut self, atoms: &[Atom]) -> Operands {
        atoms.iter().map(|&atom| self.operand(atom)).collect()
    }

    #[inline]
    pub(super) fn as_operand(&mut self, value: Value, class: Class) -> Operand {
        match value {
            Value::Reg(reg) => reg.into(),
            Value::Word(word) if class == Class::Int => word_operand(&mut self.out, word),
            Value::Word(word) => self.out.value(class, Op::Const(word), &[]).into(),
        }
    }

    /// `atom` for an instruction that reads only so many low bytes of it. As the operand of a store,
    /// the class of a constant does not matter.
    pub(super) fn low_bytes(&mut self, atom: Atom, size: usize) -> Operand {
        match self.value(atom) {
            Value::Word(word) if size < 8 => Operand::Imm(word as i32),
            Value::Word(word) if let Some(immediate) = Operand::immediate(word) => immediate,
            value => self.as_operand(value, class(self.function.type_of(atom))),
        }
    }

    /// Appends `var = op(args)`.
    #[inline]
    pub(super) fn define(&mut self, var: Var, op: impl Into<Op>, args: &[Operand]) {
        let dest = self.home(var);
        self.out.push(op.into(), Some(dest), args);
    }

    pub(super) fn set(&mut self, dest: Reg, value: Value) {
        match value {
            Value::Reg(source) if source == dest => {}
            Value::Reg(source) => self.out.copy(dest, source),
            Value::Word(word) => self.out.push(Op::Const(word), Some(dest), &[]),
        }
    }

    /// Sets `params` all at once, so one that is read after it is set is copied first.
    pub(super) fn bind(&mut self, params: &[Var], values: &[Value]) {
        let pairs = params.iter().map(|&param| self.home(param)).zip(values.iter().copied());
        let mut moves: SmallVec<[(Reg, Value); 8]> =
            pairs.filter(|&(param, value)| value != Value::Reg(param)).collect();
        let mut changed: SmallVec<[Reg; 8]> = moves.iter().map(|&(param, _)| param).collect();
        changed.sort_unstable();
        for (param, value) in &mut moves {
            if matches!(*value, Value::Reg(old) if changed.binary_search(&old).is_ok()) {
                let copy = self.out.function.pseudo(param.class());
                self.set(copy, std::mem::replace(value, Value::Reg(copy)));
            }
        }
        moves.into_iter().for_each(|(param, value)| self.set(param, value));
    }

    /// Calls `routine`, whose result, if it has one, is that of `var`.
    pub(super) fn call(&mut self, routine: Routine, var: Var, args: &[Operand]) {
        let dest = routine.result().map(|_| self.home(var));
        self.out.push(routine.into(), dest, args);
    }
}

/// Gives the variables that flow into wide nodes one register with the parameters that they become.
///
/// The allocator would remove such moves only while everything fits in its graph. Values with counts
/// are left out, since a release reads them where the function does not.
fn share_registers(context: &Context, function: &Function, flow: &Flow) -> IdVec<Var, Var> {
    let is_wide = |node| flow.is_join(node) && function[node].params.len() > WIDE;
    if !flow.order().any(is_wide) {
        return IdVec::new();
    }
    let mut copies: Vec<(Var, Var)> = Vec::new();
    for node in flow.order() {
        if let End::Exit { target, args } = &function[node].end {
            let pairs = function[*target].params.iter().zip(args);
            copies.extend(pairs.filter_map(|(&param, arg)| Some((param, arg.var()?))));
        }
    }
    copies.retain(|&(param, _)| context.layouts.counted(function.vars[param].ty).is_none());
    // A search from an added first vertex finds all that copies connect with a wide node.
    let mut neighbours = vec![Vec::new(); function.vars.len() + 1];
    let wide = flow.order().filter(|&node| is_wide(node)).flat_map(|node| &function[node].params);
    neighbours[0].extend(wide.map(|param| param.index() + 1));
    for (a, b) in copies.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
        neighbours[a.index() + 1].push(b.index() + 1);
    }
    let connected = Edges::new(&neighbours);
    copies.retain(|(param, _)| connected.position(param.index() + 1).is_some());
    // The versions of one source variable go together first.
    copies.sort_by_key(|&(param, arg)| function.vars[param].name != function.vars[arg].name);
    coalesce(function, flow, &copies)
}

/// An integer as an immediate, or in a new register if it is too large for one.
#[inline]
pub(super) fn word_operand(out: &mut Builder, word: u64) -> Operand {
    Operand::immediate(word).unwrap_or_else(|| out.value(Class::Int, Op::Const(word), &[]).into())
}
