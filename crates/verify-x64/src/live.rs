//! Which words of which registers the Rtl may still read, at the start of each block. The code must
//! have those right, and may hold anything in the others.

use floey_base::Id;
use floey_graph::{Analysis, Direction, Lattice, solve};
use floey_rtl::{BlockId, Function, Kind, Reg, Widths};

use crate::meaning::{words_read, words_set};
use crate::registers::position;

/// A set of [positions](position).
#[derive(Clone, Copy, Default)]
pub(crate) struct Live(u128);

impl Live {
    /// So many words of a register.
    fn of(reg: Reg, words: usize) -> u128 {
        if reg.kind() == Kind::Machine { ((1 << words) - 1) << position(reg.index()) } else { 0 }
    }

    pub(crate) fn positions(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let position = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(position)
        })
    }
}

impl Lattice for Live {
    fn join(&mut self, other: &Live) -> bool {
        let old = self.0;
        self.0 |= other.0;
        self.0 != old
    }
}

/// For each block, what it reads before setting it, and what it sets.
struct Liveness(Vec<(u128, u128)>);

impl Analysis for Liveness {
    type State = Live;
    const DIRECTION: Direction = Direction::Backward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    fn transfer(&mut self, block: usize, live: &mut Live) {
        let (read, set) = self.0[block];
        live.0 = live.0 & !set | read;
    }
}

pub(crate) fn at_starts(function: &Function, widths: &Widths) -> Vec<Live> {
    let summary = |block: BlockId| {
        let (mut read, mut set) = (0, 0);
        for (index, instr) in function[block].instrs.iter().enumerate() {
            let width = widths.at(block, index);
            for (at, reg) in
                instr.args.iter().enumerate().filter_map(|(at, it)| Some((at, it.reg()?)))
            {
                read |= Live::of(reg, words_read(instr, width, at)) & !set;
            }
            set |= instr.dest.map_or(0, |dest| Live::of(dest, words_set(instr, width)));
        }
        (read, set)
    };
    let mut liveness = Liveness(function.blocks.ids().map(summary).collect());
    let mut states = solve(function, &mut liveness, &[]).expect("there is no limit on the sweeps");
    function.blocks.ids().for_each(|id| liveness.transfer(id.index(), &mut states[id.index()]));
    states
}
