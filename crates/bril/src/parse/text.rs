//! Bril's text form. After an error, parsing goes on at the next instruction or function.

use floey_base::{Diagnostic, Limit, Name, SourceFile, Span};

use super::scanner::{Scanner, Token};
use crate::module::{Function, Import, Instruction, Module, Operand, Type};
use crate::opcode::Opcode;

/// Boxed, so that the usual result stays small.
type Parsed<T> = Result<T, Box<Diagnostic>>;

pub(super) fn parse(file: &SourceFile) -> (Module, Vec<Diagnostic>) {
    let mut parser = Parser {
        file,
        scanner: Scanner::new(file.text()),
        module: Module::default(),
        errors: Vec::new(),
    };
    while parser.goes_on() {
        if let Err(error) = parser.item() {
            parser.errors.push(*error);
            parser.skip_item();
        }
    }
    (parser.module, parser.errors)
}

struct Parser<'a> {
    file: &'a SourceFile,
    scanner: Scanner<'a>,
    module: Module,
    errors: Vec<Diagnostic>,
}

const FUNCTION: &str = "a function looks like `@name(x: int): bool { … }`";
const INSTRUCTION: &str = "an instruction looks like `sum: int = add a b;` or `print sum;`";
const IMPORT: &str = "an import looks like `from \"lib.bril\" import @f, @g as @h;`";

impl<'a> Parser<'a> {
    fn goes_on(&self) -> bool {
        self.scanner.token != Token::End && self.errors.len() <= Limit::Errors.most()
    }

    fn item(&mut self) -> Parsed<()> {
        if self.scanner.text() == "from" {
            return self.import();
        }
        let span = self.span();
        let name = self.name(Token::Function, "a function", FUNCTION)?;
        let mut params = Vec::new();
        if self.eat(b'(') && !self.eat(b')') {
            loop {
                let name = self.name(Token::Word, "a parameter", FUNCTION)?;
                self.expect(b':', FUNCTION)?;
                params.push((name, self.ty()?));
                if !self.eat(b',') {
                    break;
                }
            }
            self.expect(b')', FUNCTION)?;
        }
        let result = if self.eat(b':') { Some(self.ty()?) } else { None };
        self.expect(b'{', FUNCTION)?;
        let instructions = self.body();
        self.module.functions.push(Function { name, span, params, result, instructions });
        Ok(())
    }

    /// Goes on in the body of a function whose head is wrong, or else at the next `;` or `}`.
    fn skip_item(&mut self) {
        while self.goes_on() && !self.eat(b';') && !self.eat(b'}') {
            if self.eat(b'{') {
                self.body();
                return;
            }
            self.scanner.advance();
        }
    }

    fn import(&mut self) -> Parsed<()> {
        self.scanner.advance();
        let span = self.span();
        self.file.check_encoding(span)?;
        let path = self.take(Token::Path, "a path in quotes", IMPORT)?.trim_matches('"').into();
        if self.scanner.text() != "import" {
            return Err(self.unexpected("`import`", IMPORT));
        }
        self.scanner.advance();
        let mut functions = Vec::new();
        while functions.is_empty() || self.eat(b',') {
            let name = self.name(Token::Function, "a function", IMPORT)?;
            let mut alias = name;
            if self.scanner.text() == "as" {
                self.scanner.advance();
                alias = self.name(Token::Function, "a function", IMPORT)?;
            }
            functions.push((name, alias));
        }
        self.module.imports.push(Import { path, span, functions });
        self.expect(b';', IMPORT)
    }

    fn body(&mut self) -> Vec<Instruction> {
        let mut instructions = Vec::with_capacity(32);
        while !self.eat(b'}') {
            if !self.goes_on() || self.scanner.token == Token::Function {
                self.errors.push(*self.unexpected("`}`", "a function ends with `}`"));
                break;
            }
            match self.instruction() {
                Ok(instruction) => instructions.push(instruction),
                Err(error) => {
                    self.errors.push(*error);
                    while self.goes_on()
                        && self.scanner.token != Token::Punctuation(b'}')
                        && !self.eat(b';')
                    {
                        self.scanner.advance();
                    }
                }
            }
        }
        instructions
    }

