//! The well-formedness check: targets, arities, classes, the machine's demands, and no read of an
//! unset register.

mod declarations;
mod demands;
mod unset;

use floey_base::{Diagnostic, Id, Report, Sources, Span};
use floey_graph::SharedSet;

use crate::{
    Base, Block, BlockId, Callee, Class, Cond, Convention, Function, GlobalId, Instr, Intrinsic,
    Kind, Machine, Mode, Op, Operand, Program, Reg, Width, Widths,
};

/// A broken rule, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {fault}")]
#[non_exhaustive]
pub struct IllFormed {
    /// The function, block and instruction, in words.
    pub place: String,
    /// The source of that place.
    pub span: Span,
    /// The rule.
    pub fault: Fault,
}

impl IllFormed {
    /// This fault, to be displayed with its file, line and source.
    pub fn report<'a>(&self, sources: &'a Sources) -> Report<'a> {
        Report::new(sources, vec![Diagnostic::error(self.span, self.to_string())])
    }
}

/// A rule of well-formed Rtl that is broken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// A block has no end, or has one before its last instruction.
    #[error("a block must end in one jump, branch, switch, return or tail call")]
    End,
    /// The targets do not suit the end.
    #[error("wrong targets: each must exist, and none may be the first block")]
    Targets,
    /// Too many operands, or too few.
    #[error("wrong number of operands: expected {0}")]
    Arity(usize),
    /// An operand is of the wrong class, or is an immediate where none can be.
    #[error("operand {0} is of the wrong class, or must be a register")]
    Operand(usize),
    /// The result is missing, unwanted or of the wrong class.
    #[error("the result is missing, unwanted or of the wrong class")]
    Result,
    /// An address that cannot be formed.
    #[error("this address cannot be formed, or lies outside what it starts from")]
    Address,
    /// A call of nothing, or by the wrong convention.
    #[error("the callee does not exist, or has another convention")]
    Callee,
    /// A register that is read may have no value.
    #[error("`{0}` is read where it may not be set")]
    Unset(String),
    /// A register that this function cannot have.
    #[error("`{0}` cannot be used here")]
    Register(String),
    /// Allocated code that the machine cannot run.
    #[error("the machine demands {0}")]
    Machine(&'static str),
    /// A vector where a word must be, a word in place of a vector, or a vector of another size.
    #[error("operand {0} may not hold a word, or the size of vector, that is needed here")]
    Vector(usize),
    /// A declaration is wrong.
    #[error("{0}")]
    Declaration(&'static str),
}

/// The largest frame, in words. The guard below the stack is larger.
const FRAME_LIMIT: usize = 1 << 22;

/// Checks a whole program.
pub fn check(program: &Program, machine: &Machine) -> Result<(), IllFormed> {
    declarations::check(program).map_err(|rule| IllFormed {
        place: "the declarations".into(),
        span: Span::NONE,
        fault: Fault::Declaration(rule),
    })?;
    let mut functions = program.functions.values().iter();
    functions.try_for_each(|function| check_function(function, program, machine))
}

/// Checks one function, against the declarations and the signatures of `program`.
pub fn check_function(
    function: &Function,
    program: &Program,
    machine: &Machine,
) -> Result<(), IllFormed> {
    let checker = Checker { function, program, machine };
    let ill_formed = |place: String, span, fault| IllFormed {
        place: format!("function `{}`{place}", function.name),
        span,
        fault,
    };
    let in_header = |fault| ill_formed(String::new(), function.span, fault);
    let in_block = |block: BlockId, at: usize, fault| {
        let span = function[block].instrs.get(at).map_or(function.span, |instr| instr.span);
        ill_formed(format!(", block b{}, instruction {}", block.index(), at + 1), span, fault)
    };
    checker.header().map_err(in_header)?;
    for (id, block) in function.blocks.iter() {
        checker.block(block).map_err(|(at, fault)| in_block(id, at, fault))?;
    }
    if let Some(reg) = pseudo_in_both_classes(function) {
        return Err(in_header(Fault::Register(machine.name(reg))));
    }
    let unset = unset::first_read(function, machine)
        .map(|it| (it.0, it.1, Fault::Unset(machine.name(it.2))));
    match unset.or_else(|| Widths::new(function).fault) {
        Some((block, at, fault)) => Err(in_block(block, at, fault)),
        None => Ok(()),
    }
}

/// `r1` and `f1` would share their storage.
fn pseudo_in_both_classes(function: &Function) -> Option<Reg> {
    let mut classes: Vec<Option<Class>> = vec![None; function.pseudo_count];
    let mentioned = function.instrs().flat_map(|instr| instr.uses().chain(instr.dest));
    let mut pseudos = function.params.iter().copied().chain(mentioned).filter(|it| it.is_pseudo());
    pseudos.find(|reg| *classes[reg.index()].get_or_insert(reg.class()) != reg.class())
}

fn has_address(function: &Function) -> bool {
    function.convention != Convention::Preserving
}

#[derive(Clone, Copy)]
struct Checker<'a> {
    function: &'a Function,
    program: &'a Program,
    machine: &'a Machine,
}

