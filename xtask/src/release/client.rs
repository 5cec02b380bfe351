//! Writes a use of each public item in rustdoc's JSON, one to a line.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::syntax::{Generics, PublicPaths, Syntax, definition, joined, variant};
use crate::json::{list, text};

/// Traits that rustdoc lists, and stable Rust cannot name.
const UNSTABLE: [&str; 4] = ["Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"];

/// What implements the released traits. Deriving gives it their supertraits.
const IMPLEMENTER: &str = "#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)] struct Own<T>(T);\n";

pub(super) fn write(crates: &[Value]) -> String {
    let mut public = PublicPaths::new();
    for krate in crates {
        for (path, item) in exports(krate).into_iter().filter(|(_, item)| !item.is_null()) {
            public.entry(definition(krate, &item["id"])).or_insert(path);
        }
    }
    let mut lines = BTreeSet::new();
    for krate in crates {
        let syntax = Syntax { krate, public: &public, own: "Self", elided: "'_" };
        for (path, item) in exports(krate) {
            let found = uses(syntax, &path, item);
            lines.extend(found.is_empty().then(|| format!("use {path};")));
            lines.extend(found);
        }
    }
    let lines = lines.into_iter().map(|line| format!("const _: () = {{ {line} }};\n"));
    IMPLEMENTER.to_owned() + &joined(lines, "")
}

fn item<'a>(krate: &'a Value, id: &Value) -> &'a Value {
    &krate["index"][id.to_string()]
}

/// Each public path of a crate, with its item. That is null if it belongs to another crate.
fn exports(krate: &Value) -> Vec<(String, &Value)> {
    let root = item(krate, &krate["root"]);
    let (mut found, mut pending) = (Vec::new(), vec![(text(&root["name"]).to_owned(), root)]);
    while let Some((path, module)) = pending.pop() {
        for member in list(&module["inner"]["module"]["items"]).iter().map(|id| item(krate, id)) {
            let (name, member) = match variant(&member["inner"]) {
                ("use", it) if it["is_glob"] == true => {
                    pending.push((path.clone(), item(krate, &it["id"])));
                    continue;
                }
                ("use", it) => (&it["name"], item(krate, &it["id"])),
                _ => (&member["name"], member),
            };
            found.push((format!("{path}::{}", text(name)), member));
            pending.push((format!("{path}::{}", text(name)), member));
        }
    }
    found
}

fn uses(syntax: Syntax, path: &str, it: &Value) -> Vec<String> {
    let (kind, inner) = variant(&it["inner"]);
    let generics = syntax.generics(&inner["generics"]);
    let applied = match &generics.names[..] {
        [] => path.to_owned(),
        names => format!("{path}<{}>", names.join(", ")),
    };
    let members = |key: &str| list(&inner[key]).iter().map(|id| item(syntax.krate, id));
    let own = Syntax { own: &applied, ..syntax };
    let mut lines: Vec<String> =
        implementations(syntax, &generics, members("impls").map(|it| &it["inner"]["impl"]));
    match kind {
        "function" => lines.push(call(syntax, Generics::default(), path, inner)),
        "constant" => {
            let ty = Syntax { elided: "'static", ..syntax }.ty(&inner["type"]);
            lines.push(format!("const IT: {ty} = {path};"));
        }
        "type_alias" => lines.push(function(
            &generics,
            &format!("it: {applied}"),
            &syntax.ty(&inner["type"]),
            "it",
        )),
        "struct" | "enum" => {
            let mut arms: Vec<String> = match kind {
                "struct" => vec![arm(own, path, it)],
                _ => members("variants")
                    .map(|it| arm(own, &format!("{path}::{}", text(&it["name"])), it))
                    .collect(),
            };
            let is_open = kind == "enum" && (is_open(it) || inner["has_stripped_variants"] == true);
            arms.extend(is_open.then(|| "_ => {}".into()));
            let body = format!("match it {{ {} }}", arms.join(" "));
            lines.push(function(&generics, &format!("it: &{applied}"), "()", &body));
        }
        "trait" => {
            lines.extend(uses_of_trait(syntax, generics, &applied, members("items").collect()))
        }
        _ => {}
    }
    lines
}

