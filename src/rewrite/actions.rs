//! Carries out `replace`, `delete` and `insert` on a graph, and keeps its facts true to its statements.

use crate::base::diagnostic::{Fault, Result, quoted};
use crate::base::ids::Id;
use crate::base::limits;
use crate::format::{Format, Instruction, Onward, Revision, Slot, instruction_text, opcode};
use crate::graph::{Direction, EdgeId, Graph, NodeId, Origin, Owner};
use crate::plan::{Compiled, Query};
use crate::solve::Session;
use crate::syntax::ast::{Action, Expr, ExprKind, Purpose, Verb};
use crate::term::{Term, TermId};

/// Why an action cannot be carried out.
type Refused<T = bool> = std::result::Result<T, String>;

#[derive(Clone, Default)]
struct Record {
    instruction: Option<Instruction>,
    /// The nodes that were inserted before it and after it in the text, the nearest last.
    inserted: [Vec<NodeId>; 2],
    /// How many rewrites lie behind it.
    generation: usize,
}

pub struct Rewriter<'p> {
    program: &'p Compiled,
    pub session: Session<'p>,
    format: Format,
    originals: usize,
    records: Vec<Record>,
    /// Whether one node has been rewritten more often than rules that settle would.
    pub is_restless: bool,
}

fn parts(term: &Term) -> (&str, &[Term]) {
    match term {
        Term::Compound(functor, parts) => (functor, parts),
        other => (other.as_symbol().unwrap_or_default(), &[]),
    }
}

fn collect_uses(term: &Term, facts: &mut Vec<Term>) {
    match (term, parts(term)) {
        (_, ("var", [name])) => facts.push(Term::compound("use", [name.clone()])),
        (_, ("const", _)) => {}
        (Term::Compound(_, inner) | Term::List(inner), _) => {
            inner.iter().for_each(|part| collect_uses(part, facts))
        }
        _ => {}
    }
}

impl<'p> Rewriter<'p> {
    pub fn new(program: &'p Compiled, graph: Graph, format: Format) -> Self {
        let originals = graph.node_count();
        Self {
            program,
            session: Session::new(program, graph),
            format,
            originals,
            records: vec![Record::default(); originals],
            is_restless: false,
        }
    }

    /// Carries out a rule's actions for one answer, and tells whether that changed anything.
    pub fn apply(&mut self, rule: &Query, row: &[TermId]) -> Result<bool> {
        let Purpose::Rewrite(actions) = &rule.purpose else { unreachable!("these are rewrites") };
        // Deletions go last, so that the other actions may name the same nodes.
        let (deletions, others): (Vec<_>, Vec<_>) =
            actions.iter().partition(|action| action.verb == Verb::Delete);
        let graph = &self.session.draft.graph;
        let node =
            |action: &Action| action.node.map_or(Some(graph.entry), |column| graph.names.node(row[column]));
        let steps: Vec<_> =
            others.into_iter().chain(deletions).map(|action| (action, node(action))).collect();
        let generation =
            steps.iter().filter_map(|step| Some(self.records[step.1?.index()].generation)).max().unwrap_or(0)
                + 1;
        let mut changed = false;
        for (action, node) in steps {
            let done = node
                .ok_or_else(|| "its variable's value is no node".into())
                .and_then(|node| self.act(action, node, (rule, row), generation));
            changed |= done.map_err(|cause| {
                let graph = &self.session.draft.graph;
                let place = action.node.map_or("the entry".into(), |column| {
                    format!("node {}", quoted(&graph.terms.text(row[column])))
                });
                let message = format!(
                    "{} cannot be applied at {place} of {}: {cause}",
                    quoted(&rule.name),
                    quoted(graph.name())
                );
                self.program.sources.error(vec![Fault::new(action.span, message)])
            })?;
        }
        self.is_restless |= changed && generation > limits::REWRITE_ROUNDS;
        Ok(changed)
    }

    fn act(
        &mut self,
        action: &Action,
        node: NodeId,
        answer: (&Query, &[TermId]),
        generation: usize,
    ) -> Refused {
        if !self.session.draft.has_node(node) {
            return Ok(false);
        } else if node == self.session.draft.graph.entry && action.verb != Verb::InsertAfter {
            return Err("that is the entry".into());
        }
        let known = self.records.len();
        let changed = match (
            action.verb,
            action.statement.as_ref().map(|statement| self.value(statement, answer)).transpose()?,
        ) {
            (Verb::Replace, Some(statement)) => self.replace(node, statement)?,
            (verb, Some(statement)) => self.insert(node, statement, verb == Verb::InsertAfter)?,
            (_, None) => self.delete(node)?,
        };
        if changed && action.verb == Verb::Replace {
            self.records[node.index()].generation = generation;
        }
        self.records[known..].iter_mut().for_each(|new| new.generation = generation);
        Ok(changed)
    }

