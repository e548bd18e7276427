//! The search for runs: the product of the program, the abstract state and the pattern's automaton.
//!
//! Calls are crossed by summaries that are tabulated on demand, as in Reps, Horwitz and Sagiv's IFDS.
//! Runs that meet are kept apart if they differ in the automaton's state or in who holds a followed
//! value, and are otherwise merged, as in Das, Lerner and Seigle's ESP.
//!
//! One start is searched in up to four [`Pass`]es. A **merging** pass finds every run, and perhaps some
//! whose conditions do not hold together. An **exact** pass drops a run where the other would merge
//! it, so all that it finds are real. The first pass is cheap, and for most starts it finds nothing or
//! has merged nothing. The others confirm or refute what it found.
//!
//! Work is counted as **fuel**, in steps. No result depends on time.

mod ascent;
mod automaton;
mod calls;
mod doubts;
mod explore;
mod found;
mod frontier;
mod letters;
mod operands;
mod outside;
mod prefixes;
mod returning;
mod segments;
mod shortcut;
mod step;
mod summaries;
mod traces;

pub use letters::SharedLetters;

use super::question::{Model, Outcome, Question, Start, Until};
use super::values::Symbols;
use crate::base::budget::{self, Charge};
use crate::base::diagnostic::Result;
use crate::base::ids::{IdVec, id_type};
use crate::graph::NodeId;
use crate::plan::formula::Quantifier;
use crate::plan::runs::ConditionId;
use crate::whole::{FunctionId, Linked};
use automaton::Automaton;
use found::{Found, Guide};
use letters::Alphabet;
use prefixes::Prefixes;
use returning::Returning;
use rustc_hash::{FxHashMap, FxHashSet};
use segments::Continuations;
use std::collections::BTreeSet;
use summaries::Summaries;
use traces::Traces;

id_type! {
    /// A question that a [`Searcher`] has been given.
    QuestionId
}
id_type! {
    /// A question with the way that it is searched: for matches or for mismatches, and to which nodes.
    GoalId
}

/// How runs that meet at a node are treated. The number says how many of one kind stay apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Pass {
    Merging(u8),
    Exact(u8),
    /// It keeps no state at all, so every test of one may go either way. It is the last resort.
    Blind,
}

const FIRST_PASS: Pass = Pass::Merging(1);
/// The passes that follow while something found is unconfirmed, each with its fuel.
const REFINEMENTS: [(Pass, u64); 3] =
    [(Pass::Exact(4), 1_000_000), (Pass::Merging(32), 300_000), (Pass::Exact(32), 300_000)];
/// The fuel of a first pass, beside so much for each node of the program. It is generous, since
/// the blind pass that takes over reports much that cannot happen.
const FIRST_FUEL: u64 = 4_000_000;
const FIRST_FUEL_PER_NODE: u64 = 100;
/// The refinements of one condition share this much fuel and a step for each node of the program, which is divided
/// among the searchers. With `exact`, its first passes share the larger of the two in each searcher, since one
/// start in an allocator may lead to the whole program. No pass takes more than half of what is left, and each
/// gets a little even when nothing is.
const SHARED_FUEL: u64 = 500_000;
const LEAST_FUEL: u64 = 3_000;
/// In a program of fewer nodes that little is more, in proportion, and so is what the refinements share.
const SMALL_PROGRAM: u64 = 100_000;
/// With less than this left to share, only the first refinement is tried.
const FUEL_FOR_WIDE_PASSES: u64 = 100_000;

/// What a searcher has done so far.
#[derive(Clone, Debug, Default)]
pub struct Effort {
    pub steps: u64,
    pub summaries: u64,
    /// The functions where a start was left with runs that are neither confirmed nor refuted.
    pub forgetful: BTreeSet<FunctionId>,
}

/// The nodes that runs may end at, if not any.
type Targets = Option<Vec<(FunctionId, NodeId)>>;

struct Goal {
    question: QuestionId,
    until: Until,
    automaton: Automaton,
    targets: Targets,
    /// Whether the runs end in the activation that they start in, so that callees have no targets.
    ends_at_home: bool,
}

/// Answers questions about the runs of one program. It keeps what it has worked out, so an answer
/// near a budget may depend on what was asked before.
pub struct Searcher<'p> {
    linked: &'p Linked,
    /// By global.
    models: &'p [Model],
    /// If set, no call is stepped over, as a check on the analysis that decides so.
    is_reference: bool,
    symbols: Symbols<'p>,
    traces: Traces,
    alphabets: IdVec<QuestionId, Alphabet<'p>>,
    goals: IdVec<GoalId, Goal>,
    goal_ids: FxHashMap<(QuestionId, bool, bool, Targets), GoalId>,
    summaries: Summaries,
    prefixes: Prefixes,
    continuations: Continuations,
    returning: Returning,
    ways_out: shortcut::WaysOut,
    fuel: u64,
    /// By question, the condition that it comes from.
    conditions: IdVec<QuestionId, ConditionId>,
    /// What is left for a condition's refinements, and for its first passes.
    shared_fuel: FxHashMap<ConditionId, [u64; 2]>,
    /// How many nodes the program has.
    nodes: u64,
    /// Among how many searchers its starts are divided.
    searchers: u64,
    effort: Effort,
    /// The bytes of the states that the tables above hold.
    held_bytes: usize,
    charge: Charge,
}