fn is_open(item: &Value) -> bool {
    list(&item["attrs"]).iter().any(|attribute| attribute == "non_exhaustive")
}

fn function(generics: &Generics, inputs: &str, output: &str, body: &str) -> String {
    let (params, conditions) = generics.written();
    format!("fn it{params}({inputs}) -> {output}{conditions} {{ {body} }}")
}

/// Takes a struct or variant apart. Without a `..`, a new field is an error.
fn arm(syntax: Syntax, path: &str, it: &Value) -> String {
    let (shape, content) = variant(&variant(&it["inner"]).1["kind"]);
    let ids = list(if shape == "tuple" { content } else { &content["fields"] });
    let fields: Vec<&Value> =
        ids.iter().map(|id| item(syntax.krate, id)).filter(|it| !it.is_null()).collect();
    let is_open = is_open(it) || content["has_stripped_fields"] == true || fields.len() < ids.len();
    let name = |field: &Value| text(&field["name"]).to_owned();
    let pattern = match shape {
        _ if is_open || content.is_object() => {
            let bound = fields.iter().map(|it| format!("{0}: _{0}", name(it)));
            format!(" {{ {} }}", joined(bound.chain(is_open.then(|| "..".into())), ", "))
        }
        "tuple" => format!("({})", joined(fields.iter().map(|it| format!("_{}", name(it))), ", ")),
        _ => String::new(),
    };
    let typed = fields
        .iter()
        .map(|it| format!("let _: &{} = _{}; ", syntax.ty(&it["inner"]["struct_field"]), name(it)));
    format!("{path}{pattern} => {{ {}}}", joined(typed, ""))
}

/// Calls each method, and asks for all traits that hold under the same conditions at once.
fn implementations<'v>(
    syntax: Syntax,
    declared: &Generics,
    blocks: impl Iterator<Item = &'v Value>,
) -> Vec<String> {
    let (mut lines, mut traits) = (Vec::new(), BTreeMap::<(Generics, String), Vec<String>>::new());
    for it in blocks.filter(|it| it["blanket_impl"].is_null() && it["is_negative"] == false) {
        let mut generics = syntax.generics(&it["generics"]);
        if it["trait"].is_null() {
            let own = syntax.ty(&it["for"]);
            let (syntax, owner) = (Syntax { own: &own, ..syntax }, format!("<{own}>"));
            let members = list(&it["items"]).iter().map(|id| item(syntax.krate, id));
            lines.extend(members.filter_map(|it| use_of_member(syntax, &generics, &owner, it)));
            continue;
        }
        // For `Send` and its like, rustdoc leaves out what the type itself demands.
        if it["is_synthetic"] == true {
            generics.conditions.extend(declared.conditions.iter().cloned());
        }
        let named = Syntax { elided: "'static", ..syntax };
        let own = named.ty(&it["for"]);
        let implemented = Syntax { own: &own, ..named }.path(&it["trait"]);
        if !UNSTABLE.iter().any(|name| implemented.ends_with(name)) {
            traits.entry((generics, own)).or_default().push(implemented);
        }
    }
    lines.extend(traits.into_iter().map(|((generics, own), traits)| {
        function(&generics, &format!("it: {own}"), &format!("impl {}", traits.join(" + ")), "it")
    }));
    lines
}

fn use_of_member(
    syntax: Syntax,
    generics: &Generics,
    owner: &str,
    member: &Value,
) -> Option<String> {
    let path = format!("{owner}::{}", text(&member["name"]));
    match variant(&member["inner"]) {
        ("function", it) => Some(call(syntax, generics.clone(), &path, it)),
        ("assoc_const", it) => Some(function(
            generics,
            "",
            &Syntax { elided: "'static", ..syntax }.ty(&it["type"]),
            &path,
        )),
        _ => None,
    }
}

