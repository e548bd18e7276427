//! The commands on several files as one program.

use super::OPEN;
use crate::sandbox::Sandbox;
use serde_json::{Value, json};

const USERS: &str = "@careful(db: int) {\n call @begin db;\n call @finish db db;\n}
@hasty(db: int, other: int) {\n call @begin db; # allpaths-expect: open\n call @finish other db;\n}";
const FINISH: &str = "@finish(d: int, e: int) {\n call @commit d;\n}";
const CLOSED: &str =
    "select $n where call(begin, [$d]) at $n, all runs { _* . call(commit, [$d]) . _* : $exit } in $n";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("open.apq", OPEN)
        .write("closed.apq", CLOSED)
        .write("users.bril", USERS)
        .write("finish.bril", FINISH);
    sandbox
}

#[test]
fn jsonl_and_sarif_have_the_whole_run() {
    let sandbox = sandbox();
    let output = |format| {
        sandbox.run(&format!("allpaths check open.apq users.bril finish.bril --format {format}")).stdout
    };
    let finding: Value = serde_json::from_str(&output("jsonl")).unwrap();
    assert_eq!(
        [&finding["graph"], &finding["line"], &finding["path"]],
        [&json!("hasty"), &json!(6), &json!([1, 2, 3])]
    );
    let in_callee = json!({"file": "finish.bril", "graph": "finish", "node": 1, "line": 2, "depth": 1});
    assert!(finding["run"].as_array().unwrap().contains(&in_callee), "{finding}");

    // A callee is shown if one of its branches bears on the finding.
    let main = "@main(db: int, ok: bool) {\n call @begin db;\n call @finish db ok;\n}\n";
    let finish = "@finish(d: int, ok: bool) {\n br ok .yes .no;\n.yes:\n call @commit d;\n.no:\n}";
    sandbox.write("branch.bril", format!("{main}{finish}"));
    let output =
        |format| sandbox.run(&format!("allpaths check open.apq branch.bril --format {format}")).stdout;
    let log: Value = serde_json::from_str(&output("sarif")).unwrap();
    let steps =
        log["runs"][0]["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    assert_eq!(
        steps.iter().map(|step| step["nestingLevel"].as_i64().unwrap()).collect::<Vec<_>>(),
        [0, 0, 1, 1, 0]
    );
    for format in ["text", "html"] {
        let text = output(format);
        let words = text.replace('`', "").replace("<code>", "").replace("</code>", "");
        assert!(
            ["calls finish", "when ok is false", "finish returns"].iter().all(|part| words.contains(part)),
            "{text}"
        );
    }
}

#[test]
fn output_depends_on_neither_the_order_of_files_nor_the_jobs() {
    let sandbox = sandbox();
    sandbox.write("more.bril", USERS.replace("careful", "good").replace("hasty", "bad"));
    for command in ["check open.apq", "check open.apq --format jsonl", "query closed.apq --format csv"] {
        let [first, second] =
            ["users.bril finish.bril more.bril -j 1", "more.bril finish.bril users.bril more.bril -j 3"]
                .map(|rest| sandbox.run(&format!("allpaths {command} {rest}")));
        assert_eq!((&first.stdout, &first.stderr), (&second.stdout, &second.stderr));
        assert!(first.stdout.find("more.bril").unwrap() < first.stdout.find("users.bril").unwrap());
    }
}

#[test]
fn graph_chooses_what_is_shown_and_not_what_is_loaded() {
    let sandbox = sandbox();
    let query = "allpaths query closed.apq users.bril finish.bril --format csv --graph";
    assert_eq!(sandbox.output(&format!("{query} careful")), "file,graph,n\nusers.bril,careful,1\n");
    assert_eq!(sandbox.output(&format!("{query} hasty")), "file,graph,n\n");
    sandbox.fails(&format!("{query} hastey"), &["did you mean `hasty`?"]);
    assert_eq!(sandbox.output("allpaths check open.apq users.bril finish.bril --graph careful"), "");
}

#[test]
fn a_bad_file_and_a_name_defined_twice_are_reported_and_the_rest_is_checked() {
    let sandbox = sandbox();
    sandbox.write("bad.bril", "@broken {").write("again.bril", FINISH);
    let ran = sandbox.fails("allpaths check open.apq users.bril bad.bril finish.bril", &["bad.bril"]);
    assert!(ran.stdout.contains("in `hasty`") && !ran.stdout.contains("in `careful`"));
    let ran = sandbox.run("allpaths check open.apq users.bril finish.bril again.bril");
    assert!(ran.stderr.contains("`finish` is defined in again.bril, in finish.bril"), "{ran:?}");
    assert!(ran.status == 1 && ran.stdout.contains("in `careful`"));
}

#[test]
fn explain_shows_a_counterexample_across_files() {
    let sandbox = sandbox();
    let ran = sandbox.run("allpaths explain closed.apq users.bril finish.bril --graph hasty --bind n=1");
    assert!(
        ran.status == 1
            && ran.stdout.contains("a run that does not match")
            && ran.stdout.contains("finish, node"),
        "{ran:?}"
    );
    sandbox.output("allpaths explain closed.apq users.bril finish.bril --graph careful");
    sandbox.fails("allpaths explain closed.apq users.bril finish.bril", &["choose one with `--graph`"]);
}

#[test]
fn a_sample_is_one_program_and_stats_count_the_search() {
    let sandbox = sandbox();
    sandbox.write("open.bril", format!("{USERS}\n{FINISH}"));
    assert_eq!(sandbox.output("allpaths test open.bril"), "1 sample: 1 as expected, 0 wrong\n");
    assert!(sandbox.run("allpaths query closed.apq open.bril --stats").stderr.contains(" summaries"));
}

#[test]
fn show_keeps_parameters_in_order() {
    let sandbox = sandbox();
    sandbox.write("f.yaml", "params: [z, a]\nnodes: [n]");
    assert!(sandbox.output("allpaths show f.yaml --format yaml").contains("- param(z)\n  - param(a)"));
}
