//! The code of a function. The operand stack and the locals exist only here, as the Tree's values
//! that they hold at each point.
//!
//! ```text
//! local.get 0;  i32.const 1;  i32.add;  local.set 0;  br 0      →      n' <- n + 1.  exit again(n')
//! ```

mod access;
mod control;
mod locals;
mod numeric;

use floey_base::{Diagnostic, Name, Prim};
use floey_tree::{Atom, End, Op, Program, TypeId};
use wasmparser::{FuncType, FunctionBody, Operator};

use self::control::Control;
use self::locals::Locals;
use crate::decode;
use crate::source::Source;
use crate::state::{self, State};
use crate::writer::Writer;

/// Passing n locals to each of n labels takes n² operands. A module may have so many for each of
/// its bytes, and so many more.
const WORK_PER_BYTE: usize = 24;
const SPARE_WORK: usize = 2_000_000;

/// What is left of the work that a module may cause beyond reading it.
pub(crate) struct Allowance(usize);

/// The allowance has run out.
pub(crate) struct TooLarge;

impl Allowance {
    #[inline]
    fn spend(&mut self, work: usize) -> Result<(), TooLarge> {
        self.0 = self.0.checked_sub(work).ok_or(TooLarge)?;
        Ok(())
    }
}

pub(crate) fn define_all(
    source: &Source,
    state: &mut State,
    program: &mut Program,
) -> Result<(), Diagnostic> {
    let module = state.module;
    let mut allowance = Allowance(SPARE_WORK + WORK_PER_BYTE * source.bytes.len());
    let (mut operators, mut offsets) = (Vec::new(), Vec::new());
    for ((body, span), index) in module.bodies.iter().zip(module.imports.len() as u32..) {
        let types = read(body, module.type_of(index), &mut operators, &mut offsets)
            .expect("it has been validated");
        let out = Writer::new(program, state::function(index));
        let defined = Body::new(out, state, &mut allowance, (index, types, &operators)).and_then(
            |mut body| {
                operators.iter().zip(&offsets).try_for_each(|(operator, &offset)| {
                    body.values.out.span = source.span(offset);
                    body.operator(operator)
                })
            },
        );
        defined.map_err(|TooLarge| {
            let message = format!("function `{}` is too large: it has too many locals or operands at too many labels and calls", module.function_name(index));
            Diagnostic::error(*span, message).with_help("split it, or compile it with optimization, which reuses locals")
        })?;
    }
    Ok(())
}

/// Gives the types of the locals, with the parameters first.
fn read<'a>(
    body: &FunctionBody<'a>,
    ty: &FuncType,
    operators: &mut Vec<Operator<'a>>,
    offsets: &mut Vec<u64>,
) -> wasmparser::Result<Vec<TypeId>> {
    let mut types: Vec<TypeId> = ty.params().iter().map(state::tree_type).collect();
    for group in body.get_locals_reader()? {
        let (count, ty) = group?;
        types.extend(std::iter::repeat_n(state::tree_type(&ty), count as usize));
    }
    operators.clear();
    offsets.clear();
    let mut reader = body.get_operators_reader()?;
    while !reader.eof() {
        offsets.push(reader.original_position());
        operators.push(reader.read()?);
    }
    Ok(types)
}

/// The values of the operand stack and of the locals, and the code that computes them.
struct Values<'a> {
    out: Writer<'a>,
    /// The result of a comparison stays a `Bool` until something needs it as a number.
    stack: Vec<Atom>,
    locals: Vec<Atom>,
    /// Empty unless the name section names some.
    names: Vec<Option<Name>>,
}

impl Values<'_> {
    #[inline]
    fn push(&mut self, value: Atom) {
        self.stack.push(value);
    }

    #[inline]
    fn pop_as_it_is(&mut self) -> Atom {
        self.stack.pop().expect("it has been validated")
    }

    #[inline]
    fn as_number(&mut self, value: Atom) -> Atom {
        if self.out.type_of(value) == TypeId::BOOL {
            self.out.prim(Prim::BoolToInt32, &[value])
        } else {
            value
        }
    }

    /// The last `N` values, the deepest first.
    #[inline]
    fn pop<const N: usize>(&mut self) -> [Atom; N] {
        let start = self.stack.len() - N;
        let values = std::array::from_fn(|at| self.as_number(self.stack[start + at]));
        self.stack.truncate(start);
        values
    }

    /// Whether the last value is other than zero.
    #[inline]
    fn pop_truth(&mut self) -> Atom {
        let value = self.pop_as_it_is();
        match self.out.type_of(value) {
            TypeId::BOOL => value,
            _ => self.out.prim(Prim::Int32Ne, &[value, Atom::int32(0)]),
        }
    }

    /// Appends the last `count` values to `list`, and leaves them on the stack.
    fn copy_last(&mut self, count: usize, list: &mut impl Extend<Atom>) {
        list.extend(
            (self.stack.len() - count..self.stack.len()).map(|at| self.as_number(self.stack[at])),
        );
    }

    #[inline]
    fn set_local(&mut self, local: usize, value: Atom) {
        self.locals[local] = value;
        if let (Some(&Some(name)), Atom::Var(var)) = (self.names.get(local), value) {
            self.out.function().vars[var].name.get_or_insert(name);
        }
    }
}

