//! Seeded property tests of the optimizer and its checker.

mod aliasing;
mod claims;
mod identities;
mod insertions;
mod loops;
mod mutants;
mod mutation;
mod oracle;
mod reduction;
mod rewrites;
mod rtl_mutation;
mod trials;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod wasm;
