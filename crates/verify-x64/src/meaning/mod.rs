//! Runs a block of Rtl on terms, and says for each instruction what its code has to do.

mod calls;
mod vectors;

use floey_base::Prim::{self, IntAdd, IntEq};
use floey_base::{Failure, Id, Sort, Span};
use floey_object::Part;
use floey_rtl::{
    Base, Binary, Block, Class, Cond, GlobalId, Instr, Intrinsic, Mode, Op, Operand, Reg,
};
use smallvec::SmallVec;

pub(crate) use self::vectors::{words_read, words_set};
use crate::duties::{Duties, Transfer};
use crate::flaw::{Flaw, require};
use crate::narrow::Claims;
use crate::processor::Access;
use crate::registers::{Registers, scalar};
use crate::simplify::ones;
use crate::state::{Setting, Stack};
use crate::terms::{HALF, Term, Terms};

const NO_MEANING: Flaw = Flaw::Unproved("the checker does not know this operation");

/// The state of the Rtl, apart from the stack.
pub(crate) struct Source {
    pub registers: Registers,
    /// The further results that it has given in this block, and that have no home in the frame.
    given: Vec<(Reg, Term)>,
    /// What the latest call by Floey's convention has left, if that was in this block.
    returned: Option<Registers>,
    is_framed: bool,
}

/// One instruction of the Rtl at work.
pub(crate) struct Meaning<'a> {
    pub setting: &'a Setting<'a>,
    pub claims: Claims<'a>,
    pub source: &'a mut Source,
    pub stack: &'a Stack,
    pub terms: &'a mut Terms,
    pub duties: &'a mut Duties,
}

impl Source {
    pub(crate) fn new(registers: Registers, is_framed: bool) -> Source {
        Source { registers, given: Vec::new(), returned: None, is_framed }
    }
}

