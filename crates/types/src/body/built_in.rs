//! Calls of built-in functions, and built-in functions as values.

use floey_ast::{ExprId, ExprKind, ExtendedExpr, Ident};
use floey_base::{Diagnostic, Prim, Sort, Span};
use floey_tree::{Atom, Atoms, Op, TypeId};
use smallvec::smallvec;

use super::constraints::Constraint;
use super::expression::Operation;
use super::literal::{Literal, constant_of, integer, is_bit_pattern};
use super::overload::{CONVERSION, converted};
use super::{BodyChecker, Value, count};
use crate::built_in::BuiltIn;
use crate::infer::{Term, Terms};
use crate::type_set::TypeSet;

impl BodyChecker<'_> {
    pub(super) fn call_built_in(
        &mut self,
        name: Ident,
        function: BuiltIn,
        args: &[ExprId],
        span: Span,
    ) -> Operation {
        let operand = match (function, args) {
            (BuiltIn::Single(prim @ (Prim::Print | Prim::PrintBril)), _) => {
                return self.print(prim, args);
            }
            (BuiltIn::Single(Prim::Scratch), &[cells]) => self.scratch_size(cells),
            (BuiltIn::Conversion(_) | BuiltIn::Overloaded(Prim::BitsReal, _), &[operand]) => {
                let value = self.value(operand);
                if let Some(literal) = self.folded(function, value, operand, span) {
                    return literal.into();
                }
                value
            }
            // The operand comes first, so that the constraints are in the order in which values flow.
            (BuiltIn::Overloaded(Prim::RealBits, _) | BuiltIn::Single(Prim::Cast), &[operand]) => {
                self.value(operand)
            }
            _ => {
                let (prim, params, ty) = self.signature(name, function, span);
                let args = self.arguments(name, "argument", args, &params);
                return match prim {
                    Some(prim) => Operation { op: Op::Prim(prim), args, ty },
                    None => self.literal(Literal::Null, ty, span).into(),
                };
            }
        };
        let (prim, params, ty) = self.signature(name, function, span);
        self.require_type(operand.ty, params[0], self.span_of(args[0]));
        Operation { op: prim.map_or(Op::Copy, Op::Prim), args: smallvec![operand.atom], ty }
    }

    /// `print` as a value takes one argument.
    pub(super) fn built_in_value(&mut self, name: Ident, function: BuiltIn) -> Value {
        let (prim, mut parts, result) = self.signature(name, function, name.span);
        let Some(prim) = prim.filter(|&prim| prim != Prim::Scratch) else {
            let text = &self.checker.names[name.name];
            let (message, help) =
                (format!("`{text}` cannot be a value"), format!("call it: `{text}(…)`"));
            self.checker.error(name.span, message, help);
            return self.wrong();
        };
        parts.push(result);
        let ty = self.unifier.function(parts);
        self.literal(Literal::Wrapper(name.name, Op::Prim(prim)), ty, name.span)
    }

    /// The primitive to write for one use, and the types of its operands and its result.
    fn signature(
        &mut self,
        name: Ident,
        function: BuiltIn,
        span: Span,
    ) -> (Option<Prim>, Terms, Term) {
        let (prim, overloaded) = match function {
            BuiltIn::Null => return (None, Terms::new(), self.unifier.unknown(TypeSet::ADDRESSES)),
            BuiltIn::Conversion(to) => {
                let is_short = to.sort().and_then(Sort::bits) < Some(32);
                let numbers = if is_short { TypeSet::INTEGERS } else { TypeSet::NUMBERS };
                let from = self.unifier.unknown(numbers.or(TypeSet::BOOL));
                self.constraints
                    .extend((to == TypeId::INT).then_some((Constraint::LikelyReal(from), span)));
                return (Some(CONVERSION), smallvec![from], self.unifier.known(to));
            }
            BuiltIn::Overloaded(prim @ (Prim::RealBits | Prim::BitsReal), _) => {
                let [real, integer] =
                    [TypeSet::REALS, TypeSet::WORDS].map(|it| self.unifier.unknown(it));
                self.constraints.push((Constraint::SameWidth { real, integer }, span));
                let (from, to) =
                    if prim == Prim::RealBits { (real, integer) } else { (integer, real) };
                return (Some(prim), smallvec![from], to);
            }
            BuiltIn::Overloaded(prim, set) => (prim, Some(set)),
            BuiltIn::Single(prim) => (prim, None),
        };
        let (mut pointee, mut shared) = (None, None);
        let mut term = |body: &mut Self, sort: Sort| {
            let varying = overloaded.filter(|_| sort == prim.params()[0]);
            match (sort, varying.or((sort == Sort::Scalar).then_some(TypeSet::SCALARS))) {
                (_, Some(set)) => *shared.get_or_insert_with(|| body.unifier.unknown(set)),
                (Sort::Pointer | Sort::Pointee, _) => {
                    let pointee = *pointee.get_or_insert_with(|| body.pointee(span));
                    if sort == Sort::Pointer { body.unifier.pointer(pointee) } else { pointee }
                }
                _ => match TypeId::of_sort(sort) {
                    Some(ty) => body.unifier.known(ty),
                    None => body.unifier.unknown(TypeSet::of_sort(sort)),
                },
            }
        };
        let params: Terms = prim.params().iter().map(|&sort| term(self, sort)).collect();
        let result = term(self, prim.result());
        if prim == Prim::Cast {
            self.constraints.push((Constraint::SameKind(params[0], result), span));
        }
        if matches!(prim, Prim::Cast | Prim::LoadAt | Prim::Peek) {
            self.constraints.push((Constraint::Stated(result, name.name), span));
        }
        self.require_memory(prim, name);
        (Some(prim), params, result)
    }

    fn pointee(&mut self, span: Span) -> Term {
        let pointee = self.unifier.unknown(TypeSet::ANY);
        self.pointees.push((pointee, span));
        pointee
    }

    fn require_memory(&mut self, prim: Prim, name: Ident) {
        use Prim::{GrowMemory, MemoryAt, MemoryPages, Peek, Poke};
        let needs_memory = matches!(prim, Peek | Poke | MemoryAt | MemoryPages | GrowMemory);
        if needs_memory && self.checker.memory.is_none() && !self.is_constant {
            let message = format!("`{}` needs a linear memory", &self.checker.names[name.name]);
            let help = "declare one at the top level, with its first and greatest number of pages: \
                `memory: 1, 16`";
            self.checker.error(name.span, message, help);
        }
    }

    /// Warns of a string or a function's name among the arguments, which is seldom what was meant.
    fn print(&mut self, prim: Prim, exprs: &[ExprId]) -> Operation {
        let mut args = Atoms::new();
        for &expr in exprs {
            let value = self.value(expr);
            args.push(value.atom);
            let (message, help) = match self.unifier.type_set(&self.checker.types, value.ty) {
                _ if let Some(ExtendedExpr::String(_)) = self.file.module.extended_expr(expr) => {
                    ("this prints a pointer, and not its text", "write `putString(\"…\")`")
                }
                TypeSet::FUNCTIONS if value.atom.var().is_none() => (
                    "this prints a function, and not its result",
                    "no variable of this name is in scope here; a call has parentheses",
                ),
                _ => continue,
            };
            let warning = Diagnostic::serious_warning(self.span_of(expr), message);
            self.checker.warnings.push(warning.with_help(help));
        }
        Operation { op: Op::Prim(prim), args, ty: self.unifier.known(TypeId::UNIT) }
    }

    fn scratch_size(&mut self, cells: ExprId) -> Value {
        self.takes_scratch = true;
        let count = count(self.checker, self.file, cells, "the size of scratch memory", 1);
        self.constant(Atom::Const(TypeId::INT, count.unwrap_or(1)), self.span_of(cells))
    }

    /// The literal that a conversion of a literal is, in place of that one.
    ///
    /// `toInt(2.5)`, `toReal(2)` and `bitsReal(2)` stay operations, and are counted as such.
    fn folded(
        &mut self,
        function: BuiltIn,
        value: Value,
        operand: ExprId,
        span: Span,
    ) -> Option<Value> {
        let position = value.atom.word()? as usize;
        let (literal, choices) = (self.literals[position].0, self.unifier.choices(value.ty));
        let digits = if let Literal::Integer(digits) = literal { Some(digits) } else { None };
        let is_pattern = digits.is_some_and(|digits| is_bit_pattern(&self.checker.names[digits]));
        let is_number = matches!(
            self.file.module.exprs[operand].kind,
            ExprKind::Integer(_) | ExprKind::Real(_)
        );
        let (literal, ty) = match function {
            BuiltIn::Conversion(TypeId::INT | TypeId::REAL) if is_number && !is_pattern => {
                return None;
            }
            BuiltIn::Conversion(to) => {
                let is_large = |digits| {
                    let fits = |sort| integer(&self.checker.names[digits], sort).is_some();
                    !fits(Sort::Int) && fits(Sort::UInt64)
                };
                let from = match choices {
                    Some(TypeSet::ASCII) => TypeId::BYTE,
                    Some(_) if digits.is_some_and(is_large) => TypeId::UINT64,
                    _ => self.unifier.type_set(&self.checker.types, value.ty).default()?,
                };
                converted(0, from, to)?;
                let word =
                    constant_of(self.checker, literal, from, self.span_of(operand)).word()?;
                (Literal::Word(converted(word, from, to)?), self.unifier.known(to))
            }
            _ if is_pattern && choices.is_some() => {
                (Literal::Bits(digits?), self.unifier.unknown(TypeSet::REALS))
            }
            _ => return None,
        };
        self.literals[position] = (literal, ty, span);
        Some(Value { ty, ..value })
    }
}
