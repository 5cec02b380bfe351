//! Entries and loop headers of the target, where paths meet and the proof is cut.
//!
//! At such a node the source stands at the node's origin. Each source variable then has the value
//! of the target parameter that the witness names, or the one value that all ways in give it, or is
//! unknown. Only variables that were assigned since the node's dominator need a look, and those that
//! matter are defined in dominators of the origin.

use floey_tree::{NodeId, Op, Var};

use super::simulate::Simulation;
use super::source::{Cursor, Goal};
use super::terms::{Action, Args, Kind, Term};
use super::{Proof, Stop, require};

/// What the ways into a node have in common.
#[derive(Clone, Debug, Default)]
pub(super) struct Meeting {
    ways: u32,
    /// How many of the origin's dominators, from the origin upwards, have run on some way in.
    reach: usize,
    /// For each variable of those: the value that it always has, and on how many ways it was set.
    values: Vec<(Option<Term>, u32)>,
    /// When the source last moved, on the way where that is longest ago.
    moved: u32,
    /// When the node was entered.
    entered: u32,
}

impl Meeting {
    pub(super) fn is_reached(&self) -> bool {
        self.ways > 0
    }
}

/// What an attempt at a proof has learnt about the loops, for the next one.
#[derive(Default)]
pub(super) struct Guesses {
    /// How many dominators of its origin each loop runs again.
    reach: hashbrown::HashMap<NodeId, usize>,
    /// The source variables that change in each loop although no parameter holds them.
    varying: hashbrown::HashSet<(NodeId, Var)>,
    pub(super) were_wrong: bool,
}

const NO_ORIGIN: Stop = Stop::GaveUp("an entry or loop has no counterpart in the input");

impl<'a> Simulation<'a> {
    fn origin(&self, node: NodeId) -> Proof<NodeId> {
        self.source_node(self.witness.origin(node)).ok_or(NO_ORIGIN)
    }

