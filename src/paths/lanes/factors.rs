//! Leaves that tie a lane to a step through a variable of their own.
//!
//! `def($_v), reads($e, $_v)` holds for each `$e` at each definition of each of its variables, which is a
//! large relation. Here it is marked by `$_v`, and a lane gets one key for each value that it has.

use super::Walk;
use super::marks::{Keys, Marked, Role};
use crate::plan::formula::{Formula, Kind, Vars};
use crate::solve::index::pick;
use crate::solve::table::Table;
use crate::solve::{Solved, Solver};
use std::sync::Arc;

/// With more values for one lane, the relation is worked out whole.
const MOST_VALUES: usize = 6;

impl Solver<'_, '_> {
    /// The marks of a leaf whose lanes have `keys` for `vars`, if it has that form.
    pub(super) fn factored(
        &mut self,
        walk: Walk,
        (leaf, formula): (usize, &Formula),
        vars: &Vars,
        keys: &Keys,
    ) -> Solved<Option<Vec<Marked>>> {
        let (Kind::And(locals, parts), position) = (&formula.kind, walk.path.position()) else {
            return Ok(None);
        };
        let (on_step, rest): (Vec<_>, Vec<_>) =
            parts.iter().partition(|part| part.free.intersects(&position));
        let [atom] = on_step[..] else { return Ok(None) };
        let through = atom.free.difference(&position);
        let bound =
            self.estimator.binder.closure(&rest.iter().copied().cloned().collect::<Vec<_>>(), vars.clone());
        if !matches!(atom.kind, Kind::Atom(..))
            || vars.is_empty()
            || through.is_empty()
            || !through.is_subset(locals)
            || !locals.is_subset(&bound)
        {
            return Ok(None);
        }
        let values = self.conjunction(
            rest,
            &vars.union(&through),
            Table::new(vars.iter(), keys.distinct.rows().clone()),
            None,
        )?;
        if values.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let mut numbers = Vec::with_capacity(values.len());
        let distinct = values.keys(&through, |number| numbers.push(number as u32));
        let (columns, mut of_key) = (
            values.columns(vars.iter()),
            vec![smallvec::SmallVec::<[u32; 4]>::new(); keys.distinct.rows().len()],
        );
        for (row, number) in values.rows.iter().zip(numbers) {
            keys.distinct.find(pick(row, &columns)).into_iter().for_each(|key| of_key[key].push(number));
        }
        let most = of_key.iter().map(|own| own.len()).max().unwrap_or(0);
        if most > MOST_VALUES {
            return Ok(None);
        }
        let shared = Keys { distinct, of_lane: Vec::new() };
        let holds = self.atom_for_keys(atom, Table::new(through.iter(), shared.distinct.rows().clone()))?;
        let pairs =
            if holds.is_empty() { Vec::new() } else { self.step_pairs(walk, &holds, &through, &shared)? };
        let nth = |at: usize| {
            let none = shared.distinct.rows().len() as u32;
            let of_lane = keys
                .of_lane
                .iter()
                .map(|&key| of_key[key as usize].get(at).copied().unwrap_or(none))
                .collect();
            Marked::new(
                Role::Leaf(leaf),
                Arc::new(Keys { distinct: shared.distinct.clone(), of_lane }),
                &pairs,
            )
        };
        Ok(Some((0..most).map(nth).collect()))
    }
}
