//! WebAssembly through each command: libraries, traps, scripts and what is refused.

use std::fmt::Write;

use pretty_assertions::assert_eq;

use crate::Folder;

const EVERY_WAY: [&str; 5] = ["--interp", "-O0", "-O1", "-O2", "--passes scan,layout"];

const ARITHMETIC: &str = r#"(module (memory (export "memory") 1) (data (i32.const 8) "\05\00\00\00")
  (func $ratio (export "ratio") (param i32 i32) (result i32) (i32.div_s (local.get 0) (local.get 1)))
  (func (export "swap") (param i64 f32) (result f32 i64) (local.get 1) (local.get 0))
  (func $element (export "element") (param i32 i32) (result i32)
    (i32.load (i32.add (local.get 0) (i32.shl (local.get 1) (i32.const 2)))))
  (func $field (export "field") (param i32) (result i32)
    (i32.load offset=12 (i32.add (local.get 0) (i32.const -4))))
  (func $descend (export "descend") (call $descend)))"#;

#[test]
fn an_export_with_only_the_name_of_an_initializer_is_invoked() {
    let module = r#"(module (func (export "_initialize") (param i32) (result i32) (local.get 0)))"#;
    assert_eq!(
        Folder::with(&[("m.wat", module)]).run("floey run --invoke _initialize m.wat 7"),
        "7\n"
    );
}

#[test]
fn an_export_is_invoked_and_a_trap_names_its_cause() {
    let folder = Folder::with(&[("m.wat", ARITHMETIC)]);
    for way in EVERY_WAY {
        let invoke = |name: &str, args: &str| {
            folder.try_run(&format!("floey run {way} --invoke {name} m.wat {args}"))
        };
        assert_eq!(invoke("swap", "-7 1.5").out, "1.5\n-7\n", "{way}");
        // The sum wraps round to 8, and the offset does not.
        assert_eq!(invoke("element", "-8 4").out, "5\n", "{way}");
        for (name, args, cause) in [
            ("ratio", "1 0", "integer divide by zero"),
            ("ratio", "-2147483648 -1", "integer overflow"),
            ("element", "65533 0", "out of bounds memory access"),
            ("field", "0", "out of bounds memory access"),
            ("descend", "", "stack overflow"),
        ] {
            let done = invoke(name, args);
            assert_eq!(done.status, Some(2), "{way} {name}");
            assert!(done.err.contains(cause), "{way}: {}", done.err);
            assert!(
                !["--interp", "-O0"].contains(&way) || done.err.contains(&format!("in `{name}`")),
                "{}",
                done.err
            );
        }
    }
}

#[test]
fn a_bare_recursion_is_named_when_the_stack_overflows() {
    let folder =
        Folder::with(&[("m.wat", "(module (func $descend (export \"_start\") (call $descend)))")]);
    assert_eq!(folder.try_run("floey run -O0 m.wat").err, "error: stack overflow in `descend`\n");
}

#[test]
fn c_calls_a_module_and_gives_it_its_imports() {
    let module = r#"(module (import "env" "scale" (func $scale (param i32) (result i32)))
      (memory (export "memory") 1)
      (func (export "scaled") (param i32) (result i32 i32)
        (call $scale (i32.load8_u (local.get 0))) (memory.size)))"#;
    let c = r#"#include <stdio.h>
      #include "m.h"
      int32_t scale(int32_t n) { return 3 * n; }
      int main(void) {
        int32_t value, pages;
        memory()[100] = 14;
        scaled(100, &value, &pages);
        printf("%d %d %ld", value, pages, (long)memory_size());
      }"#;
    let folder = Folder::with(&[("m.wat", module), ("main.c", c)]);
    assert_eq!(
        folder.run("floey build --emit obj m.wat -o m.o --header m.h && cc main.c m.o && ./a.out"),
        "42 1 65536"
    );
}

#[test]
fn one_function_can_be_shown_and_the_whole_reads_back() {
    let folder = Folder::with(&[("m.wat", ARITHMETIC)]);
    let shown = folder.run("floey opt -O0 --function element m.wat");
    assert!(shown.contains("peek(") && !shown.contains("ratio"), "{shown}");
    assert_eq!(
        folder.run("floey opt --invoke element m.wat -o m.floey && floey run m.floey 0 2"),
        "5\n"
    );
    assert!(folder.run("floey verify m.wat m.wat").starts_with("proved"));
    folder.run("floey explain --function ratio m.wat -o page.html && grep -q ratio page.html");
}

#[test]
fn a_module_from_an_optimizer_skips_the_passes_on_tree_unless_asked() {
    let body =
        "(func (export \"f\") (param i32) (result i32) (i32.sub (local.get 0) (local.get 0)))";
    let made = format!("(module (@producers (processed-by \"clang\" \"19\")) {body})");
    let folder = Folder::with(&[("made.wat", &made), ("written.wat", &format!("(module {body})"))]);
    let subtracts = |words: &str| folder.run(&format!("floey opt {words}")).contains(" - ");
    assert_eq!(
        ["made.wat", "--reoptimize made.wat", "written.wat"].map(subtracts),
        [true, false, false]
    );
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    for (fields, name, flag) in [
        ("(func (drop (v128.const i64x2 0 0)))", "SIMD", "-mno-simd128"),
        ("(func (param v128))", "SIMD", "-mno-simd128"),
        ("(memory 1 1 shared)", "threads", "-mno-atomics"),
        ("(memory 1) (func (drop (i32.atomic.load (i32.const 0))))", "threads", "-mno-atomics"),
        ("(tag)", "exceptions", "-fno-exceptions"),
        ("(type (struct))", "(GC)", "-mno-gc"),
        ("(memory i64 1)", "64-bit memories", "wasm32"),
        ("(memory 1) (memory 1)", "multiple memories", "-mno-multimemory"),
    ] {
        let done =
            Folder::with(&[("m.wat", &format!("(module {fields})"))]).try_run("floey check m.wat");
        assert!(
            done.status == Some(1) && done.err.contains(name) && done.err.contains(flag),
            "{fields}: {}",
            done.err
        );
    }
    let folder = Folder::with(&[("text.wat", "(component)"), ("binary.wasm", "\0asm\x0d\0\x01\0")]);
    for file in ["text.wat", "binary.wasm"] {
        assert!(
            folder.try_run(&format!("floey check {file}")).err.contains("components"),
            "{file}"
        );
    }
}

