//! Reads the graphs of a flow graph file from its YAML or JSON tree.
//!
//! A `Node` here is one of that tree, and a `NodeId` is one of the graph. Nodes and edges get their ids in
//! the order of the file, which `update` relies on. Reading goes on after a fault in an item of a list, so
//! that one run reports several.

use crate::base::budget;
use crate::base::diagnostic::{Fault, Result, Source, Span, nearest, quoted};
use crate::base::ids::Id;
use crate::base::limits;
use crate::format::statement::{Flow, Scanner};
use crate::format::yaml::{self, Node, Value};
use crate::graph::{Branches, Graph, GraphBuilder, NodeId, Origin};
use crate::syntax::parse_term;
use crate::term::{Number, Term, TermId};

type Read<T> = std::result::Result<T, Fault>;

const GRAPH_KEYS: [&str; 8] = ["name", "params", "entry", "exits", "nodes", "edges", "facts", "branches"];
/// A file with none of these is a document.
pub const IDENTIFYING_KEYS: [&str; 3] = ["nodes", "edges", "graphs"];

pub fn read(source: &Source, stem: &str, is_json: bool) -> Result<Vec<Graph>> {
    let fail = |fault| source.error([fault]);
    if is_json {
        yaml::check_json(&source.text).map_err(fail)?;
    }
    let documents = yaml::documents(&source.text, true).map_err(fail)?;
    let roots = roots(&documents).map_err(fail)?;
    if documents.iter().all(Node::is_null) {
        return Err(fail(
            Fault::new(Span::default(), "this file holds no graph").hint("list its `nodes` or `edges`"),
        ));
    }
    let graph = |(root, number): (&&Node, usize)| {
        budget::check()?;
        let default_name = if roots.len() == 1 { stem.to_owned() } else { format!("{stem}_{number}") };
        let mut reader = Reader::default();
        if let Err(fault) = reader.graph(root, &default_name) {
            reader.faults.push(fault);
        }
        reader.faults.sort_by_key(|fault| fault.span);
        if reader.faults.is_empty() { reader.builder.build() } else { Err(source.error(reader.faults)) }
    };
    roots.iter().zip(1..).map(graph).collect()
}

/// The map of each graph.
pub(super) fn roots<'n, 'a>(documents: &'n [Node<'a>]) -> Read<Vec<&'n Node<'a>>> {
    let mut roots = Vec::new();
    for document in documents.iter().filter(|document| !document.is_null()) {
        let is_key = |key: &Node| key.text() == Some("graphs");
        if matches!(&document.value, Value::Map(parts) if parts.iter().step_by(2).any(is_key)) {
            let [graphs] = fields(document, ["graphs"], "a file of several graphs")?;
            roots.extend(items(graphs, "graphs")?);
        } else {
            roots.push(document);
        }
    }
    Ok(roots)
}

#[derive(Default)]
struct Reader {
    builder: GraphBuilder,
    faults: Vec<Fault>,
    /// Whether all nodes are known, so that a new name is a fault.
    is_closed: bool,
}

impl Reader {
    fn graph(&mut self, root: &Node, default_name: &str) -> Read<()> {
        let [name, params, entry, exits, nodes, edges, facts, branches] =
            fields(root, GRAPH_KEYS, "a graph")?;
        self.builder = GraphBuilder::new(name.map_or(Ok(default_name), |name| scalar(name, "a name"))?);
        if let Some(kind) = branches {
            let unknown = || Fault::new(kind.span, "expected set, list, bag or probability");
            self.builder.branches = Some(kind.text().and_then(Branches::named).ok_or_else(unknown)?);
        }
        if let Some(nodes) = nodes {
            self.each(declarations(nodes)?, |reader, (name, details)| reader.declare(name, details));
        }
        self.is_closed = nodes.is_some();
        self.each(items(edges, "edges")?, Self::edge);
        self.each(items(params, "params")?, |reader, name| {
            let name = scalar(name, "the name of a parameter")?;
            reader.builder.graph_fact(Term::compound("param", [name]));
            Ok(())
        });
        self.each(items(facts, "facts")?, |reader, item| {
            fact(item).map(|fact| reader.builder.graph_fact(fact))
        });
        // Once edges have named the nodes, a new name for the entry or an exit is a misspelling.
        self.is_closed |= !self.builder.edges.is_empty();
        if let Some(entry) = entry {
            let entry = self.node(entry)?;
            self.builder.entry(entry);
        }
        if exits.is_some() {
            let exits =
                items(exits, "exits")?.iter().map(|exit| self.node(exit)).collect::<Read<Vec<_>>>()?;
            self.builder.exits(exits);
        }
        if self.builder.names.rows().is_empty() && self.faults.is_empty() {
            return Err(Fault::new(root.span, "this graph has no nodes").hint("list its `nodes` or `edges`"));
        }
        Ok(())
    }

