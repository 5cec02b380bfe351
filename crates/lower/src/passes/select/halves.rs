//! Arithmetic on 32 bits, and the addresses of the linear memory that it computes.
//!
//! Such a sum wraps, so it is never folded into the offset of an access, which does not. It becomes one
//! address and its lower half, just before the access, where the target can fuse the three.
//!
//! ```text
//! r2 = shl32 r1, 2;  r3 = add32 r0, r2;  r4 = peek4 r3, 0      →      r5 = address [r0 + r1*4];  r6 = low32 r5;  r4 = peek4 r6, 0
//! ```

use floey_base::Sort;
use floey_rtl::{Base, Callee, Instr, Intrinsic, Mode, Op, Operand, Operands, Reg, Routine};
use smallvec::SmallVec;

use super::selector::Selector;

/// How many instructions one sum absorbs.
const MOST_FOLDED: usize = 5;

pub(super) fn intrinsic(
    selector: &mut Selector,
    routine: Routine,
    intrinsic: Intrinsic,
    instr: &Instr,
) {
    let mut args = instr.args.clone();
    match intrinsic {
        Intrinsic::Peek(_) => address(selector, &mut args),
        Intrinsic::Poke(size) => {
            let cut = [(1, Routine::Low8), (2, Routine::Low16), (4, Routine::Low32)]
                .into_iter()
                .find(|it| it.0 == size);
            args[0] = cut.map_or(args[0], |(_, cut)| without(selector, cut, args[0]));
            address(selector, &mut args[1..]);
        }
        _ if let (Routine::Add32, Some(dest)) = (routine, instr.dest)
            && let Some(sum) = Sum::of(selector, &args, false) =>
        {
            let result = sum.compute(selector);
            return selector.deliver(result, dest);
        }
        Intrinsic::Primitive(prim) if prim.params()[0] == Sort::Int32 => {
            args.iter_mut().for_each(|arg| *arg = without(selector, Routine::Low32, *arg));
            let is_better_second =
                |arg: Operand| selector.constant(arg).is_some() || selector.is_just_peeked(arg);
            let commutes = prim.swapped() == Some(prim) && prim.relation().is_none();
            if commutes && is_better_second(args[0]) && !is_better_second(args[1]) {
                args.swap(0, 1);
            }
            if let [_, second] = &mut args[..]
                && let Some(word) = selector.constant(*second)
            {
                *second = Operand::Imm(word as i32);
            }
        }
        _ => {}
    }
    selector.push(instr.op, instr.dest, &args);
}

/// `operand` before it was `cut`, for an instruction that reads no more than that leaves.
#[inline]
fn without(selector: &Selector, cut: Routine, operand: Operand) -> Operand {
    selector
        .computed_for_this(operand)
        .filter(|it| it.0 == cut.into())
        .map_or(operand, |(_, [whole, _])| whole)
}

/// `place` is an address and an offset.
fn address(selector: &mut Selector, place: &mut [Operand]) {
    if let Some(known) = selector.immediate(place[0]) {
        place[0] = known;
    } else if place[1] == Operand::Imm(0)
        && let Some(sum) = Sum::of(selector, &place[..1], true)
    {
        place[0] = sum.compute(selector).into();
    }
}

/// One or two registers with their factors, of which only one is more than 1, and a constant.
struct Sum {
    parts: SmallVec<[(Operand, u8); 2]>,
    offset: i32,
}

impl Sum {
    /// The sum of `operands`, if it absorbs some instruction. For an access that costs nothing, so
    /// it may absorb what has other readers too.
    fn of(selector: &Selector, operands: &[Operand], is_access: bool) -> Option<Sum> {
        let mut sum = Sum { parts: SmallVec::new(), offset: 0 };
        operands.iter().for_each(|&operand| sum.add(selector, operand, 1));
        let opens = |&step: &usize| {
            (0..sum.parts.len()).any(|at| sum.open(selector, at, is_access && step == 0))
        };
        let steps = (0..MOST_FOLDED).take_while(opens).count();
        (steps > 0 && !sum.parts.is_empty() && selector.target.offset(sum.offset.into()).is_some())
            .then_some(sum)
    }

    fn add(&mut self, selector: &Selector, operand: Operand, factor: u8) {
        match selector.constant(operand) {
            Some(word) => {
                self.offset = self.offset.wrapping_add((word as i32).wrapping_mul(factor.into()))
            }
            None => self.parts.push((operand, factor)),
        }
    }

    /// Replaces a part by what it is computed from, if the sum can hold that.
    fn open(&mut self, selector: &Selector, at: usize, may_be_shared: bool) -> bool {
        let (operand, factor) = self.parts[at];
        let reads = |others: u32| if may_be_shared { others } else { 1 };
        let Some((Op::Call(Callee::Routine(routine), _), [a, b])) =
            selector.computed_for(operand, reads(u32::MAX))
        else {
            return false;
        };
        let is_alone = self.parts.len() == 1;
        let may_scale = |by: u64| {
            (is_alone || self.parts[1 - at].1 == 1) && selector.target.scale(by).is_some()
        };
        let (factor, second) = match (routine, selector.constant(b)) {
            (Routine::Low32, _) => (factor, None),
            (Routine::Add32, Some(_)) => (factor, Some(b)),
            (Routine::Sub32, Some(word)) => {
                (factor, Some(Operand::Imm((word as i32).wrapping_neg())))
            }
            // A sum that is read twice is most often the address of a load and of a store.
            (Routine::Add32, None)
                if is_alone
                    && factor == 1
                    && may_scale(1)
                    && selector.computed_for(operand, reads(2)).is_some() =>
            {
                (1, Some(b))
            }
            (Routine::Shl32, Some(count @ 1..=3)) if may_scale(u64::from(factor) << count) => {
                (factor << count, None)
            }
            _ => return false,
        };
        self.parts.remove(at);
        [a].into_iter().chain(second).for_each(|part| self.add(selector, part, factor));
        true
    }

    fn compute(mut self, selector: &mut Selector) -> Reg {
        self.parts.sort_by_key(|part| part.1);
        let (base, scale) = match (&self.parts[..], self.offset) {
            (&[(a, 1)], offset) => {
                return selector.value(Routine::Add32.into(), &[a, Operand::Imm(offset)]);
            }
            (&[(a, 1), (b, 1)], 0) => return selector.value(Routine::Add32.into(), &[a, b]),
            (&[(_, scale)], _) => (Base::None, scale),
            (parts, _) => (Base::Reg, parts[1].1),
        };
        let registers: Operands = self.parts.iter().map(|part| part.0).collect();
        let whole =
            selector.value(Op::Address(Mode { base, scale, offset: self.offset }), &registers);
        selector.value(Routine::Low32.into(), &[whole.into()])
    }
}
