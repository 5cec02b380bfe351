//! The typing rules of Tree. Operands are known to exist when these run.

use floey_base::{Prim, Sort};
use hashbrown::HashSet;
use smallvec::SmallVec;

use super::{Checked, known_type, require};
use crate::{
    Access, Assign, Atom, End, FuncId, Function, NodeId, Op, Outcome, Program, Type, TypeId, Types,
};

type TypeList = SmallVec<[TypeId; 8]>;

pub(super) fn constant(program: &Program, atom: Atom) -> Checked {
    let (Atom::Const(ty, _) | Atom::Undefined(ty)) = atom else { return Ok(()) };
    known_type(program, ty)?;
    let types = &program.decls.types;
    let fits = match (&types[ty], atom.word()) {
        (Type::Ptr(_), word) => word.is_none(),
        (Type::Variable(_), _) => false,
        (Type::Int | Type::Real, _) => true,
        (Type::Char, word) => {
            u32::try_from(word.unwrap_or(0)).ok().and_then(char::from_u32).is_some()
        }
        (Type::Bool | Type::Unit, word) => word.unwrap_or(0) < types.alternatives(ty) as u64,
        (Type::Data(..), None) => types.initial_word(ty).is_some(),
        (Type::Data(..), Some(tag)) => {
            types.constructors(ty).get(tag as usize).is_some_and(|each| each.fields.is_empty())
        }
    };
    require(fits, || format!("{atom:?} is not a value of its type"))
}

pub(super) fn assign(program: &Program, function: &Function, assign: &Assign) -> Checked {
    let types = &program.decls.types;
    let (found, ty) = (types_of(function, &assign.args), function.vars[assign.var].ty);
    let (needed, result) = match assign.op {
        Op::Copy => (TypeList::from_slice(&[ty]), ty),
        Op::Prim(prim) => primitive(types, prim, &found, ty)?,
        Op::Construct(tag) => {
            require(!found.is_empty(), || "a constructor without fields is a constant".into())?;
            return fields(types, ty, tag as usize, &found);
        }
        Op::Call(callee) => match signature(program, callee)? {
            (params, &Outcome::Value(result)) => (params, result),
            _ => return Err("a control operation is called as a function".into()),
        },
        Op::Extern(id) => {
            let callee = program.decls.externs.get(id).ok_or("the C function does not exist")?;
            (callee.params.iter().map(|param| param.1).collect(), callee.result)
        }
        Op::Get(access) => element(program, access)?,
        Op::Put(access) => {
            let (mut operands, element) = element(program, access)?;
            operands.push(element);
            (operands, TypeId::UNIT)
        }
    };
    same(program, "operand", &needed, &found)?;
    same(program, "result", &[result], &[ty])
}

pub(super) fn end(program: &Program, function: &Function, end: &End) -> Checked {
    let (types, found) = (&program.decls.types, types_of(function, end.operands()));
    let branch_count = |needed: usize| {
        let found = end.branches().len();
        require(found == needed, || format!("a decision has {found} branches, not {needed}"))
    };
    match (end, &function.outcome) {
        (End::Exit { target, .. }, _) => {
            same(program, "exit argument", &params(function, *target)?, &found)
        }
        (End::Case { branches, .. }, _) => {
            require(!branches.is_empty(), || "a `case` has no branch".into())?;
            branch_count(types.alternatives(found[0]))?;
            (branches.iter().enumerate()).try_for_each(|(tag, &branch)| {
                fields(types, found[0], tag, &params(function, branch)?)
            })
        }
        (End::Control { callee, branches, .. }, _) => {
            let (needed, Outcome::Branches(specs)) = signature(program, *callee)? else {
                return Err("a function is run as a control operation".into());
            };
            same(program, "argument", &needed, &found).and(branch_count(specs.len()))?;
            (specs.iter().zip(branches)).try_for_each(|(spec, &branch)| {
                same(program, "branch parameter", &spec.fields, &params(function, branch)?)
            })
        }
        (End::Return(_), &Outcome::Value(result)) => {
            same(program, "returned value", &[result], &found)
        }
        (End::TailCall { callee, .. }, Outcome::Value(_)) => {
            let (needed, outcome) = signature(program, *callee)?;
            require(*outcome == function.outcome, || "a tail call gives another type".into())?;
            same(program, "argument", &needed, &found)
        }
        (End::Leave { branch, .. }, Outcome::Branches(specs)) => {
            let spec =
                specs.get(*branch as usize).ok_or("the branch specification does not exist")?;
            same(program, "exit argument", &spec.fields, &found)
        }
        (End::Leave { .. }, _) => Err("a function leaves as a control operation does".into()),
        _ => Err("a control operation returns".into()),
    }
}

