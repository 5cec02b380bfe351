//! Compiles `src/standalone.rs` into one object that needs only the C library.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=src");
    let variable = |name| env::var(name).expect("Cargo sets it");
    let folder = PathBuf::from(variable("OUT_DIR"));
    if variable("CARGO_CFG_TARGET_ARCH") != "x86_64" || variable("CARGO_CFG_TARGET_OS") != "linux" {
        fs::write(folder.join("floey_runtime.o"), []).expect("the build directory can be written");
        return;
    }
    // Link-time optimization puts the parts of `core` that are used into the same object. It
    // happens only if the library is asked for too.
    // Size counts, as every object that the compiler writes has a copy.
    let options = ["opt-level=s", "lto=fat", "codegen-units=1", "panic=abort", "debuginfo=0"];
    let status = Command::new(variable("RUSTC"))
        .args(["src/standalone.rs", "--crate-name=floey_runtime", "--crate-type=staticlib"])
        .args(["--edition=2024", "--emit=obj,link", "--cap-lints=allow", "-Crelocation-model=pie"])
        .args(options.map(|option| format!("-C{option}")))
        .args(["--target", &variable("TARGET"), "--out-dir"])
        .arg(&folder)
        .status();
    assert!(status.is_ok_and(|status| status.success()), "rustc could not compile the runtime");
}
