//! The functions that a user's rules name, and whether the inputs have them.
//!
//! A name counts if it can reach the callee of a call. That is followed in two directions. *Outwards*, a
//! rule's parameter that stands for a callee makes the argument of each use of the rule one. *Inwards*, a
//! variable that stands for a callee takes its names from the tables that it is looked up in.
//!
//! A `member` list or a table of facts usually names more functions than one program uses. So a missing name
//! of such a **list** is reported only if the inputs have none of the list, or if it looks like a mistake.

use super::Text;
use crate::base::diagnostic::{Fault, Span, nearest, quoted};
use crate::base::ids::Id;
use crate::format::{SourceFact, source_name};
use crate::graph::{Graph, Level};
use crate::plan::formula::{Container, Kind, PredicateId, Relation, Template, Var};
use crate::plan::runs::MAY_CALL;
use crate::term::{Shape, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// How a call names its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Naming {
    Symbol,
    Source,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum List {
    Members(Span),
    Column(PredicateId, Var),
}

#[derive(Debug, Default)]
pub struct Named {
    functions: Vec<NamedFunction>,
    /// The names of each list, with those that a built-in pack gives it.
    lists: Vec<FxHashSet<String>>,
}

impl Named {
    pub fn is_empty(&self) -> bool {
        self.functions.is_empty()
    }
}

#[derive(Debug)]
struct NamedFunction {
    name: String,
    /// Its first mention.
    span: Span,
    namings: Vec<Naming>,
    /// Whether some mention is in no list.
    stands_alone: bool,
    /// Indexes into [`Named::lists`].
    lists: Vec<usize>,
}

struct Search<'a> {
    text: &'a Text<'a>,
    naming: Naming,
    /// Each is a body, a variable of it that stands for a callee, and whether to go outwards from it.
    waiting: Vec<(usize, Var, bool)>,
    seen: FxHashSet<(usize, Var, bool)>,
    found: Vec<(&'a str, Span, Option<List>)>,
}

pub(super) fn named(text: &Text) -> Named {
    let (mut all, mut lists, mut indexes) = (BTreeMap::new(), Vec::new(), FxHashMap::default());
    for (naming, fact, arity) in [(Naming::Symbol, "call", 2), (Naming::Source, SourceFact::Call.name(), 1)] {
        let mut search =
            Search { text, naming, waiting: Vec::new(), seen: FxHashSet::default(), found: Vec::new() };
        text.facts(fact, arity).for_each(|call| search.outwards(call, 0));
        while let Some(next) = search.waiting.pop() {
            if search.seen.insert(next) {
                search.follow(next);
            }
        }
        for (name, span, list) in search.found {
            let list = list.map(|list| {
                let index = *indexes.entry(list).or_insert_with(|| {
                    lists.push(FxHashSet::default());
                    lists.len() - 1
                });
                lists[index].insert(name.to_owned());
                index
            });
            if text.sources.is_built_in(span) {
                continue;
            }
            let function = all.entry(name).or_insert_with(|| NamedFunction {
                name: name.into(),
                span,
                namings: Vec::new(),
                stands_alone: false,
                lists: Vec::new(),
            });
            function.span = function.span.min(span);
            function.namings.push(naming);
            function.stands_alone |= list.is_none();
            function.lists.extend(list);
        }
    }
    Named { functions: all.into_values().collect(), lists }
}

impl Search<'_> {
    /// Takes this argument of each use of a predicate for a callee.
    fn outwards(&mut self, predicate: PredicateId, position: usize) {
        let text = self.text;
        let is_marker =
            |id: PredicateId| text.names.predicates[id.index()].name == SourceFact::Compiled.name();
        for (index, body) in text.bodies.iter().enumerate() {
            for (atom, _, arguments) in body.atoms().filter(|&(_, other, _)| other == predicate) {
                // Such a rule uses symbols only where they are the source's names.
                if self.naming == Naming::Source || !body.atoms().any(|(_, other, _)| is_marker(other)) {
                    self.callee(index, &arguments[position], atom.span, true, None);
                }
            }
        }
    }

    fn callee(
        &mut self,
        body: usize,
        template: &Template,
        span: Span,
        goes_outwards: bool,
        list: Option<List>,
    ) {
        match (template, self.text.ground(template)) {
            (Template::Var(var), _) => self.waiting.push((body, *var, goes_outwards)),
            (_, Some(Term::Symbol(name))) => self.found.push((name, span, list)),
            _ => {}
        }
    }

    fn follow(&mut self, (index, var, goes_outwards): (usize, Var, bool)) {
        let (text, variable) = (self.text, Template::Var(var));
        let body = &text.bodies[index];
        if let Some((head, position)) = text.parameter(body, &variable).filter(|_| goes_outwards) {
            self.outwards(head, position);
        }
        for leaf in body.leaves.iter().filter(|leaf| leaf.free.contains(var)) {
            match &leaf.kind {
                Kind::Unify(a, b) if [a, b].contains(&&variable) => {
                    let column = body.head.filter(|_| !goes_outwards).map(|table| List::Column(table, var));
                    self.callee(index, if *a == variable { b } else { a }, leaf.span, goes_outwards, column);
                }
                Kind::Within(Container::Member, list, item) if *item == variable => {
                    let members = Some(List::Members(leaf.span));
                    match text.ground(list) {
                        Some(Term::List(items)) => self.found.extend(
                            items.iter().filter_map(Term::as_symbol).map(|name| (name, leaf.span, members)),
                        ),
                        _ => {
                            list.parts().for_each(|item| self.callee(index, item, leaf.span, false, members))
                        }
                    }
                }
                Kind::Atom(Relation::Predicate(table), arguments) => {
                    for position in (0..arguments.len()).filter(|&position| arguments[position] == variable) {
                        let clauses =
                            (0..text.bodies.len()).filter(|&clause| text.bodies[clause].head == Some(*table));
                        self.waiting.extend(clauses.map(|clause| (clause, Var::new(position), false)));
                    }
                }
                _ => {}
            }
        }
    }
}

