//! Constructors, which reuse a spare cell if there is one, and stores of data values.
//!
//! What a spare cell already holds is not stored again, so changing one field of a value that is
//! not shared costs one store.

use floey_rtl::{Class, Op, Reg, Width};
use floey_tree::{Atom, TypeId};

use crate::address::Address;
use crate::cells;
use crate::counts::Spare;
use crate::function::Lowering;

impl Lowering<'_> {
    pub(crate) fn construct(&mut self, ty: TypeId, tag: u32, args: &[Atom]) -> Reg {
        let cell = self.out.function.pseudo(Class::Int);
        let code = self.context.layouts.word(ty, tag.into()) as u32;
        let spares = self.counts.iter().flat_map(|counts| &counts.spares).enumerate();
        let fitting = spares.filter(|(_, spare)| spare.fields == args.len());
        let best = fitting
            .max_by_key(|(_, spare)| self.unchanged(spare, args).count_ones())
            .map(|it| it.0);
        let Some(spare) =
            best.zip(self.counts.as_mut()).map(|(at, counts)| counts.spares.remove(at))
        else {
            self.context.heap.allocate(&mut self.out, cell, args.len());
            self.fill(cell, Some(code), args, |_| true);
            return cell;
        };

        let (unchanged, keeps_code) = (self.unchanged(&spare, args), spare.code == code);
        let [fresh, ready] = [self.out.cold_block(), self.out.block()];
        self.out.copy(cell, spare.cell);
        cells::branch_if_cell(&mut self.out, cell, 1, [ready, fresh]);
        self.out.current = fresh;
        self.context.heap.allocate(&mut self.out, cell, args.len());
        self.fill(cell, keeps_code.then_some(code), args, |at| unchanged >> at & 1 == 1);
        self.out.jump(ready);
        self.out.current = ready;
        self.fill(cell, (!keeps_code).then_some(code), args, |at| unchanged >> at & 1 == 0);
        cell
    }

    /// Bit `i` is set if field `i` of `spare` already holds `args[i]`.
    fn unchanged(&self, spare: &Spare, args: &[Atom]) -> u32 {
        let fields = self.function[spare.branch].params.iter().zip(args).enumerate();
        fields.map(|(at, (&old, &new))| u32::from(self.survey.var(new) == Some(old)) << at).sum()
    }

    fn fill(
        &mut self,
        cell: Reg,
        code: Option<u32>,
        args: &[Atom],
        is_due: impl Fn(usize) -> bool,
    ) {
        code.into_iter().for_each(|code| cells::store_code(&mut self.out, cell, code));
        let hole = self.deferred.map(|deferred| Atom::Var(deferred.call.var));
        for (at, &arg) in
            args.iter().enumerate().filter(|&(at, &arg)| is_due(at) && Some(arg) != hole)
        {
            let value = self.stored(arg);
            cells::store_field(&mut self.out, cell, at, value);
        }
    }

    /// Stores an array's element, and drops the one that was there.
    pub(crate) fn replace(&mut self, address: &Address, value: Atom) {
        let Some(layout) = self.context.layouts.counted(self.function.type_of(value)) else {
            return self.store(address, value);
        };
        let old =
            self.out.value(Class::Int, Op::Load(Width::Word, address.mode), &address.registers);
        self.store(address, value);
        self.context.heap.drop(&mut self.out, old, layout.unboxed);
    }
}
