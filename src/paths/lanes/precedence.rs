//! Drops the substitutions whose steps cannot come in the pattern's order.
//!
//! In `free($p) . _* . free($p)`, a `$p` that is freed at one place outside every loop has no match.
//! The layout tells that without a walk, and so before the other guards are worked out for it.

use super::index::pick;
use super::table::Table;
use super::{Phase, Solved, Solver};
use crate::graph::Direction;
use crate::plan::formula::{Formula, Path};
use crate::plan::ordered_anchors;

impl Solver<'_, '_> {
    pub(super) fn in_possible_order(&mut self, formula: &Formula, path: &Path, mut lanes: Table) -> Solved {
        let anchors = ordered_anchors(path, &self.plan.leaves(formula, path), self.plan.tuning);
        if anchors.is_empty() || lanes.is_empty() {
            return Ok(lanes);
        }
        let outer = self.trace.enter(Phase::Layout);
        let layout = self.graph.layout();
        self.trace.enter(Phase::Grounding);
        // For each lane, the first point that its steps so far can have come to.
        let mut earliest = vec![Some(0); lanes.len()];
        for anchor in &anchors {
            let (vars, mut key_of_lane) =
                (anchor.free.intersection(&lanes.bound()), Vec::with_capacity(lanes.len()));
            let keys = lanes.keys(&vars, |key| key_of_lane.push(key));
            let mut reach = vec![None::<(usize, usize)>; keys.rows().len()];
            let holds = self.atom_for_keys(anchor, Table::new(vars.iter(), keys.rows().clone()))?;
            let (columns, node) = (holds.columns(vars.iter()), holds.column(path.node));
            for row in holds.rows.iter() {
                let node = node.and_then(|column| self.graph.names.node(row[column]));
                let Some((key, node)) = keys.find(pick(row, &columns)).zip(node) else { continue };
                let point = layout.point_of_node(node);
                // After a step in a loop, the next may be anywhere in that loop.
                let (next, last) = match layout.course(Direction::Forward).loop_around(layout.chain_at(point))
                {
                    Some(points) => (points.start, points.end - 1),
                    None => (point + 1, point),
                };
                reach[key] =
                    Some(reach[key].map_or((next, last), |known| (known.0.min(next), known.1.max(last))));
            }
            for (earliest, key) in earliest.iter_mut().zip(key_of_lane) {
                let possible = earliest.zip(reach[key]).filter(|&(earliest, (_, last))| earliest <= last);
                *earliest = possible.map(|(earliest, (next, _))| earliest.max(next));
            }
        }
        let mut earliest = earliest.iter();
        lanes.rows.retain(|_| earliest.next().is_some_and(Option::is_some));
        self.trace.enter(outer);
        Ok(lanes)
    }
}
