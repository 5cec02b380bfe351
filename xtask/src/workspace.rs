//! The crates of the workspace, and what each kind may depend on.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::json::{list, text};
use crate::{Result, cargo, output};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Foundation,
    Data,
    /// What all targets share.
    Object,
    Stage,
    Judge,
    /// A judge of one target's machine code, which reads what all targets share.
    CodeJudge,
    Runtime,
    /// The driver, and the tools that test it.
    Top,
}

impl Kind {
    /// A crate is a stage unless it is listed, so a new one gets the strict rule.
    pub(crate) fn of(package: &str) -> Kind {
        match package.trim_start_matches("floey-") {
            "base" | "graph" => Kind::Foundation,
            "ast" | "tree" | "rtl" => Kind::Data,
            "object" => Kind::Object,
            "interp" | "verify" => Kind::Judge,
            name if name.starts_with("verify-") => Kind::CodeJudge,
            "runtime" => Kind::Runtime,
            "floey" | "fuzz" | "proofs" | "smt" | "testgen" | "testsuite" | "xtask" => Kind::Top,
            _ => Kind::Stage,
        }
    }

    pub(crate) fn may_use(self, other: Kind) -> bool {
        match self {
            Kind::Foundation | Kind::Runtime => false,
            Kind::Data => other == Kind::Foundation,
            Kind::Object | Kind::Judge => matches!(other, Kind::Foundation | Kind::Data),
            Kind::Stage => matches!(other, Kind::Foundation | Kind::Data | Kind::Object),
            Kind::CodeJudge => Kind::Stage.may_use(other) || other == Kind::Judge,
            Kind::Top => true,
        }
    }
}

pub(crate) struct Package {
    pub(crate) name: String,
    pub(crate) folder: PathBuf,
    pub(crate) is_published: bool,
    /// The crates of the workspace that it needs, other than for its tests.
    pub(crate) uses: Vec<String>,
}

pub(crate) fn packages() -> Result<Vec<Package>> {
    let metadata: Value =
        serde_json::from_str(&output(&mut cargo("metadata --no-deps --format-version 1"))?)?;
    let packages = list(&metadata["packages"]).iter().map(|package| {
        let dependencies = list(&package["dependencies"]).iter();
        let ours = dependencies.filter(|each| each["path"].is_string() && each["kind"] != "dev");
        Package {
            name: text(&package["name"]).into(),
            folder: PathBuf::from(text(&package["manifest_path"])).with_file_name(""),
            is_published: package["publish"].is_null(),
            uses: ours.map(|each| text(&each["name"]).into()).collect(),
        }
    });
    Ok(packages.collect())
}

/// Every file under `folder` that has this ending, build products aside, in a fixed order.
pub(crate) fn files(folder: &Path, ending: &str) -> Result<Vec<PathBuf>> {
    let (mut found, mut pending) = (Vec::new(), vec![folder.to_path_buf()]);
    while let Some(path) = pending.pop() {
        if path.is_dir() && !path.ends_with("target") {
            for entry in fs::read_dir(path)? {
                pending.push(entry?.path());
            }
        } else if path.extension().is_some_and(|own| own == ending) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}
