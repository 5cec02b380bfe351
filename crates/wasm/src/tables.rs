//! References to functions, the tables that hold them, and calls through those.
//!
//! The functions of one type have consecutive numbers, so one comparison tells that a reference is
//! not null and has the right type.
//!
//! ```text
//! call_indirect (type 3)      →      k <- table[i] - first3.  ult(k, count3) ?  functions3[k](…)
//! ```

use floey_base::{Diagnostic, Prim, Span};
use floey_tree::{ArrayId, Atom, End, FuncId, Op, Program, TypeId};
use hashbrown::HashMap;

use crate::ValueType;
use crate::decode::{Constant, Mode, Module};
use crate::state::{self, Cell};
use crate::writer::{self, Writer};

/// The elements that all tables together may have at first, and that growing may add to that.
const MOST_ELEMENTS: u64 = 10_000_000;
const OUTSIDE: &str = "out of bounds table access";

pub(crate) struct References {
    /// By function. Zero if nothing refers to it.
    numbers: Vec<i32>,
    /// By the first of equal types.
    groups: HashMap<u32, Group>,
}

/// The functions of one type that something refers to.
#[derive(Clone, Copy)]
struct Group {
    first: i32,
    count: i32,
    callees: Callees,
}

#[derive(Clone, Copy)]
enum Callees {
    One(FuncId),
    Many(ArrayId),
}

impl References {
    pub(crate) fn new(module: &Module, program: &mut Program) -> References {
        let segments = module.elements.iter().filter(|segment| segment.mode != Mode::Declared);
        let constants = segments
            .flat_map(|segment| &segment.items.1)
            .chain(module.globals.iter().map(|it| &it.value));
        let in_constants = constants.filter_map(|constant| {
            if let Constant::Function(index) = *constant { Some(index) } else { None }
        });
        let typed =
            |index: u32| (module.first_equal[module.functions[index as usize] as usize], index);
        let mut functions: Vec<(u32, u32)> =
            in_constants.chain(module.referenced.iter().copied()).map(typed).collect();
        functions.sort_unstable();
        functions.dedup();

        let mut references =
            References { numbers: vec![0; module.functions.len()], groups: HashMap::new() };
        functions
            .iter()
            .zip(1..)
            .for_each(|(&(_, index), number)| references.numbers[index as usize] = number);
        for group in functions.chunk_by(|a, b| a.0 == b.0) {
            let (ty, first) = group[0];
            let callees = if group.len() == 1 {
                Callees::One(state::function(first))
            } else {
                let values: Vec<Atom> = group
                    .iter()
                    .filter_map(|it| program.function_value(state::function(it.1)))
                    .collect();
                let shape = (
                    program.functions[state::function(first)].type_of(values[0]),
                    values.len() as u64,
                );
                Callees::Many(state::array(
                    program,
                    &format!("functions{ty}"),
                    shape,
                    values,
                    Span::NONE,
                ))
            };
            let group = Group {
                first: references.numbers[first as usize],
                count: group.len() as i32,
                callees,
            };
            references.groups.insert(ty, group);
        }
        references
    }

    pub(crate) fn value(&self, constant: Constant, ty: ValueType) -> Atom {
        match constant {
            Constant::Number(value) => value,
            Constant::Null => Atom::Const(ty.in_tree(), 0),
            Constant::Function(index) => Atom::int32(self.numbers[index as usize]),
        }
    }

    /// What to call for `reference`, if it is to a function of type number `ty`: an operation, and
    /// its first operand if it has one. Otherwise the code traps, and it always does if this is `None`.
    pub(crate) fn callee(
        &self,
        out: &mut Writer,
        reference: Atom,
        ty: u32,
    ) -> Option<(Op, Option<Atom>)> {
        let fail = |out: &mut Writer| {
            let exists = out.prim(Prim::Int32Ne, &[reference, Atom::int32(0)]);
            out.require(exists, "uninitialized element");
            out.fail("indirect call type mismatch");
        };
        let Some(group) = self.groups.get(&ty) else {
            fail(out);
            return None;
        };
        let position = out.prim(Prim::Int32Sub, &[reference, Atom::int32(group.first)]);
        let fits = out.prim(Prim::Int32ULt, &[position, Atom::int32(group.count)]);
        let [right, wrong] = out.branch(fits);
        out.node = wrong;
        fail(out);
        out.node = right;
        Some(match group.callees {
            Callees::One(function) => (Op::Call(function), None),
            Callees::Many(array) => {
                let position = out.unsigned(position);
                (Op::Prim(Prim::Apply), Some(out.get(array, position)))
            }
        })
    }
}

