//! Holds the model against the real processor, on every opcode that it accepts.
//!
//! The model runs once, on unknowns. Its terms are then evaluated on the words that the processor is given.

mod hardware;

use std::cmp::Ordering;
use std::collections::BTreeSet;

use fastrand::Rng;
use floey_base::Sort;
use floey_smt::samples;
use iced_x86::{Decoder, DecoderOptions, Instruction, OpKind, Register};

use self::hardware::{Hardware, JUMP, State};
use super::{Access, Decoded, Flags, Flow, Processor, Surroundings, Test};
use crate::flaw::Flaw;
use crate::registers::{RAX, RDX, RSP, Registers, Words, words_from};
use crate::simplify::ones;
use crate::terms::{Term, Terms};

const RUNS: usize = 24;
const CARRY: u64 = 1;
const PARITY: u64 = 1 << 2;
const ZERO: u64 = 1 << 6;
const SIGN: u64 = 1 << 7;
const OVERFLOW: u64 = 1 << 11;

/// Notes what an instruction does to memory. It has one place there at most.
#[derive(Default)]
struct Notes {
    access: Option<Access>,
    loaded: Vec<Term>,
    stored: Option<Words>,
    conditions: Vec<Term>,
}

impl Surroundings for Notes {
    fn load(&mut self, terms: &mut Terms, access: Access) -> Result<Words, Flaw> {
        assert_eq!(self.access.replace(access), None);
        let bits = ones(8 * access.size.min(8));
        self.loaded = (0..access.size.div_ceil(8)).map(|_| terms.unknown(bits)).collect();
        Ok(words_from(&self.loaded))
    }

    fn store(&mut self, _: &mut Terms, access: Access, value: Words) -> Result<(), Flaw> {
        assert_eq!(*self.access.get_or_insert(access), access);
        self.stored = Some(value);
        Ok(())
    }

    fn move_stack(&mut self, _: &Terms, _: Term) -> Result<(), Flaw> {
        Ok(())
    }

    fn depend_on(&mut self, condition: Term) {
        self.conditions.push(condition);
    }
}

/// The starts of all instructions, up to the opcode: plain, and with VEX. Registers are chosen by chance.
fn openings(rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut all = Vec::new();
    for (number, prefix) in (0..).zip([&[][..], &[0x66], &[0xF3], &[0xF2]]) {
        for (map, escape) in (0..).zip([&[][..], &[0x0F], &[0x0F, 0x38], &[0x0F, 0x3A]]) {
            for rex in [&[][..], &[0x40 | rng.u8(..8)], &[0x48 | rng.u8(..8)]] {
                all.push([prefix, rex, escape].concat());
            }
            // An instruction with only one source demands that the field for another is all ones.
            for fields in [0, 4, 0x80, 0x84].map(|it| [it | 0x78, it | rng.u8(..16) << 3]).concat()
            {
                all.extend((map > 0).then(|| vec![0xC4, rng.u8(..8) << 5 | map, fields | number]));
            }
        }
    }
    all
}

/// One instruction that starts so, with random operands.
fn complete(start: &[u8], rng: &mut Rng) -> (Vec<u8>, Instruction) {
    let segment = [&[0x65, 0x67][..], &[0x65], &[], &[], &[], &[]][rng.usize(..6)];
    let rest = std::iter::repeat_with(|| [rng.u8(..), rng.u8(..8), 0, 0xFF][rng.usize(..4)]);
    let mut bytes: Vec<u8> = segment.iter().chain(start).copied().chain(rest.take(14)).collect();
    let mut decoder = Decoder::new(64, &bytes, DecoderOptions::AMD);
    let instruction = decoder.decode();
    let distance = decoder.get_constant_offsets(&instruction).immediate_offset();
    bytes.truncate(instruction.len());
    if instruction.op0_kind() != OpKind::NearBranch64 {
        return (bytes, instruction);
    }
    bytes[distance..].fill(0);
    bytes[distance] = JUMP;
    let instruction = Decoder::new(64, &bytes, DecoderOptions::AMD).decode();
    (bytes, instruction)
}

/// The processor's flags after a comparison of these words.
fn flags_of(kind: Flags, a: u64, b: u64) -> u64 {
    if let Flags::Reals(..) = kind {
        return match f64::from_bits(a).partial_cmp(&f64::from_bits(b)) {
            None => ZERO | PARITY | CARRY,
            Some(Ordering::Equal) => ZERO,
            Some(order) => u64::from(order.is_lt()) * CARRY,
        };
    }
    let (difference, overflows) = a.cast_signed().overflowing_sub(b.cast_signed());
    let set = [(a < b, CARRY), (a == b, ZERO), (difference < 0, SIGN), (overflows, OVERFLOW)];
    set.iter().map(|&(is_set, flag)| u64::from(is_set) * flag).sum()
}

