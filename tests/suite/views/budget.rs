//! `get`, `put` and `equiv` under a budget.

use super::read;
use allpaths::Branches::Set;
use allpaths::{Budget, ErrorKind, Format, Graph, GraphBuilder, Reader, Result, View};

const COPY: &str = "rec(\\($l, $g). {$l: &})($db)";
/// Its size is the cube of the root's number of edges.
const CUBE: &str = "select {$a: {$b: $c}} where {$a: _, $b: _, $c: _} in $db";

/// A root with this many edges, each with a label of its own.
fn fan(edges: usize) -> Graph {
    let mut builder = GraphBuilder::new("fan");
    let root = builder.node("root");
    for number in 0..edges {
        let leaf = builder.node(number);
        let edge = builder.edge(root, leaf);
        builder.label(edge, format!("l{number}"));
    }
    builder.build().unwrap()
}

/// The view of `source` as DOT, read back with the edge `l0` renamed.
fn renamed(view: &View, source: &Graph) -> Graph {
    let text = view.get(source, Set).unwrap().to_text(Format::Dot).unwrap();
    read("v.dot", &text.replace("\"l0\"", "renamed"))
}

/// How each entry point fares under the budget. An accepted edit is `Ok`, and none is refused.
fn run_all(budget: &Budget, source: &Graph) -> Vec<Result<()>> {
    let view = View::compile(COPY).unwrap();
    let (edited, text) = (renamed(&view, source), source.to_text(Format::Dot).unwrap());
    budget.run(|| {
        vec![
            view.get(source, Set).map(drop),
            view.trace(source, Set).map(drop),
            view.put(source, &edited, Set).map(|outcome| drop(outcome.unwrap())),
            view.put_text(&Reader::new(), "fan.dot", &text, &edited, Set)
                .map(|outcome| drop(outcome.unwrap())),
            source.difference(&edited, Set).map(drop),
            source.minimized(Set).map(drop),
        ]
    })
}

#[test]
fn a_cancelled_budget_stops_everything() {
    let budget = Budget::new();
    budget.cancel();
    for result in run_all(&budget, &fan(3)) {
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn memory_is_bounded_and_given_back() {
    let budget = Budget::with_max_memory(100 << 10);
    for result in run_all(&budget, &fan(5_000)) {
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Limit);
    }
    run_all(&budget, &fan(20)).into_iter().for_each(Result::unwrap);
}

#[test]
fn a_view_that_outgrows_its_small_input_meets_the_budget() {
    let (view, source) = (View::compile(CUBE).unwrap(), fan(40));
    let error = Budget::with_max_memory(1 << 20).run(|| view.get(&source, Set)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn an_overdraft_in_a_trial_is_an_error_and_no_refusal() {
    // The view is small until some label is `renamed`.
    let view = format!("({COPY}) U select ({CUBE}) where {{renamed: _}} in $db");
    let (view, source) = (View::compile(&view).unwrap(), fan(40));
    let (edited, budget) = (renamed(&view, &source), Budget::with_max_memory(1 << 20));
    budget.run(|| view.get(&source, Set)).unwrap();
    assert_eq!(budget.run(|| view.put(&source, &edited, Set)).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn another_thread_can_cancel_a_run() {
    // A million million steps that make nothing, so only cancelling can end them.
    let view = "select {} where {$a: _, $b: _, $c: _, $d: _} in $db, $a = $d, $a != $d";
    let (view, source, budget) = (View::compile(view).unwrap(), fan(1_000), Budget::new());
    let result = std::thread::scope(|scope| {
        let run = scope.spawn(|| budget.run(|| view.get(&source, Set)));
        std::thread::sleep(std::time::Duration::from_millis(50));
        budget.cancel();
        run.join().unwrap()
    });
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
}
