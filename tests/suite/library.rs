//! Graphs that a tool builds itself.

use allpaths::{ErrorKind, Graph, GraphBuilder, Program, Term};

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
    let refusal = |builder: GraphBuilder| {
        let error = builder.build().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        error.to_string()
    };
    assert!(refusal(GraphBuilder::new("g")).contains("no nodes"));
    let (mut builder, mut other) = (GraphBuilder::new("g"), GraphBuilder::new("h"));
    let (native, _, foreign) = (builder.node("a"), other.node("a"), other.node("b"));
    builder.edge(native, foreign);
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

#[test]
fn a_graph_reads_back_as_it_was_built() {
    let mut builder = GraphBuilder::new("g");
    let [a, b, c] = ["a", "b", "c"].map(|name| builder.node(name));
    let edges = [(b, a), (b, c), (a, a)].map(|(source, target)| builder.edge(source, target));
    let store = Term::compound("def", ["x"]);
    builder.entry(b);
    builder.statement(a, store.clone());
    builder.node_fact(a, "cold");
    builder.node_fact(a, "cold");
    builder.label(edges[0], 7);
    builder.edge_fact(edges[1], "likely");
    builder.graph_fact("leaf");
    let graph = builder.build().unwrap();

    assert_eq!(graph.nodes().collect::<Vec<_>>(), [a, b, c]);
    assert_eq!(graph.edges().collect::<Vec<_>>(), [(edges[0], b, a), (edges[1], b, c), (edges[2], a, a)]);
    assert_eq!(graph.edges_from(b), [(edges[0], a), (edges[1], c)]);
    assert_eq!((graph.entry(), graph.exits()), (b, &[c][..]));
    assert_eq!((graph.node("c"), graph.node("d"), graph.node_name(a)), (Some(c), None, Some("a".into())));
    assert_eq!(graph.node_facts(a), ["cold".into(), store.clone()]);
    assert_eq!((graph.statement(a), graph.statement(b)), (Some(store), None));
    assert_eq!((graph.label(edges[0]), graph.label(edges[1])), (Some(7.into()), None));
    assert_eq!(graph.edge_facts(edges[1]), ["likely".into()]);
    assert_eq!(graph.graph_facts(), ["leaf".into()]);

    let larger = chain(9, false);
    let (edge, _, node) = larger.edges().last().unwrap();
    assert_eq!((graph.node_name(node), graph.statement(node), graph.label(edge)), (None, None, None));
    assert!(graph.node_facts(node).is_empty() && graph.edge_facts(edge).is_empty());
    assert!(graph.edges_from(node).is_empty());
}

#[test]
fn rows_give_their_nodes() {
    let graph = chain(4, false);
    let program = Program::compile("select $n, $t where (def($v) or use($v)) at $n, $t = built($v)").unwrap();
    let answers = program.query("query").unwrap().run(&graph).unwrap();
    let mut nodes = Vec::new();
    for row in &answers {
        assert_eq!((row.node("t"), row.node("unselected")), (None, None));
        nodes.push(row.node("$n"));
    }
    assert_eq!(nodes, [graph.node(1), graph.node(3)]);
    assert!(nodes[0].is_some() && answers.iter().len() == 2);
}
