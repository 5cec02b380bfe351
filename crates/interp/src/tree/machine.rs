//! The state of one run, and the loop that executes instructions.

use std::io::Write;

use floey_base::{Failure, IdVec, Prim};
use floey_tree::{ArrayId, Dialect, FuncId, Program, TypeId};

use super::code::{Code, Instruction, List, Slot, Target};
use super::heap::Heap;
use super::show;
use crate::memory::{Memory, push, zeroed};
use crate::{Fault, Outcome, Run};

const MOST_CALLS: usize = 20_000_000;
const MOST_STACK_WORDS: usize = 1 << 28;

pub(super) struct Machine<'a> {
    program: &'a Program,
    code: &'a Code,
    output: &'a mut dyn Write,
    pub(super) heap: Heap,
    memory: Memory,
    /// Each is made when first used. An element is stored xor its initial word.
    arrays: IdVec<ArrayId, (Vec<u64>, u64)>,
    /// The constants, and then the frames.
    stack: Vec<u64>,
    /// Where the current frame starts and ends.
    frame: usize,
    top: usize,
    /// The instruction and frame of each caller.
    callers: Vec<(u32, u32)>,
    /// Operands on their way to parameters or fields.
    values: Vec<u64>,
    /// The instruction that is being executed.
    at: usize,
    operations: u64,
}

/// How the outermost function was left.
enum Stop {
    Returned(u64),
    /// With what it carries in [`Machine::values`].
    Left(u32),
    OutOfFuel,
}

