//! Writes the Tree of a reducible graph, walking down its dominator tree with the current value of
//! every local. Constants and copies leave no assignment behind.
//!
//! A block with several ways in becomes an entry. Any other continues the node of its predecessor,
//! or is one of that node's branches.

use floey_base::{Id, IdVec, Name, Prim, Span};
use floey_graph::Edges;
use floey_tree::{Assign, Atom, End, Function, Node, NodeId, Op, Outcome, Strings, TypeId, Var};

use super::blocks::{Action, Blocks, Local, Step, Transfer};
use super::crowded::Shape;
use super::joins::Params;
use crate::module::{self, Type};

/// How many blocks and copies may stand between a tail call and its `ret`.
const LONGEST_WAY_OUT: usize = 256;

/// `types` and `names` translate into the program's tables.
pub(super) fn function(
    source: &module::Function,
    graph: &Blocks,
    Shape { ref edges, dominators, params }: Shape,
    strings: &mut Strings,
    types: &mut impl FnMut(Type) -> TypeId,
    names: &mut impl FnMut(Name) -> Name,
) -> Function {
    let result = source.result.map_or(TypeId::UNIT, &mut *types);
    let locals: IdVec<Local, _> = graph
        .locals
        .values()
        .iter()
        .map(|&(name, ty)| (name.map(&mut *names), types(ty)))
        .collect();
    let mut renamer = Renamer {
        graph,
        edges,
        strings,
        function: Function::new(names(source.name), Outcome::Value(result), source.span),
        result,
        values: locals.values().iter().map(|&(_, ty)| Atom::Undefined(ty)).collect(),
        locals,
        overwritten: Vec::with_capacity(graph.steps.len()),
        params,
        nodes: vec![NodeId::ROOT; graph.blocks.len()],
    };
    renamer.params[0] = (0..source.params.len()).map(Local::new).collect();
    for block in edges.order().filter(|&block| edges.predecessors(block).len() > 1) {
        renamer.nodes[block] = renamer.function.nodes.push(Node::vacant());
        renamer.function[renamer.nodes[block]].label = graph.blocks[block].label.map(&mut *names);
    }
    // How much had been overwritten when each dominator of the current block began.
    let mut marks = Vec::new();
    for block in dominators.preorder() {
        if let Some(&mark) = marks.get(dominators.depth(block)) {
            renamer
                .overwritten
                .drain(mark..)
                .rev()
                .for_each(|(local, value)| renamer.values[local] = value);
            marks.truncate(dominators.depth(block));
        }
        marks.push(renamer.overwritten.len());
        renamer.block(block, source.span);
    }
    if renamer.params[1..].iter().any(|params| !params.is_empty()) {
        renamer.function.remove_unread_params(|var| var.index() >= source.params.len());
    }
    renamer.function
}

struct Renamer<'a> {
    graph: &'a Blocks,
    edges: &'a Edges,
    strings: &'a mut Strings,
    function: Function,
    result: TypeId,
    locals: IdVec<Local, (Option<Name>, TypeId)>,
    values: IdVec<Local, Atom>,
    overwritten: Vec<(Local, Atom)>,
    params: Params,
    /// The node that each block is written into.
    nodes: Vec<NodeId>,
}

