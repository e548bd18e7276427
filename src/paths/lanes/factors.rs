//! Leaves that tie a lane to a step through a local variable, the **factor**.
//!
//! `def($_v), reads($e, $_v)` holds for each `$e` at each definition of each of its variables, which is a
//! large relation. Here it is marked by `$_v`, and a lane gets one key for each value of `$_v` that it has.

use super::Walk;
use super::marks::{KeyedPoints, MarkSet, Role};
use crate::base::budget::Charge;
use crate::eval::{Evaluator, Grouping, Solved};
use crate::plan::formula::{Formula, Kind, Vars};
use crate::plan::guards::LeafId;
use smallvec::SmallVec;
use std::sync::Arc;

/// Each value takes a mark set of its own, so with more for one lane the relation is worked out whole.
const MAX_VALUES: usize = 6;

/// A leaf of the form `atom(step, factor), rest(lane, factor)`.
struct Factored<'a> {
    atom: &'a Formula,
    rest: Vec<&'a Formula>,
    factor: Vars,
}

fn factorise<'a>(
    evaluator: &mut Evaluator,
    leaf: &'a Formula,
    position: &Vars,
    lane_vars: &Vars,
) -> Option<Factored<'a>> {
    let Kind::And(locals, parts) = &leaf.kind else { return None };
    let (on_step, rest): (Vec<_>, Vec<_>) = parts.iter().partition(|part| part.free.intersects(position));
    let [atom] = on_step[..] else { return None };
    let factor = atom.free.difference(position);
    let rest_parts: Vec<_> = rest.iter().copied().cloned().collect();
    let has_the_form = matches!(atom.kind, Kind::Atom(..))
        && !lane_vars.is_empty()
        && !factor.is_empty()
        && factor.is_subset(locals)
        && locals.is_subset(&evaluator.estimator.binder.closure(&rest_parts, lane_vars.clone()));
    has_the_form.then_some(Factored { atom, rest, factor })
}

/// The marks of a leaf whose lanes have `keys`, if it can be factored.
pub(super) fn mark_sets(
    evaluator: &mut Evaluator,
    walk: Walk,
    leaf: LeafId,
    formula: &Formula,
    keys: &Grouping,
) -> Solved<Option<Vec<MarkSet>>> {
    if !evaluator.plan.tuning.factors {
        return Ok(None);
    }
    let Some(Factored { atom, rest, factor }) =
        factorise(evaluator, formula, &walk.condition.path.position(), &keys.vars)
    else {
        return Ok(None);
    };
    let pairs = evaluator.conjunction(rest, &keys.vars.union(&factor), keys.table())?;
    if pairs.is_empty() {
        return Ok(Some(Vec::new()));
    }
    let (values, key_columns) = (Grouping::new(&pairs, &factor)?, pairs.columns(keys.vars.iter()));
    let _charge = Charge::reserve(keys.len() * size_of::<SmallVec<[u32; 4]>>())?;
    let mut values_of_key = vec![SmallVec::<[u32; 4]>::new(); keys.len()];
    for (row, &value) in pairs.rows.iter().zip(&values.key_of_row) {
        if let Some(key) = keys.find(row, &key_columns) {
            values_of_key[key].push(value);
        }
    }
    let most_values = values_of_key.iter().map(SmallVec::len).max().unwrap_or(0);
    if most_values > MAX_VALUES {
        return Ok(None);
    }
    let holds = evaluator.atom_for_keys(atom, values.table())?;
    let steps = KeyedPoints::of_steps(evaluator.graph, walk, &holds, &values)?;
    // The nth set has each lane's nth value as its key, or else the key that marks nothing.
    let nth_set = |nth: usize| {
        let value_of =
            |&key: &u32| values_of_key[key as usize].get(nth).copied().unwrap_or(values.len() as u32);
        let lane_keys = values.for_other_rows(keys.key_of_row.iter().map(value_of).collect())?;
        Ok(MarkSet::new(Role::Leaf(leaf), Arc::new(lane_keys), &steps)?)
    };
    (0..most_values).map(nth_set).collect::<Solved<_>>().map(Some)
}
