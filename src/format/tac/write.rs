//! Writes a revision into the three-address text that it was read from.
//!
//! A line keeps its text while its statement is unchanged and its jumps still lead where they should.
//! Labels are settled first: a statement keeps its label, that of a deleted statement passes on with
//! its jumps, and a jump that has no label left gets a fresh one. Then each line is spliced.

use super::print::statement_text;
use crate::base::diagnostic::Span;
use crate::base::ids::Id;
use crate::format::revision::{Placement, Revision, fresh_names};
use crate::format::splice::Splicer;
use crate::format::statement::{Flow, Scanner};
use crate::format::text::lines;
use crate::graph::NodeId;
use rustc_hash::{FxHashMap, FxHashSet};

/// A statement's line as it was read. All parts are slices of the text.
struct Line<'a> {
    whole: &'a str,
    label: Option<&'a str>,
    /// The statement with its jumps.
    code: &'a str,
    /// The statement without its jumps. For a plain `goto` this is `skip`, and no slice of the text.
    statement: &'a str,
    /// The labels that it jumps to, in the order of [`Placement::targets`]. `None` falls through.
    jump_labels: [Option<&'a str>; 2],
    /// Whether it does nothing but jump.
    is_jump: bool,
}

impl<'a> Line<'a> {
    /// `None` if the line has no statement.
    fn scan(whole: &'a str, text: &'a str) -> Option<Self> {
        let mut scanner = Scanner::new(whole, text);
        let (label, start) = (scanner.label(), scanner.rest());
        let statement = scanner.statement().ok()?;
        let code = start[..start.len() - scanner.rest().len()].trim_end();
        let jump_labels = match statement.flow {
            Flow::Goto(label) => [Some(label), None],
            Flow::Branch { then, otherwise, .. } => [then, otherwise],
            Flow::Next | Flow::Leave => [None, None],
        };
        let is_jump = statement.term.as_symbol() == Some("skip") && jump_labels[0].is_some();
        Some(Self { whole, label, code, statement: statement.text, jump_labels, is_jump })
    }

    /// How many characters stand before the code.
    fn code_column(&self) -> usize {
        self.whole[..Span::of(self.code, self.whole).start as usize].chars().count()
    }
}

/// One edge out of a node that is written.
#[derive(Clone, Copy)]
struct OutEdge<'a> {
    target: NodeId,
    /// The label that the old text has in this place.
    old_label: Option<&'a str>,
    /// Whether it needs no label, because it is the node's last edge and leads to the next line.
    falls_through: bool,
}

/// The lists are by [`NodeId`]. Only the nodes that were read from the text have a line.
struct Writer<'a> {
    revision: &'a Revision,
    lines: Vec<Line<'a>>,
    placements: Vec<Option<Placement>>,
    /// The label that each node is written with.
    labels: Vec<Option<String>>,
    /// The node that a jump to each old label now comes to.
    label_targets: FxHashMap<&'a str, NodeId>,
}

pub fn write(text: &str, revision: &Revision) -> String {
    let lines: Vec<_> = lines(text).filter_map(|line| Line::scan(line, text)).collect();
    let placements = revision.placements(|node| lines.get(node.index()).is_some_and(|line| line.is_jump));
    let labels = vec![None; placements.len()];
    let mut writer = Writer { revision, lines, placements, labels, label_targets: FxHashMap::default() };
    writer.assign_labels();
    writer.splice(text)
}

/// What stands before code that is to start at `column`.
fn line_prefix(label: Option<&str>, column: usize) -> String {
    let label = label.map(|label| format!("{label}: ")).unwrap_or_default();
    let padding = column.saturating_sub(label.chars().count());
    label + &" ".repeat(padding)
}

impl<'a> Writer<'a> {
    fn splice(&self, text: &str) -> String {
        let mut out = Splicer::new(text);
        let newline = out.newline();
        // New lines wait for the next old line, and are aligned with the last one.
        let mut new_lines = String::new();
        let mut column = self.lines.first().map_or(0, Line::code_column);
        for &node in &self.revision.order {
            let (code, label) = (self.code(node), self.labels[node.index()].as_deref());
            let Some(line) = self.lines.get(node.index()) else {
                new_lines.extend(code.map(|code| format!("{}{code}{newline}", line_prefix(label, column))));
                continue;
            };
            let line_start = Span::of(line.whole, text).start as usize;
            let old_code = Span::of(line.code, text).range();
            out.insert(line_start, std::mem::take(&mut new_lines));
            column = line.code_column();
            let Some(code) = code else {
                out.remove(Span::of(line.label.unwrap_or(line.code), text).start as usize..old_code.end);
                continue;
            };
            if label != line.label {
                out.replace(line_start..old_code.start, line_prefix(label, column));
            }
            out.replace(old_code, code);
        }
        let mut written = out.finish();
        if !new_lines.is_empty() && !written.is_empty() && !written.ends_with('\n') {
            written += newline;
        }
        written + &new_lines
    }

