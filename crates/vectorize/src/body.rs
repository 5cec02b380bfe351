//! One round of a loop as a graph of values, with no registers or moves left in it.

use floey_base::{Id, IdVec, define_id};
use floey_rtl::{
    Base, Binary, BlockId, Class, Cond, Function, Instr, Intrinsic, Mode, Op, Operand, Reg,
};
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::code::Part;
use crate::path::{Loops, Path};

define_id! {
    /// A node of a [`Body`]. It comes after its operands, and accesses are in the order of the round.
    pub(crate) struct Value;
}

#[derive(Clone)]
pub(crate) enum Node {
    /// A register that the round does not set.
    Outside(Reg),
    Word(u64),
    /// What the [`Carried`] at this position holds as its loop's round starts.
    Carried(usize),
    Compute(Op, SmallVec<[Value; 4]>),
    Access(Access),
}

#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub size: u8,
    pub address: Value,
    /// `None` for a load.
    pub stored: Option<Value>,
    pub part: Part,
}

/// A register that one round hands to the next.
#[derive(Clone, Copy)]
pub(crate) struct Carried {
    pub reg: Reg,
    pub now: Value,
    pub next: Value,
    /// For the inner loop of a nest: what it starts from.
    pub first: Option<Value>,
}

/// Something that holds in a round that stays on the path.
#[derive(Clone, Copy)]
pub(crate) struct Test {
    pub cond: Cond,
    pub args: [Value; 2],
}

#[derive(Default)]
pub(crate) struct Body {
    pub nodes: IdVec<Value, Node>,
    pub classes: IdVec<Value, Class>,
    pub carried: Vec<Carried>,
    pub tests: Vec<Test>,
    /// In a nest: what holds when the inner loop goes round again.
    pub inner_test: Option<Test>,
}

impl Body {
    pub(crate) fn new(function: &Function, loops: &Loops, path: &Path) -> Option<Body> {
        let mut reader =
            Reader { function, body: Body::default(), held: HashMap::new(), part: Part::Loop };
        let all = [&path.before[..], &path.inner, &path.after].concat();
        let outer = reader.carry(loops, &all, false);
        if path.is_nest() {
            reader.part = Part::Before;
            reader.blocks(&path.before, path.inner[0])?;
            reader.inner_loop(loops, path)?;
            reader.blocks(&path.after, path.header())?;
        } else {
            reader.blocks(&path.before, path.header())?;
        }
        reader.hand_on(outer);
        Some(reader.body)
    }

    pub(crate) fn accesses(&self) -> impl Iterator<Item = (Value, Access)> + Clone {
        let all = self.nodes.values().iter().enumerate();
        all.filter_map(|(at, node)| {
            if let Node::Access(access) = node { Some((Value::new(at), *access)) } else { None }
        })
    }

    pub(crate) fn word(&self, value: Value) -> Option<u64> {
        if let Node::Word(word) = self.nodes[value] { Some(word) } else { None }
    }

    /// The values that `value` is computed from.
    pub(crate) fn operands(&self, value: Value) -> SmallVec<[Value; 4]> {
        match &self.nodes[value] {
            Node::Compute(_, args) => args.clone(),
            Node::Access(access) => [access.address].into_iter().chain(access.stored).collect(),
            _ => SmallVec::new(),
        }
    }
}

struct Reader<'a> {
    function: &'a Function,
    body: Body,
    held: HashMap<Reg, Value>,
    part: Part,
}

