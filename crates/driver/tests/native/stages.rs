//! Stages of the back end from outside: proved where they can be, tested where not, caught when wrong.

use floey::backend::{LOWER, RtlPass};
use floey::optimizer::Level;
use floey::{Code, Error, Files, Options, Pipeline, Snapshot, Summary, Target};
use floey_base::Span;
use floey_rtl::{Binary, Function, Instr, Op, Witness};
use floey_testgen::{Choices, Features, floey_program};
use pretty_assertions::assert_eq;

use crate::Folder;

const PROGRAM: &str =
    "main: f fun f(a, b: Int): Int { x <- a * b - a. print(x). return x * a - b }";

fn compile(pipeline: &Pipeline) -> Result<(Code, Summary), Error> {
    compile_with(pipeline, |options| options.verify = true)
}

fn compile_with(pipeline: &Pipeline, choose: fn(&mut Options)) -> Result<(Code, Summary), Error> {
    let folder = Folder::with(&[("p.floey", PROGRAM)]);
    let (mut files, mut options) = (Files::default(), Options::default());
    files.open(&folder.0.path().join("p.floey")).unwrap();
    choose(&mut options);
    pipeline.compile(pipeline.read(&mut files)?.code, Target::Native, &options, &mut |_| {})
}

fn with_pass(edit: fn(&mut Function)) -> Result<String, Error> {
    let mut pipeline = Pipeline::default();
    let pass = RtlPass::new("mine", "", move |function, _| {
        edit(function);
        Witness::default()
    });
    pipeline.backend.insert_after(LOWER, pass).unwrap();
    compile(&pipeline).map(|(_, summary)| summary.verdict())
}

fn swap_operands(function: &mut Function, of: Binary) {
    function.instrs_mut().filter(|it| it.op == Op::Binary(of)).for_each(|it| it.args.swap(0, 1));
}

/// Starts with `a = a && a`, which changes nothing, though the checker does not know that.
fn mask_twice(function: &mut Function) {
    let a = function.params[0];
    let mask = Instr::new(Op::Binary(Binary::And), Some(a), &[a.into(), a.into()], Span::NONE);
    function.blocks.values_mut()[0].instrs.insert(0, mask);
}

fn assert_is_fault(outcome: Result<String, Error>, words: &str) {
    let error = outcome.unwrap_err();
    assert!(error.status() == 3 && error.to_string().contains(words), "{error}");
}

#[test]
fn a_pass_without_a_witness_is_proved_or_tested() {
    let pad = |function: &mut Function| {
        function.blocks.values_mut()[0].instrs.insert(0, Instr::new(Op::Nop, None, &[], Span::NONE))
    };
    assert_eq!(with_pass(pad).unwrap(), "verified 1 of 1 functions");
    assert_eq!(
        with_pass(|it| swap_operands(it, Binary::Mul)).unwrap(),
        "verified 1 of 1 functions"
    );
    assert_eq!(with_pass(mask_twice).unwrap(), "verified 0 of 1 functions, and tested 1");
}

#[test]
fn a_pass_that_is_only_tested_fails_where_a_proof_is_required() {
    let mut pipeline = Pipeline::default();
    let pass = RtlPass::new("mine", "", |function, _| {
        mask_twice(function);
        Witness::default()
    });
    pipeline.backend.insert_after(LOWER, pass).unwrap();
    let error = compile_with(&pipeline, |options| options.require_proof = true).unwrap_err();
    assert!(error.status() == 4 && error.to_string().contains("verified 0 of 1"), "{error}");
}

#[test]
fn a_wrong_pass_is_caught() {
    assert_is_fault(
        with_pass(|it| swap_operands(it, Binary::Sub)),
        "the pass `mine` gave a wrong result for `f`",
    );
    assert_is_fault(
        with_pass(|it| drop(it.blocks.values_mut()[0].instrs.remove(0))),
        "may not be set",
    );
}

#[test]
fn a_wrong_colouring_is_caught() {
    let mut pipeline = Pipeline::default();
    pipeline.backend.set_colouring(|graph| {
        vec![Some(graph.machine().register(3)); graph.function().pseudo_count].into()
    });
    assert_is_fault(compile(&pipeline).map(|_| String::new()), "`regalloc`");
    pipeline.backend.set_colouring(|graph| vec![None; graph.function().pseudo_count].into());
    assert_is_fault(compile(&pipeline).map(|_| String::new()), "cannot be spilled");
}

#[test]
fn the_lowering_and_the_allocator_can_be_replaced() {
    let mut pipeline = Pipeline::default();
    pipeline.backend.set_lowering(|tree| {
        let mut program = floey_lower::lower(tree);
        program.functions.values_mut()[0].name = "renamed".into();
        program
    });
    let thrifty = RtlPass::new("thrifty", "", |function, machine| {
        floey_dataflow::allocate(function, &machine.clone().with_registers(4)).unwrap()
    });
    pipeline.backend.replace("regalloc", thrifty).unwrap();
    let (Code::Rtl(program), summary) = compile(&pipeline).unwrap() else { panic!("no Rtl") };
    let text = floey::Snapshot::Rtl(&program).to_string();
    assert!(
        text.contains("fun @renamed(") && text.contains("slot") && !text.contains("%rbx"),
        "{text}"
    );
    assert_eq!(summary.verdict(), "verified 1 of 1 functions");
}

