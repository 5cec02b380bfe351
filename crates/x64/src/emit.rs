//! Allocated Rtl to machine instructions: blocks, frames, calls and branches.

use std::collections::HashMap;

use floey_base::{Id, Span};
use floey_object::{Hints, Import, Referent, Unwind};
use floey_rtl::{
    Block, BlockId, Callee, Class, Convention, Function, Instr, Machine, Op, Operand, Routine,
    Widths,
};

use crate::conditions::is_tested_next;
use crate::deferred::{Deferred, passes_by};
use crate::forms::{self, Form};
use crate::frame::{Frame, stack_bytes};
use crate::inst::{
    Cc, Inst, Label, Number, RAX, REAL_SCRATCH, RSI, RSP, Rm, SCRATCH, dwarf_number, number,
};
use crate::vectors::{needs_avx2, use_vex};

/// The smallest guard that a stack can have.
const PAGE: i32 = 4096;

/// One function's instructions, how many labels they use, and hints whose starts count instructions.
pub(crate) fn emit(function: &Function, machine: &Machine) -> (Vec<Inst>, usize, Hints) {
    let widths = Widths::new(function);
    let frame = Frame::new(function, machine, &widths);
    let length: usize = function.blocks.values().iter().map(|block| block.instrs.len() + 1).sum();
    let mut hints = frame.hints();
    hints.starts.reserve(length);
    let mut emitter = Emitter {
        frame: &frame,
        insts: Vec::with_capacity(2 * length + 16),
        aside: Vec::new(),
        label_count: 2 * function.blocks.len() as u32,
        block_count: function.blocks.len() as u32,
        framed: false,
        aside_framed: None,
        span: Span::NONE,
        is_tested_next: false,
        answer: None,
        deferred: None,
        tables: HashMap::new(),
        width: 0,
        has_avx2: needs_avx2(function),
    };
    emitter.source(function.span);
    let loop_ends = innermost_loops(function);
    let mut open_loop = None;
    for (id, block) in function.blocks.iter() {
        emitter.enter(id, function);
        if let Some(last) = loop_ends[id.index()] {
            let end = emitter.label();
            emitter.insts.push(Inst::AlignLoop(end));
            open_loop = Some((last, end));
        }
        emitter.insts.push(Inst::Label(Label(id.index() as u32)));
        let next =
            Some(BlockId::new(id.index() + 1)).filter(|&it| function.blocks.get(it).is_some());
        let hinted = hints.starts.len() + block.instrs.len();
        for (at, instr) in block.instrs.iter().enumerate() {
            hints.starts.push(emitter.insts.len() as u32);
            emitter.source(instr.span);
            emitter.width = widths.at(id, at);
            if emitter.defer(&block.instrs[at..], machine) {
                continue;
            }
            emitter.is_tested_next = is_tested_next(&block.instrs[at..], machine.scratch[0]);
            if instr.op.is_end() {
                emitter.end(instr, block, next)
            } else {
                emitter.operation(instr)
            }
            emitter.deferred.take_if(|it| !passes_by(instr, it.scratch));
            if instr.op == Routine::Trap.into() {
                break;
            }
        }
        hints.starts.resize(hinted, emitter.insts.len() as u32);
        if let Some((_, end)) = open_loop.take_if(|open| open.0 == id) {
            emitter.insts.push(Inst::Label(end));
        }
    }
    if !emitter.aside.is_empty() {
        emitter.describe_frame(false);
    }
    emitter.insts.append(&mut emitter.aside);
    if emitter.has_avx2 {
        use_vex(&mut emitter.insts);
    }
    (emitter.insts, emitter.label_count as usize, hints)
}

/// For each block that starts a stretch which loops back to it and holds no other, its last block.
fn innermost_loops(function: &Function) -> Vec<Option<BlockId>> {
    let mut ends = vec![None; function.blocks.len()];
    let mut free_from = BlockId::ENTRY;
    for (id, block) in
        function.blocks.iter().filter(|(_, block)| !block.cold && block.end().op != Op::Switch)
    {
        if let Some(start) =
            block.targets.iter().filter(|&target| (free_from..=id).contains(target)).max()
        {
            ends[start.index()] = Some(id);
            free_from = BlockId::new(id.index() + 1);
        }
    }
    ends
}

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

