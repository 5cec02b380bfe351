//! Bril's JSON form.
//!
//! Values are taken apart one level at a time as slices of the text. So each has a span, integers
//! keep all their bits, and unknown keys cost no recursion however deep they are.

use std::borrow::Cow;
use std::collections::BTreeMap;

use floey_base::{Diagnostic, Limit, Name, SourceFile, Span, is_blank};
use serde_json::value::RawValue;

use crate::module::{Function, Import, Instruction, Module, Operand, Type};
use crate::opcode::Opcode;

type Parsed<T> = Result<T, Diagnostic>;

pub(super) fn parse(file: &SourceFile) -> (Module, Vec<Diagnostic>) {
    let text = with_plain_spaces(file.text());
    let mut reader = Reader { file, text: &text, module: Module::default(), errors: Vec::new() };
    let outcome = reader.program();
    reader.errors.extend(outcome.err());
    (reader.module, reader.errors)
}

/// JSON knows no non-breaking spaces. Each byte of one becomes a space, so that no offset moves.
fn with_plain_spaces(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let (mut plain, mut in_string, mut escaped) = (String::with_capacity(text.len()), false, false);
    for character in text.chars() {
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        if !in_string && !character.is_ascii() && is_blank(character) {
            plain.extend(std::iter::repeat_n(' ', character.len_utf8()));
        } else {
            plain.push(character);
        }
    }
    plain.into()
}

struct Reader<'a> {
    file: &'a SourceFile,
    text: &'a str,
    module: Module,
    errors: Vec<Diagnostic>,
}

struct Object<'a> {
    text: &'a str,
    members: BTreeMap<String, &'a RawValue>,
}

impl<'a> Object<'a> {
    fn get(&self, key: &str) -> Option<&'a str> {
        self.members.get(key).map(|value| value.get()).filter(|&value| value != "null")
    }
}

impl<'a> Reader<'a> {
    fn program(&mut self) -> Parsed<()> {
        let whole: &RawValue =
            serde_json::from_str(self.text).map_err(|error| self.syntax_error(&error))?;
        let program = self.object(whole.get())?;
        self.module.imports = self.each(&program, "imports", Self::import)?;
        self.required(&program, "functions")?;
        self.module.functions = self.each(&program, "functions", Self::function)?;
        Ok(())
    }

    fn syntax_error(&self, error: &serde_json::Error) -> Diagnostic {
        let line: usize = self
            .text
            .split_inclusive('\n')
            .take(error.line().saturating_sub(1))
            .map(str::len)
            .sum();
        let at = self.text.floor_char_boundary(line + error.column().saturating_sub(1));
        if !error.is_eof() && self.text[at..].starts_with(|found: char| !found.is_ascii()) {
            return self.file.unexpected_character(at);
        }
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        Diagnostic::error(
            self.file.span(at..self.text.ceil_char_boundary(at + 1)),
            format!("malformed JSON: {cause}"),
        )
        .with_help(
            "JSON has double quotes only, no comments, and no comma before a closing bracket",
        )
    }

    fn import(&mut self, value: &'a str) -> Parsed<Import> {
        let import = self.object(value)?;
        let path = self.required(&import, "path")?;
        let functions = self.each(&import, "functions", |reader, value| {
            let function = reader.object(value)?;
            let name = reader.name(reader.required(&function, "name")?)?;
            Ok((name, function.get("alias").map_or(Ok(name), |alias| reader.name(alias))?))
        })?;
        Ok(Import { path: self.string(path)?.into(), span: self.span(path), functions })
    }

    fn function(&mut self, value: &'a str) -> Parsed<Function> {
        let function = self.object(value)?;
        let name = self.required(&function, "name")?;
        let params = self.each(&function, "args", |reader, value| {
            let param = reader.object(value)?;
            Ok((
                reader.name(reader.required(&param, "name")?)?,
                reader.ty(reader.required(&param, "type")?)?,
            ))
        })?;
        Ok(Function {
            name: self.name(name)?,
            span: self.span(name),
            params,
            result: function.get("type").map(|ty| self.ty(ty)).transpose()?,
            instructions: self.each(&function, "instrs", Self::instruction)?,
        })
    }

