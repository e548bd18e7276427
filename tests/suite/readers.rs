//! Three-address text, flow graph files and fact directories.

use crate::fixture::check;
use crate::sandbox::Sandbox;
use allpaths::{Budget, ErrorKind, Reader};

const EDGES: &str = "select $a, $b where edge($a, $b)";
const EXITS: &str = "select $n where some { () : $exit } in $n";

#[test]
fn three_address_text_gets_an_entry_and_an_exit() {
    let text = "x := 1 // one\nif x then goto end\ngoto end\nend: call f(x)";
    let edges =
        ["end | exit", "entry | line1", "line1 | line2", "line2 | end", "line2 | line3", "line3 | end"];
    check(text, EDGES, &edges);
    check(text, EXITS, &["exit"]);
    check(
        text,
        "select $n, $t where some { _* . assume(var(x), $t) : $n } in $entry",
        &["end | true", "line3 | false"],
    );
}

#[test]
fn operators_have_the_usual_precedence() {
    let expected = r#""or"(lt(add(var(a), mul(var(b), neg(var(c)))), const(-1)), "not"(var(d)))"#;
    check("x := a + b * -c < -1 || !d", "select $e where assign(x, $e) at _", &[expected]);
}

#[test]
fn yaml_names_stay_as_typed() {
    check(
        r#"edges: [[no, on], [on, 007], [007, 4], ["4", null]]"#,
        EDGES,
        &["4 | null", r#""007" | 4"#, "no | on", r#"on | "007""#],
    );
}

#[test]
fn yaml_facts_are_joined_at_their_commas() {
    let graph = "nodes:\n  a: [holds(t1, f(m, 2)), cold]\n  b: {stmt: call f(x, y), facts: [p(1, 2)]}";
    check(graph, "select $t, $m where (holds($t, $m), cold) at a", &["t1 | f(m, 2)"]);
    check(graph, "select $v where (use($v), p(1, 2)) at b", &["x", "y"]);
}

#[test]
fn json_takes_its_escapes() {
    let graph = r#"{"edges": [["\ud83d\ude00", "a\/b", "go(1, 2)"]],	"exits": []}"#;
    check(graph, EDGES, &[r#""😀" | "a/b""#]);
    check(graph, EXITS, &[]);
}

#[test]
fn fact_directories_join_through_here() {
    let sandbox = Sandbox::new();
    sandbox
        .write("f/cfg_edge.facts", "\"a\"\t\"b\"\r\n\"b\"\t\"c\"\r\n")
        .write("f/mark.facts", "c\t007\nb\t-7\n");
    sandbox.write("f/unused.facts", "ragged\nrows\there\n");
    let query =
        "allpaths query -e 'select $v where { _* . [here($_n), mark($_n, $v)] } in $entry' f --format jsonl";
    let row = |value| {
        format!("{{\"query\":\"query\",\"file\":\"f\",\"graph\":\"f\",\"bindings\":{{\"v\":{value}}}}}\n")
    };
    assert_eq!(sandbox.output(query), row("-7") + &row("\"007\""));
    sandbox.fails("allpaths show f", &["unused.facts:2", "expected 1 cells"]);
}

#[test]
fn shown_yaml_reads_back_as_the_same_graph() {
    let sandbox = Sandbox::new();
    for input in ["figure4.tac", "door.yaml", "twice.ll", "facts"] {
        sandbox.output(&format!("allpaths show flowgraphs/{input} -o once.yaml"));
        assert_eq!(sandbox.output("allpaths show once.yaml --format yaml"), sandbox.read("once.yaml"));
        let steps = |file: &str| {
            let query = "select $a, $l, $b where { $l : $b } in $a or edge($a, $b), $l = none";
            sandbox.output(&format!("allpaths query -e '{query}' {file}"))
        };
        assert_eq!(steps("once.yaml"), steps(&format!("flowgraphs/{input}")));
    }
}

#[test]
fn errors_of_reading_have_their_kinds() {
    let kind = |name: &str, text: &str| Reader::new().read_str(name, text).unwrap_err().kind();
    for (name, text) in [
        ("f.tac", "x := ("),
        ("f.yaml", "edges: [[a, b, \"f(\"]]"),
        ("f.bril", "@f { jmp .nowhere; }"),
        ("f.aut", "des (0, 1, 1)"),
        ("f.ll", "define void @f() {\n  br label %nowhere\n}"),
    ] {
        assert_eq!(kind(name, text), ErrorKind::Input, "{name}");
    }
    assert_eq!(kind("f.tac", &format!("x := {}1", "(".repeat(300))), ErrorKind::Limit);
    assert_eq!(kind("f.aut", "des (0, 0, 2000000)"), ErrorKind::Limit);
    let doubling = (0..24).map(|level| format!("- &a{} [*a{level}, *a{level}]\n", level + 1));
    assert_eq!(
        kind("f.yaml", &format!("nodes:\n- &a0 x\n{}", doubling.collect::<String>())),
        ErrorKind::Limit
    );
    assert_eq!(Reader::new().read(Sandbox::new().path("missing.tac")).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn reading_stops_when_it_is_cancelled() {
    let (sandbox, budget) = (Sandbox::new(), Budget::new());
    budget.cancel();
    for input in ["figure4.tac", "door.yaml", "twice.ll", "facts"] {
        let read = || Reader::new().read(sandbox.path(&format!("flowgraphs/{input}")));
        assert!(read().is_ok());
        assert_eq!(budget.run(read).unwrap_err().kind(), ErrorKind::Cancelled, "{input}");
    }
}
