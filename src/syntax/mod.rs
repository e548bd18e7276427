//! From the text of a pattern file to its syntax tree.
//!
//! `lexer` makes tokens, and `cursor` has the `Parser` that moves over them. Each other module adds the
//! recursive-descent methods for one part of the grammar. Few words are reserved: any other keyword,
//! such as `export`, is one only where a name could not stand, so a new keyword breaks no program.

mod arithmetic;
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
