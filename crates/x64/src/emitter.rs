//! The instructions of a function so far, and what every part of the encoding needs to add more:
//! labels, operands and copies.

use std::collections::HashMap;

use floey_base::{Id, Span};
use floey_object::{Referent, Unwind};
use floey_rtl::{Base, BlockId, Class, Mode, Operand, Reg};

use crate::deferred::Deferred;
use crate::forms::{self, Form};
use crate::frame::Frame;
use crate::inst::{Cc, Inst, Label, Number, REAL_SCRATCH, Rm, SCRATCH, dwarf_number, number};

pub(crate) struct Emitter<'a> {
    pub frame: &'a Frame,
    pub insts: Vec<Inst>,
    /// Rare paths, which go after the last block.
    aside: Vec<Inst>,
    label_count: u32,
    block_count: u32,
    /// Whether the frame is set up here, and at the end of the rare paths so far.
    pub framed: bool,
    aside_framed: Option<bool>,
    span: Span,
    /// Whether the present instruction leaves its answer in the flags, and such an answer that waits.
    pub is_tested_next: bool,
    pub answer: Option<Cc>,
    pub deferred: Option<Deferred>,
    /// The jump tables so far, by their entries.
    tables: HashMap<Vec<Label>, Label>,
    /// The bytes of the present instruction's vectors.
    pub width: u8,
    pub has_avx2: bool,
}

impl<'a> Emitter<'a> {
    /// Makes room for `capacity` instructions. Each block has two labels: its own, and its prologue's.
    pub(crate) fn new(
        frame: &'a Frame,
        block_count: usize,
        capacity: usize,
        has_avx2: bool,
    ) -> Self {
        Emitter {
            frame,
            insts: Vec::with_capacity(capacity),
            aside: Vec::new(),
            label_count: 2 * block_count as u32,
            block_count: block_count as u32,
            framed: false,
            aside_framed: None,
            span: Span::NONE,
            is_tested_next: false,
            answer: None,
            deferred: None,
            tables: HashMap::new(),
            width: 0,
            has_avx2,
        }
    }

    /// The instructions, with the rare paths last, and how many labels they use.
    pub(crate) fn finish(mut self) -> (Vec<Inst>, usize) {
        if !self.aside.is_empty() {
            self.describe_frame(false);
        }
        self.insts.append(&mut self.aside);
        (self.insts, self.label_count as usize)
    }

    #[inline]
    pub(crate) fn op(&mut self, form: &'static Form, reg: Number, rm: Rm) {
        self.insts.push(Inst::Plain { form, reg, rm, imm: 0, cc: Cc(0) });
    }

    #[inline]
    pub(crate) fn op_imm(&mut self, form: &'static Form, rm: Rm, imm: i32) {
        self.insts.push(Inst::Plain { form, reg: 0, rm, imm, cc: Cc(0) });
    }

    /// An instruction with an immediate besides its two operands.
    pub(crate) fn op_with(&mut self, form: &'static Form, reg: Number, rm: Rm, imm: i32) {
        self.insts.push(Inst::Plain { form, reg, rm, imm, cc: Cc(0) });
    }

    /// An instruction that depends on the flags.
    pub(crate) fn op_if(&mut self, cc: Cc, form: &'static Form, reg: Number, rm: Rm) {
        self.insts.push(Inst::Plain { form, reg, rm, imm: 0, cc });
    }

    pub(crate) fn label(&mut self) -> Label {
        self.label_count += 1;
        Label(self.label_count - 1)
    }

    pub(crate) fn define(&mut self, label: Label) {
        self.insts.push(Inst::Label(label));
    }

    pub(crate) fn jump(&mut self, cc: impl Into<Option<Cc>>, label: Label) {
        self.insts.push(Inst::Jump(cc.into(), label));
    }

    /// Where a jump from here to `target` goes: to its prologue, if the frame is still to be set up.
    pub(crate) fn label_of(&self, target: BlockId) -> Label {
        let to_prologue = !self.framed && self.frame.has_prologue[target];
        Label(target.index() as u32 + if to_prologue { self.block_count } else { 0 })
    }

    /// The label of a table of jumps to `targets`. Equal tables are shared.
    pub(crate) fn jump_table(&mut self, targets: &[BlockId]) -> Label {
        let entries: Vec<Label> = targets.iter().map(|&target| self.label_of(target)).collect();
        self.tables.get(&entries).copied().unwrap_or_else(|| {
            let table = self.label();
            self.set_aside(|out| {
                out.define(table);
                out.insts.extend(entries.iter().map(|&entry| Inst::TableEntry(entry, table)));
            });
            self.tables.insert(entries, table);
            table
        })
    }

    /// Writes a rare path, which starts at the label that is returned and must not run off its end.
    pub(crate) fn set_aside(&mut self, write: impl FnOnce(&mut Self)) -> Label {
        let (start, framed) = (self.label(), self.framed);
        std::mem::swap(&mut self.insts, &mut self.aside);
        self.framed = self.aside_framed.unwrap_or(false);
        self.describe_frame(framed);
        self.insts.extend([Inst::Label(start), Inst::Source(self.span)]);
        write(self);
        self.aside_framed = Some(std::mem::replace(&mut self.framed, framed));
        std::mem::swap(&mut self.insts, &mut self.aside);
        start
    }

