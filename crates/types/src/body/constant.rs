//! Expressions that are computed while compiling.
//!
//! Each is checked as the code of a function would be, and then that code is run.

use floey_ast::ExprId;
use floey_base::{IdVec, Prim, Span};
use floey_tree::{Assign, Atom, Atoms, End, Function, NodeId, Op, Outcome, TypeId, Var};

use super::{BodyChecker, Literal};
use crate::checker::{Checker, File};
use crate::type_set::TypeSet;

pub(super) const WHAT_IS_CONSTANT: &str =
    "a constant is made of literals, other constants, operators and built-in functions on numbers";

/// The value of a `const`.
#[derive(Clone, Copy)]
pub(crate) enum Constant {
    /// Like a literal, it takes whichever of these types each use needs.
    Open(Literal, TypeSet),
    Typed(Atom),
}

/// The value of the expression of a `const`.
pub(crate) fn constant(checker: &mut Checker, file: &File, expr: ExprId) -> Constant {
    let errors = checker.errors.len();
    let mut body = start(checker, file);
    let operation = body.operation(expr);
    let choices = body.unifier.choices(operation.ty);
    if let (Op::Copy, &[Atom::Const(_, position)], Some(set)) =
        (operation.op, &operation.args[..], choices)
    {
        return Constant::Open(body.literals[position as usize].0, set);
    }
    let value = body.computed(operation, expr);
    match run(body, [value.atom].into_iter().collect(), errors)[0] {
        // It was computed as an `Int`, so as a `Real` it would surprise: `1 / 2` is 0.
        Atom::Const(TypeId::INT, word) if choices.is_some() => {
            let digits = checker.names.intern(&word.cast_signed().to_string());
            Constant::Open(Literal::Integer(digits), TypeSet::INTEGERS)
        }
        atom => Constant::Typed(atom),
    }
}

/// The values of expressions of type `ty`. After an error they have the wrong type, and are zero.
pub(crate) fn constants(
    checker: &mut Checker,
    file: &File,
    exprs: &[ExprId],
    ty: TypeId,
) -> Vec<Atom> {
    let errors = checker.errors.len();
    let mut body = start(checker, file);
    let ty = body.unifier.known(ty);
    let atoms = exprs.iter().map(|&expr| body.typed(expr, ty)).collect();
    run(body, atoms, errors)
}

/// The value of an `Int` that must be at least `least`. An error calls it `what`.
pub(crate) fn count(
    checker: &mut Checker,
    file: &File,
    expr: ExprId,
    what: &str,
    least: i64,
) -> Option<u64> {
    let value = constants(checker, file, &[expr], TypeId::INT)[0].as_int()?;
    if value < least {
        let (span, help) = (file.module.exprs[expr].span, format!("it must be at least {least}"));
        checker.error(span, format!("{what} cannot be {value}"), help);
    }
    (value >= least).then(|| value.cast_unsigned())
}

fn start<'a>(checker: &'a mut Checker, file: &'a File) -> Box<BodyChecker<'a>> {
    let function =
        Function::new(checker.names.intern("const"), Outcome::Branches(vec![]), Span::NONE);
    let mut body = BodyChecker::new(checker, file, function);
    body.is_constant = true;
    body
}

/// The values of `results`. `errors` is how many there were before this code was checked.
fn run(mut body: Box<BodyChecker<'_>>, results: Atoms, errors: usize) -> Vec<Atom> {
    body.function[NodeId::ROOT].end = End::Leave { branch: 0, args: results };
    let calls = body.resolve_all();
    let (checker, function) = (body.checker, &body.function);
    let (node, wrong) = (&function[NodeId::ROOT], Atom::Const(checker.types.wrong, 0));
    if checker.errors.len() > errors || checker.has_enough_errors() {
        return vec![wrong; node.end.operands().len()];
    }
    let mut values: IdVec<Var, Atom> = IdVec::filled(wrong, function.vars.len());
    let read = |values: &IdVec<Var, Atom>, atom: Atom| atom.var().map_or(atom, |var| values[var]);
    for assign in &node.assigns {
        let args: Atoms = assign.args.iter().map(|&arg| read(&values, arg)).collect();
        if args.iter().all(|&arg| function.type_of(arg) != checker.types.wrong) {
            let value = compute(checker, assign, &args, function.vars[assign.var].ty);
            values[assign.var] = value.unwrap_or(wrong);
        }
    }
    let stored = |&result| match read(&values, result) {
        Atom::Const(ty, position) if checker.types.types.signature(ty).is_some() => {
            checker.stored_functions.push(calls[position as usize].clone());
            Atom::Const(ty, checker.stored_functions.len() as u64 - 1)
        }
        other => other,
    };
    node.end.operands().iter().map(stored).collect()
}

fn compute(checker: &mut Checker, assign: &Assign, args: &[Atom], ty: TypeId) -> Option<Atom> {
    let words: Option<Vec<u64>> = args.iter().map(|arg| arg.word()).collect();
    let result = match assign.op {
        Op::Copy => return Some(args[0]),
        Op::Prim(Prim::Choose) => return Some(args[if args[0].word() == Some(1) { 1 } else { 2 }]),
        Op::Prim(prim) => words.and_then(|words| prim.eval(&words)),
        _ => None,
    };
    let (message, help) = match (result, assign.op) {
        (Some(Ok(word)), _) => return Some(Atom::Const(ty, word)),
        (Some(Err(failure)), _) => (format!("{failure}, in a constant"), "change its operands"),
        (None, Op::Construct(_)) => (
            "a constructor with fields is not a constant".into(),
            "build the value in a function; only a constructor without fields is a constant",
        ),
        (None, _) => ("this is not a constant".into(), WHAT_IS_CONSTANT),
    };
    checker.error(assign.span, message, help);
    None
}
