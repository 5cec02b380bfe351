//! The check of all that is not code: globals, C functions, function values, exports and the start.

use floey_base::{Id, IdSet};
use floey_rtl::{self as rtl, Callee, Contents, GlobalId, Role, Scalar};
use floey_tree::{Dialect, Type, TypeId};
use hashbrown::HashSet;

use super::context::{Constant, Context, is_owned, signature, suits_c};
use super::layout::{Content, class, describes, result_class, size};
use super::{Checked, Flaw, require};

pub(super) fn check(context: &Context) -> Checked {
    globals(context)?;
    externs(context)?;
    function_values(context)?;
    exports(context)?;
    main(context)
}

fn globals(context: &Context) -> Checked {
    let (Context { code, layout, .. }, decls) = (context, &context.tree.decls);
    let expect = |id: GlobalId, size: u64, contents: Contents| match code.globals.get(id) {
        None => Err(Flaw::wrong("a global is missing")),
        Some(global) if global.size != size => {
            Err(Flaw::wrong(format!("the global `{}` has a wrong size", global.name)))
        }
        Some(global) if *code.contents.get(&id).unwrap_or(&Contents::default()) != contents => {
            Err(Flaw::wrong(format!("the global `{}` has wrong contents", global.name)))
        }
        Some(_) => Ok(()),
    };
    let expect_text = |id, text: &[u8]| expect(id, text.len() as u64 + 1, Contents::text(text));
    for (id, array) in decls.arrays.iter() {
        let (element, mut contents) = (size(array.element), Contents::default());
        for &atom in &array.contents {
            match context.constant(array.element, atom)? {
                Constant::Word(word) => contents.push(word, element as usize),
                Constant::Address(base) => contents.push_address(base),
            }
        }
        let bytes = array.sizes.iter().fold(element, |bytes, &size| bytes.saturating_mul(size));
        expect(GlobalId::new(id.index()), bytes, contents)?;
    }
    for (word, text) in (1..).zip(decls.strings.iter()) {
        expect_text(context.string(word), text)?;
    }
    if let Some(memory) = decls.memory {
        let mut state = Contents::default();
        [0, memory.pages, memory.most].into_iter().for_each(|word| state.push(word.into(), 8));
        expect(context.memory_state(), 24, state)?;
        expect_text(context.memory_message(), b"out of bounds memory access")?;
    }
    if layout.widest > 0 {
        expect(context.free_lists(), 8 * layout.widest as u64, Contents::default())?;
    }
    Ok(())
}

fn externs(context: &Context) -> Checked {
    let decls = &context.tree.decls;
    let expected = decls.externs.values().iter().map(|declared| rtl::Extern {
        name: decls.names[declared.name].into(),
        params: declared.params.iter().map(|param| class(param.1)).collect(),
        result: result_class(declared.result),
    });
    let are_same = expected.eq(context.code.externs.values().iter().cloned());
    require(are_same, "a C function is declared wrongly")
}

/// Whoever calls a value knows only its type, so all values of one type must be called alike.
fn function_values(context: &Context) -> Checked {
    let (tree, functions) = (context.tree, context.tree.function_values());
    let foreign: HashSet<&Type> = context.foreign.iter().map(|ty| &tree.decls.types[ty]).collect();
    for (word, &id) in &context.witness.values {
        let origin = context.origin(id).filter(|origin| functions.get(word) == Some(origin));
        let origin = origin.ok_or_else(|| Flaw::wrong("a function value is another function"))?;
        let function = &tree.functions[origin];
        let is_foreign = foreign.contains(&Type::Function(signature(function).collect()));
        let is_plain = |ty| !matches!(context.layout.content(ty), Content::Counted { .. });
        let fits = match context.role(Callee::Function(id)) {
            Some(Role::Wrapper) => is_foreign,
            Some(Role::Body(hints)) if !is_foreign => (function.params().iter())
                .all(|&param| is_owned(hints, param) || is_plain(function.vars[param].ty)),
            _ => false,
        };
        require(fits, "a function value is not called as the others of its type are")?;
    }
    Ok(())
}

fn exports(context: &Context) -> Checked {
    let Context { tree, code, .. } = context;
    let mut exported = IdSet::new(tree.functions.len());
    for (id, function) in code.functions.iter().filter(|(_, function)| function.exported) {
        let origin = context.origin(id).filter(|&origin| {
            let source = &tree.functions[origin];
            // Of two exports with one name, the later is numbered.
            let rest = function.name.strip_prefix(&tree.decls.names[source.name]);
            source.exported
                && matches!(context.role(Callee::Function(id)), Some(Role::Wrapper))
                && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        });
        let wrong = || Flaw::wrong(format!("the export `{}` is another function", function.name));
        exported.insert(origin.ok_or_else(wrong)?);
    }
    let is_due = |id| tree.functions[id].exported && suits_c(tree, &tree.functions[id]);
    let mut origins = code.functions.ids().filter_map(|id| context.origin(id));
    require(origins.all(|id| exported[id] || !is_due(id)), "an export is missing")
}

fn main(context: &Context) -> Checked {
    let (Context { tree, code, layout, .. }, decls) = (context, &context.tree.decls);
    let (Some(id), Some(main)) = (tree.main, &code.main) else {
        return require(tree.main.is_none() && code.main.is_none(), "only one side is a library");
    };
    let function = &tree.functions[id];
    let needs_start = decls.memory.is_some()
        || signature(function).any(|ty| ty == TypeId::REAL32)
        || context.is_untidy(function.result_type());
    let can_start = match context.role(Callee::Function(main.function)) {
        Some(Role::Body(_)) => !needs_start,
        role => matches!(role, Some(Role::Start)),
    };
    require(can_start && context.origin(main.function) == Some(id), "a run starts elsewhere")?;

    let count = function.params().len();
    let fits = |described, ty| describes(code, described, &decls.types, ty, layout.description(ty));
    let is_read = |(at, (ty, &(_, described))): (usize, (TypeId, &(String, rtl::Type)))| match ty {
        TypeId::REAL if decls.dialect == Dialect::Bril => described == rtl::Type::BrilReal,
        TypeId::BYTES => code.scalar(described) == Some(Scalar::String),
        _ if at + 1 == count && decls.types[ty] == Type::Ptr(TypeId::BYTES) => {
            code.scalar(described) == Some(Scalar::Strings)
        }
        _ => fits(described, ty),
    };
    let are_read = main.params.len() == count
        && signature(function).zip(&main.params).enumerate().all(is_read);
    require(are_read, "an argument of the main function is read as another type")?;
    require(fits(main.result, function.result_type()), "the result is printed as another type")
}
