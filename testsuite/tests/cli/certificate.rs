//! `floey build --certificate`. `cargo xtask prove` has the checker judge many more.

use pretty_assertions::assert_eq;

use crate::Desk;

const PROGRAM: &str = "\
rtl

fun @f(r0): int {
b0:
  r1 = 4
  r2 = add r0, r0
  jump b1
b1:
  r3 = add r0, r0
  r1 = mul r3, r1
  r2 = r1
  jump b2
b2:
  return r2
}
";

#[test]
fn a_certificate_leads_from_the_input_to_what_is_encoded() {
    let desk = Desk::with("f.rtl", PROGRAM);
    let text = desk.floey("build --emit obj f.rtl -o f.o --certificate -").success();
    let encoded = desk.floey("opt f.rtl").success();
    let steps = text.strip_prefix(&format!("certificate\n{PROGRAM}")).unwrap();
    let steps = steps.strip_suffix(&format!("\nresult\n{encoded}")).unwrap();
    let is_code = |line: &&str| line.is_empty() || line.starts_with(['f', 'b', ' ', '}']);
    assert_eq!(
        steps.lines().filter(|line| !is_code(line)).collect::<Vec<_>>(),
        [
            "pass regions @f unchanged",
            "pass vectorize @f unchanged",
            "pass constprop @f",
            "constants b0:",
            "constants b1 from b0: r1 = 4",
            "constants b2 from b1: - r1",
            "pass cse @f",
            "equation r2 = add r0, r0",
            "equation r3 = add r0, r0",
            "holding b0:",
            "holding b1 from b0: + 0",
            "holding b2 from b1: + 1 - 0",
            "pass deadcode @f",
            "origins b0 b1 b2",
            "pass regalloc @f",
            "origins b0 b1 b2",
            "pass layout @f unchanged",
            "pass dispatch @f unchanged",
        ]
    );
}
