//! For one place in the graph: the automaton's states there, each with the lanes that are in it.

use super::mask::Mask;

#[derive(Clone, Copy, Debug)]
pub struct Cell<const W: usize> {
    /// Never empty.
    pub lanes: Mask<W>,
    pub state: u32,
}

/// In no order, with no state twice.
pub type States<const W: usize> = Vec<Cell<W>>;

/// Finds a state's cell in one list at a time. Stale entries are told by checking the cell.
#[derive(Default)]
pub struct Finder(Vec<u32>);

impl Finder {
    /// Makes `states` the list that is searched. An empty list needs no such call.
    #[inline(always)]
    pub fn attend<const W: usize>(&mut self, states: &States<W>) {
        states.iter().enumerate().for_each(|(at, cell)| self.note(cell.state, at));
    }

    #[inline(always)]
    fn note(&mut self, state: u32, at: usize) {
        if state as usize >= self.0.len() {
            self.0.resize(state as usize + 16, 0);
        }
        self.0[state as usize] = at as u32;
    }

    #[inline(always)]
    pub fn find<const W: usize>(&self, states: &States<W>, state: u32) -> Option<usize> {
        let at = *self.0.get(state as usize)? as usize;
        (states.get(at)?.state == state).then_some(at)
    }

    /// Puts `lanes` into `state`, and tells whether any is new there.
    #[inline(always)]
    pub fn add<const W: usize>(&mut self, states: &mut States<W>, state: u32, lanes: Mask<W>) -> bool {
        if let Some(at) = self.find(states, state) {
            let grows = lanes.without(states[at].lanes).any();
            states[at].lanes |= lanes;
            return grows;
        }
        self.note(state, states.len());
        states.push(Cell { lanes, state });
        true
    }

    /// Adds all of `more`, and tells whether that is a change.
    #[inline(always)]
    pub fn merge<const W: usize>(&mut self, states: &mut States<W>, more: &States<W>) -> bool {
        if states.is_empty() {
            states.extend_from_slice(more);
            return !more.is_empty();
        }
        self.attend(states);
        let mut grew = false;
        for cell in more {
            grew |= self.add(states, cell.state, cell.lanes);
        }
        grew
    }

    /// Whether `states`, the list that is searched, holds the same as `other`.
    #[inline(always)]
    pub fn same<const W: usize>(&self, states: &States<W>, other: &States<W>) -> bool {
        let matches = |cell: &Cell<W>| {
            self.find(states, cell.state).is_some_and(|at| states[at].lanes.same(cell.lanes))
        };
        states.len() == other.len() && other.iter().all(matches)
    }
}
