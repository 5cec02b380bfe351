//! The checker must never prove a result that the interpreter can tell from the pass's input.

use std::collections::BTreeMap;

use floey::optimizer::{Level, Optimizer, Request};
use floey_base::Remarks;
use floey_fuzz::{Behaviour, read};
use floey_testgen::{Choices, Features, bril_program, floey_program, loop_program};
use floey_tree::{Access, Effects, Flow, Op, Program, Settings};
use floey_verify::Verdict;
use floey_verify::tree::{PassCheck, align};

use crate::insertions::{INSERTIONS, Site, disguise};
use crate::mutants::FAULTS;

/// The result of one pass, with its witness.
pub(crate) fn rerun(pass: &str, before: &Program, settings: Settings) -> Program {
    let (mut after, remarks) = (before.clone(), &mut Remarks::default());
    after.functions.iter_mut().for_each(|(id, function)| function.start_witness(id));
    let on_function = match pass {
        "inline" => return (floey_calls::inline(&mut after, settings, remarks), after).1,
        "inline-values" => {
            return (floey_calls::inline_values(&mut after, settings, remarks), after).1;
        }
        "prune" => return (floey_calls::prune(&mut after, settings, remarks), after).1,
        "arguments" => return (floey_calls::arguments(&mut after, settings, remarks), after).1,
        "recursion" => floey_calls::recursion,
        "unfold" => floey_calls::unfold,
        "normalize" => floey_normal_form::normalize,
        "repeat" => floey_reduction::repeat,
        "sink" => floey_reduction::sink,
        "factor" => floey_reduction::factor,
        "thread" => floey_reduction::thread,
        "first-iterations" => floey_reduction::peel_first_iterations,
        "hoist" => floey_reduction::hoist,
        "unswitch" => floey_reduction::unswitch,
        "peel" => floey_reduction::peel,
        "split" => floey_reduction::split,
        "algebra" => floey_values::algebra,
        "ranges" => floey_values::ranges,
        "dead-stores" => floey_values::dead_stores,
        "cells" => floey_values::cells,
        "rotate" => floey_loops::rotate,
        "unroll" => floey_loops::unroll,
        "induction" => floey_loops::induction,
        "close-loops" => floey_loops::close_loops,
        _ => panic!("the pass `{pass}` needs mutants too"),
    };
    after.each_function(settings, remarks, on_function);
    after
}

pub(crate) fn is_proved(before: &Program, after: &Program) -> bool {
    let effects = Effects::new(before);
    PassCheck::new(before, after, &effects)
        .is_ok_and(|check| after.functions.ids().all(|id| check.function(id) == Verdict::Proved))
}

/// As [`is_proved`], with no need for a witness.
pub(crate) fn is_inferred(before: &Program, after: &Program) -> bool {
    let (effects, Some(after)) = (Effects::new(before), align(before, after)) else { return false };
    PassCheck::new(before, &after, &effects).is_ok_and(|check| {
        after.functions.ids().all(|id| check.function_by_inference(id) == Verdict::Proved)
    })
}

/// Each pass of `level` that changes the program, with the program before it.
pub(crate) fn steps(source: &Program, level: Level, settings: Settings) -> Vec<(String, Program)> {
    let (optimizer, mut request) = (Optimizer::default(), Request::default());
    request.settings = settings;
    let is_group = |name: &str| {
        optimizer.passes().iter().any(|pass| pass.name() == name && !pass.members().is_empty())
    };
    let (mut before, mut steps) = (source.clone(), Vec::new());
    let mut note = |finished: floey::optimizer::Finished<'_>| {
        if finished.changed && !is_group(finished.pass) {
            steps.push((
                finished.pass.to_owned(),
                std::mem::replace(&mut before, finished.program.clone()),
            ));
        }
    };
    optimizer.run(&mut source.clone(), &optimizer.schedule(level), request, &mut note).unwrap();
    steps
}

