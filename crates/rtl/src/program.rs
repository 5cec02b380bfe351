//! Blocks, functions and whole programs.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use floey_base::{Id, IdVec, Span, define_id};
use floey_graph::Graph;
use smallvec::SmallVec;

use crate::{Class, Contents, Convention, Instr, Kind, Op, Reg};

define_id! {
    /// A block of one function.
    pub struct BlockId;
}

define_id! {
    /// A function of a [`Program`].
    pub struct FuncId;
}

define_id! {
    /// A global of a [`Program`].
    pub struct GlobalId;
}

define_id! {
    /// A C function that a [`Program`] declares.
    pub struct ExternId;
}

define_id! {
    /// A data type of a [`Program`].
    pub struct DataId;
}

impl BlockId {
    /// Where every function starts. Nothing leads to it.
    pub const ENTRY: BlockId = BlockId(0);
}

/// A run of instructions, of which the last and only the last [ends](Op::is_end) it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The instructions.
    pub instrs: Vec<Instr>,
    /// Where the last instruction can go.
    pub targets: SmallVec<[BlockId; 4]>,
    /// Whether it is expected to run rarely.
    pub cold: bool,
}

impl Block {
    /// The instruction that ends it.
    ///
    /// # Panics
    /// If the block is empty, and so ill-formed.
    #[inline]
    pub fn end(&self) -> &Instr {
        self.instrs.last().expect("a block has an end")
    }
}

/// A graph of blocks. Machine code places them in the order of their numbers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Function {
    /// Its name, which no other function has.
    pub name: String,
    /// Where its arguments arrive.
    pub params: Vec<Reg>,
    /// The class of its result, if it has one.
    pub result: Option<Class>,
    /// How it is called.
    pub convention: Convention,
    /// Whether the linker sees its name.
    pub exported: bool,
    /// Whether it has machine registers and slots, and so no pseudo-registers.
    pub allocated: bool,
    /// The bytes of memory that each call has to itself, at [`Base::Area`](crate::Base::Area).
    pub area: u32,
    /// Every pseudo-register's index is below this.
    pub pseudo_count: usize,
    /// The blocks, [`BlockId::ENTRY`] first.
    pub blocks: IdVec<BlockId, Block>,
    /// Where it is declared.
    pub span: Span,
    /// The position, in the Tree program, of the function that it was made from. `None` if it was
    /// read from text, or serves all functions.
    pub origin: Option<usize>,
}

impl Function {
    /// A function of [`Convention::Floey`] with no parameters and no blocks.
    pub fn new(name: impl Into<String>, result: Option<Class>) -> Function {
        Function {
            name: name.into(),
            params: Vec::new(),
            result,
            convention: Convention::Floey,
            exported: false,
            allocated: false,
            area: 0,
            pseudo_count: 0,
            blocks: IdVec::new(),
            span: Span::NONE,
            origin: None,
        }
    }

    /// A new pseudo-register.
    #[inline]
    pub fn pseudo(&mut self, class: Class) -> Reg {
        self.pseudo_count += 1;
        Reg::new(Kind::Pseudo, class, self.pseudo_count - 1)
    }

    /// Every instruction, block by block.
    #[inline]
    pub fn instrs(&self) -> impl DoubleEndedIterator<Item = &Instr> {
        self.blocks.values().iter().flat_map(|block| &block.instrs)
    }

    /// Every instruction, to change.
    #[inline]
    pub fn instrs_mut(&mut self) -> impl Iterator<Item = &mut Instr> {
        self.blocks.values_mut().iter_mut().flat_map(|block| &mut block.instrs)
    }

    /// Keeps exactly these blocks, in this order, and returns the former number of each, as
    /// [`Witness::Origins`](crate::Witness::Origins) takes them. They lead only to each other.
    pub fn keep_blocks(&mut self, order: impl Iterator<Item = BlockId>) -> Vec<Option<BlockId>> {
        let origins: Vec<Option<BlockId>> = order.map(Some).collect();
        if origins.iter().copied().eq(self.blocks.ids().map(Some)) {
            return origins;
        }
        let mut old = std::mem::take(&mut self.blocks);
        let mut numbers = IdVec::filled(BlockId::ENTRY, old.len());
        let moved = origins.iter().flatten().enumerate().map(|(number, &block)| {
            numbers[block] = BlockId::new(number);
            std::mem::take(&mut old[block])
        });
        self.blocks = moved.collect();
        for target in self.blocks.values_mut().iter_mut().flat_map(|block| &mut block.targets) {
            *target = numbers[*target];
        }
        origins
    }

    /// Makes `instrs` run on the way from `from` to its target number `position`: in `from` if it
    /// ends in a jump, else in a new block.
    pub fn insert_on_edge(&mut self, from: BlockId, position: usize, instrs: Vec<Instr>) {
        let block = &mut self[from];
        if block.end().op == Op::Jump {
            let end = block.instrs.len() - 1;
            block.instrs.splice(end..end, instrs);
        } else if !instrs.is_empty() {
            self[from].targets[position] =
                self.add_detour(from, self[from].targets[position], instrs);
        }
    }

    /// Adds a block that runs `instrs` and jumps to `target`. The caller makes `from` lead to it.
    pub fn add_detour(
        &mut self,
        from: BlockId,
        target: BlockId,
        mut instrs: Vec<Instr>,
    ) -> BlockId {
        instrs.push(Instr::new(Op::Jump, None, &[], Span::NONE));
        let cold = self[from].cold || self[target].cold;
        self.blocks.push(Block { instrs, targets: SmallVec::from_slice(&[target]), cold })
    }
}

impl Index<BlockId> for Function {
    type Output = Block;
    #[inline]
    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block]
    }
}

