//! Graphviz's DOT language.

mod lexer;
mod parse;
mod read;
mod text;
mod update;
mod write;

pub use lexer::is_likely;
pub use read::read;
pub use text::escaped;
pub use update::update;
pub use write::write;