/// A table, or a segment of elements.
#[derive(Clone, Copy)]
pub(crate) struct Elements {
    array: ArrayId,
    /// How many of the array's elements count, as an `Int32`.
    pub size: Cell,
}

pub(crate) struct Tables {
    pub tables: Vec<Elements>,
    /// `None` for one that is empty by the time that any code runs.
    pub segments: Vec<Option<Elements>>,
    /// The active segments that the tables do not start with: table, offset, elements, and place.
    pub copied_at_start: Vec<(u32, u32, Elements, Span)>,
    /// The function that copies to one array from another, or that fills it.
    helpers: HashMap<(ArrayId, Option<ArrayId>), FuncId>,
}

impl Tables {
    pub(crate) fn new(
        module: &Module,
        references: &References,
        program: &mut Program,
    ) -> Result<Tables, Diagnostic> {
        let mut tables = Tables {
            tables: Vec::new(),
            segments: Vec::new(),
            copied_at_start: Vec::new(),
            helpers: HashMap::new(),
        };
        let (mut total, room) = (0, MOST_ELEMENTS / module.grown.len().max(1) as u64);
        for (&(table, span), index) in module.tables.iter().zip(0..) {
            total += table.initial;
            if total > MOST_ELEMENTS {
                let message = format!("the limit on tables is {MOST_ELEMENTS} elements in all");
                return Err(Diagnostic::error(span, message).with_help("declare a smaller table"));
            }
            let (name, size) = (format!("table{index}"), Atom::int32(table.initial as i32));
            let (capacity, size) = match module.grown.contains(&index) {
                true => (
                    table.maximum.unwrap_or(u64::MAX).min(table.initial + room),
                    Cell::variable(program, &format!("{name}_size"), size, span),
                ),
                false => (table.initial, Cell::Fixed(size)),
            };
            let array = state::array(
                program,
                &name,
                (state::tree_type(&table.element_type.into()), capacity),
                Vec::new(),
                span,
            );
            tables.tables.push(Elements { array, size });
        }

        // A table starts with its segments in place, unless they leave a long gap or do not fit.
        let mut gaps = 1 << 16;
        for (segment, index) in module.elements.iter().zip(0..) {
            let (ty, items) = &segment.items;
            let values: Vec<Atom> = items.iter().map(|&item| references.value(item, *ty)).collect();
            let (name, length) = (format!("elements{index}"), Atom::int32(values.len() as i32));
            let declare = |program: &mut Program, values: Vec<Atom>, size: Cell| {
                let shape = (ty.in_tree(), values.len() as u64);
                Elements { array: state::array(program, &name, shape, values, segment.span), size }
            };
            let mut left = None;
            match segment.mode {
                Mode::Active { target, offset } => {
                    let contents =
                        &mut program.decls.arrays[tables.tables[target as usize].array].contents;
                    let (start, end) = (offset as usize, offset as usize + values.len());
                    let gap = start.saturating_sub(contents.len());
                    if tables.copied_at_start.is_empty()
                        && gap <= gaps
                        && end as u64 <= module.tables[target as usize].0.initial
                    {
                        gaps -= gap;
                        contents.resize(end.max(contents.len()), Atom::Const(ty.in_tree(), 0));
                        contents[start..end].copy_from_slice(&values);
                    } else {
                        let elements = declare(program, values, Cell::Fixed(length));
                        tables.copied_at_start.push((target, offset, elements, segment.span));
                    }
                }
                Mode::Passive => {
                    let size =
                        Cell::variable(program, &format!("{name}_left"), length, segment.span);
                    left = Some(declare(program, values, size));
                }
                Mode::Declared => {}
            }
            tables.segments.push(left);
        }
        Ok(tables)
    }

