//! One function's body: checked, and written as Tree in the same walk.
//!
//! Types are not known until the whole body has been seen, so the walk leaves three things open for
//! [`finish`]: each variable's type, each literal, and which primitive each operator is.
//!
//! The walk is [`BodyChecker`], with one module for each group of forms: [`expression`], [`call`],
//! [`built_in`], [`control`], [`decision`] and [`keys`]. The other modules are jobs that it hands out.

mod built_in;
mod call;
mod constant;
mod constraints;
mod control;
mod decision;
mod expression;
mod finish;
mod keys;
mod literal;
mod mismatch;
mod overload;
mod scratch;
mod usage;

use floey_ast::{self as ast, Ident};
use floey_base::{IdVec, Span};
use floey_tree::{Atom, Function, NodeId, Outcome, TypeId, Var};

pub(crate) use self::constant::{Constant, constant, constants, count};
use self::literal::Literal;
use crate::checker::{Checker, File, RoutineId};
use crate::infer::{Term, Unifier};
use crate::scope::{Meaning, Space};

/// Checks `routine`, and fills in its template.
pub(crate) fn check(checker: &mut Checker, file: &File, routine: &ast::Routine, id: RoutineId) {
    let function = checker.routines[id].template.clone();
    if let Outcome::Branches(branches) = &function.outcome {
        for (position, branch) in (0..).zip(branches) {
            checker.scope.bind(Space::Label, branch.name, Meaning::Branch(position));
        }
    }
    let types = checker.routines[id].params.clone();
    let mut body = BodyChecker::new(checker, file, function);
    let terms: Vec<Term> = types.into_iter().map(|ty| body.unifier.known(ty)).collect();
    body.add_params(NodeId::ROOT, routine.params.iter().map(|param| param.name), &terms);
    body.enter(NodeId::ROOT);
    body.body(routine.body);
    let (template, calls) = body.finish();
    (checker.routines[id].template, checker.routines[id].calls) = (template, calls);
}

struct BodyChecker<'a> {
    checker: &'a mut Checker,
    file: &'a File,
    function: Function,
    /// The node that is being written.
    node: NodeId,
    unifier: Unifier,
    var_types: IdVec<Var, Term>,
    /// Until the end, every constant in the code is a position in this list.
    literals: Vec<(Literal, Term, Span)>,
    /// Every callee in the code is a position in this list.
    calls: Vec<(RoutineId, Vec<Term>, Span)>,
    /// The `t` of each use of a memory operation.
    pointees: Vec<(Term, Span)>,
    constraints: Vec<(constraints::Constraint, Span)>,
    choices: Vec<keys::Keys>,
    takes_scratch: bool,
    /// Whether this is the expression of a constant, and not a function.
    is_constant: bool,
    entries: Vec<(NodeId, Ident)>,
    /// The entry lists of the enclosing bodies, outermost first.
    lists: Vec<control::EntryList>,
    usage: usage::Usage,
}

/// A checked expression.
#[derive(Clone, Copy)]
struct Value {
    atom: Atom,
    ty: Term,
}

impl<'a> BodyChecker<'a> {
    fn new(checker: &'a mut Checker, file: &'a File, function: Function) -> Box<BodyChecker<'a>> {
        Box::new(BodyChecker {
            checker,
            file,
            function,
            node: NodeId::ROOT,
            unifier: Unifier::default(),
            var_types: IdVec::new(),
            literals: Vec::new(),
            calls: Vec::new(),
            pointees: Vec::new(),
            constraints: Vec::new(),
            choices: Vec::new(),
            takes_scratch: false,
            is_constant: false,
            entries: Vec::new(),
            lists: Vec::new(),
            usage: usage::Usage::default(),
        })
    }

    /// A variable that the source names, or a temporary. `ident` is in the file's names.
    fn add_var(&mut self, ident: Option<Ident>, ty: Term, span: Span) -> Var {
        let ident = ident.map(|ident| self.file.ident(ident));
        let name = ident.map(|ident| ident.name).filter(|&name| &self.checker.names[name] != "_");
        self.var_types.push(ty);
        self.usage.add_var();
        self.function.add_var(name, TypeId::UNIT, ident.map_or(span, |ident| ident.span))
    }

    /// Parameters beyond `types` get a type that fits anything; the caller reports them.
    fn add_params(
        &mut self,
        node: NodeId,
        idents: impl Iterator<Item = Ident> + Clone,
        types: &[Term],
    ) {
        self.checker.require_distinct(idents.clone().map(|ident| self.file.ident(ident)));
        for (position, ident) in idents.enumerate() {
            let ty = types.get(position).copied().unwrap_or_else(|| self.wrong().ty);
            let var = self.add_var(Some(ident), ty, ident.span);
            self.function[node].params.push(var);
        }
    }

    /// Goes on writing at `node`, with its parameters in scope.
    fn enter(&mut self, node: NodeId) {
        self.node = node;
        self.function[node].params.clone().into_iter().for_each(|var| self.bind(var));
    }

    fn bind(&mut self, var: Var) {
        if let Some(name) = self.function.vars[var].name {
            self.checker.scope.bind(Space::Variable, name, Meaning::Variable(var));
        }
    }

    /// Reports a value of type `found` where `expected` is needed. Tells whether they fit.
    fn require_type(&mut self, found: Term, expected: Term, span: Span) -> bool {
        let fits = self.checker.has_enough_errors()
            || self.unifier.unify(&self.checker.types, found, expected);
        if !fits {
            mismatch::report(self.checker, &mut self.unifier, found, expected, span);
        }
        fits
    }

    /// Stands in for an expression that has been reported.
    fn wrong(&mut self) -> Value {
        let ty = self.unifier.known(self.checker.types.wrong);
        self.literal(Literal::Word(0), ty, Span::NONE)
    }

    fn literal(&mut self, literal: Literal, ty: Term, span: Span) -> Value {
        self.literals.push((literal, ty, span));
        Value { atom: Atom::Const(TypeId::UNIT, self.literals.len() as u64 - 1), ty }
    }
}
