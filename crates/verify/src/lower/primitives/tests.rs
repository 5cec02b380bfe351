//! Holds each form against the table of primitives, on edge values.

use floey_base::{Failure, Prim, Sort};
use floey_rtl::Intrinsic;
use floey_tree::TypeId;

use super::*;
use crate::lower::layout::{in_register, is_narrow, size};
use crate::lower::terms::Meaning;

const INTEGERS: [Sort; 8] = {
    use Sort::*;
    [Int, Int8, Byte, Int16, UInt16, Int32, UInt32, UInt64]
};

/// The primitives whose meaning needs a machine, and that have no form for that reason.
const OTHERS: [Prim; 27] = {
    use Prim::*;
    [
        Alloc,
        Free,
        Load,
        Store,
        Offset,
        Print,
        PrintBril,
        PutChar,
        Apply,
        Distance,
        Scratch,
        LoadAt,
        StoreAt,
        CopyBytes,
        FillBytes,
        Peek,
        Poke,
        MemoryAt,
        MemoryPages,
        GrowMemory,
        Require,
        Fail,
        Halt,
        PutString,
        WriteBytes,
        WriteError,
        ReadBytes,
    ]
};

/// Words around each power of two that matters, and some with mixed bits. Those just above 2⁶³ are
/// near the middle between two reals.
fn words() -> Vec<u64> {
    let powers = [0, 5, 6, 7, 8, 15, 16, 24, 31, 32, 53, 63].map(|bits| 1_u64 << bits);
    let near = powers.into_iter().flat_map(|power| [power - 1, power, power + 1]);
    let mixed = [7, 0xD7FF, 0xD800, 0xDFFF, 0xE000, 0x10_FFFF, 0x11_0000, 0x9E37_79B9_7F4A_7C15];
    let ties = [10, 39].map(|bit| [0, 1].map(|odd| 1 << 63 | 1 << bit | odd));
    let all = near.chain(mixed).chain(ties.into_iter().flatten());
    all.flat_map(|word| [word, word.wrapping_neg()]).collect()
}

/// Values of `sort`, as the Tree has them.
fn edges(sort: Sort) -> Vec<u64> {
    let fractions = [0.5, 1.5, 2.5, 1e-310, 1e300, 2_f64.powi(64), f64::INFINITY, f64::NAN];
    let reals =
        words().into_iter().map(|word| word as f64).chain(fractions).flat_map(|it| [it, -it]);
    let mut edges: Vec<u64> = match sort {
        Sort::Bool => vec![0, 1],
        Sort::Char => {
            words().into_iter().filter(|&it| Prim::Chr.eval(&[it]) == Some(Ok(it))).collect()
        }
        Sort::Real => reals.map(f64::to_bits).collect(),
        Sort::Real32 => reals.map(|real| (real as f32).to_bits().into()).collect(),
        _ => words().into_iter().map(|word| sort.wrap(word)).collect(),
    };
    edges.sort_unstable();
    edges.dedup();
    edges
}

fn type_of(sort: Sort) -> TypeId {
    TypeId::of_sort(sort).unwrap_or(TypeId::INT)
}

/// What Rtl computes for `term`, where the unknowns have these words.
fn evaluate(terms: &Terms, term: Term, unknowns: &[(Term, u64)]) -> Result<u64, Failure> {
    let value = |term| evaluate(terms, term, unknowns);
    match terms.meaning(term) {
        Meaning::Word(word) => Ok(word),
        Meaning::Prim(prim, args) => {
            let args = args.into_iter().filter(|&arg| arg != Term::NONE).map(value);
            let result = Intrinsic::Primitive(prim).eval(&args.collect::<Result<Vec<_>, _>>()?);
            result.unwrap_or_else(|| panic!("Rtl has no {prim:?}"))
        }
        Meaning::Test(cond, [a, b]) => Ok(cond.eval(value(a)?, value(b)?).into()),
        Meaning::Select([test, yes, no]) => value(if value(test)? != 0 { yes } else { no }),
        _ => Ok(unknowns.iter().find(|row| row.0 == term).unwrap().1),
    }
}

