//! The rules of `docs/cookbook.md`, and their samples in `cookbook/`.

use crate::sandbox::{Sandbox, project};
use std::collections::BTreeMap;
use std::fs::read_to_string;

const MOST_LINES: usize = 8;

/// By file name, the text of each rule in the folder.
fn rule_files() -> BTreeMap<String, String> {
    let paths = project().join("cookbook").read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "apq"))
        .map(|path| (path.file_name().unwrap().to_str().unwrap().into(), read_to_string(&path).unwrap()))
        .collect()
}

#[test]
fn the_page_shows_each_rule_as_its_file_has_it() {
    let page = read_to_string(project().join("docs/cookbook.md")).unwrap();
    let rule_of = |section: &str| {
        let name = section.split_once("](../cookbook/")?.1.split_once(')')?.0;
        Some((name.to_owned(), section.split("```\n").nth(1)?.to_owned()))
    };
    let shown: BTreeMap<_, _> =
        page.split("\n## ").skip(1).map(|section| rule_of(section).unwrap()).collect();
    assert_eq!(shown, rule_files());
    assert_eq!(shown.len(), 12);
}

#[test]
fn each_rule_is_short_and_has_a_faulty_sample_with_its_twin() {
    for (name, rule) in rule_files() {
        assert!(rule.lines().count() <= MOST_LINES, "{name}");
        assert_eq!(rule.matches("import \"").count(), rule.matches("import \"std:").count(), "{name}");
        let sample = read_to_string(project().join("cookbook").join(&name).with_extension("c")).unwrap();
        let faulty = sample.matches("_faulty(").count();
        assert!(faulty > 0 && sample.matches("_correct(").count() >= faulty, "{name}");
        assert_eq!(sample.matches("allpaths-expect:").count(), faulty, "{name}");
    }
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn the_rules_pass_their_samples() {
    for version in [14, 19, 22] {
        let folder = project().join("cookbook");
        let summary =
            Sandbox::new().output(&format!("CLANG=clang-{version} allpaths test '{}'", folder.display()));
        assert!(summary.starts_with("12 samples: ") && summary.ends_with(" 0 wrong\n"), "{summary}");
    }
}