#[inline]
fn require(holds: bool, fault: Fault) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(fault) }
}

/// A class, and whether an immediate will do.
type Expected = (Class, bool);

impl Checker<'_> {
    fn header(self) -> Result<(), Fault> {
        let Function { params, blocks, area, convention, .. } = self.function;
        require(!blocks.is_empty(), Fault::End)?;
        require(*area as usize <= 8 * FRAME_LIMIT, Fault::Declaration("the area is too large"))?;
        let for_c = !self.function.exported || *convention == Convention::C;
        require(for_c, Fault::Declaration("an exported function needs the C convention"))?;
        let mut seen = SharedSet::default();
        for &param in params {
            self.register(param)?;
            require(!seen.contains(param.key()), Fault::Declaration("a parameter repeats"))?;
            seen.insert(param.key());
        }
        let placed = !self.function.allocated || self.arrivals().eq(params.iter().copied());
        require(placed, Fault::Machine("parameters where the convention puts them"))
    }

    fn arrivals(self) -> impl Iterator<Item = Reg> {
        let classes = self.function.params.iter().map(|param| param.class());
        self.machine.convention(self.function.convention).places(classes, Kind::Incoming)
    }

    #[inline]
    fn register(self, reg: Reg) -> Result<(), Fault> {
        let usable = match reg.kind() {
            Kind::Pseudo => reg.index() < self.function.pseudo_count,
            Kind::Machine => {
                let listed = self.machine.registers.get(reg.index());
                listed.is_some_and(|&(_, class)| class == reg.class())
                    && !self.machine.reserved.contains(reg)
            }
            Kind::Incoming => reg.index() < self.function.params.len(),
            Kind::Slot | Kind::Outgoing => reg.index() < FRAME_LIMIT,
        };
        if usable && reg.is_pseudo() != self.function.allocated {
            return Ok(());
        }
        Err(self.unusable(reg))
    }

    #[cold]
    fn unusable(self, reg: Reg) -> Fault {
        Fault::Register(self.machine.name(reg))
    }

    fn block(self, block: &Block) -> Result<(), (usize, Fault)> {
        let last = block.instrs.len().checked_sub(1).ok_or((0, Fault::End))?;
        for (at, instr) in block.instrs.iter().enumerate() {
            let placed = require(instr.op.is_end() == (at == last), Fault::End);
            placed.and_then(|()| self.instr(instr)).map_err(|fault| (at, fault))?;
        }
        let count = match block.end().op {
            Op::Jump => 1,
            Op::Branch(_) => 2,
            Op::Switch => block.targets.len().max(1),
            _ => 0,
        };
        let exists = |target: &BlockId| (1..self.function.blocks.len()).contains(&target.index());
        let fits = block.targets.len() == count && block.targets.iter().all(exists);
        require(fits, Fault::Targets).map_err(|fault| (last, fault))
    }

    fn instr(self, instr: &Instr) -> Result<(), Fault> {
        instr.uses().try_for_each(|reg| self.register(reg))?;
        instr.dest.map_or(Ok(()), |dest| self.register(dest))?;
        let (mut fit, result) = self.signature(instr)?;
        if let Some(mode) = instr.op.mode() {
            require(self.can_form(mode, instr.op), Fault::Address)?;
            fit = fit.then(instr, std::iter::repeat_n((Class::Int, false), mode.registers()));
        }
        if fit.expected != instr.args.len() {
            return Err(Fault::Arity(fit.expected));
        } else if let Some(at) = fit.misfit {
            return Err(Fault::Operand(at + 1));
        }
        let dropped = instr.dest.is_none() && self.may_drop_result(instr.op, result);
        require(dropped || instr.dest.map(Reg::class) == result, Fault::Result)?;
        if self.function.allocated { demands::check(instr, self.machine) } else { Ok(()) }
    }

    /// A call may leave its result unnamed only if that comes in a register which it destroys anyway.
    fn may_drop_result(self, op: Op, result: Option<Class>) -> bool {
        let Some((_, convention)) = op.true_call() else { return false };
        let rules = self.machine.convention(convention);
        result.is_none_or(|class| rules.clobbers.contains(rules.results[class as usize]))
    }

    /// How the values of `instr` fit those that it takes, and the class of its result.
    fn signature(self, instr: &Instr) -> Result<(Fit, Option<Class>), Fault> {
        let int = Class::Int;
        let own = instr.dest.map_or(int, Reg::class);
        let compared = |cond: Cond| [(cond.class(), false), (cond.class(), true)];
        let accessed = |width, class| if width == Width::Byte { int } else { class };
        let takes = |values: &[Expected], result| {
            Ok((Fit::default().then(instr, values.iter().copied()), result))
        };
        match instr.op {
            Op::Nop | Op::Jump => takes(&[], None),
            Op::Move => takes(&[(own, false)], Some(own)),
            Op::Const(_) => takes(&[], Some(own)),
            Op::Address(_) => takes(&[], Some(int)),
            Op::Unary(op) => takes(&[(op.classes().0, false)], Some(op.classes().1)),
            Op::Binary(op) => {
                let (class, _) = op.classes();
                takes(&[(class, false), (class, op.takes_immediate())], Some(class))
            }
            Op::BinaryLoad(op, _) => takes(&[(op.classes().0, false)], Some(op.classes().1)),
            Op::Set(cond) => takes(&compared(cond), Some(int)),
            Op::Select(cond) => {
                let [a, b] = compared(cond);
                takes(&[a, b, (own, false), (own, false)], Some(own))
            }
            Op::Load(width, _) => takes(&[], Some(accessed(width, own))),
            Op::Store(width, _) => {
                let class = instr.args.first().map_or(int, |arg| arg.class());
                takes(&[(accessed(width, class), true)], None)
            }
            Op::Increase(..) => takes(&[(int, true)], None),
            Op::Fail(_, cond) | Op::Branch(cond) => takes(&compared(cond), None),
            Op::Switch => takes(&[(int, false)], None),
            Op::Return => takes(self.function.result.map(|of| (of, true)).as_slice(), None),
            Op::Call(callee, convention) => self.callee(instr, callee, convention),
            Op::TailCall(callee) => {
                let own = self.function.convention;
                let theirs = instr.op.call().map_or(own, |(_, convention)| convention);
                let (values, result) = self.callee(instr, callee, theirs)?;
                // Only Floey's functions pop their stack arguments, whoever has put them there.
                let arguments = instr.args.iter().skip(usize::from(callee == Callee::Indirect));
                let can_jump = [own, theirs] == [Convention::Floey; 2]
                    || own != Convention::Preserving
                        && self
                            .machine
                            .convention(theirs)
                            .fit_in_registers(arguments.map(|it| it.class()));
                require(can_jump, Fault::Callee)?;
                let fits = callee == Callee::Indirect || result == self.function.result;
                require(fits, Fault::Result).map(|()| (values, None))
            }
        }
    }

    fn callee(
        self,
        instr: &Instr,
        callee: Callee,
        convention: Convention,
    ) -> Result<(Fit, Option<Class>), Fault> {
        let (any, none) = (|class: &Class| (*class, true), Fit::default());
        let (values, result, expected) = match callee {
            Callee::Function(id) => {
                let function = self.program.functions.get(id).ok_or(Fault::Callee)?;
                let values = function.params.iter().map(|param| any(&param.class()));
                (none.then(instr, values), function.result, function.convention)
            }
            Callee::Extern(id) => {
                let declared = self.program.externs.get(id).ok_or(Fault::Callee)?;
                (none.then(instr, declared.params.iter().map(any)), declared.result, Convention::C)
            }
            Callee::Routine(routine) => {
                let number = instr.args.last().and_then(|last| last.word()).map(|it| it as usize);
                let exists = match routine.intrinsic() {
                    Some(Intrinsic::Require) => number.is_some_and(|number| self.is_text(number)),
                    Some(Intrinsic::Give | Intrinsic::Take) => {
                        let class = routine.result().unwrap_or(routine.params()[0]);
                        let count = self.machine.further_results[class as usize].len();
                        number.is_some_and(|number| number < count)
                            && (routine.result().is_some()
                                || self.function.convention == Convention::Floey)
                    }
                    _ => true,
                };
                require(exists, Fault::Operand(instr.args.len()))?;
                (
                    none.then(instr, routine.params().iter().map(any)),
                    routine.result(),
                    Convention::C,
                )
            }
            Callee::Indirect => {
                let rest = instr.args.iter().skip(1).map(|arg| any(&arg.class()));
                let values = [(Class::Int, false)].into_iter().chain(rest);
                let expected =
                    if convention == Convention::C { convention } else { Convention::Floey };
                (none.then(instr, values), instr.dest.map(Reg::class), expected)
            }
        };
        require(convention == expected, Fault::Callee).map(|()| (values, result))
    }

    /// Whether the global with this number never changes, and ends in a zero.
    fn is_text(self, number: usize) -> bool {
        let Some(id) = (number < self.program.globals.len()).then(|| GlobalId::new(number)) else {
            return false;
        };
        let size = self.program.globals[id].size;
        self.program
            .contents
            .get(&id)
            .is_some_and(|it| it.is_constant && (it.bytes.len() as u64) < size)
    }

    fn can_form(self, mode: Mode, op: Op) -> bool {
        let inside = |size: u64| u64::try_from(mode.offset).is_ok_and(|offset| offset <= size);
        let bare = matches!(op, Op::Address(_)) && mode.offset == 0;
        let symbolic = match mode.base {
            _ if matches!(op, Op::BinaryLoad(binary, _) if !binary.takes_memory()) => false,
            Base::Reg => return matches!(mode.scale, 0 | 1 | 2 | 4 | 8),
            Base::None => return matches!(mode.scale, 1 | 2 | 4 | 8),
            Base::Area => self.function.area > 0 && inside(self.function.area.into()),
            Base::Global(id) => self.program.globals.get(id).is_some_and(|it| inside(it.size)),
            Base::Data(id) => bare && self.program.data.get(id).is_some(),
            Base::Function(id) => {
                let function = self.program.functions.get(id);
                bare && function.is_some_and(has_address)
            }
        };
        symbolic && mode.scale == 0
    }
}

/// How the first operands of an instruction compare with those that it takes.
#[derive(Clone, Copy, Default)]
struct Fit {
    expected: usize,
    /// The position of the first that does not suit.
    misfit: Option<usize>,
}

impl Fit {
    /// The same, after these further operands.
    #[inline]
    fn then(mut self, instr: &Instr, more: impl IntoIterator<Item = Expected>) -> Fit {
        let args = &instr.args[..];
        for (class, immediate) in more {
            let fits = |arg: &Operand| arg.class() == class && (immediate || arg.reg().is_some());
            if !args.get(self.expected).is_some_and(fits) {
                self.misfit.get_or_insert(self.expected);
            }
            self.expected += 1;
        }
        self
    }
}
