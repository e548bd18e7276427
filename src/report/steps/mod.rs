//! The path of a walk or a run as people read it: a few steps in the source's words.
//!
//! A path is first a list of [`Visit`]s, one for each node. It is cut into legs, one for each activation, of
//! which `relevance` chooses the branches. A callee is shown only if some step in it is.

mod branches;
mod function;
mod relevance;
mod tokens;

pub use function::Function;

use super::findings::{Place, ShownGraphs, Step};
use crate::graph::{EdgeId, NodeId, demangled};
use crate::paths::run_step::Assumption;
use crate::solve::{RunStep, Witness};
use relevance::Leg;

/// A callee with no key step is shown for at most this many of its branches.
const MOST_BRANCHES_ASIDE: usize = 3;

/// Who reads the steps.
#[derive(Clone, Copy, PartialEq)]
pub enum Reader {
    /// The program's author, who need not know the rule.
    OfFinding,
    /// The rule's author, who is also told what each guard made of the path.
    OfRule,
}

/// A node that a path passes.
#[derive(Clone)]
pub struct Visit<'a> {
    function: Function<'a>,
    node: NodeId,
    /// A start, a callee's entry and a return to a call have none.
    edge: Option<EdgeId>,
    depth: i32,
    /// What the pattern made of the step, if that is of note.
    verdict: Option<String>,
    assumption: Option<Assumption>,
}

impl<'a> Visit<'a> {
    pub fn of_walk(function: Function<'a>, path: &Witness) -> Vec<Self> {
        let edges = [None].into_iter().chain(path.edges().iter().copied().map(Some));
        let visit = |(node, edge)| Self { function, node, edge, depth: 0, verdict: None, assumption: None };
        let mut visits: Vec<_> = path.node_ids(function.graph).zip(edges).map(visit).collect();
        super::verdicts::of_walk(path).into_iter().for_each(|(at, verdict)| {
            let earlier = visits[at].verdict.take().map(|earlier| earlier + "; ");
            visits[at].verdict = Some(earlier.unwrap_or_default() + &verdict);
        });
        visits
    }

    fn of_run(run: &[RunStep], function_of: impl Fn(&RunStep) -> Function<'a>) -> Vec<Self> {
        let visit = |step: &RunStep| Self {
            function: function_of(step),
            node: step.node_id,
            edge: step.edge,
            depth: step.depth,
            verdict: super::verdicts::of_run_step(step),
            assumption: step.assumption,
        };
        let mut visits: Vec<_> = run.iter().map(visit).collect();
        // The callers that a run only returns through have nothing to do with the finding.
        if visits.last().is_some_and(|last| last.function.is_exit(last.node)) {
            let is_noted_call = |visit: &Self| {
                visit.verdict.is_some() && visit.edge.is_some() && visit.function.call(visit.node).is_some()
            };
            let depth = visits
                .iter()
                .rposition(is_noted_call)
                .map_or(0, |at| visits[..=at].iter().map(|visit| visit.depth).fold(0, i32::min));
            visits.truncate(visits.iter().position(|visit| visit.depth < depth).unwrap_or(visits.len()));
        }
        visits
    }

    /// Its place, unless it has none or only declares a variable.
    pub fn statement_place(&self) -> Option<Place> {
        let Function { graph, given_at, place_of, .. } = self.function;
        let origin = graph.origin(self.node);
        (origin.line > 0 && (origin.column > 0 || origin.file.is_none()))
            .then(|| place_of(given_at, self.node))
    }

    fn step(&self, remark: String) -> Step {
        Step {
            function: demangled(self.function.graph.name()),
            node: self.function.graph.bare_name(self.node),
            place: self.function.place(self.node),
            length: 0,
            remark,
            depth: self.depth,
        }
    }

    fn assumed(&self) -> Option<String> {
        let (assumption, callee) = (self.assumption?, self.function.callee(self.node)?);
        Some(match assumption {
            Assumption::Fails => format!("if {callee} fails"),
            Assumption::ReturnsNull => format!("if {callee} returns null"),
        })
    }
}

