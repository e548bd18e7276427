//! `put`, with the papers' examples, and on each format that it writes.

use super::{assert_is, read, uncal};
use crate::sandbox::Sandbox;
use allpaths::Branches::{List, Set};
use allpaths::{Branches, Format, Graph, Reader, View};

const A2B: &str = "rec(\\($l, $g). if $l = a then {b: &} else {$l: &})($db)";
const A2D_XC: &str = include_str!("../../../views/a2d_xc.uncal");
const ORDERS: &str = include_str!("../../../views/orders.unql");
const SHOP: &str = include_str!("../../../views/shop.uncal");

/// Edits a view as DOT. `old => new` renames the first edge with a label, `old =>` deletes it, and
/// `old + text` puts lines before it, where FROM and TO are its ends.
fn edited(view: &Graph, edits: &[&str]) -> Graph {
    let mut lines: Vec<_> = view.to_text(Format::Dot).unwrap().lines().map(String::from).collect();
    for edit in edits {
        let (label, rest) = edit.split_once(" =>").or(edit.split_once(" + ")).unwrap();
        let label = format!("[label=\"{label}\"");
        let line = lines.iter_mut().find(|line| line.contains(&label)).expect(edit);
        let ends: Vec<_> = line.split_whitespace().collect();
        let order =
            line.split_once(", order").map_or(String::new(), |(_, order)| format!(" edge [order{order}"));
        *line = match rest.trim() {
            text if !edit.contains(" =>") => {
                format!("{{{order} {} }}\n{line}", text.replace("FROM", ends[0]).replace("TO", ends[2]))
            }
            "" => String::new(),
            new => line.replace(&label, &format!("[label=\"{new}\"")),
        };
        lines = lines.join("\n").lines().map(String::from).collect();
    }
    read("v.dot", &lines.join("\n"))
}

fn put(view: &str, source: &str, edits: &[&str], kind: Branches) -> Result<Graph, String> {
    let (view, source) = (View::compile(view).unwrap(), uncal(source, kind));
    view.put(&source, &edited(&view.get(&source, kind).unwrap(), edits), kind)
        .unwrap()
        .map_err(|refusal| refusal.to_string())
}

#[track_caller]
fn accepts(view: &str, source: &str, edits: &[&str], expected: &str, kind: Branches) {
    assert_is(&put(view, source, edits, kind).unwrap(), expected, kind);
}

#[track_caller]
fn refuses(view: &str, source: &str, edits: &[&str], parts: &[&str]) {
    let refusal = put(view, source, edits, Set).unwrap_err();
    assert!(parts.iter().all(|part| refusal.contains(part)), "{refusal}");
}

fn put_text(view: &str, name: &str, text: &str, edits: &[&str]) -> Result<String, String> {
    let (view, reader) = (
        if view.starts_with("std:") { View::open(view) } else { View::compile(view) }.unwrap(),
        Reader::new().links(),
    );
    let source = reader.read_str(name, text).unwrap().remove(0);
    let edited = edited(&view.get(&source, source.branches()).unwrap(), edits);
    view.put_text(&reader, name, text, &edited, source.branches())
        .unwrap()
        .map_err(|refusal| refusal.to_string())
}

#[test]
fn a2b() {
    accepts(A2B, "{a: c, d}", &["c => x", "d =>"], "{a: x}", Set);
    accepts(A2B, "{a: c, d}", &["b =>"], "{d}", Set);
    refuses(A2B, "{a: c, d}", &["b => x"], &["rename `b` to `x`", "a constant of the view, at <view>:1:32"]);
    refuses(
        A2B,
        "{a: c, d}",
        &["c => a"],
        &["to `a`", "changes the outcome of the condition `$l = a` at <view>:1:19"],
    );
}

#[test]
fn extraction_at_a_path() {
    const VIEW: &str = "select $g where {a.b: $g} in $db";
    accepts(
        VIEW,
        "{a: {b: {x, y}, c}, d}",
        &["x => z", "y + FROM -> n [label=w]; n -> m [label=v]", "y =>"],
        "{a: {b: {z, w: v}, c}, d}",
        Set,
    );
}

#[test]
fn copies_are_edited_together() {
    const TWICE: &str = "select {one: {$l}, two: {$l}} where {$l} in $db";
    accepts(TWICE, "{x}", &["x => y"], "{y}", Set);
    refuses(
        TWICE,
        "{x}",
        &["x => y", "x => z"],
        &["two copies of the source edge 0 -> 1 are edited differently"],
    );
    refuses("{fixed: $db}", "{x}", &["fixed =>"], &["delete `fixed`", "a constant of the view"]);
    refuses(
        "select {$l, extra} where {$l} in $db",
        "{x}",
        &["x =>"],
        &["delete `x`", "would also lose `extra`"],
    );
    accepts(
        "select {held($m)} where {lock($m, _)} in $db",
        "{lock(m, 1)}",
        &["held(m) => held(k)"],
        "{lock(k, 1)}",
        Set,
    );
}

