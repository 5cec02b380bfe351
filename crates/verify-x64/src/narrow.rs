//! Finds the words of a function that are *narrow*, with zeros in their upper half. The others are *wide*.
//!
//! An address in the linear memory is the sum of two narrow words, and so stays in the reservation.
//! This analysis supplies what is known where a block starts, and what a call gives.

use floey_base::{Id, Prim, Sort};
use floey_graph::{Analysis, Direction, Lattice, SharedSet, solve};
use floey_rtl::{
    Binary, BlockId, Callee, Class, Convention, FuncId, Function, Instr, Intrinsic, Kind, Machine,
    Op, Operand, Reg, RegSet, Routine, Unary, Vector, Width,
};

use crate::signatures::{Signature, Signatures};
use crate::terms::HALF;

/// A set of places, by their [keys](Reg::key). Most are registers, which are kept apart for speed.
#[derive(Clone, Default)]
pub(crate) struct Wide(RegSet, SharedSet);

impl Wide {
    fn contains(&self, place: Reg) -> bool {
        if place.kind() == Kind::Machine {
            self.0.contains(place)
        } else {
            self.1.contains(place.key())
        }
    }

    fn set(&mut self, place: Reg, is_wide: bool) {
        match (place.kind(), is_wide) {
            _ if self.contains(place) == is_wide => {}
            (Kind::Machine, true) => self.0 |= RegSet::of(place),
            (Kind::Machine, false) => self.0 = self.0 - RegSet::of(place),
            (_, true) => self.1.insert(place.key()),
            (_, false) => self.1.remove(place.key()),
        }
    }
}

impl Lattice for Wide {
    fn join(&mut self, other: &Wide) -> bool {
        self.0.join(&other.0) | self.1.join(&other.1)
    }
}

/// Allocated code has no pseudo-registers, so they can stand for the further results in `reg`: the
/// one that is given, and the one to take.
fn further(reg: Reg) -> [Reg; 2] {
    [0, 1].map(|which| Reg::new(Kind::Pseudo, reg.class(), 2 * reg.index() + which))
}

/// What is known of one function, given the signatures of all.
pub(crate) struct Narrowness<'a> {
    signatures: &'a Signatures,
    machine: &'a Machine,
    function: &'a Function,
    /// What is wide at the start of each block.
    blocks: Vec<Wide>,
    /// Those in its signature that it does keep narrow.
    pub narrow_results: RegSet,
    /// Each parameter of a callee that it passes a wide word, though the signature has it narrow.
    pub wide_arguments: Vec<(FuncId, usize)>,
}

/// What is known at the start of one block, if anything is.
#[derive(Clone, Copy, Default)]
pub(crate) struct Claims<'a>(Option<(&'a Narrowness<'a>, &'a Wide)>);

impl Claims<'_> {
    pub(crate) fn are_made(self) -> bool {
        self.0.is_some()
    }

    /// The bits that may be set in `place`.
    pub(crate) fn bits(self, place: Reg) -> u64 {
        if self.0.is_some_and(|(_, wide)| !wide.contains(place)) { HALF } else { u64::MAX }
    }

    /// The same for the further result that waits to be taken into `reg`.
    pub(crate) fn bits_to_take(self, reg: Reg) -> u64 {
        self.bits(further(reg)[1])
    }

    /// The registers in which `callee` gives narrow results.
    pub(crate) fn results_of(self, callee: Callee) -> RegSet {
        self.0.map_or(RegSet::EMPTY, |(narrowness, _)| narrowness.results_of(callee))
    }
}

impl<'a> Narrowness<'a> {
    pub(crate) fn new(
        function: &'a Function,
        own: &Signature,
        signatures: &'a Signatures,
        machine: &'a Machine,
    ) -> Narrowness<'a> {
        let mut entry = Wide::default();
        for (&param, &is_wide) in function.params.iter().zip(&own.wide_params) {
            entry.set(param, is_wide);
        }
        let unset = machine.further_results.into_iter().flatten().flat_map(|&reg| further(reg));
        unset.for_each(|place| entry.set(place, true));
        let (blocks, wide_arguments, narrow_results) = (Vec::new(), Vec::new(), own.narrow_results);
        let mut narrowness =
            Narrowness { signatures, machine, function, blocks, narrow_results, wide_arguments };
        narrowness.blocks = solve(function, &mut narrowness, &[(0, entry)])
            .expect("the first block exists, and there is no limit on the sweeps");
        narrowness
    }

    pub(crate) fn at(&self, block: BlockId) -> Claims<'_> {
        Claims(Some((self, &self.blocks[block.index()])))
    }

    fn results_of(&self, callee: Callee) -> RegSet {
        match callee {
            Callee::Function(id) => self.signatures[id].narrow_results,
            Callee::Routine(Routine::GrowMemory) => {
                RegSet::of(self.machine.convention(Convention::C).results[Class::Int as usize])
            }
            _ => RegSet::EMPTY,
        }
    }
}

