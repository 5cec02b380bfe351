//! Calls to C and from it, and what debuggers see.

use pretty_assertions::assert_eq;

use crate::Folder;

/// Twenty-six parameters, so that both classes overflow to the stack: their types in Floey and C,
/// an argument in each, and how C makes a number of one.
fn parameters() -> impl Iterator<Item = (usize, [String; 4])> {
    (0..26).map(|at| {
        let row = match at % 6 {
            0 => ["Int", "int64_t", &format!("-1{at}"), &format!("-1{at}")].map(String::from),
            2 => ["Bool", "bool", "True", "true"].map(String::from),
            4 => ["Char", "uint32_t", "'é'", "233"].map(String::from),
            _ => ["Real", "double", &format!("{at}.5"), &format!("{at}.5")].map(String::from),
        };
        (at, row)
    })
}

fn listed(item: impl Fn(usize, [String; 4]) -> String) -> String {
    parameters().map(|(at, row)| item(at, row)).collect::<Vec<_>>().join(", ")
}

#[test]
fn floey_calls_c_with_many_mixed_arguments() {
    let c = format!(
        "#include <stdbool.h>\n#include <stdint.h>\n#include <stdio.h>\n\
         double mixed({}) {{ double all[] = {{{}}}; for (int i = 0; i < 26; i++) printf(\"%g \", all[i]); return p25; }}\n\
         bool odd(int64_t *p) {{ return (*p)++ & 1; }}\n",
        listed(|at, row| format!("{} p{at}", row[1])),
        listed(|at, _| format!("p{at}")),
    );
    let floey = format!(
        "main: f\nextern fun mixed({}): Real\nextern fun odd(p: Ptr Int): Bool\nextern fun cbrt(x: Real): Real\n\
         fun f(): Real {{ putChar('<'). x <- mixed({}). print(x).\n\
         p <- alloc(1). store(p, 257). print(odd(p), odd(p), load(p)). return cbrt(8) }}",
        listed(|at, row| format!("p{at}: {}", row[0])),
        listed(|_, row| row[2].clone()),
    );
    let folder = Folder::with(&[("c side.c", &c), ("p.floey", &floey)]);
    let printed: String = parameters().map(|(_, row)| row[3].replace("true", "1") + " ").collect();
    let expected = format!("<{printed}25.5\nTrue False 259\n2.0\n");
    folder.run("mkdir so a && cc -O2 -fPIC -c 'c side.c' -o c.o && cc -shared c.o -o so/libside.so && ar rc a/libside.a c.o");
    for way in [
        "floey build p.floey c.o -o p && ./p",
        "floey build -O0 --registers 4 p.floey -L so -l side -o p && ./p",
        "floey run -L so -l side p.floey",
        "floey run -L a -l side p.floey",
        "floey run --link c.o p.floey",
    ] {
        assert_eq!(folder.run(way), expected, "{way}");
    }
    for way in ["floey run p.floey", "floey build p.floey -o missing"] {
        let done = folder.try_run(way);
        assert!(done.status == Some(1) && done.err.contains("mixed"), "{done:?}");
        assert!(!done.err.contains(char::REPLACEMENT_CHARACTER), "{done:?}");
    }
    folder.run("test ! -e missing");
}

#[test]
fn c_calls_floey_through_the_header() {
    let library = format!(
        "import lists\nfun mixed({}): Real {{ print({}). return p25 }}\n\
         fun double(p: Ptr Bool, n: Int): Unit {{ store(offset(p, n), True). return Unit }}\n\
         fun f'(n: Int): Int {{ return sum(Cons(n, Cons(100 / n, Nil))) }}\nfun same(x: a): a {{ return x }}",
        listed(|at, row| format!("p{at}: {}", row[0])),
        listed(|at, _| format!("p{at}")),
    );
    let lists = "data List = Nil | Cons(Int, List)
        fun sum(l: List): Int { case l of [Nil. return 0 | Cons(x, rest). return x + sum(rest)] }";
    let c = format!(
        "#include <stdio.h>\n#include \"lib.h\"\n#include \"other.h\"\n\
         int main(void) {{ bool flags[2] = {{0}}; floey_double(flags, 1); printf(\"%d%d \", flags[0], flags[1]);\n\
         printf(\"%g\\n\", mixed({})); greet(); printf(\"%ld\\n\", floey_f_(4)); return floey_f_(0); }}",
        listed(|_, row| row[3].clone()),
    );
    let other = "fun greet(): Unit { print('!'). return Unit }";
    let folder = Folder::with(&[
        ("my lib.floey", &library),
        ("lists.floey", lists),
        ("other.floey", other),
        ("main.c", &c),
    ]);
    folder.run("floey build --emit obj 'my lib.floey' -o lib.o --header lib.h --depfile lib.d");
    folder.run("floey build --emit obj other.floey -o other.o --header other.h");
    assert_eq!(folder.run("cat lib.d"), "lib.o: my\\ lib.floey lists.floey\nlists.floey:\n");
    let printed: Vec<String> = parameters().map(|(_, row)| row[2].clone()).collect();
    let expected = format!("01 {}\n25.5\n'!'\n29\n", printed.join(" "));
    for way in ["lib.o other.o", "-L. -llib -Wl,-rpath,."] {
        folder.run(&format!(
            "cc -shared lib.o other.o -o liblib.so && cc -O2 -Wall -Werror main.c {way} -o main"
        ));
        let done = folder.try_run("./main");
        assert_eq!((done.status, done.out), (Some(2), expected.clone()));
        assert!(done.err.starts_with("error: division by zero at my lib.floey:4:"), "{}", done.err);
    }
}

