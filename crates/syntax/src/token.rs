//! The tokens of Floey.

use floey_ast::Operator;
use logos::{Lexer, Logos};

macro_rules! tokens {
    ($($(#[$pattern:meta])* $name:ident $description:literal,)*) => {
        /// The kind of a token. Its text stays in the file.
        #[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
        #[logos(skip r"[\s\u{FEFF}]+")]
        pub(crate) enum Token {
            $($(#[$pattern])* $name,)*
        }

        impl Token {
            pub(crate) const ALL: &[Token] = &[$(Token::$name),*];

            /// How a message names it.
            pub(crate) const fn description(self) -> &'static str {
                match self { $(Token::$name => $description,)* }
            }
        }
    };
}

tokens! {
    #[regex(r"[\p{Alphabetic}_][\p{Alphabetic}\p{N}\p{M}_']*")] Name "a name",
    UpperName "an upper-case name",
    #[regex("[0-9]+|0x[0-9A-Fa-f]+|0b[01]+")] Integer "a whole number",
    #[regex(r"[0-9]+(\.[0-9]+([eE][-+]?[0-9]+)?|[eE][-+]?[0-9]+)")]
    #[token("NaN")] #[token("Infinity")] Real "a real number",
    #[regex(r"'(\\u\{[0-9A-Za-z]*\}|\\[^\n]|[^\\\n])'")] Char "a character",
    #[token("\"")] String "text in quotes",
    #[token("--", line_comment)] #[token("{-", block_comment)] Comment "a comment",
    #[token("//", line_comment)] #[token("#", line_comment)]
    #[token("/*", |lexer| skip_past(lexer, "*/"))] #[regex(r"\(\*[\s*]", |lexer| skip_past(lexer, "*)"))]
    ForeignComment "a comment",
    Invalid "something else",
    // The lexer tells these three from names and from `fun` by what follows them.
    Const "`const`",
    Memory "`memory`",
    FunType "`fun`",

    #[token("import")] Import "`import`",
    #[token("data")] Data "`data`",
    #[token("array")] Array "`array`",
    #[token("fun")] Fun "`fun`",
    #[token("def")] Def "`def`",
    #[token("extern")] Extern "`extern`",
    #[token("begin")] Begin "`begin`",
    #[token("entry")] Entry "`entry`",
    #[token("exit")] Exit "`exit`",
    #[token("return")] Return "`return`",
    #[token("case")] Case "`case`",
    #[token("of")] #[token("->")] #[token("→")] Of "`of`",
    #[token("loop")] Loop "`loop`",

    #[token("<-")] #[token("←")] Arrow "`<-`",
    #[token("=")] Equals "`=`",
    #[token(":")] Colon "`:`",
    #[token(",")] Comma "`,`",
    #[token(".")] Dot "`.`",
    #[token("...")] Ellipsis "`...`",
    #[token("|")] Bar "`|`",
    #[token("(")] OpenParen "`(`",
    #[token(")")] CloseParen "`)`",
    #[token("[")] OpenBracket "`[`",
    #[token("]")] CloseBracket "`]`",
    #[token("{")] OpenBrace "`{`",
    #[token("}")] CloseBrace "`}`",

    #[token("||")] Or "`||`",
    #[token("xor")] Xor "`xor`",
    #[token("&&")] And "`&&`",
    #[token("==")] Eq "`==`",
    #[token("!=")] Ne "`!=`",
    #[token("<")] Lt "`<`",
    #[token("<=")] Le "`<=`",
    #[token(">")] Gt "`>`",
    #[token(">=")] Ge "`>=`",
    #[token("+")] Plus "`+`",
    #[token("-")] #[token("−")] Minus "`-`",
    #[token("*")] Star "`*`",
    #[token("/")] Slash "`/`",
    #[token("mod")] Mod "`mod`",
}

impl Token {
    /// The operator that it is between two operands.
    pub(crate) const fn operator(self) -> Option<Operator> {
        Some(match self {
            Token::Or => Operator::Or,
            Token::Xor => Operator::Xor,
            Token::And => Operator::And,
            Token::Eq => Operator::Eq,
            Token::Ne => Operator::Ne,
            Token::Lt => Operator::Lt,
            Token::Le => Operator::Le,
            Token::Gt => Operator::Gt,
            Token::Ge => Operator::Ge,
            Token::Plus => Operator::Add,
            Token::Minus => Operator::Sub,
            Token::Star => Operator::Mul,
            Token::Slash => Operator::Div,
            Token::Mod => Operator::Mod,
            _ => return None,
        })
    }

    pub(crate) const fn starts_declaration(self) -> bool {
        use Token::*;
        matches!(self, Data | Array | Fun | Def | Extern | Const | Memory)
    }

    pub(crate) const fn starts_ending(self) -> bool {
        matches!(self, Token::Exit | Token::Return | Token::Case | Token::Loop)
    }

    /// Whether it can stand inside an expression, a parameter list or a pattern.
    pub(crate) const fn is_inline(self) -> bool {
        use Token::*;
        let parts = matches!(self, Dot | Bar | OpenBrace | CloseBrace | Of | Entry | Begin);
        !parts && !self.starts_declaration() && !self.starts_ending()
    }
}

fn line_comment(lexer: &mut Lexer<'_, Token>) {
    lexer.bump(lexer.remainder().find('\n').unwrap_or(lexer.remainder().len()));
}

/// Skips to the end of the file if `end` never comes.
fn skip_past(lexer: &mut Lexer<'_, Token>, end: &str) {
    let rest = lexer.remainder();
    lexer.bump(rest.find(end).map_or(rest.len(), |at| at + end.len()));
}

/// Fails, at the end of the file, if the comment is never closed.
fn block_comment(lexer: &mut Lexer<'_, Token>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let (mut at, mut depth) = (0, 1);
    while depth > 0 && at < rest.len() {
        match rest[at..] {
            [b'{', b'-', ..] => (at, depth) = (at + 2, depth + 1),
            [b'-', b'}', ..] => (at, depth) = (at + 2, depth - 1),
            _ => at += 1,
        }
    }
    lexer.bump(at);
    depth == 0
}
