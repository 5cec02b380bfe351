//! A new analysis: which assignments can reach each instruction.
//!
//! `cargo run -p floey-dataflow --example reaching_definitions`

use floey_base::{Id, SourceFile};
use floey_dataflow::{BitSet, Direction, InstrAnalysis, Point, Results};
use floey_rtl::{Function, Instr, Machine, Printer, Reg, parse};

/// Every assignment of a function. A state is a set of positions in this list.
struct Reaching(Vec<(Point, Reg)>);

impl Reaching {
    fn new(function: &Function) -> Reaching {
        let mut assignments = Vec::new();
        for (block, code) in function.blocks.iter() {
            for (index, instr) in code.instrs.iter().enumerate() {
                assignments.extend(instr.dest.map(|dest| (Point { block, index }, dest)));
            }
        }
        Reaching(assignments)
    }
}

impl InstrAnalysis for Reaching {
    type State = BitSet;
    const DIRECTION: Direction = Direction::Forward;

    fn step(&self, point: Point, instr: &Instr, reaching: &mut BitSet) {
        for (number, &(place, dest)) in self.0.iter().enumerate() {
            if place == point {
                reaching.insert(number);
            } else if Some(dest) == instr.dest {
                reaching.remove(number);
            }
        }
    }
}

const SUM: &str = "
fun @sum(r0): int {
b0:
  r1 = 0
  jump b1
b1:
  r1 = add r1, r0
  r0 = sub r0, 1
  branch gt r0, 0 -> b1, b2
b2:
  return r1
}";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let machine = Machine::x86_64();
    let program = parse(&SourceFile::new("sum.rtl", SUM), &machine)?;
    let function = &program.functions.values()[0];
    let analysis = Reaching::new(function);
    let results = Results::new(function, &analysis)?;
    results.check()?;
    for (id, block) in function.blocks.iter() {
        results.replay(id, |point, instr, reaching| {
            let read = reaching
                .iter()
                .map(|it| analysis.0[it])
                .filter(|it| instr.uses().any(|reg| reg == it.1));
            let sources: Vec<String> = read
                .map(|(at, reg)| format!("{reg:?} from b{}.{}", at.block.index(), at.index))
                .collect();
            let text = Printer::new(&program, &machine).instr(instr, block).to_string();
            println!("b{}.{}  {text:28}{}", id.index(), point.index, sources.join(", "));
        });
    }
    Ok(())
}
