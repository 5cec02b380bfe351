//! Intrinsics to machine instructions. Any integer operand may be an immediate.

use floey_base::{Comparison, Id, Prim, Span};
use floey_object::{Import, Referent};
use floey_rtl::{Class, Cond, GlobalId, Instr, Intrinsic, Operand, Reg};

use crate::emitter::Emitter;
use crate::forms;
use crate::inst::{RDI, RDX, RSI, Rm, number};
use crate::{conditions, integers, operations, reals, results, vectors};

pub(crate) fn intrinsic(out: &mut Emitter, intrinsic: Intrinsic, instr: &Instr) {
    let args = &instr.args[..];
    match (intrinsic, instr.dest) {
        (Intrinsic::Primitive(prim), Some(dest)) => primitive(out, prim, dest, instr),
        (Intrinsic::Load(size), Some(dest)) => {
            let place = out.sum(args);
            operations::load(out, size, dest, place);
        }
        (Intrinsic::Peek(size), Some(dest)) => {
            let place = out.linear(args);
            operations::load(out, size, dest, place);
        }
        (Intrinsic::Store(size), _) => {
            let place = out.sum(&args[1..]);
            operations::store(out, size, args[0], place);
        }
        (Intrinsic::Poke(size), _) => {
            let place = out.linear(&args[1..]);
            operations::store(out, size, args[0], place);
        }
        (Intrinsic::Require, _) => require(out, args[0], args[1], instr.span),
        (Intrinsic::Trap, _) => {
            out.load_integer(RDI, args[0]);
            trap(out, instr.span);
        }
        (Intrinsic::Give, _) => results::give(out, instr),
        (Intrinsic::Take, _) => results::take(out, instr),
        (Intrinsic::Vector(vector), _) => vectors::vector(out, vector, instr),
        _ => unreachable!("the intrinsic {intrinsic:?} has no code"),
    }
}

fn primitive(out: &mut Emitter, prim: Prim, dest: Reg, instr: &Instr) {
    let (a, b) = (instr.args[0], instr.args[instr.args.len() - 1]);
    let words = a.word().zip(b.word()).map(|(a, b)| [a, b]);
    match words.and_then(|words| Intrinsic::Primitive(prim).eval(&words[..instr.args.len()])) {
        Some(Ok(word)) => out.constant(dest, word),
        _ if prim.relation().is_some() => {
            conditions::set(out, dest, &instr.args, |out| {
                conditions::compare_halves(out, prim, a, b)
            });
        }
        _ if dest.class() == Class::Real => reals::real(out, prim, dest, a, b),
        _ => integers::integer(out, prim, number(dest), a, b, instr.span),
    }
}

fn require(out: &mut Emitter, truth: Operand, message: Operand, span: Span) {
    let message = GlobalId::new(message.word().unwrap_or(0) as usize);
    let fail = out.set_aside(|out| {
        out.op(forms::LEA, RDI, Rm::Relative(Referent::Global(message), 0));
        trap(out, span);
    });
    match truth {
        Operand::Imm(0) => out.jump(None, fail),
        Operand::Imm(_) => {}
        _ => conditions::jump_if(
            out,
            Cond::Signed(Comparison::Ne),
            &[truth, Operand::Imm(0)],
            false,
            fail,
        ),
    }
}

/// The message is in its register already.
fn trap(out: &mut Emitter, span: Span) {
    out.op(forms::LEA, RSI, Rm::Relative(Referent::Place(span), 0));
    out.op(forms::LEA, RDX, Rm::Relative(Referent::Names, 0));
    out.op(forms::CALL, 0, Rm::Relative(Referent::Import(Import::Trap), 0));
}
