//! The crates as a user meets them: from outside the checkout.

use std::fs;
use std::process::Command;

use crate::workspace::{Kind, Package, packages};
use crate::{Result, cargo, output, root, run};

/// Makes one project for each published crate, which depends on that crate only and holds the
/// examples of its README. Checks that they compile, and that no stage or judge pulls in another.
pub(crate) fn each_crate_alone() -> Result {
    let mut published = packages()?;
    published.retain(|package| package.is_published);
    // One workspace holds them all, so what they share is compiled once.
    let (target, workspace) = (root().join("target/alone"), tempfile::tempdir()?);
    let manifest = workspace.path().join("Cargo.toml");
    fs::write(&manifest, "[workspace]\nresolver = \"3\"\nmembers = [\"uses-*\"]\n")?;
    fs::copy(root().join("Cargo.lock"), workspace.path().join("Cargo.lock"))?;
    for Package { name, folder, .. } in &published {
        let project = workspace.path().join(format!("uses-{name}"));
        fs::create_dir(&project)?;
        let manifest = format!(
            "[package]\nname = \"uses-{name}\"\nedition = \"2024\"\n[lib]\npath = \"lib.rs\"\n\
             [dependencies]\n{name} = {{ path = {folder:?}, default-features = false }}\n"
        );
        fs::write(project.join("Cargo.toml"), manifest)?;
        fs::write(
            project.join("lib.rs"),
            examples(&fs::read_to_string(folder.join("README.md"))?),
        )?;
    }
    let there = |words: &str| {
        output(cargo(words).arg("--manifest-path").arg(&manifest).env("CARGO_TARGET_DIR", &target))
    };
    there("check --offline --workspace --keep-going")?;
    for Package { name, .. } in &published {
        if let kind @ (Kind::Stage | Kind::Judge | Kind::CodeJudge) = Kind::of(name) {
            let tree = there(&format!("tree --offline --prefix none --package uses-{name}"))?;
            let mut pulled = (tree.lines().filter_map(|line| line.split(' ').next()))
                .filter(|used| used.starts_with("floey"));
            if let Some(other) = pulled.find(|&used| used != name && !kind.may_use(Kind::of(used)))
            {
                return Err(format!("{name} pulls in {other}").into());
            }
        }
        eprintln!("{name} builds alone");
    }
    Ok(())
}

/// Each block of Rust in `readme` as a function, with the lines that rustdoc hides.
fn examples(readme: &str) -> String {
    let blocks = readme.split("\n```rust\n").skip(1).filter_map(|rest| rest.split("\n```").next());
    let function = |(number, block): (usize, &str)| {
        let code = block.replace("\n# ", "\n");
        let result =
            if code.ends_with("(())") { " -> Result<(), impl std::fmt::Debug>" } else { "" };
        format!("pub fn example_{number}(){result} {{\n{code}\n}}\n")
    };
    blocks.enumerate().map(function).collect()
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

#[cfg(test)]
mod tests {
    #[test]
    fn every_example_becomes_a_function() {
        let readme =
            "# a\n```rust\nf();\n```\n```sh\nls\n```\n```rust\ng()?;\n# Ok::<(), E>(())\n```\n";
        assert_eq!(
            super::examples(readme),
            "pub fn example_0() {\nf();\n}\n\
             pub fn example_1() -> Result<(), impl std::fmt::Debug> {\ng()?;\nOk::<(), E>(())\n}\n"
        );
    }
}
