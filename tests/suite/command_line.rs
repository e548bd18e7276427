//! Arguments, output formats and exit codes.

use crate::sandbox::Sandbox;

#[test]
fn machine_formats() {
    let sandbox = Sandbox::new();
    let run = |format: &str| {
        sandbox.output(&format!("cd flowgraphs; allpaths query std:cse figure4.tac --format {format}"))
    };
    let row = r#"{"query":"cse","file":"figure4.tac","graph":"figure4","bindings":{"n":4,"x":"x","w":"w","e":{"add":[{"var":["a"]},{"g":[{"var":["b"]},{"var":["c"]}]}]}}}"#;
    assert_eq!(run("jsonl").lines().next(), Some(row));
    let lines: Vec<serde_json::Value> = run("jsonl").lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(run("json").parse::<serde_json::Value>().unwrap(), serde_json::Value::from(lines));
    assert!(run("tsv").starts_with(
        "file\tgraph\tn\tx\tw\te\nfigure4.tac\tfigure4\t4\tx\tw\tadd(var(a), g(var(b), var(c)))\n"
    ));
    assert!(
        run("csv").starts_with(
            "file,graph,n,x,w,e\nfigure4.tac,figure4,4,x,w,\"add(var(a), g(var(b), var(c)))\"\n"
        )
    );
    assert_eq!(sandbox.output("allpaths query std:cse flowgraphs/locks.tac --format json"), "[]\n");
}

