//! z3 proves the tables of identities, but not the code that matches them. So each of the
//! optimizer's is written out as a program, which must be simplified, proved, and run the same.

use floey::{Code, Options, Pipeline, Target};
use floey_base::identity::{Expr, Identity};
use floey_base::{Notation, Prim, Sort};
use floey_fuzz::{Depth, read, try_passes};
use floey_testgen::Sample;

fn spell(expr: &Expr, sort: Sort) -> String {
    let Some((prim, a, b)) = expr.operation() else {
        return match (expr, sort) {
            (Expr::X | Expr::Y, _) => format!("{expr}{sort:?}"),
            (Expr::C, Sort::Real) => "0.25".into(),
            (Expr::C, _) => "5".into(),
            (Expr::D, _) => "3".into(),
            (Expr::TwoToTheC, _) => "8".into(),
            _ => format!("({expr})"),
        };
    };
    let sorts = prim.params();
    let operands = [spell(a, sorts[0]), spell(b, sorts[sorts.len() - 1])];
    match prim.notation() {
        Notation::Infix(sign) => format!("({})", operands.join(&format!(" {sign} "))),
        Notation::Prefix(sign) => format!("({sign}{})", operands[0]),
        Notation::Call(name) => format!("{name}({})", operands[..sorts.len()].join(", ")),
    }
}

/// The left side stands in both branches, so that a condition on `x` holds in just one.
fn sample(identity: &Identity) -> Sample {
    let mut value = spell(&identity.from, Sort::Int);
    if matches!(identity.from, Expr::Binary(_, Prim::Offset, _)) {
        value = format!("load({value})");
    }
    let subject = if value.contains("xInt32") { "xInt32" } else { "xInt" };
    let text = format!(
        "main: f
         fun f(xInt, yInt: Int, xReal: Real, xBool: Bool, xChar, yChar: Char): Int {{
           xInt32 <- toInt32(shr(xInt, 32) xor xInt). yInt32 <- toInt32(yInt). xInteger <- toInt16(xInt).
           xPointer <- alloc(9). store(xPointer, 1). store(offset(xPointer, 8), 2).
           case {subject} < 0 of [True. print({value}). return 0 |False. print({value}). return 1] }}"
    );
    let runs = [
        "-9223372036854775808 -1 -0.0 True a a",
        "9223372036854775807 7 NaN False a b",
        "-2 -2 5e-324 True b a",
        "-13 4 0.0 False a a",
        "8 3 -1.5 True a b",
    ];
    Sample { text, runs: runs.map(|run| run.split(' ').map(String::from).collect()).into() }
}

fn is_simplified(sample: &Sample) -> bool {
    let mut options = Options::default();
    (options.remarks, options.passes) = (true, Some(vec!["algebra".into(), "ranges".into()]));
    let code = Code::Tree(read(&sample.text).unwrap().into());
    let (_, summary) =
        Pipeline::default().compile(code, Target::Tree, &options, &mut |_| {}).unwrap();
    summary.remarks.iter().any(|remark| matches!(remark.rule, "algebra" | "ranges"))
}

#[test]
fn each_identity_is_applied_and_keeps_the_value() {
    let mut not_applied = Vec::new();
    for identity in floey_values::identities() {
        let sample = sample(identity);
        assert_eq!(try_passes(&sample, Depth::EachPass), Ok(()), "{identity}");
        if !is_simplified(&sample) {
            not_applied.push(identity.to_string());
        }
    }
    // That one pays only for Bril, after another rule.
    assert_eq!(not_applied, ["x + c → x - (-c)"; 2]);
}
