//! The conditions that a view hands to the path engine, with their answers memoised.

use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::Graph;
use crate::plan::{self, Compiled, Schema, Tuning};
use crate::solve::{Prepared, Session, Trace, solve};
use crate::term::Term;
use crate::view::typing::code::QueryId;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// For each answer, the values of the variables that were not given.
type Rows = Vec<Vec<Term>>;

pub struct PathQueries<'a> {
    /// Its queries are the view's, in their order.
    program: &'a Compiled,
    graph: &'a Graph,
    /// Serves queries with given values, which are answered by a search from those values.
    session: Option<Session<'a>>,
    prepared: FxHashMap<QueryId, Prepared>,
    memo: FxHashMap<(QueryId, Vec<Term>), Rc<Rows>>,
    memo_bytes: usize,
}

impl<'a> PathQueries<'a> {
    pub fn new(program: &'a Compiled, graph: &'a Graph) -> Self {
        let (session, prepared, memo, memo_bytes) = Default::default();
        Self { program, graph, session, prepared, memo, memo_bytes }
    }

    /// The answers of a query whose first variables have the `given` values.
    pub fn answers(&mut self, query: QueryId, given: Vec<Term>) -> Result<Rc<Rows>> {
        let key = (query, given);
        if let Some(rows) = self.memo.get(&key) {
            return Ok(rows.clone());
        }
        let given = &key.1;
        let rows = if given.is_empty() { self.solve_whole(query)? } else { self.search_from(query, given)? };
        let row_bytes = |row: &Vec<Term>| size_of_val(row) + size_of_val(&row[..]);
        self.memo_bytes += rows.iter().chain([given]).map(row_bytes).sum::<usize>();
        Ok(self.memo.entry(key).or_insert(Rc::new(rows)).clone())
    }

    fn solve_whole(&self, query: QueryId) -> Result<Rows> {
        let (program, graph) = (self.program, self.graph);
        let query = &program.queries[query.index()];
        plan::check_built_ins(program, graph)?;
        let schema = Schema::of(graph, program, &[query], Tuning::TUNED);
        let plan = plan::specialise(program, &[query], &schema, Tuning::TUNED);
        let (tables, terms) = solve(program, &plan, graph, &mut Trace::default())?;
        Ok(tables[0].iter().map(|row| row.iter().map(|&value| terms.term(value)).collect()).collect())
    }

    fn search_from(&mut self, query: QueryId, given: &[Term]) -> Result<Rows> {
        let (program, graph) = (self.program, self.graph);
        let session = self.session.get_or_insert_with(|| Session::new(program, graph.clone()));
        let prepare = || Prepared::new(program.queries[query.index()].clone(), Tuning::INCREMENTAL);
        let given: Vec<_> =
            given.iter().map(|value| session.draft.graph.terms.intern(value)).enumerate().collect();
        let table = session.answers(self.prepared.entry(query).or_insert_with(prepare), &given)?;
        let terms = &session.draft.graph.terms;
        Ok(table
            .iter()
            .map(|row| row[given.len()..].iter().map(|&value| terms.term(value)).collect())
            .collect())
    }

    pub fn bytes(&self) -> usize {
        self.memo_bytes
    }
}
