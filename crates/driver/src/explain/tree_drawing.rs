//! A function's Tree as boxes and arrows.

use floey_base::{IdVec, Literal, Notation};
use floey_tree::{
    Assign, Atom, End, Flow, FuncId, Function, Op, Outcome, Program, Type, TypeId, Var,
};
use hashbrown::HashMap;

use super::svg::{MOST_NODES, Node, boxes};

/// `None` if it would be too large to read.
pub(super) fn decision_tree(program: &Program, id: FuncId) -> Option<String> {
    let function = &program.functions[id];
    let flow = Flow::new(function);
    if flow.order().len() > MOST_NODES {
        return None;
    }
    let words = Words { program, function, names: variable_names(program, function, &flow) };
    let nodes = flow.order().map(|id| {
        let node = &function[id];
        let label = node.label.map_or("", |label| &program.decls.names[label]);
        let decision = flow.parent(id).map(|parent| &function[parent].end);
        let branch = decision
            .and_then(|end| Some((end, end.branches().iter().position(|&branch| branch == id)?)));
        let (class, heading) = match branch {
            _ if decision.is_none() => ("entry", program.decls.names[function.name].into()),
            Some((end, position)) => ("branch", words.branch(end, position)),
            None if flow.is_header(id) => ("loop", format!("loop {label}")),
            None => ("entry", format!("entry {label}")),
        };
        let params: Vec<Atom> = node.params.iter().map(|&param| param.into()).collect();
        let lines =
            node.assigns.iter().map(|assign| words.assign(assign)).chain([words.end(&node.end)]);
        let successors =
            node.end.successors().iter().rev().filter_map(|&next| flow.position(next)).collect();
        Node {
            class,
            lines: [heading + &words.list(&params)].into_iter().chain(lines).collect(),
            successors,
        }
    });
    Some(boxes(nodes.collect()))
}

/// Each variable has its name from the source, whatever that ends in. Later ones of the same name
/// are `x#2`, `x#3` and so on, and those without a name are `#1`, `#2` and so on.
fn variable_names(program: &Program, function: &Function, flow: &Flow) -> IdVec<Var, String> {
    let (mut names, mut counts) =
        (IdVec::filled(String::new(), function.vars.len()), HashMap::new());
    for var in flow.order().flat_map(|node| function[node].definitions()) {
        let name = function.vars[var].name.map_or("", |name| &program.decls.names[name]);
        let count = counts.entry(name).and_modify(|count| *count += 1).or_insert(1);
        names[var] =
            if *count == 1 && !name.is_empty() { name.into() } else { format!("{name}#{count}") };
    }
    names
}

/// Tree in few words. Unlike the printer's text, this shows each node as it is.
struct Words<'a> {
    program: &'a Program,
    function: &'a Function,
    names: IdVec<Var, String>,
}

impl Words<'_> {
    fn assign(&self, assign: &Assign) -> String {
        let (decls, args) = (&self.program.decls, &assign.args[..]);
        let value = match assign.op {
            Op::Copy => self.atom(args[0]),
            Op::Prim(prim) => match prim.notation() {
                Notation::Infix(symbol) => {
                    format!("{} {symbol} {}", self.atom(args[0]), self.atom(args[1]))
                }
                Notation::Prefix(text) | Notation::Call(text) => text.to_owned() + &self.list(args),
            },
            Op::Construct(tag) => {
                self.constructor(self.function.vars[assign.var].ty, tag as usize) + &self.list(args)
            }
            Op::Call(callee) => self.call(callee, args),
            Op::Extern(callee) => {
                decls.names[decls.externs[callee].name].to_owned() + &self.list(args)
            }
            Op::Get(access) => {
                format!("get {}{}", &decls.names[decls.arrays[access.array].name], self.list(args))
            }
            Op::Put(access) => {
                format!("put {}{}", &decls.names[decls.arrays[access.array].name], self.list(args))
            }
        };
        match self.function.vars[assign.var] {
            variable if variable.ty == TypeId::UNIT && variable.name.is_none() => value,
            _ => format!("{} ← {value}", self.atom(assign.var.into())),
        }
    }

    fn end(&self, end: &End) -> String {
        match end {
            End::Exit { args, .. } => format!("exit{}", self.list(args)),
            End::Case { subject, .. } => format!("case {}", self.atom(*subject)),
            End::Control { callee, args, .. } => self.call(*callee, args) + " of",
            End::Return(value) => format!("return {}", self.atom(*value)),
            End::TailCall { callee, args } => format!("return {}", self.call(*callee, args)),
            End::Leave { branch, args } => format!(
                "exit {}{}",
                self.specification(self.function, *branch as usize),
                self.list(args)
            ),
        }
    }

    fn branch(&self, decision: &End, position: usize) -> String {
        match decision.callee() {
            Some(callee) => self.specification(&self.program.functions[callee], position).into(),
            None => self.constructor(self.function.type_of(decision.operands()[0]), position),
        }
    }

    fn specification(&self, function: &Function, position: usize) -> &str {
        let Outcome::Branches(specs) = &function.outcome else { return "" };
        &self.program.decls.names[specs[position].name]
    }

    fn constructor(&self, ty: TypeId, tag: usize) -> String {
        let decls = &self.program.decls;
        let built_in = if ty == TypeId::BOOL { ["False", "True"][tag] } else { "Unit" };
        decls
            .types
            .constructors(ty)
            .get(tag)
            .map_or(built_in, |each| &decls.names[each.name])
            .into()
    }

    fn call(&self, callee: FuncId, args: &[Atom]) -> String {
        self.program.decls.names[self.program.functions[callee].name].to_owned() + &self.list(args)
    }

    fn list(&self, atoms: &[Atom]) -> String {
        let texts: Vec<String> = atoms.iter().take(20).map(|&atom| self.atom(atom)).collect();
        if texts.is_empty() { String::new() } else { format!("({})", texts.join(", ")) }
    }

    fn atom(&self, atom: Atom) -> String {
        match atom {
            Atom::Var(var) => self.names[var].clone(),
            Atom::Undefined(_) => "undefined".into(),
            Atom::Const(ty, word) => match self.program.decls.types[ty] {
                Type::Int => word.cast_signed().to_string(),
                Type::Real => Literal::Real(f64::from_bits(word)).to_string(),
                Type::Char => {
                    Literal::Char(char::from_u32(word as u32).unwrap_or_default()).to_string()
                }
                _ => self.constructor(ty, word as usize),
            },
        }
    }
}
