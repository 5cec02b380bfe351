//! Words for the tests: edge values of integers and of both sizes of reals, and random ones.

use std::sync::LazyLock;

use fastrand::Rng;

/// On how many sets of words a claim is tried.
pub(crate) const ROUNDS: usize = 64;

/// The word of an unknown in one of those rounds. It is often that of another, or close to it.
pub(crate) fn of_unknown(number: usize, round: usize) -> u64 {
    static EDGES: LazyLock<Vec<u64>> = LazyLock::new(edges);
    let mut rng = Rng::with_seed((number * ROUNDS + round) as u64);
    match rng.u8(..8) {
        0 | 1 if number > 0 => of_unknown(rng.usize(..number), round),
        2 if number > 0 => {
            of_unknown(rng.usize(..number), round).wrapping_add_signed(rng.i64(-2..3))
        }
        3 => rng.u64(..3),
        _ => word(&mut rng, &EDGES),
    }
}

/// The words at which operations go wrong, if anywhere.
pub fn edges() -> Vec<u64> {
    let powers = [0, 5, 6, 7, 8, 15, 16, 31, 32, 63].map(|bit| 1_u64 << bit);
    let integers = powers.into_iter().flat_map(|it| [it - 1, it, it + 1, it.wrapping_neg()]);
    let large = [23, 24, 31, 52, 53, 63, 64].map(|power| f64::from(power).exp2());
    let large = large.into_iter().flat_map(|it| [it, it - 0.5, it.next_down()]);
    let small = [0.0, 5e-324, 0.3, 0.5, 1.0, 1.5, 2.5, f64::MAX, f64::INFINITY, f64::NAN];
    let reals = large.chain(small).flat_map(|it| [it, -it]);
    let reals = reals.flat_map(|it| [it.to_bits(), (it as f32).to_bits().into()]);
    let signalling = [0x7FF0_0000_0000_0001, 0x7F80_0001];
    integers.chain(reals).chain(signalling).collect()
}

/// One of the `edges`, or a random word.
pub fn word(rng: &mut Rng, edges: &[u64]) -> u64 {
    let edge = edges[rng.usize(..edges.len())];
    let real = (rng.f64() - 0.5) * f64::from(rng.u8(..70)).exp2();
    match rng.u8(..8) {
        0 => rng.u64(..),
        1 => (rng.i64(..) >> rng.u32(..64)).cast_unsigned(),
        2 => real.to_bits(),
        3 => (real as f32).to_bits().into(),
        4 => edge ^ edges[rng.usize(..edges.len())] << 32,
        _ => edge,
    }
}

/// Whether two words are the same reals, if one quiet NaN is as good as another.
pub fn are_same_reals(a: u64, b: u64) -> bool {
    let are_quiet = |a: u64, b: u64, nan: u64| a & b & nan == nan;
    let halves = [0, 32].map(|shift| ((a >> shift) as u32, (b >> shift) as u32));
    are_quiet(a, b, 0x7FF8 << 48)
        || halves.iter().all(|&(a, b)| a == b || are_quiet(a.into(), b.into(), 0x7FC0 << 16))
}
