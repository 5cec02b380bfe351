//! Compiles `src/standalone.rs` into objects that need only the C library.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

/// Each object, which is also a `cfg` while it is compiled.
const EDITIONS: [&str; 3] = ["lean", "full", "wasi"];

fn main() {
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-check-cfg=cfg(standalone, {})", EDITIONS.join(", "));
    let variable = |name| env::var(name).expect("Cargo sets it");
    let folder = PathBuf::from(variable("OUT_DIR"));
    if variable("CARGO_CFG_TARGET_ARCH") != "x86_64" || variable("CARGO_CFG_TARGET_OS") != "linux" {
        for edition in EDITIONS {
            let written = fs::write(folder.join(format!("{edition}.o")), []);
            written.expect("the build directory can be written");
        }
        return;
    }
    // Link-time optimization puts the parts of `core` that are used into the same object. It
    // happens only if the library is asked for too.
    // Size counts, as every object that the compiler writes has a copy.
    let options = ["opt-level=s", "lto=fat", "codegen-units=1", "panic=abort", "debuginfo=0"];
    let compilers = EDITIONS.map(|edition| {
        Command::new(variable("RUSTC"))
            .args(["src/standalone.rs", "--crate-name=floey_runtime", "--crate-type=staticlib"])
            .args(["--edition=2024", "--cap-lints=allow", "-Crelocation-model=pie"])
            .args(["--cfg=standalone", "--cfg", edition, "--emit=obj,link"])
            .args(options.map(|option| format!("-C{option}")))
            .args(["--target", &variable("TARGET"), "--out-dir"])
            .arg(folder.join(edition))
            .spawn()
    });
    for (edition, compiler) in EDITIONS.into_iter().zip(compilers) {
        let status = compiler.and_then(|mut compiler| compiler.wait());
        assert!(status.is_ok_and(|status| status.success()), "rustc could not compile the runtime");
        let object = folder.join(edition).join("floey_runtime.o");
        fs::rename(object, folder.join(format!("{edition}.o"))).expect("rustc wrote the object");
    }
}
