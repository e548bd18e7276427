//! Works out each leaf of the guards once, as the points at which it holds for each key.

use super::{Goal, Walk};
use crate::base::ids::{Groups, IdSet, NONE};
use crate::graph::{Direction, EdgeId};
use crate::plan::formula::{Formula, Kind, Var, Vars};
use crate::plan::guards::Leaves;
use crate::solve::index::{RowSet, pick};
use crate::solve::table::{Table, check_size};
use crate::solve::{Solved, Solver};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Items grouped by the leaves that hold of them.
#[derive(Default)]
pub struct Classes {
    /// Empty while all items are in class 0.
    of: Vec<u32>,
    pub leaves: Vec<IdSet>,
}

impl Classes {
    fn new() -> Self {
        Self { of: Vec::new(), leaves: vec![IdSet::default()] }
    }

    #[inline(always)]
    pub fn class_of(&self, item: usize) -> usize {
        self.of.get(item).map_or(0, |&class| class as usize)
    }

    /// Where the run of items in the class of `item` ends, before `end`.
    #[inline(always)]
    pub fn run_end(&self, item: usize, end: usize) -> usize {
        let Some((class, rest)) = self.of.get(item..end).and_then(<[_]>::split_first) else { return end };
        item + 1 + rest.iter().take_while(|other| *other == class).count()
    }

    fn refine(&mut self, count: usize, leaf: usize, items: impl Iterator<Item = usize>) {
        self.of.resize(count, 0);
        let mut split = vec![NONE; self.leaves.len()];
        for item in items {
            let class = self.of[item] as usize;
            let Some(next) = split.get_mut(class) else { continue };
            if *next == NONE {
                *next = self.leaves.len() as u32;
                self.leaves.push(self.leaves[class].union(&IdSet::from_iter([leaf])));
            }
            self.of[item] = *next;
        }
    }
}

/// The lanes as some of their variables tell them apart.
pub struct Keys {
    pub distinct: RowSet,
    pub of_lane: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Leaf(usize),
    /// The lanes' paths start at these nodes.
    Start,
    /// The lanes' verdicts are wanted at these nodes.
    Demand,
}

/// Points that matter to some lanes and not to others.
pub struct Marked {
    pub role: Role,
    pub keys: Arc<Keys>,
    /// By key, sorted.
    pub points: Groups,
}

/// Points here are numbered in the direction of the walk.
pub struct Marks {
    /// Points, by the leaves that depend on the step alone.
    pub steps: Classes,
    /// Lanes, by the leaves that depend on the lane alone.
    pub lanes: Classes,
    pub marked: Vec<Marked>,
    /// Leaves with a variable that the lanes lack, which are known only as a superset.
    pub loose: IdSet,
}

impl Solver<'_, '_> {
    pub(super) fn marks(&mut self, walk: Walk, leaves: &Leaves, goal: &Goal) -> Solved<Marks> {
        let (path, lanes) = (walk.path, walk.lanes);
        let mut marks = Marks {
            steps: Classes::new(),
            lanes: Classes::new(),
            marked: Vec::new(),
            loose: IdSet::default(),
        };
        let mut known: FxHashMap<Vars, Arc<Keys>> = FxHashMap::default();
        let mut keys_for = |vars: &Vars| {
            let vars = vars.intersection(&lanes.bound());
            let keys = known.entry(vars.clone()).or_insert_with(|| {
                let mut of_lane = Vec::with_capacity(lanes.len());
                Arc::new(Keys { distinct: lanes.keys(&vars, |key| of_lane.push(key as u32)), of_lane })
            });
            (keys.clone(), vars)
        };
        let mut used = IdSet::default();
        let guards: IdSet = walk.nfa.transitions.iter().flatten().map(|&(guard, _)| guard).collect();
        guards.iter().for_each(|guard| leaves.tests[guard].collect_leaves(&mut used));

        for leaf in used.iter() {
            let formula = &leaves.formulas[leaf];
            let (keys, vars) = keys_for(&formula.free);
            let is_exact = formula.free.is_subset(&vars.union(&path.position()));
            marks.loose.extend((!is_exact).then_some(leaf));
            if is_exact
                && self.plan.tuning.factors
                && let Some(all) = self.factored(walk, (leaf, formula), &vars, &keys)?
            {
                marks.marked.extend(all);
                continue;
            }
            let holds = self.leaf_relation(
                walk,
                formula,
                Table::new(vars.iter(), keys.distinct.rows().clone()),
                is_exact,
            )?;
            if holds.bound().intersects(&path.position()) {
                let pairs = self.step_pairs(walk, &holds, &vars, &keys)?;
                if vars.is_empty() {
                    let points = pairs.iter().map(|&(_, point)| point as usize);
                    marks.steps.refine(self.graph.layout().points(), leaf, points);
                } else {
                    marks.marked.push(Marked::new(Role::Leaf(leaf), keys, &pairs));
                }
            } else if !holds.is_empty() {
                let columns = holds.columns(vars.iter());
                let true_for: IdSet =
                    holds.rows.iter().filter_map(|row| keys.distinct.find(pick(row, &columns))).collect();
                let members = (0..lanes.len()).filter(|&lane| true_for.contains(keys.of_lane[lane] as usize));
                marks.lanes.refine(lanes.len(), leaf, members);
            }
        }
        if let Some(origin) = walk.route.origin.var() {
            let (keys, vars) = keys_for(&Vars::from_iter([origin]));
            let origins = Table::new([origin], keys.distinct.rows().clone());
            let pairs = self.node_pairs(walk, &origins, origin, &vars, &keys);
            marks.marked.push(Marked::new(Role::Start, keys, &pairs));
        }
        if let Goal::Demanded(table, goal) = *goal {
            let (keys, vars) = keys_for(&table.bound());
            let pairs = self.node_pairs(walk, table, goal, &vars, &keys);
            marks.marked.push(Marked::new(Role::Demand, keys, &pairs));
        }
        Ok(marks)
    }

