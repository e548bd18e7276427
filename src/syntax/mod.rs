//! From the text of a pattern file to its syntax tree.

pub mod ast;
mod checks;
mod conditions;
mod cursor;
mod declarations;
mod lexer;
mod paths;
mod rewrites;
mod terms;
pub mod view;
mod views;

pub use declarations::parse_file;
pub use lexer::words;
pub use terms::parse_term;
pub use views::{declares_views, parse_view};
