//! Splits a pattern's guards into **leaves**: conditions that are worked out once, as relations.
//!
//! A guard is a Boolean combination of leaves. Keeping `not` and `or` out of the leaves keeps them
//! sparse: `[not def($x)]` costs as much as there are definitions, not steps times variables.
//! A **cluster** is the parts of a conjunction that its local variables tie together; it is one leaf.

use super::formula::{Formula, Kind, Path, Relation, Template, Vars, free_in};
use super::simplify::or;
use super::{Plan, Tuning};
use crate::automaton::{GuardId, GuardSet, Nfa};
use crate::base::ids::{IdSet, IdVec, id_type};
use std::sync::{Arc, PoisonError};

id_type! {
    /// A leaf of one pattern's guards.
    LeafId
}

pub type LeafSet = IdSet<LeafId>;

/// A guard, as a Boolean combination of leaves.
#[derive(Debug)]
pub enum Test {
    Leaf(LeafId),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
}

impl Test {
    /// Whether the test can hold when the leaves in `true_leaves` do. A leaf in `inexact` is known only
    /// as a superset, so under `not` it rules nothing out.
    pub fn may_hold(&self, true_leaves: &LeafSet, inexact: &LeafSet) -> bool {
        self.value(true_leaves, inexact, true)
    }

    fn value(&self, true_leaves: &LeafSet, inexact: &LeafSet, positive: bool) -> bool {
        match self {
            Self::Leaf(leaf) => true_leaves.contains(*leaf) && (positive || !inexact.contains(*leaf)),
            Self::Not(test) => !test.value(true_leaves, inexact, !positive),
            Self::All(tests) => tests.iter().all(|test| test.value(true_leaves, inexact, positive)),
            Self::Any(tests) => tests.iter().any(|test| test.value(true_leaves, inexact, positive)),
        }
    }

    fn collect_leaves(&self, leaves: &mut LeafSet) {
        match self {
            Self::Leaf(leaf) => _ = leaves.insert(*leaf),
            Self::Not(test) => test.collect_leaves(leaves),
            Self::All(tests) | Self::Any(tests) => tests.iter().for_each(|test| test.collect_leaves(leaves)),
        }
    }
}

#[derive(Debug, Default)]
pub struct Leaves {
    pub formulas: IdVec<LeafId, Formula>,
    pub tests: IdVec<GuardId, Test>,
}

impl Leaves {
    /// The leaves of the guards that `nfa` has transitions on.
    pub fn used_by(&self, nfa: &Nfa) -> LeafSet {
        let guards: GuardSet = nfa.transitions.iter().flatten().map(|&(guard, _)| guard).collect();
        let mut used = LeafSet::default();
        guards.iter().for_each(|guard| self.tests[guard].collect_leaves(&mut used));
        used
    }

    /// The guards that can hold when `true_leaves` do. See [`Test::may_hold`].
    pub fn guards_with(&self, true_leaves: &LeafSet, inexact: &LeafSet) -> GuardSet {
        self.tests.ids().filter(|&guard| self.tests[guard].may_hold(true_leaves, inexact)).collect()
    }
}

impl Plan {
    /// The leaves of `path`, which is what `formula` holds.
    pub fn leaves(&self, formula: &Formula, path: &Path) -> Arc<Leaves> {
        if let Some(known) = self.leaves.read().unwrap_or_else(PoisonError::into_inner).get(&formula.id) {
            return known.clone();
        }
        let mut splitter = Splitter { path, tuning: self.tuning, formulas: IdVec::default() };
        let tests = path.guards.iter().map(|guard| splitter.test(guard)).collect();
        let leaves = Arc::new(Leaves { formulas: splitter.formulas, tests });
        self.leaves
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(formula.id)
            .or_insert(leaves)
            .clone()
    }
}

struct Splitter<'a> {
    path: &'a Path,
    tuning: Tuning,
    formulas: IdVec<LeafId, Formula>,
}

