//! LLVM IR as text, from LLVM 14 on, without libLLVM.
//!
//! Only as much of the grammar is parsed as the facts need. Types and attributes are passed over as
//! balanced brackets, which is why new ones need no change here.

mod debug;
mod expressions;
mod function;
mod instruction;
mod lexer;
mod lower;
mod slots;

use super::Wanted;
use super::text::lines;
use crate::diagnostic::{Fault, Result, Source, Span};
use crate::graph::Graph;
use debug::Metadata;
use function::Function;
use std::sync::OnceLock;

/// A module whose functions have been found but not yet parsed.
pub struct Module {
    source: Source,
    functions: Vec<(String, Span)>,
    metadata: OnceLock<Metadata>,
}

const TOP_LEVEL_WORDS: [&str; 7] =
    ["source_filename", "target", "declare", "attributes", "module", "uselistorder", "deplibs"];

impl Module {
    pub fn new(source: Source) -> Result<Self> {
        let functions = find_functions(&source.text).map_err(|fault| source.error([fault]))?;
        Ok(Self { source, functions, metadata: OnceLock::new() })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.functions.iter().map(|(name, _)| name.as_str())
    }

    pub fn graph(&self, index: usize, wanted: &Wanted) -> Result<Graph> {
        let (name, span) = &self.functions[index];
        let text = &self.source.text;
        let function =
            Function::parse(text, *span, wanted.origins()).map_err(|fault| self.source.error([fault]))?;
        let metadata = wanted.origins().then(|| self.metadata.get_or_init(|| Metadata::new(text)));
        lower::lower(name, &function, metadata, wanted)
    }
}

fn find_functions(text: &str) -> std::result::Result<Vec<(String, Span)>, Fault> {
    let mut functions = Vec::new();
    let mut open: Option<(String, Span)> = None;
    let unclosed =
        |header: Span| Fault::new(header, "this function has no closing `}`").hint("is the file cut short?");
    let mut is_inside_brackets = false;
    for line in lines(text).map(str::trim_ascii) {
        let Some(first) = line.bytes().next() else { continue };
        let span = Span::of(line, text);
        let code = || line.split(';').next().unwrap_or(line).trim_ascii_end();
        if first == b'd' && line.strip_prefix("define").is_some_and(|rest| rest.starts_with([' ', '\t'])) {
            if let Some((_, header)) = open {
                return Err(unclosed(header));
            }
            let name =
                lexer::first_global(line).ok_or_else(|| Fault::new(span, "this function has no name"))?;
            if code().ends_with('}') { functions.push((name, span)) } else { open = Some((name, span)) }
        } else if open.is_some() {
            if first == b'}' {
                functions.extend(open.take().map(|(name, header)| (name, header.to(span))));
            }
        } else if first != b';' {
            let is_known =
                b"%@$!^}]>".contains(&first) || TOP_LEVEL_WORDS.iter().any(|word| line.starts_with(word));
            let is_indented = span.start > 0 && text.as_bytes()[span.start as usize - 1] != b'\n';
            if !(is_known || is_inside_brackets && is_indented) {
                return Err(Fault::new(span, "expected a definition or a declaration of LLVM IR"));
            }
            is_inside_brackets = !is_known || line.ends_with(['[', '{', '(', ',']);
        }
    }
    open.map_or(Ok(functions), |(_, header)| Err(unclosed(header)))
}
