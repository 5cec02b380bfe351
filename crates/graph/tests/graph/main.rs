//! Seeded property tests, on random graphs of which many are irreducible.

mod lattices;
mod shape;
mod solver;

use fastrand::Rng;

fn random_graph(rng: &mut Rng) -> Vec<Vec<usize>> {
    let count = rng.usize(1..16);
    let successors = |_| (0..rng.usize(0..4)).map(|_| rng.usize(0..count)).collect();
    (0..count).map(successors).collect()
}
