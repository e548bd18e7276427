//! Past a limit the refusal is short, within 2 GB. A run that is stopped leaves no file.

use crate::sandbox::Sandbox;

const CAPPED: &str = "ulimit -v 2000000; MALLOC_ARENA_MAX=2 allpaths -j2";

#[test]
fn huge_nesting_and_sums_end_in_few_words() {
    let (sandbox, many) = (Sandbox::new(), |part: &str| part.repeat(200_000));
    let nested = |open: &str, inner: &str, close: &str| many(open) + inner + &many(close);
    let texts = [
        ("q.apq", format!("select $x where {}", nested("(", "p($x)", ")"))),
        ("q.apq", format!("select $x where {{ {} : $x }} in $db", nested("(", "a", ")"))),
        ("q.apq", format!("select $x where {{ a{} : $x }} in $db", many(" | a"))),
        ("q.apq", format!("select $x where {}p($x)", many("not "))),
        ("q.apq", format!("p({}).", nested("f(", "a", ")"))),
        ("v.unql", nested("{a: ", "{}", "}")),
        ("v.unql", format!("{{}}{}", many(" @ {}"))),
        ("v.unql", format!("select {{}} where {{a{}: _}} in $db", many(".a"))),
        ("v.unql", format!("select {{}} where {{a: _}} in $db{}", many(", {a: _} in $db"))),
        ("f.tac", format!("x := {}", nested("(", "1", ")"))),
        ("f.tac", format!("x := 1{}", many(" + 1"))),
        ("f.yaml", format!("edges: {}", many("["))),
        ("f.yaml", many("- ") + "x"),
        (
            "f.yaml",
            (1..40).fold("k0: &a0 [x, x]\n".into(), |all: String, at| {
                all + &format!("k{at}: &a{at} [*a{0}, *a{0}]\n", at - 1)
            }),
        ),
        ("f.json", nested("[", "", "]")),
        ("f.dot", format!("digraph {}", nested("{", "a", "}"))),
        ("f.aut", "des (0, 0, 4000000000)".into()),
        ("f.uncal", nested("(", "{}", ")")),
        ("f.bril", format!("@f(x: {}) {{}}", nested("ptr<", "int", ">"))),
    ];
    for (name, text) in texts {
        let command = match name {
            "q.apq" => "query q.apq flowgraphs/locks.tac".into(),
            "v.unql" => "get v.unql flowgraphs/locks.tac".into(),
            _ => format!("show {name}"),
        };
        let ran = sandbox.write(name, &text).run(&format!("{CAPPED} {command}"));
        assert!(
            ran.status == 2 && ran.stderr.contains(name) && ran.stderr.len() < 3000,
            "{:.60}: {} {:.2000}",
            text,
            ran.status,
            ran.stderr
        );
    }
}

#[test]
fn what_is_only_long_is_read() {
    let (sandbox, many) = (Sandbox::new(), |part: &str| part.repeat(200_000));
    for (name, text) in [
        ("f.xml", many("<a>") + &many("</a>")),
        ("f.uncal", format!("{{a}}{}", many(" U {a}"))),
        ("f.dot", format!("digraph {{ a{} }}", many(" -> a"))),
        ("f.dot", format!("digraph {{ a -> b [label=\"{}a{}\"] }}", many("f("), many(")"))),
        (
            "f.ll",
            format!(
                "define void @f() {{\n call void @g({}i8{} zeroinitializer)\n ret void\n}}",
                many("[1 x "),
                many("]")
            ),
        ),
        (
            "f.yaml",
            (0..1_000_000)
                .fold("edges:\n".into(), |all: String, at| all + &format!("- [{at}, {}]\n", at + 1)),
        ),
    ] {
        let rows =
            sandbox.write(name, text).output(&format!("{CAPPED} query -e 'select $x where $x = 1' {name}"));
        assert_eq!(rows, "x\n1\n");
    }
}

#[test]
fn a_stopped_run_leaves_no_file() {
    let sandbox = Sandbox::new();
    // The input is a pipe that never ends.
    let start = "mkdir out; mkfifo in.tac; exec 3<>in.tac; allpaths show in.tac -o out/g.yaml";
    sandbox.fails(&format!("{start} --timeout 0.2"), &["timed out"]);
    let ran = sandbox.run(&format!("rm -r in.tac; rmdir out || exit; {start} & until [ -n \"$(ls -A out)\" ]; do sleep 0.05; done; kill $!; wait $!"));
    assert_eq!((ran.status, sandbox.path("out").read_dir().unwrap().count()), (130, 0), "{ran:?}");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = Sandbox::new();
    sandbox.write("f.tac", "x := 1\n".repeat(20_000));
    for command in ["show", "query std:deadstore", "get -e '$db'"] {
        assert_eq!(sandbox.output(&format!("allpaths {command} f.tac | head -1")).lines().count(), 1);
    }
}

#[test]
fn max_memory_bounds_the_tables_of_all_threads() {
    let sandbox = Sandbox::new();
    sandbox.write("in/a.tac", "x := 1\n".repeat(700)).write("in/b.tac", "x := 1\n".repeat(700));
    // With its entry and exit, each input has 702 nodes, and so half a million rows.
    let pairs = "allpaths query -e 'select $a, $b where node($a), node($b)' in --format tsv";
    for jobs in [1, 2] {
        let ran = sandbox.fails(&format!("{pairs} -j{jobs} --max-memory 1M"), &["budget of 1048576 bytes"]);
        assert_eq!(ran.stdout, "file\tgraph\ta\tb\n");
        assert_eq!(ran.stderr.matches("budget of").count(), 1, "{}", ran.stderr);
    }
    assert_eq!(
        sandbox.output(&format!("{pairs} --max-memory 1G | wc -l")).trim(),
        (2 * 702 * 702 + 1).to_string()
    );
    sandbox.fails(&format!("{pairs} --max-memory lots"), &["such as 512M"]);
}