    /// The origin and its dominators, each with those of its variables that the origin can read.
    fn scope(
        &self,
        origin: NodeId,
    ) -> impl Iterator<Item = (NodeId, impl Iterator<Item = Var> + use<'a>)> + use<'a> {
        let (source, flow) = (self.source, self.source_flow);
        std::iter::successors(Some(origin), |&node| flow.parent(node)).map(move |node| {
            let visible = if node == origin { source[node].params.len() } else { usize::MAX };
            (node, source[node].definitions().take(visible))
        })
    }

    /// How many dominators of `origin` have run since `time`. If one has not, none above it has.
    fn reach_since(&mut self, origin: NodeId, time: u32) -> Proof<usize> {
        let reach = self.scope(origin).take_while(|&(node, _)| self.run.times[node] > time).count();
        self.spend(reach).map(|()| reach)
    }

    /// Checks the exit that ends `from` and leads to `node`.
    pub(super) fn check_exit(&mut self, from: NodeId, node: NodeId, cursor: &Cursor) -> Proof {
        let origin = self.origin(node)?;
        self.on_every_path(cursor, Goal::Start(origin), |this, cursor| {
            this.check_state(from, &cursor.state)?;
            this.check_parameters(from, node, &cursor)?;
            if cursor.risks.iter().any(|&risk| !this.run.has_risked(risk)) {
                this.on_every_path(&cursor, Goal::Risks, |_, _| Ok(()))?;
            }
            if this.target.flow.dominates(node, from) {
                this.go_round(node, origin, &cursor)
            } else {
                this.come_in(node, origin, &cursor)
            }
        })
    }

    fn check_parameters(&mut self, from: NodeId, node: NodeId, cursor: &Cursor) -> Proof {
        let target = self.target;
        let mut total = self.total_at(node);
        for (&param, &arg) in target.function[node].params.iter().zip(&target.nodes[from].operands)
        {
            if let Some(var) = self.source_var(param) {
                let agrees = self.run.values[var].is_some_and(|value| self.equal(value, arg));
                require(agrees, "an exit passes another value than the input does")?;
            }
            if let Some(&equal) = self.hints.equations.get(&param) {
                let expected = self.on_entering(equal, from, node, 0)?;
                require(self.equal(expected, arg), "an exit breaks a claimed equation")?;
            }
            if let Some(&bounds) = self.hints.bounds.get(&param) {
                require(
                    self.knowledge.is_within(&self.machine.terms, arg, bounds),
                    "an exit leaves a claimed range",
                )?;
            }
            if self.witness.accumulator.is_some_and(|(_, var)| var == param) {
                total = Some(arg);
            }
        }
        let agrees = total.zip(cursor.total).is_none_or(|(a, b)| self.equal(a, b));
        require(agrees, "an exit passes another total than the recursion would give")
    }

    /// What `term`, which is about the start of `node`, will be when `from` exits there.
    fn on_entering(&mut self, term: Term, from: NodeId, node: NodeId, depth: usize) -> Proof<Term> {
        const OTHER_FORM: Stop =
            Stop::GaveUp("a claimed equation is not about the start of its loop");
        self.spend(1)?;
        let (target, data) = (self.target, self.machine.terms[term].clone());
        // What is older than the node's unknowns, and those of the nodes that it dominates, has none.
        if floey_base::Id::index(term) < target.nodes[node].first_term {
            return Ok(term);
        }
        if term == target.nodes[node].start.memory {
            return Ok(target.nodes[from].end.memory);
        }
        if let Some(position) = target.function[node]
            .params
            .iter()
            .position(|&param| target.values[param] == Some(term))
        {
            return Ok(target.nodes[from].operands[position]);
        }
        let parts = data.args.iter().map(|&arg| {
            if depth < 64 { self.on_entering(arg, from, node, depth + 1) } else { Err(OTHER_FORM) }
        });
        let args: Args = parts.collect::<Proof<_>>()?;
        match data.kind {
            Kind::Const(_) | Kind::Undefined => Ok(term),
            Kind::Pure(action @ Action::Op(Op::Prim(_))) => {
                Ok(self.machine.terms.pure(action, data.ty, &args))
            }
            Kind::Read(action) => Ok(self.machine.read(action, data.ty, &args[1..], args[0])),
            _ => Err(OTHER_FORM),
        }
    }

    fn come_in(&mut self, node: NodeId, origin: NodeId, cursor: &Cursor) -> Proof {
        let since = self.target.flow.parent(node).map_or(0, |parent| self.left_at[parent]);
        let reach = self.reach_since(origin, since)?;
        let vars = self.scope(origin).take(reach).flat_map(|(_, vars)| vars);
        let meeting = &mut self.meetings[node];
        meeting.moved =
            if meeting.ways == 0 { cursor.moved } else { meeting.moved.min(cursor.moved) };
        meeting.ways += 1;
        meeting.reach = meeting.reach.max(reach);
        let mut count = 0;
        for (index, var) in vars.enumerate() {
            match meeting.values.get_mut(index) {
                Some((value, ways)) => {
                    (*value, *ways) =
                        (value.filter(|&value| Some(value) == self.run.values[var]), *ways + 1)
                }
                None => meeting.values.push((self.run.values[var], 1)),
            }
            count += 1;
        }
        self.spend(count)
    }

    /// The cursor at the start of `node`, once every way in has been checked.
    pub(super) fn meet(&mut self, node: NodeId) -> Proof<Cursor> {
        let (origin, target) = (self.origin(node)?, self.target);
        let mut meeting = std::mem::take(&mut self.meetings[node]);
        let is_loop = target.flow.is_header(node);
        // Where a loop has been rotated, the source passes its old header on the way round.
        let rotated =
            self.source_flow.loop_of(origin).filter(|&header| is_loop && header != origin);
        let passed = rotated.map_or(0, |header| {
            1 + self.source_flow.depth(origin) - self.source_flow.depth(header)
        });
        if is_loop {
            meeting.reach =
                meeting.reach.max(passed).max(self.guesses.reach.get(&node).copied().unwrap_or(1));
        }
        let mut index = 0;
        for (height, (scope_node, vars)) in self.scope(origin).take(meeting.reach).enumerate() {
            self.run.touch(scope_node);
            for var in vars {
                if index == meeting.values.len() {
                    meeting.values.push((self.run.values[var], 0));
                }
                let (value, ways) = &mut meeting.values[index];
                let varies = is_loop
                    && (height < passed
                        || height == 0 && self.hints.unused.contains(&var)
                        || self.guesses.varying.contains(&(node, var)));
                *value = value.filter(|&value| {
                    !varies && (*ways == meeting.ways || Some(value) == self.run.values[var])
                });
                self.run.bind(
                    var,
                    value.unwrap_or_else(|| {
                        self.machine.terms.unknown(node, self.source.vars[var].ty)
                    }),
                );
                index += 1;
            }
        }
        for (&param, value) in target.function[node]
            .params
            .iter()
            .filter_map(|param| Some((param, target.values[*param]?)))
        {
            if let Some(var) = self.source_var(param) {
                self.run.bind(var, value);
            }
            if let Some(&bounds) = self.hints.bounds.get(&param) {
                self.knowledge.bound(value, bounds);
            }
        }
        let cursor =
            Cursor::new(origin, target.nodes[node].start, self.total_at(node), meeting.moved);
        if is_loop {
            // What a parameter holds is checked with that parameter.
            for (var, (value, _)) in self
                .scope(origin)
                .take(meeting.reach)
                .flat_map(|(_, vars)| vars)
                .zip(&mut meeting.values)
            {
                *value = value.filter(|&value| Some(value) == self.run.values[var]);
            }
            self.meetings[node] = Meeting { entered: self.run.clock, ..meeting };
        }
        Ok(cursor)
    }

    /// Checks the guess that the variables which no parameter holds stay as they are.
    fn go_round(&mut self, header: NodeId, origin: NodeId, cursor: &Cursor) -> Proof {
        let entered = self.meetings[header].entered;
        require(
            cursor.moved > entered,
            "the output goes round a loop where the input stands still",
        )?;
        let reach = self.reach_since(origin, entered)?;
        if reach > self.meetings[header].reach {
            let known = self.guesses.reach.entry(header).or_default();
            *known = reach.max(*known);
            self.guesses.were_wrong = true;
            return Ok(());
        }
        for (index, var) in self.scope(origin).take(reach).flat_map(|(_, vars)| vars).enumerate() {
            if let Some((before, now)) =
                self.meetings[header].values[index].0.zip(self.run.values[var])
                && !self.equal(before, now)
            {
                self.guesses.varying.insert((header, var));
                self.guesses.were_wrong = true;
            }
        }
        Ok(())
    }
}
