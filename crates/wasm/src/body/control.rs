//! Blocks, loops and branches. The end of a block becomes an entry only if several ways lead there,
//! and has a parameter only for what they disagree on.

use floey_tree::{Atom, Atoms, End, NodeId, TypeId};
use hashbrown::HashMap;
use wasmparser::{BlockType, BrTable, Operator};

use super::locals::Locals;
use super::{Allowance, TooLarge, Values};
use crate::state::State;

pub(super) struct Control {
    locals: Locals,
    /// The function's own is first.
    frames: Vec<Frame>,
    labels: usize,
    /// `None` while the code can be reached. Else how many labels have been opened since it stopped.
    skipped: Option<usize>,
}

struct Frame {
    /// How high the stack is under its operands, and how many of them a branch to it takes.
    height: usize,
    arity: usize,
    /// The locals that a branch to it passes, after those operands.
    passed: Vec<u32>,
    target: Target,
    /// For an `if` before its `else`.
    otherwise: Option<Otherwise>,
}

enum Target {
    Function,
    Loop(NodeId),
    /// The nodes that lead to the end of a block, and what each passes.
    End(Vec<(NodeId, Atoms)>),
}

struct Otherwise {
    node: NodeId,
    operands: Vec<Atom>,
    locals: Vec<(u32, Atom)>,
}

impl Control {
    pub(super) fn new(locals: Locals, results: usize) -> Control {
        let own = Frame {
            height: 0,
            arity: results,
            passed: Vec::new(),
            target: Target::Function,
            otherwise: None,
        };
        Control { locals, frames: vec![own], labels: 1, skipped: None }
    }

    /// Notes that the present node has been ended, and nothing leads to what follows.
    pub(super) fn stop(&mut self) {
        self.skipped = Some(0);
    }

