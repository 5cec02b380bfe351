//! The [rules](crate::identities) that `Int` and `Int32` have in common. They are written once, and
//! each of the two modules gives its own meaning to `Add`, `Number` and the rest.

macro_rules! integer_rules {
    () => {
        use floey_base::Prim;
        use floey_base::identity::Expr::{self, Binary, C, D, TwoToTheC, Unary, X, Y};

        use crate::identities::Pays::*;
        use crate::identities::{Rule, not, rule, rule_if};

        #[inline]
        pub(crate) fn rules_for(prim: Prim) -> Option<&'static [Rule]> {
            Some(match prim {
                Add => SUMS,
                Sub => DIFFERENCES,
                Neg | Mul | Div | Mod | UDiv | UMod => PRODUCTS,
                And | Or | Xor | Shl | Shr | UShr | Rotl | Rotr | Min | Max => BITS,
                Eq | Ne => EQUATIONS,
                _ => return None,
            })
        }

        const fn add(a: &'static Expr, b: &'static Expr) -> Expr {
            Binary(a, Add, b)
        }

        const fn sub(a: &'static Expr, b: &'static Expr) -> Expr {
            Binary(a, Sub, b)
        }

        const fn mul(a: &'static Expr, b: &'static Expr) -> Expr {
            Binary(a, Mul, b)
        }

        const fn neg(a: &'static Expr) -> Expr {
            Unary(Neg, a)
        }

        const QUOTIENT: Expr = Binary(&X, Div, &Y);

        static SUMS: &[Rule] = &[
            rule(add(&X, &Number(0)), X, Always),
            rule(add(&add(&X, &C), &D), add(&X, &add(&C, &D)), ForSpeedOrInnerGoes),
            rule(add(&sub(&X, &C), &D), add(&X, &sub(&D, &C)), ForSpeedOrInnerGoes),
            rule(add(&X, &C), sub(&X, &neg(&C)), AvoidsNegative),
            rule(add(&sub(&X, &Y), &Y), X, Always),
            rule(add(&Y, &sub(&X, &Y)), X, Always),
            rule(add(&X, &neg(&Y)), sub(&X, &Y), Always),
        ];

        static DIFFERENCES: &[Rule] = &[
            rule(sub(&X, &Number(0)), X, Always),
            rule(sub(&add(&X, &C), &D), add(&X, &sub(&C, &D)), ForSpeedOrInnerGoes),
            rule(sub(&sub(&X, &C), &D), add(&X, &neg(&add(&C, &D))), ForSpeedOrInnerGoes),
            rule(sub(&X, &C), add(&X, &neg(&C)), ForSpeed),
            rule(sub(&X, &X), Number(0), Always),
            rule(sub(&add(&X, &Y), &X), Y, Always),
            rule(sub(&add(&X, &Y), &Y), X, Always),
            rule(sub(&X, &sub(&X, &Y)), Y, Always),
            rule(sub(&X, &neg(&Y)), add(&X, &Y), Always),
            rule(sub(&X, &mul(&QUOTIENT, &Y)), Binary(&X, Mod, &Y), DividesOnce),
            rule(sub(&X, &mul(&Y, &QUOTIENT)), Binary(&X, Mod, &Y), DividesOnce),
        ];

        static PRODUCTS: &[Rule] = &[
            rule(neg(&neg(&X)), X, Always),
            rule(mul(&X, &Number(0)), Number(0), Always),
            rule(mul(&X, &Number(1)), X, Always),
            rule(mul(&X, &Number(-1)), neg(&X), ForSpeed),
            rule(mul(&mul(&X, &C), &D), mul(&X, &mul(&C, &D)), InnerGoes),
            rule(Binary(&X, Div, &Number(1)), X, Always),
            rule(Binary(&X, Div, &Number(-1)), neg(&X), ForSpeed),
            rule(Binary(&X, Mod, &Number(1)), Number(0), Always),
            rule(Binary(&X, Mod, &Number(-1)), Number(0), Always),
            rule(Binary(&X, UDiv, &TwoToTheC), Binary(&X, UShr, &C), Always),
            rule(Binary(&X, UMod, &TwoToTheC), Binary(&X, And, &LOW_BITS), Always),
        ];

        static BITS: &[Rule] = &[
            rule(Binary(&X, And, &X), X, Always),
            rule(Binary(&X, And, &Number(0)), Number(0), Always),
            rule(Binary(&X, And, &Number(-1)), X, Always),
            rule(Binary(&X, Or, &X), X, Always),
            rule(Binary(&X, Or, &Number(0)), X, Always),
            rule(Binary(&X, Or, &Number(-1)), Number(-1), Always),
            rule(Binary(&X, Xor, &X), Number(0), Always),
            rule(Binary(&X, Xor, &Number(0)), X, Always),
            rule(Binary(&X, Shl, &Number(0)), X, Always),
            rule(Binary(&X, Shr, &Number(0)), X, Always),
            rule(Binary(&X, UShr, &Number(0)), X, Always),
            rule(Binary(&X, Rotl, &Number(0)), X, Always),
            rule(Binary(&X, Rotr, &Number(0)), X, Always),
            rule(Binary(&X, Min, &X), X, Always),
            rule(Binary(&X, Max, &X), X, Always),
        ];

        /// Only `==` and `!=` survive moving a term across, because sums wrap.
        static EQUATIONS: &[Rule] = &[
            rule(Binary(&add(&X, &C), Eq, &D), Binary(&X, Eq, &sub(&D, &C)), InnerGoesOrDecides),
            rule(Binary(&sub(&X, &C), Eq, &D), Binary(&X, Eq, &add(&D, &C)), InnerGoesOrDecides),
            rule(Binary(&sub(&X, &Y), Eq, &Number(0)), Binary(&X, Eq, &Y), InnerGoes),
            rule(Binary(&add(&X, &C), Ne, &D), Binary(&X, Ne, &sub(&D, &C)), InnerGoesOrDecides),
            rule(Binary(&sub(&X, &C), Ne, &D), Binary(&X, Ne, &add(&D, &C)), InnerGoesOrDecides),
            rule(Binary(&sub(&X, &Y), Ne, &Number(0)), Binary(&X, Ne, &Y), InnerGoes),
            rule(Binary(&Unary(FromBool, &X), Ne, &Number(0)), X, Always),
            rule(Binary(&Unary(FromBool, &X), Eq, &Number(1)), X, Always),
            rule(Binary(&Unary(FromBool, &X), Eq, &Number(0)), not(&X), Always),
            rule(Binary(&Unary(FromBool, &X), Ne, &Number(1)), not(&X), Always),
        ];

        pub(crate) static NEGATIONS: &[Rule] = &[
            rule(not(&Binary(&X, Eq, &Y)), Binary(&X, Ne, &Y), ForSpeedAndInnerGoes),
            rule(not(&Binary(&X, Ne, &Y)), Binary(&X, Eq, &Y), InnerGoes),
            rule(not(&Binary(&X, Lt, &Y)), Binary(&X, Ge, &Y), InnerGoes),
            rule(not(&Binary(&X, Le, &Y)), Binary(&X, Gt, &Y), InnerGoes),
            rule(not(&Binary(&X, Gt, &Y)), Binary(&X, Le, &Y), InnerGoes),
            rule(not(&Binary(&X, Ge, &Y)), Binary(&X, Lt, &Y), InnerGoes),
            rule(not(&Binary(&X, ULt, &Y)), Binary(&X, UGe, &Y), InnerGoes),
            rule(not(&Binary(&X, ULe, &Y)), Binary(&X, UGt, &Y), InnerGoes),
            rule(not(&Binary(&X, UGt, &Y)), Binary(&X, ULe, &Y), InnerGoes),
            rule(not(&Binary(&X, UGe, &Y)), Binary(&X, ULt, &Y), InnerGoes),
        ];

        const NOT_NEGATIVE: &[Expr] = &[Binary(&X, Ge, &Number(0))];
        const LOW_BITS: Expr = sub(&TwoToTheC, &Number(1));

        /// For the pass that knows ranges.
        pub(crate) static BY_BITS: &[Rule] = &[
            rule_if(NOT_NEGATIVE, Binary(&X, Div, &TwoToTheC), Binary(&X, Shr, &C), Always),
            rule_if(NOT_NEGATIVE, Binary(&X, Mod, &TwoToTheC), Binary(&X, And, &LOW_BITS), Always),
        ];
    };
}