/// A well-formed variant of `program` with one fault, and perhaps a harmless rewrite beside it.
pub(crate) fn mutant(program: &Program, choices: &mut Choices) -> Option<(&'static str, Program)> {
    let mut mutant = program.clone();
    let any = choices.pick(&program.functions.ids().collect::<Vec<_>>());
    let function = &mut mutant.functions[choices.pick(&[program.main?, any])];
    let flow = &Flow::new(function);
    let node = choices.pick(&flow.order().collect::<Vec<_>>());
    if choices.one_in(3) {
        disguise(function, flow)?;
    }
    let name = if choices.one_in(4) {
        let (name, insert) = choices.pick(&INSERTIONS);
        let at = choices.below(function[node].assigns.len() + 1);
        insert(&mut Site { program, function, flow, node, at, choices }).map(|()| name)?
    } else {
        let (name, fault) = choices.pick(&FAULTS);
        fault(function, flow, node, choices).map(|()| name)?
    };
    floey_tree::check(&mutant).ok().map(|()| (name, mutant))
}

#[test]
fn no_faulty_result_is_proved() {
    /// Mutants for each pass, so that the common passes do not crowd out the rare ones.
    const ENOUGH: usize = 150;
    let (mut by_pass, mut by_fault) =
        (BTreeMap::<String, usize>::new(), BTreeMap::<&str, usize>::new());
    for seed in floey_testgen::seeds(500) {
        let mut choices = Choices::seeded(seed);
        let sample = if seed % 10 == 9 {
            bril_program(&mut choices)
        } else if seed % 10 == 8 {
            loop_program(&mut choices)
        } else {
            floey_program(&mut choices, Features::ALL)
        };
        let (level, mut settings) =
            (if seed % 3 == 0 { Level::O1 } else { Level::O2 }, Settings::default());
        settings.goal = level.goal();
        for (pass, before) in steps(&read(&sample.text).unwrap(), level, settings) {
            if by_pass.get(&pass).is_some_and(|&count| count >= ENOUGH) {
                continue;
            }
            let (after, expected) =
                (rerun(&pass, &before, settings), Behaviour::of_source(&before, &sample.runs));
            assert!(is_proved(&before, &after), "seed {seed}: {pass} itself is not proved");
            for (fault, mutant) in (0..40).filter_map(|_| mutant(&after, &mut choices)) {
                let actual = Behaviour::of_result(&mutant, &sample.runs);
                if actual.iter().zip(&expected).any(|(actual, expected)| !actual.keeps(expected)) {
                    assert!(
                        !is_proved(&before, &mutant),
                        "seed {seed}: {fault} after {pass} is proved\n{}",
                        floey_tree::print(&mutant)
                    );
                    *by_pass.entry(pass.clone()).or_default() += 1;
                    *by_fault.entry(fault).or_default() += 1;
                }
            }
        }
    }
    println!(
        "{} faulty results, none proved\n{by_pass:?}\n{by_fault:?}",
        by_pass.values().sum::<usize>()
    );
    assert!(by_pass.values().sum::<usize>() >= 1000);
    // These seldom show here. The programs of `aliasing` are made for them.
    let is_rare =
        |name: &str| ["stale read", "forwarded store", "reordered assignments"].contains(&name);
    let mut names = FAULTS.iter().map(|it| it.0).chain(INSERTIONS.iter().map(|it| it.0));
    assert_eq!(names.find(|name| !is_rare(name) && !by_fault.contains_key(name)), None);
    let missing = |pass: &&floey::optimizer::TreePass| {
        pass.members().is_empty() && !by_pass.contains_key(pass.name())
    };
    assert_eq!(Optimizer::default().passes().iter().find(missing).map(|pass| pass.name()), None);
}

/// The interpreter checks every index whatever the flags say, so it cannot judge these.
#[test]
fn an_index_check_goes_only_where_the_range_is_proved() {
    for (test, is_safe) in [("i<8", true), ("i<=8", false), ("i!=n", false)] {
        let text = format!(
            "array a[8]: Int fun f(n: Int): Int {{ loop l(i <- 0) {{ case {test} of [True. a[i] <- i. exit l(i+1) |False. return 0] }} }}"
        );
        let before = read(&text).unwrap();
        let mut after = rerun("ranges", &before, Settings::default());
        for assign in after.functions.values_mut()[0]
            .nodes
            .values_mut()
            .iter_mut()
            .flat_map(|node| &mut node.assigns)
        {
            if let Op::Put(Access { in_bounds, .. }) = &mut assign.op {
                assert_eq!(*in_bounds == 1, is_safe, "{test}");
                *in_bounds = 1;
            }
        }
        assert_eq!(is_proved(&before, &after), is_safe, "{test}");
    }
}

