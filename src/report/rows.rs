//! A query's rows in the machine formats, and as the cells of a table.

use crate::api::answers::Answers;
use crate::base::diagnostic::is_unprintable;
use crate::term::{Shape, Term, TermId, Terms, write_quoted};
use std::ops::Range;

/// A guess at the length of a value, so that the output buffer seldom has to grow.
const TYPICAL_VALUE_BYTES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum RowFormat {
    /// Aligned columns, for people
    Table,
    /// Tab-separated, with a header
    Tsv,
    /// Comma-separated, with a header
    Csv,
    /// One array of rows
    Json,
    /// One JSON object on each line
    Jsonl,
}

/// Writes the rows that one query has on one graph. Each takes one line; a JSON row begins with
/// `,\n` and leaves its line open. A table's rows are tab-separated until they are aligned.
pub struct RowWriter<'a> {
    format: RowFormat,
    answers: &'a Answers<'a>,
    /// By column: the text before its value.
    prefixes: Vec<String>,
}

impl RowFormat {
    /// The header of TSV and CSV.
    pub fn header(self, variables: &[String]) -> String {
        let names: Vec<_> =
            ["file", "graph"].into_iter().chain(variables.iter().map(String::as_str)).collect();
        names.join(self.separator()) + "\n"
    }

    fn separator(self) -> &'static str {
        if self == Self::Csv { "," } else { "\t" }
    }

    /// A symbol stands bare, unless it would then break the format or be run by a spreadsheet.
    fn write_name(self, out: &mut String, name: &str) {
        let is_plain = name.bytes().all(|byte| byte.is_ascii_graphic()) || !name.contains(is_unprintable);
        let is_formula = self == Self::Csv && name.trim_start().starts_with(['=', '+', '-', '@']);
        let is_blank = self == Self::Table && name.trim().len() < name.len().max(1);
        if is_plain && !is_formula && !is_blank && !name.starts_with('"') {
            out.push_str(name)
        } else {
            write_quoted(out, name)
        }
    }

    /// Writes what `write` does as one cell.
    #[inline]
    fn cell(self, out: &mut String, write: impl FnOnce(&mut String)) {
        let start = out.len();
        write(out);
        // Some spreadsheets also split at semicolons.
        if self == Self::Csv && out[start..].contains([',', '"', ';']) {
            let cell = out.split_off(start);
            out.extend(["\"", &cell.replace('"', "\"\""), "\""]);
        }
    }
}

impl<'a> RowWriter<'a> {
    pub fn new(format: RowFormat, answers: &'a Answers<'a>, query: &str, file: &str, graph: &str) -> Self {
        let mut row_start = String::new();
        let mut prefixes: Vec<_> = if matches!(format, RowFormat::Json | RowFormat::Jsonl) {
            row_start.push_str(if format == RowFormat::Json { ",\n" } else { "" });
            for (key, value) in [("{\"query\":", query), (",\"file\":", file), (",\"graph\":", graph)] {
                row_start.push_str(key);
                write_quoted(&mut row_start, value);
            }
            row_start.push_str(",\"bindings\":{");
            answers.variables.iter().map(|variable| format!(",\"{variable}\":")).collect()
        } else {
            format.cell(&mut row_start, |out| format.write_name(out, file));
            row_start.push_str(format.separator());
            format.cell(&mut row_start, |out| format.write_name(out, graph));
            row_start.push_str(format.separator());
            vec![format.separator().into(); answers.variables.len()]
        };
        // The first value has the start of the row in place of its separator.
        prefixes[0].replace_range(..1, &row_start);
        Self { format, answers, prefixes }
    }

    pub fn write(&self, rows: Range<usize>) -> String {
        let (terms, format) = (&self.answers.terms, self.format);
        let mut out = String::with_capacity(
            rows.len() * self.prefixes.iter().map(|prefix| prefix.len() + TYPICAL_VALUE_BYTES).sum::<usize>(),
        );
        for row in rows {
            for (prefix, &value) in self.prefixes.iter().zip(self.answers.rows.row(row)) {
                out.push_str(prefix);
                match (format, terms.shape(value)) {
                    (RowFormat::Json | RowFormat::Jsonl, _) => write_json(&mut out, terms, value),
                    (_, Shape::Symbol(name)) => format.cell(&mut out, |out| format.write_name(out, name)),
                    _ => format.cell(&mut out, |out| terms.write(out, value)),
                }
            }
            out.push_str(match format {
                RowFormat::Json => "}}",
                RowFormat::Jsonl => "}}\n",
                _ => "\n",
            });
        }
        out
    }
}

/// A symbol is a string, a list an array, and a compound `{"functor": [arguments]}`.
pub fn json(term: &Term) -> String {
    let (mut terms, mut out) = (Terms::default(), String::new());
    let id = terms.intern(term);
    write_json(&mut out, &terms, id);
    out
}

fn write_json(out: &mut String, terms: &Terms, term: TermId) {
    let (parts, close) = match terms.shape(term) {
        Shape::Small(_) | Shape::Number(_) => return terms.write(out, term),
        Shape::Symbol(name) => return write_quoted(out, name),
        Shape::List(items) => (items, "]"),
        Shape::Compound(functor, arguments) => {
            out.push('{');
            write_quoted(out, terms.name(functor));
            out.push(':');
            (arguments, "]}")
        }
    };
    out.push('[');
    for (at, &part) in parts.iter().enumerate() {
        out.push_str(if at == 0 { "" } else { "," });
        write_json(out, terms, part);
    }
    out.push_str(close);
}
