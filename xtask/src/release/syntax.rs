//! Types, bounds and generics in rustdoc's JSON, as Rust that can stand in another crate.

use std::collections::HashMap;

use serde_json::Value;

use crate::json::{list, text};

/// The path under which users reach each item, by the path where it is defined.
pub(super) type PublicPaths = HashMap<String, String>;

#[derive(Clone, Copy)]
pub(super) struct Syntax<'a> {
    /// The JSON of the crate that the types come from.
    pub krate: &'a Value,
    pub public: &'a PublicPaths,
    /// What `Self` is written as.
    pub own: &'a str,
    /// What a lifetime that was left out is written as.
    pub elided: &'a str,
}

/// The name and content of an enum's variant.
pub(super) fn variant(value: &Value) -> (&str, &Value) {
    let only = value.as_object().and_then(|fields| fields.iter().next());
    only.map_or((text(value), &Value::Null), |(name, content)| (name, content))
}

pub(super) fn joined(parts: impl IntoIterator<Item = String>, between: &str) -> String {
    parts.into_iter().collect::<Vec<_>>().join(between)
}

/// Where the item `id` is defined, which may be a private module.
pub(super) fn definition(krate: &Value, id: &Value) -> String {
    joined(list(&krate["paths"][id.to_string()]["path"]).iter().map(|it| text(it).into()), "::")
}

