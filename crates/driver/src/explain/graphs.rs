//! The drawings of one function. Each is `None` where it would be too large to read.

use std::f64::consts::TAU;

use floey_base::{Id, Literal, Notation};
use floey_dataflow::{Colouring, Interference, colour};
use floey_rtl::{self as rtl, Machine, Printer, Reg};
use floey_tree::{Assign, Atom, End, Flow, FuncId, Function, Op, Outcome, Program, Type, TypeId};

use super::svg::{LETTER, LINE, Node, Svg, boxes, shortened};

const MOST_NODES: usize = 90;
const MOST_REGISTERS: usize = 120;
const MOST_INSTRUCTIONS: usize = 400;

pub(super) fn decision_tree(program: &Program, id: FuncId) -> Option<String> {
    let function = &program.functions[id];
    let (flow, words) = (Flow::new(function), Words { program, function });
    if flow.order().len() > MOST_NODES {
        return None;
    }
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

/// Tree in few words. Unlike the printer's text, this shows each node as it is.
struct Words<'a> {
    program: &'a Program,
    function: &'a Function,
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
            Atom::Var(var) => {
                // Variables may share a name, so each shows its number.
                let number = var.index().to_string();
                let lowered = number
                    .bytes()
                    .filter_map(|digit| char::from_u32('₀' as u32 + u32::from(digit - b'0')));
                let name = self.function.vars[var]
                    .name
                    .map_or("t", |name| &self.program.decls.names[name]);
                name.chars().chain(lowered).collect()
            }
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

/// Each drawing of a function that is not allocated, with its title.
pub(super) fn of_rtl(
    program: &rtl::Program,
    function: &rtl::Function,
    machine: &Machine,
) -> [(&'static str, Option<String>); 3] {
    let printer = Printer::new(program, machine);
    let nodes = function.blocks.iter().map(|(id, block)| {
        let lines = block.instrs.iter().map(|instr| printer.instr(instr, block).to_string());
        let successors = block.targets.iter().map(|target| target.index()).collect();
        Node {
            class: "branch",
            lines: [format!("b{}", id.index())].into_iter().chain(lines).collect(),
            successors,
        }
    });
    let is_small = function.instrs().count() <= MOST_INSTRUCTIONS;
    let graph = is_small.then(|| Interference::new(function, machine)).flatten();
    let coloured = graph
        .filter(|graph| graph.registers().count() <= MOST_REGISTERS)
        .map(|graph| (colour(&graph), graph));
    [
        (
            "Control-flow graph",
            (function.blocks.len() <= MOST_NODES).then(|| boxes(nodes.collect())),
        ),
        (
            "Interference graph",
            coloured.as_ref().map(|(colouring, graph)| interference(graph, colouring)),
        ),
        (
            "Live ranges",
            coloured.as_ref().map(|(colouring, graph)| live_ranges(graph, colouring, printer)),
        ),
    ]
}

/// The name and the tint of the place that `reg` gets.
fn place(graph: &Interference<'_>, colouring: &Colouring, reg: Reg) -> (String, String) {
    match colouring.register(reg) {
        Some(chosen) => (
            graph.machine().name(chosen).to_string(),
            format!("hsl({} 65% 76%)", chosen.index() * 137 % 360),
        ),
        None => ("stack".into(), "#ccc".into()),
    }
}

/// The registers on a circle, since a dense graph has no layers.
fn interference(graph: &Interference<'_>, colouring: &Colouring) -> String {
    const SIZE: f64 = 21.0;
    let registers: Vec<Reg> = graph.registers().collect();
    let radius = (registers.len() as f64 * 2.3 * SIZE / TAU).max(2.0 * SIZE);
    let centre = |reg| {
        let angle =
            TAU * registers.iter().position(|&each| each == reg)? as f64 / registers.len() as f64;
        Some((SIZE + 2.0 + radius * (1.0 + angle.sin()), SIZE + 2.0 + radius * (1.0 - angle.cos())))
    };
    let conflicts = registers.iter().flat_map(|&reg| {
        graph
            .neighbours(reg)
            .filter(move |&other| other > reg)
            .map(move |other| (reg, other, "conflict"))
    });
    let moves = graph
        .function()
        .instrs()
        .filter_map(|instr| instr.as_move())
        .map(|(to, from)| (to, from, "move"));
    let mut svg = Svg::default();
    for (first, second, class) in conflicts.chain(moves) {
        if let Some(((x1, y1), (x2, y2))) = centre(first).zip(centre(second)) {
            svg.add(
                (0.0, 0.0),
                format_args!(r#"<path d="M{x1:.0} {y1:.0}L{x2:.0} {y2:.0}" class="{class}"/>"#),
            );
        }
    }
    for (reg, (x, y)) in registers.iter().filter_map(|&reg| Some((reg, centre(reg)?))) {
        let (name, tint) = place(graph, colouring, reg);
        svg.add(
            (x + SIZE, y + SIZE),
            format_args!(r#"<circle cx="{x:.0}" cy="{y:.0}" r="{SIZE}" fill="{tint}"/>"#),
        );
        svg.text(x, y - 2.0, "tinted heading", &format!("{reg:?}"));
        svg.text(x, y + 11.0, "tinted", &name);
    }
    svg.finish()
}

/// The instructions, and beside them a bar for each register from its first moment to its last.
fn live_ranges(graph: &Interference<'_>, colouring: &Colouring, printer: Printer<'_>) -> String {
    const BAR: f64 = 30.0;
    let (mut svg, mut row, mut widest) = (Svg::default(), 1.0, 0);
    for (id, block) in graph.function().blocks.iter() {
        svg.text(0.0, (row + 0.75) * LINE, "heading", &format!("b{}", id.index()));
        for instr in &block.instrs {
            let line = shortened(&printer.instr(instr, block).to_string());
            svg.text(5.0 * LETTER, (row + 0.75) * LINE, "", &line);
            (row, widest) = (row + 1.0, widest.max(line.chars().count()));
        }
    }
    let mut ranges = graph.live_ranges();
    ranges.sort_by_key(|(_, range)| *range.start());
    // Where the last bar in each column ends.
    let mut columns: Vec<f64> = Vec::new();
    for (reg, range) in ranges {
        let top = (*range.start() as f64 + 1.0) * LINE / 2.0;
        let bottom = ((*range.end() as f64 + 2.0) * LINE / 2.0).max(top + LINE);
        let column = columns.iter().position(|&end| end <= top).unwrap_or(columns.len());
        columns.resize(columns.len().max(column + 1), 0.0);
        columns[column] = bottom;
        let (x, height) =
            ((widest + 7) as f64 * LETTER + column as f64 * (BAR + 3.0), bottom - top - 1.0);
        let (name, tint) = place(graph, colouring, reg);
        let bar = format_args!(
            r#"<rect x="{x:.0}" y="{top}" width="{BAR}" height="{height}" rx="3" fill="{tint}"><title>{name}</title></rect>"#
        );
        svg.add((x + BAR, bottom), bar);
        svg.text(x + BAR / 2.0, top + 11.0, "tinted", &format!("{reg:?}"));
    }
    svg.finish()
}