#[test]
fn users_text_stays_text() {
    let sandbox = Sandbox::new();
    sandbox
        .write("q.apq", r#"p("=cmd()"). p("a\tb"). p("\u001b[2J"). p(-1). select $x where p($x)"#)
        .write("g.yaml", "nodes: [0]");
    let run = |format: &str| sandbox.output(&format!("allpaths query q.apq g.yaml --format {format}"));
    let cells = ["-1", r#""""\u001b[2J""""#, r#""""=cmd()""""#, r#""""a\tb""""#];
    assert_eq!(run("csv").lines().skip(1).collect::<Vec<_>>(), cells.map(|cell| format!("g.yaml,g,{cell}")));
    assert!(run("tsv").lines().all(|line| line.split('\t').count() == 3));
    assert!(!run("table").contains('\u{1b}'));
}

#[test]
fn output_is_the_same_for_any_jobs_and_strategy() {
    let sandbox = Sandbox::new();
    let run = |options: &str| {
        sandbox.output(&format!("allpaths query std:deadstore flowgraphs --format tsv {options}"))
    };
    assert!(run("").lines().count() > 5);
    ["--jobs 1", "--jobs 7", "--strategy reference"]
        .iter()
        .for_each(|options| assert_eq!(run(options), run("")));
}

#[test]
fn a_bad_input_does_not_stop_the_others() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.tac", "x := (").write("out.csv", "old");
    let line = "allpaths query std:cse bad.tac missing.tac flowgraphs/figure4.tac";
    assert_eq!(sandbox.fails(line, &["bad.tac:1", "cannot read missing.tac"]).stdout.lines().count(), 3);
    sandbox.fails(&format!("{line} -o out.csv"), &["out.csv was not written"]);
    assert_eq!(sandbox.read("out.csv"), "old");
}

#[test]
fn names_select_queries_and_graphs() {
    let sandbox = Sandbox::new();
    sandbox.write("two.yaml", "graphs:\n- {name: f, nodes: [a]}\n- {name: main, nodes: [b]}");
    sandbox.write(
        "rules/own.apq",
        "import \"base.apq\". query one: select $n where any($n). query two: select $n where any($n).",
    );
    sandbox.write("rules/base.apq", "any($n) :- node($n). query hidden: select $n where node($n).");
    assert_eq!(sandbox.output("allpaths query rules/own.apq two.yaml --name two --graph main"), "n\nb\n");
    sandbox.fails("allpaths query rules/own.apq two.yaml --name hidden", &["the names are one, two"]);
    sandbox.fails("allpaths query rules/own.apq two.yaml --graph mian", &["did you mean `main`?"]);
    sandbox.fails("allpaths query rules/own.apq two.yaml --format csv", &["--name"]);
}

#[test]
fn standard_input_is_told_by_its_content() {
    let sandbox = Sandbox::new();
    for input in ["figure4.tac", "door.yaml", "twice.ll"] {
        let run = |from: &str| {
            sandbox.output(&format!("allpaths query -e 'select $n where node($n)' {from}flowgraphs/{input}"))
        };
        assert_eq!(run("- < "), run(""));
    }
}

#[test]
fn stats_go_to_standard_error() {
    let ran = Sandbox::new().run("allpaths query std:cse flowgraphs/figure4.tac --stats");
    assert_eq!((ran.status, ran.stdout.lines().count()), (0, 3));
    for part in ["reading", "walking", "substitutions", "states", "forwards: all paths start at the entry"] {
        assert!(ran.stderr.contains(part), "{part}: {}", ran.stderr);
    }
}

#[test]
fn an_exploding_automaton_is_named() {
    let sandbox = Sandbox::new();
    let steps = " . _".repeat(24);
    sandbox.write("g.yaml", "edges: [[0, 0, a], [0, 0, b]]");
    sandbox.write("one.apq", format!("select $n where all {{ _* . a{steps} : $n }} in $entry"));
    assert_eq!(sandbox.output("allpaths query one.apq g.yaml"), "n\n");
    sandbox.write(
        "both.apq",
        format!("select $n where all {{ _* . a{steps} | _{steps} . a . _* : $n }} in $entry"),
    );
    sandbox.fails("allpaths query both.apq g.yaml", &["both.apq:1", "determinising this pattern explodes"]);
}

#[test]
fn every_listed_pack_compiles() {
    let list = Sandbox::new().output("allpaths list");
    let packs = list.lines().map(|line| allpaths::Program::builtin(line.split(' ').next().unwrap()).unwrap());
    let files =
        crate::sandbox::project().join("patterns").read_dir().unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(
        packs.count(),
        files.filter(|path| !path.ends_with("tests") && !path.ends_with("internal")).count()
    );
}

#[test]
fn completions_the_manual_and_help_know_every_command() {
    let sandbox = Sandbox::new();
    let pages = ["completions bash", "completions zsh", "completions fish", "man"]
        .map(|command| sandbox.output(&format!("allpaths {command}")));
    for command in ["query", "check", "explain", "rewrite", "get", "put", "equiv", "test", "show", "list"] {
        assert!(pages.iter().all(|page| page.contains(command)), "{command}");
        let help = sandbox.output(&format!("allpaths {command} --help"));
        assert!(
            help.split_once("Example").is_some_and(|(_, rest)| rest.contains(&format!("allpaths {command}")))
                && !help.contains('\u{1b}'),
            "{help}"
        );
    }
}

#[test]
fn the_highlighting_grammar_knows_the_words_of_the_packs() {
    let grammar: serde_json::Value = include_str!("../../editors/apq.tmLanguage.json").parse().unwrap();
    let rules = grammar["patterns"].as_array().unwrap().iter();
    let rules: Vec<_> = rules
        .filter_map(|rule| rule["match"].as_str())
        .map(|pattern| regex_automata::meta::Regex::new(pattern).unwrap())
        .collect();
    for token in [
        "select",
        "where",
        "all",
        "some",
        "not",
        "at",
        "sfun",
        ":-",
        "$n",
        "$entry",
        "&z",
        "_",
        "-1.5",
        "\"a\\\"\"",
        "// c",
        "check leak:",
        "=~ /a\\//",
    ] {
        assert!(
            rules.iter().any(|rule| rule.find(token).is_some_and(|found| found.len() == token.len())),
            "{token}"
        );
    }
}
