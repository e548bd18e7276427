//! The readers of labelled graphs and documents.

use super::{assert_is, read};
use crate::sandbox::Sandbox;
use allpaths::Branches::{List, Probability, Set};
use allpaths::{ErrorKind, Format, Reader, View};

#[test]
fn the_grammar_of_dot() {
    for (text, expected) in [
        ("digraph { a:p:ne -> b:s -> c [color=red; label=x] }", "{x: x}"),
        ("# 1 \"made.c\"\n/* c */ STRICT DiGraph g { a -> b [label=x] a -> b [label=y] // d\n }", "{y}"),
        ("digraph { edge [label=d] a -> {b; subgraph s {edge [label=e] c -> f}} b -> g }", "{d: d, d: e, d}"),
        ("graph { a -- b [label=x] }", "cycle({x: &})"),
        (
            "digraph { a -> b [label=\"f(\\\"a b\\\", \" + \"[1])\"]; a -> c [label=<<b>x</b> &lt; y>] }",
            "{f(\"a b\", [1]), \"x < y\"}",
        ),
        (
            "digraph { a -> b [label=\"lo\\\nng\"][label=\"\\T to \\H\"]; a -> -.5 [label=007] }",
            "{\"a to b\", \"007\"}",
        ),
        ("digraph { entry=b; a -> b [label=x]; b -> é [label=y] }", "{y}"),
        ("digraph { a -> b; b [label=\"lock(m)\"]; a -> c; c [label=\"\\N\"] }", "{lock(m), \"\"}"),
        (
            "digraph { a; r [label=\"{&}\\n\\N\"]; r -> a, b [label=x, key=1]; r -> a [label=y, key=1] }",
            "{x, y}",
        ),
    ] {
        assert_is(&read("g.DOT", text), expected, Set);
        assert_is(&read("unnamed", text), expected, Set);
    }
    assert_is(
        &read("g.gv", "digraph { a -> b [label=x, order=2]; a -> b [label=y]; a -> c [label=z, order=1] }"),
        "[z, x, y]",
        List,
    );
    assert_is(
        &read("g.gv", "digraph { a -> b [label=x, weight=3]; a -> b [label=y] }"),
        "mix(0.75, x, y)",
        Probability,
    );
}

#[test]
fn aldebaran_headers_vary() {
    for text in [
        "des(1,2,3)\n(1,\"f(a, b)\",0)\n(0,\"s !1\",2)",
        "\n des ( 1 , 2 , 3 )  \r\n\r\n( 1 , f(a, b) , 0 ) \r\n(0, s !1, 2)\r\n",
    ] {
        assert_is(&read("g.aut", text), "{f(a, b): \"s !1\"}", Set);
    }
}

