//! Fact directories, as Soufflé and Polonius read and write them.

use super::Wanted;
use super::text::{read_source, too_large};
use crate::diagnostic::{Error, Fault, Result, Span, quoted};
use crate::graph::{Edge, Graph, GraphBuilder, Level, NodeId, Rows};
use crate::limits;
use crate::term::{TermId, Terms};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const EDGES: [&str; 2] = ["edge", "cfg_edge"];

pub fn is_fact_directory(path: &Path) -> bool {
    list(path).is_ok_and(|files| !files.is_empty())
}

/// The fact files by relation.
fn list(directory: &Path) -> std::io::Result<BTreeMap<String, PathBuf>> {
    let mut files = BTreeMap::new();
    for entry in directory.read_dir()? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("facts")) && !path.is_dir()
        {
            files.insert(path.file_stem().unwrap_or_default().to_string_lossy().into_owned(), path);
        }
    }
    Ok(files)
}

pub fn read(directory: &Path, wanted: &Wanted) -> Result<Graph> {
    let name = directory.display().to_string();
    let files =
        list(directory).map_err(|cause| Error::new(format!("cannot read the directory {name}: {cause}")))?;
    let Some(edges) = EDGES.into_iter().find(|&edges| files.contains_key(edges)) else {
        let error = Error::new("this fact directory has no edges").in_file(&name);
        return Err(error.hint("put them in edge.facts or cfg_edge.facts"));
    };
    let is_structure = |relation: &str| relation == edges || ["entry", "exit", "node"].contains(&relation);
    let (needed, unread): (BTreeMap<_, _>, BTreeMap<_, _>) =
        files.into_iter().partition(|(relation, _)| is_structure(relation) || wanted.has(relation));
    if needed.values().filter_map(|path| Some(path.metadata().ok()?.len())).sum::<u64>() > limits::INPUT_BYTES
    {
        return Err(Error::new(format!("cannot read {name}: {}", too_large())));
    }

    let own_name = directory.canonicalize().ok().and_then(|path| Some(path.file_name()?.to_owned()));
    let own_name = directory.file_name().or(own_name.as_deref()).unwrap_or_default().to_string_lossy();
    let mut terms = Terms::default();
    let others = needed.iter().filter(|(relation, _)| !is_structure(relation));
    let read_other =
        |(relation, path): (&String, &PathBuf)| Ok((relation.clone(), parse(path, None, &mut terms)?));
    let (graph, relations) = rayon::join(
        || {
            structure(GraphBuilder::new(own_name), edges, &needed, wanted)
                .map_err(|error| error.in_file(&name))
        },
        || others.map(read_other).collect::<Result<Vec<_>>>(),
    );
    let ((mut graph, structural), mut relations) = (graph?, relations?);
    if graph.terms.len() == 0 {
        graph.terms = terms;
    } else {
        let mut known = vec![None; terms.len()];
        for cell in relations.iter_mut().flat_map(|(_, rows)| rows.cells_mut()) {
            if let Err(index) = cell.split() {
                *cell = *known[index].get_or_insert_with(|| graph.terms.import(&terms, *cell));
            }
        }
    }
    graph.facts.unread = unread.into_keys().collect();
    for (relation, rows) in structural.into_iter().chain(relations) {
        if rows.is_empty() {
            graph.facts.unread.push(relation);
        } else {
            let (name, arity) = (graph.terms.symbol(&relation), rows.width());
            *graph.facts.get_mut(name, arity, Level::Graph) = rows;
        }
    }
    Ok(graph)
}

