//! A module's global variables and functions, as the source declares them.

use crate::format::llvm::debug::{Metadata, MetadataId};
use crate::format::llvm::lexer::{first_global, unescaped};
use crate::graph::demangled;
use rustc_hash::FxHashMap;

pub enum Global {
    /// A variable that is only declared has no debug info, and so no type.
    Variable { name: String, ty: Option<MetadataId> },
    /// A string literal, without its final zero.
    Text(String),
    /// Something that the compiler made, such as the image of an initialiser.
    Temporary,
}

pub struct Globals {
    /// By symbol.
    pub variables: FxHashMap<String, Global>,
    /// By symbol: the type of a function that has debug info.
    pub functions: FxHashMap<String, MetadataId>,
}

impl Globals {
    pub fn new(text: &str, metadata: &Metadata) -> Self {
        let variable = |line: &str| Some((first_global(line)?, global(line, text, metadata)));
        let function = |node| {
            let symbol =
                metadata.field(text, node, "linkageName").or_else(|| metadata.field(text, node, "name"))?;
            Some((unescaped(symbol).into_owned(), metadata.follow(text, node, "type")?))
        };
        Self {
            variables: metadata.global_lines(text).filter_map(variable).collect(),
            functions: metadata.nodes_of_kind("DISubprogram").filter_map(function).collect(),
        }
    }
}

fn global(line: &str, text: &str, metadata: &Metadata) -> Global {
    let attached =
        line.rsplit_once("!dbg ").and_then(|(_, rest)| MetadataId::parse(rest.split(',').next()?.trim()));
    let variable = attached.and_then(|expression| metadata.follow(text, expression, "var"));
    if let Some((variable, name)) = variable.and_then(|node| Some((node, metadata.name(text, node)?))) {
        return Global::Variable { name: name.into(), ty: metadata.follow(text, variable, "type") };
    }
    let symbol = first_global(line).unwrap_or_default();
    let is_literal = [".str", "??_C@", "__func__.", "__FUNCTION__.", "__PRETTY_FUNCTION__."]
        .iter()
        .any(|prefix| symbol.starts_with(prefix));
    match is_literal.then(|| literal(line)).flatten() {
        Some(literal) => Global::Text(literal),
        None if line.contains(" = private ") => Global::Temporary,
        None => Global::Variable { name: demangled(&symbol), ty: None },
    }
}

/// The text of an array of characters, be they bytes or wide.
fn literal(line: &str) -> Option<String> {
    let (_, value) = line.split_once(" constant [")?.1.split_once("] ")?;
    let mut text = if let Some(bytes) = value.strip_prefix("c\"") {
        // The space keeps a first byte of 1 from being taken for the mark of a symbol.
        unescaped(&format!(" {}", bytes.split('"').next()?))[1..].to_owned()
    } else if let Some(list) = value.strip_prefix('[') {
        let character = |item: &str| char::from_u32(item.trim().split_once(' ')?.1.parse().ok()?);
        list.split(']').next()?.split(',').map(character).collect::<Option<_>>()?
    } else {
        String::new()
    };
    if text.ends_with('\0') {
        text.pop();
    }
    Some(text)
}
