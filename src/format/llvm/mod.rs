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
mod origins;
mod slots;
mod summaries;

use super::Wanted;
use crate::base::diagnostic::{Fault, Result, Source, Span};
use crate::graph::Graph;
use debug::Metadata;
use function::Function;
use std::sync::OnceLock;
use summaries::Summaries;

/// A module whose functions have been found but not yet parsed.
pub struct Module {
    pub source: Source,
    functions: Vec<(String, Span)>,
    summaries: Summaries,
    metadata: OnceLock<Metadata>,
}

const TOP_LEVEL_WORDS: [&str; 7] =
    ["source_filename", "target", "declare", "attributes", "module", "uselistorder", "deplibs"];

impl Module {
    pub fn new(source: Source, wanted: &Wanted) -> Result<Self> {
        let functions = find_functions(&source.text).map_err(|fault| source.error([fault]))?;
        let summaries = if lower::needs_summaries(wanted) {
            Summaries::new(&source.text, &functions)
        } else {
            Summaries::default()
        };
        Ok(Self { source, functions, summaries, metadata: OnceLock::new() })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.functions.iter().map(|(name, _)| name.as_str())
    }

    pub fn graph(&self, index: usize, wanted: &Wanted) -> Result<Graph> {
        let (name, span) = &self.functions[index];
        let text = &self.source.text;
        let function =
            Function::parse(text, *span, wanted.origins).map_err(|fault| self.source.error([fault]))?;
        let metadata = || self.metadata.get_or_init(|| Metadata::new(text));
        let weights = |node| metadata().branch_weights(text, node);
        lower::lower(name, &function, &self.summaries, (wanted.origins.then(metadata), &weights), wanted)
    }
}

fn find_functions(text: &str) -> std::result::Result<Vec<(String, Span)>, Fault> {
    let (mut functions, mut is_inside_brackets, mut at) = (Vec::new(), false, 0);
    let line_end =
        |at: usize| memchr::memchr(b'\n', &text.as_bytes()[at..]).map_or(text.len(), |len| at + len);
    let next_function = memchr::memmem::Finder::new("\ndefine ");
    while at < text.len() {
        let line = text[at..line_end(at)].trim_ascii();
        let (span, is_indented) = (Span::of(line, text), text[at..].starts_with([' ', '\t']));
        at = line_end(at) + 1;
        if line.strip_prefix("define").is_some_and(|rest| rest.starts_with([' ', '\t'])) {
            let name =
                lexer::first_global(line).ok_or_else(|| Fault::new(span, "this function has no name"))?;
            let mut end = span.end as usize;
            if !line.split(';').next().unwrap_or(line).trim_ascii_end().ends_with('}') {
                let body = &text.as_bytes()[end..];
                let starts_line = |&brace: &usize| {
                    body[..brace].iter().rfind(|byte| !b" \t".contains(byte)) == Some(&b'\n')
                };
                let brace = memchr::memchr_iter(b'}', body).find(starts_line);
                let unclosed =
                    || Fault::new(span, "this function has no closing `}`").hint("is the file cut short?");
                end = line_end(
                    end + brace
                        .filter(|&brace| next_function.find(&body[..brace]).is_none())
                        .ok_or_else(unclosed)?,
                );
                at = end + 1;
            }
            functions.push((name, Span::new(span.start as usize, end)));
        } else if let Some(first) = line.bytes().next().filter(|&first| first != b';') {
            let is_known =
                b"%@$!^}]>".contains(&first) || TOP_LEVEL_WORDS.iter().any(|word| line.starts_with(word));
            if !(is_known || is_inside_brackets && is_indented) {
                return Err(Fault::new(span, "expected a definition or a declaration of LLVM IR"));
            }
            is_inside_brackets = !is_known || line.ends_with(['[', '{', '(', ',']);
        }
    }
    Ok(functions)
}
