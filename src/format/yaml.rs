//! YAML and JSON as a tree with spans. Scalars stay as they were typed.

use crate::base::diagnostic::{Fault, Span};
use crate::base::limits;
use granit_parser::{Event, Parser, ScalarStyle, StructureStyle};
use rustc_hash::FxHashMap;
use std::borrow::Cow;

#[derive(Clone, Debug)]
pub struct Node<'a> {
    pub value: Value<'a>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Value<'a> {
    Scalar {
        text: Cow<'a, str>,
        plain: bool,
    },
    List(Vec<Node<'a>>),
    /// Keys and values in turn.
    Map(Vec<Node<'a>>),
}

impl<'a> Node<'a> {
    /// The value of a map's key, unless it is null.
    pub fn get(&self, key: &str) -> Option<&Node<'a>> {
        let Value::Map(parts) = &self.value else { return None };
        parts
            .chunks(2)
            .find(|pair| pair[0].text() == Some(key))
            .map(|pair| &pair[1])
            .filter(|value| !value.is_null())
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.value, Value::Scalar { text, plain: true } if ["", "~", "null", "Null", "NULL"].contains(&&**text))
    }

    pub fn text(&self) -> Option<&str> {
        if let Value::Scalar { text, .. } = &self.value { Some(text) } else { None }
    }

    /// How many values it holds, and how deep they are.
    fn measure(&self) -> (usize, usize) {
        let (Value::List(parts) | Value::Map(parts)) = &self.value else { return (1, 0) };
        parts.iter().map(Node::measure).fold((1, 1), |all, part| (all.0 + part.0, all.1.max(part.1 + 1)))
    }

    /// How many more parentheses a plain scalar opens than it closes.
    fn open_parentheses(&self) -> isize {
        let Value::Scalar { text, plain: true } = &self.value else { return 0 };
        text.bytes().map(|byte| isize::from(byte == b'(') - isize::from(byte == b')')).sum()
    }
}

pub fn is_json(text: &str) -> bool {
    check_json(text).is_ok()
}

/// JSON is read as the YAML that it also is, after this has held it to its own stricter grammar.
pub fn check_json(text: &str) -> Result<(), Fault> {
    serde_json::from_str::<serde::de::IgnoredAny>(text).map(drop).map_err(|error| {
        let line: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let at = line + error.column().saturating_sub(1);
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
        Fault::new(Span::new(at, at + 1), format!("this is not JSON: {cause}"))
    })
}

struct Open<'a> {
    start: Span,
    anchor: usize,
    is_flow: bool,
    parts: Vec<Node<'a>>,
}