    fn instruction(&mut self, value: &'a str) -> Parsed<Instruction> {
        let (object, start) = (self.object(value)?, self.module.operands.len());
        let mut opcode = Opcode::Label;
        if let (Some(label), None) = (object.get("label"), object.get("op")) {
            let label = self.name(label)?;
            self.module.operands.push(Operand::Label(label));
        } else {
            let name = self.required(&object, "op")?;
            opcode = Opcode::parse(&self.string(name)?, self.span(name))?;
            let kinds: [fn(Name) -> Operand; 3] =
                [Operand::Variable, Operand::Function, Operand::Label];
            for (key, kind) in ["args", "funcs", "labels"].into_iter().zip(kinds) {
                let names = self.each(&object, key, Self::name)?;
                self.module.operands.extend(names.into_iter().map(kind));
            }
        }
        if opcode == Opcode::Const {
            let literal = self.literal(self.required(&object, "value")?)?;
            self.module.operands.push(literal);
        }
        Ok(Instruction {
            opcode,
            dest: object.get("dest").map(|dest| self.name(dest)).transpose()?,
            ty: object.get("type").map(|ty| self.ty(ty)).transpose()?,
            operands: self.module.operands_since(start),
            span: self.span(value),
        })
    }

    fn literal(&self, value: &'a str) -> Parsed<Operand> {
        let literal = if value.starts_with('"') {
            self.string(value)?.parse().ok().map(Operand::Char)
        } else {
            Operand::literal(value)
        };
        literal.ok_or_else(|| {
            (self.file.split_accent(self.file.range(self.span(value)).start)).unwrap_or_else(|| {
                self.expected("a number, `true`, `false` or one character", value)
            })
        })
    }

    fn ty(&self, value: &'a str) -> Parsed<Type> {
        let (mut rest, mut pointers) = (value, 0);
        // Taking each level apart as an object would read a deep type again and again.
        while let Some(inside) = rest.strip_prefix('{') {
            let after_key = inside.trim_start().strip_prefix("\"ptr\"");
            rest = match after_key.and_then(|rest| rest.trim_start().strip_prefix(':')) {
                Some(pointee) => pointee.trim_start(),
                None if pointers < 16 => self.required(&self.object(first_value(rest))?, "ptr")?,
                None => return Err(self.expected("a type with no key but `ptr`", value)),
            };
            pointers += 1;
        }
        if pointers as usize > Limit::Nesting.most() {
            return Err(Limit::Nesting.exceeded(self.span(value)));
        }
        Type::parse(&self.string(first_value(rest))?, pointers, self.span(value))
    }

    /// Reads each item of the list under `key`, if there is one. An item's error stops no other.
    fn each<T>(
        &mut self,
        object: &Object<'a>,
        key: &str,
        read: fn(&mut Self, &'a str) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let Some(list) = object.get(key) else { return Ok(Vec::new()) };
        let values: Vec<&RawValue> =
            serde_json::from_str(list).map_err(|_| self.expected("a list", list))?;
        let mut items = Vec::with_capacity(values.len());
        for value in values {
            match read(self, value.get()) {
                Ok(item) => items.push(item),
                Err(_) if self.errors.len() > Limit::Errors.most() => break,
                Err(error) => self.errors.push(error),
            }
        }
        Ok(items)
    }

    fn object(&self, text: &'a str) -> Parsed<Object<'a>> {
        let members = serde_json::from_str(text).map_err(|_| self.expected("an object", text))?;
        Ok(Object { text, members })
    }

    fn required(&self, object: &Object<'a>, key: &str) -> Parsed<&'a str> {
        object
            .get(key)
            .ok_or_else(|| self.expected(&format!("an object with the key `{key}`"), object.text))
    }

    fn string(&self, value: &'a str) -> Parsed<Cow<'a, str>> {
        self.file.check_encoding(self.span(value))?;
        (serde_json::from_str(value).map(Cow::Borrowed))
            .or_else(|_| serde_json::from_str(value).map(Cow::Owned))
            .map_err(|_| self.expected("a string", value))
    }

    fn name(&mut self, value: &'a str) -> Parsed<Name> {
        let text = self.string(value)?;
        Ok(self.module.names.intern(&text))
    }

    fn expected(&self, what: &str, found: &str) -> Diagnostic {
        Diagnostic::error(self.span(found), format!("expected {what}")).with_help(
            r#"Bril looks like {"functions": [{"name": "main", "instrs": [{"op": "nop"}]}]}"#,
        )
    }

    fn span(&self, value: &str) -> Span {
        let start = value.as_ptr().addr() - self.text.as_ptr().addr();
        self.file.span(start..start + value.len())
    }
}

fn first_value(text: &str) -> &str {
    let first = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>().next();
    first.and_then(Result::ok).map_or(text, RawValue::get)
}