    fn out_edges(&self, node: NodeId) -> Vec<OutEdge<'a>> {
        let Some(Placement { targets, falls_to }) = &self.placements[node.index()] else { return Vec::new() };
        let old_labels = self.lines.get(node.index()).map_or([None; 2], |line| line.jump_labels);
        let edge = |(index, (&target, old_label))| OutEdge {
            target,
            old_label,
            falls_through: index + 1 == targets.len() && *falls_to == Some(target),
        };
        targets.iter().zip(old_labels).enumerate().map(edge).collect()
    }

    /// The edge's old label, if that still leads to its target.
    fn valid_old_label(&self, edge: OutEdge<'a>) -> Option<&'a str> {
        edge.old_label.filter(|label| self.label_targets.get(label) == Some(&edge.target))
    }

    /// Whether the jumps that the old text has for a node, or its lack of them, give exactly its edges.
    fn keeps_jumps(&self, node: NodeId) -> bool {
        let edges = self.out_edges(node);
        let old_count =
            self.lines.get(node.index()).map_or(0, |line| line.jump_labels.iter().flatten().count());
        let is_right = |&edge: &OutEdge<'a>| match edge.old_label {
            Some(_) => self.valid_old_label(edge).is_some(),
            None => edge.falls_through,
        };
        old_count <= edges.len() && edges.iter().all(is_right)
    }

    fn assign_labels(&mut self) {
        let old_labels: FxHashSet<_> = self.lines.iter().filter_map(|line| line.label).collect();
        for (index, line) in self.lines.iter().enumerate() {
            let (Some(label), Some(placement)) = (line.label, &self.placements[index]) else { continue };
            let node = NodeId::new(index);
            // A revived jump is no node any more, so its label stands for where it leads.
            let target = if self.revision.node(node).is_deleted() { placement.targets[0] } else { node };
            self.labels[index] = Some(label.into());
            self.label_targets.insert(label, target);
        }
        // The label of a deleted statement passes to the one that its jumps now go to.
        for node in (0..self.placements.len()).map(NodeId::new) {
            for OutEdge { target, old_label, .. } in self.out_edges(node) {
                if let Some(label) = old_label
                    && self.labels[target.index()].is_none()
                    && !self.label_targets.contains_key(label)
                    && old_labels.contains(label)
                {
                    self.labels[target.index()] = Some(label.into());
                    self.label_targets.insert(label, target);
                }
            }
        }
        let mut fresh = fresh_names("L", |name| old_labels.contains(name));
        for &node in &self.revision.order {
            if self.keeps_jumps(node) {
                continue;
            }
            for edge in self.out_edges(node) {
                if !edge.falls_through && self.labels[edge.target.index()].is_none() {
                    self.labels[edge.target.index()] = fresh.next();
                }
            }
        }
    }

    /// The node's statement with its jumps, or `None` if it takes no line.
    fn code(&self, node: NodeId) -> Option<String> {
        self.placements[node.index()].as_ref()?;
        let edges = self.out_edges(node);
        let new = self.revision.node(node).new_instruction().and_then(statement_text);
        let statement = match (self.lines.get(node.index()), new) {
            (Some(line), None) if self.keeps_jumps(node) => return Some(line.code.into()),
            (Some(line), None) => line.statement.into(),
            (Some(line), Some(new))
                if self.keeps_jumps(node)
                    && line.code.starts_with(line.statement)
                    && new.starts_with("if ") == line.statement.starts_with("if ") =>
            {
                return Some(new + &line.code[line.statement.len()..]);
            }
            (_, Some(new)) => new,
            // The exit or the entry that the reader added is written only if a jump needs it.
            (None, None) => match edges.first() {
                None => return self.labels[node.index()].as_ref().map(|_| "exit".into()),
                Some(edge) if edge.falls_through => return None,
                Some(_) => "skip".into(),
            },
        };
        Some(self.with_jumps(statement, &edges))
    }

    fn with_jumps(&self, statement: String, edges: &[OutEdge<'a>]) -> String {
        let label = |edge: OutEdge<'a>| {
            self.valid_old_label(edge).or(self.labels[edge.target.index()].as_deref()).unwrap_or_default()
        };
        match *edges {
            [then, otherwise] if otherwise.falls_through => format!("{statement} then goto {}", label(then)),
            [then, otherwise] => {
                format!("{statement} then goto {} else goto {}", label(then), label(otherwise))
            }
            [next] if next.falls_through => statement,
            [next] if statement == "skip" => format!("goto {}", label(next)),
            [next] => format!("{statement}; goto {}", label(next)),
            _ => statement,
        }
    }
}
