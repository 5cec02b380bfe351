//! A front end for a tiny imperative language, on the Tree builder. It compiles a function into
//! memory, and calls it from Rust.
//!
//! ```sh
//! cargo run --example tiny_language
//! ```
//!
//! Each variable of the language is a mutable variable of the builder, which works out what the
//! joins and loops must be passed.

use std::collections::HashMap;
use std::error::Error;
use std::iter::Peekable;

use floey::base::Prim;
use floey::tree::{Atom, Builder, FuncId, Mutable, NodeId, Program, TypeId};

/// Words stand between spaces, and operators group to the right. A variable holds integers, strings
/// or functions, as its first value does. A function takes an integer, gives what it leaves in
/// `result`, and sees no variable of the code around it. The whole program is a function of `n`.
const COLLATZ_STEPS: &str = r#"
    halve = fun k { result = k / 2 }
    grow = fun k { result = 1 + k * 3 }
    route = "never above its start"
    start = n
    while 1 < n {
        if 2 * halve ( n ) < n { step = grow } else { step = halve }
        n = step ( n )
        if start < n { route = "by way of larger numbers" } else { }
        result = result + 1
    }
    say route"#;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let steps = call(translate("steps", COLLATZ_STEPS)?, "steps", 27)?;
    println!("27 reaches 1 in {steps} steps");
    Ok(())
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[expect(unsafe_code, reason = "it enters generated code")]
fn call(tree: Program, name: &str, argument: i64) -> Result<i64> {
    let compiled = floey::embed::Program::from_tree(tree)?;
    // SAFETY: the language has no pointers but strings, and no way to call C.
    let instance = unsafe { compiled.instantiate(floey::embed::Host::new()) }?;
    Ok(instance.function::<(i64,), i64>(name)?.call((argument,))?)
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
fn call(_: Program, _: &str, _: i64) -> Result<i64> {
    Err("machine code needs x86-64 Linux".into())
}

fn translate(name: &str, source: &str) -> Result<Program> {
    let mut program = Program::default();
    let builder = Builder::function(&mut program, name, &[("n", TypeId::INT)], TypeId::INT);
    let id = function(builder, "n", &mut words(&format!("{{ {source} }}")))?;
    program.functions[id].exported = true;
    Ok(program)
}

type Words<'a> = Peekable<std::vec::IntoIter<&'a str>>;

/// A string is one word, which keeps its opening quote.
fn words(mut rest: &str) -> Words<'_> {
    let mut words = Vec::new();
    while let Some(quote) = rest.find('"') {
        let end = rest[quote + 1..].find('"').map_or(rest.len(), |length| quote + 1 + length);
        words.extend(rest[..quote].split_whitespace().chain([&rest[quote..end]]));
        rest = rest.get(end + 1..).unwrap_or_default();
    }
    words.extend(rest.split_whitespace());
    words.into_iter().peekable()
}

/// Writes `{ … }` as the code of the function that `builder` has just started.
fn function<'a>(mut builder: Builder<'_>, param: &'a str, words: &mut Words<'a>) -> Result<FuncId> {
    let argument = builder.declare(param, builder.params()[0]);
    let result = builder.declare("result", Atom::int(0));
    let variables = HashMap::from([(param, argument), ("result", result)]);
    let mut translator = Translator { builder, words, variables };
    translator.block()?;
    let value = translator.builder.get(result);
    translator.builder.return_value(value);
    // This also reports a value of the wrong type, and a variable that may not have been set.
    Ok(translator.builder.finish()?)
}

struct Translator<'a, 'b> {
    builder: Builder<'b>,
    words: &'b mut Words<'a>,
    variables: HashMap<&'a str, Mutable>,
}

impl<'a> Translator<'a, '_> {
    fn block(&mut self) -> Result<()> {
        self.expect("{")?;
        while self.words.next_if_eq(&"}").is_none() {
            self.statement()?;
        }
        Ok(())
    }

    fn statement(&mut self) -> Result<()> {
        match self.word()? {
            "while" => {
                let header = self.builder.entry("while", &[]);
                self.builder.exit(header, []);
                self.builder.switch_to(header);
                let (body, after) = self.condition()?;
                self.block_between(body, header)?;
                self.builder.switch_to(after);
            }
            "if" => {
                let ((yes, no), after) = (self.condition()?, self.builder.entry("endif", &[]));
                self.block_between(yes, after)?;
                self.expect("else")?;
                self.block_between(no, after)?;
                self.builder.switch_to(after);
            }
            "say" => {
                let text = self.expression()?;
                self.builder.prim(Prim::PutString, [text]);
                self.builder.prim(Prim::PutChar, [Atom::char('\n')]);
            }
            name => {
                self.expect("=")?;
                let value = self.expression()?;
                match self.variables.get(name) {
                    Some(&variable) => self.builder.set(variable, value),
                    None => _ = self.variables.insert(name, self.builder.declare(name, value)),
                }
            }
        }
        Ok(())
    }

    fn block_between(&mut self, start: NodeId, next: NodeId) -> Result<()> {
        self.builder.switch_to(start);
        self.block()?;
        self.builder.exit(next, []);
        Ok(())
    }

    fn condition(&mut self) -> Result<(NodeId, NodeId)> {
        let left = self.expression()?;
        self.expect("<")?;
        let right = self.expression()?;
        let is_less = self.builder.prim(Prim::IntLt, [left, right]);
        Ok(self.builder.branch(is_less))
    }

    fn expression(&mut self) -> Result<Atom> {
        let left = self.operand()?;
        let prim = match self.words.peek().copied() {
            Some("+") => Prim::IntAdd,
            Some("-") => Prim::IntSub,
            Some("*") => Prim::IntMul,
            Some("/") => Prim::IntDiv,
            _ => return Ok(left),
        };
        self.words.next();
        let right = self.expression()?;
        Ok(self.builder.prim(prim, [left, right]))
    }

    fn operand(&mut self) -> Result<Atom> {
        let word = self.word()?;
        if let Ok(number) = word.parse() {
            return Ok(Atom::int(number));
        } else if let Some(text) = word.strip_prefix('"') {
            return Ok(self.builder.string(text));
        } else if word == "fun" {
            let param = self.word()?;
            let inner = self.builder.nested("anonymous", &[(param, TypeId::INT)], TypeId::INT);
            let id = function(inner, param, self.words)?;
            return Ok(self.builder.function_value(id).ok_or("this is no function")?);
        }
        let variable = *self.variables.get(word).ok_or_else(|| format!("`{word}` is unknown"))?;
        let value = self.builder.get(variable);
        if self.words.next_if_eq(&"(").is_none() {
            return Ok(value);
        }
        let argument = self.expression()?;
        self.expect(")")?;
        Ok(self.builder.apply(value, [argument]))
    }

    fn word(&mut self) -> Result<&'a str> {
        Ok(self.words.next().ok_or("the program ends too early")?)
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        self.words.next_if_eq(&word).map(drop).ok_or_else(|| format!("expected `{word}`").into())
    }
}
