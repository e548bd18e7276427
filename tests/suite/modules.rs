//! `export`, folders of pattern files, and the names that a pack must not capture.

use crate::fixture::{check, graph, rows};
use crate::sandbox::Sandbox;
use allpaths::{Error, ErrorKind, Program};

const GRAPH: &str = "{nodes: {0: [def(x)]}, facts: [cold(9), may_fail(9), allocator(mine)]}";
const ONE: (&str, &str) = ("a.apq", "export one. helper(1). one($x) :- helper($x).");
const TWO: (&str, &str) = ("b.apq", "export two. helper(2). two($x) :- helper($x).");

/// Compiles `root` with `files` beside it.
fn compile(files: &[(&str, &str)], root: &str) -> Result<Program, Error> {
    let sandbox = Sandbox::new();
    for (name, text) in files {
        sandbox.write(name, text);
    }
    Program::open(sandbox.write("q.apq", root).path("q.apq"))
}

#[track_caller]
fn answers(files: &[(&str, &str)], root: &str, expected: &[&str]) {
    assert_eq!(rows(&compile(files, root).unwrap(), &graph(GRAPH)), expected);
}

#[track_caller]
fn is_private(files: &[(&str, &str)], root: &str, name: &str, owner: &str) {
    let error = compile(files, root).unwrap_err();
    let [diagnostic] = error.diagnostics() else { panic!("{error}") };
    let message = diagnostic.message();
    assert_eq!(error.kind(), ErrorKind::Syntax);
    assert!(root[diagnostic.range().unwrap()].starts_with(name), "{error}");
    assert!(message.starts_with(&format!("`{name}` is private to ")) && message.ends_with(owner), "{error}");
}