pub(crate) mod int {
    use floey_base::Prim::{
        BoolToInt as FromBool, IntAdd as Add, IntAnd as And, IntDiv as Div, IntEq as Eq,
        IntGe as Ge, IntGt as Gt, IntLe as Le, IntLt as Lt, IntMax as Max, IntMin as Min,
        IntMod as Mod, IntMul as Mul, IntNe as Ne, IntNeg as Neg, IntOr as Or, IntRotl as Rotl,
        IntRotr as Rotr, IntSub as Sub, IntUDiv as UDiv, IntUGe as UGe, IntUGt as UGt,
        IntULe as ULe, IntULt as ULt, IntUMod as UMod, IntUShr as UShr, IntXor as Xor, Shl, Shr,
    };
    use floey_base::identity::Expr::Int as Number;

    integer_rules!();
}

pub(crate) mod int32 {
    use floey_base::Prim::{
        BoolToInt32 as FromBool, Int32Add as Add, Int32And as And, Int32Div as Div, Int32Eq as Eq,
        Int32Ge as Ge, Int32Gt as Gt, Int32Le as Le, Int32Lt as Lt, Int32Max as Max,
        Int32Min as Min, Int32Mod as Mod, Int32Mul as Mul, Int32Ne as Ne, Int32Neg as Neg,
        Int32Or as Or, Int32Rotl as Rotl, Int32Rotr as Rotr, Int32Shl as Shl, Int32Shr as Shr,
        Int32Sub as Sub, Int32UDiv as UDiv, Int32UGe as UGe, Int32UGt as UGt, Int32ULe as ULe,
        Int32ULt as ULt, Int32UMod as UMod, Int32UShr as UShr, Int32Xor as Xor,
    };
    use floey_base::identity::Expr::Int32 as Number;

    integer_rules!();
}