#[test]
fn documents_are_trees() {
    const TREE: &str = "[a: [item: 1500, item: \"2\", item: [b: null]], c: true, d]";
    assert_is(&read("d.json", r#"{"a": [1.5e3, "2", {"b": null}], "c": true, "d": {}}"#), TREE, List);
    assert_is(&read("d.yaml", "a:\n  - 1500\n  - '2'\n  - b:\nc: true\nd: []"), TREE, List);
    let xml = "<?xml version=\"1.0\"?><!DOCTYPE a [<!ENTITY e \"é\">]>\n<a k='1 &amp; 2'> x &e; <b/><![CDATA[<y>]]><!-- c --><c>7</c></a>";
    assert_is(&read("d.xml", xml), "[a: [\"@k\": \"1 & 2\", \"x é\", b, \"<y>\", c: 7]]", List);
}

#[test]
fn links_are_followed_on_request() {
    let linked = |name, text| Reader::new().links().read_str(name, text).unwrap().remove(0);
    assert_is(
        &linked("d.json", r#"{"id": "r", "next": {"idref": "r"}, "idref": ["r"]}"#),
        "cycle([id: r, next: [idref: &], idref: [item: &]])",
        List,
    );
    let xml = linked("d.xml", "<a id='r'><b idref='r'/></a>");
    assert_is(&xml, "[a: cycle([\"@id\": r, b: [\"@idref\": &]])]", List);
    assert_eq!(xml.to_text(Format::Xml).unwrap(), "<a id=\"r\">\n  <b idref=\"r\"/>\n</a>\n");
}

#[test]
fn branch_weights_of_llvm_are_edge_weights() {
    let ir = "define void @f(i1 %c) {\nentry:\n br i1 %c, label %hot, label %cold, !prof !0\nhot:\n ret void\ncold:\n ret void\n}
              \n!0 = !{!\"branch_weights\", !\"expected\", i32 3, i32 1}";
    assert_is(
        &View::open("std:blocks").unwrap().get(&read("f.ll", ir), Probability).unwrap(),
        "{entry: mix(0.75, hot, cold)}",
        Probability,
    );
}

#[test]
fn queries_run_on_every_format() {
    let sandbox = Sandbox::new();
    sandbox
        .write("g.dot", "digraph { 0 -> 1 [label=a]; 1 -> 2 [label=x] }")
        .write("g.aut", "des (0,2,3)\n(0,a,1)\n(1,x,2)");
    sandbox
        .write("g.uncal", "{a: x}")
        .write("g.json", r#"{"a": "x"}"#)
        .write("g.yaml", "a: x")
        .write("g.xml", "<a>x</a>");
    let rows = sandbox.output("allpaths query -e 'select $l where {a . $l: _} in $entry' g.* --format tsv");
    assert_eq!(rows.lines().filter(|row| row.ends_with("\tg\tx")).count(), 6, "{rows}");
}

#[test]
fn a_malformed_file_is_refused_at_its_place() {
    let sandbox = Sandbox::new();
    for (name, text, message) in [
        ("g.dot", "digraph {\n a -- b }", "`->` edges"),
        ("g.dot", "digraph {\n a -> \"b }", "never ends"),
        ("g.dot", "digraph {\n a -> b", "the end of the text"),
        ("g.aut", "\ndes (0, 2, 2)\n(0, a, 1)", "cut short"),
        ("g.aut", "des (0, 1, 2)\n(0, a, 2)", "only 2 states"),
        ("g.xml", "<a>\n<b></a>", "not XML"),
        ("g.xml", "<!DOCTYPE a [<!ENTITY e SYSTEM \"g.aut\">]>\n<a>&e;</a>", "never read"),
        ("g.json", "{\"a\":\n{\"idref\": 1}}", "nothing has the id `1`"),
        ("g.uncal", "{a:\n&x}", "nothing fills"),
    ] {
        sandbox
            .write(name, text)
            .fails(&format!("allpaths show --links {name}"), &[&format!("{name}:2:"), message]);
    }
}

#[test]
fn malformed_text_and_passed_limits_are_told_apart() {
    let entities =
        format!("<!DOCTYPE a [<!ENTITY e \"{}\">]><a k=\"{}\"/>", "x".repeat(1 << 20), "&e;".repeat(101));
    let nodes = |prefix| (0..4000).map(|node| format!("{prefix}{node} ")).collect::<String>();
    for (name, text, kind) in [
        ("g.dot", "digraph { a -> }".into(), ErrorKind::Input),
        ("g.dot", format!("digraph {{ {{{}}} -> {{{}}} }}", nodes("a"), nodes("b")), ErrorKind::Limit),
        ("g.xml", "<a>".into(), ErrorKind::Input),
        ("g.xml", entities, ErrorKind::Limit),
    ] {
        assert_eq!(Reader::new().read_str(name, &text).unwrap_err().kind(), kind, "{name}");
    }
    let written = |graph, format| read("g.uncal", graph).to_text(format).unwrap_err().kind();
    assert_eq!(written("cycle({a: &})", Format::JsonDocument), ErrorKind::Input);
    assert_eq!(written("{a, b}", Format::Xml), ErrorKind::Input);
}