#[test]
fn each_module_keeps_its_helper() {
    let root = r#"import "a.apq". import "b.apq". helper(3).
                  select $x, $y, $z where one($x), two($y), helper($z)."#;
    answers(&[ONE, TWO], root, &["1 | 2 | 3"]);
    is_private(&[ONE], r#"import "a.apq". select $x where helper($x)."#, "helper", "a.apq");
}

#[test]
fn an_importer_adds_rules_to_exported_predicates() {
    let pack = ("a.apq", "export seed, hook, both. seed(1). both($x) :- seed($x) or hook($x).");
    answers(&[pack], r#"import "a.apq". seed(2). hook(3). select $x where both($x)."#, &["1", "2", "3"]);
}

#[test]
fn imports_are_passed_on_only_if_exported() {
    let open = ("open.apq", "inner(1).");
    let sealed = ("m.apq", r#"import "open.apq". export outer. outer($x) :- inner($x)."#);
    let passing = ("m.apq", r#"import "open.apq". export outer, inner. outer($x) :- inner($x)."#);
    let extend = r#"import "m.apq". inner(2). select $x where outer($x)."#;
    is_private(&[open, sealed], r#"import "m.apq". select $x where inner($x)."#, "inner", "m.apq");
    answers(&[open, sealed], extend, &["1"]);
    answers(&[open, passing], extend, &["1", "2"]);
    answers(&[open, sealed], &format!(r#"import "open.apq". {extend}"#), &["1", "2"]);
}

#[test]
fn checks_are_passed_on() {
    let inner = ("c.apq", r#"export p. p. bad($n) :- node($n). check c: note "x" at $n where bad($n)."#);
    let outer = ("m.apq", r#"import "c.apq". export q. q."#);
    let program = compile(&[inner, outer], r#"import "m.apq"."#).unwrap();
    assert_eq!(program.check(&graph(GRAPH)).unwrap().len(), 1);
}

#[test]
fn files_without_export_share_everything() {
    let files = [("f.apq", "p($x) :- sibling($x) or importer($x)."), ("g.apq", "sibling(1).")];
    let imports = r#"import "f.apq". import "g.apq". importer(2)."#;
    answers(&files, &format!("{imports} select $x where p($x)."), &["1", "2"]);
    let sealed = format!("{imports} export p.");
    let root = r#"import "m.apq". sibling(3). importer(4). select $x where p($x)."#;
    answers(&[files[0], files[1], ("m.apq", &sealed)], root, &["1", "2"]);
}

#[test]
fn imports_may_form_a_cycle() {
    let a = ("a.apq", r#"import "b.apq". export one. h(1). one($x) :- h($x) or two($x)."#);
    let b = ("b.apq", r#"import "a.apq". export two. h(2). two($x) :- h($x) or one($x)."#);
    answers(&[a, b], r#"import "a.apq". select $x where one($x)."#, &["1", "2"]);
}

#[test]
fn modules_and_the_facts_of_the_input() {
    let ask = |pack, rules, expected| {
        answers(&[("a.apq", pack)], &format!(r#"import "a.apq". {rules} select $x where p($x)."#), expected)
    };
    ask("export p. p($x) :- cold($x).", "cold(1).", &["9"]);
    ask("export p. cold(1). p($x) :- cold($x).", "", &["1"]);
    ask("export p. p($x) :- def($x) at _.", "def(y).", &["x", "y"]);
    ask("export p. def(y). p($x) :- def($x) at _.", "", &["x", "y"]);
    ask("export q. q. def(y).", "p($x) :- def($x) at _.", &["x"]);
}

#[test]
fn a_folder_is_a_pack() {
    let face = ("pack/face.apq", "export three. three($x) :- shared($x).");
    let files = [("pack/a.apq", ONE.1), ("pack/b.apq", TWO.1), face, ("pack/rules.apq", "shared(3).")];
    answers(&files, r#"import "pack". select $x where one($x) or two($x) or three($x)."#, &["1", "2", "3"]);
    is_private(&files, r#"import "pack". select $x where shared($x)."#, "shared", "pack");
    let peeking =
        compile(&[files[0], ("pack/peek.apq", "p($x) :- helper($x).")], r#"import "pack"."#).unwrap_err();
    assert!(peeking.diagnostics()[0].message().ends_with("a.apq"), "{peeking}");
    answers(&files[3..], r#"import "pack/". select $x where shared($x)."#, &["3"]);
    assert_eq!(
        compile(&[("pack/notes.txt", "")], r#"import "pack"."#).unwrap_err().kind(),
        ErrorKind::Syntax
    );

    let sandbox = Sandbox::new();
    sandbox.write("pack/a.apq", ONE.1).write("pack/b.apq", "select $x where one($x).");
    assert_eq!(sandbox.output("allpaths query pack flowgraphs/locks.tac"), "x\n1\n");
    sandbox.write("pack/c.apq", "view v: {found: {}}.");
    assert!(sandbox.output("allpaths get pack flowgraphs/locks.tac").contains("label=\"found\""));
    assert_eq!(rows(&Program::open(sandbox.path("pack")).unwrap(), &graph(GRAPH)), ["1"]);
}

#[test]
fn a_view_that_asks_only_for_labels_ignores_private_rules() {
    let sandbox = Sandbox::new();
    sandbox.write("pack/a.apq", "export wanted. item :- label(b). wanted :- item.");
    sandbox.write("pack/v.apq", "view v: select {found: {}} where {item: _} in $db.");
    let view = allpaths::View::open(sandbox.path("pack")).unwrap();
    let edges = |input| view.get(&graph(input), allpaths::Branches::Set).unwrap().edge_count();
    assert_eq!((edges("edges: [[0, 1, item]]"), edges("edges: [[0, 1, b]]")), (1, 0));
}

#[test]
fn a_built_in_pack_captures_no_name() {
    check(GRAPH, r#"import "std:c". may_fail(5). select $x where may_fail($x)."#, &["5", "9"]);
    check(GRAPH, r#"import "std:c". select $x where may_fail($x)."#, &["9"]);
    check(GRAPH, r#"import "std:c". select $x where allocator($x), $x =~ /^m[ai]/."#, &["malloc", "mine"]);
    check(GRAPH, r#"import "std:cse". select $x where reads(var(a), $x)."#, &["a"]);
    check(GRAPH, r#"import "std:invariant". select $x where reachable($x)."#, &["0"]);

    let program = Program::compile(r#"import "std:c". select $n where is_idle at $n."#).unwrap();
    let warnings = program.warnings([&graph(GRAPH)]);
    assert_eq!(warnings.len(), 1);
    assert_eq!(warnings[0].hint(), Some("the rule `is_idle` is private to std:c"));
}

#[test]
fn export_is_a_keyword_only_before_a_name() {
    check(GRAPH, "export. export(1). export(2) :- export. select $x where export($x).", &["1", "2"]);
    check(GRAPH, r#"export export, "a b". export(1). "a b". select $x where export($x)."#, &["1"]);
    for (text, hint) in [("export onw. one.", "did you mean `one`?"), ("export p($x).", "no arguments")] {
        let error = Program::compile(text).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Syntax);
        assert!(error.diagnostics()[0].hint().unwrap().contains(hint), "{error}");
    }
}
