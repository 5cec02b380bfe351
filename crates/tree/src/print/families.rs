//! Names for types and constructors.
//!
//! Local data types may share a constructor's name, and a program prints that name. So only the
//! constructors that are never printed can be renamed. Where two printed ones clash, the later type
//! is declared one *layer* further in, inside a function that wraps the rest of the program, and the
//! hidden constructors are reached through helper functions declared beside them.

use floey_base::{Id, IdSet, IdVec, Name};
use floey_graph::BitSet;
use hashbrown::HashMap;

use super::spelling::{BUILT_IN_TYPES, Taken, upper};
use super::survey::Survey;
use crate::{Program, Type, TypeId, Types};

/// `Bool`, `Unit` or a data type.
pub(super) struct Family {
    pub(super) name: String,
    pub(super) variables: Vec<Name>,
    pub(super) constructors: Vec<(String, Vec<TypeId>)>,
    pub(super) layer: usize,
    /// The `def` that decides on it, if its constructors are hidden. With a tag appended, the
    /// function that builds it.
    pub(super) helper: Option<String>,
}

impl Family {
    /// `Bool` and `Unit` come first.
    pub(super) const BUILT_IN: usize = 2;

    pub(super) fn index_of(types: &Types, ty: TypeId) -> Option<usize> {
        match types[ty] {
            Type::Bool => Some(0),
            Type::Unit => Some(1),
            Type::Data(data, _) => Some(Family::BUILT_IN + data.index()),
            _ => None,
        }
    }
}

/// Every family. Helper names start with `prefix`.
pub(super) fn families(program: &Program, survey: &Survey, prefix: &str) -> Vec<Family> {
    let (names, types) = (&program.decls.names, &program.decls.types);
    let family = |name, variables, constructors| Family {
        name,
        variables,
        constructors,
        layer: 0,
        helper: None,
    };
    let mut families = vec![
        family("Bool".into(), vec![], vec![("False".into(), vec![]), ("True".into(), vec![])]),
        family("Unit".into(), vec![], vec![("Unit".into(), vec![])]),
    ];
    let mut taken = Taken::default();
    let written = if survey.states_types { BUILT_IN_TYPES.len() } else { TypeId::INT32.index() };
    BUILT_IN_TYPES[..written].iter().chain(&["Ptr"]).for_each(|name| _ = taken.reserve(name));
    let wanted = types.data.values().iter().map(|data| upper(&names[data.name]));
    for (data, name) in types.data.values().iter().zip(taken.claim_all(wanted.collect())) {
        let constructors =
            data.constructors.iter().map(|each| (upper(&names[each.name]), each.fields.clone()));
        families.push(family(name, data.variables.clone(), constructors.collect()));
    }

    let outside = program.main.map_or(Vec::new(), |main| signature(&program.functions[main]));
    let needed_outside = mentioned(types, outside.clone()).iter().last().unwrap_or(0);
    let shown = [&survey.printed[..], &outside].concat();
    // A library has no main function to wrap, so its clashes can only be renamed.
    let mut keeps_names = mentioned(types, if program.main.is_some() { shown } else { vec![] });
    (0..Family::BUILT_IN).for_each(|family| keeps_names.insert(family));
    rename_constructors(&mut families, &keeps_names);
    assign_layers(types, &mut families, needed_outside, prefix);
    families
}

fn signature(function: &crate::Function) -> Vec<TypeId> {
    let result =
        if let crate::Outcome::Value(result) = function.outcome { Some(result) } else { None };
    function.params().iter().map(|&param| function.vars[param].ty).chain(result).collect()
}

/// The families that a value of one of the `pending` types can hold a value of.
fn mentioned(types: &Types, mut pending: Vec<TypeId>) -> BitSet {
    let mut found = BitSet::default();
    let mut seen = IdSet::new(types.count());
    while let Some(ty) = pending.pop() {
        if !seen.insert(ty) {
            continue;
        }
        pending.extend(types[ty].parts());
        if let Type::Data(data, _) = &types[ty] {
            let family = Family::BUILT_IN + data.index();
            if !found.contains(family) {
                found.insert(family);
                pending.extend(types.constructors(ty).iter().flat_map(|each| &each.fields));
            }
        }
    }
    found
}

fn rename_constructors(families: &mut [Family], keeps_names: &BitSet) {
    let (mut taken, mut renamable) = (Taken::default(), Vec::new());
    for (at, family) in families.iter_mut().enumerate() {
        for (name, _) in &mut family.constructors {
            if keeps_names.contains(at) {
                taken.reserve(name);
            } else {
                renamable.push(name);
            }
        }
    }
    let given = taken.claim_all(renamable.iter().map(|name| name.to_string()).collect());
    renamable.into_iter().zip(given).for_each(|(name, given)| *name = given);
}

/// Families up to `needed_outside` stay in the outermost layer.
fn assign_layers(types: &Types, families: &mut [Family], needed_outside: usize, prefix: &str) {
    let mut latest_family: IdVec<TypeId, usize> = IdVec::new();
    for ty in (0..types.count()).map(TypeId::new) {
        let parts = types[ty].parts();
        let own = Family::index_of(types, ty).unwrap_or(0);
        latest_family.push(parts.iter().map(|&part| latest_family[part]).fold(own, usize::max));
    }
    // A layer can start only at a family that no earlier one refers to or past.
    let (mut referred_to, mut cut, mut layer) = (needed_outside.max(1), 0, 0);
    let mut owners: HashMap<String, usize> = HashMap::new();
    for index in 0..families.len() {
        cut = if index > referred_to { index } else { cut };
        families[index].layer = layer;
        for (name, fields) in families[index].constructors.clone() {
            referred_to =
                fields.iter().map(|&field| latest_family[field]).fold(referred_to, usize::max);
            let Some(hidden) = owners.insert(name, index).filter(|&hidden| hidden < cut) else {
                continue;
            };
            if families[hidden].layer == layer {
                layer += 1;
                families[cut..=index].iter_mut().for_each(|family| family.layer = layer);
            }
            families[hidden].helper = Some(format!("{prefix}{}'", families[hidden].name));
        }
    }
}
