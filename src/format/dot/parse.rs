//! The grammar of DOT, and the outline of the graph that its statements make.

use super::lexer::{Kind, Lexer, Token, plain_edge};
use super::text::unescaped;
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::ids::Id;
use crate::base::limits;
use crate::format::label;
use crate::graph::{Branches, GraphBuilder, NodeId, Weight};
use crate::term::{Term, TermId};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

type Parsed<T = ()> = Result<T, Fault>;
type Nodes = SmallVec<[NodeId; 2]>;

/// The attributes that mean something here.
#[derive(Clone, Default)]
struct Attributes<'a> {
    label: Option<Token<'a>>,
    rare: Option<Box<Rare<'a>>>,
}

#[derive(Clone, Default)]
struct Rare<'a> {
    weight: Option<Token<'a>>,
    order: Option<Token<'a>>,
    key: Option<Token<'a>>,
}

/// An edge, with where it is written.
#[derive(Clone, Copy)]
pub struct Written {
    pub ends: [NodeId; 2],
    pub label: TermId,
    pub weight: TermId,
    /// `NaN` if it has none.
    pub order: f32,
    pub statement: Span,
    /// Where the statement's attribute lists begin.
    pub attributes: u32,
    /// The value of `label` in those lists.
    pub label_at: Span,
}

/// One graph of a file.
#[derive(Default)]
pub struct Outline {
    pub builder: GraphBuilder,
    pub edges: Vec<Written>,
    pub is_directed: bool,
    pub is_strict: bool,
    /// Its closing brace.
    pub end: usize,
    pub statements: Vec<TermId>,
    /// The named entry, and the node whose label marks it as one.
    entry: (Option<(TermId, Span)>, Option<NodeId>),
    merged: FxHashMap<([NodeId; 2], String), usize>,
    subgraphs: FxHashMap<String, Nodes>,
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    last_end: u32,
    name: String,
    graph: Outline,
    /// For nodes and for edges.
    defaults: [Attributes<'a>; 2],
    /// The nodes of each subgraph that is open.
    open: Vec<Nodes>,
}

pub fn outlines(text: &str, stem: &str) -> Parsed<Vec<Outline>> {
    let (mut lexer, mut all) = (Lexer { text, at: 0 }, Vec::new());
    let (token, (name, graph, defaults, open)) = (lexer.next()?, Default::default());
    let mut parser = Parser { lexer, token, last_end: 0, name, graph, defaults, open };
    while all.is_empty() || parser.token.kind != Kind::End {
        all.push(parser.graph(&if all.is_empty() {
            stem.into()
        } else {
            format!("{stem}_{}", all.len() + 1)
        })?);
    }
    Ok(all)
}

impl<'a> Parser<'a> {
    #[inline]
    fn advance(&mut self) -> Parsed<Token<'a>> {
        self.last_end = self.token.span.end;
        Ok(std::mem::replace(&mut self.token, self.lexer.next()?))
    }

    #[inline]
    fn eat(&mut self, mark: u8) -> Parsed<bool> {
        if self.token.kind == Kind::Mark(mark) { self.advance().map(|_| true) } else { Ok(false) }
    }

    fn expected(&self, what: &str) -> Fault {
        let found = if self.token.kind == Kind::End {
            "the end of the text".into()
        } else {
            quoted(&self.token.text)
        };
        Fault::new(self.token.span, format!("expected {what}, found {found}"))
    }

    fn expect(&mut self, mark: u8) -> Parsed {
        if self.eat(mark)? { Ok(()) } else { Err(self.expected(&format!("`{}`", mark as char))) }
    }

