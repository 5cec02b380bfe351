//! A machine as data: its registers, its conventions, and what each instruction demands.

use floey_base::InstructionSet;

use crate::{Callee, Class, Instr, Kind, Op, Reg, RegSet};

/// How a function is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Convention {
    /// Between Floey functions. The callee pops its stack arguments, so any tail call is a jump.
    Floey,
    /// The platform's, for C.
    C,
    /// For rare paths: the callee saves nearly every register, so a call disturbs nothing.
    Preserving,
}

/// What one [`Convention`] means on a machine.
#[derive(Clone, Debug)]
pub struct CallRules {
    /// The registers for arguments, by [`Class`]. Further arguments go on the stack.
    pub arguments: [Vec<Reg>; 2],
    /// The register for the result, by [`Class`].
    pub results: [Reg; 2],
    /// What a call destroys, which includes all of the above that it uses. The callee saves the rest.
    pub clobbers: RegSet,
}

/// What an instruction demands of the allocator.
#[derive(Clone, Copy, Debug, Default)]
pub struct Constraints {
    /// Which operand the result shares a register with.
    pub tie: Tie,
    /// The registers that the first two operands must be in. Calls follow their [`CallRules`].
    pub fixed: [Option<Reg>; 2],
    /// The register that the result comes in.
    pub result: Option<Reg>,
    /// What it destroys. Unless it is a call, no operand but a fixed one may be there.
    pub clobbers: RegSet,
    /// Bit `i` is set if operand `i` can be a slot. At most one operand is.
    pub slots: u8,
}

/// Which operand the result of an instruction shares a register with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tie {
    /// None.
    #[default]
    Free,
    /// It is shorter if the result is in this operand or one after it.
    Prefers(u8),
    /// It must be the first: a two-address instruction.
    First,
    /// It must be the first or the second.
    Either,
}

