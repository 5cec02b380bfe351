//! Hash-consed terms for values, for memory, and for the output so far.

use std::hash::BuildHasher;
use std::ops::Index;

use floey_base::{IdVec, Prim, define_id};
use floey_tree::{Access, Atom, FuncId, NodeId, Op, TypeId, Var};
use hashbrown::{DefaultHashBuilder, HashTable};
use smallvec::SmallVec;

define_id! {
    /// A term is always younger than its parts.
    pub(super) struct Term;
}

pub(super) type Args = SmallVec<[Term; 4]>;

/// An operation, or a run of a control operation. Callees are those of the source program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Action {
    Op(Op),
    Control(FuncId),
}

impl Action {
    pub(super) const fn prim(prim: Prim) -> Action {
        Action::Op(Op::Prim(prim))
    }

    /// The same action with every index checked, which gives the same value.
    pub(super) fn checked(self) -> Action {
        match self {
            Action::Op(Op::Get(access)) => Action::Op(Op::Get(Access::checked(access.array))),
            Action::Op(Op::Put(access)) => Action::Op(Op::Put(Access::checked(access.array))),
            other => other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Const(u64),
    Undefined,
    /// Some value that is fixed when the target enters this node. Never shared.
    Unknown(NodeId),
    /// An action whose result depends on its arguments alone. A `Pure` read names just its place.
    Pure(Action),
    /// The first argument is the memory that is read.
    Read(Action),
    /// The first arguments are the memory and the output before, or `Unit` for one that plays no
    /// part. The term stands for the result, and for the memory and output that the action changes.
    Effect(Action),
    /// What branch `.0` of the argument carries in position `.1`.
    Field(u32, u32),
    /// The claim that the argument is not zero.
    NonZero,
}

/// A value as `base + index + offset`, and for a pointer the start of the chain of offsets.
#[derive(Clone, Copy, Debug)]
pub(super) struct Linear {
    pub(super) base: Option<Term>,
    pub(super) index: Option<Term>,
    pub(super) offset: u64,
    pub(super) root: Term,
}

#[derive(Clone, Debug)]
pub(super) struct Data {
    pub(super) kind: Kind,
    pub(super) ty: TypeId,
    pub(super) args: Args,
    pub(super) linear: Linear,
}

#[derive(Debug)]
pub(super) struct Terms {
    data: IdVec<Term, Data>,
    table: HashTable<(u64, Term)>,
    hasher: DefaultHashBuilder,
}

impl Index<Term> for Terms {
    type Output = Data;
    fn index(&self, term: Term) -> &Data {
        &self.data[term]
    }
}

impl Terms {
    pub(super) fn with_capacity(capacity: usize) -> Terms {
        let data = Vec::with_capacity(capacity).into();
        Terms {
            data,
            table: HashTable::with_capacity(capacity),
            hasher: DefaultHashBuilder::default(),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.data.len()
    }

    pub(super) fn unknown(&mut self, node: NodeId, ty: TypeId) -> Term {
        self.push(Kind::Unknown(node), ty, &[])
    }

    pub(super) fn constant(&mut self, ty: TypeId, word: u64) -> Term {
        self.intern(Kind::Const(word), ty, &[])
    }

    pub(super) fn int(&mut self, word: u64) -> Term {
        self.constant(TypeId::INT, word)
    }

    /// The term of an operand, given those of the variables.
    pub(super) fn of_atom(
        &mut self,
        atom: Atom,
        of_var: impl FnOnce(Var) -> Option<Term>,
    ) -> Option<Term> {
        match atom {
            Atom::Var(var) => of_var(var),
            Atom::Const(ty, word) => Some(self.constant(ty, word)),
            Atom::Undefined(ty) => Some(self.intern(Kind::Undefined, ty, &[])),
        }
    }

    /// The terms of some operands; `None` if a variable has none.
    #[inline]
    pub(super) fn of_atoms(
        &mut self,
        atoms: &[Atom],
        values: &IdVec<Var, Option<Term>>,
    ) -> Option<Args> {
        let mut terms = Args::new();
        for &atom in atoms {
            terms.push(self.of_atom(atom, |var| values[var])?);
        }
        Some(terms)
    }

    pub(super) fn word(&self, term: Term) -> Option<u64> {
        if let Kind::Const(word) = self[term].kind { Some(word) } else { None }
    }

    /// The primitive and the operands, if `term` is one; one operand stands twice.
    pub(super) fn as_prim(&self, term: Term) -> Option<(Prim, Term, Term)> {
        let Kind::Pure(Action::Op(Op::Prim(prim))) = self[term].kind else { return None };
        Some((prim, *self[term].args.first()?, *self[term].args.last()?))
    }

    /// A pure action. Constants are folded, and operands that may be exchanged are put in order.
    pub(super) fn pure(&mut self, action: Action, ty: TypeId, args: &[Term]) -> Term {
        match (action, args) {
            (Action::Op(Op::Copy), &[only]) => return only,
            (Action::Op(Op::Prim(prim)), _) => {
                let words = args
                    .first()
                    .zip(args.last())
                    .and_then(|(&a, &b)| Some([self.word(a)?, self.word(b)?]));
                if let Some(Ok(word)) = words.and_then(|words| prim.eval(words.get(..args.len())?))
                {
                    return self.constant(ty, word);
                }
                // A constant goes last.
                if let &[a, b] = args
                    && (self.word(a).is_some(), a) > (self.word(b).is_some(), b)
                    && let Some(swapped) = prim.swapped()
                {
                    return self.intern(Kind::Pure(Action::prim(swapped)), ty, &[b, a]);
                }
            }
            _ => {}
        }
        self.intern(Kind::Pure(action), ty, args)
    }

    pub(super) fn prim(&mut self, prim: Prim, a: Term, b: Term) -> Term {
        let ty = TypeId::of_sort(prim.result()).unwrap_or(self[a].ty);
        self.pure(Action::prim(prim), ty, &[a, b][..prim.params().len()])
    }

    pub(super) fn field(&mut self, subject: Term, tag: usize, position: usize, ty: TypeId) -> Term {
        match self[subject].kind {
            Kind::Pure(Action::Op(Op::Construct(built))) if built as usize == tag => {
                self[subject].args[position]
            }
            _ => self.intern(Kind::Field(tag as u32, position as u32), ty, &[subject]),
        }
    }

    pub(super) fn intern(&mut self, kind: Kind, ty: TypeId, args: &[Term]) -> Term {
        let detail = match kind {
            Kind::Const(word) => word,
            Kind::Pure(Action::Op(Op::Prim(prim))) => prim as u64,
            _ => self.hasher.hash_one(kind),
        };
        let mix = |hash: u64, arg: &Term| {
            (hash.rotate_left(26) ^ u64::from(arg.0)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let hash = self.hasher.hash_one(args.iter().fold(detail, mix));
        let is_it = |&(_, term): &(u64, Term)| {
            let data = &self.data[term];
            data.kind == kind && data.ty == ty && data.args[..] == *args
        };
        if let Some(&(_, term)) = self.table.find(hash, is_it) {
            return term;
        }
        let term = self.push(kind, ty, args);
        self.table.insert_unique(hash, (hash, term), |&(hash, _)| hash);
        term
    }

    fn push(&mut self, kind: Kind, ty: TypeId, args: &[Term]) -> Term {
        let term = floey_base::Id::new(self.data.len());
        let opaque = Linear { base: Some(term), index: None, offset: 0, root: term };
        let linear = match (kind, args) {
            (Kind::Const(offset), _) => Linear { base: None, offset, ..opaque },
            (Kind::Pure(Action::Op(Op::Prim(prim))), &[a, b]) => {
                let (a, b) = (self[a].linear, self[b].linear);
                match prim {
                    Prim::IntAdd if b.base.is_none() => {
                        Linear { offset: a.offset.wrapping_add(b.offset), ..a }
                    }
                    Prim::IntSub if b.base.is_none() => {
                        Linear { offset: a.offset.wrapping_sub(b.offset), ..a }
                    }
                    Prim::Offset if a.index.and(b.base).is_none() => Linear {
                        index: a.index.or(b.base),
                        offset: a.offset.wrapping_add(b.offset),
                        ..a
                    },
                    Prim::Offset => Linear { root: a.root, ..opaque },
                    _ => opaque,
                }
            }
            _ => opaque,
        };
        self.data.push(Data { kind, ty, args: Args::from_slice(args), linear })
    }
}
