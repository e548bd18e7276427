//! The product as its users meet it. Tests that need outside tools are ignored unless asked for:
//! `cargo test -- --include-ignored`.

#![cfg(feature = "cli")]

mod budget;
mod command_line;
#[path = "../../benches/speed/corpus.rs"]
mod corpus;
mod docs;
mod errors;
mod findings;
mod fixture;
mod language;
mod library;
mod limits;
mod llvm;
mod modules;
mod numbers;
mod packs;
mod readers;
mod rewrite;
mod run_properties;
mod runs;
mod sandbox;
mod saved;
mod source;
mod toolchains;
mod views;
mod warnings;
mod within;
