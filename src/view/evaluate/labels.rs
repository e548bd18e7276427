//! Making labels, and testing them.

use super::evaluator::{Env, Machine, Value};
use super::provenance::Provenance;
use crate::base::diagnostic::Result;
use crate::base::limits;
use crate::term::{Shape, TermId, compare_numbers};
use crate::view::typing::code::{Template, Test};
use rustc_hash::FxHashSet;

impl Machine<'_> {
    #[inline]
    pub fn label(&mut self, template: &Template, env: Env) -> Result<(TermId, Provenance)> {
        match template {
            Template::Constant(label, span) => Ok((*label, Provenance::Constant(span.start))),
            Template::Variable(index, _) => match self.look_up(env, *index) {
                Value::Label(label, provenance) => Ok((label, provenance)),
                _ => unreachable!("the view is well typed"),
            },
            _ => self.compound(template, env),
        }
    }

    fn compound(&mut self, template: &Template, env: Env) -> Result<(TermId, Provenance)> {
        let (Template::Compound(_, items) | Template::List(items, _)) = template else {
            unreachable!("only patterns have the others")
        };
        let (mut parts, origins): (Vec<_>, Vec<_>) =
            items.iter().map(|item| self.label(item, env)).collect::<Result<_>>()?;
        if let Template::List(_, Some(rest)) = template {
            let rest = self.label(rest, env)?.0;
            let Shape::List(more) = self.terms.shape(rest) else {
                return Err(self.fault(self.code.root, "the rest of a list in a label is no list".into()));
            };
            parts.extend(more);
        }
        let label = self.terms.add(if let Template::Compound(functor, _) = template {
            Shape::Compound(*functor, &parts)
        } else {
            Shape::List(&parts)
        });
        match self.terms.is_within(label, limits::LABEL_SIZE) {
            true => Ok((
                label,
                origins
                    .into_iter()
                    .find(|own| own.edge().is_some())
                    .map_or(Provenance::Computed, Provenance::derived),
            )),
            false => Err(self.fault(
                self.code.root,
                format!("this view makes a label of more than {} parts", limits::LABEL_SIZE),
            )),
        }
    }

    /// The variables with those that the pattern binds, if it matches.
    pub fn matches(
        &mut self,
        (label, provenance): (TermId, Provenance),
        pattern: &Template,
        env: Env,
    ) -> Option<Env> {
        let (items, rest, parts) = match (pattern, self.terms.shape(label)) {
            (Template::Any, _) => return Some(env),
            (Template::Bind, _) => return Some(self.bind(env, Value::Label(label, provenance))),
            (Template::Constant(own, _), _) => return (*own == label).then_some(env),
            (Template::Variable(index, _), _) => {
                return matches!(self.look_up(env, *index), Value::Label(own, _) if own == label)
                    .then_some(env);
            }
            (Template::Compound(functor, items), Shape::Compound(own, parts)) if own == *functor => {
                (items, &None, parts.to_vec())
            }
            (Template::List(items, rest), Shape::List(parts)) => (items, rest, parts.to_vec()),
            _ => return None,
        };
        let tail = parts.get(items.len()..).filter(|tail| rest.is_some() || tail.is_empty())?;
        let env = items
            .iter()
            .zip(&parts)
            .try_fold(env, |env, (item, &part)| self.matches((part, provenance.derived()), item, env))?;
        rest.as_ref().map_or(Some(env), |rest| {
            let tail = self.terms.add(Shape::List(tail));
            self.matches((tail, provenance.derived()), rest, env)
        })
    }

    /// The variables with those that the test binds, if it holds.
    pub fn test(&mut self, test: &Test, env: Env, identity: u64) -> Result<Option<Env>> {
        let (outcome, labels, span) = match test {
            Test::Match(label, Template::Constant(own, _), span) => {
                self.label(label, env).map(|label| ((label.0 == *own).then_some(env), [label.1; 2], span))?
            }
            Test::Match(label, pattern, span) => {
                let (label, other) = (
                    self.label(label, env)?,
                    if let Template::Variable(..) = pattern {
                        self.label(pattern, env)?.1
                    } else {
                        Provenance::Computed
                    },
                );
                (self.matches(label, pattern, env), [label.1, other], span)
            }
            Test::Order(order, a, b, span) => {
                let (a, b) = (self.label(a, env)?, self.label(b, env)?);
                (
                    compare_numbers(&self.terms, a.0, b.0).is_some_and(|own| order.holds(own)).then_some(env),
                    [a.1, b.1],
                    span,
                )
            }
            Test::Search(subject, regex, span) => {
                let label = self.label(subject, env)?;
                (
                    matches!(self.terms.shape(label.0), Shape::Symbol(name) if regex.is_match(name))
                        .then_some(env),
                    [label.1; 2],
                    span,
                )
            }
            Test::Not(body) => return Ok(self.test(body, env, identity)?.is_none().then_some(env)),
            Test::All(parts) => {
                return parts.iter().try_fold(Some(env), |env, part| {
                    env.map_or(Ok(None), |env| self.test(part, env, identity))
                });
            }
            Test::Any(parts) => {
                return parts.iter().try_fold(None, |found: Option<Env>, part| {
                    Ok(if found.is_some() { found } else { self.test(part, env, identity)?.map(|_| env) })
                });
            }
            Test::IsEmpty(op) => {
                let value = self.eval(*op, env, identity)?;
                let mut waiting = vec![self.node(value, None, identity)];
                let mut seen = FxHashSet::default();
                while let Some(node) = waiting.pop() {
                    for index in 0..self.open(node)? {
                        let way = self.way(node, index);
                        if way.label != TermId::NONE {
                            return Ok(None);
                        }
                        waiting.extend(seen.insert(way.target).then_some(way.target));
                    }
                }
                return Ok(Some(env));
            }
        };
        if let Some(log) = &mut self.tests {
            log.extend(labels.into_iter().filter_map(|own| Some((own.edge()?, *span, outcome.is_some()))));
        }
        Ok(outcome)
    }
}
