//! Reading XML. Nothing outside the file is ever fetched.
//!
//! Character data, references and CDATA sections that follow each other are one text. It is trimmed, and
//! left out if that leaves nothing. Comments and processing instructions make no edges.

use super::links::Tree;
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::limits;
use quick_xml::escape::{resolve_predefined_entity, unescape, unescape_with};
use quick_xml::events::{BytesStart, Event};
use rustc_hash::FxHashMap;

/// Bytes that entities may add in one file, which stops a small file from expanding without bound.
const MAX_EXPANSION: usize = 100 * limits::ALIASED_VALUES;
/// Characters of the parser's message that are shown. It may quote a whole line of the file.
const MAX_MESSAGE: usize = 200;

pub const BLANKS: [char; 4] = [' ', '\t', '\r', '\n'];

/// Where an edge is written.
#[derive(Clone, Copy)]
pub enum Place {
    /// For `<a/>`, the two tags are the same.
    Element {
        start_tag: Span,
        end_tag: Span,
    },
    /// `value` is what stands between the quotes.
    Attribute {
        whole: Span,
        value: Span,
    },
    Text(Span),
}

type Read<T> = Result<T, Fault>;

struct Reader<'a> {
    text: &'a str,
    tree: Tree,
    /// By edge.
    places: Vec<Place>,
    /// The elements that are open, with the innermost last.
    open: Vec<usize>,
    /// The text since the last markup, with its references resolved, and where it is written.
    pending: String,
    pending_span: Span,
    entities: FxHashMap<&'a str, String>,
    /// Bytes that entities have added.
    expanded: usize,
}

fn malformed(span: Span, cause: impl std::fmt::Display) -> Fault {
    Fault::new(span, format!("this is not XML: {cause}"))
}

/// The tree, and the place of each of its edges.
pub fn read(text: &str, stem: &str) -> Read<(Tree, Vec<Place>)> {
    let (places, open, pending, pending_span, entities) = Default::default();
    let mut reader =
        Reader { text, tree: Tree::new(stem), places, open, pending, pending_span, entities, expanded: 0 };
    let mut events = quick_xml::Reader::from_str(text);
    loop {
        let start = events.buffer_position() as usize;
        let event = events.read_event().map_err(|error| {
            let at = events.error_position() as usize;
            malformed(Span::new(at, at + 1), error.to_string().chars().take(MAX_MESSAGE).collect::<String>())
        })?;
        let span = Span::new(start, events.buffer_position() as usize);
        match event {
            Event::Text(_) | Event::GeneralRef(_) => {
                let piece = reader.resolved(span, false)?;
                reader.add_text(&piece, span);
            }
            Event::CData(data) => reader.add_text(&data.xml10_content(), span),
            Event::Eof => return reader.finish(span),
            markup => reader.markup(markup, span)?,
        }
    }
}

impl<'a> Reader<'a> {
    fn add_text(&mut self, piece: &str, span: Span) {
        self.pending_span = if self.pending.is_empty() { span } else { self.pending_span.to(span) };
        self.pending += piece;
    }

    fn end_text(&mut self) -> Read<()> {
        let pending = std::mem::take(&mut self.pending);
        let content = pending.trim_matches(BLANKS);
        if !content.is_empty() {
            let span = Span::of(self.text[self.pending_span.range()].trim_matches(BLANKS), self.text);
            let parent =
                *self.open.last().ok_or_else(|| malformed(span, "there is text outside the root element"))?;
            self.leaf(parent, content, span);
        }
        Ok(())
    }

    fn markup(&mut self, event: Event, span: Span) -> Read<()> {
        self.end_text()?;
        let parent = self.open.last().copied().unwrap_or(Tree::ROOT);
        match event {
            Event::Start(_) | Event::Empty(_) if parent == Tree::ROOT && !self.places.is_empty() => {
                return Err(malformed(span, "there is a second root element"));
            }
            Event::Start(tag) => {
                let element = self.element(parent, &tag, span)?;
                self.open.push(element);
            }
            Event::Empty(tag) => _ = self.element(parent, &tag, span)?,
            Event::End(_) => {
                if let Some(Place::Element { end_tag, .. }) =
                    self.open.pop().map(|element| &mut self.places[element - 1])
                {
                    *end_tag = span;
                }
            }
            Event::DocType(_) => self.declare(&self.text[span.range()]),
            _ => {}
        }
        Ok(())
    }

