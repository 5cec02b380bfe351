//! Identities as questions in SMT-LIB.

use std::collections::BTreeMap;

use floey_base::identity::{Expr, Identity};
use floey_base::{Comparison, Order, Prim, Sort};

use crate::Result;

/// How many bits an `Int` and a real have, and how many of a real's are its exponent. A narrower
/// integer has its share of those bits, and is extended to them as in a Tree.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Width {
    pub(crate) bits: u32,
    exponent: u32,
}

impl Width {
    pub(crate) const FULL: Width = Width { bits: 64, exponent: 11 };
    pub(crate) const QUARTER: Width = Width { bits: 16, exponent: 5 };
    pub(crate) const BYTE: Width = Width { bits: 8, exponent: 4 };
}

impl Default for Width {
    fn default() -> Width {
        Width::FULL
    }
}

/// Questions that are all unsatisfiable if `identity` holds. z3 is quick to divide by a known power
/// of two, so each exponent gets a question of its own.
pub(crate) fn counterexample(identity: &Identity, width: Width) -> Result<String> {
    let mut script = Script::assuming(identity, width)?;
    let sort = identity.from.operation().map_or(Sort::Int, |it| it.0.result());
    let from = script.term(&identity.from, sort)?;
    script.divisors_not_zero.clear();
    let to = script.term(&identity.to, sort)?;
    let does_not_fail = script.divisors_not_zero.join(" ");
    script.assertions.push(format!("(not (and (= {from} {to}) {does_not_fail}))"));
    let Some(exponent) = &script.exponent else { return Ok(script.question(identity, "true")) };
    let cases = (0..width.bits).map(|it| format!("(= {exponent} {})", script.integer(it.into())));
    Ok(cases.map(|case| script.question(identity, &case)).collect())
}

/// A question that is satisfiable if `identity` applies to anything.
pub(crate) fn example(identity: &Identity, width: Width) -> Result<String> {
    Ok(Script::assuming(identity, width)?.question(identity, "true"))
}

/// The claim that `prim` gives `result` on these words, at full width.
pub(crate) fn evaluation(prim: Prim, words: &[u64], result: u64) -> Result<String> {
    let script = &mut Script::default();
    let operands: Vec<String> =
        words.iter().zip(prim.params()).map(|(&word, &sort)| script.literal(word, sort)).collect();
    let term = script.operation(prim, &operands[0], &operands[operands.len() - 1])?;
    Ok(format!("(= {term} {})", script.literal(result, prim.result())))
}

#[derive(Default)]
struct Script {
    width: Width,
    /// The sort of each letter.
    letters: BTreeMap<String, String>,
    assertions: Vec<String>,
    divisors_not_zero: Vec<String>,
    /// The term of `c`, if the identity has `2^c`.
    exponent: Option<String>,
}

impl Script {
    /// The conditions hold, and neither they nor the left side fail.
    fn assuming(identity: &Identity, width: Width) -> Result<Script> {
        let mut script = Script { width, ..Script::default() };
        script.term(&identity.from, Sort::Int)?;
        for condition in identity.conditions {
            let holds = script.term(condition, Sort::Bool)?;
            script.assertions.push(holds);
        }
        script.assertions.append(&mut script.divisors_not_zero);
        Ok(script)
    }

    fn question(&self, identity: &Identity, case: &str) -> String {
        let letters =
            self.letters.iter().map(|(name, sort)| format!("(declare-const {name} {sort})\n"));
        let assertions = self.assertions.iter().map(|claim| format!("(assert {claim})\n"));
        let body: String = letters.chain(assertions).collect();
        format!("; {identity}\n{body}(assert {case})\n(check-sat)\n(reset)\n")
    }

    /// The numbers of bits in a real's exponent and significand. When the width is cut, both types of
    /// reals have the same.
    fn format(&self, sort: Sort) -> String {
        match (sort, self.width) {
            (Sort::Real32, Width::FULL) => "8 24".into(),
            (_, Width { bits, exponent }) => format!("{exponent} {}", bits - exponent),
        }
    }

    fn integer(&self, word: u64) -> String {
        format!("(_ bv{} {})", word & u64::MAX >> (64 - self.width.bits), self.width.bits)
    }

    fn literal(&self, word: u64, sort: Sort) -> String {
        match sort {
            Sort::Bool => (word != 0).to_string(),
            Sort::Real => {
                format!("((_ to_fp {}) RNE ((_ to_fp 11 53) #x{word:016x}))", self.format(sort))
            }
            Sort::Real32 => {
                format!("((_ to_fp {}) RNE ((_ to_fp 8 24) #x{word:08x}))", self.format(sort))
            }
            _ => self.integer(word),
        }
    }

    /// How many bits an integer of this type has.
    fn bits_of(&self, sort: Sort) -> u32 {
        self.width.bits * sort.bits().unwrap_or(64) / 64
    }

    /// The bits of a word that an integer of this type has.
    fn low_bits(&self, word: &str, sort: Sort) -> String {
        format!("((_ extract {} 0) {word})", self.bits_of(sort) - 1)
    }

    /// The word of the integer of this type that has these bits.
    fn extended(&self, bits: &str, sort: Sort) -> String {
        let kind = if sort.is_signed() { "sign" } else { "zero" };
        format!("((_ {kind}_extend {}) {bits})", self.width.bits - self.bits_of(sort))
    }

