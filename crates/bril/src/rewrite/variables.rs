//! The types that each name of a function can hold, found from what is assigned to it.

use floey_base::Name;
use hashbrown::HashMap;

use super::Writer;
use super::statement::{Gives, Statement};
use crate::module::{Function, Type};
use crate::opcode::Opcode;

/// How many types one name may hold.
const MOST_TYPES: usize = u16::BITS as usize;

/// The variable that holds a name's values of one type.
#[derive(Clone, Copy)]
pub(super) struct Version {
    pub ty: Type,
    pub variable: Name,
    /// If the name has other types too, a `bool` that tells whether it has this one now.
    pub flag: Option<Name>,
}

/// The versions of each name, in the order of first assignments. `None` if there are too many.
pub(super) fn versions(
    function: &Function,
    statements: &[Statement],
    out: &mut Writer<'_>,
) -> Option<Vec<(Name, Vec<Version>)>> {
    let mut solver = Solver::default();
    for statement in statements.iter().filter(|it| matches!(it.gives, Gives::Same | Gives::Pointee))
    {
        solver.readers.entry(statement.args[0].0).or_default().push(statement);
    }
    // A parameter's own type must come first, as its first version keeps its name.
    function.params.iter().try_for_each(|&(name, ty)| solver.note(name, ty))?;
    solver.spread()?;
    let assignments = || statements.iter().filter_map(|it| Some((it.dest?, it)));
    for (dest, statement) in assignments() {
        if let Gives::Always(ty) = statement.gives {
            solver.note(dest, ty)?;
        }
    }
    solver.spread()?;
    // What is only ever copied from a name without a value has the type that is written for it.
    for (dest, statement) in assignments().filter(|each| each.1.opcode != Opcode::Phi) {
        if let Some(ty) = statement.declared.filter(|_| !solver.types.contains_key(&dest)) {
            solver.note(dest, ty)?;
            solver.spread()?;
        }
    }

    let versions = solver.names.into_iter().map(|name| {
        let types = &solver.types[&name];
        let versions = types.iter().enumerate().map(|(position, &ty)| Version {
            ty,
            variable: if position == 0 { name } else { out.fresh_like(name) },
            flag: (types.len() > 1).then(|| out.fresh("is")),
        });
        (name, versions.collect())
    });
    Some(versions.collect())
}

#[derive(Default)]
struct Solver<'a> {
    /// The statements whose result depends on each name's type.
    readers: HashMap<Name, Vec<&'a Statement>>,
    types: HashMap<Name, Vec<Type>>,
    names: Vec<Name>,
    /// The types that have not yet been passed on to their readers.
    pending: Vec<(Name, Type)>,
}

impl Solver<'_> {
    /// Notes that `name` can hold `ty`. `None` if that is one type too many.
    fn note(&mut self, name: Name, ty: Type) -> Option<()> {
        let types = self.types.entry(name).or_default();
        if !types.contains(&ty) {
            self.names.extend(types.is_empty().then_some(name));
            types.push(ty);
            self.pending.push((name, ty));
        }
        (types.len() <= MOST_TYPES).then_some(())
    }

    /// Notes all that follows from what has been noted.
    fn spread(&mut self) -> Option<()> {
        while let Some((name, ty)) = self.pending.pop() {
            for reader in self.readers.get(&name).cloned().unwrap_or_default() {
                let result =
                    reader.gives.given(Some(ty)).filter(|_| reader.args[0].1.is_met_by(ty));
                if let Some((dest, result)) = reader.dest.zip(result) {
                    self.note(dest, result)?;
                }
            }
        }
        Some(())
    }
}
