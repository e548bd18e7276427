//! A compiled function by the lines of its source, each with the facts that a rule can use there.
//!
//! The facts are those of `std:source` and `std:values`, with the reader's `branch`. An expression stands in
//! backquotes, as the source writes it: a rule has a variable in its place.

use super::findings::Place;
use crate::base::diagnostic::printable;
use crate::base::ids::Id;
use crate::graph::{Graph, Listing, NodeId, demangled};
use crate::term::Term;
use std::collections::BTreeMap;

/// The facts of one line of the source.
struct Line {
    place: Place,
    /// What each of its nodes does, in the order of the nodes.
    actions: Vec<String>,
    /// By predicate: what is said of its expressions.
    details: BTreeMap<&'static str, Vec<String>>,
}

/// `place_of` gives `None` for a node that is not to be shown. The text is empty if none is.
pub fn write_source(graph: &Graph, place_of: impl Fn(NodeId) -> Option<Place>) -> String {
    let (listing, mut lines) = (Listing::new(graph), BTreeMap::new());
    let return_slot = listing.on_nodes.iter().flatten().find_map(|fact| returned_temporary(graph, fact));
    // Without a file, the line is that of the IR.
    for node in graph.nodes().filter(|&node| graph.origin(node).file.is_some()) {
        let Some(place) = place_of(node).filter(|place| place.line > 0) else { continue };
        let new_line = || Line { place: place.clone(), actions: Vec::new(), details: BTreeMap::new() };
        let line = lines.entry((place.file.clone(), place.line)).or_insert_with(new_line);
        let facts = NodeFacts { graph, facts: &listing.on_nodes[node.index()], return_slot };
        line.actions.extend(facts.actions());
        for (predicate, detail) in facts.details() {
            let known = line.details.entry(predicate).or_default();
            if !known.contains(&detail) {
                known.push(detail);
            }
        }
    }
    lines.retain(|_, line| !line.actions.is_empty() || line.details.contains_key("accesses"));
    let Some((file, _)) = lines.keys().next() else { return String::new() };
    let width = lines.keys().map(|(_, number)| number.to_string().len()).max().unwrap_or(0);
    let mut text = vec![format!("function {} in {file}", demangled(graph.name()))];
    for Line { place, actions, details } in lines.values() {
        text.push(format!(
            "{:width$} | {}",
            place.line,
            place.text().unwrap_or_default().trim().replace('\t', " ")
        ));
        let facts = actions.iter().cloned().chain(details.values().map(|facts| facts.join(", ")));
        text.extend(facts.map(|facts| format!("{:width$}     {facts}", "")));
    }
    text.iter().map(|line| format!("{}\n", printable(line))).collect()
}

/// The slot in which clang keeps the value of each `return` until the one exit.
fn returned_temporary<'a>(graph: &Graph, fact: &'a Term) -> Option<&'a Term> {
    let slot = arguments(arguments(fact, "return")?.first()?, "var")?.first()?;
    (slot.as_symbol() == Some("%retval") && graph.source_names.contains_key(slot)).then_some(slot)
}

fn arguments<'a>(term: &'a Term, functor: &str) -> Option<&'a [Term]> {
    if let Term::Compound(name, parts) = term { (name == functor).then_some(parts) } else { None }
}

struct NodeFacts<'a> {
    graph: &'a Graph,
    facts: &'a [Term],
    return_slot: Option<&'a Term>,
}

impl NodeFacts<'_> {
    fn all(&self, name: &str) -> impl Iterator<Item = &[Term]> {
        self.facts.iter().filter_map(move |fact| arguments(fact, name))
    }

    fn worded(&self, expression: &Term) -> String {
        format!("`{}`", self.graph.in_source_terms(expression))
    }

    fn actions(&self) -> Option<String> {
        let mut actions = self.call();
        for [place, value] in self.all("source_assign").filter_map(<[_]>::first_chunk) {
            actions.push(format!("assigns({}, {})", self.worded(place), self.worded(value)));
        }
        actions.extend(self.all("branch").map(|condition| format!("branch({})", self.worded(&condition[0]))));
        let stored =
            self.all("slot_value").filter(|fact| Some(&fact[0]) == self.return_slot).map(|fact| &fact[1]);
        let returned = self.all("return").filter(|_| self.return_slot.is_none()).map(|fact| &fact[0]);
        actions.extend(stored.chain(returned).map(|value| format!("returns({})", self.worded(value))));
        actions
            .extend(self.facts.iter().filter(|fact| fact.as_symbol() == Some("return")).map(Term::to_string));
        (!actions.is_empty()).then(|| actions.join(", "))
    }

    /// Nothing for a call that only the compiler makes.
    fn call(&self) -> Vec<String> {
        let mut facts: Vec<_> = self.all("source_call").map(|call| format!("calls({})", call[0])).collect();
        let Some([callee, Term::List(given)]) = self.all("call").next() else { return facts };
        if callee.as_symbol().is_none() {
            facts.push(format!("call({}, _)", self.worded(callee)));
        }
        if !facts.is_empty() {
            let argument = |(position, value)| format!("argument({position}, {})", self.worded(value));
            facts.extend((1..).zip(given).map(argument));
            let results = self.all("def").map(|register| Term::compound("var", register.iter().cloned()));
            facts.extend(results.map(|result| format!("result({})", self.worded(&result))));
        }
        facts
    }

    /// A field's `named` says no more than its `field`, and is left out.
    fn details(&self) -> Vec<(&'static str, String)> {
        let fields = self.all("source_field").map(|fact| {
            ("field", format!("field({}, {}, {})", self.worded(&fact[0]), self.worded(&fact[1]), fact[2]))
        });
        let mut details: Vec<_> = fields.collect();
        let pointers = self.all("read").chain(self.all("write")).filter_map(|access| pointer_of(&access[0]));
        let to_no_variable =
            pointers.map(|pointer| self.worded(pointer)).filter(|pointer| !pointer.starts_with("`&"));
        details.extend(to_no_variable.map(|pointer| ("accesses", format!("accesses({pointer})"))));
        let is_field = |expression: &Term| self.all("source_field").any(|fact| fact[0] == *expression);
        for (predicate, name) in [("named", "source_name"), ("typed", "source_type"), ("text", "source_text")]
        {
            let facts = self.all(name).filter(|fact| predicate != "named" || !is_field(&fact[0]));
            details.extend(
                facts.map(|fact| (predicate, format!("{predicate}({}, {})", self.worded(&fact[0]), fact[1]))),
            );
        }
        details
    }
}

/// The pointer that an address is an offset from, unless that is a global.
fn pointer_of(address: &Term) -> Option<&Term> {
    let innermost = std::iter::successors(Some(address), |address| arguments(address, "gep")?.first()).last();
    innermost.filter(|pointer| arguments(pointer, "const").is_none())
}
