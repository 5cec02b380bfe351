//! Runs the blocks of one function on terms.

use floey_base::{Failure, Id};
use floey_graph::Dominators;
use floey_rtl::{
    Base, Binary, Block, BlockId, Class, Function, Instr, Intrinsic, Mode, Op, Operand, Reg, Width,
};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::terms::{Node, Term, Terms, Truth};

/// Something that both functions must do, in the same order.
#[derive(Debug, PartialEq)]
pub(super) enum Effect {
    Store {
        width: Width,
        address: Term,
        value: Term,
    },
    Fail(Failure, Truth),
    /// A division, which fails if this is zero.
    Divide(Term),
    /// A call, or an end other than a jump or a branch.
    Other(Op, SmallVec<[(Class, Term); 4]>),
}

/// How a pseudo-register gets its values, in the two functions together.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Role {
    /// Each function sets it at most once. It has one term in each, and the two are unrelated.
    #[default]
    Single,
    /// It must be equal in both between blocks. The old function sets it only on the way to this
    /// join, so it is unchanged since then.
    Joined(BlockId),
    /// It must be equal in both between blocks, and nothing more is known.
    Shared,
}

/// What the runs of the two functions have in common. Blocks are those of the old one.
pub(super) struct Common {
    pub(super) terms: Terms,
    pub(super) roles: Vec<Role>,
    pub(super) dominators: Dominators,
    pub(super) block: BlockId,
}

/// A register's term, and the block that gave it.
type Held = Option<(BlockId, Term)>;

pub(super) struct Run {
    values: Vec<Held>,
    /// The shared registers that the present block has set, each with what it held before.
    pub(super) written: Vec<(Reg, Held)>,
    pub(super) effects: Vec<Effect>,
    /// The loads of the present block, each with the number of effects before it.
    pub(super) loads: Vec<(Term, usize)>,
    stores: usize,
    /// For each divisor, the latest block in which a division by it could fail.
    divisors: HashMap<Term, BlockId>,
}

/// A register was read that has no term yet.
pub(super) struct Unset;

impl Run {
    pub(super) fn new(function: &Function, common: &mut Common) -> Run {
        let mut values = vec![None; common.roles.len()];
        for param in &function.params {
            let term = common.terms.intern(Node::Start(param.index(), BlockId::ENTRY));
            values[param.index()] = Some((BlockId::ENTRY, term));
        }
        let (written, effects, loads, divisors) = Default::default();
        Run { values, written, effects, loads, stores: 0, divisors }
    }

    pub(super) fn start_block(&mut self) {
        self.written.clear();
        self.effects.clear();
        self.loads.clear();
        self.stores = 0;
    }

    pub(super) fn value(&self, operand: Operand, common: &mut Common) -> Result<Term, Unset> {
        let reg = match operand {
            Operand::Imm(value) => {
                return Ok(common.terms.constant(i64::from(value).cast_unsigned()));
            }
            Operand::Reg(reg) => reg.index(),
        };
        match (common.roles[reg], self.values[reg]) {
            (Role::Single, held) => held.map(|(_, term)| term).ok_or(Unset),
            (_, Some((block, term))) if block == common.block => Ok(term),
            (Role::Joined(join), _) if common.block != BlockId::ENTRY => {
                Ok(common.terms.intern(Node::Start(reg, join)))
            }
            _ => Ok(common.terms.intern(Node::Start(reg, common.block))),
        }
    }

    pub(super) fn set(&mut self, reg: Reg, term: Term, common: &Common) {
        let old = self.values[reg.index()].replace((common.block, term));
        if common.roles[reg.index()] != Role::Single {
            self.written.push((reg, old));
        }
    }

    /// Takes both runs past a block that both functions have, unless they differ in what it reads. It then
    /// does the same in both, whatever that is.
    pub(super) fn skip_with(
        &mut self,
        other: &mut Run,
        block: &Block,
        common: &mut Common,
    ) -> bool {
        let is_single = |reg: &Reg, common: &Common| common.roles[reg.index()] == Role::Single;
        let mut read = block.instrs.iter().flat_map(Instr::uses).filter(|it| is_single(it, common));
        if !read.all(|reg| self.values[reg.index()] == other.values[reg.index()]) {
            return false;
        }
        for instr in &block.instrs {
            let Some(dest) = instr.dest.filter(|it| is_single(it, common)) else { continue };
            let term = match instr.op {
                Op::Const(word) => common.terms.constant(word),
                Op::Address(mode) if instr.is_constant() => address(&mut common.terms, mode, &[]),
                _ => common.terms.unknown(),
            };
            self.set(dest, term, common);
            other.set(dest, term, common);
        }
        true
    }

    /// Runs the instructions of an arm, then takes them back. Gives what they left in shared
    /// registers, the first time that each is listed; `None` if they have an effect.
    pub(super) fn try_out(
        &mut self,
        instrs: &[Instr],
        common: &mut Common,
    ) -> Result<Option<Vec<(Reg, Term)>>, Unset> {
        let (written, effects, loads) = (self.written.len(), self.effects.len(), self.loads.len());
        instrs.iter().try_for_each(|instr| self.instr(instr, common))?;
        self.loads.truncate(loads);
        let mut results = Vec::new();
        for (reg, old) in self.written.drain(written..).rev() {
            let last = std::mem::replace(&mut self.values[reg.index()], old);
            results.extend(last.map(|(_, term)| (reg, term)));
        }
        Ok((self.effects.len() == effects).then_some(results))
    }

