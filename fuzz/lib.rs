//! What the targets share. An error is fine; a panic, a hang or a huge message is not.

use allpaths::{Format, Graph, Program, Reader, Result};

pub fn accepted<T>(result: Result<T>) -> Option<T> {
    result.map_err(|error| assert!(error.to_string().lines().all(|line| line.len() < 10_000))).ok()
}

pub fn sample() -> Graph {
    Reader::new().read_str("f.tac", include_str!("../flowgraphs/locks.tac")).unwrap().remove(0)
}

/// Reads a text, and writes its graphs again.
pub fn read(text: &str, format: Format) {
    for graph in accepted(Reader::new().format(format).links().read_str("input", text)).unwrap_or_default() {
        if graph.node_count() < 1000 {
            [Format::Yaml, Format::Dot].into_iter().for_each(|format| _ = accepted(graph.to_text(format)));
        }
    }
}

/// Also takes the text through its format's writer.
pub fn rewrite(name: &str, text: &str) {
    let program = Program::compile("rewrite dead: delete $n where assign($x, _) at $n, not use($x) at _");
    accepted(program.unwrap().rewrite(name, text));
}
