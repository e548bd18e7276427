//! Fact directories, as Soufflé and Polonius read and write them.

mod table;

use super::Wanted;
use super::text::{read_source, too_large};
use crate::base::diagnostic::{Error, Fault, Result, Span};
use crate::base::limits;
use crate::graph::{Edge, Graph, GraphBuilder, Level, NodeId, Rows};
use crate::term::Terms;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use table::{drop_header, may_be_header, parse};

const EDGES: [&str; 2] = ["edge", "cfg_edge"];

pub fn is_fact_directory(path: &Path) -> bool {
    let is_facts = |path: &PathBuf| path.extension().is_some_and(|own| own.eq_ignore_ascii_case("facts"));
    list(path).is_ok_and(|files| {
        files.values().any(is_facts) || EDGES.iter().any(|&edges| files.contains_key(edges))
    })
}

/// The fact files by relation. `.csv` and `.tsv` stand in where there is no `.facts`.
fn list(directory: &Path) -> std::io::Result<BTreeMap<String, PathBuf>> {
    let (mut files, mut tables) = (BTreeMap::new(), BTreeMap::new());
    for entry in directory.read_dir()? {
        let path = entry?.path();
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ["facts", "csv", "tsv"].iter().any(|own| extension == *own) && !path.is_dir() {
            let files = if extension == "facts" { &mut files } else { &mut tables };
            files.insert(
                path.file_stem().unwrap_or_default().to_string_lossy().trim_end_matches(".facts").to_owned(),
                path,
            );
        }
    }
    tables.extend(files);
    Ok(tables)
}

pub fn read(directory: &Path, wanted: &Wanted) -> Result<Graph> {
    let name = directory.display().to_string();
    let files =
        list(directory).map_err(|cause| Error::io(format!("cannot read the directory {name}: {cause}")))?;
    let Some(edges) = EDGES.into_iter().find(|&edges| files.contains_key(edges)) else {
        let error = Error::input("this fact directory has no edges").in_file(&name);
        return Err(error.hint("put them in edge.facts or cfg_edge.facts"));
    };
    let is_structure = |relation: &str| relation == edges || ["entry", "exit", "node"].contains(&relation);
    let (needed, unread): (BTreeMap<_, _>, BTreeMap<_, _>) =
        files.into_iter().partition(|(relation, _)| is_structure(relation) || wanted.has(relation));
    if needed.values().filter_map(|path| Some(path.metadata().ok()?.len())).sum::<u64>() > limits::INPUT_BYTES
    {
        return Err(Error::limit(format!("cannot read {name}: {}", too_large())));
    }

    let own_name = directory.canonicalize().ok().and_then(|path| Some(path.file_name()?.to_owned()));
    let own_name = directory.file_name().or(own_name.as_deref()).unwrap_or_default().to_string_lossy();
    let mut terms = Terms::default();
    let others = needed.iter().filter(|(relation, _)| !is_structure(relation));
    let read_other = |(relation, path): (&String, &PathBuf)| {
        Ok((
            relation.clone(),
            parse(
                &read_source(path)?,
                None,
                |arity| wanted.arities.contains(&(relation.clone(), arity)),
                &mut terms,
            )?,
        ))
    };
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
    relations.iter_mut().for_each(|(_, rows)| {
        drop_header(rows, false, &graph.terms, |cell| graph.names.node(cell).is_some())
    });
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
        let source = read_source(path)?;
        let mut rows = parse(&source, Some(width), |_| false, &mut builder.terms)?;
        drop_header(&mut rows, true, &builder.terms, |cell| builder.names.node(cell).is_some());
        if relation == edges
            && rows.len() > 1
            && !files.contains_key("entry")
            && may_be_header(&rows, &builder.terms, |_| false)
        {
            let fault = Fault::new(
                Span::default(),
                "this row is a header, or else the entry's edge, which leads to no other",
            );
            return Err(source.error([fault.hint("remove a header, or name the entry in entry.facts")]));
        }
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
                Error::input(format!("a graph has one entry, and this file has {} rows", entries.len()));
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