    /// A jump or a branch does nothing here.
    pub(super) fn instr(&mut self, instr: &Instr, common: &mut Common) -> Result<(), Unset> {
        let mut args: SmallVec<[Term; 4]> = SmallVec::new();
        for &arg in &instr.args {
            args.push(self.value(arg, common)?);
        }
        let result = match instr.op {
            Op::Nop | Op::Jump | Op::Branch(_) => return Ok(()),
            Op::Move => args[0],
            Op::Const(word) => common.terms.constant(word),
            Op::Address(mode) => address(&mut common.terms, mode, &args),
            Op::Unary(op) => common.terms.unary(op, args[0]),
            Op::Binary(op) => self.binary(op, args[0], args[1], common),
            Op::BinaryLoad(op, mode) => {
                let loaded = self.load(Width::Word, mode, &args, common);
                self.binary(op, args[0], loaded, common)
            }
            Op::Set(cond) => {
                let truth = common.terms.test(cond, args[0], args[1]);
                common.terms.answer(truth)
            }
            Op::Select(cond) => {
                let truth = common.terms.test(cond, args[0], args[1]);
                common.terms.choice(truth, args[2], args[3])
            }
            Op::Load(width, mode) => self.load(width, mode, &args, common),
            Op::Store(width, mode) | Op::Increase(width, mode) => {
                let mut value = args[0];
                if let Op::Increase(..) = instr.op {
                    let old = self.load(width, mode, &args, common);
                    value = common.terms.binary(Binary::Add, old, value);
                }
                let address = address(&mut common.terms, mode, &args);
                self.effects.push(Effect::Store { width, address, value });
                self.stores += 1;
                return Ok(());
            }
            Op::Fail(failure, cond) => {
                self.effects.push(Effect::Fail(failure, common.terms.test(cond, args[0], args[1])));
                return Ok(());
            }
            op if let Some(intrinsic) = op.intrinsic().filter(|_| op.is_pure()) => {
                let memory = op.loads().then_some((common.block, self.stores));
                let term = common.terms.intrinsic(op, args, memory);
                self.loads.extend(memory.map(|_| (term, self.effects.len())));
                match intrinsic.is_test() && common.terms.word(term).is_none() {
                    true => common.terms.answer(Truth { test: term, holds: true }),
                    false => term,
                }
            }
            Op::Call(..) | Op::Switch | Op::Return | Op::TailCall(_) => {
                match instr.op.intrinsic() {
                    Some(Intrinsic::Poke(size)) => args[0] = common.terms.low_bytes(args[0], size),
                    Some(Intrinsic::Primitive(prim)) => common.terms.cut_for(prim, &mut args),
                    _ => {}
                }
                let classes = instr.args.iter().map(|arg| arg.class());
                self.effects.push(Effect::Other(instr.op, classes.zip(args).collect()));
                self.stores += usize::from(instr.op.stores());
                let Some(dest) = instr.dest else { return Ok(()) };
                let result = common.terms.intern(Node::Result(
                    common.block,
                    self.effects.len(),
                    dest.class(),
                ));
                match instr.op.intrinsic() {
                    Some(Intrinsic::Peek(size @ (1 | 2))) => common.terms.low_bytes(result, size),
                    _ => result,
                }
            }
        };
        instr.dest.into_iter().for_each(|dest| self.set(dest, result, common));
        Ok(())
    }

    /// A division can fail only if none by the same divisor has come before it.
    fn binary(&mut self, op: Binary, a: Term, b: Term, common: &mut Common) -> Term {
        if op.can_fail() && matches!(common.terms.word(b), None | Some(0)) {
            let dominates = |earlier: &BlockId| {
                common.dominators.dominates(earlier.index(), common.block.index())
            };
            if !self.divisors.get(&b).is_some_and(dominates) {
                self.divisors.insert(b, common.block);
                self.effects.push(Effect::Divide(b));
            }
        }
        common.terms.binary(op, a, b)
    }

    fn load(&mut self, width: Width, mode: Mode, args: &[Term], common: &mut Common) -> Term {
        let address = address(&mut common.terms, mode, args);
        let term = common.terms.intern(Node::Load(width, address, common.block, self.stores));
        self.loads.push((term, self.effects.len()));
        term
    }
}

/// The registers of the address are the last of `args`.
fn address(terms: &mut Terms, Mode { base, scale, offset }: Mode, args: &[Term]) -> Term {
    let mut registers = args.iter().rev().copied();
    let mut parts: SmallVec<[(Term, u64); 2]> = SmallVec::new();
    if scale != 0 {
        parts.extend(registers.next().map(|index| (index, scale.into())));
    }
    match base {
        Base::None => {}
        Base::Reg => parts.extend(registers.next().map(|base| (base, 1))),
        symbol => parts.push((terms.intern(Node::Symbol(symbol)), 1)),
    }
    terms.sum(&parts, i64::from(offset).cast_unsigned())
}
