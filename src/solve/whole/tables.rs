//! Works out the tables that all functions share: those of `within`, and of the rules and aggregates over it.
//!
//! A table is made in **parts**, each for one value of its inputs, and for all functions or for those that
//! a look-up names. A part is made when it is first needed, and gets an index for each way of reading it.
//! Values are plain terms here: a node is its name.

use super::WholeSolver;
use super::service::Shard;
use super::subqueries::{Cache, Subqueries};
use crate::base::budget::Charge;
use crate::base::diagnostic::{Fault, Result, quoted};
use crate::base::ids::Id;
use crate::eval::{Evaluator, ForeignService, LookUp, Table, Trace, Tuple};
use crate::graph::{Graph, GraphBuilder};
use crate::plan::formula::ForeignId;
use crate::plan::runs::{Service, SharedTable};
use crate::term::Term;
use crate::whole::{FunctionId, Linked};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::sync::Arc;

/// About how many bytes a value takes in a part, with its text and one index.
const BYTES_PER_VALUE: usize = 4 * size_of::<Term>();

pub struct Tables {
    by_name: FxHashMap<String, Vec<FunctionId>>,
    parts: Cache<(ForeignId, Among, Tuple), Part>,
    /// What the queries that need no graph are asked on.
    no_graph: Graph,
}

/// The functions that a part is about, or `None` for all.
type Among = Option<Vec<FunctionId>>;

struct Part {
    /// The values of the atom's outputs.
    rows: Vec<Tuple>,
    indexes: Cache<LookUp, FxHashMap<Tuple, Arc<[Tuple]>>>,
    _charge: Charge,
}

impl Tables {
    pub fn new(linked: &Linked) -> Self {
        let mut by_name = FxHashMap::<_, Vec<_>>::default();
        for function in linked.function_ids() {
            by_name.entry(linked.function(function).graph.name().to_owned()).or_default().push(function);
        }
        let mut builder = GraphBuilder::new("the whole program");
        builder.node(0);
        Self { by_name, parts: Cache::default(), no_graph: builder.build().expect("it has a node") }
    }

    /// The functions that a key allows.
    fn among(&self, table: &SharedTable, look_up: &LookUp, key: &[Term]) -> Among {
        let column = look_up.known.get(table.inputs).filter(|_| table.is_by_function)?;
        let value = &key[table.inputs];
        match column - table.inputs {
            0 => Some(value.as_i64().map(|number| FunctionId::new(number as usize)).into_iter().collect()),
            1 => Some(value.as_symbol().and_then(|name| self.by_name.get(name)).cloned().unwrap_or_default()),
            _ => None,
        }
    }
}

impl Part {
    fn new(rows: Vec<Tuple>) -> Result<Self> {
        let charge = Charge::reserve(rows.iter().map(|row| row.len() * BYTES_PER_VALUE).sum())?;
        Ok(Self { rows, indexes: Cache::default(), _charge: charge })
    }

    /// The wanted values of the rows that agree with `key`, whose first `inputs` values are the part's own.
    fn find(&self, look_up: &LookUp, key: &[Term], inputs: usize) -> Result<Arc<[Tuple]>> {
        let index = |_: &LookUp| {
            let pick = |row: &Tuple, columns: &[usize]| -> Tuple {
                columns.iter().map(|column| row[column - inputs].clone()).collect()
            };
            let (mut index, mut seen) = (FxHashMap::<_, Vec<_>>::default(), FxHashSet::default());
            for row in &self.rows {
                let columns = look_up.known[inputs..].iter().chain(&look_up.wanted);
                if seen.insert(columns.map(|column| &row[column - inputs]).collect::<Vec<_>>()) {
                    index
                        .entry(pick(row, &look_up.known[inputs..]))
                        .or_default()
                        .push(pick(row, &look_up.wanted));
                }
            }
            Ok(index.into_iter().map(|(key, rows)| (key, rows.into())).collect())
        };
        Ok(self.indexes.get_or_make(look_up.clone(), index)?.get(&key[inputs..]).cloned().unwrap_or_default())
    }
}

