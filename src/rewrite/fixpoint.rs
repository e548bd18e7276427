//! Applies rewrites to one graph until none applies.
//!
//! Each *round* finds every rule's answers on a snapshot of the graph. Before an answer is applied it is
//! asked again, of the graph as it is by then, so two rewrites that spoil each other are never both
//! applied. The fixpoint is reached when a round applies nothing.
//!
//! A long chain of rewrites that each enable the next would take a round for each link. So in later
//! rounds the nodes that are related to a change go on a worklist, and the rules are tried on each of
//! them at once. Such a try is a *follow-up*. Each rule has *fuel* for its follow-ups, so that a rule
//! whose condition is costly to ask at one node is left to the rounds.

use super::actions::{Answer, Applier, actions_of};
use super::related::{NEIGHBOURHOOD, related};
use super::rewriter::Rewriter;
use crate::api::program::Program;
use crate::base::budget;
use crate::base::diagnostic::{Error, Result, quoted};
use crate::base::ids::{Id, id_type};
use crate::base::limits;
use crate::format::{ProgramFormat, Revision};
use crate::graph::{Graph, NodeId, Rows};
use crate::plan::{DeclarationId, Tuning};
use crate::solve::{Prepared, Trace, solve};
use crate::syntax::ast::Verb;
use crate::term::{TermId, Terms};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// Follow-ups begin in this round. Most graphs settle sooner, and rounds cost less for each answer.
const FIRST_ROUND_WITH_FOLLOW_UPS: usize = 5;
/// A rule's fuel at the start of a round is about the work of a few passes over the graph, and
/// enough on a small graph never to run out.
const FUEL_PER_NODE: usize = 4;
const FUEL_PER_ROUND: usize = 10_000;
/// The fuel that each follow-up brings in: a rule that looks no further than the neighbourhood pays
/// its way, and one that is applied may cost several times that.
const FUEL_PER_FOLLOW_UP: usize = NEIGHBOURHOOD;
const FUEL_PER_APPLICATION: usize = 8 * NEIGHBOURHOOD;
/// The limit on applications counts this many nodes more, so that a tiny graph has room to grow.
const SPARE_NODES: usize = 100;
/// When the rules do not settle, the error names those among this many last applications.
const RECENT_APPLICATIONS: usize = 100;

id_type! {
    /// A place among the rules that are being applied.
    RuleId
}

struct Rule {
    prepared: Prepared,
    /// How often it was applied, and how many applications of all rules there had been the last time.
    applications: usize,
    last_applied: usize,
    /// How much more work its follow-ups may do in this round.
    fuel: usize,
}

struct Fixpoint<'p> {
    applier: Applier<'p>,
    /// By [`RuleId`].
    rules: Vec<Rule>,
    applications: usize,
    max_applications: usize,
    /// The nodes that wait for follow-ups, in order and as a set.
    worklist: VecDeque<NodeId>,
    in_worklist: FxHashSet<NodeId>,
    has_follow_ups: bool,
}

#[derive(Default)]
pub struct Outcome {
    /// How often each rule was applied.
    pub applications: Vec<usize>,
    /// `None` if no rule was.
    pub revision: Option<Revision>,
}

/// Applies the rewrites among the program's declarations that have the numbers in `declarations`.
pub fn run(
    program: &Program,
    declarations: &[DeclarationId],
    tuning: Tuning,
    graph: &Graph,
    format: &'static dyn ProgramFormat,
) -> Result<Outcome> {
    let compiled = &program.compiled;
    crate::plan::check_built_ins(compiled, graph)?;
    let rule = |&declaration: &DeclarationId| Rule {
        prepared: Prepared::new(compiled.queries[declaration].with_witnesses(), Tuning::INCREMENTAL),
        applications: 0,
        last_applied: 0,
        fuel: 0,
    };
    let mut fixpoint = Fixpoint {
        applier: Applier::new(compiled, Rewriter::new(compiled, graph.clone(), format)),
        rules: declarations.iter().map(rule).collect(),
        applications: 0,
        max_applications: limits::REWRITES_PER_NODE * (graph.node_count() + SPARE_NODES),
        worklist: VecDeque::new(),
        in_worklist: FxHashSet::default(),
        has_follow_ups: false,
    };
    for round in 1..=limits::REWRITE_ROUNDS {
        budget::check()?;
        let snapshot = fixpoint.applier.rewriter.draft().snapshot();
        let queries: Vec<_> = fixpoint.rules.iter().map(|rule| &rule.prepared.query).collect();
        let plan = program.plan_of((declarations, true), &queries, &snapshot, tuning);
        let (answers, terms) = solve(compiled, &plan, &snapshot, &mut Trace::default())?;

        let applied_before = fixpoint.applications;
        fixpoint.begin_round(round, snapshot.node_count());
        for (rule, rows) in answers.iter().enumerate() {
            fixpoint.apply_answers(RuleId::new(rule), rows, &terms, &snapshot)?;
        }
        fixpoint.drain_worklist()?;
        if fixpoint.applications == applied_before {
            return Ok(fixpoint.outcome());
        }
    }
    Err(fixpoint.unsettled())
}

