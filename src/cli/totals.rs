//! Counts what a command has read and whether anything failed, for its exit status and `--stats`.

use super::Status;
use super::output::report;
use crate::api::program::Program;
use crate::base::diagnostic::Error;
use crate::plan::Known;
use crate::report::write_stats;
use crate::solve::Trace;
use std::time::Duration;

#[derive(Default)]
pub struct Totals {
    pub files: usize,
    pub graphs: usize,
    pub nodes: usize,
    pub edges: usize,
    pub reading: Duration,
    pub failed: bool,
    /// Whether `--graph` has left graphs out.
    pub is_filtered: bool,
}

impl Totals {
    pub fn status(&self) -> Status {
        if self.failed { Status::Failed } else { Status::Done }
    }

    pub fn add_graph(&mut self, nodes: usize, edges: usize, reading: Duration) {
        self.graphs += 1;
        self.nodes += nodes;
        self.edges += edges;
        self.reading += reading;
    }

    /// Reports an error that does not stop the command.
    pub fn fail(&mut self, error: &Error) {
        report(error);
        self.failed = true;
    }

    /// Warns of the predicates and functions that no input had.
    pub fn warn(&self, mut known: Known, program: &Program) {
        if self.failed || self.is_filtered {
            known.mark_partial();
        }
        if self.graphs > 0 {
            known.warnings(&program.compiled).iter().for_each(|warning| report(warning));
        }
    }

    /// `traces` has each query's name, rows and trace.
    pub fn report_stats(
        &self,
        program: &Program,
        [compiling, printing, wall_clock]: [Duration; 3],
        traces: &[(&str, usize, Trace)],
    ) {
        let Self { files, graphs, nodes, edges, .. } = self;
        report(&format!(
            "{files} files, {graphs} graphs, {nodes} nodes, {edges} edges, {} threads",
            rayon::current_num_threads()
        ));
        let solving = traces.iter().flat_map(|(_, _, trace)| trace.times.values()).sum();
        let phases = [
            ("compiling", compiling),
            ("reading", self.reading),
            ("solving", solving),
            ("printing", printing),
            ("wall clock", wall_clock),
        ];
        _ = write_stats(&mut std::io::stderr(), &phases, traces, &program.compiled.sources);
    }
}