    /// Says whether nothing is left to do for `operator`: it was one of control, or cannot be reached.
    #[inline]
    pub(super) fn operator(
        &mut self,
        operator: &Operator,
        values: &mut Values,
        state: &mut State,
        allowance: &mut Allowance,
    ) -> Result<bool, TooLarge> {
        match (operator, &mut self.skipped) {
            (Operator::Block { .. } | Operator::If { .. } | Operator::Loop { .. }, Some(open)) => {
                *open += 1;
                self.labels += 1;
            }
            (Operator::End, Some(open @ 1..)) => *open -= 1,
            (Operator::Else, None | Some(0)) => self.otherwise(values, state, allowance)?,
            (Operator::End, _) => self.end(values, state, allowance)?,
            (_, Some(_)) => {}
            (
                &(Operator::Block { blockty }
                | Operator::If { blockty }
                | Operator::Loop { blockty }),
                _,
            ) => {
                self.start(operator, blockty, values, state, allowance)?;
            }
            (&Operator::Br { relative_depth }, _) => {
                self.leave(relative_depth, values, state, allowance)?
            }
            (Operator::Return, _) => {
                self.leave(self.frames.len() as u32 - 1, values, state, allowance)?
            }
            (&Operator::BrIf { relative_depth }, _) => {
                let truth = values.pop_truth();
                let [taken, onward] = values.out.branch(truth);
                values.out.node = taken;
                self.leave(relative_depth, values, state, allowance)?;
                (values.out.node, self.skipped) = (onward, None);
            }
            (Operator::BrTable { targets }, _) => self.table(targets, values, state, allowance)?,
            (Operator::Unreachable, _) => {
                values.out.fail("unreachable");
                self.stop();
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn start(
        &mut self,
        operator: &Operator,
        ty: BlockType,
        values: &mut Values,
        state: &mut State,
        allowance: &mut Allowance,
    ) -> Result<(), TooLarge> {
        let (params, results) = match ty {
            BlockType::Empty => (0, 0),
            BlockType::Type(_) => (0, 1),
            BlockType::FuncType(ty) => (
                state.module.types[ty as usize].params().len(),
                state.module.types[ty as usize].results().len(),
            ),
        };
        let (label, passed) = (self.labels, self.locals.passed_to(self.labels));
        self.labels += 1;
        allowance.spend(params + passed.len())?;
        let otherwise = matches!(operator, Operator::If { .. }).then(|| {
            let truth = values.pop_truth();
            let [then, node] = values.out.branch(truth);
            values.out.node = then;
            let locals = self
                .locals
                .restored_by(label)
                .into_iter()
                .map(|local| (local, values.locals[local as usize]));
            Otherwise {
                node,
                operands: values.stack[values.stack.len() - params..].into(),
                locals: locals.collect(),
            }
        });
        allowance.spend(otherwise.as_ref().map_or(0, |it| it.locals.len()))?;
        let mut frame = Frame {
            height: values.stack.len() - params,
            arity: results,
            passed,
            target: Target::End(Vec::new()),
            otherwise,
        };
        if let Operator::Loop { .. } = operator {
            let header = values.out.new_node();
            (frame.arity, frame.target) = (params, Target::Loop(header));
            let args = frame.arguments(values);
            let bound: Vec<Atom> = args
                .iter()
                .map(|&arg| values.out.add_param(header, values.out.type_of(arg)).into())
                .collect();
            values.out.end(End::Exit { target: header, args });
            frame.arrive(header, &bound, values);
        }
        self.frames.push(frame);
        Ok(())
    }

    /// Ends the present node with a branch.
    fn leave(
        &mut self,
        depth: u32,
        values: &mut Values,
        state: &mut State,
        allowance: &mut Allowance,
    ) -> Result<(), TooLarge> {
        let position = self.frames.len() - 1 - depth as usize;
        let frame = &mut self.frames[position];
        allowance.spend(frame.arity + frame.passed.len())?;
        let args = frame.arguments(values);
        match &mut frame.target {
            Target::Function => state.give(&mut values.out, &args),
            &mut Target::Loop(target) => values.out.end(End::Exit { target, args }),
            Target::End(ways) => {
                // That gives the node its place in the source. Its true end comes later.
                values.out.end(End::Return(Atom::UNIT));
                ways.push((values.out.node, args));
            }
        }
        self.stop();
        Ok(())
    }

    fn table(
        &mut self,
        table: &BrTable,
        values: &mut Values,
        state: &mut State,
        allowance: &mut Allowance,
    ) -> Result<(), TooLarge> {
        let [index] = values.pop();
        let (mut depths, mut keys): (Vec<u32>, Vec<Vec<u64>>) = Default::default();
        let mut branch_of: HashMap<u32, usize> = HashMap::new();
        for (key, depth) in
            (0..).zip(table.targets().map_while(Result::ok)).filter(|it| it.1 != table.default())
        {
            let branch = *branch_of.entry(depth).or_insert_with(|| {
                depths.push(depth);
                keys.push(Vec::new());
                keys.len() - 1
            });
            keys[branch].push(key);
        }
        let nodes =
            if keys.is_empty() { vec![values.out.node] } else { values.out.switch(index, &keys) };
        for (node, depth) in nodes.into_iter().zip(depths.into_iter().chain([table.default()])) {
            values.out.node = node;
            self.leave(depth, values, state, allowance)?;
        }
        Ok(())
    }

    /// Ends the first arm of an `if`, and starts the second.
    fn otherwise(
        &mut self,
        values: &mut Values,
        state: &mut State,
        allowance: &mut Allowance,
    ) -> Result<(), TooLarge> {
        if self.skipped.is_none() {
            self.leave(0, values, state, allowance)?;
        }
        let frame = self.frames.last_mut().expect("it has been validated");
        let Otherwise { node, operands, locals } =
            frame.otherwise.take().expect("it has been validated");
        (values.out.node, self.skipped) = (node, None);
        values.stack.truncate(frame.height);
        values.stack.extend(operands);
        locals.into_iter().for_each(|(local, value)| values.locals[local as usize] = value);
        Ok(())
    }

    fn end(
        &mut self,
        values: &mut Values,
        state: &mut State,
        allowance: &mut Allowance,
    ) -> Result<(), TooLarge> {
        if self.frames[self.frames.len() - 1].otherwise.is_some() {
            self.otherwise(values, state, allowance)?;
        }
        let is_plain = match &self.frames[self.frames.len() - 1].target {
            Target::Function => false,
            Target::Loop(_) => true,
            Target::End(ways) => ways.is_empty(),
        };
        if !is_plain && self.skipped.is_none() {
            self.leave(0, values, state, allowance)?;
        }
        let frame = self.frames.pop().expect("it has been validated");
        if let (Target::End(ways), false) = (&frame.target, is_plain) {
            let (node, bound) = join(ways, values);
            frame.arrive(node, &bound, values);
            self.skipped = None;
        }
        Ok(())
    }
}

impl Frame {
    fn arguments(&self, values: &mut Values) -> Atoms {
        let mut args = Atoms::with_capacity(self.arity + self.passed.len());
        values.copy_last(self.arity, &mut args);
        args.extend(self.passed.iter().map(|&local| values.locals[local as usize]));
        args
    }

    /// Goes on in `node`, where the arguments of a branch to this label have become `bound`.
    fn arrive(&self, node: NodeId, bound: &[Atom], values: &mut Values) {
        let (operands, locals) = bound.split_at(self.arity);
        values.out.node = node;
        values.stack.truncate(self.height);
        values.stack.extend(operands);
        self.passed
            .iter()
            .zip(locals)
            .for_each(|(&local, &value)| values.set_local(local as usize, value));
    }
}

/// The node where `ways` meet, and what their arguments are there.
fn join(ways: &[(NodeId, Atoms)], values: &mut Values) -> (NodeId, Vec<Atom>) {
    let (first, mut bound) = (ways[0].0, ways[0].1.to_vec());
    if ways.len() == 1 {
        return (first, bound);
    }
    let out = &mut values.out;
    let target = out.new_node();
    let differing: Vec<usize> =
        (0..bound.len()).filter(|&at| ways.iter().any(|way| way.1[at] != bound[at])).collect();
    for &at in &differing {
        let ty: TypeId = out.type_of(bound[at]);
        bound[at] = out.add_param(target, ty).into();
    }
    for (node, args) in ways {
        out.function()[*node].end = End::exit(target, differing.iter().map(|&at| args[at]));
    }
    (target, bound)
}
