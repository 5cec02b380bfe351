//! Random WebAssembly from `wasm-smith`, as machine code against the `wasmi` interpreter.

use arbitrary::Unstructured;
use floey::embed::{CallError, Cause, Host, Module, ModuleInstance, StartError, Value};
use floey::optimizer::Level;
use floey::{Cpu, Options, Pipeline};
use floey_testgen::Choices;
use wasmi::{Engine, Extern, Linker, Store, TrapCode, Val, ValType};

use crate::Trial;

/// How many calls and rounds of loops a module makes before it traps. No stack is too small for that.
const FUEL: u32 = 400;

/// What one way into a module has given.
#[derive(Debug, PartialEq)]
enum Ending {
    /// The bits of each number, and whether each reference is other than null.
    Returned(Vec<u64>),
    Trapped(String),
}

/// A module that ends, imports nothing and exports everything.
pub fn wasm_module(choices: &mut Choices) -> Vec<u8> {
    let config = wasm_smith::Config {
        // Half of them would otherwise trap before they have done much.
        disallow_traps: choices.one_in(2),
        max_instructions: [30, 100, 600][choices.below(3)],
        min_types: 1,
        min_funcs: 1,
        max_funcs: 6,
        max_imports: 0,
        max_memories: 1,
        max_tables: 2,
        max_memory32_bytes: 3 << 16,
        max_table_elements: 50,
        max_data_segments: 3,
        max_element_segments: 3,
        memory_max_size_required: true,
        table_max_size_required: true,
        export_everything: true,
        canonicalize_nans: true,
        tail_call_enabled: true,
        simd_enabled: false,
        relaxed_simd_enabled: false,
        threads_enabled: false,
        shared_everything_threads_enabled: false,
        exceptions_enabled: false,
        gc_enabled: false,
        memory64_enabled: false,
        extended_const_enabled: false,
        wide_arithmetic_enabled: false,
        custom_page_sizes_enabled: false,
        ..wasm_smith::Config::default()
    };
    loop {
        let bytes: Vec<u8> = (0..6000).map(|_| choices.below(256) as u8).collect();
        if let Ok(mut module) =
            wasm_smith::Module::new(config.clone(), &mut Unstructured::new(&bytes))
            && module.ensure_termination(FUEL).is_ok()
        {
            return module.to_bytes();
        }
    }
}

/// Compiles `bytes` in one of several ways, checking each pass, and calls each export. The results, traps,
/// globals and memory must be those of the interpreter. Gives how many calls returned.
pub fn try_wasm(bytes: &[u8], choices: &mut Choices) -> Trial<usize> {
    let mut options = Options::default();
    options.level = [Level::O2, Level::O2, Level::O1, Level::O0][choices.below(4)];
    if choices.one_in(4) {
        options.passes = Some(["scan", "layout", "dispatch"].map(String::from).into());
    }
    (options.registers, options.require_proof) = (choices.one_in(4).then_some(4), true);
    options.cpu = choices.pick(&[Cpu::Baseline, Cpu::Native]);
    let module =
        Module::compile("random.wasm", bytes, &Default::default(), &Pipeline::default(), &options);
    let ours = module.map_err(|error| format!("compiling: {error}"))?.instantiate(Host::new());

    let engine = Engine::default();
    let (module, mut store) =
        (wasmi::Module::new(&engine, bytes).map_err(|it| it.to_string())?, Store::new(&engine, ()));
    let (ours, theirs) =
        match (ours, Linker::new(&engine).instantiate_and_start(&mut store, &module)) {
            (Ok(ours), Ok(theirs)) => (ours, theirs),
            (Err(StartError::Call(error)), Err(_)) if error.cause() == Cause::Trap => return Ok(0),
            (ours, theirs) => {
                return Err(format!(
                    "instantiating: {:?}, expected {:?}",
                    ours.err(),
                    theirs.err()
                ));
            }
        };
    let mut exports: Vec<(String, Extern)> =
        theirs.exports(&store).map(|it| (it.name().into(), it.into_extern())).collect();
    exports.sort_by(|a, b| a.0.cmp(&b.0));
    let mut returned = 0;
    for (name, function) in exports.iter().filter_map(|(name, it)| Some((name, it.into_func()?))) {
        let ty = function.ty(&store);
        let (own_args, args): (Vec<Value>, Vec<Val>) =
            ty.params().iter().map(|&ty| argument(ty, choices)).unzip();
        let mut results: Vec<Val> =
            ty.results().iter().map(|&ty| Val::default_for_ty(ty)).collect();
        let expected = match function.call(&mut store, &args, &mut results) {
            Ok(()) => Ending::Returned(results.iter().map(their_bits).collect()),
            Err(error) => Ending::Trapped(message(error.as_trap_code()).into()),
        };
        let found = ending(ours.call(name, &own_args), ty.results());
        if found != expected {
            return Err(format!(
                "results: `{name}` on {own_args:?} gave {found:?}, expected {expected:?}"
            ));
        }
        returned += usize::from(matches!(found, Ending::Returned(_)));
        exports
            .iter()
            .try_for_each(|(name, export)| compare_state(&ours, name, *export, &store))?;
    }
    Ok(returned)
}

