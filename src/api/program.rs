//! A compiled pattern file, and running its queries.
//!
//! A *declaration* here is a query, a check or a rewrite.
//! A run needs a plan for its declarations and the graph's schema. Plans are cached in the program.

use crate::api::answers::Answers;
use crate::api::whole_program::WholeProgram;
use crate::base::diagnostic::{Diagnostic, Result, Source};
use crate::base::ids::Id;
use crate::graph::Graph;
use crate::plan::{self, Compiled, DeclarationId, Known, Plan, Schema, Tuning};
use crate::solve::{Trace, solve};
use crate::syntax::ast::Purpose;
use rustc_hash::FxHashMap;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

/// How path conditions are decided. Both give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// The planner's choice of the tuned methods.
    #[default]
    Auto,
    /// The paper's algorithm: one search of the whole graph for each substitution.
    Reference,
}

impl Strategy {
    pub(crate) fn tuning(self) -> Tuning {
        match self {
            Self::Auto => Tuning::TUNED,
            Self::Reference => Tuning::REFERENCE,
        }
    }
}

/// All that a plan depends on. Graphs that have facts of the same predicates share a plan.
#[derive(PartialEq, Eq, Hash)]
struct PlanKey {
    /// The declarations that are solved together.
    declarations: Vec<DeclarationId>,
    has_witnesses: bool,
    schema: Schema,
    tuning: Tuning,
}

/// Rules, queries and checks that have been compiled. It is `Sync`, and tied to no graph.
///
/// ```
/// use allpaths::{Program, Reader};
///
/// let program = Program::builtin("std:uninit")?;
/// let graphs = Reader::new().read_str("f.tac", "1: a := 1 \n 2: return a + b")?;
/// let answers = program.query("uninit").unwrap().run(&graphs[0])?;
/// assert_eq!(answers.iter().map(|row| row.to_string()).collect::<Vec<_>>(), ["2 | b"]);
/// # Ok::<(), allpaths::Error>(())
/// ```
pub struct Program {
    pub(crate) compiled: Compiled,
    plans: RwLock<FxHashMap<PlanKey, Arc<Plan>>>,
}

impl Program {
    /// Compiles the text of a pattern file. Its imports are relative to the working directory.
    ///
    /// # Errors
    /// All the faults that one pass finds, each with its place.
    pub fn compile(text: &str) -> Result<Self> {
        Self::new(Source::new("<query>", text), None)
    }

