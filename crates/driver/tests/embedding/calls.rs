//! Values and calls, in both directions.

use std::cell::{Cell, RefCell};

use floey::backend::Linking;
use floey::base::Prim;
use floey::embed::{CallError, Captured, Cause, Host, Program, Signature, Type, Value};
use floey::tree::{self, Atom, Builder, End, TypeId};
use floey_testgen::Choices;
use pretty_assertions::assert_eq;

use crate::{call, compile, failure, load, start};

/// A value of each type whose upper bits tell a wrong extension.
const EDGES: [(Value, &str); 12] = [
    (Value::Bool(true), "True"),
    (Value::Char('\u{10FFFF}'), "'\u{10FFFF}'"),
    (Value::Int8(-128), "-128"),
    (Value::Byte(255), "255"),
    (Value::Int16(-32768), "-32768"),
    (Value::UInt16(65535), "65535"),
    (Value::Int32(i32::MIN), "-2147483648"),
    (Value::UInt32(u32::MAX), "4294967295"),
    (Value::Int(i64::MIN), "-9223372036854775808"),
    (Value::UInt64(u64::MAX), "18446744073709551615"),
    (Value::Real32(-0.1), "-0.1"),
    (Value::Real(1e300), "1e300"),
];

/// The code prints what it is given, and hands it on to the host.
#[test]
fn random_signatures_cross_in_both_directions() {
    for seed in 0..40 {
        let mut choices = Choices::seeded(seed);
        let edges: Vec<_> = (0..=seed).map(|_| EDGES[choices.below(EDGES.len())]).collect();
        let values: Vec<Value> = edges.iter().map(|edge| edge.0).collect();
        let result = EDGES[seed as usize % EDGES.len()].0;
        let listed = |each: &dyn Fn(usize) -> String| {
            (0..values.len()).map(each).collect::<Vec<_>>().join(", ")
        };
        let (params, names) =
            (listed(&|at| format!("p{at}: {}", values[at].ty())), listed(&|at| format!("p{at}")));
        let source = format!(
            "extern fun outer({params}): {ty}
             fun inner({params}): {ty} {{ print({names}). return outer({names}) }}",
            ty = result.ty()
        );
        let (output, seen) = (Captured::default(), RefCell::new(Vec::new()));
        let signature = Signature::new(values.iter().map(|value| value.ty()), result.ty());
        let host = Host::new().with_output(output.clone()).with_dynamic_function(
            "outer",
            signature,
            |_, given| {
                seen.replace(given.to_vec());
                Ok(result)
            },
        );
        assert_eq!(load(&source, host).call("inner", &values).unwrap(), result, "{source}");
        assert_eq!(seen.take(), values, "{source}");
        assert_eq!(
            output.take_text(),
            edges.iter().map(|edge| edge.1).collect::<Vec<_>>().join(" ") + "\n"
        );
    }
}

#[test]
fn values_display_as_they_are_printed() {
    EDGES.iter().for_each(|(value, text)| assert_eq!(value.to_string(), *text));
}

#[test]
fn typed_calls_take_any_number_of_arguments() {
    type Many = (i8, [(f32, u16); 9], (bool, char, f64), *mut u64);
    let pairs: String = (0..9).map(|at| format!("x{at}: Real32, n{at}: UInt16, ")).collect();
    let names: String = (0..9).map(|at| format!("x{at}, n{at}, ")).collect();
    let params = format!("a: Int8, {pairs} b: Bool, c: Char, r: Real, p: Ptr UInt64");
    let source = format!(
        "extern fun outer({params}): Real32
         fun inner({params}): Real32 {{ store(p, 7). return outer(a, {names} b, c, r, p) }}
         fun nothing(): Unit {{ return Unit }}"
    );
    let (mut cell, seen) = (0, Cell::new(None));
    let host = Host::new().with_function("outer", |_, given: Many| {
        seen.set(Some(given));
        Ok(f32::from_bits(0x7FA0_0001))
    });
    let instance = load(&source, host);
    let many: Many = (
        -3,
        std::array::from_fn(|at| (at as f32 / 4.0, 60_000 + at as u16)),
        (true, 'λ', 2.5),
        &raw mut cell,
    );
    let signalling_nan = instance.function::<Many, f32>("inner").unwrap().call(many).unwrap();
    assert_eq!((signalling_nan.to_bits(), seen.get(), cell), (0x7FA0_0001, Some(many), 7));
    instance.function::<(), ()>("nothing").unwrap().call(()).unwrap();
}

