//! Settles what the walk over a body left open, and gives the warnings.

use floey_base::{Diagnostic, Id, Limit, Prim, Span};
use floey_graph::Edges;
use floey_tree::{Assign, Atom, End, Flow, Function, Op, Outcome, TypeId};

use super::{BodyChecker, overload};
use crate::checker::Call;
use crate::declare::POINTEES;
use crate::infer::Term;

impl BodyChecker<'_> {
    /// The code, and the uses of routines in it.
    pub(super) fn finish(mut self: Box<Self>) -> (Function, Vec<Call>) {
        let calls = self.resolve_all();
        if self.takes_scratch {
            self.check_scratch();
            self.keep_frame();
        }
        self.warn_of_lost_assignments();
        self.warn();
        (self.function, calls)
    }

    /// Puts the final types, constants and primitives into the code.
    pub(super) fn resolve_all(&mut self) -> Vec<Call> {
        self.settle();
        for var in self.variables.ids() {
            self.function.vars[var].ty =
                self.resolve(self.variables[var].ty, self.function.vars[var].span);
        }
        for (term, span) in std::mem::take(&mut self.pointees) {
            let pointee = self.resolve(term, span);
            if !self.checker.types.can_be_pointed_to(pointee) {
                let message = format!("a `Ptr` cannot point to {}", self.describe(term));
                self.checker.error(span, message, POINTEES);
                self.unifier.give_up(term, self.checker.types.wrong);
            }
        }
        let literals = std::mem::take(&mut self.literals).into_iter();
        let constants = literals.map(|(literal, term, span)| {
            let ty = self.resolve(term, span);
            self.constant_of(literal, ty, span)
        });
        let constants: Vec<Atom> = constants.collect();
        self.finish_choices(&constants);
        for node in self.function.nodes.values_mut() {
            node.each_operand_mut(|atom| {
                if let Atom::Const(_, position) = *atom {
                    *atom = constants[position as usize];
                }
            });
        }
        overload::choose_primitives(&mut self.function);
        let calls = std::mem::take(&mut self.calls).into_iter().map(|(callee, terms, span)| Call {
            callee,
            types: terms.into_iter().map(|term| self.resolve(term, span)).collect(),
            span,
        });
        calls.collect()
    }

    pub(super) fn resolve(&mut self, term: Term, span: Span) -> TypeId {
        let wrong = self.checker.types.wrong;
        match self.unifier.resolve(&mut self.checker.types, term) {
            Ok(_) if self.checker.has_enough_errors() => wrong,
            Ok(ty) if self.checker.within_size_limit(ty, span) => ty,
            Ok(_) => {
                // Every type built from this one would be reported too.
                self.unifier.give_up(term, wrong);
                wrong
            }
            Err(_) => {
                let message = "the type of this value would have to contain itself".into();
                self.checker.error(span, message, "declare a recursive type with `data`");
                wrong
            }
        }
    }

    /// Scratch memory has a fixed place in the frame.
    fn check_scratch(&mut self) {
        let (function, flow) = (&self.function, Flow::new(&self.function));
        let mut bytes: u64 = 0;
        for node in flow.order() {
            for assign in
                function[node].assigns.iter().filter(|it| it.op == Op::Prim(Prim::Scratch))
            {
                let types = &self.checker.types;
                let cell = types.parts(function.vars[assign.var].ty).first();
                let cells = assign.args.first().and_then(|cells| cells.word()).unwrap_or(0);
                let size = cell.map_or(0, |&cell| types.types.size(cell) as u64);
                bytes = bytes.saturating_add(cells.saturating_mul(size));
                if bytes > Limit::Scratch.most() as u64 {
                    return self.checker.errors.push(Limit::Scratch.exceeded(assign.span));
                } else if flow.loop_of(node).is_some() {
                    let help = "it lasts until the function returns, so take it before the loop";
                    self.checker.error(
                        assign.span,
                        "scratch memory is taken in a loop".into(),
                        help,
                    );
                }
            }
        }
    }

    /// Makes each tail call an ordinary one, since the callee may be using the scratch memory.
    fn keep_frame(&mut self) {
        let function = &mut self.function;
        let Outcome::Value(result) = function.outcome else { return };
        for node in function.nodes.ids() {
            if let End::TailCall { callee, args } = function[node].end.clone() {
                let span = function[node].span;
                let var = function.add_var(None, result, span);
                function[node].assigns.push(Assign { var, op: Op::Call(callee), args, span });
                function[node].end = End::Return(var.into());
            }
        }
    }

    fn warn(&mut self) {
        let (names, warnings) = (&self.checker.names, &mut self.checker.warnings);
        for (var, _) in self.variables.iter().filter(|(_, variable)| variable.last_read == 0) {
            let variable = &self.function.vars[var];
            if let Some(name) =
                variable.name.map(|name| &names[name]).filter(|name| !name.starts_with('_'))
            {
                let warning =
                    Diagnostic::warning(variable.span, format!("unused variable `{name}`"));
                warnings
                    .push(warning.with_help(format!("if that is meant, call it `_` or `_{name}`")));
            }
        }
        if self.entries.is_empty() {
            return;
        }
        let edges = Edges::new(&self.function);
        for (_, entry) in
            self.entries.iter().filter(|(node, _)| edges.position(node.index()).is_none())
        {
            let message = format!("the entry `{}` is unreachable", &names[entry.name]);
            warnings.push(
                Diagnostic::warning(entry.span, message).with_help("exit to it, or remove it"),
            );
        }
    }
}
