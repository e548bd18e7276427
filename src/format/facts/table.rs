//! Parses one fact file into rows, however it was saved: with tabs, or as CSV with commas or semicolons.
//!
//! Files with tabs may have millions of rows, so their common case, a line of numbers and words, is read in one
//! pass. A header is still a row here; `header` decides about it.

use crate::base::diagnostic::{Fault, Result, Source, Span, quoted};
use crate::format::text::lines;
use crate::graph::Rows;
use crate::term::{TermId, Terms};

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
        if separator == b'\t' && !row.is_empty() {
            if rows.len() == 1 {
                let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count();
                // Each cell takes a byte at least.
                rows.make_room(lines.min(text.len() / row.len()));
            }
            while let Some(end) = plain_line(text, at, terms, &mut row) {
                rows.push_picked(&row, &[], &[]);
                at = end;
            }
        }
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
fn tab_cell(text: &str, start: usize, terms: &mut Terms) -> (TermId, usize) {
    let rest = &text.as_bytes()[start..];
    let end = start + memchr::memchr2(b'\t', b'\n', rest).unwrap_or(rest.len());
    (terms.word(unquoted(text[start..end].trim_ascii())), end)
}

/// If the line at `at` has as many cells as `row` and none is empty, reads it into that and gives the start of the next.
#[inline(always)]
fn plain_line(text: &str, mut at: usize, terms: &mut Terms, row: &mut [TermId]) -> Option<usize> {
    let (bytes, last) = (text.as_bytes(), row.len() - 1);
    for (column, cell) in row.iter_mut().enumerate() {
        let separator = if column == last { b'\n' } else { b'\t' };
        let rest = bytes.get(at..)?;
        let (number, digits) = leading_number(*rest.first_chunk()?);
        let is_canonical = digits == 1 || (digits > 1 && rest[0] != b'0');
        let length = if is_canonical && rest.get(digits) == Some(&separator) {
            *cell = TermId::small(number);
            digits
        } else {
            let length = rest.iter().position(|&byte| byte <= b' ')?;
            if rest[length] != separator || length == 0 {
                return None;
            }
            let word = &text[at..at + length];
            *cell = match rest[0] {
                b'(' => return None,
                b'A'.. => terms.symbol(word),
                _ => terms.word(unquoted(word)),
            };
            length
        };
        at += length + 1;
    }
    Some(at)
}

/// The value of the digits that these bytes begin with, and how many those are. All eight are handled at once.
#[inline(always)]
fn leading_number(bytes: [u8; 8]) -> (usize, usize) {
    let each = |byte: u8| u64::from_ne_bytes([byte; 8]);
    let values = u64::from_le_bytes(bytes) ^ each(b'0');
    let above_nine = (values.wrapping_add(each(0x80 - 10)) | values) & each(0x80);
    let digits = above_nine.trailing_zeros() / u8::BITS;
    // The first digit is the lowest byte. Neighbours are combined into pairs, fours and then all.
    let ones = values.checked_shl(u64::BITS - digits * u8::BITS).unwrap_or(0);
    let pairs = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    ((fours.wrapping_mul(10_000) + (fours >> 32)) as u32 as usize, digits as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_line_has_the_cells_that_are_read_one_by_one() {
        let (mut rng, mut terms, mut plain) = (fastrand::Rng::with_seed(0), Terms::default(), 0);
        for _ in 0..5000 {
            let alphabet: Vec<_> =
                ["0123456789", "019:/a-", "01a_é\" ()\r\t"][rng.usize(..3)].chars().collect();
            let mut word =
                || (0..rng.usize(..11)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect::<String>();
            let (text, mut row) = (format!("{}\t{}\nthe next line", word(), word()), [TermId::NONE; 2]);
            if let Some(next) = plain_line(&text, 0, &mut terms, &mut row) {
                let (first, tab) = tab_cell(&text, 0, &mut terms);
                let (second, end) = tab_cell(&text, tab + 1, &mut terms);
                assert_eq!((row, next), ([first, second], end + 1), "{text:?}");
                plain += 1;
            }
        }
        assert!(plain > 2000);
    }
}
