//! For one place in the graph: the automaton's states there, each with the lanes that are in it.
//!
//! Such a (state, lanes) pair is a **cell**. A place has few cells, so they are kept in a plain list.

use super::mask::Mask;
use crate::automaton::StateId;
use crate::base::ids::Id;

/// The index grows by this many states beyond the one that it lacked, so that it seldom has to.
const SPARE_STATES: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Cell<const W: usize> {
    /// Never empty.
    pub lanes: Mask<W>,
    pub state: StateId,
}

/// In no order, with no state twice.
pub type Cells<const W: usize> = Vec<Cell<W>>;

/// Finds a state's cell in one list at a time: a sparse set, in which a stale entry is told by
/// checking the cell that it points to. So it never has to be cleared.
#[derive(Default)]
pub struct CellIndex(Vec<u32>);

impl CellIndex {
    /// Makes `cells` the list that is searched. An empty list needs no such call.
    #[inline(always)]
    pub fn load<const W: usize>(&mut self, cells: &Cells<W>) {
        cells.iter().enumerate().for_each(|(position, cell)| self.record(cell.state, position));
    }

    #[inline(always)]
    fn record(&mut self, state: StateId, position: usize) {
        if state.index() >= self.0.len() {
            self.0.resize(state.index() + SPARE_STATES, 0);
        }
        self.0[state.index()] = position as u32;
    }

    #[inline(always)]
    pub fn find<const W: usize>(&self, cells: &Cells<W>, state: StateId) -> Option<usize> {
        let position = *self.0.get(state.index())? as usize;
        (cells.get(position)?.state == state).then_some(position)
    }

    /// Puts `lanes` into `state`, and tells whether any is new there.
    #[inline(always)]
    pub fn add<const W: usize>(&mut self, cells: &mut Cells<W>, state: StateId, lanes: Mask<W>) -> bool {
        if let Some(position) = self.find(cells, state) {
            let grows = lanes.without(cells[position].lanes).any();
            cells[position].lanes |= lanes;
            return grows;
        }
        self.record(state, cells.len());
        cells.push(Cell { lanes, state });
        true
    }

    /// Adds all of `more`, and tells whether that is a change.
    #[inline(always)]
    pub fn merge<const W: usize>(&mut self, cells: &mut Cells<W>, more: &Cells<W>) -> bool {
        if cells.is_empty() {
            cells.extend_from_slice(more);
            return !more.is_empty();
        }
        self.load(cells);
        let mut grew = false;
        for cell in more {
            grew |= self.add(cells, cell.state, cell.lanes);
        }
        grew
    }

    /// Whether `cells`, the list that is searched, holds the same as `other`.
    #[inline(always)]
    pub fn same<const W: usize>(&self, cells: &Cells<W>, other: &Cells<W>) -> bool {
        let matches = |cell: &Cell<W>| {
            self.find(cells, cell.state).is_some_and(|position| cells[position].lanes.same(cell.lanes))
        };
        cells.len() == other.len() && other.iter().all(matches)
    }
}
