//! Faults in programs that do little but read and write through pointers that may be equal, or in
//! bytes that may overlap, between traps. The general random programs seldom depend on that.

use std::collections::BTreeMap;

use floey_fuzz::{Behaviour, Depth, read, try_passes};
use floey_testgen::{Choices, Sample};

use crate::mutation::{is_inferred, is_proved, mutant};

/// Three regions of four cells, reached through `p`, `q` and `r`, which joins and loops permute.
fn program(choices: &mut Choices) -> String {
    let mut body = String::from("return sum");
    for label in 0..=choices.below(3) {
        let [first, second] = [(); 2].map(|()| pointers(choices));
        let second = if choices.one_in(2) { &first } else { &second };
        let (before, inside) = (statements(choices), statements(choices));
        body = if choices.one_in(3) {
            format!(
                "{before} loop l{label}(i <- 0, sum <- sum, p <- p, q <- q) {{ {inside}
                 case i < 2 of [True. exit l{label}(i + 1, sum, {first}) |False. {body}] }}"
            )
        } else {
            format!(
                "{before} loop l{label}() {{
                 case n < {label} of [True. {inside} exit j(sum, {first}) |False. exit j(sum, {second})]
                 entry j(sum: Int, p, q: Ptr Int) {{ {} {body} }} }}",
                statements(choices)
            )
        };
    }
    format!(
        "main: f
         fun fill(p: Ptr Int, n: Int): Unit {{
           store(p, n). store(offset(p, 1), n + 1). store(offset(p, 2), n + 2). return print(n) }}
         fun f(n: Int): Int {{ size <- n + 4. p <- alloc(size). q <- alloc(size). r <- alloc(size).
           fill(p, 10). fill(q, 20). fill(r, 30). sum <- 0. {body} }}"
    )
}

fn pointers(choices: &mut Choices) -> String {
    format!("{}, {}", choices.pick(&["p", "q", "r"]), choices.pick(&["p", "q", "r"]))
}

fn statements(choices: &mut Choices) -> String {
    let count = choices.pick(&[0, 0, 3, 4]);
    let statement = |_| {
        let pointer =
            choices.pick(&["p", "q", "r", "p", "r", "offset(p, 1)", "offset(q, n mod 2)"]);
        match choices.below(5) {
            0 | 1 => format!("store({pointer}, sum + 1). "),
            _ => format!("sum <- sum * 7 + load({pointer}). "),
        }
    };
    (0..count).map(statement).collect()
}

/// Accesses of several sizes that lie close together, in a region with two names and in the linear
/// memory. The address `a` is -2 in one run, and then wraps in some accesses and traps in others.
fn program_on_bytes(choices: &mut Choices) -> String {
    let mut statements =
        || -> String { (0..choices.below(7)).map(|_| statement_on_bytes(choices)).collect() };
    let [first, second, third] = [(); 3].map(|()| statements());
    format!(
        "main: f memory: 1
         fun f(n: Int): Int {{ words: Ptr Int <- alloc(4). bytes: Ptr Byte <- cast(words).
           fillBytes(bytes, 1, 32). linear <- memoryAt(0, 32). a <- toInt32(2 * n - 2). big <- n > 1.
           sum <- 0x1122334455667788 + n. {first}
           loop l(i <- 0, sum <- sum) {{ {second}
             case i < 1 of [True. exit l(i + 1, sum) |False. {third} return sum] }} }}"
    )
}

fn statement_on_bytes(choices: &mut Choices) -> String {
    let (ty, at) =
        (choices.pick(&["Int", "Int32", "Int32", "Byte"]), choices.pick(&[0, 0, 1, 3, 4, 8]));
    let pointer =
        choices.pick(&["bytes", "words", "offset(words, 1)", "offset(bytes, 1)", "linear"]);
    let address = choices.pick(&["a + 2", "a + 2", "a + 6", "a", "0"]);
    match choices.below(14) {
        0 | 1 => format!("storeAt({pointer}, {at}, to{ty}(sum)). "),
        2 | 3 => format!("poke({address}, {at}, to{ty}(sum)). "),
        4..=6 => format!("sum <- sum * 7 + toInt((loadAt({pointer}, {at}): {ty})). "),
        7..=9 => format!("sum <- sum * 7 + toInt((peek({address}, {at}): {ty})). "),
        _ => choices
            .pick(&[
                "require(big, \"small\"). ",
                "require(n != 2, \"two\"). sum <- sum / (n - 2). ",
                "print(big). ",
                "sum <- sum + load(offset(words, 1)). ",
                "copyBytes(bytes, linear, 6). ",
            ])
            .into(),
    }
}

#[test]
fn no_fault_about_memory_is_proved() {
    try_faults(program, &["stale read", "reordered assignments", "hoisted assignment"], 1500);
}

#[test]
fn no_fault_about_bytes_or_traps_is_proved() {
    let faults = [
        "stale read",
        "forwarded store",
        "reordered assignments",
        "hoisted assignment",
        "dropped effect",
        "assumed condition",
        "wrong constant",
    ];
    try_faults(program_on_bytes, &faults, 300);
}

#[test]
fn the_passes_keep_programs_on_bytes() {
    for seed in floey_testgen::seeds(300) {
        let sample = Sample { text: program_on_bytes(&mut Choices::seeded(seed)), runs: runs() };
        assert_eq!(try_passes(&sample, Depth::EachLevel), Ok(()), "{}", sample.text);
    }
}

fn runs() -> Vec<Vec<String>> {
    (0..4).map(|n| vec![n.to_string()]).collect()
}

fn try_faults(program: fn(&mut Choices) -> String, faults: &[&str], seeds: u64) {
    let (runs, mut faulty, mut harmless_and_proved) = (runs(), BTreeMap::new(), 0);
    for seed in floey_testgen::seeds(seeds) {
        let choices = &mut Choices::seeded(seed);
        let before = read(&program(choices)).unwrap();
        let expected = Behaviour::of_source(&before, &runs);
        let mut same = before.clone();
        same.functions.iter_mut().for_each(|(id, function)| function.start_witness(id));
        for (fault, after) in (0..200).filter_map(|_| mutant(&same, choices)) {
            if !faults.contains(&fault) {
                continue;
            }
            let actual = Behaviour::of_result(&after, &runs);
            let differs =
                actual.iter().zip(&expected).any(|(actual, source)| !actual.keeps(source));
            let is_proved =
                is_proved(&before, &after) || seed % 64 == 0 && is_inferred(&before, &after);
            assert!(!(differs && is_proved), "seed {seed}: {fault}\n{}", floey_tree::print(&after));
            *faulty.entry(fault).or_insert(0) += usize::from(differs);
            harmless_and_proved += usize::from(is_proved);
        }
    }
    let all: usize = faulty.values().sum();
    println!(
        "{all} faulty results, none proved; {harmless_and_proved} harmless and proved\n{faulty:?}"
    );
    assert!(all >= 300 && harmless_and_proved >= 100);
    assert_eq!(
        faults.iter().find(|&fault| faulty.get(fault).is_none_or(|&count| count == 0)),
        None
    );
}
