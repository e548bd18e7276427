//! Aligned columns.

use std::io::{self, Write};
use unicode_width::UnicodeWidthStr;

/// Longer cells push the rest of their row to the right, and do not widen the column.
const WIDEST_COLUMN: usize = 60;

/// Spaces between columns.
const GUTTER: usize = 2;

/// Lines of tab-separated cells, the first of which may be a header.
#[derive(Default)]
pub struct TextTable(pub String);

impl TextTable {
    /// Writes the columns for which `shows` holds.
    pub fn write(&self, out: &mut dyn Write, indent: &str, shows: impl Fn(usize) -> bool) -> io::Result<()> {
        let cells = |line| {
            str::split(line, '\t').enumerate().filter(|(column, _)| shows(*column)).map(|(_, cell)| cell)
        };
        let mut widths = Vec::new();
        for (column, cell) in self.0.lines().flat_map(|line| cells(line).enumerate()) {
            widths.resize(widths.len().max(column + 1), 0);
            widths[column] = widths[column].max(cell.width().min(WIDEST_COLUMN));
        }
        let mut text = String::new();
        for line in self.0.lines() {
            indent.clone_into(&mut text);
            for (cell, width) in cells(line).zip(&widths) {
                text.push_str(cell);
                text.extend(std::iter::repeat_n(' ', width.saturating_sub(cell.width()) + GUTTER));
            }
            writeln!(out, "{}", text.trim_end_matches(' '))?;
        }
        Ok(())
    }
}
