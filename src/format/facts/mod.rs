//! Fact directories, as Soufflé and Polonius read and write them.
//!
//! Each file is one relation, and the directory is one graph. The *structural* relations give its edges,
//! nodes, entry and exits. All others become facts of the whole graph, and are read only if they are
//! wanted. The two kinds are read on two threads, each into a table of terms, and the tables are merged.

mod header;
mod table;

use super::Wanted;
use super::text::{read_source, too_large};
use crate::base::budget;
use crate::base::diagnostic::{Error, Fault, Result, Span};
use crate::base::limits;
use crate::graph::{Edge, Graph, GraphBuilder, Level, NodeId, Rows};
use crate::term::Terms;
use header::{drop_header, may_be_header};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use table::parse;

/// The names that the relation of edges may have, the preferred one first.
const EDGES: [&str; 2] = ["edge", "cfg_edge"];

/// Paths by the name of their relation.
type Files = BTreeMap<String, PathBuf>;
/// Rows with the name of their relation.
type Relations = Vec<(String, Rows)>;

pub fn is_fact_directory(path: &Path) -> bool {
    let is_facts =
        |path: &PathBuf| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("facts"));
    list(path).is_ok_and(|files| {
        files.values().any(is_facts) || EDGES.iter().any(|&edges| files.contains_key(edges))
    })
}

