//! Elimination factoring for assignments (thesis 5.2.5 and 6.3.3): each moves down to the paths
//! that need its value, across entries and out of loops, but never into a loop.
//!
//! Assignments are taken last first, so every use is in its final place when its definition moves.
//! A definition jumps straight to the common dominator of its uses. If only some paths from there
//! need it, a bounded search copies it onto just those.
//!
//! ```text
//! y <- a+1.                                       case a<0 of
//! case a<0 of [True. return y |False. return a] ⇒ [True. y <- a+1. return y |False. return a]
//! ```

use floey_base::{Effect, IdVec, Obstacle};
use floey_tree::analysis::{Memory, Stretches};
use floey_tree::{Assign, Atom, Context, Flow, Function, NodeId, Var};
use smallvec::{SmallVec, smallvec};

const RULE: &str = "elimination factoring";
/// The search for one assignment gives up when its value is alive in more nodes than this.
const MOST_NODES: usize = 48;
/// A value stays where it is if its uses lie this many loops further in.
const MOST_LOOPS: usize = 32;

type Places = SmallVec<[NodeId; 4]>;

/// Sinks assignments, and tells whether any moved.
pub fn sink(function: &mut Function, context: &mut Context<'_>) -> bool {
    if function.nodes.len() == 1 {
        return false;
    }
    let flow = function.flow();
    let mut sinker = Sinker {
        flow: &flow,
        stretches: Stretches::new(function, &flow),
        memory: Memory::new(function, &flow, context.effects),
        uses: IdVec::filled(None, function.vars.len()),
        users: Vec::new(),
        marks: IdVec::filled(Mark::Dead, function.nodes.len()),
        alive: Vec::new(),
    };
    let mut arrivals: Vec<(NodeId, Assign)> = Vec::new();
    let (mut changed, mut copied) = (false, false);
    for node in flow.order().rev() {
        sinker.note_uses(function[node].end.operands(), node);
        let mut assigns = std::mem::take(&mut function[node].assigns);
        assigns.reverse();
        assigns.retain(|assign| {
            let places = sinker.places(function, node, assign, context);
            places.iter().for_each(|&place| sinker.note_uses(&assign.args, place));
            let stays = places[..] == [node];
            if !stays {
                arrivals.extend(places.iter().map(|&place| (place, assign.clone())));
                changed = true;
                copied |= places.len() > 1;
            }
            stays
        });
        assigns.reverse();
        function[node].assigns = assigns;
    }
    arrivals.reverse();
    arrivals.sort_by_key(|&(place, _)| place);
    for group in arrivals.chunk_by(|a, b| a.0 == b.0) {
        function[group[0].0].assigns.splice(0..0, group.iter().map(|(_, assign)| assign.clone()));
    }
    if copied {
        function.restore_single_definitions();
    }
    changed
}

/// The latest node at which a value from `home` can be computed once, for uses that all lie under
/// `common`, if fewer runs reach that node than reach `home`.
pub(crate) fn rarer_place(
    flow: &Flow,
    stretches: &Stretches,
    home: NodeId,
    common: NodeId,
) -> Option<NodeId> {
    let place = stretches.first(outside_new_loops(flow, home, common));
    (!flow.dominates(place, home)).then_some(place)
}

/// The nearest dominator of `node` that is only in loops that also hold `home`.
fn outside_new_loops(flow: &Flow, home: NodeId, mut node: NodeId) -> NodeId {
    for _ in 0..MOST_LOOPS {
        let Some(header) = flow.loop_of(node).filter(|&header| !flow.in_loop(header, home)) else {
            return node;
        };
        node = flow.parent(header).unwrap_or(home);
    }
    home
}

/// What the search knows of a node, for the value in hand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Dead,
    /// Some path from here needs the value.
    Alive,
    /// Every path from here needs it, or it can go no further.
    Due,
    /// Alive, and not yet computed on any path to the end of this node.
    Delayed,
}

#[derive(Clone, Copy)]
struct Uses {
    common_dominator: NodeId,
    /// The head of a list in [`Sinker::users`].
    latest: u32,
}

struct Sinker<'a> {
    flow: &'a Flow,
    stretches: Stretches,
    memory: Memory,
    uses: IdVec<Var, Option<Uses>>,
    users: Vec<(NodeId, Option<u32>)>,
    marks: IdVec<NodeId, Mark>,
    alive: Vec<NodeId>,
}