#[test]
fn rtl_goes_out_as_text_and_comes_back() {
    let folder = Folder::with(&[("p.floey", PROGRAM)]);
    folder.run(
        "floey opt --passes lower p.floey -o a.rtl && floey opt --passes regalloc a.rtl -o b.rtl",
    );
    assert_eq!(
        folder.run("floey run a.rtl 3 4; floey run b.rtl 3 4; floey run --interp - 3 4 < b.rtl"),
        "9\n23\n".repeat(3)
    );
    assert!(folder.run("floey verify a.rtl b.rtl").starts_with("proved"));
    let wrong = folder.try_run("sed s/sub/add/ b.rtl > c.rtl && floey verify a.rtl c.rtl");
    assert!(wrong.status == Some(3) && wrong.out.starts_with("refuted: f("), "{wrong:?}");
    let dot = folder.run("floey opt --emit dot p.floey");
    assert!(
        dot.starts_with("digraph \"f\" {")
            && dot.contains("graph \"f interference\" {")
            && dot.contains("r0 -- r1;")
    );
}

#[test]
fn the_object_is_the_same_on_any_number_of_threads() {
    let function = |i| {
        format!(
            "fun g{i}(x: Int): Int {{ print(x * {i} + 1, 2.5 * toReal(x)). return 9 / g{}(x - 1) }}\n",
            (i + 1) % 1200
        )
    };
    let folder = Folder::with(&[("p.floey", &(0..1200).map(function).collect::<String>())]);
    folder.run("for n in 1 3; do RAYON_NUM_THREADS=$n floey build -O1 --emit obj p.floey -o $n.o; done; cmp 1.o 3.o");
}

#[test]
fn a_pass_that_gives_up_says_so_and_does_no_harm() {
    let starts: String = (0..50).map(|i| format!("p{i} <- 1, ")).collect();
    let shifted: String = (1..50).map(|i| format!("p{i}, ")).collect();
    let program = format!(
        "main: f fun f(k: Int): Int {{ loop l({starts}k <- k) {{
         case k < 1 of [True. return p0 | False. exit l({shifted}k, k - 1)] }} }}"
    );
    let done = Folder::with(&[("p.floey", &program)])
        .try_run("floey run --passes constprop,deadcode --remarks --verify p.floey 60");
    assert_eq!(done.out, "50\n");
    assert!(
        done.err.contains("out of budget") && done.err.contains("verified 1 of 1"),
        "{}",
        done.err
    );
}

#[test]
fn a_preserving_function_keeps_registers_but_not_its_result() {
    let text = "main @f(x: real): real
        fun @f(f0): real {\nb0:\n f1 = call @g()\n f1 = fsub f1, f0\n return f1\n}
        fun @g(): real preserving {\nb0:\n call runtime print_int(1, 32)\n f0 = 8.0\n return f0\n}";
    assert_eq!(Folder::with(&[("p.rtl", text)]).run("floey run --verify p.rtl 0.5"), "1 7.5\n");
}

#[test]
fn a_pass_can_follow_a_step_of_the_lowering() {
    let mut pipeline = Pipeline::default();
    let pass = RtlPass::new("mine", "", |_, _| Witness::default());
    pipeline.backend.insert_after("lower.select", pass).unwrap();
    assert_eq!(pipeline.backend.schedule(Level::O0)[0], "mine");
}

/// Each way has its own order of work: a function at a time, or a pass at a time. The last program
/// is large enough for threads.
#[test]
fn watching_and_checking_change_neither_code_nor_remarks() {
    let mut programs: Vec<String> =
        (0..12).map(|seed| floey_program(&mut Choices::seeded(seed), Features::ALL).text).collect();
    let function = |n| {
        format!(
            "fun f{n}(x: Int): Int {{ loop l(i <- 0, x <- x) {{ case i < {} of [False. return x
               | True. print(x * {n}). case x < i of [True. exit l(i + 1, x / 7) | False. exit l(i + 1, x - i)]] }} }}\n",
            n % 9 + 40 * (n % 2)
        )
    };
    programs.push((0..700).map(function).collect());
    let pipeline = Pipeline::default();
    for text in programs {
        let (mut files, mut options) = (Files::default(), Options::default());
        files.add("p.floey".as_ref(), text).unwrap();
        let code = pipeline.read(&mut files).unwrap().code;
        let shown = |result: Result<(Code, Summary), Error>| {
            let (code, summary) = result.unwrap();
            (Snapshot::from(&code).to_string(), summary.remarks)
        };
        options.remarks = true;
        let unwatched = shown(pipeline.compile_unwatched(code.clone(), Target::Native, &options));
        assert!(
            unwatched
                == shown(pipeline.compile(code.clone(), Target::Native, &options, &mut |_| {}))
        );
        options.verify = true;
        assert!(unwatched == shown(pipeline.compile_unwatched(code, Target::Native, &options)));
    }
}
