//! Makes the program from the checked routines: one function for each routine and each list of
//! types at which it is used.
//!
//! ```text
//! fun first(p: Pair a b): a        fun first(p: Pair Int Char): Int
//! … first(Pair(1, 'x')) …     →    fun first(p: Pair Real Real): Real
//! … first(Pair(0.5, 1.5)) …
//! ```

use floey_base::{Diagnostic, Id, IdSet, IdVec, Limit};
use floey_tree::{Atom, End, FuncId, Function, Op, Outcome, Program, Type, TypeId};
use hashbrown::HashMap;

use crate::checker::{Checker, RoutineId};
use crate::type_table::TypeTable;

/// Keeps every routine without type variables, used or not, in source order.
pub(crate) fn program(
    mut checker: Checker,
    main: Option<RoutineId>,
) -> Result<Program, Diagnostic> {
    let mut instances = Instances::default();
    let mut program = Program::default();
    for (id, routine) in checker.routines.iter() {
        if main == Some(id) {
            program.main = Some(instances.of(id, vec![TypeId::INT; routine.variables.len()]));
        } else if routine.variables.is_empty() || routine.template.exported {
            instances.of(id, routine.variables.clone());
        }
    }
    let kept = instances.wanted.len();
    let stored = checker.arrays.values_mut().iter_mut().flat_map(|array| &mut array.contents);
    for word in stored.filter_map(|atom| function_word(&checker.types, atom)) {
        let call = &checker.stored_functions[*word as usize];
        *word = instances.of(call.callee, call.types.clone()).index() as u64;
    }
    let mut takes_values = Vec::new();
    let mut is_made = IdSet::new(checker.routines.len());
    let mut copied = 0;
    while let Some((id, types)) =
        instances.wanted.get(FuncId::new(program.functions.len())).cloned()
    {
        let routine = &mut checker.routines[id];
        let mut function = if types.is_empty() {
            let emptied = Function::new(
                routine.template.name,
                Outcome::Branches(vec![]),
                routine.template.span,
            );
            std::mem::replace(&mut routine.template, emptied)
        } else {
            routine.template.clone()
        };
        function.exported &= program.functions.len() < kept;
        if !is_made.insert(id) {
            copied += function.vars.len() + function.size();
            if copied > Limit::Instances.most() {
                return Err(Limit::Instances.exceeded(function.span));
            }
        }

        let known = routine.variables.iter().copied().zip(types).collect();
        let mut substitution = Substitution { types: &mut checker.types, known, largest: 0 };
        let callees: Vec<FuncId> = (routine.calls.iter())
            .map(|call| {
                instances
                    .of(call.callee, call.types.iter().map(|&ty| substitution.apply(ty)).collect())
            })
            .collect();
        if rewrite(&mut function, &callees, &mut substitution) {
            takes_values.push(FuncId::new(program.functions.len()));
        }
        if substitution.largest > Limit::TypeSize.most() {
            return Err(Limit::TypeSize.exceeded(function.span));
        }
        program.functions.push(function);
    }
    program.decls.names = checker.names;
    program.decls.types = checker.types.types;
    program.decls.externs = checker.externs;
    program.decls.strings = checker.strings;
    program.decls.memory = checker.memory;
    let stored = checker.arrays.values_mut().iter_mut().flat_map(|array| &mut array.contents);
    stored.for_each(|atom| take_as_value(&mut program, atom));
    program.decls.arrays = checker.arrays;
    for id in takes_values {
        for node in program.functions[id].nodes.ids() {
            // A function may take itself as a value, so it must keep its parameters meanwhile.
            let mut changed = program.functions[id][node].clone();
            changed.each_operand_mut(|atom| take_as_value(&mut program, atom));
            program.functions[id][node] = changed;
        }
    }
    Ok(program)
}

/// The word of `atom`, if that is a function value.
fn function_word<'a>(types: &TypeTable, atom: &'a mut Atom) -> Option<&'a mut u64> {
    let Atom::Const(ty, word) = atom else { return None };
    types.types.signature(*ty).map(|_| word)
}

/// Replaces the index of a function by its value, which can be made only once the function is.
fn take_as_value(program: &mut Program, atom: &mut Atom) {
    if let Atom::Const(ty, index) = *atom
        && program.decls.types.signature(ty).is_some()
    {
        *atom = program.function_value(FuncId::new(index as usize)).unwrap_or(*atom);
    }
}

#[derive(Default)]
struct Instances {
    wanted: IdVec<FuncId, (RoutineId, Vec<TypeId>)>,
    ids: HashMap<(RoutineId, Vec<TypeId>), FuncId>,
}

impl Instances {
    fn of(&mut self, routine: RoutineId, types: Vec<TypeId>) -> FuncId {
        *self.ids.entry((routine, types)).or_insert_with_key(|key| self.wanted.push(key.clone()))
    }
}

struct Substitution<'a> {
    types: &'a mut TypeTable,
    known: HashMap<TypeId, TypeId>,
    /// The size of the largest type that it has made.
    largest: usize,
}

impl Substitution<'_> {
    /// A variable that only an entry mentions stands for no value that a run can make, so any type
    /// will do.
    fn apply(&mut self, ty: TypeId) -> TypeId {
        if !self.types.has_variables(ty) {
            return ty;
        } else if let Some(&known) = self.known.get(&ty) {
            return known;
        }
        let parts = self.types.parts(ty).to_vec();
        let parts: Box<[TypeId]> =
            crate::deeper(|| parts.iter().map(|&part| self.apply(part)).collect());
        let made = match self.types[ty] {
            Type::Data(data, _) => self.types.intern(Type::Data(data, parts)),
            Type::Function(_) => self.types.intern(Type::Function(parts)),
            Type::Ptr(_) => self.types.intern(Type::Ptr(parts[0])),
            _ => TypeId::INT,
        };
        self.largest = self.largest.max(self.types.size(made));
        self.known.insert(ty, made);
        made
    }
}

/// Tells whether the function takes any as values. Their words are then their indices.
fn rewrite(
    function: &mut Function,
    callees: &[FuncId],
    substitution: &mut Substitution<'_>,
) -> bool {
    let mut apply = |ty: &mut TypeId| *ty = substitution.apply(*ty);
    match &mut function.outcome {
        Outcome::Value(result) => apply(result),
        Outcome::Branches(branches) => {
            branches.iter_mut().flat_map(|branch| &mut branch.fields).for_each(&mut apply)
        }
    }
    function.vars.values_mut().iter_mut().for_each(|variable| apply(&mut variable.ty));
    let mut takes_values = false;
    for node in function.nodes.values_mut() {
        node.each_operand_mut(|atom| {
            if let Atom::Const(ty, _) | Atom::Undefined(ty) = atom {
                *ty = substitution.apply(*ty);
            }
            if let Some(word) = function_word(substitution.types, atom) {
                (*word, takes_values) = (callees[*word as usize].index() as u64, true);
            }
        });
        for assign in &mut node.assigns {
            if let Op::Call(callee) = &mut assign.op {
                *callee = callees[callee.index()];
            }
        }
        if let End::Control { callee, .. } | End::TailCall { callee, .. } = &mut node.end {
            *callee = callees[callee.index()];
        }
    }
    takes_values
}
