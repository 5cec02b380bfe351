//! C's `main`, which hands the program to the runtime.

use floey_object::{Import, Referent, Start, Unwind};

use crate::forms::{self, Form};
use crate::inst::{Cc, Inst, RAX, RDX, RSP, Rm};

pub(crate) fn main(start: &Start) -> Vec<Inst> {
    let op = |form: &'static Form, reg, rm, imm| Inst::Plain { form, reg, rm, imm, cc: Cc(0) };
    let frame = if start.names.is_some() { 56 } else { 40 };
    let mut insts =
        vec![op(forms::SUB_I, 0, Rm::Reg(RSP), frame), Inst::Unwind(Unwind::Depth(frame + 8))];
    let store_address = |referent, word| {
        [op(forms::LEA, RAX, Rm::Relative(referent, 0), 0), op(forms::STORE, RAX, word, 0)]
    };
    let mut words = (0..).step_by(8).map(|offset| Rm::at(RSP, offset));
    let addresses = start.addresses.into_iter().zip(&mut words);
    insts.extend(addresses.flat_map(|(referent, word)| store_address(referent, word)));
    let numbers = start.numbers.into_iter().zip(&mut words);
    insts.extend(numbers.map(|(number, word)| op(forms::STORE_I, 0, word, number)));
    let names = start.names.into_iter().zip(words);
    insts.extend(names.flat_map(|(referent, word)| store_address(referent, word)));
    insts.extend([
        op(forms::LOAD, RDX, Rm::Reg(RSP), 0),
        op(forms::CALL, 0, Rm::Relative(Referent::Import(Import::Start), 0), 0),
        op(forms::ADD_I, 0, Rm::Reg(RSP), frame),
        Inst::Unwind(Unwind::Depth(8)),
        Inst::Return(0),
    ]);
    insts
}
