//! Reads what a module says outside its functions: its layout, types, aliases and global variables.

use super::constants::Cells;
use super::places::NameTable;
use super::types::{Type, Types, type_end};
use crate::base::diagnostic::Span;
use crate::format::llvm::lexer::{Detail, Kind, Tokens, unescaped};
use crate::format::llvm::scan::FunctionText;
use crate::graph::code::{Data, Definition, Linkage};
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::sync::Arc;

/// What the code of all the functions of a module shares.
pub struct ModuleCode {
    pub(super) types: Types,
    /// By the name of a variable that is defined or declared.
    pub(super) global_types: FxHashMap<String, Type>,
    /// By the name of an alias: the global that it stands for.
    aliases: FxHashMap<String, String>,
    pub(super) data: Arc<Data>,
}

impl ModuleCode {
    pub fn new(text: &str, functions: &[FunctionText]) -> Self {
        let (mut layout, mut type_definitions, mut globals) = (None, Vec::new(), Vec::new());
        for entry in top_level_entries(text, functions) {
            if entry.starts_with('@') {
                globals.push(Span::of(entry, text));
            } else if entry.starts_with("target datalayout") {
                layout = entry.split('"').nth(1);
            } else if entry.starts_with('%') {
                type_definitions.extend(type_definition(text, entry));
            }
        }
        let mut module = Self {
            types: Types::new(layout, &type_definitions),
            global_types: FxHashMap::default(),
            aliases: FxHashMap::default(),
            data: Arc::default(),
        };
        let lex = |span: &Span| Tokens::new(text, *span, Detail::Everything).ok();
        // An initial value may name an alias that comes later.
        let may_be_alias = |span: &&Span| text[span.range()].contains(" alias ");
        module.aliases = globals.iter().filter(may_be_alias).filter_map(|span| alias(&lex(span)?)).collect();
        let mut names = NameTable::default();
        let definitions =
            globals.iter().filter_map(|span| module.variable(&lex(span)?, &mut names)).collect();
        module.data = Arc::new(Data { names: names.names, definitions });
        module
    }

    /// The name of the global that is written `@name`, or of the one that it is an alias of.
    pub(super) fn global_name<'a>(&'a self, written: &'a str) -> Cow<'a, str> {
        let name = unescaped(&written[1..]);
        self.aliases.get(&*name).map_or(name, |target| target.into())
    }

    /// Records the type of a global variable, and gives its definition if it has one.
    fn variable(&mut self, tokens: &Tokens, names: &mut NameTable) -> Option<Definition> {
        let end = tokens.pieces(0..tokens.all.len()).next()?.end;
        let keyword =
            tokens.top_level(0..end - 1).find(|&at| matches!(tokens.word(at), "global" | "constant"))?;
        let (name, initial) = (unescaped(&tokens.word(0)[1..]), type_end(tokens, keyword + 1, end));
        let ty = self.types.parse(tokens.slice(keyword + 1..initial));
        self.global_types.insert(name.to_string(), ty.clone());
        let has = |word: &str| (0..keyword).any(|at| tokens.word(at) == word);
        if initial == end || has("external") || has("extern_weak") {
            return None;
        }
        let global = names.global(&name);
        let place = names.place_of_global(global, ty);
        let mut cells = Cells::new(self, tokens, names);
        cells.add(
            tokens.value(initial..end).filter(|_| !has("externally_initialized")),
            &place.ty,
            0,
            place.field,
        );
        Some(Definition {
            global,
            linkage: linkage(tokens, keyword),
            is_constant: tokens.word(keyword) == "constant",
            rest_is_zero: cells.is_complete,
            cells: cells.listed,
        })
    }
}

/// The linkage that the tokens before `end` give.
pub fn linkage(tokens: &Tokens, end: usize) -> Linkage {
    let named = |at| match tokens.word(at) {
        "internal" | "private" => Some(Linkage::Internal),
        "linkonce"
        | "linkonce_odr"
        | "weak"
        | "weak_odr"
        | "available_externally"
        | "common"
        | "appending" => Some(Linkage::Shared),
        _ => None,
    };
    (0..end).find_map(named).unwrap_or_default()
}

/// The name and the body of `%name = type body`.
fn type_definition<'a>(text: &'a str, entry: &str) -> Option<(&'a str, &'a str)> {
    let tokens = Tokens::new(text, Span::of(entry, text), Detail::Everything).ok()?;
    (tokens.all.len() > 3 && tokens.word(2) == "type")
        .then(|| (tokens.word(0), tokens.slice(3..tokens.all.len())))
}

/// The name and the target of an alias that no other module can replace.
fn alias(tokens: &Tokens) -> Option<(String, String)> {
    let end = tokens.all.len();
    let keyword = tokens.top_level(0..end).find(|&at| tokens.word(at) == "alias")?;
    let target = (keyword..end).find(|&at| tokens.kind(at) == Kind::Global)?;
    let is_inexact = |at| matches!(tokens.word(at), "weak" | "linkonce" | "getelementptr");
    let name = |at| unescaped(&tokens.word(at)[1..]).into_owned();
    (!(0..target).any(is_inexact)).then(|| (name(0), name(target)))
}

/// The lines outside functions, each with those that continue it.
fn top_level_entries<'a>(text: &'a str, functions: &[FunctionText]) -> Vec<&'a str> {
    let gap_starts = [0].into_iter().chain(functions.iter().map(|function| function.span.end as usize));
    let gap_ends = functions.iter().map(|function| function.span.start as usize).chain([text.len()]);
    let mut entries = Vec::new();
    for gap in gap_starts.zip(gap_ends).filter_map(|(start, end)| text.get(start..end)) {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', gap.as_bytes()).chain([gap.len()]) {
            let next = gap[end..].strip_prefix('\n').unwrap_or_default();
            let entry = gap[start..end].trim_ascii();
            let is_open = entry.ends_with(['[', '{', '(', ',']) && !entry.starts_with(';');
            if !is_open && !next.trim_start_matches([' ', '\t']).starts_with([']', '}', '>', ')']) {
                entries.push(entry);
                start = end;
            }
        }
    }
    entries
}
