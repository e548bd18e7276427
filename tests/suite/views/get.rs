//! The languages of views, with the papers' examples.

use super::{assert_is, check, read, uncal};
use crate::sandbox::Sandbox;
use allpaths::Branches::{Bag, List, Probability, Set};
use allpaths::{ErrorKind, GraphBuilder, Reader, Stage, View};

const CYCLIC: &str =
    "cycle(& := {a: {a: &end}, b: {a: &end}, c: &loop}) @ (&end := {d}, &loop := cycle({c: &}))";
const CONTRACT: &str = "rec(\\($l, $g). if $l = c then & else {$l: &})($db)";

#[test]
fn a2d_xc() {
    check(include_str!("../../../views/a2d_xc.uncal"), CYCLIC, "{d: {d: d}, b: {d: d}}", Set);
}

#[test]
fn mutual_recursion_erases_up_to_a_b_and_then_renames() {
    let view = "let sfun h({}) = {} | h({b: $g}) = {b: a2e($g)} | h({$l: $g}) = h($g)
                and sfun a2e({a: $g}) = {e: a2e($g)} | a2e({$l: $g}) = {$l: a2e($g)} in h($db)";
    check(view, CYCLIC, "{b: {e: d}}", Set);
}

#[test]
fn eliminating_the_edges_of_a_cycle_ends_with_nothing() {
    [Set, List, Bag, Probability]
        .into_iter()
        .for_each(|kind| check("rec(\\($l, $g). &)($db)", "cycle({a: {b: &}})", "{}", kind));
}

#[test]
fn customers_to_orders() {
    let order = |no, date, name| {
        format!(
            "order: {{no: {no}, date: \"{date}\", name: {name}, ship_to: {{kind: shipping, street: \"2 Quay Road\"}}}}"
        )
    };
    let orders =
        [order(1, "3 May", "Ines"), order(2, "8 May", "Ines"), order(3, "9 June", "Omar")].join(", ");
    for kind in [Set, List, Bag] {
        check(
            include_str!("../../../views/orders.unql"),
            include_str!("../../../views/shop.uncal"),
            &format!("{{{orders}}}"),
            kind,
        );
    }
}

#[test]
fn a_table_of_contents_is_in_order() {
    let contents = View::compile(include_str!("../../../views/contents.unql"))
        .unwrap()
        .get(&read("b.xml", include_str!("../../../views/book.xml")), List);
    let expected = "[contents: [title: Paths, section: [title: Graphs, section: [title: Cycles], section: [title: Bisimilarity]], section: [title: Automata]]]";
    assert_is(&contents.unwrap(), expected, List);
}

#[test]
fn classes_become_tables() {
    let tables = "{table: {name: Person, primary_key: id, column: {name: id, type: int}, column: {name: salary, type: money},
                           column: {name: part(home, town), type: text}, column: {name: key(task, code), type: text},
                           foreign_key: {column: key(task, code), table: Project}},
                   table: {name: Project, primary_key: code, column: {name: code, type: text}, column: {name: key(lead, id), type: int},
                           foreign_key: {column: key(lead, id), table: Person}}}";
    check(
        include_str!("../../../views/tables.apq"),
        include_str!("../../../views/classes.uncal"),
        tables,
        Set,
    );
}

#[test]
fn forms() {
    const INPUT: &str = "{a: {k: 1, v: x}, a: {k: 1, v: y}, b: {k: 2, v: z}}";
    for (view, expected) in [
        (
            "select {$k: {value: $v}} where {_: {k: {$k}, v: $v}} in $db group by $k",
            "{1: {value: x, value: y}, 2: {value: z}}",
        ),
        ("select {$k} where {_*.k: {$k}} in $db, $k > 1", "{2}"),
        ("select {$l} where {$l: $g} in $db, not {v: x} in $g, $l =~ /^[ab]$/", "{a, b}"),
        ("replace _.v -> $v by {was: $v} in delete a -> $g in $db", "{a, b: {k: 2, v: {was: z}}}"),
        (
            "extend _ -> $g with {big} in (delete _.v -> $v in $db) where {k: 2} in $g",
            "{a: {k: 1, v}, b: {k: 2, v, big}}",
        ),
        ("let $twice = \\$f. \\$x. $f($f($x)) in $twice(\\$g. {s: $g})({})", "{s: s}"),
        ("fold(\\$l. \\$r. if $l = k then {} else {$l: $r})($db)", "{a: {v: x}, a: {v: y}, b: {v: z}}"),
        ("project(2, fix(\\$p. ({odd: project(2, $p)}, {even: project(1, $p)})))", "cycle({even: {odd: &}})"),
        ("if isempty(select {y} where {c: _} in $db) then none else {}", "{none}"),
        (
            "let sfun f({_: $g}) = select {$k} where {$k} in $g in select f($db) where {b: $k} in $db",
            "{k, v}",
        ),
        ("view wrap: \\$g. {w: $g}. view main: wrap(wrap({})).", "{w: w}"),
    ] {
        check(view, INPUT, expected, Set);
    }
}

