//! What an instance has to itself: streams, arrays, cells and memory.

use std::sync::Barrier;

use floey::embed::{Captured, Cause, Host};
use pretty_assertions::assert_eq;

use crate::{call, compile, failure, load, start};

#[test]
fn a_main_function_reads_its_arguments_and_the_given_input() {
    let source = "main: copy data List = Nil | Cons(Byte, List)
        fun copy(list: List, rest: Ptr (Ptr Byte)): Int {
          print(list). putString(load(rest)). writeError(\"note\", 4).
          buffer <- alloc(50000).
          loop more(total <- 0) {
            count <- readBytes(buffer, 50000).
            case count == 0 of [True. return 100000 / total | False. writeBytes(buffer, count). exit more(total + count)] } }";
    let (output, errors, input) =
        (Captured::default(), Captured::default(), "0123456789".repeat(10_000));
    let host = Host::new()
        .with_input(input.as_bytes())
        .with_output(output.clone())
        .with_errors(errors.clone());
    let instance = load(source, host);
    instance.run(&["Cons(200, Nil)", "é "]).unwrap();
    assert!(output.take_text() == format!("Cons(200, Nil)\né {input}1\n"));
    assert_eq!(errors.take_text(), "note");
    assert_eq!(failure(instance.run(&["Nil", "kept"])).0, Cause::Failure);
    assert_eq!(output.take_text(), "Nil\nkept");
    assert_eq!(
        failure(instance.run(&[])),
        (Cause::Misuse, "expected at least 1 argument, found 0".into())
    );
    assert_eq!(failure(instance.run(&["Cons(256, Nil)"])).0, Cause::Misuse);
}

#[test]
fn instances_share_nothing_and_run_on_threads_at_once() {
    let program = compile(
        "memory: 1, 1 data List = Nil | Cons(Int, List) array kept[1]: List
         fun sum(list: List): Int { case list of [Nil. return 0 | Cons(n, rest). return n + sum(rest)] }
         fun add(n: Int): Int { kept[0] <- Cons(n, kept[0]). poke(0, 0, peek(0, 0) + n). print(n). return sum(kept[0]) + peek(0, 0) }
         fun outside(n: Int): Int { return peek(65536, 0) }",
    );
    let barrier = Barrier::new(3);
    let work = |step: i64| {
        let outputs = [Captured::default(), Captured::default()];
        let instances = outputs
            .each_ref()
            .map(|output| start(&program, Host::new().with_output(output.clone())));
        barrier.wait();
        for round in 1..=2000 {
            for (instance, step) in instances.iter().zip([step, -step]) {
                assert_eq!(call(instance, "add", step).unwrap(), 2 * round * step);
                assert_eq!(failure(call(instance, "outside", 0)).0, Cause::Trap);
            }
        }
        assert!(
            outputs.map(|output| output.take_text())
                == [step, -step].map(|step| format!("{step}\n").repeat(2000))
        );
    };
    std::thread::scope(|scope| (1..=3).for_each(|step| _ = scope.spawn(move || work(step))));
}

#[test]
fn a_webassembly_program_has_the_hosts_streams() {
    let source = r#"(module
      (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
      (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
      (import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
      (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
      (memory 1)
      (data (i32.const 0) "\40\00\00\00\20\00\00\00")
      (data (i32.const 136) "\01")
      (func (export "_start")
        (drop (call $poll (i32.const 128) (i32.const 256) (i32.const 1) (i32.const 12)))
        (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 4)))
        (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))
        (drop (call $write (i32.const 2) (i32.const 0) (i32.const 1) (i32.const 8)))
        (call $exit (i32.add (i32.load (i32.const 8)) (i32.load (i32.const 12))))))"#;
    let (output, errors) = (Captured::default(), Captured::default());
    let host = Host::new()
        .with_input(&b"echo"[..])
        .with_output(output.clone())
        .with_errors(errors.clone());
    assert_eq!(failure(load(source, host).run(&[])).0, Cause::Halt(5));
    assert_eq!([output.take_text(), errors.take_text()], ["echo", "echo"]);
}
