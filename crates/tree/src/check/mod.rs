//! The well-formedness check. It trusts nothing: any index may be out of range.

mod constants;
mod declarations;
mod typing;

use std::sync::Arc;

use floey_base::{Diagnostic, Id, IdVec, Limit, Name, Prim, Report, Sources, Span};

use self::constants::Constants;
use crate::{Atom, End, Flow, Function, NodeId, Op, Outcome, Program, TypeId, Var};

/// Why a program is not well-formed, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("in {place}: {reason}")]
#[non_exhaustive]
pub struct Malformed {
    /// The declaration, or the function and node, in words.
    pub place: String,
    /// The source of the faulty code, if it has one.
    pub span: Span,
    /// The rule that is broken.
    pub reason: String,
}

impl Malformed {
    pub(crate) fn at(
        program: &Program,
        function: &Function,
        node: NodeId,
        span: Span,
        reason: String,
    ) -> Malformed {
        Fault { node, span, reason }.placed(program, function)
    }

    /// This fault, to be displayed with its file, line and source.
    pub fn report<'a>(&self, sources: &'a Sources) -> Report<'a> {
        Report::new(sources, vec![Diagnostic::error(self.span, self.to_string())])
    }
}

/// Checks the declarations and every function.
pub fn check(program: &Program) -> Result<(), Malformed> {
    let fault = |reason| Malformed { place: "the declarations".into(), span: Span::NONE, reason };
    let constants = Constants::new(program);
    declarations::check(program, &constants).map_err(fault)?;
    program.functions.values().iter().try_for_each(|function| check_with(&constants, function))
}

/// Checks one function against the declarations and signatures of `program`, which need not hold
/// it. In the code that its root reaches:
///
/// - every index is in range, and every operand has the type that its place needs;
/// - every variable is defined once, and that definition dominates each use;
/// - nothing leads to the root, and nothing but its own decision leads to a branch;
/// - every cycle is entered through one node;
/// - scratch memory has a constant size, and is taken outside loops by a function without tail calls.
pub fn check_function(program: &Program, function: &Function) -> Result<(), Malformed> {
    check_with(&Constants::new(program), function)
}

fn check_with(constants: &Constants, function: &Function) -> Result<(), Malformed> {
    let program = constants.program;
    let at = |fault: Fault| fault.placed(program, function);
    let whole = |reason| at(Fault { node: NodeId::ROOT, span: function.span, reason });
    require(function.mutables.is_empty(), || NEVER_FINISHED.into()).map_err(whole)?;
    let flow = check_shape(program, function)?;
    check_code(constants, function, &flow)
        .and_then(|()| check_scratch(program, function, &flow))
        .map_err(at)
}

/// Checks the signature and the edges, and gives the flow.
pub(crate) fn check_shape(program: &Program, function: &Function) -> Result<Arc<Flow>, Malformed> {
    let whole = |reason| Malformed::at(program, function, NodeId::ROOT, function.span, reason);
    check_signature(program, function).map_err(whole)?;
    check_edges(function).map_err(|fault| fault.placed(program, function))?;
    let flow = Flow::of(function);
    require(flow.is_reducible(), || "a cycle has more than one way in".into()).map_err(whole)?;
    Ok(flow)
}

type Checked<T = ()> = Result<T, String>;

struct Fault {
    node: NodeId,
    span: Span,
    reason: String,
}

impl Fault {
    fn placed(self, program: &Program, function: &Function) -> Malformed {
        let (Fault { node, span, reason }, names) = (self, &program.decls.names);
        let name = names.get(function.name).unwrap_or("?");
        let label = function.nodes.get(node).and_then(|node| names.get(node.label?));
        let label = label.map_or(String::new(), |label| format!(" (`{label}`)"));
        Malformed { place: format!("`{name}`, node {}{label}", node.index()), span, reason }
    }
}

const NEVER_FINISHED: &str = "it has mutable variables, which only `Builder::finish` removes";
const NEVER_ENDED: &str = "the node was never ended; give it an exit, a return or a decision";

/// Fails if a [`Builder`](crate::Builder) has left a node of `function` without an end.
pub(crate) fn check_ended(program: &Program, function: &Function) -> Result<(), Malformed> {
    let Some(node) = function.nodes.ids().find(|&node| function.is_unended(node)) else {
        return Ok(());
    };
    Err(Fault { node, span: function[node].span, reason: NEVER_ENDED.into() }
        .placed(program, function))
}

fn require(holds: bool, reason: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(reason()) }
}

fn known_name(program: &Program, name: Name) -> Checked {
    require(program.decls.names.get(name).is_some(), || format!("{name:?} does not exist"))
}

fn known_type(program: &Program, ty: TypeId) -> Checked {
    require(program.decls.types.contains(ty), || format!("{ty:?} does not exist"))
}

fn check_signature(program: &Program, function: &Function) -> Checked {
    known_name(program, function.name)?;
    require(!function.nodes.is_empty(), || "there is no root".into())?;
    match &function.outcome {
        Outcome::Value(result) => known_type(program, *result),
        Outcome::Branches(branches) => branches.iter().try_for_each(|branch| {
            known_name(program, branch.name)?;
            branch.fields.iter().try_for_each(|&field| known_type(program, field))
        }),
    }
}

