//! `check`, `explain` and `test`, on inputs that need no compiler.

use crate::sandbox::Sandbox;
use allpaths::{Explanation, Program, Term};

const HELD: &str = r#"check held: warning "{$m} is <held>" at $n
    where call(lock, [$m]) at $n, some not { _* . call(unlock, [$m]) . _* : $exit } in $n."#;

fn explain(graph: &str, query: &str, bindings: &[(&str, Term)]) -> Explanation {
    Program::compile(query)
        .unwrap()
        .query("query")
        .unwrap()
        .explain(&crate::fixture::graph(graph), bindings)
        .unwrap()
}

fn conditions(why: &Explanation) -> Vec<(bool, &str)> {
    why.reasons().iter().map(|reason| (reason.holds(), reason.condition())).collect()
}

#[test]
fn a_finding_as_a_json_line() {
    let ran = Sandbox::new()
        .write("held.apq", HELD)
        .run("allpaths check held.apq flowgraphs/locks.tac --format jsonl");
    let line = r#"{"check":"held","severity":"warning","message":"m is <held>","file":"flowgraphs/locks.tac","graph":"locks","node":1,"line":2,"bindings":{"n":1,"m":{"var":["m"]}},"path":[1,2,3,4,5]}"#;
    assert_eq!((ran.status, ran.stdout.trim_end(), ran.stderr.as_str()), (1, line, ""));
}

#[test]
fn a_report_is_one_page_of_text_and_drawings() {
    let sandbox = Sandbox::new();
    sandbox.write("held.apq", HELD).write("f.tac", "call lock(m) // <script>\nreturn");
    assert_eq!(sandbox.run("allpaths check held.apq f.tac -o report.html").status, 1);
    let page = sandbox.read("report.html");
    assert!(
        page.contains("<svg")
            && page.contains("m is &lt;held&gt;")
            && !page.contains("<script")
            && !page.contains("src=")
    );
}

#[test]
fn a_report_is_sorted_and_has_each_step_once() {
    let sandbox = Sandbox::new();
    let text = "call lock(m)\nif e < 1 then goto out\ncall unlock(m)\nout: return";
    sandbox.write("held.apq", HELD).write("b.tac", text).write("a.tac", "skip\ncall lock(k)");
    let page = sandbox.run("allpaths check held.apq b.tac a.tac --format html").stdout;
    assert!(page.find("a.tac:2</a></td><td><code>a</code>").unwrap() < page.find("b.tac:1</a>").unwrap());
    assert_eq!(page.matches("when <code>e &lt; 1</code> is true").count(), 1, "{page}");
    assert!(!page.contains('`') && !page.contains('$'), "{page}");
}

#[test]
fn a_check_with_only_a_negated_path_has_a_path() {
    let check = r#"check never: error "x" at $n
        where call(lock, [$m]) at $n, not some { _* . call(unlock, [$m]) . _* : $exit } in $n."#;
    let graph = crate::fixture::graph("1: call lock(m) \n 2: skip \n 3: return");
    let findings = Program::compile(check).unwrap().check(&graph).unwrap();
    assert_eq!(findings[0].witness().unwrap().nodes(), [1.into(), 2.into(), 3.into()]);
}

#[test]
fn explain_at_a_line_says_why_it_has_a_finding_or_none() {
    let sandbox = Sandbox::new();
    let text = "call lock(a)\ncall lock(b)\ncall lokc(c)\n\ncall unlock(b)\nreturn";
    sandbox.write("held.apq", HELD).write("f.tac", text);
    for (line, status, parts) in [
        (1, 0, &["f.tac:1 has a finding", "a is <held>", "$n = line 1"][..]),
        (2, 1, &["f.tac:2 has no finding", "every path matches", "f.tac:5", "matches `call(unlock, [$m])`"]),
        (3, 1, &["fails (held.apq:2): call(lock, [$m]) at $n", "line 3: call(lokc, [c])"]),
        (6, 1, &["the line has no `call`", "line 5: call(unlock, [b])"]),
    ] {
        let ran = sandbox.run(&format!("allpaths explain held.apq f.tac --at f.tac:{line}"));
        assert!(ran.status == status && parts.iter().all(|part| ran.stdout.contains(part)), "{}", ran.stdout);
    }
    sandbox.fails("allpaths explain held.apq f.tac --at f.tac:4", &["has no code", "is 3"]);
    sandbox.fails("allpaths explain held.apq f.tac --at g.tac:1", &["no function", "g.tac"]);
    sandbox.fails("allpaths explain held.apq f.tac --at f.tac", &["FILE:LINE"]);
}

#[test]
fn explain_at_a_line_shows_where_the_match_of_a_run_dies() {
    let check = r#"check twice: error "x" at $n
        where call(lock, [$m]) at $n, some run { [not call(unlock, [$m])]* : $exit } in $n."#;
    let sandbox = Sandbox::new();
    sandbox.write("c.apq", check).write("f.tac", "call lock(m)\nk := m\ncall unlock(k)\nreturn");
    let ran = sandbox.run("allpaths explain c.apq f.tac --at f.tac:1");
    let dies = |line: &str| line.contains("f.tac:3") && line.contains("the match dies here");
    assert!(ran.stdout.contains("no run matches") && ran.stdout.lines().any(dies), "{}", ran.stdout);
}

