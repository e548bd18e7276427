//! Writes changes into the DOT file that a graph was read from.

use super::parse::{Outline, outlines};
use super::write::{label_value, write_name};
use crate::base::diagnostic::{Result, Source, Span};
use crate::base::ids::Id;
use crate::format::splice::Splicer;
use crate::graph::{Changes, Graph, NodeId};
use crate::term::{Term, Terms};
use std::collections::BTreeMap;

/// `new` is the file's graph number `index` with the changes. Also tells whether the text surely reads
/// back as that: each statement that was touched stood for one edge, and no default can have crept in.
pub fn update(source: &Source, index: usize, changes: &Changes, new: &Graph) -> Result<(String, bool)> {
    let text = source.text.as_str();
    let Outline { edges, is_directed, is_strict, end, .. } =
        outlines(text, "").map_err(|fault| source.error([fault]))?.swap_remove(index);
    let (mut out, mut is_sure) = (Splicer::new(text), is_directed && !is_strict && !text.contains("key"));
    let name = |node: NodeId| {
        let mut name = String::new();
        write_name(&mut name, new.names.name(node), &new.terms);
        name
    };
    let arrow = |[tail, head]: [NodeId; 2]| {
        format!("{} {} {}", name(tail), if is_directed { "->" } else { "--" }, name(head))
    };
    let value = |label: &Term| {
        let mut terms = Terms::default();
        label_value(terms.intern(label), &terms)
    };
    let touched =
        changes.renamed.keys().chain(&changes.deleted).chain(changes.inserted.iter().map(|own| &own.before));
    let mut statements: BTreeMap<Span, Vec<u32>> =
        touched.filter_map(|&edge| Some((edges.get(edge as usize)?.statement, Vec::new()))).collect();
    edges.iter().zip(0..).for_each(|(own, edge)| {
        statements.get_mut(&own.statement).into_iter().for_each(|all| all.push(edge))
    });
    let mut added: BTreeMap<u32, Vec<String>> = BTreeMap::new();
    for own in &changes.inserted {
        let ends = [own.source, own.target].map(|node| NodeId::new(node as usize));
        let next =
            edges.get(own.before as usize).or_else(|| edges.iter().rfind(|other| other.ends[0] == ends[0]));
        let order = next.filter(|next| next.order.is_finite()).map(|next| format!(", order={}", next.order));
        is_sure &= order.is_none();
        added.entry(own.before).or_default().push(format!(
            "{} [label={}{}]",
            arrow(ends),
            value(&own.label),
            order.unwrap_or_default()
        ));
    }
    for (statement, members) in statements {
        let (first, range) = (edges[members[0] as usize], statement.range());
        let separator =
            out.indent(range.start).map_or("; ".into(), |indent| format!(";{}{indent}", out.newline()));
        if let [edge] = members[..] {
            added.remove(&edge).into_iter().flatten().for_each(|line| {
                out.insert(
                    out.indent(range.start).map_or(range.start, |own| range.start - own.len()),
                    match out.indent(range.start) {
                        Some(indent) => format!("{indent}{line};{}", out.newline()),
                        None => line + "; ",
                    },
                )
            });
            match changes.renamed.get(&edge) {
                // The entry may be the first node only by this mention.
                _ if changes.deleted.contains(&edge)
                    && first.ends.contains(&new.entry)
                    && edges
                        .iter()
                        .all(|own| own.statement >= statement || !own.ends.contains(&new.entry)) =>
                {
                    out.replace(range, name(new.entry))
                }
                _ if changes.deleted.contains(&edge) => {
                    out.remove(range.start..range.end + usize::from(text[range.end..].starts_with(';')))
                }
                Some(label) if first.label_at.end > 0 => out.replace(first.label_at.range(), value(label)),
                Some(label) => out.insert(range.end, format!(" [label={}]", value(label))),
                None => {}
            }
            is_sure &= !text[statement.range()].contains('{') && first.order.is_nan();
            continue;
        }
        let (lists, mut lines) = (&text[first.attributes as usize..range.end], vec![name(first.ends[0])]);
        for edge in members {
            lines.extend(added.remove(&edge).into_iter().flatten());
            let label = changes.renamed.get(&edge).map(|label| format!(" [label={}]", value(label)));
            lines.extend(
                (!changes.deleted.contains(&edge))
                    .then(|| arrow(edges[edge as usize].ends) + lists + &label.unwrap_or_default()),
            );
        }
        is_sure = false;
        out.replace(range, lines.join(&separator));
    }
    let indent = edges.last().and_then(|last| out.indent(last.statement.start as usize)).unwrap_or("  ");
    for line in added.into_values().flatten() {
        match out.indent(end) {
            Some(own) => out.insert(end - own.len(), format!("{indent}{line};{}", out.newline())),
            None => out.insert(end, format!(" {line}; ")),
        }
    }
    Ok((out.finish(), is_sure))
}
