//! Expressions and statements. Each operation becomes one assignment, in the order of evaluation.

use floey_ast::{ExprId, ExprKind, ExtendedExpr, Ident, Operator, Statement};
use floey_base::{Prim, Span};
use floey_tree::{Access, Assign, Atom, Atoms, Op, TypeId};
use smallvec::smallvec;

use super::constant::WHAT_IS_CONSTANT;
use super::constraints::Constraint;
use super::literal::is_bit_pattern;
use super::usage::Hiding;
use super::{BodyChecker, Constant, Literal, Value};
use crate::checker::ConstantId;
use crate::deeper;
use crate::infer::{Instance, Term, Terms};
use crate::scope::{Meaning, Space};
use crate::type_set::TypeSet;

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
                let (start, operation) = (self.usage.now(), self.operation(value));
                let new = self.assign(Some(name), operation, self.span_of(value)).atom.var()?;
                if let Some(Meaning::Variable(old)) = hidden {
                    return Some(self.usage.hide(old, new, start));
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
        self.computed(operation, expr)
    }

    /// The value of `operation`, which is that of `expr`.
    pub(super) fn computed(&mut self, operation: Operation, expr: ExprId) -> Value {
        // A bare `null()` is a call, and counts as one.
        let is_null_call = |position| {
            matches!(self.literals[position as usize].0, Literal::Null)
                && matches!(self.file.module.exprs[expr].kind, ExprKind::Call(..))
        };
        match (operation.op, &operation.args[..]) {
            (Op::Copy, &[atom]) if !atom.word().is_some_and(is_null_call) => {
                Value { atom, ty: operation.ty }
            }
            _ => self.assign(None, operation, self.span_of(expr)),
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

    pub(super) fn assign(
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
            _ if let Some(extended) = file.module.extended_expr(expr) => {
                self.extended(extended, span)
            }
            ExprKind::Integer(name) => {
                let digits = file.ident(Ident { name, span }).name;
                let is_pattern = is_bit_pattern(&self.checker.names[digits]);
                let set = if is_pattern { TypeSet::INTEGERS } else { TypeSet::NUMBERS };
                self.open_literal(Literal::Integer(digits), set, span).into()
            }
            ExprKind::Real(value) => {
                let single = file.module.singles.get(&expr).copied().unwrap_or(value as f32);
                self.open_literal(Literal::Real(value, single), TypeSet::REALS, span).into()
            }
            ExprKind::Char(value) if value.is_ascii() => {
                self.open_literal(Literal::Word(value.into()), TypeSet::ASCII, span).into()
            }
            ExprKind::Char(value) => self.constant(Atom::char(value), span).into(),
            ExprKind::Variable(name) => self.variable(file.ident(name)).into(),
            ExprKind::Negate(operand) => {
                let ty = self.unifier.unknown(TypeSet::ARITHMETIC);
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

    fn extended(&mut self, expr: &ExtendedExpr, span: Span) -> Operation {
        match *expr {
            ExtendedExpr::String(ref bytes) => {
                let string = self.checker.strings.intern(bytes);
                self.constant(string, span).into()
            }
            ExtendedExpr::Apply(callee, ref args) => {
                let name = Ident {
                    name: self.checker.names.intern("this function"),
                    span: self.span_of(callee),
                };
                let callee = self.value(callee);
                self.apply(callee, name, args)
            }
            ExtendedExpr::Typed(value, written) => {
                let ty = self.checker.written_type(self.file, written);
                let (ty, operation) = (self.unifier.known(ty), deeper(|| self.operation(value)));
                if self.require_type(operation.ty, ty, span) {
                    return Operation { ty, ..operation };
                }
                Operation { ty, ..self.wrong().into() }
            }
            _ => self.unknown(&[]),
        }
    }

    /// A literal that takes whichever of these types its uses need.
    pub(super) fn open_literal(&mut self, literal: Literal, set: TypeSet, span: Span) -> Value {
        let ty = self.unifier.unknown(set);
        self.constraints
            .extend((set == TypeSet::ASCII).then_some((Constraint::Character(ty), span)));
        self.literal(literal, ty, span)
    }

    /// One use of a `const`.
    fn named_constant(&mut self, id: ConstantId, span: Span) -> Value {
        match self.checker.constants[id] {
            Constant::Open(literal, set) => self.open_literal(literal, set, span),
            Constant::Typed(atom) => self.constant(atom, span),
        }
    }

    /// A literal with this value.
    pub(super) fn constant(&mut self, atom: Atom, span: Span) -> Value {
        let ty = self.function.type_of(atom);
        let literal = match atom.word() {
            Some(position) if self.checker.types.types.signature(ty).is_some() => {
                let call = self.checker.stored_functions[position as usize].clone();
                Literal::Word(self.add_call(call.callee, &call.types, span))
            }
            word => word.map_or(Literal::Null, Literal::Word),
        };
        let ty = self.unifier.known(ty);
        self.literal(literal, ty, span)
    }

    /// Checks the operands of something unknown.
    pub(super) fn unknown(&mut self, operands: &[ExprId]) -> Operation {
        self.untyped(operands);
        self.wrong().into()
    }

    /// A name alone: a variable or a constant, or else a function.
    pub(super) fn variable(&mut self, ident: Ident) -> Value {
        let (problem, help) = match self.checker.scope.get(Space::Variable, ident.name) {
            Some(Meaning::Constant(id)) => return self.named_constant(id, ident.span),
            Some(_) if self.is_constant => ("is not a constant", WHAT_IS_CONSTANT),
            Some(Meaning::Variable(var)) => {
                self.usage.read(var);
                return Value { atom: var.into(), ty: self.var_types[var] };
            }
            Some(_) => (
                "is a variable of an enclosing function",
                "a local function sees only declarations; pass the value as an argument",
            ),
            None => {
                return self.function_value(ident).unwrap_or_else(|| {
                    self.checker.look_up(Space::Variable, ident);
                    self.wrong()
                });
            }
        };
        let message = format!("`{}` {problem}", &self.checker.names[ident.name]);
        self.checker.error(ident.span, message, help);
        self.wrong()
    }

    fn binary(&mut self, operator: Operator, left: ExprId, right: ExprId) -> Operation {
        let (on_integers, set) = match operator {
            Operator::Or => (Prim::IntOr, TypeSet::BITS),
            Operator::Xor => (Prim::IntXor, TypeSet::BITS),
            Operator::And => (Prim::IntAnd, TypeSet::BITS),
            Operator::Eq => (Prim::IntEq, TypeSet::EQUATABLE),
            Operator::Ne => (Prim::IntNe, TypeSet::EQUATABLE),
            Operator::Lt => (Prim::IntLt, TypeSet::ORDERED),
            Operator::Le => (Prim::IntLe, TypeSet::ORDERED),
            Operator::Gt => (Prim::IntGt, TypeSet::ORDERED),
            Operator::Ge => (Prim::IntGe, TypeSet::ORDERED),
            Operator::Add => (Prim::IntAdd, TypeSet::ARITHMETIC),
            Operator::Sub => (Prim::IntSub, TypeSet::ARITHMETIC),
            Operator::Mul => (Prim::IntMul, TypeSet::ARITHMETIC),
            Operator::Div => (Prim::IntDiv, TypeSet::ARITHMETIC),
            Operator::Mod => (Prim::IntMod, TypeSet::WORDS),
        };
        let mut ty = self.unifier.unknown(set);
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
