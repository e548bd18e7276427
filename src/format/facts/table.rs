//! One fact file as rows, however it was saved: with tabs or as CSV, with or without a header.

use crate::base::diagnostic::{Fault, Result, Source, Span, quoted};
use crate::format::text::lines;
use crate::graph::Rows;
use crate::term::{TermId, Terms};

/// Names that people give to columns, and hardly ever to a value.
const COLUMN_NAMES: [&str; 26] = [
    "from",
    "to",
    "src",
    "dst",
    "dest",
    "source",
    "target",
    "destination",
    "pred",
    "succ",
    "node",
    "point",
    "id",
    "name",
    "var",
    "variable",
    "slot",
    "value",
    "val",
    "const",
    "constant",
    "label",
    "function",
    "expr",
    "col",
    "column",
];

/// The cells of a line. A separator within quotes or brackets is part of its cell.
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
        counts.next().is_some_and(|first| first > 1 && counts.all(|own| own == first))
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
                let (cell, end) = cell(text, at, terms);
                row.push(cell);
                at = end + 1;
            }
        } else {
            at = text[at..].find('\n').map_or(text.len(), |len| at + len) + 1;
            let word = |cell: &str| match cell.trim_ascii() {
                quoted if quoted.starts_with('"') => {
                    terms.word(unquoted(&unquoted(quoted).replace("\"\"", "\"")))
                }
                bare => terms.word(bare),
            };
            row.extend(split(&text[start..at - 1], separator).into_iter().map(word));
        }
        let line = &text[start..at - 1];
        if !line.as_bytes().last().is_some_and(u8::is_ascii_alphanumeric) {
            // Soufflé writes the one tuple of a relation without columns as `()`.
            match trimmed(line, separator) {
                "" => continue,
                "()" => row.clear(),
                filled
                    if rows.is_none()
                        && filled.len() < line.trim_end_matches(['\r', ' ']).len()
                        && !is_used(row.len()) =>
                {
                    row.truncate(
                        lines(text)
                            .map(|own| split(trimmed(own, separator), separator).len())
                            .max()
                            .unwrap_or(0),
                    );
                }
                filled => row.truncate(
                    rows.as_ref().map_or(row.len(), |rows| rows.width().max(split(filled, separator).len())),
                ),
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

/// Without the blanks and the empty cells at its end.
fn trimmed(line: &str, separator: u8) -> &str {
    line.trim_end_matches([' ', '\r', '\t', separator as char])
}

fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

/// The cell that starts at `start`, and the place of the tab or line end after it.
#[inline(always)]
fn cell(text: &str, start: usize, terms: &mut Terms) -> (TermId, usize) {
    let rest = &text.as_bytes()[start..];
    // Most cells are small numbers, which need no second pass.
    let (mut value, mut digits) = (0, 0);
    while digits < 9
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

/// Whether the first row is all words that stand nowhere else in the file and name no node.
pub fn may_be_header(rows: &Rows, terms: &Terms, is_node: impl Fn(TermId) -> bool) -> bool {
    let is_word = |&cell: &TermId| {
        let name = terms.name(cell);
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || " _-".contains(c))
            && !is_node(cell)
    };
    rows.iter().next().is_some_and(|first| {
        !first.is_empty()
            && first.iter().all(is_word)
            && !rows.iter().skip(1).flatten().any(|cell| first.contains(cell))
    })
}

/// Drops such a first row if its words are usual names of columns, or if one heads a column of numbers or nodes.
/// A column of one or two says too little, unless the file is known to hold nodes.
pub fn drop_header(rows: &mut Rows, holds_nodes: bool, terms: &Terms, is_node: impl Fn(TermId) -> bool) {
    if !may_be_header(rows, terms, &is_node) {
        return;
    }
    let is_usual = |&cell: &TermId| {
        COLUMN_NAMES.contains(
            &terms
                .name(cell)
                .trim_end_matches(|c: char| c.is_ascii_digit() || c == '_')
                .to_lowercase()
                .as_str(),
        )
    };
    let is_typed = |column: usize| {
        rows.iter().skip(1).all(|row| terms.name(row[column]).is_empty() || is_node(row[column]))
    };
    let usual = rows.row(0).iter().filter(|cell| is_usual(cell)).count();
    let is_telling = holds_nodes || usual > 0 || rows.len() > 3;
    if rows.len() > 1
        && ((usual > 1 && usual == rows.width()) || (is_telling && (0..rows.width()).any(is_typed)))
    {
        let mut is_first = true;
        rows.retain(|_| !std::mem::take(&mut is_first));
    }
}