#[test]
fn a_signature_that_does_not_fit_is_an_error() {
    let instance = load(
        "fun half(n: Int32, x: Real): Real { return x / 2.0 } fun same(x: a): a { return x }",
        Host::new(),
    );
    let misuse = |text: &str| (Cause::Misuse, text.into());
    assert_eq!(
        failure(instance.function::<(i64, f64), f64>("half")),
        misuse("`half` is fun(Int32, Real): Real, not fun(Int, Real): Real")
    );
    assert_eq!(failure(instance.function::<(i32, f64), ()>("half")).0, Cause::Misuse);
    assert_eq!(
        failure(instance.call("half", &[1.into()])),
        misuse("`half` is fun(Int32, Real): Real, and was given (Int32)")
    );
    assert_eq!(
        failure(instance.call("same", &[])),
        misuse("the program exports no function `same`")
    );
    assert_eq!(failure(instance.run(&[])), misuse("this is a library, so there is nothing to run"));

    let host = Host::new()
        .with_dynamic_function("g", Signature::new([], Type::Int), |_, _| Ok(true.into()));
    let instance = load("extern fun g(): Int fun f(n: Int): Int { return g() }", host);
    assert_eq!(
        failure(call(&instance, "f", 0)),
        misuse("`g` gave a value of type Bool, and its result is Int")
    );
}

#[test]
fn every_missing_function_is_listed_at_once() {
    let program = compile(
        "extern fun first(n: Int): Int\nextern fun second(): Unit\nextern fun labs(n: Int): Int
         fun f(n: Int): Int { second(). return first(labs(n)) }",
    );
    let imports: Vec<String> =
        program.imports().map(|(symbol, ty)| format!("{symbol}: {ty}")).collect();
    assert_eq!(imports, ["first: fun(Int): Int", "second: fun(): Unit", "labs: fun(Int): Int"]);
    // SAFETY: it uses no pointers.
    let error =
        unsafe { program.instantiate(Host::new().with_function("first", |_, n: i32| Ok(n))) }
            .unwrap_err();
    assert_eq!(error.error().diagnostics().len(), 3);
    for part in [
        "`first` is fun(Int32): Int32",
        "needs fun(Int): Int",
        "no function `second`",
        "t.floey:2:",
        "no function `labs`",
    ] {
        assert!(error.to_string().contains(part), "{error}");
    }
    let host = Host::new()
        .with_function("first", |_, n: i64| Ok(n + 1))
        .with_function("second", |_, ()| Ok(()));
    assert_eq!(
        call(&start(&program, host.with_c_libraries(Linking::default())), "f", -4).unwrap(),
        5
    );
}

#[test]
fn bad_source_is_reported_with_its_place() {
    let error =
        Program::from_source("typo.floey", "fun f(count: Int): Int { return cuont }").unwrap_err();
    assert!(error.to_string().contains("typo.floey:1:33"), "{error}");
}

#[test]
fn a_tree_and_rtl_can_be_loaded() {
    let mut library = tree::Program::default();
    let mut code = Builder::function(&mut library, "triple", &[("n", TypeId::INT)], TypeId::INT);
    let product = code.prim(Prim::IntMul, [code.params()[0], Atom::int(3)]);
    code.end(End::Return(product));
    let id = code.id();
    library.functions[id].exported = true;
    assert_eq!(
        call(&start(&Program::from_tree(library).unwrap(), Host::new()), "triple", 5).unwrap(),
        15
    );

    let rtl = "extern g(int): int\nfun @f(r0): int c exported {\nb:\n r1 = call extern g(r0)\n r1 = add r1, 1\n return r1\n}";
    let program = Program::from_source("t.rtl", rtl).unwrap();
    assert_eq!(
        call(&start(&program, Host::new().with_function("g", |_, n: i64| Ok(n * n))), "f", 5)
            .unwrap(),
        26
    );
}

