//! Which way a branch goes, with its condition quoted from the source.
//!
//! The instruction before a compiled branch has the place of the operand that is tested. The branch's own
//! truth need not be that of the operand's text, since a compiler swaps the targets for a `!`, also within a
//! macro. But unoptimised code keeps the order of the source: of the two places where the operand's code can
//! go on, the earlier is the one that stands next in the text, and the text says for which truth that runs.

use super::function::Function;
use super::tokens::{Position, Tokens};
use crate::base::diagnostic::quoted;
use crate::base::ids::Id;
use crate::graph::{EdgeId, NodeId};
use crate::report::findings::Place;
use crate::term::Term;
use std::collections::BTreeSet;
use std::ops::Range;

pub const COMPARISONS: [&str; 10] = ["eq", "ne", "lt", "le", "gt", "ge", "ult", "ule", "ugt", "uge"];

/// The way that one edge goes.
pub struct Way {
    /// The node that tests the condition.
    pub node: NodeId,
    pub place: Place,
    /// How many bytes of the line the condition takes, or 0 if that is not known.
    pub length: usize,
    pub remark: String,
    /// The same in a word, for an arrow in a drawing.
    pub label: String,
}

impl Function<'_> {
    /// `before` is the node that was evaluated last before the branch. There is no way to tell of for an edge
    /// that is the only one, that stays within a macro, or whose condition the source has no words for.
    pub fn way(&self, before: Option<NodeId>, edge: EdgeId) -> Option<Way> {
        let (branch, target) = (self.graph.edge(edge).source, self.graph.edge(edge).target);
        if self.leaving(branch).len() < 2 {
            return None;
        }
        let way = |node, remark, label| Some(Way { node, place: self.place(node), length: 0, remark, label });
        let assumed = self.listing.assumptions(edge);
        let Some(&(condition, truth)) = assumed.first() else {
            return match (self.listing.labels[edge.index()], self.callee(branch)) {
                (Some(label), _) => {
                    let label = self.graph.terms.term(label).to_string();
                    way(branch, format!("takes {}", quoted(&label)), label)
                }
                (_, Some(callee)) if self.opcode(branch) == Some("invoke") => {
                    let throws = self.leaving(branch)[0] != edge;
                    way(branch, format!("if {callee} throws"), "throws".into()).filter(|_| throws)
                }
                _ if self.has_column(branch) => way(branch, "jumps".into(), String::new()),
                _ => way(branch, format!("goes to {}", quoted(&self.graph.bare_name(target))), String::new()),
            };
        };
        let is_true = truth.as_symbol() == Some("true");
        if self.opcode(branch) == Some("switch") || assumed.len() > 1 {
            return self.case(branch, target, is_true.then_some(condition));
        }
        // The branch on the value of `a && b` says nothing new after that on `a`.
        if before.is_some_and(|before| self.has_column(before) && self.tests(before)) {
            return None;
        }
        let test =
            before.filter(|&before| self.has_column(before)).map_or(branch, |before| self.tested(before));
        let place = self.place(test);
        let tokens = Tokens::around(&place);
        if let Some(tokens) = tokens.as_ref().filter(|_| self.is_in_source_order(condition))
            && let Some(operand) = tokens.operand()
        {
            let extent = tokens.extent(&operand.tokens);
            let ends = self.ends_of_operand(self.successors(branch), test, &extent);
            let [end] = self.ends_of_operand([target], test, &extent)[..] else { return None };
            if let [first, _] = ends[..] {
                let truth = (end == first) == operand.falls_through_if;
                return Some(Way {
                    node: test,
                    place: Place { line: extent.start.0, column: extent.start.1, ..place.clone() },
                    length: tokens.length_on_line(&operand.tokens),
                    remark: format!("when {} is {truth}", quoted(&tokens.text(operand.tokens))),
                    label: truth.to_string(),
                });
            }
        }
        let (condition, truth) = if self.opcode(branch).is_some() && self.graph.origin(branch).text.is_some()
        {
            let (condition, is_true) = without_negations(condition, is_true);
            (condition, is_true.to_string())
        } else {
            (condition, truth.to_string())
        };
        let within =
            tokens.and_then(|tokens| tokens.macro_name()).map(|name| format!(", in {}", quoted(name)));
        way(
            test,
            format!("when {} is {truth}{}", self.words(test, condition)?, within.unwrap_or_default()),
            truth,
        )
    }

    /// The node that has the place of the operand which `test` gives a truth. The implicit comparison with 0
    /// of a loop's condition, or of the last operand of `&&`, has the place of that loop or operator.
    fn tested(&self, test: NodeId) -> NodeId {
        let (before, place) = (NodeId::new(test.index().saturating_sub(1)), self.place(test));
        let is_implicit = matches!(self.opcode(test), Some("icmp" | "fcmp" | "trunc"))
            && Tokens::around(&place).is_some_and(|tokens| !tokens.is_in_operand());
        if is_implicit && self.has_column(before) { before } else { test }
    }

    /// Whether the node is a branch with a condition.
    pub fn tests(&self, node: NodeId) -> bool {
        self.leaving(node).first().is_some_and(|&edge| !self.listing.assumptions(edge).is_empty())
    }

    /// An optimiser leaves no slot, and turns a branch on `!=` into one on `==`.
    fn is_in_source_order(&self, condition: &Term) -> bool {
        self.graph_facts("slot").next().is_some()
            || matches!(condition, Term::Compound(functor, _) if functor == "ne")
    }

    /// The first nodes outside the operand on all paths from `starts`, in their order.
    fn ends_of_operand(
        &self,
        starts: impl IntoIterator<Item = NodeId>,
        test: NodeId,
        extent: &Range<Position>,
    ) -> Vec<NodeId> {
        let (mut stack, mut seen, mut ends) = (Vec::from_iter(starts), BTreeSet::new(), BTreeSet::new());
        while let Some(node) = stack.pop() {
            // A branch has the place of its statement or operator, and belongs to the instruction before it.
            let before = NodeId::new(node.index().saturating_sub(1));
            let origin =
                self.graph.origin(if self.tests(node) && self.has_column(before) { before } else { node });
            let is_within =
                origin.file == self.graph.origin(test).file && extent.contains(&(origin.line, origin.column));
            let passes_on = origin.column == 0 && self.opcode(node) == Some("phi") || self.jumps_to_phi(node);
            // Only a loop leads back, and its next round is no part of this operand.
            if node.index() <= test.index() || !(is_within || passes_on) {
                ends.insert(node);
            } else if seen.insert(node) {
                stack.extend(self.successors(node));
            }
        }
        ends.into_iter().collect()
    }

    fn jumps_to_phi(&self, node: NodeId) -> bool {
        !self.has_column(node) && self.successors(node).map(|next| self.opcode(next)).eq([Some("phi")])
    }

    /// The way of a `switch`. `condition` is `eq(value, case)`, and the default has none.
    fn case(&self, switch: NodeId, target: NodeId, condition: Option<&Term>) -> Option<Way> {
        let place = self.place(switch);
        let tokens = Tokens::around(&place);
        let written = tokens.as_ref().and_then(|tokens| Some((tokens, tokens.switched()?)));
        let Some((tokens, subject)) = written else {
            let (remark, label) = match condition.map(|condition| self.words(switch, condition)) {
                Some(words) => {
                    words.map(|words| (format!("when {words} is true"), words.replace('`', "")))?
                }
                None => ("when no case matches".into(), "default".into()),
            };
            return Some(Way { node: switch, place, length: 0, remark, label });
        };
        let mut labels = Vec::new();
        if let Some(Term::Compound(_, sides)) = condition {
            let (value, first) = (self.graph.in_source_terms(sides.last()?), self.place(target));
            labels = Tokens::around(&first).map(|tokens| tokens.case_labels()).unwrap_or_default();
            if labels.is_empty() || labels.contains(&value) {
                labels = vec![value];
            }
        }
        let cases: Vec<_> = labels.iter().map(|label| quoted(label)).collect();
        let outcome =
            if cases.is_empty() { "matches no case".into() } else { format!("is {}", cases.join(" or ")) };
        let (line, column) = tokens.extent(&subject).start;
        Some(Way {
            node: switch,
            place: Place { line, column, ..place.clone() },
            length: tokens.length_on_line(&subject),
            remark: format!("when {} {outcome}", quoted(&tokens.text(subject))),
            label: if labels.is_empty() { "default".into() } else { labels.join(", ") },
        })
    }
}

/// Takes off the negations, widenings and tests for 0 that a compiler puts around a comparison.
fn without_negations(mut condition: &Term, mut truth: bool) -> (&Term, bool) {
    fn unwidened(term: &Term) -> &Term {
        match term {
            Term::Compound(functor, parts) if functor == "zext" || functor == "sext" => unwidened(&parts[0]),
            other => other,
        }
    }
    let is_test = |term| matches!(unwidened(term), Term::Compound(functor, _) if functor == "not" || COMPARISONS.contains(&functor.as_str()));
    while let Term::Compound(functor, parts) = condition {
        (condition, truth) = match (functor.as_str(), &parts[..]) {
            ("not", [inner]) => (inner, !truth),
            ("ne" | "eq", [inner, zero]) if is_test(inner) && *zero == Term::compound("const", [0]) => {
                (unwidened(inner), truth == (functor == "ne"))
            }
            _ => break,
        };
    }
    (condition, truth)
}
