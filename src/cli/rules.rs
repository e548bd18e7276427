//! Describes checks for SARIF, by the comments above their declarations.

use crate::api::program::Program;
use crate::plan::{DeclarationId, Query};
use crate::report::findings::Rule;
use crate::syntax::ast::{Piece, Purpose};
use std::collections::BTreeMap;

/// One rule for each name, in the order of the names. Its first declaration gives its severity.
pub fn rules<'p>(program: &'p Program, checks: &[DeclarationId]) -> Vec<Rule<'p>> {
    let mut by_name = BTreeMap::new();
    for Query { name, columns, purpose, .. } in checks.iter().map(|&check| &program.compiled.queries[check]) {
        let Purpose::Check(severity, pieces) = purpose else { continue };
        let message = || {
            let piece = |piece: &Piece| match piece {
                Piece::Text(text) => text.clone(),
                Piece::Value(column) => format!("${}", columns[*column]),
            };
            vec![pieces.iter().map(piece).collect()]
        };
        by_name.entry(name).or_insert_with(|| {
            let comment = program.compiled.sources.texts().find_map(|text| comment_above(text, name));
            Rule { name, severity: *severity, text: comment.unwrap_or_else(message) }
        });
    }
    by_name.into_values().collect()
}

/// The paragraphs of the first comment that stands right above a check with this name.
fn comment_above(text: &str, name: &str) -> Option<Vec<String>> {
    let mut comment = Vec::new();
    for line in text.lines().map(str::trim) {
        if let Some(words) = line.strip_prefix("//") {
            comment.push(words.trim_start_matches('/').trim());
            continue;
        }
        let head = line.split(':').next().unwrap_or_default();
        if head.split_whitespace().eq(["check", name]) && comment.iter().any(|words| !words.is_empty()) {
            let paragraphs = comment.split(|words| words.is_empty()).filter(|lines| !lines.is_empty());
            return Some(paragraphs.map(|lines| lines.join(" ")).collect());
        }
        comment.clear();
    }
    None
}