    fn value(&self, term: &Expr, (rule, row): (&Query, &[TermId])) -> Refused<Term> {
        let (terms, all) = (&self.session.draft.graph.terms, |parts: &[Expr]| {
            parts.iter().map(|part| self.value(part, (rule, row))).collect::<Refused<Vec<_>>>()
        });
        let value = match &term.kind {
            ExprKind::Variable(name) => {
                let id = row[rule.columns.iter().position(|column| column == name).expect("it is selected")];
                terms
                    .is_within(id, limits::STATEMENT_SIZE)
                    .then(|| terms.term(id))
                    .ok_or("the statement keeps growing")?
            }
            ExprKind::Compound(functor, arguments) => Term::compound(functor, all(arguments)?),
            ExprKind::List(items, rest) => {
                match rest.as_ref().map(|rest| self.value(rest, (rule, row))).transpose()? {
                    Some(Term::List(rest)) => Term::List([all(items)?, rest].concat()),
                    Some(_) => return Err("the rest of a list is no list".into()),
                    None => Term::List(all(items)?),
                }
            }
            ExprKind::Number(_) | ExprKind::Wildcard => term.ground().map_err(|fault| fault.message)?,
        };
        if value.is_deeper_than(limits::NESTING) {
            Err("the statement keeps growing".into())
        } else {
            Ok(value)
        }
    }

    fn instruction(&self, node: NodeId) -> Option<Instruction> {
        let (draft, terms) = (&self.session.draft, &self.session.draft.graph.terms);
        let defines = draft
            .facts(Owner::Node(node))
            .filter(|&fact| terms.functor(fact) == "def")
            .flat_map(|fact| terms.parts(fact))
            .next();
        Some(Instruction {
            statement: terms.term(draft.main(Owner::Node(node))?),
            defines: defines.map(|&name| terms.term(name)),
        })
    }

    /// An effect that replaces another keeps its result variable, unless `into(V, S)` names one.
    fn new_instruction(&self, statement: Term, old: Option<&Instruction>) -> Refused<Instruction> {
        let (statement, defines) = match parts(&statement) {
            ("into", [name, inner]) if parts(inner).0 == "assign" && parts(inner).1.len() == 2 => {
                (Term::compound("assign", [name.clone(), parts(inner).1[1].clone()]), Some(name.clone()))
            }
            ("into", [name, inner]) => (inner.clone(), Some(name.clone())),
            ("assign", [name, _]) => (statement.clone(), Some(name.clone())),
            ("skip" | "branch" | "return" | "exit" | "write" | "print" | "free", _) => (statement, None),
            _ => (statement, old.and_then(|old| old.defines.clone())),
        };
        let instruction = Instruction { statement, defines };
        let is_fact = !matches!(parts(&instruction.statement).0, "" | "entry");
        let is_free = matches!(self.format, Format::Yaml | Format::Json);
        match is_fact && (is_free || instruction_text(self.format, &instruction).is_some()) {
            true => Ok(instruction),
            false if self.format == Format::Bril => Err(format!(
                "Bril has no instruction {}; its operands are variables",
                quoted(&instruction.statement.to_string())
            )),
            false => Err(format!("{} is no statement", quoted(&instruction.statement.to_string()))),
        }
    }

    fn set(&mut self, node: NodeId, new: Instruction) {
        let implied = |own: &Instruction| {
            let mut facts =
                Vec::from_iter(own.defines.iter().map(|name| Term::compound("def", [name.clone()])));
            collect_uses(&own.statement, &mut facts);
            facts
        };
        let (old, op) =
            (self.instruction(node).as_ref().map(implied).unwrap_or_default(), opcode(self.format, &new));
        let (draft, owner) = (&mut self.session.draft, Owner::Node(node));
        let facts: Vec<_> = implied(&new)
            .into_iter()
            .chain(op.iter().map(|op| Term::compound("op", [op.as_str()])))
            .map(|fact| draft.graph.terms.intern(&fact))
            .collect();
        let mut stale: Vec<_> = old.iter().map(|fact| draft.graph.terms.intern(fact)).collect();
        stale.extend(
            draft.facts(owner).filter(|&fact| op.is_some() && draft.graph.terms.functor(fact) == "op"),
        );
        stale
            .into_iter()
            .filter(|fact| !facts.contains(fact))
            .for_each(|fact| draft.remove_fact(owner, fact));
        facts.into_iter().for_each(|fact| draft.add_fact(owner, fact));
        let statement = draft.graph.terms.intern(&new.statement);
        draft.set_main(owner, statement);
        let text = instruction_text(self.format, &new).map(|text| draft.graph.terms.symbol(&text));
        draft.graph.set_origin(node, Origin { text, ..draft.graph.origin(node) });
        self.records[node.index()].instruction = Some(new);
    }

