//! Expands the macros that debug info lists, as far as constants need it: there is `##`, but no `#`.

use crate::format::llvm::debug::Metadata;
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;

/// How many tokens the expansion of one macro may go through, and how deep macros may nest.
const MOST_TOKENS: usize = 1 << 14;
const DEEPEST_MACRO: usize = 64;
const LONG_OPERATORS: [&str; 9] = ["<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "##"];

struct Macro<'a> {
    /// `None` for an object-like macro.
    parameters: Option<Vec<String>>,
    body: Cow<'a, str>,
}

/// By name: the last definition.
pub struct Macros<'a>(FxHashMap<String, Macro<'a>>);

impl<'a> Macros<'a> {
    pub fn new(text: &'a str, metadata: &Metadata) -> Self {
        let definition = |node| {
            metadata.field(text, node, "type").filter(|&kind| kind == "DW_MACINFO_define")?;
            let body = metadata.field(text, node, "value").map(crate::format::llvm::lexer::unescaped);
            Some((metadata.name(text, node)?, body.unwrap_or_default()))
        };
        Self::of(metadata.nodes_of_kind("DIMacro").filter_map(definition))
    }

    /// Each head is `NAME` or `NAME(a,b)`.
    pub fn of(definitions: impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)>) -> Self {
        let parse = |(head, body): (Cow<str>, _)| {
            let (name, list) = head.split_once('(').map_or((&*head, None), |(name, list)| (name, Some(list)));
            let parameters = list
                .map(|list| list.trim_end_matches(')').split(',').map(|name| name.trim().into()).collect());
            (name.to_owned(), Macro { parameters, body })
        };
        Self(definitions.map(parse).collect())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// The tokens that `name` stands for. `None` if it is no macro, or grows beyond the limits.
    pub fn expand(&self, name: &str) -> Option<Vec<String>> {
        self.0.get(name)?;
        self.expand_all(&[name.into()], &mut Vec::new(), 0, &mut { MOST_TOKENS })
    }

    /// `active` are the macros that are being expanded, which stay as they are.
    fn expand_all(
        &self,
        tokens: &[String],
        active: &mut Vec<String>,
        depth: usize,
        fuel: &mut usize,
    ) -> Option<Vec<String>> {
        *fuel = fuel.checked_sub(tokens.len()).filter(|_| depth < DEEPEST_MACRO)?;
        let (mut expanded, mut rest) = (Vec::new(), tokens);
        while let Some((token, after)) = rest.split_first() {
            rest = after;
            let is_used =
                |found: &&Macro| found.parameters.is_none() || after.first().is_some_and(|next| next == "(");
            let Some(found) = self.0.get(token).filter(is_used).filter(|_| !active.contains(token)) else {
                expanded.push(token.clone());
                continue;
            };
            let mut arguments = Vec::new();
            if found.parameters.is_some() {
                (arguments, rest) = split_arguments(&after[1..])?;
            }
            let (body, mut replaced) = (tokenize(&found.body), Vec::<String>::new());
            for (at, word) in body.iter().enumerate().filter(|(_, word)| *word != "##") {
                let [joins_left, joins_right] =
                    [at.wrapping_sub(1), at + 1].map(|next| body.get(next).is_some_and(|word| word == "##"));
                let mut words =
                    match found.parameters.iter().flatten().position(|parameter| parameter == word) {
                        Some(index) if joins_left || joins_right => arguments.get(index)?.to_vec(),
                        Some(index) => self.expand_all(arguments.get(index)?, active, depth + 1, fuel)?,
                        None => vec![word.clone()],
                    };
                if joins_left && !words.is_empty() {
                    replaced.last_mut()?.push_str(&words.remove(0));
                }
                *fuel = fuel.checked_sub(words.iter().map(String::len).sum())?;
                replaced.extend(words);
            }
            active.push(token.clone());
            expanded.extend(self.expand_all(&replaced, active, depth + 1, fuel)?);
            active.pop();
        }
        Some(expanded)
    }
}

/// The names of the macros that take arguments.
pub fn function_like(text: &str, metadata: &Metadata) -> FxHashSet<String> {
    let name = |node| Some(metadata.name(text, node)?.split_once('(')?.0.to_owned());
    metadata.nodes_of_kind("DIMacro").filter_map(name).collect()
}

/// The arguments up to the closing parenthesis, and the tokens after it.
pub fn split_arguments(tokens: &[String]) -> Option<(Vec<&[String]>, &[String])> {
    let (mut arguments, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, token) in tokens.iter().enumerate() {
        match (token.as_str(), depth) {
            ("," | ")", 0) => {
                arguments.push(&tokens[start..at]);
                start = at + 1;
                if token == ")" {
                    return Some((arguments, &tokens[start..]));
                }
            }
            ("(", _) => depth += 1,
            (")", _) => depth -= 1,
            _ => {}
        }
    }
    None
}

fn tokenize(text: &str) -> Vec<String> {
    let is_word_part = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let length = if is_word_part(first) {
            rest.find(|c| !is_word_part(c)).unwrap_or(rest.len())
        } else if first == '\'' {
            let inside = if rest.starts_with("'\\") { 3 } else { 2 };
            rest.get(inside..).and_then(|tail| tail.find('\'')).map_or(rest.len(), |end| inside + end + 1)
        } else {
            LONG_OPERATORS
                .iter()
                .find(|operator| rest.starts_with(**operator))
                .map_or(first.len_utf8(), |_| 2)
        };
        tokens.push(rest[..length].into());
        rest = rest[length..].trim_start();
    }
    tokens
}
