//! The normal form of an instruction means what the instruction does.

use floey_base::Span;
use floey_graph::Facts;
use floey_rtl::{Block, Class, Instr, Kind, Op, Operand, Reg};
use floey_smt::{Claims, Normalizer, Word, explore};

use super::{Meaning, Sum, meaning};

#[test]
fn each_rule_is_true() {
    let mut claims = Claims::default();
    explore::<OneInstruction>(4000, &mut claims);
    claims.settle("the checker of `constprop`");
}

/// The checker sees one instruction at a time, and of a register only whether it is a constant.
#[derive(Default)]
struct OneInstruction;

impl Normalizer for OneInstruction {
    type Term = Word;

    fn unknown(&mut self, number: usize) -> Word {
        Word::unknown(number)
    }

    fn constant(&mut self, word: u64) -> Word {
        Word::constant(word)
    }

    fn apply(&mut self, op: Op, args: &[Word]) -> Option<Word> {
        let mut known = Facts::none();
        let operands = args.iter().enumerate().map(|(at, arg)| {
            let reg =
                Reg::new(Kind::Pseudo, Class::Int, args.iter().position(|it| it == arg).unwrap());
            known.set(reg.key(), arg.as_constant());
            arg.as_constant().and_then(Operand::immediate).filter(|_| at == 1).unwrap_or(reg.into())
        });
        let instr = Instr::new(op, None, &operands.collect::<Vec<_>>(), Span::NONE);
        let word = |sum: &Sum| {
            let parts = sum.terms.iter().map(|&(reg, factor)| (args[reg.index()].clone(), factor));
            Word::sum(parts, sum.constant)
        };
        Some(match meaning(&instr, &Block::default(), &known) {
            Meaning::Value(sum) => word(&sum),
            Meaning::Operation(op, values, _) => {
                Word::apply(op, &values.iter().map(|value| word(&value.1)).collect::<Vec<_>>())
            }
            Meaning::Nothing => panic!("{op:?} gives a word"),
        })
    }

    fn meaning(&self, term: &Word) -> Word {
        term.clone()
    }
}
