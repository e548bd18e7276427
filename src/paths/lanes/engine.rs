//! A path condition on the tuned strategy: choose a route, ground the variables, walk the lanes.

use super::lanes::{Goal, Walk};
use super::table::{Table, check_size};
use super::{Solved, Solver, Stop};
use crate::automaton::Nfa;
use crate::base::ids::IdSet;
use crate::graph::{NodeId, Rows};
use crate::plan::Route;
use crate::plan::formula::{End, Formula, Kind, Path, Quantifier, Relation, Var, Vars};

impl Solver<'_, '_> {
    /// `table` binds only variables of the condition.
    pub(super) fn path(
        &mut self,
        formula: &Formula,
        path: &Path,
        table: Table,
        waiting: &[&Formula],
    ) -> Solved {
        if !self.estimator.binder.is_ready(formula, &table.bound()) {
            let table = path.ends().iter().try_fold(table, |table, end| self.range_over_nodes(end, table))?;
            return self.ground(formula, path, table.clone(), &table);
        }
        if let Some(reach) = self.reach {
            return self.path_nearby(formula, path, table, reach);
        }
        if !self.plan.tuning.lanes {
            return self.path_by_the_paper(formula, path, table);
        }
        let values = |end: End| {
            let var = end.var().filter(|&var| table.column(var).is_some())?;
            Some(table.project(&Vars::from_iter([var])).len())
        };
        let route = Route::choose(path, self.plan.tuning, values);
        match self.path_by(route, formula, path, &table, waiting) {
            Err(Stop::States(span)) if span == formula.span => {
                self.path_by(route.turned(path), formula, path, &table, waiting)
            }
            solved => solved,
        }
    }

    fn path_by(
        &mut self,
        route: Route,
        formula: &Formula,
        path: &Path,
        table: &Table,
        waiting: &[&Formula],
    ) -> Solved {
        let lanes = self.lanes(route, formula, path, table)?;
        let lanes = self.in_possible_order(formula, path, lanes)?;
        if lanes.is_empty() {
            return Ok(lanes);
        }
        let nfa = Nfa::new(&route.pattern(path));
        let walk = Walk { formula, path, nfa: &nfa, quantifier: path.quantifier, route, lanes: &lanes };
        let End::Var(goal) = route.goal else { return self.at_fixed_goal(walk) };
        let only = |solver: &Self, table: &Table| Goal::Nodes(Some(solver.nodes_of(table, goal)));
        let wanted = if lanes.column(goal).is_some() {
            Goal::Demanded(&lanes, goal)
        } else if table.column(goal).is_none() {
            Goal::Nodes(self.allowed(goal, waiting)?)
        } else if table.vars.len() == 1 {
            only(self, table)
        } else {
            Goal::Demanded(table, goal)
        };
        let hits = self.walk(walk, wanted)?;
        let new = lanes.column(goal).is_none().then_some(goal);
        let width = lanes.vars.len() + new.iter().len();
        check_size(hits.len(), width)?;
        let (layout, mut rows) = (self.graph.layout(), Rows::with_capacity(width, hits.len()));
        for (lane, point) in hits.iter() {
            let node = new.and_then(|_| layout.node_at(point)).map(|node| self.graph.names.name(node));
            rows.push(lanes.rows.row(lane).iter().copied().chain(node));
        }
        Ok(Table::new(lanes.vars.iter().copied().chain(new), rows))
    }

    /// The distinct substitutions to try: values for the guards' variables, and for the origin.
    fn lanes(&mut self, route: Route, formula: &Formula, path: &Path, table: &Table) -> Solved {
        let shared = path.shared();
        let mut lanes = table.project(&shared.union(&route.origin.var().into_iter().collect()));
        if let Some(origin) = route.origin.var().filter(|&origin| !shared.contains(origin)) {
            lanes = self.range_over_nodes(origin, lanes)?;
        }
        lanes = self.ground(formula, path, lanes, table)?;
        for end in path.ends().intersection(&shared).iter() {
            lanes = self.range_over_nodes(end, lanes)?;
            lanes = self.ground(formula, path, lanes, table)?;
        }
        Ok(lanes)
    }

    /// The lanes for which the condition holds, when the goal is not a variable.
    fn at_fixed_goal(&mut self, walk: Walk) -> Solved {
        let nodes = match walk.route.goal {
            End::Entry => Some(IdSet::from_iter([self.graph.entry])),
            End::Exits => Some(self.graph.exits.iter().copied().collect()),
            _ => None,
        };
        let mut lanes_with = |quantifier| -> Solved<IdSet> {
            let hits = self.walk(Walk { quantifier, ..walk }, Goal::Nodes(nodes.clone()))?;
            Ok(hits.iter().map(|(lane, _)| lane).collect())
        };
        let holding = if walk.quantifier == Quantifier::All && walk.route.goal != End::Entry {
            // The paths to all the goals count together.
            lanes_with(Quantifier::All)?.difference(&lanes_with(Quantifier::SomeNot)?)
        } else {
            lanes_with(walk.quantifier)?
        };
        let mut found = Table::empty(walk.lanes.vars.clone());
        holding.iter().for_each(|lane| found.rows.push(walk.lanes.rows.row(lane).iter().copied()));
        Ok(found)
    }

    /// The nodes that the atoms still `waiting` allow for `goal`; `None` if they say nothing.
    fn allowed(&mut self, goal: Var, waiting: &[&Formula]) -> Solved<Option<IdSet<NodeId>>> {
        let narrows = |part: &&&Formula| {
            matches!(part.kind, Kind::Atom(relation, _) if relation != Relation::Nodes)
                && part.free.contains(goal)
        };
        let mut allowed: Option<IdSet<NodeId>> = None;
        for atom in waiting.iter().filter(narrows).filter(|_| self.plan.tuning.goal_filters) {
            let matches = self.eval(atom, Table::unit())?;
            let nodes = self.nodes_of(&matches, goal);
            allowed = Some(allowed.map_or_else(|| nodes.clone(), |allowed| allowed.intersection(&nodes)));
        }
        Ok(allowed)
    }

    fn nodes_of(&self, table: &Table, var: Var) -> IdSet<NodeId> {
        let column = table.column(var);
        table.rows.iter().filter_map(|row| self.graph.names.node(row[column?])).collect()
    }
}
