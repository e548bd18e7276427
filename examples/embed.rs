//! A tool that runs its users' queries, and must survive the bad ones.
//!
//! Each query runs under a budget of memory. Errors are told apart by their kind, and answers are
//! mapped back to the nodes of the graph.

use allpaths::{Budget, ErrorKind, Graph, Program, Reader, Term};

const MAX_MEMORY: usize = 1 << 20;

/// The statements of the nodes that the query selects as `$n`.
fn statements(query: &str, graph: &Graph) -> allpaths::Result<Vec<Term>> {
    let program = Program::compile(query)?;
    let mut found = Vec::new();
    for query in program.queries() {
        let answers = Budget::with_max_memory(MAX_MEMORY).run(|| query.run(graph))?;
        for row in &answers {
            found.extend(row.node("n").and_then(|node| graph.statement(node)));
        }
    }
    Ok(found)
}

fn main() -> allpaths::Result<()> {
    let text = "x := 1\n".repeat(200) + "call print(x)";
    let graph = Reader::new().read_str("f.tac", &text)?.remove(0);
    let mut kinds = Vec::new();
    for query in [
        "select $n where use(x) at $n",
        "select $n where def($v) at $n, $v == x",
        "select $n, $a, $b where node($n), node($a), node($b)",
    ] {
        let result = statements(query, &graph);
        kinds.push(result.as_ref().err().map(allpaths::Error::kind));
        match result {
            Ok(found) => println!("found {}", Term::list(found)),
            Err(error) if error.kind() == ErrorKind::Syntax => {
                for diagnostic in error.diagnostics() {
                    let marked = &query[diagnostic.range().unwrap_or_default()];
                    println!("at `{marked}`: {}", diagnostic.hint().unwrap_or(diagnostic.message()));
                }
            }
            Err(error) if error.kind() == ErrorKind::Limit => println!("too costly: {query}"),
            Err(error) => return Err(error),
        }
    }
    assert_eq!(kinds, [None, Some(ErrorKind::Syntax), Some(ErrorKind::Limit)]);
    Ok(())
}
