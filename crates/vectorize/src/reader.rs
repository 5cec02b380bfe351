//! Reads the blocks of one round as a [`Body`].

use floey_base::Id;
use floey_rtl::{
    Base, Binary, BlockId, Class, Cond, Function, Instr, Intrinsic, Mode, Op, Operand, Reg,
};
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::body::{Access, Body, Carried, Node, Test, Value};
use crate::code::Part;
use crate::path::{Loops, Path};

pub(crate) fn read(function: &Function, loops: &Loops, path: &Path) -> Option<Body> {
    let (body, held) = Default::default();
    let mut reader = Reader { function, body, held, part: Part::Loop, arm: None };
    let all = [&path.before[..], &path.inner, &path.after, &path.arms].concat();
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

/// The accesses on one way through a fork. The other ways must make the same.
#[derive(Clone, Default)]
struct Arm {
    /// The first node that is made in the fork.
    start: usize,
    loads: Vec<Value>,
    /// They are made where the arms meet.
    stores: Vec<Access>,
}

struct Reader<'a> {
    function: &'a Function,
    body: Body,
    held: HashMap<Reg, Value>,
    part: Part,
    arm: Option<Arm>,
}

impl Reader<'_> {
    /// What several arms of a fork compute or load is one node.
    fn add(&mut self, node: Node, class: Class) -> Value {
        let Body { nodes, classes, .. } = &mut self.body;
        let in_fork = self.arm.as_ref().map_or(0..0, |arm| arm.start..nodes.len());
        let is_same = |&value: &Value| nodes[value] == node && classes[value] == class;
        in_fork.map(Value::new).find(is_same).unwrap_or_else(|| {
            classes.push(class);
            nodes.push(node)
        })
    }

    fn access(&mut self, access: Access, class: Class) -> Option<Value> {
        if let Some((arm, value)) = self.arm.as_mut().zip(access.stored) {
            arm.stores.push(access);
            return Some(value);
        }
        let value = self.add(Node::Access(access), class);
        if let Some(arm) = &mut self.arm {
            arm.stores.is_empty().then(|| arm.loads.push(value))?;
        }
        Some(value)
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
            let (block, next) = (&self.function[id], *blocks.get(at + 1).unwrap_or(&then));
            if block.targets.contains(&next) {
                let is_taken = block.targets[0] == next;
                block.instrs.iter().try_for_each(|instr| self.instr(instr, is_taken))?;
            } else {
                self.every_way(id, next)?;
            }
        }
        Some(())
    }

    /// Reads the blocks from `id` until `join`. What the arms of a fork leave becomes a select.
    fn every_way(&mut self, id: BlockId, join: BlockId) -> Option<()> {
        if id == join {
            return Some(());
        }
        let block = &self.function[id];
        let (end, instrs) = block.instrs.split_last()?;
        instrs.iter().try_for_each(|instr| self.instr(instr, false))?;
        let Op::Branch(cond) = end.op else { return self.every_way(block.targets[0], join) };
        let (args, is_outermost) = ([0, 1].map(|at| self.read(end.args[at])), self.arm.is_none());
        self.arm.get_or_insert(Arm { start: self.body.nodes.len(), ..Arm::default() });
        let (held, arm) = (self.held.clone(), self.arm.clone());
        self.every_way(block.targets[0], join)?;
        let (held, arm) =
            (std::mem::replace(&mut self.held, held), std::mem::replace(&mut self.arm, arm));
        self.every_way(block.targets[1], join)?;
        self.merge(Test { cond, args }, held, arm?)?;
        for store in self.arm.take_if(|_| is_outermost).into_iter().flat_map(|arm| arm.stores) {
            self.add(Node::Access(store), Class::Int);
        }
        Some(())
    }

    /// Joins the way that has just been read with the one where `test` holds.
    fn merge(&mut self, test: Test, held: HashMap<Reg, Value>, mut yes: Arm) -> Option<()> {
        let no = self.arm.clone()?;
        let loads_all_of =
            |ours: &Arm, theirs: &Arm| theirs.loads.iter().all(|it| ours.loads.contains(it));
        let places =
            |arm: &Arm| arm.stores.iter().map(|it| (it.address, it.size)).collect::<Vec<_>>();
        (loads_all_of(&yes, &no) && loads_all_of(&no, &yes) && places(&yes) == places(&no))
            .then_some(())?;
        for (ours, theirs) in yes.stores.iter_mut().zip(no.stores) {
            ours.stored = Some(self.select(test, ours.stored?, theirs.stored?));
        }
        self.arm = Some(yes);
        // A register that only one way has given a value is not read later.
        let mut both: Vec<(Reg, Value, Value)> = held
            .into_iter()
            .filter_map(|(reg, yes)| Some((reg, yes, *self.held.get(&reg)?)))
            .collect();
        both.sort_unstable_by_key(|it| it.0.index());
        self.held =
            both.into_iter().map(|(reg, yes, no)| (reg, self.select(test, yes, no))).collect();
        Some(())
    }

    fn select(&mut self, Test { cond, args: [a, b] }: Test, yes: Value, no: Value) -> Value {
        // An immediate that is stored may stand for a real.
        let is_real = [yes, no].iter().any(|&it| self.body.classes[it] == Class::Real);
        let node = Node::Compute(Op::Select(cond), SmallVec::from_slice(&[a, b, yes, no]));
        if yes == no { yes } else { self.add(node, if is_real { Class::Real } else { Class::Int }) }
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
            this.access(Access { size, address: address?, stored, part }, class)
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
