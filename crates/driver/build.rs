//! Starting the process is half of what a small compilation costs, so the command is linked to
//! need less of the dynamic loader: one library fewer, and relocations that are packed.

use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is = |name: &str, value: &str| std::env::var(name).is_ok_and(|actual| actual == value);
    let is_static =
        std::env::var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|all| all.contains("crt-static"));
    if is("TARGET", "x86_64-unknown-linux-gnu") && !is_static {
        println!(
            "cargo::rustc-link-arg-bins=-Wl,--push-state,--whole-archive,-lgcc_eh,--pop-state"
        );
        if is("HOST", "x86_64-unknown-linux-gnu") && loader_unpacks_relocations() {
            println!("cargo::rustc-link-arg-bins=-Wl,-z,pack-relative-relocs");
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
