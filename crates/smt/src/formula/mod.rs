//! A claim as a question in SMT-LIB. Every term is a word of 64 bits.

#[cfg(test)]
mod tests;

use std::collections::HashMap;

use floey_base::{Comparison, Order, Prim, Sort};
use floey_rtl::{Base, Binary, Cond, Lanewise, Op, Vector};

use crate::Claim;
use crate::word::{Node, Word};

/// A question that is satisfiable only if `claim` is false, or the `model` says too little.
pub(crate) fn denial(claim: &Claim, model: Model) -> String {
    let mut formula = Formula::default();
    let mut assumed: Vec<String> = claim.given.iter().map(|it| formula.holds(it)).collect();
    let left = formula.term(&claim.left);
    assumed.append(&mut formula.divisors);
    let right = formula.term(&claim.right);
    if model == Model::Opaque {
        assumed.append(&mut formula.laws);
    }
    let (assumed, divisors) = (assumed.join(" "), formula.divisors.join(" "));
    formula.question(&format!("(and {assumed} (not (and (= {left} {right}) {divisors})))"))
}

/// How much z3 is told about the operations that it is slow at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Model {
    /// Only a few laws. What follows from those holds of the true operations too.
    Opaque,
    /// All.
    Exact,
}

/// Each of those operations: its name, whether it commutes, and its definition on `a` and `b`.
fn slow_operations() -> Vec<(String, bool, String)> {
    let wide = |x: &str| format!("((_ sign_extend 64) {x})");
    let mut all = vec![
        (
            "mulhigh".into(),
            true,
            format!("((_ extract 127 64) (bvmul {} {}))", wide("a"), wide("b")),
        ),
        ("udiv".into(), false, "(bvudiv a b)".into()),
        ("urem".into(), false, "(bvurem a b)".into()),
    ];
    for (bits, format) in [(64, "11 53"), (32, "8 24")] {
        let [a, b] = ["a", "b"].map(|it| format!("(real{bits} {it})"));
        let rounded = |mode| format!("(fp.roundToIntegral {mode} {a})");
        let other = format!("(real{} a)", 96 - bits);
        let rows = [
            ("add", true, format!("(fp.add RNE {a} {b})")),
            ("sub", false, format!("(fp.sub RNE {a} {b})")),
            ("mul", true, format!("(fp.mul RNE {a} {b})")),
            ("div", false, format!("(fp.div RNE {a} {b})")),
            ("sqrt", false, format!("(fp.sqrt RNE {a})")),
            ("floor", false, rounded("RTN")),
            ("ceil", false, rounded("RTP")),
            ("trunc", false, rounded("RTZ")),
            ("nearest", false, rounded("RNE")),
            ("toreal", false, format!("((_ to_fp {format}) RNE a)")),
            ("convert", false, format!("((_ to_fp {format}) RNE {other})")),
        ];
        all.extend(rows.map(|(name, commutes, real)| {
            (format!("f{name}{bits}"), commutes, format!("(bits{bits} {real})"))
        }));
    }
    all
}

/// The definitions that the questions use.
pub(crate) fn prelude(model: Model) -> String {
    let mut text = String::from(include_str!("prelude.smt2"));
    for (name, commutes, exact) in slow_operations() {
        text += &format!("(declare-fun some_{name} (Word Word) Word)\n");
        let body = match (model, commutes) {
            (Model::Exact, _) => exact,
            (_, true) => format!("(some_{name} (ite (bvule a b) a b) (ite (bvule a b) b a))"),
            (_, false) => format!("(some_{name} a b)"),
        };
        text += &format!("(define-fun the_{name} ((a Word) (b Word)) Word {body})\n");
    }
    text
}

#[derive(Default)]
struct Formula {
    names: HashMap<Word, String>,
    declarations: String,
    /// The definition of each name, in order.
    bindings: Vec<String>,
    /// That each divisor is not zero.
    divisors: Vec<String>,
    /// What is true of the slow operations that it has.
    laws: Vec<String>,
    /// Whether it multiplies two unknowns.
    has_products: bool,
}

fn hex(word: u64) -> String {
    format!("#x{word:016x}")
}

fn low(bits: u32, word: &str) -> String {
    format!("((_ zero_extend {}) ((_ extract {} 0) {word}))", 64 - bits, bits - 1)
}

