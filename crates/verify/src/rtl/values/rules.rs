//! Each term means what the instruction that gave it does.

use floey_base::{Comparison, Id, Span};
use floey_graph::{Dominators, Edges};
use floey_rtl::{Binary, BlockId, Builder, Class, Cond, Instr, Kind, Op, Operand, Reg, Routine};
use floey_smt::{Claims, Normalizer, Session, Word, explore};

use super::run::{Common, Role, Run};
use super::terms::{Node, Term, Terms};

#[test]
fn each_rule_is_true() {
    let mut claims = Claims::default();
    explore::<Values>(4000, &mut claims);
    (1..64).for_each(|bits| divide_by_shifts(bits, &mut claims));
    claims.settle("the checker of the lowering's steps");
}

/// Chance does not come upon these sequences. Those that multiply are left to the theorem in Coq.
fn divide_by_shifts(bits: u64, claims: &mut Claims) {
    let mut session = Session::<Values>::default();
    let [x] = session.unknowns();
    let sign = session.with_constant(Op::Binary(Binary::Shr), x, 63);
    // Only the first of these is right for every count, and the checker must see that.
    for (sign, count) in [(sign, 64 - bits), (x, 64 - bits), (sign, 63 - bits)] {
        let bias = session.with_constant(Op::Binary(Binary::UnsignedShr), sign, count);
        let biased = session.apply(Op::Binary(Binary::Add), &[x, bias]);
        session.with_constant(Op::Binary(Binary::Shr), biased, bits);
        let multiple = session.with_constant(Op::Binary(Binary::And), biased, u64::MAX << bits);
        let rest = session.apply(Op::Binary(Binary::Sub), &[x, multiple]);
        session.with_constant(Op::Set(Cond::Signed(Comparison::Eq)), rest, 0);
    }
    session.finish(claims);
}

struct Values {
    run: Run,
    common: Common,
}

impl Default for Values {
    fn default() -> Values {
        let mut builder = Builder::new("empty", None);
        builder.end(Op::Return, &[], &[]);
        let function = builder.finish();
        let mut common = Common {
            terms: Terms::new(0),
            roles: vec![Role::Single; 4],
            dominators: Dominators::new(&Edges::new(&function)),
            block: BlockId::new(0),
        };
        Values { run: Run::new(&function, &mut common), common }
    }
}

impl Normalizer for Values {
    type Term = Term;

    fn unknown(&mut self, number: usize) -> Term {
        self.common.terms.intern(Node::Start(number, BlockId::ENTRY))
    }

    fn constant(&mut self, word: u64) -> Term {
        self.common.terms.constant(word)
    }

    fn apply(&mut self, op: Op, args: &[Term]) -> Option<Term> {
        let reg = |at| Reg::new(Kind::Pseudo, Class::Int, at);
        args.iter().enumerate().for_each(|(at, &arg)| self.run.set(reg(at), arg, &self.common));
        let operands: Vec<Operand> = (0..args.len()).map(|at| reg(at).into()).collect();
        self.run
            .instr(&Instr::new(op, Some(reg(0)), &operands, Span::NONE), &mut self.common)
            .ok()?;
        let term = self.run.value(reg(0).into(), &mut self.common).ok()?;
        // The result of an effect is only an unknown.
        (!matches!(self.common.terms[term], Node::Result(..))).then_some(term)
    }

    fn meaning(&self, term: &Term) -> Word {
        let word = |term: &Term| self.meaning(term);
        match &self.common.terms[*term] {
            Node::Sum(parts, constant) => {
                Word::sum(parts.iter().map(|(part, factor)| (word(part), *factor)), *constant)
            }
            Node::Start(number, _) => Word::unknown(*number),
            Node::Low(whole) => Word::apply(Routine::Low32.into(), &[word(whole)]),
            Node::Unary(op, a) => Word::apply(Op::Unary(*op), &[word(a)]),
            Node::Binary(op, a, b) => word(a).with(*op, &word(b)),
            Node::Intrinsic(op, args, _) => {
                Word::apply(*op, &args.iter().map(word).collect::<Vec<_>>())
            }
            // As a divisor, the word for 2⁶³ is negative.
            Node::Quotient(dividend, size) => {
                let quotient = word(dividend).with_constant(Binary::Div, *size);
                Word::sum([(quotient, size.cast_signed().signum().cast_unsigned())], 0)
            }
            Node::Test(cond, a, b) => word(a).test(*cond, &word(b)),
            Node::Choice(test, yes, no) => word(test).choose(word(yes), word(no)),
            Node::Unknown | Node::Result(..) | Node::Load(..) | Node::Symbol(_) => {
                panic!("no rule makes these")
            }
        }
    }
}
