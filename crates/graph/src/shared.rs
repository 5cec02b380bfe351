//! Maps and sets whose copies share what they have in common.
//!
//! One state for each block, each as large as the function has registers, is quadratic. Here a
//! copy is free, and a join costs only as much as the two sides differ.

use std::fmt;
use std::rc::Rc;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// A map from small numbers in which every key starts with the default value.
#[derive(Clone, Default)]
pub struct SharedMap<T> {
    root: Link<T>,
    /// The levels of branches above the leaves.
    height: u32,
}

/// `None` stands for default values throughout.
type Link<T> = Option<Rc<Node<T>>>;

#[derive(Clone)]
enum Node<T> {
    Leaf([T; WIDTH]),
    Branch([Link<T>; WIDTH]),
}

/// What a merge makes of a value that meets the default value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unmatched {
    Keep,
    Drop,
}

impl<T: Clone + Default + PartialEq> SharedMap<T> {
    /// The value of `key`, unless it is the default.
    #[inline]
    pub fn get(&self, key: usize) -> Option<&T> {
        if key >> (BITS * self.height) >= WIDTH {
            return None;
        }
        let (mut node, mut level) = (self.root.as_deref()?, self.height);
        loop {
            match node {
                Node::Branch(links) => node = links[digit(key, level)].as_deref()?,
                Node::Leaf(values) => {
                    return Some(&values[digit(key, 0)]).filter(|value| **value != T::default());
                }
            }
            level -= 1;
        }
    }

    /// Gives `key` a new value.
    #[inline]
    pub fn set(&mut self, key: usize, value: T) {
        if self.get(key).map_or(value == T::default(), |old| *old == value) {
            return;
        }
        while key >> (BITS * self.height) >= WIDTH {
            self.raise();
        }
        set(&mut self.root, self.height, key, value);
    }

    /// Calls `visit` on each key that does not have the default value, in order.
    pub fn each(&self, mut visit: impl FnMut(usize, &T)) {
        self.each_unlike(&SharedMap::default(), |key, value, _| visit(key, value));
    }

    /// Calls `visit(key, ours, theirs)`, in order, wherever this map has a value other than the
    /// default and `other` does not have the same one.
    pub fn each_unlike(&self, other: &SharedMap<T>, mut visit: impl FnMut(usize, &T, &T)) {
        let height = self.height.max(other.height);
        each_unlike(&self.root_at(height), &other.root_at(height), 0, &mut visit);
    }

    /// Combines the values that differ, and says whether this map changed.
    pub(crate) fn merge(
        &mut self,
        other: &SharedMap<T>,
        unmatched: Unmatched,
        combine: impl Fn(&T, &T) -> T,
    ) -> bool {
        while self.height < other.height {
            self.raise();
        }
        let merged = merge(&self.root, &other.root_at(self.height), unmatched, &combine);
        self.root = merged.link;
        merged.unlike_ours
    }

    fn raise(&mut self) {
        self.root = self.root.take().map(|root| {
            let mut links = <[Link<T>; WIDTH]>::default();
            links[0] = Some(root);
            Rc::new(Node::Branch(links))
        });
        self.height += 1;
    }

    fn root_at(&self, height: u32) -> Link<T> {
        let mut raised = self.clone();
        (self.height..height).for_each(|_| raised.raise());
        raised.root
    }
}

#[inline]
fn digit(key: usize, level: u32) -> usize {
    key >> (BITS * level) & (WIDTH - 1)
}

fn same<T>(a: &Link<T>, b: &Link<T>) -> bool {
    a.as_ref().map(Rc::as_ptr) == b.as_ref().map(Rc::as_ptr)
}

fn set<T: Clone + Default + PartialEq>(link: &mut Link<T>, level: u32, key: usize, value: T) {
    let clears = value == T::default();
    let fresh = || match level {
        0 => Rc::new(Node::Leaf(Default::default())),
        _ => Rc::new(Node::Branch(Default::default())),
    };
    let node = Rc::make_mut(link.get_or_insert_with(fresh));
    match node {
        Node::Leaf(values) => values[digit(key, 0)] = value,
        Node::Branch(links) => set(&mut links[digit(key, level)], level - 1, key, value),
    }
    if clears && node.is_vacant() {
        *link = None;
    }
}

impl<T: Default + PartialEq> Node<T> {
    fn is_vacant(&self) -> bool {
        match self {
            Node::Leaf(values) => values.iter().all(|value| *value == T::default()),
            Node::Branch(links) => links.iter().all(Option::is_none),
        }
    }
}

fn each_unlike<T: Default + PartialEq>(
    ours: &Link<T>,
    theirs: &Link<T>,
    prefix: usize,
    visit: &mut impl FnMut(usize, &T, &T),
) {
    let Some(node) = ours.as_deref().filter(|_| !same(ours, theirs)) else { return };
    let absent = T::default();
    for at in 0..WIDTH {
        let key = prefix << BITS | at;
        match (node, theirs.as_deref()) {
            (Node::Branch(links), Some(Node::Branch(others))) => {
                each_unlike(&links[at], &others[at], key, visit);
            }
            (Node::Branch(links), _) => each_unlike(&links[at], &None, key, visit),
            (Node::Leaf(values), others) => {
                let other =
                    if let Some(Node::Leaf(others)) = others { &others[at] } else { &absent };
                if values[at] != absent && values[at] != *other {
                    visit(key, &values[at], other);
                }
            }
        }
    }
}

