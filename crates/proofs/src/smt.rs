//! Identities as questions in SMT-LIB, and z3's answers.

use std::collections::BTreeMap;
use std::io::{Seek, Write};
use std::process::Command;

use floey_base::identity::{Expr, Identity};
use floey_base::{Comparison, Prim, Sort};

use crate::Result;

/// z3's own measure of work, which unlike time is the same on every run.
const EFFORT: u64 = 1_000_000_000;

/// How many bits an integer and a real have, and how many of a real's are its exponent.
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    Satisfiable,
    Unsatisfiable,
    Unknown,
}

/// Answers each `(check-sat)` of the script.
pub(crate) fn solve(script: &str) -> Result<Vec<Answer>> {
    let mut input = tempfile::tempfile()?;
    input.write_all(script.as_bytes())?;
    input.rewind()?;
    let done = Command::new("z3")
        .args(["-smt2", "-in", &format!("rlimit={EFFORT}")])
        .stdin(input)
        .output();
    let lines = String::from_utf8(done.map_err(|error| format!("z3: {error}"))?.stdout)?;
    let answers = lines.lines().map(|line| match line {
        "sat" => Ok(Answer::Satisfiable),
        "unsat" => Ok(Answer::Unsatisfiable),
        "unknown" => Ok(Answer::Unknown),
        _ => Err(format!("z3 says {line} of:\n{script}").into()),
    });
    answers.collect()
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
    if !script.has_power {
        return Ok(script.question(identity, "true"));
    }
    let exponents = (0..width.bits).map(|it| format!("(= c {})", script.integer(it.into())));
    let cases = exponents.chain([format!("(bvuge c {})", script.integer(width.bits.into()))]);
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
    has_power: bool,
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

    /// The numbers of bits in a real's exponent and significand.
    fn format(&self) -> String {
        format!("{} {}", self.width.exponent, self.width.bits - self.width.exponent)
    }

    fn integer(&self, word: u64) -> String {
        format!("(_ bv{} {})", word & u64::MAX >> (64 - self.width.bits), self.width.bits)
    }

    fn literal(&self, word: u64, sort: Sort) -> String {
        match sort {
            Sort::Bool => (word != 0).to_string(),
            Sort::Real => {
                format!("((_ to_fp {}) RNE ((_ to_fp 11 53) #x{word:016x}))", self.format())
            }
            _ => self.integer(word),
        }
    }

    /// `expr`, where a value of `sort` is wanted. Characters and pointers count as integers.
    fn term(&mut self, expr: &Expr, sort: Sort) -> Result<String> {
        let Width { bits, exponent } = self.width;
        Ok(match *expr {
            Expr::X | Expr::Y | Expr::C | Expr::D => {
                let sort = match sort {
                    Sort::Bool => "Bool".into(),
                    Sort::Real => format!("(_ FloatingPoint {})", self.format()),
                    _ => format!("(_ BitVec {bits})"),
                };
                // z3 refuses the script if the letter is also used at another sort.
                self.letters.entry(expr.to_string()).or_insert(sort);
                expr.to_string()
            }
            Expr::TwoToTheC => {
                let power =
                    format!("(bvshl {} {})", self.integer(1), self.term(&Expr::C, Sort::Int)?);
                self.has_power = true;
                self.assertions.push(format!("(bvsgt {power} {})", self.integer(0)));
                power
            }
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
        let count = format!("(bvand {b} {})", self.integer((self.width.bits - 1).into()));
        if matches!(prim, IntDiv | IntMod) {
            self.divisors_not_zero.push(format!("(distinct {b} {})", self.integer(0)));
        }
        let name = match prim {
            IntAdd | Offset => "bvadd",
            IntSub => "bvsub",
            IntMul => "bvmul",
            IntDiv => "bvsdiv",
            IntMod => "bvsrem",
            IntAnd => "bvand",
            IntOr => "bvor",
            IntXor => "bvxor",
            RealAdd => "fp.add RNE",
            RealSub => "fp.sub RNE",
            RealMul => "fp.mul RNE",
            RealDiv => "fp.div RNE",
            BoolAnd => "and",
            BoolOr => "or",
            BoolXor => "xor",
            Shl => return Ok(format!("(bvshl {a} {count})")),
            Shr => return Ok(format!("(bvashr {a} {count})")),
            IntNeg => return Ok(format!("(bvneg {a})")),
            Not => return Ok(format!("(not {a})")),
            RealBits => return Ok(format!("(fp.to_ieee_bv {a})")),
            RealNe => return Ok(format!("(not (fp.eq {a} {b}))")),
            _ => comparison(prim).ok_or(format!("{prim:?} has no SMT-LIB yet"))?,
        };
        Ok(format!("({name} {a} {b})"))
    }
}

fn comparison(prim: Prim) -> Option<&'static str> {
    let (on_reals, on_others) = match prim.comparison()? {
        Comparison::Eq => ("fp.eq", "="),
        Comparison::Ne => ("", "distinct"),
        Comparison::Lt => ("fp.lt", "bvslt"),
        Comparison::Le => ("fp.leq", "bvsle"),
        Comparison::Gt => ("fp.gt", "bvsgt"),
        Comparison::Ge => ("fp.geq", "bvsge"),
    };
    Some(if prim.params()[0] == Sort::Real { on_reals } else { on_others })
}
