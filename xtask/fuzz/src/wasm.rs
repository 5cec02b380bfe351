//! Fuzzes the reading of WebAssembly, binary and text.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| floey_fuzz_parsers::wasm(bytes));