    /// `expr`, where a value of `sort` is wanted. Characters and pointers count as integers.
    fn term(&mut self, expr: &Expr, sort: Sort) -> Result<String> {
        let Width { bits, exponent } = self.width;
        Ok(match *expr {
            Expr::X | Expr::Y | Expr::C | Expr::D => {
                let declared = match sort {
                    Sort::Bool => "Bool".into(),
                    Sort::Real | Sort::Real32 => format!("(_ FloatingPoint {})", self.format(sort)),
                    _ => format!("(_ BitVec {})", self.bits_of(sort)),
                };
                // z3 refuses the script if the letter is also used at another sort.
                self.letters.entry(expr.to_string()).or_insert(declared);
                match sort {
                    Sort::Int32 => self.extended(&expr.to_string(), sort),
                    _ => expr.to_string(),
                }
            }
            Expr::TwoToTheC => {
                let exponent = self.term(&Expr::C, sort)?;
                let power = self.integer_operation(Prim::Shl, sort, &self.integer(1), &exponent)?;
                let is_small =
                    format!("(bvult {exponent} {})", self.integer((self.bits_of(sort) - 1).into()));
                self.assertions.push(is_small);
                self.exponent = Some(exponent);
                power
            }
            Expr::Int32(value) => self.literal(value as u64, Sort::Int32),
            Expr::FractionBits => self.integer((1 << (bits - exponent - 1)) - 1),
            Expr::Int(value) => self.literal(value.cast_unsigned(), Sort::Int),
            Expr::Real(value) => self.literal(value.to_bits(), Sort::Real),
            Expr::Bool(value) => self.literal(value.into(), Sort::Bool),
            _ => {
                let (prim, a, b) = expr.operation().ok_or(format!("{expr:?} has no SMT-LIB"))?;
                let sorts = prim.params();
                let (a, b) = (self.term(a, sorts[0])?, self.term(b, sorts[sorts.len() - 1])?);
                self.operation(prim, &a, &b)?
            }
        })
    }

    fn operation(&mut self, prim: Prim, a: &str, b: &str) -> Result<String> {
        use Prim::*;
        let name = match prim {
            RealAdd | Real32Add => "fp.add RNE",
            RealSub => "fp.sub RNE",
            RealMul | Real32Mul => "fp.mul RNE",
            RealDiv => "fp.div RNE",
            BoolAnd => "and",
            BoolOr => "or",
            BoolXor => "xor",
            Not => return Ok(format!("(not {a})")),
            RealBits => return Ok(format!("(fp.to_ieee_bv {a})")),
            RealNe | Real32Ne => return Ok(format!("(not (fp.eq {a} {b}))")),
            BoolToInt | BoolToInt32 => {
                return Ok(format!("(ite {a} {} {})", self.integer(1), self.integer(0)));
            }
            _ => match comparison(prim) {
                Some(name) => name,
                None => return self.integer_operation(prim, prim.result(), a, b),
            },
        };
        Ok(format!("({name} {a} {b})"))
    }

    /// `prim`, done in the bits that an integer of this type has.
    fn integer_operation(&mut self, prim: Prim, sort: Sort, a: &str, b: &str) -> Result<String> {
        use Prim::*;
        let (bits, [a, b]) = (self.bits_of(sort), [a, b].map(|word| self.low_bits(word, sort)));
        let number = |value: u32| format!("(_ bv{value} {bits})");
        let count = format!("(bvand {b} {})", number(bits - 1));
        let rest = format!("(bvsub {} {count})", number(bits));
        let mut divided = |name: &str| {
            self.divisors_not_zero.push(format!("(distinct {b} {})", number(0)));
            format!("({name} {a} {b})")
        };
        let result = match prim {
            IntAdd | Int32Add | Offset => format!("(bvadd {a} {b})"),
            IntSub | Int32Sub => format!("(bvsub {a} {b})"),
            IntMul | Int32Mul => format!("(bvmul {a} {b})"),
            IntDiv | Int32Div => divided("bvsdiv"),
            IntMod | Int32Mod => divided("bvsrem"),
            IntUDiv | Int32UDiv => divided("bvudiv"),
            IntUMod | Int32UMod => divided("bvurem"),
            IntNeg | Int32Neg => format!("(bvneg {a})"),
            IntAnd | Int32And => format!("(bvand {a} {b})"),
            IntOr | Int32Or => format!("(bvor {a} {b})"),
            IntXor | Int32Xor => format!("(bvxor {a} {b})"),
            Shl | Int32Shl => format!("(bvshl {a} {count})"),
            Shr | Int32Shr => format!("(bvashr {a} {count})"),
            IntUShr | Int32UShr => format!("(bvlshr {a} {count})"),
            IntRotl | Int32Rotl => format!("(bvor (bvshl {a} {count}) (bvlshr {a} {rest}))"),
            IntRotr | Int32Rotr => format!("(bvor (bvlshr {a} {count}) (bvshl {a} {rest}))"),
            IntMin | Int32Min => format!("(ite (bvslt {a} {b}) {a} {b})"),
            IntMax | Int32Max => format!("(ite (bvslt {a} {b}) {b} {a})"),
            _ if prim.params() == [Sort::Integer] => a,
            _ => return Err(format!("{prim:?} has no SMT-LIB yet").into()),
        };
        Ok(self.extended(&result, sort))
    }
}

fn comparison(prim: Prim) -> Option<&'static str> {
    let (order, comparison) = prim.relation()?;
    let [on_reals, signed, unsigned] = match comparison {
        Comparison::Eq => ["fp.eq", "=", "="],
        Comparison::Ne => ["", "distinct", "distinct"],
        Comparison::Lt => ["fp.lt", "bvslt", "bvult"],
        Comparison::Le => ["fp.leq", "bvsle", "bvule"],
        Comparison::Gt => ["fp.gt", "bvsgt", "bvugt"],
        Comparison::Ge => ["fp.geq", "bvsge", "bvuge"],
    };
    Some(match (prim.params()[0], order) {
        (Sort::Real | Sort::Real32, _) => on_reals,
        (Sort::Pointer, _) | (_, Order::Unsigned) => unsigned,
        _ => signed,
    })
}
