//! Applies rewrites to one graph until none applies.
//!
//! Each round finds every rule's answers on a snapshot. Before one is applied it is asked again, of
//! the graph as it is by then, so two rewrites that spoil each other are never both applied.

use super::actions::Rewriter;
use crate::api::program::Program;
use crate::base::diagnostic::{Error, Result, quoted};
use crate::base::limits;
use crate::format::{Format, Revision};
use crate::graph::{Direction, Graph, NodeId, Owner};
use crate::plan::Tuning;
use crate::solve::{Prepared, Trace, solve};
use crate::syntax::ast::{Purpose, Verb};
use crate::term::TermId;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// From this round on, a change is followed up at once where it may enable others. A long chain of
/// rewrites that each enable the next would otherwise take a round of the whole graph for each link.
const FOLLOWS_FROM: usize = 5;
/// How many nodes around a change are looked at.
const NEIGHBOURHOOD: usize = 48;

struct Fixpoint<'p> {
    rewriter: Rewriter<'p>,
    rules: Vec<Prepared>,
    counts: Vec<usize>,
    /// When each rule was last applied, counted in applications.
    last_used: Vec<usize>,
    budget: usize,
    waiting: VecDeque<NodeId>,
    is_waiting: FxHashSet<NodeId>,
    follows: bool,
    /// By rule: how much more work its follow-ups may do in this round. One that is not local runs out.
    credits: Vec<usize>,
}

/// How often each rule was applied, and the outcome if any was.
pub fn run(
    program: &Program,
    rules: &[usize],
    tuning: Tuning,
    graph: &Graph,
    format: Format,
) -> Result<(Vec<usize>, Option<Revision>)> {
    let compiled = &program.compiled;
    crate::plan::check_built_ins(compiled, graph)?;
    let mut fixpoint = Fixpoint {
        rewriter: Rewriter::new(compiled, graph.clone(), format),
        rules: rules
            .iter()
            .map(|&rule| Prepared::new(compiled.queries[rule].with_witnesses(), Tuning::NEARBY))
            .collect(),
        counts: vec![0; rules.len()],
        last_used: vec![0; rules.len()],
        budget: limits::REWRITES_PER_NODE * (graph.node_count() + 100),
        waiting: VecDeque::new(),
        is_waiting: FxHashSet::default(),
        follows: false,
        credits: vec![0; rules.len()],
    };
    for round in 1.. {
        let (before, snapshot) = (fixpoint.applied(), fixpoint.rewriter.session.draft.snapshot());
        let queries: Vec<_> = fixpoint.rules.iter().map(|rule| &rule.query).collect();
        let plan = program.plan_of((rules, true), &queries, &snapshot, tuning);
        let (answers, terms) = solve(compiled, &plan, &snapshot, &mut Trace::default())?;
        fixpoint.credits.fill(4 * snapshot.node_count() + 10_000);
        fixpoint.follows = round >= FOLLOWS_FROM;
        for (rule, rows) in answers.iter().enumerate() {
            // Deleting from the back leaves each earlier node its near neighbours to be decided by.
            let only_deletes = matches!(&fixpoint.rules[rule].query.purpose, Purpose::Rewrite(actions) if actions.iter().all(|own| own.verb == Verb::Delete));
            for row in (0..rows.len()).map(|at| rows.row(if only_deletes { rows.len() - 1 - at } else { at }))
            {
                let own = &mut fixpoint.rewriter.session.draft.graph.terms;
                let is_shared =
                    |value: TermId| value.split().map_or_else(|index| index < snapshot.terms.len(), |_| true);
                let row: Vec<_> = row
                    .iter()
                    .map(|&value| if is_shared(value) { value } else { own.import(&terms, value) })
                    .collect();
                fixpoint.attempt(rule, &row)?;
            }
        }
        while let Some(node) = fixpoint.waiting.pop_front() {
            fixpoint.is_waiting.remove(&node);
            fixpoint.follow_up(node)?;
        }
        if fixpoint.applied() == before {
            break;
        } else if round >= limits::REWRITE_ROUNDS {
            return Err(fixpoint.unsettled());
        }
    }
    let revision = (fixpoint.applied() > 0).then(|| fixpoint.rewriter.finish());
    Ok((fixpoint.counts, revision))
}

