//! Evaluating the test of an `if`.

use super::evaluator::Evaluator;
use super::identity::Identity;
use super::labels;
use super::provenance::{LabelTest, Provenance};
use super::values::{Env, Node};
use crate::base::diagnostic::{Result, Span};
use crate::term::{Shape, compare_numbers};
use crate::view::typing::code::{Template, Test};
use rustc_hash::FxHashSet;

impl Evaluator<'_> {
    /// `env` with the variables that the test binds, if it holds.
    pub(super) fn test(&mut self, test: &Test, env: Env, identity: Identity) -> Result<Option<Env>> {
        let holds = match test {
            // The commonest test by far is a comparison of ids.
            Test::Match(subject, Template::Constant(constant, _), span) => {
                let label = self.label(subject, env)?;
                self.log(&[label.provenance], *span, label.term == *constant)
            }
            Test::Match(subject, pattern, span) => return self.test_match(subject, pattern, *span, env),
            Test::Order(comparison, left, right, span) => {
                let (left, right) = (self.label(left, env)?, self.label(right, env)?);
                let order = compare_numbers(&self.terms, left.term, right.term);
                let holds = order.is_some_and(|order| comparison.holds(order));
                self.log(&[left.provenance, right.provenance], *span, holds)
            }
            Test::Regex(subject, regex, span) => {
                let label = self.label(subject, env)?;
                let holds =
                    matches!(self.terms.shape(label.term), Shape::Symbol(name) if regex.is_match(name));
                self.log(&[label.provenance], *span, holds)
            }
            Test::IsEmpty(graph) => {
                let node = self.eval_graph(*graph, env, identity)?;
                self.is_empty(node)?
            }
            Test::Not(body) => self.test(body, env, identity)?.is_none(),
            Test::All(parts) => {
                let mut env = env;
                for part in parts {
                    let Some(extended) = self.test(part, env, identity)? else { return Ok(None) };
                    env = extended;
                }
                return Ok(Some(env));
            }
            Test::Any(parts) => {
                for part in parts {
                    if self.test(part, env, identity)?.is_some() {
                        return Ok(Some(env));
                    }
                }
                false
            }
        };
        Ok(holds.then_some(env))
    }

    fn test_match(
        &mut self,
        subject: &Template,
        pattern: &Template,
        span: Span,
        env: Env,
    ) -> Result<Option<Env>> {
        let label = self.label(subject, env)?;
        let compared = match pattern {
            Template::Variable(..) => self.label(pattern, env)?.provenance,
            _ => Provenance::Computed,
        };
        let extended = labels::matches(label, pattern, env, &mut self.values, &mut self.terms);
        self.log(&[label.provenance, compared], span, extended.is_some());
        Ok(extended)
    }

    /// Records a test of labels with these provenances, if tests are recorded. Returns `holds`.
    #[inline]
    fn log(&mut self, labels: &[Provenance], condition: Span, holds: bool) -> bool {
        if let Some(log) = &mut self.trace.label_tests {
            log.extend(
                labels.iter().filter_map(|label| Some(LabelTest { edge: label.edge()?, condition, holds })),
            );
        }
        holds
    }

    /// Whether no labelled edge can be reached from `node` by ε-edges.
    fn is_empty(&mut self, node: Node) -> Result<bool> {
        let (mut stack, mut visited) = (vec![node], FxHashSet::default());
        while let Some(node) = stack.pop() {
            for index in 0..self.open(node)? {
                let edge = self.heap.edge(node, index);
                if !edge.is_epsilon() {
                    return Ok(false);
                }
                if visited.insert(edge.target) {
                    stack.push(edge.target);
                }
                self.count_work(1)?;
            }
        }
        Ok(true)
    }
}