/// What [`Flow`] takes for granted, and the rule on ways into a branch.
fn check_edges(function: &Function) -> Result<(), Fault> {
    let mut is_branch: IdVec<NodeId, Option<bool>> = IdVec::filled(None, function.nodes.len());
    let mut pending = vec![NodeId::ROOT];
    while let Some(node) = pending.pop() {
        let end = &function[node].end;
        let decides = !matches!(end, End::Exit { .. });
        for &next in end.successors() {
            let reason = match is_branch.get(next) {
                None => "does not exist",
                Some(_) if next == NodeId::ROOT => "is the root",
                Some(None) => {
                    is_branch[next] = Some(decides);
                    pending.push(next);
                    continue;
                }
                Some(Some(false)) if !decides => continue,
                Some(Some(_)) => "is a branch with a second way in",
            };
            let reason = format!("it leads to node {}, which {reason}", next.index());
            return Err(Fault { node, span: function[node].span, reason });
        }
    }
    Ok(())
}

fn check_code(constants: &Constants, function: &Function, flow: &Flow) -> Result<(), Fault> {
    let program = constants.program;
    let mut scope = Scope {
        program,
        constants,
        function,
        flow,
        homes: IdVec::filled(None, function.vars.len()),
    };
    for id in flow.order() {
        let node = &function[id];
        let at = |span| move |reason| Fault { node: id, span, reason };
        node.label
            .into_iter()
            .try_for_each(|label| known_name(program, label))
            .map_err(at(node.span))?;
        node.params.iter().try_for_each(|&var| scope.define(var, id)).map_err(at(node.span))?;
        for assign in &node.assigns {
            (scope.read(&assign.args, id).and_then(|()| scope.define(assign.var, id)))
                .and_then(|()| typing::assign(program, function, assign))
                .map_err(|reason| {
                    format!("{} <- {}: {reason}", scope.name(assign.var), verb(assign.op))
                })
                .map_err(at(assign.span))?;
        }
        (scope
            .read(node.end.operands(), id)
            .and_then(|()| typing::end(program, function, &node.end)))
        .map_err(|reason| if function.is_unended(id) { NEVER_ENDED.into() } else { reason })
        .map_err(at(node.span))?;
    }
    Ok(())
}

/// Scratch memory is part of the frame, which a tail call gives up.
fn check_scratch(program: &Program, function: &Function, flow: &Flow) -> Result<(), Fault> {
    let mut calls_last = None;
    let mut bytes: i64 = 0;
    for node in flow.order() {
        for assign in function[node].assigns.iter().filter(|it| it.op == Op::Prim(Prim::Scratch)) {
            let types = &program.decls.types;
            let size = types.size(types[function.vars[assign.var].ty].parts()[0]) as i64;
            let count = assign.args[0].as_int().unwrap_or(0);
            bytes = bytes.saturating_add(count.saturating_mul(size));
            let is_tail_call = |node: NodeId| matches!(function[node].end, End::TailCall { .. });
            let reason = if count < 1 {
                "the size of scratch memory is not a positive constant"
            } else if bytes > Limit::Scratch.most() as i64 {
                "there is too much scratch memory"
            } else if flow.loop_of(node).is_some() {
                "scratch memory is taken in a loop"
            } else if *calls_last.get_or_insert_with(|| flow.order().any(is_tail_call)) {
                "a function with scratch memory makes a tail call"
            } else {
                continue;
            };
            return Err(Fault { node, span: assign.span, reason: reason.into() });
        }
    }
    Ok(())
}

fn verb(op: Op) -> String {
    match op {
        Op::Prim(prim) => format!("{prim:?}"),
        Op::Get(_) => "Get".into(),
        Op::Put(_) => "Put".into(),
        _ => format!("{op:?}"),
    }
}

/// The variables that are defined so far, in a walk that takes dominators first.
struct Scope<'a> {
    program: &'a Program,
    constants: &'a Constants<'a>,
    function: &'a Function,
    flow: &'a Flow,
    homes: IdVec<Var, Option<NodeId>>,
}

impl Scope<'_> {
    fn define(&mut self, var: Var, node: NodeId) -> Checked {
        let variable =
            self.function.vars.get(var).ok_or_else(|| format!("{var:?} does not exist"))?;
        known_type(self.program, variable.ty)?;
        variable.name.into_iter().try_for_each(|name| known_name(self.program, name))?;
        let is_new = self.homes[var].replace(node).is_none();
        require(is_new, || format!("{} is defined twice", self.name(var)))
    }

    fn read(&self, atoms: &[Atom], node: NodeId) -> Checked {
        atoms.iter().try_for_each(|&atom| match atom {
            Atom::Var(var) => {
                let home = self.homes.get(var).copied().flatten();
                require(home.is_some_and(|home| self.flow.dominates(home, node)), || {
                    format!("{} is read where no definition dominates", self.name(var))
                })
            }
            _ => self.constants.check(atom),
        })
    }

    fn name(&self, var: Var) -> String {
        let name =
            self.function.vars.get(var).and_then(|each| self.program.decls.names.get(each.name?));
        name.map_or_else(|| format!("{var:?}"), |name| format!("`{name}` ({var:?})"))
    }
}