impl<'a> Function<'a> {
    /// The visits of a walk in this function, or of a run, all of whose functions are among `graphs`.
    pub fn visits(self, path: &Witness, graphs: &'a ShownGraphs) -> Vec<Visit<'a>> {
        match path.run() {
            [] => Visit::of_walk(self, path),
            run => Visit::of_run(run, |step| Self::among(graphs, step.given_at, self.place_of)),
        }
    }
}

/// The steps of a path that are worth a look, in its order.
pub fn steps(visits: &[Visit], reader: Reader) -> Vec<Step> {
    if visits.is_empty() {
        return Vec::new();
    }
    let mut path = Path::new(visits);
    path.find_keys();
    path.choose();
    (0..path.visits.len()).flat_map(|at| path.steps_at(at, reader)).collect()
}

/// What is said of a visit, apart from its being a key step.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    None,
    /// It calls the function of this leg, which is shown.
    Calls(usize),
    /// It is the source's own `return`.
    Returns,
    /// It belongs to the exit that a compiler has added.
    AfterReturn,
}

struct Path<'a> {
    visits: Vec<Visit<'a>>,
    /// The index of the path's own start, after the calls that lead to it.
    start: usize,
    /// A caller comes before its callees.
    legs: Vec<Leg<'a>>,
    /// By leg: the indexes of its visits, and that of the call that enters it.
    members: Vec<(Vec<usize>, Option<usize>)>,
    /// By visit: its leg, and its index in that.
    homes: Vec<(usize, usize)>,
    roles: Vec<Role>,
    /// By visit: whether the edge into it is a branch that is shown.
    shows_branch: Vec<bool>,
}

