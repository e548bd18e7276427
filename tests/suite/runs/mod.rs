//! Runs: paths that follow calls, values and conditions through a whole program.

mod bounds;
mod commands;
mod conditions;
mod errors;
mod placing;
mod values;

use allpaths::{Program, Reader, Strategy, WholeProgram};

const OPEN: &str = r#"
    check open: warning "{$d} may stay open" at $n
      where call(begin, [$d]) at $n, some run not { _* . call(commit, [$d]) . _* : $exit } in $n."#;

/// A program of one file, whose name tells its format.
fn whole(name: &str, text: &str) -> WholeProgram {
    WholeProgram::new([(name, Reader::new().read_str(name, text).unwrap())])
}

fn compile(patterns: &str) -> Program {
    Program::compile(&format!("import \"std:values\". {patterns}")).unwrap()
}

/// Each row as `graph: values`. Both strategies must give them.
#[track_caller]
fn rows(whole: &WholeProgram, patterns: &str) -> Vec<String> {
    let program = compile(patterns);
    let [tuned, reference] = [Strategy::Auto, Strategy::Reference].map(|strategy| {
        let mut rows = Vec::new();
        for (_, answers) in program.query("query").unwrap().with_strategy(strategy).run_whole(whole).unwrap()
        {
            rows.extend(answers.iter().map(|row| format!("{}: {row}", answers.graph().name())));
        }
        rows
    });
    assert_eq!(tuned, reference);
    tuned
}

/// Each finding as `graph node: message`.
#[track_caller]
fn findings(whole: &WholeProgram, patterns: &str) -> Vec<String> {
    let found = compile(patterns).check_whole(whole).unwrap();
    found
        .iter()
        .map(|finding| format!("{} {}: {}", finding.graph(), finding.node(), finding.message()))
        .collect()
}
