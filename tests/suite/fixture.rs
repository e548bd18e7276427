//! Queries on inline graphs, through the library.

use allpaths::{Graph, Program, Reader, Strategy};

/// The one graph of a text in any format.
#[track_caller]
pub fn graph(text: &str) -> Graph {
    Reader::new().read_str("input", text).unwrap().remove(0)
}

/// The rows of the program's last query, which both strategies have to agree on.
#[track_caller]
pub fn rows(program: &Program, graph: &Graph) -> Vec<String> {
    let query = program.queries().last().unwrap();
    let [tuned, reference] = [Strategy::Auto, Strategy::Reference].map(|strategy| {
        query
            .with_strategy(strategy)
            .run(graph)
            .unwrap()
            .iter()
            .map(|row| row.to_string())
            .collect::<Vec<_>>()
    });
    assert_eq!(tuned, reference);
    tuned
}

/// `program` is a text or the name of a pack. The graph is read whole, and for the program alone.
#[track_caller]
pub fn check(input: &str, program: &str, expected: &[&str]) {
    let compile = if program.starts_with("std:") { Program::builtin } else { Program::compile };
    let program = compile(program).unwrap();
    assert_eq!(rows(&program, &graph(input)), expected);
    let lean = Reader::new().only_for(&program).read_str("input", input).unwrap();
    assert_eq!(rows(&program, &lean[0]), expected);
}