impl Emitter<'_> {
    #[inline]
    pub(crate) fn op(&mut self, form: &'static Form, reg: Number, rm: Rm) {
        self.insts.push(Inst::Plain { form, reg, rm, imm: 0, cc: Cc(0) });
    }

    #[inline]
    pub(crate) fn op_imm(&mut self, form: &'static Form, rm: Rm, imm: i32) {
        self.insts.push(Inst::Plain { form, reg: 0, rm, imm, cc: Cc(0) });
    }

    pub(crate) fn label(&mut self) -> Label {
        self.label_count += 1;
        Label(self.label_count - 1)
    }

    pub(crate) fn jump(&mut self, cc: impl Into<Option<Cc>>, label: Label) {
        self.insts.push(Inst::Jump(cc.into(), label));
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
    fn source(&mut self, span: Span) {
        if span != Span::NONE && std::mem::replace(&mut self.span, span) != span {
            self.insts.push(Inst::Source(span));
        }
    }

    fn unwind(&mut self, change: Unwind) {
        self.insts.push(Inst::Unwind(change));
    }

    /// Tells the unwinder that the code from here on is inside the frame, or outside.
    fn describe_frame(&mut self, framed: bool) {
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

    /// Where a jump from here to `target` goes: to its prologue, if the frame is still to be set up.
    fn label_of(&self, target: BlockId) -> Label {
        let to_prologue = !self.framed && self.frame.has_prologue[target];
        Label(target.index() as u32 + if to_prologue { self.block_count } else { 0 })
    }

    /// Gets ready for the code of a block.
    fn enter(&mut self, id: BlockId, function: &Function) {
        if self.frame.has_prologue[id] {
            let previous = id.index().checked_sub(1).map(BlockId::new);
            let falls_in = previous
                .is_some_and(|it| self.frame.is_framed[it] && function[it].targets.contains(&id));
            let prologue = |this: &mut Self| {
                this.describe_frame(false);
                this.insts.push(Inst::Label(this.label_of(id)));
                this.prologue();
            };
            if falls_in {
                self.set_aside(|this| {
                    prologue(this);
                    this.jump(None, this.label_of(id));
                });
            } else {
                prologue(self);
            }
        }
        self.describe_frame(self.frame.is_framed[id]);
    }

    fn prologue(&mut self) {
        let frame = self.frame;
        for (&reg, depth) in frame.pushed.iter().zip((16..).step_by(8)) {
            self.insts.push(Inst::Push(number(reg)));
            self.unwind(Unwind::Depth(depth));
            self.unwind(Unwind::Saved(dwarf_number(reg.index()), depth));
        }
        let probed = frame.locals / PAGE * PAGE;
        if probed > 0 {
            self.probe_stack(probed, frame.size() + 8 - frame.locals + probed);
        }
        self.move_stack(forms::SUB_I, frame.locals - probed, frame.size() + 8);
        for &(reg, offset) in &frame.stored {
            self.op(forms::REAL_STORE, number(reg), Rm::at(RSP, offset));
            self.unwind(Unwind::Saved(dwarf_number(reg.index()), frame.size() + 8 - offset));
        }
        self.framed = true;
    }

    /// Lowers the stack pointer by whole pages and touches each, so that it cannot step over a
    /// guard page. The caller's stack pointer is then `depth` bytes above.
    fn probe_stack(&mut self, bytes: i32, depth: i32) {
        let again = self.label();
        self.op(forms::LEA, SCRATCH, Rm::at(RSP, -bytes));
        self.unwind(Unwind::Base(dwarf_number(SCRATCH.into()), depth));
        self.insts.push(Inst::Label(again));
        self.op_imm(forms::SUB_I, Rm::Reg(RSP), PAGE);
        self.op(forms::TEST, RSP, Rm::at(RSP, 0));
        self.op(forms::CMP, RSP, Rm::Reg(SCRATCH));
        self.jump(Cc::EQUAL.not(), again);
        self.unwind(Unwind::Base(dwarf_number(RSP.into()), depth));
    }

    fn epilogue(&mut self) {
        let frame = self.frame;
        if !std::mem::take(&mut self.framed) {
            return;
        }
        for &(reg, offset) in &frame.stored {
            self.op(forms::REAL_LOAD, number(reg), Rm::at(RSP, offset));
            self.unwind(Unwind::Restored(dwarf_number(reg.index())));
        }
        self.move_stack(forms::ADD_I, frame.locals, frame.size() + 8 - frame.locals);
        for (position, &reg) in frame.pushed.iter().enumerate().rev() {
            self.insts.push(Inst::Pop(number(reg)));
            self.unwind(Unwind::Depth(8 + 8 * position as i32));
            self.unwind(Unwind::Restored(dwarf_number(reg.index())));
        }
    }

    fn move_stack(&mut self, form: &'static Form, bytes: i32, depth: i32) {
        if bytes != 0 {
            self.op_imm(form, Rm::Reg(RSP), bytes);
            self.unwind(Unwind::Depth(depth));
        }
    }

    fn end(&mut self, instr: &Instr, block: &Block, next: Option<BlockId>) {
        let go_to = |this: &mut Self, target: BlockId| {
            if Some(target) != next {
                this.jump(None, this.label_of(target));
            }
        };
        match instr.op {
            Op::Branch(cond) => {
                let [yes, no] = [block.targets[0], block.targets[1]];
                // With neither next, the branch that closes a loop is the one to take directly.
                let inverted = Some(yes) == next || Some(no) != next && no < yes;
                let (taken, otherwise) = if inverted { (no, yes) } else { (yes, no) };
                self.jump_if(cond, &instr.args, !inverted, self.label_of(taken));
                go_to(self, otherwise);
            }
            Op::Switch => self.switch(instr.args[0], &block.targets),
            Op::Return => {
                self.fetch_given();
                self.epilogue();
                let popped = u16::try_from(self.frame.popped).unwrap_or_else(|_| {
                    self.shift_stack_arguments(0);
                    0
                });
                self.insts.push(Inst::Return(popped));
            }
            Op::TailCall(callee) => {
                match stack_bytes(instr.uses()) {
                    0 if self.frame.popped == 0 => self.epilogue(),
                    bytes => self.shift_stack_arguments(bytes),
                }
                self.transfer(instr, callee, forms::JUMP);
            }
            Op::Jump => go_to(self, block.targets[0]),
            op => unreachable!("{op:?} does not end a block"),
        }
    }

    fn switch(&mut self, index: Operand, targets: &[BlockId]) {
        let entries: Vec<Label> = targets.iter().map(|&target| self.label_of(target)).collect();
        let table = self.tables.get(&entries).copied().unwrap_or_else(|| {
            let table = self.label();
            self.set_aside(|this| {
                this.insts.push(Inst::Label(table));
                this.insts.extend(entries.iter().map(|&entry| Inst::TableEntry(entry, table)));
            });
            self.tables.insert(entries, table);
            table
        });
        let entry =
            Rm::Memory { base: Some(SCRATCH), index: Some((self.number(index), 8)), offset: 0 };
        self.op(forms::LEA, SCRATCH, Rm::Label(table));
        self.op(forms::ADD, SCRATCH, entry);
        self.op(forms::JUMP, 0, Rm::Reg(SCRATCH));
    }

    /// Leaves the frame, and puts `bytes` of outgoing arguments in place of the incoming ones, with
    /// the return address below them.
    fn shift_stack_arguments(&mut self, bytes: i32) {
        let frame = self.frame;
        let size = if self.framed { frame.size() } else { 0 };
        if self.framed {
            for (&reg, below) in frame.pushed.iter().zip((8..).step_by(8)) {
                self.op(forms::LOAD, number(reg), Rm::at(RSP, size - below));
            }
        }
        let bottom = size + frame.popped - bytes;
        self.op(forms::LOAD, SCRATCH, Rm::at(RSP, size));
        for offset in (0..bytes / 8).rev().map(|word| 8 * word) {
            self.op(forms::REAL_LOAD, REAL_SCRATCH, Rm::at(RSP, offset));
            self.op(forms::REAL_STORE, REAL_SCRATCH, Rm::at(RSP, bottom + 8 + offset));
        }
        self.op(forms::STORE, SCRATCH, Rm::at(RSP, bottom));
        self.op_imm(forms::ADD_I, Rm::Reg(RSP), bottom);
        self.describe_frame(false);
    }

    pub(crate) fn call(&mut self, instr: &Instr, callee: Callee, convention: Convention) {
        self.transfer(instr, callee, forms::CALL);
        let popped = stack_bytes(instr.uses());
        if convention != Convention::C && popped > 0 {
            self.unwind(Unwind::Depth(self.frame.size() + 8 - popped));
            self.move_stack(forms::SUB_I, popped, self.frame.size() + 8);
        }
        if convention == Convention::Floey {
            self.keep_for_taking();
        }
    }

    /// Calls or jumps to `callee`.
    fn transfer(&mut self, instr: &Instr, callee: Callee, form: &'static Form) {
        let imported = |import| Rm::Relative(Referent::Import(import), 0);
        match callee {
            Callee::Function(id) if instr.op.is_end() => self.insts.push(Inst::TailCall(id)),
            Callee::Function(id) => self.insts.push(Inst::Call(id)),
            Callee::Extern(id) => {
                // A variadic function wants to know how many real registers hold arguments.
                let reals =
                    instr.uses().filter(|reg| reg.class() == Class::Real && !reg.in_memory());
                self.insts.push(Inst::Constant(RAX, reals.count() as u64));
                self.op(form, 0, imported(Import::Extern(id)));
            }
            Callee::Routine(routine) => {
                if routine == Routine::EnterMemory {
                    self.op(forms::LEA, RSI, Rm::Relative(Referent::Names, 0));
                }
                self.op(form, 0, imported(Import::Routine(routine)));
            }
            Callee::Indirect => self.op(form, 0, self.rm(instr.args[0])),
        }
    }
}
