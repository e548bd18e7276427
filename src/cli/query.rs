//! `allpaths query`: runs the queries on each graph, and prints their rows.
//!
//! Rows become text on the thread pool. [`Printer`] then adds what spans graphs, such as headers.

use super::inputs::{Inputs, Opened, Work, timed};
use super::output::{Output, format_of};
use super::patterns::Patterns;
use super::whole::Loaded;
use super::{Solving, Status};
use crate::api::answers::Answers;
use crate::api::program::Query;
use crate::api::reader::Reader;
use crate::base::diagnostic::{Error, Result, printable};
use crate::base::parallel::map_in_parallel;
use crate::graph::Graph;
use crate::plan::Known;
use crate::report::{RowFormat, RowWriter, TextTable};
use crate::solve::Trace;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Rows that one job turns into text: enough to outweigh the cost of the job.
const ROWS_PER_JOB: usize = 1 << 12;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    patterns: Patterns,
    #[command(flatten)]
    inputs: Inputs,
    /// The format of the rows [default: by the extension of -o, else table]
    #[arg(long)]
    format: Option<RowFormat>,
    /// Write to this file
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    solving: Solving,
}

struct Runner<'p> {
    queries: Vec<Query<'p>>,
    format: RowFormat,
    stats: bool,
}

/// One query's result on one graph, or on a whole program.
#[derive(Default)]
struct QueryResult {
    text: Vec<String>,
    rows: usize,
    trace: Trace,
    printing: Duration,
}

impl Runner<'_> {
    fn result(&self, query: &Query, answers: &Answers, file: &str, trace: Trace) -> QueryResult {
        let (text, printing) = timed(|| {
            let writer = RowWriter::new(self.format, answers, query.name(), file, answers.graph().name());
            let starts: Vec<_> = (0..answers.len()).step_by(ROWS_PER_JOB).collect();
            map_in_parallel(&starts, |&start| writer.write(start..answers.len().min(start + ROWS_PER_JOB)))
        });
        QueryResult { text, rows: answers.len(), trace, printing }
    }

    /// Each query's rows in all the graphs that `--graph` leaves.
    fn on_whole(&self, loaded: &Loaded, inputs: &Inputs) -> Result<(Vec<QueryResult>, Known)> {
        let run = |query: &Query| {
            let mut all = QueryResult { trace: Trace::new(self.stats), ..QueryResult::default() };
            let found = query.run_whole_traced(&loaded.whole, &mut all.trace)?;
            for (function, answers) in
                found.iter().filter(|(_, answers)| inputs.is_chosen(answers.graph().name()))
            {
                let result =
                    self.result(query, answers, loaded.whole.linked.file_of(*function), Trace::default());
                all.text.extend(result.text);
                all.rows += result.rows;
                all.printing += result.printing;
            }
            Ok(all)
        };
        Ok((self.queries.iter().map(run).collect::<Result<_>>()?, loaded.known(self.queries[0].program)))
    }
}

