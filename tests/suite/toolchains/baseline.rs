//! SARIF for code scanning, `--baseline` and `--skip`.

use crate::sandbox::Sandbox;
use serde_json::{Value, json};

const CHECKS: &str = "// A call of `risky`. It may fail.\n//\n// Call `safe`.
check risky: warning \"risky call\" at $n where call(risky, _) at $n.
check other: note \"{$f} is called\" at $n where call($f, _) at $n, $f = other.";

const SOURCE: &str = "void risky(int), other(void);\nvoid f(void) {\n  other();\n  risky((1));\n}\n";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("r.apq", CHECKS).write("src/a b.c", SOURCE).write(".git/HEAD", "");
    sandbox
}

fn lines(sandbox: &Sandbox, options: &str) -> Vec<u64> {
    let ran = sandbox.run(&format!("allpaths check r.apq src --format jsonl {options}"));
    assert_eq!(ran.status, i32::from(!ran.stdout.is_empty()), "{ran:?}");
    ran.stdout.lines().map(|line| line.parse::<Value>().unwrap()["line"].as_u64().unwrap()).collect()
}

#[test]
#[ignore = "needs clang"]
fn sarif_describes_rules_and_names_files_from_the_checkout() {
    let log: Value =
        sandbox().run("cd src && allpaths check ../r.apq \"$PWD\" --format sarif").stdout.parse().unwrap();
    let (rules, result) = (&log["runs"][0]["tool"]["driver"]["rules"], &log["runs"][0]["results"][1]);
    assert_eq!(rules[0]["shortDescription"]["text"], "$f is called");
    assert_eq!(rules[1]["shortDescription"]["text"], "A call of `risky`.");
    assert_eq!(rules[1]["fullDescription"]["text"], "A call of `risky`. It may fail.");
    assert_eq!(rules[1]["help"]["text"], "A call of `risky`. It may fail.\n\nCall `safe`.");
    let place = &result["locations"][0]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], "src/a%20b.c");
    assert_eq!(place["region"], json!({"startLine": 4, "startColumn": 3, "endLine": 4, "endColumn": 13}));
}

#[test]
#[ignore = "needs clang"]
fn a_baseline_survives_moved_lines_and_hides_no_new_finding() {
    let sandbox = sandbox();
    assert_eq!(sandbox.run("allpaths check r.apq src -o old.sarif").status, 1);
    sandbox.write("src/a b.c", format!("\n\n{}", SOURCE.replace("  ", "\t")));
    assert!(lines(&sandbox, "--baseline old.sarif").is_empty());
    sandbox.write("src/a b.c", SOURCE.replace("{\n", "{\n  risky((1));\n"));
    assert_eq!(lines(&sandbox, "--baseline old.sarif"), [3]);
    sandbox.fails("allpaths check r.apq src --baseline r.apq", &["r.apq", "not JSON"]);
    sandbox
        .write("list.json", "[]")
        .fails("allpaths check r.apq src --baseline list.json", &["not a SARIF log"]);
}

#[test]
#[ignore = "needs clang"]
fn a_baseline_may_lack_fingerprints() {
    let place = json!({
        "physicalLocation": {"artifactLocation": {"uri": "file:///elsewhere/src/a%20b.c"}, "region": {"startLine": 9}},
        "logicalLocations": [{"decoratedName": "f"}],
    });
    let result = json!({"ruleId": "risky", "message": {"text": "risky call"}, "locations": [place]});
    let sandbox = sandbox();
    sandbox.write("old.sarif", json!({"runs": [{"results": [result]}]}).to_string());
    assert_eq!(lines(&sandbox, "--baseline old.sarif"), [3]);
}

#[test]
#[ignore = "needs clang"]
fn a_check_can_be_skipped() {
    let sandbox = sandbox();
    assert_eq!((lines(&sandbox, ""), lines(&sandbox, "--skip other")), (vec![3, 4], vec![4]));
    sandbox.fails("allpaths check r.apq src --skip riski", &["did you mean `risky`?"]);
    sandbox.fails("allpaths check r.apq src --skip risky --skip other", &["leaves no check"]);
}