fn types_of(function: &Function, atoms: &[Atom]) -> TypeList {
    atoms.iter().map(|&atom| function.type_of(atom)).collect()
}

fn params(function: &Function, node: NodeId) -> Checked<TypeList> {
    let params = function.nodes.get(node).ok_or("the callee has no root")?.params.iter();
    let types = params.map(|&var| function.vars.get(var).map(|variable| variable.ty));
    types.collect::<Option<_>>().ok_or_else(|| "a parameter does not exist".into())
}

fn signature(program: &Program, callee: FuncId) -> Checked<(TypeList, &Outcome)> {
    let callee = program.functions.get(callee).ok_or("the callee does not exist")?;
    Ok((params(callee, NodeId::ROOT)?, &callee.outcome))
}

/// The types of the indices, and of an element.
fn element(program: &Program, access: Access) -> Checked<(TypeList, TypeId)> {
    let array = program.decls.arrays.get(access.array).ok_or("the array does not exist")?;
    Ok((array.sizes.iter().map(|_| TypeId::INT).collect(), array.element))
}

fn primitive(
    types: &Types,
    prim: Prim,
    found: &TypeList,
    result: TypeId,
) -> Checked<(TypeList, TypeId)> {
    let pointer = if prim == Prim::Alloc { Some(result) } else { found.first().copied() };
    let type_of = |sort| match (TypeId::of_sort(sort), pointer.map(|ty| (ty, &types[ty]))) {
        (Some(ty), _) => Ok(ty),
        (_, Some((ty, &Type::Ptr(pointee)))) => {
            Ok(if sort == Sort::Pointer { ty } else { pointee })
        }
        _ => Err(String::from("a pointer is needed")),
    };
    let needed = match prim.params() {
        [Sort::Many] => found.clone(),
        sorts => sorts.iter().map(|&sort| type_of(sort)).collect::<Checked<_>>()?,
    };
    Ok((needed, type_of(prim.result())?))
}

/// Checks that `found` are the field types of one constructor of `ty`.
fn fields(types: &Types, ty: TypeId, tag: usize, found: &[TypeId]) -> Checked {
    let wrong = || format!("these are not the fields of constructor {tag}");
    let Type::Data(data, arguments) = &types[ty] else {
        return require(found.is_empty() && tag < types.alternatives(ty), wrong);
    };
    let data = &types.data[*data];
    let declared = &data.constructors.get(tag).ok_or_else(wrong)?.fields;
    require(declared.len() == found.len(), wrong)?;
    let mut pending: SmallVec<[_; 8]> =
        declared.iter().copied().zip(found.iter().copied()).collect();
    let mut seen = HashSet::new();
    while let Some((declared, found)) = pending.pop() {
        let fits = match (&types[declared], types.contains(found).then(|| &types[found])) {
            _ if arguments.is_empty() => declared == found,
            (Type::Variable(name), _) => {
                data.variables.iter().zip(arguments).any(|pair| pair == (name, &found))
            }
            (Type::Data(left, parts), Some(Type::Data(right, others))) if left == right => {
                if !parts.is_empty() && seen.insert((declared, found)) {
                    pending.extend(parts.iter().copied().zip(others.iter().copied()));
                }
                true
            }
            _ => declared == found,
        };
        require(fits, wrong)?;
    }
    Ok(())
}

fn same(program: &Program, what: &str, needed: &[TypeId], found: &[TypeId]) -> Checked {
    require(needed.len() == found.len(), || {
        format!("{} {what}s, not {}", found.len(), needed.len())
    })?;
    let Some(at) = (0..needed.len()).find(|&at| needed[at] != found[at]) else { return Ok(()) };
    let [found, needed] = [found[at], needed[at]].map(|ty| {
        let types = &program.decls.types;
        match types.contains(ty).then(|| &types[ty]) {
            Some(Type::Data(data, _)) => {
                format!(
                    "{} ({ty:?})",
                    program.decls.names.get(types.data[*data].name).unwrap_or("?")
                )
            }
            Some(other) => format!("{other:?}"),
            None => format!("{ty:?}"),
        }
    });
    Err(format!("{what} {} has type {found}, not {needed}", at + 1))
}
