//! Makes two programs that were read separately comparable.

use floey_base::{Id, IdVec, Name};
use floey_tree::{
    Array, ArrayId, Atom, DataId, End, Extern, Flow, FuncId, Function, LinearMemory, NodeId, Op,
    Origin, Outcome, Program, Type, TypeId, Witness,
};
use hashbrown::HashMap;

use super::infer;

/// `after` written with the declarations of `before`, and with a witness in each function that
/// pairs the entries, loops and parameters of equal name. A function that has been renamed is paired
/// with the one most like it. `None` if `after` has a type, array, memory, C function or function that
/// `before` lacks, or declares differently. Both are well-formed.
pub fn align(before: &Program, after: &Program) -> Option<Program> {
    let mut aligned = Program::default();
    aligned.decls = before.decls.clone();
    let (old, new) = (&before.decls, &after.decls);
    let names: IdVec<Name, Name> = (0..new.names.count())
        .map(|name| aligned.decls.names.intern(&new.names[Name::new(name)]))
        .collect();
    let data: IdVec<DataId, DataId> =
        pair(new.types.data.values(), old.types.data.values(), |a| names[a.name], |b| b.name)?;
    let mut types: IdVec<TypeId, TypeId> = IdVec::new();
    for ty in (0..new.types.count()).map(TypeId::new) {
        types.push(aligned.decls.types.intern(match &new.types[ty] {
            Type::Ptr(pointee) => Type::Ptr(types[*pointee]),
            Type::Data(declared, arguments) => {
                Type::Data(data[*declared], arguments.iter().map(|&ty| types[ty]).collect())
            }
            Type::Function(parts) => Type::Function(parts.iter().map(|&ty| types[ty]).collect()),
            Type::Variable(name) => Type::Variable(names[*name]),
            scalar => scalar.clone(),
        }));
    }
    for (id, declared) in new.types.data.iter() {
        let other = &old.types.data[data[id]];
        let constructors = declared
            .constructors
            .iter()
            .map(|it| (names[it.name], it.fields.iter().map(|&ty| types[ty]).collect::<Vec<_>>()));
        let is_same = constructors
            .eq(other.constructors.iter().map(|it| (it.name, it.fields.clone())))
            && declared
                .variables
                .iter()
                .map(|&name| names[name])
                .eq(other.variables.iter().copied());
        is_same.then_some(())?;
    }
    let arrays: IdVec<_, _> = pair(
        new.arrays.values(),
        old.arrays.values(),
        |a| (names[a.name], a.sizes.clone(), types[a.element]),
        |b| (b.name, b.sizes.clone(), b.element),
    )?;
    let header = |declared: &Extern, name: Name, type_of: &dyn Fn(TypeId) -> TypeId| {
        let params: Vec<TypeId> = declared.params.iter().map(|param| type_of(param.1)).collect();
        (name, params, type_of(declared.result), declared.fixed)
    };
    let externs: IdVec<_, _> = pair(
        new.externs.values(),
        old.externs.values(),
        |a| header(a, names[a.name], &|ty| types[ty]),
        |b| header(b, b.name, &|ty| ty),
    )?;

    aligned.main = after.main;
    aligned.functions = after.functions.clone();
    for function in aligned.functions.values_mut() {
        translate(function, &names, &types, |op| match op {
            Op::Get(access) | Op::Put(access) => access.array = arrays[access.array],
            Op::Extern(foreign) => *foreign = externs[*foreign],
            _ => {}
        });
    }
    let sources = infer::pair_functions(before, &aligned)?;
    let strings: Vec<Atom> =
        new.strings.iter().map(|text| aligned.decls.strings.intern(text)).collect();
    let mut values = HashMap::new();
    for (word, id) in after.function_values() {
        values.insert(word, before.functions[sources[id]].value?);
    }
    // A constant whose type is translated already.
    let renumbered = |atom: Atom| match atom {
        Atom::Const(TypeId::BYTES, word) => strings[word as usize - 1],
        Atom::Const(ty, word) if aligned.decls.types.signature(ty).is_some() => {
            Atom::Const(ty, values[&word])
        }
        _ => atom,
    };
    for (id, function) in aligned.functions.iter_mut() {
        function.value = function.value.map(|word| values[&word]);
        for node in Flow::new(function).order() {
            function[node].each_operand_mut(|atom| *atom = renumbered(*atom));
        }
        function.witness =
            Some(Box::new(guess_witness(&before.functions[sources[id]], sources[id], function)));
    }
    let has_contents = |(id, array): (ArrayId, &Array)| {
        let contents = array.contents.iter().map(|&atom| renumbered(retyped(atom, &types)));
        contents.eq(old.arrays[arrays[id]].contents.iter().copied())
    };
    let pages = |memory: LinearMemory| (memory.pages, memory.most);
    let is_alike = old.dialect == new.dialect
        && old.memory.map(pages) == new.memory.map(pages)
        && new.arrays.iter().all(has_contents);
    is_alike.then_some(aligned)
}

