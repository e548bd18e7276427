//! A graph as one flat UnCAL expression. Reading one takes the evaluator of views.
//!
//! The form is `&root @ cycle((&node := {label: &target, …}, …))`, with a marker for each node. Weights
//! are spelled out: a count as copies of the edge, and a probability by `mix`.

use crate::base::diagnostic::{Error, Result};
use crate::base::limits;
use crate::graph::{Branches, Graph, Rooted, Weight};
use crate::term::{Terms, is_name_part};

/// A weight, and the text of an edge or a graph that has it.
type Weighted = (Weight, String);

pub fn write(graph: &Graph, kind: Branches) -> Result<String> {
    let mut terms = Terms::over(&graph.terms);
    let (rooted, markers) = (Rooted::new(graph, kind, &mut terms)?, markers(graph));
    let (mut nodes, mut copies) = (Vec::new(), 0);
    for (marker, node) in markers.iter().zip(0..) {
        let edges = rooted.of(node).iter().map(|branch| {
            (
                branch.weight.clone(),
                format!("{}: &{}", terms.text(branch.label), markers[branch.target as usize]),
            )
        });
        let text = if kind == Branches::Probability && edges.len() > 0 {
            distribution(edges)
        } else {
            counted(edges, kind, &mut copies)?
        };
        nodes.push(format!("  &{marker} := {text}"));
    }
    Ok(format!("&{} @ cycle((\n{}\n))\n", markers[rooted.root as usize], nodes.join(",\n")))
}

/// The names of the nodes if all of them can be markers, and else their numbers.
fn markers(graph: &Graph) -> Vec<String> {
    let names: Vec<_> = graph.nodes().map(|node| graph.bare_name(node)).collect();
    let mut distinct = rustc_hash::FxHashSet::default();
    if names.iter().all(|name| !name.is_empty() && name.bytes().all(is_name_part) && distinct.insert(name)) {
        names
    } else {
        (0..names.len()).map(|number| number.to_string()).collect()
    }
}

/// Each edge as often as its count. An infinite count is an ε-cycle. `copies` counts for the whole graph.
fn counted(edges: impl Iterator<Item = Weighted>, kind: Branches, copies: &mut usize) -> Result<String> {
    let (mut finite, mut infinite) = (Vec::new(), String::new());
    for (weight, edge) in edges {
        if weight == Weight::Infinite {
            infinite += &format!(" U cycle(& U {{{edge}}})");
            continue;
        }
        let count: usize = weight.to_string().parse().unwrap_or(usize::MAX);
        *copies = count.saturating_add(*copies);
        if *copies > limits::VIEW_EDGES {
            return Err(
                Error::limit("these counts are too large to spell out in UnCAL").hint("write DOT or YAML")
            );
        }
        finite.extend(std::iter::repeat_n(edge, count));
    }
    let [open, close] = if kind == Branches::List { ['[', ']'] } else { ['{', '}'] };
    Ok(format!("{open}{}{close}{infinite}", finite.join(", ")))
}

/// What the edges leave of the probability goes to `{}`.
fn distribution(edges: impl Iterator<Item = Weighted>) -> String {
    let mut graphs: Vec<_> = edges.map(|(weight, edge)| (weight, format!("{{{edge}}}"))).collect();
    let lost = total(&graphs).complement().filter(|lost| !lost.is_zero());
    graphs.extend(lost.map(|lost| (lost, "{}".into())));
    mixed(&graphs)
}

fn total(graphs: &[Weighted]) -> Weight {
    Weight::sum(graphs.iter().map(|(weight, _)| weight))
}

/// A balanced tree of `mix`, so that many edges do not pass the limit on nesting.
fn mixed(graphs: &[Weighted]) -> String {
    if let [(_, only)] = graphs {
        return only.clone();
    }
    let (first, second) = graphs.split_at(graphs.len() / 2);
    let share = total(first).times(&total(graphs).inverse()).to_string();
    let share = if share.contains('/') { format!("\"{share}\"") } else { share };
    format!("mix({share}, {}, {})", mixed(first), mixed(second))
}