/// The fact files by relation. `.csv` and `.tsv` stand in where there is no `.facts`.
fn list(directory: &Path) -> std::io::Result<Files> {
    let (mut files, mut tables) = (BTreeMap::new(), BTreeMap::new());
    for entry in directory.read_dir()? {
        let path = entry?.path();
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ["facts", "csv", "tsv"].iter().any(|known| extension == *known) && !path.is_dir() {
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
    let is_structural = |relation: &str| relation == edges || ["entry", "exit", "node"].contains(&relation);
    let (structural, others): (Files, Files) =
        files.into_iter().partition(|(relation, _)| is_structural(relation));
    let (others, unread): (Files, Files) = others.into_iter().partition(|(relation, _)| wanted.has(relation));
    let sizes =
        structural.values().chain(others.values()).filter_map(|path| Some(path.metadata().ok()?.len()));
    if sizes.sum::<u64>() > limits::INPUT_BYTES {
        return Err(too_large(&name));
    }

    let builder = GraphBuilder::new(graph_name(directory));
    let reader = StructureReader { builder, files: &structural, edges, wanted, relations: Vec::new() };
    let budget = budget::carry();
    let (structure, facts) =
        rayon::join(|| budget.run(|| reader.read()), || budget.run(|| read_relations(&others, wanted)));
    let (mut graph, structural_facts) = structure.map_err(|error| error.in_file(&name))?;
    let (mut facts, terms) = facts?;
    merge_terms(&mut graph, &mut facts, terms);
    for (relation, rows) in &mut facts {
        let header = drop_header(rows, false, &graph.terms, |cell| graph.names.node(cell).is_some());
        graph.facts.headers.extend(header.map(|header| (others[relation].display().to_string(), header)));
    }
    graph.facts.unread = unread.into_keys().collect();
    for (relation, rows) in structural_facts.into_iter().chain(facts) {
        if rows.is_empty() {
            graph.facts.unread.push(relation);
        } else {
            let (name, arity) = (graph.terms.symbol(&relation), rows.width());
            *graph.facts.get_mut(name, arity, Level::Graph) = rows;
        }
    }
    Ok(graph)
}

/// The last part of the path, or for one like `.` that of the directory that it means.
fn graph_name(directory: &Path) -> String {
    let last_part = |path: &Path| Some(path.file_name()?.to_string_lossy().into_owned());
    last_part(directory).or_else(|| last_part(&directory.canonicalize().ok()?)).unwrap_or_default()
}

fn read_relations(files: &Files, wanted: &Wanted) -> Result<(Relations, Terms<'static>)> {
    let (mut relations, mut terms) = (Vec::new(), Terms::default());
    for (relation, path) in files {
        budget::check()?;
        let is_used = |arity| wanted.arities.contains(&(relation.clone(), arity));
        relations.push((relation.clone(), parse(&read_source(path)?, None, is_used, &mut terms)?));
    }
    Ok((relations, terms))
}

/// Makes the cells of `relations`, which are ids in `terms`, ids in the graph's terms.
fn merge_terms(graph: &mut Graph, relations: &mut Relations, terms: Terms<'static>) {
    // Small numbers are in no table, so a graph whose nodes are numbered has no terms yet.
    if graph.terms.len() == 0 {
        graph.terms = terms;
        return;
    }
    let mut imported = vec![None; terms.len()];
    for cell in relations.iter_mut().flat_map(|(_, rows)| rows.cells_mut()) {
        if let Err(index) = cell.split() {
            *cell = *imported[index].get_or_insert_with(|| graph.terms.import(&terms, *cell));
        }
    }
}

/// Reads the structural relations into a graph that has no facts yet.
struct StructureReader<'a> {
    builder: GraphBuilder,
    files: &'a Files,
    /// The name of the relation of edges.
    edges: &'a str,
    wanted: &'a Wanted,
    /// The structural relations that are wanted as facts too.
    relations: Relations,
}

impl StructureReader<'_> {
    fn read(mut self) -> Result<(Graph, Relations)> {
        if let Some(rows) = self.rows(self.edges, 2)? {
            self.builder.names.make_room(rows.len());
            let mut node = |name| self.builder.names.add(name);
            self.builder.edges =
                rows.iter().map(|row| Edge { source: node(row[0]), target: node(row[1]) }).collect();
        }
        self.nodes("node")?;
        if let Some(entries) = self.nodes("entry")? {
            if entries.is_empty() || entries.iter().any(|&entry| entry != entries[0]) {
                let error =
                    Error::input(format!("a graph has one entry, and this file has {} rows", entries.len()));
                let hint = "add one node with an edge to each entry";
                return Err(error.in_file(&self.files["entry"].display().to_string()).hint(hint));
            }
            self.builder.entry(entries[0]);
        }
        if let Some(exits) = self.nodes("exit")? {
            self.builder.exits(exits);
        }
        let graph = self.builder.build()?;
        if self.wanted.layout {
            graph.layout();
        }
        Ok((graph, self.relations))
    }

    /// Adds the nodes of a relation with one column. `None` if it has no file.
    fn nodes(&mut self, relation: &str) -> Result<Option<Vec<NodeId>>> {
        let rows = self.rows(relation, 1)?;
        Ok(rows.map(|rows| rows.iter().map(|row| self.builder.names.add(row[0])).collect()))
    }

    /// The rows of a relation, without any header. `None` if it has no file.
    fn rows(&mut self, relation: &str, width: usize) -> Result<Option<Rows>> {
        let Some(path) = self.files.get(relation) else { return Ok(None) };
        budget::check()?;
        let (source, builder) = (read_source(path)?, &mut self.builder);
        let mut rows = parse(&source, Some(width), |_| false, &mut builder.terms)?;
        let header = drop_header(&mut rows, true, &builder.terms, |cell| builder.names.node(cell).is_some());
        builder.facts.headers.extend(header.map(|header| (source.name.clone(), header)));
        let gives_entry = relation == self.edges && !self.files.contains_key("entry");
        if gives_entry && rows.len() > 1 && may_be_header(&rows, &builder.terms, |_| false) {
            let message = "this row is a header, or else the entry's edge, which leads to no other";
            let hint = "remove a header, or name the entry in entry.facts";
            return Err(source.error([Fault::new(Span::default(), message).hint(hint)]));
        }
        // `edge` and `node` are what the built-ins of those names range over, and no facts.
        if self.wanted.has(relation) && relation != "edge" && relation != "node" {
            self.relations.push((relation.to_owned(), rows.clone()));
        }
        Ok(Some(rows))
    }
}
