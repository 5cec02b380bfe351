//! What a module can reach through WASI, and what it cannot.

use pretty_assertions::assert_eq;

use crate::Folder;

/// A folder in which `source` has become `p.wasm`, and natively `native`. `None` if there is no compiler for that.
fn built(name: &str, source: &str) -> Option<Folder> {
    let folder =
        Folder::with(&[(name, source), ("probe.cpp", "#include <cstddef>\nint main() {}")]);
    let driver = if name.ends_with(".c") { "clang" } else { "clang++" };
    let can_build = |version: &&str| {
        folder
            .try_run(&format!("clang++{version} --target=wasm32-wasi -fno-exceptions probe.cpp"))
            .status
            == Some(0)
    };
    let Some(version) = ["-19", ""].into_iter().find(can_build) else {
        eprintln!("skipped: clang cannot compile for WASI here");
        return None;
    };
    let compile = format!("{driver}{version} -w -O2 -fno-exceptions {name}");
    folder.run(&format!("{compile} --target=wasm32-wasi -o p.wasm && {compile} -o native"));
    Some(folder)
}

/// Each way of running `p.wasm` with these options must print what `native` does, after `before` has run.
fn behaves_as_native(folder: &Folder, before: &str, options: &str, args: &str) -> String {
    let run = |command: &str| {
        folder.try_run(&format!("{before}; printf 'pear\\nfig\\npear\\n' | {command} {args}"))
    };
    folder.run(&format!("floey build {options} p.wasm -o built"));
    let expected = run("./native");
    for way in ["--interp", "--interp --passes regalloc", "-O0", "--verify --reoptimize", ""] {
        let done = run(&format!("floey run {way} {options} p.wasm"));
        assert_eq!(
            (done.status, &done.out),
            (expected.status, &expected.out),
            "{way}: {}",
            done.err
        );
    }
    assert_eq!(run("./built"), expected);
    expected.out
}

#[test]
fn a_c_program_lists_writes_and_renames_files() {
    let source = r#"#include <dirent.h>
      #include <errno.h>
      #include <fcntl.h>
      #include <stdio.h>
      #include <stdlib.h>
      #include <sys/stat.h>
      #include <time.h>
      #include <unistd.h>
      static void list(const char *path) {
        struct dirent **all;
        int count = scandir(path, &all, 0, alphasort);
        printf("%d in %s, the last %s\n", count, path, all[count - 1]->d_name);
      }
      int main(int argc, char **argv) {
        char name[64], text[16] = {0};
        struct stat status;
        struct timespec start, end, pause = {0, 20000000};
        mkdir("work/inner", 0777);
        for (int i = 0; i < 300; i++) {
          sprintf(name, "work/inner/a-rather-long-name-%03d", i);
          FILE *file = fopen(name, "w");
          fprintf(file, "%d %s", i, argv[1]);
          fclose(file);
        }
        list("work/inner");
        printf("%d", rename("work/inner/a-rather-long-name-299", "work/moved"));
        printf("%d", rmdir("work/inner") && errno == ENOTEMPTY);
        printf("%d", open("work/moved", O_WRONLY | O_CREAT | O_EXCL, 0666) < 0 && errno == EEXIST);
        printf("%d", symlink("moved", "work/link"));
        FILE *file = fopen("work/link", "a");
        for (int c; (c = getchar()) != EOF;) putc(c, file);
        fclose(file);
        int both = open("work/moved", O_RDWR);
        pwrite(both, "X", 1, 1);
        ftruncate(both, 12);
        lseek(both, -11, SEEK_END);
        read(both, text, 15);
        lstat("work/link", &status);
        printf(" %s %d ", text, S_ISLNK(status.st_mode));
        stat("work/link", &status);
        printf("%ld %ld\n", (long)status.st_size, (long)readlink("work/link", name, 64));
        unlink("work/inner/a-rather-long-name-298");
        list("work/inner");
        list("work");
        clock_gettime(CLOCK_MONOTONIC, &start);
        nanosleep(&pause, 0);
        clock_gettime(CLOCK_MONOTONIC, &end);
        long slept = (end.tv_sec - start.tv_sec) * 1000 + (end.tv_nsec - start.tv_nsec) / 1000000;
        long drawn[2];
        printf("%d %d %s\n", slept >= 19, !getentropy(drawn, sizeof drawn) && drawn[0] != drawn[1], getenv("SHADE"));
        fputs("done\n", stderr);
        return 3;
      }"#;
    let Some(folder) = built("p.c", source) else { return };
    let printed = behaves_as_native(
        &folder,
        "rm -rf work; mkdir work; export SHADE=teal",
        "--dir work --env SHADE",
        "é",
    );
    assert!(
        printed.starts_with("302 in work/inner") && printed.ends_with("1 1 teal\n"),
        "{printed}"
    );
}

