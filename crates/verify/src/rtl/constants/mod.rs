//! The check for constant propagation: the facts meet their inequations, and under them each new
//! instruction has the same normal form as the old one.

#[cfg(test)]
mod rules;

use floey_base::Id;
use floey_graph::{Facts, Lattice};
use floey_rtl::{
    Base, Binary, Block, BlockId, Class, Cond, Function, Instr, Mode, Op, Operand, Reg, Unary,
};
use smallvec::SmallVec;

use super::{Proof, refuted, require_same_shape};

pub(super) fn check(before: &Function, after: &Function, claimed: &[Facts<u64>]) -> Proof {
    require_same_shape(before, after)?;
    if claimed.len() != before.blocks.len() || !claimed[0].covers(&Facts::none()) {
        return Err(refuted(after, BlockId::ENTRY, 0, "the facts do not hold at the entry"));
    }
    for ((id, block), known) in before.blocks.iter().zip(claimed).filter(|it| it.1.is_reached()) {
        let mut known = known.clone();
        for (index, (old, new)) in block.instrs.iter().zip(&after[id].instrs).enumerate() {
            let is_known = |arg: &Operand| Sum::of(*arg, &known).word().is_some();
            let may_fold = old.args.is_empty() || old.args.iter().any(is_known);
            let meaning =
                (old != new || may_fold && old.dest.is_some()).then(|| meaning(old, block, &known));
            let is_same = || meaning == Some(self::meaning(new, &after[id], &known));
            if old != new && (old.dest != new.dest || !is_same()) {
                return Err(refuted(
                    after,
                    id,
                    index,
                    "it does not do what the old instruction did",
                ));
            }
            let word = if let Some(Meaning::Value(sum)) = meaning { sum.word() } else { None };
            old.dest.into_iter().for_each(|dest| known.set(dest.key(), word));
        }
        let (last, targets) = (block.instrs.len() - 1, feasible(block, &known));
        if targets != feasible(&after[id], &known) {
            return Err(refuted(after, id, last, "it goes elsewhere"));
        }
        if let Some(target) = targets.iter().find(|target| !claimed[target.index()].covers(&known))
        {
            return Err(refuted(
                after,
                id,
                last,
                format!("the facts of b{} do not follow", target.index()),
            ));
        }
    }
    Ok(())
}

/// A constant plus multiples of registers, modulo 2⁶⁴.
#[derive(Clone, Debug, Default, PartialEq, PartialOrd)]
struct Sum {
    terms: SmallVec<[(Reg, u64); 2]>,
    constant: u64,
}

impl Sum {
    fn constant(constant: u64) -> Sum {
        Sum { terms: SmallVec::new(), constant }
    }

    fn of(operand: Operand, known: &Facts<u64>) -> Sum {
        match operand {
            Operand::Imm(value) => Sum::constant(i64::from(value).cast_unsigned()),
            Operand::Reg(reg) => match known.get(reg.key()) {
                Some(&word) => Sum::constant(word),
                None => Sum { terms: SmallVec::from_slice(&[(reg, 1)]), constant: 0 },
            },
        }
    }

