//! The rules for all that stands outside functions: globals, data types and the `main` line.

use super::has_address;
use crate::{Base, Convention, Global, Program, Scalar, Type};

/// The error is the rule that is broken.
pub(super) fn check(program: &Program) -> Result<(), &'static str> {
    let require = |holds: bool, rule| if holds { Ok(()) } else { Err(rule) };
    let exists = |ty: Type| !matches!(ty, Type::Data(data) if program.data.get(data).is_none());
    let sizes = program.globals.values().iter().map(|global| global.size.saturating_add(64));
    require(sizes.fold(0, u64::saturating_add) <= Global::LIMIT, "the globals are too large")?;
    let names = (program.functions.values().iter().map(|function| &function.name))
        .chain(program.externs.values().iter().map(|declared| &declared.name))
        .chain(program.globals.values().iter().map(|global| &global.name));
    for name in names {
        let is_symbol = !name.is_empty() && !name.contains(char::is_control);
        require(is_symbol, "a name is empty, or holds a control character")?;
    }
    for data in program.data.values() {
        let unboxed = data.constructors.iter().filter(|each| each.fields.is_empty());
        let counted = unboxed.enumerate().all(|(at, each)| each.code as usize == at);
        require(counted, "the codes of constructors without fields must count from zero")?;
        let mut fields = data.constructors.iter().flat_map(|each| &each.fields);
        require(fields.all(|&ty| exists(ty)), "a field has an unknown type")?;
    }
    for (&id, contents) in &program.contents {
        let size = program.globals.get(id).map(|global| global.size);
        let length = contents.bytes.len() as u64;
        require(size.is_some_and(|size| length <= size), "a global is smaller than its contents")?;
        let mut end = 0;
        for &(offset, address) in &contents.addresses {
            let is_free = std::mem::replace(&mut end, u64::from(offset) + 8) <= offset.into();
            let exists = match address {
                Base::Global(id) => program.globals.get(id).is_some(),
                Base::Function(id) => program.functions.get(id).is_some_and(has_address),
                _ => false,
            };
            require(is_free && end <= length && exists, "an address does not fit its global")?;
        }
    }
    let is_empty = |id| program.data.get(id).is_some_and(|data| data.constructors.is_empty());
    require(program.scalars.iter().all(|row| is_empty(row.0)), "a scalar has constructors")?;
    let Some(main) = &program.main else { return Ok(()) };
    let mut earlier = main.params.iter().rev().skip(1);
    let is_last = earlier.all(|param| program.scalar(param.1) != Some(Scalar::Strings));
    require(is_last, "only the last parameter can take all the arguments")?;
    let function = program.functions.get(main.function).ok_or("the main function is missing")?;
    let types = main.params.iter().map(|&(_, ty)| ty);
    let fits = types.clone().map(Type::class).eq(function.params.iter().map(|reg| reg.class()))
        && (main.result == Type::Unit || function.result == Some(main.result.class()))
        && types.chain([main.result]).all(exists)
        && function.convention == Convention::Floey;
    require(fits, "the types on the `main` line do not fit the function")
}