    /// Reads every item, so that one run reports the faults of several.
    fn each<T>(&mut self, items: impl IntoIterator<Item = T>, read: impl Fn(&mut Self, T) -> Read<()>) {
        for item in items {
            if self.faults.len() < limits::ERRORS
                && let Err(fault) = read(self, item)
            {
                self.faults.push(fault);
            }
        }
    }

    /// Adds a node, with the statement, facts and line that `details` give it.
    fn declare(&mut self, name: &Node, details: Option<&Node>) -> Read<()> {
        let known = self.builder.names.rows().len();
        let node = self.node(name)?;
        if node.index() < known {
            return Err(Fault::new(
                name.span,
                format!("the node {} is listed twice", quoted(scalar(name, "")?)),
            ));
        }
        let Some(details) = details.filter(|details| !details.is_null()) else { return Ok(()) };
        let [statement, term, facts, line] = match details.value {
            Value::Scalar { .. } => [Some(details), None, None, None],
            Value::List(_) => [None, None, Some(details), None],
            Value::Map(_) => fields(details, ["stmt", "term", "facts", "line"], "a node")?,
        };
        let mut origin = Origin::default();
        if let Some(line) = line {
            let number = scalar(line, "a line number")?.parse();
            origin.line = number.map_err(|_| Fault::new(line.span, "expected a line number"))?;
        }
        match (statement, term) {
            (Some(_), Some(term)) => {
                return Err(Fault::new(term.span, "a node has `stmt` or `term`, not both"));
            }
            (Some(statement), None) => origin.text = Some(self.statement(node, statement)?),
            (None, Some(term)) => self.builder.statement(node, fact(term)?),
            (None, None) => {}
        }
        self.builder.set_origin(node, origin);
        items(facts, "facts")?
            .iter()
            .try_for_each(|item| fact(item).map(|fact| self.builder.node_fact(node, fact)))
    }

    /// Gives the node a three-address statement, and returns its text as a symbol.
    fn statement(&mut self, node: NodeId, written: &Node) -> Read<TermId> {
        let text = scalar(written, "a statement")?.trim();
        let statement = Scanner::new(text, text).statement().map_err(|fault| {
            let is_fact = parse_term(text).is_ok();
            let fault = relocate(written, text, fault);
            if is_fact {
                fault.hint(format!("facts stand in a list: {}", quoted(&format!("[{text}]"))))
            } else {
                fault
            }
        })?;
        if matches!(
            statement.flow,
            Flow::Goto(_) | Flow::Branch { then: Some(_), .. } | Flow::Branch { otherwise: Some(_), .. }
        ) {
            let hint = "`edges` say where control goes: write `if E` for a branch, and `skip` for a jump";
            return Err(Fault::new(written.span, "a statement in a flow graph has no `goto`").hint(hint));
        }
        statement.add_to(&mut self.builder, node);
        Ok(self.builder.terms.symbol(statement.text))
    }

    fn edge(&mut self, edge: &Node) -> Read<()> {
        let (from, to, label, facts) = match &edge.value {
            Value::List(parts) if parts.len() >= 2 => {
                (&parts[0], &parts[1], parts.get(2), parts.get(3..).unwrap_or_default())
            }
            Value::Map(_) => match fields(edge, ["from", "to", "label", "facts"], "an edge")? {
                [Some(from), Some(to), label, facts] => (from, to, label, items(facts, "facts")?),
                _ => return Err(Fault::new(edge.span, "an edge needs `from` and `to`")),
            },
            _ => {
                return Err(
                    Fault::new(edge.span, "expected an edge").hint("write `[from, to]`, then any facts")
                );
            }
        };
        let (from, to) = (self.node(from)?, self.node(to)?);
        let edge = self.builder.edge(from, to);
        if let Some(label) = label {
            self.builder.label(edge, term(label)?);
        }
        facts.iter().try_for_each(|item| fact(item).map(|fact| self.builder.edge_fact(edge, fact)))
    }

