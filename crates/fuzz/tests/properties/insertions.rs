//! Faults that add code, and a harmless rewrite that can hide any other fault.

use floey_base::{Prim, Span};
use floey_testgen::Choices;
use floey_tree::{
    Access, Assign, Atom, End, Flow, Function, Node, NodeId, Op, Outcome, Program, Type, TypeId,
    Var,
};

use crate::mutants::visible;

/// A place between two assignments.
pub(crate) struct Site<'a> {
    pub(crate) program: &'a Program,
    pub(crate) function: &'a mut Function,
    pub(crate) flow: &'a Flow,
    pub(crate) node: NodeId,
    pub(crate) at: usize,
    pub(crate) choices: &'a mut Choices,
}

type Insertion = fn(&mut Site) -> Option<()>;

pub(crate) const INSERTIONS: [(&str, Insertion); 7] = [
    ("added call", add_call),
    ("added recursion", add_recursion),
    ("added loop", add_loop),
    ("added store", add_store),
    ("added allocation", add_allocation),
    ("added division", add_division),
    ("added trap", add_trap),
];

impl Site<'_> {
    fn variable(&mut self, fits: impl Fn(TypeId) -> bool) -> Option<Var> {
        let mut found = visible(self.function, self.flow, self.node, self.at);
        found.retain(|&var| fits(self.function.vars[var].ty));
        (!found.is_empty()).then(|| self.choices.pick(&found))
    }

    fn operand(&mut self, ty: TypeId) -> Option<Atom> {
        self.variable(|other| other == ty).map(Atom::Var)
    }

    fn insert(&mut self, op: Op, args: &[Atom], ty: TypeId) -> Option<()> {
        let var = self.function.add_var(None, ty, Span::NONE);
        let assign = Assign { var, op, args: args.into(), span: Span::NONE };
        self.function[self.node].assigns.insert(self.at, assign);
        Some(())
    }
}

fn add_call(site: &mut Site) -> Option<()> {
    let id = site.choices.pick(&site.program.functions.ids().collect::<Vec<_>>());
    let callee = &site.program.functions[id];
    let Outcome::Value(result) = callee.outcome else { return None };
    let args = callee.params().iter().map(|&param| site.operand(callee.vars[param].ty));
    let args: Vec<Atom> = args.collect::<Option<_>>()?;
    site.insert(Op::Call(id), &args, result)
}

/// The function calls itself on its own parameters, and ignores the result.
fn add_recursion(site: &mut Site) -> Option<()> {
    let (id, _) = site.program.functions.iter().find(|it| it.1.name == site.function.name)?;
    let Outcome::Value(result) = site.function.outcome else { return None };
    let args: Vec<Atom> = site.function.params().iter().map(|&param| param.into()).collect();
    site.insert(Op::Call(id), &args, result)
}

/// A loop that goes round for as long as some condition holds, which is for ever or not at all.
fn add_loop(site: &mut Site) -> Option<()> {
    let subject = site.operand(TypeId::BOOL)?;
    let Site { function, node, at, .. } = site;
    let mut rest = Node::new(function[*node].end.clone(), Span::NONE);
    rest.assigns = function[*node].assigns.split_off(*at);
    let header = function.add_node_before(*node, Node::vacant());
    let rest = function.nodes.push(rest);
    let again = function.nodes.push(Node::new(End::exit(header, []), Span::NONE));
    function[header].end = End::Case { subject, branches: [rest, again].into_iter().collect() };
    function[*node].end = End::exit(header, []);
    Some(())
}

fn add_store(site: &mut Site) -> Option<()> {
    let decls = &site.program.decls;
    if let Some(pointer) = site.variable(|ty| matches!(decls.types[ty], Type::Ptr(_))) {
        let Type::Ptr(pointee) = decls.types[site.function.vars[pointer].ty] else { return None };
        let value = site.operand(pointee)?;
        return site.insert(Op::Prim(Prim::Store), &[pointer.into(), value], TypeId::UNIT);
    }
    let (id, array) = decls.arrays.iter().next()?;
    let mut args = vec![Atom::int(0); array.sizes.len()];
    args.push(site.operand(array.element)?);
    site.insert(Op::Put(Access::checked(id)), &args, TypeId::UNIT)
}

fn add_allocation(site: &mut Site) -> Option<()> {
    let types = &site.program.decls.types;
    let mut used = site.function.vars.values().iter().map(|variable| variable.ty);
    let ty = used.find(|&ty| matches!(types[ty], Type::Ptr(_)))?;
    let count = site.operand(TypeId::INT)?;
    site.insert(Op::Prim(Prim::Alloc), &[count], ty)
}

fn add_division(site: &mut Site) -> Option<()> {
    let divisor = site.operand(TypeId::INT)?;
    site.insert(Op::Prim(Prim::IntDiv), &[Atom::int(1), divisor], TypeId::INT)
}

fn add_trap(site: &mut Site) -> Option<()> {
    let operands = [site.operand(TypeId::BOOL)?, Atom::Const(TypeId::BYTES, 1)];
    site.insert(Op::Prim(Prim::Require), &operands, TypeId::UNIT)
}

/// Writes the integer operands of allocations and stores as `x + y - y`. Each of those is
/// then one action with two terms, which the checker must not take for two actions.
pub(crate) fn disguise(function: &mut Function, flow: &Flow) -> Option<()> {
    let y = function.params().iter().find(|&&param| function.vars[param].ty == TypeId::INT);
    let y = Atom::Var(*y?);
    for node in flow.order() {
        for mut assign in std::mem::take(&mut function[node].assigns) {
            if matches!(
                assign.op,
                Op::Prim(Prim::Alloc | Prim::Store | Prim::StoreAt | Prim::Poke) | Op::Put(_)
            ) && let Some(x) = assign.args.last_mut()
                && function.type_of(*x) == TypeId::INT
            {
                for prim in [Prim::IntAdd, Prim::IntSub] {
                    let var = function.add_var(None, TypeId::INT, Span::NONE);
                    function[node].assigns.push(Assign::prim(var, prim, &[*x, y], Span::NONE));
                    *x = var.into();
                }
            }
            function[node].assigns.push(assign);
        }
    }
    Some(())
}