#[test]
fn a_function_of_the_host_keeps_state_and_calls_back() {
    let source = "extern fun again(n: Int): Int extern fun note(n: Int): Unit
        fun fib(n: Int): Int { note(n). case n < 2 of [True. return n | False. return again(n - 1) + again(n - 2)] }";
    let mut notes = Vec::new();
    let host = Host::new()
        .with_function("again", |instance, n: i64| call(instance, "fib", n))
        .with_function_mut("note", |_, n: i64| {
            notes.push(n);
            Ok(())
        });
    assert_eq!(call(&load(source, host), "fib", 4).unwrap(), 3);
    assert_eq!(notes, [4, 3, 2, 1, 0, 1, 2, 1, 0]);

    let host = Host::new()
        .with_function_mut("again", |instance, n: i64| call(instance, "fib", n))
        .with_function("note", |_, _: i64| Ok(()));
    let instance = load(source, host);
    assert_eq!(failure(call(&instance, "fib", 3)).0, Cause::Misuse);
    assert_eq!(call(&instance, "fib", 2).unwrap(), 1);
}

/// Each must find its own memory again, however the other's call ended.
#[test]
fn a_function_of_the_host_calls_another_instance() {
    let inner = load(
        "memory: 1, 1 fun get(at: Int): Int { poke(0, 0, 500). return peek(toInt32(at), 0) }",
        Host::new(),
    );
    let source = "memory: 1, 1 extern fun other(at: Int): Int
        fun f(at: Int): Int { poke(0, 0, 7). found <- other(at). return found + peek(0, 0) }";
    let forgiving = load(
        source,
        Host::new().with_function("other", |_, at: i64| Ok(call(&inner, "get", at).unwrap_or(0))),
    );
    assert_eq!([0, 70_000].map(|at| call(&forgiving, "f", at).unwrap()), [507, 7]);
    let strict =
        load(source, Host::new().with_function("other", |_, at: i64| call(&inner, "get", at)));
    assert_eq!(
        failure(call(&strict, "f", 70_000)),
        (Cause::Trap, "out of bounds memory access in `get`".into())
    );
}

#[test]
fn the_host_reads_writes_and_grows_the_memory() {
    let source = "memory: 1, 3 extern fun shout(at, length: Int32): Unit
        fun f(at: Int): Int { shout(toInt32(at), 2). return toInt(memoryPages()) }
        fun more(pages: Int): Int { return toInt(growMemory(toInt32(pages))) }";
    let host = Host::new().with_function("shout", |instance, (at, length): (i32, i32)| {
        let memory = instance.memory().ok_or(CallError::host("there is no memory"))?;
        memory.write(at as u32, &memory.to_vec(at as u32, length as u32)?.to_ascii_uppercase())
    });
    let instance = load(source, host);
    let (memory, mut bytes) = (instance.memory().unwrap(), [0; 3]);
    assert_eq!(memory.grow(1), Some(1));
    memory.write(70_000, b"abc").unwrap();
    assert_eq!(call(&instance, "f", 70_000).unwrap(), 2);
    memory.read(70_000, &mut bytes).unwrap();
    assert_eq!(&bytes, b"ABc");
    assert_eq!(
        failure(call(&instance, "f", 131_071)),
        (Cause::Trap, "out of bounds memory access".into())
    );
    assert_eq!(call(&instance, "more", 1).unwrap(), 2);
    assert_eq!((memory.size(), memory.grow(1)), (3 << 16, None));
    assert_eq!(call(&instance, "f", 196_606).unwrap(), 3);
    assert!(memory.to_vec(u32::MAX, u32::MAX).is_err());
}
