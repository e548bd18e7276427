//! On programs of several functions, `within` gives the oracle's rows and reasons for them.

use super::generate::Generator;
use super::{compile, oracle, scaled};
use crate::plan::Tuning;
use crate::{Query, Term, WholeProgram};
use rayon::prelude::*;
use std::collections::BTreeSet;

/// How many rows the case has, if it is safe.
fn check(seed: u64) -> Option<usize> {
    let mut generator = Generator::new(seed, 3);
    let (models, example) = (generator.functions(), generator.whole_example());
    let program = compile(&example)?;
    let whole = WholeProgram::new(
        models.iter().enumerate().map(|(file, model)| (file.to_string(), vec![model.build()])),
    );
    let mut expected = BTreeSet::new();
    for (file, rows) in oracle::answers_by_function(&models, &example).into_iter().enumerate() {
        expected.extend(rows.into_iter().map(|row| (file.to_string(), row)));
    }
    let query = program.query("query").unwrap();
    for tuning in [Tuning::TUNED, Tuning::REFERENCE, Tuning::EXPLAINING] {
        let found = Query { tuning, ..query }
            .run_whole(&whole)
            .unwrap_or_else(|error| panic!("seed {seed}\n{error}"));
        let rows =
            found.iter().flat_map(|(file, rows)| rows.iter().map(|row| (file.to_string(), row.to_string())));
        assert_eq!(rows.collect::<BTreeSet<_>>(), expected, "seed {seed}, {tuning:?}\n{example}{models:?}");
    }
    let first = expected.first().filter(|(file, _)| file == "0");
    let values =
        first.into_iter().flat_map(|(_, row)| row.split(" | ")).map(|value| value.parse::<Term>().unwrap());
    let bindings: Vec<_> = example.select.iter().map(String::as_str).zip(values).collect();
    let why = query.explain_whole(&whole, "0", &models[0].name, &bindings).unwrap();
    assert_eq!(why.holds(), first.is_some(), "seed {seed}\n{example}");
    Some(expected.len())
}

#[test]
fn any_program_on_several_functions() {
    let seeds = scaled(500);
    let rows: Vec<_> = (0..seeds).into_par_iter().filter_map(check).collect();
    let with_rows = rows.iter().filter(|&&rows| rows > 0).count();
    assert!(
        with_rows as u64 > seeds / 12,
        "of {seeds} cases, {} were safe and {with_rows} had rows",
        rows.len()
    );
}
