//! A malformed query or file is refused with its place and its cause.

use allpaths::{Error, ErrorKind, GraphBuilder, Program, Reader, Severity, Term};

/// Checks the kind, and each diagnostic's line and a part of its text.
#[track_caller]
fn check(error: Error, kind: ErrorKind, expected: &[(usize, &str)]) {
    assert_eq!(error.kind(), kind, "{error}");
    let found = error.diagnostics();
    let agree = |(diagnostic, &(line, part)): (&allpaths::Diagnostic, _)| {
        let part: &str = part;
        diagnostic.line() == Some(line) && diagnostic.to_string().contains(part)
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(agree), "{error}");
}

#[track_caller]
fn query(text: &str, expected: &[(usize, &str)]) {
    check(Program::compile(text).unwrap_err(), ErrorKind::Syntax, expected);
}

#[track_caller]
fn file(name: &str, text: &str, expected: &[(usize, &str)]) {
    check(Reader::new().read_str(name, text).unwrap_err(), ErrorKind::Input, expected);
}

#[test]
fn several_syntax_errors_show_in_one_run() {
    query(
        "a($x) :- b($x) & c.\nquery q: select $n where all { _* . : $n } in $entry.\nd :- e == f.",
        &[(1, "conditions have `,` or `or` between them"), (2, "expected a step"), (3, "write `=`")],
    );
}

#[test]
fn every_variable_is_bound() {
    query(
        "select $n where\n all { _* . def($var) . [not def($vra)]* : $n } in $entry",
        &[(2, "did you mean `$var`?")],
    );
    query("select $n, $v where all { def($v)? . _* : $n } in $entry", &[(1, "not on every route")]);
    query("select $n, $v where some not { def($v) : $n } in $entry", &[(1, "binds only its ends")]);
    query("select $x where p($x) or q", &[(1, "only some sides")]);
    query("small($x) :- $x < 3.\nselect $x where small($x)", &[(2, "relies on its caller")]);
}

#[test]
fn recursion_has_a_meaning_and_an_end() {
    query(
        "wins($a) :- edge($a, $b), not loses($b).\nloses($a) :- wins($a).",
        &[(1, "wins -> loses -> wins")],
    );
    query("ok :- here($n), some { ok : _ } in $n.", &[(1, "through a guard")]);
    query("count(zero).\ncount(next($n)) :- count($n).", &[(2, "builds new terms")]);
}

#[test]
fn imports_and_regular_expressions() {
    query("import \"std:flwo\".", &[(1, "did you mean `std:flow`?")]);
    query("select $x where p($x), $x =~ /(/", &[(1, "bad regular expression")]);
}

#[test]
fn a_diagnostic_has_its_range_severity_and_hint() {
    let text = "p(\"é\").\nselect $x where p($x), $x == 1.";
    let error = Program::compile(text).unwrap_err();
    let [diagnostic] = error.diagnostics() else { panic!("{error}") };
    assert_eq!(&text[diagnostic.range().unwrap()], "==");
    assert_eq!((diagnostic.severity(), diagnostic.hint()), (Severity::Error, Some("write `=`")));

    // A range in an imported file counts from the start of that file.
    let (sandbox, imported) = (crate::sandbox::Sandbox::new(), "p($x) :- $x == 1.");
    sandbox.write("q.apq", "import \"a.apq\".").write("a.apq", imported);
    let error = Program::open(sandbox.path("q.apq")).unwrap_err();
    assert!(error.diagnostics()[0].file().unwrap().ends_with("a.apq"));
    assert_eq!(&imported[error.diagnostics()[0].range().unwrap()], "==");

    let text = "select $n where deff(_) at $n";
    let warning = Program::compile(text).unwrap().warnings([]).remove(0);
    assert_eq!((warning.severity(), &text[warning.range().unwrap()]), (Severity::Warning, "deff(_)"));
    assert_eq!(Program::builtin("std:nothing").unwrap_err().diagnostics()[0].range(), None);
}

