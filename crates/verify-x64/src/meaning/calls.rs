//! The meaning of what leaves straight-line code: calls, failures and traps, and the ends of blocks.

use floey_base::{Failure, Span};
use floey_object::Part;
use floey_rtl::{Base, Block, Callee, Class, Convention, Instr, Kind, Mode, Op, Reg, Routine};

use super::Meaning;
use crate::duties::{self, Aftermath, Call, Goal};
use crate::flaw::{Flaw, require};
use crate::frame::popped;
use crate::registers::{RAX, Registers};
use crate::state::Setting;
use crate::terms::{HALF, Term};

impl Meaning<'_> {
    /// The register for an integer argument of a C function.
    fn argument(&self, number: usize) -> Reg {
        self.setting.machine.convention(Convention::C).arguments[Class::Int as usize][number]
    }

    fn names(&mut self) -> Result<Term, Flaw> {
        let names = self.setting.layout.names.ok_or(Flaw::Wrong("there is no table of names"))?;
        Ok(self.terms.place(Part::Text, names as i64))
    }

    pub(super) fn fail_if(&mut self, condition: Term, failure: Failure, span: Span) {
        let text = match self.setting.layout.sources.locate(span) {
            Some(place) => format!("{failure} at {place}"),
            None => failure.to_string(),
        };
        let (callee, text) =
            (duties::Callee::Named("floey_fail".into()), Some((self.argument(0), text)));
        self.duties.stop = Some((condition, Call { callee, arguments: Vec::new(), text }));
    }

    pub(super) fn trap_if(
        &mut self,
        condition: Term,
        message: Term,
        span: Span,
    ) -> Result<(), Flaw> {
        let place = self.setting.layout.sources.locate(span).map(|place| place.to_string());
        let call = Call {
            callee: duties::Callee::Named("floey_trap".into()),
            arguments: vec![(self.argument(0), message), (self.argument(2), self.names()?)],
            text: Some((self.argument(1), place.unwrap_or_default())),
        };
        self.duties.stop = Some((condition, call));
        Ok(())
    }

    /// The callee and the arguments of a call or a tail call.
    fn transfer(&mut self, instr: &Instr, callee: Callee, args: &[Term]) -> Result<Call, Flaw> {
        let passed = instr.uses().zip(args.iter().copied());
        let mut arguments: Vec<_> = passed.skip(usize::from(callee == Callee::Indirect)).collect();
        let callee = match callee {
            Callee::Function(id) => {
                duties::Callee::At(self.address(Mode::at(Base::Function(id), 0), &[])?)
            }
            Callee::Indirect => duties::Callee::At(args[0]),
            Callee::Extern(id) => {
                // A variadic function is told how many vector registers hold arguments.
                let is_vector = |reg: &Reg| reg.class() == Class::Real && !reg.in_memory();
                let count = self.terms.word(instr.uses().filter(is_vector).count() as u64);
                arguments.push((self.setting.machine.register(RAX), count));
                duties::Callee::Named(self.setting.layout.program.externs[id].name.clone())
            }
            Callee::Routine(routine) => {
                if routine == Routine::EnterMemory {
                    arguments.push((self.argument(1), self.names()?));
                }
                duties::Callee::Named(format!("floey_{}", routine.name()))
            }
        };
        Ok(Call { callee, arguments, text: None })
    }

    pub(super) fn call(
        &mut self,
        instr: &Instr,
        callee: Callee,
        convention: Convention,
        args: &[Term],
    ) -> Result<Term, Flaw> {
        let (call, Setting { machine, frame, .. }) =
            (self.transfer(instr, callee, args)?, self.setting);
        let (registers, stacked) = (Registers::unknown(self.terms), stack_arguments(instr));
        let popped = popped(convention, stacked);
        let offsets = (0..popped.max(8 * stacked as i64)).step_by(8);
        let words: Vec<_> =
            offsets.map(|offset| (frame.bottom + offset, self.terms.unknown(u64::MAX))).collect();
        self.duties.writes.extend_from_slice(&words);
        for index in self.claims.results_of(callee).indices() {
            self.terms.assume(registers[machine.register(index)], HALF);
        }
        if convention == Convention::Floey {
            self.duties
                .writes
                .extend(frame.taken.iter().map(|&(reg, home)| (home, registers[reg])));
            self.source.returned = Some(registers);
        }
        let aftermath = Aftermath { registers, destroyed: machine.destroyed(instr), words, popped };
        self.duties.call = Some(Box::new((call, aftermath)));
        Ok(instr.dest.map_or(Term::ZERO, |dest| registers[dest]))
    }

    pub(super) fn end(&mut self, instr: &Instr, block: &Block, args: &[Term]) -> Result<(), Flaw> {
        let Setting { machine, function, frame, .. } = self.setting;
        let is_kept = self.source.given.is_empty() || block.targets.is_empty();
        require(is_kept, "a further result is not kept until the function returns")?;
        self.duties.goal = match (instr.op, instr.op.call()) {
            (Op::Branch(cond), _) => {
                Goal::Block(self.condition(cond, args), [block.targets[0], block.targets[1]])
            }
            (Op::Return, _) => {
                let mut results = std::mem::take(&mut self.source.given);
                let places = machine.convention(function.convention).results;
                results.extend(function.result.map(|class| (places[class as usize], args[0])));
                let waiting = frame.given.iter();
                results
                    .extend(waiting.map(|&(reg, home)| (reg, self.stack.word(home, self.terms))));
                Goal::Return(results)
            }
            (_, Some((Callee::Extern(_), _)))
                if !self.source.given.is_empty() || !frame.given.is_empty() =>
            {
                return Err(Flaw::Unproved("a C function may destroy further results"));
            }
            (_, Some((callee, convention))) => Goal::TailCall(
                self.transfer(instr, callee, args)?,
                popped(convention, stack_arguments(instr)),
            ),
            _ => Goal::jump(block.targets[0]),
        };
        Ok(())
    }
}

fn stack_arguments(call: &Instr) -> usize {
    call.uses().filter(|place| place.kind() == Kind::Outgoing).count()
}