    /// The rows of `keys` for which the leaf holds, with the steps at which it does. Rows for other
    /// keys may be among them.
    fn leaf_relation(&mut self, walk: Walk, leaf: &Formula, keys: Table, is_exact: bool) -> Solved {
        let (node, edge) = (walk.path.node, walk.path.edge);
        if matches!(leaf.kind, Kind::Atom(..)) && leaf.free.contains(node) && !leaf.free.contains(edge) {
            return self.atom_for_keys(leaf, keys);
        }
        let step = if !is_exact {
            None
        } else if leaf.free.contains(edge) {
            Some(Formula::is_step(edge, node, leaf.span))
        } else {
            (!self.estimator.binder.is_ready(leaf, &keys.bound())).then(|| Formula::is_node(node, leaf.span))
        };
        let keep = leaf.free.intersection(&keys.bound().union(&walk.path.position()));
        match step {
            None => self.eval(leaf, keys),
            Some(step) => self.conjunction(vec![leaf, &step], &keep, keys, None),
        }
    }

    /// (key, point) for each step at which a leaf holds.
    pub(super) fn step_pairs(
        &self,
        walk: Walk,
        holds: &Table,
        vars: &Vars,
        keys: &Keys,
    ) -> Solved<Vec<(u32, u32)>> {
        let (layout, orient) = (self.graph.layout(), self.orientation(walk));
        let (columns, mut pairs) = (holds.columns(vars.iter()), Vec::with_capacity(holds.len()));
        let (edge, node) = (holds.column(walk.path.edge), holds.column(walk.path.node));
        for row in holds.rows.iter() {
            let Some(key) = keys.distinct.find(pick(row, &columns)) else { continue };
            let mut add = |point| pairs.push((key as u32, orient(point)));
            if let Some(edge) = edge {
                add(layout.point_of_edge(EdgeId::from_term(row[edge])));
            } else if let Some(node) = node.and_then(|node| self.graph.names.node(row[node])) {
                layout.steps_into(node, add);
            }
            check_size(pairs.len(), 2)?;
        }
        Ok(pairs)
    }

    /// (key, point) for the node that `var` has in each row.
    fn node_pairs(&self, walk: Walk, table: &Table, var: Var, vars: &Vars, keys: &Keys) -> Vec<(u32, u32)> {
        let (layout, orient) = (self.graph.layout(), self.orientation(walk));
        let (columns, column) = (table.columns(vars.iter()), table.column(var));
        let pair = |row| {
            let key = keys.distinct.find(pick(row, &columns))?;
            Some((key as u32, orient(layout.point_of_node(self.graph.names.node(row[column?])?))))
        };
        table.rows.iter().filter_map(pair).collect()
    }

    fn orientation(&self, walk: Walk) -> impl Fn(usize) -> u32 + use<> {
        let (last, forward) = (self.graph.layout().points() - 1, walk.route.direction == Direction::Forward);
        move |point| (if forward { point } else { last - point }) as u32
    }
}

impl Marked {
    /// The key after the last marks nothing.
    pub fn new(role: Role, keys: Arc<Keys>, pairs: &[(u32, u32)]) -> Self {
        let mut points = Groups::new(keys.distinct.rows().len() + 1, pairs.iter().copied());
        points.sort();
        Self { role, keys, points }
    }
}
