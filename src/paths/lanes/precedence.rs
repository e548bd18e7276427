//! Drops the substitutions whose steps cannot come in the pattern's order.
//!
//! In `free($p) . _* . free($p)`, a `$p` that is freed at one place outside every loop has no match.
//! The layout tells that without a walk, and so before the other guards are worked out for it. An
//! **anchor** is an atom that holds at a step which every match takes.

use crate::base::budget::Charge;
use crate::eval::{Evaluator, Grouping, PathCondition, Phase, Solved, Table};
use crate::graph::{Direction, Layout};
use crate::plan::formula::{Formula, Var};
use crate::plan::ordered_anchors;

/// Where the steps at one anchor lie, for one key.
#[derive(Clone, Copy)]
struct Extent {
    /// The first point that can come after one of them.
    first_after: usize,
    /// The last point that can come before one of them, or be one.
    last_before: usize,
}

impl Extent {
    fn of_point(layout: &Layout, point: usize) -> Self {
        // In a loop, any point can come before or after any other.
        match layout.chains(Direction::Forward).loop_around(layout.chain_at(point)) {
            Some(points) => Self { first_after: points.start, last_before: points.end - 1 },
            None => Self { first_after: point + 1, last_before: point },
        }
    }

    fn join(self, other: Self) -> Self {
        Self {
            first_after: self.first_after.min(other.first_after),
            last_before: self.last_before.max(other.last_before),
        }
    }
}

pub fn in_possible_order(evaluator: &mut Evaluator, condition: PathCondition, mut lanes: Table) -> Solved {
    let PathCondition { formula, path } = condition;
    let anchors = ordered_anchors(path, &evaluator.plan.leaves(formula, path), evaluator.plan.tuning);
    if anchors.is_empty() || lanes.is_empty() {
        return Ok(lanes);
    }
    let outer = evaluator.trace.enter(Phase::Layout);
    evaluator.graph.layout();
    evaluator.trace.enter(Phase::Grounding);
    // For each lane, the first point at which its next step can be; `None` once there is no such point.
    let _charge = Charge::reserve(lanes.len() * size_of::<(Option<usize>, Option<Extent>)>())?;
    let mut earliest = vec![Some(0); lanes.len()];
    for anchor in &anchors {
        let keys = Grouping::new(&lanes, &anchor.free)?;
        let extents = extents(evaluator, anchor, path.node, &keys)?;
        for (earliest, &key) in earliest.iter_mut().zip(&keys.key_of_row) {
            let possible =
                earliest.zip(extents[key as usize]).filter(|(point, extent)| *point <= extent.last_before);
            *earliest = possible.map(|(point, extent)| point.max(extent.first_after));
        }
    }
    let mut earliest = earliest.iter();
    lanes.rows.retain(|_| earliest.next().is_some_and(Option::is_some));
    evaluator.trace.enter(outer);
    Ok(lanes)
}

/// For each key, where `anchor` holds; `None` if nowhere.
fn extents(
    evaluator: &mut Evaluator,
    anchor: &Formula,
    node: Var,
    keys: &Grouping,
) -> Solved<Vec<Option<Extent>>> {
    let (graph, holds) = (evaluator.graph, evaluator.atom_for_keys(anchor, keys.table())?);
    let (layout, key_columns, node_column) =
        (graph.layout(), holds.columns(keys.vars.iter()), holds.column(node));
    let mut extents = vec![None::<Extent>; keys.len()];
    for batch in holds.rows.batches() {
        for row in batch? {
            let node = node_column.and_then(|column| graph.names.node(row[column]));
            let Some((key, node)) = keys.find(row, &key_columns).zip(node) else { continue };
            let extent = Extent::of_point(layout, layout.point_of_node(node));
            extents[key] = Some(extents[key].map_or(extent, |known| known.join(extent)));
        }
    }
    Ok(extents)
}