    #[inline]
    fn id(&mut self, what: &str) -> Parsed<Token<'a>> {
        if self.token.is_id() { self.advance() } else { Err(self.expected(what)) }
    }

    fn graph(&mut self, stem: &str) -> Parsed<Outline> {
        let (start, is_strict) =
            (self.token.span, self.token.is_keyword("strict") && self.advance().map(|_| true)?);
        let is_directed = self.token.is_keyword("digraph");
        if !is_directed && !self.token.is_keyword("graph") {
            return Err(self.expected("`digraph` or `graph`"));
        }
        self.advance()?;
        self.name = if self.token.is_id() { unescaped(&self.advance()?, None).into() } else { stem.into() };
        (self.graph, self.defaults) = (
            Outline { builder: GraphBuilder::new(&self.name), is_directed, is_strict, ..Outline::default() },
            Default::default(),
        );
        self.body()?;
        let mut graph = Outline { end: self.last_end as usize - 1, ..std::mem::take(&mut self.graph) };
        let named = |(name, span)| {
            graph
                .builder
                .names
                .node(name)
                .ok_or_else(|| Fault::new(span, "the entry is no node of this graph"))
        };
        if let Some(entry) = graph.entry.0.map(named).transpose()?.or(graph.entry.1) {
            graph.builder.entry(entry);
        } else if graph.statements.is_empty() {
            return Err(Fault::new(start, "this graph has no nodes"));
        }
        if graph.edges.iter().any(|own| !own.order.is_nan()) {
            // An edge without an order follows the one before it.
            let mut last = vec![f32::NEG_INFINITY; graph.statements.len()];
            for own in &mut graph.edges {
                let last = &mut last[own.ends[0].index()];
                own.order = if own.order.is_nan() { *last } else { own.order };
                *last = own.order;
            }
            graph.edges.sort_by(|a, b| a.ends[0].cmp(&b.ends[0]).then(a.order.total_cmp(&b.order)));
        }
        Ok(graph)
    }

    fn body(&mut self) -> Parsed {
        self.expect(b'{')?;
        while !self.eat(b'}')? {
            if !self.eat(b';')? && !self.plain_edges()? {
                self.statement()?;
            }
        }
        Ok(())
    }

    /// Reads a run of statements in the form that programs write, without tokens, and tells whether there was one.
    fn plain_edges(&mut self) -> Parsed<bool> {
        let is_bare = |own: &Attributes| own.label.is_none() && own.rare.is_none();
        if !self.graph.is_directed
            || self.graph.is_strict
            || !self.open.is_empty()
            || !self.defaults.iter().all(is_bare)
        {
            return Ok(false);
        }
        let (text, graph, start) = (self.lexer.text, &mut self.graph, self.token.span.start as usize);
        let mut rest = &text[start..];
        while let Some(([tail, head, written], after)) = plain_edge(rest) {
            let ends = [tail, head].map(|name| graph.builder.names.add(graph.builder.terms.word(name)));
            graph.statements.resize(graph.builder.names.rows().len(), TermId::NONE);
            let (label, inner) = (label::read(written, &mut graph.builder.terms), Span::of(written, text));
            let (statement, label_at) = (
                Span::new(text.len() - rest.len(), inner.end as usize + 2),
                Span { start: inner.start - 1, end: inner.end + 1 },
            );
            graph.edges.push(Written {
                ends,
                label,
                weight: TermId::NONE,
                order: f32::NAN,
                statement,
                attributes: Span::of(head, text).end + 1,
                label_at,
            });
            rest = after.trim_ascii_start();
        }
        if text.len() - rest.len() == start {
            return Ok(false);
        }
        self.lexer.at = text.len() - rest.len();
        self.advance().map(|_| true)
    }

    /// Calls `take` with each name and value of the lists that come next.
    fn lists(&mut self, mut take: impl FnMut(&mut Self, &str, Token<'a>) -> Parsed) -> Parsed {
        while self.eat(b'[')? {
            while !self.eat(b']')? {
                let name = self.id("an attribute or `]`")?;
                self.expect(b'=')?;
                self.id("a value").and_then(|value| take(self, &name.text, value))?;
                _ = self.eat(b',')? || self.eat(b';')?;
            }
        }
        Ok(())
    }

    fn attributes(&mut self, mut own: Attributes<'a>) -> Parsed<Attributes<'a>> {
        self.lists(|_, name, value| {
            match name {
                "label" => own.label = Some(value),
                "weight" => own.rare.get_or_insert_default().weight = Some(value),
                "order" => own.rare.get_or_insert_default().order = Some(value),
                "key" => own.rare.get_or_insert_default().key = Some(value),
                _ => {}
            }
            Ok(())
        })?;
        Ok(own)
    }

    fn graph_attribute(&mut self, name: &str, value: Token) -> Parsed {
        let (builder, text) = (&mut self.graph.builder, unescaped(&value, None));
        match name {
            _ if !self.open.is_empty() || text.is_empty() => {}
            "entry" => self.graph.entry.0 = Some((builder.terms.word(&text), value.span)),
            "branches" => {
                builder.branches = Some(
                    Branches::named(&text)
                        .ok_or_else(|| Fault::new(value.span, "expected set, list, bag or probability"))?,
                )
            }
            "made_from" | "made_by" => builder.graph_fact(Term::compound(name, [&*text])),
            _ => {}
        }
        Ok(())
    }

    fn statement(&mut self) -> Parsed {
        let start = self.token.span.start;
        if let Some(kind) = ["node", "edge", "graph"].iter().position(|word| self.token.is_keyword(word)) {
            self.advance()?;
            return match self.defaults.get(kind).cloned() {
                _ if self.token.kind != Kind::Mark(b'[') => {
                    Err(self.expected("`[`").hint("a node with this name needs double quotes"))
                }
                Some(outer) => self.attributes(outer).map(|own| self.defaults[kind] = own),
                None => self.lists(Self::graph_attribute),
            };
        }
        let first = if self.token.is_id() { Some(self.advance()?) } else { None };
        if let Some(name) = &first
            && self.eat(b'=')?
        {
            return self.id("a value").and_then(|value| self.graph_attribute(&name.text, value));
        }
        let is_node = first.is_some();
        let mut ends: SmallVec<[Nodes; 2]> = smallvec![self.end(first)?];
        while let Kind::Mark(mark @ (b'>' | b'-')) = self.token.kind {
            if (mark == b'>') != self.graph.is_directed {
                return Err(Fault::new(
                    self.token.span,
                    "a `digraph` has `->` edges, and a `graph` has `--` edges",
                ));
            }
            self.advance()?;
            let first = if self.token.is_id() { Some(self.advance()?) } else { None };
            ends.push(self.end(first)?);
        }
        let (lists, own) = (self.last_end, self.attributes(Attributes::default())?);
        if let ([nodes], Some(label)) = (&ends[..], own.label.as_ref().filter(|_| is_node)) {
            nodes.iter().for_each(|&node| self.label_node(node, label));
        }
        let statement = Span { start, end: self.last_end };
        for pair in ends.windows(2) {
            if self.graph.edges.len() + pair[0].len() * pair[1].len()
                > self.lexer.text.len() + limits::VIEW_EDGES
            {
                return Err(Fault::new(
                    statement,
                    format!("subgraphs here stand for more than {} edges", limits::VIEW_EDGES),
                ));
            }
            for (&tail, &head) in pair[0].iter().flat_map(|tail| pair[1].iter().map(move |head| (tail, head)))
            {
                self.edge([tail, head], &own, (statement, lists))?;
                if !self.graph.is_directed && tail != head {
                    self.edge([head, tail], &own, (statement, lists))?;
                }
            }
        }
        Ok(())
    }

    /// Nodes with commas between them, of which the first has been taken; or a subgraph.
    #[inline]
    fn end(&mut self, first: Option<Token>) -> Parsed<Nodes> {
        let Some(first) = first else { return self.subgraph() };
        let mut nodes = smallvec![self.node(&first)?];
        while self.eat(b',')? {
            nodes.push(self.id("a node").and_then(|name| self.node(&name))?);
        }
        Ok(nodes)
    }

    fn subgraph(&mut self) -> Parsed<Nodes> {
        let mut name = None;
        if self.token.is_keyword("subgraph") {
            self.advance()?;
            name = if self.token.is_id() { Some(self.advance()?.text.into_owned()) } else { None };
        } else if self.token.kind != Kind::Mark(b'{') {
            return Err(self.expected("a node, a subgraph or `}`"));
        }
        if self.open.len() >= limits::NESTING {
            return Err(Fault::too_deep(self.token.span));
        }
        let outer = self.defaults.clone();
        self.open.push(name.as_ref().and_then(|name| self.graph.subgraphs.remove(name)).unwrap_or_default());
        self.body()?;
        let mut nodes = self.open.pop().unwrap_or_default();
        nodes.sort_unstable();
        nodes.dedup();
        self.defaults = outer;
        self.open.last_mut().into_iter().for_each(|outer| outer.extend_from_slice(&nodes));
        self.graph.subgraphs.extend(name.map(|name| (name, nodes.clone())));
        Ok(nodes)
    }

    #[inline]
    fn node(&mut self, name: &Token) -> Parsed<NodeId> {
        let name = self.graph.builder.terms.word(&unescaped(name, None));
        let node = self.graph.builder.names.add(name);
        if node.index() == self.graph.statements.len() {
            self.graph.statements.push(TermId::NONE);
            self.defaults[0].label.clone().iter().for_each(|label| self.label_node(node, label));
        }
        self.open.last_mut().into_iter().for_each(|members| members.push(node));
        for _ in 0..2 {
            if self.eat(b':')? {
                self.id("a port")?;
            }
        }
        Ok(node)
    }

    /// `NONE` for an empty one.
    #[inline]
    fn label(&mut self, token: &Token, [tail, head]: [NodeId; 2]) -> TermId {
        let builder = &self.graph.builder;
        let name = |node| builder.terms.bare(builder.names.name(node));
        let names = |letter| match letter {
            'N' | 'T' => Some(name(tail)),
            'H' => Some(name(head)),
            'E' => Some(format!(
                "{}{}{}",
                name(tail),
                if self.graph.is_directed { "->" } else { "--" },
                name(head)
            )),
            'G' => Some(self.name.clone()),
            _ => None,
        };
        let text = unescaped(token, Some(&names));
        if text.is_empty() { TermId::NONE } else { label::read(&text, &mut self.graph.builder.terms) }
    }

    /// A label that only shows the node's name says nothing.
    fn label_node(&mut self, node: NodeId, token: &Token) {
        let marks_entry = token.text.starts_with("{&}");
        self.graph.entry.1 = self.graph.entry.1.or(marks_entry.then_some(node));
        self.graph.statements[node.index()] =
            if marks_entry || token.text == "\\N" { TermId::NONE } else { self.label(token, [node; 2]) };
    }

    fn edge(
        &mut self,
        ends: [NodeId; 2],
        own: &Attributes<'a>,
        (statement, attributes): (Span, u32),
    ) -> Parsed {
        let (none, mut at) = (TermId::NONE, self.graph.edges.len());
        let key = own.rare.as_ref().and_then(|rare| rare.key.as_ref()).filter(|_| !self.graph.is_strict);
        if self.graph.is_strict || key.is_some() {
            at = *self
                .graph
                .merged
                .entry((ends, key.map(|key| key.text.to_string()).unwrap_or_default()))
                .or_insert(at);
        }
        if at == self.graph.edges.len() {
            self.graph.edges.push(Written {
                ends,
                label: none,
                weight: none,
                order: f32::NAN,
                statement,
                attributes,
                label_at: Span::default(),
            });
            self.apply(at, &self.defaults[1].clone())?;
        }
        self.graph.edges[at].label_at = own.label.as_ref().map_or(Span::default(), |label| label.span);
        self.apply(at, own)
    }

    #[inline]
    fn apply(&mut self, edge: usize, own: &Attributes) -> Parsed {
        if let Some(label) = &own.label {
            self.graph.edges[edge].label = self.label(label, self.graph.edges[edge].ends);
        }
        let Some(rare) = &own.rare else { return Ok(()) };
        if let Some(weight) = rare.weight.as_ref().filter(|own| !own.text.is_empty()) {
            let text = Weight::parse(weight.text.trim())
                .map_or_else(|| weight.text.to_string(), |own| own.to_string());
            self.graph.edges[edge].weight = self.graph.builder.terms.decimal_or_symbol(&text);
        }
        if let Some(order) = rare.order.as_ref().filter(|own| !own.text.is_empty()) {
            self.graph.edges[edge].order =
                order.text.parse().map_err(|_| Fault::new(order.span, "an edge's `order` is a number"))?;
        }
        Ok(())
    }
}