impl<'a> Path<'a> {
    fn new(given: &[Visit<'a>]) -> Self {
        // A run may start in a callee and return. The calls that it returns to then go first.
        let (mut visits, mut least) = (Vec::new(), given[0].depth);
        for visit in given {
            if visit.depth < least {
                least = visit.depth;
                visits.push(Visit { verdict: None, assumption: None, ..visit.clone() });
            }
        }
        visits.reverse();
        let start = visits.len();
        visits.extend_from_slice(given);

        let (mut legs, mut members, mut homes, mut active) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (at, &Visit { function, node, edge, depth, .. }) in visits.iter().enumerate() {
            active.truncate((depth - least + 1) as usize);
            if active.len() <= (depth - least) as usize {
                active.push(legs.len());
                legs.push(Leg {
                    function,
                    nodes: vec![],
                    edges: vec![],
                    is_key: vec![],
                    subjects: vec![],
                    owners: vec![],
                });
                members.push((Vec::new(), at.checked_sub(1)));
            }
            let index = active[active.len() - 1];
            let leg = &mut legs[index];
            homes.push((index, leg.nodes.len()));
            leg.nodes.push(node);
            leg.edges.push(edge);
            leg.is_key.push(false);
            members[index].0.push(at);
        }
        let (roles, shows_branch) = (vec![Role::None; visits.len()], vec![false; visits.len()]);
        Self { visits, start, legs, members, homes, roles, shows_branch }
    }

    fn set_key(&mut self, at: usize) {
        let (leg, index) = self.homes[at];
        self.legs[leg].is_key[index] = true;
    }

    /// Marks the source's own `return` in a leg that ends at an exit, and gives its visit.
    fn mark_return(&mut self, leg: usize) -> Option<usize> {
        let (Leg { function, nodes, .. }, members) = (&self.legs[leg], &self.members[leg].0);
        let last = nodes[nodes.len() - 1];
        let is_call = leg > 0 && members[members.len() - 1] + 1 < self.visits.len();
        let says_return =
            function.facts(last, "return").next().is_some() || function.opcode(last) == Some("resume");
        if !function.is_exit(last) || !(is_call || says_return) {
            return None;
        }
        let own = function.own_return(nodes);
        members[own + 1..].iter().for_each(|&at| self.roles[at] = Role::AfterReturn);
        self.roles[members[own]] = Role::Returns;
        Some(members[own])
    }

    fn find_keys(&mut self) {
        let last = self.visits.len() - 1;
        let end = self.mark_return(self.homes[last].0).unwrap_or(last);
        for at in 0..=last {
            let visit = &self.visits[at];
            if at == self.start || at == end || visit.verdict.is_some() || visit.assumption.is_some() {
                self.set_key(at);
            }
        }
        for leg in (0..self.legs.len()).rev() {
            if let Some(call) = self.members[leg].1.filter(|_| self.legs[leg].is_key.contains(&true)) {
                self.set_key(call);
            }
        }
    }

    /// Chooses the branches and the callees that are shown.
    fn choose(&mut self) {
        let has_key: Vec<_> = self.legs.iter().map(|leg| leg.is_key.contains(&true)).collect();
        for leg in 0..self.legs.len() {
            let call = self.members[leg].1;
            if let Some(call) = call {
                let caller = self.homes[call].0;
                if !has_key[caller] {
                    continue;
                }
                self.legs[leg].subjects =
                    self.legs[caller].passed(self.visits[call].node, self.legs[leg].function);
            }
            if !has_key[leg] && self.legs[leg].subjects.is_empty() {
                continue;
            }
            self.legs[leg].find_subjects();
            if leg == 0 {
                self.legs[leg].mark_last_assignment();
            }
            let mut branches = self.legs[leg].relevant_branches();
            if !has_key[leg] {
                branches.truncate(MOST_BRANCHES_ASIDE);
            }
            branches.iter().for_each(|&index| self.shows_branch[self.members[leg].0[index]] = true);
            if let Some(call) = call.filter(|_| has_key[leg] || !branches.is_empty()) {
                self.roles[call] = Role::Calls(leg);
                self.mark_return(leg);
            }
        }
    }

    fn steps_at(&self, at: usize, reader: Reader) -> Vec<Step> {
        let (visit, (leg, index)) = (&self.visits[at], self.homes[at]);
        let (function, node, mut steps) = (visit.function, visit.node, Vec::new());
        if let Some(way) = self.shows_branch[at].then(|| self.legs[leg].way(index)).flatten() {
            let node = function.graph.bare_name(way.node);
            steps.push(Step { node, place: way.place, length: way.length, ..visit.step(way.remark) });
        }
        let (is_end, mut length) = (at + 1 == self.visits.len(), 0);
        let is_resumed = visit.edge.is_none() && index > 0;
        let action = match self.roles[at] {
            Role::Calls(callee) => Some(format!("calls {}", self.legs[callee].function.name())),
            Role::Returns => {
                let remark;
                (remark, length) = function.return_remark(node);
                Some(remark)
            }
            Role::AfterReturn => None,
            Role::None if !self.legs[leg].is_key[index] || (is_resumed && !is_end) => None,
            Role::None => visit.assumed().or_else(|| function.action(node)).or_else(|| match at {
                _ if is_end && at > self.start => Some("the path ends here".into()),
                // The entry is plain, and the way of a branch is the next step.
                _ if at != self.start || is_end || node == function.graph.entry || function.tests(node) => {
                    None
                }
                _ => Some("the path starts here".into()),
            }),
        };
        // What the pattern made of the added exit is said at the `return`.
        let merged = match self.roles[at] {
            _ if reader == Reader::OfFinding => &[],
            Role::AfterReturn => &[],
            Role::Returns => &self.members[leg].0[index..],
            _ => std::slice::from_ref(&at),
        };
        let verdicts = merged.iter().filter_map(|&at| self.visits[at].verdict.clone());
        let remarks: Vec<_> = action.into_iter().chain(verdicts).collect();
        if !remarks.is_empty() {
            steps.push(Step { length, ..visit.step(remarks.join("; ")) });
        }
        steps
    }
}