fn signed(bits: u32, word: &str) -> String {
    format!("((_ sign_extend {}) ((_ extract {} 0) {word}))", 64 - bits, bits - 1)
}

impl Formula {
    /// Asks whether `body` can hold. Bits are no way to compare products, so those are first multiplied
    /// out, in each case of the tests.
    fn question(&self, body: &str) -> String {
        let lets: String = self.bindings.iter().map(|it| format!("(let (({it})) ")).collect();
        let (declarations, closing) = (&self.declarations, ")".repeat(self.bindings.len()));
        let cases = if self.has_products { "cofactor-term-ite" } else { "" };
        let sums = "simplify (using-params simplify :som true)";
        let bits = "fpa2bv simplify ackermannize_bv bit-blast sat";
        format!(
            "(push)\n{declarations}(assert {lets}{body}{closing})\n\
             (check-sat-using (then {cases} {sums} {bits}))\n(pop)\n"
        )
    }

    fn bind(&mut self, definition: String) -> String {
        let name = format!("t{}", self.bindings.len());
        self.bindings.push(format!("{name} {definition}"));
        name
    }

    fn holds(&mut self, word: &Word) -> String {
        format!("(= {} {})", self.term(word), hex(1))
    }

    fn term(&mut self, word: &Word) -> String {
        let name = match word.node() {
            _ if let Some(name) = self.names.get(word) => return name.clone(),
            Node::Constant(word) => hex(*word),
            Node::Unknown(number) => {
                self.declarations += &format!("(declare-const x{number} Word)\n");
                format!("x{number}")
            }
            Node::Apply(op, args) => {
                let args: Vec<String> = args.iter().map(|arg| self.term(arg)).collect();
                let definition = self.operation(*op, &args);
                self.bind(definition)
            }
        };
        self.names.insert(word.clone(), name.clone());
        name
    }

    fn operation(&mut self, op: Op, args: &[String]) -> String {
        let (a, b) = (&args[0], &args[1.min(args.len() - 1)]);
        match (op, op.vector()) {
            (Op::Set(cond), _) => format!("(truth {})", condition(cond, a, b)),
            (Op::Select(cond), _) => {
                format!("(ite {} {} {})", condition(cond, a, b), args[2], args[3])
            }
            (Op::Address(mode), _) => {
                let [base, scale, offset] =
                    [(mode.base == Base::Reg).into(), mode.scale.into(), mode.offset.into()]
                        .map(|number: i64| hex(number.cast_unsigned()));
                format!("(bvadd (bvmul {base} {a}) (bvmul {scale} {b}) {offset})")
            }
            (Op::Binary(Binary::MulHigh), _) => format!("(the_mulhigh {a} {b})"),
            (_, Some(Vector::Each(op, size))) => {
                let bits = 8 * u32::from(size);
                low(bits, &self.lane(op, bits, &low(bits, a), &low(bits, b)))
            }
            _ => self.primitive(op.prim().expect("it is an operation that computes"), a, b),
        }
    }

    fn lane(&mut self, op: Lanewise, bits: u32, a: &str, b: &str) -> String {
        let mask = |holds: String| format!("(bvneg (truth {holds}))");
        // A lower half is written as the whole less its upper half, so that z3 sees a polynomial.
        let half = |x| format!("(bvsub {x} (bvmul {} (bvlshr {x} {})))", hex(1 << 32), hex(32));
        match op {
            Lanewise::Add => format!("(bvadd {a} {b})"),
            Lanewise::Sub => format!("(bvsub {a} {b})"),
            Lanewise::Mul => self.primitive(Prim::IntMul, a, b),
            Lanewise::MulHalves => self.primitive(Prim::IntMul, &half(a), &half(b)),
            Lanewise::And => format!("(bvand {a} {b})"),
            Lanewise::Or => format!("(bvor {a} {b})"),
            Lanewise::Xor => format!("(bvxor {a} {b})"),
            Lanewise::Shl => self.primitive(Prim::Shl, a, b),
            Lanewise::Shr => self.primitive(Prim::Shr, &signed(bits, a), b),
            Lanewise::UnsignedShr => self.primitive(Prim::IntUShr, a, b),
            Lanewise::Equal => mask(format!("(= {a} {b})")),
            Lanewise::Greater => mask(format!("(bvsgt {} {})", signed(bits, a), signed(bits, b))),
            Lanewise::Real(prim) if prim.relation().is_some() => {
                format!("(bvneg {})", self.primitive(prim, a, b))
            }
            Lanewise::Real(prim) => self.primitive(prim, a, b),
            Lanewise::Least => format!("(ite {} {a} {b})", reals(Comparison::Lt, 64, a, b)),
            Lanewise::Greatest => format!("(ite {} {a} {b})", reals(Comparison::Gt, 64, a, b)),
            _ => panic!("{op:?} has no SMT-LIB yet"),
        }
    }