impl<'p> Searcher<'p> {
    pub fn new(linked: &'p Linked, models: &'p [Model], searchers: usize, is_reference: bool) -> Self {
        let nodes: usize = linked.functions.iter().map(|function| function.graph.node_count()).sum();
        Self {
            linked,
            models,
            is_reference,
            symbols: Symbols::new(linked),
            traces: Traces::default(),
            alphabets: IdVec::default(),
            goals: IdVec::default(),
            goal_ids: FxHashMap::default(),
            summaries: Summaries::default(),
            prefixes: Prefixes::default(),
            continuations: Continuations::default(),
            returning: Returning::default(),
            ways_out: FxHashMap::default(),
            fuel: 0,
            conditions: IdVec::default(),
            shared_fuel: FxHashMap::default(),
            nodes: nodes as u64,
            searchers: searchers as u64,
            effort: Effort::default(),
            held_bytes: 0,
            charge: Charge::default(),
        }
    }

    pub fn effort(&self) -> &Effort {
        &self.effort
    }

    pub fn add_question(&mut self, condition: ConditionId, question: Question<'p>) -> QuestionId {
        self.conditions.push(condition);
        self.alphabets.push(Alphabet::new(question))
    }

    /// The ways in which the question's condition holds from `start`; none if it does not.
    pub fn ask(&mut self, question: QuestionId, start: &Start) -> Result<Vec<Outcome>> {
        let found = match self.alphabets[question].question.quantifier {
            Quantifier::Some => self.search(question, false, None, start)?,
            Quantifier::SomeNot => self.search(question, true, None, start)?,
            Quantifier::All => self.search_all(question, start)?,
        };
        Ok(found.iter().map(|found| found.outcome(self.linked, &self.traces)).collect())
    }

    /// The ends that some run matches at, and no run fails to.
    fn search_all(&mut self, question: QuestionId, start: &Start) -> Result<Vec<Found>> {
        let any = Start { needs_one: true, skips_callers: false, ..*start };
        if self.alphabets[question].question.until != Until::Node || start.target.is_some() {
            let has_counterexample = !self.search(question, true, None, &any)?.is_empty();
            let matches =
                if has_counterexample { Vec::new() } else { self.search(question, false, None, &any)? };
            return Ok(matches.into_iter().map(Found::at_home).collect());
        }
        let each = Start { needs_one: false, ..any };
        let mut matches = self.search(question, false, None, &each)?;
        if !matches.is_empty() {
            let targets = matches.iter().filter_map(|found| found.place.target.as_ref());
            let targets: BTreeSet<_> = targets.map(|target| (target.function, target.node)).collect();
            let mismatches = self.search(question, true, Some(targets.into_iter().collect()), &each)?;
            let refuted: FxHashSet<_> = mismatches.iter().map(|found| &found.place).collect();
            matches.retain(|found| !refuted.contains(&found.place));
        }
        Ok(matches)
    }

    fn goal(&mut self, question: QuestionId, is_negated: bool, targets: Targets, start: &Start) -> GoalId {
        let alphabet = &self.alphabets[question];
        let until = alphabet.question.until;
        let ends_at_home = start.target.is_some() || until == Until::Entry;
        *self.goal_ids.entry((question, is_negated, ends_at_home, targets.clone())).or_insert_with(|| {
            let automaton = Automaton::new(&alphabet.question, is_negated);
            self.goals.push(Goal { question, until, automaton, targets, ends_at_home })
        })
    }

