//! The house rules, as a program.

use std::fs;

use crate::workspace::{Kind, Package, files, packages};
use crate::{Result, root};

const MOST_LINES: usize = 600;

/// What no line may start with, and why.
const BANNED: [(&str, &str); 4] = [
    ("#![allow", "silence a lint where it fires, not for a whole crate or module"),
    ("#[ignore", "a test runs, or is removed"),
    ("todo!", "finish it"),
    ("dbg!", "use `tracing`"),
];

pub(crate) fn check() -> Result {
    let mut faults = Vec::new();
    for package in packages()? {
        faults.extend(dependency_faults(&package));
        let lib = fs::read_to_string(package.folder.join("src/lib.rs")).unwrap_or_default();
        let readme = fs::read_to_string(package.folder.join("README.md")).unwrap_or_default();
        if package.is_published
            && !(lib.contains(r#"include_str!("../README.md")"#) && readme.contains("```rust"))
        {
            faults.push(format!(
                "{}: its README must be its crate doc, and have an example",
                package.name
            ));
        }
        if package.is_published {
            faults.extend(export_faults(&package, &lib));
        }
        for path in files(&package.folder, "rs")? {
            let name = path.strip_prefix(root())?.display();
            faults.extend(
                source_faults(&fs::read_to_string(&path)?).map(|fault| format!("{name}:{fault}")),
            );
        }
    }
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n").into()) }
}

fn dependency_faults(package: &Package) -> impl Iterator<Item = String> {
    let kind = Kind::of(&package.name);
    (package.uses.iter().filter(move |used| !kind.may_use(Kind::of(used)))).map(move |used| {
        format!("{} ({kind:?}) may not depend on {used} ({:?})", package.name, Kind::of(used))
    })
}

/// Whoever depends on one crate alone must be able to name the spans and the forms that it takes.
fn export_faults(package: &Package, lib: &str) -> impl Iterator<Item = String> {
    let exports = lib.split("\npub use ").skip(1).filter_map(|rest| rest.split(';').next());
    let exported: Vec<&str> =
        exports.flat_map(|list| list.split(['{', ',', '}'])).map(str::trim).collect();
    let needed =
        package.uses.iter().filter(|used| *used == "floey-base" || Kind::of(used) == Kind::Data);
    needed
        .map(|used| used.replace('-', "_"))
        .filter(move |used| !exported.contains(&used.as_str()))
        .map(|used| format!("{}: its lib.rs must have `pub use {used};`", package.name))
}

fn source_faults(text: &str) -> impl Iterator<Item = String> {
    let banned = (1..).zip(text.lines()).filter_map(|(number, line)| {
        let (start, advice) = BANNED.iter().find(|rule| line.trim_start().starts_with(rule.0))?;
        Some(format!("{number}: `{start}`: {advice}"))
    });
    let too_long = text.lines().count() > MOST_LINES;
    banned.chain(
        too_long.then(|| format!("{MOST_LINES}: the file is too long; give each job its own")),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_may_not_use_a_stage() {
        let uses = ["floey-tree", "floey-syntax", "floey-interp"].map(String::from).into();
        let package =
            Package { name: "floey-new".into(), folder: root().into(), is_published: true, uses };
        let faults: Vec<String> = dependency_faults(&package).collect();
        assert_eq!(faults.len(), 2);
        assert_eq!(faults[0], "floey-new (Stage) may not depend on floey-syntax (Stage)");
    }

    #[test]
    fn a_crate_exports_the_forms_that_it_uses() {
        let uses =
            ["floey-base", "floey-graph", "floey-rtl", "floey-tree"].map(String::from).into();
        let package =
            Package { name: "floey-new".into(), folder: root().into(), is_published: true, uses };
        let lib = "mod a;\npub use floey_rtl::Reg;\npub use {floey_base, floey_tree};\n";
        let faults: Vec<String> = export_faults(&package, lib).collect();
        assert_eq!(faults, ["floey-new: its lib.rs must have `pub use floey_rtl;`"]);
    }

    #[test]
    fn banned_lines_and_long_files_are_found() {
        assert_eq!(
            source_faults("fn f() {\n    todo!()\n}").collect::<Vec<_>>(),
            ["2: `todo!`: finish it"]
        );
        assert_eq!(source_faults(&"\n".repeat(MOST_LINES + 1)).count(), 1);
    }
}
