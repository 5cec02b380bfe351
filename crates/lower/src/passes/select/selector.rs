//! What selection knows at one instruction, and the code that it has chosen so far.

use floey_base::{Id, InstructionSet, Span};
use floey_graph::{Dominators, Edges, LoopNest};
use floey_rtl::{
    Base, Binary, BlockId, Class, Function, Instr, Intrinsic, Kind, Mode, Op, Operand, Reg, Routine,
};
use hashbrown::HashMap;

use super::address::Address;
use crate::passes::registers::{Registers, Set};

/// How many loads are remembered as candidates for memory operands.
const RECENT_LOADS: usize = 4;

/// A pure operation on up to two operands, as the input writes it, and where it stands.
#[derive(Clone, Copy)]
struct Expression {
    op: Op,
    args: [Operand; 2],
    block: BlockId,
    time: u32,
    /// Whether its operands may change without control passing it again.
    is_local: bool,
}

#[derive(Clone, Copy, Default)]
struct Knowledge {
    /// For a register that is set once.
    expression: Option<Expression>,
    /// When it was last set.
    time: u32,
    /// Whether it goes round a loop, in place of one of its operands perhaps. If that operand were
    /// read later, the two could not share a register.
    goes_round: bool,
    /// Whether a chosen instruction needs it already, so that it cannot wait.
    is_needed: bool,
    /// For a register that is set once: the bits that are always zero, and the register that it is a
    /// copy of.
    zeros: u64,
    original: Option<Reg>,
}

/// A dividend and a divisor; a constant divisor as its word.
type Division = (Reg, Result<u64, Operand>);

pub(super) struct Selector<'a> {
    pub target: &'a InstructionSet,
    dominators: &'a Dominators,
    loops: &'a LoopNest,
    registers: Registers,
    known: Vec<Knowledge>,
    /// The latest loads whose results are read once, while nothing is stored after them.
    loads: Vec<(Reg, Address, u32)>,
    quotients: HashMap<Division, (Reg, Expression)>,
    /// The present block, its code, and when it began. Time counts the instructions of the input.
    block: BlockId,
    code: Vec<Instr>,
    began: u32,
    time: u32,
    span: Span,
}

