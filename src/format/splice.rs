//! Changes to a text that leave the rest of it as it is.

use super::yaml::{Node, Value};
use std::ops::Range;

pub struct Splicer<'a> {
    text: &'a str,
    edits: Vec<(Range<usize>, String)>,
}

impl<'a> Splicer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, edits: Vec::new() }
    }

    /// The text's own line end.
    pub fn newline(&self) -> &'static str {
        if self.text.split('\n').next().is_some_and(|first| first.ends_with('\r')) { "\r\n" } else { "\n" }
    }

    pub fn replace(&mut self, range: Range<usize>, with: impl Into<String>) {
        self.edits.push((range, with.into()));
    }

    pub fn insert(&mut self, at: usize, text: impl Into<String>) {
        self.replace(at..at, text);
    }

    pub fn line_start(&self, at: usize) -> usize {
        self.text[..at].rfind('\n').map_or(0, |end| end + 1)
    }

    /// The place after the line end.
    pub fn line_end(&self, at: usize) -> usize {
        self.text[at..].find('\n').map_or(self.text.len(), |len| at + len + 1)
    }

    /// The blanks before `at`, if there is nothing else on its line before it.
    pub fn indent(&self, at: usize) -> Option<&'a str> {
        let before = self.text[..at].trim_end_matches([' ', '\t']);
        (before.is_empty() || before.ends_with('\n')).then(|| &self.text[before.len()..at])
    }

    /// Removes a range with the blanks after it, and its lines if nothing else is on them.
    pub fn remove(&mut self, range: Range<usize>) {
        let rest = self.text[range.end..].trim_start_matches([' ', '\t']);
        match self.indent(range.start) {
            Some(indent) if rest.is_empty() || rest.starts_with(['\r', '\n']) => {
                self.replace(range.start - indent.len()..self.line_end(range.end), "")
            }
            _ => self.replace(range.start..self.text.len() - rest.len(), ""),
        }
    }

    /// The text of a value, or of a map's pair, without the blanks and comments that follow it.
    pub fn extent(&self, parts: &[Node]) -> Range<usize> {
        let end = |node: &Node| match &node.value {
            Value::Scalar { text, plain: true } if text.is_empty() || node.span.range().is_empty() => 0,
            Value::List(inner) | Value::Map(inner) if !self.is_flow(node) => {
                self.extent(&inner[inner.len().saturating_sub(2)..]).end
            }
            _ => self.text[..node.span.end as usize].trim_end().len(),
        };
        let start = parts.first().map_or(0, |first| first.span.start as usize);
        start..parts.iter().map(end).fold(start, usize::max)
    }

    /// Puts a value on one line in the place of another, which may be empty or in block style.
    pub fn replace_value(&mut self, old: &Node, with: String) {
        let Range { mut start, end } = self.extent(std::slice::from_ref(old));
        if let (Value::List(items), false) = (&old.value, self.is_flow(old)) {
            start =
                self.text[..items[0].span.start as usize].rfind('-').map_or(start, |dash| dash.min(start));
        }
        let before = self.text[..start].trim_end();
        match self.text[start..end].trim() {
            "" if self.after_colon(start) > start => self.insert(self.after_colon(start), format!(" {with}")),
            "" => self.insert(before.len(), format!(" {with}")),
            _ if before.ends_with(':') && self.indent(start).is_some() && !self.is_flow(old) => {
                self.replace(before.len()..end, format!(" {with}"))
            }
            _ => self.replace(start..end, with),
        }
    }

    /// The place after the colon that follows a key.
    pub fn after_colon(&self, key_end: usize) -> usize {
        self.text[key_end..]
            .trim_start_matches(' ')
            .strip_prefix(':')
            .map_or(key_end, |rest| self.text.len() - rest.len())
    }

    pub fn is_flow(&self, node: &Node) -> bool {
        let text = &self.text[node.span.range()];
        (text.starts_with('[') && text.ends_with(']')) || (text.starts_with('{') && text.ends_with('}'))
    }

    /// Removes some items of a YAML or JSON list or map, and inserts others, each before the item with
    /// its index. A map's item is `key: value`.
    pub fn edit_items(
        &mut self,
        collection: &Node,
        is_removed: impl Fn(usize) -> bool,
        added: &[(usize, String)],
    ) {
        let (parts, stride) = match &collection.value {
            Value::List(parts) => (parts, 1),
            Value::Map(parts) => (parts, 2),
            Value::Scalar { .. } => return,
        };
        let items: Vec<_> = parts.chunks(stride).map(|item| self.extent(item)).collect();
        let mut by_index = vec![Vec::new(); items.len() + 1];
        added.iter().for_each(|(at, text)| by_index[(*at).min(items.len())].push(text.as_str()));
        let added_at = |index: usize| by_index[index].iter().copied();
        let (text, newline) = (self.text, self.newline());
        if !self.is_flow(collection) {
            let dash = |item: &Range<usize>| {
                if stride == 1 { text[..item.start].rfind('-').unwrap_or(item.start) } else { item.start }
            };
            let starts: Vec<_> = items.iter().map(dash).collect();
            let Some(&first) = starts.first() else { return };
            let (indent, lead) = (
                " ".repeat(text[self.line_start(first)..first].chars().count()),
                if stride == 1 { "- " } else { "" },
            );
            for (index, item) in items.iter().enumerate() {
                added_at(index)
                    .for_each(|new| self.insert(starts[index], format!("{lead}{new}{newline}{indent}")));
                let end = self.line_end(item.end);
                match self.indent(starts[index]) {
                    _ if !is_removed(index) => {}
                    Some(own) if added_at(index).next().is_none() => {
                        self.replace(starts[index] - own.len()..end, "")
                    }
                    _ => self
                        .replace(starts[index]..text.len() - text[end..].trim_start_matches(' ').len(), ""),
                }
            }
            let end = self.line_end(items[items.len() - 1].end);
            for new in added_at(items.len()) {
                let line = format!("{indent}{lead}{new}");
                self.insert(
                    end,
                    if text[..end].ends_with('\n') { line + newline } else { format!("{newline}{line}") },
                );
            }
            return;
        }
        let separator = match items.first().and_then(|first| self.indent(first.start)) {
            Some(indent) => format!(",{newline}{indent}"),
            None if items.len() > 1 && &text[items[0].end..items[1].start] == "," => ",".into(),
            None => ", ".into(),
        };
        let last_kept = (0..items.len()).rfind(|&index| !is_removed(index));
        let tail_from = last_kept.map_or(0, |last| last + 1);
        for (index, item) in items.iter().enumerate().take(tail_from) {
            added_at(index).for_each(|new| self.insert(item.start, format!("{new}{separator}")));
            if is_removed(index) {
                self.replace(item.start..items[index + 1].start, "");
            }
        }
        let tail: Vec<_> = (tail_from..=items.len()).flat_map(added_at).collect();
        let inside = collection.span.start as usize + 1..collection.span.end as usize - 1;
        match (last_kept, items.last()) {
            (Some(kept), Some(last)) => self.replace(
                items[kept].end..last.end,
                tail.iter().map(|new| format!("{separator}{new}")).collect::<String>(),
            ),
            (None, Some(last)) if !tail.is_empty() => {
                self.replace(items[0].start..last.end, tail.join(&separator))
            }
            (None, None) if tail.is_empty() => {}
            _ => self.replace(inside, tail.join(&separator)),
        }
    }

    /// An edit within what another has replaced is dropped.
    pub fn finish(mut self) -> String {
        self.edits.sort_by_key(|(range, _)| (range.start, !range.is_empty(), std::cmp::Reverse(range.end)));
        let (mut out, mut at) = (String::with_capacity(self.text.len()), 0);
        for (range, with) in &self.edits {
            if range.start >= at || range.end > at {
                out.extend([&self.text[at..range.start.max(at)], with]);
                at = range.end;
            } else if range.end == at && range.is_empty() {
                out += with;
            }
        }
        out + &self.text[at..]
    }
}
