//! Answers, graphs and statistics as text.

mod graph;
mod rows;
mod stats;
mod table;

pub use graph::write_graph;
pub use rows::{RowFormat, RowWriter};
pub use stats::write_stats;
pub use table::TextTable;
