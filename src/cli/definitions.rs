//! Chooses which functions to keep, of a file that was compiled with all that its headers define.
//!
//! The *roots* are the file's own functions, and those of the project's headers that no earlier file has
//! brought. Any other function stays only if a root or an exported variable leads to it. So every function of
//! the project is checked, while system headers and much-included headers add next to nothing.
//!
//! The text is clang's own, so each definition and each metadata node starts a line.

use super::compiler::{Unit, normalised};
use crate::format::lines;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Headers below these are not the user's to mend.
const SYSTEM_DIRECTORIES: [&str; 3] = ["/usr/include/", "/usr/lib/", "/usr/local/include/"];
/// The same for the headers of a toolchain, wherever it is installed.
const TOOLCHAIN_DIRECTORIES: [&str; 3] = ["/lib/clang/", "/include/c++/", ".sdk/"];
/// A definition with such a linkage is needed only where it is used.
const DISCARDABLE: [&str; 4] = ["internal", "private", "linkonce_odr", "available_externally"];
const OTHER_LINKAGES: [&str; 7] =
    ["weak", "weak_odr", "linkonce", "common", "appending", "external", "extern_weak"];

pub fn is_system_header(path: &str) -> bool {
    SYSTEM_DIRECTORIES.iter().any(|root| path.starts_with(root))
        || TOOLCHAIN_DIRECTORIES.iter().any(|part| path.contains(part))
}

/// The functions of headers that earlier files have brought, by a hash of their header and their text.
#[derive(Default)]
pub struct SeenFunctions(FxHashSet<u64>);

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    OwnFile,
    /// With its key in [`SeenFunctions`].
    Header(u64),
    /// A system header. Variables and functions without debug info count as such too.
    Elsewhere,
}

/// A function, a global variable or an alias.
struct Definition {
    range: Range<usize>,
    is_function: bool,
    origin: Origin,
    is_discardable: bool,
    /// Where a linkage would stand, if it has none and so is exported.
    no_linkage_at: Option<usize>,
    /// The definitions that it names.
    uses: Vec<usize>,
    is_kept: bool,
}

pub struct Definitions(Vec<Definition>);

impl Definitions {
    pub fn new(text: &str, unit: &Unit) -> Self {
        let (ranges, files) = (ranges(text), Files::new(text, unit));
        let by_name: FxHashMap<_, _> = (ranges.iter().enumerate())
            .filter_map(|(index, range)| Some((globals(&text[range.clone()]).next()?, index)))
            .collect();
        let definition = |range: Range<usize>| {
            let body = &text[range.clone()];
            let (is_function, header) = (body.starts_with("define "), body.lines().next().unwrap_or(body));
            let linkage_at =
                if is_function { "define ".len() } else { header.find(" = ").map_or(0, |at| at + 3) };
            let linkage = header[linkage_at..].split(' ').next().unwrap_or_default();
            let is_discardable = DISCARDABLE.contains(&linkage);
            Definition {
                is_function,
                origin: if is_function { files.origin(header, body) } else { Origin::Elsewhere },
                is_discardable,
                no_linkage_at: (!is_discardable && !OTHER_LINKAGES.contains(&linkage))
                    .then_some(range.start + linkage_at),
                uses: globals(body).skip(1).filter_map(|name| by_name.get(name).copied()).collect(),
                is_kept: false,
                range,
            }
        };
        Self(ranges.into_iter().map(definition).collect())
    }

    /// Marks what the roots lead to. Files must come in a fixed order, so that the same one keeps each function.
    pub fn choose(&mut self, seen: &mut SeenFunctions) {
        let mut is_root = |definition: &Definition| match definition.origin {
            Origin::OwnFile => true,
            Origin::Header(key) => seen.0.insert(key),
            Origin::Elsewhere => !definition.is_discardable,
        };
        let mut pending: Vec<_> = (0..self.0.len()).filter(|&index| is_root(&self.0[index])).collect();
        while let Some(index) = pending.pop() {
            let definition = &mut self.0[index];
            if !std::mem::replace(&mut definition.is_kept, true) {
                pending.extend(&definition.uses);
            }
        }
    }

    pub fn choose_all(&mut self) {
        self.0.iter_mut().for_each(|definition| definition.is_kept = true);
    }

    /// The text without the functions that were not chosen. What a header exports, or a variant of a file, may be
    /// defined in other files too, and is marked so.
    pub fn apply(&self, text: &str, is_variant: bool) -> String {
        let (mut kept, mut copied) = (String::new(), 0);
        for definition in &self.0 {
            let is_shared = is_variant || matches!(definition.origin, Origin::Header(_));
            if definition.is_function && !definition.is_kept {
                kept.push_str(&text[copied..definition.range.start]);
                copied = definition.range.end;
            } else if let Some(at) = definition.no_linkage_at.filter(|_| is_shared) {
                kept.push_str(&text[copied..at]);
                kept.push_str("weak_odr ");
                copied = at;
            }
        }
        kept + &text[copied..]
    }
}

/// Where the definitions are, in order.
fn ranges(text: &str) -> Vec<Range<usize>> {
    let (mut ranges, mut function_start, mut at) = (Vec::new(), None, 0);
    for end in memchr::memchr_iter(b'\n', text.as_bytes()) {
        let line = &text[at..=end];
        match line.as_bytes()[0] {
            b'@' => ranges.push(at..at + line.len()),
            b'd' if line.starts_with("define ") => function_start = Some(at),
            b'}' => ranges.extend(function_start.take().map(|start| start..at + line.len())),
            b'!' => break,
            _ => {}
        }
        at += line.len();
    }
    ranges
}

