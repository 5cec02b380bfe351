//! Words as expressions over unknowns, in the operations of Rtl.

use std::cell::OnceCell;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use floey_base::{Order, Prim, Sort};
use floey_rtl::{Base, Binary, Class, Cond, Intrinsic, Lanewise, Op, Routine, Unary, Vector};

use crate::samples;

/// An expression. Arithmetic on reals gives only one NaN here, since which one it gives never counts.
#[derive(Clone)]
pub struct Word(Rc<Inner>);

struct Inner {
    node: Node,
    hash: u64,
    /// Its value in each [round](samples::ROUNDS), unless a division fails.
    values: OnceCell<Vec<Option<u64>>>,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Unknown(usize),
    Constant(u64),
    Apply(Op, Vec<Word>),
}

impl Word {
    /// The unknown with this number.
    pub fn unknown(number: usize) -> Word {
        Word::new(Node::Unknown(number))
    }

    /// This very word.
    pub fn constant(word: u64) -> Word {
        Word::new(Node::Constant(word))
    }

    /// An operation that only computes. One on vectors works on the first lane alone.
    pub fn apply(op: Op, args: &[Word]) -> Word {
        Word::new(Node::Apply(op, args.to_vec()))
    }

    /// The operation of Rtl that `prim` is, on as many of `args` as it takes.
    pub fn primitive(prim: Prim, args: &[Word]) -> Word {
        let unary = Unary::ALL.iter().map(|&op| Op::Unary(op));
        let mut operators = unary.chain(Binary::ALL.iter().map(|&op| Op::Binary(op)));
        let intrinsic = || Routine::doing(Intrinsic::Primitive(prim), Class::Int).map(Op::from);
        let op = operators.find(|op| op.prim() == Some(prim)).or_else(intrinsic);
        let op = op.unwrap_or_else(|| match (prim.relation(), prim.params()[0]) {
            (Some((_, comparison)), Sort::Real) => Op::Set(Cond::Real(comparison)),
            (Some((Order::Unsigned, comparison)), _) => Op::Set(Cond::Unsigned(comparison)),
            (Some((_, comparison)), _) => Op::Set(Cond::Signed(comparison)),
            _ => panic!("Rtl has no {prim:?}"),
        });
        Word::apply(op, &args[..prim.params().len()])
    }

    /// `op` of this word and `other`.
    pub fn with(&self, op: Binary, other: &Word) -> Word {
        Word::apply(Op::Binary(op), &[self.clone(), other.clone()])
    }

    /// `op` of this word and a constant.
    pub fn with_constant(&self, op: Binary, word: u64) -> Word {
        self.with(op, &Word::constant(word))
    }

    /// 1 if `cond` holds of this word and `other`, else 0.
    pub fn test(&self, cond: Cond, other: &Word) -> Word {
        Word::apply(Op::Set(cond), &[self.clone(), other.clone()])
    }

    /// `yes` if this word is not zero, else `no`.
    pub fn choose(&self, yes: Word, no: Word) -> Word {
        let select = Op::Select(Cond::Signed(floey_base::Comparison::Ne));
        Word::apply(select, &[self.clone(), Word::constant(0), yes, no])
    }

    /// `constant`, plus each part times its factor.
    pub fn sum(parts: impl IntoIterator<Item = (Word, u64)>, constant: u64) -> Word {
        let scaled = parts.into_iter().map(|(part, factor)| match factor {
            1 => part,
            _ => part.with_constant(Binary::Mul, factor),
        });
        let all = scaled.chain((constant != 0).then(|| Word::constant(constant)));
        all.reduce(|sum, part| sum.with(Binary::Add, &part)).unwrap_or_else(|| Word::constant(0))
    }

    /// Its word, if it is a constant.
    pub fn as_constant(&self) -> Option<u64> {
        if let Node::Constant(word) = self.0.node { Some(word) } else { None }
    }

    fn new(node: Node) -> Word {
        let mut hasher = DefaultHasher::new();
        node.hash(&mut hasher);
        Word(Rc::new(Inner { node, hash: hasher.finish(), values: OnceCell::new() }))
    }

    pub(crate) fn node(&self) -> &Node {
        &self.0.node
    }

    pub(crate) fn args(&self) -> &[Word] {
        if let Node::Apply(_, args) = self.node() { args } else { &[] }
    }

