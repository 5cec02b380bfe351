//! Figures 5.1 to 5.7 of the thesis, written as they are printed: on copies of boxed trees, with
//! rollback. Two things are added. Values are compared after renaming, as section 5.2.2 asks, and
//! the root is not its own semi-essential, as in appendix B.

use floey_base::Span;
use floey_tree::{Assign, Atom, End, Function, Node, NodeId, Op, Outcome, TypeId, Var};

/// `q(t)`: what is decided.
#[derive(Clone, Debug, PartialEq)]
enum Question {
    Assign(Op, TypeId),
    Case,
    Control(floey_tree::FuncId),
}

#[derive(Clone, Debug, PartialEq)]
struct Head(Question, Vec<Atom>);

#[derive(Clone, Debug, PartialEq)]
enum Cexp {
    Leaf(End),
    Decision(Head, Vec<(Vec<Var>, Cexp)>),
}

/// `q(t){b(v)}`: a decision without what follows it.
type Structure = (Head, Vec<Vec<Var>>);
/// `(q(t), b(v))`
type Choice = (Head, usize, Vec<Atom>);

/// Reduces a function that has no entries and no loops.
pub(crate) fn reduce(function: &mut Function) {
    let tree = read(function, NodeId::ROOT, 0);
    let tree = reduction(repeat_reduce(function, &[], tree));
    function[NodeId::ROOT].assigns.clear();
    write(function, NodeId::ROOT, tree);
    function.restore_single_definitions();
}

/// Figure 5.1, with the constructors of section 5.1.5.
fn repeat_reduce(function: &Function, choices: &[Choice], cexp: Cexp) -> Cexp {
    let Cexp::Decision(head, mut branches) = cexp else { return cexp };
    let constant = match (&head.0, head.1.first()) {
        (Question::Case, Some(&Atom::Const(_, tag))) => Some((head.clone(), tag as usize, vec![])),
        _ => None,
    };
    if let Some((_, tag, values)) = choices.iter().chain(&constant).find(|choice| choice.0 == head)
    {
        let (vars, rest) = branches.swap_remove(*tag);
        return repeat_reduce(function, choices, substitute(rest, &vars, values));
    }
    let reduce_branch = |(tag, (vars, rest)): (usize, (Vec<Var>, Cexp))| {
        let mut choices = choices.to_vec();
        choices.push((head.clone(), tag, atoms(&vars)));
        match head.0 {
            Question::Assign(Op::Construct(built), _) => {
                choices.push((Head(Question::Case, atoms(&vars)), built as usize, head.1.clone()))
            }
            Question::Case => {
                let building =
                    Question::Assign(Op::Construct(tag as u32), function.type_of(head.1[0]));
                choices.push((Head(building, atoms(&vars)), 0, head.1.clone()));
            }
            _ => {}
        }
        (vars, repeat_reduce(function, &choices, rest))
    };
    let branches = branches.into_iter().enumerate().map(reduce_branch).collect();
    Cexp::Decision(head, branches)
}

/// Figure 5.3.
fn reduction(cexp: Cexp) -> Cexp {
    let Cexp::Decision(head, branches) = cexp else { return cexp };
    let reduced = Cexp::Decision(
        head,
        branches.into_iter().map(|(vars, rest)| (vars, reduction(rest))).collect(),
    );
    elimination_factor(&reduced).unwrap_or(reduced)
}

/// Figure 5.4.
fn get_semi_essentials(vars: &[Var], cexp: &Cexp) -> Vec<Structure> {
    let Cexp::Decision(head, branches) = cexp else { return vec![] };
    let is_free = atoms(vars).iter().all(|var| !head.1.contains(var));
    let own =
        is_free.then(|| (head.clone(), branches.iter().map(|(vars, _)| vars.clone()).collect()));
    own.into_iter().chain(semi_essentials_below(vars, branches)).collect()
}

fn semi_essentials_below(vars: &[Var], branches: &[(Vec<Var>, Cexp)]) -> Vec<Structure> {
    let each =
        branches.iter().map(|(bound, rest)| get_semi_essentials(&[vars, bound].concat(), rest));
    let intersect = |a: Vec<Structure>, b: Vec<Structure>| {
        a.into_iter().filter(|a| b.iter().any(|b| a.0 == b.0)).collect()
    };
    each.reduce(intersect).unwrap_or_default()
}

/// Figure 5.5.
fn pull_up((head, branches): &Structure, cexp: &Cexp) -> Vec<(Vec<Var>, Cexp)> {
    let branch = |(tag, vars): (usize, &Vec<Var>)| {
        (vars.clone(), branch_reduce(&(head.clone(), tag, atoms(vars)), cexp.clone()))
    };
    branches.iter().enumerate().map(branch).collect()
}

