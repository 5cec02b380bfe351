//! Faults in the witness. It is never trusted, so none may get a wrong program proved, or cause a panic.

use floey_base::Id;
use floey_rtl::{BlockId, Class, FuncId, Kind, Program, Reg, Role, Translation};
use floey_testgen::Choices;

/// `witness` with a fault, most often in the hints for function `id`.
pub(crate) fn mutate(
    witness: &Translation,
    code: &Program,
    id: FuncId,
    choices: &mut Choices,
) -> Translation {
    let (mut witness, function) = (witness.clone(), &code.functions[id]);
    // Each may be just beyond what there is.
    let block = BlockId::new(choices.below(function.blocks.len() + 1));
    let reg = Reg::new(Kind::Pseudo, Class::Int, choices.below(function.pseudo_count + 1));
    let other = FuncId::new(choices.below(code.functions.len() + 1));
    match (choices.below(14), &mut witness.roles[id.index()]) {
        (0, _) => {
            change(&mut witness.data, Some(Id::new(choices.below(code.data.len() + 1))), choices)
        }
        (1, _) => witness.values.values_mut().for_each(|value| *value = other),
        (2, _) => witness.untidy_results = (0..choices.below(14)).collect(),
        (3, _) => witness.roles.swap(id.index(), other.index() % code.functions.len()),
        (4, role) => *role = choices.pick(&[Role::Wrapper, Role::Start, Role::Refill]),
        (5 | 6, Role::Body(hints)) => change(&mut hints.homes, Some(reg), choices),
        (7, Role::Body(hints)) => change(&mut hints.starts, Some(block), choices),
        (8, Role::Body(hints)) => change(&mut hints.decisions, Some(block), choices),
        (9, Role::Body(hints)) => hints.hole = choices.pick(&[None, Some(reg)]),
        (10, Role::Body(hints)) => change(&mut hints.deferred, Some(choices.below(3)), choices),
        (11, Role::Body(hints)) => hints.owned.fill(choices.one_in(2)),
        (_, Role::Body(hints)) => {
            // The first variables are the parameters, on which the callers rely.
            let at = choices.below(4);
            hints.owned.iter_mut().skip(at).take(1).for_each(|is_owned| *is_owned ^= true);
        }
        (5..8, Role::Release { give_up, .. }) => *give_up = block,
        (8..11, Role::Release { resume, .. }) => *resume = block,
        (_, Role::Release { waiting, .. }) => *waiting = reg,
        _ => witness.roles.truncate(id.index()),
    }
    witness
}

/// Replaces one of `hints`, exchanges two, or drops the last ones.
fn change<T>(hints: &mut Vec<Option<T>>, new: Option<T>, choices: &mut Choices) {
    let [one, other] = [(); 2].map(|()| choices.below(hints.len().max(1)));
    match choices.below(4) {
        _ if hints.is_empty() => {}
        0 => hints.truncate(one),
        1 => hints.swap(one, other),
        _ => hints[one] = new,
    }
}
