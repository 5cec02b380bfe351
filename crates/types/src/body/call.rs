//! Calls, and functions as values.

use floey_ast::{ExprId, Ident};
use floey_base::{Id, Name, Prim, Span};
use floey_tree::{Assign, Atom, Atoms, End, FuncId, Function, NodeId, Op, Outcome, TypeId};

use super::expression::Operation;
use super::{BodyChecker, Constant, Literal, Value, overload};
use crate::checker::{Routine, RoutineId};
use crate::infer::{Instance, Term, Terms};
use crate::scope::{Meaning, Space};
use crate::type_set::TypeSet;

impl BodyChecker<'_> {
    /// `name(args)`. A variable hides a function of its name only if it is known to hold one.
    pub(super) fn call(&mut self, name: Ident, args: &[ExprId], span: Span) -> Operation {
        let function = self.checker.meaning(Space::Function, name.name);
        let variable = self.checker.scope.get(Space::Variable, name.name);
        if variable.is_some_and(|variable| function.is_none() || self.holds_function(variable)) {
            let callee = self.variable(name);
            return self.apply(callee, name, args);
        }
        match function.or_else(|| self.checker.look_up(Space::Function, name)) {
            Some(Meaning::Routine(id)) => {
                let (callee, args, mut instance) = self.call_routine(name, id, args);
                Operation { op: Op::Call(callee), args, ty: self.result_of(id, &mut instance) }
            }
            Some(Meaning::Extern(id)) => {
                let callee = &self.checker.externs[id];
                let types: Terms =
                    callee.params.iter().map(|param| self.unifier.known(param.1)).collect();
                let ty = self.unifier.known(callee.result);
                let args = self.arguments(name, "argument", args, &types);
                Operation { op: Op::Extern(id), args, ty }
            }
            Some(Meaning::BuiltIn(function)) => self.call_built_in(name, function, args, span),
            _ => self.unknown(args),
        }
    }

    fn holds_function(&mut self, variable: Meaning) -> bool {
        let types = &self.checker.types;
        match variable {
            Meaning::Variable(var) if !self.is_constant => {
                self.unifier.type_set(types, self.var_types[var]) == TypeSet::FUNCTIONS
            }
            Meaning::Constant(id) => matches!(
                self.checker.constants[id],
                Constant::Typed(Atom::Const(ty, _)) if types.types.signature(ty).is_some()
            ),
            _ => false,
        }
    }

    /// A call of a value. Errors call it by `name`.
    pub(super) fn apply(&mut self, callee: Value, name: Ident, args: &[ExprId]) -> Operation {
        let set = self.unifier.type_set(&self.checker.types, callee.ty);
        let mut parts = self.unifier.parts(&self.checker.types, callee.ty);
        if !set.meets(TypeSet::FUNCTIONS) {
            let function = self.unifier.unknown(TypeSet::FUNCTIONS);
            self.require_type(callee.ty, function, name.span);
            return self.unknown(args);
        } else if parts.is_empty() {
            parts = (0..=args.len()).map(|_| self.unifier.unknown(TypeSet::ANY)).collect();
            let function = self.unifier.function(parts.clone());
            self.require_type(callee.ty, function, name.span);
            if self.unifier.parts(&self.checker.types, callee.ty).is_empty() {
                // The callee has been reported.
                return self.unknown(args);
            }
        }
        let (params, result) = parts.split_at(parts.len() - 1);
        let mut args = self.arguments(name, "argument", args, params);
        args.insert(0, callee.atom);
        Operation { op: Op::Prim(Prim::Apply), args, ty: result[0] }
    }

    pub(super) fn call_routine(
        &mut self,
        name: Ident,
        id: RoutineId,
        args: &[ExprId],
    ) -> (FuncId, Atoms, Instance) {
        let (callee, params, instance) = self.use_routine(id, name.span);
        (callee, self.arguments(name, "argument", args, &params), instance)
    }

    /// The index that stands for one use of a routine, and the types of its parameters there.
    fn use_routine(&mut self, id: RoutineId, span: Span) -> (FuncId, Terms, Instance) {
        let (callee, mut instance) = (&self.checker.routines[id], Instance::new());
        let mut instantiate =
            |&ty| self.unifier.instantiate(&self.checker.types, ty, &mut instance);
        self.calls.push((id, callee.variables.iter().map(&mut instantiate).collect(), span));
        let params = callee.params.iter().map(instantiate).collect();
        (FuncId::new(self.calls.len() - 1), params, instance)
    }

    fn result_of(&mut self, id: RoutineId, instance: &mut Instance) -> Term {
        let Outcome::Value(result) = *self.checker.routines[id].outcome() else {
            unreachable!("only a `fun` is bound as a function")
        };
        self.unifier.instantiate(&self.checker.types, result, instance)
    }

    /// The function of this name as a value, if there is one.
    pub(super) fn function_value(&mut self, name: Ident) -> Option<Value> {
        let (literal, parts) = match self.checker.meaning(Space::Function, name.name)? {
            Meaning::Routine(id) => {
                let (callee, mut parts, mut instance) = self.use_routine(id, name.span);
                parts.push(self.result_of(id, &mut instance));
                (Literal::Word(callee.index() as u64), parts)
            }
            Meaning::Extern(id) => {
                let callee = &self.checker.externs[id];
                let types = callee.params.iter().map(|param| param.1).chain([callee.result]);
                let parts = types.map(|ty| self.unifier.known(ty)).collect();
                (Literal::Wrapper(name.name, Op::Extern(id)), parts)
            }
            Meaning::BuiltIn(function) => return Some(self.built_in_value(name, function)),
            _ => return None,
        };
        let ty = self.unifier.function(parts);
        Some(self.literal(literal, ty, name.span))
    }

    /// The word of a function of type `ty` that does `op` to its parameters.
    pub(super) fn wrapper(&mut self, name: Name, op: Op, ty: TypeId, span: Span) -> u64 {
        let checker = &mut *self.checker;
        let id = *checker.wrappers.entry((op, ty)).or_insert_with(|| {
            let (params, result) = checker.types.types.signature(ty).unwrap_or((&[], ty));
            let mut template = Function::new(name, Outcome::Value(result), span);
            let vars: Vec<_> = params.iter().map(|&ty| template.add_var(None, ty, span)).collect();
            let var = template.add_var(None, result, span);
            let root = &mut template[NodeId::ROOT];
            root.assigns.push(Assign {
                var,
                op,
                args: vars.iter().map(|&it| it.into()).collect(),
                span,
            });
            (root.params, root.end, root.span) = (vars.into(), End::Return(var.into()), span);
            overload::choose_primitives(&mut template);
            let variables = checker.types.variables([ty]);
            checker.routines.push(Routine {
                variables,
                params: params.into(),
                template,
                calls: vec![],
            })
        });
        let types = self.checker.routines[id].variables.clone();
        self.add_call(id, &types, span)
    }

    /// The position in the list of calls of a use at types that are known.
    pub(super) fn add_call(&mut self, id: RoutineId, types: &[TypeId], span: Span) -> u64 {
        self.calls.push((id, types.iter().map(|&ty| self.unifier.known(ty)).collect(), span));
        self.calls.len() as u64 - 1
    }
}