impl Fixpoint<'_> {
    fn begin_round(&mut self, round: usize, node_count: usize) {
        self.has_follow_ups = round >= FIRST_ROUND_WITH_FOLLOW_UPS;
        for rule in &mut self.rules {
            rule.fuel = FUEL_PER_NODE * node_count + FUEL_PER_ROUND;
        }
    }

    /// Tries each answer that a rule had on the snapshot. `terms` holds the values of `rows`.
    fn apply_answers(&mut self, rule: RuleId, rows: &Rows, terms: &Terms, snapshot: &Graph) -> Result<()> {
        // Deleting from the back leaves each earlier node its near neighbours to be decided by.
        let actions = actions_of(&self.rules[rule.index()].prepared.query);
        let is_backwards = actions.iter().all(|action| action.verb == Verb::Delete);
        // The snapshot's terms have the same ids in the draft. Those that solving made have not.
        let is_shared =
            |value: TermId| value.split().map_or_else(|index| index < snapshot.terms.len(), |_| true);
        for step in 0..rows.len() {
            let row = rows.row(if is_backwards { rows.len() - 1 - step } else { step });
            let draft_terms = &mut self.applier.rewriter.session.draft.graph.terms;
            let import =
                |&value: &TermId| if is_shared(value) { value } else { draft_terms.import(terms, value) };
            let row: Vec<_> = row.iter().map(import).collect();
            self.attempt(rule, &row)?;
        }
        Ok(())
    }

    /// Asks the graph as it is now for the rule's answers that begin with `values`, and applies the
    /// first that changes something. Tells whether there was one.
    fn attempt(&mut self, rule: RuleId, values: &[TermId]) -> Result<bool> {
        budget::check()?;
        let given: Vec<_> = values.iter().copied().enumerate().collect();
        let rows = self.applier.rewriter.session.answers(&mut self.rules[rule.index()].prepared, &given)?;
        for row in rows.iter() {
            // These are found first, because the change may delete the node.
            let to_follow_up = self.nodes_to_follow_up(row);
            if self.applier.apply(Answer { rule: &self.rules[rule.index()].prepared.query, row })? {
                self.worklist.extend(to_follow_up.into_iter().filter(|&node| self.in_worklist.insert(node)));
                self.count_application(rule)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The nodes that are related to the first node of an answer.
    fn nodes_to_follow_up(&self, row: &[TermId]) -> Vec<NodeId> {
        let draft = self.applier.rewriter.draft();
        match row.iter().find_map(|&value| draft.graph.names.node(value)) {
            Some(node) if self.has_follow_ups => related(draft, node),
            _ => Vec::new(),
        }
    }

    fn count_application(&mut self, rule: RuleId) -> Result<()> {
        self.applications += 1;
        let rule = &mut self.rules[rule.index()];
        rule.applications += 1;
        rule.last_applied = self.applications;
        if self.applications > self.max_applications || self.applier.longest_chain > limits::REWRITE_ROUNDS {
            return Err(self.unsettled());
        }
        Ok(())
    }

    fn drain_worklist(&mut self) -> Result<()> {
        while let Some(node) = self.worklist.pop_front() {
            self.in_worklist.remove(&node);
            for rule in (0..self.rules.len()).map(RuleId::new) {
                if !self.applier.rewriter.draft().has_node(node) || self.follow_up(rule, node)? {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Tries a rule that has fuel with `node` as its first variable, and tells whether it was applied.
    fn follow_up(&mut self, rule: RuleId, node: NodeId) -> Result<bool> {
        let Rule { prepared, fuel, .. } = &self.rules[rule.index()];
        if *fuel == 0 || prepared.query.columns.is_empty() {
            return Ok(false);
        }
        let work_before = self.applier.rewriter.session.trace.work();
        let is_applied = self.attempt(rule, &[self.applier.rewriter.graph().names.name(node)])?;
        let spent = self.applier.rewriter.session.trace.work() - work_before;
        let earned = if is_applied { FUEL_PER_APPLICATION } else { FUEL_PER_FOLLOW_UP };
        let fuel = &mut self.rules[rule.index()].fuel;
        *fuel = (*fuel + earned).saturating_sub(spent);
        Ok(is_applied)
    }

    fn outcome(&self) -> Outcome {
        Outcome {
            applications: self.rules.iter().map(|rule| rule.applications).collect(),
            revision: (self.applications > 0).then(|| self.applier.rewriter.finish()),
        }
    }

    fn unsettled(&self) -> Error {
        let still_applies = |rule: &&Rule| {
            rule.applications > 1 && rule.last_applied + RECENT_APPLICATIONS > self.applications
        };
        let mut names: Vec<_> =
            self.rules.iter().filter(still_applies).map(|rule| quoted(&rule.prepared.query.name)).collect();
        names.dedup();
        Error::limit(format!(
            "the rewrites of {} do not settle: after {} applications, these still apply: {}",
            quoted(self.applier.rewriter.graph().name()),
            self.applications,
            names.join(", ")
        ))
        .hint("a rewrite's condition must become false once it is applied, and no other may undo it")
    }
}
