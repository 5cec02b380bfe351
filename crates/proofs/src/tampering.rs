//! The reader around the extracted checker is not proved, so its duties are tested: the steps form
//! a chain to the encoded program, a pass with no checker is named, and a damaged file is rejected.

use floey::backend::RtlPass;
use floey::{Options, Pipeline, Target};
use floey_rtl::{Instr, Op, Witness};

use crate::checker::{Answer, Checker};
use crate::{Result, samples};

const PROGRAM: &str = "rtl
global $\"a (b\" 8
fun @\"f \\22;: x\"(r0): int {
b0:
  r1 = 8
  r2 = mul r0, r1
  store8 r2, [$\"a (b\"]
  tailcall @g(r2)
}
fun @g(r0): int {
b0:
  return r0
}
";

pub(crate) fn try_tampering(checker: &Checker) -> Result<String> {
    let right = certificate(None)?;
    let (steps, result) = right.split_once("\nresult\n").ok_or("a certificate has no result")?;
    let with_result = |from, to| format!("{steps}\nresult\n{}", result.replace(from, to));
    let cases = [
        (right.clone(), true, "regalloc, layout; passes not covered: none"),
        (certificate(Some(0))?, true, "passes not covered: padding"),
        (certificate(Some(2))?, false, "`padding` has no checker"),
        (with_result("store8", "store4"), false, "do not lead to the final program"),
        (with_result("\" 8", "\" 16"), false, "do not lead to the final program"),
        (right.replace("pass cse @g unchanged\n", ""), false, "the same passes"),
        (right.replace("pass cse @g", "pass cse @h"), false, "the same passes"),
        (right.replacen("r1 = 8", "r1 = 4", 1), false, "`constprop` for @\"f"),
        (right.replace("pass ", "pass un"), false, "no pass in it has a checker"),
        (right.replace("mul", "times"), false, "`times` is no known operation"),
        (format!("{right}fun"), false, "cannot read"),
    ];
    for (text, is_right, wanted) in &cases {
        match (&checker.judge(std::slice::from_ref(text))?[..], is_right) {
            ([Answer::Accepted(words)], true) | ([Answer::Rejected(words)], false)
                if words.contains(wanted) => {}
            (answer, _) => {
                return Err(format!("expected {wanted:?}, not {answer:?}:\n{text}").into());
            }
        }
    }
    let cuts: Vec<String> = (0..right.trim_end().len()).map(|end| right[..end].into()).collect();
    if checker.judge(&cuts)?.iter().any(|answer| matches!(answer, Answer::Accepted(_))) {
        return Err("a certificate that is cut short is accepted".into());
    }
    Ok(format!(
        "judged {} altered certificates rightly, and rejected {} cut short",
        cases.len(),
        cuts.len()
    ))
}

/// The certificate of [`PROGRAM`], perhaps with a pass that has no checker at this position.
fn certificate(padding_at: Option<usize>) -> Result<String> {
    let padding = RtlPass::new("padding", "add a `nop`", |function, _| {
        let nop = Instr::new(Op::Nop, None, &[], function.span);
        function.blocks.values_mut()[0].instrs.insert(0, nop);
        Witness::default()
    });
    let (mut pipeline, mut options) = (Pipeline::default(), Options::default());
    pipeline.backend.add(padding);
    let mut passes =
        Vec::from(["constprop", "cse", "deadcode", "regalloc", "layout"].map(String::from));
    padding_at.into_iter().for_each(|at| passes.insert(at, "padding".into()));
    (options.passes, options.certificate) = (Some(passes), true);
    let compiled = pipeline.compile(samples::read(PROGRAM)?, Target::Native, &options, &mut |_| {});
    let (_, summary) = compiled.map_err(|error| error.to_string())?;
    Ok(summary.certificate.ok_or("the compiler wrote no certificate")?)
}