fn argument(ty: ValType, choices: &mut Choices) -> (Value, Val) {
    let edges = [0, 1, 7, 1000, 65532, i32::MAX.into(), i32::MIN.into(), -1, i64::MIN];
    let number = edges[choices.below(edges.len())].wrapping_add(choices.below(3) as i64 - 1);
    let real = number as f64 / [1.0, 3.0, 1e-9][choices.below(3)];
    match ty {
        ValType::I32 => (Value::Int32(number as i32), Val::I32(number as i32)),
        ValType::I64 => (Value::Int(number), Val::I64(number)),
        ValType::F32 => (Value::Real32(real as f32), Val::F32((real as f32).into())),
        ValType::F64 => (Value::Real(real), Val::F64(real.into())),
        ValType::FuncRef => (Value::Int32(0), Val::default_for_ty(ty)),
        _ => (Value::Int(0), Val::default_for_ty(ty)),
    }
}

fn ending(outcome: Result<Vec<Value>, CallError>, types: &[ValType]) -> Ending {
    match outcome {
        Ok(values) => Ending::Returned(
            values.into_iter().zip(types).map(|(value, &ty)| own_bits(value, ty)).collect(),
        ),
        // The interpreter has one name for these two.
        Err(error) => Ending::Trapped(
            error.message().replace("undefined element", "out of bounds table access"),
        ),
    }
}

fn own_bits(value: Value, ty: ValType) -> u64 {
    let bits = match value {
        Value::Int32(number) => number.cast_unsigned().into(),
        Value::Int(number) => number.cast_unsigned(),
        Value::Real32(real) => real.to_bits().into(),
        Value::Real(real) => real.to_bits(),
        _ => u64::MAX,
    };
    if ty.is_ref() { (bits != 0).into() } else { bits }
}

fn their_bits(value: &Val) -> u64 {
    match value {
        Val::I32(number) => number.cast_unsigned().into(),
        Val::I64(number) => number.cast_unsigned(),
        Val::F32(real) => real.to_bits().into(),
        Val::F64(real) => real.to_bits(),
        Val::FuncRef(reference) => (!reference.is_null()).into(),
        Val::ExternRef(reference) => (!reference.is_null()).into(),
        Val::V128(_) => unreachable!("no module has SIMD"),
    }
}

fn message(trap: Option<TrapCode>) -> &'static str {
    match trap {
        Some(TrapCode::UnreachableCodeReached) => "unreachable",
        Some(TrapCode::MemoryOutOfBounds) => "out of bounds memory access",
        Some(TrapCode::TableOutOfBounds) => "out of bounds table access",
        Some(TrapCode::IndirectCallToNull) => "uninitialized element",
        Some(TrapCode::IntegerDivisionByZero) => "integer divide by zero",
        Some(TrapCode::IntegerOverflow) => "integer overflow",
        Some(TrapCode::BadConversionToInteger) => "invalid conversion to integer",
        Some(TrapCode::BadSignature) => "indirect call type mismatch",
        _ => "a failure of the interpreter",
    }
}

fn compare_state(ours: &ModuleInstance, name: &str, export: Extern, store: &Store<()>) -> Trial {
    let agrees = match export {
        Extern::Global(global) => {
            let expected = global.get(store);
            ours.global(name).map(|value| own_bits(value, expected.ty()))
                == Some(their_bits(&expected))
        }
        Extern::Memory(memory) => {
            let bytes = ours.memory().and_then(|it| it.to_vec(0, it.size() as u32).ok());
            bytes.as_deref() == Some(memory.data(store))
        }
        Extern::Table(_) | Extern::Func(_) => true,
    };
    if agrees { Ok(()) } else { Err(format!("state: the export `{name}` differs")) }
}
