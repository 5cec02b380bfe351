//! A front end for a tiny imperative language, on the Tree builder. It compiles a function into
//! memory, and calls it from Rust.
//!
//! ```sh
//! cargo run --example tiny_language
//! ```
//!
//! Tree defines each variable once. So the translation keeps the current value of each of the
//! language's variables, and hands them all to every join and loop; the optimizer removes those
//! that are not needed.

use std::error::Error;
use std::iter::Peekable;
use std::str::SplitWhitespace;

use floey::backend::{Linking, Native};
use floey::base::{Prim, Sources};
use floey::tree::{Atom, Builder, NodeId, Program, TypeId};
use floey::{Code, Options, Pipeline, Target};

/// Words stand between spaces. The variables are `a` to `z`; `n` is the argument and `r` the result.
const COLLATZ_STEPS: &str = "
    while 1 < n {
        h = n / 2
        d = h * 2
        if d < n { n = n * 3  n = n + 1 } else { n = h }
        r = r + 1
    }";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let tree = Code::Tree(translate("steps", COLLATZ_STEPS)?.into());
    let (code, _) =
        Pipeline::default().compile(tree, Target::Native, &Options::default(), &mut |_| {})?;
    let Code::Rtl(program) = code else { unreachable!("the native target gives Rtl") };
    println!("27 reaches 1 in {} steps", call(&program, "steps", 27)?);
    Ok(())
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[expect(unsafe_code, reason = "it enters generated code")]
fn call(program: &floey::rtl::Program, name: &str, argument: i64) -> Result<i64> {
    let image = Native::new(program, &Sources::default())?.load(&Linking::default())?;
    let address = image.function(name).ok_or("the function is not exported")?;
    // SAFETY: an exported function follows the C convention, this one is from `Int` to `Int`, and
    // `image` keeps its code mapped until after the call.
    let function = unsafe { std::mem::transmute::<*const u8, extern "C" fn(i64) -> i64>(address) };
    Ok(function(argument))
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
fn call(_: &floey::rtl::Program, _: &str, _: i64) -> Result<i64> {
    Err("machine code needs x86-64 Linux".into())
}

fn translate(name: &str, source: &str) -> Result<Program> {
    let mut program = Program::default();
    let builder = Builder::function(&mut program, name, &[("n", TypeId::INT)], TypeId::INT);
    let mut values = vec![Atom::int(0); 26];
    values[variable("n")?] = builder.params()[0];
    let mut translator =
        Translator { builder, words: source.split_whitespace().peekable(), values };
    while translator.words.peek().is_some() {
        translator.statement()?;
    }
    translator.builder.return_value(translator.values[variable("r")?]);
    let id = translator.builder.id();
    program.functions[id].exported = true;
    floey::tree::check(&program)?;
    Ok(program)
}

fn variable(word: &str) -> Result<usize> {
    match word.as_bytes() {
        &[letter @ b'a'..=b'z'] => Ok(usize::from(letter - b'a')),
        _ => Err(format!("`{word}` is not a variable").into()),
    }
}

struct Translator<'a> {
    builder: Builder<'a>,
    words: Peekable<SplitWhitespace<'a>>,
    values: Vec<Atom>,
}

impl Translator<'_> {
    fn statement(&mut self) -> Result<()> {
        match self.words.next().ok_or("expected a statement")? {
            "while" => {
                let header = self.join("while");
                self.builder.exit(header, self.values.clone());
                self.resume_at(header);
                let (body, after) = self.condition()?;
                self.block(body, header)?;
                self.builder.switch_to(after);
            }
            "if" => {
                let ((yes, no), after) = (self.condition()?, self.join("endif"));
                self.block(yes, after)?;
                self.expect("else")?;
                self.block(no, after)?;
                self.resume_at(after);
            }
            name => {
                self.expect("=")?;
                self.values[variable(name)?] = self.expression()?;
            }
        }
        Ok(())
    }

    /// Writes `{ … }` from `start` on, with an exit to `next`. Leaves the values as they were.
    fn block(&mut self, start: NodeId, next: NodeId) -> Result<()> {
        let before = self.values.clone();
        self.builder.switch_to(start);
        self.expect("{")?;
        while self.words.next_if_eq(&"}").is_none() {
            self.statement()?;
        }
        self.builder.exit(next, std::mem::replace(&mut self.values, before));
        Ok(())
    }

    fn join(&mut self, label: &str) -> NodeId {
        self.builder.entry(label, &[("v", TypeId::INT); 26])
    }

    fn resume_at(&mut self, join: NodeId) {
        self.builder.switch_to(join);
        self.values = self.builder.params();
    }

    fn condition(&mut self) -> Result<(NodeId, NodeId)> {
        let left = self.expression()?;
        self.expect("<")?;
        let right = self.expression()?;
        let is_less = self.builder.prim(Prim::IntLt, [left, right]);
        Ok(self.builder.branch(is_less))
    }

    /// One operand, or two with an operator between them.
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
        let right = self.operand()?;
        Ok(self.builder.prim(prim, [left, right]))
    }

    fn operand(&mut self) -> Result<Atom> {
        let word = self.words.next().ok_or("expected an operand")?;
        word.parse().map(Atom::int).or_else(|_| Ok(self.values[variable(word)?]))
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        self.words.next_if_eq(&word).map(drop).ok_or_else(|| format!("expected `{word}`").into())
    }
}
