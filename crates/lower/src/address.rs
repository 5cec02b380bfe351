//! Addresses of region cells and array elements, folded into addressing modes.
//!
//! ```text
//! j <- i + 1. q <- offset(p, j). x <- load(q)      →      x = load8 [p + i*8 + 8]
//! ```

use floey_base::{Comparison, Failure, Id, Prim};
use floey_rtl::{Base, Binary, Class, Cond, GlobalId, Mode, Op, Operand, Operands, Reg, Width};
use floey_tree::{Access, Atom, Atoms, Type, TypeId};

use crate::function::{Invariant, Lowering};

/// A mode, and the registers that it takes.
#[derive(Clone, PartialEq)]
pub(crate) struct Address {
    pub mode: Mode,
    pub registers: Operands,
}

impl Address {
    pub(crate) fn at(base: Reg, offset: i32) -> Address {
        Address {
            mode: Mode::at(Base::Reg, offset),
            registers: Operands::from_slice(&[base.into()]),
        }
    }

    pub(crate) fn fixed(base: Base, offset: i32) -> Address {
        Address { mode: Mode::at(base, offset), registers: Operands::new() }
    }

    fn indexed(mut self, index: Reg, scale: u8) -> Address {
        self.mode.scale = scale;
        self.registers.push(index.into());
        self
    }

    /// The operands of an instruction that takes `value` and this address.
    pub(crate) fn after(&self, value: impl Into<Operand>) -> Operands {
        std::iter::once(value.into()).chain(self.registers.iter().copied()).collect()
    }
}

/// How far a chain of sums is followed, so that many uses of a long one stay cheap.
const MOST_FOLDED: usize = 4;

impl Lowering<'_> {
    /// The width of what a pointer of this type points to.
    pub(crate) fn pointee_width(&self, pointer: TypeId) -> Width {
        match self.context.program.decls.types[pointer] {
            Type::Ptr(pointee) => self.context.layouts.width(pointee),
            _ => Width::Word,
        }
    }

    /// Where `pointer` points.
    pub(crate) fn target_of(&mut self, pointer: Atom) -> Address {
        let size = self.pointee_width(self.function.type_of(pointer)) as i64;
        let mut offset = 0;
        let pointer = self.without_constants(pointer, size, &mut offset);
        match self.computed(pointer) {
            Some((Prim::Offset, &[base, index])) => self.cell_of(base, index, offset),
            _ => Address::at(self.reg(pointer), offset),
        }
    }

    /// The address `offset` bytes after cell number `index` from `base`.
    pub(crate) fn cell_of(&mut self, base: Atom, index: Atom, mut offset: i32) -> Address {
        let size = self.pointee_width(self.function.type_of(base)) as i64;
        if self.word(index).is_some_and(|cells| displace(&mut offset, cells.cast_signed(), size)) {
            return Address::at(self.reg(base), offset);
        }
        let base = self.without_constants(base, size, &mut offset);
        let index = self.without_constants(index, size, &mut offset);
        let (base, index) = (self.reg(base), self.reg(index));
        Address::at(base, offset).indexed(index, size as u8)
    }

    /// Moves the constants that are added to `atom` into `offset`, at `size` bytes for each unit.
    fn without_constants(&self, mut atom: Atom, size: i64, offset: &mut i32) -> Atom {
        for _ in 0..MOST_FOLDED {
            let (rest, constant, size) = match self.computed(atom) {
                Some((Prim::IntAdd, &[a, b])) if self.word(a).is_some() => (b, a, size),
                Some((Prim::IntAdd | Prim::Offset, &[a, b])) => (a, b, size),
                Some((Prim::IntSub, &[a, b])) => (a, b, -size),
                _ => break,
            };
            if !self.word(constant).is_some_and(|units| displace(offset, units.cast_signed(), size))
            {
                break;
            }
            atom = rest;
        }
        atom
    }

    /// Checks the indices, and gives the element's address. The part of it that does not change in
    /// the nearest loop is computed before that loop.
    pub(crate) fn element(&mut self, access: Access, indices: &[Atom]) -> Address {
        let array = &self.context.program.decls.arrays[access.array];
        let width = self.context.layouts.width(array.element) as u64;
        let header = self.flow.loop_of(self.node);
        let (mut offset, mut stride) = (0, array.sizes.iter().product::<u64>());
        let mut steady = Atoms::from_elem(Atom::int(0), indices.len());
        let (mut hoisted, mut varying) = (Vec::new(), Vec::new());
        for (dimension, (&index, &size)) in indices.iter().zip(&array.sizes).enumerate() {
            stride /= size.max(1);
            if let Some(index) = self.word(index).filter(|&index| index < size) {
                offset += (index * stride * width) as i32;
                continue;
            }
            let reg = self.reg(index);
            if access.checks(dimension) {
                let outside = Op::Fail(Failure::IndexOutOfBounds, Cond::Unsigned(Comparison::Ge));
                self.out.push(outside, None, &[reg.into(), Operand::Imm(size as i32)]);
            }
            let defined = self.survey.var(index).map(|var| self.survey[var].node);
            if header.zip(defined).is_some_and(|(header, node)| !self.flow.in_loop(header, node)) {
                steady[dimension] = self.survey.resolve(index);
                hoisted.push((reg, stride));
            } else {
                varying.push((reg, stride));
            }
        }

        let global = Base::Global(GlobalId::new(access.array.index()));
        if hoisted.is_empty() && varying.is_empty() {
            return Address::fixed(global, offset);
        }
        let start = |this: &mut Self| {
            let whole = Invariant::Element(access.array, Atoms::new());
            let address = Op::Address(Mode::at(global, 0));
            this.before_loop(this.outermost_loop(), whole, |it| {
                it.out.value(Class::Int, address, &[])
            })
        };
        let base = if hoisted.is_empty() {
            start(self)
        } else {
            self.before_loop(header, Invariant::Element(access.array, steady), |this| {
                let (start, index) = (start(this), this.flattened(&hoisted));
                index.map_or(start, |index| this.scaled_sum(start, index, width as u8))
            })
        };
        let address = Address::at(base, offset);
        match self.flattened(&varying) {
            Some(index) => address.indexed(index, width as u8),
            None => address,
        }
    }

    /// The sum of each index times its stride.
    fn flattened(&mut self, terms: &[(Reg, u64)]) -> Option<Reg> {
        terms.iter().fold(None, |sum, &(index, stride)| {
            let term = self.multiply(index, stride);
            Some(sum.map_or(term, |sum| self.out.binary(Binary::Add, sum, term)))
        })
    }
}

/// Adds `units * size` to `offset`, if the sum fits.
fn displace(offset: &mut i32, units: i64, size: i64) -> bool {
    let sum = i128::from(units) * i128::from(size) + i128::from(*offset);
    i32::try_from(sum).map(|sum| *offset = sum).is_ok()
}
