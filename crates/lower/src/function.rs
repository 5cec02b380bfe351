//! The walk over one function, and where its values are kept.

use floey_base::{IdVec, Prim};
use floey_rtl::{self as rtl, BlockId, Builder, Class, Operand, Reg};
use floey_tree::{ArrayId, Assign, Atom, Atoms, Flow, FuncId, Function, NodeId, Op, Outcome, Var};
use hashbrown::HashMap;

use crate::address::Address;
use crate::counts::Counts;
use crate::holes::{self, Deferred, Holes};
use crate::survey::Survey;
use crate::{Context, class, result_class, tidy};

pub(crate) fn lower(context: &Context, id: FuncId, flow: &Flow) -> rtl::Function {
    let function = &context.program.functions[id];
    let result = match function.outcome {
        Outcome::Value(ty) => result_class(ty),
        Outcome::Branches(_) => Some(Class::Int),
    };
    let survey = Survey::new(function, flow);
    let mut lowering = Lowering {
        context,
        id,
        function,
        flow,
        counts: Counts::new(context, id, flow, &survey),
        survey,
        out: Builder::new(&context.program.decls.names[function.name], result),
        node: NodeId::ROOT,
        places: IdVec::filled(Place::default(), function.nodes.len()),
        regs: IdVec::filled(None, function.vars.len()),
        outlet: None,
        holes: None,
        deferred: None,
        hoisted: HashMap::new(),
        quotients: HashMap::new(),
        loads: Vec::new(),
        delayed: Vec::new(),
    };
    lowering.out.function.span = function.span;
    lowering.out.function.params =
        function.params().iter().map(|&var| lowering.home(var)).collect();
    if carried_fields(function) > 0 {
        lowering.outlet = Some(lowering.out.param(Class::Int));
    }
    if lowering.counts.is_some() && holes::has_holes(id, function, flow) {
        lowering.open_first_hole();
    }
    lowering.places[NodeId::ROOT].first = Some(lowering.out.current);
    flow.order().for_each(|node| lowering.node(node));
    let mut lowered = lowering.out.finish();
    tidy::drop_unused(&mut lowered);
    tidy::copy_returns(&mut lowered);
    lowered
}

/// The most that a control operation leaves with. It returns the number of its branch, and stores
/// these through a pointer that it gets as a last argument.
pub(crate) fn carried_fields(function: &Function) -> usize {
    let Outcome::Branches(branches) = &function.outcome else { return 0 };
    branches.iter().map(|branch| branch.fields.len()).max().unwrap_or(0)
}

pub(crate) struct Lowering<'a> {
    pub context: &'a Context<'a>,
    pub id: FuncId,
    pub function: &'a Function,
    pub flow: &'a Flow,
    pub survey: Survey<'a>,
    /// `None` if the function owns no data value.
    pub counts: Option<Counts>,
    pub out: Builder,
    /// The node being lowered.
    pub node: NodeId,
    pub places: IdVec<NodeId, Place>,
    pub regs: IdVec<Var, Option<Reg>>,
    /// Where a control operation stores what it leaves with.
    pub outlet: Option<Reg>,
    pub holes: Option<Holes>,
    /// The call that the present node leaves to its end.
    pub deferred: Option<Deferred<'a>>,
    hoisted: HashMap<(NodeId, Invariant), Reg>,
    /// Quotients that a remainder can use, and the nodes that compute them.
    pub quotients: HashMap<[Atom; 2], (Reg, NodeId)>,
    /// The latest loads, while no store has come after them.
    pub loads: Vec<(Var, Address)>,
    /// Steps of loop counters, held back so that the old and new value can share a register.
    delayed: Vec<&'a Assign>,
}

/// Where a node's code is.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    /// `None` while nothing leads there.
    pub first: Option<BlockId>,
    /// Where its end begins, which is on the way to all its successors.
    last: Option<BlockId>,
    /// The header of the outermost loop around it.
    outermost: Option<NodeId>,
}

/// A value that selection itself introduces, and that a loop need not compute again.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Invariant {
    Constant(Class, u64),
    /// The address of an array's element, with zero for the indices that vary.
    Element(ArrayId, Atoms),
}

/// How many steps are held back at once; each use of a variable searches them.
const MOST_DELAYED: usize = 8;

impl<'a> Lowering<'a> {
    fn node(&mut self, id: NodeId) {
        let outer = self.flow.outer_loop(id).and_then(|header| self.places[header].outermost);
        self.places[id].outermost = outer.or(self.flow.loop_of(id));
        let Some(block) = self.places[id].first else { return };
        let node = &self.function[id];
        (self.node, self.out.current) = (id, block);
        self.out.span = node.assigns.first().map_or(node.span, |assign| assign.span);
        self.loads.clear();
        self.deferred =
            self.holes.as_ref().and_then(|_| holes::deferred(self.id, self.function, node));
        self.arrive();
        for (position, assign) in node.assigns.iter().enumerate() {
            if self.is_step(assign) && self.delayed.len() < MOST_DELAYED {
                self.delayed.push(assign);
            } else if !self.is_fused(assign) {
                self.assign(assign, position);
            }
        }
        for assign in std::mem::take(&mut self.delayed) {
            self.assign(assign, 0);
        }
        self.out.span = node.span;
        self.places[id].last = Some(self.out.current);
        self.end(&node.end);
    }

