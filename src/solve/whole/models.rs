//! Asks the program's rules what each function does when runs do not enter it.
//!
//! The rules are evaluated once, for all names. They see the graph-level facts of all inputs together.

use super::subqueries::Subqueries;
use crate::base::diagnostic::{Error, Result, quoted};
use crate::base::ids::{Id, IdSet};
use crate::eval::{Evaluator, Solved, Table, Trace};
use crate::graph::{Graph, GraphBuilder, Level, Rows};
use crate::plan::runs::ModelTable;
use crate::plan::{Compiled, Tuning};
use crate::runs::Model;
use crate::term::Term;
use crate::whole::Linked;
use rustc_hash::FxHashMap;

/// The model of each global.
pub fn evaluate(program: &Compiled, linked: &Linked) -> Result<Vec<Model>> {
    let tables = &program.whole.models;
    let queries = Subqueries::new(tables.iter().map(|(_, query)| query.clone()).collect(), Tuning::TUNED);
    let find = |evaluator: &mut Evaluator| {
        let mut names = Rows::new(1);
        linked.globals.iter().for_each(|global| names.push([evaluator.terms.symbol(&global.name)]));
        let each = evaluator.plan.queries.iter();
        each.map(|query| evaluator.answers(query, Table::new([query.parameters[0]], names.clone())))
            .collect::<Solved<Vec<_>>>()
    };
    let graph = graph_facts(program, linked)?;
    let (found, terms) = queries.evaluate(program, &graph, None, &mut Trace::default(), find)?;

    let mut by_name = FxHashMap::<_, Model>::default();
    for ((table, query), rows) in tables.iter().zip(&found) {
        for row in rows.iter() {
            let name = terms.name(row[0]);
            let position = |&value| {
                let number = terms.term(value).as_i64().and_then(|number| usize::try_from(number).ok());
                number.and_then(|number| number.checked_sub(1)).ok_or_else(|| {
                    let [table, name, value] = [&query.name, name, &terms.text(value)].map(quoted);
                    Error::input(format!("{table} gives {name} the argument {value}"))
                        .hint("arguments count from 1")
                })
            };
            add(
                by_name.entry(name).or_default(),
                *table,
                &row[1..].iter().map(position).collect::<Result<Vec<_>>>()?,
            );
        }
    }
    Ok(linked
        .globals
        .iter()
        .map(|global| by_name.get(global.name.as_str()).cloned().unwrap_or_default())
        .collect())
}

/// One graph with those graph-level facts of all the others that the rules mention.
fn graph_facts(program: &Compiled, linked: &Linked) -> Result<Graph> {
    let mentions =
        program.whole.models.iter().fold(IdSet::default(), |all, (_, query)| all.union(&query.mentions));
    let mut builder = GraphBuilder::new("the whole program");
    builder.node(0);
    for graph in linked.functions.iter().map(|function| &function.graph) {
        for predicate in mentions.iter() {
            let name = &program.names.predicates[predicate.index()].name;
            for row in program.stored(graph, predicate, Level::Graph).into_iter().flat_map(Rows::iter) {
                builder.graph_fact(Term::compound(name, row.iter().map(|&value| graph.terms.term(value))));
            }
        }
    }
    builder.build()
}

fn add(model: &mut Model, table: ModelTable, positions: &[usize]) {
    match table {
        ModelTable::Opaque => model.is_opaque = true,
        ModelTable::EndsProgram => model.never_returns = true,
        ModelTable::Throws => model.throws = true,
        ModelTable::Destroys => model.destroys.push(positions[0]),
        ModelTable::Keeps => model.keeps.push(positions[0]),
        ModelTable::OnlyReads => model.only_reads.push(positions[0]),
        ModelTable::ReturnsArgument => model.returns_argument = Some(positions[0]),
        ModelTable::CopiesMemory => model.copies = positions.try_into().ok(),
        ModelTable::MovesObject => model.moves = Some(positions[0]),
        ModelTable::ReturnsNonNull => model.returns_non_null = true,
        ModelTable::ReturnsZeros => model.returns_zeros = true,
        ModelTable::ReturnsSame => model.returns_same = true,
        ModelTable::ComparesStrings => model.compares_strings = true,
    }
}
