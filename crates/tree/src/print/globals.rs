//! The printed names of everything that is declared at the top level.

use floey_base::{Id, IdVec, Name};
use hashbrown::HashMap;

use super::families::{Family, families};
use super::spelling::{Taken, lower, written_type};
use super::survey::Survey;
use crate::{ArrayId, DataId, ExternId, FuncId, Program, TypeId};

/// A longer string is declared as a constant if it is used more than once.
const LONGEST_REPEATED: usize = 60;

pub(super) struct Globals<'a> {
    pub(super) program: &'a Program,
    pub(super) functions: IdVec<FuncId, String>,
    pub(super) arrays: IdVec<ArrayId, String>,
    pub(super) externs: IdVec<ExternId, String>,
    /// The strings that are declared as constants, by their words.
    pub(super) strings: HashMap<u64, String>,
    /// The functions that are values, by their words.
    pub(super) values: HashMap<u64, FuncId>,
    pub(super) families: Vec<Family>,
    /// Whether `False` and `True` name a constructor of the program that no helper can get round.
    pub(super) shadowed_bools: [bool; 2],
    /// See [`Survey::states_types`].
    pub(super) states_types: bool,
    /// See [`Survey::keeps_nan_bits`].
    pub(super) keeps_nan_bits: bool,
    /// The names that a variable would hide: those of constants and function values.
    pub(super) not_for_variables: Taken<'static>,
    /// The built-in functions whose names exported ones have, each with enough primes to be free.
    hidden_built_ins: HashMap<&'static str, String>,
    /// No other name starts with this.
    helper_prefix: String,
}

impl<'a> Globals<'a> {
    pub(super) fn new(program: &'a Program) -> Globals<'a> {
        let (decls, mut survey) = (&program.decls, Survey::new(program));
        let (mut taken, name_of) = (Taken::default(), |name: Name| lower(&decls.names[name]));
        let exports = program.functions.values().iter().filter(|function| function.exported);
        let hidden: Vec<&str> = exports
            .filter_map(|function| survey.built_ins.take(&*name_of(function.name)))
            .collect();
        survey.built_ins.iter().for_each(|name| _ = taken.reserve(name));

        // Names that the outside knows go first, so that they stay.
        let is_known = |id: FuncId| program.functions[id].exported || program.main == Some(id);
        let (mut order, others): (Vec<FuncId>, Vec<FuncId>) =
            program.functions.ids().partition(|&id| is_known(id));
        order.extend(others);
        let exported: hashbrown::HashSet<Name> = (order.iter().map(|&id| &program.functions[id]))
            .filter_map(|function| function.exported.then_some(function.name))
            .collect();
        let externs = decls.externs.values().iter().map(|foreign| {
            let name = foreign.alias.unwrap_or(foreign.name);
            name_of(name) + if exported.contains(&name) { "'" } else { "" }
        });
        let wanted = externs
            .chain(order.iter().map(|&id| name_of(program.functions[id].name)))
            .chain(decls.arrays.values().iter().map(|array| name_of(array.name)));
        let given = taken.claim_all(wanted.collect());
        let mut with_primes = |name: &str| {
            let mut primed = (1..).map(|primes| name.to_string() + &"'".repeat(primes));
            primed.find(|primed| taken.reserve(primed)).unwrap_or_default()
        };
        let hidden_built_ins = hidden.into_iter().map(|name| (name, with_primes(name))).collect();
        let repeated = (1..).zip(decls.strings.iter()).filter(|&(word, bytes)| {
            bytes.len() > LONGEST_REPEATED && survey.string_uses[word as usize] > 1
        });
        let strings: HashMap<_, _> =
            repeated.map(|(word, _)| (word, taken.numbered("text"))).collect();

        let primes = given.iter().filter_map(|name| name.strip_prefix("via"));
        let primes = primes.map(|rest| rest.len() - rest.trim_start_matches('\'').len() + 1).max();
        let helper_prefix = format!("via{}", "'".repeat(primes.unwrap_or(0)));
        let families = families(program, &survey, &helper_prefix);
        let outermost = families[Family::BUILT_IN..].iter().filter(|family| family.layer == 0);
        let shadowed_bools = ["False", "True"].map(|name| {
            outermost.clone().flat_map(|family| &family.constructors).any(|each| each.0 == name)
        });

        let mut given = given.into_iter();
        let externs = given.by_ref().take(decls.externs.len()).collect();
        let mut functions = IdVec::filled(String::new(), order.len());
        order.iter().zip(given.by_ref()).for_each(|(&id, name)| functions[id] = name);
        let values = program.function_values();
        let has_function_types = (0..decls.types.count())
            .any(|index| decls.types.signature(TypeId::new(index)).is_some());
        // A variable that holds a function also hides any function of its name from calls.
        let mut not_for_variables = if has_function_types { taken } else { Taken::default() };
        strings.values().for_each(|name| _ = not_for_variables.reserve(name));
        Globals {
            program,
            functions,
            arrays: given.collect(),
            externs,
            strings,
            values,
            families,
            shadowed_bools,
            states_types: survey.states_types,
            keeps_nan_bits: survey.keeps_nan_bits,
            not_for_variables,
            hidden_built_ins,
            helper_prefix,
        }
    }

    /// How the built-in function `name` is reached.
    pub(super) fn built_in(&self, name: &'static str) -> &str {
        self.hidden_built_ins.get(name).map_or(name, String::as_str)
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
