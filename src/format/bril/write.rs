//! Writes revisions into Bril's text or JSON, and converts between the two forms.
//!
//! An item that no rewrite touched keeps its text. New items are indented like their neighbours.

use super::revise::{Entry, entries};
use super::{Function, Item, is_json, json, parse, text};
use crate::base::diagnostic::{Error, Result, Source};
use crate::format::revision::Revision;
use crate::format::splice::Splicer;

/// `revisions` has an item for each function.
pub fn write(source: &Source, revisions: &[Option<Revision>]) -> Result<String> {
    let (module, mut out) = (parse(source)?, Splicer::new(&source.text));
    for (function, revision) in module.functions.iter().zip(revisions) {
        let Some(revision) = revision else { continue };
        let entries =
            entries(function, &module.functions, revision).map_err(|error| error.in_file(&source.name))?;
        if is_json(&source.text) {
            splice_json(&mut out, &source.text, function, &entries);
        } else {
            splice_text(&mut out, function, &entries);
        }
    }
    Ok(out.finish())
}

/// The program in the wanted form. A text that is in that form already stays as it is.
pub fn convert(source: &Source, to_json: bool) -> Result<String> {
    let module = parse(source)?;
    if is_json(&source.text) == to_json {
        return Ok(source.text.clone());
    }
    if module.has_unparsed_parts {
        let error = Error::input("imports and structures are not carried between Bril's two forms");
        return Err(error.in_file(&source.name));
    }
    Ok(if to_json { json::print(&module.functions) } else { text::print(&module.functions) })
}

fn splice_text(out: &mut Splicer, function: &Function, entries: &[Entry]) {
    let first_indent = |of_labels: bool| {
        let mut items = function.items.iter().filter(|(item, _)| item.label().is_some() == of_labels);
        items.find_map(|(_, span)| out.indent(span.start as usize))
    };
    let label_indent = first_indent(true).unwrap_or_default();
    let operation_indent = first_indent(false).unwrap_or(text::INDENT);
    let newline = out.newline();
    let insert_before = |out: &mut Splicer, offset: usize, items: Vec<&Item>| {
        for item in items {
            let indent = if item.label().is_some() { label_indent } else { operation_indent };
            match out.indent(offset) {
                Some(blanks) => out.insert(offset - blanks.len(), format!("{indent}{item}{newline}")),
                None => out.insert(offset, format!("{item} ")),
            }
        }
    };
    // New items wait for the next old one, or for the closing brace.
    let mut new_items = Vec::new();
    for entry in entries {
        let Some((old, span)) = entry.old.map(|index| &function.items[index]) else {
            new_items.extend(&entry.new);
            continue;
        };
        insert_before(out, span.start as usize, std::mem::take(&mut new_items));
        match &entry.new {
            None => out.remove(span.range()),
            Some(new) if new != old => out.replace(span.range(), new.to_string()),
            Some(_) => {}
        }
    }
    insert_before(out, function.body.end as usize - 1, new_items);
}

/// Replaces the whole list of items, since its commas change with it.
fn splice_json(out: &mut Splicer, text: &str, function: &Function, entries: &[Entry]) {
    let written = |entry: &Entry| match (entry.old.map(|index| &function.items[index]), entry.new.as_ref()?) {
        (Some((old, span)), new) if old == new => Some(text[span.range()].to_owned()),
        (_, new) => Some(json::item_json(new).to_string()),
    };
    let indent = function.items.first().and_then(|(_, span)| out.indent(span.start as usize));
    let separator = indent.map_or(", ".into(), |indent| format!(",{}{indent}", out.newline()));
    let range = match (function.items.first(), function.items.last()) {
        (Some((_, first)), Some((_, last))) => first.to(*last).range(),
        _ => function.body.start as usize + 1..function.body.end as usize - 1,
    };
    out.replace(range, entries.iter().filter_map(written).collect::<Vec<_>>().join(&separator));
}