/// Each name after an `@`. One inside a string may keep a function that is not needed, which does no harm.
fn globals(text: &str) -> impl Iterator<Item = &str> {
    memchr::memchr_iter(b'@', text.as_bytes()).filter_map(|at| {
        let rest = &text[at + 1..];
        match rest.strip_prefix('"') {
            Some(quoted) => quoted.split('"').next(),
            None => rest.split(|c: char| !c.is_ascii_alphanumeric() && !"_.$-".contains(c)).next(),
        }
    })
}

/// The files of a module's functions, from its debug info.
struct Files<'t> {
    /// By the name of a `DISubprogram`, that of its `DIFile`.
    of_subprogram: FxHashMap<&'t str, &'t str>,
    /// By the name of a `DIFile`: its path, and whether it is a system header.
    paths: FxHashMap<&'t str, (PathBuf, bool)>,
    own: Option<&'t str>,
}

/// The text after `key`, up to one of `ends`.
fn field<'t>(line: &'t str, key: &str, ends: &[char]) -> Option<&'t str> {
    line.split_once(key)?.1.split(ends).next()
}

impl<'t> Files<'t> {
    fn new(text: &'t str, unit: &Unit) -> Self {
        let is_system_flag =
            |flag: &str| ["-isystem", "-idirafter", "-isysroot", "--sysroot"].contains(&flag);
        let directory =
            std::path::absolute(unit.directory.as_deref().unwrap_or(Path::new("."))).unwrap_or_default();
        let system: Vec<_> = (unit.flags.windows(2).filter(|pair| is_system_flag(&pair[0])))
            .map(|pair| normalised(&directory.join(&pair[1])))
            .filter(|root| !directory.starts_with(root))
            .collect();
        let mut files = Self { of_subprogram: FxHashMap::default(), paths: FxHashMap::default(), own: None };
        let metadata = memchr::memmem::find(text.as_bytes(), b"\n!").map_or("", |at| &text[at..]);
        for (name, node) in lines(metadata).filter_map(|line| line.split_once(' ')) {
            let file = || field(node, " file: ", &[',', ')']);
            if node.starts_with("= distinct !DISubprogram(") {
                files.of_subprogram.extend(file().map(|file| (name, file)));
            } else if node.starts_with("= distinct !DICompileUnit(") {
                files.own = file();
            } else if node.starts_with("= !DIFile(") {
                let part = |key| field(node, key, &['"']).unwrap_or_default();
                let path = normalised(&Path::new(part("directory: \"")).join(part("filename: \"")));
                let is_system = is_system_header(&path.to_string_lossy())
                    || system.iter().any(|root| path.starts_with(root));
                files.paths.insert(name, (path, is_system));
            }
        }
        files
    }

    /// `header` is the first line of `body`.
    fn origin(&self, header: &str, body: &str) -> Origin {
        // Without any debug info, nothing can be told apart.
        let Some((own, _)) = self.own.and_then(|own| self.paths.get(own)) else { return Origin::OwnFile };
        let file = field(header, " !dbg ", &[' ']).and_then(|subprogram| self.of_subprogram.get(subprogram));
        match file.and_then(|file| self.paths.get(file)) {
            Some((path, _)) if path == own => Origin::OwnFile,
            Some((path, false)) => Origin::Header(key(path, body)),
            _ => Origin::Elsewhere,
        }
    }
}

/// A hash that leaves out the numbers which differ between modules: `!12`, `#3` and `.str.4`.
fn key(header: &Path, body: &str) -> u64 {
    let mut hasher = FxHasher::default();
    header.hash(&mut hasher);
    for piece in body.split(['!', '#', '.']) {
        piece.trim_start_matches(|c: char| c.is_ascii_digit()).hash(&mut hasher);
    }
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn module(own: &str) -> String {
        let functions = [
            ("internal void @own", "call void @used()\n  load ptr, ptr @table", 1),
            ("internal void @used", "", 3),
            ("linkonce_odr void @\"in table\"", "", 3),
            ("internal void @unused", "call void @used()", 3),
            ("void @of_header", "", 2),
        ];
        let mut text = "@table = internal constant ptr @\"in table\"\n".to_owned();
        for (head, body, file) in functions {
            text += &format!("define {head}() !dbg !1{file} {{\n  {body}\n  ret void\n}}\n");
        }
        text += "!0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !1)\n";
        for (file, name) in [(1, own), (2, "a.h"), (3, "/usr/bin/../include/stdio.h")] {
            text += &format!("!{file} = !DIFile(filename: \"{name}\", directory: \"/p\")\n");
            text += &format!("!1{file} = distinct !DISubprogram(name: \"f\", file: !{file}, line: 1)\n");
        }
        text
    }

    #[test]
    fn a_header_brings_its_functions_once_and_a_system_header_only_those_in_use() {
        let mut seen = SeenFunctions::default();
        let mut kept = |own| {
            let text = module(own);
            let mut definitions = Definitions::new(&text, &Unit::new(own));
            definitions.choose(&mut seen);
            let text = definitions.apply(&text, false);
            text.lines()
                .filter_map(|line| field(line, "define ", &['(']))
                .map(String::from)
                .collect::<Vec<_>>()
        };
        let in_use = ["internal void @own", "internal void @used", "linkonce_odr void @\"in table\""];
        assert_eq!(kept("a.c"), [&in_use[..], &["weak_odr void @of_header"]].concat());
        assert_eq!(kept("b.c"), in_use);
    }
}
