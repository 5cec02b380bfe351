//! Writing a function one instruction at a time.

use floey_base::Span;

use crate::{Binary, Block, BlockId, Class, Cond, Function, Instr, Op, Operand, Reg};

/// Appends instructions to one block of a function at a time.
#[derive(Debug)]
pub struct Builder {
    /// The function so far.
    pub function: Function,
    /// The block that instructions go to.
    pub current: BlockId,
    /// The source that they get.
    pub span: Span,
}

impl Builder {
    /// Starts a function, in its entry block.
    pub fn new(name: impl Into<String>, result: Option<Class>) -> Builder {
        let mut function = Function::new(name, result);
        let current = function.blocks.push(Block::default());
        Builder { function, current, span: Span::NONE }
    }

    /// Adds a parameter.
    pub fn param(&mut self, class: Class) -> Reg {
        let param = self.function.pseudo(class);
        self.function.params.push(param);
        param
    }

    /// Adds an empty block, which is cold if the current one is.
    pub fn block(&mut self) -> BlockId {
        let cold = self.function[self.current].cold;
        self.function.blocks.push(Block { cold, ..Block::default() })
    }

    /// Adds an empty block that is expected to run rarely.
    pub fn cold_block(&mut self) -> BlockId {
        self.function.blocks.push(Block { cold: true, ..Block::default() })
    }

    /// Appends `dest = op(args)`.
    #[inline]
    pub fn push(&mut self, op: Op, dest: Option<Reg>, args: &[Operand]) {
        self.function[self.current].instrs.push(Instr::new(op, dest, args, self.span));
    }

    /// Appends an instruction whose result goes to a new register.
    #[inline]
    pub fn value(&mut self, class: Class, op: Op, args: &[Operand]) -> Reg {
        let dest = self.function.pseudo(class);
        self.push(op, Some(dest), args);
        dest
    }

    /// Appends an operation on two values, into a new register.
    pub fn binary(&mut self, op: Binary, a: Reg, b: impl Into<Operand>) -> Reg {
        self.value(a.class(), Op::Binary(op), &[a.into(), b.into()])
    }

    /// Appends `dest = source`.
    pub fn copy(&mut self, dest: Reg, source: impl Into<Operand>) {
        self.function[self.current].instrs.push(Instr::copy(dest, source, self.span));
    }

    /// Ends the block.
    pub fn end(&mut self, op: Op, args: &[Operand], targets: &[BlockId]) {
        self.push(op, None, args);
        self.function[self.current].targets.extend_from_slice(targets);
    }

    /// Ends the block with a jump.
    pub fn jump(&mut self, target: BlockId) {
        self.end(Op::Jump, &[], &[target]);
    }

    /// Ends the block with a branch: to the first target if `cond` holds of `a` and `b`.
    pub fn branch(&mut self, cond: Cond, a: Reg, b: impl Into<Operand>, targets: [BlockId; 2]) {
        self.end(Op::Branch(cond), &[a.into(), b.into()], &targets);
    }

    /// The function, which [`check`](crate::check) can judge once it is in a program.
    pub fn finish(self) -> Function {
        self.function
    }
}
