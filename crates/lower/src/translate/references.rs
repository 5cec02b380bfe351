//! Writes out a function's ownership plan: changes of counts, constructors, and chains of releases.

use floey_base::IdVec;
use floey_rtl::{BlockId, Class, Operand, Reg};
use floey_tree::{Assign, Atom, NodeId, Var};

use super::cells;
use super::writer::Writer;
use crate::ownership::{LinkId, Moment, Parts, Plan, Release, Share, SpareId, Step};

pub(super) struct References<'a> {
    plan: &'a Plan,
    /// Each holds its cell, or zero if that turned out to be shared.
    spares: IdVec<SpareId, Reg>,
    /// Where each link starts, once it is written.
    links: IdVec<LinkId, Option<BlockId>>,
}

impl<'a> References<'a> {
    pub(super) fn new(writer: &mut Writer, plan: &'a Plan) -> References<'a> {
        let spares = plan.spares.ids().map(|_| writer.out.function.pseudo(Class::Int)).collect();
        References { plan, spares, links: IdVec::filled(None, plan.links.len()) }
    }

    #[inline]
    pub(super) fn steps(&self, writer: &mut Writer, node: NodeId, moment: Moment) {
        for step in self.plan.steps(node, moment) {
            match *step {
                Step::Share(ref share) => self::share(writer, share),
                Step::Release(ref release) => {
                    let value = writer.home(release.var);
                    self.release(writer, release, value);
                }
                Step::FreeSpare(spare) => {
                    let (cell, heap) = (self.spares[spare], &writer.context.heap);
                    let free = |out: &mut _| heap.free(out, cell, self.plan.spares[spare]);
                    cells::if_cell(&mut writer.out, cell, 1, free);
                }
            }
        }
    }

    fn release(&self, writer: &mut Writer, release: &Release, value: Reg) {
        let Some(parts) = &release.parts else {
            release.live_fields.iter().for_each(|field| share(writer, field));
            let unboxed = unboxed(writer, release.var);
            return writer.context.heap.drop(&mut writer.out, value, unboxed);
        };
        let [unique, shared, after] =
            [writer.out.block(), writer.out.cold_block(), writer.out.block()];
        let count = cells::branch_if_unique(&mut writer.out, value, [unique, shared]);

        writer.out.current = unique;
        for (at, field) in &parts.dead {
            let child = cells::load_field(&mut writer.out, value, *at);
            self.release(writer, field, child);
        }
        match parts.spare {
            Some(spare) => writer.out.copy(self.spares[spare], value),
            None => writer.context.heap.free(&mut writer.out, value, parts.fields),
        }
        writer.out.jump(after);

        writer.out.current = shared;
        cells::change_count(&mut writer.out, value, count, -1);
        release.live_fields.iter().for_each(|field| share(writer, field));
        self.clear_spares(writer, parts);
        writer.out.jump(after);
        writer.out.current = after;
    }

    fn clear_spares(&self, writer: &mut Writer, parts: &Parts) {
        parts.spare.iter().for_each(|&spare| writer.out.copy(self.spares[spare], Operand::Imm(0)));
        let inner = parts.dead.iter().filter_map(|(_, field)| field.parts.as_ref());
        inner.for_each(|parts| self.clear_spares(writer, parts));
    }

    /// Makes a cell, and fills all its fields but the `hole`. What a spare cell already holds is not
    /// stored again, so changing one field of a value that is not shared costs one store.
    pub(super) fn construct(
        &self,
        writer: &mut Writer,
        assign: &Assign,
        tag: u32,
        hole: Option<Var>,
    ) {
        let (context, cell) = (writer.context, writer.home(assign.var));
        let code = context.layouts.word(writer.function.vars[assign.var].ty, tag.into()) as u32;
        let fill = |writer: &mut Writer, needs_code: bool, is_due: &dyn Fn(usize) -> bool| {
            if needs_code {
                cells::store_code(&mut writer.out, cell, code);
            }
            for (at, &arg) in assign.args.iter().enumerate() {
                if is_due(at) && Some(arg) != hole.map(Atom::Var) {
                    let value = writer.low_bytes(arg, 8);
                    cells::store_field(&mut writer.out, cell, at, value);
                }
            }
        };
        let Some(reuse) = self.plan.reuses.get(&assign.var) else {
            context.heap.allocate(&mut writer.out, cell, assign.args.len());
            return fill(writer, true, &|_| true);
        };
        let [fresh, ready] = [writer.out.cold_block(), writer.out.block()];
        writer.out.copy(cell, self.spares[reuse.spare]);
        cells::branch_if_cell(&mut writer.out, cell, 1, [ready, fresh]);
        writer.out.current = fresh;
        context.heap.allocate(&mut writer.out, cell, assign.args.len());
        fill(writer, reuse.keeps_code, &|at| reuse.unchanged >> at & 1 == 1);
        writer.out.jump(ready);
        writer.out.current = ready;
        fill(writer, !reuse.keeps_code, &|at| reuse.unchanged >> at & 1 == 0);
    }

    /// Goes through the chain that starts at `first`. Says whether the block is still open, so that
    /// the caller must end it; otherwise it has joined a chain that is already written.
    pub(super) fn enter_chain(&mut self, writer: &mut Writer, first: LinkId) -> bool {
        for link in std::iter::successors(Some(first), |&link| self.plan.links[link].next) {
            let written = self.links[link];
            let start = *self.links[link].get_or_insert_with(|| writer.out.block());
            writer.out.jump(start);
            if written.is_some() {
                return false;
            }
            writer.out.current = start;
            let value = writer.home(self.plan.links[link].var);
            writer.context.heap.call_release(&mut writer.out, value);
        }
        true
    }
}

/// How many constructors without fields the type of `var` has.
fn unboxed(writer: &Writer, var: Var) -> u32 {
    writer.context.layouts.of(writer.function.vars[var].ty).map_or(0, |layout| layout.unboxed)
}

fn share(writer: &mut Writer, &Share { var, references, is_cell }: &Share) {
    let (value, unboxed) = (writer.home(var), if is_cell { 0 } else { unboxed(writer, var) });
    cells::if_cell(&mut writer.out, value, unboxed, |out| cells::share(out, value, references));
}
