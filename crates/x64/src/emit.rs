//! Allocated Rtl to machine instructions: the walk over the blocks, and the jumps between them.

use floey_base::Id;
use floey_object::Hints;
use floey_rtl::{Block, BlockId, Function, Instr, Machine, Op, Operand, Routine, Widths};

use crate::conditions::{self, is_tested_next};
use crate::deferred::{self, passes_by};
use crate::emitter::Emitter;
use crate::frame::Frame;
use crate::inst::{Inst, Label, Rm, SCRATCH};
use crate::vectors::{needs_avx2, use_vex};
use crate::{calls, forms, operations};

/// One function's instructions, how many labels they use, and hints whose starts count instructions.
pub(crate) fn emit(function: &Function, machine: &Machine) -> (Vec<Inst>, usize, Hints) {
    let widths = Widths::new(function);
    let frame = Frame::new(function, machine, &widths);
    let length: usize = function.blocks.values().iter().map(|block| block.instrs.len() + 1).sum();
    let mut hints = frame.hints();
    hints.starts.reserve(length);
    let has_avx2 = needs_avx2(function);
    let mut emitter = Emitter::new(&frame, function.blocks.len(), 2 * length + 16, has_avx2);
    let out = &mut emitter;
    out.source(function.span);
    let loop_ends = innermost_loops(function);
    let mut open_loop = None;
    for (id, block) in function.blocks.iter() {
        enter(out, id, function);
        if let Some(last) = loop_ends[id.index()] {
            let end = out.label();
            out.insts.push(Inst::AlignLoop(end));
            open_loop = Some((last, end));
        }
        out.define(Label(id.index() as u32));
        let next =
            Some(BlockId::new(id.index() + 1)).filter(|&it| function.blocks.get(it).is_some());
        let hinted = hints.starts.len() + block.instrs.len();
        for (at, instr) in block.instrs.iter().enumerate() {
            hints.starts.push(out.insts.len() as u32);
            out.source(instr.span);
            out.width = widths.at(id, at);
            if deferred::defer(out, &block.instrs[at..], machine) {
                continue;
            }
            out.is_tested_next = is_tested_next(&block.instrs[at..], machine.scratch[0]);
            if instr.op.is_end() {
                end(out, instr, block, next)
            } else {
                operations::operation(out, instr)
            }
            out.deferred.take_if(|it| !passes_by(instr, it.scratch));
            if instr.op == Routine::Trap.into() {
                break;
            }
        }
        hints.starts.resize(hinted, out.insts.len() as u32);
        if let Some((_, end)) = open_loop.take_if(|open| open.0 == id) {
            out.define(end);
        }
    }
    let (mut insts, label_count) = emitter.finish();
    if has_avx2 {
        use_vex(&mut insts);
    }
    (insts, label_count, hints)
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

/// Gets ready for the code of a block.
fn enter(out: &mut Emitter, id: BlockId, function: &Function) {
    if out.frame.has_prologue[id] {
        let previous = id.index().checked_sub(1).map(BlockId::new);
        let falls_in = previous
            .is_some_and(|it| out.frame.is_framed[it] && function[it].targets.contains(&id));
        let prologue = |out: &mut Emitter| {
            out.describe_frame(false);
            out.define(out.label_of(id));
            calls::prologue(out);
        };
        if falls_in {
            out.set_aside(|out| {
                prologue(out);
                out.jump(None, out.label_of(id));
            });
        } else {
            prologue(out);
        }
    }
    out.describe_frame(out.frame.is_framed[id]);
}

fn end(out: &mut Emitter, instr: &Instr, block: &Block, next: Option<BlockId>) {
    let go_to = |out: &mut Emitter, target: BlockId| {
        if Some(target) != next {
            out.jump(None, out.label_of(target));
        }
    };
    match instr.op {
        Op::Branch(cond) => {
            let [yes, no] = [block.targets[0], block.targets[1]];
            // With neither next, the branch that closes a loop is the one to take directly.
            let inverted = Some(yes) == next || Some(no) != next && no < yes;
            let (taken, otherwise) = if inverted { (no, yes) } else { (yes, no) };
            conditions::jump_if(out, cond, &instr.args, !inverted, out.label_of(taken));
            go_to(out, otherwise);
        }
        Op::Switch => switch(out, instr.args[0], &block.targets),
        Op::Return => calls::leave(out),
        Op::TailCall(callee) => calls::tail_call(out, instr, callee),
        Op::Jump => go_to(out, block.targets[0]),
        op => unreachable!("{op:?} does not end a block"),
    }
}

fn switch(out: &mut Emitter, index: Operand, targets: &[BlockId]) {
    let table = out.jump_table(targets);
    let entry = Rm::Memory { base: Some(SCRATCH), index: Some((out.number(index), 8)), offset: 0 };
    out.op(forms::LEA, SCRATCH, Rm::Label(table));
    out.op(forms::ADD, SCRATCH, entry);
    out.op(forms::JUMP, 0, Rm::Reg(SCRATCH));
}