#[test]
fn a_cpp_program_runs() {
    let source = r#"#include <algorithm>
      #include <functional>
      #include <iostream>
      #include <map>
      #include <memory>
      #include <vector>
      struct Shape { virtual double area() const = 0; virtual ~Shape() { std::cout << "gone\n"; } };
      struct Square : Shape { double side; Square(double s) : side(s) {} double area() const override { return side * side; } };
      struct Disc : Shape { double area() const override { return 3.25; } };
      static std::string greeting = std::string("made before ") + "main";
      int main() {
        std::map<std::string, int> counts;
        for (std::string word; std::cin >> word;) counts[word]++;
        std::vector<std::unique_ptr<Shape>> shapes;
        for (auto &[word, count] : counts) shapes.push_back(std::make_unique<Square>(count + word.size() / 8.0));
        shapes.push_back(std::make_unique<Disc>());
        std::function<bool(double, double)> before = std::greater<double>();
        std::sort(shapes.begin(), shapes.end(), [&](auto &a, auto &b) { return before(a->area(), b->area()); });
        for (auto &shape : shapes) std::cout << shape->area() << ' ';
        std::cout << greeting << std::endl;
      }"#;
    let Some(folder) = built("p.cpp", source) else { return };
    assert_eq!(
        behaves_as_native(&folder, "true", "", ""),
        "6.25 3.25 1.89062 made before main\ngone\ngone\ngone\n"
    );
}

/// Exports calls of WASI on the folder numbered 3. The path is the value of its one variable, `P`.
const PROBE: &str = r#"(module
  (import "wasi_snapshot_preview1" "environ_get" (func $variables (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "environ_sizes_get" (func $sizes (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_unlink_file" (func $unlink (param i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_rename" (func $rename (param i32 i32 i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "sock_shutdown" (func $shutdown (param i32 i32) (result i32)))
  (memory 1) (data (i32.const 100) "inside")
  (func (export "count") (result i32) (drop (call $sizes (i32.const 0) (i32.const 4))) (i32.load (i32.const 0)))
  (func (export "reach") (result i32 i32 i32) (local $length i32)
    (drop (call $sizes (i32.const 0) (i32.const 4)))
    (drop (call $variables (i32.const 8) (i32.const 1998)))
    (local.set $length (i32.sub (i32.load (i32.const 4)) (i32.const 3)))
    (call $open (i32.const 3) (i32.const 1) (i32.const 2000) (local.get $length) (i32.const 1) (i64.const 64) (i64.const 0) (i32.const 0) (i32.const 0))
    (call $rename (i32.const 3) (i32.const 100) (i32.const 6) (i32.const 3) (i32.const 2000) (local.get $length))
    (call $unlink (i32.const 3) (i32.const 2000) (local.get $length)))
  (func (export "misuse") (result i32 i32 i32 i32 i32)
    (i64.store (i32.const 0) (i64.const 0x10_0000_fff8))
    (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8))
    (call $write (i32.const 1) (i32.const -4) (i32.const -1) (i32.const 8))
    (call $random (i32.const 65535) (i32.const 2))
    (call $write (i32.const 9) (i32.const 16) (i32.const 1) (i32.const 8))
    (call $shutdown (i32.const 1) (i32.const 0))))"#;

#[test]
fn no_path_leads_out_of_a_folder() {
    let folder = Folder::with(&[("p.wat", PROBE), ("secret", "kept")]);
    folder.run("mkdir -p box/deep && ln -s .. box/up && ln -s \"$PWD\" box/whole");
    let reach = |way: &str, path: &str| {
        folder.run(&format!(
            "touch box/inside; floey run {way} --dir box --env P={path} --invoke reach p.wat"
        ))
    };
    for way in ["--interp", ""] {
        assert_eq!(reach(way, "deep/../deep/new"), "0\n0\n0\n");
        for path in
            ["../secret", "deep/../../secret", "up/secret", "whole/secret", "$PWD/secret", "up/new"]
        {
            assert_eq!(reach(way, path), "63\n63\n63\n", "{path}");
        }
    }
    assert_eq!(folder.run("cat secret; ls"), "keptbox\np.wat\nsecret\n");
    assert_eq!(folder.run("floey run --env P=secret --invoke reach p.wat"), "8\n8\n8\n");
    let done = folder.try_run("floey run --dir nowhere --invoke count p.wat");
    assert!(
        done.status == Some(2) && done.err.contains("cannot open the folder `nowhere`"),
        "{}",
        done.err
    );
}

#[test]
fn pointers_are_checked_and_only_given_variables_are_seen() {
    let folder = Folder::with(&[("p.wat", PROBE)]);
    for way in ["--interp", ""] {
        assert_eq!(
            folder.run(&format!("floey run {way} --invoke misuse p.wat")),
            "21\n21\n21\n8\n52\n"
        );
        assert_eq!(folder.run(&format!("floey run {way} --invoke count p.wat")), "0\n");
        assert_eq!(
            folder.run(&format!(
                "floey run {way} --env A=1 --env PATH --env NOT_SET_HERE --invoke count p.wat"
            )),
            "2\n"
        );
    }
}
