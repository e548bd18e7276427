//! Runs the `console` examples of the README and the manual.
//!
//! A page's commands share one directory. `$ cat FILE` makes the file if it is not there yet, and a
//! line `…` in an output stands for any lines.

use crate::sandbox::{Sandbox, project};

/// Each command with its output.
fn examples(page: &str) -> Vec<(String, String)> {
    let mut examples: Vec<(String, String)> = Vec::new();
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    for line in blocks.flat_map(str::lines) {
        match (line.strip_prefix("$ "), examples.last_mut()) {
            (Some(command), _) => examples.push((command.into(), String::new())),
            (None, Some((command, _))) if command.ends_with('\\') => command.extend(["\n", line]),
            (None, last) => last.expect("a block begins with a command").1.extend([line, "\n"]),
        }
    }
    examples
}

fn matches(expected: &str, mut actual: &str) -> bool {
    let Some((first, rest)) = expected.split_once("…\n") else { return expected == actual };
    let found_all = actual.starts_with(first)
        && [first]
            .into_iter()
            .chain(rest.split("…\n"))
            .all(|part| actual.split_once(part).map(|(_, after)| actual = after).is_some());
    found_all && (actual.is_empty() || expected.ends_with("…\n"))
}

pub fn run_page(name: &str) {
    let examples = examples(&std::fs::read_to_string(project().join(name)).unwrap());
    assert!(!examples.is_empty(), "{name} has no examples");
    let sandbox = Sandbox::new();
    for (command, expected) in examples {
        if let Some(file) = command.strip_prefix("cat ").filter(|file| !sandbox.path(file).exists()) {
            sandbox.write(file, &expected);
        }
        let line = command.replace("cargo run -q --release --", "allpaths");
        let actual = sandbox.run(&format!("exec 2>&1\n{line}")).stdout;
        assert!(matches(&expected, &actual), "{name}: $ {command}\n{actual}");
    }
}

#[test]
fn the_examples_print_what_the_pages_say() {
    [
        "README.md",
        "docs/language.md",
        "docs/inputs.md",
        "docs/cli.md",
        "docs/rewriting.md",
        "docs/views.md",
        "docs/editing.md",
    ]
    .into_iter()
    .for_each(run_page);
}

#[test]
fn the_pictures_are_what_the_tool_draws() {
    for (name, command) in [
        ("locks", "show flowgraphs/locks.tac"),
        ("calls", "get std:calls flowgraphs/locks.tac"),
        ("blocks", "get std:blocks flowgraphs/locks.tac"),
        ("traced", "get -e '{fixed: select {found: $g} where {_: $g} in $db}' - --from uncal --trace"),
    ] {
        let drawn = Sandbox::new().output(&format!("echo '{{a: b}}' | allpaths {command} --format svg"));
        assert_eq!(
            drawn,
            std::fs::read_to_string(project().join(format!("docs/pictures/{name}.svg"))).unwrap()
        );
    }
}
