//! Settles what the walk over a body left open, and gives the warnings.

use floey_base::{Diagnostic, Id, Notation, Prim, Span};
use floey_graph::Edges;
use floey_tree::{Atom, Op, TypeId};

use super::{BodyChecker, Literal};
use crate::checker::{Call, RoutineId};
use crate::declare::POINTEES;
use crate::infer::Term;

impl BodyChecker<'_> {
    pub(super) fn finish(mut self: Box<Self>, id: RoutineId) {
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
        let constants: Vec<Atom> =
            literals.map(|(literal, ty, span)| self.constant(literal, ty, span)).collect();
        let calls = std::mem::take(&mut self.calls).into_iter().map(|(callee, terms, span)| Call {
            callee,
            types: terms.into_iter().map(|term| self.resolve(term, span)).collect(),
            span,
        });
        self.checker.routines[id].calls = calls.collect();
        self.fill_in(&constants);
        self.warn_of_lost_assignments();
        self.warn();
        self.checker.routines[id].template = self.function;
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

    fn constant(&mut self, literal: Literal, term: Term, span: Span) -> Atom {
        let ty = self.resolve(term, span);
        let digits = match literal {
            Literal::Word(word) => return Atom::Const(ty, word),
            Literal::Null => return Atom::Undefined(ty),
            Literal::Integer(digits) => &self.file.module.names[digits],
        };
        if ty == TypeId::REAL {
            // An integer has no negative zero.
            return Atom::real(digits.parse().unwrap_or(f64::NAN) + 0.0);
        }
        Atom::int(digits.parse().unwrap_or_else(|_| {
            let help = format!("an `Int` is from {} to {}", i64::MIN, i64::MAX);
            let shown = &digits[..digits.len().min(60)];
            self.checker.error(span, format!("{shown} does not fit an `Int`"), help);
            0
        }))
    }

    fn fill_in(&mut self, constants: &[Atom]) {
        let vars = &self.function.vars;
        for node in self.function.nodes.values_mut() {
            node.each_operand_mut(|atom| {
                if let Atom::Const(_, position) = *atom {
                    *atom = constants[position as usize];
                }
            });
            for assign in &mut node.assigns {
                if let (Op::Prim(prim), Some(&first)) = (&mut assign.op, assign.args.first()) {
                    *prim = match first {
                        Atom::Var(var) => overload(*prim, vars[var].ty),
                        Atom::Const(ty, _) | Atom::Undefined(ty) => overload(*prim, ty),
                    };
                }
            }
        }
    }

    fn warn(&mut self) {
        let (names, warnings) = (&self.checker.names, &mut self.checker.warnings);
        for (_, variable) in
            self.function.vars.iter().filter(|&(var, _)| self.variables[var].last_read == 0)
        {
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

/// The primitive that is written like `on_integers` and takes operands of type `ty`.
fn overload(on_integers: Prim, ty: TypeId) -> Prim {
    if ty == TypeId::INT || matches!(on_integers.notation(), Notation::Call(_)) {
        return on_integers;
    }
    let fits = |prim: &&Prim| {
        TypeId::of_sort(prim.params()[0]) == Some(ty) && prim.notation() == on_integers.notation()
    };
    Prim::ALL.iter().find(fits).copied().unwrap_or(on_integers)
}
