//! Settles what the walk over a body left open, and gives the warnings.

use floey_base::{Diagnostic, Id, Span};
use floey_graph::Edges;
use floey_tree::{Atom, Function, TypeId};

use super::literal::{Literal, constant_of};
use super::mismatch::describe;
use super::{BodyChecker, constraints, overload, scratch};
use crate::checker::Call;
use crate::declare::POINTEES;
use crate::infer::Term;

impl BodyChecker<'_> {
    /// The code, and the uses of routines in it.
    pub(super) fn finish(mut self: Box<Self>) -> (Function, Vec<Call>) {
        let calls = self.resolve_all();
        if self.takes_scratch {
            scratch::check(self.checker, &self.function);
            scratch::keep_frame(&mut self.function);
        }
        self.warn_of_unreachable_entries();
        self.usage.warn(self.checker, &self.function);
        (self.function, calls)
    }

    /// Puts the final types, constants and primitives into the code.
    pub(super) fn resolve_all(&mut self) -> Vec<Call> {
        constraints::solve(self.checker, &mut self.unifier, std::mem::take(&mut self.constraints));
        for var in self.var_types.ids() {
            self.function.vars[var].ty =
                self.resolve(self.var_types[var], self.function.vars[var].span);
        }
        for (term, span) in std::mem::take(&mut self.pointees) {
            let pointee = self.resolve(term, span);
            if !self.checker.types.can_be_pointed_to(pointee) {
                let pointee = describe(self.checker, &mut self.unifier, term);
                let message = format!("a `Ptr` cannot point to {pointee}");
                self.checker.error(span, message, POINTEES);
                self.unifier.give_up(term, self.checker.types.wrong);
            }
        }
        let literals = std::mem::take(&mut self.literals).into_iter();
        let constants = literals.map(|(literal, term, span)| {
            let ty = self.resolve(term, span);
            match literal {
                Literal::Wrapper(name, op) if ty != self.checker.types.wrong => {
                    Atom::Const(ty, self.wrapper(name, op, ty, span))
                }
                _ => constant_of(self.checker, literal, ty, span),
            }
        });
        let constants: Vec<Atom> = constants.collect();
        for keys in std::mem::take(&mut self.choices) {
            let subject = self.resolve(keys.subject, keys.span);
            if let Some(ty) = keys.tag_type(self.checker, subject, &constants) {
                self.function.vars[keys.tag].ty = ty;
            }
        }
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

    fn resolve(&mut self, term: Term, span: Span) -> TypeId {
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

    fn warn_of_unreachable_entries(&mut self) {
        if self.entries.is_empty() {
            return;
        }
        let edges = Edges::new(&self.function);
        for (node, entry) in &self.entries {
            if edges.position(node.index()).is_none() {
                let name = &self.checker.names[entry.name];
                let warning =
                    Diagnostic::warning(entry.span, format!("the entry `{name}` is unreachable"));
                self.checker.warnings.push(warning.with_help("exit to it, or remove it"));
            }
        }
    }
}
