//! Hash-consed terms for values, for memory, and for the output so far.

use std::hash::BuildHasher;
use std::ops::Index;

use floey_base::{IdVec, Prim, Sort, define_id};
use floey_tree::{Access, Atom, FuncId, NodeId, Op, TypeId, Types, Var};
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
    /// The claim that the linear memory has room for a value of the term's type at the arguments.
    Inside,
}

/// A value as `base + index * scale + offset`, which for a pointer counts bytes. For a pointer, also
/// the start of its chain of offsets and casts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Linear {
    pub(super) base: Option<Term>,
    pub(super) index: Option<(Term, u64)>,
    pub(super) offset: u64,
    pub(super) root: Term,
}

impl Linear {
    /// This plus `scale` times an integer, unless that takes a second index.
    pub(super) fn plus(self, integer: Linear, scale: u64) -> Option<Linear> {
        let index = match (self.index, integer.base) {
            (Some(_), Some(_)) => return None,
            (index, base) => index.or(base.map(|base| (base, scale))),
        };
        let offset = self.offset.wrapping_add(integer.offset.wrapping_mul(scale));
        Some(Linear { index, offset, ..self })
    }

    /// `other - self`, if that is a constant.
    pub(super) fn gap_to(self, other: Linear) -> Option<u64> {
        let is_constant = self.base == other.base && self.index == other.index;
        is_constant.then(|| other.offset.wrapping_sub(self.offset))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Data {
    pub(super) kind: Kind,
    pub(super) ty: TypeId,
    pub(super) args: Args,
    pub(super) linear: Linear,
}

#[derive(Debug)]
pub(super) struct Terms<'a> {
    pub(super) types: &'a Types,
    data: IdVec<Term, Data>,
    table: HashTable<(u64, Term)>,
    hasher: DefaultHashBuilder,
}

impl Index<Term> for Terms<'_> {
    type Output = Data;
    fn index(&self, term: Term) -> &Data {
        &self.data[term]
    }
}

impl<'a> Terms<'a> {
    pub(super) fn new(types: &'a Types, capacity: usize) -> Terms<'a> {
        let data = Vec::with_capacity(capacity).into();
        Terms {
            types,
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

    /// The word of a constant that is an integer. That of a string or a function is only a name.
    pub(super) fn integer(&self, term: Term) -> Option<u64> {
        self.word(term).filter(|_| self[term].ty.is_integer())
    }

    /// The size of what a pointer of this type points to.
    pub(super) fn cell_size(&self, pointer: TypeId) -> u64 {
        self.types.size(self.types[pointer].parts()[0]) as u64
    }

    /// The primitive and its first and last operands, if `term` is one.
    pub(super) fn as_prim(&self, term: Term) -> Option<(Prim, Term, Term)> {
        let Kind::Pure(Action::Op(Op::Prim(prim))) = self[term].kind else { return None };
        Some((prim, *self[term].args.first()?, *self[term].args.last()?))
    }

    /// The same, if it makes a truth value from truth values.
    pub(super) fn as_logic(&self, term: Term) -> Option<(Prim, Term, Term)> {
        let is_logic = |prim: Prim| prim.result() == Sort::Bool && prim.params()[0] == Sort::Bool;
        self.as_prim(term).filter(|it| is_logic(it.0))
    }

    /// A pure action. Constants are folded, and operands that may be exchanged are put in order.
    pub(super) fn pure(&mut self, action: Action, ty: TypeId, args: &[Term]) -> Term {
        match (action, args) {
            (Action::Op(Op::Copy), &[only]) => return only,
            (Action::Op(Op::Prim(prim)), _) => {
                if let Some(value) = self.fold_without_table(prim, ty, args) {
                    return value;
                }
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

    /// What the table of primitives cannot compute, because it depends on types or on pointers.
    #[inline]
    fn fold_without_table(&mut self, prim: Prim, ty: TypeId, args: &[Term]) -> Option<Term> {
        let is_fixed = |term: Term| matches!(self[term].kind, Kind::Const(_) | Kind::Undefined);
        let truth = match (prim, args) {
            (Prim::Choose, &[_, a, b]) if a == b => return Some(a),
            (Prim::Choose, &[condition, a, b]) => {
                return Some(if self.word(condition)? == 1 { a } else { b });
            }
            (Prim::Classify, &[subject]) => {
                let tag = self.types.choice(ty)?.tag(self.word(subject)?);
                return Some(self.constant(ty, tag.into()));
            }
            (Prim::Cast, &[address])
                if let Some((Prim::Cast, original, _)) = self.as_prim(address) =>
            {
                return Some(self.pure(Action::prim(prim), ty, &[original]));
            }
            (_, &[same]) if self[same].ty == ty => {
                return (prim == Prim::Cast || prim.params() == [Sort::Integer]).then_some(same);
            }
            (Prim::IsNull, &[address]) => match self[address].kind {
                Kind::Undefined => true,
                Kind::Const(_)
                | Kind::Effect(Action::Op(Op::Prim(Prim::Alloc | Prim::Scratch))) => false,
                _ => return None,
            },
            (Prim::PointerEq, &[a, b]) if is_fixed(a) && is_fixed(b) => a == b,
            (Prim::PointerNe, &[a, b]) if is_fixed(a) && is_fixed(b) => a != b,
            _ => return None,
        };
        Some(self.constant(TypeId::BOOL, truth.into()))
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
            (Kind::Const(offset), _) if ty.is_integer() => Linear { base: None, offset, ..opaque },
            (Kind::Pure(Action::Op(Op::Prim(Prim::Cast))), &[address]) => self[address].linear,
            (Kind::Pure(Action::Op(Op::Prim(prim))), &[a, b]) => {
                let (a, b) = (self[a].linear, self[b].linear);
                match prim {
                    Prim::IntAdd | Prim::Int32Add if b.base.is_none() => {
                        Linear { offset: a.offset.wrapping_add(b.offset), ..a }
                    }
                    Prim::IntSub | Prim::Int32Sub if b.base.is_none() => {
                        Linear { offset: a.offset.wrapping_sub(b.offset), ..a }
                    }
                    Prim::Offset => {
                        a.plus(b, self.cell_size(ty)).unwrap_or(Linear { root: a.root, ..opaque })
                    }
                    _ => opaque,
                }
            }
            _ => opaque,
        };
        self.data.push(Data { kind, ty, args: Args::from_slice(args), linear })
    }
}
