//! Which reads and writes can touch the same cell.

use floey_base::{IdVec, Prim};

use crate::{ArrayId, Atom, Atoms, Flow, Function, NodeId, Op, TypeId, Var};

/// The cells that an operation may touch.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Place {
    Anywhere,
    /// An element of an array; any element if there are no indices.
    Element(ArrayId, Atoms),
    /// The cell at `pointer`, or if not `exact`, any cell of its region.
    Cell {
        pointer: Var,
        ty: TypeId,
        exact: bool,
    },
}

/// A value as `base + index + offset`.
#[derive(Clone, Copy, Debug)]
struct Sum {
    base: Option<Var>,
    index: Option<Var>,
    offset: i64,
}

/// Where the region of a pointer comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Region {
    Allocated(Var),
    /// It existed before the function was called.
    Given,
    Unknown,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Addresses {
    values: IdVec<Var, (Sum, Region)>,
    typed: bool,
}

impl Addresses {
    /// `typed` promises that no cell is reached at two types.
    pub(super) fn new(function: &Function, flow: &Flow, typed: bool) -> Addresses {
        let opaque = |var: Var| (Sum { base: Some(var), index: None, offset: 0 }, Region::Unknown);
        let mut known = Addresses { values: function.vars.ids().map(opaque).collect(), typed };
        function[NodeId::ROOT]
            .params
            .iter()
            .for_each(|&param| known.values[param].1 = Region::Given);
        for assign in flow.order().flat_map(|node| &function[node].assigns) {
            let (own, _) = known.values[assign.var];
            known.values[assign.var] = match (assign.op, assign.args.as_slice()) {
                (Op::Prim(Prim::Alloc), _) => (own, Region::Allocated(assign.var)),
                (Op::Prim(Prim::IntAdd), &[a, b]) => (
                    known.shifted(a, b, 1).or(known.shifted(b, a, 1)).unwrap_or(own),
                    Region::Unknown,
                ),
                (Op::Prim(Prim::IntSub), &[a, b]) => {
                    (known.shifted(a, b, -1).unwrap_or(own), Region::Unknown)
                }
                (Op::Prim(Prim::Offset), &[Atom::Var(pointer), distance]) => {
                    let ((start, region), distance) = (known.values[pointer], known.sum(distance));
                    let offset = start.offset.wrapping_add(distance.offset);
                    let fits = start.index.is_none() || distance.base.is_none();
                    (
                        if fits {
                            Sum { index: start.index.or(distance.base), offset, ..start }
                        } else {
                            own
                        },
                        region,
                    )
                }
                _ => continue,
            };
        }
        known
    }

    fn sum(&self, atom: Atom) -> Sum {
        match atom {
            Atom::Var(var) => self.values[var].0,
            _ => Sum { base: None, index: None, offset: atom.as_int().unwrap_or(0) },
        }
    }

    fn shifted(&self, value: Atom, constant: Atom, sign: i64) -> Option<Sum> {
        let (distance, sum) = (constant.as_int()?.wrapping_mul(sign), self.sum(value));
        Some(Sum { offset: sum.offset.wrapping_add(distance), ..sum })
    }

    fn differ(&self, a: Atom, b: Atom) -> bool {
        let (a, b) = (self.sum(a), self.sum(b));
        a.base == b.base && a.index == b.index && a.offset != b.offset
    }

    pub(super) fn may_overlap(&self, a: &Place, b: &Place) -> bool {
        match (a, b) {
            (Place::Anywhere, _) | (_, Place::Anywhere) => true,
            (Place::Element(a, at), Place::Element(b, other)) => {
                a == b && !at.iter().zip(other).any(|(&i, &j)| self.differ(i, j))
            }
            (
                &Place::Cell { pointer: p, ty, exact },
                &Place::Cell { pointer: q, ty: other, exact: both },
            ) => {
                let apart = match (self.values[p].1, self.values[q].1) {
                    (Region::Allocated(a), Region::Allocated(b)) => a != b,
                    (Region::Allocated(_), Region::Given)
                    | (Region::Given, Region::Allocated(_)) => true,
                    _ => false,
                };
                !(apart
                    || self.typed && ty != other
                    || exact && both && self.differ(p.into(), q.into()))
            }
            _ => false,
        }
    }
}

impl Place {
    /// What an operation that reads or writes may touch.
    pub(super) fn of(function: &Function, op: Op, args: &[Atom]) -> Place {
        match (op, args) {
            (Op::Prim(Prim::Load | Prim::Store), &[Atom::Var(pointer), ..]) => {
                Place::Cell { pointer, ty: function.vars[pointer].ty, exact: true }
            }
            (Op::Get(access), indices) | (Op::Put(access), [indices @ .., _]) => {
                Place::Element(access.array, Atoms::from_slice(indices))
            }
            _ => Place::Anywhere,
        }
    }

    /// What may be touched over all iterations of a loop, in which some variables vary.
    pub(super) fn over_iterations(&self, varies: impl Fn(Var) -> bool) -> Place {
        match *self {
            Place::Element(array, ref at)
                if at.iter().any(|index| index.var().is_some_and(&varies)) =>
            {
                Place::Element(array, Atoms::new())
            }
            Place::Cell { pointer, ty, exact } => {
                Place::Cell { pointer, ty, exact: exact && !varies(pointer) }
            }
            _ => self.clone(),
        }
    }
}