impl Meaning<'_> {
    /// Of a `switch` this leaves the goal to be set for each target.
    pub(crate) fn run(&mut self, instr: &Instr, block: &Block, width: u8) -> Result<(), Flaw> {
        self.duties.advance();
        let args: SmallVec<[Term; 4]> = instr.args.iter().map(|&arg| self.operand(arg)).collect();
        if instr.op.is_end() {
            return self.end(instr, block, &args);
        } else if width > 0 || instr.op.vector().is_some() {
            return self.vector(instr, width, &args);
        }
        match (instr.dest, self.operation(instr, &args)?) {
            (Some(dest), value) if dest.in_memory() => {
                self.duties.writes.push((self.setting.frame.offset(dest), value));
            }
            (Some(dest), value) => self.source.registers[dest] = value,
            (None, _) => {}
        }
        Ok(())
    }

    fn operand(&mut self, operand: Operand) -> Term {
        match operand {
            Operand::Imm(value) => self.terms.word(i64::from(value).cast_unsigned()),
            Operand::Reg(reg) if reg.in_memory() => {
                self.stacked(self.setting.frame.offset(reg), self.claims.bits(reg))
            }
            Operand::Reg(reg) => self.source.registers[reg],
        }
    }

    /// A word of the stack, in which only these `bits` were set when the block started.
    fn stacked(&mut self, offset: i64, bits: u64) -> Term {
        let word = self.stack.word(offset, self.terms);
        if !self.stack.0.contains_key(&offset) {
            self.terms.assume(word, bits);
        }
        word
    }

    /// Gives the result, or zero if there is none.
    fn operation(&mut self, instr: &Instr, args: &[Term]) -> Result<Term, Flaw> {
        Ok(match instr.op {
            Op::Move => args[0],
            Op::Const(word) => self.terms.word(word),
            Op::Address(mode) => self.address(mode, args)?,
            Op::Binary(Binary::MulHigh) => self.terms.mul_high(args[0], args[1]),
            op @ (Op::Unary(_) | Op::Binary(_)) => {
                self.primitive(op.prim().ok_or(NO_MEANING)?, args, instr.span)?
            }
            Op::BinaryLoad(op, mode) => {
                let access = Access::new(self.address(mode, args)?, 8);
                let loaded = self.load(access);
                self.primitive(op.prim().ok_or(NO_MEANING)?, &[args[0], loaded], instr.span)?
            }
            Op::Set(cond) => self.condition(cond, args),
            Op::Select(cond) => {
                let holds = self.condition(cond, args);
                self.terms.choice(holds, args[2], args[3])
            }
            Op::Load(width, mode) => {
                let access = Access::new(self.address(mode, args)?, width as u32);
                self.load(access)
            }
            Op::Store(width, mode) => {
                let access = Access::new(self.address(mode, args)?, width as u32);
                self.store(access, args[0])
            }
            Op::Increase(width, mode) => {
                let access = Access::new(self.address(mode, args)?, width as u32);
                let old = self.load(access);
                let sum = self.terms.apply(IntAdd, old, args[0]);
                self.store(access, sum)
            }
            Op::Fail(failure, cond) => {
                let holds = self.condition(cond, args);
                self.fail_if(holds, failure, instr.span);
                Term::ZERO
            }
            op if let Some(intrinsic) = op.intrinsic() => self.intrinsic(intrinsic, instr, args)?,
            Op::Call(callee, convention) => self.call(instr, callee, convention, args)?,
            Op::Nop | Op::Jump | Op::Branch(_) | Op::Switch | Op::Return | Op::TailCall(_) => {
                Term::ZERO
            }
        })
    }

    fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        instr: &Instr,
        args: &[Term],
    ) -> Result<Term, Flaw> {
        let mut access = |size: u8| Access {
            is_linear: matches!(intrinsic, Intrinsic::Peek(_) | Intrinsic::Poke(_)),
            ..Access::new(
                self.terms.apply(IntAdd, args[args.len() - 2], args[args.len() - 1]),
                size.into(),
            )
        };
        let number = instr.args.last().and_then(|last| last.word()).unwrap_or(0) as usize;
        let (frame, further) = (&self.setting.frame, self.setting.machine.further_results);
        match intrinsic {
            Intrinsic::Primitive(prim) => return self.primitive(prim, args, instr.span),
            Intrinsic::Load(size) | Intrinsic::Peek(size) => {
                let access = access(size);
                return Ok(self.load(access));
            }
            Intrinsic::Store(size) | Intrinsic::Poke(size) => {
                let access = access(size);
                self.store(access, args[0]);
            }
            Intrinsic::Require => {
                let fails = self.terms.apply(IntEq, args[0], Term::ZERO);
                let message =
                    self.address(Mode::at(Base::Global(GlobalId::new(number)), 0), &[])?;
                self.trap_if(fails, message, instr.span)?;
            }
            Intrinsic::Trap => self.trap_if(Term::ONE, args[0], instr.span)?,
            Intrinsic::Give => {
                let reg = further[instr.args[0].class() as usize][number];
                self.source.given.retain(|given| given.0 != reg);
                match frame.given.iter().find(|home| home.0 == reg) {
                    Some(&(_, home)) => self.duties.writes.push((home, args[0])),
                    None => self.source.given.push((reg, args[0])),
                }
            }
            Intrinsic::Take => {
                let reg = further[instr.dest.map_or(Class::Int, Reg::class) as usize][number];
                return match frame.taken.iter().find(|home| home.0 == reg) {
                    Some(&(_, home)) => Ok(self.stacked(home, self.claims.bits_to_take(reg))),
                    None if let Some(returned) = &self.source.returned => Ok(returned[reg]),
                    None => Err(Flaw::Wrong("a further result is not kept until it is taken")),
                };
            }
            _ => return Err(NO_MEANING),
        }
        Ok(Term::ZERO)
    }

    fn primitive(&mut self, prim: Prim, args: &[Term], span: Span) -> Result<Term, Flaw> {
        let (a, b) = (args[0], args.get(1).copied().unwrap_or(Term::ZERO));
        let sort = prim.params()[0];
        // Rtl demands zeros above the operands of these. The bounds of addresses may not rest on that.
        if sort == Sort::Real32 && prim.result() == Sort::Real32 {
            if self.claims.are_made() && args.iter().any(|&arg| self.terms.bits(arg) > HALF) {
                return Err(Flaw::Unproved("a real of 32 bits may have other bits above it"));
            }
            args.iter().for_each(|&arg| self.terms.assume(arg, HALF));
        }
        if prim.effect().is_partial() {
            let divisor = self.terms.low(sort.bits().unwrap_or(64), b);
            let is_zero = self.terms.apply(IntEq, divisor, Term::ZERO);
            self.fail_if(is_zero, Failure::DivisionByZero, span);
        }
        self.duties.subject = Some((prim, a, b));
        Ok(self.terms.apply(prim, a, b))
    }

    fn condition(&mut self, cond: Cond, args: &[Term]) -> Term {
        let (a, b) = (args[0], args[1]);
        if let Cond::Real(comparison) = cond {
            self.duties.subject = Prim::comparing(Sort::Real, comparison).map(|it| (it, a, b));
        }
        self.terms.condition(cond, a, b)
    }

    /// The registers of the address are the last of `args`.
    fn address(&mut self, mode: Mode, args: &[Term]) -> Result<Term, Flaw> {
        let (layout, registers) = (self.setting.layout, &args[args.len() - mode.registers()..]);
        let mut place = |(part, offset): (Part, u32)| self.terms.place(part, offset.into());
        let mut sum = match mode.base {
            Base::None => Term::ZERO,
            Base::Reg => registers[0],
            Base::Global(id) => place(layout.globals[id.index()]),
            Base::Function(id) => place((Part::Text, layout.functions[id.index()].0.start)),
            Base::Data(id) => place((Part::Data, layout.records[id.index()])),
            Base::Area => {
                require(self.source.is_framed, "the area is used outside the frame")?;
                self.terms.plus(Term::STACK, self.setting.frame.area.start)
            }
        };
        if let (Some(&index), 1..) = (registers.last(), mode.scale) {
            sum = self.terms.add_scaled(sum, index, mode.scale.into());
        }
        Ok(self.terms.plus(sum, mode.offset.into()))
    }

    fn load(&mut self, access: Access) -> Term {
        let value = self.terms.unknown(ones(8 * access.size));
        self.duties.accesses.push(Transfer { access, is_store: false, value: scalar(value) });
        value
    }

    fn store(&mut self, access: Access, value: Term) -> Term {
        let value = self.terms.low(8 * access.size, value);
        self.duties.accesses.push(Transfer { access, is_store: true, value: scalar(value) });
        Term::ZERO
    }
}
