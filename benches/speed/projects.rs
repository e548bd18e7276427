//! A large project as one program, through its compilation database.

use crate::corpus::{output, root};
use crate::inputs::{kept, llvm_tool};
use crate::measure::{Contender, race, table};
use std::path::Path;
use std::process::Command;

/// Configures OpenSSL and generates its sources, without compiling. `commands` gets a line for each file.
const CONFIGURE: &str = "cp -r \"$0\"/. . \
    && perl ./Configure no-asm no-tests no-shared no-module no-apps no-docs && make -s build_generated crypto/buildinf.h \
    && make -n build_libs > steps && grep dofile steps | sh && grep -e ' -c -o ' steps > commands";

fn configure(directory: &Path) {
    let mut shell = Command::new("sh");
    output(shell.args(["-c", CONFIGURE]).arg(root("openssl-src").join("openssl")).current_dir(directory));
    let commands = std::fs::read_to_string(directory.join("commands")).unwrap();
    let entry =
        |line: &str| serde_json::json!({"directory": ".", "command": line, "file": line.rsplit(' ').next()});
    let entries: serde_json::Value = commands.lines().map(entry).collect();
    std::fs::write(directory.join("compile_commands.json"), entries.to_string()).unwrap();

    let to_ir = |line: &str| {
        let flags = line.split_once(' ').unwrap().1.split(" -MMD ").next().unwrap();
        format!("\"$1\" {flags} -O0 -g -w -S -emit-llvm -o /dev/null {}\n", line.rsplit(' ').next().unwrap())
    };
    std::fs::write(directory.join("compile.sh"), commands.lines().map(to_ir).collect::<String>()).unwrap();
}

pub fn openssl() {
    table(
        "`check std:c` on OpenSSL, against compiling it to IR with `-g`, both on one thread",
        &["Findings", "allpaths", "clang", "Time / memory"],
    );
    let (directory, clang) = (kept("openssl", configure), llvm_tool("clang"));
    let ours =
        Contender::new("ours", "env").with([&format!("CLANG={clang}"), env!("CARGO_BIN_EXE_allpaths")]);
    let ours = ours.with(["check", "--jobs=1", "--format=jsonl", "std:c"]).with([&directory]).exiting_with(1);
    let compiler = Contender::new("clang", "sh").with(["-c", "cd \"$0\" && sh -e compile.sh \"$1\""]);
    let compiler = compiler.with([&directory]).with([&clang]);
    let [cost, compiling] = race([&ours, &compiler]);
    println!("| {} | {cost} | {compiling} | {} |", ours.text().lines().count(), cost.over(compiling));
}
