//! `std:opt` on the Bril benchmark suite, with its `.out` and `.prof` files.

use super::interpreter::run_bril;
use allpaths::Program;

fn check(directory: &str) {
    let (program, mut ratios) = (Program::builtin("std:opt").unwrap(), Vec::new());
    let files = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.extension().is_some_and(|extension| extension == "bril")) {
        let [text, output, profile] = ["bril", "out", "prof"]
            .map(|extension| std::fs::read_to_string(path.with_extension(extension)).unwrap());
        let arguments: Vec<_> = text
            .lines()
            .find_map(|line| line.split_once("ARGS:"))
            .map_or("", |(_, rest)| rest)
            .split_whitespace()
            .collect();
        let before = run_bril(&text, &arguments);
        assert_eq!(
            (&before.output, &before.trap, format!("total_dyn_inst: {}", before.executed)),
            (&output, &None, profile.trim().into()),
            "{path:?}"
        );
        let after = run_bril(program.rewrite("f.bril", &text).unwrap().text(), &arguments);
        assert_eq!((after.output, after.trap), (output, None), "{path:?}");
        ratios.push(after.executed as f64 / before.executed as f64);
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!(
        "{} programs execute {mean:.3} of their instructions; the worst {:.3}",
        ratios.len(),
        ratios.iter().copied().fold(0.0, f64::max)
    );
    assert!(mean <= 0.75);
}

#[test]
#[ignore = "needs the directory of the Bril benchmarks in $BRIL_BENCHMARKS"]
fn public_data_prints_the_same_with_fewer_instructions() {
    let directory = std::env::var("BRIL_BENCHMARKS").unwrap();
    // The interpreter recurses as the programs do.
    std::thread::Builder::new()
        .stack_size(256 << 20)
        .spawn(move || check(&directory))
        .unwrap()
        .join()
        .unwrap();
}
