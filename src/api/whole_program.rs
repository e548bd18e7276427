//! Many graphs as one program, and queries, checks and explanations on that.

use crate::api::answers::Answers;
use crate::api::explanation::Explanation;
use crate::api::finding::Finding;
use crate::api::program::{Program, Query};
use crate::base::diagnostic::{Diagnostic, Error, Result, quoted};
use crate::base::ids::Id;
use crate::graph::code::Expr;
use crate::graph::{Graph, Level, Rows};
use crate::plan::DeclarationId;
use crate::plan::Tuning;
use crate::plan::runs::MAY_CALL;
use crate::runs::AFTER;
use crate::solve::{PlacedRow, Trace, WholeSolver};
use crate::term::{Term, Terms, compare};
use crate::whole::{File, FunctionId, Linked};
use rustc_hash::FxHashSet;

/// The functions of one program, linked by their names, so that runs can follow calls between them.
///
/// A call goes to the graph of that name in its own file, else to the only one that other files export.
/// Nothing that is found depends on the order of the files. It is `Sync`, and tied to no [`Program`].
///
/// ```
/// use allpaths::{Program, Reader, WholeProgram};
///
/// let program = Program::compile(
///     r#"check open: warning "{$d} may stay open" at $n
///          where call(begin, [$d]) at $n, some run not { _* . call(commit, [$d]) . _* : $exit } in $n."#,
/// )?;
/// let users = "@careful(db: int) { call @begin db; call @finish db; }
///              @hasty(db: int, other: int) { call @begin db; call @finish other; }";
/// let finish = "@finish(d: int) { call @commit d; }";
///
/// let reader = Reader::new();
/// let whole = WholeProgram::new([
///     ("users.bril", reader.read_str("users.bril", users)?),
///     ("finish.bril", reader.read_str("finish.bril", finish)?),
/// ]);
/// let findings = program.check_whole(&whole)?;
/// assert_eq!(findings.len(), 1);
/// assert_eq!((findings[0].graph(), findings[0].message()), ("hasty", "db may stay open"));
/// # Ok::<(), allpaths::Error>(())
/// ```
pub struct WholeProgram {
    pub(crate) linked: Linked,
}

impl WholeProgram {
    /// Links the graphs of some files, each with its name.
    pub fn new<Name: Into<String>>(files: impl IntoIterator<Item = (Name, Vec<Graph>)>) -> Self {
        let mut linked =
            Linked::new(files.into_iter().map(|(name, graphs)| File { name: name.into(), graphs }).collect());
        add_pointer_calls(&mut linked);
        Self { linked }
    }

    pub(crate) fn of_graph(graph: &Graph) -> Self {
        Self::new([("", vec![graph.clone()])])
    }

    /// A warning for each name that several files export. To all other files, it is outside the program.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.linked.warnings
    }

    /// Each graph with the name of its file, in the order of those names and then as they were given.
    pub fn graphs(&self) -> impl ExactSizeIterator<Item = (&str, &Graph)> {
        self.linked.function_ids().map(|function| (self.linked.file_of(function), self.graph(function)))
    }

    fn graph(&self, function: FunctionId) -> &Graph {
        &self.linked.function(function).graph
    }
}

impl std::fmt::Debug for WholeProgram {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "WholeProgram({} files, {} graphs)", self.linked.files.len(), self.linked.functions.len())
    }
}

/// Gives each call through a pointer a fact for each function that it may go to.
fn add_pointer_calls(Linked { functions, globals, .. }: &mut Linked) {
    for function in functions {
        let is_direct = |node| {
            function
                .code
                .call_at(node)
                .is_some_and(|call| matches!(function.code.expr(call.callee), Expr::Global(_)))
        };
        let indirect = function.calls().filter(|&node| !is_direct(node));
        let pairs: Vec<_> = indirect
            .flat_map(|node| function.targets(node).into_iter().map(move |target| (node, target)))
            .collect();
        let graph = &mut function.graph;
        for (node, target) in pairs {
            let [fact, callee] =
                [MAY_CALL, &globals[target.index()].name].map(|name| graph.terms.symbol(name));
            graph.facts.get_mut(fact, 1, Level::Node).push([graph.names.name(node), callee]);
        }
    }
}

