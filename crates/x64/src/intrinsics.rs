//! Intrinsics to machine instructions. Any integer operand may be an immediate.

use floey_base::{Comparison, Id, Prim, Span};
use floey_object::{Import, Referent};
use floey_rtl::{Class, Cond, GlobalId, Instr, Intrinsic, Operand, Reg};

use crate::emit::Emitter;
use crate::forms;
use crate::inst::{Inst, Number, RDI, RDX, RSI, Rm, SCRATCH, number};

impl Emitter<'_> {
    pub(crate) fn intrinsic(&mut self, intrinsic: Intrinsic, instr: &Instr) {
        let args = &instr.args[..];
        match (intrinsic, instr.dest) {
            (Intrinsic::Primitive(prim), Some(dest)) => self.primitive(prim, dest, instr),
            (Intrinsic::Load(size), Some(dest)) => {
                let place = self.sum(args);
                self.load(size, dest, place);
            }
            (Intrinsic::Peek(size), Some(dest)) => {
                let place = self.linear(args);
                self.load(size, dest, place);
            }
            (Intrinsic::Store(size), _) => {
                let place = self.sum(&args[1..]);
                self.store(size, args[0], place);
            }
            (Intrinsic::Poke(size), _) => {
                let place = self.linear(&args[1..]);
                self.store(size, args[0], place);
            }
            (Intrinsic::Require, _) => self.require(args[0], args[1], instr.span),
            (Intrinsic::Trap, _) => {
                self.load_integer(RDI, args[0]);
                self.trap(instr.span);
            }
            (Intrinsic::Give, _) => self.give(instr),
            (Intrinsic::Take, _) => self.take(instr),
            (Intrinsic::Vector(vector), _) => self.vector(vector, instr),
            _ => unreachable!("the intrinsic {intrinsic:?} has no code"),
        }
    }

    fn primitive(&mut self, prim: Prim, dest: Reg, instr: &Instr) {
        let (a, b) = (instr.args[0], instr.args[instr.args.len() - 1]);
        let words = a.word().zip(b.word()).map(|(a, b)| [a, b]);
        match words.and_then(|words| Intrinsic::Primitive(prim).eval(&words[..instr.args.len()])) {
            Some(Ok(word)) => self.constant(dest, word),
            _ if prim.relation().is_some() => {
                self.set(dest, &instr.args, |this| this.compare_halves(prim, a, b));
            }
            _ if dest.class() == Class::Real => self.real(prim, dest, a, b),
            _ => self.integer(prim, number(dest), a, b, instr.span),
        }
    }

    /// The sum of two operands, as an address.
    pub(crate) fn sum(&mut self, operands: &[Operand]) -> Rm {
        match (operands[0], operands[1]) {
            (Operand::Reg(base), Operand::Reg(index)) => {
                Rm::sum(Some(number(base)), Some(number(index)), 0)
            }
            (Operand::Reg(base), Operand::Imm(offset))
            | (Operand::Imm(offset), Operand::Reg(base)) => Rm::at(number(base), offset),
            (Operand::Imm(a), Operand::Imm(b)) if let Some(sum) = a.checked_add(b) => {
                Rm::sum(None, None, sum)
            }
            (base, Operand::Imm(offset)) => {
                self.load_integer(SCRATCH, base);
                Rm::at(SCRATCH, offset)
            }
        }
    }

    /// The same in the linear memory.
    pub(crate) fn linear(&mut self, operands: &[Operand]) -> Rm {
        match self.deferred {
            Some(deferred) => deferred.place,
            None => self.sum(operands).in_linear_memory(false),
        }
    }

    fn load(&mut self, size: u8, dest: Reg, place: Rm) {
        let form = match (dest.class(), size) {
            (Class::Int, 1) => forms::LOAD_BYTE,
            (Class::Int, 2) => forms::LOAD_QUARTER,
            (Class::Int, 4) => forms::LOAD_HALF,
            (Class::Int, _) => forms::LOAD,
            (Class::Real, 4) => forms::SINGLE_LOAD,
            (Class::Real, _) => forms::REAL_LOAD,
        };
        self.op(form, number(dest), place);
    }

    pub(crate) fn store(&mut self, size: u8, value: Operand, place: Rm) {
        let (form, immediate_form) = match (value.class(), size) {
            (Class::Int, 1) => (forms::STORE_BYTE, forms::STORE_BYTE_I),
            (Class::Int, 2) => (forms::STORE_QUARTER, forms::STORE_QUARTER_I),
            (Class::Int, 4) => (forms::STORE_HALF, forms::STORE_HALF_I),
            (Class::Int, _) => (forms::STORE, forms::STORE_I),
            (Class::Real, 4) => (forms::SINGLE_STORE, forms::STORE_HALF_I),
            (Class::Real, _) => (forms::REAL_STORE, forms::STORE_I),
        };
        self.with_low_bytes(size, (form, immediate_form), value, place);
    }

    pub(crate) fn load_integer(&mut self, to: Number, value: Operand) {
        match value.word() {
            Some(word) => self.insts.push(Inst::Constant(to, word)),
            None => self.op(forms::LOAD, to, self.rm(value)),
        }
    }

    fn require(&mut self, truth: Operand, message: Operand, span: Span) {
        let message = GlobalId::new(message.word().unwrap_or(0) as usize);
        let fail = self.set_aside(|this| {
            this.op(forms::LEA, RDI, Rm::Relative(Referent::Global(message), 0));
            this.trap(span);
        });
        match truth {
            Operand::Imm(0) => self.jump(None, fail),
            Operand::Imm(_) => {}
            _ => self.jump_if(Cond::Signed(Comparison::Ne), &[truth, Operand::Imm(0)], false, fail),
        }
    }

    /// The message is in its register already.
    fn trap(&mut self, span: Span) {
        self.op(forms::LEA, RSI, Rm::Relative(Referent::Place(span), 0));
        self.op(forms::LEA, RDX, Rm::Relative(Referent::Names, 0));
        self.op(forms::CALL, 0, Rm::Relative(Referent::Import(Import::Trap), 0));
    }
}