    /// The edge's `assume` fact, with its truth.
    fn assumption(&self, edge: EdgeId) -> Option<(TermId, TermId)> {
        let terms = &self.session.draft.graph.terms;
        let mut facts =
            self.session.draft.facts(Owner::Edge(edge)).filter(|&fact| terms.functor(fact) == "assume");
        facts.find_map(|fact| Some((fact, *terms.parts(fact).get(1)?)))
    }

    fn onward(&self, node: NodeId) -> Onward {
        let (draft, graph) = (&self.session.draft, &self.session.draft.graph);
        let is_false =
            |edge| self.assumption(edge).is_some_and(|(_, truth)| graph.terms.name(truth) == "false");
        let target = |edge| graph.edge(edge).target.index();
        match draft.edges(node, Direction::Forward)[..] {
            [next] => Onward::Next(target(next)),
            [a, b] if is_false(a) => Onward::Branch(target(b), target(a)),
            [a, b] => Onward::Branch(target(a), target(b)),
            _ => Onward::Nowhere,
        }
    }

    pub fn replace(&mut self, node: NodeId, statement: Term) -> Refused {
        let graph = &self.session.draft.graph;
        let named = |name: &Term| {
            let found = graph
                .terms
                .look_up(name)
                .and_then(|name| graph.names.node(name))
                .filter(|&found| found != graph.entry);
            found.ok_or_else(|| format!("there is no node {} to go to", quoted(&name.to_string())))
        };
        let (statement, onward) = match parts(&statement) {
            ("goto", [next]) => ("skip".into(), Some(Onward::Next(named(next)?.index()))),
            ("branch", [on, then, otherwise]) => (
                Term::compound("branch", [on.clone()]),
                Some(Onward::Branch(named(then)?.index(), named(otherwise)?.index())),
            ),
            ("return" | "exit", _) => (statement, Some(Onward::Nowhere)),
            _ => (statement, None),
        };
        let (old, before) = (self.instruction(node), self.onward(node));
        let new = self.new_instruction(statement, old.as_ref())?;
        let condition = Some(parts(&new.statement))
            .filter(|(functor, _)| *functor == "branch")
            .and_then(|(_, on)| on.first().cloned());
        if onward.is_none() && matches!(self.format, Format::Tac | Format::Bril) {
            match (before, &condition) {
                (Onward::Branch(..), Some(_)) | (Onward::Next(_), None) => {}
                (_, Some(_)) => return Err("that is no branch; `branch(E, Then, Else)` makes it one".into()),
                (_, None) => {
                    return Err(
                        "that is a branch or an exit; `goto(Node)` says where it is to go instead".into()
                    );
                }
            }
        }
        if old.as_ref() == Some(&new) && onward.is_none_or(|onward| onward == before) {
            return Ok(false);
        }
        self.set(node, new);
        let edges = self.session.draft.edges(node, Direction::Forward);
        let mut truths: Vec<_> =
            edges.iter().filter_map(|&edge| Some((edge, self.assumption(edge)?))).collect();
        let draft = &mut self.session.draft;
        truths.iter().for_each(|&(edge, (fact, _))| draft.remove_fact(Owner::Edge(edge), fact));
        if let Some(onward) = onward {
            let targets = match onward {
                Onward::Next(next) => vec![next],
                Onward::Branch(then, otherwise) => vec![then, otherwise],
                Onward::Nowhere => Vec::new(),
            };
            // The new edges come first, so that nothing seems unreachable in between.
            let new = targets.into_iter().zip(["true", "false"]).map(|(target, truth)| {
                let truth = draft.graph.terms.symbol(truth);
                (draft.add_edge(node, NodeId::new(target)), (truth, truth))
            });
            truths = new.collect();
            edges.into_iter().for_each(|edge| draft.remove_edge(edge));
            if draft.reach.is_exit(node) != (onward == Onward::Nowhere) {
                draft.set_exit(node, onward == Onward::Nowhere);
            }
        }
        for ((edge, (_, truth)), condition) in truths.into_iter().zip(condition.iter().cycle()) {
            let condition = draft.graph.terms.intern(condition);
            let fact = draft.graph.terms.compound("assume", &[condition, truth]);
            draft.add_fact(Owner::Edge(edge), fact);
        }
        Ok(true)
    }

