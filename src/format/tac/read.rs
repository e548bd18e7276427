//! From three-address text to its graph.

use crate::base::diagnostic::{Fault, Result, Source, Span, nearest, quoted};
use crate::base::ids::Id;
use crate::format::statement::{Flow, Scanner};
use crate::format::text::lines;
use crate::graph::{Graph, GraphBuilder, NodeId, Origin};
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
        flows.extend(reader.line(line, number));
    }
    if reader.faults.is_empty() {
        reader.link(flows);
    }
    if reader.faults.is_empty() { reader.builder.build() } else { Err(source.error(reader.faults)) }
}

struct Reader<'a> {
    text: &'a str,
    builder: GraphBuilder,
    faults: Vec<Fault>,
    entry: Option<NodeId>,
}

impl<'a> Reader<'a> {
    /// Adds the line's node. Nodes are numbered as their statements are.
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

    fn link(&mut self, flows: Vec<Flow>) {
        let count = flows.len();
        let mut exits: Vec<_> =
            (0..count).filter(|&at| matches!(flows[at], Flow::Leave)).map(NodeId::new).collect();
        let falls_off =
            matches!(flows.last(), None | Some(Flow::Next | Flow::Branch { otherwise: None, .. }));
        exits.extend(falls_off.then(|| self.added("exit")));
        self.builder.exits(exits);
        let entry = self.entry.unwrap_or_else(|| {
            let entry = self.added("entry");
            self.builder.edge(entry, NodeId::new(0));
            entry
        });
        self.builder.entry(entry);
        for (at, flow) in flows.into_iter().enumerate() {
            let mut go = |label: Option<&str>, assumption: Option<Term>| {
                let Some(target) = label.map_or(Some(NodeId::new(at + 1)), |label| self.labelled(label))
                else {
                    return;
                };
                let edge = self.builder.edge(NodeId::new(at), target);
                assumption.into_iter().for_each(|fact| self.builder.edge_fact(edge, fact));
            };
            match flow {
                Flow::Next => go(None, None),
                Flow::Goto(label) => go(Some(label), None),
                Flow::Branch { condition, then, otherwise } => {
                    go(then, Some(Term::compound("assume", [condition.clone(), "true".into()])));
                    go(otherwise, Some(Term::compound("assume", [condition, "false".into()])));
                }
                Flow::Leave => {}
            }
        }
    }

    /// The node for an `entry` or `exit` that the text leaves out.
    fn added(&mut self, statement: &str) -> NodeId {
        let mut name = statement.to_owned();
        while self
            .builder
            .terms
            .find(Shape::Symbol(&name))
            .and_then(|id| self.builder.names.node(id))
            .is_some()
        {
            name.push('_');
        }
        let node = self.builder.node(name);
        self.builder.statement(node, statement);
        let text = Some(self.builder.terms.symbol(statement));
        self.builder.set_origin(node, Origin { text, ..Origin::default() });
        node
    }

    fn labelled(&mut self, label: &str) -> Option<NodeId> {
        let name = self.builder.terms.word(label);
        let node = self.builder.names.node(name);
        if node.is_none() && self.faults.len() < crate::base::limits::ERRORS {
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
