//! The state of one run, and the loop that executes instructions.

use floey_base::{Failure, IdVec};
use floey_tree::{ArrayId, Dialect, FuncId, Program, TypeId};

use super::code::{Code, Instruction, List, Slot, Target};
use super::world::World;
use crate::memory::{push, zeroed};
use crate::{Fault, Outcome, Run, Stop};

const MOST_CALLS: usize = 20_000_000;
const MOST_STACK_WORDS: usize = 1 << 28;

pub(super) struct Machine<'a, 'host> {
    program: &'a Program,
    code: &'a Code,
    world: World<'a, 'host>,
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
enum Ending {
    Returned(u64),
    /// With what it carries in [`Machine::values`].
    Left(u32),
    OutOfFuel,
}

impl<'a, 'host> Machine<'a, 'host> {
    pub(super) fn new(program: &'a Program, world: World<'a, 'host>) -> Machine<'a, 'host> {
        let code = world.code;
        Machine {
            program,
            code,
            world,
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
        let ended = self.run_to_end(function, fuel);
        let World { host, memory, .. } = &mut self.world;
        host.linear_memory = memory.take_linear();
        host.conclude(ended, self.code.spans[self.at], self.operations)
    }

    fn run_to_end(&mut self, function: FuncId, fuel: u64) -> Result<Outcome, Stop> {
        let decls = &self.program.decls;
        self.enter(function)?;
        self.world.memory.start_linear(decls.memory.map_or(0, |memory| memory.pages))?;
        match (self.execute(fuel)?, &self.program.functions[function].outcome) {
            (Ending::OutOfFuel, _) => return Ok(Outcome::OutOfFuel),
            (Ending::Returned(word), &floey_tree::Outcome::Value(ty)) if ty != TypeId::UNIT => {
                self.world.print(&[word], &[ty], Dialect::Floey)?;
            }
            (Ending::Left(branch), floey_tree::Outcome::Branches(specs)) => {
                let spec = &specs[branch as usize];
                write!(self.world.host.streams.output, "{} ", &decls.names[spec.name])?;
                self.world.print(&self.values, &spec.fields, Dialect::Floey)?;
            }
            _ => {}
        }
        let leak = self.world.memory.leak().filter(|_| decls.dialect == Dialect::Bril);
        Ok(leak.map_or(Outcome::Finished, |span| Outcome::Failed(Fault::Leak, span)))
    }

    fn execute(&mut self, fuel: u64) -> Result<Ending, Stop> {
        let code = self.code;
        let mut exits_left = fuel.saturating_mul(10);
        loop {
            let instruction = code.instructions[self.at];
            let is_free = matches!(
                instruction,
                Instruction::Copy(..)
                    | Instruction::Classify(..)
                    | Instruction::EndScratch
                    | Instruction::Exit(..)
                    | Instruction::Return(_)
                    | Instruction::Leave(..)
            );
            self.operations += u64::from(!is_free);
            if self.operations > fuel {
                return Ok(Ending::OutOfFuel);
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
                Instruction::Choose(result, [condition, a, b]) => {
                    (result, self.read(if self.read(condition) != 0 { a } else { b }))
                }
                Instruction::Classify(result, ty, subject) => {
                    let choice = self.program.decls.types.choice(ty).expect("it gives a tag");
                    (result, choice.tag(self.read(subject)).into())
                }
                Instruction::Load(result, layout, place) => {
                    let [pointer, distance] = self.read_each(place);
                    let bytes = self.world.memory.load(pointer, distance as i64, layout.size)?;
                    (result, self.world.value(bytes, layout)?)
                }
                Instruction::Store(result, size, operands) => {
                    let [pointer, distance, value] = self.read_each(operands);
                    self.world.memory.store(pointer, distance as i64, size, value)?;
                    (result, 0)
                }
                Instruction::Peek(result, layout, place) => {
                    let (place, memory) = (self.read_each(place), &mut self.world.memory);
                    let range = memory.linear_range(place, layout.size.into())?;
                    let bytes = memory.linear().load(range)?;
                    (result, self.world.value(bytes, layout)?)
                }
                Instruction::Poke(result, size, operands) => {
                    let [address, offset, value] = self.read_each(operands);
                    let range = self.world.memory.linear_range([address, offset], size.into())?;
                    self.world.memory.linear().store(range, value);
                    (result, 0)
                }
                Instruction::Offset(result, size, operands) => {
                    let [pointer, cells] = self.read_each(operands);
                    (result, self.world.memory.offset(pointer, cells as i64, size)?)
                }
                Instruction::Alloc(result, size, count) => {
                    let count = self.read(count) as i64;
                    (result, self.world.memory.alloc(count, size, code.spans[self.at])?)
                }
                Instruction::Scratch(result, size, count) => {
                    let bytes = self.read(count) as usize * usize::from(size);
                    (result, self.world.memory.take_scratch(bytes, self.callers.len())?)
                }
                Instruction::EndScratch => {
                    self.world.memory.end_scratch(self.callers.len());
                    self.at += 1;
                    continue;
                }
                Instruction::Effect(result, prim, args) => {
                    self.gather(args);
                    (result, self.world.effect(prim, &self.values, &code.types[args.range()])?)
                }
                Instruction::Construct(result, shape, fields) => {
                    (result, self.construct(shape, fields)?)
                }
                Instruction::Foreign(result, callee, args) => {
                    self.gather(args);
                    (result, self.world.call_host(callee, &self.values, code.spans[self.at])?)
                }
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
                    let Some(left) = exits_left.checked_sub(1) else {
                        return Ok(Ending::OutOfFuel);
                    };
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
                    self.call(callee, args)?;
                    continue;
                }
                Instruction::Apply(_, operands) => {
                    self.call(self.applied(operands)?, operands.rest())?;
                    continue;
                }
                Instruction::TailApply(operands) => {
                    let callee = self.applied(operands)?;
                    self.gather(operands.rest());
                    self.enter(callee)?;
                    continue;
                }
                Instruction::TailCall(callee, args) => {
                    self.gather(args);
                    self.enter(callee)?;
                    continue;
                }
                Instruction::Return(value) => match (self.read(value), self.leave()) {
                    (
                        value,
                        Some(Instruction::Call(result, ..) | Instruction::Apply(result, _)),
                    ) => (result, value),
                    (value, _) => return Ok(Ending::Returned(value)),
                },
                Instruction::Leave(branch, args) => {
                    self.gather(args);
                    let Some(Instruction::Control(_, _, first)) = self.leave() else {
                        return Ok(Ending::Left(branch));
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
    fn read_each<const N: usize>(&self, slots: [Slot; N]) -> [u64; N] {
        slots.map(|slot| self.read(slot))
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
        let Some((shape, fields)) = self.world.heap.open(subject) else {
            self.at = branches[subject as usize].start as usize;
            return;
        };
        self.values.clear();
        self.values.extend_from_slice(fields);
        self.go_to(branches[shape.tag as usize]);
    }

    /// The function that the first of `operands` stands for.
    fn applied(&self, operands: List) -> Result<FuncId, Fault> {
        let first = operands.range().start;
        // Every value but null was checked when it was read from bytes.
        match self.code.function(self.read(self.code.slots[first])) {
            Some((callee, ty)) if ty == self.code.types[first] => Ok(callee),
            Some(_) => Err(Fault::WrongSignature),
            None => Err(Fault::NullPointer),
        }
    }

    /// Starts `callee` in a new frame.
    #[inline(always)]
    fn call(&mut self, callee: FuncId, args: List) -> Result<(), Fault> {
        self.gather(args);
        if self.callers.len() == MOST_CALLS {
            return Err(Fault::StackOverflow);
        }
        push(&mut self.callers, (self.at as u32, self.frame as u32))
            .map_err(|_| Fault::StackOverflow)?;
        self.frame = self.top;
        self.enter(callee)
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
        if self.world.heap.wants_collection() {
            let decls = &self.program.decls;
            let of_data =
                |&id: &ArrayId| !decls.types.constructors(decls.arrays[id].element).is_empty();
            let arrays = decls.arrays.ids().filter(of_data).map(|id| &self.arrays[id]);
            let elements =
                arrays.flat_map(|(words, initial)| words.iter().map(move |word| word ^ initial));
            self.world.heap.collect(self.stack[..self.top].iter().copied().chain(elements))?;
        }
        self.gather(fields);
        self.world.heap.construct(shape, &self.values)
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
            self.make_array(id)?;
        }
        Ok(position as usize)
    }

    #[cold]
    fn make_array(&mut self, id: ArrayId) -> Result<(), Fault> {
        let (array, types) = (&self.program.decls.arrays[id], &self.program.decls.types);
        let count =
            array.sizes.iter().fold(1_usize, |count, &size| count.saturating_mul(size as usize));
        let (mut words, initial) = (zeroed(count)?, types.initial_word(array.element).unwrap_or(0));
        for (word, &constant) in words.iter_mut().zip(&array.contents) {
            *word = self.code.word(types, constant) ^ initial;
        }
        self.arrays[id] = (words, initial);
        Ok(())
    }
}