    #[inline]
    pub(crate) fn source(&mut self, span: Span) {
        if span != Span::NONE && std::mem::replace(&mut self.span, span) != span {
            self.insts.push(Inst::Source(span));
        }
    }

    pub(crate) fn unwind(&mut self, change: Unwind) {
        self.insts.push(Inst::Unwind(change));
    }

    /// Tells the unwinder that the code from here on is inside the frame, or outside.
    pub(crate) fn describe_frame(&mut self, framed: bool) {
        if std::mem::replace(&mut self.framed, framed) == framed {
            return;
        }
        let (frame, depth) = (self.frame, self.frame.size() + 8);
        self.unwind(Unwind::Depth(if framed { depth } else { 8 }));
        let stored = frame.stored.iter().map(|&(reg, offset)| (reg, depth - offset));
        for (reg, below) in frame.pushed.iter().copied().zip((16..).step_by(8)).chain(stored) {
            let reg = dwarf_number(reg.index());
            self.unwind(if framed { Unwind::Saved(reg, below) } else { Unwind::Restored(reg) });
        }
    }

    /// An operand that is no immediate.
    #[inline]
    pub(crate) fn rm(&self, operand: Operand) -> Rm {
        match operand.reg().expect("well-formed code has no immediate here") {
            reg if let Some(deferred) = self.deferred.filter(|it| it.scratch == reg) => {
                deferred.place
            }
            place if place.in_memory() => self.frame.place(place, self.framed),
            reg => Rm::Reg(number(reg)),
        }
    }

    /// An operand that is in a register.
    #[inline]
    pub(crate) fn number(&self, operand: Operand) -> Number {
        number(operand.reg().expect("well-formed code has no immediate here"))
    }

    pub(crate) fn address(&self, mode: Mode, registers: &[Operand]) -> Rm {
        let Mode { base, scale, offset } = mode;
        let index = registers.last().filter(|_| scale != 0).map(|&it| (self.number(it), scale));
        match base {
            Base::None => Rm::Memory { base: None, index, offset },
            Base::Reg => Rm::Memory { base: Some(self.number(registers[0])), index, offset },
            Base::Area => self.frame.area(offset),
            Base::Global(id) => Rm::Relative(Referent::Global(id), offset),
            Base::Function(id) => Rm::Relative(Referent::Function(id), offset),
            Base::Data(id) => Rm::Relative(Referent::Record(Some(id)), offset),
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

    /// `a + b`, unless one is in memory or `a` is an immediate.
    pub(crate) fn as_address(&self, a: Operand, b: Operand) -> Option<Rm> {
        let Rm::Reg(base) = self.rm(a.reg()?.into()) else { return None };
        match b {
            Operand::Imm(offset) => Some(Rm::at(base, offset)),
            _ if let Rm::Reg(index) = self.rm(b) => Some(Rm::sum(Some(base), Some(index), 0)),
            _ => None,
        }
    }

    /// Leaves the flags alone.
    #[inline]
    pub(crate) fn copy(&mut self, dest: Reg, source: Operand) {
        let class = dest.class() as usize;
        match self.rm(source) {
            _ if source == dest.into() => {}
            Rm::Reg(source) if dest.in_memory() => {
                self.op([forms::STORE, forms::REAL_STORE][class], source, self.rm(dest.into()));
            }
            source @ Rm::Reg(_) => {
                self.op([forms::LOAD, forms::REAL_COPY][class], number(dest), source)
            }
            source => self.op([forms::LOAD, forms::REAL_LOAD][class], number(dest), source),
        }
    }

    pub(crate) fn constant(&mut self, dest: Reg, word: u64) {
        match (self.rm(dest.into()), dest.class(), word) {
            (place @ Rm::Memory { .. }, ..) => self.op_imm(forms::STORE_I, place, word as i32),
            (_, class, 0) if class == Class::Real || self.answer.is_none() => {
                self.clear(class, number(dest))
            }
            (_, Class::Int, _) => self.insts.push(Inst::Constant(number(dest), word)),
            (_, Class::Real, _) => {
                self.op(forms::REAL_LOAD, number(dest), Rm::Relative(Referent::Constant(word), 0))
            }
        }
    }

    pub(crate) fn clear(&mut self, class: Class, reg: Number) {
        self.op([forms::XOR_HALF, forms::REAL_XOR][class as usize], reg, Rm::Reg(reg));
    }

    pub(crate) fn load_integer(&mut self, to: Number, value: Operand) {
        match value.word() {
            Some(word) => self.insts.push(Inst::Constant(to, word)),
            None => self.op(forms::LOAD, to, self.rm(value)),
        }
    }

    /// Has `compute` work in `to`, or in the scratch register if `to` holds what it still reads.
    pub(crate) fn by_way_of(
        &mut self,
        to: Number,
        is_read: bool,
        compute: impl FnOnce(&mut Self, Number),
    ) {
        compute(self, if is_read { REAL_SCRATCH } else { to });
        if is_read {
            self.op(forms::REAL_COPY, to, Rm::Reg(REAL_SCRATCH));
        }
    }
}