#[test]
fn a_deletion_does_not_swallow_an_edit_below_its_copy() {
    let (view, source) = ("let sfun f({$l: $g}) = {$l: {}} in {left: f($db), right: $db}", "{a: {b}}");
    refuses(view, source, &["a =>", "b => c"], &["`c`", "another edit takes away"]);
}

#[test]
fn like_branches_of_a_list_are_told_apart_by_their_places() {
    let source = |labels: [&str; 2]| format!("&n @ cycle(&n := [{}: &n, {}: &n])", labels[0], labels[1]);
    accepts("{a: ($db U $db)}", &source(["x", "x"]), &["x => z"], &source(["z", "x"]), List);
}

#[test]
fn a_branch_that_shows_by_two_ways_loses_just_one() {
    let skips = "let sfun f({a: $g}) = {b: $g} | f({$l: $g}) = f($g) in f($db)";
    let shared = |last| format!("&r @ cycle((&r := [x: &n, a: {{p}}{last}], &n := [a: {{}}]))");
    let (view, source) = (View::compile(skips).unwrap(), uncal(&shared(", y: &n"), List));
    let mut lines: Vec<_> =
        view.get(&source, List).unwrap().to_text(Format::Dot).unwrap().lines().map(String::from).collect();
    lines.retain(|line| !line.contains("order=3"));
    let new = view.put(&source, &read("v.dot", &lines.join("\n")), List).unwrap().unwrap();
    assert_is(&new, &shared(""), List);
}

#[test]
fn insertion_through_a2d_xc() {
    accepts(
        A2D_XC,
        "{a: x, c: y}",
        &["x + FROM -> n [label=b]; n -> m [label=e]"],
        "{a: {x, b: e}, c: y}",
        Set,
    );
    accepts(
        A2D_XC,
        "[a, c: [x, y], z]",
        &["y + FROM -> n [label=b]", "z + FROM -> m [label=e]"],
        "[a, c: [x, b, y, e], z]",
        List,
    );
    accepts(
        A2D_XC,
        "{a: x}",
        &["x + FROM -> n [label=b]; n -> n [label=e]"],
        "{a: {x, b: cycle({e: &})}}",
        Set,
    );
    refuses(A2D_XC, "{a: x}", &["x + FROM -> n [label=c]"], &["insert `c`", "no addition to the source"]);
    let long: String = (0..600).map(|at| format!("n{at} -> n{} [label=b];", at + 1)).collect();
    refuses(
        A2D_XC,
        "{a: x}",
        &[&format!("x + FROM -> n0 [label=b]; {long}")],
        &["insert `b`", "gave up at its bound"],
    );
}