#[test]
fn a_comment_silences_the_check_that_it_names() {
    let sandbox = Sandbox::new();
    let status = |text: &str| {
        sandbox.write("held.apq", HELD).write("f.tac", text).run("allpaths check held.apq f.tac").status
    };
    assert_eq!(status("call lock(m) // allpaths-ignore: other, held"), 0);
    assert_eq!(status("// allpaths-ignore: held\ncall lock(m)"), 0);
    assert_eq!(status("call lock(m) // allpaths-ignore: held_too"), 1);
    assert_eq!(status("skip // allpaths-ignore: held\ncall lock(m)"), 1);
}

#[test]
fn a_graph_without_source_lists_its_steps() {
    let check = r#"check forced: error "no key" at $n where some { _* . force . enter : $n } in $entry"#;
    let ran = Sandbox::new().run(&format!("allpaths check -e '{check}' flowgraphs/door.yaml"));
    assert!(
        ran.stdout.contains("node locked: takes `force`") && ran.stdout.contains("at node inside"),
        "{ran:?}"
    );
}

#[test]
fn a_check_is_at_a_node() {
    let line = r#"allpaths check -e 'check c: note "x" at $v where use($v) at _' flowgraphs/locks.tac"#;
    Sandbox::new().fails(line, &["which is no node"]);
    assert!(
        Program::compile(r#"check c: note "{$v}" at $n where node($n)"#)
            .unwrap_err()
            .to_string()
            .contains("`$v`")
    );
}

#[test]
fn a_missing_compiler_is_named() {
    Sandbox::new().write("a.c", "").fails("CLANG=/no/clang allpaths check std:c a.c", &["install clang"]);
}

#[test]
fn a_packs_own_rules_clash_with_no_users() {
    let program =
        Program::compile("import \"std:c\". dead. held(a, b). select $x where held($x, _)").unwrap();
    let graph = crate::fixture::graph("p := call malloc(1)");
    assert_eq!(
        (program.check(&graph).unwrap().len(), crate::fixture::rows(&program, &graph)),
        (1, vec!["a".into()])
    );
}

#[test]
fn explain_names_the_condition_with_no_answer() {
    let graph = "1: x := 1 \n 2: call f(x)";
    let why = explain(graph, "select $n where def($v) at $n, call(_, _) at $n", &[("n", 1.into())]);
    assert_eq!(conditions(&why), [(false, "call(_, _) at $n")]);
    let why =
        explain(graph, "small($c) :- $c < 1. select $n where assign(_, const($c)) at $n, small($c)", &[]);
    assert_eq!(conditions(&why), [(false, "small($c)"), (false, "$c < 1")]);
    assert_eq!(conditions(&explain(graph, "select $n where cold at $n", &[])), [(false, "cold at $n")]);
    let why = explain(graph, "select $n where def($v) at $n, not use($v) at $n", &[("$v", "x".into())]);
    assert_eq!(conditions(&why), [(true, "def($v) at $n"), (true, "not use($v) at $n")]);
}

#[test]
fn a_failed_negation_shows_the_path_that_exists() {
    let why = explain(
        "1: x := 1 \n 2: skip \n 3: return x",
        include_str!("../../patterns/deadstore.apq").replace("deadstore:", "query:").as_str(),
        &[("n", 1.into())],
    );
    assert!(!why.holds() && why.witness().unwrap().matches());
    assert_eq!(why.witness().unwrap().nodes(), [1.into(), 2.into(), 3.into()]);
}

#[test]
fn explain_takes_one_declaration_and_known_variables() {
    let sandbox = Sandbox::new();
    let explain = "allpaths explain std:cse flowgraphs/figure4.tac";
    assert_eq!([4, 6].map(|n| sandbox.run(&format!("{explain} --bind n={n} --format svg")).status), [0, 1]);
    sandbox.fails(&format!("{explain} --bind z=1"), &["no variable `$z`"]);
    sandbox.fails("allpaths explain std:c flowgraphs/locks.tac", &["--name"]);
}

#[test]
fn test_reports_the_missing_and_the_unexpected() {
    let sandbox = Sandbox::new();
    sandbox.write("t/held.apq", HELD).write(
        "t/held.tac",
        "call lock(a) // allpaths-expect: held warning: a\ncall lock(b)\nskip // allpaths-expect: held",
    );
    let report = "t/held.tac:2: unexpected held warning: b is <held>\nt/held.tac:3: missing held\n1 sample: 1 as expected, 2 wrong\n";
    for path in ["t", "t/held.apq", "t/held.tac"] {
        let ran = sandbox.run(&format!("allpaths test {path}"));
        assert_eq!((ran.status, ran.stdout.as_str()), (1, report));
    }
    sandbox.fails("allpaths test flowgraphs", &["no samples"]);
}

#[test]
fn the_built_in_packs_pass_their_three_address_samples() {
    let samples = crate::sandbox::project().join("patterns/tests");
    assert!(
        Sandbox::new()
            .output(&format!("allpaths test '{}'/*.tac", samples.display()))
            .ends_with(" 0 wrong\n")
    );
}
