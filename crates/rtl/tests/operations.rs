//! What the tables say of each operation, against what it computes.

use floey_rtl::{Binary, Op, Unary};

const WORDS: [u64; 8] = [0, 1, 3, 65, !0, 1 << 63, 2.5_f64.to_bits(), (-9.0_f64).to_bits()];

fn pairs() -> impl Iterator<Item = (u64, u64)> {
    WORDS.into_iter().flat_map(|a| WORDS.map(|b| (a, b)))
}

#[test]
fn no_two_operations_compute_the_same() {
    for (at, first) in Binary::ALL.iter().enumerate() {
        for second in &Binary::ALL[..at] {
            assert!(pairs().any(|(a, b)| first.eval(a, b) != second.eval(a, b)), "{first:?}");
        }
    }
    for (at, first) in Unary::ALL.iter().enumerate() {
        // Reading the bits of a real, and the reverse, differ only in their classes.
        for second in Unary::ALL[..at].iter().filter(|it| it.classes() == first.classes()) {
            assert!(WORDS.iter().any(|&a| first.eval(a) != second.eval(a)), "{first:?}");
        }
    }
}

#[test]
fn an_operation_is_pure_only_if_it_never_fails() {
    for &op in Binary::ALL {
        let fails = pairs().any(|(a, b)| op.eval(a, b).is_err());
        assert_eq!((op.can_fail(), Op::Binary(op).is_pure()), (fails, !fails), "{op:?}");
    }
}

#[test]
fn an_operation_commutes_if_it_says_so() {
    for &op in Binary::ALL {
        let is_symmetric = pairs().all(|(a, b)| op.eval(a, b) == op.eval(b, a));
        assert_eq!(op.commutes(), is_symmetric, "{op:?}");
    }
}
