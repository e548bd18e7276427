//! Path conditions on a graph that is being edited: one search for each substitution, which stops
//! as soon as the rest of the graph cannot change its outcome.

use super::probe::Probe;
use super::table::{Table, check_size};
use super::{Solved, Solver, Stop};
use crate::automaton::{Machine, Nfa, Overflow};
use crate::base::diagnostic::Span;
use crate::base::ids::{Id, IdSet, NONE};
use crate::base::limits;
use crate::graph::{Direction, EdgeId, NodeId, Reach};
use crate::plan::Route;
use crate::plan::formula::{End, Formula, Path, Quantifier};
use crate::term::TermId;
use rustc_hash::{FxHashMap, FxHashSet};

/// A long search that found nothing keeps one in this many of its places.
const SAMPLE: usize = 16;
const MOST_KEPT: usize = 1 << 21;

/// Places from which earlier searches found nothing. They hold while the graph keeps its shape and
/// the guards hold at the same steps, and they keep a run of questions about one value linear.
#[derive(Default)]
pub struct Exhausted {
    by_question: FxHashMap<(usize, Wanted, Vec<TermId>), Record>,
    kept: usize,
}

#[derive(Default)]
struct Record {
    marked: FxHashMap<EdgeId, IdSet>,
    everywhere: IdSet,
    places: FxHashSet<(NodeId, IdSet)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Wanted {
    Match,
    Mismatch,
    AnyPath,
}

/// The nodes that a search ends at.
enum Goal {
    Node(NodeId),
    Entry,
    Exits,
    Anywhere,
    /// Any node, and each is wanted.
    Each,
}

impl Solver<'_, '_> {
    pub(super) fn path_nearby(
        &mut self,
        formula: &Formula,
        path: &Path,
        mut table: Table,
        reach: &Reach,
    ) -> Solved {
        let is_bound = |table: &Table, end: End| end.var().is_none_or(|var| table.column(var).is_some());
        if let (Some(target), Some(last)) = (path.target.var(), path.pattern.last_step())
            && is_bound(&table, path.target)
            && path.quantifier != Quantifier::SomeNot
            && !path.shared().is_subset(&table.bound())
        {
            // The last step is into the target, which says most about the variables.
            let (guard, step) = (&path.guards[last], Formula::is_step(path.edge, path.node, formula.span));
            let there = [guard, &step].map(|part| part.rename(path.node, target));
            table = self.conjunction(there.iter().collect(), &formula.free, table, None)?;
        }
        table = self.ground(formula, path, table.clone(), &table)?;
        for end in path.ends().intersection(&path.shared()).iter() {
            table = self.range_over_nodes(end, table)?;
            table = self.ground(formula, path, table.clone(), &table)?;
        }
        if let Some(source) =
            path.source.var().filter(|_| path.target.var().is_none() || !is_bound(&table, path.target))
        {
            table = self.range_over_nodes(source, table)?;
        }
        let open = path.ends().difference(&table.bound()).iter().next();
        let mut found = Table::empty(table.vars.iter().copied().chain(open));
        let table = table.project(&formula.free).select(&table.vars);
        for row in table.rows.iter() {
            let mut probe = self.probe(formula, path, Table::one(table.vars.clone(), row.iter().copied()))?;
            let route = Route::for_one(path, &table.bound());
            let ends = match self.decide(&mut probe, route, formula, reach) {
                Err(Stop::States(span)) if span == formula.span && open.is_none() => {
                    self.decide(&mut probe, route.turned(path), formula, reach)
                }
                ends => ends,
            };
            ends?.iter().for_each(|&end| {
                found.rows.push(row.iter().copied().chain(open.map(|_| self.graph.names.name(end))))
            });
            check_size(found.len(), found.vars.len())?;
        }
        Ok(found)
    }

    /// The values of the open end for which the condition holds; if there is none, any one node if it holds.
    fn decide(
        &mut self,
        probe: &mut Probe,
        route: Route,
        formula: &Formula,
        reach: &Reach,
    ) -> Solved<Vec<NodeId>> {
        let goal = match (route.goal, self.nodes_at(probe, route.goal).as_deref()) {
            (End::Entry, _) => Goal::Entry,
            (End::Exits, _) => Goal::Exits,
            (End::Anywhere, _) => Goal::Anywhere,
            (End::Var(_), None) => Goal::Each,
            (End::Var(_), Some(&[node])) => Goal::Node(node),
            (End::Var(_), Some(_)) => return Ok(Vec::new()),
        };
        let quantifier = probe.path.quantifier;
        let mut find = |wanted| self.find(probe, route, &goal, wanted, (formula.id, formula.span), reach);
        Ok(match (quantifier, &goal) {
            (Quantifier::Some, _) => find(Wanted::Match)?,
            (Quantifier::SomeNot, _) => find(Wanted::Mismatch)?,
            (Quantifier::All, Goal::Each) => {
                let (mut matching, failing) =
                    (find(Wanted::Match)?, FxHashSet::from_iter(find(Wanted::Mismatch)?));
                matching.retain(|node| !failing.contains(node));
                matching
            }
            (Quantifier::All, _) if find(Wanted::Mismatch)?.is_empty() => find(Wanted::AnyPath)?,
            (Quantifier::All, _) => Vec::new(),
        })
    }