#[test]
fn orders_are_renamed_deleted_and_inserted_through_joins() {
    for kind in [Set, List] {
        accepts(ORDERS, SHOP, &["8 May => 9 May"], &SHOP.replace("8 May", "9 May"), kind);
        accepts(ORDERS, SHOP, &["order =>"], &SHOP.replace("order: &first, ", ""), kind);
        let view = View::compile(ORDERS).unwrap().get(&uncal(SHOP, kind), kind).unwrap().steps();
        let name = &view.iter().find(|step| step[1] == "Ines".into()).unwrap()[0];
        let order = format!("order + FROM -> o [label=order]; o -> n [label=no]; n -> n2 [label=4]; o -> d [label=date]; d -> d2 [label=today];
                             o -> {name} [label=name]; o -> harbour [label=ship_to]");
        let expected =
            SHOP.replace("order: &first", "order: {no: 4, date: today, order_of: &ines}, order: &first");
        accepts(ORDERS, SHOP, &[&order], &expected, kind);
    }
}

#[test]
fn a_source_keeps_all_that_is_not_edited() {
    const EDITS: [&str; 3] = ["x => new", "gone =>", "b + FROM -> n [label=k]; n -> m [label=7]"];
    for (name, before, after) in [
        (
            "d.json",
            "{\n  \"a\": \"x\",\n  \"gone\": [1e0],\n  \"b\": 1.50\n}",
            "{\n  \"a\": \"new\",\n  \"k\": 7,\n  \"b\": 1.50\n}",
        ),
        (
            "d.yaml",
            "# c\r\na: x  # d\r\ngone:\r\n  - 1\r\nz: ~\r\nb: 'y'\r\n",
            "# c\r\na: new  # d\r\nz: ~\r\nk: 7\r\nb: 'y'\r\n",
        ),
        (
            "d.xml",
            "<r a='x'>\n  <gone>1</gone>\n  <!-- c -->\n  <b/>\n</r>",
            "<r a='new'>\n  <k>7</k>\n  <!-- c -->\n  <b/>\n</r>",
        ),
        (
            "g.aut",
            "des (0,3,2)\n(0,x,1)\n(0,gone,1)\n(0,b,1)\n",
            "des (0,4,4)\n(0,\"new\",1)\n(0,b,1)\n(0, \"k\", 2)\n(2, \"7\", 3)\n",
        ),
        (
            "g.dot",
            "digraph {\n r -> s [label=x, color=red] // c\n r -> t [label=gone];\n r -> u [label=b]\n}",
            "digraph {\n r -> s [label=\"new\", color=red] // c\n r -> u [label=b]\n \"r\" -> \"new1\" [label=\"k\"];\n \"new1\" -> \"new2\" [label=\"7\"];\n}",
        ),
        (
            "g.yaml",
            "edges: # c\n  - [r, s, x]\n  - [r, u, b]\n  - [u, s, gone]\n",
            "edges: # c\n  - [r, s, new]\n  - [r, u, b]\n  - [r, new1, k]\n  - [new1, new2, 7]\n",
        ),
    ] {
        assert_eq!(
            put_text(A2D_XC.replace("= a", "= q").as_str(), name, before, &EDITS).as_deref(),
            Ok(after)
        );
    }
    assert_eq!(
        put_text(ORDERS, "s.uncal", SHOP, &["8 May => 9 May"]).unwrap(),
        SHOP.replace("8 May", "9 May")
    );
    assert_is(
        &read("s.uncal", &put_text("$db", "s.uncal", "{a, f(b)}", &["f(b) => c"]).unwrap()),
        "{a, c}",
        Set,
    );
    assert_eq!(
        put_text("$db", "d.yaml", "a:\n  - 1\nb:\n", &["item =>", "null => 2"]).unwrap(),
        "a: []\nb: 2\n"
    );
    assert_eq!(
        put_text("$db", "d.xml", "<a><b/></a>", &["b + TO -> n [label=t]", "a => c"]).unwrap(),
        "<c><b>t</b></c>"
    );
    assert!(
        put_text("$db", "d.xml", "<a>t</a>", &["a => no name"])
            .unwrap_err()
            .contains("XML cannot hold the label `no name`")
    );
    assert!(
        put_text("$db", "d.json", r#"{"a": 1, "b": 2}"#, &["a => b"])
            .unwrap_err()
            .contains("the key `b` twice")
    );
}

#[test]
fn a_step_of_a_program_is_a_statement() {
    const TAC: &str = "r := call open(p)  // first\nx := 1\ncall log(x)\ncall close(r)\n";
    let edits = ["call(open, [var(p)]) => call(create, [var(p)])", "call(log, [var(x)]) =>"];
    assert_eq!(
        put_text("std:calls", "f.tac", TAC, &edits).unwrap(),
        "r := call create(p)  // first\nx := 1\ncall close(r)\n"
    );
    let edits = ["call(log, [var(x)]) + TO -> n [label=\"call(sync, [])\"]"];
    assert_eq!(
        put_text("std:calls", "f.tac", TAC, &edits).unwrap(),
        TAC.replace("call close", "call sync()\ncall close")
    );
    const BRIL: &str = "@main {\n  a: int = const 1; # one\n  print a;\n}\n";
    assert_eq!(
        put_text("$db", "f.bril", BRIL, &["assign(a, const(1)) => assign(a, const(2))"]).unwrap(),
        BRIL.replace('1', "2")
    );
    assert!(
        put_text("$db", "f.bril", BRIL, &["assign(a, const(1)) => 4"])
            .unwrap_err()
            .contains("rename the statement at 1")
    );
}

#[test]
fn a_refusal_writes_nothing_and_a_stranger_is_recognised() {
    let sandbox = Sandbox::new();
    sandbox
        .write("s.json", r#"{"a": "x"}"#)
        .write("t.json", r#"{"a": "y"}"#)
        .write("v.uncal", A2B)
        .write("w.uncal", A2D_XC);
    sandbox.output("allpaths get v.uncal s.json -o v.dot && sed 's/\"b\"/c/' v.dot > bad.dot && allpaths get v.uncal s.json --minimize -o small.dot");
    for (arguments, cause) in [
        ("v.uncal s.json bad.dot", "constant"),
        ("v.uncal t.json v.dot", "another source"),
        ("w.uncal s.json v.dot", "another view"),
        ("v.uncal s.json small.dot", "minimized"),
    ] {
        let ran = sandbox.run(&format!("allpaths put {arguments} -o out.json"));
        assert!(
            ran.status == 1 && ran.stderr.contains(cause) && !sandbox.path("out.json").exists(),
            "{ran:?}"
        );
    }
    sandbox.output("allpaths get v.uncal s.json --format yaml | sed 's/, x]/, z]/' | allpaths put v.uncal s.json - --in-place");
    assert_eq!(sandbox.read("s.json"), r#"{"a": "z"}"#);
    sandbox.fails("allpaths put std:calls flowgraphs/twice.ll v.dot", &["no writer"]);
}

#[test]
#[ignore = "needs Graphviz"]
fn names_and_order_survive_graphviz() {
    let sandbox = Sandbox::new();
    for format in ["canon", "dot"] {
        let trip = format!(
            "allpaths get views/contents.unql views/book.xml --trace | dot -T{format} | sed s/Cycles/Loops/"
        );
        let new = sandbox.output(&format!("{trip} | allpaths put views/contents.unql views/book.xml -"));
        assert_eq!(new, sandbox.read("views/book.xml").replace("Cycles", "Loops"));
    }
}
