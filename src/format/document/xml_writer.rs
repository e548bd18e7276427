//! Writing a graph as XML.
//!
//! An edge whose label is `@` and a name is an attribute. An edge to a leaf is text if it is its node's
//! only content or its label is no name. Any other edge is an element.

use super::links::is_reference;
use super::tree::Unfolding;
use super::xml::is_name;
use crate::base::diagnostic::{Error, Result, is_unprintable, quoted};
use crate::term::TermId;

pub fn unfit(label: &str, what: &str) -> Error {
    Error::input(format!("XML cannot hold the label {} as {what}", quoted(label)))
}

pub fn escaped(text: &str) -> Result<String> {
    if text.contains(|c: char| c < ' ' && !"\t\n\r".contains(c)) {
        return Err(unfit(text, "text"));
    }
    let escape = |c: char| if is_unprintable(c) { format!("&#{};", c as u32) } else { c.into() };
    Ok(quick_xml::escape::escape(text).chars().map(escape).collect())
}

pub fn attribute_name(label: &str) -> Option<&str> {
    label.strip_prefix('@').filter(|name| is_name(name))
}

/// ` name="value"`, if the edge is an attribute.
pub fn attribute(new: &Unfolding, label: TermId, target: u32) -> Result<Option<String>> {
    let Some(name) = attribute_name(new.terms.name(label)) else { return Ok(None) };
    let value = match new.id(target).filter(|_| is_reference(label, new.terms)).or(new.scalar(target)) {
        Some(value) => escaped(&new.terms.bare(value))?,
        None if new.graph.of(target).is_empty() => String::new(),
        None => return Err(unfit(new.terms.name(label), "an attribute, with more than a text below it")),
    };
    Ok(Some(format!(" {name}=\"{value}\"")))
}

/// Where an element or a text is written.
#[derive(Clone, Copy)]
pub struct Position<'l> {
    /// Whether it is the only content of its parent.
    pub is_alone: bool,
    /// What begins a line at its depth. It is empty if all is on one line.
    pub line: &'l str,
    pub depth: usize,
}

/// An edge as an element or a text.
pub fn content(new: &mut Unfolding, label: TermId, target: u32, position: Position) -> Result<String> {
    let Position { is_alone, line, depth } = position;
    let (name, row) = (new.terms.bare(label), new.enter(target, depth)?);
    if row.is_empty() && (is_alone || !is_name(&name)) {
        return escaped(&name);
    } else if !is_name(&name) {
        return Err(unfit(&name, "the name of an element"));
    }
    let (mut out, mut children) = (format!("<{name}"), Vec::new());
    for branch in row {
        match attribute(new, branch.label, branch.target)? {
            Some(text) => out += &text,
            None => children.push(branch),
        }
    }
    let inner_line = if line.is_empty() { String::new() } else { format!("{line}  ") };
    let position = Position { is_alone: children.len() == 1, line: &inner_line, depth: depth + 1 };
    let children = children
        .iter()
        .map(|child| content(new, child.label, child.target, position))
        .collect::<Result<Vec<_>>>()?;
    let is_text = |child: &str| !child.starts_with('<');
    match &children[..] {
        [] => return Ok(out + "/>"),
        [only] if is_text(only) => return Ok(format!("{out}>{only}</{name}>")),
        _ => out.push('>'),
    }
    for (index, child) in children.iter().enumerate() {
        // Two texts in a row would be read as one.
        let separator =
            if index > 0 && is_text(child) && is_text(&children[index - 1]) { "<!-- -->" } else { "" };
        out.extend([&inner_line, separator, child]);
    }
    Ok(format!("{out}{line}</{name}>"))
}

pub fn document(new: &mut Unfolding) -> Result<String> {
    match new.graph.of(new.graph.root) {
        [only] if is_name(new.terms.name(only.label)) => {
            Ok(content(new, only.label, only.target, Position { is_alone: false, line: "\n", depth: 0 })?
                + "\n")
        }
        _ => Err(Error::input("an XML document has one root element")
            .hint("put the view below one edge: `{root: …}`")),
    }
}
