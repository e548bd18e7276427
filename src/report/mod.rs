//! Answers, findings, graphs and statistics as text and pictures, for the command line.
//!
//! Nothing here opens a file or a terminal. Each writer escapes users' text for its own format.

mod explanation;
pub mod findings;
mod graph;
mod line;
pub mod picture;
mod rows;
mod source;
mod stats;
mod steps;
mod table;
mod verdicts;

pub use explanation::{explanation_json, write_explanation};
pub use graph::write_graph;
pub use line::LineReport;
pub use rows::{RowFormat, RowWriter};
pub use source::write_source;
pub use stats::write_stats;
pub use steps::Function as ShownFunction;
pub use table::TextTable;