    /// The node with this name. It is added if it is new and the graph is not closed.
    fn node(&mut self, written: &Node) -> Read<NodeId> {
        let text = scalar(written, "the name of a node")?;
        let name = self.builder.terms.word(text);
        if !self.is_closed {
            return Ok(self.builder.names.add(name));
        }
        self.builder.names.node(name).ok_or_else(|| {
            let names = self.builder.names.rows().iter().map(|row| self.builder.terms.name(row[0]));
            let near = nearest(text, names.filter(|name| !name.is_empty()));
            let hint = near.map_or("list it under `nodes`".into(), |near| format!("did you mean `{near}`?"));
            Fault::new(written.span, format!("there is no node {}", quoted(text))).hint(hint)
        })
    }
}

/// Each name under `nodes`, with its details if `nodes` is a map.
fn declarations<'n, 'a>(nodes: &'n Node<'a>) -> Read<Vec<(&'n Node<'a>, Option<&'n Node<'a>>)>> {
    match &nodes.value {
        Value::Map(parts) => Ok(parts.chunks(2).map(|pair| (&pair[0], Some(&pair[1]))).collect()),
        Value::List(names) => Ok(names.iter().map(|name| (name, None)).collect()),
        Value::Scalar { .. } => {
            Err(Fault::new(nodes.span, "`nodes` maps each name to its statement or facts"))
        }
    }
}

/// The values of these keys, with `None` for those that are missing or null.
fn fields<'n, 'a, const N: usize>(
    map: &'n Node<'a>,
    keys: [&str; N],
    what: &str,
) -> Read<[Option<&'n Node<'a>>; N]> {
    let list_keys = || {
        let mut hint = format!("{what} has the keys {}", keys.join(", "));
        if keys[..] == GRAPH_KEYS {
            hint += "; other data is read with `--from json-document` or `yaml-document`";
        }
        hint
    };
    let Value::Map(parts) = &map.value else {
        return Err(Fault::new(map.span, format!("expected {what}")).hint(list_keys()));
    };
    let mut values = [None; N];
    for pair in parts.chunks(2) {
        let key = scalar(&pair[0], "a key")?;
        let Some(at) = keys.iter().position(|&known| known == key) else {
            let hint = nearest(key, keys).map_or_else(list_keys, |near| format!("did you mean `{near}`?"));
            return Err(Fault::new(pair[0].span, format!("unknown key {}", quoted(key))).hint(hint));
        };
        if values[at].replace(&pair[1]).is_some() {
            return Err(Fault::new(pair[0].span, format!("the key `{key}` stands twice")));
        }
    }
    Ok(values.map(|value| value.filter(|value| !value.is_null())))
}

/// The items of the list under `key`. A missing list has none.
fn items<'n, 'a>(list: Option<&'n Node<'a>>, key: &str) -> Read<&'n [Node<'a>]> {
    match list {
        None => Ok(&[]),
        Some(Node { value: Value::List(items), .. }) => Ok(items),
        Some(other) => Err(Fault::new(other.span, format!("`{key}` is a list")).hint("write `[…]`")),
    }
}

fn scalar<'n>(node: &'n Node, what: &str) -> Read<&'n str> {
    node.text().ok_or_else(|| Fault::new(node.span, format!("expected {what}, found a list or a map")))
}

/// A term. Text with no brackets or quotes that is not one, such as `007` or `a-b`, is a symbol.
fn term(node: &Node) -> Read<Term> {
    let text = scalar(node, "a term")?;
    let has_brackets = text.contains(['(', ')', '[', ']', '"']);
    // The parser of terms would drop the zeros of `007`, and take the `//` of a URL for a comment.
    let is_padded = Number::parse(text).is_some_and(|number| !text.contains('.') && number.as_str() != text);
    if is_padded || (!has_brackets && text.contains("//")) {
        return Ok(text.into());
    }
    match parse_term(text) {
        Err(_) if !has_brackets => Ok(text.into()),
        parsed => parsed.map_err(|fault| relocate(node, text, fault)),
    }
}

fn fact(node: &Node) -> Read<Term> {
    match term(node)? {
        fact @ (Term::Symbol(_) | Term::Compound(..)) => Ok(fact),
        _ => Err(Fault::new(node.span, "a fact is a symbol or a compound")
            .hint("write something like `weight(4)`")),
    }
}

/// Gives a fault in a scalar's text its span in the file. Escapes shift the offsets, so in a scalar
/// that has any the fault marks the whole of it.
fn relocate(node: &Node, text: &str, fault: Fault) -> Fault {
    let start = match node.span.range().len().checked_sub(text.len()) {
        Some(quotes @ (0 | 2)) => node.span.start + quotes as u32 / 2,
        _ => return Fault { span: node.span, ..fault },
    };
    Fault { span: Span { start: start + fault.span.start, end: start + fault.span.end }, ..fault }
}
