//! A module as text or as JSON.

use std::fmt::{self, Display, Formatter};

use floey_base::Name;

use crate::module::{ESCAPES, Function, Import, Instruction, Module, Operand, Type};

/// Bril's text form.
impl Display for Module {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let name = |name| &self.names[name];
        for Import { path, functions, .. } in &self.imports {
            let functions = separated(", ", functions, |&(own, alias), out| {
                write!(out, "@{} as @{}", name(own), name(alias))
            });
            writeln!(out, "from \"{path}\" import {functions};")?;
        }
        for (position, function) in self.functions.iter().enumerate() {
            write!(out, "{}@{}", if position == 0 { "" } else { "\n" }, name(function.name))?;
            if !function.params.is_empty() {
                write!(
                    out,
                    "({})",
                    separated(", ", &function.params, |&(param, ty), out| write!(
                        out,
                        "{}: {ty}",
                        name(param)
                    ))
                )?;
            }
            function.result.iter().try_for_each(|result| write!(out, ": {result}"))?;
            writeln!(out, " {{")?;
            function
                .instructions
                .iter()
                .try_for_each(|instruction| self.write_text(instruction, out))?;
            writeln!(out, "}}")?;
        }
        Ok(())
    }
}

impl Module {
    /// Bril's JSON form, with one instruction on each line.
    pub fn json(&self) -> impl Display {
        fmt::from_fn(|out| {
            let imports = separated(", ", &self.imports, |import, out| {
                let functions = separated(", ", &import.functions, |&(own, alias), out| {
                    write!(
                        out,
                        r#"{{"name": {}, "alias": {}}}"#,
                        self.quoted(own),
                        self.quoted(alias)
                    )
                });
                write!(out, r#"{{"path": {}, "functions": [{functions}]}}"#, quoted(&import.path))
            });
            let functions = separated(",\n", &self.functions, |function, out| {
                self.write_json_function(function, out)
            });
            out.write_str("{")?;
            if !self.imports.is_empty() {
                write!(out, r#""imports": [{imports}], "#)?;
            }
            writeln!(out, "\"functions\": [\n{functions}\n]}}")
        })
    }

    fn write_text(&self, instruction: &Instruction, out: &mut Formatter<'_>) -> fmt::Result {
        let operands = self.operands_of(instruction);
        if let Some(label) = self.label_of(instruction) {
            return writeln!(out, ".{}:", &self.names[label]);
        }
        match (instruction.dest, instruction.ty) {
            (Some(dest), Some(ty)) => write!(out, "  {}: {ty} = ", &self.names[dest])?,
            (Some(dest), None) => write!(out, "  {} = ", &self.names[dest])?,
            (None, _) => out.write_str("  ")?,
        }
        out.write_str(instruction.opcode.name().unwrap_or_default())?;
        for &operand in operands {
            match operand {
                Operand::Variable(name) => write!(out, " {}", &self.names[name]),
                Operand::Function(name) => write!(out, " @{}", &self.names[name]),
                Operand::Label(name) => write!(out, " .{}", &self.names[name]),
                Operand::Char(value) => match ESCAPES.iter().find(|escape| escape.1 == value) {
                    Some((letter, _)) => write!(out, " '\\{letter}'"),
                    None => write!(out, " '{value}'"),
                },
                _ => write!(out, " {}", number(operand)),
            }?;
        }
        writeln!(out, ";")
    }

    fn write_json_function(&self, function: &Function, out: &mut Formatter<'_>) -> fmt::Result {
        let params = separated(", ", &function.params, |&(name, ty), out| {
            write!(out, r#"{{"name": {}, "type": {}}}"#, self.quoted(name), json_type(ty))
        });
        write!(out, r#"  {{"name": {}, "args": [{params}], "#, self.quoted(function.name))?;
        function
            .result
            .iter()
            .try_for_each(|&result| write!(out, r#""type": {}, "#, json_type(result)))?;
        let instructions = separated(",\n", &function.instructions, |instruction, out| {
            self.write_json(instruction, out)
        });
        write!(out, "\"instrs\": [\n{instructions}\n  ]}}")
    }

    fn write_json(&self, instruction: &Instruction, out: &mut Formatter<'_>) -> fmt::Result {
        let operands = self.operands_of(instruction);
        if let Some(label) = self.label_of(instruction) {
            return write!(out, r#"    {{"label": {}}}"#, self.quoted(label));
        }
        write!(out, r#"    {{"op": "{}""#, instruction.opcode.name().unwrap_or_default())?;
        instruction
            .dest
            .iter()
            .try_for_each(|&dest| write!(out, r#", "dest": {}"#, self.quoted(dest)))?;
        instruction.ty.iter().try_for_each(|&ty| write!(out, r#", "type": {}"#, json_type(ty)))?;
        let mut lists = [("args", Vec::new()), ("funcs", Vec::new()), ("labels", Vec::new())];
        for &operand in operands {
            match operand {
                Operand::Variable(name) => lists[0].1.push(self.quoted(name)),
                Operand::Function(name) => lists[1].1.push(self.quoted(name)),
                Operand::Label(name) => lists[2].1.push(self.quoted(name)),
                Operand::Char(value) => {
                    write!(out, r#", "value": {}"#, quoted(&value.to_string()))?
                }
                _ => write!(out, r#", "value": {}"#, number(operand))?,
            }
        }
        for (key, names) in lists.iter().filter(|list| !list.1.is_empty()) {
            write!(out, r#", "{key}": [{}]"#, names.join(", "))?;
        }
        out.write_str("}")
    }

    fn quoted(&self, name: Name) -> String {
        quoted(&self.names[name])
    }
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// A number, `true` or `false`, which both forms write alike.
fn number(literal: Operand) -> String {
    match literal {
        Operand::Int(value) => value.to_string(),
        Operand::Bool(value) => value.to_string(),
        Operand::Float(value) | Operand::WideInt(value) if value.is_infinite() => {
            format!("{}e999", value.signum())
        }
        Operand::Float(value) => format!("{value:?}"),
        Operand::WideInt(value) => format!("{value:.0}"),
        _ => String::new(),
    }
}

fn json_type(ty: Type) -> String {
    let depth = ty.pointers as usize;
    format!("{}\"{}\"{}", r#"{"ptr": "#.repeat(depth), ty.scalar_name(), "}".repeat(depth))
}

fn separated<T>(
    separator: &str,
    items: &[T],
    write: impl Fn(&T, &mut Formatter<'_>) -> fmt::Result,
) -> impl Display {
    fmt::from_fn(move |out| {
        items.iter().enumerate().try_for_each(|(position, item)| {
            out.write_str(if position == 0 { "" } else { separator })?;
            write(item, out)
        })
    })
}