impl WholeSolver<'_> {
    /// As [`ForeignService::look_up`].
    pub(super) fn look_up(&self, look_up: &LookUp, keys: &[Tuple]) -> Result<Vec<Arc<[Tuple]>>> {
        let Service::Table(table) = &self.program.whole.services[look_up.id] else {
            unreachable!("only a table is looked up")
        };
        let (id, parts) = (look_up.id, &self.tables.parts);
        let keys: Vec<Tuple> =
            keys.iter().map(|key| key.iter().map(|value| self.plain(value)).collect()).collect();
        let part_of =
            |key: &Tuple| (id, self.tables.among(table, look_up, key), key[..table.inputs].to_vec());
        let (mut missing, mut seen) = (BTreeMap::<_, Vec<_>>::new(), FxHashSet::default());
        for part in
            keys.iter().map(part_of).filter(|part| parts.get(part).is_none() && seen.insert(part.clone()))
        {
            missing.entry(part.1).or_default().push(part.2);
        }
        for (among, questions) in missing {
            let rows = self.table_rows(id, table, &among, &questions)?;
            for (question, rows) in questions.into_iter().zip(rows) {
                parts.get_or_make((id, among.clone(), question), |_| Part::new(rows))?;
            }
        }
        let find = |key| parts.get(&part_of(key)).expect("it has been made").find(look_up, key, table.inputs);
        keys.iter().map(find).collect()
    }

    /// The outputs for each of the distinct `questions`.
    fn table_rows(
        &self,
        id: ForeignId,
        table: &SharedTable,
        among: &Among,
        questions: &[Tuple],
    ) -> Result<Vec<Vec<Tuple>>> {
        let queries = self.subqueries.get_or_make(id, |_| {
            self.check_no_facts(table)?;
            Ok(Subqueries::new(vec![table.query.clone()], self.tuning))
        })?;
        // Which shard works out a table must not show in any searcher.
        let shard = Shard::new(self);
        let (mut rows, mut charge, mut values) = (vec![Vec::new(); questions.len()], Charge::default(), 0);
        let mut add = |graph: &Graph, service: &dyn ForeignService, first: &[Term]| {
            let ask = |evaluator: &mut Evaluator| {
                let rule = &evaluator.plan.queries[0];
                let mut given = Table::empty(rule.parameters[..table.inputs].iter().copied());
                for question in questions {
                    given.rows.push(question.iter().map(|value| evaluator.terms.intern(value)));
                }
                let found = evaluator.answers(rule, given.clone())?;
                let numbers: FxHashMap<_, _> = given.rows.iter().zip(0usize..).collect();
                values += found.len() * (first.len() + found.width());
                charge.set(values * BYTES_PER_VALUE);
                for batch in found.batches() {
                    for (inputs, outputs) in batch?.map(|row| row.split_at(table.inputs)) {
                        let outputs = outputs.iter().map(|&value| self.plain(&evaluator.terms.term(value)));
                        rows[numbers[inputs]].push(first.iter().cloned().chain(outputs).collect());
                    }
                }
                Ok(())
            };
            queries.evaluate(self.program, graph, Some(service), &mut Trace::default(), ask).map(|_| ())
        };
        if table.is_by_function {
            for function in among.clone().unwrap_or_else(|| self.linked.function_ids().collect()) {
                let graph = self.graph(function);
                let added =
                    add(graph, &shard.service(function), &[function.index().into(), graph.name().into()]);
                added.map_err(|error| error.in_file(self.linked.file_of(function)))?;
                shard.forget_outcomes();
            }
        } else {
            // Such a query has only look-ups, which are the same from every function.
            add(&self.tables.no_graph, &shard.service(FunctionId::new(0)), &[])?;
        }
        Ok(rows)
    }

    /// A query that is asked on no graph would miss the facts that inputs have for its rules' predicates.
    fn check_no_facts(&self, table: &SharedTable) -> Result<()> {
        let mut mentioned = table.query.mentions.iter().filter(|_| !table.is_by_function);
        let Some(id) = mentioned.find(|&predicate| self.has_facts(predicate)) else { return Ok(()) };
        let predicate = &self.program.names.predicates[id.index()];
        let message = format!(
            "{} is worked out once for the whole program, so an input cannot have facts of it",
            quoted(&predicate.name)
        );
        let hint = "give the rules another name than the facts, and read the facts under `within`";
        Err(self.program.sources.error(vec![Fault::new(predicate.span, message).hint(hint)]))
    }

    fn plain(&self, value: &Term) -> Term {
        self.untagged(value, &mut FunctionId::new(0))
    }
}