fn answers(flags: u64) -> [(Test, bool); 7] {
    let has = |flag| flags & flag != 0;
    let is_less = has(SIGN) != has(OVERFLOW);
    [
        (Test::Overflow, has(OVERFLOW)),
        (Test::Below, has(CARRY)),
        (Test::Equal, has(ZERO)),
        (Test::Above, !has(CARRY) && !has(ZERO)),
        (Test::Parity, has(PARITY)),
        (Test::Less, is_less),
        (Test::Greater, !is_less && !has(ZERO)),
    ]
}

/// What the model says of one instruction.
struct Prediction<'a> {
    terms: &'a mut Terms,
    before: Processor,
    /// What the flags before it have compared.
    compared: [Term; 2],
    after: Processor,
    flow: Flow,
    notes: Notes,
}

impl Prediction<'_> {
    fn new<'a>(
        instruction: Instruction,
        terms: &'a mut Terms,
        rng: &mut Rng,
    ) -> Option<Prediction<'a>> {
        terms.clear();
        let compared @ [a, b] = [(); 2].map(|()| terms.unknown(u64::MAX));
        let flags =
            if rng.bool() { Flags::Integers(64, a, b) } else { Flags::Reals(Sort::Real, a, b) };
        let before = Processor { registers: Registers::unknown(terms), flags };
        let (mut after, mut notes) = (before, Notes::default());
        let flow = after.execute(&Decoded { instruction, linked: None }, terms, &mut notes).ok()?;
        Some(Prediction { terms, before, compared, after, flow, notes })
    }

    /// The word that tells where to go on, if the instruction takes that from an operand.
    fn target(&self) -> Option<Term> {
        let (Flow::Jump(target) | Flow::Call(target)) = self.flow else { return None };
        self.terms.as_place(target).is_none().then_some(target)
    }

    /// Runs the instruction on random words, and compares. Gives up if these would make it fault.
    fn try_once(
        &mut self,
        hardware: &mut Hardware,
        bytes: &[u8],
        rng: &mut Rng,
        edges: &[u64],
    ) -> Option<()> {
        let landing = hardware.load(bytes);
        let unknowns =
            self.before.registers.0.iter().chain(&self.compared).chain(&self.notes.loaded);
        let word = |&term: &Term| match Some(term) == self.target() {
            true => (term, landing),
            false => (term, samples::word(rng, edges) & self.terms.bits(term)),
        };
        let mut given: Vec<(Term, u64)> = unknowns.map(word).collect();
        // A division needs one of these.
        let rax = given[RAX].1;
        let extensions = [0, (rax.cast_signed() >> 63) as u64, (rax as i32 >> 31) as u64];
        given[RDX].1 =
            if self.notes.conditions.is_empty() { given[RDX].1 } else { rng.choice(extensions)? };

        // The operand ends where memory does, or is not aligned. A return address goes before it.
        let (data, length) = (hardware.data().as_ptr() as u64, hardware.data().len());
        let size = self.notes.access.map_or(0, |access| access.size as usize);
        let may_slip = self.notes.access.is_some_and(|access| !access.must_align) && rng.bool();
        let offset = length - size - usize::from(may_slip);
        if matches!(self.flow, Flow::Call(_) | Flow::Return(_)) {
            given[RSP].1 = data + 8;
        }
        let mut segment = None;
        if let Some(access) = self.notes.access {
            let miss = |given: &[_]| {
                Some(
                    (data + offset as u64)
                        .wrapping_sub(self.terms.evaluate(access.address, given)?),
                )
            };
            if access.is_linear {
                segment = Some(miss(&given).filter(|&start| start < 1 << 47)?);
            } else {
                let moved = |base: usize| {
                    let mut moved = given.clone();
                    moved[base].1 = moved[base].1.wrapping_add(miss(&given)?);
                    (miss(&moved)? == 0 && !(base == RSP && self.flow != Flow::Next))
                        .then_some(moved)
                };
                given = (0..16).find_map(moved)?;
            }
        }
        let value = |terms: &Terms, term| terms.evaluate(term, &given);
        let is_safe = self.notes.conditions.iter().all(|&it| value(self.terms, it) == Some(1))
            && self.target().is_none_or(|target| value(self.terms, target) == Some(landing));
        is_safe.then_some(())?;
        let bytes_of = |words: &[Term]| -> Option<Vec<u8>> {
            let words: Option<Vec<u64>> = words.iter().map(|&it| value(self.terms, it)).collect();
            Some(words?.into_iter().flat_map(u64::to_le_bytes).take(size).collect())
        };
        let loaded = bytes_of(&self.notes.loaded)?;
        rng.fill(hardware.data());
        hardware.data()[8..16].copy_from_slice(&landing.to_le_bytes());
        hardware.data()[offset..][..loaded.len()].copy_from_slice(&loaded);
        let mut memory = hardware.data().to_vec();
        if let Some(stored) = self.notes.stored {
            memory[offset..][..size].copy_from_slice(&bytes_of(&stored)?);
        }

        let [a, b] = [0, 1].map(|at| given[Registers::WORDS + at].1);
        let state =
            State::new(std::array::from_fn(|at| given[at].1), flags_of(self.before.flags, a, b));
        // SAFETY: unless the model is wrong, which ends the test, only the data is reached.
        let state = unsafe { hardware.run(state, segment) };

        let (has_jumped, popped) = match self.flow {
            Flow::Next => (Some(0), 0),
            Flow::Branch(condition, _) => (value(self.terms, condition), 0),
            Flow::Jump(_) => (Some(1), 0),
            Flow::Call(_) => {
                memory[..8].copy_from_slice(&(hardware.start() + bytes.len() as u64).to_le_bytes());
                (Some(1), -8)
            }
            Flow::Return(popped) => (Some(1), 8 + popped),
        };
        assert_eq!(Some(state.has_jumped), has_jumped, "{bytes:02x?}");
        assert_eq!(hardware.data(), memory, "{bytes:02x?}");
        for (at, (term, found)) in self.after.registers.0.into_iter().zip(state.words).enumerate() {
            // The processor leaves it undefined if the model has no word for it.
            let Some(word) = value(self.terms, term) else { continue };
            let word = word.wrapping_add_signed(if at == RSP { popped } else { 0 });
            let is_same = word == found || at >= 16 && samples::are_same_reals(word, found);
            assert!(
                is_same,
                "{bytes:02x?} leaves {found:#x} in word {at}, not {word:#x}: {given:x?}"
            );
        }
        for (test, found) in answers(state.flags) {
            let answer =
                self.after.flags.test(test, self.terms).ok().and_then(|it| value(self.terms, it));
            assert!(
                answer.is_none_or(|it| it == found.into()),
                "{bytes:02x?}: {test:?}: {given:x?}"
            );
        }
        Some(())
    }
}