impl Sinker<'_> {
    fn note_uses(&mut self, operands: &[Atom], node: NodeId) {
        for var in operands.iter().copied().filter_map(Atom::var) {
            let earlier = self.uses[var];
            let common_dominator = match earlier {
                Some(uses) if self.users[uses.latest as usize].0 == node => continue,
                Some(uses) if !self.flow.dominates(node, uses.common_dominator) => {
                    self.flow.common_dominator(uses.common_dominator, node)
                }
                _ => node,
            };
            self.uses[var] = Some(Uses { common_dominator, latest: self.users.len() as u32 });
            self.users.push((node, earlier.map(|uses| uses.latest)));
        }
    }

    /// The nodes at whose start `assign` should be computed; `home` alone if it stays where it is.
    fn places(
        &mut self,
        function: &mut Function,
        home: NodeId,
        assign: &Assign,
        context: &mut Context<'_>,
    ) -> Places {
        if !context.effects.of(assign).is_droppable() {
            return smallvec![home];
        }
        let Some(uses) = self.uses[assign.var] else {
            context.did(
                assign.span,
                "idempotence",
                "removed a computation whose value is never needed",
            );
            return Places::new();
        };
        if self.users[uses.latest as usize].0 == home {
            return smallvec![home];
        }
        let reads = context.effects.of(assign).has(Effect::READS);
        let mut top = outside_new_loops(self.flow, home, uses.common_dominator);
        let mut single = rarer_place(self.flow, &self.stretches, home, top).unwrap_or(home);
        if reads && top != home && !self.reads_the_same(function, assign, top) {
            if single != home {
                context.left(
                    assign.span,
                    RULE,
                    "move a read to the paths that need it",
                    Obstacle::MayAlias,
                );
            }
            (top, single) = (home, home);
        }
        let spread = self.spread(function, top, assign, reads, context.effort(MOST_NODES));
        self.alive.drain(..).for_each(|node| self.marks[node] = Mark::Dead);
        let remark = (assign.span, RULE, "copied a computation onto the paths that need it");
        if let Some(places) = spread
            && context.try_grow(function, places.len() - 1, remark)
        {
            return places;
        }
        if single != home {
            context.did(assign.span, RULE, "moved a computation to the paths that need it");
        }
        smallvec![single]
    }

    fn reads_the_same(&self, function: &Function, read: &Assign, node: NodeId) -> bool {
        let (before, after) = (self.memory.after(read.var), self.memory.at_start(node));
        self.memory.reads_alike(function, read, before, after)
    }

    /// Places under `top` such that only the paths that need the value pass one, and none passes
    /// two. `None` if every path from `top` needs it, or if the search is too long.
    fn spread(
        &mut self,
        function: &Function,
        top: NodeId,
        assign: &Assign,
        reads: bool,
        limit: usize,
    ) -> Option<Places> {
        let flow = self.flow;
        self.mark_alive(top, assign.var, limit)?;
        self.alive.sort_unstable_by_key(|&node| flow.position(node));
        for &node in self.alive.iter().rev() {
            let next = function[node].end.successors();
            let mark = |next: NodeId| if next == top { Mark::Dead } else { self.marks[next] };
            let is_blocked = |&next: &NodeId| {
                mark(next) != Mark::Dead && !self.reads_the_same(function, assign, next)
            };
            if flow.is_header(node) && node != top
                || next.iter().all(|&next| mark(next) == Mark::Due)
                || reads && next.iter().any(is_blocked)
            {
                self.marks[node] = Mark::Due;
            }
        }
        if self.marks[top] == Mark::Due {
            return None;
        }
        let mut places = Places::new();
        for &node in &self.alive {
            let delayed = flow.predecessors(node).filter(|&from| self.marks[from] == Mark::Delayed);
            if node != top && delayed.clone().count() < flow.predecessors(node).len() {
                places.extend(delayed);
            } else if self.marks[node] == Mark::Due {
                places.push(node);
            } else {
                self.marks[node] = Mark::Delayed;
            }
        }
        Some(places)
    }

    /// Marks the nodes on the paths from `top` to the uses of `var`.
    fn mark_alive(&mut self, top: NodeId, var: Var, limit: usize) -> Option<()> {
        let mut next_user = Some(self.uses[var]?.latest);
        while let Some((user, next)) = next_user.map(|index| self.users[index as usize]) {
            if user == top || self.alive.len() > limit {
                return None;
            }
            if std::mem::replace(&mut self.marks[user], Mark::Due) == Mark::Dead {
                self.alive.push(user);
            }
            next_user = next;
        }
        let mut searched = 0;
        while let Some(&node) = self.alive.get(searched) {
            searched += 1;
            for from in self.flow.predecessors(node).filter(|_| node != top) {
                if self.alive.len() > limit {
                    return None;
                }
                if self.marks[from] == Mark::Dead {
                    self.marks[from] = Mark::Alive;
                    self.alive.push(from);
                }
            }
        }
        Some(())
    }
}
