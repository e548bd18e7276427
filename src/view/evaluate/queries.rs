//! The conditions that a view hands to the path engine.

use super::evaluator::{Context, Env, Machine, Value, mix};
use super::provenance::Provenance;
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::Branches;
use crate::graph::Weight;
use crate::graph::{Graph, NodeId};
use crate::plan::{self, Compiled, Schema, Tuning};
use crate::solve::{Prepared, Session, Trace, solve};
use crate::term::Term;
use crate::view::typing::code::{Op, Query};
use rustc_hash::FxHashMap;
use std::rc::Rc;

type Answers = Rc<Vec<Vec<Term>>>;

pub struct Engine<'a> {
    program: &'a Compiled,
    graph: &'a Graph,
    /// For questions with given values, which searches answer one at a time.
    session: Option<Session<'a>>,
    prepared: FxHashMap<usize, Prepared>,
    known: FxHashMap<(usize, Vec<Term>), Answers>,
}

impl<'a> Engine<'a> {
    /// The program's queries are the view's, in their order.
    pub fn new(program: &'a Compiled, graph: &'a Graph) -> Self {
        Self { program, graph, session: None, prepared: FxHashMap::default(), known: FxHashMap::default() }
    }

    /// The values of the variables that are not given.
    fn answers(&mut self, number: usize, given: Vec<Term>) -> Result<Answers> {
        let (program, graph, query, key) =
            (self.program, self.graph, &self.program.queries[number], (number, given));
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        let rows = if key.1.is_empty() {
            plan::check_built_ins(program, graph)?;
            let plan = plan::specialise(
                program,
                &[query],
                &Schema::of(graph, program, &[query], Tuning::TUNED),
                Tuning::TUNED,
            );
            let (rows, terms) = solve(program, &plan, graph, &mut Trace::default())?;
            rows[0].iter().map(|row| row.iter().map(|&value| terms.term(value)).collect()).collect()
        } else {
            let session = self.session.get_or_insert_with(|| Session::new(program, graph.clone()));
            let given: Vec<_> =
                key.1.iter().map(|value| session.draft.graph.terms.intern(value)).enumerate().collect();
            let rows = session.answers(
                self.prepared.entry(number).or_insert_with(|| Prepared::new(query.clone(), Tuning::NEARBY)),
                &given,
            )?;
            rows.iter()
                .map(|row| {
                    row[given.len()..].iter().map(|&value| session.draft.graph.terms.term(value)).collect()
                })
                .collect()
        };
        Ok(self.known.entry(key).or_insert(Rc::new(rows)).clone())
    }
}

impl Machine<'_> {
    pub fn emit_query(
        &mut self,
        query: &Query,
        (op, body): (Op, Op),
        env: Env,
        part: Option<u32>,
        context: &Context,
    ) -> Result<()> {
        let graph = self.engine.as_ref().expect("a view with queries has one").graph;
        let value = |&index: &u32| {
            match self.look_up(env, index) {
            Value::Label(label, _) => Ok(self.terms.term(label)),
            Value::Node(node) if (node as usize) < graph.node_count() && self.cell(node).is_none() => Ok(graph.terms.term(graph.names.name(NodeId::new(node as usize)))),
            _ => Err(self.fault(op, "this condition needs the path engine, which sees only the input, and one of its variables is a graph that the view has made".into())),
        }
        };
        let given = query.given.iter().map(value).collect::<Result<_>>()?;
        let rows = self.engine.as_mut().expect("it was there just now").answers(query.number, given)?;
        let weight = if self.kind == Branches::Probability {
            context.weight.times(&Weight::whole(rows.len()).inverse())
        } else {
            context.weight.clone()
        };
        for row in rows.iter() {
            let (mut env, mut identity) = (env, context.identity);
            for (value, &is_node) in row.iter().zip(&query.binds) {
                let label = self.terms.intern(value);
                let node =
                    graph.names.node(label).filter(|_| is_node).map(|node| Value::Node(node.index() as u32));
                let node = node.or_else(|| {
                    is_node.then(|| {
                        Value::Node(self.node(Value::Label(label, Provenance::Computed), None, identity))
                    })
                });
                (env, identity) = (
                    self.bind(env, node.unwrap_or(Value::Label(label, Provenance::Computed))),
                    mix(identity, super::names::digest(value.to_string().as_bytes())),
                );
            }
            self.emit(body, env, part, &Context { identity, weight: weight.clone(), ..*context })?;
        }
        Ok(())
    }
}