#[test]
fn two_files_are_proved_only_where_the_language_allows_the_change() {
    let spin = "loop l(i <- a) { case i==b of [True. return 0 |False. exit l(i+2)] }";
    for (before, after, is_allowed) in [
        ("q <- a/b. print(a). return q", "print(a). return a/b", true),
        ("print(a). return a/b", "q <- a/b. print(a). return q", false),
        (
            "case a>0 of [True. return a/b |False. return 0]",
            "q <- a/b. case a>0 of [True. return q |False. return 0]",
            false,
        ),
        ("r <- f(a, b). return r+0", "return f(a, b)", true),
        ("return f(b, a)", "r <- f(b, a). return r+0", false),
        (spin, "return 0", false),
        ("return 0", spin, false),
        ("return (a+b)*(a-b)", "return a*a-b*b", true),
        ("return a*2/2", "return a", false),
        ("return toInt(toReal(a)*0.0)", "return toInt(toReal(b)*0.0)", false),
    ] {
        let [old, new] = [before, after]
            .map(|body| read(&format!("fun f(a, b: Int): Int {{ {body} }}")).unwrap());
        assert_eq!(is_proved(&old, &align(&old, &new).unwrap()), is_allowed, "{before} ⇒ {after}");
    }
}

fn is_proved_from_text(before: &str, after: &str) -> bool {
    let [old, new] = [before, after].map(|text| read(text).unwrap());
    is_proved(&old, &align(&old, &new).unwrap())
}

#[test]
fn a_new_call_is_proved_only_if_it_closes_no_cycle() {
    let program = |first: &str, second: &str| {
        format!(
            "fun double(n: Int): Int {{ {first} return n * 2 }}
             fun triple(n: Int): Int {{ {second} return n * 3 }}"
        )
    };
    for (first, second, is_allowed) in [
        ("unused <- triple(n).", "", true),
        ("unused <- double(n).", "", false),
        ("unused <- triple(n).", "unused <- double(n).", false),
    ] {
        let is_proved = is_proved_from_text(&program("", ""), &program(first, second));
        assert_eq!(is_proved, is_allowed, "{first} {second}");
    }
    // The new call closes a cycle together with an old one.
    let before = program("unused <- triple(n).", "");
    assert!(!is_proved_from_text(&before, &program("u <- triple(n).", "u <- double(n).")));
}

#[test]
fn one_allocation_under_two_terms_is_one_region() {
    let program = |size: &str, alias: &str, result: &str| {
        format!(
            "fun fill(p: Ptr Int): Unit {{ store(p, 3). print(0). return Unit }}
             fun f(n: Int): Int {{ first <- alloc({size}). second <- alloc(n). fill(first). fill(second).
               loop once() {{ case n < 9 of [True. exit join({alias}) |False. exit join({alias})]
               entry join(p: Ptr Int) {{ early <- load(p). store(p, 8). return {result} }} }} }}"
        )
    };
    for (size, alias, result, is_allowed) in [
        ("n + n + n", "first", "early", false),
        ("3 * n", "first", "early", false),
        ("3 * n", "first", "8", true),
        ("3 * n", "second", "8", false),
    ] {
        let (before, after) =
            (program("3 * n", alias, "load(first)"), program(size, alias, result));
        assert_eq!(is_proved_from_text(&before, &after), is_allowed, "{size}, {alias}, {result}");
    }
}

#[test]
fn a_pass_may_not_rename_or_add_an_export() {
    let before =
        read("fun outer(n: Int): Int { fun inner(): Int { return 1 } begin return inner() }");
    let before = before.unwrap();
    let changes: [fn(&mut Program); 2] = [
        |program| program.functions.values_mut().iter_mut().for_each(|it| it.exported = true),
        |program| {
            let name = program.decls.names.intern("other");
            program.functions.values_mut().iter_mut().for_each(|it| it.name = name);
        },
    ];
    for change in changes {
        let mut after = before.clone();
        after.functions.iter_mut().for_each(|(id, function)| function.start_witness(id));
        assert!(is_proved(&before, &after));
        change(&mut after);
        assert!(!is_proved(&before, &after));
    }
}
