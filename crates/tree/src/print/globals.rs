//! The printed names of everything that is declared at the top level.

use floey_base::{Id, IdVec, Name, Notation, Sort};
use floey_graph::Edges;

use super::families::{Family, families};
use super::spelling::{Taken, lower, written_type};
use crate::{ArrayId, Atom, DataId, ExternId, FuncId, NodeId, Op, Program, TypeId};

pub(super) struct Globals<'a> {
    pub(super) program: &'a Program,
    pub(super) functions: IdVec<FuncId, String>,
    pub(super) arrays: IdVec<ArrayId, String>,
    pub(super) externs: IdVec<ExternId, String>,
    pub(super) families: Vec<Family>,
    /// Whether `False` and `True` name a constructor of the program that no helper can get round.
    pub(super) shadowed_bools: [bool; 2],
    /// No other name starts with this.
    helper_prefix: String,
}

impl<'a> Globals<'a> {
    pub(super) fn new(program: &'a Program) -> Globals<'a> {
        let (decls, mut taken) = (&program.decls, Taken::default());
        let printed = survey(program, &mut taken);
        // Names that the outside knows go first, so that they stay.
        let mut order: Vec<FuncId> = program.functions.ids().collect();
        order.sort_by_key(|&id| !program.is_root(id));
        let wanted = (decls.externs.values().iter().map(|foreign| foreign.name))
            .chain(order.iter().map(|&id| program.functions[id].name))
            .chain(decls.arrays.values().iter().map(|array| array.name));
        let given = taken.claim_all(wanted.map(|name| lower(&decls.names[name])).collect());

        let primes = given.iter().filter_map(|name| name.strip_prefix("via"));
        let primes = primes.map(|rest| rest.len() - rest.trim_start_matches('\'').len() + 1).max();
        let helper_prefix = format!("via{}", "'".repeat(primes.unwrap_or(0)));
        let families = families(program, printed, &helper_prefix);
        let outermost = families[Family::BUILT_IN..].iter().filter(|family| family.layer == 0);
        let shadowed_bools = ["False", "True"].map(|name| {
            outermost.clone().flat_map(|family| &family.constructors).any(|each| each.0 == name)
        });

        let mut given = given.into_iter();
        let externs = given.by_ref().take(decls.externs.len()).collect();
        let mut functions = IdVec::filled(String::new(), order.len());
        order.iter().zip(given.by_ref()).for_each(|(&id, name)| functions[id] = name);
        Globals {
            program,
            functions,
            arrays: given.collect(),
            externs,
            families,
            shadowed_bools,
            helper_prefix,
        }
    }

    /// The function that holds the declarations of a layer.
    pub(super) fn layer_name(&self, layer: usize) -> String {
        format!("{}{layer}", self.helper_prefix)
    }

    pub(super) fn family_of(&self, ty: TypeId) -> Option<&Family> {
        Family::index_of(&self.program.decls.types, ty).map(|index| &self.families[index])
    }

    pub(super) fn type_variable(&self, name: Name) -> String {
        lower(&self.program.decls.names[name])
    }

    pub(super) fn type_text(&self, ty: TypeId) -> String {
        let data_name = |data: DataId| self.families[Family::BUILT_IN + data.index()].name.as_str();
        written_type(&self.program.decls, ty, data_name)
    }
}

/// Reserves the names of the built-in functions that the program calls, and gives the types of what
/// it prints.
fn survey(program: &Program, taken: &mut Taken) -> Vec<TypeId> {
    let mut printed = Vec::new();
    for function in program.functions.values() {
        for node in Edges::new(function).order().map(|node| &function[NodeId::new(node)]) {
            node.each_operand(|atom| {
                if let Atom::Undefined(_) = atom {
                    taken.reserve("null");
                }
            });
            for assign in &node.assigns {
                let Op::Prim(prim) = assign.op else { continue };
                let Notation::Call(name) = prim.notation() else { continue };
                taken.reserve(name);
                if prim.params() == [Sort::Many] {
                    printed.extend(assign.args.iter().map(|&arg| function.type_of(arg)));
                }
            }
        }
    }
    printed
}