#[test]
fn a_fault_has_its_function_and_place() {
    let text = "(module\n  (func $bad (result i32)\n    (i64.const 1) (i32.eqz)))";
    // One function of no parameters, whose only instruction is `drop`.
    let binary = "\0asm\x01\0\0\0\x01\x04\x01\x60\0\0\x03\x02\x01\0\x0a\x05\x01\x03\0\x1a\x0b";
    let folder = Folder::with(&[("m.wat", text), ("m.wasm", binary), ("cut.wasm", &binary[..20])]);
    for (file, words) in [
        ("m.wat", ["`bad`", "m.wat:3:20"]),
        ("m.wasm", ["`function0`", "m.wasm:0x17"]),
        ("cut.wasm", ["end-of-file", "cut.wasm:0x"]),
    ] {
        let done = folder.try_run(&format!("floey check {file}"));
        assert!(
            done.status == Some(1) && words.iter().all(|it| done.err.contains(it)),
            "{}",
            done.err
        );
    }
}

#[test]
fn every_missing_import_is_listed_and_c_is_not_searched() {
    let module = r#"(module (import "env" "getpid" (func (result i32))) (import "game" "draw" (func))
      (func (export "_start") (drop (call 0)) (call 1)))"#;
    let done = Folder::with(&[("m.wat", module)]).try_run("floey run m.wat");
    assert!(
        done.status == Some(1)
            && done.err.contains("`env` `getpid`")
            && done.err.contains("`game` `draw`"),
        "{}",
        done.err
    );
}

#[test]
fn deep_and_wide_modules_compile_or_are_refused() {
    let count = 20_000;
    let nested = |open: &str, inner: &str| {
        format!(
            "(func (export \"f\") (param i32) (result i32) {} {inner} {} local.get 0)",
            open.repeat(count),
            "end ".repeat(count)
        )
    };
    let (mut crowded, mut depths) = (String::new(), String::new());
    for at in 1..count {
        write!(crowded, "local.get {} local.set {at} local.get 0 br_if 0 ", at - 1).unwrap();
        write!(depths, "{at} ").unwrap();
    }
    let uses: String = (0..count).map(|at| format!("local.get {at} drop ")).collect();
    for (fields, refusal) in [
        (nested("block ", &format!("local.get 0 br_table {depths}")), None),
        (nested("local.get 0 if ", "i32.const 7 local.set 0"), None),
        (nested("loop ", ""), None),
        (
            format!(
                "(func (export \"f\") (param i32) (local {}) block {crowded} end {uses})",
                "i32 ".repeat(count)
            ),
            Some("too large"),
        ),
        ("(table 4000000000 funcref)".into(), Some("elements")),
    ] {
        let done = Folder::with(&[("m.wat", &format!("(module {fields})"))])
            .try_run("floey run --invoke f m.wat 7");
        match refusal {
            None => assert_eq!(done.out, "7\n", "{fields:.80}: {}", done.err),
            Some(words) => {
                assert!(done.status == Some(1) && done.err.contains(words), "{:.300}", done.err)
            }
        }
    }
}

#[test]
fn a_script_links_functions_counts_assertions_and_lists_what_it_skips() {
    let script = r#"
      (module $counter (memory (export "bytes") 1)
        (global $n (export "n") (mut i32) (i32.const 0))
        (func (export "step") (param i32) (result i32 i32)
          (global.set $n (i32.add (global.get $n) (i32.div_u (i32.const 6) (local.get 0))))
          (global.get $n) (local.get 0)))
      (register "counter")
      (module (import "counter" "step" (func $step (param i32) (result i32 i32)))
        (func (export "sum") (param i32) (result i32) (i32.add (call $step (local.get 0)))))
      (assert_return (invoke "sum" (i32.const 2)) (i32.const 5))
      (assert_return (get $counter "n") (i32.const 3))
      (assert_trap (invoke "sum" (i32.const 0)) "integer divide by zero")
      (assert_unlinkable (module (import "counter" "step" (func))) "incompatible import type")
      (assert_invalid (module (func (result i32))) "type mismatch")
      (assert_malformed (module quote "(fun)") "unknown operator")
      (module (import "counter" "bytes" (memory 1)))
      (assert_return (get $counter "n") (i32.const 3))"#;
    let folder = Folder::with(&[("s.wast", script)]);
    let said = folder.run("floey wast -O1 s.wast");
    assert!(
        said.contains("s.wast:16:8: skipped") && said.ends_with("6 passed, 0 failed, 1 skipped\n"),
        "{said}"
    );
    for (right, wrong) in [
        ("(i32.const 5)", "(i32.const 4)"),
        ("divide by zero", "overflow"),
        ("(func))) \"", "(func (param i32) (result i32 i32)))) \""),
        ("(func (result i32))", "(func)"),
        ("(fun)", "(func)"),
    ] {
        let done =
            Folder::with(&[("s.wast", &script.replace(right, wrong))]).try_run("floey wast s.wast");
        assert!(
            done.status == Some(1) && done.out.ends_with("5 passed, 1 failed, 1 skipped\n"),
            "{wrong}: {}",
            done.out
        );
    }
}
