//! What the passes are expected to achieve on small functions.

use floey_rtl::{Machine, Printer};
use pretty_assertions::assert_eq;

use crate::{PASSES, read};

/// The blocks of the first function after these passes, on one line each.
fn after(names: &[&str], machine: &Machine, text: &str) -> Vec<String> {
    let mut program = read(&text.replace("; ", "\n"), machine);
    for (_, pass) in PASSES.iter().filter(|pass| names.contains(&pass.0)) {
        pass(&mut program.functions.values_mut()[0], machine);
    }
    let printer = Printer::new(&program, machine);
    let lines = program.functions.values()[0].blocks.values().iter().map(|block| {
        let instrs: Vec<String> =
            block.instrs.iter().map(|it| printer.instr(it, block).to_string()).collect();
        instrs.join("; ")
    });
    lines.collect()
}

#[test]
fn a_constant_survives_a_branch_that_is_never_taken() {
    let text = "fun @f(r0): int {; a:; r1 = 4; jump b; b:; branch eq r1, 4 -> d, c; c:; r1 = r0; jump b; \
                d:; r2 = mul r0, r1; return r2; }";
    let blocks = after(&["constprop", "deadcode"], &Machine::toy(), text);
    assert_eq!(blocks, ["jump b1", "r2 = shl r0, 2; return r2"]);
}

#[test]
fn a_counter_that_only_feeds_itself_is_dead() {
    let text = "fun @f(r0) {; a:; r1 = 0; jump b; b:; r1 = add r1, 1; r0 = sub r0, 1; \
                branch gt r0, 0 -> b, c; c:; return; }";
    let blocks = after(&["deadcode"], &Machine::toy(), text);
    assert_eq!(blocks, ["jump b1", "r0 = sub r0, 1; branch gt r0, 0 -> b1, b2", "return"]);
}

#[test]
fn a_load_is_reused_until_a_store() {
    let text = "fun @f(r0) {; a:; r1 = load8 [r0]; r2 = load8 [r0]; store8 r2, [r1]; r3 = load8 [r0]; return; }";
    let blocks = after(&["cse"], &Machine::toy(), text);
    assert_eq!(blocks, ["r1 = load8 [r0]; r2 = r1; store8 r2, [r1]; r3 = load8 [r0]; return"]);
}

#[test]
fn exchanged_arguments_cost_three_moves() {
    let text = "fun @f(r0, r1) {; a:; tailcall @f(r1, r0); }";
    let blocks = after(&["regalloc"], &Machine::toy(), text);
    assert_eq!(blocks, ["%t = %b; %b = %a; %a = %t; tailcall @f(%a, %b)"]);
}

/// Three registers are enough for the loop, if what is not used there waits in memory.
#[test]
fn spills_stay_out_of_a_loop_that_fits() {
    let text = "fun @f(r0, r1): int {; a:; r2 = add r0, 1; r3 = add r0, 2; r4 = 0; r5 = r0; jump b; \
                b:; r6 = add r4, r1; r4 = r6; r7 = sub r5, 1; r5 = r7; branch gt r5, 0 -> b, c; \
                c:; r4 = add r4, r2; r4 = add r4, r3; r4 = add r4, r0; return r4; }";
    let blocks = after(&["regalloc", "layout"], &Machine::toy(), text);
    assert!(blocks[0].contains("slot"));
    assert_eq!(
        (blocks[1].matches("; ").count(), blocks[1].contains("slot")),
        (2, false),
        "{blocks:?}"
    );
}

#[test]
fn a_real_is_saved_only_around_a_rare_call() {
    let text = "fun @f(f0, r1): real {; a:; jump b; b:; f0 = fadd f0, f0; r1 = sub r1, 1; \
                branch eq r1, 99 -> c, d; c: cold; call runtime flush(); jump d; \
                d:; branch gt r1, 0 -> b, e; e:; return f0; }";
    let blocks = after(&["regalloc", "layout"], &Machine::x86_64(), text);
    let (cold, warm) = blocks.split_last().unwrap();
    assert!(cold.contains("fslot") && cold.contains("call"), "{blocks:?}");
    assert!(warm.iter().all(|block| !block.contains("slot")), "{blocks:?}");
}

#[test]
fn a_constant_is_set_again_and_not_stored() {
    let text = "fun @f(f0): real {; a:; f1 = 2.5; call runtime print_real(f1, 0); f2 = 1.0; f2 = fadd f2, f1; return f2; }";
    let [block] = &after(&["regalloc"], &Machine::x86_64(), text)[..] else { panic!() };
    assert_eq!((block.matches("2.5").count(), block.contains("slot")), (2, false), "{block}");
}

#[test]
fn values_that_are_not_live_together_share_a_slot() {
    let text = "fun @f(r0) {; a:; f1 = toreal r0; call runtime flush(); call runtime print_real(f1, 0); \
                f2 = toreal r0; call runtime flush(); call runtime print_real(f2, 0); return; }";
    let [block] = &after(&["regalloc"], &Machine::x86_64(), text)[..] else { panic!() };
    let slots: std::collections::BTreeSet<&str> =
        block.split([' ', ';']).filter(|it| it.starts_with("fslot")).collect();
    assert_eq!(slots.len(), 1, "{block}");
}

#[test]
fn a_loop_that_tests_at_its_top_takes_one_branch() {
    let text = "fun @f(r0) {; a:; jump b; c:; return; b:; branch gt r0, 0 -> d, c; d:; r0 = sub r0, 1; jump b; }";
    let blocks = after(&["layout"], &Machine::toy(), text);
    assert_eq!(
        blocks,
        ["jump b2", "r0 = sub r0, 1; jump b2", "branch gt r0, 0 -> b1, b3", "return"]
    );
}
