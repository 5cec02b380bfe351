//! Fuzzes the Floey parser.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| floey_fuzz_parsers::floey(bytes));
