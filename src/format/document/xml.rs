//! Reading XML. Nothing outside the file is ever fetched.

use super::links::Tree;
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::limits;
use quick_xml::escape::{resolve_predefined_entity, unescape, unescape_with};
use quick_xml::events::{BytesStart, Event};
use rustc_hash::FxHashMap;

/// Where an edge is written.
#[derive(Clone, Copy)]
pub enum Place {
    /// Its start tag, and its end tag, which is the same for `<a/>`.
    Element(Span, Span),
    /// All of it, and the value between the quotes.
    Attribute(Span, Span),
    Text(Span),
}

type Read<T> = Result<T, Fault>;

struct Reader<'a> {
    text: &'a str,
    tree: Tree,
    places: Vec<Place>,
    entities: FxHashMap<&'a str, String>,
    expanded: usize,
}

/// The tree, and the place of each of its edges.
pub fn read(text: &str, stem: &str) -> Read<(Tree, Vec<Place>)> {
    let mut reader = Reader {
        text,
        tree: Tree::new(stem),
        places: Vec::new(),
        entities: FxHashMap::default(),
        expanded: 0,
    };
    let (mut events, mut open, mut run) =
        (quick_xml::Reader::from_str(text), vec![Tree::ROOT], (String::new(), Span::default()));
    loop {
        let (start, event) = (events.buffer_position() as usize, events.read_event());
        let at = events.error_position() as usize;
        let event = event.map_err(|error| {
            Fault::new(
                Span::new(at, at + 1),
                format!("this is not XML: {}", error.to_string().chars().take(200).collect::<String>()),
            )
        })?;
        let (span, parent) = (Span::new(start, events.buffer_position() as usize), open[open.len() - 1]);
        let piece = match &event {
            Event::Text(_) | Event::GeneralRef(_) => Some(reader.resolved(span, false)?),
            Event::CData(data) => Some(data.xml10_content().into_owned()),
            _ => None,
        };
        if let Some(piece) = piece {
            run.1 = if run.0.is_empty() { span } else { run.1.to(span) };
            run.0 += &piece;
            continue;
        }
        let (whole, blanks) = (std::mem::take(&mut run.0), [' ', '\t', '\r', '\n']);
        if !whole.trim_matches(blanks).is_empty() {
            let written = Span::of(text[run.1.range()].trim_matches(blanks), text);
            if parent == Tree::ROOT {
                return Err(Fault::new(written, "this is not XML: there is text outside the root element"));
            }
            reader.leaf(parent, whole.trim_matches(blanks), written);
        }
        match event {
            Event::Start(_) | Event::Empty(_) if parent == Tree::ROOT && !reader.places.is_empty() => {
                return Err(Fault::new(span, "this is not XML: there is a second root element"));
            }
            Event::Start(tag) => open.push(reader.element(parent, &tag, span)?),
            Event::Empty(tag) => _ = reader.element(parent, &tag, span)?,
            Event::End(_) => {
                if let Place::Element(_, end) = &mut reader.places[parent - 1] {
                    *end = span;
                }
                open.pop();
            }
            Event::DocType(_) => reader.declare(&text[span.range()]),
            Event::Eof => {
                return match parent.checked_sub(1).map(|edge| reader.places[edge]) {
                    Some(Place::Element(start, _)) => {
                        Err(Fault::new(start, "this element is never closed").hint("is the file cut short?"))
                    }
                    _ if reader.places.is_empty() => {
                        Err(Fault::new(span, "this is not XML: it has no element"))
                    }
                    _ => Ok((reader.tree, reader.places)),
                };
            }
            _ => {}
        }
    }
}

impl<'a> Reader<'a> {
    /// Takes in the entities whose values are plain text.
    fn declare(&mut self, doctype: &'a str) {
        let entity = |declaration: &'a str| {
            let (name, rest) = declaration.trim_start().split_once(char::is_whitespace)?;
            let quote = rest.trim_start().chars().next().filter(|own| "'\"".contains(*own))?;
            let value = rest.trim_start()[1..].split(quote).next().filter(|value| !value.contains('<'))?;
            Some((name, unescape(value).ok()?.into_owned()))
        };
        doctype
            .split("<!ENTITY")
            .skip(1)
            .filter_map(entity)
            .for_each(|(name, value)| _ = self.entities.entry(name).or_insert(value));
    }

    fn resolved(&mut self, span: Span, is_attribute: bool) -> Read<String> {
        let raw = self.text[span.range()].replace("\r\n", "\n");
        let raw = if is_attribute { raw.replace(['\n', '\t'], " ") } else { raw };
        let (mut missing, limit) = (None, 100 * limits::ALIASED_VALUES);
        let resolved = unescape_with(&raw, |name| {
            let value =
                resolve_predefined_entity(name).or_else(|| self.entities.get(name).map(String::as_str));
            self.expanded += value.map_or(0, |value| value.len() - value.len().min(name.len()));
            missing = value.is_none().then(|| quoted(&format!("&{name};")));
            value.filter(|_| self.expanded <= limit)
        });
        resolved.map(Into::into).map_err(|_| match missing {
            _ if self.expanded > limit => {
                Fault::new(span, format!("entities expand to more than {limit} bytes"))
            }
            Some(name) => {
                Fault::new(span, format!("the entity {name} is not plain text that this file declares"))
                    .hint("external and nested entities are never read")
            }
            None => {
                Fault::new(span, "this is not XML: a reference is malformed").hint("write `&` as `&amp;`")
            }
        })
    }

    fn leaf(&mut self, parent: usize, text: &str, span: Span) {
        let label = self.tree.builder.terms.decimal_or_symbol(text);
        self.tree.grow(parent, label, span);
        self.places.push(Place::Text(span));
    }

    fn element(&mut self, parent: usize, tag: &BytesStart, span: Span) -> Read<usize> {
        if !is_name(tag.name().0) {
            return Err(Fault::new(span, format!("this is not XML: {} is no name", quoted(tag.name().0))));
        }
        let name = self.tree.builder.terms.symbol(tag.name().0);
        let node = self.tree.grow(parent, name, span);
        self.places.push(Place::Element(span, span));
        let inside = |part: &str| {
            let own = Span::of(part, tag);
            Span { start: span.start + 1 + own.start, end: span.start + 1 + own.end }
        };
        for attribute in tag.attributes() {
            let attribute =
                attribute.map_err(|error| Fault::new(span, format!("this is not XML: {error}")))?;
            let (key, value) = (inside(attribute.key.0), inside(&attribute.value));
            let label = self.tree.builder.terms.symbol(&format!("@{}", attribute.key.0));
            let (below, text) = (self.tree.grow(node, label, key), self.resolved(value, true)?);
            self.places.push(Place::Attribute(Span { start: key.start, end: value.end + 1 }, value));
            if !text.is_empty() {
                self.leaf(below, &text, value);
            }
        }
        Ok(node)
    }
}

pub fn is_name(text: &str) -> bool {
    let is_start = |c: char| c.is_alphabetic() || c == '_' || c == ':';
    text.starts_with(is_start)
        && text.chars().all(|c| is_start(c) || c.is_ascii_digit() || "-.".contains(c) || c > '\u{b6}')
}
