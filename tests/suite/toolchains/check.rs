//! `check` and `test` on C source, and their outputs in the tools that read them.

use crate::sandbox::{Sandbox, project};

const LEAK: &str = "#include <stdlib.h>\nint f(int c) {\n  char *p = malloc(SIZE);\n  if (c) return 1;\n  free(p);\n  return 0;\n}\n";

fn field(jsonl: &str, key: &str) -> Vec<String> {
    let value =
        |line: &str| line.parse::<serde_json::Value>().unwrap()[key].to_string().trim_matches('"').to_owned();
    jsonl.lines().map(value).collect()
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn the_built_in_packs_pass_their_samples() {
    for version in [14, 19, 22] {
        let samples = project().join("patterns/tests");
        let summary =
            Sandbox::new().output(&format!("CLANG=clang-{version} allpaths test '{}'", samples.display()));
        assert!(summary.ends_with("as expected, 0 wrong\n"));
    }
}

#[test]
#[ignore = "needs clang"]
fn the_tutorial_runs() {
    crate::docs::run_page("docs/tutorial.md");
}

#[test]
#[ignore = "needs clang and llvm-dis"]
fn findings_name_the_file_as_it_was_given() {
    let sandbox = Sandbox::new();
    sandbox.write("my src/a.c", LEAK).write("-odd.C++", LEAK.replace("malloc", "(char *) malloc"));
    let whole = sandbox.path("my src/a.c").display().to_string();
    let files = |inputs: &str| {
        field(
            &sandbox.run(&format!("allpaths check std:c --format jsonl {inputs} -- -DSIZE=4")).stdout,
            "file",
        )
    };
    assert_eq!(files("'./my src/a.c' ./-odd.C++"), ["./-odd.C++", "./my src/a.c"]);
    assert_eq!(files(&format!("'{whole}'")), [whole]);
    assert_eq!(files("'my src'"), ["my src/a.c"]);
    sandbox.output("clang -g -c -emit-llvm -DSIZE=4 'my src/a.c' -o a.bc");
    assert_eq!(files("a.bc"), ["my src/a.c"]);
}

#[test]
#[ignore = "needs clang"]
fn a_compilation_database_gives_each_file_its_flags() {
    let sandbox = Sandbox::new();
    sandbox.write("src/a.c", LEAK).write("src/b.c", LEAK).write("src/size.h", "#define SIZE 4");
    let entries = serde_json::json!([
        {"directory": sandbox.path("src"), "file": "a.c", "command": "gcc -O2 '-DSIZE=(2 + 2)' -fconserve-stack -MD -MF a.d -c a.c -o a.o"},
        {"directory": sandbox.path("src"), "file": "b.c", "arguments": ["cc", "-include", "size.h", "-c", "b.c"]},
        {"directory": sandbox.path("src"), "file": "start.S", "command": "cc -c start.S"},
    ]);
    let ran = sandbox
        .write("compile_commands.json", entries.to_string())
        .run("allpaths check std:c compile_commands.json --format jsonl");
    assert_eq!(
        (ran.status, field(&ran.stdout, "file")),
        (1, vec!["src/a.c".into(), "src/b.c".into()]),
        "{ran:?}"
    );
    assert_eq!(sandbox.output("ls src"), "a.c\nb.c\nsize.h\n");
}

#[test]
#[ignore = "needs clang"]
fn a_file_that_does_not_compile_stops_no_other() {
    let sandbox = Sandbox::new();
    sandbox
        .write("bad.c", "int f( {")
        .write("good.c", LEAK.replace("SIZE", "4").replace("int f", "static int f"));
    let ran = sandbox.fails("allpaths check std:c bad.c good.c", &["bad.c:1:8: error: expected"]);
    assert!(ran.stdout.contains("good.c:3:13"), "{}", ran.stdout);
}

#[test]
#[ignore = "needs clang and python3-jsonschema"]
fn sarif_is_valid_and_has_code_flows() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a b.c", LEAK)
        .write("g.yaml", "nodes: {a: , b: p := call malloc(1), c: return}\nedges: [[a, b], [b, c]]");
    assert_eq!(sandbox.run("allpaths check std:c 'a b.c' g.yaml -o out.sarif -- -DSIZE=4").status, 1);
    let schema = crate::corpus::root("serde-sarif").join("src/schema.json");
    assert_eq!(
        sandbox.run(&format!("/usr/bin/python3 -m jsonschema -i out.sarif '{}'", schema.display())).status,
        0
    );
    let results = &sandbox.read("out.sarif").parse::<serde_json::Value>().unwrap()["runs"][0]["results"];
    let step = &results[0]["codeFlows"][0]["threadFlows"][0]["locations"][1]["location"];
    assert_eq!(step["physicalLocation"]["artifactLocation"]["uri"], "a%20b.c");
    assert_eq!(
        (&step["physicalLocation"]["region"]["startLine"], &step["message"]["text"]),
        (&4.into(), &"when `c` is true".into())
    );
    assert_eq!(results[1]["level"], "error");
}

#[test]
#[ignore = "needs Graphviz and Python"]
fn drawings_keep_users_text_as_text() {
    let sandbox = Sandbox::new();
    sandbox
        .write("g.json", r#"{"edges": [["<b>\\N&amp;\"", "z\\", "\"</text>\""], ["z\\", "z\\", "again"]]}"#);
    let texts = "/usr/bin/python3 -c 'import sys, xml.etree.ElementTree as t
print(*sorted(e.text for e in t.parse(sys.stdin).iter() if e.tag.endswith(\"text\")))'";
    for (svg, label) in [("--format dot | dot -Tsvg", "</text>"), ("--format svg", "\"</text>\"")] {
        assert_eq!(
            sandbox.output(&format!("allpaths show g.json {svg} | {texts}")),
            format!("{label} <b>\\N&amp;\" again z\\\n")
        );
    }
}