/// Whether a document is a map with one of these keys. An empty or malformed text counts as one.
pub fn has_key(text: &str, keys: &[&str]) -> bool {
    let (mut depth, mut items, mut is_map, mut is_empty) = (0, 0, false, true);
    for event in Parser::new_from_str(text) {
        let Ok((event, _)) = event else { return true };
        match event {
            Event::Scalar { value, .. }
                if depth == 1 && is_map && items % 2 == 0 && keys.contains(&&*value) =>
            {
                return true;
            }
            Event::Scalar { value, .. } if depth == 0 => is_empty &= ["", "~"].contains(&&*value),
            Event::Scalar { .. } | Event::Alias { .. } => items += usize::from(depth == 1),
            Event::SequenceStart { .. } | Event::MappingStart { .. } => {
                if depth == 0 {
                    (items, is_map, is_empty) = (0, matches!(event, Event::MappingStart { .. }), false);
                }
                items += usize::from(depth == 1);
                depth += 1;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => depth -= 1,
            _ => {}
        }
    }
    is_empty
}

/// The root of each document. With `has_terms`, a term that YAML has split at a comma is joined again.
pub fn documents(text: &str, has_terms: bool) -> Result<Vec<Node<'_>>, Fault> {
    let mut open = vec![Open { start: Span::default(), anchor: 0, is_flow: false, parts: Vec::new() }];
    let (mut anchors, mut copied) = (FxHashMap::<usize, Node>::default(), 0);
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| {
            let marker = error.marker();
            let by_characters = || text.char_indices().nth(marker.index()).map_or(text.len(), |(at, _)| at);
            let at = marker.byte_offset().unwrap_or_else(by_characters);
            Fault::new(Span::new(at, at + 1), format!("this is not YAML: {}", error.info()))
                .hint("inside `[…]` and `{…}`, put a term or statement with brackets or `: ` in quotes")
        })?;
        let span = span.byte_range().map_or(Span::default(), |range| Span::new(range.start, range.end));
        let mut copy = |node: &Node, depth: usize| {
            let (size, height) = node.measure();
            copied += size;
            if copied > limits::ALIASED_VALUES {
                return Err(Fault::new(
                    span,
                    format!("anchors and aliases copy more than {} values", limits::ALIASED_VALUES),
                ));
            }
            if depth + height > limits::NESTING { Err(Fault::too_deep(span)) } else { Ok(()) }
        };
        let (node, anchor) = match event {
            Event::Scalar { value, style, anchor_id, .. } => (
                Node {
                    value: Value::Scalar { text: value, plain: matches!(style, ScalarStyle::Plain { .. }) },
                    span,
                },
                anchor_id,
            ),
            Event::Alias { anchor_id, .. } => {
                let node = anchors
                    .get(&anchor_id)
                    .ok_or_else(|| Fault::new(span, "this alias stands inside its own anchor"))?;
                copy(node, open.len())?;
                (node.clone(), 0)
            }
            Event::SequenceStart { style, anchor_id, .. } | Event::MappingStart { style, anchor_id, .. } => {
                if open.len() > limits::NESTING {
                    return Err(Fault::too_deep(span));
                }
                open.push(Open {
                    start: span,
                    anchor: anchor_id,
                    is_flow: style == StructureStyle::Flow,
                    parts: Vec::new(),
                });
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Open { start, anchor, is_flow, mut parts } =
                    open.pop().expect("the parser pairs its events");
                let is_map = matches!(event, Event::MappingEnd { .. });
                if has_terms && (is_flow || !is_map) && parts.iter().any(|part| part.open_parentheses() > 0) {
                    parts = rejoined(parts, is_map, is_flow.then_some(text));
                }
                parts.shrink_to_fit();
                (
                    Node {
                        value: if is_map { Value::Map(parts) } else { Value::List(parts) },
                        span: start.to(span),
                    },
                    anchor,
                )
            }
            _ => continue,
        };
        if anchor != 0 {
            if open.iter().any(|outer| outer.anchor != 0) {
                copy(&node, 0)?;
            }
            anchors.insert(anchor, node.clone());
        }
        open.last_mut().expect("the root stays open").parts.push(node);
    }
    Ok(open.swap_remove(0).parts)
}

/// YAML splits `[holds(t, m)]` at the comma. This puts the pieces together again: from `text` if
/// they stand side by side there, else with commas, as when a tool has written the list anew.
fn rejoined<'a>(parts: Vec<Node<'a>>, is_map: bool, text: Option<&'a str>) -> Vec<Node<'a>> {
    let mut whole: Vec<Node> = Vec::new();
    let mut at = 0;
    while let Some(part) = parts.get(at) {
        // In a map, each further piece of a value is a key with no value.
        let (first, stride) = (at + 1, if is_map { 2 } else { 1 });
        let mut unclosed = part.open_parentheses();
        let closes = |piece: &usize| {
            unclosed += parts[*piece].open_parentheses();
            unclosed <= 0
        };
        let may_split = part.open_parentheses() > 0 && (!is_map || at % 2 == 1);
        let pieces =
            (first..parts.len()).step_by(stride).take_while(|&piece| !is_map || parts[piece + 1].is_null());
        let last = pieces.take(if may_split { 1024 } else { 0 }).find(closes);
        let joined = last.and_then(|last| {
            let span = part.span.to(parts[last].span);
            let text = match text {
                Some(text) => text.get(span.range())?.into(),
                None => {
                    parts[at..=last].iter().map(Node::text).collect::<Option<Vec<_>>>()?.join(", ").into()
                }
            };
            Some((last, Node { value: Value::Scalar { text, plain: true }, span }))
        });
        match joined {
            Some((last, node)) => {
                whole.push(node);
                at = last + stride;
            }
            None => {
                whole.push(part.clone());
                at += 1;
            }
        }
    }
    whole
}
