//! What embedding does to the process as a whole. Each test runs itself in a process of its own.

use std::fs;
use std::hint::black_box;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use floey::embed::{Cause, Host, Program};
use floey::{Files, Options, Pipeline};
use pretty_assertions::assert_eq;

use crate::{call, compile, failure, load, start};

const CHILD: &str = "FLOEY_TEST_CHILD";
const SOURCE: &str = "memory: 1, 1 extern fun visit(n: Int): Int
    fun f(n: Int): Int { return visit(n) + peek(toInt32(n), 0) }
    fun deep(n: Int): Int { return deep(n + 1) * 3 xor n }";

/// How a process ends that does `work` as the only test.
fn alone(work: impl FnOnce()) -> Output {
    if std::env::var_os(CHILD).is_some() {
        let no_core = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: that is a limit.
        unsafe { libc::setrlimit(libc::RLIMIT_CORE, &no_core) };
        work();
        std::process::exit(0);
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
    let output = command.env(CHILD, "1").output().unwrap();
    assert!(output.stdout.starts_with(b"\nrunning 1 test"), "{output:?}");
    output
}

fn succeeds_alone(work: impl FnOnce()) {
    let output = alone(work);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn rust_still_reports_its_own_stack_overflow() {
    fn deep(n: i64) -> i64 {
        if black_box(n) < 0 { 0 } else { black_box(deep(n + 1)) + 1 }
    }
    let output = alone(|| {
        _ = call(&load(SOURCE, Host::new().with_function("visit", |_, n: i64| Ok(deep(n)))), "f", 0)
    });
    assert_eq!(output.status.signal(), Some(libc::SIGABRT));
    assert!(String::from_utf8_lossy(&output.stderr).contains("has overflowed its stack"));
}

#[test]
fn a_fault_of_the_host_is_not_caught() {
    // SAFETY: the first page is never mapped, so this ends the process.
    let visit =
        |_: &floey::embed::Instance, n: i64| Ok(unsafe { (n as *const i64).read_volatile() });
    let output =
        alone(|| _ = call(&load(SOURCE, Host::new().with_function("visit", visit)), "f", 8));
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
}

#[test]
fn the_hosts_own_handler_gets_the_hosts_faults() {
    static PAGE: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn open_page(_: i32) {
        // SAFETY: the page is the test's own.
        unsafe { libc::mprotect(PAGE.load(SeqCst) as _, 4096, libc::PROT_READ) };
    }
    // SAFETY: the page is read only once it is mapped, and the handler makes it readable.
    succeeds_alone(|| unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        PAGE.store(
            libc::mmap(std::ptr::null_mut(), 4096, libc::PROT_NONE, flags, -1, 0) as _,
            SeqCst,
        );
        libc::signal(libc::SIGSEGV, open_page as *const () as usize);
        let host = Host::new().with_function("visit", |_, _: i64| {
            Ok((PAGE.load(SeqCst) as *const i64).read_volatile() + 1)
        });
        let instance = load(SOURCE, host);
        assert_eq!(call(&instance, "f", 0).unwrap(), 1);
        assert_eq!(failure(call(&instance, "f", 70_000)).0, Cause::Trap);
    });
}

#[test]
fn a_thread_that_c_has_made_survives_an_overflow() {
    extern "C" fn overflow(_: *mut libc::c_void) -> *mut libc::c_void {
        let instance = load(SOURCE, Host::new().with_function("visit", |_, n: i64| Ok(n)));
        assert_eq!(failure(call(&instance, "deep", 0)).0, Cause::StackOverflow);
        std::ptr::null_mut()
    }
    // SAFETY: the thread is joined once it has been made.
    succeeds_alone(|| unsafe {
        let mut thread = 0;
        assert_eq!(
            libc::pthread_create(&mut thread, std::ptr::null(), overflow, std::ptr::null_mut()),
            0
        );
        assert_eq!(libc::pthread_join(thread, std::ptr::null_mut()), 0);
    });
}

#[test]
fn dropping_an_instance_frees_all_that_it_has() {
    let source = "memory: 16, 16 data List = Nil | Cons(Int, List) array large[1000000]: Int array kept[1]: List
        extern fun hold(p: Ptr Int): Unit
        fun f(n: Int): Int { hold(alloc(1000000)). kept[0] <- Cons(n, Nil). large[n] <- n. poke(0, 0, n). return fail(\"midway\") }";
    let module = r#"(module (import "wasi_snapshot_preview1" "sched_yield" (func (result i32))) (func (export "_start")))"#;
    succeeds_alone(|| {
        let (program, pipeline, mut files) =
            (compile(source), Pipeline::default(), Files::default());
        files.wasm.folders.push(env!("CARGO_MANIFEST_DIR").into());
        files.add("t.wat".as_ref(), module).unwrap();
        let code = pipeline.read(&mut files).unwrap().code;
        let with_folder =
            Program::compile(code, files.sources(), &pipeline, &Options::default()).unwrap();
        let open_files = || fs::read_dir("/proc/self/fd").unwrap().count();
        let pages_after = |rounds| {
            for _ in 0..rounds {
                let instance =
                    start(&program, Host::new().with_function("hold", |_, _: *mut i64| Ok(())));
                assert_eq!(failure(call(&instance, "f", 1)).0, Cause::Trap);
                let (before, instance) = (open_files(), start(&with_folder, Host::new()));
                instance.run(&[]).and_then(|()| instance.run(&[])).unwrap();
                assert_eq!(open_files(), before + 1);
                drop(instance);
                assert_eq!(open_files(), before);
            }
            fs::read_to_string("/proc/self/statm")
                .unwrap()
                .split(' ')
                .next()
                .unwrap()
                .parse::<i64>()
                .unwrap()
        };
        // The smallest part of an instance is one page.
        let (settled, later) = (pages_after(10), pages_after(300));
        assert!(later - settled < 150, "{settled} pages, and then {later}");
    });
}
