//! Evaluates one condition: atoms, `or` and `not` here, and the other kinds by their own modules.
//!
//! A condition is **ready** when the table binds enough of its variables to decide it. One that is
//! not ready may still bind some variables, and then yields a superset of its true rows.

use super::{Cause, Evaluator, Grouping, PathCondition, PathEngine, Solved, Table, UNLIMITED_FUEL};
use crate::base::{budget, limits};
use crate::plan::EngineKind;
use crate::plan::formula::{Formula, Kind, Path, Relation, Template, Var};

/// One pass over a relation beats an index on it if it has fewer than this many rows for each key.
const SCANNED_ROWS_PER_KEY: usize = 16;

impl<'a> Evaluator<'a, '_> {
    /// The rows of `table` that satisfy `formula`, extended by all that it binds.
    pub fn eval(&mut self, formula: &Formula, table: Table) -> Solved {
        self.eval_before(formula, table, &[])
    }

    /// Like [`eval`](Self::eval), for a result that will still have to meet the `pending` conditions.
    pub(super) fn eval_before(&mut self, formula: &Formula, table: Table, pending: &[&Formula]) -> Solved {
        if table.is_empty() {
            return Ok(table);
        }
        let timer = self.trace.start_condition();
        let solved = self.eval_kind(formula, table, pending);
        if let Some(timer) = timer {
            self.trace.finish_condition(formula.span, solved.as_ref().map_or(0, Table::len), timer);
        }
        if let Err(stop) = solved.as_ref().map_err(|&stop| stop).and_then(|_| self.check_limits()) {
            return Err(stop.at(formula.span));
        }
        solved
    }

    /// Every term is built within some condition, and one condition adds a bounded number of levels.
    /// So a test of depth after each condition covers all the ways to build a term.
    fn check_limits(&self) -> Solved<()> {
        if self.terms.deepest_added() > limits::TERM_DEPTH {
            return Err(Cause::TermDepth.into());
        }
        Ok(budget::check()?)
    }

    fn eval_kind(&mut self, formula: &Formula, table: Table, pending: &[&Formula]) -> Solved {
        match &formula.kind {
            Kind::Atom(relation, arguments) => self.atom(*relation, arguments, table),
            Kind::Call(rule, arguments) => {
                self.run_with_fuel(UNLIMITED_FUEL, |this| this.call(*rule, arguments, table))
            }
            Kind::Not(body) => self.not(body, table),
            Kind::And(locals, parts) => self.on_free_variables(formula, table, |this, table| {
                this.and(formula, locals, parts, table, pending)
            }),
            Kind::Or(parts) => {
                self.on_free_variables(formula, table, |this, table| this.or(formula, parts, table, pending))
            }
            Kind::Path(path) => self.on_free_variables(formula, table, |this, table| {
                let condition = PathCondition { formula, path };
                this.run_with_fuel(UNLIMITED_FUEL, |this| this.path(condition, table, pending))
            }),
            Kind::Foreign(foreign) if foreign.is_look_up => self.look_up(foreign, table),
            Kind::Foreign(foreign) => self.foreign(foreign, table),
            Kind::Calculate(calculation) => self.calculate(calculation, table),
            Kind::Aggregate(aggregate) => self.aggregate(aggregate, table),
            Kind::At(..) | Kind::InFunction(..) => unreachable!("planning removes `at` and `within`"),
            _ => self.on_terms(formula, table),
        }
    }

    /// Runs `solve` on the distinct values of the formula's free variables, and joins the result back.
    fn on_free_variables(
        &mut self,
        formula: &Formula,
        table: Table,
        solve: impl FnOnce(&mut Self, Table) -> Solved,
    ) -> Solved {
        if table.bound().is_subset(&formula.free) {
            return solve(self, table);
        }
        let keys = Grouping::new(&table, &formula.free)?;
        let found = solve(self, keys.table())?;
        // A condition that is not ready may leave out a variable that it was given.
        if keys.vars.is_subset(&found.bound()) { keys.join(table, &found) } else { table.join(&found) }
    }

    fn or(&mut self, formula: &Formula, parts: &[Formula], table: Table, pending: &[&Formula]) -> Solved {
        let vars = self.estimator.binder.binds(formula, &table.bound());
        let pending = if self.plan.tuning.narrowing.is_some() { pending } else { &[] };
        let results = parts.iter().map(|part| self.eval_before(part, table.try_clone()?, pending));
        let mut results = results.collect::<Solved<Vec<_>>>()?;
        // The rows of a path condition are distinct already, and are often nearly all of the union.
        let is_most = |index: usize| {
            matches!(parts[index].kind, Kind::Path(_))
                && results[index].bound() == vars
                && 2 * results[index].len() > results.iter().map(Table::len).sum()
        };
        let Some(most) = (0..parts.len()).find(|&index| is_most(index)) else {
            return Table::union(&vars, &results);
        };
        let (most, others) = (results.swap_remove(most), Table::union(&vars, &results)?);
        if others.is_empty() {
            return Ok(most);
        }
        let mut all = most.antijoin(&others)?;
        all.rows.try_append(&others.select(&all.vars)?.rows)?;
        all.check_size().map(|()| all)
    }

    fn not(&mut self, body: &Formula, table: Table) -> Solved {
        if !body.free.is_subset(&table.bound()) {
            return Ok(table);
        }
        if let Kind::Unify(a, b) = &body.kind {
            return self.differ(a, b, table);
        }
        if let Kind::Atom(relation, arguments) = &body.kind
            && self.is_look_up(*relation, arguments, &table)
        {
            return self.filter(*relation, arguments, table, false);
        }
        let keys = Grouping::new(&table, &body.free)?;
        let holds = self.eval(body, keys.table())?;
        keys.filter(table, &holds, false)
    }

    /// Whether an atom only tests the rows of `table`, and one look-up in an index decides it for each.
    fn is_look_up(&self, relation: Relation, arguments: &[Template], table: &Table) -> bool {
        let is_column =
            |argument: &Template| matches!(argument, Template::Var(var) if table.column(*var).is_some());
        self.plan.tuning.scans
            && relation != Relation::Nodes
            && arguments.iter().any(is_column)
            && arguments.iter().all(|argument| *argument == Template::Any || is_column(argument))
    }

    /// The rows of `table` for which "such an atom holds" is `holds`.
    fn filter(&mut self, relation: Relation, arguments: &[Template], table: Table, holds: bool) -> Solved {
        self.complete_for(relation, arguments, &table)?;
        self.trace.scanned += table.len();
        self.relations.get(relation).filter(arguments, table, holds)
    }

    fn engine_for(&self, path: &Path) -> &'a dyn PathEngine {
        self.engines.get(EngineKind::choose(path, self.plan.tuning))
    }

    fn path(&mut self, condition: PathCondition, mut table: Table, pending: &[&Formula]) -> Solved {
        let engine = self.engine_for(condition.path);
        if self.estimator.binder.is_ready(condition.formula, &table.bound()) {
            return engine.decide(self, condition, table, pending);
        }
        for end in condition.path.ends().iter() {
            table = self.range_over_nodes(end, table)?;
        }
        engine.ground(self, condition, table.try_clone()?, &table)
    }

    /// Binds something with a condition that is not ready. A path's guards are tried before its ends,
    /// which could only range over all nodes.
    pub(super) fn bind_partly(&mut self, formula: &Formula, table: Table) -> Solved {
        if let Kind::Path(path) = &formula.kind {
            let (engine, input) = (self.engine_for(path), table.project(&formula.free)?);
            let (condition, candidates) = (PathCondition { formula, path }, input.project(&path.shared())?);
            let grounded = self
                .run_with_fuel(UNLIMITED_FUEL, |this| engine.ground(this, condition, candidates, &input))
                .map_err(|stop| stop.at(formula.span))?;
            if !grounded.bound().is_subset(&table.bound()) || grounded.is_empty() {
                return table.join(&grounded);
            }
        }
        self.eval(formula, table)
    }

    fn atom(&mut self, relation: Relation, arguments: &[Template], mut table: Table) -> Solved {
        if let (Relation::Nodes, [Template::Var(node)]) = (relation, arguments)
            && let Some(column) = table.column(*node)
        {
            table.rows.retain(|row| self.graph.names.node(row[column]).is_some());
            return Ok(table);
        }
        if self.is_look_up(relation, arguments, &table) {
            return self.filter(relation, arguments, table, true);
        }
        let (found, is_complete) = self.scan(relation, arguments, table, self.fuel)?;
        if is_complete { Ok(found) } else { Err(Cause::OutOfFuel.into()) }
    }

    /// Matches an atom, trying at most `max_tuples` for each row. Also says whether those were all.
    pub(super) fn scan(
        &mut self,
        relation: Relation,
        arguments: &[Template],
        table: Table,
        max_tuples: usize,
    ) -> Solved<(Table, bool)> {
        self.complete_for(relation, arguments, &table)?;
        let relation = self.relations.get(relation);
        let (found, is_complete) =
            relation.scan(arguments, table, max_tuples, &self.constants, &mut self.terms)?;
        self.trace.scanned += found.len();
        Ok((found, is_complete))
    }

    /// Sees to it that `relation` has each tuple that `arguments` match in some row of `table`.
    fn complete_for(&mut self, relation: Relation, arguments: &[Template], table: &Table) -> Solved<()> {
        match relation {
            Relation::Derived(derived) if self.relations.is_partial(relation) => {
                self.demand(derived, arguments, table)
            }
            Relation::Fixed(id, _) => self.load_fixed(relation, id),
            _ => Ok(()),
        }
    }

    /// The matches of an atom that agree with a row of `keys`, and perhaps others.
    pub fn atom_for_keys(&mut self, atom: &Formula, keys: Table) -> Solved {
        use crate::plan::Sizes;
        let is_small = matches!(atom.kind, Kind::Atom(relation, _)
            if self.relations.rows(relation) < SCANNED_ROWS_PER_KEY * keys.len() && !self.relations.is_partial(relation));
        self.eval(atom, if is_small && self.plan.tuning.scans { Table::unit() } else { keys })
    }

    /// Keeps the rows where `var` is a node; if it is unbound, gives it every node as a value.
    pub fn range_over_nodes(&mut self, var: Var, table: Table) -> Solved {
        self.atom(Relation::Nodes, &[Template::Var(var)], table)
    }
}