#[test]
fn limits_and_missing_files_have_their_kinds() {
    let kind = |text: &str| Program::compile(text).unwrap_err().kind();
    let chain: String = (0..500).map(|at| format!("p{at} :- p{}.\n", at + 1)).collect();
    assert_eq!(kind(&chain), ErrorKind::Limit);
    assert_eq!(
        kind(&format!("select $x where {{ a{} : $x }} in $db", " | a".repeat(5000))),
        ErrorKind::Limit
    );
    assert_eq!(kind(&format!("p :- {}q.", "not ".repeat(300))), ErrorKind::Limit);
    let mut builder = GraphBuilder::new("g");
    builder.node((0..500).fold(Term::from(0), |inner, _| Term::list([inner])));
    assert_eq!(builder.build().unwrap_err().kind(), ErrorKind::Limit);

    assert_eq!(kind("import \"no/such/file.apq\"."), ErrorKind::Io);
    assert_eq!(Program::open("no/such/file.apq").unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(Reader::new().read("no/such/file.tac").unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_graph_or_an_argument_that_does_not_fit_is_an_input_error() {
    let program =
        Program::compile("check c: note \"x\" at $n where $n = 7. select $n where node($n).").unwrap();
    let (query, graph) = (program.query("query").unwrap(), crate::fixture::graph("nodes: [0]"));
    let shadowing = crate::fixture::graph("{nodes: [0], facts: [node(1)]}");
    assert_eq!(query.run(&shadowing).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(query.explain(&graph, &[("m", 0.into())]).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(program.check(&graph).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!("f(".parse::<Term>().unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn three_address_text() {
    file(
        "f.tac",
        "1: x := \n2: y := 1\n3: frob",
        &[(1, "expected an expression"), (3, "expected a statement")],
    );
    file("f.tac", "done: skip\ngoto dnoe", &[(2, "did you mean `done`?")]);
    file("f.tac", "1: skip\n1: skip", &[(2, "two statements are named")]);
}

#[test]
fn flow_graph_files() {
    file("f.yaml", "nodes:\n  a:\n  a:", &[(3, "listed twice")]);
    file("f.yaml", "nodes: [a]\nedges:\n  - [a, b]", &[(3, "there is no node `b`")]);
    file("f.yaml", "nodes: [a]\negdes: []", &[(2, "did you mean `edges`?")]);
    file("f.yaml", "nodes:\n  a: lock(m)", &[(2, "facts stand in a list")]);
    file("f.json", "{\"edges\": [[1, 2],\n]}", &[(2, "this is not JSON")]);
}

#[test]
fn llvm_ir() {
    file("f.ll", "define void @f() {\n  frobnicate\n}", &[(2, "no known terminator")]);
    file("f.ll", "define void @f() {\n  br label %nowhere\n}", &[(2, "there is no block")]);
    file("f.ll", "\ndefine void @f() {\n  ret void", &[(2, "no closing")]);
    file("f.ll", "define i32 @f() {\n  ret i32 %x\n}", &[(2, "not defined")]);
}

/// Every cut of each example, and every change of one byte to a mark, is read or refused.
#[test]
fn damaged_texts_never_panic() {
    let damaged = |text: &'static str| {
        (0..text.len()).flat_map(move |at| {
            let marks = ["", "(", ")", "[", "}", ",", "\"", "\n", "%", "é"];
            marks
                .map(|mark| [&text[..at], mark, &text[at + 1..]].concat())
                .into_iter()
                .chain([text[..at].into()])
        })
    };
    let inputs = [
        ("f.tac", include_str!("../../flowgraphs/locks.tac")),
        ("f.yaml", include_str!("../../flowgraphs/door.yaml")),
        ("f.ll", include_str!("../../flowgraphs/twice.ll")),
    ];
    for (name, text) in inputs {
        assert!(damaged(text).filter(|text| Reader::new().read_str(name, text).is_err()).count() > 100);
    }
    let cse = include_str!("../../patterns/cse.apq");
    assert!(damaged(cse).filter(|text| Program::compile(text).is_err()).count() > 100);
}
