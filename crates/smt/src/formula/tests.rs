use floey_base::Comparison::*;
use floey_rtl::{Op, Vector};

use super::{Formula, Model, hex, widening_keeps_order};
use crate::claims::answers;
use crate::word::evaluate;
use crate::z3::{self, Answer};
use crate::{Word, arity, operations, samples};

/// Without z3 this shows only that each operation has a translation.
#[test]
fn rules_of_the_translation_agree_with_the_interpreter() {
    let all = operations();
    let mut denials: Vec<String> = all.iter().map(|&op| denial_of_edge_values(op)).collect();
    for comparison in [Eq, Ne, Lt, Le, Gt, Ge] {
        let mut formula = Formula::default();
        let [a, b] = [0, 1].map(|number| formula.term(&Word::unknown(number)));
        denials
            .push(formula.question(&format!("(not {})", widening_keeps_order(comparison, &a, &b))));
    }
    if z3::is_wanted() {
        for (at, answer) in answers(&denials, Model::Exact, z3::EFFORT).into_iter().enumerate() {
            assert_eq!(answer, Answer::Unsatisfiable, "{:?}", all.get(at));
        }
        println!("z3 agrees with the interpreter on {} operations", all.len());
    }
}

/// The laws are held against the true operations here too.
fn denial_of_edge_values(op: Op) -> String {
    let (mut rng, edges) = (fastrand::Rng::with_seed(1), samples::edges());
    let (mut formula, mut equations) = (Formula::default(), String::new());
    for (at, &edge) in edges.iter().enumerate() {
        let mut words = [(); 4].map(|()| samples::word(&mut rng, &edges));
        words[0] = edge;
        words[1] = match op.vector() {
            Some(Vector::Each(op, size)) if op.shifts() => words[1] % (8 * u64::from(size)),
            _ if at % 8 == 0 => edge,
            _ => words[1],
        };
        let Some(result) = evaluate(op, &words[..arity(op)]) else { continue };
        let word = Word::apply(op, &words.map(Word::constant)[..arity(op)]);
        equations += &format!("(= {} {})", formula.term(&word), hex(result));
    }
    formula.question(&format!("(not (and {equations} {}))", formula.laws.join(" ")))
}
