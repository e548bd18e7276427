//! Reads three-address text.
//!
//! The first pass makes a node of each statement. The second adds the edges, once all labels are known.
//! Each pass goes on after a fault, so that one run reports several.

use crate::base::budget;
use crate::base::diagnostic::{Fault, Result, Source, Span, nearest, quoted};
use crate::base::ids::Id;
use crate::base::limits;
use crate::format::statement::{Flow, Scanner};
use crate::format::text::lines;
use crate::graph::{EdgeId, Graph, GraphBuilder, NodeId, Origin};
use crate::term::{Shape, Term};

/// Whether the first line with any text is a statement.
pub fn is_likely(text: &str) -> bool {
    let first = lines(text).map(|line| Scanner::new(line, text)).find(|scanner| !scanner.at_end());
    first.is_some_and(|mut scanner| {
        scanner.label();
        scanner.statement().is_ok() || text.contains(":=")
    })
}

pub fn read(source: &Source, name: &str) -> Result<Graph> {
    let mut reader =
        Reader { text: &source.text, builder: GraphBuilder::new(name), faults: Vec::new(), entry: None };
    let mut flows = Vec::new();
    for (line, number) in lines(&source.text).zip(1..) {
        budget::check()?;
        flows.extend(reader.line(line, number));
    }
    if reader.faults.is_empty() {
        reader.add_entry_and_exits(&flows);
        for (index, flow) in flows.into_iter().enumerate() {
            reader.add_edges(NodeId::new(index), flow);
        }
    }
    if reader.faults.is_empty() { reader.builder.build() } else { Err(source.error(reader.faults)) }
}

struct Reader<'a> {
    text: &'a str,
    builder: GraphBuilder,
    faults: Vec<Fault>,
    /// The node of the `entry` statement, if the text has one.
    entry: Option<NodeId>,
}

impl<'a> Reader<'a> {
    /// Adds the node of a line that has a statement, and tells where control goes from it.
    fn line(&mut self, line: &'a str, number: u32) -> Option<Flow<'a>> {
        let mut scanner = Scanner::new(line, self.text);
        if scanner.at_end() {
            return None;
        }
        let label = scanner.label();
        let span = Span::of(label.unwrap_or(line.trim()), self.text);
        let statement = scanner.statement().map_err(|fault| self.faults.push(fault)).ok()?;
        let name = match label {
            Some(label) => self.builder.terms.word(label),
            None => self.builder.terms.symbol(&format!("line{number}")),
        };
        if self.builder.names.node(name).is_some() {
            let fault = Fault::new(
                span,
                format!("two statements are named {}", quoted(&self.builder.terms.text(name))),
            );
            self.faults
                .push(fault.hint("each label stands once; a statement without one is named like `line7`"));
        }
        let node = self.builder.names.add(name);
        if statement.term.as_symbol() == Some("entry") && self.entry.replace(node).is_some() {
            self.faults.push(Fault::new(span, "this is a second `entry`").hint("a graph has one entry"));
        }
        if matches!(statement.flow, Flow::Branch { then: None, .. }) {
            let fault = Fault::new(Span::of(statement.text, self.text), "this branch goes nowhere");
            self.faults.push(fault.hint("write `if E then goto L [else goto L]`"));
        }
        statement.add_to(&mut self.builder, node);
        let text = Some(self.builder.terms.symbol(statement.text));
        self.builder.set_origin(node, Origin { text, line: number, ..Origin::default() });
        Some(statement.flow)
    }

    /// `flows` is by node.
    fn add_entry_and_exits(&mut self, flows: &[Flow]) {
        let mut exits: Vec<_> =
            (0..flows.len()).filter(|&index| matches!(flows[index], Flow::Leave)).map(NodeId::new).collect();
        let falls_off =
            matches!(flows.last(), None | Some(Flow::Next | Flow::Branch { otherwise: None, .. }));
        exits.extend(falls_off.then(|| self.add_implicit("exit")));
        self.builder.exits(exits);
        let entry = self.entry.unwrap_or_else(|| {
            let entry = self.add_implicit("entry");
            self.builder.edge(entry, NodeId::new(0));
            entry
        });
        self.builder.entry(entry);
    }

    fn add_edges(&mut self, node: NodeId, flow: Flow) {
        match flow {
            Flow::Next => _ = self.add_edge(node, None),
            Flow::Goto(label) => _ = self.add_edge(node, Some(label)),
            Flow::Branch { condition, then, otherwise } => {
                for (label, truth) in [(then, "true"), (otherwise, "false")] {
                    if let Some(edge) = self.add_edge(node, label) {
                        self.builder
                            .edge_fact(edge, Term::compound("assume", [condition.clone(), truth.into()]));
                    }
                }
            }
            Flow::Leave => {}
        }
    }

    /// Adds an edge to the statement with this label, or without one to the next statement.
    fn add_edge(&mut self, source: NodeId, label: Option<&str>) -> Option<EdgeId> {
        let target = match label {
            Some(label) => self.node_with_label(label)?,
            None => NodeId::new(source.index() + 1),
        };
        Some(self.builder.edge(source, target))
    }

    /// The node for an `entry` or `exit` that the text leaves out.
    fn add_implicit(&mut self, statement: &str) -> NodeId {
        let mut name = statement.to_owned();
        let is_taken = |name: &str| {
            let symbol = self.builder.terms.find(Shape::Symbol(name));
            symbol.is_some_and(|symbol| self.builder.names.node(symbol).is_some())
        };
        while is_taken(&name) {
            name.push('_');
        }
        let node = self.builder.node(name);
        self.builder.statement(node, statement);
        let text = Some(self.builder.terms.symbol(statement));
        self.builder.set_origin(node, Origin { text, ..Origin::default() });
        node
    }

    /// Records a fault if there is none.
    fn node_with_label(&mut self, label: &str) -> Option<NodeId> {
        let name = self.builder.terms.word(label);
        let node = self.builder.names.node(name);
        if node.is_none() && self.faults.len() < limits::ERRORS {
            let labels = self.builder.names.rows().iter().map(|row| self.builder.terms.name(row[0]));
            let hint = match nearest(label, labels.filter(|label| !label.is_empty())) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "a label stands before its statement: `done: return`".into(),
            };
            let message = format!("no statement has the label {}", quoted(label));
            self.faults.push(Fault::new(Span::of(label, self.text), message).hint(hint));
        }
        node
    }
}