impl Reader<'_> {
    fn add(&mut self, node: Node, class: Class) -> Value {
        self.body.classes.push(class);
        self.body.nodes.push(node)
    }

    fn read(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Imm(word) => self.add(Node::Word(i64::from(word).cast_unsigned()), Class::Int),
            Operand::Reg(reg) => self.held.get(&reg).copied().unwrap_or_else(|| {
                let value = self.add(Node::Outside(reg), reg.class());
                *self.held.entry(reg).or_insert(value)
            }),
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        self.add(Node::Compute(Op::Binary(op), SmallVec::from_slice(&[a, b])), op.classes().1)
    }

    /// Starts a round of the loop that has these blocks, and gives the positions of what it carries.
    fn carry(
        &mut self,
        loops: &Loops,
        blocks: &[BlockId],
        is_inner: bool,
    ) -> std::ops::Range<usize> {
        let (start, function) = (self.body.carried.len(), self.function);
        for reg in blocks.iter().flat_map(|&block| &function[block].instrs).filter_map(|it| it.dest)
        {
            let is_new = self.body.carried[start..].iter().all(|it| it.reg != reg);
            if is_new && loops.is_set_outside(blocks[0], reg) {
                let first = is_inner.then(|| self.read(reg.into()));
                let now = self.add(Node::Carried(self.body.carried.len()), reg.class());
                self.body.carried.push(Carried { reg, now, next: now, first });
                self.held.insert(reg, now);
            }
        }
        start..self.body.carried.len()
    }

    fn hand_on(&mut self, positions: std::ops::Range<usize>) {
        self.body.carried[positions].iter_mut().for_each(|it| it.next = self.held[&it.reg]);
    }

    /// Leaves the registers as they are where the inner loop ends.
    fn inner_loop(&mut self, loops: &Loops, path: &Path) -> Option<()> {
        self.part = Part::Loop;
        let carried = self.carry(loops, &path.inner, true);
        let last =
            path.inner.iter().position(|&it| self.function[it].targets.contains(&path.after[0]))?;
        let (tested, latch) = path.inner.split_at(last + 1);
        self.blocks(tested, *latch.first().unwrap_or(&tested[0]))?;
        self.body.inner_test = Some(self.body.tests.pop()?);
        let at_exit = self.held.clone();
        let mut instrs = latch.iter().flat_map(|&block| &self.function[block].instrs);
        instrs.all(|instr| matches!(instr.op, Op::Move | Op::Const(_) | Op::Jump)).then_some(())?;
        self.blocks(latch, tested[0])?;
        self.hand_on(carried);
        (self.held, self.part) = (at_exit, Part::After);
        Some(())
    }

    fn blocks(&mut self, blocks: &[BlockId], then: BlockId) -> Option<()> {
        for (at, &id) in blocks.iter().enumerate() {
            let block = &self.function[id];
            let is_taken = block.targets[0] == *blocks.get(at + 1).unwrap_or(&then);
            block.instrs.iter().try_for_each(|instr| self.instr(instr, is_taken))?;
        }
        Some(())
    }

    fn instr(&mut self, instr: &Instr, is_taken: bool) -> Option<()> {
        let args: SmallVec<[Value; 4]> = instr.args.iter().map(|&arg| self.read(arg)).collect();
        let class = instr.dest.map_or(Class::Int, Reg::class);
        let address = match (instr.op.mode(), instr.op.intrinsic(), &args[..]) {
            (Some(mode), ..) => Some(self.address(mode, &args)),
            (_, Some(Intrinsic::Load(_) | Intrinsic::Store(_)), &[.., a, b]) => {
                Some(self.binary(Binary::Add, a, b))
            }
            _ => None,
        };
        let part = self.part;
        let access = |this: &mut Self, size: u8, stored: Option<Value>| {
            Some(this.add(Node::Access(Access { size, address: address?, stored, part }), class))
        };
        let value = match (instr.op, instr.op.intrinsic()) {
            (Op::Nop | Op::Jump, _) => return Some(()),
            (Op::Branch(cond), _) => return self.test(cond, &args, is_taken),
            (Op::Fail(_, cond), _) => return self.test(cond, &args, false),
            (Op::Move, _) => args[0],
            (Op::Const(word), _) => self.add(Node::Word(word), class),
            (Op::Address(_), _) => address?,
            (Op::Load(width, _), _) => access(self, width as u8, None)?,
            (_, Some(Intrinsic::Load(size))) => access(self, size, None)?,
            (Op::Store(width, _), _) => access(self, width as u8, Some(args[0]))?,
            (_, Some(Intrinsic::Store(size))) => access(self, size, Some(args[0]))?,
            (Op::BinaryLoad(op, _), _) => {
                let loaded = access(self, 8, None)?;
                self.binary(op, args[0], loaded)
            }
            (Op::Increase(width, _), _) => {
                let loaded = access(self, width as u8, None)?;
                let sum = self.binary(Binary::Add, loaded, args[0]);
                access(self, width as u8, Some(sum))?
            }
            (op, _) => self.add(Node::Compute(op, args), class),
        };
        self.held.extend(instr.dest.map(|dest| (dest, value)));
        Some(())
    }

    fn test(&mut self, cond: Cond, args: &[Value], holds: bool) -> Option<()> {
        let cond = match cond {
            Cond::Signed(_) | Cond::Unsigned(_) if holds => cond,
            Cond::Signed(comparison) => Cond::Signed(comparison.negated()),
            Cond::Unsigned(comparison) => Cond::Unsigned(comparison.negated()),
            _ => return None,
        };
        self.body.tests.push(Test { cond, args: [args[0], args[1]] });
        Some(())
    }

    /// The registers of the address are the last of `args`.
    fn address(&mut self, mode: Mode, args: &[Value]) -> Value {
        let registers = &args[args.len() - mode.registers()..];
        let mut parts: SmallVec<[Value; 4]> = SmallVec::new();
        match mode.base {
            Base::None => {}
            Base::Reg => parts.push(registers[0]),
            symbol => {
                parts.push(self.add(
                    Node::Compute(Op::Address(Mode::at(symbol, 0)), SmallVec::new()),
                    Class::Int,
                ))
            }
        }
        match (mode.scale, registers.last()) {
            (0, _) | (_, None) => {}
            (1, Some(&index)) => parts.push(index),
            (scale, Some(&index)) => {
                let scale = self.read(Operand::Imm(scale.into()));
                parts.push(self.binary(Binary::Mul, index, scale));
            }
        }
        parts.extend((mode.offset != 0).then(|| self.read(Operand::Imm(mode.offset))));
        parts[1..].iter().fold(parts[0], |sum, &part| self.binary(Binary::Add, sum, part))
    }
}
