//! Seeded property tests of the optimizer and its checker.

mod mutants;
mod mutation;
mod oracle;
mod reduction;
mod trials;
