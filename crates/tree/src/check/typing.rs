//! The typing rules of Tree. Operands are known to exist when these run.

use floey_base::{Prim, Sort};
use hashbrown::HashSet;
use smallvec::SmallVec;

use super::{Checked, require};
use crate::{
    Access, Assign, Atom, End, FuncId, Function, NodeId, Op, Outcome, Program, Type, TypeId, Types,
};

type TypeList = SmallVec<[TypeId; 8]>;

pub(super) fn assign(program: &Program, function: &Function, assign: &Assign) -> Checked {
    let types = &program.decls.types;
    let (found, ty) = (types_of(function, &assign.args), function.vars[assign.var].ty);
    let (needed, result) = match assign.op {
        Op::Copy => (TypeList::from_slice(&[ty]), ty),
        Op::Prim(prim) => primitive(program, prim, &found, ty)?,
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

pub(super) fn signature(program: &Program, callee: FuncId) -> Checked<(TypeList, &Outcome)> {
    let callee = program.functions.get(callee).ok_or("the callee does not exist")?;
    Ok((params(callee, NodeId::ROOT)?, &callee.outcome))
}

/// The types of the indices, and of an element.
fn element(program: &Program, access: Access) -> Checked<(TypeList, TypeId)> {
    let array = program.decls.arrays.get(access.array).ok_or("the array does not exist")?;
    Ok((array.sizes.iter().map(|_| TypeId::INT).collect(), array.element))
}

/// The types that the operands and the result need, given those that they have.
fn primitive(
    program: &Program,
    prim: Prim,
    found: &TypeList,
    result: TypeId,
) -> Checked<(TypeList, TypeId)> {
    let types = &program.decls.types;
    let first = found.first().copied().unwrap_or(TypeId::UNIT);
    match prim {
        Prim::Apply => {
            let (params, result) = types.signature(first).ok_or("a function value is needed")?;
            return Ok(([first].iter().chain(params).copied().collect(), result));
        }
        Prim::Classify => {
            let subject = types.choice(result).ok_or("the result is not a tag")?.subject();
            return Ok((TypeList::from_slice(&[subject]), result));
        }
        Prim::Peek | Prim::Poke | Prim::MemoryAt | Prim::MemoryPages | Prim::GrowMemory => {
            require(program.decls.memory.is_some(), || "there is no memory".into())?;
        }
        _ => {}
    }
    let pointer = if matches!(prim, Prim::Alloc | Prim::Scratch) { result } else { first };
    let is_pointer = |ty: TypeId| matches!(types[ty], Type::Ptr(_));
    let is_function = |ty: TypeId| types.signature(ty).is_some();
    let type_of = |sort: Sort, own: TypeId| {
        let (needed, what) = match sort {
            Sort::Pointer => (is_pointer(pointer).then_some(pointer), "a pointer"),
            Sort::Pointee => (is_pointer(pointer).then(|| types[pointer].parts()[0]), "a pointer"),
            Sort::Integer => (own.is_integer().then_some(own), "an integer"),
            Sort::Number => (own.is_number().then_some(own), "a number"),
            Sort::Scalar => {
                let shared = if prim.result() == Sort::Scalar { result } else { own };
                (types.is_scalar(shared).then_some(shared), "a scalar")
            }
            Sort::Address if is_function(first) => (is_function(own).then_some(own), "a function"),
            Sort::Address => (is_pointer(own).then_some(own), "a pointer"),
            _ => (TypeId::of_sort(sort).or(Some(own)), ""),
        };
        needed.ok_or_else(|| format!("{what} is needed"))
    };
    let owns = found.iter().copied().chain(std::iter::repeat(TypeId::INT));
    let needed = match prim.params() {
        [Sort::Many] => found.clone(),
        sorts => {
            sorts.iter().zip(owns).map(|(&sort, own)| type_of(sort, own)).collect::<Checked<_>>()?
        }
    };
    Ok((needed, type_of(prim.result(), result)?))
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
            (general, Some(particular)) if have_one_form(general, particular) => {
                let (parts, others) = (general.parts(), particular.parts());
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

/// Whether two types differ at most in their parts.
fn have_one_form(a: &Type, b: &Type) -> bool {
    match (a, b) {
        (Type::Data(a, _), Type::Data(b, _)) => a == b,
        (Type::Function(a), Type::Function(b)) => a.len() == b.len(),
        (Type::Ptr(_), Type::Ptr(_)) => true,
        _ => false,
    }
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
