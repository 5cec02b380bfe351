//! The rules for everything but the code.

use floey_base::Id;

use super::{Checked, Constants, known_name, known_type, require};
use crate::{Atom, LinearMemory, Outcome, Program, Type, TypeId};

pub(super) fn check(program: &Program, constants: &Constants) -> Checked {
    let types = &program.decls.types;
    for ty in (0..types.count()).map(TypeId::new) {
        let fits = match &types[ty] {
            &Type::Ptr(pointee) => pointee < ty && types.is_scalar(pointee),
            Type::Function(parts) => !parts.is_empty() && parts.iter().all(|&part| part < ty),
            &Type::Number(sort) => TypeId::of_sort(sort) == Some(ty),
            Type::Data(data, arguments) => {
                arguments.iter().all(|&argument| argument < ty)
                    && types
                        .data
                        .get(*data)
                        .is_some_and(|data| data.variables.len() == arguments.len())
            }
            &Type::Variable(name) => known_name(program, name).is_ok(),
            _ => true,
        };
        require(fits, || format!("{:?} is not a type", types[ty]))?;
    }
    for data in types.data.values() {
        data.variables
            .iter()
            .chain([&data.name])
            .try_for_each(|&name| known_name(program, name))?;
        require(!data.constructors.is_empty(), || "a data type has no constructor".into())?;
        for constructor in &data.constructors {
            known_name(program, constructor.name)?;
            constructor.fields.iter().try_for_each(|&field| known_type(program, field))?;
        }
    }
    for array in program.decls.arrays.values() {
        known_name(program, array.name).and(known_type(program, array.element))?;
        require(!array.sizes.is_empty(), || "an array has no dimension".into())?;
        let has_start = types.initial_word(array.element).is_some();
        require(has_start, || "the elements of an array have no initial value".into())?;
        let length = array.sizes.iter().fold(1, |length: u64, &size| length.saturating_mul(size));
        require(array.contents.len() as u64 <= length, || "an array has too many contents".into())?;
        for &atom in &array.contents {
            let fits =
                matches!(atom, Atom::Const(ty, _) | Atom::Undefined(ty) if ty == array.element);
            require(fits, || format!("{atom:?} is no constant of its array's type"))?;
            constants.check(atom)?;
        }
    }
    for foreign in program.decls.externs.values() {
        known_name(program, foreign.name).and(known_type(program, foreign.result))?;
        for &(name, ty) in &foreign.params {
            known_name(program, name).and(known_type(program, ty))?;
        }
        let fits = foreign.params.iter().all(|param| types.is_foreign(param.1))
            && (foreign.result == TypeId::UNIT || types.is_foreign(foreign.result));
        require(fits, || "a C function takes or gives a type that C lacks".into())?;
        foreign.alias.into_iter().try_for_each(|alias| known_name(program, alias))?;
        let has_fixed = foreign.fixed.is_none_or(|fixed| fixed <= foreign.params.len());
        require(has_fixed, || "a C function lacks some of its fixed parameters".into())?;
    }
    let can_grow =
        |memory: LinearMemory| (memory.pages..=LinearMemory::MOST_PAGES).contains(&memory.most);
    require(program.decls.memory.is_none_or(can_grow), || "the memory has too many pages".into())?;
    let main = program.main.map(|main| program.functions.get(main).map(|main| &main.outcome));
    require(matches!(main, None | Some(Some(Outcome::Value(_)))), || {
        "`main` is not a function".into()
    })
}
