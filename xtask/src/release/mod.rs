//! The promise that a program written against a release keeps compiling.
//!
//! `freeze` writes a *client* of a release: a Rust file that uses every public item as strictly as
//! anyone may. It calls each function with its exact types, matches closed enums and structs without
//! a wildcard, and implements each trait. `check` compiles the clients against today's crates. So
//! rustc is the judge: a changed type is a break, and a type that has only moved is none.

mod client;
mod syntax;

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::workspace::packages;
use crate::{Result, cargo, output, root, run};

const CLIENT: &str = "client.txt";

/// Writes `testsuite/release-NUMBER/client.txt` from the crates at `commit`.
pub(crate) fn freeze(number: &str, commit: &str) -> Result {
    let (work, folder) = (tempfile::tempdir()?, root().join(format!("testsuite/release-{number}")));
    let archive = work.path().join("release.tar");
    run(Command::new("git").args(["archive", commit, "-o"]).arg(&archive).current_dir(root()))?;
    run(Command::new("tar").arg("-xf").arg(&archive).current_dir(work.path()))?;
    let documented = root().join("target/release-docs");
    let mut document = cargo("doc --workspace --no-deps --lib");
    document.current_dir(work.path()).env("CARGO_TARGET_DIR", &documented);
    // The JSON form of rustdoc is not stable yet.
    let json = "-Zunstable-options --output-format json";
    run(document.env("RUSTC_BOOTSTRAP", "1").env("RUSTDOCFLAGS", json))?;

    let mut crates: Vec<Value> = Vec::new();
    for package in packages()?.iter().filter(|package| package.is_published) {
        let path = documented.join(format!("doc/{}.json", package.name.replace('-', "_")));
        if work.path().join(package.folder.strip_prefix(root())?).exists() {
            crates.push(serde_json::from_slice(&fs::read(path)?)?);
        }
    }
    let heading = format!("// Written by `cargo xtask freeze {number} {commit}`. Never edit it.\n");
    fs::create_dir_all(&folder)?;
    Ok(fs::write(folder.join(CLIENT), heading + &client::write(&crates))?)
}

/// Compiles the client of each release.
pub(crate) fn check() -> Result {
    let mut clients = Vec::new();
    for folder in fs::read_dir(root().join("testsuite"))? {
        clients.extend(Some(folder?.path().join(CLIENT)).filter(|path| path.exists()));
    }
    if clients.is_empty() {
        return Err(format!("no folder of testsuite has a {CLIENT}").into());
    }
    for client in &clients {
        compile(client).map_err(|error| format!("the released API is broken: {error}"))?;
        eprintln!("{} still compiles", client.strip_prefix(root())?.display());
    }
    Ok(())
}

fn compile(client: &Path) -> Result {
    let project = tempfile::tempdir()?;
    let mut manifest = format!(
        "[package]\nname = \"client\"\nedition = \"2024\"\n[lib]\npath = {client:?}\n\
         [lints.rust]\nwarnings = \"allow\"\n[workspace]\n[dependencies]\n"
    );
    for package in packages()?.iter().filter(|package| package.is_published) {
        manifest += &format!("{} = {{ path = {:?} }}\n", package.name, package.folder);
    }
    // Their types are in released signatures, so their versions are part of the promise.
    manifest += "hashbrown = \"0.17\"\nserde_json = \"1\"\nsmallvec = \"1\"\n";
    fs::write(project.path().join("Cargo.toml"), manifest)?;
    fs::copy(root().join("Cargo.lock"), project.path().join("Cargo.lock"))?;
    let mut check = cargo("check --offline --quiet --manifest-path");
    check.arg(project.path().join("Cargo.toml"));
    output(check.env("CARGO_TARGET_DIR", root().join("target/alone"))).map(drop)
}
