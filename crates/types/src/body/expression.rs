//! Expressions and statements. Each operation becomes one assignment, in the order of evaluation.

use floey_ast::{ExprId, ExprKind, Ident, Operator, Statement};
use floey_base::{Id, Prim, Sort, Span};
use floey_tree::{Access, Assign, Atom, Atoms, FuncId, Op, Outcome, TypeId};
use smallvec::{SmallVec, smallvec};

use super::lost::Hiding;
use super::{BodyChecker, Literal, Value};
use crate::checker::RoutineId;
use crate::deeper;
use crate::infer::{Among, Instance, Term};
use crate::scope::{Meaning, Space};

pub(super) type Terms = SmallVec<[Term; 4]>;

/// The outermost operation of an expression, whose operands are computed. A literal or variable
/// is a copy.
pub(super) struct Operation {
    pub(super) op: Op,
    pub(super) args: Atoms,
    pub(super) ty: Term,
}

impl From<Value> for Operation {
    fn from(value: Value) -> Operation {
        Operation { op: Op::Copy, args: smallvec![value.atom], ty: value.ty }
    }
}

impl BodyChecker<'_> {
    /// Tells if the statement hides a variable.
    pub(super) fn statement(&mut self, statement: &Statement) -> Option<Hiding> {
        match *statement {
            Statement::Assign(name, value) => {
                let hidden = self.checker.scope.get(Space::Variable, self.file.ident(name).name);
                let (start, operation) = (self.clock, self.operation(value));
                let new = self.assign(Some(name), operation, self.span_of(value)).atom.var()?;
                if let Some(Meaning::Variable(old)) = hidden {
                    let is_update = self.variables[old].last_read > start;
                    return Some(Hiding { new, old, is_update, time: self.tick() });
                }
            }
            Statement::Call(call) => {
                self.value(call);
            }
            Statement::Put(array, ref indices, value) => {
                let Operation { op, mut args, ty } = self.element(array, indices);
                args.push(self.typed(value, ty));
                if let Op::Get(access) = op {
                    let ty = self.unifier.known(TypeId::UNIT);
                    let put = Operation { op: Op::Put(access), args, ty };
                    self.assign(None, put, array.span.to(self.span_of(value)));
                }
            }
        }
        None
    }

    pub(super) fn span_of(&self, expr: ExprId) -> Span {
        self.file.module.exprs[expr].span
    }

    pub(super) fn value(&mut self, expr: ExprId) -> Value {
        let operation = deeper(|| self.operation(expr));
        self.computed(operation, self.span_of(expr))
    }

    pub(super) fn computed(&mut self, operation: Operation, span: Span) -> Value {
        // `null()` is a call, and counts as one.
        let is_null = |position| matches!(self.literals[position as usize].0, Literal::Null);
        match (operation.op, &operation.args[..]) {
            (Op::Copy, &[atom]) if !atom.word().is_some_and(is_null) => {
                Value { atom, ty: operation.ty }
            }
            _ => self.assign(None, operation, span),
        }
    }

    pub(super) fn typed(&mut self, expr: ExprId, expected: Term) -> Atom {
        let value = self.value(expr);
        self.require_type(value.ty, expected, self.span_of(expr));
        value.atom
    }

    /// `exprs`, which `owner` needs to have these types.
    pub(super) fn arguments(
        &mut self,
        owner: Ident,
        what: &str,
        exprs: &[ExprId],
        types: &[Term],
    ) -> Atoms {
        if !self.checker.require_count(owner, what, types.len(), exprs.len()) {
            return self.untyped(exprs);
        }
        exprs.iter().zip(types).map(|(&expr, &ty)| self.typed(expr, ty)).collect()
    }

    pub(super) fn untyped(&mut self, exprs: &[ExprId]) -> Atoms {
        exprs.iter().map(|&expr| self.value(expr).atom).collect()
    }

    fn assign(
        &mut self,
        name: Option<Ident>,
        Operation { op, args, ty }: Operation,
        span: Span,
    ) -> Value {
        let var = self.add_var(name, ty, span);
        self.function[self.node].assigns.push(Assign { var, op, args, span });
        self.bind(var);
        Value { atom: var.into(), ty }
    }

    pub(super) fn operation(&mut self, expr: ExprId) -> Operation {
        let (file, span) = (self.file, self.span_of(expr));
        match file.module.exprs[expr].kind {
            ExprKind::Integer(digits) => {
                let ty = self.unifier.unknown(Among::NUMBERS);
                self.literal(Literal::Integer(digits), ty, span).into()
            }
            ExprKind::Real(value) => self.word(TypeId::REAL, value.to_bits(), span),
            ExprKind::Char(value) => self.word(TypeId::CHAR, value.into(), span),
            ExprKind::Variable(name) => self.variable(file.ident(name)).into(),
            ExprKind::Negate(operand) => {
                let ty = self.unifier.unknown(Among::NUMBERS);
                Operation {
                    op: Op::Prim(Prim::IntNeg),
                    args: smallvec![self.typed(operand, ty)],
                    ty,
                }
            }
            ExprKind::Binary(operator, left, right) => self.binary(operator, left, right),
            ExprKind::Construct(name, ref fields) => self.construct(file.ident(name), fields, span),
            ExprKind::Call(name, ref args) => self.call(file.ident(name), args, span),
            ExprKind::Get(array, ref indices) => self.element(array, indices),
        }
    }

    fn word(&mut self, ty: TypeId, word: u64, span: Span) -> Operation {
        let ty = self.unifier.known(ty);
        self.literal(Literal::Word(word), ty, span).into()
    }

    /// Checks the operands of something unknown.
    fn unknown(&mut self, operands: &[ExprId]) -> Operation {
        self.untyped(operands);
        self.wrong().into()
    }

    fn variable(&mut self, ident: Ident) -> Value {
        match self.checker.look_up(Space::Variable, ident) {
            Some(Meaning::Variable(var)) => {
                self.variables[var].last_read = self.tick();
                self.variables[var].is_passed |= self.is_in_exit;
                return Value { atom: var.into(), ty: self.variables[var].ty };
            }
            Some(_) => {
                let name = &self.checker.names[ident.name];
                let message = format!("`{name}` is a variable of an enclosing function");
                let help = "a local function sees only declarations; pass the value as an argument";
                self.checker.error(ident.span, message, help);
            }
            None => {}
        }
        self.wrong()
    }

    fn binary(&mut self, operator: Operator, left: ExprId, right: ExprId) -> Operation {
        let (on_integers, among) = match operator {
            Operator::Or => (Prim::IntOr, Among::BITS),
            Operator::Xor => (Prim::IntXor, Among::BITS),
            Operator::And => (Prim::IntAnd, Among::BITS),
            Operator::Eq => (Prim::IntEq, Among::SCALARS),
            Operator::Ne => (Prim::IntNe, Among::SCALARS),
            Operator::Lt => (Prim::IntLt, Among::ORDERED),
            Operator::Le => (Prim::IntLe, Among::ORDERED),
            Operator::Gt => (Prim::IntGt, Among::ORDERED),
            Operator::Ge => (Prim::IntGe, Among::ORDERED),
            Operator::Add => (Prim::IntAdd, Among::NUMBERS),
            Operator::Sub => (Prim::IntSub, Among::NUMBERS),
            Operator::Mul => (Prim::IntMul, Among::NUMBERS),
            Operator::Div => (Prim::IntDiv, Among::NUMBERS),
            Operator::Mod => (Prim::IntMod, Among::INT),
        };
        let mut ty = self.unifier.unknown(among);
        let mut args = Atoms::new();
        for operand in [left, right] {
            let value = self.value(operand);
            if !self.require_type(value.ty, ty, self.span_of(operand)) {
                ty = self.wrong().ty;
            }
            args.push(value.atom);
        }
        if operator.is_comparison() {
            ty = self.unifier.known(TypeId::BOOL);
        }
        Operation { op: Op::Prim(on_integers), args, ty }
    }

    fn construct(&mut self, name: Ident, fields: &[ExprId], span: Span) -> Operation {
        let Some(Meaning::Constructor(built, tag)) = self.checker.look_up(Space::Constructor, name)
        else {
            return self.unknown(fields);
        };
        let mut instance = Instance::new();
        let ty = self.unifier.instantiate(&self.checker.types, built, &mut instance);
        let types = self.field_types(built, tag as usize, &mut instance);
        match self.arguments(name, "field", fields, &types) {
            args if args.is_empty() => self.literal(Literal::Word(tag.into()), ty, span).into(),
            args => Operation { op: Op::Construct(tag), args, ty },
        }
    }

    pub(super) fn field_types(
        &mut self,
        built: TypeId,
        tag: usize,
        instance: &mut Instance,
    ) -> Terms {
        let types = &self.checker.types;
        let fields = types.types.constructors(built).get(tag).map_or(&[][..], |each| &each.fields);
        fields.iter().map(|&field| self.unifier.instantiate(types, field, instance)).collect()
    }

    fn call(&mut self, name: Ident, args: &[ExprId], span: Span) -> Operation {
        match self.checker.look_up(Space::Function, name) {
            Some(Meaning::Routine(id)) => {
                let (callee, args, mut instance) = self.call_routine(name, id, args);
                let Outcome::Value(result) = *self.checker.routines[id].outcome() else {
                    unreachable!("only a `fun` is bound as a function")
                };
                let ty = self.unifier.instantiate(&self.checker.types, result, &mut instance);
                Operation { op: Op::Call(callee), args, ty }
            }
            Some(Meaning::Extern(id)) => {
                let callee = &self.checker.externs[id];
                let types: Terms =
                    callee.params.iter().map(|param| self.unifier.known(param.1)).collect();
                let ty = self.unifier.known(callee.result);
                Operation {
                    op: Op::Extern(id),
                    args: self.arguments(name, "argument", args, &types),
                    ty,
                }
            }
            Some(Meaning::Prim(prim)) => self.primitive(name, prim, args, span),
            Some(_) => {
                self.arguments(name, "argument", args, &[]);
                let pointee = self.pointee(span);
                let ty = self.unifier.pointer(pointee);
                self.literal(Literal::Null, ty, span).into()
            }
            None => self.unknown(args),
        }
    }

    pub(super) fn call_routine(
        &mut self,
        name: Ident,
        id: RoutineId,
        args: &[ExprId],
    ) -> (FuncId, Atoms, Instance) {
        let (callee, mut instance) = (&self.checker.routines[id], Instance::new());
        let mut instantiate =
            |&ty| self.unifier.instantiate(&self.checker.types, ty, &mut instance);
        self.calls.push((id, callee.variables.iter().map(&mut instantiate).collect(), name.span));
        let types: Terms = callee.params.iter().map(instantiate).collect();
        (
            FuncId::new(self.calls.len() - 1),
            self.arguments(name, "argument", args, &types),
            instance,
        )
    }

    fn primitive(&mut self, name: Ident, prim: Prim, args: &[ExprId], span: Span) -> Operation {
        let mut pointee = None;
        let mut term = |body: &mut Self, sort| match TypeId::of_sort(sort) {
            Some(ty) => body.unifier.known(ty),
            None => {
                let pointee = *pointee.get_or_insert_with(|| body.pointee(span));
                if sort == Sort::Pointer { body.unifier.pointer(pointee) } else { pointee }
            }
        };
        let args = match prim.params() {
            [Sort::Many] => self.untyped(args),
            sorts => {
                let types: Terms = sorts.iter().map(|&sort| term(self, sort)).collect();
                self.arguments(name, "argument", args, &types)
            }
        };
        Operation { op: Op::Prim(prim), args, ty: term(self, prim.result()) }
    }

    fn pointee(&mut self, span: Span) -> Term {
        let pointee = self.unifier.unknown(Among::ANY);
        self.pointees.push((pointee, span));
        pointee
    }

    fn element(&mut self, array: Ident, indices: &[ExprId]) -> Operation {
        let array = self.file.ident(array);
        let Some(Meaning::Array(id)) = self.checker.look_up(Space::Array, array) else {
            return self.unknown(indices);
        };
        let declared = &self.checker.arrays[id];
        let types: Terms = smallvec![self.unifier.known(TypeId::INT); declared.sizes.len()];
        let ty = self.unifier.known(declared.element);
        let args = self.arguments(array, "index", indices, &types);
        Operation { op: Op::Get(Access::checked(id)), args, ty }
    }
}
