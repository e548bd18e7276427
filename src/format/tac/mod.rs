//! Three-address text, the notation of the paper.

mod read;
mod write;

pub use read::{is_likely, read};
pub use write::{statement_text, write};
