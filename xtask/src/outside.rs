//! The crates as a user meets them: from outside the checkout.

use std::fs;
use std::process::Command;

use crate::workspace::{Kind, packages};
use crate::{Result, cargo, output, root, run};

/// Builds one project for each stage and judge, which depends on that crate only, and checks that
/// it pulls in no other.
pub(crate) fn each_stage_alone() -> Result {
    let is_alone = |name: &str| matches!(Kind::of(name), Kind::Stage | Kind::Judge);
    for package in packages()?.iter().filter(|package| is_alone(&package.name)) {
        let (name, project) = (&package.name, tempfile::tempdir()?);
        let manifest = format!(
            "[package]\nname = \"user\"\nedition = \"2024\"\n[lib]\npath = \"lib.rs\"\n[workspace]\n\
             [dependencies]\nstage = {{ package = {name:?}, path = {:?} }}\n",
            package.folder
        );
        fs::write(project.path().join("Cargo.toml"), manifest)?;
        fs::write(project.path().join("lib.rs"), "pub use stage::*;\n")?;
        fs::copy(root().join("Cargo.lock"), project.path().join("Cargo.lock"))?;
        let there = |words| {
            let mut command = cargo(words);
            command.arg("--manifest-path").arg(project.path().join("Cargo.toml"));
            output(command.env("CARGO_TARGET_DIR", root().join("target/alone")))
        };
        there("check --offline")?;
        let tree = there("tree --offline --prefix none")?;
        let pulled = tree
            .lines()
            .filter_map(|line| line.split(' ').next())
            .filter(|used| used.starts_with("floey"));
        if let Some(other) =
            pulled.into_iter().find(|&used| used != name && !Kind::Stage.may_use(Kind::of(used)))
        {
            return Err(format!("{name} pulls in {other}").into());
        }
        eprintln!("{name} builds alone");
    }
    Ok(())
}

/// Packages and builds every crate as a registry would get it. Then installs the committed state
/// from git, and runs the command in an empty folder.
pub(crate) fn package_and_install() -> Result {
    let mut package = cargo("package --workspace --allow-dirty");
    for private in packages()?.iter().filter(|package| !package.is_published) {
        package.args(["--exclude", &private.name]);
    }
    run(&mut package)?;

    let home = tempfile::tempdir()?;
    let url = format!("file://{}", root().display());
    run(cargo("install --locked floey --git").arg(url).arg("--root").arg(home.path()))?;
    fs::write(home.path().join("p.floey"), "main: f fun f(x: Int): Int { return x * 6 }")?;
    let installed = |program: &str, words: &str| {
        output(
            Command::new(home.path().join(program)).args(words.split(' ')).current_dir(home.path()),
        )
    };
    installed("bin/floey", "build p.floey -o p")?;
    match [installed("bin/floey", "run p.floey 7")?, installed("p", "7")?] {
        answers if answers == ["42\n"; 2] => Ok(()),
        answers => Err(format!("the installed command answered {answers:?}").into()),
    }
}
