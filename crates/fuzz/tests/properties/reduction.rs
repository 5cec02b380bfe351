//! The reduction algorithm against the thesis's, and the laws of the normal form.

use floey::optimizer::{Level, Optimizer, Request};
use floey_fuzz::{Behaviour, read};
use floey_testgen::{Choices, Features, floey_program};
use floey_tree::{Budget, Goal, Program};
use pretty_assertions::assert_eq;

use crate::oracle;

fn optimized(source: &Program, passes: &[&str], budget: Budget) -> Program {
    let (mut program, mut request) = (source.clone(), Request::default());
    (request.settings.goal, request.settings.budget) = (Goal::Operations, budget);
    Optimizer::default().run(&mut program, passes, request, &mut |_| {}).unwrap();
    program
}

fn inputs() -> Vec<Vec<String>> {
    let mut choices = Choices::seeded(0);
    let mut argument = |position| {
        if position < 3 {
            choices.pick(&["-2", "-1", "0", "1", "2", "3", "5", "9"])
        } else {
            choices.pick(&["False", "True"])
        }
    };
    (0..48).map(|_| (0..5).map(|position| argument(position).to_owned()).collect()).collect()
}

#[test]
fn no_run_takes_more_operations_than_with_the_published_algorithm() {
    let (inputs, optimizer) = (inputs(), Optimizer::default());
    let mut oracle_gains = 0;
    for seed in floey_testgen::seeds(600) {
        let text = floey_program(&mut Choices::seeded(seed), Features::TREES).text;
        let source = optimized(&read(&text).unwrap(), &["normalize"], Budget::Unlimited);
        let mut published = source.clone();
        published.functions.values_mut().iter_mut().for_each(oracle::reduce);
        floey_tree::check(&published).unwrap();
        let ours = optimized(&source, &optimizer.schedule(Level::O1), Budget::Unlimited);
        let [source, published, ours] =
            [source, published, ours].map(|program| Behaviour::of_source(&program, &inputs));
        for (index, args) in inputs.iter().enumerate() {
            assert!(
                published[index].keeps(&source[index]) && ours[index].keeps(&source[index]),
                "seed {seed} on {args:?}"
            );
            let (ours, published) = (ours[index].operations, published[index].operations);
            assert!(
                ours <= published,
                "seed {seed} on {args:?}: {ours} operations for {published}\n{text}"
            );
            oracle_gains += usize::from(published < source[index].operations);
        }
    }
    assert!(oracle_gains > 5000, "the oracle found work in only {oracle_gains} runs");
}

#[test]
fn normalizing_gives_normal_form_and_then_changes_nothing() {
    for seed in floey_testgen::seeds(300) {
        let source = read(&floey_program(&mut Choices::seeded(seed), Features::ALL).text).unwrap();
        let mut program = source.clone();
        let effects = floey_tree::Effects::new(&source);
        for (id, function) in program.functions.iter_mut() {
            let mut remarks = floey_base::Remarks::default();
            let mut context = floey_tree::Context::new(
                id,
                function,
                &source.decls,
                &effects,
                Default::default(),
                &mut remarks,
            );
            floey_normal_form::normalize(function, &mut context);
            let once = function.nodes.clone();
            assert!(!floey_normal_form::normalize(function, &mut context), "seed {seed}");
            assert_eq!(once, function.nodes);
        }
        let settled = optimized(&program, &["normalize"], Budget::default());
        assert_eq!(floey_normal_form::check(&settled), Ok(()), "seed {seed}");
    }
}

#[test]
fn the_checker_of_normal_form_names_the_rule() {
    use floey_normal_form::Rule::*;
    for (body, rule) in [
        ("y <- x. return y", Propagated),
        ("case True of [True. return x |False. return 0]", Decided),
        ("exit e entry e { return x+1 }", Collected),
        ("case x>0 of [True. exit e(1) |False. exit e(2)] entry e(y: Int) { return y }", Working),
        ("loop l(y <- x) { exit l(y+1) }", EndlessIsEmpty),
        (
            "loop l(y <- x, i <- 0) { case i<y of [True. exit l(y, i+1) |False. return i] }",
            Changing,
        ),
        ("y <- x*x. return x", Needed),
        ("y <- f(x). return y", TailCalls),
    ] {
        let program = read(&format!("fun f(x: Int): Int {{ {body} }}")).unwrap();
        assert_eq!(
            floey_normal_form::check(&program).map_err(|violation| violation.rule),
            Err(rule),
            "{body}"
        );
    }
}

#[test]
fn without_a_budget_nothing_is_copied_and_the_remarks_say_so() {
    let text = "fun f(n: Int, c: Bool): Int { loop l(i <- 0) {
        case c of [True. print(i). exit next |False. exit next]
        entry next { case i<n of [True. exit l(i+1) |False. return i] } } }";
    let (mut program, mut request) = (read(text).unwrap(), Request::default());
    (request.settings.budget, request.remarks) = (Budget::Percent(0), true);
    let report =
        Optimizer::default().run(&mut program, &["invariant"], request, &mut |_| {}).unwrap();
    assert_eq!(floey_tree::print(&program).matches("loop ").count(), 1);
    assert!(report.remarks.iter().any(|remark| remark.to_string().contains("out of budget")));
    let unswitched = optimized(&program, &["invariant"], Budget::default());
    assert_eq!(floey_tree::print(&unswitched).matches("loop ").count(), 2);
}