impl Work for Runner<'_> {
    type Done = (Vec<QueryResult>, Known);

    fn on_graph(&self, input: &Opened, _: usize, graph: &Graph) -> Result<Self::Done> {
        let run = |query: &Query| {
            let mut trace = Trace::new(self.stats);
            let answers = query.run_traced(graph, &mut trace)?;
            Ok(self.result(query, &answers, &input.name(), trace))
        };
        let mut known = Known::default();
        known.add(graph, &self.queries[0].program.compiled);
        Ok((self.queries.iter().map(run).collect::<Result<_>>()?, known))
    }
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let started = Instant::now();
    let program = arguments.patterns.compile()?;
    let compiling = started.elapsed();
    let queries =
        program.queries().map(|query| Query { tuning: arguments.solving.tuning(), ..query }).collect();
    let queries = arguments.patterns.select("query", queries, |query| query.name())?;
    let format = arguments.format.or(format_of(arguments.output.as_deref())).unwrap_or(RowFormat::Table);
    let mut printer = Printer::new(format, &queries, Output::new(arguments.output.as_deref())?)?;

    let mut traces: Vec<_> = queries.iter().map(|query| (query.name(), 0, Trace::default())).collect();
    let (mut known, mut printing) = (Known::default(), Duration::ZERO);
    let runner = Runner { queries, format, stats: arguments.solving.stats };
    let mut take = |(results, predicates): (Vec<QueryResult>, Known)| {
        known.merge(predicates);
        for (query, result) in results.into_iter().enumerate() {
            let (printed, time) = timed(|| result.text.iter().try_for_each(|text| printer.rows(query, text)));
            printed?;
            printing += time + result.printing;
            let (_, rows, trace) = &mut traces[query];
            *rows += result.rows;
            trace.merge(result.trace);
        }
        Ok(())
    };
    let selected: Vec<_> = runner.queries.iter().map(|query| query.id).collect();
    let (paths, reader) =
        (arguments.patterns.inputs(), Reader::new().only_for_declarations(&program, &selected));
    let totals = if program.needs_whole(&selected) {
        let loaded = arguments.inputs.load(paths, &reader, Runner::EVERY_FUNCTION);
        take(runner.on_whole(&loaded, &arguments.inputs)?)?;
        loaded.into_totals()
    } else {
        arguments.inputs.for_each(paths, reader, &runner, take)?
    };
    totals.warn(known, &program);
    let (status, time) =
        timed(|| printer.finish(&runner.queries, totals.files, totals.graphs)?.finish(totals.status()));
    if arguments.solving.stats {
        totals.report_stats(&program, [compiling, printing + time, started.elapsed()], &traces);
    }
    status
}

/// Frames the rows: headers, JSON's brackets, and a table's alignment.
struct Printer {
    format: RowFormat,
    output: Output,
    /// By query. A table is held back until its widths are known.
    tables: Vec<TextTable>,
    is_before_first_row: bool,
}

impl Printer {
    fn new(format: RowFormat, queries: &[Query], mut output: Output) -> Result<Self> {
        if matches!(format, RowFormat::Tsv | RowFormat::Csv) {
            let [query] = queries else {
                let names: Vec<_> = queries.iter().map(Query::name).collect();
                let error =
                    Error::input(format!("TSV and CSV hold one query, and there are {}", names.join(", ")));
                return Err(error.hint("choose one with `--name`, or use `--format jsonl`"));
            };
            output.text(&format.header(query.variables()))?;
        }
        let tables = queries.iter().map(|query| TextTable(format.header(query.variables()))).collect();
        Ok(Self { format, output, tables, is_before_first_row: true })
    }

    fn rows(&mut self, query: usize, text: &str) -> Result<()> {
        match self.format {
            RowFormat::Table => {
                self.tables[query].0.push_str(text);
                Ok(())
            }
            // Each JSON row begins with a comma. In the first, that becomes the opening bracket.
            RowFormat::Json if std::mem::take(&mut self.is_before_first_row) => {
                self.output.text(&text.replacen(',', "[", 1))
            }
            _ => self.output.text(text),
        }
    }

    fn finish(mut self, queries: &[Query], files: usize, graphs: usize) -> Result<Output> {
        match self.format {
            RowFormat::Json => self.output.text(if self.is_before_first_row { "[]\n" } else { "\n]\n" })?,
            RowFormat::Table if graphs > 0 => {
                for (at, (query, table)) in queries.iter().zip(&self.tables).enumerate() {
                    if queries.len() > 1 {
                        self.output.text(&format!(
                            "{}{}:\n",
                            if at > 0 { "\n" } else { "" },
                            printable(query.name())
                        ))?;
                    }
                    // The file and the graph are left out where there is only one.
                    let shows =
                        |column: usize| [files > 1, graphs > files].get(column).copied().unwrap_or(true);
                    self.output.with(|out| table.write(out, "", shows))?;
                }
            }
            _ => {}
        }
        Ok(self.output)
    }
}
