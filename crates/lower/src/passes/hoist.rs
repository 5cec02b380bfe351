//! Moves out of loops the values that the translation itself has brought in, and that no pass on Tree
//! could see: constants too wide for an immediate, addresses of globals, and the part of an
//! element's address that the loop does not change. If registers are short, the allocator sets a
//! constant again nearer its use.
//!
//! ```text
//! loop:  r3 = address [$a];  r4 = mul r0, 800;           r3 = address [$a];  r4 = mul r0, 800;  r5 = add r3, r4
//!        r5 = add r3, r4;  r6 = load8 [r5 + r1*8]   →    loop:  r6 = load8 [r5 + r1*8]
//! ```

use bitvec::vec::BitVec;
use floey_base::{Id, IdVec};
use floey_graph::{Dominators, Edges, LoopNest};
use floey_rtl::{Base, BlockId, Class, Function, Instr, Machine, Mode, Op, Operands, Reg};
use hashbrown::HashMap;

use super::registers::{Registers, Set};

pub(super) fn hoist(function: &mut Function, machine: &Machine) {
    let goes_back =
        |(id, block): (BlockId, &floey_rtl::Block)| block.targets.iter().any(|&to| to <= id);
    if !function.blocks.iter().any(goes_back) {
        return;
    }
    let edges = Edges::new(function);
    let dominators = Dominators::new(&edges);
    let loops = LoopNest::new(&edges, &dominators);
    if loops.headers().next().is_none() {
        return;
    }
    let mut hoister = Hoister {
        machine,
        loops: &loops,
        registers: Registers::new(function, &edges),
        feeds_address: address_parts(function, &edges, &loops),
        hoisted: HashMap::new(),
        renamed: vec![None; function.pseudo_count],
    };
    let mut outermost: IdVec<BlockId, Option<usize>> = IdVec::filled(None, function.blocks.len());
    let mut moved: Vec<(BlockId, Instr)> = Vec::new();
    for node in edges.order() {
        let id = BlockId::new(node);
        outermost[id] =
            loops.outer(node).and_then(|it| outermost[BlockId::new(it)]).or(loops.innermost(node));
        let instrs = &mut function[id].instrs;
        let mut kept = 0;
        for at in 0..instrs.len() {
            instrs[at].rename(|reg| hoister.renamed[reg.index()].unwrap_or(reg));
            let header = outermost[id]
                .and_then(|outermost| hoister.loop_to_leave(&instrs[at..], node, outermost));
            match header.and_then(|header| dominators.parent(header)).map(BlockId::new) {
                Some(above) => {
                    moved.extend(hoister.place(&instrs[at], above).map(|instr| (above, instr)))
                }
                None => {
                    instrs.swap(kept, at);
                    kept += 1;
                }
            }
        }
        instrs.truncate(kept);
    }
    for (above, mut instr) in moved {
        instr.span = function[above].end().span;
        let end = function[above].instrs.len() - 1;
        function[above].instrs.insert(end, instr);
    }
}

/// For each register, whether a loop computes an address from it.
fn address_parts(function: &Function, edges: &Edges, loops: &LoopNest) -> BitVec {
    let mut feeds: BitVec = BitVec::repeat(false, function.pseudo_count);
    for node in edges.order().rev().filter(|&node| loops.depth(node) > 0) {
        for instr in function[BlockId::new(node)].instrs.iter().rev() {
            let parts = match (instr.op.mode(), instr.dest) {
                (_, Some(dest)) if is_arithmetic(instr.op) && feeds[dest.index()] => {
                    instr.args.len()
                }
                (Some(mode), _) if !is_arithmetic(instr.op) => mode.registers(),
                _ => continue,
            };
            let parts = instr.args.iter().rev().take(parts).filter_map(|arg| arg.reg());
            parts.for_each(|reg| feeds.set(reg.index(), true));
        }
    }
    feeds
}

fn is_arithmetic(op: Op) -> bool {
    matches!(op, Op::Binary(_) | Op::Address(_)) && op.is_pure()
}

struct Hoister<'a> {
    machine: &'a Machine,
    loops: &'a LoopNest,
    registers: Registers,
    feeds_address: BitVec,
    /// What has been put at the end of each block.
    hoisted: HashMap<(BlockId, Op, Class, Operands), Reg>,
    /// For a register whose value was hoisted already, the one that has it.
    renamed: Vec<Option<Reg>>,
}

impl Hoister<'_> {
    /// The header of the loop that the first of `instrs`, in block `node`, should go ahead of.
    fn loop_to_leave(&self, instrs: &[Instr], node: usize, outermost: usize) -> Option<usize> {
        let (instr, next) = (&instrs[0], instrs.get(1)?);
        let dest = instr.dest.filter(|&dest| self.registers[dest].is_set_once())?;
        match instr.op {
            Op::Const(word) => {
                let is_small = dest.class() == Class::Int
                    && self.machine.instructions.immediate(word).is_some();
                // A constant that its user destroys would only be copied in the loop.
                let is_destroyed = || {
                    let constraints = self.machine.constraints(next);
                    next.args.first() == Some(&dest.into())
                        && constraints.fixed[0].is_some_and(|it| constraints.clobbers.contains(it))
                };
                (!is_small && !is_destroyed()).then_some(outermost)
            }
            Op::Address(Mode { base: Base::Global(_) | Base::Function(_), .. }) => Some(outermost),
            op if is_arithmetic(op)
                && !instr.args.is_empty()
                && self.feeds_address[dest.index()] =>
            {
                let header = self.loops.innermost(node)?;
                instr.uses().all(|reg| self.is_invariant(reg, header)).then_some(header)
            }
            _ => None,
        }
    }

    fn is_invariant(&self, reg: Reg, header: usize) -> bool {
        match self.registers[reg].set {
            Set::Once(block) | Set::OnEntering(block) => {
                !self.loops.contains(header, block.index())
            }
            Set::Never | Set::Anywhere => false,
        }
    }

    /// `instr`, unless the block `above` computes its value already.
    fn place(&mut self, instr: &Instr, above: BlockId) -> Option<Instr> {
        let dest = instr.dest?;
        let holder = *self
            .hoisted
            .entry((above, instr.op, dest.class(), instr.args.clone()))
            .or_insert(dest);
        self.registers[dest].set = Set::Once(above);
        self.renamed[dest.index()] = (holder != dest).then_some(holder);
        (holder == dest).then(|| instr.clone())
    }
}
