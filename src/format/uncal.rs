//! A graph as one flat UnCAL expression. Reading one takes the evaluator of views.

use crate::base::diagnostic::{Error, Result};
use crate::base::limits;
use crate::graph::{Branches, Graph, Rooted, Weight};
use crate::term::{Terms, is_name_part};

/// A balanced tree of `mix` over these weighted graphs.
fn mixed(parts: &[(Weight, String)]) -> String {
    let sum = |parts: &[(Weight, String)]| parts.iter().fold(Weight::whole(0), |sum, own| sum.plus(&own.0));
    if let [(_, only)] = parts {
        return only.clone();
    }
    let (first, second) = parts.split_at(parts.len() / 2);
    let share = sum(first).times(&sum(parts).inverse()).to_string();
    let share = if share.contains('/') { format!("\"{share}\"") } else { share };
    format!("mix({share}, {}, {})", mixed(first), mixed(second))
}

pub fn write(graph: &Graph, kind: Branches) -> Result<String> {
    let mut terms = Terms::over(&graph.terms);
    let rooted = Rooted::new(graph, kind, &mut terms)?;
    let mut markers: Vec<_> = graph.nodes().map(|node| graph.bare_name(node)).collect();
    let mut taken = rustc_hash::FxHashSet::default();
    if !markers.iter().all(|name| !name.is_empty() && name.bytes().all(is_name_part) && taken.insert(name)) {
        markers = (0..markers.len()).map(|number| number.to_string()).collect();
    }
    let (mut nodes, mut copies) = (Vec::new(), 0);
    for (node, marker) in markers.iter().enumerate() {
        let edges = rooted.of(node as u32).iter().map(|own| {
            (own.weight.clone(), format!("{}: &{}", terms.text(own.label), markers[own.target as usize]))
        });
        let text = if kind == Branches::Probability && edges.len() > 0 {
            let mut parts: Vec<_> = edges.map(|(weight, edge)| (weight, format!("{{{edge}}}"))).collect();
            let lost = parts.iter().fold(Weight::whole(0), |sum, own| sum.plus(&own.0)).complement();
            parts.extend(lost.filter(|lost| !lost.is_zero()).map(|lost| (lost, "{}".into())));
            mixed(&parts)
        } else {
            let (mut counted, mut endless) = (Vec::new(), String::new());
            for (weight, edge) in edges {
                if weight == Weight::Infinite {
                    endless += &format!(" U cycle(& U {{{edge}}})");
                    continue;
                }
                let count: usize = weight.to_string().parse().unwrap_or(usize::MAX);
                copies = count.saturating_add(copies);
                if copies > limits::VIEW_EDGES {
                    return Err(Error::input("these counts are too large to spell out in UnCAL")
                        .hint("write DOT or YAML"));
                }
                counted.extend(std::iter::repeat_n(edge, count));
            }
            let [open, close] = if kind == Branches::List { ['[', ']'] } else { ['{', '}'] };
            format!("{open}{}{close}{endless}", counted.join(", "))
        };
        nodes.push(format!("  &{marker} := {text}"));
    }
    Ok(format!("&{} @ cycle((\n{}\n))\n", markers[rooted.root as usize], nodes.join(",\n")))
}