#[test]
fn odd_names_stay_names_in_assembly() {
    let program = "main: main\nextern fun labs(n: Int): Int\narray größe[2]: Int
        fun f'(rax: Int): Int { fun labs(n: Int): Int { return n + größe[n] } return labs(rax) }
        fun floey_fail(n: Int): Int { return 8 / n }
        fun main(n: Int): Int { return f'(n) + labs(-n) + floey_fail(n) }";
    let folder = Folder::with(&[("a\"b.floey", program)]);
    folder.run(
        "floey build -O0 -g --emit asm a*.floey -o p.s && floey build --emit runtime -o runtime.o",
    );
    assert_eq!(folder.run("cc p.s runtime.o -o p && ./p 1"), "10\n");
    assert_eq!(folder.run("floey build -O0 a*.floey -o p && ./p 1"), "10\n");
    assert!(
        folder
            .run("cat p.s")
            .contains("# a\"b.floey:5: fun floey_fail(n: Int): Int { return 8 / n }")
    );
}

#[test]
fn without_a_linker_the_message_says_what_to_install() {
    let folder = Folder::with(&[("p.floey", "main: f fun f(): Int { return 1 }")]);
    let done = folder.try_run("PATH=/nowhere floey build p.floey -o p");
    assert!(done.status == Some(2) && done.err.contains("install a C compiler"), "{done:?}");
    assert_eq!(folder.run("PATH=/nowhere floey run p.floey"), "1\n");
}

#[test]
fn an_executable_that_cannot_be_written_is_not_blamed_on_the_program() {
    let folder = Folder::with(&[("p.floey", "main: f fun f(): Int { return 1 }")]);
    for output in ["no/such/folder", "."] {
        let done = folder.try_run(&format!("floey build p.floey -o {output}"));
        assert!(done.status == Some(2) && done.err.contains("cannot write"), "{done:?}");
    }
}

#[test]
fn gdb_breaks_on_a_line_and_shows_the_calls() {
    let program = "main: outer
        fun inner(n: Int): Int {
          print(n).
          return 7 / n }
        fun down(n, a, b, c, d, e, f, g, h: Int): Int {
          case n == 0 of [True. return 1 + inner(n)
          | False. return h * down(n - 1, a, b, c, d, e, f, h, g) + n] }
        fun outer(n: Int): Int { return 1 + down(n, 1, 2, 3, 4, 5, 6, 7, 8) }";
    let folder = Folder::with(&[("p.floey", program)]);
    if folder.try_run("command -v gdb").status != Some(0) {
        return eprintln!("skipped: gdb is not installed");
    }
    folder.run("floey build -O0 -g p.floey -o p");
    let session = folder.run("gdb -nx -batch -ex 'break p.floey:3' -ex 'break floey_fail' -ex 'run 2' -ex bt -ex continue -ex bt ./p");
    let frames = session.lines().filter(|line| line.starts_with('#'));
    let places: Vec<&str> =
        frames.filter_map(|line| Some(line.split_once(" at p.floey:")?.1)).collect();
    assert_eq!(places, ["3", "6", "7", "7", "8", "4", "6", "7", "7", "8"], "{session}");
    assert!(session.contains(" in down () ") && session.contains(" in outer () "), "{session}");
}

/// C and Floey hand over to each other ten million times, on a stack of one megabyte.
#[test]
fn a_tail_call_of_c_takes_no_stack() {
    let c = "#include <stdbool.h>\n#include <stdint.h>\n#include <stdio.h>\n\
        int64_t ping(int64_t, double); bool is_even(int64_t);\n\
        int64_t pong(int64_t n, double x) { return n ? ping(n - 1, x + 1) : (int64_t)x; }\n\
        bool is_odd(int64_t n) { if (!n) return false; return is_even(n - 1); }\n\
        int main(void) { printf(\"%ld %d\\n\", ping(10000000, 0), is_even(10000001)); }\n";
    let floey = "extern fun pong(n: Int, x: Real): Int extern fun is_odd(n: Int): Bool
        fun ping(n: Int, x: Real): Int { return pong(n, x + 1.0) }
        fun is_even(n: Int): Bool { case n == 0 of [True. return True | False. return is_odd(n - 1)] }";
    let folder = Folder::with(&[("main.c", c), ("p.floey", floey)]);
    for level in [0, 2] {
        let build = format!("floey build -O{level} --verify --emit obj p.floey -o p.o");
        let line = format!("{build} && cc -O2 main.c p.o -o p && ulimit -s 1024 && ./p");
        assert_eq!(folder.run(&line), "20000001 0\n");
    }
}
