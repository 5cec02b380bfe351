//! Guesses which function of one program each function of another comes from.

use floey_base::{IdVec, Name};
use floey_tree::{Atom, CallGraph, Flow, FuncId, Function, Op, Outcome, Program, TypeId};
use hashbrown::HashMap;

/// A function without a namesake is compared with so many others of its signature.
const MOST_RIVALS: usize = 256;

/// The source of each function of `after`, which is written with the declarations of `before`: the
/// main function for the main one, else one of the same name, else the one that is most alike.
/// `None` if some function is left without a source of its signature.
pub(in crate::tree) fn pair_functions(
    before: &Program,
    after: &Program,
) -> Option<IdVec<FuncId, FuncId>> {
    let mut sources: IdVec<FuncId, Option<FuncId>> = IdVec::filled(None, after.functions.len());
    let mains = after.main.zip(before.main);
    let others = |program: &Program| {
        let main = program.main.filter(|_| mains.is_some());
        program.functions.ids().filter(move |&id| Some(id) != main)
    };
    if let Some((ours, theirs)) = mains {
        let is_alike = signature(&after.functions[ours]) == signature(&before.functions[theirs]);
        sources[ours] = Some(is_alike.then_some(theirs)?);
    }
    let mut namesakes: HashMap<(Name, Signature), Vec<FuncId>> = HashMap::new();
    let key = |function: &Function| (function.name, signature(function));
    for id in others(before).rev() {
        namesakes.entry(key(&before.functions[id])).or_default().push(id);
    }
    for id in others(after) {
        sources[id] = namesakes.get_mut(&key(&after.functions[id])).and_then(Vec::pop);
    }
    let mut left: HashMap<Signature, Vec<(FuncId, Ingredients)>> = HashMap::new();
    for ((_, signature), ids) in namesakes {
        let described = ids.into_iter().map(|id| (id, ingredients(before, id)));
        left.entry(signature).or_default().extend(described);
    }
    // Of two that look the same, the one that is called first goes with the first.
    let (old_order, new_order) = (order_of_calls(before), order_of_calls(after));
    left.values_mut().for_each(|rivals| rivals.sort_by_key(|rival| old_order[rival.0]));
    let mut unpaired: Vec<FuncId> = sources.ids().filter(|&id| sources[id].is_none()).collect();
    unpaired.sort_by_key(|&id| new_order[id]);
    for farthest in [0, usize::MAX] {
        for &id in &unpaired {
            if sources[id].is_none() {
                let (rivals, ours) =
                    (left.get_mut(&signature(&after.functions[id]))?, ingredients(after, id));
                let distances =
                    rivals.iter().take(MOST_RIVALS).map(|rival| distance(&ours, &rival.1));
                let nearest = distances.zip(0..).min().filter(|it| it.0 <= farthest);
                sources[id] = nearest.map(|(_, index)| rivals.remove(index).0);
            }
        }
    }
    sources.values().iter().copied().collect()
}

/// When a walk of the calls from the main function first meets each function.
fn order_of_calls(program: &Program) -> IdVec<FuncId, usize> {
    let calls = CallGraph::new(program);
    let mut order = IdVec::filled(usize::MAX, program.functions.len());
    let mut pending: Vec<FuncId> = program.functions.ids().rev().chain(program.main).collect();
    for count in 0.. {
        let Some(id) = pending.pop() else { break };
        if order[id] == usize::MAX {
            order[id] = count;
            pending.extend(calls.callees(id).iter().rev());
        }
    }
    order
}

/// The types of the parameters, and of the result unless it is a control operation.
type Signature = (Vec<TypeId>, Option<TypeId>);

fn signature(function: &Function) -> Signature {
    let params = function.params().iter().map(|&param| function.vars[param].ty).collect();
    (params, matches!(function.outcome, Outcome::Value(_)).then(|| function.result_type()))
}

#[derive(PartialEq, Eq, Hash)]
enum Ingredient {
    Operation(Op),
    Constant(Atom),
    /// A call, by how many arguments it has, and whether the function calls itself.
    Call(usize, bool),
}

/// How often a function has each ingredient.
type Ingredients = HashMap<Ingredient, usize>;

fn ingredients(program: &Program, id: FuncId) -> Ingredients {
    let (function, mut counts) = (&program.functions[id], Ingredients::new());
    let mut add = |ingredient| *counts.entry(ingredient).or_default() += 1;
    for node in Flow::of(function).order().map(|node| &function[node]) {
        let ops = node.assigns.iter().map(|assign| assign.op);
        ops.filter(|op| !matches!(op, Op::Copy | Op::Call(_)))
            .for_each(|op| add(Ingredient::Operation(op)));
        for callee in node.callees() {
            add(Ingredient::Call(program.functions[callee].params().len(), callee == id));
        }
        node.each_operand(|atom| {
            if matches!(atom, Atom::Const(ty, _) if ty.is_number() || ty == TypeId::BOOL) {
                add(Ingredient::Constant(atom));
            }
        });
    }
    counts
}

fn distance(a: &Ingredients, b: &Ingredients) -> usize {
    let excess = |a: &Ingredients, b: &Ingredients| -> usize {
        a.iter().map(|(it, count)| count.saturating_sub(b.get(it).copied().unwrap_or(0))).sum()
    };
    excess(a, b) + excess(b, a)
}