    /// How many operations it has, written out.
    pub(crate) fn size(&self) -> usize {
        usize::from(!self.args().is_empty()) + self.args().iter().map(Word::size).sum::<usize>()
    }

    /// The same, with what `replacement` gives for the outermost parts for which it gives anything.
    pub(crate) fn replace(&self, replacement: &mut impl FnMut(&Word) -> Option<Word>) -> Word {
        replacement(self).unwrap_or_else(|| {
            let args: Vec<Word> = self.args().iter().map(|arg| arg.replace(replacement)).collect();
            match self.node() {
                Node::Apply(op, old) if *old != args => Word::new(Node::Apply(*op, args)),
                _ => self.clone(),
            }
        })
    }

    pub(crate) fn values(&self) -> &[Option<u64>] {
        let value = |round: usize| match self.node() {
            Node::Unknown(number) => Some(samples::of_unknown(*number, round)),
            Node::Constant(word) => Some(*word),
            Node::Apply(op, args) => {
                let mut words = [0; 4];
                for (word, arg) in words.iter_mut().zip(args) {
                    *word = arg.values()[round]?;
                }
                evaluate(*op, &words[..args.len()])
            }
        };
        self.0.values.get_or_init(|| (0..samples::ROUNDS).map(value).collect())
    }
}

/// The type of the real that `op` computes, unless it only moves bits or gives no real.
pub(crate) fn computed_real(op: Op) -> Option<Sort> {
    use Prim::*;
    let prim = match op.vector() {
        Some(Vector::Each(Lanewise::Real(prim), _)) => prim,
        _ => op.prim()?,
    };
    let moves_bits = matches!(prim, RealNeg | Real32Neg | RealAbs | Real32Abs | BitsReal);
    Some(prim.result()).filter(|sort| sort.is_real() && !moves_bits)
}

/// What the interpreter gives, unless that fails.
pub(crate) fn evaluate(op: Op, words: &[u64]) -> Option<u64> {
    let word = match (op, op.intrinsic(), words) {
        (Op::Unary(op), _, &[a]) => op.eval(a),
        (Op::Binary(op), _, &[a, b]) => op.eval(a, b).ok()?,
        (Op::Set(cond), _, &[a, b]) => cond.eval(a, b).into(),
        (Op::Select(cond), _, &[a, b, yes, no]) => [no, yes][usize::from(cond.eval(a, b))],
        (Op::Address(mode), _, &[.., index]) => {
            let base = if mode.base == Base::Reg { words[0] } else { 0 };
            let sum = base.wrapping_add(index.wrapping_mul(mode.scale.into()));
            sum.wrapping_add_signed(mode.offset.into())
        }
        (_, Some(Intrinsic::Vector(Vector::Each(op, size))), &[.., last]) => {
            let mask = u64::MAX >> (64 - 8 * size);
            op.eval(size, words[0] & mask, last & mask)
        }
        (_, Some(intrinsic), _) if let Some(result) = intrinsic.eval(words) => result.ok()?,
        _ => panic!("{op:?} computes nothing from {words:?}"),
    };
    Some(match computed_real(op) {
        Some(Sort::Real) if f64::from_bits(word).is_nan() => f64::NAN.to_bits(),
        Some(Sort::Real32) if f32::from_bits(word as u32).is_nan() => f32::NAN.to_bits().into(),
        _ => word,
    })
}

impl PartialEq for Word {
    fn eq(&self, other: &Word) -> bool {
        Rc::ptr_eq(&self.0, &other.0) || self.0.hash == other.0.hash && self.node() == other.node()
    }
}

impl Eq for Word {}

impl Hash for Word {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0.hash);
    }
}

impl fmt::Display for Word {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (op, args) = match self.node() {
            Node::Unknown(number) => return write!(out, "x{number}"),
            Node::Constant(word) => return write!(out, "{word:#x}"),
            Node::Apply(op, args) => (op, args.iter().map(Word::to_string).collect::<Vec<_>>()),
        };
        let name = match op {
            Op::Unary(op) => op.name().into(),
            Op::Binary(op) => op.name().into(),
            Op::Call(floey_rtl::Callee::Routine(routine), _) => routine.name().into(),
            _ => format!("{op:?}"),
        };
        write!(out, "{name}({})", args.join(", "))
    }
}
