//! Guesses how a function follows another, from what both do and not from their names.
//!
//! Nothing here is trusted: each guess goes to the checker in [`cuts`], which decides.

mod functions;
mod guess;
mod inlining;
mod search;
mod variables;

use floey_tree::{FuncId, NodeId};

pub(super) use self::functions::pair_functions;
use self::search::{Preference, Search};
use super::cuts::{self, Pair};
use super::{PassCheck, Stop};

/// The steps that one search may take: so many, and more for each operation.
const FUEL: usize = 2_000_000;
const FUEL_PER_OPERATION: usize = 4_000;
/// All the searches for one function may together take so many times that.
const SEARCHES: usize = 4;
/// How often a search is made again with one more call unfolded.
const MOST_RETRIES: usize = 12;

/// Proves that function `id` of the output refines its source, or says where the first attempt failed.
pub(super) fn and_check(check: &PassCheck<'_>, id: FuncId) -> Result<(), (NodeId, Stop)> {
    let plain = Pair::new(check, id, &Default::default())?;
    let allowance = FUEL + FUEL_PER_OPERATION * (plain.source.size() + plain.target.size());
    let (mut left, mut objection) = (SEARCHES * allowance, None);
    // If it fails, it gives a call that is worth unfolding.
    let mut attempt = |pair: &Pair<'_>, preference| {
        let given = allowance.min(left).saturating_sub(pair.source.size() + pair.target.size());
        let mut fuel = given;
        let found = Search::new(pair, preference).run(&mut fuel);
        left -= given - fuel;
        let (failure, lone_call) = match found.map(|cuts| cuts::check(pair, &cuts, allowance)) {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(failure)) => (failure, None),
            Err(failure) => ((failure.node, failure.stop), failure.lone_call),
        };
        objection.get_or_insert(failure);
        Err(lone_call.filter(|_| left > 0 && pair.source.size() < inlining::largest(&plain)))
    };
    let unfoldings = inlining::guesses(&plain);
    for preference in [Preference::Symbolic, Preference::Direct, Preference::Near, Preference::Far]
    {
        for unfolding in &unfoldings {
            if Pair::new(check, id, unfolding).is_ok_and(|pair| attempt(&pair, preference).is_ok())
            {
                return Ok(());
            }
        }
    }
    let mut unfolding = unfoldings[0].clone();
    for _ in 0..MOST_RETRIES {
        match Pair::new(check, id, &unfolding).map(|pair| attempt(&pair, Preference::Direct)) {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(Some(site))) => unfolding.source.push(site),
            _ => break,
        }
    }
    // The first guess unfolds nothing in the target, so its nodes are those of the output.
    let objection = objection.filter(|(node, _)| plain.target.nodes.get(*node).is_some());
    Err(objection.unwrap_or((NodeId::ROOT, Stop::GaveUp("a call cannot be unfolded"))))
}