#[test]
fn each_kind_gives_its_own_meaning_to_an_epsilon_cycle() {
    const LOOP: &str = "cycle({c: &, x})";
    check(CONTRACT, LOOP, "{x}", Set);
    let weights = |kind| {
        View::compile(CONTRACT)
            .unwrap()
            .get(&uncal(LOOP, kind), kind)
            .map(|view| view.to_text(allpaths::Format::Dot).unwrap())
    };
    assert!(weights(Bag).unwrap().contains("weight=\"inf\""));
    let error = weights(List).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().contains("in each round: node 0 -> node 0"), "{error}");
    check(CONTRACT, "cycle(mix(0.5, {c: &}, mix(0.25, {x}, {y})))", "mix(0.25, {x}, {y})", Probability);
    check("select {hit} where {(a | _)*.b: _} in $db", "{a: b, a: b, b}", "{hit, hit, hit}", Bag);
    let lossy = Sandbox::new()
        .write("g.uncal", "mix(0.25, {c: cycle({c: &})}, {x})")
        .write("v.uncal", CONTRACT)
        .run("allpaths get v.uncal g.uncal");
    assert!(
        lossy.stderr.contains("a mass of 0.25 is lost") && lossy.stdout.contains("weight=\"0.75\""),
        "{lossy:?}"
    );
}

#[test]
fn conditions_use_the_path_engine_and_the_files_rules() {
    let view =
        "held($m, $n) :- all { _* . call(lock, [var($m)]) . [not call(unlock, [var($m)])]* : $n } in $entry.
                view leaks: select {$m: {$e}} where return($e) at $n, held($m, $n).";
    let (view, graph) =
        (View::compile(view).unwrap(), read("f.tac", include_str!("../../../flowgraphs/locks.tac")));
    for text in [Stage::Uncal, Stage::Funcal].map(|stage| view.emit(stage, Some(&graph)).unwrap()) {
        assert_is(&View::compile(&text).unwrap().get(&graph, Set).unwrap(), "{m: {const(1)}}", Set);
    }
    assert_is(&view.get(&graph, Set).unwrap(), "{m: {const(1)}}", Set);
}

#[test]
fn built_in_views() {
    let get = |view, name, text| View::open(view).unwrap().get(&read(name, text), Set).unwrap();
    let calls = "{call(f, []): {call(g, [var(x)]): &g, call(h, [])}} @ (&g := cycle({call(g, [var(x)]): &, call(h, [])}))";
    const LOOP: &str = "1: call f() \n 2: if x then goto 3 else goto 5 \n 3: x := x - 1 \n 4: call g(x); goto 2 \n 5: call h()";
    assert_is(&get("std:calls", "f.tac", LOOP), calls, Set);
    assert_is(&get("std:blocks", "f.tac", LOOP), "{1: {2: cycle({3: {2: &}, 5})}}", Set);
    assert_is(
        &get("std:blocks", "f.ll", include_str!("../../../flowgraphs/twice.ll")),
        "{entry: {set: done, done}}",
        Set,
    );
}

