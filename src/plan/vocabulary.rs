//! A program's predicates against those that its inputs have.

use super::{BUILT_IN, Compiled};
use crate::base::diagnostic::{Diagnostic, Fault, Result, nearest, quoted};
use crate::format::VOCABULARY;
use crate::graph::{Graph, Level};
use crate::term::Shape;
use std::collections::BTreeSet;

/// The predicates that inputs contain, each with its arity if that is known.
#[derive(Clone, Debug, Default)]
pub struct Known(BTreeSet<(String, Option<usize>)>);

impl Known {
    pub fn add(&mut self, graph: &Graph) {
        let stored = graph
            .facts
            .relations()
            .iter()
            .map(|relation| (graph.terms.name(relation.name), relation.arity()));
        let unusual =
            stored.filter(|predicate| !VOCABULARY.iter().any(|fact| (fact.0, fact.1) == *predicate));
        self.0.extend(unusual.map(|(name, arity)| (name.to_owned(), Some(arity))));
        self.0.extend(graph.facts.unread.iter().map(|name| (name.clone(), None)));
    }

    pub fn merge(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// One for each predicate of the program that can never hold.
    pub fn warnings(&self, program: &Compiled) -> Vec<Diagnostic> {
        let (defined, others): (Vec<_>, Vec<_>) =
            program.names.predicates.iter().partition(|p| !p.clauses.is_empty());
        let everywhere = VOCABULARY
            .map(|(name, arity, _)| (name, arity))
            .into_iter()
            .chain(BUILT_IN)
            .chain(defined.iter().map(|p| (p.name.as_str(), p.arity)));
        let in_inputs = self.0.iter().map(|(name, arity)| (name.as_str(), *arity));
        let known: Vec<_> = everywhere.map(|(name, arity)| (name, Some(arity))).chain(in_inputs).collect();
        let mut warnings = Vec::new();
        for predicate in others {
            let name = predicate.name.as_str();
            let mut arities = known.iter().filter(|known| known.0 == name).map(|known| known.1);
            if arities.clone().any(|arity| arity.is_none_or(|arity| arity == predicate.arity)) {
                continue;
            }
            let hint = match (arities.next().flatten(), nearest(name, known.iter().map(|known| known.0))) {
                (Some(arity), _) => format!("{} takes {}", quoted(name), arguments(arity)),
                (None, Some(near)) => format!("did you mean {}?", quoted(near)),
                (None, None) => "`allpaths show` lists the facts of an input".into(),
            };
            let message = format!(
                "no rule or input has {} with {}, so it never holds",
                quoted(name),
                arguments(predicate.arity)
            );
            warnings.push(
                program.sources.diagnose(Fault::new(predicate.span, message).hint(hint)).into_warning(),
            );
        }
        warnings
    }
}

fn arguments(count: usize) -> String {
    if count == 1 { "1 argument".into() } else { format!("{count} arguments") }
}

/// Refuses to pass over facts in silence because a built-in has their name.
pub fn check_built_ins(program: &Compiled, graph: &Graph) -> Result<()> {
    for &((name, arity), span) in &program.names.built_in {
        let Some(symbol) = graph.terms.find(Shape::Symbol(name)) else { continue };
        if Level::ALL.iter().any(|&level| graph.facts.get(symbol, arity, level).is_some()) {
            let message = format!(
                "`{name}` is built in, but the graph {} has facts of that name",
                quoted(graph.name())
            );
            return Err(program
                .sources
                .error(vec![Fault::new(span, message).hint("give those facts another name")]));
        }
    }
    Ok(())
}