    fn find(
        &mut self,
        probe: &mut Probe,
        route: Route,
        goal: &Goal,
        wanted: Wanted,
        (id, span): (usize, Span),
        reach: &Reach,
    ) -> Solved<Vec<NodeId>> {
        let (graph, direction, nfa) = (self.graph, route.direction, Nfa::new(&route.pattern(probe.path)));
        let mut machine = Machine::new(&nfa, wanted != Wanted::Match, false);
        let (finals, shortens) = (probe.final_states(&nfa), self.plan.tuning.shortcuts);
        // Past the last step where a mark makes a guard hold, a match needs guards that can hold with none.
        let unmarked = probe.everywhere.union(&probe.on_demand);
        let dormant: Vec<_> =
            probe.leaves.tests.iter().filter(|test| !test.may_hold(&unmarked, &probe.on_demand)).collect();
        let wakes =
            |own: &IdSet| dormant.iter().any(|test| test.may_hold(&own.union(&unmarked), &probe.on_demand));
        let horizon = probe
            .marked
            .iter()
            .filter(|own| wakes(own.1))
            .map(|(&edge, _)| reach.rank(graph.edge(edge).far_end(direction), direction))
            .max();
        let distances =
            nfa.distances(|guard| probe.leaves.tests[guard].may_hold(&unmarked, &probe.on_demand));
        // Whether some path leads on to the goal, where that is known without a search.
        let leads_on = |node: NodeId| match (goal, direction) {
            _ if !shortens => None,
            (Goal::Entry, Direction::Backward) | (Goal::Exits, Direction::Forward) => {
                Some(reach.is_reached(node, direction.reversed()))
            }
            (Goal::Node(end), _) if reach.rank(node, direction) > reach.rank(*end, direction) => Some(false),
            _ => None,
        };
        let is_goal = |node: NodeId| match goal {
            Goal::Node(end) => node == *end,
            Goal::Entry => node == graph.entry,
            Goal::Exits => reach.is_exit(node),
            Goal::Anywhere | Goal::Each => true,
        };

        let shared = probe.path.shared().union(&route.goal.var().into_iter().collect());
        let key = (2 * id + direction as usize, wanted, probe.values.project(&shared).rows.row(0).to_vec());
        let remembers = shortens && probe.on_demand.is_empty() && !matches!(goal, Goal::Each);
        let record = self
            .exhausted
            .by_question
            .remove(&key)
            .filter(|old| remembers && old.marked == probe.marked && old.everywhere == probe.everywhere);
        let origins = self.nodes_at(probe, route.origin).unwrap_or_else(|| graph.present_nodes().collect());
        let mut places: Vec<(NodeId, u32)> = origins.into_iter().map(|node| (node, 0)).collect();
        let (mut seen, mut found, mut next) = (FxHashSet::from_iter(places.iter().copied()), Vec::new(), 0);
        let plain = probe.on_demand.is_empty().then(|| machine.symbol(probe.guards_with(&probe.everywhere)));
        while let Some(&(node, state)) = places.get(next) {
            next += 1;
            let is_past = shortens && horizon.is_none_or(|horizon| reach.rank(node, direction) > horizon);
            let must_match = machine.has_state(state, |own| finals.contains(own));
            let cannot_match = !machine.has_state(state, |own| !is_past || distances[own] != NONE);
            let (is_wanted, stays_so, is_lost) = match wanted {
                Wanted::Match => (machine.accepts(state), must_match, cannot_match),
                Wanted::Mismatch => (!machine.accepts(state), cannot_match, must_match),
                Wanted::AnyPath => (true, true, false),
            };
            if (is_wanted && is_goal(node)) || (stays_so && leads_on(node) == Some(true)) {
                found.push(node);
                if !matches!(goal, Goal::Each) {
                    break;
                }
            }
            let was_searched = |old: &Record| {
                node.index() % SAMPLE == 0 && old.places.contains(&(node, machine.subset(state)))
            };
            if is_lost || leads_on(node) == Some(false) || record.as_ref().is_some_and(was_searched) {
                continue;
            }
            for &edge in graph.adjacency().from(node, direction) {
                let symbol = match plain {
                    Some(plain) if !probe.marked.contains_key(&edge) => plain,
                    _ => machine.symbol(self.guards_at(probe, edge, direction)?),
                };
                let (node, states) = (
                    graph.edge(edge).far_end(direction),
                    machine.next(state, symbol).map_err(|Overflow| Stop::States(span))?,
                );
                places.extend(states.iter().map(|&state| (node, state)).filter(|&place| seen.insert(place)));
            }
            if self.loses_patience(probe)? {
                return self.find(probe, route, goal, wanted, (id, span), reach);
            } else if places.len() > limits::PRODUCT_STATES + 8 * graph.node_count() {
                return Err(Stop::States(span));
            }
        }
        self.trace.searched += next;
        let learns = remembers
            && found.is_empty()
            && (next > 2 * SAMPLE || record.is_some())
            && self.exhausted.kept < MOST_KEPT;
        let fresh = || Record {
            marked: probe.marked.clone(),
            everywhere: probe.everywhere.clone(),
            ..Record::default()
        };
        if let Some(mut record) = record.or_else(|| learns.then(fresh)) {
            let samples = places.iter().filter(|(node, _)| learns && node.index() % SAMPLE == 0);
            self.exhausted.kept +=
                samples.filter(|&&(node, state)| record.places.insert((node, machine.subset(state)))).count();
            self.exhausted.by_question.insert(key, record);
        }
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }
}