impl Analysis for Narrowness<'_> {
    type State = Wide;
    const DIRECTION: Direction = Direction::Forward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    fn transfer(&mut self, block: usize, wide: &mut Wide) {
        for instr in &self.function[BlockId::new(block)].instrs {
            let is_narrow = self.step(instr, wide);
            instr.dest.into_iter().for_each(|dest| wide.set(dest, !is_narrow));
        }
    }
}

impl Narrowness<'_> {
    /// Says whether the result is narrow.
    fn step(&mut self, instr: &Instr, wide: &mut Wide) -> bool {
        let is_narrow = |at: usize| match instr.args[at] {
            Operand::Imm(value) => value >= 0,
            Operand::Reg(place) => !wide.contains(place),
        };
        let further_results = self.machine.further_results.into_iter().flatten().copied();
        let numbered = |class: Class| {
            let number = instr.args.last().and_then(|it| it.word()).unwrap_or(0) as usize;
            further(self.machine.further_results[class as usize][number])
        };
        match (instr.op, instr.op.intrinsic()) {
            (Op::Move | Op::Unary(Unary::RealBits | Unary::BitsReal), _) => is_narrow(0),
            (Op::Const(word), _) => word <= HALF,
            (Op::Set(_) | Op::Load(Width::Byte | Width::Half, _), _) => true,
            (Op::Select(_), _) => is_narrow(2) && is_narrow(3),
            (Op::Binary(Binary::And), _) => is_narrow(0) || is_narrow(1),
            (Op::Binary(Binary::Or | Binary::Xor), _) => is_narrow(0) && is_narrow(1),
            (Op::Binary(Binary::UnsignedShr), _) => {
                is_narrow(0) || instr.args[1].word().is_some_and(|count| count % 64 >= 32)
            }
            (_, Some(Intrinsic::Load(size) | Intrinsic::Peek(size))) => size <= 4,
            (_, Some(Intrinsic::Vector(Vector::Lane(size)))) => size <= 4,
            (_, Some(Intrinsic::Primitive(prim))) => match prim.result() {
                Sort::Int32 => prim != Prim::WrapInt32,
                sort => matches!(
                    sort,
                    Sort::Real32 | Sort::Bool | Sort::Byte | Sort::UInt16 | Sort::UInt32
                ),
            },
            (_, Some(Intrinsic::Take)) => {
                instr.dest.is_some_and(|it| !wide.contains(numbered(it.class())[1]))
            }
            (_, Some(Intrinsic::Give)) => {
                wide.set(numbered(instr.args[0].class())[0], !is_narrow(0));
                false
            }
            (Op::Return, _) => {
                let first = instr.uses().filter(|&reg| wide.contains(reg));
                let others = further_results.filter(|&reg| wide.contains(further(reg)[0]));
                self.narrow_results = self.narrow_results - first.chain(others).collect();
                false
            }
            (op, None) if let Some((callee, convention)) = op.call() => {
                self.pass_arguments(instr, callee, wide);
                let narrow = self.results_of(callee);
                if op.is_end() {
                    self.narrow_results = self.narrow_results & narrow;
                } else if convention == Convention::Floey {
                    further_results
                        .for_each(|reg| wide.set(further(reg)[1], !narrow.contains(reg)));
                }
                instr.dest.is_some_and(|dest| narrow.contains(dest))
            }
            _ => false,
        }
    }

    fn pass_arguments(&mut self, call: &Instr, callee: Callee, wide: &Wide) {
        let Callee::Function(id) = callee else { return };
        for (at, argument) in call.uses().enumerate() {
            if wide.contains(argument) && !self.signatures[id].wide_params[at] {
                self.wide_arguments.push((id, at));
            }
        }
    }
}
