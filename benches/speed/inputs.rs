//! The benchmark's inputs. Each is built when it is first asked for, and kept under `target/`.

use crate::corpus::{CodeBase, UNOPTIMISED, code_bases, compile};
use crate::flow::{self, Function, Shape};
use crate::measure::is_installed;
use std::path::{Path, PathBuf};

/// `tool-19`, which the documented figures are from, or else whichever is installed.
pub fn llvm_tool(tool: &str) -> String {
    Some(format!("{tool}-19")).filter(|tool| is_installed(tool)).unwrap_or(tool.into())
}

pub fn code_base(name: &str) -> CodeBase {
    code_bases().into_iter().find(|base| base.name == name).unwrap()
}

/// A directory that `fill` has filled.
pub fn kept(name: &str, fill: impl FnOnce(&Path)) -> PathBuf {
    let (done, unfinished) =
        (crate::scratch().join(name), crate::scratch().join(format!("{name}.unfinished")));
    if !done.exists() {
        std::fs::create_dir_all(&unfinished).unwrap();
        fill(&unfinished);
        std::fs::rename(&unfinished, &done).unwrap();
    }
    done
}

/// The directory with a code base's LLVM IR.
pub fn ir(name: &str) -> PathBuf {
    kept(&format!("{name}-ir"), |directory| {
        let clang = llvm_tool("clang");
        code_base(name)
            .sources
            .iter()
            .for_each(|source| _ = compile(&clang, &UNOPTIMISED, source, directory));
    })
}

fn functions(name: &str) -> Vec<Function> {
    let mut files: Vec<_> = ir(name).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files.iter().flat_map(|file| flow::functions(&std::fs::read_to_string(file).unwrap())).collect()
}

/// The fact directory of `copies` of a code base.
pub fn facts(name: &str, copies: usize, shape: Shape) -> PathBuf {
    let suffix = if shape == Shape::Chained { "-chained" } else { "" };
    kept(&format!("{name}-{copies}{suffix}"), |directory| {
        let functions = functions(name);
        flow::write(directory, (0..copies).flat_map(|_| &functions), shape);
    })
}

/// The first functions of SQLite, up to `most` nodes.
pub fn slice(most: usize) -> PathBuf {
    kept(&format!("slice-{most}"), |directory| {
        let (functions, mut nodes) = (functions("sqlite"), 0);
        let fits = |function: &&Function| {
            nodes += function.nodes();
            nodes <= most
        };
        flow::write(directory, functions.iter().take_while(fits), Shape::Functions);
    })
}