    /// The runs that match, or with `is_negated` those that do not: one for each place that they stand at.
    fn search(
        &mut self,
        question: QuestionId,
        is_negated: bool,
        targets: Targets,
        start: &Start,
    ) -> Result<Vec<Found>> {
        let goal = self.goal(question, is_negated, targets, start);
        let traits = self.alphabets[question].traits;
        let (mut possible, mut is_complete) = match traits.wants_exact {
            true => self.refine(goal, FIRST_PASS, u64::MAX, start, None)?,
            false => {
                self.pass(goal, FIRST_PASS, FIRST_FUEL + FIRST_FUEL_PER_NODE * self.nodes, start, None)?
            }
        };
        let mut confirmed: Vec<_> = possible.iter().filter(|found| !found.has_forgotten).cloned().collect();
        if !is_complete && !traits.wants_exact {
            (possible, is_complete) = self.pass(goal, Pass::Blind, u64::MAX, start, None)?;
        }
        // Merging loses what `known` asks about, so there an exact pass can find more.
        let mut may_find_more = traits.knows_operands;
        for (pass, fuel) in REFINEMENTS {
            let places: FxHashSet<_> = confirmed.iter().map(|found| found.place.clone()).collect();
            let open = possible
                .iter()
                .filter(|found| !places.contains(&found.place) && (places.is_empty() || !start.needs_one));
            if (!may_find_more && open.clone().next().is_none()) || (start.needs_one && !places.is_empty()) {
                break;
            }
            if pass != REFINEMENTS[0].0 && *self.shared_fuel(goal, pass) < FUEL_FOR_WIDE_PASSES {
                break;
            }
            if let Pass::Exact(_) = pass {
                let guide = (!may_find_more).then(|| Guide::to(open));
                let (found, _) = self.refine(goal, pass, fuel, start, guide.as_ref())?;
                // An exact pass sees too few runs to say who is at fault.
                let is_free = may_find_more || start.needs_one || self.goals[goal].until != Until::Exit;
                let is_expected =
                    |found: &Found| is_free || possible.iter().any(|other| other.place == found.place);
                confirmed.extend(
                    found.into_iter().filter(|found| !places.contains(&found.place) && is_expected(found)),
                );
                may_find_more = false;
            } else if let (found, true) = self.refine(goal, pass, fuel, start, None)? {
                possible = found;
            }
            if traits.wants_exact {
                break;
            }
        }
        possible.retain(|found| !confirmed.iter().any(|other| start.needs_one || other.place == found.place));
        if !possible.is_empty() || !is_complete {
            self.effort.forgetful.insert(start.function);
        }
        if !traits.wants_exact {
            confirmed.append(&mut possible);
        }
        if traits.wants_first {
            confirmed.sort_by_key(|found| found.place.order());
            confirmed.dedup_by_key(|found| found.place.order().0);
        }
        Ok(confirmed)
    }

    /// A pass that gets `fuel` from what the starts of its condition share.
    fn refine(
        &mut self,
        goal: GoalId,
        pass: Pass,
        fuel: u64,
        start: &Start,
        guide: Option<&Guide>,
    ) -> Result<(Vec<Found>, bool)> {
        let (shared, nodes) =
            (*self.shared_fuel(goal, pass), self.linked.function(start.function).graph.node_count());
        let least = (4 * nodes as u64).min(3 * LEAST_FUEL).max(LEAST_FUEL * self.smallness());
        let fuel = fuel.min(shared / 2).max(least);
        let steps = self.effort.steps;
        let result = self.pass(goal, pass, fuel, start, guide)?;
        // Plain summaries and prefixes cannot be cut short, but those of a refinement are charged afterwards.
        let used = if pass == FIRST_PASS { fuel - self.fuel } else { self.effort.steps - steps };
        *self.shared_fuel(goal, pass) = shared.saturating_sub(used);
        Ok(result)
    }

    /// By how much a small program's fuel is multiplied.
    fn smallness(&self) -> u64 {
        (SMALL_PROGRAM / self.nodes.max(1)).clamp(1, 10)
    }

    fn shared_fuel(&mut self, goal: GoalId, pass: Pass) -> &mut u64 {
        let for_refinements = (SHARED_FUEL + self.nodes) * self.smallness() / self.searchers;
        let full = [for_refinements, SHARED_FUEL.max(self.nodes)];
        let left = self.shared_fuel.entry(self.conditions[self.goals[goal].question]).or_insert(full);
        &mut left[usize::from(pass == FIRST_PASS)]
    }

    /// What one pass finds, and whether its fuel lasted.
    fn pass(
        &mut self,
        goal: GoalId,
        pass: Pass,
        fuel: u64,
        start: &Start,
        guide: Option<&Guide>,
    ) -> Result<(Vec<Found>, bool)> {
        self.fuel = fuel;
        self.symbols.is_exacting = self.alphabets[self.goals[goal].question].traits.wants_exact;
        let found = ascent::search(self, goal, pass, start, guide);
        self.summaries.drop_unfinished();
        Ok((found?, self.fuel > 0))
    }

    /// Counts work, and fails if the caller's budget allows no more.
    fn spend(&mut self, steps: u64, burns_fuel: bool) -> Result<()> {
        /// How many steps lie between two looks at the budget.
        const POLLING: u64 = 1 << 12;
        let before = self.effort.steps;
        self.effort.steps += steps;
        if burns_fuel {
            self.fuel = self.fuel.saturating_sub(steps);
        }
        if before / POLLING != self.effort.steps / POLLING || before == 0 {
            self.charge
                .set(self.held_bytes + self.prefixes.bytes() + self.symbols.bytes() + self.traces.bytes());
            budget::check()?;
        }
        Ok(())
    }
}
