//! The benchmarks of runs: a lock rule on SQLite as one program, its scaling, and hostile shapes.

use crate::inputs::{ir, kept, llvm_tool};
use crate::measure::{Contender, race, table};
use crate::shapes;
use std::path::{Path, PathBuf};

fn check_mutexes(name: &str, input: &Path) -> Contender {
    let rule = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/speed/workloads/mutex.apq");
    Contender::allpaths(name).with(["check", "--format=jsonl"]).with([&rule, input]).exiting_with(1)
}

/// A folder with copies of SQLite that export nothing, so that each calls only its own functions.
fn copies(count: usize) -> PathBuf {
    kept(&format!("sqlite-{count}-programs"), |directory| {
        let text = std::fs::read_to_string(ir("sqlite").join("sqlite3.ll")).unwrap();
        let private =
            text.replace("define dso_local ", "define internal ").replace(" = dso_local ", " = internal ");
        (0..count).for_each(|copy| std::fs::write(directory.join(format!("{copy}.ll")), &private).unwrap());
    })
}

pub fn runs() {
    table(
        "Every `sqlite3_mutex_enter` is left, as a run",
        &["Input", "Findings", "Cost", "Against", "Time / memory"],
    );
    let module = ir("sqlite").join("sqlite3.ll");
    let (ours, opt) = (check_mutexes("ours", &module), Contender::new("opt", llvm_tool("opt")));
    let [cost, reading] = race([&ours, &opt.with([Path::new("-disable-output"), &module])]);
    let findings = ours.text().lines().count();
    println!("| `sqlite3.ll` | {findings} | {cost} | `opt -disable-output` | {} |", cost.over(reading));
    let [small, large] = [1, 10].map(|count| check_mutexes(&format!("x{count}"), &copies(count)));
    let [once, tenfold] = race([&small, &large]);
    println!(
        "| ten copies | {} | {tenfold} | one copy | {} |",
        large.text().lines().count(),
        tenfold.over(once)
    );
    hostile_shapes();
}

fn hostile_shapes() {
    table("Hostile shapes", &["Shape", "Good twin", "Bad twin"]);
    type Generator = fn(bool) -> String;
    let all: [(&str, Generator); 6] = [
        ("10,000 calls in a chain, downwards", |is_good| shapes::chain_down(10_000, is_good)),
        ("10,000 calls in a chain, upwards", |is_good| shapes::chain_up(10_000, is_good)),
        ("40 levels that each call the next twice", |is_good| shapes::doubling(40, is_good)),
        ("1,000 functions in one recursion", |is_good| shapes::recursion(1_000, is_good)),
        ("64 independent `if`s", |is_good| shapes::branches(64, is_good)),
        ("a list walked in a loop", shapes::list),
    ];
    for (name, generate) in all {
        let [good, bad] = [true, false].map(|is_good| {
            let input = crate::scratch().join(format!("shape-{is_good}.ll"));
            std::fs::write(&input, generate(is_good)).unwrap();
            let query = ["query", "--format=jsonl", "-e", shapes::QUERY];
            let ours = Contender::allpaths("ours").with(query).with([&input]);
            let [cost] = race([&ours]);
            assert_eq!(ours.text().is_empty(), is_good, "{name}");
            cost
        });
        println!("| {name} | {good} | {bad} |");
    }
}