impl Splitter<'_> {
    fn test(&mut self, formula: &Formula) -> Test {
        match &formula.kind {
            Kind::Not(body) => Test::Not(Box::new(self.test(body))),
            Kind::Or(parts) => Test::Any(parts.iter().map(|part| self.test(part)).collect()),
            Kind::Atom(Relation::Nodes, node) if node[0] == Template::Var(self.path.node) => {
                Test::All(Vec::new())
            }
            Kind::And(locals, parts) => {
                let mut clusters = clusters_of(parts, locals);
                if self.tuning.fusion {
                    self.fuse(&mut clusters, locals);
                }
                let test = |cluster: Vec<Formula>| match locals.intersection(&free_in(&cluster)) {
                    none if none.is_empty() && cluster.len() == 1 => self.test(&cluster[0]),
                    locals => self
                        .complemented(&locals, &cluster)
                        .unwrap_or_else(|| self.leaf(Formula::new(Kind::And(locals, cluster), formula.span))),
                };
                Test::All(clusters.into_iter().map(test).collect())
            }
            _ => self.leaf(formula.clone()),
        }
    }

    /// Lets a cluster with an atom on the step absorb those that only test its variables. That makes
    /// its relation smaller, and the tests run on that relation alone.
    fn fuse(&self, clusters: &mut Vec<Vec<Formula>>, locals: &Vars) {
        let position = self.path.position();
        let is_anchor = |part: &Formula| {
            matches!(part.kind, Kind::Atom(relation, _) if !matches!(relation, Relation::Nodes | Relation::Edges))
                && part.free.intersects(&position)
        };
        let mut host_index = 0;
        while host_index < clusters.len() {
            if clusters[host_index].iter().any(is_anchor) {
                let mut host = clusters.remove(host_index);
                let covered = free_in(&host).union(&position).union(locals);
                let is_guest = |cluster: &Vec<Formula>| free_in(cluster).is_subset(&covered);
                host_index -= clusters[..host_index].iter().filter(|cluster| is_guest(cluster)).count();
                host.extend(clusters.extract_if(.., |cluster| is_guest(cluster)).flatten());
                clusters.insert(host_index, host);
            }
            host_index += 1;
        }
    }

    /// `[def($_v), $_v != $x]` holds of nearly every `$x` at each definition. Where only negations
    /// mention the lane's variables, this gives "there is a `$_v`, and not every one is excluded":
    /// a lane is excluded only where a fact mentions it, so both leaves are sparse.
    fn complemented(&mut self, locals: &Vars, parts: &[Formula]) -> Option<Test> {
        let (of_step, span) = (locals.union(&self.path.position()), parts[0].span);
        let (facts, tests): (Vec<_>, Vec<_>) =
            parts.iter().cloned().partition(|part| part.free.is_subset(&of_step));
        let negated =
            |test: &Formula| if let Kind::Not(body) = &test.kind { Some(body.clone()) } else { None };
        let excluded = or(tests.iter().map(negated).collect::<Option<Vec<_>>>()?, span);
        if !self.tuning.complements || tests.is_empty() || locals.is_empty() {
            return None;
        }
        // It names its locals as the outer ones are named, which is safe: it is given only its free variables.
        let survivor = Formula::new(Kind::And(locals.clone(), parts.to_vec()), span);
        let some = Formula::new(Kind::And(locals.clone(), facts.clone()), span);
        let none_left = [facts, vec![excluded, Formula::new(Kind::Not(survivor), span)]].concat();
        let none_left = Formula::new(Kind::And(locals.clone(), none_left), span);
        Some(Test::All(vec![self.leaf(some), Test::Not(Box::new(self.leaf(none_left)))]))
    }

    fn leaf(&mut self, formula: Formula) -> Test {
        let known = self.formulas.ids().find(|&leaf| self.formulas[leaf] == formula);
        Test::Leaf(known.unwrap_or_else(|| self.formulas.push(formula)))
    }
}

/// Groups the parts that local variables tie together.
pub(super) fn clusters_of(parts: &[Formula], locals: &Vars) -> Vec<Vec<Formula>> {
    let mut clusters: Vec<Vec<Formula>> = Vec::new();
    for part in parts {
        let ties = part.free.intersection(locals);
        let tied = clusters.extract_if(.., |cluster| free_in(&*cluster).intersects(&ties));
        let cluster = tied.flatten().chain([part.clone()]).collect();
        clusters.push(cluster);
    }
    clusters
}
