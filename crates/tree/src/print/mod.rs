//! Tree as Floey source text.
//!
//! Tree is freer than the language. `globals` finds distinct names for what was lifted to the top
//! level, `layout` nests a function's entries and gives them the parameters that their scope lacks,
//! `locals` names its variables, and `code` writes it.

mod code;
mod constant;
mod expression;
mod families;
mod globals;
mod layout;
mod locals;
mod spelling;
mod survey;

use std::fmt::Write;

use floey_base::Id;

use self::families::Family;
use self::globals::Globals;
use crate::{Array, Function, Outcome, Program, TypeId};

/// Floey source that behaves as the [well-formed](crate::check) `program`, and executes the same
/// operations. Names are the source's where they do not clash.
pub fn print(program: &Program) -> String {
    let globals = Globals::new(program);
    let mut text = String::new();
    let layers = globals.families.iter().map(|family| family.layer + 1).max().unwrap_or(1);
    if let Some(main) = program.main {
        let name = if layers > 1 { globals.layer_name(1) } else { globals.functions[main].clone() };
        _ = writeln!(text, "main: {name}\n");
    }
    if let Some(memory) = program.decls.memory {
        _ = writeln!(text, "memory: {}, {}", memory.pages, memory.most);
    }
    let main = program.main.map(|main| &program.functions[main]);
    let mut families = globals.families.iter().enumerate().peekable();
    for layer in 0..layers {
        if let (1.., Some(main)) = (layer, main) {
            _ = writeln!(
                text,
                "fun {} {{",
                forwarding(&globals, &globals.layer_name(layer), main, true)
            );
        }
        while let Some((index, family)) = families.next_if(|(_, family)| family.layer == layer) {
            declare_family(&globals, index, family, &mut text);
        }
    }
    declare_static_data(&globals, &mut text);
    declare_externs(&globals, &mut text);
    for id in program.functions.ids() {
        text.extend((!text.is_empty() && !text.ends_with("\n\n")).then_some('\n'));
        code::function(&globals, id, &mut text);
    }
    if let (Some(id), Some(main)) = (program.main, main) {
        for layer in (1..layers).rev() {
            let inner = if layer + 1 == layers {
                globals.functions[id].clone()
            } else {
                globals.layer_name(layer + 1)
            };
            _ = writeln!(text, "begin return {} }}", forwarding(&globals, &inner, main, false));
        }
    }
    text
}

/// One function as [`print()`] has it, without the declarations that it needs.
pub fn print_function(program: &Program, id: crate::FuncId) -> String {
    let mut text = String::new();
    code::function(&Globals::new(program), id, &mut text);
    text
}

/// The head, or a call, of a function that has the signature of `main`.
fn forwarding(globals: &Globals<'_>, name: &str, main: &Function, with_types: bool) -> String {
    let typed =
        |ty| if with_types { format!(": {}", globals.type_text(ty)) } else { String::new() };
    let params =
        main.params().iter().map(|&var| format!("p{}{}", var.index(), typed(main.vars[var].ty)));
    let Outcome::Value(result) = main.outcome else { return String::new() };
    format!("{name}({}){}", params.collect::<Vec<_>>().join(", "), typed(result))
}

/// `(a, b)`, or nothing for no items.
fn listed(items: impl IntoIterator<Item = String>) -> String {
    let items = items.into_iter().collect::<Vec<_>>().join(", ");
    if items.is_empty() { items } else { format!("({items})") }
}

fn declare_family(globals: &Globals<'_>, index: usize, family: &Family, text: &mut String) {
    let types = |fields: &[TypeId]| listed(fields.iter().map(|&field| globals.type_text(field)));
    let variables =
        family.variables.iter().map(|&name| format!(" {}", globals.type_variable(name)));
    let ty = family.name.clone() + &variables.collect::<String>();
    let each = |show: &dyn Fn(usize, &str, &[TypeId]) -> String, separator| {
        let all = family.constructors.iter().enumerate();
        all.map(|(tag, (name, fields))| show(tag, name, fields)).collect::<Vec<_>>().join(separator)
    };
    if index >= Family::BUILT_IN {
        _ = writeln!(
            text,
            "data {ty} = {}",
            each(&|_, name, fields| format!("{name}{}", types(fields)), " | ")
        );
    }
    let Some(helper) = &family.helper else { return };
    let values = |fields: &[TypeId]| listed((0..fields.len()).map(|at| format!("f{at}")));
    let maker = |tag, name: &str, fields: &[TypeId]| {
        let params = fields
            .iter()
            .enumerate()
            .map(|(at, &field)| format!("f{at}: {}", globals.type_text(field)));
        format!(
            "fun {helper}{tag}{}: {ty} {{ begin return {name}{} }}\n",
            listed(params),
            values(fields)
        )
    };
    let specs = each(&|tag, _, fields| format!("is{tag}{}", types(fields)), ", ");
    let branches =
        each(&|tag, name, fields| format!("{name}{0}. exit is{tag}{0}", values(fields)), " |");
    _ = writeln!(
        text,
        "{}def {helper}(v: {ty})[{specs}] {{ begin case v of [{branches}] }}",
        each(&maker, "")
    );
}

fn declare_static_data(globals: &Globals<'_>, text: &mut String) {
    let decls = &globals.program.decls;
    for (word, bytes) in (1..).zip(decls.strings.iter()) {
        if let Some(name) = globals.strings.get(&word) {
            _ = writeln!(text, "const {name} = {}", spelling::string(bytes));
        }
    }
    for (id, array) in decls.arrays.iter() {
        let sizes: String = array.sizes.iter().map(|size| format!("[{size}]")).collect();
        let (name, element) = (&globals.arrays[id], globals.type_text(array.element));
        _ = writeln!(text, "array {name}{sizes}: {element}{}", contents(globals, array));
    }
}

/// What follows the type of an array, in lines of about 100 characters.
fn contents(globals: &Globals<'_>, array: &Array) -> String {
    if array.contents.is_empty() {
        return String::new();
    } else if array.element == TypeId::BYTE {
        let bytes = array.contents.iter().map(|atom| atom.word().unwrap_or(0) as u8);
        return format!(" = {}", spelling::string(&bytes.collect::<Vec<u8>>()));
    }
    let mut lines = vec![String::new()];
    for &atom in &array.contents {
        let value = globals.constant(atom).text;
        match lines.last_mut() {
            Some(line) if line.is_empty() => *line = value,
            Some(line) if line.len() + value.len() < 94 => line.extend([", ", &value]),
            _ => lines.push(value),
        }
    }
    match &lines[..] {
        [only] => format!(" = [{only}]"),
        _ => format!(" = [\n    {}\n]", lines.join(",\n    ")),
    }
}

fn declare_externs(globals: &Globals<'_>, text: &mut String) {
    let decls = &globals.program.decls;
    for (id, foreign) in decls.externs.iter() {
        let mut taken = spelling::Taken::default();
        let params = foreign.params.iter().map(|&(name, ty)| {
            let name = taken.claim(spelling::lower(&decls.names[name]));
            format!("{name}: {}", globals.type_text(ty))
        });
        let mut params: Vec<String> = params.collect();
        foreign.fixed.into_iter().for_each(|fixed| params.insert(fixed, "...".into()));
        let (name, symbol) = (&globals.externs[id], &decls.names[foreign.name]);
        let symbol =
            if name == symbol { String::new() } else { spelling::string(symbol.as_bytes()) + " " };
        let result = globals.type_text(foreign.result);
        _ = writeln!(text, "extern {symbol}fun {name}({}): {result}", params.join(", "));
    }
}
