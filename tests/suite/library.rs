//! Graphs that a tool builds itself.

use allpaths::{Graph, GraphBuilder, Program, Term};

fn chain(nodes: usize, closed: bool) -> Graph {
    let mut builder = GraphBuilder::new("chain");
    let ids: Vec<_> = (0..nodes).map(|name| builder.node(name)).collect();
    ids.windows(2).for_each(|pair| _ = builder.edge(pair[0], pair[1]));
    if closed {
        builder.edge(ids[nodes - 1], ids[0]);
    }
    builder.node_fact(ids[1], Term::compound("def", ["x"]));
    builder.node_fact(ids[nodes - 1], Term::compound("use", ["x"]));
    builder.build().unwrap()
}

#[test]
fn a_million_nodes_in_a_chain_overflow_no_stack() {
    let program = Program::compile(
        "query forwards: select $n where all { _* . def($v) . _* . use($v) : $n } in $entry.
         query backwards: select $n where def($v) at $n, some { _* . use($v) : _ } in $n.",
    )
    .unwrap();
    for graph in [chain(1_000_000, false), chain(1_000_000, true)] {
        let rows = |query: allpaths::Query| format!("{:?}", query.run(&graph).unwrap());
        assert_eq!(program.queries().map(rows).collect::<Vec<_>>(), ["[999999]", "[1]"]);
    }
    let long = chain(100_000, false);
    assert_eq!(crate::fixture::rows(&program, &long), ["1"]);
}

#[test]
fn one_program_serves_many_graphs_and_threads() {
    let program =
        Program::compile("select $n where all { _* . def($v) . _* . use($v) : $n } in $entry").unwrap();
    let query = program.query("query").unwrap();
    std::thread::scope(|scope| {
        for nodes in 3..12 {
            scope.spawn(move || {
                let graph = chain(nodes, nodes % 2 == 0);
                let values: Vec<_> = query.run(&graph).unwrap().iter().map(|row| row.get("$n")).collect();
                assert_eq!(values, [Some(Term::from(nodes - 1))]);
            });
        }
    });
}

#[test]
fn a_builders_mistakes_are_errors() {
    let refusal = |builder: GraphBuilder| builder.build().unwrap_err().to_string();
    assert!(refusal(GraphBuilder::new("g")).contains("no nodes"));
    let (mut builder, mut other) = (GraphBuilder::new("g"), GraphBuilder::new("h"));
    let (own, _, foreign) = (builder.node("a"), other.node("a"), other.node("b"));
    builder.edge(own, foreign);
    assert!(refusal(builder).contains("another builder"));
    other.node_fact(foreign, 4);
    assert!(refusal(other).contains("neither a symbol nor a compound"));
}

#[test]
fn a_predicate_that_nothing_has_gets_a_warning() {
    let program = Program::compile("select $n where deff(_) at $n, cold at $n, call(_) at $n").unwrap();
    let warnings = program.warnings([&crate::fixture::graph("nodes: {a: [cold]}")]);
    let texts: Vec<_> = warnings.iter().map(ToString::to_string).collect();
    assert!(
        texts.len() == 2
            && texts[0].contains("did you mean `def`?")
            && texts[1].contains("takes 2 arguments")
    );
}