struct Body<'a, 'm> {
    values: Values<'a>,
    control: Control,
    state: &'a mut State<'m>,
    allowance: &'a mut Allowance,
}

impl<'a, 'm> Body<'a, 'm> {
    fn new(
        out: Writer<'a>,
        state: &'a mut State<'m>,
        allowance: &'a mut Allowance,
        (index, types, operators): (u32, Vec<TypeId>, &[Operator]),
    ) -> Result<Self, TooLarge> {
        allowance.spend(types.len() / 4)?;
        let (module, params) = (state.module, out.params());
        let named = (0..types.len() as u32).filter(|_| !module.names.locals.is_empty());
        let names = named
            .map(|local| {
                Some(out.program.decls.names.intern(module.names.locals.get(&(index, local))?))
            })
            .collect();
        let locals = types.iter().map(|&ty| Atom::Const(ty, 0)).collect();
        let mut values = Values { out, stack: Vec::new(), locals, names };
        params.into_iter().enumerate().for_each(|(local, param)| values.set_local(local, param));
        let control = Control::new(
            Locals::new(operators, types.len(), allowance)?,
            module.type_of(index).results().len(),
        );
        Ok(Body { values, control, state, allowance })
    }

    #[inline]
    fn operator(&mut self, operator: &Operator) -> Result<(), TooLarge> {
        let Body { values, control, state, allowance } = self;
        let module = state.module;
        if control.operator(operator, values, state, allowance)? {
            return Ok(());
        }
        match *operator {
            Operator::Nop => {}
            Operator::Drop => _ = values.pop_as_it_is(),
            Operator::LocalGet { local_index } => values.push(values.locals[local_index as usize]),
            Operator::LocalSet { local_index } | Operator::LocalTee { local_index } => {
                let value = values.pop_as_it_is();
                let number = values.as_number(value);
                values.set_local(local_index as usize, number);
                values.stack.extend(matches!(operator, Operator::LocalTee { .. }).then_some(value));
            }
            Operator::Select | Operator::TypedSelect { .. } => {
                let (truth, [yes, no]) = (values.pop_truth(), values.pop());
                let chosen = values.out.op(
                    Op::Prim(Prim::Choose),
                    &[truth, yes, no],
                    values.out.type_of(yes),
                );
                values.push(chosen);
            }
            Operator::Call { function_index } | Operator::ReturnCall { function_index } => {
                let callee = (Op::Call(state::function(function_index)), None);
                self.call(
                    callee,
                    module.type_of(function_index),
                    matches!(operator, Operator::ReturnCall { .. }),
                )?;
            }
            Operator::CallIndirect { type_index, table_index }
            | Operator::ReturnCallIndirect { type_index, table_index } => {
                let ([index], table) = (values.pop(), state.tables.tables[table_index as usize]);
                let reference = table.get(&mut values.out, index, Some("undefined element"));
                let is_tail = matches!(operator, Operator::ReturnCallIndirect { .. });
                match state.references.callee(
                    &mut values.out,
                    reference,
                    module.first_equal[type_index as usize],
                ) {
                    Some(callee) => {
                        self.call(callee, &module.types[type_index as usize], is_tail)?
                    }
                    None => control.stop(),
                }
            }
            _ if let Some(number) = decode::number(operator) => values.push(number),
            _ if numeric::operator(operator, values)
                || access::operator(operator, values, state) => {}
            _ => unreachable!("validation has let {operator:?} through"),
        }
        Ok(())
    }

    fn call(
        &mut self,
        (op, value): (Op, Option<Atom>),
        ty: &FuncType,
        is_tail: bool,
    ) -> Result<(), TooLarge> {
        self.allowance.spend(ty.params().len() + 4 * ty.results().len())?;
        let (values, mut args) = (&mut self.values, floey_tree::Atoms::from_iter(value));
        values.copy_last(ty.params().len(), &mut args);
        values.stack.truncate(values.stack.len() - ty.params().len());
        if !is_tail {
            let first = values.out.op(op, &args, state::returned(ty));
            self.state.take(&mut values.out, first, ty, &mut values.stack);
            return Ok(());
        }
        let callee = if let Op::Call(callee) = op {
            callee
        } else {
            self.state.jump_to_value(&mut values.out, &args)
        };
        values.out.end(End::TailCall { callee, args });
        self.control.stop();
        Ok(())
    }
}
