//! The errors for what is valid somewhere, but not here.

use floey_base::{Diagnostic, Span};
use wasmparser::WasmFeatures;

/// WebAssembly 2.0 without SIMD, and tail calls.
pub(crate) const FEATURES: WasmFeatures =
    WasmFeatures::WASM2.difference(WasmFeatures::SIMD).union(WasmFeatures::TAIL_CALL);

const SIMD: (&str, &str) =
    ("SIMD", "compile with clang's `-mno-simd128`, or rustc's `-C target-feature=-simd128`");
const THREADS: (&str, &str) = (
    "threads",
    "compile without `-pthread` and with clang's `-mno-atomics`, or rustc's `-C target-feature=-atomics`",
);
const EXCEPTIONS: (&str, &str) = (
    "exceptions",
    "compile with clang's `-fno-exceptions` and without `-fwasm-exceptions`, or with rustc's `-C panic=abort`",
);
const GC: (&str, &str) = (
    "garbage collection (GC) and typed references",
    "compile for a linear memory, as clang's `--target=wasm32-wasi` does; `-mno-gc` turns them off",
);
const MEMORY64: (&str, &str) =
    ("64-bit memories", "compile with `--target=wasm32-wasi`, not `wasm64`");
const COMPONENTS: (&str, &str) =
    ("components", "compile a core module, with `--target=wasm32-wasip1` and not `wasm32-wasip2`");

/// Each proposal, with the words by which the validator speaks of it where it names no feature.
const PROPOSALS: [(WasmFeatures, &[&str], (&str, &str)); 9] = [
    (WasmFeatures::SIMD.union(WasmFeatures::RELAXED_SIMD), &["SIMD"], SIMD),
    (
        WasmFeatures::THREADS.union(WasmFeatures::SHARED_EVERYTHING_THREADS),
        &["threads", "shared"],
        THREADS,
    ),
    (WasmFeatures::EXCEPTIONS.union(WasmFeatures::LEGACY_EXCEPTIONS), &["exception"], EXCEPTIONS),
    (
        WasmFeatures::GC.union(WasmFeatures::FUNCTION_REFERENCES),
        &["gc ", "function references"],
        GC,
    ),
    (WasmFeatures::MEMORY64, &["memory64"], MEMORY64),
    (WasmFeatures::COMPONENT_MODEL, &["component"], COMPONENTS),
    (
        WasmFeatures::MULTI_MEMORY,
        &["multiple memories"],
        ("multiple memories", "compile with clang's `-mno-multimemory`"),
    ),
    (
        WasmFeatures::EXTENDED_CONST,
        &[],
        ("extended constant expressions", "compile with clang's `-mno-extended-const`"),
    ),
    (
        WasmFeatures::WIDE_ARITHMETIC,
        &[],
        ("wide arithmetic", "compile with clang's `-mno-wide-arithmetic`"),
    ),
];

/// The error for what the validator has refused. `within` names the function, if there is one.
pub(crate) fn invalid(error: &wasmparser::Error, span: Span, within: &str) -> Diagnostic {
    let is_meant =
        |(features, words, _): &&(WasmFeatures, &[&str], _)| match error.missing_wasm_feature() {
            Some(missing) => features.intersects(missing),
            None => {
                !error.message().contains('`')
                    && words.iter().any(|word| error.message().contains(word))
            }
        };
    match PROPOSALS.iter().find(is_meant) {
        Some(&(.., proposal)) => unsupported(proposal, span, within),
        // Some messages have a dump of bytes over several lines.
        None => Diagnostic::error(
            span,
            format!("{}{within}", error.message().split_whitespace().collect::<Vec<_>>().join(" ")),
        ),
    }
}

pub(crate) fn component(span: Span) -> Diagnostic {
    unsupported(COMPONENTS, span, "")
}

fn unsupported((name, help): (&str, &str), span: Span, within: &str) -> Diagnostic {
    Diagnostic::error(span, format!("the module uses {name}{within}, which Floey does not support"))
        .with_help(help)
}
