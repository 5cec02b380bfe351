//! Random WebAssembly against another engine.

use floey_fuzz::{try_wasm, wasm_module};
use floey_testgen::Choices;

#[test]
fn random_modules_agree_with_wasmi() {
    let mut returned = 0;
    for seed in 0..300 {
        let choices = &mut Choices::seeded(seed);
        returned += try_wasm(&wasm_module(choices), choices)
            .unwrap_or_else(|fault| panic!("seed {seed}: {fault}"));
    }
    assert!(returned > 150, "only {returned} calls returned");
}
