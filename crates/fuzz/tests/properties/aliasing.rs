//! Faults in programs that do little but read and write through pointers that may be equal. The
//! general random programs seldom depend on which regions are apart.

use floey_fuzz::{Behaviour, read};
use floey_testgen::Choices;

use crate::mutation::{is_proved, mutant};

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

#[test]
fn no_fault_about_memory_is_proved() {
    let runs: Vec<Vec<String>> = (0..4).map(|n| vec![n.to_string()]).collect();
    let (mut faulty, mut harmless_and_proved) = (0, 0);
    for seed in crate::seeds(1500) {
        let choices = &mut Choices::seeded(seed);
        let before = read(&program(choices)).unwrap();
        let expected = Behaviour::of_source(&before, &runs);
        let mut same = before.clone();
        same.functions.iter_mut().for_each(|(id, function)| function.start_witness(id));
        for (fault, after) in (0..200).filter_map(|_| mutant(&same, choices)) {
            if !["stale read", "reordered assignments", "hoisted assignment"].contains(&fault) {
                continue;
            }
            let actual = Behaviour::of_result(&after, &runs);
            let differs =
                actual.iter().zip(&expected).any(|(actual, source)| !actual.keeps(source));
            let is_proved = is_proved(&before, &after);
            assert!(!(differs && is_proved), "seed {seed}: {fault}\n{}", floey_tree::print(&after));
            faulty += usize::from(differs);
            harmless_and_proved += usize::from(is_proved);
        }
    }
    println!("{faulty} faulty results, none proved; {harmless_and_proved} harmless and proved");
    assert!(faulty >= 300 && harmless_and_proved >= 100);
}
