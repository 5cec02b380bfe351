//! Which reads and writes can touch the same byte.

use floey_base::{IdVec, Prim};

use crate::{ArrayId, Atom, Atoms, Effects, Flow, Function, NodeId, Op, TypeId, Var};

/// What an operation may touch.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Place {
    Anywhere,
    /// An element of an array; any element if there are no indices.
    Element(ArrayId, Atoms),
    /// Bytes of the region of a pointer; any of them if this is `None`.
    Region(Var, Option<Bytes>),
    /// Bytes of the linear memory, from an address; any of them if this is `None`.
    Linear(Option<(Atom, Bytes)>),
    /// Nothing that a write to one of the above changes: a string, or the size of the linear memory.
    Elsewhere,
}

/// `size` bytes, which lie `distance` bytes after some address.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bytes {
    distance: Atom,
    size: u8,
}

/// A value as `base + index * scale + offset`. For a pointer, it counts bytes.
#[derive(Clone, Copy, Debug)]
struct Sum {
    base: Option<Var>,
    index: Option<(Var, u8)>,
    offset: i64,
}

impl Sum {
    /// This plus `scale` times an integer, if that has the form of a sum.
    fn plus(self, integer: Sum, scale: u8) -> Option<Sum> {
        let offset = self.offset.wrapping_add(integer.offset.wrapping_mul(scale.into()));
        let index = integer.base.map(|var| (var, scale));
        self.index.and(index).is_none().then(|| Sum { index: self.index.or(index), offset, ..self })
    }

    /// How far `other` lies after this, if that is a constant.
    fn distance_to(self, other: Sum) -> Option<i64> {
        let is_parallel = (self.base, self.index) == (other.base, other.index);
        is_parallel.then(|| other.offset.wrapping_sub(self.offset))
    }
}

/// Where the region of a pointer comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Region {
    /// From this `alloc` or `scratch`.
    Made(Var),
    /// It existed before the function was called.
    Given,
    /// A string, to which no write succeeds.
    Constant,
    Unknown,
}

#[derive(Clone, Copy, Debug)]
struct Value {
    sum: Sum,
    region: Region,
    /// For a pointer: its type, unless pointers of other types can reach its region.
    private: Option<TypeId>,
    cell_size: Option<u8>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Addresses {
    values: IdVec<Var, Value>,
    /// What [`Value::private`] is for a pointer into the linear memory.
    linear: Option<TypeId>,
}

impl Addresses {
    pub(super) fn new(function: &Function, flow: &Flow, effects: &Effects) -> Addresses {
        let private = |ty: TypeId| Some(ty).filter(|&ty| !effects.is_converted(ty));
        let opaque = |var: Var| Value {
            sum: Sum { base: Some(var), index: None, offset: 0 },
            region: Region::Unknown,
            private: private(function.vars[var].ty),
            cell_size: effects.cell_size(function.vars[var].ty),
        };
        let values = function.vars.ids().map(opaque).collect();
        let mut known = Addresses { values, linear: private(TypeId::BYTES) };
        for &param in &function[NodeId::ROOT].params {
            known.values[param].region = Region::Given;
        }
        for assign in flow.order().flat_map(|node| &function[node].assigns) {
            let Op::Prim(prim) = assign.op else { continue };
            let own = known.values[assign.var];
            let (sum, region) = match (prim, assign.args.as_slice()) {
                (Prim::Alloc | Prim::Scratch, _) => (None, Region::Made(assign.var)),
                (Prim::MemoryAt, _) => (None, Region::Given),
                (Prim::IntAdd | Prim::Int32Add, &[a, b]) => {
                    (known.shifted(a, b, 1).or(known.shifted(b, a, 1)), Region::Unknown)
                }
                (Prim::IntSub | Prim::Int32Sub, &[a, b]) => {
                    (known.shifted(a, b, -1), Region::Unknown)
                }
                (Prim::Offset, &[Atom::Var(pointer), cells]) => {
                    let Value { sum, region, .. } = known.values[pointer];
                    (own.cell_size.and_then(|size| sum.plus(known.sum(cells), size)), region)
                }
                (Prim::Cast, &[Atom::Var(pointer)]) => {
                    (Some(known.values[pointer].sum), known.values[pointer].region)
                }
                (Prim::Offset | Prim::Cast, [Atom::Const(..), ..]) => (None, Region::Constant),
                _ => continue,
            };
            known.values[assign.var] = Value { sum: sum.unwrap_or(own.sum), region, ..own };
        }
        known
    }

    /// Of an integer.
    fn sum(&self, atom: Atom) -> Sum {
        match atom {
            Atom::Var(var) => self.values[var].sum,
            _ => Sum { base: None, index: None, offset: atom.as_integer().unwrap_or(0) },
        }
    }

    fn shifted(&self, value: Atom, constant: Atom, sign: i64) -> Option<Sum> {
        let (distance, sum) = (constant.as_integer()?.wrapping_mul(sign), self.sum(value));
        Some(Sum { offset: sum.offset.wrapping_add(distance), ..sum })
    }