fn retyped(atom: Atom, types: &IdVec<TypeId, TypeId>) -> Atom {
    match atom {
        Atom::Var(_) => atom,
        Atom::Const(ty, word) => Atom::Const(types[ty], word),
        Atom::Undefined(ty) => Atom::Undefined(types[ty]),
    }
}

/// For each of `ours`, the first of `theirs` with the same key that is not taken yet.
fn pair<T, Key: std::hash::Hash + Eq, I: Id>(
    ours: &[T],
    theirs: &[T],
    our_key: impl Fn(&T) -> Key,
    their_key: impl Fn(&T) -> Key,
) -> Option<IdVec<I, I>> {
    let mut free: HashMap<Key, Vec<I>> = HashMap::new();
    for (index, item) in theirs.iter().enumerate().rev() {
        free.entry(their_key(item)).or_default().push(I::new(index));
    }
    ours.iter().map(|item| free.get_mut(&our_key(item))?.pop()).collect()
}

fn translate(
    function: &mut Function,
    names: &IdVec<Name, Name>,
    types: &IdVec<TypeId, TypeId>,
    translate_op: impl Fn(&mut Op),
) {
    function.name = names[function.name];
    match &mut function.outcome {
        Outcome::Value(ty) => *ty = types[*ty],
        Outcome::Branches(branches) => {
            for branch in branches {
                branch.name = names[branch.name];
                branch.fields.iter_mut().for_each(|ty| *ty = types[*ty]);
            }
        }
    }
    for variable in function.vars.values_mut() {
        (variable.name, variable.ty) = (variable.name.map(|name| names[name]), types[variable.ty]);
    }
    for node in Flow::new(function).order() {
        let node = &mut function[node];
        node.label = node.label.map(|label| names[label]);
        node.assigns.iter_mut().for_each(|assign| translate_op(&mut assign.op));
        node.each_operand_mut(|atom| *atom = retyped(*atom, types));
    }
}

fn guess_witness(source: &Function, id: FuncId, target: &Function) -> Witness {
    let entries = |function: &Function| -> Vec<NodeId> {
        let flow = Flow::new(function);
        let is_entry = |node: &NodeId| {
            flow.is_join(*node)
                && flow
                    .predecessors(*node)
                    .all(|from| matches!(function[from].end, End::Exit { .. }))
        };
        flow.order().filter(is_entry).collect()
    };
    let mut witness = Witness::empty(id);
    witness.set_origin(NodeId::ROOT, Origin::Runs(NodeId::ROOT));
    let mut labelled: HashMap<Option<Name>, Vec<NodeId>> = HashMap::new();
    entries(source)
        .into_iter()
        .rev()
        .for_each(|node| labelled.entry(source[node].label).or_default().push(node));
    for node in entries(target) {
        let Some(origin) = labelled.get_mut(&target[node].label).and_then(Vec::pop) else {
            continue;
        };
        witness.set_origin(node, Origin::Runs(origin));
        let by_name: HashMap<_, _> =
            source[origin].params.iter().map(|&param| (source.vars[param].name, param)).collect();
        let is_as_long = source[origin].params.len() == target[node].params.len();
        for (position, &param) in target[node].params.iter().enumerate() {
            let named = target.vars[param].name.and_then(|name| by_name.get(&Some(name)).copied());
            witness.set_source_var(
                param,
                named.or(is_as_long.then(|| source[origin].params[position])),
            );
        }
    }
    witness
}
