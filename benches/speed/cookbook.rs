//! The benchmark of the cookbook: each rule on SQLite's source, against compiling it.

use crate::inputs::{code_base, llvm_tool};
use crate::measure::{Contender, race, table};
use std::path::Path;

pub fn cookbook() {
    table(
        "The cookbook's rules on `sqlite3.c`, against compiling it to IR with `-g`",
        &["Rule", "Findings", "allpaths", "clang", "Time / memory"],
    );
    let (source, clang) = (code_base("sqlite").sources.remove(0), llvm_tool("clang"));
    let compiler =
        Contender::new("clang", &clang).with(["-g", "-w", "-S", "-emit-llvm", "-o", "-"]).with([&source]);
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("cookbook");
    let mut rules: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    rules.retain(|path| path.extension().is_some_and(|extension| extension == "apq"));
    rules.sort();
    for rule in rules {
        let ours = Contender::new("ours", "env")
            .with([&format!("CLANG={clang}"), env!("CARGO_BIN_EXE_allpaths"), "check", "--format=jsonl"])
            .with([&rule, &source])
            .exiting_with_any(&[0, 1]);
        let [cost, compiling] = race([&ours, &compiler]);
        let (name, findings) = (rule.file_stem().unwrap().display(), ours.text().lines().count());
        println!("| `{name}` | {findings} | {cost} | {compiling} | {} |", cost.over(compiling));
    }
}
