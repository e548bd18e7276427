//! A graph's labelled steps as DOT.

use super::text::escaped;
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::format::label;
use crate::graph::{Branches, EdgeId, Graph, Rooted, Weight};
use crate::term::{Shape, TermId, Terms};
use std::fmt::Write;

/// A node's name as an identifier.
pub fn write_name(out: &mut String, name: TermId, terms: &Terms) {
    out.push('"');
    match terms.shape(name) {
        Shape::Symbol(name) => *out += &escaped(name),
        Shape::Small(_) => terms.write(out, name),
        _ => *out += &escaped(&terms.text(name)),
    }
    out.push('"');
}

pub fn label_value(label: TermId, terms: &Terms) -> String {
    format!("\"{}\"", escaped(&label::text(label, terms)))
}

pub fn write(graph: &Graph, kind: Branches) -> Result<String> {
    let mut terms = Terms::over(&graph.terms);
    let rooted = Rooted::new(graph, kind, &mut terms)?;
    let name =
        |out: &mut String, node: u32| write_name(out, graph.names.name(Id::new(node as usize)), &terms);
    let mut out = format!("digraph \"{}\" {{\n  entry=", escaped(graph.name()));
    name(&mut out, rooted.root);
    let kind_name = (kind != Branches::Set).then(|| kind.name());
    for (key, value) in [
        ("branches", kind_name),
        ("made_from", graph.stamp("made_from")),
        ("made_by", graph.stamp("made_by")),
    ] {
        value.iter().for_each(|value| _ = write!(out, ";\n  {key}=\"{}\"", escaped(value)));
    }
    // A view's nodes have made-up names, which would only clutter a drawing.
    let (shape, entry) =
        if graph.stamp("made_by").is_some() { ("point", "width=0.15") } else { ("box", "penwidth=2") };
    _ = write!(out, ";\n  node [shape={shape}];\n  ");
    name(&mut out, rooted.root);
    _ = writeln!(out, " [{entry}];");
    let [origins, abilities] = ["origin", "editable"].map(|fact| {
        let rows = graph.edge_values(fact).into_iter().flat_map(|rows| rows.iter());
        rows.map(|row| (EdgeId::from_term(row[0]).index() as u32, graph.terms.name(row[1])))
            .collect::<rustc_hash::FxHashMap<_, _>>()
    });
    let (mut is_named, mut labels) = (vec![false; rooted.nodes()], rustc_hash::FxHashMap::default());
    rooted
        .branches
        .iter()
        .map(|own| own.target)
        .chain([rooted.root])
        .for_each(|node| is_named[node as usize] = true);
    let mut from = String::new();
    for node in 0..rooted.nodes() as u32 {
        let row = rooted.of(node);
        from.replace_range(.., "  ");
        name(&mut from, node);
        if row.is_empty() && !is_named[node as usize] {
            out.extend([&from, ";\n"]);
        }
        for (own, place) in row.iter().zip(1..) {
            out.extend([&from, " -> "]);
            name(&mut out, own.target);
            out.extend([
                " [label=",
                labels.entry(own.label).or_insert_with(|| label_value(own.label, &terms)),
            ]);
            if own.weight != Weight::One {
                _ = write!(out, ", weight=\"{}\"", own.weight);
            }
            // Graphviz writes a node's edges in an order of its own.
            if kind == Branches::List && row.len() > 1 {
                _ = write!(out, ", order={place}");
            }
            if let Some((origin, able)) = origins.get(&own.id).zip(abilities.get(&own.id)) {
                let style = [("no", "dotted"), ("delete", "dashed")]
                    .iter()
                    .find(|own| own.0 == *able)
                    .map_or("solid", |own| own.1);
                _ = write!(
                    out,
                    ", tooltip=\"{0}\", origin=\"{0}\", editable=\"{1}\", style={style}",
                    escaped(origin),
                    escaped(able)
                );
            }
            out += "];\n";
        }
    }
    Ok(out + "}\n")
}