impl Syntax<'_> {
    pub(super) fn ty(self, ty: &Value) -> String {
        let mutable =
            |it: &Value, no: &'static str| if it["is_mutable"] == true { "mut " } else { no };
        match variant(ty) {
            ("generic", name) if name == "Self" => self.own.into(),
            ("primitive", name) if name == "never" => "!".into(),
            ("generic" | "primitive", name) => text(name).into(),
            ("resolved_path", path) => self.path(path),
            ("tuple", parts) => {
                format!("({})", joined(list(parts).iter().map(|it| self.ty(it) + ","), " "))
            }
            ("slice", element) => format!("[{}]", self.ty(element)),
            ("array", it) => format!("[{}; {}]", self.ty(&it["type"]), text(&it["len"])),
            ("raw_pointer", it) => format!("*{}{}", mutable(it, "const "), self.ty(&it["type"])),
            ("borrowed_ref", it) => {
                let lifetime = (self.lifetime(&it["lifetime"]) + " ").replace("'_ ", "");
                format!("&{lifetime}{}{}", mutable(it, ""), self.ty(&it["type"]))
            }
            ("impl_trait", bounds) => format!("(impl {})", self.bounds(bounds)),
            ("dyn_trait", it) => {
                let traits = list(&it["traits"]).iter().map(|it| self.path(&it["trait"]));
                format!(
                    "(dyn {})",
                    joined(traits.chain(it["lifetime"].as_str().map(String::from)), " + ")
                )
            }
            ("function_pointer", it) => {
                let inputs = list(&it["sig"]["inputs"]).iter().map(|input| &input[1]);
                format!("fn{}", self.arrow(inputs, &it["sig"]["output"]))
            }
            ("qualified_path", it) => {
                let (owner, name) = (self.ty(&it["self_type"]), text(&it["name"]));
                format!("<{owner} as {}>::{name}", self.path(&it["trait"]))
            }
            (other, _) => panic!("a kind of type that no release has had: {other}"),
        }
    }

    /// A type or a trait, with its arguments.
    pub(super) fn path(self, path: &Value) -> String {
        let defined = definition(self.krate, &path["id"]);
        let name = self.public.get(&defined).cloned().unwrap_or_else(|| {
            match defined.split("::").collect::<Vec<_>>()[..] {
                ["core" | "alloc" | "std", module, .., name] => format!("std::{module}::{name}"),
                [krate, .., name] => format!("{krate}::{name}"),
                _ => defined.clone(),
            }
        });
        name + &match variant(&path["args"]) {
            ("parenthesized", it) => self.arrow(list(&it["inputs"]).iter(), &it["output"]),
            ("angle_bracketed", it) => {
                let args = list(&it["args"]).iter().map(|arg| match variant(arg) {
                    ("lifetime", lifetime) => self.lifetime(lifetime),
                    ("const", constant) => text(&constant["expr"]).into(),
                    (_, ty) => self.ty(ty),
                });
                let constraints =
                    list(&it["constraints"]).iter().map(|it| match variant(&it["binding"]) {
                        ("equality", term) => {
                            format!("{} = {}", text(&it["name"]), self.ty(&term["type"]))
                        }
                        (_, bounds) => format!("{}: {}", text(&it["name"]), self.bounds(bounds)),
                    });
                format!("<{}>", joined(args.chain(constraints), ", "))
            }
            _ => String::new(),
        }
    }

    /// The parameters and result of a function type, whose lifetimes are its own affair.
    fn arrow<'v>(self, inputs: impl Iterator<Item = &'v Value>, output: &Value) -> String {
        let inner = Syntax { elided: "'_", ..self };
        format!("({}) -> {}", joined(inputs.map(|it| inner.ty(it)), ", "), inner.result(output))
    }

    pub(super) fn result(self, output: &Value) -> String {
        if output.is_null() { "()".into() } else { self.ty(output) }
    }

    fn lifetime(self, lifetime: &Value) -> String {
        lifetime.as_str().filter(|&name| name != "'_").unwrap_or(self.elided).into()
    }

    fn bounds(self, bounds: &Value) -> String {
        let bound = |bound: &Value| match variant(bound) {
            ("trait_bound", it) => {
                let maybe = if it["modifier"] == "maybe" { "?" } else { "" };
                let names = list(&it["generic_params"]).iter().map(|it| text(&it["name"]).into());
                match joined(names, ", ") {
                    names if names.is_empty() => format!("{maybe}{}", self.path(&it["trait"])),
                    names => format!("for<{names}> {}", self.path(&it["trait"])),
                }
            }
            ("use", captured) => {
                let names = list(captured).iter().map(|it| text(variant(it).1));
                let names = names.map(|name| if name == "'_" { self.elided } else { name }.into());
                format!("use<{}>", joined(names, ", "))
            }
            (_, lifetime) => self.lifetime(lifetime),
        };
        joined(list(bounds).iter().map(bound), " + ")
    }

    pub(super) fn generics(self, generics: &Value) -> Generics {
        let mut out = Generics::default();
        for param in list(&generics["params"]) {
            let name = text(&param["name"]);
            let (declared, bounds) = match variant(&param["kind"]) {
                ("lifetime", it) => (
                    name.into(),
                    joined(list(&it["outlives"]).iter().map(|it| text(it).into()), " + "),
                ),
                ("const", it) => (format!("const {name}: {}", self.ty(&it["type"])), String::new()),
                // An `impl Trait` among the parameters.
                (_, it) if it["is_synthetic"] == true => continue,
                (_, it) => (name.into(), self.bounds(&it["bounds"])),
            };
            out.names.push(name.into());
            out.params.push(declared);
            out.conditions.extend((!bounds.is_empty()).then(|| format!("{name}: {bounds}")));
        }
        for predicate in list(&generics["where_predicates"]) {
            if let ("bound_predicate", it) = variant(predicate) {
                out.conditions.push(format!(
                    "{}: {}",
                    self.ty(&it["type"]),
                    self.bounds(&it["bounds"])
                ));
            }
        }
        out
    }
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Generics {
    pub names: Vec<String>,
    pub params: Vec<String>,
    pub conditions: Vec<String>,
}

impl Generics {
    pub(super) fn with(mut self, more: Generics) -> Generics {
        self.names.extend(more.names);
        self.params.extend(more.params);
        self.conditions.extend(more.conditions);
        self
    }

    /// `<'a, T>` and ` where T: Bound`, or nothing for either that is empty.
    pub(super) fn written(&self) -> (String, String) {
        let mut params = self.params.clone();
        params.sort_by_key(|param| !param.starts_with('\''));
        let around = |before: &str, parts: &[String], after: &str| match parts {
            [] => String::new(),
            _ => format!("{before}{}{after}", parts.join(", ")),
        };
        (around("<", &params, ">"), around(" where ", &self.conditions, ""))
    }
}
