//! Finds where a function has vectors, and whether it uses them as it may.

use floey_base::{Id, IdVec};
use floey_graph::{Analysis, Direction, Facts, SharedSet, solve};

use crate::{BlockId, Class, Fault, Function, Instr, Kind, Op, Operand, Reg, Vector};

/// For each instruction of a function, the bytes of the largest vector that it reads or gives.
#[derive(Clone, Debug, Default)]
pub struct Widths {
    /// Empty if there are no vectors.
    blocks: IdVec<BlockId, Vec<u8>>,
    /// The first misuse.
    pub(crate) fault: Option<(BlockId, usize, Fault)>,
}

/// By [key](Reg::key): the size of the vector in each place that surely has one, and the places that
/// may have one, or what is left of one.
type Held = (Facts<u8>, SharedSet);

impl Widths {
    /// The operands of each instruction of `function` must suit it in number and class.
    pub fn new(function: &Function) -> Widths {
        if !function.instrs().any(|instr| instr.op.vector().is_some()) {
            return Widths::default();
        }
        let start = (Facts::none(), SharedSet::default());
        let states = solve(function, &mut Holders(function), &[(0, start)]).unwrap_or_default();
        let mut widths = Widths::default();
        for ((id, block), mut held) in function.blocks.iter().zip(states) {
            let is_reached = held.0.is_reached();
            let each = block.instrs.iter().enumerate().map(|(at, instr)| {
                let width = width(instr, &held).unwrap_or_else(|fault| {
                    widths.fault = widths.fault.take().or(is_reached.then_some((id, at, fault)));
                    0
                });
                step(instr, &mut held);
                width
            });
            let each = each.collect();
            widths.blocks.push(each);
        }
        widths
    }

    /// That of instruction number `index` of `block`; zero if it works on words, or never runs.
    #[inline]
    pub fn at(&self, block: BlockId, index: usize) -> u8 {
        self.blocks.get(block).map_or(0, |widths| widths[index])
    }
}

fn size(operand: Operand, held: &Held) -> Option<u8> {
    held.0.get(operand.reg()?.key()).copied()
}

fn may_be_vector(operand: Operand, held: &Held) -> bool {
    operand.reg().is_some_and(|reg| held.1.contains(reg.key()))
}

fn width(instr: &Instr, held: &Held) -> Result<u8, Fault> {
    let (vector, args) = (instr.op.vector(), &instr.args[..]);
    let can_hold = |dest: Reg| dest.class() == Class::Real && dest.kind() != Kind::Outgoing;
    if instr.op == Op::Move && instr.dest.is_some_and(can_hold) {
        return Ok(size(args[0], held).unwrap_or(0));
    }
    let count = vector.map_or(0, Vector::vector_operands);
    let first = args.first().and_then(|&first| size(first, held));
    let wanted = match vector {
        Some(Vector::Store(bytes) | Vector::Join(bytes)) => Some(bytes),
        _ => first,
    };
    for (at, &arg) in args.iter().enumerate() {
        let fits = match at < count {
            true => wanted.is_some() && size(arg, held) == wanted,
            false => !may_be_vector(arg, held),
        };
        if !fits {
            return Err(Fault::Vector(at + 1));
        }
    }
    let first = first.unwrap_or(0);
    let number = args.last().and_then(|last| last.word()).unwrap_or(u64::MAX);
    let (width, is_in_range) = match vector {
        Some(Vector::Load(bytes)) => (bytes, true),
        Some(Vector::Splat(_)) => (number as u8, matches!(number, 16 | 32)),
        Some(Vector::Join(bytes @ 8..)) => (2 * bytes, true),
        Some(Vector::Lane(size)) => (first, number < (first / size).into()),
        Some(Vector::Each(op, size)) if op.shifts() => (first, number < (8 * size).into()),
        _ => (first, true),
    };
    if is_in_range { Ok(width) } else { Err(Fault::Operand(args.len())) }
}

fn step(instr: &Instr, held: &mut Held) {
    if !held.0.is_reached() {
        return;
    }
    // This looks at the first operand alone, so that knowing less of the others changes nothing.
    let first = instr.args.first().copied().unwrap_or(Operand::Imm(0));
    let (result, may_be) = match instr.op.vector() {
        None if instr.op == Op::Move => (size(first, held), may_be_vector(first, held)),
        Some(Vector::Load(bytes)) => (Some(bytes), true),
        Some(Vector::Splat(_)) => (instr.args[1].word().map(|bytes| bytes as u8), true),
        Some(Vector::Join(bytes @ 8..)) => (Some(2 * bytes), true),
        Some(Vector::Each(..) | Vector::Select | Vector::Blend) => (size(first, held), true),
        _ => (None, false),
    };
    if instr.op.calls_and_returns() || instr.op.vector() == Some(Vector::End) {
        held.0 = Facts::none();
    }
    if let Some(dest) = instr.dest {
        held.0.set(dest.key(), result);
        if may_be { held.1.insert(dest.key()) } else { held.1.remove(dest.key()) }
    }
}

struct Holders<'a>(&'a Function);

impl Analysis for Holders<'_> {
    type State = Held;
    const DIRECTION: Direction = Direction::Forward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    fn transfer(&mut self, node: usize, held: &mut Held) {
        self.0[BlockId::new(node)].instrs.iter().for_each(|instr| step(instr, held));
    }
}
