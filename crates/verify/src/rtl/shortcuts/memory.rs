//! The loads and stores of some rounds, in a form that does not show the order of those that touch no
//! common byte: each names just the earlier stores that it may meet.

use hashbrown::{HashMap, HashSet};

use super::facts::{Facts, Span};
use super::terms::{Age, Atom, Term, Terms};

/// Some bytes at an address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub(super) address: Term,
    pub(super) size: u8,
    /// The address without its constant, and that.
    parts: (Term, u64),
}

impl Place {
    pub(super) fn new(terms: &mut Terms, address: Term, size: u8) -> Place {
        Place { address, size, parts: terms.split(address) }
    }
}

/// Says which places have no byte in common.
#[derive(Default)]
pub(super) struct Aliasing {
    /// For each access of the old round, all that it touches.
    spans: Vec<Option<Span>>,
    /// The accesses that touch each place.
    sites: HashMap<Place, Vec<usize>>,
    are_apart: HashMap<[usize; 2], bool>,
    /// For two addresses: each `e` and `n` such that their difference plus `e` is at least `n`, unsigned.
    windows: HashMap<[Term; 2], Vec<(u64, u64)>>,
}

impl Aliasing {
    /// `lanes` has the accesses of each round.
    pub(super) fn new(terms: &mut Terms, facts: &Facts, lanes: &[Vec<(Place, bool)>]) -> Aliasing {
        let mut aliasing = Aliasing::default();
        let sites = lanes.iter().map(Vec::len).min().unwrap_or(0);
        for (site, (first, _)) in lanes[0][..sites].iter().enumerate() {
            let addresses: Vec<Term> = lanes.iter().map(|lane| lane[site].0.address).collect();
            aliasing.spans.push(facts.span(terms, &addresses, first.size));
            lanes
                .iter()
                .for_each(|lane| aliasing.sites.entry(lane[site].0).or_default().push(site));
        }
        aliasing
    }

    /// Whether two accesses of the old round are apart, in whatever rounds they are made.
    pub(super) fn are_sites_apart(
        &mut self,
        terms: &mut Terms,
        facts: &Facts,
        sites: [usize; 2],
    ) -> bool {
        let spans = self.spans[sites[0]].zip(self.spans[sites[1]]);
        *self
            .are_apart
            .entry(sites)
            .or_insert_with(|| spans.is_some_and(|spans| facts.are_apart(terms, spans.into())))
    }

    pub(super) fn are_disjoint(
        &mut self,
        terms: &mut Terms,
        facts: &Facts,
        a: Place,
        b: Place,
    ) -> bool {
        let gap = b.parts.1.wrapping_sub(a.parts.1);
        if a.parts.0 == b.parts.0 {
            return gap >= a.size.into() && gap.wrapping_neg() >= b.size.into();
        }
        let [ours, theirs] =
            [a, b].map(|place| self.sites.get(&place).cloned().unwrap_or_default());
        ours.iter().any(|&site| {
            theirs.iter().any(|&other| self.are_sites_apart(terms, facts, [site, other]))
        }) || self.is_outside_window(terms, facts, a, b)
            || self.is_outside_window(terms, facts, b, a)
    }

    /// Whether a test has ruled out each distance from `a` to `b` at which they meet.
    fn is_outside_window(&mut self, terms: &mut Terms, facts: &Facts, a: Place, b: Place) -> bool {
        let windows = self.windows.entry([a.parts.0, b.parts.0]).or_insert_with(|| {
            let difference = terms.minus(b.parts.0, a.parts.0);
            let window = |[tested, least]: [Term; 2]| {
                let excess = terms.minus(tested, difference);
                terms.word(excess).zip(terms.word(least))
            };
            facts.lower_bounds().filter_map(window).collect()
        });
        windows.iter().any(|&(excess, least)| {
            let if_equal = excess.wrapping_add(a.parts.1).wrapping_sub(b.parts.1);
            if_equal >= u64::from(b.size - 1)
                && if_equal.checked_add(a.size.into()).is_some_and(|end| end <= least)
        })
    }
}

#[derive(Clone)]
struct Store {
    place: Place,
    name: Term,
    /// Whether a later access may have met it.
    is_met: bool,
}

/// What has been done to memory since some moment.
#[derive(Clone, Default)]
pub(super) struct Memory {
    /// That of what is loaded. With none, nothing is known of loads, and this only lists the accesses.
    age: Option<Age>,
    stores: Vec<Store>,
    /// Each with whether it is a store.
    pub(super) accesses: Vec<(Place, bool)>,
    /// In an arm of a [fork](super::forks): its stores and their values, which are made where the arms meet.
    pub(super) held_back: Option<Vec<(Place, Term)>>,
}

impl Memory {
    pub(super) fn new(age: Age) -> Memory {
        Memory { age: Some(age), ..Memory::default() }
    }

    /// Notes a load, or the store of a value. `are_disjoint` is as in [`Aliasing`].
    pub(super) fn access(
        &mut self,
        terms: &mut Terms,
        place: Place,
        stored: Option<Term>,
        mut are_disjoint: impl FnMut(&mut Terms, Place) -> bool,
    ) -> Term {
        if let Some((held_back, value)) = self.held_back.as_mut().zip(stored) {
            held_back.push((place, value));
            return value;
        }
        self.accesses.push((place, stored.is_some()));
        // A load might see a store that is held back.
        let is_current = self.held_back.as_ref().is_none_or(Vec::is_empty);
        let Some(age) = self.age.filter(|_| is_current) else { return terms.unknown() };
        // A store that is overwritten unseen is as if it had not been made.
        self.stores.retain(|store| stored.is_none() || store.is_met || store.place != place);
        let met =
            self.stores.iter_mut().filter(|store| !are_disjoint(terms, store.place)).map(|store| {
                store.is_met = true;
                store.name
            });
        let mut earlier: Vec<Term> = met.collect();
        earlier.sort_unstable();
        let Some(value) = stored else {
            return terms.atom(Atom::Load(age, place.size, place.address, earlier));
        };
        let value = terms.low(place.size, value);
        let name = terms.atom(Atom::Store(place.size, place.address, value, earlier));
        self.stores.push(Store { place, name, is_met: false });
        name
    }

    /// The places of the stores that `old` has and this lacks. `None` if this has a store that `old` lacks,
    /// or touches a place that `old` does not.
    pub(super) fn missing_from(&self, old: &Memory) -> Option<Vec<Place>> {
        let touched: HashSet<(Place, bool)> = old.accesses.iter().copied().collect();
        let [ours, theirs] = [self, old]
            .map(|it| it.stores.iter().map(|store| store.name).collect::<HashSet<Term>>());
        let missing =
            old.stores.iter().filter(|store| !ours.contains(&store.name)).map(|store| store.place);
        (ours.is_subset(&theirs) && self.accesses.iter().all(|it| touched.contains(it)))
            .then(|| missing.collect())
    }
}
