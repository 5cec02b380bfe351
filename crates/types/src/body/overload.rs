//! Which primitives an operator or a built-in function is, once the types are known.
//!
//! The walk writes the first primitive of each name. This puts in the one for the operands' type,
//! and the conversions that it needs:
//!
//! ```text
//! less <- a < b.       →      a1 <- toInt(a).  b1 <- toInt(b).  less <- a1 < b1.      (on bytes)
//! x <- toReal(n).      →      n1 <- toInt(n).  x <- toReal(n1).                       (on `Int32`)
//! ```

use floey_base::{Order, Prim, Sort};
use floey_tree::{Assign, Atom, Function, Op, TypeId};

use crate::built_in::is_conversion;

/// Stands for any conversion during the walk. The type of its variable tells the target.
pub(super) const CONVERSION: Prim = Prim::WrapInt;

pub(super) fn choose_primitives(function: &mut Function) {
    let mut conversions = Vec::new();
    for node in function.nodes.ids() {
        let mut assigns = std::mem::take(&mut function[node].assigns);
        for (position, assign) in assigns.iter_mut().enumerate() {
            let Some((prim, operand_type)) = choose(function, assign) else { continue };
            assign.op = prim.map_or(Op::Copy, Op::Prim);
            let Some(ty) = operand_type else { continue };
            for operand in &mut assign.args {
                let from = function.type_of(*operand);
                *operand = if let Some(word) = operand.word().and_then(|it| converted(it, from, ty))
                {
                    Atom::Const(ty, word)
                } else {
                    let var = function.add_var(None, ty, assign.span);
                    let prim = direct_conversion(from, ty).unwrap_or(CONVERSION);
                    conversions.push((position, Assign::prim(var, prim, &[*operand], assign.span)));
                    var.into()
                };
            }
        }
        if !conversions.is_empty() {
            conversions.extend(assigns.drain(..).enumerate());
            conversions.sort_by_key(|&(position, _)| position);
            assigns.extend(conversions.drain(..).map(|(_, assign)| assign));
        }
        function[node].assigns = assigns;
    }
}

/// The word of a constant after a conversion; `None` if there is no such conversion.
pub(super) fn converted(word: u64, from: TypeId, to: TypeId) -> Option<u64> {
    let (prim, by_way_of) = conversion(from, to)?;
    let word = by_way_of.map_or(Some(word), |middle| converted(word, from, middle))?;
    prim.map_or(Some(word), |prim| prim.eval(&[word])?.ok())
}

/// A primitive, or none for a copy; and the type to convert the operands to first, if any.
type Chosen = (Option<Prim>, Option<TypeId>);

/// `None` if the assignment is right as it stands.
fn choose(function: &Function, assign: &Assign) -> Option<Chosen> {
    let Op::Prim(prim) = assign.op else { return None };
    let ty = function.type_of(*assign.args.first()?);
    let is_storage = ty.is_integer() && ty != TypeId::INT && ty != TypeId::INT32;
    match prim.relation() {
        _ if prim == CONVERSION => conversion(ty, function.vars[assign.var].ty),
        _ if prim == Prim::Classify && is_storage => Some((Some(prim), Some(TypeId::INT))),
        Some((_, comparison)) if is_storage => {
            let order = if ty == TypeId::UINT64 { Order::Unsigned } else { Order::Natural };
            Some((Prim::relating(Sort::Int, order, comparison), Some(TypeId::INT)))
        }
        _ if prim.params().first().copied() == ty.sort() => None,
        Some((order, comparison)) => {
            let sort = ty.sort().filter(|&sort| sort != Sort::Bytes).unwrap_or(Sort::Pointer);
            Some((Some(Prim::relating(sort, order, comparison)?), None))
        }
        None => {
            let sort =
                ty.sort().filter(|_| matches!(prim.params(), [Sort::Int | Sort::Real, ..]))?;
            let fits = |other: &Prim| {
                other.params().first() == Some(&sort) && other.notation() == prim.notation()
            };
            Some((Some(Prim::ALL.iter().copied().find(fits)?), None))
        }
    }
}

fn conversion(from: TypeId, to: TypeId) -> Option<Chosen> {
    if from == to {
        return Some((None, None));
    } else if let Some(prim) = direct_conversion(from, to) {
        return Some((Some(prim), None));
    }
    let middle = if from.is_real() { TypeId::REAL } else { TypeId::INT };
    direct_conversion(from, middle)?;
    Some((Some(direct_conversion(middle, to)?), Some(middle)))
}

fn direct_conversion(from: TypeId, to: TypeId) -> Option<Prim> {
    let (source, target) = (from.sort()?, to.sort()?);
    let takes = |prim: Prim| {
        prim.params() == [source] || prim.params() == [Sort::Integer] && from.is_integer()
    };
    Prim::ALL.iter().copied().find(|&it| it.result() == target && takes(it) && is_conversion(it))
}
