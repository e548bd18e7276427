//! JSON and YAML documents: reading them, and writing changes into their text.

use super::links::{Tree, is_reference};
use super::tree::{Unfolding, key_text, scalar_text};
use crate::base::diagnostic::{Fault, Result};
use crate::base::ids::Id;
use crate::format::splice::Splicer;
use crate::format::yaml::{self, Node, Value};
use crate::graph::{Changes, Graph};
use crate::term::{Number, TermId, Terms};
use std::collections::{BTreeMap, BTreeSet};

/// `1.5e3` as `1500`.
fn number(text: &str) -> Option<Number> {
    let Some((digits, exponent)) = text.split_once(['e', 'E']) else {
        return Number::parse(text).filter(|own| text.contains('.') || own.as_str() == text || text == "-0");
    };
    let (plain, exponent) =
        (Number::parse(digits)?, exponent.parse::<isize>().ok().filter(|own| own.unsigned_abs() <= 400)?);
    let (sign, unsigned) = plain.as_str().split_at(usize::from(plain.as_str().starts_with('-')));
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let zeros = "0".repeat(exponent.unsigned_abs() + 1);
    let all = format!("{zeros}{whole}{fraction}{zeros}");
    let (whole, fraction) = all.split_at((zeros.len() + whole.len()).checked_add_signed(exponent)?);
    Number::parse(&format!("{sign}{whole}.{fraction}"))
}

fn label(node: &Node, terms: &mut Terms) -> std::result::Result<TermId, Fault> {
    match &node.value {
        _ if node.is_null() => Ok(terms.symbol("null")),
        Value::Scalar { text, plain } => Ok(match number(text).filter(|_| *plain) {
            Some(number) => terms.number(number.as_str()),
            None => terms.symbol(text),
        }),
        _ => Err(Fault::new(node.span, "a key must be a scalar")),
    }
}

/// `places` gets the value of each node that is added, or `None` for the leaf below a scalar.
fn grow<'n, 'a>(
    tree: &mut Tree,
    at: usize,
    value: &'n Node<'a>,
    places: &mut impl FnMut(Option<&'n Node<'a>>),
) -> std::result::Result<(), Fault> {
    places(Some(value));
    let (parts, stride) = match &value.value {
        Value::List(items) => (items, 1),
        Value::Map(pairs) => (pairs, 2),
        Value::Scalar { .. } => {
            return label(value, &mut tree.builder.terms)
                .map(|own| (tree.grow(at, own, value.span), places(None)).1);
        }
    };
    parts.chunks(stride).try_for_each(|item| {
        let key = if stride == 1 {
            tree.builder.terms.symbol("item")
        } else {
            label(&item[0], &mut tree.builder.terms)?
        };
        let child = tree.grow(at, key, item[0].span);
        grow(tree, child, &item[stride - 1], places)
    })
}

pub fn read(text: &str, stem: &str, is_json: bool) -> std::result::Result<Vec<Tree>, Fault> {
    if is_json {
        yaml::check_json(text)?;
    }
    let roots = yaml::documents(text, false)?;
    let tree = |(root, number): (&Node, usize)| {
        let mut tree = Tree::new(&if roots.len() == 1 { stem.into() } else { format!("{stem}_{number}") });
        grow(&mut tree, Tree::ROOT, root, &mut |_| {}).map(|()| tree)
    };
    if roots.is_empty() {
        Err(Fault::new(Default::default(), "this file holds no document"))
    } else {
        roots.iter().zip(1..).map(tree).collect()
    }
}

pub fn update(
    text: &str,
    (is_json, index): (bool, usize),
    changes: &Changes,
    old: &Graph,
    new: &mut Unfolding,
) -> Result<String> {
    let (roots, mut places, mut out) =
        (yaml::documents(text, false).expect("it has been read"), Vec::new(), Splicer::new(text));
    grow(&mut Tree::new(""), Tree::ROOT, &roots[index], &mut |own| places.push(own))
        .expect("it has been read");
    let (terms, source) = (new.terms, |edge: u32| old.edges[edge as usize].source.index());
    let touched = changes.renamed.keys().chain(&changes.deleted).map(|&edge| source(edge));
    let touched = touched
        .chain(changes.inserted.iter().map(|own| own.source as usize))
        .filter(|&node| node < places.len());
    // The leaf below a scalar has no text of its own.
    let touched: BTreeSet<_> = touched.map(|node| node - usize::from(places[node].is_none())).collect();
    let mut rows: BTreeMap<_, Vec<u32>> = touched.into_iter().map(|node| (node, Vec::new())).collect();
    (0..old.edge_count() as u32)
        .for_each(|edge| rows.get_mut(&source(edge)).into_iter().for_each(|row| row.push(edge)));
    let id = |label| terms.look_up(label).expect("the new graph has it");
    for (node, edges) in rows {
        let (value, row) = (places[node].expect("it is no leaf"), new.graph.of(node as u32));
        let keeps_form = match &value.value {
            Value::List(_) => row.iter().all(|own| terms.name(own.label) == "item"),
            Value::Map(_) => new.check_keys(node as u32).map(|()| true)?,
            Value::Scalar { .. } => false,
        };
        if !keeps_form || (row.is_empty() && !out.is_flow(value)) {
            let is_list = row.is_empty() && matches!(value.value, Value::List(_));
            let text = if is_list { "[]".into() } else { new.value(node as u32, 0)?.flow(is_json, terms) };
            out.replace_value(value, text);
            continue;
        }
        let is_links = node
            .checked_sub(1)
            .and_then(|above| old.facts.labels.iter().nth(above))
            .is_some_and(|above| is_reference(above[1], terms));
        let mut added = Vec::new();
        for own in changes.inserted.iter().filter(|own| own.source as usize == node) {
            let below = match new.id(own.target).filter(|_| is_links) {
                Some(name) => scalar_text(name, is_json, terms),
                None => new.below(id(&own.label), own.target, 0)?.flow(is_json, terms),
            };
            let key = if let Value::Map(_) = value.value {
                key_text(id(&own.label), is_json, terms) + ": "
            } else {
                String::new()
            };
            added.push((
                edges.iter().position(|&edge| edge == own.before).unwrap_or(usize::MAX),
                key + &below,
            ));
        }
        if let Value::Map(pairs) = &value.value {
            for (pair, label) in pairs
                .chunks(2)
                .zip(&edges)
                .filter_map(|(pair, edge)| Some((pair, changes.renamed.get(edge)?)))
            {
                out.replace(out.extent(&pair[..1]), key_text(id(label), is_json, terms));
            }
        }
        out.edit_items(value, |item| changes.deleted.contains(&edges[item]), &added);
    }
    Ok(out.finish())
}
