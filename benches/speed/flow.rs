//! From `clang -O0` output to one flow graph as fact files, without the help of allpaths.
//!
//! Variables are the stack slots whose address never escapes, named apart for each function. The
//! relations are `edge(a, b)`, `entry(n)`, `block(n)`, `store(n, slot)`, `store_const(n, slot, c)` and
//! `load(n, register, slot)`.

use rustc_hash::{FxHashMap, FxHashSet};
use std::fmt::Write;
use std::path::Path;

/// Each instruction's text, with the label before it.
pub struct Function(Vec<(Option<String>, String)>);

pub fn functions(ir: &str) -> Vec<Function> {
    let (mut all, mut open, mut label) = (Vec::new(), None::<Function>, None);
    for line in ir.lines().filter(|line| !line.trim().is_empty()) {
        match &mut open {
            None => open = line.starts_with("define").then(|| Function(Vec::new())),
            Some(_) if line.starts_with('}') => all.extend(open.take()),
            Some(_) if !line.starts_with(' ') => label = line.split(':').next().map(String::from),
            Some(body) if line.starts_with("    ") || line.starts_with("  ]") => {
                body.0.last_mut().unwrap().1.push_str(line)
            }
            Some(body) => body.0.push((label.take(), line.trim().into())),
        }
    }
    all
}

/// The local name at the start of `text`, without its `%`.
fn name(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && !"-_.$".contains(c)).next().unwrap()
}

enum Access<'a> {
    Alloca(&'a str),
    Load { register: &'a str, slot: &'a str },
    Store { value: &'a str, slot: &'a str },
}

fn access(text: &str) -> Option<Access<'_>> {
    let (result, operation) =
        text.strip_prefix('%').and_then(|rest| rest.split_once(" = ")).unwrap_or(("", text));
    if operation.starts_with("alloca ") {
        return Some(Access::Alloca(result));
    }
    let (first, address) = operation.split_once(", ")?;
    let slot = name(address.strip_prefix("ptr %")?);
    match first.split(' ').collect::<Vec<_>>()[..] {
        [_, "volatile" | "atomic", ..] => None,
        ["load", ..] => Some(Access::Load { register: result, slot }),
        ["store", _, value] => Some(Access::Store { value, slot }),
        _ => None,
    }
}

impl Function {
    pub fn nodes(&self) -> usize {
        self.0.len()
    }

    fn slots(&self) -> FxHashSet<&str> {
        let (mut slots, mut escaping) = (FxHashSet::default(), FxHashSet::default());
        for (_, text) in &self.0 {
            match access(text) {
                Some(Access::Alloca(slot)) => _ = slots.insert(slot),
                Some(Access::Store { value, .. }) => escaping.extend(value.strip_prefix('%')),
                Some(Access::Load { .. }) => {}
                None => escaping.extend(text.split('%').skip(1).map(name)),
            }
        }
        &slots - &escaping
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// The entry, node 0, has an edge to each function.
    Functions,
    /// One long procedure: each function's last instruction leads to the next function.
    Chained,
}

/// Writes the fact files, and returns the number of nodes.
pub fn write<'a>(directory: &Path, functions: impl IntoIterator<Item = &'a Function>, shape: Shape) -> usize {
    let [mut edge, mut block, mut store, mut store_const, mut load] = [const { String::new() }; 5];
    let (mut base, mut before) = (1, 0);
    for (index, function) in functions.into_iter().enumerate() {
        let (slots, numbered) = (function.slots(), || function.0.iter().zip(base..));
        let starts: FxHashMap<_, _> =
            numbered().filter_map(|((label, _), n)| Some((label.as_deref()?, n))).collect();
        let own = |variable: &str| format!("f{index}_{variable}").replace('.', "_");
        _ = writeln!(edge, "{before}\t{base}");
        for ((label, text), n) in numbered() {
            if label.is_some() {
                _ = writeln!(block, "{n}");
            }
            let mut targets = vec![n + 1];
            if ["br", "switch", "ret", "unreachable", "indirectbr"].contains(&name(text)) {
                let mut seen = FxHashSet::default();
                targets = text.split("label %").skip(1).map(|rest| starts[name(rest)]).collect();
                targets.retain(|&target| seen.insert(target));
            }
            targets.iter().for_each(|target| _ = writeln!(edge, "{n}\t{target}"));
            match access(text) {
                Some(Access::Load { register, slot }) if slots.contains(slot) => {
                    _ = writeln!(load, "{n}\t{}\t{}", own(register), own(slot));
                }
                Some(Access::Store { value, slot }) if slots.contains(slot) => {
                    _ = writeln!(store, "{n}\t{}", own(slot));
                    if value == "null" || value.parse::<i128>().is_ok() {
                        _ = writeln!(store_const, "{n}\t{}\tc{}", own(slot), value.replace('-', "m"));
                    }
                }
                _ => {}
            }
        }
        base += function.nodes();
        before = if shape == Shape::Chained { base - 1 } else { 0 };
    }
    std::fs::create_dir_all(directory).unwrap();
    let files =
        [("edge", edge), ("block", block), ("store", store), ("store_const", store_const), ("load", load)];
    for (relation, text) in files.into_iter().chain([("entry", "0\n".into())]) {
        std::fs::write(directory.join(relation).with_extension("facts"), text).unwrap();
    }
    base
}
