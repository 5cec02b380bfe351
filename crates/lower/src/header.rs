//! The C header of a library. It also serves C++.

use std::collections::BTreeMap;
use std::fmt::Write;

use floey_base::c_name::{self, Standing};
use floey_tree::{Function, Program};
use hashbrown::HashMap;

use crate::translate::export::{c_type, exported_result};

/// The C declarations of what a library exports. A name that C or C++ cannot rely on, such as `f'`
/// or `double`, is declared by its [alias](c_name::aliases).
pub fn c_header(program: &Program) -> String {
    let exports = program.functions.values().iter().filter_map(|function| {
        let result = c_type(program, exported_result(program, function)?);
        Some((&program.decls.names[function.name], function, result.unwrap_or("void".into())))
    });
    let exports: Vec<_> = exports.collect();
    let aliases = c_name::aliases(exports.iter().map(|export| export.0));
    let mut text = String::from(
        "/* Written by floey. A Char is its Unicode code point. */\n#pragma once\n\n\
         #include <stdbool.h>\n#include <stdint.h>\n\n#ifdef __cplusplus\nextern \"C\" {\n#endif\n\n",
    );
    for &(name, function, ref result) in &exports {
        let params = parameters(program, function);
        _ = writeln!(text, "{result} {}({params});", aliases.get(name).map_or(name, |it| it));
        let where_it_is_free = match c_name::standing(name) {
            Standing::MayBeMacro => format!("#ifndef {name}"),
            // Even in a test that fails, C++ would take `and` for an operator.
            Standing::OnlyC => format!("#ifndef __cplusplus\n#if {}", is_free_in_c(name)),
            _ => continue,
        };
        let ends = "#endif\n".repeat(where_it_is_free.lines().count());
        _ = write!(text, "{where_it_is_free}\n{result} {name}({params});\n{ends}");
    }
    for (short, alias) in short_names(&aliases, exports.iter().map(|export| export.0)) {
        _ = writeln!(text, "#ifndef {short}\n#define {short} {alias}\n#endif");
    }
    text + "\n#ifdef __cplusplus\n}\n#endif\n"
}

/// A parameter's name is only a reminder, so one that might not compile is left out.
fn parameters(program: &Program, function: &Function) -> String {
    let params = function.params().iter().map(|&param| {
        let variable = function.vars[param];
        let name = variable.name.map(|name| &program.decls.names[name]);
        let ty = c_type(program, variable.ty).unwrap_or_default();
        match name.filter(|&name| name != "_" && c_name::standing(name) == Standing::Free) {
            Some(name) => format!("{ty} {name}"),
            None => ty,
        }
    });
    let params = params.collect::<Vec<_>>().join(", ");
    if params.is_empty() { "void".into() } else { params }
}

/// A condition for the preprocessor, on a word of C++.
fn is_free_in_c(name: &str) -> String {
    match name {
        "static_assert" | "thread_local" | "typeof_unqual" => {
            format!("__STDC_VERSION__ <= 201710L && !defined {name}")
        }
        _ => format!("!defined {name}"),
    }
}

/// A name such as `größe` can also be called as `floey_gr__e`, if nothing else could be meant.
fn short_names<'a>(
    aliases: &'a BTreeMap<&str, String>,
    exports: impl Iterator<Item = &'a str>,
) -> Vec<(String, &'a String)> {
    let shortened = aliases.iter().filter(|(name, _)| !name.is_ascii()).map(|(name, alias)| {
        (format!("floey_{}", name.replace(|odd: char| !odd.is_ascii_alphanumeric(), "_")), alias)
    });
    let mut shortened: Vec<_> = shortened.collect();
    let mut uses: HashMap<String, usize> = HashMap::new();
    let names = exports.chain(aliases.values().map(String::as_str)).map(String::from);
    for name in names.chain(shortened.iter().map(|each| each.0.clone())) {
        *uses.entry(name).or_default() += 1;
    }
    shortened.retain(|(short, _)| uses[short] == 1);
    shortened
}
