//! Graphs in Graphviz's language.

use std::fmt::Write;

use floey_base::Id;
use floey_rtl::{Function, Machine, Printer};

use crate::{Colouring, Interference};

/// `text` as the inside of a quoted label.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " ")
}

/// The control-flow graph of `function`, with its instructions.
pub fn control_flow_dot(function: &Function, printer: Printer) -> String {
    let name = escaped(&function.name);
    let mut dot = format!("digraph \"{name}\" {{\n  node [shape=box, fontname=monospace];\n");
    for (id, block) in function.blocks.iter() {
        let lines = block.instrs.iter().map(|instr| printer.instr(instr, block).to_string());
        let label: String = lines.map(|line| escaped(&line) + "\\l").collect();
        _ = writeln!(dot, "  b{0} [label=\"b{0}:\\l{label}\"];", id.index());
        for target in &block.targets {
            _ = writeln!(dot, "  b{} -> b{};", id.index(), target.index());
        }
    }
    dot + "}\n"
}

/// An interference graph, each node tinted by its register. Dashed edges are moves.
pub fn interference_dot(graph: &Interference, colouring: &Colouring, machine: &Machine) -> String {
    let name = escaped(&graph.function().name);
    let mut dot = format!("graph \"{name} interference\" {{\n  node [style=filled];\n");
    for reg in graph.registers() {
        let (place, hue, saturation) = match colouring.register(reg) {
            Some(colour) => (machine.name(colour), (colour.index() * 7 % 16) as f32 / 16.0, 0.4),
            None => ("spilled".into(), 0.0, 0.0),
        };
        let style =
            format!("label=\"{reg:?}\\n{place}\", fillcolor=\"{hue:.3} {saturation} 0.95\"");
        _ = writeln!(dot, "  {reg:?} [{style}];");
        for other in graph.neighbours(reg).filter(|&other| other > reg) {
            _ = writeln!(dot, "  {reg:?} -- {other:?};");
        }
    }
    for (dest, source) in graph.function().instrs().filter_map(|instr| instr.as_move()) {
        _ = writeln!(dot, "  {dest:?} -- {source:?} [style=dashed];");
    }
    dot + "}\n"
}
