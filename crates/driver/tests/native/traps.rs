//! Traps and linear memory: in memory, in executables, and in libraries that C calls.

use pretty_assertions::assert_eq;

use crate::{Done, Folder};

fn failed(out: &str, message: &str) -> Done {
    Done { status: Some(2), out: out.into(), err: format!("error: {message}\n") }
}

#[test]
fn a_trap_and_an_overflow_name_their_function() {
    let program = "main: f memory: 1, 65536
        fun checked(n: Int): Int { require(n != 0, \"zero\\n\\xff\"). return n }
        fun last(n: Int): Int { return peek(-1, -1) }
        fun grown(n: Int): Int { print(growMemory(65536), growMemory(65535), growMemory(1)). poke(-8, 0, n). print((peek(-8, 0): Int)). return peek(-7, 0) }
        fun deep(n: Int): Int { return deep(n + 1) * 3 xor n }
        fun talks(n: Int): Int { writeBytes(\"\", n - n). return talks(n + 1) * 3 xor n }
        fun f(n: Int): Int { print(n). case n of [0. return checked(n) | 1. return last(n) | 2. return grown(n) | 3. return deep(n) | _. return talks(n)] }";
    let folder = Folder::with(&[("p.floey", program)]);
    folder.run("floey build -O0 p.floey -o built && floey build --emit runtime -o runtime.o");
    folder.run("floey build -O0 --emit asm p.floey -o p.s && cc p.s runtime.o -o assembled");
    for way in ["floey run -O0 p.floey", "./built", "./assembled"] {
        let run = |before: &str, n| folder.try_run(&format!("{before} {way} {n}"));
        assert_eq!(run("", 0), failed("0\n", "zero\u{FFFD}\u{FFFD} at p.floey:2:36 in `checked`"));
        assert_eq!(run("", 1), failed("1\n", "out of bounds memory access in `last`"));
        assert_eq!(run("", 2), failed("2\n-1 1 -1\n2\n", "out of bounds memory access in `grown`"));
        assert_eq!(run("ulimit -d 100000;", 3), failed("3\n", "stack overflow in `deep`"));
        assert_eq!(run("ulimit -d 100000;", 4), failed("4\n", "stack overflow in `talks`"));
        let unreserved =
            "cannot reserve 8 GiB of addresses for the linear memory; raise `ulimit -v`";
        assert_eq!(run("ulimit -v 4000000;", 0), failed("", unreserved));
        let short = run("ulimit -d 100000;", 2);
        assert!(short.out.starts_with("2\n-1 -1 1\n"), "{short:?}");
    }
}

#[test]
fn a_library_takes_its_own_faults_and_passes_on_the_others() {
    let library = |name: &str| {
        format!(
            "memory: 1, 1 fun {name}(at: Int32, n: Int): Int {{ poke(0, 0, peek(0, 0) + n). return peek(at, 0) }}"
        )
    };
    let c = "#include <signal.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <sys/mman.h>
        long first(int, long), floey_linux(int, long);
        static char *page;
        static void open_page(int signal, siginfo_t *info, void *context) {
          if (info->si_addr != page) _Exit(9);
          mprotect(page, 4096, PROT_READ); }
        int main(int count, char **words) {
          struct sigaction action = {.sa_sigaction = open_page, .sa_flags = SA_SIGINFO};
          if (*words[1] != 'n') sigaction(SIGSEGV, &action, 0);
          page = mmap(0, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
          first(0, 1); floey_linux(0, 20);
          if (words[1][1] == 's') raise(SIGSEGV);
          long own = *(volatile char *)page;
          printf(\"%ld %ld\\n\", first(0, own), floey_linux(0, own));
          return *words[1] == 'a' ? first(65536, 0) : floey_linux(-1, 0); }";
    let folder = Folder::with(&[
        ("a.floey", &library("first")),
        ("b.floey", &library("linux")),
        ("main.c", c),
        ("old_kernel.c", "unsigned long getauxval(unsigned long key) { return 0; }"),
    ]);
    folder.run("floey build --emit obj a.floey -o a.o && floey build --emit obj b.floey -o b.o");
    folder.run("floey build --emit asm b.floey -o b.s && floey build --emit runtime -o runtime.o");
    folder.run("cc -shared b.o -o libb.so && cc -shared b.s runtime.o -o libs.so");
    // On an old kernel only a system call can set `gs`.
    for objects in
        ["a.o b.o", "a.o b.o old_kernel.c", "a.o -L. -lb -Wl,-rpath,.", "a.o -L. -ls -Wl,-rpath,."]
    {
        folder.run(&format!("cc main.c {objects}"));
        assert_eq!(
            folder.try_run("./a.out a"),
            failed("1 20\n", "out of bounds memory access in `first`")
        );
        assert_eq!(
            folder.try_run("./a.out b"),
            failed("1 20\n", "out of bounds memory access in `linux`")
        );
        assert_eq!(
            folder.run("ulimit -c 0; ./a.out n; echo $?; ./a.out ns; echo $?"),
            "139\n139\n"
        );
    }
}