/// A function with the same signature as the one at `path`, which it calls.
fn call(syntax: Syntax, outer: Generics, path: &str, it: &Value) -> String {
    let (inputs, own) = (list(&it["sig"]["inputs"]), syntax.generics(&it["generics"]));
    let types = own.names.iter().filter(|name| !name.starts_with('\'')).cloned();
    let path = format!("{path}::<{}>", joined(types, ", ")).replace("::<>", "");
    let mut generics = outer.with(own);
    // A result borrows from `&self` unless it says otherwise. Outside a method, that needs a name.
    let mut borrowing = syntax;
    if inputs.first().is_some_and(|it| it[0] == "self" && it[1].get("borrowed_ref").is_some()) {
        borrowing.elided = "'own";
        generics.params.push("'own".into());
    }
    let typed = inputs.iter().enumerate().map(|(at, input)| {
        format!("a{at}: {}", if at == 0 { borrowing } else { syntax }.ty(&input[1]))
    });
    let body = format!("{path}({})", joined((0..inputs.len()).map(|at| format!("a{at}")), ", "));
    let has = |key: &str, word: &'static str| if it["header"][key] == true { word } else { "" };
    let written =
        function(&generics, &joined(typed, ", "), &borrowing.result(&it["sig"]["output"]), &body);
    format!("{}{}{written}", has("is_const", "const "), has("is_unsafe", "unsafe "))
}

/// Calls each method, and implements those that have no default.
fn uses_of_trait(
    syntax: Syntax,
    generics: Generics,
    path: &str,
    members: Vec<&Value>,
) -> Vec<String> {
    let any = Generics {
        params: vec!["Any".into()],
        conditions: vec![format!("Any: {path}")],
        ..Generics::default()
    };
    let (generics, owner) = (generics.with(any), format!("<Any as {path}>"));
    let calls = members
        .iter()
        .filter_map(|it| use_of_member(Syntax { own: "Any", ..syntax }, &generics, &owner, it));
    let required = members.iter().filter_map(|member| {
        let name = text(&member["name"]);
        match variant(&member["inner"]) {
            ("assoc_type", _) => Some(format!("type {name} = Any::{name};")),
            ("assoc_const", it) if it["value"].is_null() => {
                Some(format!("const {name}: {} = Any::{name};", syntax.ty(&it["type"])))
            }
            ("function", it) if it["has_body"] == false => {
                let inputs = list(&it["sig"]["inputs"])
                    .iter()
                    .map(|it| format!("{}: {}", text(&it[0]), syntax.ty(&it[1])));
                let output = syntax.result(&it["sig"]["output"]);
                // A body that never ends has no type to offer for `impl Iterator`.
                let body = if output.contains("impl std::iter") {
                    "std::iter::empty()"
                } else {
                    "loop {}"
                };
                let written = function(
                    &syntax.generics(&it["generics"]),
                    &joined(inputs, ", "),
                    &output,
                    body,
                );
                Some(written.replacen("fn it", &format!("fn {name}"), 1))
            }
            _ => None,
        }
    });
    let (params, conditions) = generics.written();
    let implemented =
        format!("impl{params} {path} for Own<Any>{conditions} {{ {} }}", joined(required, " "));
    calls.chain([implemented]).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn client_of_enum(attributes: Value) -> String {
        let plain = json!({"name": "Red", "inner": {"variant": {"kind": "plain"}}});
        let index = json!({
            "0": {"name": "paint", "inner": {"module": {"items": [1]}}},
            "1": {"id": 1, "name": "Hue", "attrs": attributes, "inner": {"enum": {"variants": [2]}}},
            "2": plain,
        });
        write(&[json!({"root": 0, "index": index})])
    }

    #[test]
    fn only_an_open_enum_is_matched_with_a_wildcard() {
        assert!(client_of_enum(json!([])).contains("match it { paint::Hue::Red => { } }"));
        assert!(client_of_enum(json!(["non_exhaustive"])).contains("Red => { } _ => {} }"));
    }
}