impl IndexMut<BlockId> for Function {
    #[inline]
    fn index_mut(&mut self, block: BlockId) -> &mut Block {
        &mut self.blocks[block]
    }
}

impl Graph for Function {
    fn node_count(&self) -> usize {
        self.blocks.len()
    }

    #[inline]
    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.blocks.values()[node].targets.iter().map(|target| target.index())
    }
}

/// A program or library.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Program {
    /// The functions.
    pub functions: IdVec<FuncId, Function>,
    /// The memory that lasts for the whole run.
    pub globals: IdVec<GlobalId, Global>,
    /// The C functions.
    pub externs: IdVec<ExternId, Extern>,
    /// The data types, for reading arguments and printing.
    pub data: IdVec<DataId, DataType>,
    /// Where a run starts; `None` for a library.
    pub main: Option<Main>,
    /// The data types that stand for scalars which [`Type`] lacks. They have no constructors.
    pub scalars: Vec<(DataId, Scalar)>,
    /// What some of the globals start with.
    pub contents: BTreeMap<GlobalId, Contents>,
    /// What the text form calls each C function whose symbol an earlier one has too.
    pub aliases: BTreeMap<ExternId, String>,
}

impl Program {
    /// The scalar that `ty` stands for, if it is one of [`Program::scalars`].
    pub fn scalar(&self, ty: Type) -> Option<Scalar> {
        self.scalars.iter().find(|row| Type::Data(row.0) == ty).map(|row| row.1)
    }
}

/// More ways in which a word is read from text, and printed. Such a word is of the integer class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scalar {
    /// A signed integer of 8 bits, extended with its sign.
    Int8,
    /// An unsigned integer of 8 bits.
    Byte,
    /// A signed integer of 16 bits, extended with its sign.
    Int16,
    /// An unsigned integer of 16 bits.
    UInt16,
    /// A signed integer of 32 bits, extended with zeros.
    Int32,
    /// An unsigned integer of 32 bits.
    UInt32,
    /// An unsigned integer of 64 bits.
    UInt64,
    /// The bits of an IEEE 754 single.
    Real32,
    /// The address of an argument's own text, with a zero after it. It prints as any pointer does.
    String,
    /// As the last parameter, all remaining arguments: the address of such addresses, and a zero.
    Strings,
}

impl Scalar {
    pub(crate) const NAMES: [(Scalar, &str); 10] = [
        (Scalar::Int8, "int8"),
        (Scalar::Byte, "byte"),
        (Scalar::Int16, "int16"),
        (Scalar::UInt16, "uint16"),
        (Scalar::Int32, "int32"),
        (Scalar::UInt32, "uint32"),
        (Scalar::UInt64, "uint64"),
        (Scalar::Real32, "real32"),
        (Scalar::String, "string"),
        (Scalar::Strings, "strings"),
    ];
}

/// Memory that starts as zeros, unless it has [contents](Program::contents).
#[derive(Clone, Debug, PartialEq)]
pub struct Global {
    /// Its name, which no other global has.
    pub name: String,
    /// Its length in bytes.
    pub size: u64,
}

impl Global {
    /// The most bytes that all globals take together, so that code can reach them.
    pub const LIMIT: u64 = 2_040_000_000;
}

/// A C function.
#[derive(Clone, Debug, PartialEq)]
pub struct Extern {
    /// Its symbol.
    pub name: String,
    /// The classes of its parameters.
    pub params: Vec<Class>,
    /// The class of its result, if it has one.
    pub result: Option<Class>,
}

/// The function that a run starts in, and how its arguments are read and its result printed.
#[derive(Clone, Debug, PartialEq)]
pub struct Main {
    /// The function.
    pub function: FuncId,
    /// The name and type of each parameter.
    pub params: Vec<(String, Type)>,
    /// The type of the result, which is printed unless it is [`Type::Unit`].
    pub result: Type,
}

/// How a word is read from text, and printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// A signed integer.
    Int,
    /// A real.
    Real,
    /// A real as Bril spells it, in which `-0` has a sign.
    BrilReal,
    /// A code point.
    Char,
    /// 0 or 1.
    Bool,
    /// Anything.
    Unit,
    /// An address, which cannot be read from text.
    Pointer,
    /// A data value.
    Data(DataId),
}

impl Type {
    pub(crate) const SCALARS: [(Type, &str); 7] = [
        (Type::Int, "int"),
        (Type::Real, "real"),
        (Type::BrilReal, "float"),
        (Type::Char, "char"),
        (Type::Bool, "bool"),
        (Type::Unit, "unit"),
        (Type::Pointer, "pointer"),
    ];

    /// The class of the registers that hold it.
    pub fn class(self) -> Class {
        if matches!(self, Type::Real | Type::BrilReal) { Class::Real } else { Class::Int }
    }
}

/// How the values of a data type are laid out.
///
/// A constructor without fields is its code, and their codes count from zero. Any other value is
/// the address of a *cell*: four bytes of reference count, four of code, and a word for each field.
#[derive(Clone, Debug, PartialEq)]
pub struct DataType {
    /// Its name in the source.
    pub name: String,
    /// Its alternatives.
    pub constructors: Vec<Constructor>,
}

impl DataType {
    /// Where a cell has its code.
    pub const CODE: i32 = 4;
    /// Where a cell has its first field.
    pub const FIELDS: i32 = 8;

    /// How many constructors have no fields. Any value from there up is a cell.
    pub fn unboxed(&self) -> usize {
        self.constructors.iter().filter(|constructor| constructor.fields.is_empty()).count()
    }
}

/// One alternative of a data type.
#[derive(Clone, Debug, PartialEq)]
pub struct Constructor {
    /// Its name.
    pub name: String,
    /// The number that stands for it.
    pub code: u32,
    /// The types of its fields.
    pub fields: Vec<Type>,
}