    fn word(&self) -> Option<u64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// `self + other * factor`.
    fn plus(mut self, other: &Sum, factor: u64) -> Sum {
        self.constant = self.constant.wrapping_add(other.constant.wrapping_mul(factor));
        for &(reg, times) in &other.terms {
            let times = times.wrapping_mul(factor);
            match self.terms.binary_search_by_key(&reg, |term| term.0) {
                Ok(at) => self.terms[at].1 = self.terms[at].1.wrapping_add(times),
                Err(at) => self.terms.insert(at, (reg, times)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        self
    }

    fn times(&self, factor: u64) -> Sum {
        Sum::default().plus(self, factor)
    }
}

#[derive(Debug, PartialEq)]
enum Meaning {
    /// At most a jump, which [`feasible`] judges.
    Nothing,
    Value(Sum),
    /// An operation whose mode says only what its address starts from; its values; and the rest of
    /// that address.
    Operation(Op, Vec<(Class, Sum)>, Sum),
}

fn meaning(instr: &Instr, block: &Block, known: &Facts<u64>) -> Meaning {
    let mut values: Vec<(Class, Sum)> =
        instr.args.iter().map(|&arg| (arg.class(), Sum::of(arg, known))).collect();
    let mut op = instr.op;
    let mut address = Sum::default();
    if let Op::Address(mode)
    | Op::BinaryLoad(_, mode)
    | Op::Load(_, mode)
    | Op::Store(_, mode)
    | Op::Increase(_, mode) = &mut op
    {
        address.constant = i64::from(mode.offset).cast_unsigned();
        let factors = [mode.scale.into(), u64::from(mode.base == Base::Reg)];
        for factor in factors.into_iter().filter(|&factor| factor != 0) {
            address = address.plus(&values.pop().unwrap_or((Class::Int, Sum::default())).1, factor);
        }
        *mode = Mode::at(if mode.base == Base::Reg { Base::None } else { mode.base }, 0);
    }
    let value = |at: usize| values[at].1.clone();
    let folded = match (op, answer(instr, known)) {
        (Op::Nop | Op::Jump, _) | (Op::Fail(..), Some(false)) | (Op::Branch(_), Some(_)) => {
            return Meaning::Nothing;
        }
        // A switch past its targets fails, which is not nothing.
        (Op::Switch, _) if value(0).word().is_some_and(|it| it < block.targets.len() as u64) => {
            return Meaning::Nothing;
        }
        (Op::Const(word), _) => Some(Sum::constant(word)),
        (Op::Move, _) => Some(value(0)),
        (Op::Address(Mode { base: Base::None, .. }), _) => Some(address.clone()),
        (Op::Set(_), Some(holds)) => Some(Sum::constant(holds.into())),
        (Op::Select(_), Some(holds)) => Some(value(if holds { 2 } else { 3 })),
        (Op::Unary(Unary::Neg), _) => Some(value(0).times(u64::MAX)),
        (Op::Unary(unary), _) => value(0).word().map(|word| Sum::constant(unary.eval(word))),
        (Op::Binary(binary), _) => arithmetic(binary, value(0), value(1)),
        (Op::Call(..), _) => op.intrinsic().and_then(|intrinsic| {
            let words: Vec<u64> = values.iter().map(|it| it.1.word()).collect::<Option<_>>()?;
            Some(Sum::constant(intrinsic.eval(&words)?.ok()?))
        }),
        _ => None,
    };
    if let Some(sum) = folded {
        return Meaning::Value(sum);
    }
    if values.len() >= 2 && values[0] > values[1] {
        match &mut op {
            Op::Binary(binary) if binary.commutes() => values.swap(0, 1),
            Op::Set(cond) | Op::Select(cond) | Op::Fail(_, cond) | Op::Branch(cond) => {
                *cond = Cond::swapped(*cond);
                values.swap(0, 1);
            }
            _ => {}
        }
    }
    Meaning::Operation(op, values, address)
}

fn arithmetic(op: Binary, a: Sum, b: Sum) -> Option<Sum> {
    use Binary::*;
    Some(match (op, a.word(), b.word()) {
        (_, Some(a), Some(b)) => Sum::constant(op.eval(a, b).ok()?),
        (_, Some(_), None) if op.commutes() => return arithmetic(op, b, a),
        (Add, ..) => a.plus(&b, 1),
        (Sub, ..) => a.plus(&b, u64::MAX),
        (Mul, _, Some(factor)) => a.times(factor),
        (Shl, _, Some(count)) => a.times(1 << (count % 64)),
        (Or | Xor | Shr | UnsignedShr, _, Some(0)) | (And, _, Some(u64::MAX)) => a,
        (And, _, Some(0)) => b,
        _ => return None,
    })
}

/// The answer of an instruction's condition, if the facts decide it.
fn answer(instr: &Instr, known: &Facts<u64>) -> Option<bool> {
    let word = |at: usize| Sum::of(instr.args[at], known).word();
    match instr.op {
        Op::Set(cond) | Op::Select(cond) | Op::Fail(_, cond) | Op::Branch(cond) => {
            Some(cond.eval(word(0)?, word(1)?))
        }
        _ => None,
    }
}

/// The targets that the facts leave open.
fn feasible<'a>(block: &'a Block, known: &Facts<u64>) -> &'a [BlockId] {
    let chosen = match block.end().op {
        Op::Branch(_) => answer(block.end(), known).map(|holds| u64::from(!holds)),
        Op::Switch => Sum::of(block.end().args[0], known).word(),
        _ => None,
    };
    let only = chosen.and_then(|position| block.targets.get(position as usize));
    only.map_or(&block.targets, std::slice::from_ref)
}
