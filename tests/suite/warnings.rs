//! The warnings about conditions that can never hold.

use crate::sandbox::Sandbox;
use allpaths::{Program, Reader};

const GRAPH: &str = "1: call chdir(x) \n 2: p := call malloc(8) \n 3: return";

/// Each warning's message and hint.
fn warnings_on(name: &str, input: &str, patterns: &str) -> Vec<String> {
    let graphs = Reader::new().read_str(name, input).unwrap();
    let warnings = Program::compile(patterns).unwrap().warnings(&graphs);
    warnings.iter().map(|warning| format!("{}: {}", warning.message(), warning.hint().unwrap())).collect()
}

fn warnings(patterns: &str) -> Vec<String> {
    warnings_on("f.tac", GRAPH, patterns)
}

#[test]
fn a_function_that_no_input_has_is_pointed_out() {
    for patterns in [
        "select $n where call(chdri, _) at $n",
        "import \"std:source\". select $n where calls(chdri) at $n",
        "select $n where call($f, _) at $n, member($f, [malloc, chdri])",
        "risky(1, chdri). select $n where call($f, _) at $n, risky(_, $f)",
        "is($f) :- call($f, _). select $n where some { _* . is(chdri) : $n } in $entry",
        "select $n where some run { _* . call(chdri, _) : $n } in $entry",
        "import \"std:c\". allocator(chdri).",
    ] {
        assert_eq!(
            warnings(patterns),
            ["no input calls or defines `chdri`: did you mean `chdir`?"],
            "{patterns}"
        );
    }
}

#[test]
fn other_names_are_not() {
    for patterns in [
        "import \"std:c\".",
        "select $n where (call(chdir, _) or call(f, _)) at $n",
        "unused :- call(chdri, _). select $n where node($n)",
        "kind(malloc, memory). select $k where call($f, _) at _, kind($f, $k)",
        "long($x) :- $x =~ /../. select $f where call($f, _) at _, long($f), long(other)",
    ] {
        assert_eq!(warnings(patterns), [""; 0], "{patterns}");
    }
}

#[test]
fn a_list_or_a_table_may_name_more_functions_than_the_inputs_have() {
    let missing = |patterns: &str| -> Vec<_> {
        warnings(patterns).iter().map(|warning| warning.split('`').nth(1).unwrap().to_owned()).collect()
    };
    for (names, expected) in [
        (&["malloc", "strdup"][..], &[][..]),
        (&["malloc", "calloc"], &[]),
        (&["malloc", "strdup", "chdri"], &["chdri"]),
        (&["fopen", "strdup"], &["fopen", "strdup"]),
    ] {
        let list = format!("select $n where call($f, _) at $n, member($f, [{}])", names.join(", "));
        let facts: String = names.iter().map(|name| format!("risky({name}). ")).collect();
        assert_eq!(missing(&list), expected, "{list}");
        assert_eq!(
            missing(&format!("{facts} select $n where call($f, _) at $n, risky($f)")),
            expected,
            "{facts}"
        );
    }
    let listed = "call($f, _) at $n, member($f, [malloc, strdup])";
    assert_eq!(missing(&format!("select $n where {listed}, not call(strdup, _) at _")), ["strdup"]);
    assert_eq!(
        missing(&format!("select $n where {listed}, call($g, _) at _, member($g, [fopen])")),
        ["fopen"]
    );
}

#[test]
fn a_symbol_is_told_from_the_sources_name() {
    let module = "define void @f() {\n  call void @__isoc99_scanf()\n  ret void\n}";
    let about = |condition| {
        warnings_on("f.ll", module, &format!("import \"std:source\". select $n where {condition} at $n"))
    };
    assert!(about("call(scanf, _)")[0].contains("its symbol is `__isoc99_scanf`"));
    assert!(about("(call($f, _), member($f, [f, scanf]))")[0].contains("its symbol is `__isoc99_scanf`"));
    assert_eq!(about("(call($f, _), member($f, [scanf, __isoc99_scanf]))"), [""; 0]);
    assert!(about("calls(__isoc99_scanf)")[0].contains("did you mean `scanf`?"));
    assert_eq!(about("(calls(scanf), call(__isoc99_scanf, _))"), [""; 0]);
}

#[test]
fn a_term_that_cannot_fit_is_pointed_out() {
    for (condition, expected) in [
        ("def(var(x))", "argument 1 of `def` is a name"),
        ("call(chdir, var(x))", "argument 2 of `call` is a list"),
        ("call(chdir, [x | _])", "argument 2 of `call` is a list"),
        ("call(const($f), _)", "argument 1 of `call` is a function's name"),
        ("argument(1, \"/\")", "argument 2 of `argument` is an expression"),
    ] {
        let found = warnings(&format!("import \"std:values\". select $n where {condition} at $n"));
        assert!(found.len() == 1 && found[0].starts_with(expected), "{condition}: {found:?}");
    }
}

#[test]
fn a_users_own_facts_and_rules_may_hold_any_term() {
    let query = "select $n where def(var(x)) at $n";
    assert_eq!(warnings_on("g.yaml", "nodes:\n  a: [def(y)]\n  b: [def(var(y))]", query), [""; 0]);
    assert_eq!(warnings(&format!("def(var($x)) :- use($x). {query}")), [""; 0]);
}

#[test]
fn commands_warn_once_for_all_inputs_and_keep_their_status() {
    let sandbox = Sandbox::new();
    let patterns = "select $n where (call(chdir, _) or call(lokc, _)) at $n. check c: note \"\" at $n where call(lokc, _) at $n.";
    let sample = |call, expected| format!("// allpaths-test: r.apq\ncall {call}(x) {expected}\n");
    sandbox
        .write("t/r.apq", patterns)
        .write("t/a.tac", sample("chdir", "// allpaths-expect: query"))
        .write("t/b.tac", sample("lock", ""));
    for command in ["query t/r.apq t", "check t/r.apq t", "test t"] {
        let ran = sandbox.run(&format!("allpaths {command}"));
        assert!(
            ran.status == 0 && ran.stderr.matches("warning").count() == 1 && ran.stderr.contains("`lock`"),
            "{ran:#?}"
        );
    }
    sandbox.output("allpaths query t/r.apq t --graph b");
}
