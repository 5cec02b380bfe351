//! The encoder against the GNU assembler: each form, on every register and shape of address, must
//! give bytes that disassemble as the listing's text does.

use std::process::Command;

use pretty_assertions::assert_eq;

use super::*;
use crate::encode::encode;
use crate::forms;
use crate::inst::{Cc, RSP};

fn samples() -> Vec<Inst> {
    let mut operands: Vec<Rm> = (0..16).map(Rm::Reg).collect();
    for base in 0..16 {
        operands.extend([0, -128, 128].map(|offset| Rm::at(base, offset)));
        let index = Some((base, 1 << (base % 4))).filter(|_| base != RSP);
        let bases = [Some(15 - base), Some(5), None].into_iter().filter(|_| index.is_some());
        operands.extend(bases.map(|base| Rm::Memory { base, index, offset: 0 }));
    }
    operands.extend([
        Rm::sum(None, None, 9).in_linear_memory(false),
        Rm::at(12, 200).in_linear_memory(false),
        Rm::Linear { base: Some(3), index: Some((10, 4)), offset: -4, wraps: true },
        Rm::Linear { base: None, index: Some((1, 8)), offset: 1024, wraps: true },
        Rm::sum(Some(5), Some(9), 0).in_linear_memory(false),
    ]);
    let mut insts = Vec::new();
    for &form in forms::ALL {
        for (turn, &rm) in operands.iter().enumerate() {
            let immediates = match form.immediate {
                Immediate::Byte => [2, 3, 7],
                Immediate::Register => [0x00, 0x70, 0xF0],
                _ => [-128, 127, 128],
            };
            let cc = Cc(if form.text.contains('?') { turn as u8 % 16 } else { 0 });
            let exists = match rm {
                Rm::Reg(_) | Rm::Linear { .. } if [forms::LEA, forms::LEA_HALF].contains(&form) => {
                    false
                }
                Rm::Reg(_) => true,
                _ if form.is_sse() && matches!(form.field, Field::Digit(_)) => false,
                _ => form != forms::BITS_TO_REAL && form != forms::REAL_TO_BITS,
            };
            let (reg, imm) = ((turn * 7 % 16) as Number, immediates[turn % 3]);
            if exists && form.opcode < 0x3800 {
                insts.push(Inst::Plain { form, reg, rm, imm, cc });
            }
            let is_merge =
                form.rm == Size::Real && matches!((form.opcode, rm), (0x0F10 | 0x0F11, Rm::Reg(_)));
            if exists && form.is_sse() && !is_merge {
                let has_vectors = form.rm == Size::Vector || form.opcode >= 0x3800;
                let is_long = has_vectors && turn % 2 == 0 || form.opcode >= 0x3A00;
                insts.push(Inst::Vex {
                    form,
                    reg,
                    first: (turn * 5 % 16) as Number,
                    rm,
                    imm,
                    is_long,
                });
            }
        }
    }
    for reg in 0..16 {
        let words = [1, u32::MAX.into(), 1 << 32, u64::MAX, 1 << 63];
        insts.extend(words.map(|word| Inst::Constant(reg, word)));
        insts.extend([Inst::Push(reg), Inst::Pop(reg), Inst::Return(u16::from(reg) * 48)]);
    }
    insts.extend([Inst::SignExtend, Inst::SignExtendHalf, Inst::ClearUpperHalves]);
    insts
}

fn disassembled(assembly: &str) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let [source, object] = ["a.s", "a.o"].map(|name| folder.path().join(name));
    std::fs::write(&source, assembly).unwrap();
    assert!(Command::new("as").arg(&source).arg("-o").arg(&object).status().unwrap().success());
    let dump = Command::new("objdump").args(["-d", "--no-show-raw-insn"]).arg(&object).output();
    let dump = String::from_utf8(dump.unwrap().stdout).unwrap();
    dump.lines().filter_map(|line| Some(line.split_once(":\t")?.1.into())).collect()
}

#[test]
fn the_encoder_agrees_with_the_assembler() {
    let insts = samples();
    let line = |inst| text(inst, &mut |_| unreachable!("no sample has a target")).unwrap() + "\n";
    let text: String = insts.iter().map(line).collect();
    let bytes: String = encode(&insts, 0, Default::default())
        .0
        .bytes
        .iter()
        .map(|byte| format!(".byte {byte}\n"))
        .collect();
    let (ours, theirs) = (disassembled(&bytes), disassembled(&text));
    assert_eq!((ours.len(), theirs.len()), (insts.len(), insts.len()));
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert_eq!(ours, theirs);
    }
}