impl Renamer<'_> {
    fn block(&mut self, block: usize, function_span: Span) {
        let (graph, node) = (self.graph, self.nodes[block]);
        let span = graph.blocks[block].span;
        for position in 0..self.params[block].len() {
            let var = self.define(
                Some(self.params[block][position]),
                if block == 0 { function_span } else { span },
            );
            self.function[node].params.push(var);
        }
        let steps = graph.steps_of(block);
        let operations =
            steps.iter().filter(|step| matches!(step.action, Action::Op(op) if op != Op::Copy));
        self.function[node].assigns.reserve(operations.count());
        steps.iter().for_each(|step| self.step(node, step));
        let end = match graph.blocks[block].end {
            Transfer::Jump(target) if self.is_join(target) => {
                let value = self.only_returned(node, target);
                value.and_then(|it| self.tail_call(node, it)).unwrap_or_else(|| self.exit(target))
            }
            Transfer::Jump(target) => return self.nodes[target] = node,
            Transfer::Branch(condition, targets) => End::Case {
                subject: self.values[condition],
                branches: targets.iter().map(|&target| self.branch(target, span)).collect(),
            },
            Transfer::Return(local) => {
                let value = local.map_or(self.nothing(), |local| self.values[local]);
                self.tail_call(node, value).unwrap_or(End::Return(value))
            }
        };
        (self.function[node].end, self.function[node].span) = (end, span);
    }

    fn is_join(&self, block: usize) -> bool {
        self.edges.predecessors(block).len() > 1
    }

    fn exit(&self, target: usize) -> End {
        End::exit(self.nodes[target], self.params[target].iter().map(|&local| self.values[local]))
    }

    fn branch(&mut self, target: usize, span: Span) -> NodeId {
        if self.is_join(target) {
            return self.function.nodes.push(Node::new(self.exit(target), span));
        }
        self.nodes[target] = self.function.nodes.push(Node::vacant());
        self.nodes[target]
    }

    /// What a `ret` without a value gives.
    fn nothing(&self) -> Atom {
        if self.result == TypeId::UNIT { Atom::UNIT } else { Atom::Undefined(self.result) }
    }

    /// What is returned, if `node` ends in a call, and only jumps and copies lead from `block` to a `ret`.
    fn only_returned(&self, node: NodeId, mut block: usize) -> Option<Atom> {
        self.function[node].assigns.last().filter(|last| matches!(last.op, Op::Call(_)))?;
        let (mut copied, mut left) = (Vec::new(), LONGEST_WAY_OUT);
        let value = |copied: &[(Local, Atom)], local: Local| {
            copied.iter().rfind(|copy| copy.0 == local).map_or(self.values[local], |copy| copy.1)
        };
        loop {
            let steps = self.graph.steps_of(block);
            left = left.checked_sub(1 + steps.len())?;
            for step in steps {
                let dest = step.dest?;
                copied.push(match step.action {
                    Action::Op(Op::Copy) => (dest, value(&copied, self.graph.args_of(step)[0])),
                    Action::Const(word) => (dest, Atom::Const(self.locals[dest].1, word)),
                    _ => return None,
                });
            }
            match self.graph.blocks[block].end {
                Transfer::Jump(next) => block = next,
                Transfer::Return(local) => {
                    return Some(local.map_or(self.nothing(), |local| value(&copied, local)));
                }
                Transfer::Branch(..) => return None,
            }
        }
    }

    /// A call whose result is returned at once is a tail call.
    fn tail_call(&mut self, node: NodeId, value: Atom) -> Option<End> {
        let Function { nodes, vars, .. } = &mut self.function;
        let is_returned =
            |var| value == Atom::Var(var) || value == Atom::UNIT && vars[var].ty == TypeId::UNIT;
        match nodes[node]
            .assigns
            .pop_if(|last| matches!(last.op, Op::Call(_)) && is_returned(last.var))?
        {
            Assign { op: Op::Call(callee), args, .. } => Some(End::TailCall { callee, args }),
            _ => None,
        }
    }

    fn step(&mut self, node: NodeId, step: &Step) {
        let args = self.graph.args_of(step);
        match (step.action, step.dest) {
            (Action::Const(word), Some(dest)) => {
                self.set(dest, Atom::Const(self.locals[dest].1, word))
            }
            (Action::Undefined, Some(dest)) => self.set(dest, Atom::Undefined(self.locals[dest].1)),
            (Action::Fail, _) => {
                let (var, op) = (self.define(None, step.span), Op::Prim(Prim::Fail));
                let args = [self.strings.intern(super::FAULT)].into_iter().collect();
                self.function[node].assigns.push(Assign { var, op, args, span: step.span });
            }
            (Action::Op(Op::Copy), Some(dest)) => self.set(dest, self.values[args[0]]),
            (Action::Op(op), dest) => {
                let args = args.iter().map(|&arg| self.values[arg]).collect();
                let var = self.define(dest, step.span);
                self.function[node].assigns.push(Assign { var, op, args, span: step.span });
            }
            (_, None) => {}
        }
    }

    fn define(&mut self, local: Option<Local>, span: Span) -> Var {
        let (name, ty) = local.map_or((None, TypeId::UNIT), |local| self.locals[local]);
        let var = self.function.add_var(name, ty, span);
        local.into_iter().for_each(|local| self.set(local, var.into()));
        var
    }

    fn set(&mut self, local: Local, value: Atom) {
        self.overwritten.push((local, std::mem::replace(&mut self.values[local], value)));
    }
}
