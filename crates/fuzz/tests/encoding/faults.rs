//! An encoder that makes mistakes on request.

use std::cell::RefCell;

use floey_base::Id;
use floey_fuzz::mutate_rtl;
use floey_object::{Architecture, Code, Encoded, Listing, Reference, Referent, Start, Unwind};
use floey_rtl::{FuncId, Function, Kind, Machine, Program, Reg, RegSet, check_function};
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
