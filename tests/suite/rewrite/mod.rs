//! `rewrite` and `std:opt`.

mod actions;
mod behaviour;
mod benchmarks;
mod interpreter;
mod programs;