fn branch_reduce(choice: &Choice, cexp: Cexp) -> Cexp {
    let Cexp::Decision(head, mut branches) = cexp else { return cexp };
    if head == choice.0 {
        let (vars, rest) = branches.swap_remove(choice.1);
        return branch_reduce(choice, substitute(rest, &vars, &choice.2));
    }
    Cexp::Decision(
        head,
        branches.into_iter().map(|(vars, rest)| (vars, branch_reduce(choice, rest))).collect(),
    )
}

/// Figure 5.6.
fn idem_reduce(branches: &[(Vec<Var>, Cexp)]) -> Option<Cexp> {
    let first @ Cexp::Leaf(leaf) = &branches[0].1 else { return None };
    let is_same = |(vars, rest): &(Vec<Var>, Cexp)| {
        rest == first && atoms(vars).iter().all(|var| !leaf.operands().contains(var))
    };
    branches.iter().all(is_same).then(|| first.clone())
}

/// Figure 5.7. `None` is its `False`.
fn elimination_factor(cexp: &Cexp) -> Option<Cexp> {
    let Cexp::Decision(_, branches) = cexp else { return None };
    if let Some(reduced) = idem_reduce(branches) {
        return Some(reduced);
    }
    let semi_essential = semi_essentials_below(&[], branches).into_iter().next()?;
    let mut any = false;
    let mut pulled = pull_up(&semi_essential, cexp);
    for (_, rest) in &mut pulled {
        if let Some(factored) = elimination_factor(rest) {
            (*rest, any) = (factored, true);
        }
    }
    any.then_some(Cexp::Decision(semi_essential.0, pulled))
}

fn atoms(vars: &[Var]) -> Vec<Atom> {
    vars.iter().copied().map(Atom::Var).collect()
}

fn substitute(mut cexp: Cexp, vars: &[Var], values: &[Atom]) -> Cexp {
    let operands = match &mut cexp {
        Cexp::Leaf(end) => end.operands_mut(),
        Cexp::Decision(head, branches) => {
            *branches = std::mem::take(branches)
                .into_iter()
                .map(|(bound, rest)| (bound, substitute(rest, vars, values)))
                .collect();
            &mut head.1
        }
    };
    for atom in operands {
        *atom = vars
            .iter()
            .position(|&var| *atom == Atom::Var(var))
            .map_or(*atom, |position| values[position]);
    }
    cexp
}

/// The tree from assignment number `index` of `node` on.
fn read(function: &mut Function, node: NodeId, index: usize) -> Cexp {
    let assignment = |op, ty, args: &[Atom], var, rest| {
        Cexp::Decision(Head(Question::Assign(op, ty), args.to_vec()), vec![(vec![var], rest)])
    };
    if let Some(Assign { var, op, args, .. }) = function[node].assigns.get(index).cloned() {
        return assignment(op, function.vars[var].ty, &args, var, read(function, node, index + 1));
    }
    let end = function[node].end.clone();
    let question = match (&end, &function.outcome) {
        (End::Case { .. }, _) => Question::Case,
        (End::Control { callee, .. }, _) => Question::Control(*callee),
        (End::TailCall { callee, args }, &Outcome::Value(ty)) => {
            let result = function.add_var(None, ty, Span::NONE);
            return assignment(
                Op::Call(*callee),
                ty,
                args,
                result,
                Cexp::Leaf(End::Return(result.into())),
            );
        }
        (End::Exit { .. }, _) => panic!("the oracle takes no entries"),
        _ => return Cexp::Leaf(end),
    };
    let branches = end
        .branches()
        .iter()
        .map(|&branch| (function[branch].params.to_vec(), read(function, branch, 0)))
        .collect();
    Cexp::Decision(Head(question, end.operands().to_vec()), branches)
}

fn write(function: &mut Function, node: NodeId, cexp: Cexp) {
    let (Head(question, args), mut branches) = match cexp {
        Cexp::Leaf(end) => return function[node].end = end,
        Cexp::Decision(head, branches) => (head, branches),
    };
    if let Question::Assign(op, _) = question {
        let (vars, rest) = branches.remove(0);
        function[node].assigns.push(Assign {
            var: vars[0],
            op,
            args: args.into(),
            span: Span::NONE,
        });
        return write(function, node, rest);
    }
    let write_branch = |(vars, rest): (Vec<Var>, Cexp)| {
        let branch = function.nodes.push(Node::vacant());
        function[branch].params = vars.into();
        write(function, branch, rest);
        branch
    };
    let branches = branches.into_iter().map(write_branch).collect();
    function[node].end = match question {
        Question::Control(callee) => End::Control { callee, args: args.into(), branches },
        _ => End::Case { subject: args[0], branches },
    };
}
