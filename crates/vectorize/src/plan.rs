//! Chooses how each loop is widened, and puts its shortcuts into the function.
//!
//! ```text
//!                                     shortcut:  while four more rounds are sure to run:
//!                                                    a[i..i+4] = b[i..i+4] + x;  i = i + 4
//! loop:  a[i] = b[i] + x       →      loop:      a[i] = b[i] + x
//!        i = i + 1, until n                      i = i + 1, until n
//! ```

use floey_base::{Id, InstructionSet, Span};
use floey_rtl::{Block, BlockId, Class, Function, Instr, Op, Routine, Shortcut, Witness};
use smallvec::SmallVec;

use crate::body::{Access, Body, Carried, Node};
use crate::code::{Code, Part};
use crate::linear::{Forms, Linear};
use crate::path::{Loops, Path};
use crate::reader;
use crate::reduction::extreme;
use crate::rounds::{self, Holders, delayed_stores};

/// A loop with more operations than this has little to gain from fewer branches.
const TINY: usize = 6;
const UNROLLED: usize = 4;
/// How many steps of `x = a * x + b` are made one.
const POWER: usize = 32;
/// Enough running results to fill the time that one addition of reals takes.
const IN_FLIGHT: usize = 4;

/// How the rounds of a loop are done together.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// How often the round's code is written.
    pub copies: usize,
    /// Zero if each copy does one round.
    pub vector_bytes: u8,
    pub lane_size: u8,
    /// Whether the later rounds are in the lower lanes, as their addresses are.
    is_falling: bool,
}

impl Shape {
    const fn scalar(copies: usize) -> Shape {
        Shape { copies, vector_bytes: 0, lane_size: 8, is_falling: false }
    }

    pub(crate) fn lanes_in_copy(self) -> usize {
        usize::from(self.vector_bytes / self.lane_size).max(1)
    }

    pub(crate) fn lanes(self) -> usize {
        self.copies * self.lanes_in_copy()
    }

    /// The rounds that one copy does, from its lowest lane up.
    pub(crate) fn lanes_of(self, copy: usize) -> impl Iterator<Item = usize> {
        let count = self.lanes_in_copy();
        (0..count).map(move |at| copy * count + if self.is_falling { count - 1 - at } else { at })
    }

    /// Whether the lanes of `access` lie side by side, as those of a vector do.
    pub(crate) fn is_consecutive(self, access: Access, address: &Linear) -> bool {
        let step = i64::from(self.lane_size) * if self.is_falling { -1 } else { 1 };
        access.size == self.lane_size && address.lane.number() == Some(step)
    }
}

/// The code for one loop, in one shape.
struct Draft {
    code: Code,
    shape: Shape,
    holders: Holders,
    /// Whether it loads lanes one at a time, in its innermost loop.
    gathers: bool,
}

/// Gives loops a way to do several rounds at once, adding at most `allowance` instructions.
pub fn vectorize(
    function: &mut Function,
    target: &InstructionSet,
    mut allowance: usize,
) -> Witness {
    let goes_back = |(id, block): (BlockId, &Block)| block.targets.iter().any(|&to| to <= id);
    if function.allocated || !function.blocks.iter().any(goes_back) {
        return Witness::SameBlocks;
    }
    let mut loops = Loops::new(function);
    let headers = loops.nest.headers().map(BlockId::new);
    let paths: Vec<Path> =
        headers.filter_map(|header| loops.plain_path(function, header)).collect();
    // A shortcut would end the life of vectors that are there already.
    if paths.is_empty()
        || !loops.nest.is_reducible()
        || function.instrs().any(|it| it.op.vector().is_some())
    {
        return Witness::SameBlocks;
    }
    loops.find_setters(function);
    let (mut shortcuts, mut ways_in) = (Vec::new(), Vec::new());
    for path in paths {
        let Some((path, drafts)) = choose(&Survey { function, loops: &loops, target }, path) else {
            continue;
        };
        let size = drafts.iter().flat_map(|draft| &draft.code.parts).map(Vec::len).sum();
        let Some(left) = allowance.checked_sub(size) else { continue };
        allowance = left;
        let (mut next, first) = (path.header(), shortcuts.len());
        for draft in drafts.into_iter().rev() {
            shortcuts.insert(first, insert(function, &path, draft, next));
            next = shortcuts[first].entry.unwrap_or(next);
        }
        ways_in.push((path.header(), next));
    }
    for (header, entry) in ways_in {
        let outside = loops
            .edges
            .predecessors(header.index())
            .map(BlockId::new)
            .filter(|&from| !loops.contains(header, from));
        for from in outside {
            function[from]
                .targets
                .iter_mut()
                .filter(|to| **to == header)
                .for_each(|to| *to = entry);
        }
    }
    Witness::Shortcuts(shortcuts)
}