/// The functions that some graphs call or are.
#[derive(Clone, Debug, Default)]
pub struct Functions {
    symbols: FxHashSet<Box<str>>,
    /// Those that the source names otherwise are here under that name only.
    in_source: FxHashSet<Box<str>>,
    /// The symbols of the functions that graphs are, or that calls through pointers go to.
    others: FxHashSet<Box<str>>,
}

impl Functions {
    pub fn add(&mut self, graph: &Graph) {
        let add_callees = |names: &mut FxHashSet<Box<str>>, fact: &str, arity| {
            let symbol = graph.terms.find(Shape::Symbol(fact));
            for level in [Level::Node, Level::Edge, Level::Graph] {
                let rows = symbol.and_then(|symbol| graph.facts.get(symbol, arity, level));
                for row in rows.iter().flat_map(|rows| rows.iter()) {
                    let name = graph.terms.name(row[level.columns()]);
                    if !name.is_empty() && !names.contains(name) {
                        names.insert(name.into());
                    }
                }
            }
        };
        let is_compiled = graph.facts.new_names.iter().any(|new| new == SourceFact::Call.name());
        add_callees(if is_compiled { &mut self.symbols } else { &mut self.others }, "call", 2);
        add_callees(&mut self.in_source, SourceFact::Call.name(), 1);
        add_callees(&mut self.others, MAY_CALL, 1);
        self.others.insert(graph.name().into());
    }

    pub fn merge(&mut self, other: Self) {
        self.symbols.extend(other.symbols);
        self.in_source.extend(other.in_source);
        self.others.extend(other.others);
    }

    pub fn complaints(&self, named: &Named) -> Vec<Fault> {
        let has = |name: &String| {
            [&self.symbols, &self.in_source, &self.others].iter().any(|names| names.contains(name.as_str()))
        };
        let is_used: Vec<_> = named.lists.iter().map(|names| names.iter().any(has)).collect();
        let complaint = |function: &NamedFunction| {
            let is_optional = !function.stands_alone && function.lists.iter().all(|&list| is_used[list]);
            let lists = function.lists.iter().map(|&list| &named.lists[list]);
            self.complaint(function, is_optional.then(|| lists.collect()))
        };
        named.functions.iter().filter_map(complaint).collect()
    }

    /// `used_lists` has the function's lists, if it stands only in lists of which the inputs have some name.
    fn complaint(
        &self,
        function: &NamedFunction,
        used_lists: Option<Vec<&FxHashSet<String>>>,
    ) -> Option<Fault> {
        let NamedFunction { name, span, namings, .. } = function;
        let takes_source_names = namings.contains(&Naming::Source);
        let sets = [
            (namings.contains(&Naming::Symbol), &self.symbols),
            (takes_source_names, &self.in_source),
            (true, &self.others),
        ];
        let sets = || sets.iter().filter(|(counts, _)| *counts).map(|&(_, names)| names);
        if sets().any(|names| names.contains(name.as_str())) {
            return None;
        }
        // `calloc` is no mistake for `malloc` in a list that has both.
        let is_new = |other: &&str| !used_lists.iter().flatten().any(|list| list.contains(*other));
        let candidates = || sets().flatten().map(|name| &**name).filter(is_new);
        let symbol = candidates().filter(|symbol| source_name(symbol).as_ref() == Some(name)).min();
        let written = source_name(name)
            .filter(|written| takes_source_names && self.in_source.contains(written.as_str()))
            .filter(|written| is_new(&written.as_str()));
        let fault = Fault::new(*span, format!("no input calls or defines {}", quoted(name)));
        Some(match (symbol, written.as_deref().or_else(|| nearest(name, candidates()))) {
            (Some(_), _) if takes_source_names => return None,
            (Some(symbol), _) => fault.hint(format!(
                "its symbol is {}; `calls` from std:source takes the source's name",
                quoted(symbol)
            )),
            (None, Some(near)) => fault.hint(format!("did you mean {}?", quoted(near))),
            (None, None) if used_lists.is_some() => return None,
            (None, None) => fault.hint("a macro is no function; `allpaths show` lists the calls of an input"),
        })
    }
}
