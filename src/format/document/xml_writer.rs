//! Writing XML: whole documents, and changes into a document's text.

use super::links::is_reference;
use super::tree::Unfolding;
use super::xml::{self, Place, is_name};
use crate::base::diagnostic::{Error, Result, Span, is_unprintable, quoted};
use crate::base::ids::Id;
use crate::format::splice::Splicer;
use crate::graph::{Changes, Graph};
use crate::term::TermId;
use std::collections::BTreeMap;

fn unfit(label: &str, what: &str) -> Error {
    Error::input(format!("XML cannot hold the label {} as {what}", quoted(label)))
}

fn escaped(text: &str) -> Result<String> {
    if text.contains(|c: char| c < ' ' && !"\t\n\r".contains(c)) {
        return Err(unfit(text, "text"));
    }
    let escape = |c: char| if is_unprintable(c) { format!("&#{};", c as u32) } else { c.into() };
    Ok(quick_xml::escape::escape(text).chars().map(escape).collect())
}

fn attribute_name(label: &str) -> Option<&str> {
    label.strip_prefix('@').filter(|name| is_name(name))
}

/// ` name="value"`, if the edge is an attribute.
fn attribute(new: &Unfolding, label: TermId, target: u32) -> Result<Option<String>> {
    let Some(name) = attribute_name(new.terms.name(label)) else { return Ok(None) };
    let value = match new.id(target).filter(|_| is_reference(label, new.terms)).or(new.scalar(target)) {
        Some(value) => escaped(&new.terms.bare(value))?,
        None if new.graph.of(target).is_empty() => String::new(),
        None => return Err(unfit(new.terms.name(label), "an attribute, with more than a text below it")),
    };
    Ok(Some(format!(" {name}=\"{value}\"")))
}

/// An element or a text. `line` begins a line at its depth, and is empty if all is on one line.
fn content(
    new: &mut Unfolding,
    (label, target): (TermId, u32),
    is_alone: bool,
    (line, depth): (&str, usize),
) -> Result<String> {
    let (name, row) = (new.terms.bare(label), new.enter(target, depth)?);
    if row.is_empty() && (is_alone || !is_name(&name)) {
        return escaped(&name);
    } else if !is_name(&name) {
        return Err(unfit(&name, "the name of an element"));
    }
    let (mut out, mut children) = (format!("<{name}"), Vec::new());
    for own in row {
        match attribute(new, own.label, own.target)? {
            Some(text) => out += &text,
            None => children.push((own.label, own.target)),
        }
    }
    let inner = if line.is_empty() { String::new() } else { format!("{line}  ") };
    let texts = children
        .iter()
        .map(|&own| content(new, own, children.len() == 1, (&inner, depth + 1)))
        .collect::<Result<Vec<_>>>()?;
    let is_text = |own: &String| !own.starts_with('<');
    match &texts[..] {
        [] => return Ok(out + "/>"),
        [only] if is_text(only) => return Ok(format!("{out}>{only}</{name}>")),
        _ => out.push('>'),
    }
    for (index, own) in texts.iter().enumerate() {
        // Two texts in a row would be read as one.
        out.extend([
            inner.as_str(),
            if index > 0 && is_text(own) && is_text(&texts[index - 1]) { "<!-- -->" } else { "" },
            own,
        ]);
    }
    Ok(format!("{out}{line}</{name}>"))
}

pub fn document(new: &mut Unfolding) -> Result<String> {
    match new.graph.of(new.graph.root) {
        [only] if is_name(new.terms.name(only.label)) => {
            Ok(content(new, (only.label, only.target), false, ("\n", 0))? + "\n")
        }
        _ => Err(Error::input("an XML document has one root element")
            .hint("put the view below one edge: `{root: …}`")),
    }
}

