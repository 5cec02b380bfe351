//! Every way in which a call ends early. The instance must work afterwards.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use floey::embed::{CallError, Captured, Cause, Host};
use pretty_assertions::assert_eq;

use crate::{call, failure, load};

#[test]
fn each_end_is_an_error_and_the_instance_lives_on() {
    let source = "memory: 1, 1 array small[2]: Int
        fun divide(n: Int): Int { return 12 / n }
        fun index(n: Int): Int { return small[n] }
        fun positive(n: Int): Int { require(n > 0, \"not\\x1b positive\"). return n }
        fun outside(n: Int): Int { return peek(toInt32(n), 0) }
        fun leave(n: Int): Int { return halt(n) }
        fun nowhere(n: Int): Int { p: Ptr Int <- null(). return load(offset(p, n)) }
        fun unprintable(n: Int): Int { p: Ptr Byte <- null(). putString(offset(p, n)). return n }
        fun deep(n: Int): Int { return deep(n + 1) * 3 xor n }
        fun huge(n: Int): Int { p <- alloc(n). store(p, n). print(p). return load(p) }
        fun twice(n: Int): Int { p <- alloc(n). store(p, n). print(p). free(p). free(p). return n }";
    let instance = load(source, Host::new().with_output(io::sink()).with_stack_size(1 << 20));
    for (name, argument, cause, text) in [
        ("divide", 0, Cause::Failure, "division by zero at t.floey:2:42"),
        ("index", 2, Cause::Failure, "index out of bounds at t.floey:3:41"),
        ("positive", 0, Cause::Trap, "not\u{FFFD} positive at t.floey:4:37 in `positive`"),
        ("outside", 65_529, Cause::Trap, "out of bounds memory access in `outside`"),
        ("outside", -1, Cause::Trap, "out of bounds memory access in `outside`"),
        ("leave", 300, Cause::Halt(300), "the program halted with status 300"),
        ("nowhere", 1, Cause::InvalidAccess, "invalid memory access in `nowhere`"),
        ("unprintable", 1, Cause::InvalidAccess, "invalid memory access in `unprintable`"),
        ("deep", 0, Cause::StackOverflow, "stack overflow in `deep`"),
        ("huge", 1 << 60, Cause::Failure, "out of memory"),
        ("huge", 0, Cause::Failure, "cannot allocate 0 cells"),
        ("twice", 1, Cause::Failure, "free of memory that is not from `alloc`"),
    ] {
        for _ in 0..2 {
            assert_eq!(failure(call(&instance, name, argument)), (cause, text.into()));
            assert_eq!(call(&instance, "divide", 4).unwrap(), 3);
        }
    }
    let trap = call(&instance, "positive", 0).unwrap_err();
    assert_eq!(
        (trap.message(), trap.place(), trap.function()),
        ("not\x1b positive", Some("t.floey:4:37"), Some("positive"))
    );
}

/// Starting a little deeper each time moves the overflow through every routine that is called.
#[test]
fn an_overflow_can_come_anywhere() {
    let source = "data List = Nil | Cons(Real, List) extern fun tick(n: Int): Int
        fun busy(n: Int, list: List): Int {
          p <- alloc(3). print(Cons(0.1, Nil), p). free(p). writeError(\"e\", 1).
          return busy(tick(n), Cons(1.5, list)) * 3 xor n }
        fun from(depth: Int): Int { case depth == 0 of [True. return busy(0, Nil) | False. return from(depth - 1) * 5 xor depth] }";
    let host = Host::new().with_output(io::sink()).with_errors(io::sink()).with_stack_size(1);
    let instance =
        load(source, host.with_function("tick", |_, n: i64| Ok(n.to_string().len() as i64)));
    for depth in (0..4200).step_by(7) {
        assert_eq!(failure(call(&instance, "from", depth)).0, Cause::StackOverflow);
    }
}

#[test]
fn endless_calls_through_the_host_overflow_without_harm() {
    let source = "extern fun again(n: Int): Int fun f(n: Int): Int { case n == 0 of [True. return 0 | False. return again(n - 1) + 1] }";
    // The thread's stack is the smaller one, and then the program's.
    for stack_size in [64 << 20, 1] {
        let host = Host::new().with_function("again", |instance, n: i64| call(instance, "f", n));
        let instance = load(source, host.with_stack_size(stack_size));
        assert_eq!(failure(call(&instance, "f", -1)).0, Cause::StackOverflow);
        assert_eq!(call(&instance, "f", 20).unwrap(), 20);
    }
}

#[test]
fn the_hosts_errors_and_panics_cross_the_code_and_every_frame_is_dropped() {
    let source = "extern fun down(n: Int): Int fun f(n: Int): Int { print(n). return down(n) + 1 }";
    let (held, output) = (Rc::new(()), Captured::default());
    let host = Host::new().with_output(output.clone()).with_function("down", |instance, n: i64| {
        let _in_this_frame = held.clone();
        match n {
            0 => Err(io::Error::from(io::ErrorKind::TimedOut).into()),
            10 => std::panic::resume_unwind(Box::new("on purpose")),
            20 => Ok(0),
            30 => Err(CallError::halt(3)),
            _ => call(instance, "f", n - 1),
        }
    });
    let instance = load(source, host);
    let error = call(&instance, "f", 2).unwrap_err();
    let kind = error.host_error().and_then(|it| it.downcast_ref()).map(io::Error::kind);
    assert_eq!((error.cause(), kind), (Cause::Host, Some(io::ErrorKind::TimedOut)));
    let payload = catch_unwind(AssertUnwindSafe(|| call(&instance, "f", 12))).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&"on purpose"));
    assert_eq!(failure(call(&instance, "f", 31)).0, Cause::Halt(3));
    assert_eq!(call(&instance, "f", 21).unwrap(), 2);
    assert_eq!(
        (Rc::strong_count(&held), output.take_text().as_str()),
        (1, "2\n1\n0\n12\n11\n10\n31\n30\n21\n20\n")
    );
}

#[test]
fn a_stream_that_fails_or_panics_ends_the_call() {
    struct Broken(u32);
    impl Write for Broken {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += 1;
            match self.0 {
                1 => Err(io::Error::other("no room")),
                2 => std::panic::resume_unwind(Box::new(())),
                _ => Ok(bytes.len()),
            }
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let instance =
        load("fun f(n: Int): Int { print(n). return n }", Host::new().with_output(Broken(0)));
    assert_eq!(
        failure(call(&instance, "f", 1)),
        (Cause::Host, "cannot write the output: no room".into())
    );
    assert!(catch_unwind(AssertUnwindSafe(|| call(&instance, "f", 2))).is_err());
    assert_eq!(call(&instance, "f", 3).unwrap(), 3);
}
