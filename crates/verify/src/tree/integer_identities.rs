//! The [identities](super::identities) that hold for `Int` and for `Int32` alike. Each of the two
//! modules says what `Add`, `Number` and the rest mean there.

macro_rules! integer_identities {
    () => {
        use floey_base::Prim::Not;
        use floey_base::identity::Expr::{self, Binary, C, D, TwoToTheC, Unary, X, Y};
        use floey_base::identity::Identity;

        use crate::tree::identities::same;

        const X_IS_NATURAL: &[Expr] = &[Binary(&X, Ge, &Number(0))];

        pub(in crate::tree) static SIMPLIFICATIONS: &[Identity] = &[
            same(Binary(&X, And, &X), X),
            same(Binary(&X, And, &Number(-1)), X),
            same(Binary(&X, And, &Number(0)), Number(0)),
            same(Binary(&X, Or, &X), X),
            same(Binary(&X, Or, &Number(0)), X),
            same(Binary(&X, Or, &Number(-1)), Number(-1)),
            same(Binary(&X, Xor, &X), Number(0)),
            same(Binary(&X, Xor, &Number(0)), X),
            same(Binary(&X, Shr, &C), X).given(&[Binary(
                &Binary(&C, And, &LAST_BIT),
                Eq,
                &Number(0),
            )]),
            same(Unary(Not, &Binary(&X, Eq, &Y)), Binary(&X, Ne, &Y)),
            same(Unary(Not, &Binary(&X, Ne, &Y)), Binary(&X, Eq, &Y)),
            same(Unary(Not, &Binary(&X, Lt, &Y)), Binary(&X, Ge, &Y)),
            same(Unary(Not, &Binary(&X, Ge, &Y)), Binary(&X, Lt, &Y)),
            same(Unary(Not, &Binary(&X, Gt, &Y)), Binary(&X, Le, &Y)),
            same(Unary(Not, &Binary(&X, Le, &Y)), Binary(&X, Gt, &Y)),
            same(Binary(&Binary(&X, Add, &C), Eq, &D), Binary(&X, Eq, &Binary(&D, Sub, &C))),
            same(Binary(&Binary(&X, Add, &C), Ne, &D), Binary(&X, Ne, &Binary(&D, Sub, &C))),
            same(Binary(&Binary(&X, Sub, &C), Eq, &D), Binary(&X, Eq, &Binary(&D, Add, &C))),
            same(Binary(&Binary(&X, Sub, &C), Ne, &D), Binary(&X, Ne, &Binary(&D, Add, &C))),
            same(Binary(&Binary(&X, Sub, &Y), Eq, &Number(0)), Binary(&X, Eq, &Y)),
            same(Binary(&Binary(&X, Sub, &Y), Ne, &Number(0)), Binary(&X, Ne, &Y)),
            same(Binary(&X, Div, &TwoToTheC), Binary(&X, Shr, &C)).given(X_IS_NATURAL),
            same(
                Binary(&X, Mod, &TwoToTheC),
                Binary(&X, And, &Binary(&TwoToTheC, Sub, &Number(1))),
            )
            .given(X_IS_NATURAL),
            same(Unary(Not, &Binary(&X, ULt, &Y)), Binary(&X, UGe, &Y)),
            same(Unary(Not, &Binary(&X, UGe, &Y)), Binary(&X, ULt, &Y)),
            same(Unary(Not, &Binary(&X, UGt, &Y)), Binary(&X, ULe, &Y)),
            same(Unary(Not, &Binary(&X, ULe, &Y)), Binary(&X, UGt, &Y)),
            same(Binary(&X, UShr, &Number(0)), X),
            same(Binary(&X, Rotl, &Number(0)), X),
            same(Binary(&X, Rotr, &Number(0)), X),
            same(Binary(&X, Min, &X), X),
            same(Binary(&X, Max, &X), X),
            same(Binary(&X, UDiv, &TwoToTheC), Binary(&X, UShr, &C)),
            same(
                Binary(&X, UMod, &TwoToTheC),
                Binary(&X, And, &Binary(&TwoToTheC, Sub, &Number(1))),
            ),
            same(Binary(&Unary(FromBool, &X), Eq, &Number(0)), Unary(Not, &X)),
            same(Binary(&Unary(FromBool, &X), Eq, &Number(1)), X),
            same(Binary(&Unary(FromBool, &X), Ne, &Number(0)), X),
            same(Binary(&Unary(FromBool, &X), Ne, &Number(1)), Unary(Not, &X)),
        ];

        pub(in crate::tree) static EXPANSIONS: &[Identity] = &[
            same(Binary(&X, Div, &Number(1)), X),
            same(Binary(&X, Div, &Number(-1)), Unary(Neg, &X)),
            same(Binary(&X, Mod, &Y), Binary(&X, Sub, &Binary(&Binary(&X, Div, &Y), Mul, &Y))),
            same(Binary(&X, Shl, &C), Binary(&X, Mul, &Binary(&Number(1), Shl, &C))),
        ];
    };
}

pub(super) mod wide {
    use floey_base::Prim::{
        BoolToInt as FromBool, IntAdd as Add, IntAnd as And, IntDiv as Div, IntEq as Eq,
        IntGe as Ge, IntGt as Gt, IntLe as Le, IntLt as Lt, IntMax as Max, IntMin as Min,
        IntMod as Mod, IntMul as Mul, IntNe as Ne, IntNeg as Neg, IntOr as Or, IntRotl as Rotl,
        IntRotr as Rotr, IntSub as Sub, IntUDiv as UDiv, IntUGe as UGe, IntUGt as UGt,
        IntULe as ULe, IntULt as ULt, IntUMod as UMod, IntUShr as UShr, IntXor as Xor, Shl, Shr,
    };
    use floey_base::identity::Expr::Int as Number;

    const LAST_BIT: Expr = Number(63);
    integer_identities!();
}

pub(super) mod narrow {
    use floey_base::Prim::{
        BoolToInt32 as FromBool, Int32Add as Add, Int32And as And, Int32Div as Div, Int32Eq as Eq,
        Int32Ge as Ge, Int32Gt as Gt, Int32Le as Le, Int32Lt as Lt, Int32Max as Max,
        Int32Min as Min, Int32Mod as Mod, Int32Mul as Mul, Int32Ne as Ne, Int32Neg as Neg,
        Int32Or as Or, Int32Rotl as Rotl, Int32Rotr as Rotr, Int32Shl as Shl, Int32Shr as Shr,
        Int32Sub as Sub, Int32UDiv as UDiv, Int32UGe as UGe, Int32UGt as UGt, Int32ULe as ULe,
        Int32ULt as ULt, Int32UMod as UMod, Int32UShr as UShr, Int32Xor as Xor,
    };
    use floey_base::identity::Expr::Int32 as Number;

    const LAST_BIT: Expr = Number(31);
    integer_identities!();
}
