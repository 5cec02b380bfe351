//! A run as a process among others: full and closed outputs, signals, limits and libraries.

use std::io::Read;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use pretty_assertions::assert_eq;

use crate::Folder;

const WITH_C: [&str; 3] = ["\"$FLOEY\" run p.floey", "\"$FLOEY\" run --link c.o p.floey", "./p"];
const INTERPRETED: &str = "\"$FLOEY\" run --interp p.floey";

/// A folder with the program `p.floey`, its executable `p`, and an object `c.o` to link with.
fn folder(declarations: &str, body: &str) -> Folder {
    let program = format!("main: f\n{declarations}\nfun f(n: Int): Unit {{ {body} }}");
    let folder = Folder::with(&[("p.floey", &program), ("c.c", "int unused;")]);
    folder.run("cc -c c.c && floey build p.floey -o p && mkdir tmp");
    folder
}

/// Programs that print `n` lines of `7`: alone, beside C, and through C. Each with the ways to run it.
fn printers(then: &str) -> [(Folder, Vec<&'static str>); 3] {
    let printer = |declarations, step| {
        let body = format!(
            "loop l(i <- 0) {{ case i == n of [True. {then} |False. {step}. exit l(i + 1)] }}"
        );
        folder(declarations, &body)
    };
    [
        (printer("", "print(7)"), [&WITH_C[..], &[INTERPRETED]].concat()),
        (printer("extern fun llabs(n: Int): Int", "print(llabs(-7))"), WITH_C.into()),
        (
            printer("extern fun putchar(c: Char): Unit", "putchar('7'). putchar('\\n')"),
            WITH_C.into(),
        ),
    ]
}

#[test]
fn a_full_disk_is_a_failure_and_a_closed_pipe_is_the_end() {
    for (folder, ways) in printers("return Unit") {
        for way in ways {
            for lines in [1, 100_000] {
                let done = folder.try_run(&format!("{way} {lines} > /dev/full"));
                assert!(done.status == Some(2) && done.err.contains("cannot write"), "{done:?}");
            }
            let done =
                folder.try_run(&format!("{{ timeout 60 {way} -1; echo $? >&2; }} | head -1"));
            assert_eq!((done.out.as_str(), done.err.as_str()), ("7\n", "0\n"), "{way}");
        }
    }
}

#[test]
fn a_slow_reader_of_a_non_blocking_stream_gets_every_line() {
    let unblock = "#include <fcntl.h>\nint main(void) { return fcntl(1, F_SETFL, O_NONBLOCK); }";
    for (index, (folder, ways)) in printers("return Unit").into_iter().enumerate() {
        folder.run(&format!("echo '{unblock}' | cc -xc - -o unblock"));
        for way in ways {
            let piped = format!("{{ ./unblock; {way} 100000; }} | {{ sleep 0.2; wc -l; }}");
            assert_eq!(folder.run(&piped), "100000\n", "{way}");
        }
        // What C itself prints to such a socket is lost, and the run says so.
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        let mut child = (Command::new(folder.0.path().join("p")).arg("400000"))
            .stdout(OwnedFd::from(theirs))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(std::time::Duration::from_millis(200));
        let is_whole = ours.read_to_end(&mut Vec::new()).unwrap() == 800_000;
        assert!(child.wait().unwrap().success() == is_whole && (is_whole || index == 2));
    }
}

/// Waits until the last job has used a fifth of a second, or has slept for one.
const WAIT: &str =
    "for _ in $(seq 10); do sleep 0.1; test $(cut -d' ' -f14 /proc/$!/stat) -gt 20 && break; done";

#[test]
fn a_signal_ends_a_run_that_cannot_flush_and_leaves_nothing_behind() {
    for (folder, ways) in printers("loop spin() { exit spin() }").into_iter().take(2) {
        for way in ways {
            // The pipe holds 32,768 of these lines, and nobody reads it.
            let script = format!(
                "rm -f pipe; mkfifo pipe; exec 3<> pipe; TMPDIR=tmp {way} 33000 > pipe &
                 {WAIT}; kill $!; wait $!; echo $?; ls -A tmp"
            );
            assert_eq!(folder.run(&script), "143\n", "{way}");
        }
    }
}

#[test]
fn a_run_that_is_stopped_keeps_its_output() {
    let body = "print(n). loop spin() { exit spin() }";
    let folder = folder("", body);
    for way in WITH_C.iter().chain([&INTERPRETED]) {
        let spun = "until test $(cut -d' ' -f14 /proc/$!/stat) -gt 30; do sleep 0.05; done";
        let script = format!("{way} 5 & {spun}; kill -HUP $!; wait $!; echo $?");
        assert_eq!(folder.run(&script), "5\n129\n", "{way}");
    }
}

#[test]
fn a_signal_while_linking_stops_the_linker_and_leaves_nothing_behind() {
    let folder = folder("", "return Unit");
    folder.run("printf '#!/bin/sh\\necho $$ > pid; sleep 100; true' > slow && chmod +x slow");
    for command in ["run --link c.o p.floey 1", "build p.floey -o tmp/out"] {
        let script = format!(
            "rm -f pid; FLOEY_CC=./slow TMPDIR=tmp \"$FLOEY\" {command} &
             until test -s pid; do sleep 0.05; done
             kill $!; wait $!; echo $?; ls -A tmp; test ! -e /proc/$(cat pid)"
        );
        assert_eq!(folder.run(&script), "143\n", "{command}");
    }
}

#[test]
fn run_takes_whatever_library_build_takes() {
    let folder = folder("extern fun llabs(n: Int): Int", "print(llabs(n)). return Unit");
    folder.run("cc -shared c.o -o real.so && echo \"INPUT($PWD/real.so)\" > libscript.so");
    for library in ["pthread", "dl", "rt", "util", "m", "gcc", "script", ":real.so"] {
        assert_eq!(folder.run(&format!("floey run -L . -l {library} p.floey -3")), "3\n");
    }
    assert_eq!(folder.run("PATH=/nowhere floey run -l pthread -l dl p.floey -3"), "3\n");
    let done = folder.try_run("floey run -l absent p.floey 1");
    assert!(done.status == Some(1) && done.err.contains("absent"), "{done:?}");
}

#[test]
fn under_a_limit_the_stack_leaves_room_for_data() {
    let body = "p <- alloc(n). store(offset(p, n - 1), 1). print(Box(load(offset(p, n - 1))), p). return Unit";
    let folder = folder("data Box = Box(Int)", body);
    for limit in ["-v", "-d"] {
        // 700 MB of 1,200, and then a small program in 40.
        for (way, kilobytes, cells) in [(WITH_C[0], 1_200_000, 87_500_000), ("./p", 40_000, 1)] {
            let printed = folder.run(&format!("ulimit {limit} {kilobytes}; {way} {cells}"));
            assert_eq!(printed, "Box(1) pointer\n");
        }
    }
}

#[test]
fn a_large_frame_does_not_step_over_a_guard_page() {
    let each = |line: fn(usize) -> String| (0..2000).map(line).collect::<String>();
    let library = format!(
        "extern fun next(n: Int): Int\nfun sum(s: Int): Int {{ {} {} return s }}",
        each(|n| format!("x{n} <- next({n}).\n")),
        each(|n| format!("s <- next(s) xor x{n}.\n")),
    );
    // The frame would end in the pages below the guard, which can be written.
    let c = "#include <stdlib.h>\n#include <sys/mman.h>\n#include <ucontext.h>
        long sum(long); static char *all;
        long next(long n) { if ((char *)&n < all + (1 << 19)) _Exit(9); return n + 1; }
        static void start(void) { exit(sum(0) == 1); }
        int main(int count, char **words) {
          all = mmap(0, 1 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
          static ucontext_t context;
          mprotect(all + (1 << 19), 4096, PROT_NONE);
          getcontext(&context);
          context.uc_stack.ss_sp = all + (1 << 19) + 4096;
          context.uc_stack.ss_size = atoi(words[1]);
          makecontext(&context, start, 0);
          setcontext(&context); }";
    let folder = Folder::with(&[("lib.floey", &library), ("main.c", c)]);
    for (kind, file) in [("obj", "lib.o"), ("asm", "lib.s")] {
        folder.run(&format!("floey build --emit {kind} lib.floey -o {file} && cc main.c {file}"));
        assert_eq!(folder.run("./a.out 65536; echo $?; ./a.out 8192; echo $?"), "0\n139\n");
    }
}

/// The command is linked alike in every profile.
#[test]
fn the_command_is_loaded_at_a_random_address() {
    const POSITION_INDEPENDENT: [u8; 2] = [3, 0];
    let mut header = [0; 18];
    std::fs::File::open(env!("CARGO_BIN_EXE_floey")).unwrap().read_exact(&mut header).unwrap();
    assert_eq!(header[16..], POSITION_INDEPENDENT);
}