impl<'a> Machine<'a> {
    pub(super) fn new(
        program: &'a Program,
        code: &'a Code,
        output: &'a mut dyn Write,
    ) -> Machine<'a> {
        Machine {
            program,
            code,
            output,
            heap: Heap::new(code.shapes.clone()),
            memory: Memory::default(),
            arrays: IdVec::filled((Vec::new(), 0), program.decls.arrays.len()),
            stack: code.constants.clone(),
            frame: code.constants.len(),
            top: code.constants.len(),
            callers: Vec::new(),
            values: Vec::new(),
            at: 0,
            operations: 0,
        }
    }

    pub(super) fn run(mut self, function: FuncId, args: &[u64], fuel: u64) -> Run {
        self.values.extend(args);
        let ended = self
            .enter(function)
            .and_then(|()| self.execute(fuel))
            .and_then(|stop| self.finish(function, stop));
        let outcome =
            ended.unwrap_or_else(|fault| Outcome::Failed(fault, self.code.spans[self.at]));
        Run { outcome, operations: self.operations }
    }

    fn finish(&mut self, function: FuncId, stop: Stop) -> Result<Outcome, Fault> {
        let decls = &self.program.decls;
        match (stop, &self.program.functions[function].outcome) {
            (Stop::OutOfFuel, _) => return Ok(Outcome::OutOfFuel),
            (Stop::Returned(word), &floey_tree::Outcome::Value(ty)) if ty != TypeId::UNIT => {
                self.values = vec![word];
                self.print(&[ty], Dialect::Floey)?;
            }
            (Stop::Left(branch), floey_tree::Outcome::Branches(specs)) => {
                let spec = &specs[branch as usize];
                write!(self.output, "{} ", &decls.names[spec.name])?;
                self.print(&spec.fields, Dialect::Floey)?;
            }
            _ => {}
        }
        let leak = self.memory.leak().filter(|_| decls.dialect == Dialect::Bril);
        Ok(leak.map_or(Outcome::Finished, |span| Outcome::Failed(Fault::Leak, span)))
    }

    fn execute(&mut self, fuel: u64) -> Result<Stop, Fault> {
        let code = self.code;
        let mut exits_left = fuel.saturating_mul(10);
        loop {
            let instruction = code.instructions[self.at];
            let is_free = matches!(
                instruction,
                Instruction::Copy(..)
                    | Instruction::Exit(..)
                    | Instruction::Return(_)
                    | Instruction::Leave(..)
            );
            self.operations += u64::from(!is_free);
            if self.operations > fuel {
                return Ok(Stop::OutOfFuel);
            }
            let (result, value) = match instruction {
                Instruction::Copy(result, a) => (result, self.read(a)),
                Instruction::Null(result) => (result, 0),
                Instruction::Unary(result, prim, a) => {
                    (result, prim.eval(&[self.read(a)]).unwrap_or(Ok(0))?)
                }
                Instruction::Binary(result, prim, a, b) => {
                    (result, prim.eval(&[self.read(a), self.read(b)]).unwrap_or(Ok(0))?)
                }
                Instruction::Effect(result, prim, args) => (result, self.effect(prim, args)?),
                Instruction::Construct(result, shape, fields) => {
                    (result, self.construct(shape, fields)?)
                }
                Instruction::Foreign => return Err(Fault::Foreign),
                Instruction::Get(result, array, indices) => {
                    let at = self.element(array, indices)?;
                    (result, self.arrays[array].0[at] ^ self.arrays[array].1)
                }
                Instruction::Put(result, array, operands) => {
                    let at = self.element(array, operands)?;
                    let value = self.read(code.slots[operands.range().end - 1]);
                    self.arrays[array].0[at] = value ^ self.arrays[array].1;
                    (result, 0)
                }
                Instruction::Exit(target, args) => {
                    let Some(left) = exits_left.checked_sub(1) else { return Ok(Stop::OutOfFuel) };
                    exits_left = left;
                    self.gather(args);
                    self.go_to(code.targets[target as usize]);
                    continue;
                }
                Instruction::Case(subject, branches) => {
                    self.decide(self.read(subject), &code.targets[branches.range()]);
                    continue;
                }
                Instruction::Call(_, callee, args) | Instruction::Control(callee, args, _) => {
                    self.gather(args);
                    if self.callers.len() == MOST_CALLS {
                        return Err(Fault::StackOverflow);
                    }
                    push(&mut self.callers, (self.at as u32, self.frame as u32))
                        .map_err(|_| Fault::StackOverflow)?;
                    self.frame = self.top;
                    self.enter(callee)?;
                    continue;
                }
                Instruction::TailCall(callee, args) => {
                    self.gather(args);
                    self.enter(callee)?;
                    continue;
                }
                Instruction::Return(value) => match (self.read(value), self.leave()) {
                    (value, Some(Instruction::Call(result, ..))) => (result, value),
                    (value, _) => return Ok(Stop::Returned(value)),
                },
                Instruction::Leave(branch, args) => {
                    self.gather(args);
                    let Some(Instruction::Control(_, _, first)) = self.leave() else {
                        return Ok(Stop::Left(branch));
                    };
                    self.go_to(code.targets[(first + branch) as usize]);
                    continue;
                }
            };
            self.stack[result.position(self.frame)] = value;
            self.at += 1;
        }
    }

    #[inline]
    fn read(&self, slot: Slot) -> u64 {
        self.stack[slot.position(self.frame)]
    }

    #[inline]
    fn gather(&mut self, list: List) {
        self.values.clear();
        self.values.extend(
            self.code.slots[list.range()].iter().map(|slot| self.stack[slot.position(self.frame)]),
        );
    }

    /// Binds the gathered values.
    #[inline]
    fn go_to(&mut self, target: Target) {
        for (param, &value) in self.code.slots[target.params.range()].iter().zip(&self.values) {
            self.stack[param.position(self.frame)] = value;
        }
        self.at = target.start as usize;
    }

    #[inline]
    fn decide(&mut self, subject: u64, branches: &[Target]) {
        let Some((shape, fields)) = self.heap.open(subject) else {
            self.at = branches[subject as usize].start as usize;
            return;
        };
        self.values.clear();
        self.values.extend_from_slice(fields);
        self.go_to(branches[shape.tag as usize]);
    }

    /// Starts `callee` in the current frame, on the gathered values.
    #[inline]
    fn enter(&mut self, callee: FuncId) -> Result<(), Fault> {
        let (root, size) = self.code.functions[callee];
        self.top = self.frame + size;
        if self.top > self.stack.len() {
            if self.top > MOST_STACK_WORDS
                || self.stack.try_reserve(self.top - self.stack.len()).is_err()
            {
                return Err(Fault::StackOverflow);
            }
            self.stack.resize(self.top, 0);
        }
        self.go_to(root);
        Ok(())
    }

    /// Goes back to the caller, and gives the instruction that called.
    #[inline]
    fn leave(&mut self) -> Option<Instruction> {
        let (at, frame) = self.callers.pop()?;
        (self.at, self.top, self.frame) = (at as usize, self.frame, frame as usize);
        Some(self.code.instructions[self.at])
    }

    fn construct(&mut self, shape: u32, fields: List) -> Result<u64, Fault> {
        if self.heap.wants_collection() {
            let decls = &self.program.decls;
            let of_data =
                |&id: &ArrayId| !decls.types.constructors(decls.arrays[id].element).is_empty();
            let arrays = decls.arrays.ids().filter(of_data).map(|id| &self.arrays[id]);
            let elements =
                arrays.flat_map(|(words, initial)| words.iter().map(move |word| word ^ initial));
            self.heap.collect(self.stack[..self.top].iter().copied().chain(elements))?;
        }
        self.gather(fields);
        self.heap.construct(shape, &self.values)
    }

    /// The position of an element. Every index is checked, whatever a pass claims to have proved.
    #[inline]
    fn element(&mut self, id: ArrayId, indices: List) -> Result<usize, Fault> {
        let array = &self.program.decls.arrays[id];
        let mut position = 0_u64;
        for (&size, &index) in array.sizes.iter().zip(&self.code.slots[indices.range()]) {
            let index = Some(self.read(index))
                .filter(|&index| index < size)
                .ok_or(Failure::IndexOutOfBounds)?;
            position = position.wrapping_mul(size).wrapping_add(index);
        }
        if self.arrays[id].0.is_empty() {
            let count = array
                .sizes
                .iter()
                .fold(1_usize, |count, &size| count.saturating_mul(size as usize));
            self.arrays[id] =
                (zeroed(count)?, self.program.decls.types.initial_word(array.element).unwrap_or(0));
        }
        Ok(position as usize)
    }

    #[inline]
    fn effect(&mut self, prim: Prim, args: List) -> Result<u64, Fault> {
        let code = self.code;
        self.gather(args);
        match (prim, &self.values[..]) {
            (Prim::Load, &[pointer]) => return self.memory.load(pointer),
            (Prim::Offset, &[pointer, distance]) => {
                return self.memory.offset(pointer, distance.cast_signed());
            }
            (Prim::Alloc, &[count]) => {
                return self.memory.alloc(count.cast_signed(), code.spans[self.at]);
            }
            (Prim::Store, &[pointer, value]) => self.memory.store(pointer, value)?,
            (Prim::Free, &[pointer]) => self.memory.free(pointer)?,
            (Prim::PutChar, &[word]) => write!(self.output, "{}", show::character(word))?,
            (Prim::PrintBril, _) => self.print(&code.types[args.range()], Dialect::Bril)?,
            (Prim::Print, _) => self.print(&code.types[args.range()], Dialect::Floey)?,
            _ => unreachable!("{prim:?} has no meaning here"),
        }
        Ok(0)
    }

    /// Prints the gathered values as one line.
    fn print(&mut self, types: &[TypeId], dialect: Dialect) -> Result<(), Fault> {
        for (position, (&word, &ty)) in self.values.iter().zip(types).enumerate() {
            self.output.write_all(&b" "[..position.min(1)])?;
            show::value(&self.program.decls, &self.heap, (word, ty), dialect, self.output)?;
        }
        Ok(self.output.write_all(b"\n")?)
    }
}
