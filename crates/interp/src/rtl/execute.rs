//! One run: the stack of calls, and what each instruction does.

use floey_base::{Id, Span};
use floey_rtl::{
    Base, BlockId, Callee, Convention, FuncId, Function, Instr, Intrinsic, Mode, Op, Operand, Reg,
    Type,
};

use super::memory::Memory;
use super::vectors::Vectors;
use super::{RtlInterpreter, routines, values};
use crate::{Call, Fault, Host, Outcome, Run, Stop};

/// The most registers of all the calls in progress together.
const MOST_REGISTERS: usize = 1 << 27;
/// Added to the number of a function or a type, to make an address that no region has.
const SYMBOL: u64 = 1 << 63;
/// Room for the further results of one class.
const FURTHER: usize = 64;

/// Where each register that a function mentions is kept in its frame.
#[derive(Debug)]
pub(super) struct Registers {
    by_key: Vec<u32>,
    count: usize,
    /// Where the further results start that it gives, and those that it can take.
    given: Option<usize>,
    taken: Option<usize>,
}

impl Registers {
    pub(super) fn new(function: &Function) -> Registers {
        let mentioned = function.instrs().flat_map(|instr| instr.uses().chain(instr.dest));
        // Place zero takes the writes to places that are never mentioned.
        let mut registers = Registers { by_key: Vec::new(), count: 1, given: None, taken: None };
        for key in function.params.iter().copied().chain(mentioned).map(Reg::key) {
            registers.by_key.resize(registers.by_key.len().max(key + 1), 0);
            if registers.by_key[key] == 0 {
                registers.by_key[key] = registers.count as u32;
                registers.count += 1;
            }
        }
        [registers.given, registers.taken] = [Intrinsic::Give, Intrinsic::Take].map(|kind| {
            function.instrs().any(|instr| instr.op.intrinsic() == Some(kind)).then(|| {
                registers.count += 2 * FURTHER;
                registers.count - 2 * FURTHER
            })
        });
        registers
    }
}

#[derive(Clone, Copy)]
struct Frame {
    function: FuncId,
    block: BlockId,
    /// The instruction that is running.
    index: usize,
    /// Where its registers start.
    base: usize,
    area: u64,
}

pub(super) struct Execution<'a, 'host> {
    interpreter: &'a RtlInterpreter<'a>,
    pub host: &'a mut Host<'host>,
    pub memory: Memory,
    pub globals: Vec<u64>,
    /// The address of the three words that describe the present linear memory, or zero.
    pub linear: u64,
    callers: Vec<Frame>,
    registers: Vec<Option<u64>>,
    vectors: Vectors,
    /// The operands of the instruction that is running.
    pub args: Vec<u64>,
    span: Span,
    executed: u64,
    fuel: u64,
}

impl<'a, 'host> Execution<'a, 'host> {
    pub(super) fn new(
        interpreter: &'a RtlInterpreter<'a>,
        fuel: u64,
        host: &'a mut Host<'host>,
    ) -> Execution<'a, 'host> {
        Execution {
            interpreter,
            host,
            memory: Memory::default(),
            globals: Vec::new(),
            linear: 0,
            callers: Vec::new(),
            registers: Vec::new(),
            vectors: Vectors::default(),
            args: Vec::new(),
            span: Span::NONE,
            executed: 0,
            fuel,
        }
    }

    pub(super) fn run(mut self, function: FuncId, args: Vec<u64>, result: Type) -> Run {
        self.args = args;
        let ended = self.execute(function, result);
        self.host.linear_memory = self.memory.take_linear();
        self.host.conclude(ended, self.span, self.executed)
    }

    fn execute(&mut self, function: FuncId, result_type: Type) -> Result<Outcome, Stop> {
        let program = self.interpreter.program;
        for global in program.globals.values() {
            self.globals.push(self.memory.alloc(global.size)?);
        }
        for (id, contents) in &program.contents {
            let start = self.globals[id.index()];
            self.memory.bytes_mut(start, contents.bytes.len())?.copy_from_slice(&contents.bytes);
            for &(offset, address) in &contents.addresses {
                self.memory.store(start + u64::from(offset), 8, self.symbol(address))?;
            }
        }
        let mut frame = self.enter(function)?;
        while self.executed < self.fuel {
            let block = &program.functions[frame.function][frame.block];
            let instr = &block.instrs[frame.index];
            (self.span, self.executed) = (instr.span, self.executed + 1);
            self.read_operands(instr, frame)?;
            let go_to = |position: u64| {
                let target = block.targets.get(position as usize).ok_or(Fault::NoTarget);
                target.map(|&block| Frame { block, index: 0, ..frame })
            };
            frame = match instr.op {
                Op::Jump => go_to(0)?,
                Op::Branch(cond) => go_to(u64::from(!cond.eval(self.args[0], self.args[1])))?,
                Op::Switch => go_to(self.args[0])?,
                Op::Call(callee @ (Callee::Function(_) | Callee::Indirect), _) => {
                    crate::memory::push(&mut self.callers, frame)?;
                    let callee = self.callee(callee, instr)?;
                    self.enter(callee)?
                }
                Op::TailCall(callee @ (Callee::Function(_) | Callee::Indirect)) => {
                    self.leave(frame)?;
                    let callee = self.callee(callee, instr)?;
                    self.enter(callee)?
                }
                Op::Return | Op::TailCall(_) => {
                    self.hand_over_results(frame);
                    self.leave(frame)?;
                    let result = match instr.op {
                        Op::TailCall(callee) => self.call_host(callee)?,
                        _ => self.args.first().copied(),
                    };
                    let Some(caller) = self.callers.pop() else {
                        if result_type != Type::Unit {
                            self.print(result.ok_or(Fault::UnsetRegister)?, result_type)?;
                            self.host.streams.output.write_all(b"\n")?;
                        }
                        return Ok(Outcome::Finished);
                    };
                    self.complete(caller, result)
                }
                _ => {
                    let result = self.operation(instr, frame)?;
                    self.complete(frame, result)
                }
            };
        }
        Ok(Outcome::OutOfFuel)
    }

