//! A function's control flow, interference and live ranges. Each is left out where it would be too
//! large to read.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use floey_base::Id;
use floey_dataflow::{Colouring, Interference, Liveness, colour};
use floey_rtl::{self as rtl, Machine, Printer, Reg};

use super::svg::{LETTER, LINE, MOST_NODES, Node, Svg, boxes, shortened};

const MOST_REGISTERS: usize = 120;
const MOST_INSTRUCTIONS: usize = 400;

/// Each drawing of a function that is not allocated, with the kind of its legend and its title.
pub(super) fn all(
    program: &rtl::Program,
    function: &rtl::Function,
    machine: &Machine,
) -> [(&'static str, &'static str, Option<String>); 3] {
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
            "flow",
            "Control-flow graph",
            (function.blocks.len() <= MOST_NODES).then(|| boxes(nodes.collect())),
        ),
        (
            "interference",
            "Interference graph",
            coloured.as_ref().map(|(colouring, graph)| interference(graph, colouring)),
        ),
        (
            "ranges",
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
    let radius = (registers.len() as f64 * 2.6 * SIZE / TAU).max(4.0 * SIZE);
    let centre = |reg| {
        let angle =
            TAU * registers.iter().position(|&each| each == reg)? as f64 / registers.len() as f64;
        let (cosine, sine) = on_circle(angle);
        Some((SIZE + 2.0 + radius * (1.0 + sine), SIZE + 2.0 + radius * (1.0 - cosine)))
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

/// The cosine and sine, by doubling a tiny angle. With `f64::sin`, every start of the command would
/// have to load the maths library.
fn on_circle(angle: f64) -> (f64, f64) {
    (0..20).fold((1.0, angle / f64::from(1 << 20)), |(x, y), _| (x * x - y * y, 2.0 * x * y))
}

/// The instructions, and beside them a bar wherever a register is live.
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
    // Where the last bar in each column ends.
    let mut columns: Vec<f64> = Vec::new();
    for (reg, stretches) in stretches(graph.function()) {
        let [top, bottom] =
            [stretches[0].0, stretches[stretches.len() - 1].1].map(|row| (row + 1.0) * LINE);
        let column = columns.iter().position(|&end| end <= top).unwrap_or(columns.len());
        columns.resize(columns.len().max(column + 1), 0.0);
        columns[column] = bottom;
        let x = (widest + 7) as f64 * LETTER + column as f64 * (BAR + 3.0);
        let (name, tint) = place(graph, colouring, reg);
        for (from, to) in stretches {
            let (y, height) = ((from + 1.0) * LINE, (to - from) * LINE - 1.0);
            let size = format!(r#"x="{x:.0}" y="{y}" width="{BAR}" height="{height}" rx="3""#);
            svg.add(
                (x + BAR, bottom),
                format_args!(r#"<rect {size} fill="{tint}"><title>{name}</title></rect>"#),
            );
            if to - from >= 1.0 {
                svg.text(x + BAR / 2.0, y + 11.0, "tinted", &format!("{reg:?}"));
            }
        }
    }
    svg.finish()
}

/// Where each register is live, in rows of instructions. A value is made and last read mid-row.
fn stretches(function: &rtl::Function) -> BTreeMap<Reg, Vec<(f64, f64)>> {
    let (liveness, mut all) = (Liveness::new(function), BTreeMap::<Reg, Vec<(f64, f64)>>::new());
    let mut row = function.instrs().count() as f64;
    // The walk goes backwards, so a new stretch may continue the last one in its list.
    let mut add = |reg, from: f64, to| match all.entry(reg).or_default() {
        list if list.last().is_some_and(|later| later.0 <= to) => {
            list.last_mut().into_iter().for_each(|later| later.0 = from)
        }
        list => list.push((from, to)),
    };
    for (id, block) in function.blocks.iter().rev() {
        let mut live_until = BTreeMap::new();
        liveness.each_live_out(id, |reg| _ = live_until.insert(reg, row));
        for instr in block.instrs.iter().rev() {
            row -= 1.0;
            if let Some(dest) = instr.dest {
                add(dest, row + 0.5, live_until.remove(&dest).unwrap_or(row + 1.0));
            }
            instr.uses().for_each(|reg| _ = live_until.entry(reg).or_insert(row + 0.5));
        }
        live_until.into_iter().for_each(|(reg, until)| add(reg, row, until));
    }
    all.values_mut().for_each(|list| list.reverse());
    all
}
