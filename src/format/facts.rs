//! Fact directories, as Soufflé and Polonius read and write them.

use super::Wanted;
use super::text::{lines, read_source, too_large};
use crate::diagnostic::{Error, Fault, Result, Source, Span, quoted};
use crate::graph::{Graph, GraphBuilder, Level, NodeId, Rows};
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
    let mut builder = GraphBuilder::new(
        directory.file_name().or(own_name.as_deref()).unwrap_or_default().to_string_lossy(),
    );
    builder.facts.unread = unread.into_keys().collect();
    let mut relations = BTreeMap::new();
    let mut structure =
        |relation: &str, widths: &[usize], builder: &mut GraphBuilder| -> Result<Option<Rows>> {
            let Some(path) = needed.get(relation) else { return Ok(None) };
            let rows = parse(&read_source(path)?, widths, &mut builder.terms)?;
            // `edge` and `node` are what the built-ins of those names range over, and no facts.
            if wanted.has(relation) && relation != "edge" && relation != "node" {
                relations.insert(relation.to_owned(), rows.clone());
            }
            Ok(Some(rows))
        };
    for row in structure(edges, &[2], &mut builder)?.iter().flat_map(Rows::iter) {
        let [source, target] = [row[0], row[1]].map(|name| builder.names.add(name));
        builder.edge(source, target);
    }
    let mut nodes = |relation: &str, builder: &mut GraphBuilder| -> Result<Option<Vec<NodeId>>> {
        let rows = structure(relation, &[1], builder)?;
        Ok(rows.map(|rows| rows.iter().map(|row| builder.names.add(row[0])).collect()))
    };
    nodes("node", &mut builder)?;
    if let Some(entries) = nodes("entry", &mut builder)? {
        if entries.is_empty() || entries.iter().any(|&entry| entry != entries[0]) {
            let error =
                Error::new(format!("a graph has one entry, and this file has {} rows", entries.len()));
            let hint = "add one node with an edge to each entry";
            return Err(error.in_file(&needed["entry"].display().to_string()).hint(hint));
        }
        builder.entry(entries[0]);
    }
    if let Some(exits) = nodes("exit", &mut builder)? {
        builder.exits(exits);
    }
    for (relation, path) in needed.iter().filter(|(relation, _)| !is_structure(relation)) {
        relations.insert(relation.clone(), parse(&read_source(path)?, &[], &mut builder.terms)?);
    }
    for (relation, rows) in relations {
        if rows.is_empty() {
            builder.facts.unread.push(relation);
        } else {
            let (name, arity) = (builder.terms.symbol(&relation), rows.width());
            *builder.facts.get_mut(name, arity, Level::Graph) = rows;
        }
    }
    builder.build().map_err(|error| error.in_file(&name))
}

/// The rows of one file. They must all be as wide as the first, which is one of `widths` if any.
fn parse(source: &Source, widths: &[usize], terms: &mut Terms) -> Result<Rows> {
    let mut rows: Option<Rows> = None;
    let mut row: Vec<TermId> = Vec::new();
    for line in lines(&source.text).filter(|line| !line.trim_ascii().is_empty()) {
        row.clear();
        // Soufflé writes the one tuple of a relation without columns as `()`.
        if line != "()" {
            row.extend(line.split('\t').map(|cell| terms.word(unquoted(cell))));
        }
        let width = rows.as_ref().map(Rows::width).or(widths.first().copied()).unwrap_or(row.len());
        if row.len() != width {
            let message = format!("expected {width} cells, found {} in {}", row.len(), quoted(line));
            let hint = "cells have one tab between them, and each row of a file has as many";
            return Err(source.error([Fault::new(Span::of(line, &source.text), message).hint(hint)]));
        }
        rows.get_or_insert_with(|| Rows::new(width)).push(row.iter().copied());
    }
    Ok(rows.unwrap_or_default())
}

fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}