    fn primitive(&mut self, prim: Prim, a: &str, b: &str) -> String {
        use Prim::*;
        let (sort, has_constant) = (prim.params()[0], a.starts_with('#') || b.starts_with('#'));
        let (bits, result_bits) = (sort.bits().unwrap_or(64), prim.result().bits().unwrap_or(64));
        let divisor = b.strip_prefix("#x").and_then(|it| u64::from_str_radix(it, 16).ok());
        let ([sa, sb], [a, b]) = ([a, b].map(|x| signed(bits, x)), [a, b].map(|x| low(bits, x)));
        let count = format!("(bvand {b} {})", hex((bits - 1).into()));
        let rest = format!("(bvsub {} {count})", hex(bits.into()));
        let (sign, real) = (1 << (bits - 1), |name| format!("(the_f{name}{result_bits} {a} {b})"));
        let zeros = |order: &mut dyn Iterator<Item = u32>| {
            let is_set = |at| format!("(= ((_ extract {at} {at}) {a}) #b1)");
            (0..bits).rev().zip(order).fold(hex(bits.into()), |rest, (count, at)| {
                format!("(ite {} {} {rest})", is_set(at), hex(count.into()))
            })
        };
        let whole = match prim {
            _ if let Some((order, comparison)) = prim.relation() => {
                if sort == Sort::Real32 {
                    self.laws.push(widening_keeps_order(comparison, &a, &b));
                }
                let holds = match order {
                    _ if sort.is_real() => reals(comparison, bits, &a, &b),
                    Order::Unsigned => condition(Cond::Unsigned(comparison), &a, &b),
                    _ => condition(Cond::Signed(comparison), &sa, &sb),
                };
                format!("(truth {holds})")
            }
            IntAdd | Int32Add => format!("(bvadd {a} {b})"),
            IntSub | Int32Sub => format!("(bvsub {a} {b})"),
            IntMul | Int32Mul => {
                self.has_products |= !has_constant;
                format!("(bvmul {a} {b})")
            }
            IntDiv | Int32Div => self.signed_division(&sa, &sb, divisor.filter(|_| bits == 64)).0,
            IntMod | Int32Mod => self.signed_division(&sa, &sb, divisor.filter(|_| bits == 64)).1,
            IntUDiv | Int32UDiv => self.division(&a, &b, false).0,
            IntUMod | Int32UMod => self.division(&a, &b, false).1,
            IntNeg | Int32Neg => format!("(bvneg {a})"),
            IntAnd | Int32And => format!("(bvand {a} {b})"),
            IntOr | Int32Or => format!("(bvor {a} {b})"),
            IntXor | Int32Xor => format!("(bvxor {a} {b})"),
            Shl | Int32Shl => format!("(bvshl {a} {count})"),
            Shr | Int32Shr => format!("(bvashr {sa} {count})"),
            IntUShr | Int32UShr => format!("(bvlshr {a} {count})"),
            IntRotl | Int32Rotl => format!("(bvor (bvshl {a} {count}) (bvlshr {a} {rest}))"),
            IntRotr | Int32Rotr => format!("(bvor (bvlshr {a} {count}) (bvshl {a} {rest}))"),
            IntClz | Int32Clz => zeros(&mut (0..bits)),
            IntCtz | Int32Ctz => zeros(&mut (0..bits).rev()),
            WrapInt8 | WrapInt16 | WrapInt32 => return signed(result_bits, &a),
            WrapByte | WrapUInt16 | WrapUInt32 | RealBits | BitsReal => a.clone(),
            RealNeg | Real32Neg => format!("(bvxor {a} {})", hex(sign)),
            RealAbs | Real32Abs => format!("(bvand {a} {})", hex(sign - 1)),
            RealAdd | Real32Add => real("add"),
            RealSub | Real32Sub => real("sub"),
            RealMul | Real32Mul => real("mul"),
            RealDiv | Real32Div => real("div"),
            Sqrt | Real32Sqrt => real("sqrt"),
            RealFloor | Real32Floor => real("floor"),
            RealCeil | Real32Ceil => real("ceil"),
            RealTrunc | Real32Trunc => real("trunc"),
            RealNearest | Real32Nearest => real("nearest"),
            ToReal | IntToReal32 => real("toreal"),
            RealToReal32 | Real32ToReal => real("convert"),
            ToInt => format!("(saturated (real64 {a}))"),
            RealMin | Real32Min | RealMax | Real32Max => {
                let (x, y) = (format!("(real{bits} {a})"), format!("(real{bits} {b})"));
                let is_less =
                    format!("(or (fp.lt {x} {y}) (and (fp.eq {x} {y}) (fp.isNegative {x})))");
                let [less, other] =
                    if matches!(prim, RealMin | Real32Min) { [&a, &b] } else { [&b, &a] };
                let is_nan = format!("(or (fp.isNaN {x}) (fp.isNaN {y}))");
                format!("(ite {is_nan} nan{bits} (ite {is_less} {less} {other}))")
            }
            _ => panic!("{prim:?} has no SMT-LIB yet"),
        };
        low(result_bits, &whole)
    }

