//! Instruction selection for assignments and conditions.
//!
//! Each assignment looks at what computes its operands, and absorbs it where the machine can.

use floey_base::{Comparison, Failure, Id, Prim, Sort};
use floey_rtl::{
    self as rtl, Base, Binary, Builder, Callee, Class, Cond, Convention, Mode, Op, Operand,
    Operands, Reg, Routine, Unary, Width,
};
use floey_tree::{self as tree, Assign, Atom, End, TypeId, Var};

use crate::address::Address;
use crate::function::Lowering;
use crate::{class, result_class};

/// A condition with its operands. `inverted` says that the answer is its opposite.
pub(crate) struct Test {
    pub cond: Cond,
    pub args: [Operand; 2],
    pub inverted: bool,
}

/// How many loads are remembered as candidates for memory operands.
const RECENT_LOADS: usize = 4;
/// How far after a remainder its quotient is looked for.
const NEARBY: usize = 16;

impl Lowering<'_> {
    /// Whether `assign` is a comparison that only its node's branch uses, and so is left to that.
    pub(crate) fn is_fused(&self, assign: &Assign) -> bool {
        matches!(assign.op, tree::Op::Prim(prim) if prim.comparison().is_some())
            && self.survey[assign.var].uses == 1
            && matches!(self.function[self.node].end, End::Case { subject, .. }
                if self.survey.var(subject) == Some(assign.var))
    }

    /// Lowers `assign`, which stands at `position` in its node.
    pub(crate) fn assign(&mut self, assign: &Assign, position: usize) {
        let (var, args) = (assign.var, assign.args.as_slice());
        let ty = self.function.vars[var].ty;
        self.out.span = assign.span;
        let counted = self.take_operands(assign, position);
        let result = match assign.op {
            tree::Op::Copy => None,
            tree::Op::Prim(prim) => self.primitive(prim, var, args, position),
            tree::Op::Construct(tag) => Some(self.construct(ty, tag, args)),
            tree::Op::Call(_) if self.deferred.is_some_and(|it| it.call.var == var) => {
                Some(self.defer(args))
            }
            tree::Op::Call(callee) => {
                let args = self.operands(args);
                self.call(Callee::Function(self.context.id(callee)), &args, result_class(ty))
            }
            tree::Op::Extern(id) => {
                let (callee, args) = (rtl::ExternId::new(id.index()), self.operands(args));
                let result = self.call(Callee::Extern(callee), &args, result_class(ty));
                result.map(|result| from_c(&mut self.out, result, ty))
            }
            tree::Op::Get(access) => {
                let address = self.element(access, args);
                let element = self.load(var, address);
                self.share(element, ty, 1);
                Some(element)
            }
            tree::Op::Put(access) => {
                let (indices, value) = args.split_at(args.len() - 1);
                let address = self.element(access, indices);
                self.replace(&address, value[0]);
                None
            }
        };
        result.into_iter().for_each(|result| self.define(var, result));
        if counted {
            self.settle(assign, position);
        }
    }

    pub(crate) fn operands(&mut self, atoms: &[Atom]) -> Operands {
        atoms.iter().map(|&atom| self.operand(atom)).collect()
    }

    pub(crate) fn call(
        &mut self,
        callee: Callee,
        args: &[Operand],
        result: Option<Class>,
    ) -> Option<Reg> {
        let is_ours = matches!(callee, Callee::Function(_));
        let convention = if is_ours { Convention::Floey } else { Convention::C };
        let dest = result.map(|class| self.out.function.pseudo(class));
        self.out.push(Op::Call(callee, convention), dest, args);
        self.loads.clear();
        dest
    }

    fn routine(&mut self, routine: Routine, args: &[Operand]) -> Option<Reg> {
        self.call(Callee::Routine(routine), args, routine.result())
    }

    fn primitive(&mut self, prim: Prim, var: Var, args: &[Atom], position: usize) -> Option<Reg> {
        Some(match (prim, args) {
            (Prim::Print | Prim::PrintBril | Prim::PutChar, _) => return self.print(prim, args),
            (Prim::Store, &[pointer, value]) => {
                let address = self.target_of(pointer);
                self.store(&address, value);
                return None;
            }
            (Prim::Free, _) => {
                let args = self.operands(args);
                return self.routine(Routine::Free, &args);
            }
            (Prim::Alloc, &[count]) => {
                let size = self.pointee_width(self.function.vars[var].ty) as i32;
                let count = self.operand(count);
                return self.routine(Routine::Alloc, &[count, Operand::Imm(size)]);
            }
            (Prim::Load, &[pointer]) => {
                let address = self.target_of(pointer);
                self.load(var, address)
            }
            (Prim::Offset, &[base, index]) => {
                let Address { mode, registers } = self.cell_of(base, index, 0);
                match mode.scale {
                    0 => self.out.value(
                        Class::Int,
                        Op::Binary(Binary::Add),
                        &[registers[0], Operand::Imm(mode.offset)],
                    ),
                    _ => self.out.value(Class::Int, Op::Address(mode), &registers),
                }
            }
            (Prim::Ord, &[character]) => self.reg(character),
            (Prim::Chr, &[code]) => self.character(code),
            (Prim::Not, &[truth]) => self.binary(Binary::Xor, truth, Atom::int(1)),
            (Prim::BoolAnd, &[a, b]) => self.binary(Binary::And, a, b),
            (Prim::BoolOr, &[a, b]) => self.binary(Binary::Or, a, b),
            (Prim::BoolXor, &[a, b]) => self.binary(Binary::Xor, a, b),
            (Prim::IntDiv, &[a, b]) => self.quotient(a, b),
            (Prim::IntMod, &[a, b]) => self.remainder(a, b, position),
            (_, &[a]) => {
                let op = *Unary::ALL.iter().find(|op| op.prim() == Some(prim))?;
                let a = self.reg(a);
                self.out.value(op.classes().1, Op::Unary(op), &[a.into()])
            }
            _ => match self.comparison(prim, args) {
                Some(test) => self.out.value(Class::Int, Op::Set(test.cond), &test.args),
                None => {
                    let op = *Binary::ALL.iter().find(|op| op.prim() == Some(prim))?;
                    self.binary(op, args[0], args[1])
                }
            },
        })
    }

    fn binary(&mut self, op: Binary, mut a: Atom, mut b: Atom) -> Reg {
        let absorbed = |atom| {
            self.immediate(atom).is_some()
                || self.loaded(atom).is_some()
                || op == Binary::Add && self.scaled(atom).is_some()
        };
        if op.commutes() && (self.word(a).is_some() || absorbed(a)) && !absorbed(b) {
            (a, b) = (b, a);
        }
        if op == Binary::Sub && self.word(a) == Some(0) {
            let b = self.reg(b);
            return self.out.value(Class::Int, Op::Unary(Unary::Neg), &[b.into()]);
        }
        let left = self.reg(a);
        if let Some(address) = self.loaded(b).filter(|_| op.takes_memory()) {
            let (op, args) = (Op::BinaryLoad(op, address.mode), address.after(left));
            return self.out.value(left.class(), op, &args);
        }
        match (op, self.word(b), self.scaled(b)) {
            (Binary::Mul, Some(factor), _) => self.multiply(left, factor),
            (Binary::Shl | Binary::Shr, Some(count), _) => {
                self.out.binary(op, left, Operand::Imm((count % 64) as i32))
            }
            (Binary::Sub, Some(word), _) => {
                let opposite = self.int(word.wrapping_neg());
                self.out.binary(Binary::Add, left, opposite)
            }
            (Binary::Add, _, Some((index, scale))) => {
                let index = self.reg(index);
                self.scaled_sum(left, index, scale)
            }
            _ => {
                let right = self.operand(b);
                self.out.binary(op, left, right)
            }
        }
    }

    /// `atom` as an index and a scale that an address can apply.
    fn scaled(&self, atom: Atom) -> Option<(Atom, u8)> {
        let (prim, &[a, b]) = self.computed_for_this(atom)? else { return None };
        match (prim, self.word(a), self.word(b)) {
            (Prim::IntMul, _, Some(scale @ (2 | 4 | 8))) => Some((a, scale as u8)),
            (Prim::IntMul, Some(scale @ (2 | 4 | 8)), _) => Some((b, scale as u8)),
            (Prim::Shl, _, Some(count @ 1..=3)) => Some((a, 1 << count)),
            _ => None,
        }
    }

    fn known_quotient(&self, a: Atom, b: Atom) -> Option<Reg> {
        let &(quotient, node) = self.quotients.get(&[a, b].map(|it| self.survey.resolve(it)))?;
        let near = self.flow.loop_of(node) == self.flow.loop_of(self.node);
        (near && self.flow.dominates(node, self.node)).then_some(quotient)
    }

    fn quotient(&mut self, a: Atom, b: Atom) -> Reg {
        if let Some(quotient) = self.known_quotient(a, b) {
            return quotient;
        }
        let dividend = self.reg(a);
        let quotient = match self.word(b) {
            Some(divisor @ 1..) => self.divide(dividend, divisor.cast_signed()),
            _ => {
                let divisor = self.reg(b);
                self.out.binary(Binary::Div, dividend, divisor)
            }
        };
        self.quotients.insert([a, b].map(|it| self.survey.resolve(it)), (quotient, self.node));
        quotient
    }

    /// One division serves both a quotient and a remainder.
    fn remainder(&mut self, a: Atom, b: Atom, position: usize) -> Reg {
        let dividend = self.reg(a);
        let size = self.word(b).map_or(0, |divisor| divisor.cast_signed().unsigned_abs());
        if size > 1 && size.is_power_of_two() {
            return self.low_remainder(dividend, size.ilog2());
        }
        let mut later = self.function[self.node].assigns.iter().skip(position).take(NEARBY);
        let divided = size > 0
            || self.known_quotient(a, b).is_some()
            || later.any(|it| it.op == tree::Op::Prim(Prim::IntDiv) && it.args[..] == [a, b]);
        if !divided {
            let divisor = self.reg(b);
            return self.out.binary(Binary::Mod, dividend, divisor);
        }
        let quotient = self.quotient(a, b);
        let multiple = match self.word(b) {
            Some(divisor) => self.multiply(quotient, divisor),
            None => {
                let divisor = self.reg(b);
                self.out.binary(Binary::Mul, quotient, divisor)
            }
        };
        self.out.binary(Binary::Sub, dividend, multiple)
    }

    fn character(&mut self, code: Atom) -> Reg {
        let code = self.reg(code);
        let past_surrogates = self.out.binary(Binary::Add, code, Operand::Imm(-0xD800));
        for (value, comparison, bound) in
            [(code, Comparison::Gt, 0x10_FFFF), (past_surrogates, Comparison::Lt, 0x800)]
        {
            let op = Op::Fail(Failure::NotACharacter, Cond::Unsigned(comparison));
            self.out.push(op, None, &[value.into(), Operand::Imm(bound)]);
        }
        code
    }

    fn load(&mut self, var: Var, address: Address) -> Reg {
        let ty = self.function.vars[var].ty;
        let width = self.context.layouts.width(ty);
        let value = self.out.value(class(ty), Op::Load(width, address.mode), &address.registers);
        if width == Width::Word && self.survey[var].uses == 1 {
            if self.loads.len() == RECENT_LOADS {
                self.loads.remove(0);
            }
            self.loads.push((var, address));
        }
        value
    }

    /// Where `atom` can be read again, if this is its only use.
    fn loaded(&self, atom: Atom) -> Option<&Address> {
        let var = self.survey.var(atom)?;
        self.loads.iter().find(|load| load.0 == var).map(|load| &load.1)
    }

    pub(crate) fn store(&mut self, address: &Address, value: Atom) {
        let width = self.context.layouts.width(self.function.type_of(value));
        let added = match self.computed_for_this(value) {
            Some((Prim::IntAdd, &[a, b])) if self.loaded(a) == Some(address) => Some(b),
            Some((Prim::IntAdd, &[a, b])) if self.loaded(b) == Some(address) => Some(a),
            _ => None,
        };
        let op = if added.is_some() { Op::Increase } else { Op::Store };
        let value = self.stored(added.unwrap_or(value));
        self.out.push(op(width, address.mode), None, &address.after(value));
        self.loads.clear();
    }

    /// `atom` as the operand of a store, for which the class of a constant does not matter.
    pub(crate) fn stored(&mut self, atom: Atom) -> Operand {
        self.word(atom).and_then(Operand::immediate).unwrap_or_else(|| self.reg(atom).into())
    }

    fn print(&mut self, prim: Prim, args: &[Atom]) -> Option<Reg> {
        let line_end = Operand::Imm(if prim == Prim::PutChar { 0 } else { b'\n'.into() });
        if args.is_empty() {
            self.routine(Routine::PrintText, &[line_end, Operand::Imm(0)]);
        }
        for (at, &arg) in args.iter().enumerate() {
            let mut operands = self.operands(&[arg]);
            let as_literal = prim == Prim::Print;
            let routine = match self.context.layouts.described(self.function.type_of(arg)) {
                rtl::Type::Int => Routine::PrintInt,
                rtl::Type::Real if as_literal => Routine::PrintReal,
                rtl::Type::Real | rtl::Type::BrilReal => Routine::PrintBrilReal,
                rtl::Type::Char if as_literal => Routine::PrintChar,
                rtl::Type::Char => Routine::PrintText,
                rtl::Type::Bool if as_literal => Routine::PrintBool,
                rtl::Type::Bool => Routine::PrintBrilBool,
                rtl::Type::Unit => Routine::PrintUnit,
                rtl::Type::Pointer => Routine::PrintPointer,
                rtl::Type::Data(data) => {
                    let description = Op::Address(Mode::at(Base::Data(data), 0));
                    operands.push(self.out.value(Class::Int, description, &[]).into());
                    Routine::PrintData
                }
            };
            operands.push(if at + 1 == args.len() { line_end } else { Operand::Imm(b' '.into()) });
            self.routine(routine, &operands);
        }
        let program = self.context.program;
        if program.main.is_none() || !program.decls.externs.is_empty() {
            self.routine(Routine::Flush, &[]);
        }
        None
    }

    /// The test of whether `truth` is true.
    pub(crate) fn test(&mut self, mut truth: Atom) -> Test {
        let mut inverted = false;
        while let Some((Prim::Not, &[opposite])) = self.computed_for_this(truth) {
            (truth, inverted) = (opposite, !inverted);
        }
        let entry = self.survey.var(truth).map(|var| self.survey[var]);
        let fusible = entry.is_some_and(|entry| entry.node == self.node)
            || self.computed_for_this(truth).is_some();
        let fused = match entry.and_then(|entry| entry.assign).filter(|_| fusible) {
            Some(Assign { op: tree::Op::Prim(prim), args, .. }) => self.comparison(*prim, args),
            _ => None,
        };
        let test = fused.unwrap_or_else(|| {
            let args = [self.reg(truth).into(), Operand::Imm(0)];
            Test { cond: Cond::Signed(Comparison::Ne), args, inverted }
        });
        Test { inverted, ..test }
    }

    fn comparison(&mut self, prim: Prim, args: &[Atom]) -> Option<Test> {
        let (comparison, &[mut a, mut b]) = (prim.comparison()?, args) else { return None };
        let is_real = prim.params()[0] == Sort::Real;
        let mut cond = if is_real { Cond::Real(comparison) } else { Cond::Signed(comparison) };
        if self.word(a).is_some() {
            (a, b, cond) = (b, a, cond.swapped());
        }
        if let (Cond::Signed(Comparison::Eq | Comparison::Ne), Some(0)) = (cond, self.word(b))
            && let Some(masked) = self.masked(a)
        {
            (a, b) = masked;
            cond = if comparison == Comparison::Eq { Cond::Disjoint } else { Cond::Overlap };
        }
        Some(Test { cond, args: [self.reg(a).into(), self.operand(b)], inverted: false })
    }

    /// Two values that have no bit in common exactly if `atom` is zero.
    fn masked(&self, atom: Atom) -> Option<(Atom, Atom)> {
        match self.computed_for_this(atom)? {
            (Prim::IntAnd, &[a, b]) if self.word(a).is_some() => Some((b, a)),
            (Prim::IntAnd, &[a, b]) => Some((a, b)),
            (Prim::IntMod, &[a, b]) => {
                let divisor = self.word(b).filter(|divisor| divisor.is_power_of_two())?;
                Some((a, Atom::Const(TypeId::INT, divisor - 1)))
            }
            _ => None,
        }
    }
}

/// C leaves the upper bits of a narrow value undefined.
pub(crate) fn from_c(out: &mut Builder, value: Reg, ty: TypeId) -> Reg {
    match ty {
        TypeId::BOOL => {
            out.value(Class::Int, Op::Set(Cond::Overlap), &[value.into(), Operand::Imm(0xFF)])
        }
        TypeId::CHAR => out.binary(Binary::And, value, Operand::Imm(0x1F_FFFF)),
        _ => value,
    }
}
