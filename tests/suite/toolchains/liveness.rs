//! Liveness on rustc's borrow-checker facts, against Polonius.

use crate::sandbox::Sandbox;
use allpaths::{Program, Reader};
use polonius_engine::{Algorithm, AllFacts, Atom, FactTypes, Output};
use std::collections::BTreeSet;
use std::path::Path;

pub const SAMPLE: &str = r#"
    use std::collections::BTreeMap;
    pub fn count(text: &str, stop: &[String]) -> Result<BTreeMap<String, usize>, std::num::ParseIntError> {
        let mut counts = BTreeMap::new();
        'lines: for line in text.lines() {
            let mut weight = 1;
            for word in line.split(' ') {
                match word.strip_prefix('*') {
                    Some(number) => weight = number.parse()?,
                    None if stop.iter().any(|stop_word| stop_word == word) => continue 'lines,
                    None => *counts.entry(word.to_lowercase()).or_default() += weight,
                }
            }
        }
        Ok(counts)
    }
    pub fn longest<'a>(mut best: &'a str, rest: &mut Vec<&'a str>) -> &'a str {
        while let Some(next) = rest.pop() {
            if next.is_empty() { loop { std::hint::black_box(best); } }
            best = if next.len() > best.len() { next } else { best };
        }
        best
    }"#;

const LIVE: &str = "
    used($v) :- here($p), var_used_at($v, $p).
    defined($v) :- here($p), var_defined_at($v, $p).
    select $v, $p where used($v) at $p
      or some { [not defined($v)]* . used($v) : _ } in $p, not defined($v) at $p.";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Name(usize);

impl From<usize> for Name {
    fn from(index: usize) -> Self {
        Self(index)
    }
}

impl From<Name> for usize {
    fn from(name: Name) -> Self {
        name.0
    }
}

impl Atom for Name {
    fn index(self) -> usize {
        self.0
    }
}

impl FactTypes for Name {
    type Origin = Self;
    type Loan = Self;
    type Point = Self;
    type Variable = Self;
    type Path = Self;
}

fn by_polonius(directory: &Path) -> BTreeSet<[String; 2]> {
    let mut names: Vec<String> = Vec::new();
    let mut pairs = |relation: &str| {
        let mut name = |cell: &str| {
            let cell = cell.trim_matches('"');
            Name(names.iter().position(|name| name == cell).unwrap_or_else(|| {
                names.push(cell.into());
                names.len() - 1
            }))
        };
        let text = std::fs::read_to_string(directory.join(format!("{relation}.facts"))).unwrap();
        text.lines().map(|line| line.split_once('\t').unwrap()).map(|(a, b)| (name(a), name(b))).collect()
    };
    let facts = AllFacts::<Name> {
        cfg_edge: pairs("cfg_edge"),
        var_used_at: pairs("var_used_at"),
        var_defined_at: pairs("var_defined_at"),
        ..AllFacts::default()
    };
    let live = Output::compute(&facts, Algorithm::Naive, true).var_live_on_entry;
    let pairs =
        live.iter().flat_map(|(point, variables)| variables.iter().map(move |variable| [variable, point]));
    pairs.map(|pair| pair.map(|name| names[name.0].clone())).collect()
}

#[test]
fn liveness_is_that_of_polonius() {
    let (sandbox, program) = (Sandbox::new(), Program::compile(LIVE).unwrap());
    sandbox
        .write("sample.rs", SAMPLE)
        .output("RUSTC_BOOTSTRAP=1 rustc --crate-type=lib -Znll-facts sample.rs");
    let mut compared = 0;
    for function in sandbox.path("nll-facts").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let graphs = Reader::new().only_for(&program).read(&function).unwrap();
        let answers = program.query("query").unwrap().run(&graphs[0]).unwrap();
        let pair = |row: allpaths::Row| {
            ["v", "p"].map(|name| row.get(name).unwrap().as_symbol().unwrap().to_owned())
        };
        assert_eq!(answers.iter().map(pair).collect::<BTreeSet<_>>(), by_polonius(&function));
        compared += answers.len();
    }
    assert!(compared > 1000, "{compared}");
}
