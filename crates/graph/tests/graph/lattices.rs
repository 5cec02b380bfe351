//! The semi-lattice laws, on every triple of a sample of each instance.

use std::collections::BTreeSet;
use std::fmt::Debug;

use fastrand::Rng;
use floey_graph::{BitSet, Facts, Flat, Lattice, RegisterMap, SharedSet};
use pretty_assertions::assert_eq;

const FLAT: [Flat<u8>; 4] = [Flat::Bottom, Flat::Just(1), Flat::Just(2), Flat::Top];
/// Near and far apart, so that maps of several heights meet.
const KEYS: [usize; 4] = [0, 5, 70, 40_000];

fn laws<L: Lattice + PartialEq + Debug>(elements: impl IntoIterator<Item = L>) {
    let elements: Vec<L> = elements.into_iter().collect();
    let join = |a: &L, b: &L| {
        let mut joined = a.clone();
        assert_eq!(joined.join(b), joined != *a, "{a:?} joined with {b:?} misreports a change");
        joined
    };
    for a in &elements {
        assert_eq!((&join(a, a), &join(&L::default(), a)), (a, a));
        for b in &elements {
            assert_eq!(join(a, b), join(b, a));
            assert_eq!(a.covers(b), join(a, b) == *a);
            for c in &elements {
                assert_eq!(join(&join(a, b), c), join(a, &join(b, c)));
            }
        }
    }
}

fn subsets(keys: [usize; 4]) -> impl Iterator<Item = impl Iterator<Item = usize>> {
    (0..16).map(move |bits| (0..4).filter(move |at| bits >> at & 1 == 1).map(move |at| keys[at]))
}

#[test]
fn lattice_laws() {
    let mut rng = Rng::with_seed(1);
    laws([false, true]);
    laws(FLAT);
    laws(FLAT.into_iter().flat_map(|flat| [(flat, false), (flat, true)]));
    laws(subsets([0, 5, 70, 200]).map(BitSet::from_iter));
    laws(subsets(KEYS).map(SharedSet::from_iter));
    laws(subsets(KEYS).map(|keys| {
        let mut map = RegisterMap::default();
        keys.for_each(|key| map.set(key, FLAT[rng.usize(0..4)]));
        map
    }));
    let facts = subsets(KEYS).map(|keys| {
        let mut facts = Facts::none();
        keys.for_each(|key| facts.set(key, Some(rng.bool())));
        facts
    });
    laws(facts.chain([Facts::default()]));
}

#[test]
fn shared_sets_behave_as_separate_ones() {
    let mut rng = Rng::with_seed(2);
    let mut sets = vec![(SharedSet::default(), BTreeSet::new()); 6];
    for _ in 0..5000 {
        let (other, other_model) = sets[rng.usize(0..6)].clone();
        let (set, model) = &mut sets[rng.usize(0..6)];
        let member = rng.usize(0..12).pow(rng.u32(1..6));
        match rng.u8(0..12) {
            0 => (*set, *model) = (other.clone(), other_model.clone()),
            1 => {
                assert_eq!(set.join(&other), !model.is_superset(&other_model));
                model.extend(&other_model);
            }
            2..6 => _ = (set.insert(member), model.insert(member)),
            _ => _ = (set.remove(member), model.remove(&member)),
        }
        let mut difference = Vec::new();
        set.each_not_in(&other, |member| difference.push(member));
        assert!(difference.iter().eq(model.difference(&other_model)));
        assert_eq!(set.without(&other), difference.iter().copied().collect());
        assert_eq!(set.count(), model.len());
        assert_eq!(set.contains(member), model.contains(&member));
    }
}