    pub fn delete(&mut self, node: NodeId) -> Refused {
        let draft = &mut self.session.draft;
        let (mut successors, is_reached): (Vec<_>, _) = (
            draft.graph.neighbours(node, Direction::Forward).collect(),
            draft.reach.is_reached(node, Direction::Forward),
        );
        successors.dedup();
        let is_entered = draft.graph.neighbours(node, Direction::Backward).any(|source| source != node);
        match (successors.iter().find(|&&next| next != node), successors.len()) {
            (_, 2..) if is_reached => return Err("that is a branch; replace it with `goto(Node)`".into()),
            (_, 0) if is_reached => return Err("that is an exit".into()),
            _ if !is_entered => draft.remove_node(node),
            (Some(&next), _) => draft.bypass(node, next),
            // An endless loop stays one.
            (None, 1) => {
                return self.replace(
                    node,
                    Term::compound(
                        "goto",
                        [self.session.draft.graph.terms.term(self.session.draft.graph.names.name(node))],
                    ),
                );
            }
            // What leads here is unreachable too, and has to go first.
            (None, _) => return Ok(false),
        }
        Ok(true)
    }

    pub fn insert(&mut self, node: NodeId, statement: Term, is_after: bool) -> Refused {
        if matches!(parts(&statement).0, "branch" | "return" | "exit" | "goto") {
            return Err("a statement that is inserted goes on to the next; use `replace`".into());
        }
        let new = self.new_instruction(statement, None)?;
        let edges =
            self.session.draft.edges(node, if is_after { Direction::Forward } else { Direction::Backward });
        let groups: Vec<_> = if is_after { edges.chunks(1).collect() } else { vec![&edges[..]] };
        if groups.is_empty() {
            return Err("nothing comes after an exit".into());
        }
        for edges in groups {
            let draft = &mut self.session.draft;
            let mut names =
                (self.records.len() - self.originals + 1..).map(|number| Term::from(format!("new{number}")));
            let name = names.find(|name| {
                draft.graph.terms.look_up(name).and_then(|name| draft.graph.names.node(name)).is_none()
            });
            let name = draft.graph.terms.intern(&name.expect("the numbers do not end"));
            let target = if is_after { draft.graph.edge(edges[0]).target } else { node };
            let added = draft.interpose(edges, target, name);
            self.records.push(Record::default());
            self.records[node.index()].inserted[usize::from(is_after)].push(added);
            self.set(added, new.clone());
        }
        Ok(true)
    }

    pub fn finish(&self) -> Revision {
        let (draft, entry) = (&self.session.draft, self.session.draft.graph.entry);
        let slot = |(node, record): (usize, &Record)| {
            let onward = draft.has_node(NodeId::new(node)).then(|| self.onward(NodeId::new(node)));
            Slot {
                onward,
                instruction: record.instruction.clone(),
                leads: false,
                is_original: node < self.originals,
            }
        };
        let (mut slots, mut order): (Vec<_>, _) =
            (self.records.iter().enumerate().map(slot).collect(), Vec::new());
        let is_added_entry = |node: &NodeId| *node == entry && draft.graph.origin(entry).line == 0;
        let (first, rest): (Vec<_>, Vec<_>) = (0..self.originals).map(NodeId::new).partition(is_added_entry);
        // Each with whether its insertions are placed already, and whether it stands before an original.
        let mut stack: Vec<_> =
            first.into_iter().chain(rest).rev().map(|node| (node, false, false)).collect();
        while let Some((node, is_ready, leads)) = stack.pop() {
            if is_ready {
                slots[node.index()].leads = leads;
                order.push(node.index());
                continue;
            }
            let [before, after] = &self.records[node.index()].inserted;
            stack.extend(after.iter().map(|&own| (own, false, leads)));
            stack.push((node, true, leads));
            stack
                .extend(before.iter().rev().map(|&own| (own, false, leads || node.index() < self.originals)));
        }
        Revision { order, slots, graph: draft.snapshot() }
    }
}
