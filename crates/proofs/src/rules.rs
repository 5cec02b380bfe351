//! z3 proves the algebraic identities of the optimizer and of the Tree checker.

use std::collections::BTreeSet;

use floey_base::Prim::{self, *};
use floey_base::Sort;
use floey_base::identity::Expr::{self, *};
use floey_base::identity::Identity;
use floey_smt::z3::{self, Answer};
use rayon::prelude::*;

use crate::Result;
use crate::smt::{self, Width};

/// Tempting rules that are false. Each must be refuted, or the questions are too weak.
#[rustfmt::skip]
const FALSE: [Identity; 11] = [
    Identity::new(Binary(&X, RealAdd, &Real(0.0)), X).signalling(),
    Identity::new(Binary(&X, RealMul, &Real(0.0)), Real(0.0)).signalling(),
    Identity::new(Unary(Not, &Binary(&X, RealLt, &Y)), Binary(&X, RealGe, &Y)),
    Identity::new(Binary(&X, RealSub, &X), Real(0.0)).signalling(),
    Identity::new(Binary(&X, IntDiv, &TwoToTheC), Binary(&X, Shr, &C)),
    Identity::new(Binary(&Binary(&X, IntAdd, &C), IntLt, &D), Binary(&X, IntLt, &Binary(&D, IntSub, &C))),
    Identity::new(Unary(WrapInt, &Unary(WrapInt32, &X)), Unary(WrapInt, &X)),
    Identity::new(Binary(&X, Int32Div, &TwoToTheC), Binary(&X, Int32UShr, &C)),
    Identity::new(Unary(Not, &Binary(&X, Int32ULt, &Y)), Binary(&X, Int32Ge, &Y)),
    // It would turn a quiet result into a signalling NaN, and does not say so.
    Identity::new(Binary(&X, RealMul, &Real(1.0)), X),
    // The values agree, but the right side can fail.
    Identity::new(Binary(&X, IntMul, &Int(0)), Binary(&Binary(&X, IntDiv, &X), IntMul, &Int(0))),
];

fn tables() -> [(&'static str, Vec<Identity>); 3] {
    let exchanges = Prim::ALL.iter().filter_map(|&prim| {
        Some(Identity::new(Binary(&X, prim, &Y), Binary(&Y, prim.swapped()?, &X)))
    });
    [
        ("the optimizer", floey_values::identities().copied().collect()),
        ("the checker", floey_verify::tree::identities().copied().collect()),
        ("the table of primitives", exchanges.collect()),
    ]
}

/// Every table as one script, whose answers should all be `unsat`.
pub(crate) fn script() -> Result<String> {
    let identities = tables().into_iter().flat_map(|table| table.1);
    identities.map(|it| smt::counterexample(&it, width_for(&it))).collect()
}

pub(crate) fn prove() -> Result<String> {
    let tables = tables();
    let all: Vec<&Identity> = tables.iter().flat_map(|table| &table.1).collect();
    let prims: BTreeSet<Prim> = all.iter().flat_map(|identity| prims_of(identity)).collect();
    prims.par_iter().try_for_each(|&prim| check_translation(prim))?;
    FALSE.par_iter().try_for_each(|identity| -> Result {
        let is_refuted = !is_true(identity)?;
        is_refuted.then_some(()).ok_or(format!("z3 proves the false rule {identity}").into())
    })?;
    all.iter().par_bridge().try_for_each(|identity| -> Result {
        is_true(identity)?.then_some(()).ok_or(format!("the rule {identity} is false").into())
    })?;
    let mut report = format!("z3 refutes {} false rules, and proves:", FALSE.len());
    for (owner, identities) in &tables {
        report += &format!("\n  {} identities of {owner}", identities.len());
        for identity in identities.iter().filter(|it| width_for(it) != Width::FULL) {
            let sort = identity.from.operation().map_or(Sort::Int, |it| it.0.result());
            let bits = width_for(identity).bits / if sort == Sort::Int32 { 2 } else { 1 };
            report += &format!("\n    only for {sort:?} of {bits} bits: {identity}");
        }
    }
    Ok(report)
}

/// z3 cannot finish two kinds of rule at 64 bits. Any other that it cannot finish is an error.
fn width_for(identity: &Identity) -> Width {
    let prims = prims_of(identity);
    match identity.from {
        Binary(&X, RealAdd | RealMul | Real32Add | Real32Mul, &Y) => Width::QUARTER,
        _ if prims.is_superset(&[Int32Mod, Int32Div, Int32Mul].into()) => Width::QUARTER,
        _ if prims.is_superset(&[IntMod, IntDiv, IntMul].into()) => Width::BYTE,
        _ => Width::FULL,
    }
}

fn is_true(identity: &Identity) -> Result<bool> {
    // SMT-LIB has one NaN. Only an operation is sure to give a quiet one.
    let is_arithmetic = |side: &Expr| side.operation().is_some_and(|it| it.0.result().is_real());
    if is_arithmetic(&identity.from) && !is_arithmetic(&identity.to) && !identity.may_signal {
        return Ok(false);
    }
    let width = width_for(identity);
    let answers = z3::solve(&smt::counterexample(identity, width)?)?;
    if answers.contains(&Answer::Satisfiable) {
        Ok(false)
    } else if answers.is_empty() || answers.contains(&Answer::Unknown) {
        Err(format!("z3 cannot decide {identity} at {} bits", width.bits).into())
    } else if z3::solve(&smt::example(identity, width)?)? != [Answer::Satisfiable] {
        Err(format!("z3 finds nothing that {identity} applies to").into())
    } else {
        Ok(true)
    }
}

fn prims_of(identity: &Identity) -> BTreeSet<Prim> {
    let mut pending: Vec<&Expr> =
        [&identity.from, &identity.to].into_iter().chain(identity.conditions).collect();
    let mut prims = BTreeSet::new();
    while let Some(expr) = pending.pop() {
        if let Some((prim, a, b)) = expr.operation() {
            prims.insert(prim);
            pending.extend([a, b]);
        }
    }
    prims
}

/// The SMT-LIB of `prim` gives what [`Prim::eval`] gives, on all pairs of edge values.
fn check_translation(prim: Prim) -> Result {
    let reals = [0.0, -0.0, 1.0, -2.5, 0.1, f64::MAX, 5e-324, f64::INFINITY, f64::NAN];
    let edges: Vec<u64> = match prim.params()[0] {
        Sort::Bool => vec![0, 1],
        // SMT-LIB has one NaN, whose bits it leaves open.
        Sort::Real => reals
            .iter()
            .filter(|it| prim != RealBits || !it.is_nan())
            .map(|it| it.to_bits())
            .collect(),
        Sort::Real32 => reals.map(|it| (it as f32).to_bits().into()).into(),
        sort => {
            let wide = [0, 1, -1, 2, -7, 31, 33, 63, 64, 200, 40_000, 1 << 31, i64::MIN, i64::MAX];
            wide.map(|it| sort.wrap(it.cast_unsigned())).into()
        }
    };
    let mut claims = String::new();
    for pair in edges.iter().flat_map(|&a| edges.iter().map(move |&b| [a, b])) {
        let words = &pair[..prim.params().len()];
        if let Some(Ok(result)) = prim.eval(words) {
            claims += &(smt::evaluation(prim, words, result)? + "\n");
        }
    }
    match z3::solve(&format!("(assert (not (and true {claims})))\n(check-sat)\n"))?[..] {
        [Answer::Unsatisfiable] => Ok(()),
        _ => Err(format!("the SMT-LIB of {prim:?} differs from its evaluation").into()),
    }
}
