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

/// The seeds to try: the `usual` number, or as many as `FLOEY_SEEDS` says.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("FLOEY_SEEDS").map_or(usual, |count| count.parse().unwrap())
}