/// The table has no words for pointers, which are addresses, or for a tag, which is its subject.
fn expected(prim: Prim, args: &[u64]) -> Option<Result<u64, Failure>> {
    match (prim, prim.relation()) {
        (Prim::Cast | Prim::Classify, _) => Some(Ok(args[0])),
        (Prim::IsNull, _) => Prim::IntEq.eval(&[args[0], 0]),
        (_, Some((_, comparison))) if prim.params()[0] == Sort::Pointer => {
            Prim::relating(Sort::Int, Order::Unsigned, comparison)?.eval(args)
        }
        _ => prim.eval(args),
    }
}

/// Tries `prim` on `args`, with those that `constants` marks as constants and the others as unknowns.
fn try_forms(prim: Prim, sorts: &[Sort], args: &[u64], constants: usize) {
    let (mut terms, mut unknowns) = (Terms::new(0), Vec::new());
    for (at, (&sort, &arg)) in sorts.iter().zip(args).enumerate() {
        let word = in_register(type_of(sort), arg);
        unknowns.push((
            if constants >> at & 1 == 1 { terms.word(word) } else { terms.unknown() },
            word,
        ));
    }
    let operands: Vec<Term> = unknowns.iter().map(|row| row.0).collect();
    let expected = expected(prim, args).unwrap_or_else(|| panic!("the checker lacks {prim:?}"));
    let expected = expected.map(|word| in_register(type_of(prim.result()), word));
    if prim == Prim::Chr {
        let tests = not_a_character(&mut terms, operands[0]);
        let value = |term| evaluate(&terms, term, &unknowns).unwrap();
        let fails = tests.into_iter().any(|(cond, [a, b])| cond.eval(value(a), value(b)));
        return assert_eq!(fails, expected.is_err(), "{args:x?}");
    }
    let forms = match keeps_word(prim, type_of(sorts[0])) {
        true => smallvec![operands[0]],
        false => forms(&mut terms, prim, &operands),
    };
    assert!(!forms.is_empty(), "{prim:?} has no form");
    for form in forms {
        assert_eq!(evaluate(&terms, form, &unknowns), expected, "{prim:?} of {sorts:?} {args:x?}");
    }
}

#[test]
fn each_form_of_each_primitive_is_that_primitive() {
    for &prim in Prim::ALL.iter().filter(|prim| !OTHERS.contains(prim)) {
        let signatures = match prim.params() {
            [Sort::Integer] => INTEGERS.map(|sort| vec![sort]).into(),
            sorts => vec![sorts.to_vec()],
        };
        for sorts in signatures {
            let mut tuples = vec![Vec::new()];
            for edges in sorts.iter().map(|&sort| edges(sort)) {
                let longer = |tuple: &Vec<u64>| {
                    edges.iter().map(|&it| [tuple, &[it][..]].concat()).collect::<Vec<_>>()
                };
                tuples = tuples.iter().flat_map(longer).collect();
            }
            for args in tuples {
                (0..1 << sorts.len())
                    .for_each(|constants| try_forms(prim, &sorts, &args, constants));
            }
        }
    }
}

#[test]
fn tidying_gives_the_value_whatever_is_above_it() {
    let narrow = INTEGERS.into_iter().chain([Sort::Bool, Sort::Char, Sort::Real32]);
    for (sort, ty) in narrow.map(|sort| (sort, type_of(sort))).filter(|row| is_narrow(row.1)) {
        let (mut terms, bits) = (Terms::new(0), 8 * size(ty));
        let raw = terms.unknown();
        let tidy = tidied(&mut terms, ty, raw);
        for value in edges(sort).into_iter().map(|word| in_register(ty, word)) {
            for above in words() {
                let word = value & ((1 << bits) - 1) | above << bits;
                assert_eq!(evaluate(&terms, tidy, &[(raw, word)]), Ok(value), "{sort:?} {word:x}");
            }
        }
    }
}
