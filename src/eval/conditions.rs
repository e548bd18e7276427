//! Atoms, `and`, `or` and `not`.

use super::table::Table;
use super::{Solved, Solver, Stop};
use crate::plan::formula::{Formula, Kind, Relation, Template, Var, Vars, free_in};
use crate::plan::{Sizes, should_set_aside};

impl Solver<'_, '_> {
    /// The rows of `table` that satisfy `formula`, extended by all that it binds. If that is not all
    /// of its variables, what cannot be decided yet is passed over, which gives a superset.
    pub(super) fn eval(&mut self, formula: &Formula, table: Table) -> Solved {
        self.eval_beside(formula, table, &[])
    }

    /// `waiting` are conditions that the result will still have to meet.
    fn eval_beside(&mut self, formula: &Formula, table: Table, waiting: &[&Formula]) -> Solved {
        if table.is_empty() {
            return Ok(table);
        }
        let start = self.trace.evaluating();
        let solved = match &formula.kind {
            Kind::Atom(relation, arguments) => self.atom(*relation, arguments, table),
            Kind::Call(rule, arguments) => {
                self.with_patience(usize::MAX, |solver| solver.call(*rule, arguments, table))
            }
            Kind::Not(body) => self.not(body, table),
            Kind::And(locals, parts) => {
                self.on_own_columns(formula, table, |solver, table| solver.and(formula, locals, parts, table))
            }
            Kind::Or(parts) => self.on_own_columns(formula, table, |solver, table| {
                let vars = solver.estimator.binder.binds(formula, &table.bound());
                let each: Solved<Vec<_>> =
                    parts.iter().map(|part| solver.eval(part, table.clone())).collect();
                Ok(Table::union(&vars, &each?)?)
            }),
            Kind::Path(path) => self.on_own_columns(formula, table, |solver, table| {
                solver.with_patience(usize::MAX, |solver| solver.path(formula, path, table, waiting))
            }),
            Kind::At(..) => unreachable!("specialising removes `at`"),
            _ => self.on_terms(formula, table),
        };
        if let Some(start) = start {
            self.trace.evaluated(formula.span, solved.as_ref().map_or(0, Table::len), start);
        }
        solved.map_err(|stop| if let Stop::Rows(None) = stop { Stop::Rows(Some(formula.span)) } else { stop })
    }

    /// Calls and path conditions keep what they find, so they are given all the patience that they need.
    pub(super) fn with_patience(
        &mut self,
        patience: usize,
        solve: impl FnOnce(&mut Self) -> Solved,
    ) -> Solved {
        let outer = std::mem::replace(&mut self.patience, patience);
        let solved = solve(self);
        self.patience = outer;
        solved
    }

    /// Runs `solve` once for each distinct value of the formula's own variables.
    fn on_own_columns(
        &mut self,
        formula: &Formula,
        table: Table,
        solve: impl FnOnce(&mut Self, Table) -> Solved,
    ) -> Solved {
        if table.bound().is_subset(&formula.free) {
            return solve(self, table);
        }
        let found = solve(self, table.project(&formula.free))?;
        Ok(table.join(&found)?)
    }

    /// A conjunction that only tests its rows needs one way to hold, so it first tries a few matches of
    /// an atom. `use($x) at $_m, $_m != $n` would otherwise pair each use of a variable with every other.
    fn and(&mut self, whole: &Formula, locals: &Vars, parts: &[Formula], table: Table) -> Solved {
        let (parts, keep): (Vec<_>, _) = (parts.iter().collect(), &whole.free);
        let only_tests = !whole.costly && !keep.is_empty() && keep.is_subset(&table.bound());
        let Some(most) = self.plan.tuning.sample.filter(|_| only_tests && !locals.is_empty()) else {
            return self.conjunction(parts, keep, table, Some(whole));
        };
        let (proven, is_whole) =
            self.sampled_conjunction(parts.clone(), keep, table.clone(), None, Some(most))?;
        if is_whole {
            return Ok(proven);
        }
        let others = self.conjunction(parts, keep, table.filter(&proven, false), None)?;
        Ok(Table::union(keep, &[proven, others])?)
    }

    /// All the parts, in the planner's order. Only the variables in `keep` remain.
    pub(super) fn conjunction(
        &mut self,
        parts: Vec<&Formula>,
        keep: &Vars,
        table: Table,
        whole: Option<&Formula>,
    ) -> Solved {
        Ok(self.sampled_conjunction(parts, keep, table, whole, None)?.0)
    }