impl Fixpoint<'_> {
    fn applied(&self) -> usize {
        self.counts.iter().sum()
    }

    /// Applies a rule to the first of its answers that begin with `values` and change something.
    fn attempt(&mut self, rule: usize, values: &[TermId]) -> Result<bool> {
        let given: Vec<_> = values.iter().copied().enumerate().collect();
        for row in self.rewriter.session.answers(&mut self.rules[rule], &given)?.iter() {
            let nodes: Vec<_> = row
                .iter()
                .filter_map(|&value| self.rewriter.session.draft.graph.names.node(value))
                .take(1)
                .collect();
            let near = if self.follows {
                nodes.iter().flat_map(|&node| self.related(node)).collect()
            } else {
                Vec::new()
            };
            if self.rewriter.apply(&self.rules[rule].query, row)? {
                self.counts[rule] += 1;
                self.last_used[rule] = self.applied();
                self.waiting.extend(near.into_iter().filter(|&node| self.is_waiting.insert(node)));
                return if self.applied() > self.budget || self.rewriter.is_restless {
                    Err(self.unsettled())
                } else {
                    Ok(true)
                };
            }
        }
        Ok(false)
    }

    /// Tries each rule with `node` as its first variable.
    fn follow_up(&mut self, node: NodeId) -> Result<()> {
        for rule in 0..self.rules.len() {
            let (draft, work) = (&self.rewriter.session.draft, self.rewriter.session.trace.work());
            if !draft.has_node(node) {
                break;
            } else if self.credits[rule] > 0 && !self.rules[rule].query.columns.is_empty() {
                let applied = self.attempt(rule, &[draft.graph.names.name(node)])?;
                self.credits[rule] = (self.credits[rule] + NEIGHBOURHOOD * if applied { 8 } else { 1 })
                    .saturating_sub(self.rewriter.session.trace.work() - work);
                if applied {
                    break;
                }
            }
        }
        Ok(())
    }

    /// The node, its neighbours, and the nearest nodes that use what it defines or define what it uses.
    fn related(&self, node: NodeId) -> Vec<NodeId> {
        let (draft, mut related) = (&self.rewriter.session.draft, vec![node]);
        let variables = |node, fact: &str| {
            let (terms, facts) = (&draft.graph.terms, draft.facts(Owner::Node(node)));
            facts
                .filter(|&own| terms.functor(own) == fact)
                .flat_map(|own| terms.parts(own))
                .copied()
                .collect::<Vec<_>>()
        };
        for (direction, own, other) in
            [(Direction::Forward, "def", "use"), (Direction::Backward, "use", "def")]
        {
            let (wanted, mut near, mut next) = (variables(node, own), vec![node], 0);
            while let Some(&at) = near.get(next).filter(|_| near.len() < NEIGHBOURHOOD) {
                let defined = variables(at, "def");
                let is_passable = next == 0 || !wanted.iter().all(|name| defined.contains(name));
                for neighbour in
                    draft.graph.neighbours(at, direction).take(if is_passable { NEIGHBOURHOOD } else { 0 })
                {
                    if !near.contains(&neighbour) {
                        near.push(neighbour);
                        related.extend(
                            (next == 0
                                || variables(neighbour, other).iter().any(|name| wanted.contains(name)))
                            .then_some(neighbour),
                        );
                    }
                }
                next += 1;
            }
        }
        related
    }

    fn unsettled(&self) -> Error {
        let is_recent = |rule: &usize| self.counts[*rule] > 1 && self.last_used[*rule] + 100 > self.applied();
        let mut names: Vec<_> = (0..self.rules.len())
            .filter(is_recent)
            .map(|rule| quoted(&self.rules[rule].query.name))
            .collect();
        names.dedup();
        let graph = quoted(self.rewriter.session.draft.graph.name());
        Error::input(format!(
            "the rewrites of {graph} do not settle: after {} applications, these still apply: {}",
            self.applied(),
            names.join(", ")
        ))
        .hint("a rewrite's condition must become false once it is applied, and no other may undo it")
    }
}