    /// What an operation that reads or writes may touch. It gives a value of type `result`.
    pub(super) fn place(
        &self,
        function: &Function,
        op: Op,
        result: TypeId,
        args: &[Atom],
    ) -> Place {
        let bytes = |distance: Atom, ty: TypeId| Bytes { distance, size: ty.size() as u8 };
        let through = |pointer: Atom, at: Option<Bytes>| match pointer {
            Atom::Var(var) if self.values[var].region != Region::Constant => Place::Region(var, at),
            Atom::Undefined(_) => Place::Anywhere,
            _ => Place::Elsewhere,
        };
        match (op, args) {
            (Op::Get(access), indices) | (Op::Put(access), [indices @ .., _]) => {
                Place::Element(access.array, Atoms::from_slice(indices))
            }
            (Op::Prim(Prim::Load | Prim::Store), &[pointer, ..]) => {
                let size = pointer.var().and_then(|var| self.values[var].cell_size);
                through(pointer, size.map(|size| Bytes { distance: Atom::int(0), size }))
            }
            (Op::Prim(Prim::LoadAt), &[pointer, at]) => through(pointer, Some(bytes(at, result))),
            (Op::Prim(Prim::StoreAt), &[pointer, at, value]) => {
                through(pointer, Some(bytes(at, function.type_of(value))))
            }
            // Only what these write matters, since they are never reused or moved.
            (Op::Prim(Prim::CopyBytes | Prim::FillBytes | Prim::ReadBytes), &[to, ..]) => {
                through(to, None)
            }
            (Op::Prim(Prim::Peek), &[address, at]) => {
                Place::Linear(Some((address, bytes(at, result))))
            }
            (Op::Prim(Prim::Poke), &[address, at, value]) => {
                Place::Linear(Some((address, bytes(at, function.type_of(value)))))
            }
            (Op::Prim(Prim::MemoryPages | Prim::MemoryAt), _) => Place::Elsewhere,
            _ => Place::Anywhere,
        }
    }

    pub(super) fn may_overlap(&self, a: &Place, b: &Place) -> bool {
        match (a, b) {
            (Place::Anywhere, _) | (_, Place::Anywhere) => true,
            (Place::Element(a, at), Place::Element(b, other)) => {
                let differ =
                    |(&i, &j)| self.sum(i).distance_to(self.sum(j)).is_some_and(|it| it != 0);
                a == b && !at.iter().zip(other).any(differ)
            }
            (&Place::Region(p, at), &Place::Region(q, other)) => {
                let (p, q) = (self.values[p], self.values[q]);
                let are_apart = match (p.region, q.region) {
                    (Region::Made(a), Region::Made(b)) => a != b,
                    (Region::Made(_), Region::Given) | (Region::Given, Region::Made(_)) => true,
                    _ => false,
                };
                let miss =
                    |(at, other)| self.miss((p.sum, at), (q.sum, other), |distance| distance);
                !are_apart && p.private == q.private && !at.zip(other).is_some_and(miss)
            }
            (&Place::Linear(Some((a, at))), &Place::Linear(Some((b, other)))) => {
                // Addresses wrap and the offset after them does not, so only 32 bits are known.
                !self.miss((self.sum(a), at), (self.sum(b), other), |it| i64::from(it as i32))
            }
            (Place::Linear(_), Place::Linear(_)) => true,
            (Place::Linear(_), &Place::Region(p, _)) | (&Place::Region(p, _), Place::Linear(_)) => {
                let Value { region, private, .. } = self.values[p];
                !matches!(region, Region::Made(_)) && private == self.linear
            }
            _ => false,
        }
    }

    /// Whether two runs of bytes surely have none in common. `nearest` gives the distance nearest to
    /// zero that the two may have.
    fn miss(&self, a: (Sum, Bytes), b: (Sum, Bytes), nearest: impl Fn(i64) -> i64) -> bool {
        let start = |(sum, bytes): (Sum, Bytes)| sum.plus(self.sum(bytes.distance), 1);
        let distance = start(a).zip(start(b)).and_then(|(a, b)| a.distance_to(b)).map(nearest);
        distance.is_some_and(|it| it >= a.1.size.into() || it <= -i64::from(b.1.size))
    }
}

impl Place {
    /// What may be touched over all iterations of a loop, in which some variables vary.
    pub(super) fn over_iterations(&self, varies: impl Fn(Var) -> bool) -> Place {
        let varies = |atom: Atom| atom.var().is_some_and(&varies);
        match *self {
            Place::Element(array, ref at) if at.iter().any(|&index| varies(index)) => {
                Place::Element(array, Atoms::new())
            }
            Place::Region(pointer, Some(at)) if varies(pointer.into()) || varies(at.distance) => {
                Place::Region(pointer, None)
            }
            Place::Linear(Some((address, at))) if varies(address) || varies(at.distance) => {
                Place::Linear(None)
            }
            _ => self.clone(),
        }
    }
}
