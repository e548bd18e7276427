//! Changing only some words of a scalar or a text, so that its line breaks, escapes and comments stay.

use crate::base::diff::diff;
use similar::DiffTag;
use std::ops::Range;

/// Words and blanks of a value that is patched. The diff may take quadratic time.
const MOST_TOKENS: usize = 10_000;

fn is_blank(token: &str) -> bool {
    token.starts_with(|c: char| c.is_ascii_whitespace())
}

/// Words and the blanks between them, in turn.
fn tokens(text: &str) -> Vec<&str> {
    let runs = text.as_bytes().chunk_by(|a, b| a.is_ascii_whitespace() == b.is_ascii_whitespace());
    runs.map(|run| str::from_utf8(run).expect("it is split at ASCII")).collect()
}

/// The parts of `raw` that have to change if its value goes from `old` to `new`, each with its new text.
/// `written` gives the text for a word or for blanks, if the style has one. `None` if a word of `old` is not
/// found, or the blanks at an end change.
pub fn patch(
    raw: &str,
    [old, new]: [&str; 2],
    written: impl Fn(&str) -> Option<String>,
) -> Option<Vec<(Range<usize>, String)>> {
    let ends =
        |text: &str| (text.len() - text.trim_ascii_start().len(), text.len() - text.trim_ascii_end().len());
    let has_same_ends = ends(old) == ends(new);
    let (old, new) = (tokens(old.trim_ascii()), tokens(new.trim_ascii()));
    if !has_same_ends || old.is_empty() || new.is_empty() || old.len().max(new.len()) > MOST_TOKENS {
        return None;
    }
    // Where each token begins, and where the last ends.
    let mut bounds = Vec::new();
    for word in old.iter().filter(|token| !is_blank(token)) {
        let (word, from) = (written(word)?, bounds.last().copied().unwrap_or(0));
        let start = from + raw[from..].find(&word)?;
        bounds.extend([start, start + word.len()]);
    }
    let changes = diff(&old, &new).into_iter().map(|change| change.as_tag_tuple());
    let patched = |(_, old, new_tokens): (_, Range<usize>, Range<usize>)| {
        Some((
            bounds[old.start]..bounds[old.end],
            new[new_tokens].iter().map(|token| written(token)).collect::<Option<_>>()?,
        ))
    };
    changes.filter(|(tag, ..)| *tag != DiffTag::Equal).map(patched).collect()
}
