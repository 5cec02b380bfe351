//! The values that cross from C: which functions it can call, and who tidies what it gives.
//!
//! C leaves the upper bits of a register undefined when it holds a [narrow](is_narrow) value. To *tidy* the
//! value is to set those bits as Floey's code expects them.
//!
//! A WebAssembly module also tidies what crosses a call of a function value. Then its machine code
//! alone shows that each address has 32 bits, whichever function such a call reaches.

use floey_base::{Id, IdSet, IdVec};
use floey_rtl::{self as rtl, Binary, Builder, Class, Cond, Op, Operand, Reg, Routine, Unary};
use floey_tree::{FuncId, Outcome, Program, Type, TypeId};
use hashbrown::{HashMap, HashSet};

use super::export::is_exported;
use crate::ownership::tail::last_application;

pub(super) struct Boundary {
    /// The function types in the signatures of externs and exports. Their values follow C's convention.
    foreign: IdSet<TypeId>,
    /// The [narrow](is_narrow) types that a function may return just as C gave them.
    ///
    /// Whoever calls C tidies the result, unless that is a tail call. Only where C can call back must
    /// such a call use no stack. Every caller then tidies the results of that type.
    passed_on: Vec<TypeId>,
}

impl Boundary {
    pub(super) fn new(program: &Program) -> Boundary {
        let (types, externs) = (&program.decls.types, program.decls.externs.values());
        let mut pending: Vec<TypeId> = Vec::new();
        for declared in externs {
            pending.extend(declared.params.iter().map(|param| param.1).chain([declared.result]));
        }
        for function in program.functions.values().iter().filter(|it| is_exported(program, it)) {
            pending.extend(function.params().iter().map(|&param| function.vars[param].ty));
            pending.extend(if let Outcome::Value(ty) = function.outcome { Some(ty) } else { None });
        }
        let mut foreign = IdSet::new(types.count());
        let mut passed_on: Vec<TypeId> = externs.iter().map(|declared| declared.result).collect();
        while let Some(ty) = pending.pop() {
            if foreign.insert(ty) {
                pending.extend(types[ty].parts());
                passed_on.extend(types.signature(ty).map(|(_, result)| result));
            }
        }
        let calls_back = program.main.is_none() || passed_on.len() > externs.len();
        passed_on.retain(|&ty| calls_back && is_narrow(ty));
        for function in program.functions.values().iter().filter(|_| program.decls.is_module) {
            let jumps =
                function.nodes.values().iter().filter_map(|node| last_application(function, node));
            passed_on
                .extend(jumps.map(|call| function.vars[call.var].ty).filter(|&ty| is_narrow(ty)));
        }
        passed_on.sort_unstable();
        passed_on.dedup();
        Boundary { foreign, passed_on }
    }

    /// Whether the values of this function type are called as C's functions are.
    pub(super) fn is_foreign(&self, ty: TypeId) -> bool {
        self.foreign[ty]
    }

    /// Whether a function may return a `ty` just as C gave it.
    pub(super) fn passes_on(&self, ty: TypeId) -> bool {
        !is_narrow(ty) || self.passed_on.contains(&ty)
    }

    /// What each function value is the address of, by its word, and the functions that need a
    /// wrapper for that. The wrappers are numbered from `first_wrapper`.
    pub(super) fn place_values(
        &self,
        program: &Program,
        ids: &IdVec<FuncId, Option<rtl::FuncId>>,
        first_wrapper: rtl::FuncId,
    ) -> (HashMap<u64, rtl::FuncId>, Vec<FuncId>) {
        let types = &program.decls.types;
        let foreign: HashSet<&Type> = self.foreign.iter().map(|ty| &types[ty]).collect();
        let (mut values, mut wrapped) = (HashMap::new(), Vec::new());
        for (id, function) in program.functions.iter() {
            let (Some(word), Some(own), Outcome::Value(result)) =
                (function.value, ids[id], &function.outcome)
            else {
                continue;
            };
            let params = function.params().iter().map(|&param| function.vars[param].ty);
            let ty = Type::Function(params.chain([*result]).collect());
            values.entry(word).or_insert_with(|| match foreign.contains(&ty) {
                true => {
                    wrapped.push(id);
                    rtl::FuncId::new(first_wrapper.index() + wrapped.len() - 1)
                }
                false => own,
            });
        }
        (values, wrapped)
    }
}

/// Whether C leaves the upper bits of a register undefined when it holds a `ty`.
pub(super) fn is_narrow(ty: TypeId) -> bool {
    ty == TypeId::BOOL
        || ty == TypeId::CHAR
        || ty.sort().and_then(|it| it.bits()).is_some_and(|bits| bits < 64)
}

/// Sets `dest` to `value`, which has come from C and has a [narrow](is_narrow) type.
pub(super) fn tidy(out: &mut Builder, dest: Reg, value: Reg, ty: TypeId) {
    let mut with =
        |op: Op, mask: i32| out.push(op, Some(dest), &[value.into(), Operand::Imm(mask)]);
    let extension = match ty {
        TypeId::BOOL => return with(Op::Set(Cond::Overlap), 0xFF),
        TypeId::CHAR => return with(Op::Binary(Binary::And), 0x1F_FFFF),
        TypeId::REAL32 => {
            let bits = out.value(Class::Int, Op::Unary(Unary::RealBits), &[value.into()]);
            let half = out.value(Class::Int, Routine::Low32.into(), &[bits.into()]);
            return out.push(Op::Unary(Unary::BitsReal), Some(dest), &[half.into()]);
        }
        TypeId::INT8 => Routine::Signed8,
        TypeId::BYTE => Routine::Low8,
        TypeId::INT16 => Routine::Signed16,
        TypeId::UINT16 => Routine::Low16,
        _ => Routine::Low32,
    };
    out.push(extension.into(), Some(dest), &[value.into()]);
}

/// A register that holds `value`, which has come from C, as our code expects a `ty`.
pub(super) fn tidied(out: &mut Builder, value: Reg, ty: TypeId) -> Reg {
    if !is_narrow(ty) {
        return value;
    }
    let dest = out.function.pseudo(value.class());
    tidy(out, dest, value, ty);
    dest
}