/// The graph without its facts, and those of the relations behind it that are wanted as facts too.
fn structure(
    mut builder: GraphBuilder,
    edges: &str,
    files: &BTreeMap<String, PathBuf>,
    wanted: &Wanted,
) -> Result<(Graph, Vec<(String, Rows)>)> {
    let mut relations = Vec::new();
    let mut read = |relation: &str, width: usize, builder: &mut GraphBuilder| -> Result<Option<Rows>> {
        let Some(path) = files.get(relation) else { return Ok(None) };
        let rows = parse(path, Some(width), &mut builder.terms)?;
        // `edge` and `node` are what the built-ins of those names range over, and no facts.
        if wanted.has(relation) && relation != "edge" && relation != "node" {
            relations.push((relation.to_owned(), rows.clone()));
        }
        Ok(Some(rows))
    };
    let rows = read(edges, 2, &mut builder)?.unwrap_or_default();
    let mut node = |name| builder.names.add(name);
    builder.edges = rows.iter().map(|row| Edge { source: node(row[0]), target: node(row[1]) }).collect();
    drop(rows);
    let mut nodes = |relation: &str, builder: &mut GraphBuilder| -> Result<Option<Vec<NodeId>>> {
        let rows = read(relation, 1, builder)?;
        Ok(rows.map(|rows| rows.iter().map(|row| builder.names.add(row[0])).collect()))
    };
    nodes("node", &mut builder)?;
    if let Some(entries) = nodes("entry", &mut builder)? {
        if entries.is_empty() || entries.iter().any(|&entry| entry != entries[0]) {
            let error =
                Error::new(format!("a graph has one entry, and this file has {} rows", entries.len()));
            let hint = "add one node with an edge to each entry";
            return Err(error.in_file(&files["entry"].display().to_string()).hint(hint));
        }
        builder.entry(entries[0]);
    }
    if let Some(exits) = nodes("exit", &mut builder)? {
        builder.exits(exits);
    }
    let graph = builder.build()?;
    if wanted.layout {
        graph.layout();
    }
    Ok((graph, relations))
}

/// The rows of one file. They all have `width` cells, or else as many as the first.
fn parse(path: &Path, width: Option<usize>, terms: &mut Terms) -> Result<Rows> {
    let source = read_source(path)?;
    let (text, mut at) = (source.text.as_str(), 0);
    let (mut rows, mut row) = (width.map(Rows::new), Vec::new());
    while at < text.len() {
        let start = at;
        row.clear();
        loop {
            let (cell, end) = cell(text, at, terms);
            row.push(cell);
            at = end + 1;
            if text.as_bytes().get(end) != Some(&b'\t') {
                break;
            }
        }
        let line = &text[start..at - 1];
        // Soufflé writes the one tuple of a relation without columns as `()`.
        match line.trim_ascii() {
            "" => continue,
            "()" => row.clear(),
            _ => {}
        }
        let rows = rows.get_or_insert_with(|| Rows::new(row.len()));
        if row.len() != rows.width() {
            let message = format!("expected {} cells, found {} in {}", rows.width(), row.len(), quoted(line));
            let hint = "cells have one tab between them, and each row of a file has as many";
            return Err(source.error([Fault::new(Span::of(line, text), message).hint(hint)]));
        }
        rows.push(row.iter().copied());
    }
    Ok(rows.unwrap_or_default())
}

/// The cell that starts at `start`, and the place of the tab or line end after it.
#[inline(always)]
fn cell(text: &str, start: usize, terms: &mut Terms) -> (TermId, usize) {
    let rest = &text.as_bytes()[start..];
    // Most cells are small numbers, which need no second pass.
    let (mut value, mut digits) = (0, 0);
    while digits < 9
        && let Some(digit @ b'0'..=b'9') = rest.get(digits)
    {
        (value, digits) = (value * 10 + usize::from(digit - b'0'), digits + 1);
    }
    if matches!(rest.get(digits), Some(b'\t' | b'\n')) && (digits == 1 || (digits > 1 && rest[0] != b'0')) {
        return (TermId::small(value), start + digits);
    }
    let end = start + memchr::memchr2(b'\t', b'\n', rest).unwrap_or(rest.len());
    let cell = text[start..end].strip_suffix('\r').unwrap_or(&text[start..end]);
    (terms.word(cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)), end)
}