struct Survey<'a> {
    function: &'a Function,
    loops: &'a Loops,
    target: &'a InstructionSet,
}

/// For the innermost loop with this path: the loop to widen, and its shortcuts, the widest first.
fn choose(survey: &Survey, path: Path) -> Option<(Path, Vec<Draft>)> {
    let body = reader::read(survey.function, survey.loops, &path)?;
    let first = survey.function.pseudo_count;
    let (forms, _) = survey.forms(&body, &path, first);
    let running: Vec<Class> = body
        .carried
        .iter()
        .filter(|it| forms.linear[it.now].is_none())
        .map(|it| it.reg.class())
        .collect();
    let is_work = |&(value, node): &(_, &Node)| {
        matches!(node, Node::Compute(..) | Node::Access(_)) && forms.linear[value].is_none()
    };
    let (work, sums_reals) =
        (body.nodes.iter().filter(is_work).count(), running.contains(&Class::Real));
    // The shapes below need tests that can be decided ahead, so each must compare linear values.
    body.tests
        .iter()
        .flat_map(|test| test.args)
        .all(|arg| forms.linear[arg].is_some())
        .then_some(())?;
    if work == 0 {
        return None;
    }

    // A running least or greatest takes several cycles to hand on.
    let selects = |it: &Carried| matches!(&body.nodes[it.next], Node::Compute(op, args) if extreme(*op, args).is_some());
    let copies = match work {
        ..=TINY if body.carried.iter().any(selects) => IN_FLIGHT,
        _ if work <= 2 * TINY => 2,
        _ => 1,
    };
    let vectors = survey.vector_shape(&body, &forms, copies).filter(|_| !sums_reals);
    let flat = vectors.and_then(|shape| survey.draft(&body, &path, shape, first));
    // Without vectors, a branch costs less than doing both its arms.
    let is_straight = path.arms.is_empty();
    if flat.as_ref().is_none_or(|flat| flat.gathers)
        && is_straight
        && !running.is_empty()
        && let Some(outer) = survey.loops.outer_path(survey.function, &path)
        && let Some(drafts) = survey.nest(&outer, running.len(), sums_reals)
    {
        return Some((outer, drafts));
    }
    // Lanes that are loaded one at a time cost about as much as two operations on the vector.
    let gathers = body
        .accesses()
        .filter(|it| vectors.is_some_and(|shape| is_gather(shape, &forms, it.1)))
        .count();
    let draft = flat.filter(|_| 4 * gathers <= work).or_else(|| {
        is_straight.then_some(())?;
        let has_accesses = body.accesses().next().is_some();
        let gains = work <= TINY && (!sums_reals || !delayed_stores(&body, &forms).is_empty());
        let copies = if has_accesses { gains.then_some(UNROLLED)? } else { POWER };
        survey.draft(&body, &path, Shape::scalar(copies), first)
    })?;
    Some((path, vec![draft]))
}

fn is_gather(shape: Shape, forms: &Forms, access: Access) -> bool {
    let address = forms.linear[access.address].as_ref();
    access.part == Part::Loop
        && address.is_some_and(|it| !it.lane.is_zero() && !shape.is_consecutive(access, it))
}