impl<'a> Selector<'a> {
    pub(super) fn new(
        function: &Function,
        edges: &Edges,
        dominators: &'a Dominators,
        loops: &'a LoopNest,
        target: &'a InstructionSet,
    ) -> Selector<'a> {
        let mut known = vec![Knowledge::default(); function.pseudo_count];
        for header in loops.headers() {
            let latches = edges.predecessors(header).filter(|&from| loops.contains(header, from));
            let moves = latches
                .flat_map(|latch| &function[BlockId::new(latch)].instrs)
                .filter_map(Instr::as_move);
            moves.for_each(|(_, source)| known[source.index()].goes_round = true);
        }
        Selector {
            target,
            dominators,
            loops,
            registers: Registers::new(function, edges),
            known,
            loads: Vec::new(),
            quotients: HashMap::new(),
            block: BlockId::ENTRY,
            code: Vec::new(),
            began: 0,
            time: 0,
            span: Span::NONE,
        }
    }

    pub(super) fn start_block(&mut self, block: BlockId) {
        // The parameters count as set in the first block.
        (self.block, self.began) = (block, self.time + u32::from(block != BlockId::ENTRY));
        self.loads.clear();
    }

    pub(super) fn finish_block(&mut self, instrs: &mut Vec<Instr>) {
        instrs.clear();
        instrs.append(&mut self.code);
    }

    #[inline]
    pub(super) fn start_instr(&mut self, instr: &mut Instr) {
        (self.time, self.span) = (self.time + 1, instr.span);
        instr.rename(|reg| self.known[reg.index()].original.unwrap_or(reg));
    }

    /// Whether `instr` only gives a new name to a value. Its readers then get the old one.
    #[inline]
    pub(super) fn is_another_name(&mut self, instr: &Instr) -> bool {
        let (Some(dest), Some(&Operand::Reg(source))) = (instr.dest, instr.args.first()) else {
            return false;
        };
        let keeps_all = |mask: u64| mask | self.known[source.index()].zeros == u64::MAX;
        let is_copy = instr.op == Op::Move || masks(instr).is_some_and(keeps_all);
        if !is_copy || !self.registers[dest].is_set_once() || !self.registers[source].is_set_once()
        {
            return false;
        }
        self.registers[source].reads =
            (self.registers[source].reads + self.registers[dest].reads).saturating_sub(1);
        self.known[source.index()].goes_round |= self.known[dest.index()].goes_round;
        self.known[dest.index()].original = Some(source);
        self.loads.retain(|load| load.0 != source);
        true
    }

    /// Notes what an instruction of the input has done.
    #[inline]
    pub(super) fn finish_instr(&mut self, instr: &Instr) {
        if instr.op.stores() {
            self.loads.clear();
        }
        let Some(dest) = instr.dest else { return };
        let can_be_absorbed =
            matches!(instr.op, Op::Const(_) | Op::Address(_) | Op::Binary(_) | Op::Set(_))
                || instr.op.is_pure()
                    && matches!(instr.op.intrinsic(), Some(Intrinsic::Primitive(_)));
        if self.registers[dest].is_set_once() {
            let args = [0, 1].map(|at| instr.args.get(at).copied().unwrap_or(Operand::Imm(0)));
            self.known[dest.index()].expression =
                can_be_absorbed.then(|| self.expression(instr.op, args));
            self.known[dest.index()].zeros = match instr.op.intrinsic() {
                Some(Intrinsic::Peek(size @ (1 | 2))) => u64::MAX << (8 * size),
                _ => masks(instr).map_or(0, |mask| !mask),
            };
        }
        self.known[dest.index()].time = self.time;
    }

    #[inline]
    fn expression(&self, op: Op, args: [Operand; 2]) -> Expression {
        let is_unsteady = |reg: Reg| match self.registers[reg].set {
            Set::Once(_) => false,
            Set::OnEntering(_) => self.known[reg.index()].time >= self.began,
            Set::Never | Set::Anywhere => true,
        };
        let is_local = args.iter().filter_map(|arg| arg.reg()).any(is_unsteady);
        Expression { op, args, block: self.block, time: self.time, is_local }
    }

    /// Whether `expression`, which dominates this place, is in the same loop and has the same
    /// value if it is computed again here.
    #[inline]
    fn can_repeat(&self, expression: &Expression) -> bool {
        let is_here = expression.block == self.block;
        let since = if is_here { expression.time } else { self.began };
        let is_intact =
            |reg: Reg| self.registers[reg].is_set_once() || self.known[reg.index()].time < since;
        let loop_of = |block: BlockId| self.loops.innermost(block.index());
        (is_here || !expression.is_local && loop_of(expression.block) == loop_of(self.block))
            && expression.args.iter().filter_map(|arg| arg.reg()).all(is_intact)
    }

    #[inline]
    fn expression_of(&self, operand: Operand) -> Option<&Expression> {
        self.known[operand.reg()?.index()].expression.as_ref()
    }

    /// The word that `operand` always has.
    #[inline]
    pub(super) fn constant(&self, operand: Operand) -> Option<u64> {
        match self.expression_of(operand) {
            Some(&Expression { op: Op::Const(word), .. }) => Some(word),
            _ => operand.word(),
        }
    }

    /// `operand` as an immediate of the target, if it is such a constant.
    #[inline]
    pub(super) fn immediate(&self, operand: Operand) -> Option<Operand> {
        let word = self.constant(operand).filter(|_| operand.class() == Class::Int)?;
        self.target.immediate(word).map(Operand::Imm).or(operand.word().map(|_| operand))
    }

    /// The address of a global, or of the area, that `reg` always has.
    pub(super) fn symbol(&self, reg: Reg) -> Option<Mode> {
        match self.expression_of(reg.into())?.op {
            Op::Address(mode @ Mode { base: Base::Global(_) | Base::Area, .. }) => Some(mode),
            _ => None,
        }
    }

    /// What computes `operand`, if computing it again here is no worse than keeping it.
    #[inline]
    pub(super) fn computed(&self, operand: Operand) -> Option<(Op, [Operand; 2])> {
        let Knowledge { expression, goes_round, is_needed, .. } =
            &self.known[operand.reg()?.index()];
        let expression = expression.as_ref()?;
        // The scheduler can still put off a step of a counter that nothing has needed.
        let can_wait = || {
            expression.block == self.block
                && !is_needed
                && self.constant(expression.args[1]).is_some()
        };
        (self.can_repeat(expression) && (!goes_round || can_wait()))
            .then_some((expression.op, expression.args))
    }

    /// As [`Selector::computed`], if this is the only read of `operand`.
    #[inline]
    pub(super) fn computed_for_this(&self, operand: Operand) -> Option<(Op, [Operand; 2])> {
        self.computed_for(operand, 1)
    }

    /// What computes `operand`, if that is in this block or this is its only read.
    pub(super) fn computed_nearby(&self, operand: Operand) -> Option<(Op, [Operand; 2])> {
        let here =
            self.expression_of(operand).filter(|it| it.block == self.block && self.can_repeat(it));
        here.map(|it| (it.op, it.args)).or_else(|| self.computed_for_this(operand))
    }

    /// As [`Selector::computed`], if `operand` has at most so many reads.
    #[inline]
    pub(super) fn computed_for(&self, operand: Operand, reads: u32) -> Option<(Op, [Operand; 2])> {
        operand
            .reg()
            .filter(|&reg| self.registers[reg].reads <= reads)
            .and_then(|_| self.computed(operand))
    }

    /// Whether the last instruction has loaded `operand` from the linear memory.
    #[inline]
    pub(super) fn is_just_peeked(&self, operand: Operand) -> bool {
        let peeks = |last: &Instr| matches!(last.op.intrinsic(), Some(Intrinsic::Peek(_)));
        self.code.last().is_some_and(|last| last.dest == operand.reg() && peeks(last))
    }

    pub(super) fn note_load(&mut self, dest: Reg, address: Address) {
        let register = self.registers[dest];
        if self.target.has_memory_operands && register.is_set_once() && register.reads == 1 {
            if self.loads.len() == RECENT_LOADS {
                self.loads.remove(0);
            }
            self.loads.push((dest, address, self.time));
        }
    }

    /// Where `operand` can be read again, if this is its only read.
    #[inline]
    pub(super) fn loaded(&self, operand: Operand) -> Option<&Address> {
        let (_, address, time) = self.loads.iter().find(|load| operand == load.0.into())?;
        let mut registers = address.registers.iter().filter_map(|it| it.reg());
        registers.all(|reg| self.known[reg.index()].time < *time).then_some(address)
    }

    fn division(&self, dividend: Reg, divisor: Operand) -> Division {
        (dividend, self.constant(divisor).ok_or(divisor))
    }

    /// A register that holds `dividend / divisor` already.
    pub(super) fn known_quotient(&self, dividend: Reg, divisor: Operand) -> Option<Reg> {
        let (quotient, expression) = self.quotients.get(&self.division(dividend, divisor))?;
        let dominates = self.dominators.dominates(expression.block.index(), self.block.index());
        (dominates && self.can_repeat(expression)).then_some(*quotient)
    }

    /// Offers `quotient` to later divisions, unless it may change, or an earlier one serves.
    pub(super) fn note_quotient(&mut self, dividend: Reg, divisor: Operand, quotient: Reg) {
        if self.registers[quotient].is_set_once()
            && self.known_quotient(dividend, divisor).is_none()
        {
            let expression = self.expression(Op::Binary(Binary::Div), [dividend.into(), divisor]);
            self.quotients.insert(self.division(dividend, divisor), (quotient, expression));
        }
    }

    pub(super) fn pseudo_count(&self) -> usize {
        self.known.len()
    }

    /// Appends `dest = op(args)`, with any constant that the target cannot hold put in a register.
    #[inline]
    pub(super) fn push(&mut self, op: Op, dest: Option<Reg>, args: &[Operand]) {
        let mut instr = Instr::new(op, dest, args, self.span);
        // These are likely to be absorbed in their turn.
        let may_go =
            op.is_test() || op == Op::Binary(Binary::Shl) || args.len() == 2 && args[0] == args[1];
        for arg in &mut instr.args {
            match *arg {
                Operand::Reg(reg) => self.known[reg.index()].is_needed |= !may_go,
                // An argument or a result is moved to its place in any case, and an intrinsic copes.
                Operand::Imm(_) if op.call().is_some() || op == Op::Return => {}
                Operand::Imm(value) => *arg = self.word(i64::from(value).cast_unsigned()),
            }
        }
        self.code.push(instr);
    }

    /// Appends an instruction whose result is an integer in a new register.
    pub(super) fn value(&mut self, op: Op, args: &[Operand]) -> Reg {
        let dest = Reg::new(Kind::Pseudo, Class::Int, self.known.len());
        self.known.push(Knowledge { time: self.time - 1, ..Knowledge::default() });
        self.registers.add(self.block);
        self.push(op, Some(dest), args);
        dest
    }

    /// `word` as an immediate, or else in a new register.
    #[inline]
    pub(super) fn word(&mut self, word: u64) -> Operand {
        match self.target.immediate(word) {
            Some(value) => Operand::Imm(value),
            None => self.value(Op::Const(word), &[]).into(),
        }
    }

    pub(super) fn with_constant(&mut self, op: Binary, left: Reg, word: u64) -> Reg {
        let right = self.word(word);
        self.value(Op::Binary(op), &[left.into(), right])
    }

    /// Makes `dest` hold `result`: by computing it there, if it is new and serves nothing else.
    pub(super) fn deliver(&mut self, result: Reg, dest: Reg) {
        let is_free = result.index() + 1 == self.known.len()
            && self.registers[result].reads == 0
            && !self.known[result.index()].is_needed;
        match self.code.last_mut() {
            Some(last) if is_free && last.dest == Some(result) => {
                last.dest = Some(dest);
                self.known.pop();
                self.registers.remove_last();
            }
            _ => self.push(Op::Move, Some(dest), &[result.into()]),
        }
    }
}

/// The bits of its first operand that `instr` keeps, if all that it does is to clear the others.
#[inline]
fn masks(instr: &Instr) -> Option<u64> {
    match instr.op {
        Op::Binary(Binary::And) => instr.args[1].word(),
        op if op == Routine::Low8.into() => Some(0xFF),
        op if op == Routine::Low16.into() => Some(0xFFFF),
        _ => None,
    }
}
