//! The boundary with C: a wrapper for each exported function of scalars, and the values that cross.

use floey_base::Id;
use floey_rtl::{self as rtl, Binary, Builder, Class, Cond, Convention, Op, Operand, Reg};
use floey_tree::{FuncId, Function, Outcome, Program, Type, TypeId};

use super::{Context, class, result_class};

/// Who clears the upper bits of a `Bool` or `Char` that C returns.
///
/// The function that calls C does, unless that is a tail call. Only in a library can C call back,
/// so only there must such a call use no stack. Every caller then clears the results of that type.
pub(super) struct Boundary {
    passed_on: Vec<TypeId>,
}

impl Boundary {
    pub(super) fn new(program: &Program) -> Boundary {
        let results = program.decls.externs.values().iter().map(|declared| declared.result);
        let is_passed_on =
            |&ty: &TypeId| program.main.is_none() && results.clone().any(|it| it == ty);
        Boundary { passed_on: NARROW.into_iter().filter(is_passed_on).collect() }
    }

    /// Whether a function may return a `ty` just as C gave it.
    pub(super) fn passes_on(&self, ty: TypeId) -> bool {
        !NARROW.contains(&ty) || self.passed_on.contains(&ty)
    }
}

/// The types whose upper bits C leaves undefined.
pub(super) const NARROW: [TypeId; 2] = [TypeId::BOOL, TypeId::CHAR];

/// Sets `dest` to `value`, which has come from C and has one of the [`NARROW`] types.
pub(super) fn clear_upper_bits(out: &mut Builder, dest: Reg, value: Reg, ty: TypeId) {
    let (op, mask) = match ty {
        TypeId::BOOL => (Op::Set(Cond::Overlap), 0xFF),
        _ => (Op::Binary(Binary::And), 0x1F_FFFF),
    };
    out.push(op, Some(dest), &[value.into(), Operand::Imm(mask)]);
}

/// A function of the C convention that calls function `id`, if that is exported to C.
pub(super) fn wrapper(context: &Context, id: FuncId) -> Option<rtl::Function> {
    let function = &context.program.functions[id];
    let result = result_class(exported_result(context.program, function)?);
    let mut out = Builder::new(&context.program.decls.names[function.name], result);
    (out.function.convention, out.function.exported) = (Convention::C, true);
    (out.function.span, out.span) = (function.span, function.span);
    out.function.origin = Some(id.index());
    let args = function.params().iter().map(|&param| {
        let ty = function.vars[param].ty;
        let param = out.param(class(ty));
        if !NARROW.contains(&ty) {
            return param.into();
        }
        let cleared = out.function.pseudo(Class::Int);
        clear_upper_bits(&mut out, cleared, param, ty);
        cleared.into()
    });
    let args: Vec<Operand> = args.collect();
    let rules = context.machine.convention(Convention::Floey);
    if rules.fit_in_registers(args.iter().map(|arg| arg.class())) {
        out.end(Op::TailCall(context.callee(id)), &args, &[]);
    } else {
        let dest = result.map(|class| out.function.pseudo(class));
        out.push(Op::Call(context.callee(id), Convention::Floey), dest, &args);
        out.end(Op::Return, dest.map(Operand::Reg).as_slice(), &[]);
    }
    Some(out.finish())
}

/// The result type of a function that C can call.
pub(crate) fn exported_result(program: &Program, function: &Function) -> Option<TypeId> {
    let Outcome::Value(result) = function.outcome else { return None };
    let is_scalar = |ty| c_type(program, ty).is_some();
    let params = function.params().iter().all(|&param| is_scalar(function.vars[param].ty));
    (function.exported && params && (result == TypeId::UNIT || is_scalar(result))).then_some(result)
}

pub(crate) fn c_type(program: &Program, mut ty: TypeId) -> Option<String> {
    let mut stars = String::new();
    while let Type::Ptr(pointee) = program.decls.types[ty] {
        stars.push('*');
        ty = pointee;
    }
    let names = [
        (TypeId::INT, "int64_t"),
        (TypeId::REAL, "double"),
        (TypeId::CHAR, "uint32_t"),
        (TypeId::BOOL, "bool"),
    ];
    names.iter().find(|row| row.0 == ty).map(|row| format!("{}{stars}", row.1))
}