pub fn update(text: &str, changes: &Changes, old: &Graph, new: &mut Unfolding) -> Result<String> {
    let (places, mut out, terms) =
        (xml::read(text, "").expect("it has been read").1, Splicer::new(text), new.terms);
    let id = |label| terms.look_up(label).expect("the new graph has it");
    let name_at = |start: u32| {
        let start = start as usize;
        start..start + text[start..].find([' ', '\t', '\r', '\n', '/', '>', '=']).unwrap_or(0)
    };
    for (&edge, label) in &changes.renamed {
        let label = terms.bare(id(label));
        match places[edge as usize] {
            Place::Text(span) => out.replace(span.range(), escaped(&label)?),
            Place::Attribute(whole, _) => out.replace(
                name_at(whole.start),
                attribute_name(&label).ok_or_else(|| unfit(&label, "the name of an attribute"))?,
            ),
            Place::Element(..) if !is_name(&label) => return Err(unfit(&label, "the name of an element")),
            Place::Element(start, end) => {
                [start.start + 1]
                    .into_iter()
                    .chain((end != start).then_some(end.start + 2))
                    .for_each(|at| out.replace(name_at(at), &label));
            }
        }
    }
    let whole = |edge: u32| match places[edge as usize] {
        Place::Element(start, end) => start.to(end),
        Place::Attribute(own, _) => Span::new(text[..own.start as usize].trim_end().len(), own.end as usize),
        Place::Text(span) => span,
    };
    for range in changes.deleted.iter().map(|&edge| whole(edge).range()) {
        if out.indent(range.start).is_some() { out.remove(range) } else { out.replace(range, "") }
    }
    // What goes into an element that was written as `<a/>`, by its edge.
    let mut first_content: BTreeMap<u32, String> = BTreeMap::new();
    for own in changes.inserted.iter().filter(|own| (own.source as usize) < old.node_count()) {
        let (edge, next) = ((id(&own.label), own.target), places.get(own.before as usize));
        let (start, end) = match own.source.checked_sub(1).map(|above| places[above as usize]) {
            Some(Place::Element(start, end)) => (start, end),
            Some(Place::Attribute(_, value)) if new.scalar(own.source).is_some() => {
                out.insert(value.end as usize, escaped(&terms.bare(edge.0))?);
                continue;
            }
            _ => {
                return Err(unfit(
                    &terms.bare(edge.0),
                    "part of a text or an attribute, or beside the root element",
                ));
            }
        };
        let tag_end = text[..start.end as usize].trim_end_matches(['>', '/']).trim_end().len();
        if let Some(attribute) = attribute(new, edge.0, edge.1)? {
            out.insert(
                if let Some(Place::Attribute(..)) = next {
                    whole(own.before).start as usize
                } else {
                    tag_end
                },
                attribute,
            );
            continue;
        }
        let is_content = |edge: &u32| {
            old.edges[*edge as usize].source.index() == own.source as usize
                && !matches!(places[*edge as usize], Place::Attribute(..))
        };
        let is_alone = new
            .graph
            .of(own.source)
            .iter()
            .filter(|own| attribute_name(terms.name(own.label)).is_none())
            .count()
            == 1;
        let (mut siblings, written) = (
            (own.source..old.edge_count() as u32).filter(is_content),
            content(new, edge, is_alone, ("", 0))?,
        );
        let line = |out: &Splicer, edge| {
            out.indent(whole(edge).start as usize)
                .map(|indent| format!("{}{indent}", out.newline()))
                .unwrap_or_default()
        };
        match (siblings.clone().find(|&edge| edge >= own.before), siblings.next_back()) {
            (Some(next), _) if changes.deleted.contains(&next) => {
                out.insert(text[..whole(next).start as usize].trim_end().len(), line(&out, next) + &written)
            }
            (Some(next), _) => out.insert(whole(next).start as usize, written + &line(&out, next)),
            (_, Some(last)) if !changes.deleted.contains(&last) => {
                out.insert(whole(last).end as usize, line(&out, last) + &written)
            }
            _ if start == end => *first_content.entry(own.source - 1).or_default() += &written,
            _ => out.insert(end.start as usize, written),
        }
    }
    for (edge, written) in first_content {
        let (tag, end) = (whole(edge), whole(edge).end as usize);
        let name = changes
            .renamed
            .get(&edge)
            .map_or_else(|| text[name_at(tag.start + 1)].into(), |label| terms.bare(id(label)));
        out.replace(end - 2..end, format!(">{written}</{name}>"));
    }
    Ok(out.finish())
}