    fn register(&mut self, frame: Frame, key: usize) -> &mut Option<u64> {
        let by_key = &self.interpreter.registers[frame.function.index()].by_key;
        let place = by_key.get(key).copied().unwrap_or(0);
        &mut self.registers[frame.base + place as usize]
    }

    fn read_operands(&mut self, instr: &Instr, frame: Frame) -> Result<(), Fault> {
        self.args.clear();
        for &arg in &instr.args {
            let word = if let Operand::Reg(reg) = arg {
                *self.register(frame, reg.key())
            } else {
                arg.word()
            };
            self.args.push(word.ok_or(Fault::UnsetRegister)?);
        }
        Ok(())
    }

    /// Finishes the instruction that `frame` is running, and moves on to the next.
    fn complete(&mut self, frame: Frame, result: Option<u64>) -> Frame {
        let function = &self.interpreter.program.functions[frame.function];
        let instr = &function[frame.block].instrs[frame.index];
        if function.allocated {
            let destroyed = self.interpreter.machine.destroyed_keys(instr);
            destroyed.for_each(|key| *self.register(frame, key) = None);
        }
        instr.dest.into_iter().for_each(|dest| *self.register(frame, dest.key()) = result);
        Frame { index: frame.index + 1, ..frame }
    }

    /// The function that a call reaches. An address is taken off the operands.
    fn callee(&mut self, callee: Callee, instr: &Instr) -> Result<FuncId, Fault> {
        if let Callee::Function(id) = callee {
            return Ok(id);
        }
        let functions = &self.interpreter.program.functions;
        let number =
            usize::try_from(self.args.remove(0) ^ SYMBOL).ok().filter(|&it| it < functions.len());
        let fits = |&id: &FuncId| {
            let classes = functions[id].params.iter().map(|param| param.class());
            // A tail call cannot say which convention it means, and needs none if all is in registers.
            let is_meant =
                |(_, convention): (Callee, Convention)| functions[id].convention == convention;
            let for_c = self.interpreter.machine.convention(Convention::C);
            (instr.op.call().is_some_and(is_meant)
                || instr.op.is_end() && for_c.fit_in_registers(classes.clone()))
                && classes.eq(instr.args[1..].iter().map(|it| it.class()))
        };
        number.map(FuncId::new).filter(fits).ok_or(Fault::NoTarget)
    }

    fn enter(&mut self, id: FuncId) -> Result<Frame, Fault> {
        let (function, base) = (&self.interpreter.program.functions[id], self.registers.len());
        let count = self.interpreter.registers[id.index()].count;
        if base + count > MOST_REGISTERS {
            return Err(Fault::StackOverflow);
        }
        self.registers.try_reserve(count).map_err(|_| Fault::StackOverflow)?;
        self.registers.resize(base + count, None);
        let area = if function.area > 0 { self.memory.alloc(function.area.into())? } else { 0 };
        let frame = Frame { function: id, block: BlockId::ENTRY, index: 0, base, area };
        for (at, param) in function.params.iter().enumerate() {
            *self.register(frame, param.key()) = Some(self.args[at]);
        }
        Ok(frame)
    }

    /// Lets the caller take the further results of `frame`, which returns. Any others read as zero.
    fn hand_over_results(&mut self, frame: Frame) {
        let RtlInterpreter { program, registers, .. } = self.interpreter;
        let caller = self
            .callers
            .last()
            .filter(|_| program.functions[frame.function].convention == Convention::Floey);
        let Some(taken) =
            caller.and_then(|it| Some(it.base + registers[it.function.index()].taken?))
        else {
            return;
        };
        for at in 0..2 * FURTHER {
            let given = registers[frame.function.index()].given;
            let word = given.and_then(|given| self.registers[frame.base + given + at]);
            self.registers[taken + at] = word.or(Some(0));
        }
    }

