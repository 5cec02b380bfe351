//! What the checks of all functions share: both programs, and where things are in the Rtl.
//!
//! The globals are the arrays and the strings in their order, then the state of the linear memory and
//! the message of its trap, and last the free lists.

use floey_base::{Id, IdSet};
use floey_rtl::{self as rtl, Base, Callee, Correspondence, GlobalId, Machine, Role, Translation};
use floey_tree::{Atom, FuncId, Function, Outcome, Program, Type, TypeId, Var};

use super::layout::{Layout, in_register, is_narrow};
use super::{Checked, Flaw};

pub(super) struct Context<'a> {
    pub tree: &'a Program,
    pub code: &'a rtl::Program,
    pub witness: &'a Translation,
    pub machine: &'a Machine,
    pub layout: Layout,
    /// The types that C can see. A function value of such a type follows C's convention.
    pub foreign: IdSet<TypeId>,
}

/// What the Rtl has for an operand that is no variable.
pub(super) enum Constant {
    Word(u64),
    Address(Base),
}

impl<'a> Context<'a> {
    pub(super) fn new(
        tree: &'a Program,
        code: &'a rtl::Program,
        witness: &'a Translation,
        machine: &'a Machine,
    ) -> Checked<Context<'a>> {
        let layout = Layout::new(tree, code, &witness.data)?;
        Ok(Context { tree, code, witness, machine, layout, foreign: foreign_types(tree) })
    }

    /// The function of the Tree that `id` serves.
    pub(super) fn origin(&self, id: rtl::FuncId) -> Option<FuncId> {
        let origin = self.code.functions.get(id)?.origin?;
        (origin < self.tree.functions.len()).then(|| FuncId::new(origin))
    }

    pub(super) fn role(&self, callee: Callee) -> Option<&'a Role> {
        if let Callee::Function(id) = callee { self.witness.roles.get(id.index()) } else { None }
    }

    /// The hints of `callee`, if that is the code of `function`.
    pub(super) fn body(&self, callee: Callee, function: FuncId) -> Option<&'a Correspondence> {
        match (callee, self.role(callee)?) {
            (Callee::Function(id), Role::Body(hints)) if self.origin(id) == Some(function) => {
                Some(hints)
            }
            _ => None,
        }
    }

    /// Whether a function may return a `ty` with anything in the upper bits.
    pub(super) fn is_untidy(&self, ty: TypeId) -> bool {
        is_narrow(ty) && self.witness.untidy_results.contains(&ty.index())
    }

    /// The global of the string with this word.
    pub(super) fn string(&self, word: u64) -> GlobalId {
        GlobalId::new(self.tree.decls.arrays.len() + word as usize - 1)
    }

    /// The three words of the linear memory: where it starts, its pages, and the most it can have.
    pub(super) fn memory_state(&self) -> GlobalId {
        GlobalId::new(self.tree.decls.arrays.len() + self.tree.decls.strings.iter().len())
    }

    pub(super) fn memory_message(&self) -> GlobalId {
        GlobalId::new(self.memory_state().index() + 1)
    }

    /// A word for each size of cell, from one field up: the first free cell, or zero.
    pub(super) fn free_lists(&self) -> GlobalId {
        let for_memory = if self.tree.decls.memory.is_some() { 2 } else { 0 };
        GlobalId::new(self.memory_state().index() + for_memory)
    }

    /// The description of a data type.
    pub(super) fn data(&self, ty: TypeId) -> Checked<rtl::DataId> {
        self.layout.description(ty).ok_or_else(|| Flaw::undecided("a data type is not laid out"))
    }

    /// The number that stands for a constructor.
    pub(super) fn code_of(&self, ty: TypeId, tag: usize) -> Checked<u32> {
        Ok(self.code.data[self.data(ty)?].constructors[tag].code)
    }

    pub(super) fn constant(&self, ty: TypeId, atom: Atom) -> Checked<Constant> {
        Ok(Constant::Word(match (&self.tree.decls.types[ty], atom.word()) {
            // A tag is held as any word that takes its branch.
            (Type::Choice(choice), tag) => {
                in_register(choice.subject(), choice.example(tag.unwrap_or(0) as usize))
            }
            (_, None) => 0,
            (Type::Data(..), Some(tag)) => self.code_of(ty, tag as usize)?.into(),
            (Type::Ptr(_), Some(word)) => {
                return Ok(Constant::Address(Base::Global(self.string(word))));
            }
            (Type::Function(_), Some(word)) => {
                let id = self.witness.values.get(&word);
                let id = id.ok_or_else(|| Flaw::undecided("no hint gives a function value"))?;
                return Ok(Constant::Address(Base::Function(*id)));
            }
            (_, Some(word)) => in_register(ty, word),
        }))
    }
}

/// Whether the hints say that `var` holds a reference.
pub(super) fn is_owned(hints: &Correspondence, var: Var) -> bool {
    hints.owned.get(var.index()) == Some(&true)
}

/// The types of the parameters of `function`, and then that of its result.
pub(super) fn signature(function: &Function) -> impl Iterator<Item = TypeId> {
    let params = function.params().iter().map(|&param| function.vars[param].ty);
    params.chain([function.result_type()])
}

/// Whether C has all the types that `function` takes and gives.
pub(super) fn suits_c(tree: &Program, function: &Function) -> bool {
    let is_foreign = |ty| tree.decls.types.is_foreign(ty);
    matches!(function.outcome, Outcome::Value(ty) if ty == TypeId::UNIT || is_foreign(ty))
        && function.params().iter().all(|&param| is_foreign(function.vars[param].ty))
}

fn foreign_types(tree: &Program) -> IdSet<TypeId> {
    let exports = tree.functions.values().iter().filter(|it| it.exported && suits_c(tree, it));
    let mut pending: Vec<TypeId> = exports.flat_map(signature).collect();
    for declared in tree.decls.externs.values() {
        pending.extend(declared.params.iter().map(|param| param.1).chain([declared.result]));
    }
    let mut foreign = IdSet::new(tree.decls.types.count());
    while let Some(ty) = pending.pop() {
        if foreign.insert(ty) {
            pending.extend(tree.decls.types[ty].parts());
        }
    }
    foreign
}