#[test]
fn the_processor_does_what_the_model_says() {
    if !(is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2")) {
        return eprintln!("this processor lacks some of the instructions");
    }
    let (mut rng, edges) = (Rng::with_seed(1), samples::edges());
    let (mut hardware, mut terms) = (Hardware::new(), Terms::default());
    let (mut accepted, mut tried, mut runs) = (BTreeSet::new(), BTreeSet::new(), 0);
    for opening in openings(&mut rng) {
        for (opcode, digit) in (0..=u8::MAX).flat_map(|opcode| (0..16).map(move |it| (opcode, it)))
        {
            // Each value of the field that may extend the opcode, with a register and with memory.
            let mode = if digit < 8 { 3 } else { rng.u8(..3) };
            let operands = mode << 6 | (digit % 8) << 3 | rng.u8(..8);
            let (bytes, instruction) =
                complete(&[&opening[..], &[opcode, operands]].concat(), &mut rng);
            if instruction.is_invalid() || instruction.memory_base() == Register::RIP {
                continue;
            }
            let Some(mut prediction) = Prediction::new(instruction, &mut terms, &mut rng) else {
                continue;
            };
            let once =
                |_: &usize| prediction.try_once(&mut hardware, &bytes, &mut rng, &edges).is_some();
            let count = (0..RUNS).filter(once).count();
            accepted.insert(instruction.code());
            tried.extend((count > 0).then_some(instruction.code()));
            runs += count;
        }
    }
    println!("{} forms of instructions, {runs} runs", tried.len());
    assert_eq!(accepted.difference(&tried).collect::<Vec<_>>(), [&iced_x86::Code::INVALID; 0]);
    assert!(tried.len() > 400);
}