struct Merged<T> {
    link: Link<T>,
    unlike_ours: bool,
    unlike_theirs: bool,
}

/// A result equal to their side takes their node, so that the two share from then on.
fn merge<T: Clone + Default + PartialEq>(
    ours: &Link<T>,
    theirs: &Link<T>,
    unmatched: Unmatched,
    combine: &impl Fn(&T, &T) -> T,
) -> Merged<T> {
    let (mut unlike_ours, mut unlike_theirs) = (false, false);
    let node = match (ours.as_deref(), theirs.as_deref()) {
        _ if same(ours, theirs) => {
            return Merged { link: ours.clone(), unlike_ours, unlike_theirs };
        }
        (Some(Node::Leaf(a)), Some(Node::Leaf(b))) => Node::Leaf(std::array::from_fn(|at| {
            let value = if a[at] == b[at] { a[at].clone() } else { combine(&a[at], &b[at]) };
            unlike_ours |= value != a[at];
            unlike_theirs |= value != b[at];
            value
        })),
        (Some(Node::Branch(a)), Some(Node::Branch(b))) => Node::Branch(std::array::from_fn(|at| {
            let merged = merge(&a[at], &b[at], unmatched, combine);
            unlike_ours |= merged.unlike_ours;
            unlike_theirs |= merged.unlike_theirs;
            merged.link
        })),
        _ => {
            let link = ours.as_ref().or(theirs.as_ref()).filter(|_| unmatched == Unmatched::Keep);
            let link = link.cloned();
            return Merged {
                unlike_ours: !same(&link, ours),
                unlike_theirs: !same(&link, theirs),
                link,
            };
        }
    };
    let link = match (unlike_ours, unlike_theirs) {
        (_, false) => theirs.clone(),
        (false, true) => ours.clone(),
        (true, true) => (!node.is_vacant()).then(|| Rc::new(node)),
    };
    Merged { link, unlike_ours, unlike_theirs }
}

impl<T: Clone + Default + PartialEq> PartialEq for SharedMap<T> {
    fn eq(&self, other: &Self) -> bool {
        let mut equal = true;
        self.each_unlike(other, |_, _, _| equal = false);
        other.each_unlike(self, |_, _, _| equal = false);
        equal
    }
}

impl<T: Clone + Default + PartialEq + fmt::Debug> fmt::Debug for SharedMap<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = out.debug_map();
        self.each(|key, value| _ = map.entry(&key, value));
        map.finish()
    }
}

/// A set of small numbers. As a lattice it starts empty and joins by union.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SharedSet {
    pub(crate) words: SharedMap<u64>,
}

impl SharedSet {
    /// Whether `member` is in the set.
    #[inline]
    pub fn contains(&self, member: usize) -> bool {
        self.word(member) >> (member % 64) & 1 == 1
    }

    /// Adds `member`.
    #[inline]
    pub fn insert(&mut self, member: usize) {
        self.words.set(member / 64, self.word(member) | 1 << (member % 64));
    }

    /// Removes `member`.
    #[inline]
    pub fn remove(&mut self, member: usize) {
        self.words.set(member / 64, self.word(member) & !(1 << (member % 64)));
    }

    /// Calls `visit` on each member, in order.
    pub fn each(&self, visit: impl FnMut(usize)) {
        self.each_not_in(&SharedSet::default(), visit);
    }

    /// The members that `other` lacks.
    pub fn without(&self, other: &SharedSet) -> SharedSet {
        let mut words = SharedMap::default();
        self.words.each_unlike(&other.words, |word, ours, theirs| words.set(word, ours & !theirs));
        SharedSet { words }
    }

    /// How many members it has.
    pub fn count(&self) -> usize {
        let mut count = 0;
        self.words.each(|_, word| count += word.count_ones() as usize);
        count
    }

    /// Calls `visit` on each member that `other` lacks, in order.
    pub fn each_not_in(&self, other: &SharedSet, mut visit: impl FnMut(usize)) {
        self.words.each_unlike(&other.words, |word, ours, theirs| {
            let mut rest = ours & !theirs;
            while rest != 0 {
                visit(word * 64 + rest.trailing_zeros() as usize);
                rest &= rest - 1;
            }
        });
    }

    #[inline]
    fn word(&self, member: usize) -> u64 {
        self.words.get(member / 64).copied().unwrap_or(0)
    }
}

impl FromIterator<usize> for SharedSet {
    fn from_iter<Members: IntoIterator<Item = usize>>(members: Members) -> SharedSet {
        let mut set = SharedSet::default();
        members.into_iter().for_each(|member| set.insert(member));
        set
    }
}
