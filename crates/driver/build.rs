//! Starting the process is half of what a small compilation costs, so the command is linked to
//! need one library fewer, packed relocations, and fewer pages of its own code.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

/// The functions that small compilations run, as `cargo xtask order` lists them.
const ORDER: &str = "function-order.txt";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-changed={ORDER}");
    let is = |name: &str, value: &str| env::var(name).is_ok_and(|actual| actual == value);
    let is_static =
        env::var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|all| all.contains("crt-static"));
    if is("TARGET", "x86_64-unknown-linux-gnu") && !is_static {
        println!(
            "cargo::rustc-link-arg-bins=-Wl,--push-state,--whole-archive,-lgcc_eh,--pop-state"
        );
        if is("HOST", "x86_64-unknown-linux-gnu") && loader_unpacks_relocations() {
            println!("cargo::rustc-link-arg-bins=-Wl,-z,pack-relative-relocs");
        }
        let order = Path::new(env!("CARGO_MANIFEST_DIR")).join(ORDER);
        let options = [
            format!("--symbol-ordering-file={}", order.display()),
            "--no-warn-symbol-ordering".into(),
        ];
        let words: Vec<&str> = options.iter().flat_map(|option| ["-Xlinker", option]).collect();
        if is("PROFILE", "release") && linker_takes(&words) {
            words.iter().for_each(|word| println!("cargo::rustc-link-arg-bins={word}"));
        }
    }
}

/// It does from glibc 2.36 on. A linker that is too old to pack them ignores the option.
fn loader_unpacks_relocations() -> bool {
    let answer = Command::new("getconf").arg("GNU_LIBC_VERSION").output();
    let text = answer.map(|answer| String::from_utf8_lossy(&answer.stdout).into_owned());
    let text = text.unwrap_or_default();
    let numbers =
        text.trim().trim_start_matches("glibc ").split('.').map_while(|it| it.parse::<u32>().ok());
    numbers.ge([2, 36])
}

/// Whether an empty library links with these words. Rust's own linker orders functions, but GNU's does not.
fn linker_takes(words: &[&str]) -> bool {
    let variable = |name: &str| env::var(name).unwrap_or_default();
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.args([
        "-",
        "--crate-type=cdylib",
        "--target",
        &variable("TARGET"),
        "--out-dir",
        &variable("OUT_DIR"),
    ]);
    rustc.args(variable("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f'));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    rustc.args(words.iter().map(|word| format!("-Clink-arg={word}")));
    rustc.stdin(Stdio::null()).output().is_ok_and(|done| done.status.success())
}