    /// Copies `count` elements to position `at` of `to` from position `start` of `from`. The two may overlap.
    pub(crate) fn copy(
        &mut self,
        out: &mut Writer,
        [to, from]: [Elements; 2],
        [at, start, count]: [Atom; 3],
    ) {
        for (elements, start) in [(to, at), (from, start)] {
            let size = elements.size.get(out);
            out.require_inside([start, count, size], OUTSIDE);
        }
        let helper = *self.helpers.entry((to.array, Some(from.array))).or_insert_with(|| {
            helper(out.program, "copyElements", TypeId::INT, |out, [at, start, count]| {
                let is_downward = out.prim(Prim::IntLe, &[at, start]);
                let last = out.prim(Prim::IntSub, &[count, Atom::int(1)]);
                out.repeat(count, |out, done| {
                    let from_the_end = out.prim(Prim::IntSub, &[last, done]);
                    let step = out.op(
                        Op::Prim(Prim::Choose),
                        &[is_downward, done, from_the_end],
                        TypeId::INT,
                    );
                    let [at, start] =
                        [at, start].map(|first| out.prim(Prim::IntAdd, &[first, step]));
                    let element = out.get(from.array, start);
                    out.put(to.array, at, element);
                });
            })
        });
        let args = [at, start, count].map(|value| out.unsigned(value));
        out.call(helper, &args);
    }

    pub(crate) fn fill(
        &mut self,
        out: &mut Writer,
        table: Elements,
        [at, value, count]: [Atom; 3],
    ) {
        let size = table.size.get(out);
        out.require_inside([at, count, size], OUTSIDE);
        let ty = out.type_of(value);
        let helper = *self.helpers.entry((table.array, None)).or_insert_with(|| {
            helper(out.program, "fillElements", ty, |out, [at, value, count]| {
                out.repeat(count, |out, done| {
                    let at = out.prim(Prim::IntAdd, &[at, done]);
                    out.put(table.array, at, value);
                });
            })
        });
        let args = [out.unsigned(at), value, out.unsigned(count)];
        out.call(helper, &args);
    }

    /// Gives the old size, or -1. `most` is the limit that the module declares.
    pub(crate) fn grow(
        &mut self,
        out: &mut Writer,
        table: Elements,
        most: Option<u64>,
        [value, count]: [Atom; 2],
    ) -> Atom {
        let capacity = out.program.decls.arrays[table.array].sizes[0].min(most.unwrap_or(u64::MAX));
        let old = table.size.get(out);
        let room = out.prim(Prim::Int32Sub, &[Atom::int32(capacity as i32), old]);
        let fits = out.prim(Prim::Int32ULe, &[count, room]);
        let added = out.op(Op::Prim(Prim::Choose), &[fits, count, Atom::int32(0)], TypeId::INT32);
        let new = out.prim(Prim::Int32Add, &[old, added]);
        table.size.set(out, new);
        self.fill(out, table, [old, value, added]);
        out.op(Op::Prim(Prim::Choose), &[fits, old, Atom::int32(-1)], TypeId::INT32)
    }
}

impl Elements {
    /// None at all, of the same type.
    pub(crate) fn emptied(self) -> Elements {
        Elements { size: Cell::Fixed(Atom::int32(0)), ..self }
    }

    /// The element at `index`. If there is none, the code traps with `message`.
    pub(crate) fn get(self, out: &mut Writer, index: Atom, message: Option<&str>) -> Atom {
        let index = self.checked(out, index, message.unwrap_or(OUTSIDE));
        out.get(self.array, index)
    }

    pub(crate) fn set(self, out: &mut Writer, index: Atom, value: Atom) {
        let index = self.checked(out, index, OUTSIDE);
        out.put(self.array, index, value);
    }

    fn checked(self, out: &mut Writer, index: Atom, message: &str) -> Atom {
        let size = self.size.get(out);
        let exists = out.prim(Prim::Int32ULt, &[index, size]);
        out.require(exists, message);
        out.unsigned(index)
    }
}

/// A function of a position, something of type `ty`, and a count.
fn helper(
    program: &mut Program,
    name: &str,
    ty: TypeId,
    write: impl FnOnce(&mut Writer, [Atom; 3]),
) -> FuncId {
    let id =
        writer::declare(program, name, [TypeId::INT, ty, TypeId::INT], TypeId::UNIT, Span::NONE);
    let mut out = Writer::new(program, id);
    let params = out.params();
    write(&mut out, [params[0], params[1], params[2]]);
    out.end(End::Return(Atom::UNIT));
    id
}