    fn leave(&mut self, frame: Frame) -> Result<(), Fault> {
        self.registers.truncate(frame.base);
        if frame.area == 0 { Ok(()) } else { self.memory.free(frame.area) }
    }

    fn address(&self, Mode { base, scale, offset }: Mode, frame: Frame) -> u64 {
        let mut registers = self.args.iter().rev().copied();
        let index = if scale == 0 { 0 } else { registers.next().unwrap_or(0) };
        let start = match base {
            Base::None => 0,
            Base::Reg => registers.next().unwrap_or(0),
            Base::Area => frame.area,
            symbol => self.symbol(symbol),
        };
        start.wrapping_add(index.wrapping_mul(scale.into())).wrapping_add_signed(offset.into())
    }

    fn symbol(&self, base: Base) -> u64 {
        match base {
            Base::Global(id) => self.globals[id.index()],
            Base::Function(id) => SYMBOL + id.index() as u64,
            Base::Data(id) => SYMBOL + id.index() as u64,
            Base::None | Base::Reg | Base::Area => unreachable!("{base:?} is no symbol"),
        }
    }

    /// `give` or `take`.
    fn further_result(&mut self, instr: &Instr, frame: Frame) -> Result<Option<u64>, Fault> {
        let Registers { given, taken, .. } = self.interpreter.registers[frame.function.index()];
        let class = instr.dest.map_or(instr.args[0].class(), Reg::class);
        let start = frame.base + FURTHER * class as usize + self.args[self.args.len() - 1] as usize;
        if instr.dest.is_some() {
            return self.registers[start + taken.unwrap_or(0)]
                .ok_or(Fault::UnsetRegister)
                .map(Some);
        }
        self.registers[start + given.unwrap_or(0)] = Some(self.args[0]);
        Ok(None)
    }

    fn operation(&mut self, instr: &Instr, frame: Frame) -> Result<Option<u64>, Stop> {
        let op = instr.op;
        let address = op.mode().map_or(0, |mode| self.address(mode, frame));
        let (args, memory) = (&self.args, &mut self.memory);
        Ok(Some(match op {
            Op::Move => {
                self.vectors.copy(instr);
                args[0]
            }
            Op::Const(word) => word,
            Op::Address(_) => address,
            Op::Unary(op) => op.eval(args[0]),
            Op::Binary(op) => op.eval(args[0], args[1])?,
            Op::BinaryLoad(op, _) => op.eval(args[0], memory.load(address, 8)?)?,
            Op::Set(cond) => cond.eval(args[0], args[1]).into(),
            Op::Select(cond) => args[if cond.eval(args[0], args[1]) { 2 } else { 3 }],
            Op::Load(width, _) => memory.load(address, width as usize)?,
            Op::Store(width, _) | Op::Increase(width, _) => {
                let adds = matches!(op, Op::Increase(..));
                let old = if adds { memory.load(address, width as usize)? } else { 0 };
                memory.store(address, width as usize, old.wrapping_add(args[0]))?;
                return Ok(None);
            }
            Op::Fail(failure, cond) if cond.eval(args[0], args[1]) => {
                return Err(failure.into());
            }
            Op::Call(Callee::Routine(routine), _) => {
                return match routine.intrinsic() {
                    Some(Intrinsic::Give | Intrinsic::Take) => {
                        Ok(self.further_result(instr, frame)?)
                    }
                    Some(Intrinsic::Vector(vector)) => {
                        Ok(self.vectors.run(vector, instr, args, memory)?)
                    }
                    Some(intrinsic) => routines::intrinsic(self, intrinsic),
                    None => routines::call(self, routine),
                };
            }
            Op::Call(callee, _) => return self.call_host(callee),
            Op::Nop | Op::Fail(..) => return Ok(None),
            Op::Jump | Op::Branch(_) | Op::Switch | Op::Return | Op::TailCall(_) => {
                unreachable!("the caller carries out the end of a block")
            }
        }))
    }

    fn call_host(&mut self, callee: Callee) -> Result<Option<u64>, Stop> {
        let Callee::Extern(id) = callee else { return Err(Fault::Foreign.into()) };
        let (declared, Host { functions, streams, .. }) =
            (&self.interpreter.program.externs[id], &mut *self.host);
        let function = functions.get_mut(&declared.name).ok_or(Fault::Foreign)?;
        let word = function(&mut Call {
            args: &self.args,
            memory: &mut self.memory,
            streams,
            span: self.span,
        })?;
        Ok(declared.result.map(|_| word))
    }

    pub(super) fn print(&mut self, word: u64, ty: Type) -> Result<(), Fault> {
        let (program, limit) = (self.interpreter.program, self.fuel.saturating_add(2));
        values::write(program, &self.memory, (word, ty), limit, self.host.streams.output)
    }
}
