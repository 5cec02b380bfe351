//! Instructions as text for the GNU assembler.

use floey_object::{Listing, Referent};

use crate::encode::LINE;
use crate::forms::{Field, Form, Immediate, Size};
use crate::inst::{Inst, Number, Rm, Target};

/// Writes one function. `paddings` has the most that each of its aligned loops is worth.
pub(crate) fn list(insts: &[Inst], label_count: usize, paddings: &[u32], out: &mut Listing) {
    let mut is_used = vec![false; label_count];
    for inst in insts {
        if let Inst::Jump(_, label)
        | Inst::TableEntry(label, _)
        | Inst::Plain { rm: Rm::Label(label), .. } = inst
        {
            is_used[label.0 as usize] = true;
        }
    }
    let mut paddings = paddings.iter();
    for inst in insts {
        match *inst {
            Inst::Label(label) if is_used[label.0 as usize] => out.define(label.0),
            Inst::Source(span) => out.source(span),
            Inst::AlignLoop(_) => {
                if let Some(most @ 1..) = paddings.next() {
                    out.line(format_args!(".balign {LINE},,{most}"));
                }
            }
            _ => {
                if let Some(text) = text(inst, &mut |target| name(target, out)) {
                    out.line(text);
                }
            }
        }
    }
}

fn name(target: Target, out: &mut Listing) -> String {
    match target {
        Target::Label(label) => out.label(label.0),
        Target::Outside(import @ Referent::Import(_)) => out.name(import) + "@GOTPCREL",
        Target::Outside(referent) => out.name(referent),
    }
}

fn text(inst: &Inst, names: &mut dyn FnMut(Target) -> String) -> Option<String> {
    Some(match *inst {
        Inst::Plain { form, reg, rm, imm, cc } => {
            form.text.replace('?', cc.name()) + &operands(form, (reg, None, rm), imm, false, names)
        }
        Inst::Vex { form, reg, first, rm, imm, is_long } => {
            let first = form.has_first_operand().then_some(first);
            format!("v{}{}", form.text, operands(form, (reg, first, rm), imm, is_long, names))
        }
        Inst::ClearUpperHalves => "vzeroupper".into(),
        Inst::Constant(reg, word) if word <= u32::MAX.into() => {
            format!("movl ${word}, {}", register(reg, Size::Half))
        }
        Inst::Constant(reg, word) => {
            format!("movq ${}, {}", word.cast_signed(), register(reg, Size::Word))
        }
        Inst::Push(reg) => format!("pushq {}", register(reg, Size::Word)),
        Inst::Pop(reg) => format!("popq {}", register(reg, Size::Word)),
        Inst::SignExtend => "cqto".into(),
        Inst::SignExtendHalf => "cltd".into(),
        Inst::Return(0) => "ret".into(),
        Inst::Return(popped) => format!("ret ${popped}"),
        Inst::Jump(cc, label) => {
            format!("j{} {}", cc.map_or("mp", |cc| cc.name()), names(Target::Label(label)))
        }
        Inst::Call(callee) => {
            format!("call {}", names(Target::Outside(Referent::Function(callee))))
        }
        Inst::TailCall(callee) => {
            format!("jmp {}", names(Target::Outside(Referent::Function(callee))))
        }
        Inst::TableEntry(label, table) => {
            format!(".quad {} - {}", names(Target::Label(label)), names(Target::Label(table)))
        }
        Inst::Unwind(change) => change.to_string(),
        Inst::Label(_) | Inst::AlignLoop(_) | Inst::Source(_) => return None,
    })
}

fn operands(
    form: &Form,
    (reg, first, rm): (Number, Option<Number>, Rm),
    imm: i32,
    is_long: bool,
    names: &mut dyn FnMut(Target) -> String,
) -> String {
    let sized = |size: Size| if size == Size::Vector && !is_long { Size::Real } else { size };
    let first = first.map(|first| register(first, sized(Size::Vector)));
    let imm = match form.immediate {
        Immediate::None => None,
        Immediate::Register => Some(register(imm as Number >> 4, sized(Size::Vector))),
        _ => Some(format!("${imm}")),
    };
    let rm = Some(operand(rm, sized(form.rm), names));
    let all = match form.field {
        Field::Dest(size) => [imm, rm, first, Some(register(reg, sized(size)))],
        Field::Source(size) => [imm, Some(register(reg, sized(size))), rm, None],
        Field::Digit(_) => [imm, rm, first, None],
    };
    all.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn operand(rm: Rm, size: Size, names: &mut dyn FnMut(Target) -> String) -> String {
    match rm {
        Rm::Reg(reg) => register(reg, size),
        Rm::Relative(referent, 0) => format!("{}(%rip)", names(Target::Outside(referent))),
        Rm::Relative(referent, offset) => {
            format!("{}{offset:+}(%rip)", names(Target::Outside(referent)))
        }
        Rm::Label(label) => format!("{}(%rip)", names(Target::Label(label))),
        Rm::Linear { base, index, offset, wraps } => {
            format!(
                "%gs:{}",
                address(base, index, offset, if wraps { Size::Half } else { Size::Word })
            )
        }
        Rm::Memory { base, index, offset } => address(base, index, offset, Size::Word),
    }
}

fn address(base: Option<Number>, index: Option<(Number, u8)>, offset: i32, size: Size) -> String {
    if base.is_none() && index.is_none() {
        return offset.to_string();
    }
    let offset = if offset == 0 { String::new() } else { offset.to_string() };
    let base = base.map(|base| register(base, size)).unwrap_or_default();
    let index = index.map(|(index, scale)| format!(",{},{scale}", register(index, size)));
    format!("{offset}({base}{})", index.unwrap_or_default())
}

fn register(number: Number, size: Size) -> String {
    let stem = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"].get(usize::from(number));
    match (size, stem) {
        (Size::Real, _) => format!("%xmm{number}"),
        (Size::Vector, _) => format!("%ymm{number}"),
        (Size::Word, Some(stem)) => format!("%r{stem}"),
        (Size::Half, Some(stem)) => format!("%e{stem}"),
        (Size::Quarter, Some(stem)) => format!("%{stem}"),
        (Size::Byte, Some(stem)) => format!("%{}l", stem.trim_end_matches('x')),
        (Size::Word, None) => format!("%r{number}"),
        (Size::Half, None) => format!("%r{number}d"),
        (Size::Quarter, None) => format!("%r{number}w"),
        (Size::Byte, None) => format!("%r{number}b"),
    }
}

#[cfg(all(test, target_arch = "x86_64", target_os = "linux"))]
mod tests;