    fn finish(mut self, end: Span) -> Read<(Tree, Vec<Place>)> {
        self.end_text()?;
        match self.open.last().map(|element| self.places[element - 1]) {
            Some(Place::Element { start_tag, .. }) => {
                Err(Fault::new(start_tag, "this element is never closed").hint("is the file cut short?"))
            }
            _ if self.places.is_empty() => Err(malformed(end, "it has no element")),
            _ => Ok((self.tree, self.places)),
        }
    }

    /// Takes in the entities whose values are plain text.
    fn declare(&mut self, doctype: &'a str) {
        let entity = |declaration: &'a str| {
            let (name, rest) = declaration.trim_start().split_once(char::is_whitespace)?;
            let quote = rest.trim_start().chars().next().filter(|first| matches!(first, '\'' | '"'))?;
            let value = rest.trim_start()[1..].split(quote).next().filter(|value| !value.contains('<'))?;
            Some((name, unescape(value).ok()?.into_owned()))
        };
        doctype
            .split("<!ENTITY")
            .skip(1)
            .filter_map(entity)
            .for_each(|(name, value)| _ = self.entities.entry(name).or_insert(value));
    }

    /// The text at `span`, with its line ends normalised and its references replaced.
    fn resolved(&mut self, span: Span, is_attribute: bool) -> Read<String> {
        let raw = self.text[span.range()].replace("\r\n", "\n");
        let raw = if is_attribute { raw.replace(['\n', '\t'], " ") } else { raw };
        let mut missing = None;
        let resolved = unescape_with(&raw, |name| {
            let value =
                resolve_predefined_entity(name).or_else(|| self.entities.get(name).map(String::as_str));
            self.expanded += value.map_or(0, |value| value.len() - value.len().min(name.len()));
            missing = value.is_none().then(|| quoted(&format!("&{name};")));
            value.filter(|_| self.expanded <= MAX_EXPANSION)
        });
        resolved.map(Into::into).map_err(|_| match missing {
            _ if self.expanded > MAX_EXPANSION => {
                Fault::limit(span, format!("entities expand to more than {MAX_EXPANSION} bytes"))
            }
            Some(name) => {
                Fault::new(span, format!("the entity {name} is not plain text that this file declares"))
                    .hint("external and nested entities are never read")
            }
            None => malformed(span, "a reference is malformed").hint("write `&` as `&amp;`"),
        })
    }

    fn leaf(&mut self, parent: usize, text: &str, span: Span) {
        let label = self.tree.builder.terms.decimal_or_symbol(text);
        self.tree.grow(parent, label, span);
        self.places.push(Place::Text(span));
    }

    fn element(&mut self, parent: usize, tag: &BytesStart, span: Span) -> Read<usize> {
        if !is_name(tag.name().0) {
            return Err(malformed(span, format!("{} is no name", quoted(tag.name().0))));
        }
        let name = self.tree.builder.terms.symbol(tag.name().0);
        let node = self.tree.grow(parent, name, span);
        self.places.push(Place::Element { start_tag: span, end_tag: span });
        // The tag's text begins after `<`.
        let inside = |part: &str| {
            let in_tag = Span::of(part, tag);
            Span { start: span.start + 1 + in_tag.start, end: span.start + 1 + in_tag.end }
        };
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| malformed(span, error))?;
            let (key, value) = (inside(attribute.key.0), inside(&attribute.value));
            let label = self.tree.builder.terms.symbol(&format!("@{}", attribute.key.0));
            let (below, text) = (self.tree.grow(node, label, key), self.resolved(value, true)?);
            self.places
                .push(Place::Attribute { whole: Span { start: key.start, end: value.end + 1 }, value });
            if !text.is_empty() {
                self.leaf(below, &text, value);
            }
        }
        Ok(node)
    }
}

/// Close to XML's `Name`. Past its start, it takes every character from `·` (U+00B7) on.
pub fn is_name(text: &str) -> bool {
    let is_start = |c: char| c.is_alphabetic() || c == '_' || c == ':';
    text.starts_with(is_start)
        && text.chars().all(|c| is_start(c) || c.is_ascii_digit() || "-.".contains(c) || c > '\u{b6}')
}