    fn instruction(&mut self) -> Parsed<Instruction> {
        let (first, operands) = (self.span(), self.module.operands.len());
        let (mut dest, mut ty, mut opcode) = (None, None, Opcode::Label);
        if self.scanner.token == Token::Label {
            let label = self.name(Token::Label, "a label", INSTRUCTION)?;
            self.module.operands.push(Operand::Label(label));
            self.expect(b':', "a label looks like `.name:`")?;
        } else {
            let (mut word, mut span) =
                (self.take(Token::Word, "an instruction", INSTRUCTION)?, first);
            if let Token::Punctuation(b':' | b'=') = self.scanner.token {
                dest = Some(self.module.names.intern(word));
                ty = if self.eat(b':') { Some(self.ty()?) } else { None };
                self.expect(b'=', INSTRUCTION)?;
                span = self.span();
                word = self.take(Token::Word, "an operation", INSTRUCTION)?;
            }
            opcode = Opcode::parse(word, span)?;
            self.operands(opcode)?;
        }
        let span = first.to(self.file.span(0..self.scanner.previous_end));
        Ok(Instruction { opcode, dest, ty, operands: self.module.operands_since(operands), span })
    }

    fn operands(&mut self, opcode: Opcode) -> Parsed<()> {
        while !self.eat(b';') {
            let (text, names) = (self.scanner.text(), &mut self.module.names);
            let operand = match (self.scanner.token, opcode == Opcode::Const) {
                (Token::Word | Token::Label, true) => Operand::literal(text).ok_or_else(|| {
                    self.unexpected("a literal", "write a number, `true`, `false` or a character")
                })?,
                (Token::Char(value), true) => {
                    self.file.check_encoding(self.span()).map(|()| Operand::Char(value))?
                }
                (Token::Word, _) => Operand::Variable(names.intern(text)),
                (Token::Label, _) => Operand::Label(names.intern(&text[1..])),
                (Token::Function, _) => Operand::Function(names.intern(&text[1..])),
                _ => {
                    return Err(
                        self.unexpected("an operand or `;`", "every instruction ends with `;`")
                    );
                }
            };
            self.module.operands.push(operand);
            self.scanner.advance();
        }
        Ok(())
    }

    fn ty(&mut self) -> Parsed<Type> {
        let help = "a type looks like `int` or `ptr<float>`";
        let mut pointers = 0;
        while self.scanner.text() == "ptr" {
            if pointers as usize == Limit::Nesting.most() {
                return Err(Limit::Nesting.exceeded(self.span()).into());
            }
            self.scanner.advance();
            self.expect(b'<', help)?;
            pointers += 1;
        }
        let span = self.span();
        let ty = Type::parse(self.take(Token::Word, "a type", help)?, pointers, span)?;
        (0..pointers).try_for_each(|_| self.expect(b'>', help))?;
        Ok(ty)
    }

    fn span(&self) -> Span {
        self.file.span(self.scanner.start..self.scanner.end)
    }

    #[inline]
    fn eat(&mut self, punctuation: u8) -> bool {
        let found = self.scanner.token == Token::Punctuation(punctuation);
        if found {
            self.scanner.advance();
        }
        found
    }

    #[inline]
    fn expect(&mut self, punctuation: u8, help: &str) -> Parsed<()> {
        if self.eat(punctuation) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{}`", char::from(punctuation)), help))
        }
    }

    #[inline]
    fn take(&mut self, token: Token, what: &str, help: &str) -> Parsed<&'a str> {
        if self.scanner.token != token {
            return Err(self.unexpected(what, help));
        }
        let text = self.scanner.text();
        self.scanner.advance();
        Ok(text)
    }

    /// A name, without its `@` or `.`.
    fn name(&mut self, token: Token, what: &str, help: &str) -> Parsed<Name> {
        let text = self.take(token, what, help)?;
        Ok(self.module.names.intern(&text[usize::from(token != Token::Word)..]))
    }

    #[cold]
    fn unexpected(&self, what: &str, help: &str) -> Box<Diagnostic> {
        let text = self.scanner.text();
        Box::new(match self.scanner.token {
            Token::Invalid
                if text == "'"
                    && let Some(error) = self.file.split_accent(self.scanner.start) =>
            {
                error
            }
            _ if ["//", "/*", "--"]
                .iter()
                .any(|it| self.file.text()[self.scanner.start..].starts_with(it)) =>
            {
                Diagnostic::error(self.span(), "this is not how Bril writes a comment")
                    .with_help("in Bril text a comment starts with `#`, and JSON has none")
            }
            Token::Invalid if text.starts_with('\'') => {
                Diagnostic::error(self.span(), "malformed character literal")
                    .with_help(r"write one character, or one of \0 \a \b \t \n \v \f \r, in quotes")
            }
            Token::Invalid => self.file.unexpected_character(self.scanner.start),
            Token::End => {
                let last = self.file.span(self.scanner.previous_end..self.scanner.previous_end);
                Diagnostic::error(last, format!("expected {what}, found the end")).with_help(help)
            }
            _ => {
                let message =
                    format!("expected {what}, found `{}`", &text[..text.floor_char_boundary(40)]);
                Diagnostic::error(self.span(), message).with_help(help)
            }
        })
    }
}
