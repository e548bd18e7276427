//! Flow graph files, in YAML or JSON.

mod read;
mod update;
mod write;

pub use read::read;
pub use update::update;
pub use write::{join_graphs, write_graph, write_graphs};