impl<'p> Query<'p> {
    /// Finds all answers in a whole program: those of each graph that has any, with the name of its file, in
    /// the order of [`WholeProgram::graphs`]. A row that selects an end of a run stands in the function at fault.
    ///
    /// # Errors
    /// As for [`run`](Self::run), or if a guard takes a followed value apart.
    pub fn run_whole<'w>(&self, whole: &'w WholeProgram) -> Result<Vec<(&'w str, Answers<'w>)>>
    where
        'p: 'w,
    {
        let found = self.run_whole_traced(whole, &mut Trace::default())?;
        Ok(found.into_iter().map(|(function, answers)| (whole.linked.file_of(function), answers)).collect())
    }

    pub(crate) fn run_whole_traced<'w>(
        &self,
        whole: &'w WholeProgram,
        trace: &mut Trace,
    ) -> Result<Vec<(FunctionId, Answers<'w>)>>
    where
        'p: 'w,
    {
        let mut rows = self.placed_rows(whole, trace)?;
        rows.sort_by_key(|row| row.function);
        let by_function = rows.chunk_by(|a, b| a.function == b.function);
        Ok(by_function
            .map(|rows| (rows[0].function, self.answers(whole.graph(rows[0].function), rows)))
            .collect())
    }

    pub(crate) fn placed_rows(&self, whole: &WholeProgram, trace: &mut Trace) -> Result<Vec<PlacedRow>> {
        WholeSolver::new(&self.program.compiled, &whole.linked, self.tuning)?
            .solve(&[self.declaration()], trace)
    }

    /// The rows of one function, distinct and sorted.
    pub(crate) fn answers<'g>(&self, graph: &'g Graph, placed: &[PlacedRow]) -> Answers<'g>
    where
        'p: 'g,
    {
        let mut terms = Terms::over(&graph.terms);
        let mut tuples: Vec<Vec<_>> =
            placed.iter().map(|row| row.values.iter().map(|value| terms.intern(value)).collect()).collect();
        tuples.sort_by(|a, b| {
            let orders = a.iter().zip(b).map(|(&a, &b)| compare(&terms, a, b));
            orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
        });
        tuples.dedup();
        let mut rows = Rows::new(self.variables().len());
        tuples.into_iter().for_each(|tuple| rows.push(tuple));
        Answers { variables: self.variables(), graph, rows, terms }
    }

    /// As [`explain`](Self::explain), for the graph with this name in this file of a whole program.
    ///
    /// A row may stand in a caller of the function where its conditions hold, as that of a wrapper does. The
    /// reasons are then those of that function, and each witness has the run that leads to the caller.
    ///
    /// # Errors
    /// If there is no such graph, or as for [`explain`](Self::explain).
    pub fn explain_whole(
        &self,
        whole: &WholeProgram,
        file: &str,
        graph: &str,
        bindings: &[(&str, Term)],
    ) -> Result<Explanation> {
        let index =
            whole.graphs().position(|(its_file, its_graph)| its_file == file && its_graph.name() == graph);
        let unknown = || Error::input(format!("{} has no graph named {}", quoted(file), quoted(graph)));
        Ok(self.explain_in(whole, FunctionId::new(index.ok_or_else(unknown)?), bindings)?.1)
    }

    /// Also gives the graph that the reasons are about.
    pub(crate) fn explain_in<'w>(
        &self,
        whole: &'w WholeProgram,
        function: FunctionId,
        bindings: &[(&str, Term)],
    ) -> Result<(&'w Graph, Explanation)> {
        let solver = WholeSolver::new(&self.program.compiled, &whole.linked, self.tuning)?;
        let (query, given) = self.opened(bindings)?;
        let explanation = |(answer, reasons): (Option<Vec<Term>>, _)| Explanation {
            answer: answer.map(|values| query.columns.iter().cloned().zip(values).collect()),
            reasons,
        };
        let at_home = explanation(solver.explain(&query, function, std::slice::from_ref(&given))?);
        if !at_home.holds() && query.columns.len() == self.variables().len() {
            let has_moved_here = |row: &PlacedRow| {
                row.function == function && given.iter().all(|(column, value)| row.values[*column] == *value)
            };
            if let Some(row) =
                solver.solve(&[&query], &mut Trace::default())?.into_iter().find(has_moved_here)
            {
                let at_its_home: Vec<_> = row.home_values.into_iter().enumerate().collect();
                let (_, mut reasons) = solver.explain(&query, row.home, &[at_its_home])?;
                let home = whole.graph(row.home);
                if let Some(first) = reasons.first_mut() {
                    first.remark = Some(format!("this and what follows is in {}", quoted(home.name())));
                }
                return Ok((home, explanation((Some(row.values), reasons))));
            }
        }
        Ok((whole.graph(function), at_home))
    }
}

impl Program {
    /// Runs every `check` declaration on a whole program. The findings are in the order of
    /// [`WholeProgram::graphs`], and then of their nodes. That of a run stands in the function at fault.
    ///
    /// # Errors
    /// As for [`check`](Self::check), or if a guard takes a followed value apart.
    pub fn check_whole(&self, whole: &WholeProgram) -> Result<Vec<Finding>> {
        self.run_checks_whole(&self.checks(), whole, Tuning::TUNED, &mut Trace::default())
    }

    pub(crate) fn run_checks_whole(
        &self,
        checks: &[DeclarationId],
        whole: &WholeProgram,
        tuning: Tuning,
        trace: &mut Trace,
    ) -> Result<Vec<Finding>> {
        if checks.is_empty() {
            return Ok(Vec::new());
        }
        let linked = &whole.linked;
        let queries: Vec<_> = checks.iter().map(|&check| &self.compiled.queries[check]).collect();
        let mut findings = Vec::new();
        for row in WholeSolver::new(&self.compiled, linked, tuning)?.solve(&queries, trace)? {
            let PlacedRow { declaration, function, values, origins, witness, .. } = row;
            let (file, values) = (linked.file_of(function), values.into_iter().map(without_after).collect());
            let finding = Finding::new(queries[declaration], whole.graph(function), values, witness);
            let given_at = [function].into_iter().chain(origins[1..].iter().copied());
            let given_at = given_at.map(|origin| linked.function(origin).given_at).collect();
            let mut finding = finding.map_err(|error| error.in_file(file))?.in_whole_program(file, given_at);
            finding.word_by(|column| whole.graph(origins[column]));
            findings.push(((function, finding.at, declaration), finding));
        }
        findings.sort_by_key(|&(place, _)| place);
        let mut seen = FxHashSet::default();
        findings.retain(|((function, node, _), finding)| {
            seen.insert((*function, *node, finding.check().to_owned(), finding.message().to_owned()))
        });
        Ok(findings.into_iter().map(|(_, finding)| finding).collect())
    }
}

/// A message names what a call has set as the source does, whether before the call or after it.
fn without_after(value: Term) -> Term {
    match value {
        Term::Compound(functor, mut parts) if functor == AFTER && parts.len() == 1 => parts.remove(0),
        other => other,
    }
}
