//! Flow graph files, in YAML or JSON.

mod read;
mod write;

pub use read::read;
pub use write::write_yaml;