    /// With a `sample`, an atom tries only that many tuples for each row. Says whether none was passed over.
    fn sampled_conjunction(
        &mut self,
        mut parts: Vec<&Formula>,
        keep: &Vars,
        mut table: Table,
        whole: Option<&Formula>,
        sample: Option<usize>,
    ) -> Solved<(Table, bool)> {
        let is_query =
            whole.is_some_and(|whole| self.plan.queries.iter().any(|query| query.body.id == whole.id));
        let (mut order, mut is_whole) = (Vec::new(), true);
        while !table.is_empty()
            && let Some((at, decides)) = self.estimator.choose(&parts, &table.bound(), &mut self.relations)
        {
            let part = if decides { parts.remove(at) } else { parts[at] };
            let before = table.vars.len();
            table = match decides {
                true if sample.is_none() && self.multiplies(part, &table) => {
                    self.apart(part, &mut parts, table)?
                }
                true => match (sample, &part.kind) {
                    (Some(most), Kind::Atom(relation, arguments)) if !part.free.is_subset(&table.bound()) => {
                        let (found, were_all) = self.scan(*relation, arguments, table, most)?;
                        is_whole &= were_all;
                        found
                    }
                    _ => self.eval_beside(part, table, &parts)?,
                },
                false => self.loosely(part, table)?,
            };
            let needed = keep.union(&free_in(parts.iter().copied()));
            let may_repeat = table.vars.len() > before && has_wildcard(part);
            if !parts.is_empty() && (may_repeat || !table.bound().is_subset(&needed)) {
                table = table.project(&needed);
            }
            let only_tests_a_node =
                matches!(part.kind, Kind::Atom(Relation::Nodes, _)) && table.vars.len() <= before;
            if is_query && !only_tests_a_node {
                order.push((part.span, table.len()));
            }
        }
        self.trace.joined(order);
        Ok((if table.bound().is_subset(keep) { table } else { table.project(keep) }, is_whole))
    }

    /// Whether `next` would make a large cross product: what it shares with the table does not vary there.
    fn multiplies(&mut self, next: &Formula, table: &Table) -> bool {
        let bound = table.bound();
        !next.free.is_subset(&bound)
            && !bound.is_subset(&next.free)
            && !next.free.intersection(&bound).iter().any(|var| table.varies(var))
            && should_set_aside(
                self.plan.tuning,
                table.len(),
                self.estimator.fan_out(next, &bound, &mut self.relations),
            )
    }

    /// In place of a cross product with `aside`, starts afresh at `first`, and goes on with what is tied to
    /// that until the two tables share another variable.
    fn apart(&mut self, first: &Formula, parts: &mut Vec<&Formula>, aside: Table) -> Solved {
        let others = aside.bound().difference(&first.free);
        let mut table = self.eval(first, aside.project(&first.free))?;
        while !table.is_empty() && !table.bound().intersects(&others) {
            let is_tied = |part: &&Formula| {
                part.free.intersects(&table.bound().difference(&aside.bound()))
                    && self.estimator.binder.is_ready(part, &table.bound())
            };
            let tied: Vec<_> = parts.iter().copied().filter(is_tied).collect();
            let Some((at, true)) = self.estimator.choose(&tied, &table.bound(), &mut self.relations) else {
                break;
            };
            parts.retain(|part| !std::ptr::eq(*part, tied[at]));
            table = self.eval(tied[at], table)?;
        }
        Ok(aside.join(&table)?)
    }

    /// Binds something with a condition that cannot be decided yet. A path's guards are tried before
    /// its ends, which could only range over all nodes.
    fn loosely(&mut self, formula: &Formula, table: Table) -> Solved {
        if let Kind::Path(path) = &formula.kind {
            let own = table.project(&formula.free);
            let grounded = self.ground(formula, path, own.project(&path.shared()), &own)?;
            if !grounded.bound().is_subset(&table.bound()) || grounded.is_empty() {
                return Ok(table.join(&grounded)?);
            }
        }
        self.eval(formula, table)
    }

    fn not(&mut self, body: &Formula, table: Table) -> Solved {
        if !body.free.is_subset(&table.bound()) {
            return Ok(table);
        }
        if let Kind::Unify(a, b) = &body.kind {
            return Ok(self.differ(a, b, table));
        }
        let holds = self.eval(body, table.project(&body.free))?;
        Ok(table.filter(&holds, false))
    }

    fn atom(&mut self, relation: Relation, arguments: &[Template], mut table: Table) -> Solved {
        if let (Relation::Nodes, [Template::Var(node)]) = (relation, arguments)
            && let Some(column) = table.column(*node)
        {
            table.rows.retain(|row| self.graph.names.node(row[column]).is_some());
            return Ok(table);
        }
        let (found, is_whole) = self.scan(relation, arguments, table, self.patience)?;
        if is_whole { Ok(found) } else { Err(Stop::Impatient) }
    }

    fn scan(
        &mut self,
        relation: Relation,
        arguments: &[Template],
        table: Table,
        most: usize,
    ) -> Solved<(Table, bool)> {
        let found = self.relations.get(relation).scan_at_most(
            most,
            arguments,
            table,
            &self.constants,
            &mut self.terms,
        )?;
        self.trace.scanned += found.0.len();
        Ok(found)
    }

    /// The matches of an atom that agree with a row of `keys`, and perhaps others: with many keys,
    /// one pass over the relation costs less than an index on it.
    pub(super) fn atom_for_keys(&mut self, atom: &Formula, keys: Table) -> Solved {
        let is_small =
            matches!(atom.kind, Kind::Atom(relation, _) if self.relations.rows(relation) < 16 * keys.len());
        self.eval(atom, if is_small && self.plan.tuning.scans { Table::unit() } else { keys })
    }

    /// Keeps the rows where `var` is a node, or gives it every node as a value.
    pub(super) fn range_over_nodes(&mut self, var: Var, table: Table) -> Solved {
        self.atom(Relation::Nodes, &[Template::Var(var)], table)
    }
}

fn has_wildcard(formula: &Formula) -> bool {
    fn within(template: &Template) -> bool {
        *template == Template::Any || template.parts().any(within)
    }
    matches!(&formula.kind, Kind::Atom(_, arguments) if arguments.iter().any(within))
}
