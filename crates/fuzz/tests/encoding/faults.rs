//! An encoder that makes mistakes on request.

use std::cell::RefCell;

use floey_base::Id;
use floey_fuzz::mutate_rtl;
use floey_object::{Architecture, Code, Encoded, Listing, Reference, Referent, Start, Unwind};
use floey_rtl::{
    BlockId, Callee, FuncId, Function, Kind, Machine, Op, Operand, Program, Reg, RegSet, Routine,
    Widths, check_function,
};
use floey_testgen::Choices;
use floey_x64::X86_64;

/// As [`X86_64`], but it hands over the code that has been put in [`NEXT`].
#[derive(Clone)]
pub(crate) struct Faulty;

thread_local!(static NEXT: RefCell<Option<Encoded>> = const { RefCell::new(None) });

impl Architecture for Faulty {
    const NAME: &'static str = X86_64::NAME;
    const EXTENDED: &'static str = X86_64::EXTENDED;
    const IS_HOST: bool = X86_64::IS_HOST;
    const ELF_MACHINE: u16 = X86_64::ELF_MACHINE;
    const DATA_RELOCATIONS: [u32; 3] = X86_64::DATA_RELOCATIONS;
    const RETURN_ADDRESS: u16 = X86_64::RETURN_ADDRESS;
    const ON_ENTRY: &'static [Unwind] = X86_64::ON_ENTRY;
    const FILLER: u8 = X86_64::FILLER;

    fn machine() -> Machine {
        X86_64::machine()
    }

    fn extended_machine() -> Machine {
        X86_64::extended_machine()
    }

    fn is_extended(function: &Function) -> bool {
        X86_64::is_extended(function)
    }

    fn host_is_extended() -> bool {
        X86_64::host_is_extended()
    }

    fn function(function: &Function, machine: &Machine, listing: Option<&mut Listing>) -> Encoded {
        NEXT.take().unwrap_or_else(|| X86_64::function(function, machine, listing))
    }

    fn main(start: &Start, listing: Option<&mut Listing>) -> Encoded {
        X86_64::main(start, listing)
    }

    fn is_relative(relocation: u32) -> bool {
        X86_64::is_relative(relocation)
    }

    fn patch(relocation: u32, bytes: &mut [u8], place: i64, target: i64) {
        X86_64::patch(relocation, bytes, place, target);
    }
}

/// `encoded` as the code of `function`.
pub(crate) fn code(encoded: Encoded, function: &Function, machine: &Machine) -> Code<Faulty> {
    NEXT.set(Some(encoded));
    Code::new(function, machine)
}

/// Makes faulty code for a function, unless the place that it chooses does not lend itself to that.
pub(crate) type Fault = fn(&Function, &Program, &Machine, &mut Choices) -> Option<Encoded>;

pub(crate) const FAULTS: [(&str, Fault); 5] = [
    ("a changed byte", changed_byte),
    ("a flipped bit", flipped_bit),
    ("other instructions", other_instructions),
    ("a wrong frame", wrong_frame),
    ("a wrong relocation", wrong_relocation),
];

pub(crate) const VECTOR_FAULTS: [(&str, Fault); 2] = [
    ("a flipped bit in vector code", flipped_bit_among_vectors),
    ("other instructions on vectors", other_vector_instruction),
];

fn changed_byte(
    function: &Function,
    _: &Program,
    machine: &Machine,
    choices: &mut Choices,
) -> Option<Encoded> {
    let mut encoded = X86_64::function(function, machine, None);
    let at = choices.below(encoded.bytes.len());
    encoded.bytes[at] ^= 1 + choices.below(255) as u8;
    Some(encoded)
}

/// That mostly leaves a valid instruction, with another register, width or condition.
fn flipped_bit(
    function: &Function,
    _: &Program,
    machine: &Machine,
    choices: &mut Choices,
) -> Option<Encoded> {
    let mut encoded = X86_64::function(function, machine, None);
    let at = choices.below(encoded.bytes.len());
    encoded.bytes[at] ^= 1 << choices.below(8);
    Some(encoded)
}

/// The right code, with matching hints, for slightly different Rtl.
fn other_instructions(
    function: &Function,
    program: &Program,
    machine: &Machine,
    choices: &mut Choices,
) -> Option<Encoded> {
    let mut other = function.clone();
    mutate_rtl(&mut other, choices)?;
    let is_usable = other != *function && check_function(&other, program, machine).is_ok();
    is_usable.then(|| X86_64::function(&other, machine, None))
}