#[test]
fn marker_and_type_errors_have_a_place_and_a_cause() {
    for (view, column, cause) in [
        // The paper's aInB.
        ("fix(\\$x. {b: fold(\\$l. \\$r. {a: {$l: $r}})($x)})", 14, "could build an infinite graph"),
        ("cycle({b: rec(\\($l, $g). {a: {$l: &}})(&)})", 40, "still being made"),
        ("{a: &x}", 5, "nothing fills the output marker `&x`"),
        ("(&x := {a}) U {b}", 15, "input markers"),
        ("(&x := {}, &x := {})", 12, "stands twice"),
        ("let $f = \\$x. $x($x) in $f($f)", 15, "no finite type"),
        ("{$db: {}}", 2, "expected a label, found a graph"),
        ("let sfun f({a: $g}) = f($db) in f($db)", 25, "takes only the graph below"),
        ("select $h where {a: $g} in $db", 8, "nothing binds `$h`"),
    ] {
        let error = View::compile(view).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Syntax, "{error}");
        assert!(
            error.to_string().contains(cause) && error.diagnostics()[0].column() == Some(column),
            "{error}"
        );
    }
}

#[test]
fn errors_have_the_kind_of_their_cause() {
    use ErrorKind::{Input, Limit, Syntax};
    let get = |view: &str| View::compile(view)?.get(&uncal("{a: b}", Set), Set);
    let doubling = "let $d = \\$l. let $r = fold(\\$m. \\$_. {f($m, $m)})($l) in $r in ";
    for (view, kind) in [
        ("{a: ".into(), Syntax),
        ("view v: {}. view v: {}.".into(), Syntax),
        ("query q: select $n where node($n).".into(), Syntax),
        (format!("{}{{}}{}", "{a: ".repeat(300), "}".repeat(300)), Limit),
        (format!("select {{x}} where {{_* . a{}: _}} in $db", " . _".repeat(16)), Limit),
        (format!("{doubling}{}$db{}", "$d(".repeat(10), ")".repeat(10)), Limit),
        ("mix(0.5, {a}, {b})".into(), Input),
        ("select {[$l | $l]} where {$l: _} in $db".into(), Input),
    ] {
        let error = get(&view).unwrap_err();
        assert_eq!(error.kind(), kind, "{view}\n{error}");
    }
    assert_eq!(View::compile("{}").unwrap().named("other").unwrap_err().kind(), Input);
    // The same text is an input where it is read as a graph.
    for graph in ["{a: ", "{a: &x}", "$db"] {
        assert_eq!(Reader::new().read_str("g.uncal", graph).unwrap_err().kind(), Input, "{graph}");
    }
}

#[test]
fn depth_takes_no_stack() {
    let mut builder = GraphBuilder::new("chain");
    for at in 0..200_000 {
        let (from, to) = (builder.node(at), builder.node(at + 1));
        let edge = builder.edge(from, to);
        builder.label(edge, if at < 100_000 { "c" } else { "a" });
    }
    let (chain, view) =
        (builder.build().unwrap(), View::compile(&CONTRACT.replace("$db", CONTRACT)).unwrap());
    for kind in [Set, List] {
        let shown = view.get(&chain, kind).unwrap();
        assert_eq!(shown.minimized(kind).unwrap().edge_count(), 100_000);
    }
}

#[test]
fn equiv_shows_a_difference() {
    let sandbox = Sandbox::new();
    sandbox.write("a.uncal", "{x: {a, b, b}}").write("b.uncal", "{x: {b, a}}");
    assert_eq!(sandbox.output("allpaths equiv a.uncal b.uncal"), "bisimilar under set\n");
    for (kind, difference) in [
        ("list", "branch 1 is `a` in the first graph and `b` in the second"),
        ("bag", "`b` has the weight 2 in the first graph and 1"),
    ] {
        let ran = sandbox.run(&format!("allpaths equiv a.uncal b.uncal --branches {kind}"));
        assert!(ran.status == 1 && ran.stdout.contains(&format!("after x, {difference}")), "{ran:?}");
    }
}

#[test]
#[ignore = "needs GRoundTram's examples, in the directory that GROUNDTRAM_EXAMPLES names"]
fn public_data_of_groundtram_runs_unchanged() {
    let examples = std::path::Path::new(&std::env::var("GROUNDTRAM_EXAMPLES").unwrap()).join("c2o");
    let read = |name| Reader::new().read(examples.join(name)).unwrap().remove(0);
    for view in ["c2o_c.unql", "c2o_c.uncal"].map(|name| View::open(examples.join(name)).unwrap()) {
        for input in ["customers_c.uncal", "customers_c.dot"].map(read) {
            assert_eq!(
                view.get(&input, Set).unwrap().difference(&read("orders_c.uncal"), Set).unwrap(),
                None
            );
        }
    }
}
