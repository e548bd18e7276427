//! A query's rows in the machine formats, and as the cells of a table.

use crate::api::answers::Answers;
use crate::base::diagnostic::is_unprintable;
use crate::term::{Shape, Term, TermId, Terms, write_quoted};
use std::ops::Range;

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
    /// What stands before each value.
    leads: Vec<String>,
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
        let mut first = String::new();
        let mut leads: Vec<_> = if matches!(format, RowFormat::Json | RowFormat::Jsonl) {
            first.push_str(if format == RowFormat::Json { ",\n" } else { "" });
            for (key, value) in [("{\"query\":", query), (",\"file\":", file), (",\"graph\":", graph)] {
                first.push_str(key);
                write_quoted(&mut first, value);
            }
            first.push_str(",\"bindings\":{");
            answers.variables.iter().map(|variable| format!(",\"{variable}\":")).collect()
        } else {
            format.cell(&mut first, |out| format.write_name(out, file));
            first.push_str(format.separator());
            format.cell(&mut first, |out| format.write_name(out, graph));
            first.push_str(format.separator());
            vec![format.separator().into(); answers.variables.len()]
        };
        leads[0].replace_range(..1, &first);
        Self { format, answers, leads }
    }

    pub fn write(&self, rows: Range<usize>) -> String {
        let (terms, format) = (&self.answers.terms, self.format);
        let mut out =
            String::with_capacity(rows.len() * self.leads.iter().map(|lead| lead.len() + 12).sum::<usize>());
        for row in rows {
            for (lead, &value) in self.leads.iter().zip(self.answers.rows.row(row)) {
                out.push_str(lead);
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
