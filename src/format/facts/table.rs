//! Parses one fact file into rows, however it was saved: with tabs, or as CSV with commas or semicolons.
//!
//! Files with tabs may have millions of rows, so their common case, a line of small numbers, is read in one
//! pass. A header is still a row here; `header` decides about it.

use crate::base::diagnostic::{Fault, Result, Source, Span, quoted};
use crate::format::text::lines;
use crate::graph::Rows;
use crate::term::{TermId, Terms};

/// A number with this many digits always fits [`TermId::small`].
const SMALL_DIGITS: usize = 9;

/// The cells of a line. A comma or a semicolon within quotes or brackets is part of its cell.
fn split(line: &str, separator: u8) -> Vec<&str> {
    let (mut is_quoted, mut depth) = (false, 0);
    let separates = |c: char| {
        is_quoted ^= c == '"';
        depth += i32::from(!is_quoted && "([".contains(c)) - i32::from(!is_quoted && ")]".contains(c));
        c == separator as char && (separator == b'\t' || (!is_quoted && depth <= 0))
    };
    line.split(separates).collect()
}

/// Tab, unless the file has none, may have several columns, and has as many commas or semicolons on each line.
fn separator(text: &str, is_one_column: bool) -> u8 {
    let fits = |&separator: &u8| {
        let mut counts =
            lines(text).filter(|line| !line.trim().is_empty()).map(|line| split(line, separator).len());
        counts.next().is_some_and(|first| first > 1 && counts.all(|count| count == first))
    };
    if is_one_column || text.contains('\t') {
        b'\t'
    } else {
        [b',', b';'].into_iter().find(fits).unwrap_or(b'\t')
    }
}

/// The rows of one file. They all have `width` cells, or else as many as the first. `is_used` tells whether
/// the program uses the relation with that many.
pub fn parse(
    source: &Source,
    width: Option<usize>,
    is_used: impl Fn(usize) -> bool,
    terms: &mut Terms,
) -> Result<Rows> {
    let (text, mut at) = (source.text.as_str(), 0);
    let separator = separator(text, width.map_or(is_used(1), |width| width == 1));
    let (mut rows, mut row) = (width.map(Rows::new), Vec::new());
    while at < text.len() {
        let start = at;
        row.clear();
        if separator == b'\t' {
            while row.is_empty() || text.as_bytes().get(at - 1) == Some(&b'\t') {
                let (cell, end) = tab_cell(text, at, terms);
                row.push(cell);
                at = end + 1;
            }
        } else {
            at = text[at..].find('\n').map_or(text.len(), |len| at + len) + 1;
            let cells = split(&text[start..at - 1], separator);
            row.extend(cells.into_iter().map(|cell| csv_cell(cell, terms)));
        }
        let line = &text[start..at - 1];
        // Only a line that does not end with a letter or a digit can be blank or have empty cells at its end.
        if !line.as_bytes().last().is_some_and(u8::is_ascii_alphanumeric) {
            let content = trimmed(line, separator);
            let ends_with_separator = content.len() < line.trim_end_matches(['\r', ' ']).len();
            match (content, &rows) {
                ("", _) => continue,
                // Soufflé writes the one tuple of a relation without columns as `()`.
                ("()", _) => row.clear(),
                (_, Some(rows)) => row.truncate(rows.width().max(split(content, separator).len())),
                (_, None) if ends_with_separator && !is_used(row.len()) => {
                    row.truncate(widest_row(text, separator))
                }
                (_, None) => {}
            }
        }
        let rows = rows.get_or_insert_with(|| Rows::new(row.len()));
        if row.len() != rows.width() {
            let message = format!("expected {} cells, found {} in {}", rows.width(), row.len(), quoted(line));
            let hint = "cells have one tab between them, and each row of a file has as many";
            return Err(source.error([Fault::new(Span::of(line, text), message).hint(hint)]));
        }
        rows.push(row.iter().copied());
    }
    Ok(rows.unwrap_or_default())
}

/// The most cells that any line has, without the empty ones at its end.
fn widest_row(text: &str, separator: u8) -> usize {
    lines(text).map(|line| split(trimmed(line, separator), separator).len()).max().unwrap_or(0)
}

/// CSV doubles the quotes within a quoted cell, whose value may be in quotes again.
fn csv_cell(cell: &str, terms: &mut Terms) -> TermId {
    match cell.trim_ascii() {
        quoted if quoted.starts_with('"') => terms.word(unquoted(&unquoted(quoted).replace("\"\"", "\""))),
        bare => terms.word(bare),
    }
}

/// A line without the blanks and the empty cells at its end.
fn trimmed(line: &str, separator: u8) -> &str {
    line.trim_end_matches([' ', '\r', '\t', separator as char])
}

fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

/// The cell that starts at `start`, and the offset of the tab or line end after it.
#[inline(always)]
fn tab_cell(text: &str, start: usize, terms: &mut Terms) -> (TermId, usize) {
    let rest = &text.as_bytes()[start..];
    // Most cells are small numbers, which need no second pass.
    let (mut value, mut digits) = (0, 0);
    while digits < SMALL_DIGITS
        && let Some(digit @ b'0'..=b'9') = rest.get(digits)
    {
        (value, digits) = (value * 10 + usize::from(digit - b'0'), digits + 1);
    }
    if matches!(rest.get(digits), Some(b'\t' | b'\n')) && (digits == 1 || (digits > 1 && rest[0] != b'0')) {
        return (TermId::small(value), start + digits);
    }
    let end = start + memchr::memchr2(b'\t', b'\n', rest).unwrap_or(rest.len());
    (terms.word(unquoted(text[start..end].trim_ascii())), end)
}
