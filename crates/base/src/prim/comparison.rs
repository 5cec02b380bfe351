//! Which primitives compare, and which can exchange their operands.

use super::{Prim, Sort};

/// One of the six comparisons.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// `==`
    Eq,
    /// `!=`
    Ne,
    /// `<`
    Lt,
    /// `<=`
    Le,
    /// `>`
    Gt,
    /// `>=`
    Ge,
}

impl Comparison {
    /// The comparison that gives the same answer with the operands exchanged.
    pub const fn swapped(self) -> Comparison {
        match self {
            Comparison::Eq | Comparison::Ne => self,
            Comparison::Lt => Comparison::Gt,
            Comparison::Le => Comparison::Ge,
            Comparison::Gt => Comparison::Lt,
            Comparison::Ge => Comparison::Le,
        }
    }

    /// The opposite comparison. For reals only `Eq` and `Ne` are opposites, because of NaN.
    pub const fn negated(self) -> Comparison {
        match self {
            Comparison::Eq => Comparison::Ne,
            Comparison::Ne => Comparison::Eq,
            Comparison::Lt => Comparison::Ge,
            Comparison::Le => Comparison::Gt,
            Comparison::Gt => Comparison::Le,
            Comparison::Ge => Comparison::Lt,
        }
    }
}

/// How the operands of a comparison are ordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Order {
    /// As their type orders them.
    Natural,
    /// As unsigned integers.
    Unsigned,
}

/// Each row makes the six comparisons, or the first two.
const ROWS: [(Sort, Order, &[Prim]); 9] = {
    use Prim::*;
    [
        (Sort::Int, Order::Natural, &[IntEq, IntNe, IntLt, IntLe, IntGt, IntGe]),
        (Sort::Real, Order::Natural, &[RealEq, RealNe, RealLt, RealLe, RealGt, RealGe]),
        (Sort::Char, Order::Natural, &[CharEq, CharNe, CharLt, CharLe, CharGt, CharGe]),
        (Sort::Bool, Order::Natural, &[BoolEq, BoolNe]),
        (Sort::Int32, Order::Natural, &[Int32Eq, Int32Ne, Int32Lt, Int32Le, Int32Gt, Int32Ge]),
        (Sort::Int32, Order::Unsigned, &[Int32Eq, Int32Ne, Int32ULt, Int32ULe, Int32UGt, Int32UGe]),
        (Sort::Int, Order::Unsigned, &[IntEq, IntNe, IntULt, IntULe, IntUGt, IntUGe]),
        (
            Sort::Real32,
            Order::Natural,
            &[Real32Eq, Real32Ne, Real32Lt, Real32Le, Real32Gt, Real32Ge],
        ),
        (
            Sort::Pointer,
            Order::Natural,
            &[PointerEq, PointerNe, PointerLt, PointerLe, PointerGt, PointerGe],
        ),
    ]
};

/// What each primitive compares, by its number.
const RELATIONS: [Option<(Order, Comparison)>; Prim::ALL.len()] = {
    use Comparison::*;
    let (mut relations, mut row) = ([None; Prim::ALL.len()], ROWS.len());
    // Backwards, so that an equality has the natural order.
    while row > 0 {
        row -= 1;
        let ((_, order, prims), mut at) = (ROWS[row], 0);
        while at < prims.len() {
            relations[prims[at] as usize] = Some((order, [Eq, Ne, Lt, Le, Gt, Ge][at]));
            at += 1;
        }
    }
    relations
};

impl Prim {
    /// Which comparison this is, if it compares `Real`s, or words as signed integers.
    /// [`Prim::params`] tells of what, and [`Prim::relation`] knows the other comparisons too.
    #[inline]
    pub const fn comparison(self) -> Option<Comparison> {
        match (self.relation(), self.params()) {
            (_, [Sort::Real32 | Sort::Pointer, ..]) => None,
            (Some((Order::Natural, comparison)), _) => Some(comparison),
            _ => None,
        }
    }

    /// Which comparison this is, and in which order, if it is one at all.
    #[inline]
    pub const fn relation(self) -> Option<(Order, Comparison)> {
        let relations = &RELATIONS;
        relations[self as usize]
    }

    /// The primitive that makes this comparison on `sort`, if there is one.
    pub fn comparing(sort: Sort, comparison: Comparison) -> Option<Prim> {
        Prim::relating(sort, Order::Natural, comparison)
    }

    /// The same, for either order.
    pub fn relating(sort: Sort, order: Order, comparison: Comparison) -> Option<Prim> {
        let (.., prims) = ROWS.iter().find(|row| (row.0, row.1) == (sort, order))?;
        prims.get(comparison as usize).copied()
    }

    /// The primitive that gives the same result with its two operands exchanged, if there is one.
    pub fn swapped(self) -> Option<Prim> {
        use Prim::*;
        match self {
            IntAdd | IntMul | IntAnd | IntOr | IntXor | IntMin | IntMax => Some(self),
            Int32Add | Int32Mul | Int32And | Int32Or | Int32Xor | Int32Min | Int32Max => Some(self),
            RealAdd | RealMul | Real32Add | Real32Mul | BoolAnd | BoolOr | BoolXor => Some(self),
            _ => {
                let (order, comparison) = self.relation()?;
                Prim::relating(self.params()[0], order, comparison.swapped())
            }
        }
    }
}
