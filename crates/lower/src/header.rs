//! The C header of a library. It also serves C++.

use std::collections::BTreeMap;
use std::fmt::Write;

use floey_base::c_name::{self, Standing};
use floey_tree::{Function, Program, Type, TypeId, Types};
use hashbrown::HashMap;

use crate::translate::export::is_exported;

/// The C declarations of what a library exports. A name that C or C++ cannot rely on, such as `f'`
/// or `double`, is declared by its [alias](c_name::aliases).
pub fn c_header(program: &Program) -> String {
    let exports = program.functions.values().iter().filter(|it| is_exported(program, it));
    let exports: Vec<_> =
        exports.map(|function| (&program.decls.names[function.name], function)).collect();
    let aliases = c_name::aliases(exports.iter().map(|export| export.0));
    let mut text = String::from(
        "/* Written by floey. A Char is its Unicode code point. */\n#pragma once\n\n\
         #include <stdbool.h>\n#include <stdint.h>\n\n#ifdef __cplusplus\nextern \"C\" {\n#endif\n\n",
    );
    for &(name, function) in &exports {
        let params = parameters(program, function);
        let prototype = |name: &str| {
            declaration(&program.decls.types, function.result_type(), &format!("{name}({params})"))
        };
        _ = writeln!(text, "{};", prototype(aliases.get(name).map_or(name, |it| it)));
        let where_it_is_free = match c_name::standing(name) {
            Standing::MayBeMacro => format!("#ifndef {name}"),
            // Even in a test that fails, C++ would take `and` for an operator.
            Standing::OnlyC => format!("#ifndef __cplusplus\n#if {}", is_free_in_c(name)),
            _ => continue,
        };
        let ends = "#endif\n".repeat(where_it_is_free.lines().count());
        _ = write!(text, "{where_it_is_free}\n{};\n{ends}", prototype(name));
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
        let name = name.filter(|&name| name != "_" && c_name::standing(name) == Standing::Free);
        declaration(&program.decls.types, variable.ty, name.unwrap_or_default())
    });
    let params = params.collect::<Vec<_>>().join(", ");
    if params.is_empty() { "void".into() } else { params }
}

/// Declares `name`, which may be empty, as a `ty`. C writes a pointer to a function inside out:
/// `RESULT (*name)(PARAMS)`.
fn declaration(types: &Types, ty: TypeId, name: &str) -> String {
    enum Piece<'a> {
        Text(&'a str),
        Declaration(TypeId, &'a str),
    }
    let (mut text, mut pending) = (String::new(), vec![Piece::Declaration(ty, name)]);
    while let Some(piece) = pending.pop() {
        let (mut ty, name) = match piece {
            Piece::Text(more) => {
                text += more;
                continue;
            }
            Piece::Declaration(ty, name) => (ty, name),
        };
        let (mut before, mut after) = (Vec::new(), Vec::new());
        while let Some((&inner, params)) = types[ty].parts().split_last() {
            before.push(if let Type::Ptr(_) = types[ty] { "*" } else { " (*" });
            if let Type::Function(_) = types[ty] {
                after.push(Piece::Text(if params.is_empty() { ")(void" } else { ")(" }));
                let listed = params
                    .iter()
                    .flat_map(|&param| [Piece::Text(", "), Piece::Declaration(param, "")]);
                after.extend(listed.skip(1).chain([Piece::Text(")")]));
            }
            ty = inner;
        }
        text += c_type(ty);
        text.extend(before.into_iter().rev());
        text += if name.is_empty() || !after.is_empty() { "" } else { " " };
        text += name;
        pending.extend(after.into_iter().rev());
    }
    text
}

fn c_type(ty: TypeId) -> &'static str {
    match ty {
        TypeId::INT => "int64_t",
        TypeId::INT32 => "int32_t",
        TypeId::INT16 => "int16_t",
        TypeId::INT8 => "int8_t",
        TypeId::UINT64 => "uint64_t",
        TypeId::UINT32 | TypeId::CHAR => "uint32_t",
        TypeId::UINT16 => "uint16_t",
        TypeId::BYTE => "uint8_t",
        TypeId::REAL => "double",
        TypeId::REAL32 => "float",
        TypeId::BOOL => "bool",
        _ => "void",
    }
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
