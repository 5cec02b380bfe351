//! Bril's operations, and the primitive behind each one that has one.

use floey_base::{Diagnostic, Prim, Span};

macro_rules! opcodes {
    ($($own_text:literal $own:ident,)* ; $($text:literal $prim:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Opcode {
            /// Not an operation: the label that is its one operand stands here.
            Label,
            /// Ends the run. It stands for an instruction that cannot succeed.
            Fail,
            $($own,)*
            Prim(Prim),
        }

        impl Opcode {
            fn named(text: &str) -> Option<Opcode> {
                Some(match text {
                    $($own_text => Opcode::$own,)*
                    $($text => Opcode::Prim(Prim::$prim),)*
                    _ => return None,
                })
            }

            /// `None` for a primitive that Bril lacks.
            pub(crate) fn name(self) -> Option<&'static str> {
                Some(match self {
                    $(Opcode::$own => $own_text,)*
                    $(Opcode::Prim(Prim::$prim) => $text,)*
                    _ => return None,
                })
            }
        }

        const NAMES: &[&str] = &[$($own_text,)* $($text,)*];
    };
}

opcodes! {
    "const" Const, "id" Id, "nop" Nop, "jmp" Jump, "br" Branch, "call" Call, "ret" Return,
    "set" Set, "get" Get, "undef" Undef, "phi" Phi,
    "speculate" Speculate, "guard" Guard, "commit" Commit,
    ;
    "add" IntAdd, "sub" IntSub, "mul" IntMul, "div" IntDiv,
    "eq" IntEq, "lt" IntLt, "le" IntLe, "gt" IntGt, "ge" IntGe,
    "and" BoolAnd, "or" BoolOr, "not" Not, "print" PrintBril,
    "fadd" RealAdd, "fsub" RealSub, "fmul" RealMul, "fdiv" RealDiv,
    "feq" RealEq, "flt" RealLt, "fle" RealLe, "fgt" RealGt, "fge" RealGe,
    "ceq" CharEq, "clt" CharLt, "cle" CharLe, "cgt" CharGt, "cge" CharGe,
    "char2int" Ord, "int2char" Chr, "float2bits" RealBits, "bits2float" BitsReal,
    "alloc" Alloc, "free" Free, "load" Load, "store" Store, "ptradd" Offset,
}

impl Opcode {
    pub(crate) fn parse(text: &str, span: Span) -> Result<Opcode, Diagnostic> {
        Opcode::named(text).ok_or_else(|| {
            let help =
                "the core, float, memory, char, bit cast, SSA and speculation operations are supported";
            Diagnostic::error(span, format!("unknown operation `{text}`"))
                .with_help(help)
                .suggesting(text, NAMES.iter().copied())
        })
    }

    /// How many labels it can jump to.
    pub(crate) fn targets(self) -> usize {
        usize::from(self == Opcode::Jump) + 2 * usize::from(self == Opcode::Branch)
    }
}