/// Everything that the passes know about their target.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Machine {
    /// What its instructions can do, and which are cheap.
    pub instructions: InstructionSet,
    /// The name and class of each register, by index. There are at most 64.
    pub registers: Vec<(&'static str, Class)>,
    /// What the allocator hands out, by [`Class`], best first.
    pub allocatable: [Vec<Reg>; 2],
    /// What no instruction may name, such as the stack pointer.
    pub reserved: RegSet,
    /// One more register of each [`Class`], which only moves, constants and addresses leave alone.
    pub scratch: [Reg; 2],
    /// The rules of each [`Convention`].
    pub conventions: [CallRules; 3],
    /// Where a function [gives](crate::Intrinsic::Give) results after the first, by [`Class`].
    pub further_results: [&'static [Reg]; 2],
    /// Where an indirect call takes its target from.
    pub call_target: Reg,
    /// The arguments on the stack are padded to a multiple of this many words.
    pub stack_alignment: usize,
    /// The demands of each instruction other than calls, returns, moves and constants.
    pub rules: fn(&Instr) -> Constraints,
    /// Whether an instruction needs no scratch register for itself, and so may read and set it.
    pub(crate) spares_scratch: fn(&Instr) -> bool,
    /// Whether the second instruction can do the first's work on the way to the operand at this position.
    pub(crate) absorbs: fn(&Instr, &Instr, usize) -> bool,
}

pub(crate) const fn int(index: usize) -> Reg {
    Reg::new(Kind::Machine, Class::Int, index)
}

pub(crate) const fn real(index: usize) -> Reg {
    Reg::new(Kind::Machine, Class::Real, index)
}

impl Machine {
    /// The fewest registers of a class that [`Machine::with_registers`] leaves.
    pub const FEWEST_REGISTERS: usize = 4;

    /// A machine for tests and teaching, with three registers of each class. One is saved by the
    /// callee and two carry arguments. Arithmetic has two addresses and no memory operands.
    pub fn toy() -> Machine {
        let names = ["a", "b", "c", "t", "target", "x", "y", "z", "u"];
        let class = |index| if index < 5 { Class::Int } else { Class::Real };
        let rules = CallRules {
            arguments: [vec![int(0), int(1)], vec![real(5), real(6)]],
            results: [int(0), real(5)],
            clobbers: [int(0), int(1), int(4), real(5), real(6)].into_iter().collect(),
        };
        Machine {
            instructions: InstructionSet::LOAD_STORE,
            registers: (0..names.len()).map(|index| (names[index], class(index))).collect(),
            allocatable: [(0..3).map(int).collect(), (5..8).map(real).collect()],
            reserved: RegSet::EMPTY,
            scratch: [int(3), real(8)],
            conventions: [rules.clone(), rules.clone(), rules],
            further_results: const { [&[int(1), int(2)], &[real(6)]] },
            call_target: int(4),
            stack_alignment: 1,
            rules: |instr| match instr.op {
                Op::Binary(_) => Constraints { tie: Tie::First, ..Constraints::default() },
                // Its four operands would not fit otherwise.
                Op::Select(_) => Constraints { slots: 0b1000, ..Constraints::default() },
                _ => Constraints::default(),
            },
            spares_scratch: |_| false,
            absorbs: |_, _, _| false,
        }
    }

    /// This machine, allocating from only its first `count` registers of each class.
    pub fn with_registers(mut self, count: usize) -> Machine {
        for class in &mut self.allocatable {
            class.truncate(count.max(Machine::FEWEST_REGISTERS));
        }
        self
    }

    /// The register with this index.
    #[inline]
    pub fn register(&self, index: usize) -> Reg {
        Reg::new(Kind::Machine, self.registers[index].1, index)
    }

    /// How the text form writes `reg`.
    pub fn name(&self, reg: Reg) -> String {
        match self.registers.get(reg.index()) {
            Some((name, _)) if reg.kind() == Kind::Machine => format!("%{name}"),
            _ => format!("{reg:?}"),
        }
    }

    /// The rules of `convention`.
    #[inline]
    pub fn convention(&self, convention: Convention) -> &CallRules {
        &self.conventions[convention as usize]
    }

    /// What `instr` demands.
    #[inline]
    pub fn constraints(&self, instr: &Instr) -> Constraints {
        let mut constraints = Constraints::default();
        if let Some((_, convention)) = instr.op.true_call() {
            let rules = self.convention(convention);
            constraints.result = instr.dest.map(|dest| rules.results[dest.class() as usize]);
            constraints.clobbers = rules.clobbers | RegSet::from_iter(constraints.result);
        } else if matches!(instr.op, Op::Return) {
            let results = self.convention(Convention::Floey).results;
            constraints.fixed[0] = instr.args.first().map(|arg| results[arg.class() as usize]);
        } else if !matches!(instr.op, Op::Move | Op::Const(_)) {
            return (self.rules)(instr);
        }
        constraints
    }

    /// Whether `first` and `next` can be one instruction, if only `next` reads the result of `first`.
    /// An allocator allows that by passing the result in the scratch register.
    #[inline]
    pub fn fuses(&self, first: &Instr, next: &Instr) -> bool {
        let Some(result) = first.dest else { return false };
        let mut readers = (0..next.args.len()).filter(|&at| next.args[at] == result.into());
        match (readers.next(), readers.next()) {
            (Some(_), None) if first.op.is_test() => next.tested() == Some(result),
            (Some(at), None) => (self.absorbs)(first, next, at),
            _ => false,
        }
    }

    /// Every register that `instr` leaves without a value, once it is allocated.
    #[inline]
    pub fn destroyed(&self, instr: &Instr) -> RegSet {
        match instr.op {
            Op::Move | Op::Const(_) | Op::Address(_) | Op::Nop | Op::Jump => RegSet::EMPTY,
            _ => self.constraints(instr).clobbers | RegSet::from_iter(self.scratch),
        }
    }

    /// The [keys](Reg::key) of every register and `out` slot that `instr` leaves without a value,
    /// once it is allocated.
    #[inline]
    pub fn destroyed_keys(&self, instr: &Instr) -> impl Iterator<Item = usize> + use<> {
        self.destroyed(instr).indices().chain(self.destroyed_slots(instr).map(Reg::key))
    }

    /// The `out` slots among those. A callee that pops its stack arguments owns their padding too.
    #[inline]
    pub(crate) fn destroyed_slots(&self, instr: &Instr) -> impl Iterator<Item = Reg> + use<> {
        let passed = || instr.uses().filter(|place| place.kind() == Kind::Outgoing).count();
        let slots = match instr.op {
            Op::Call(_, Convention::C) => passed(),
            Op::Call(..) => passed().next_multiple_of(self.stack_alignment),
            _ => 0,
        };
        (0..slots).map(|index| Reg::new(Kind::Outgoing, Class::Int, index))
    }

    /// Calls `visit` with the position of each operand of `instr` that has a fixed place, and that
    /// place. `constraints` are those of `instr`.
    #[inline]
    pub fn each_fixed(
        &self,
        instr: &Instr,
        constraints: &Constraints,
        mut visit: impl FnMut(usize, Reg),
    ) {
        if let Some((callee, convention)) = instr.op.true_call() {
            let target = (callee == Callee::Indirect).then_some(self.call_target);
            let classes = instr.args.iter().skip(target.iter().len()).map(|arg| arg.class());
            let places = self.convention(convention).places(classes, Kind::Outgoing);
            target.into_iter().chain(places).enumerate().for_each(|(at, place)| visit(at, place));
        } else {
            for (at, place) in constraints.fixed.into_iter().enumerate() {
                place.into_iter().for_each(|place| visit(at, place));
            }
        }
    }
}

impl CallRules {
    /// Whether arguments of these classes all go in registers.
    pub fn fit_in_registers(&self, classes: impl Iterator<Item = Class>) -> bool {
        !self.places(classes, Kind::Outgoing).any(Reg::in_memory)
    }

    /// Where arguments of these classes go. Those on the stack are of kind `overflow`.
    pub fn places(
        &self,
        classes: impl Iterator<Item = Class>,
        overflow: Kind,
    ) -> impl Iterator<Item = Reg> {
        let (mut taken, mut stacked) = ([0; 2], 0);
        classes.map(move |class| {
            let register = self.arguments[class as usize].get(taken[class as usize]);
            taken[class as usize] += 1;
            stacked += usize::from(register.is_none());
            register.copied().unwrap_or_else(|| Reg::new(overflow, class, stacked - 1))
        })
    }
}