    fn is_step(&self, assign: &Assign) -> bool {
        matches!(assign.op, Op::Prim(Prim::IntAdd | Prim::IntSub | Prim::Offset))
            && self.survey[assign.var].carried
            && self.word(assign.args[1]).is_some()
    }

    /// The block where a node starts.
    pub(crate) fn block_of(&mut self, node: NodeId) -> BlockId {
        *self.places[node].first.get_or_insert_with(|| self.out.block())
    }

    /// The register that holds `var`.
    #[inline]
    pub(crate) fn home(&mut self, var: Var) -> Reg {
        let class = class(self.function.vars[var].ty);
        *self.regs[var].get_or_insert_with(|| self.out.function.pseudo(class))
    }

    /// Makes `reg`, which is never set again, the home of `var`.
    pub(crate) fn define(&mut self, var: Var, reg: Reg) {
        self.regs[var] = Some(reg);
    }

    /// The word of a constant.
    #[inline]
    pub(crate) fn word(&self, atom: Atom) -> Option<u64> {
        match self.survey.resolve(atom) {
            Atom::Const(ty, word) => Some(self.context.layouts.word(ty, word)),
            Atom::Undefined(_) => Some(0),
            Atom::Var(var) => (self.function.vars[var].ty == floey_tree::TypeId::UNIT).then_some(0),
        }
    }

    pub(crate) fn class_of(&self, atom: Atom) -> Class {
        class(self.function.type_of(atom))
    }

    /// `atom` as an immediate, if it fits in one.
    #[inline]
    pub(crate) fn immediate(&self, atom: Atom) -> Option<Operand> {
        self.word(atom).filter(|_| self.class_of(atom) == Class::Int).and_then(Operand::immediate)
    }

    /// `atom` as an immediate, or else in a register.
    #[inline]
    pub(crate) fn operand(&mut self, atom: Atom) -> Operand {
        self.immediate(atom).unwrap_or_else(|| self.reg(atom).into())
    }

    /// A register that holds `atom`.
    pub(crate) fn reg(&mut self, atom: Atom) -> Reg {
        let Some(var) = self.survey.var(atom).filter(|_| self.word(atom).is_none()) else {
            return self.constant(self.class_of(atom), self.word(atom).unwrap_or(0));
        };
        if let Some(at) = self.delayed.iter().position(|assign| assign.var == var) {
            let (step, span) = (self.delayed.remove(at), self.out.span);
            self.assign(step, 0);
            self.out.span = span;
        }
        self.home(var)
    }

    /// A register that holds `word`. Unless it is small, it is set outside all loops; the
    /// allocator sets it again nearer its use if registers are short.
    pub(crate) fn constant(&mut self, class: Class, word: u64) -> Reg {
        let set = |this: &mut Self| this.out.value(class, rtl::Op::Const(word), &[]);
        let small = class == Class::Int && Operand::immediate(word).is_some();
        let header = self.outermost_loop().filter(|_| !small);
        self.before_loop(header, Invariant::Constant(class, word), set)
    }

    /// `word` as an immediate, or else in a register.
    pub(crate) fn int(&mut self, word: u64) -> Operand {
        Operand::immediate(word).unwrap_or_else(|| self.constant(Class::Int, word).into())
    }

    pub(crate) fn outermost_loop(&self) -> Option<NodeId> {
        self.places[self.node].outermost
    }

    /// Runs `compute`, which must be pure and total, once before the loop of `header`; or here.
    pub(crate) fn before_loop(
        &mut self,
        header: Option<NodeId>,
        what: Invariant,
        compute: impl FnOnce(&mut Self) -> Reg,
    ) -> Reg {
        let Some(parent) = header.and_then(|header| self.flow.parent(header)) else {
            return compute(self);
        };
        let key = (parent, what);
        if let Some(&reg) = self.hoisted.get(&key) {
            return reg;
        }
        let block = self.places[parent].last.expect("a dominator is lowered first");
        let here = (self.node, self.out.current, self.out.span);
        let end = self.out.function[block].instrs.pop();
        (self.node, self.out.current, self.out.span) = (parent, block, self.function[parent].span);
        let reg = compute(self);
        self.out.function[block].instrs.extend(end);
        (self.node, self.out.current, self.out.span) = here;
        self.hoisted.insert(key, reg);
        reg
    }

    /// The primitive that computes `atom`, and its operands, if computing it again here is no
    /// worse than keeping it: it is in the same loop, and has not replaced a value that goes round.
    #[inline]
    pub(crate) fn computed(&self, atom: Atom) -> Option<(Prim, &'a [Atom])> {
        let var = self.survey.var(atom)?;
        let entry = self.survey[var];
        let Assign { op: Op::Prim(prim), args, .. } = entry.assign? else { return None };
        let near = self.flow.loop_of(entry.node) == self.flow.loop_of(self.node);
        let is_held_back = || self.delayed.iter().any(|step| step.var == var);
        (near && (!entry.carried || is_held_back())).then_some((*prim, args))
    }

    /// As [`Lowering::computed`], if this is the only use of `atom`.
    pub(crate) fn computed_for_this(&self, atom: Atom) -> Option<(Prim, &'a [Atom])> {
        self.computed(atom)
            .filter(|_| self.survey.var(atom).is_some_and(|it| self.survey[it].uses == 1))
    }
}