/// Any instruction that works on vectors or moves one: its block, its position there and in the function.
fn any_on_vectors(function: &Function, choices: &mut Choices) -> (BlockId, usize, usize) {
    let widths = Widths::new(function);
    let blocks = function.blocks.iter();
    let all = blocks.flat_map(|(id, block)| (0..block.instrs.len()).map(move |at| (id, at)));
    let all = all.zip(0..).map(|((id, at), number)| (id, at, number));
    choices.pick(&all.filter(|&(id, at, _)| widths.at(id, at) > 0).collect::<Vec<_>>())
}

fn flipped_bit_among_vectors(
    function: &Function,
    _: &Program,
    machine: &Machine,
    choices: &mut Choices,
) -> Option<Encoded> {
    let (mut encoded, (.., number)) =
        (X86_64::function(function, machine, None), any_on_vectors(function, choices));
    let [start, end] = [number, number + 1].map(|it| encoded.hints.starts[it] as usize);
    let at = choices.below((end - start).max(1));
    *encoded.bytes[start..end].get_mut(at)? ^= 1 << choices.below(8);
    Some(encoded)
}

/// The right code for another operation, or for other operands.
fn other_vector_instruction(
    function: &Function,
    program: &Program,
    machine: &Machine,
    choices: &mut Choices,
) -> Option<Encoded> {
    let (mut other, (block, at, _)) = (function.clone(), any_on_vectors(function, choices));
    let instr = &mut other[block].instrs[at];
    match (choices.below(3), instr.op, &mut instr.args[..]) {
        (0, _, [a, b, ..]) => std::mem::swap(a, b),
        (1, _, [.., Operand::Imm(number)]) => *number ^= 1 << choices.below(5),
        (_, Op::Call(Callee::Routine(own), _), _) => {
            let is_alike =
                |it: &Routine| (it.params(), it.result()) == (own.params(), own.result());
            let alike = Routine::INTRINSICS.iter().copied().filter(is_alike).map(Op::from);
            instr.op = choices.pick(&alike.filter(|it| it.vector().is_some()).collect::<Vec<_>>());
        }
        _ => return None,
    }
    let is_usable = other != *function && check_function(&other, program, machine).is_ok();
    is_usable.then(|| X86_64::function(&other, machine, None))
}

fn wrong_frame(
    function: &Function,
    _: &Program,
    machine: &Machine,
    choices: &mut Choices,
) -> Option<Encoded> {
    let right = X86_64::function(function, machine, None);
    let (mut other, mut machine) = (function.clone(), machine.clone());
    let mentioned: Vec<Reg> = function.instrs().filter_map(|instr| instr.dest).collect();
    let reg = (!mentioned.is_empty()).then(|| choices.pick(&mentioned))?;
    match choices.below(4) {
        // A register is not saved.
        0 => machine.conventions[function.convention as usize].clobbers |= RegSet::of(reg),
        // Two slots share a word.
        1 if reg.kind() == Kind::Slot => other.instrs_mut().for_each(|instr| {
            let is_moved = |it: Reg| it.kind() == Kind::Slot && it.index() == reg.index();
            instr.rename(|it| if is_moved(it) { Reg::new(Kind::Slot, it.class(), 0) } else { it });
        }),
        // It pops arguments that it does not have.
        1 | 2 => other.params.push(Reg::new(Kind::Incoming, reg.class(), function.params.len())),
        // A bit of the prologue is flipped.
        _ => {
            let (mut encoded, length) = (right.clone(), right.hints.starts[0] as usize);
            *encoded.bytes[..length].get_mut(choices.below(length.max(1)))? ^=
                1 << choices.below(8);
            return Some(encoded);
        }
    }
    Some(X86_64::function(&other, &machine, None)).filter(|encoded| encoded.bytes != right.bytes)
}

/// One is left out, or one more is put in.
fn wrong_relocation(
    function: &Function,
    program: &Program,
    machine: &Machine,
    choices: &mut Choices,
) -> Option<Encoded> {
    const DISTANCE: u32 = 2;
    let mut encoded = X86_64::function(function, machine, None);
    if choices.one_in(2) && !encoded.references.is_empty() {
        encoded.references.remove(choices.below(encoded.references.len()));
    } else {
        let at = choices.below(encoded.bytes.len().checked_sub(4)? + 1) as u32;
        let callee = Referent::Function(FuncId::new(choices.below(program.functions.len())));
        let referent = choices.pick(&[callee, Referent::Constant(1)]);
        encoded.references.push(Reference::new(at, DISTANCE, referent, -4));
    }
    Some(encoded)
}
