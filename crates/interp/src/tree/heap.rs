//! Data values. A constructor without fields is its tag; any other value names a cell.
//!
//! Cells are reclaimed by marking from every word that looks like such a name. A number that
//! happens to look like one keeps a cell alive, which is harmless.

use floey_tree::TypeId;
use smallvec::SmallVec;

use crate::Fault;
use crate::memory::push;

/// The upper half of a word that names a cell.
const CELL: u64 = 0xCE11_CE11 << 32;
const MOST_CELLS: usize = 1 << 27;
const FEWEST_BETWEEN_COLLECTIONS: usize = 1 << 16;

/// What a cell holds: which constructor, and the types of its fields.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub(super) tag: u32,
    pub(super) fields: Box<[TypeId]>,
}

pub(super) struct Cell {
    /// An index of [`Heap::shapes`].
    shape: u32,
    is_live: bool,
    pub(super) fields: SmallVec<[u64; 3]>,
}

pub(super) struct Heap {
    pub(super) shapes: Vec<Shape>,
    cells: Vec<Cell>,
    free: Vec<u32>,
    until_collection: usize,
}

impl Heap {
    pub(super) fn new(shapes: Vec<Shape>) -> Heap {
        Heap {
            shapes,
            cells: Vec::new(),
            free: Vec::new(),
            until_collection: FEWEST_BETWEEN_COLLECTIONS,
        }
    }

    #[inline]
    pub(super) fn construct(&mut self, shape: u32, fields: &[u64]) -> Result<u64, Fault> {
        let cell = Cell { shape, is_live: false, fields: SmallVec::from_slice(fields) };
        self.until_collection = self.until_collection.saturating_sub(1);
        if let Some(index) = self.free.pop() {
            self.cells[index as usize] = cell;
            return Ok(CELL | u64::from(index));
        } else if self.cells.len() == MOST_CELLS {
            return Err(Fault::OutOfMemory);
        }
        push(&mut self.cells, cell)?;
        Ok(CELL | (self.cells.len() as u64 - 1))
    }

    /// The constructor and fields of a value that has any.
    #[inline]
    pub(super) fn open(&self, value: u64) -> Option<(&Shape, &[u64])> {
        let cell = self.cells.get((value ^ CELL) as usize)?;
        Some((&self.shapes[cell.shape as usize], &cell.fields))
    }

    #[inline]
    pub(super) fn wants_collection(&self) -> bool {
        self.until_collection == 0
    }

    /// Frees the cells that `roots` do not reach.
    pub(super) fn collect(&mut self, roots: impl Iterator<Item = u64>) -> Result<(), Fault> {
        let (mut pending, mut work) = (Vec::new(), 0);
        for root in roots {
            pending.push(root);
            while let Some(word) = pending.pop() {
                work += 1;
                if let Some(cell) =
                    self.cells.get_mut((word ^ CELL) as usize).filter(|cell| !cell.is_live)
                {
                    cell.is_live = true;
                    cell.fields.iter().try_for_each(|&field| push(&mut pending, field))?;
                }
            }
        }
        self.free.clear();
        for (index, cell) in (0..).zip(&mut self.cells) {
            if !std::mem::take(&mut cell.is_live) {
                cell.fields.clear();
                push(&mut self.free, index)?;
            }
        }
        self.until_collection = (work / 3).max(self.free.len()).max(FEWEST_BETWEEN_COLLECTIONS);
        Ok(())
    }
}