    /// Reads and compiles a pattern file, or a folder of them. A file's imports are relative to it.
    ///
    /// # Errors
    /// As for [`compile`](Self::compile), or if the file cannot be read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(plan::root_source(path.as_ref())?, Some(path.as_ref()))
    }

    /// Compiles a built-in pack, such as `std:cse`.
    ///
    /// # Errors
    /// If there is no such pack.
    pub fn builtin(name: &str) -> Result<Self> {
        Self::new(plan::pack_source(name)?, None)
    }

    pub(crate) fn new(source: Source, path: Option<&Path>) -> Result<Self> {
        Ok(Self { compiled: plan::compile(source, path)?, plans: RwLock::default() })
    }

    /// The queries, in the order of the text.
    pub fn queries(&self) -> impl ExactSizeIterator<Item = Query<'_>> {
        self.declarations(|purpose| matches!(purpose, Purpose::Query)).into_iter().map(|id| self.as_query(id))
    }

    /// The declarations whose purpose is wanted.
    pub(crate) fn declarations(&self, is_wanted: impl Fn(&Purpose) -> bool) -> Vec<DeclarationId> {
        (0..self.compiled.queries.len())
            .map(DeclarationId::new)
            .filter(|&id| is_wanted(&self.compiled.queries[id].purpose))
            .collect()
    }

    /// Whether any of these declarations has to see all graphs together.
    pub(crate) fn needs_whole(&self, declarations: &[DeclarationId]) -> bool {
        declarations.iter().any(|&index| self.compiled.queries[index].needs_whole)
    }

    /// The conditions of any declaration, as a query.
    pub(crate) fn as_query(&self, id: DeclarationId) -> Query<'_> {
        Query { program: self, id, tuning: Tuning::TUNED }
    }

    /// The plan that solves these declarations together on `graph`.
    pub(crate) fn plan(&self, declarations: &[DeclarationId], graph: &Graph, tuning: Tuning) -> Arc<Plan> {
        let queries: Vec<_> = declarations.iter().map(|&id| &self.compiled.queries[id]).collect();
        self.plan_of((declarations, false), &queries, graph, tuning)
    }

    /// `queries` are the declarations, or else their forms [`with_witnesses`](plan::Query::with_witnesses).
    pub(crate) fn plan_of(
        &self,
        (declarations, has_witnesses): (&[DeclarationId], bool),
        queries: &[&plan::Query],
        graph: &Graph,
        tuning: Tuning,
    ) -> Arc<Plan> {
        let schema = Schema::of(graph, &self.compiled, queries, tuning);
        let key = PlanKey { declarations: declarations.to_vec(), has_witnesses, schema, tuning };
        if let Some(plan) = self.plans.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
            return plan.clone();
        }
        let plan = Arc::new(plan::specialise(&self.compiled, queries, &key.schema, tuning));
        self.plans.write().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(plan).clone()
    }

    /// The query with this name. A bare `select` is named `query`.
    pub fn query(&self, name: &str) -> Option<Query<'_>> {
        self.queries().find(|query| query.name() == name)
    }

    /// A warning for each predicate that no rule defines, no reader produces and none of `graphs`
    /// contains. Such a predicate never holds, and is most often a misspelling. There is also one for
    /// each function that the rules name and the graphs lack, and for each term that cannot fit its predicate.
    pub fn warnings<'g>(&self, graphs: impl IntoIterator<Item = &'g Graph>) -> Vec<Diagnostic> {
        let mut known = Known::default();
        graphs.into_iter().for_each(|graph| known.add(graph, &self.compiled));
        known.warnings(&self.compiled)
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.queries()).finish()
    }
}

/// One `select … where …` of a [`Program`].
#[derive(Clone, Copy)]
pub struct Query<'p> {
    pub(crate) program: &'p Program,
    pub(crate) id: DeclarationId,
    pub(crate) tuning: Tuning,
}

impl<'p> Query<'p> {
    /// The name that it was declared with.
    pub fn name(&self) -> &'p str {
        &self.declaration().name
    }

    /// The selected variables in order, without their `$`.
    pub fn variables(&self) -> &'p [String] {
        &self.declaration().columns
    }

    /// The same query, to be run by another strategy.
    #[must_use]
    pub fn with_strategy(self, strategy: Strategy) -> Self {
        Self { tuning: strategy.tuning(), ..self }
    }

    /// Finds all answers on a graph. To a run, that graph is the whole program: see
    /// [`run_whole`](Self::run_whole) for several.
    ///
    /// # Errors
    /// If the run passes a limit or its [`Budget`](crate::Budget), or the graph has facts with the name
    /// of a built-in that the program uses. A run never returns only some of the answers.
    pub fn run<'g>(&self, graph: &'g Graph) -> Result<Answers<'g>>
    where
        'p: 'g,
    {
        self.run_traced(graph, &mut Trace::default())
    }

    pub(crate) fn run_traced<'g>(&self, graph: &'g Graph, trace: &mut Trace) -> Result<Answers<'g>>
    where
        'p: 'g,
    {
        if self.declaration().needs_whole {
            let rows = self.placed_rows(&WholeProgram::of_graph(graph), trace)?;
            return Ok(self.answers(graph, &rows));
        }
        let program = &self.program.compiled;
        plan::check_built_ins(program, graph)?;
        let plan = self.program.plan(&[self.id], graph, self.tuning);
        let (mut rows, terms) = solve(program, &plan, graph, trace)?;
        Ok(Answers { variables: self.variables(), graph, rows: rows.remove(0), terms })
    }

    pub(crate) fn declaration(&self) -> &'p plan::Query {
        &self.program.compiled.queries[self.id]
    }
}

impl fmt::Debug for Query<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Query({:?}, {:?})", self.name(), self.variables())
    }
}
