//! Starting the process is half of what a small compilation costs, so the command is linked to
//! need less of the dynamic loader: one library fewer, and no relocations.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is = |name: &str, value: &str| std::env::var(name).is_ok_and(|actual| actual == value);
    let is_static =
        std::env::var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|all| all.contains("crt-static"));
    if is("TARGET", "x86_64-unknown-linux-gnu") && is("PROFILE", "release") && !is_static {
        println!(
            "cargo::rustc-link-arg-bins=-Wl,--push-state,--whole-archive,-lgcc_eh,--pop-state"
        );
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