impl Survey<'_> {
    /// `first` is the first register that is free.
    fn forms(&self, body: &Body, path: &Path, first: usize) -> (Forms, Code) {
        let mut code = Code::new(*self.target, first, self.function[path.header()].end().span);
        (Forms::new(body, &mut code), code)
    }

    fn draft(&self, body: &Body, path: &Path, shape: Shape, first: usize) -> Option<Draft> {
        let (forms, code) = self.forms(body, path, first);
        let gathers = body.accesses().any(|it| is_gather(shape, &forms, it.1));
        let (code, holders) = rounds::write(body, &forms, shape, code)?;
        Some(Draft { code, shape, holders, gathers })
    }

    /// The lanes are those of the first access to consecutive elements.
    fn vector_shape(&self, body: &Body, forms: &Forms, copies: usize) -> Option<Shape> {
        let vector_bytes = Some(self.target.vector_bytes).filter(|&bytes| bytes > 0)?;
        let step = |access: Access| {
            forms.linear[access.address]
                .as_ref()?
                .lane
                .number()
                .filter(|it| it.unsigned_abs() == access.size.into())
        };
        let step = body.accesses().find_map(|it| step(it.1))?;
        Some(Shape {
            copies,
            vector_bytes,
            lane_size: step.unsigned_abs() as u8,
            is_falling: step < 0,
        })
    }

    /// Vectors across the rounds of an outer loop, or else several of those rounds side by side.
    fn nest(&self, path: &Path, running: usize, sums_reals: bool) -> Option<Vec<Draft>> {
        let (body, first) =
            (&reader::read(self.function, self.loops, path)?, self.function.pseudo_count);
        let (copies, forms) = ((IN_FLIGHT / running).max(1), self.forms(body, path, first).0);
        let shape = self
            .vector_shape(body, &forms, copies)
            .filter(|it| it.lane_size == 8 && !it.is_falling);
        if let Some(wide) =
            shape.and_then(|shape| self.draft(body, path, shape, first)).filter(|it| !it.gathers)
        {
            // Each round that is left costs as much as a whole vector of them.
            let is_long = wide.shape.lanes() > 2 * IN_FLIGHT;
            let shape = Shape { copies: 1, ..wide.shape };
            let rest =
                is_long.then(|| self.draft(body, path, shape, wide.code.pseudo_count)).flatten();
            return Some([wide].into_iter().chain(rest).collect());
        }
        (sums_reals && copies > 1).then_some(())?;
        Some(vec![self.draft(body, path, Shape::scalar(copies), first)?])
    }
}

/// Adds the blocks of a shortcut, which then goes on to `next`.
fn insert(
    function: &mut Function,
    path: &Path,
    Draft { code, shape, holders, .. }: Draft,
    next: BlockId,
) -> Shortcut {
    function.pseudo_count = function.pseudo_count.max(code.pseudo_count);
    let [before, body, step, after] = code.parts;
    let end =
        (shape.vector_bytes > 0).then(|| Instr::new(Routine::VEnd.into(), None, &[], Span::NONE));
    let [entry, repeat, leave] = [(); 3].map(|()| function.blocks.push(Block::default()));
    if path.is_nest() {
        let finish = function.blocks.push(Block::default());
        fill(function, entry, before, [repeat, finish]);
        fill(function, repeat, [body, step].concat(), [repeat, leave]);
        fill(function, leave, after, [entry; 2]);
        fill(function, finish, end.into_iter().collect(), [next; 2]);
    } else {
        fill(function, entry, before, [repeat, next]);
        fill(function, repeat, [body, step].concat(), [repeat, leave]);
        fill(function, leave, after.into_iter().chain(end).collect(), [next; 2]);
    }
    let mut shortcut = Shortcut::default();
    Path { before: shortcut.before, inner: shortcut.inner, after: shortcut.after, .. } =
        path.clone();
    (shortcut.rounds, shortcut.lane_size, shortcut.carried) =
        (shape.lanes(), shape.lane_size, holders);
    (shortcut.entry, shortcut.repeat) = (Some(entry), Some(repeat));
    shortcut
}

/// Puts `instrs` in `block`, and in further ones after each branch. They go to `then`, and from a branch
/// whose test fails to `otherwise`.
fn fill(
    function: &mut Function,
    mut block: BlockId,
    instrs: Vec<Instr>,
    [then, otherwise]: [BlockId; 2],
) {
    let count = instrs.len();
    for (at, instr) in instrs.into_iter().enumerate() {
        let is_end = instr.op.is_end();
        function[block].instrs.push(instr);
        if is_end {
            let next = if at + 1 == count { then } else { function.blocks.push(Block::default()) };
            function[block].targets = SmallVec::from_slice(&[next, otherwise]);
            if at + 1 == count {
                return;
            }
            block = next;
        }
    }
    function[block].instrs.push(Instr::new(Op::Jump, None, &[], Span::NONE));
    function[block].targets.push(then);
}