    /// The unsigned quotient and remainder. z3 is quick to divide by a power of two.
    fn division(&mut self, a: &str, b: &str, is_by_power: bool) -> (String, String) {
        let kind = if is_by_power { "bv" } else { "the_" };
        let [quotient, rest] =
            ["udiv", "urem"].map(|it| self.bind(format!("({kind}{it} {a} {b})")));
        self.divisors.push(format!("(distinct {b} {})", hex(0)));
        self.laws.push(format!("(division_laws {a} {b} {quotient} {rest})"));
        (quotient, rest)
    }

    /// `constant` is the word of `b`, if that is known.
    fn signed_division(&mut self, a: &str, b: &str, constant: Option<u64>) -> (String, String) {
        let is_by_power =
            constant.is_some_and(|it| it.cast_signed().unsigned_abs().is_power_of_two());
        let [x, y] = [a, b].map(|it| format!("(with_sign_of {it} {it})"));
        let (quotient, rest) = self.division(&x, &y, is_by_power);
        let quotient = self.bind(format!("(with_sign_of {b} (with_sign_of {a} {quotient}))"));
        let rest = self.bind(format!("(with_sign_of {a} {rest})"));
        // Coq proves this law, as `remainder`.
        self.laws.push(format!("(= {rest} (bvsub {a} (bvmul {quotient} {b})))"));
        (quotient, rest)
    }
}

fn condition(cond: Cond, a: &str, b: &str) -> String {
    let (kind, comparison) = match cond {
        Cond::Signed(comparison) => ("bvs", comparison),
        Cond::Unsigned(comparison) => ("bvu", comparison),
        Cond::Real(comparison) => return reals(comparison, 64, a, b),
        Cond::Disjoint => return format!("(= (bvand {a} {b}) {})", hex(0)),
        Cond::Overlap => return format!("(distinct (bvand {a} {b}) {})", hex(0)),
    };
    match comparison {
        Comparison::Eq => format!("(= {a} {b})"),
        Comparison::Ne => format!("(distinct {a} {b})"),
        Comparison::Lt => format!("({kind}lt {a} {b})"),
        Comparison::Le => format!("({kind}le {a} {b})"),
        Comparison::Gt => format!("({kind}gt {a} {b})"),
        Comparison::Ge => format!("({kind}ge {a} {b})"),
    }
}

fn widening_keeps_order(comparison: Comparison, a: &str, b: &str) -> String {
    let [x, y] = [a, b].map(|it| format!("(the_fconvert64 {it} {it})"));
    format!("(= {} {})", reals(comparison, 32, a, b), reals(comparison, 64, &x, &y))
}

fn reals(comparison: Comparison, bits: u32, a: &str, b: &str) -> String {
    let name = match comparison {
        Comparison::Eq => "eq",
        Comparison::Ne => return format!("(not {})", reals(Comparison::Eq, bits, a, b)),
        Comparison::Lt => "lt",
        Comparison::Le => "leq",
        Comparison::Gt => "gt",
        Comparison::Ge => "geq",
    };
    format!("(fp.{name} (real{bits} {a}) (real{bits} {b}))")
}
