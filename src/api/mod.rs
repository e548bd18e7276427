//! The library's facade: the types that `lib.rs` exports, and the opening of inputs behind them.

pub mod answers;
pub mod editor;
pub mod explanation;
pub mod finding;
pub mod input;
pub mod labelled;
pub mod program;
pub mod put_text;
pub mod reader;
pub mod view;
pub mod whole_program;
