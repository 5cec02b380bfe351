//! Exports whose names C, C++, the C library or the runtime already use.

use floey::base::c_name::{self, Standing};
use pretty_assertions::assert_eq;

use crate::Folder;

const AWKWARD: &str = "and bitand class concept co_await decltype delete explicit i386 int8_t linux \
    main mutable noexcept not_eq nullptr restrict size_t static_assert std thread_local typeid \
    typename uintptr_t unix wchar_t _Atomic __int128 __linux__ __restrict __mine errno assert \
    stdout malloc free strlen floey_fail floey_alloc print'int g' g'' g_' floey_g_ πρ λμ größe";

/// Each compiler that is installed, with the options for one language.
fn compilers(folder: &Folder) -> Vec<&'static str> {
    let all = ["cc -std=gnu11", "cc -std=c2x", "c++ -xc++ -std=gnu++20"].into_iter().chain([
        "clang",
        "clang++ -xc++ -std=gnu++20",
        "clang-19",
        "clang++-19 -xc++ -std=gnu++20",
    ]);
    let is_installed = |line: &&str| {
        folder.try_run(&format!("command -v {}", line.split(' ').next().unwrap())).status == Some(0)
    };
    all.filter(is_installed).collect()
}

#[test]
fn every_export_can_be_called_from_c_and_cpp() {
    let names: Vec<&str> = AWKWARD.split_whitespace().collect();
    let define = |(number, name)| {
        format!("fun {name}({name}: Int): Int {{ print({name}). return {number} / {name} }}\n")
    };
    let library: String = names.iter().enumerate().map(define).collect();
    let aliases = c_name::aliases(names.iter().copied());
    let call = |(number, name): (usize, &&str)| {
        format!("if ({}(1) != {number}) return 1;\n", aliases.get(name).map_or(*name, |it| it))
    };
    let calls: String = names.iter().enumerate().map(call).collect();
    let c = format!(
        "#include <assert.h>\n#include <errno.h>\n#include <stdio.h>\n#include <stdlib.h>\n\
         #include \"lib.h\"\nint main(void) {{ {calls} __mine(1); floey_gr__e(1);\n\
         #ifndef __cplusplus\n typename(1);\n#endif\n return floey_linux(0); }}"
    );
    let folder = Folder::with(&[("lib.floey", &library), ("main.c", &c)]);
    folder.run("floey build --emit obj lib.floey -o lib.o --header lib.h");
    folder.run("floey build --emit asm lib.floey -o lib.s && floey build --emit runtime -o rt.o");
    for compiler in compilers(&folder) {
        folder.run(&format!("{compiler} -Wall -Werror -c main.c"));
        for objects in ["lib.o", "lib.s rt.o"] {
            let done = folder.try_run(&format!("cc main.o {objects} -o main && ./main"));
            assert!(done.err.starts_with("error: division by zero"), "{compiler}: {done:?}");
            assert!(done.out.starts_with(&"1\n".repeat(names.len())) && done.out.ends_with("0\n"));
        }
    }
}

#[test]
fn an_export_keeps_its_symbol_and_leaves_the_runtime_alone() {
    let names = ["write", "poll", "mmap", "madvise", "_exit", "raise", "isatty", "fcntl"];
    let define = |name| format!("fun {name}(n: Int): Int {{ return n + 1 }}\n");
    let library = names.map(define).concat()
        + "data Box = Box(Int)
           fun odd'(n: Int): Int { print(Box(n)). p <- alloc(1000000). store(p, 9). return load(p) / n }";
    let c = "#include <stdio.h>\nlong write(long), odd(long) __asm__(\"\\\"odd'\\\"\");
        int main(void) { fputs(\"kept\", fopen(\"notes\", \"w\")); return odd(write(-1)); }";
    let folder = Folder::with(&[("lib.floey", &library), ("main.c", c)]);
    let done =
        folder.try_run("floey build --emit obj lib.floey -o lib.o && gcc main.c lib.o && ./a.out");
    assert_eq!((done.status, done.out.as_str()), (Some(2), "Box(0)\n"));
    assert!(done.err.starts_with("error: division by zero"), "{}", done.err);
    assert_eq!(folder.run("cat notes"), "kept");
}

#[test]
fn no_export_can_take_a_symbol_of_the_runtime() {
    let listed = Folder::with(&[]).run("floey build --emit runtime -o r.o && nm -gj r.o");
    let symbols = listed.lines().filter(|symbol| !symbol.starts_with("_ZN"));
    // A routine has a second symbol, with an ending after a dot.
    let symbols = symbols.filter_map(|symbol| symbol.split('.').next());
    let free: Vec<&str> = symbols.filter(|it| c_name::standing(it) != Standing::Taken).collect();
    assert!(listed.contains("floey_start") && free.is_empty(), "{free:?}");
}
