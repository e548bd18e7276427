//! Flow graph files, in YAML or JSON.

mod read;
mod update;
mod write;

pub use read::{TELLING_KEYS, read};
pub use update::update;
pub use write::{join_graphs, scalar, write_graph, write_graphs};
