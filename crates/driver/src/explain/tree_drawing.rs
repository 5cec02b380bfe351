//! A function's Tree as boxes and arrows.

use floey_base::{IdVec, Literal, Notation, Prim, Sort};
use floey_tree::{
    Assign, Atom, Dialect, End, Flow, FuncId, Function, Op, Outcome, Program, Type, TypeId, Var,
};
use hashbrown::HashMap;

use super::svg::{MOST_NODES, Node, boxes};

/// Of a string, or of the keys of a branch, only so many bytes or keys are shown.
const MOST_SHOWN: usize = 24;

/// `None` if it would be too large to read.
pub(super) fn decision_tree(program: &Program, id: FuncId) -> Option<String> {
    let function = &program.functions[id];
    let flow = Flow::new(function);
    if flow.order().len() > MOST_NODES {
        return None;
    }
    let names = variable_names(program, function, &flow);
    let words = Words { program, function, names, function_values: program.function_values() };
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
    function_values: HashMap<u64, FuncId>,
}

impl Words<'_> {
    fn assign(&self, assign: &Assign) -> String {
        let (decls, args) = (&self.program.decls, &assign.args[..]);
        let value = match assign.op {
            Op::Copy => self.atom(args[0]),
            Op::Prim(Prim::Classify) => format!("branch of {}", self.atom(args[0])),
            Op::Prim(Prim::Apply) => {
                format!("apply {}{}", self.atom(args[0]), self.list(&args[1..]))
            }
            // Nothing else shows how many bytes these read, or what they point to.
            Op::Prim(prim @ (Prim::LoadAt | Prim::Peek | Prim::Cast))
                if let Notation::Call(name) = prim.notation() =>
            {
                let ty = decls.type_name(self.function.vars[assign.var].ty);
                format!("{name}{}: {ty}", self.list(args))
            }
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
                let callee = &decls.externs[callee];
                decls.names[callee.alias.unwrap_or(callee.name)].to_owned() + &self.list(args)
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
        if let Some(choice) = decls.types.choice(ty) {
            let Some(keys) = choice.members(tag) else { return "_".into() };
            let shown = keys
                .iter()
                .take(MOST_SHOWN)
                .map(|&key| self.atom(Atom::Const(choice.subject(), key)));
            return shown
                .chain((keys.len() > MOST_SHOWN).then(|| "…".into()))
                .collect::<Vec<_>>()
                .join(", ");
        }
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
            Atom::Undefined(_) if self.program.decls.dialect == Dialect::Bril => "undefined".into(),
            Atom::Undefined(_) => "null()".into(),
            Atom::Const(ty, word) => match self.program.decls.types[ty] {
                Type::Number(Sort::Real32) => format!("{:?}", f32::from_bits(word as u32)),
                Type::Number(Sort::UInt64) => word.to_string(),
                Type::Int | Type::Number(_) => word.cast_signed().to_string(),
                Type::Ptr(_) => {
                    let text = self.program.decls.strings.get(word).unwrap_or_default();
                    let shown = String::from_utf8_lossy(&text[..text.len().min(MOST_SHOWN)]);
                    format!("{shown:?}{}", if text.len() > MOST_SHOWN { "…" } else { "" })
                }
                Type::Function(_) => self.call(self.function_values[&word], &[]),
                Type::Real => Literal::Real(f64::from_bits(word)).to_string(),
                Type::Char => {
                    Literal::Char(char::from_u32(word as u32).unwrap_or_default()).to_string()
                }
                _ => self.constructor(ty, word as usize),
            },
        }
    }
}
