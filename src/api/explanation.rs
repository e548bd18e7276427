//! Why some bindings are an answer of a query, or why they are not.

use crate::api::program::Query;
use crate::api::whole_program::WholeProgram;
use crate::base::diagnostic::{Error, Result, nearest, quoted};
use crate::base::ids::Id;
use crate::graph::Graph;
use crate::plan::formula::Var;
use crate::plan::{self, Schema, Tuning};
use crate::solve::{Explainer, Reason, Trace, WholeSolver, Witness};
use crate::term::Term;
use crate::whole::FunctionId;
use std::borrow::Cow;

/// What [`Query::explain`] found.
#[derive(Clone, Debug)]
pub struct Explanation {
    /// The values of the answer that is explained, by variable.
    pub(crate) answer: Option<Vec<(String, Term)>>,
    pub(crate) reasons: Vec<Reason>,
}

impl Explanation {
    /// Whether some answer agrees with the bindings.
    pub fn holds(&self) -> bool {
        self.answer.is_some()
    }

    /// For an answer, one reason for each of its conditions. Otherwise the condition that rules out the
    /// last candidates. The reasons inside a rule or a negation follow the reason for that condition.
    pub fn reasons(&self) -> &[Reason] {
        &self.reasons
    }

    /// The first path among the reasons.
    pub fn witness(&self) -> Option<&Witness> {
        self.reasons.iter().find_map(Reason::witness)
    }
}

impl Query<'_> {
    /// Says why the first answer that agrees with `bindings` is one, or else which condition fails.
    /// Any of the query's variables may be bound, named with or without the `$`.
    ///
    /// ```
    /// use allpaths::{Program, Reader};
    ///
    /// let text = "1: w := a + b \n 2: if p then goto 4 \n 3: a := 0 \n 4: x := a + b";
    /// let graph = Reader::new().read_str("f.tac", text)?.remove(0);
    /// let program = Program::builtin("std:cse")?;
    /// let why = program.query("cse").unwrap().explain(&graph, &[("n", 4.into()), ("w", "w".into())])?;
    /// assert!(!why.holds());
    ///
    /// let path = why.witness().unwrap();
    /// assert_eq!(path.nodes()[path.failed_at().unwrap() + 1], 3.into());
    /// assert_eq!(path.failed_guards()[0], "[not def($w), not kills($e)]");
    /// # Ok::<(), allpaths::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the query has no such variable, or as for [`run`](Self::run).
    pub fn explain(&self, graph: &Graph, bindings: &[(&str, Term)]) -> Result<Explanation> {
        if self.declaration().needs_whole {
            return Ok(self.explain_in(&WholeProgram::of_graph(graph), FunctionId::new(0), bindings)?.1);
        }
        let program = &self.program.compiled;
        plan::check_built_ins(program, graph)?;
        let (query, given) = self.opened(bindings)?;
        let schema = Schema::of(graph, program, &[&query], Tuning::EXPLAINING);
        let (plan, mut trace) =
            (plan::specialise(program, &[&query], &schema, Tuning::EXPLAINING), Trace::default());
        let (answer, reasons) = Explainer::new(program, &plan, graph, &mut trace)?.explain(0, &given)?;
        Ok(Explanation {
            answer: answer.map(|values| query.columns.iter().cloned().zip(values).collect()),
            reasons,
        })
    }

    /// Explains the declaration in `function` alone, with its first variable at the one of `nodes` that comes
    /// nearest to an answer.
    pub(crate) fn explain_at(
        &self,
        solver: &WholeSolver,
        function: FunctionId,
        nodes: &[Term],
        bindings: &[(&str, Term)],
    ) -> Result<Explanation> {
        let (query, given) = self.opened(bindings)?;
        if self.variables().is_empty() || given.iter().any(|&(column, _)| column == 0) {
            return Err(Error::input(format!(
                "{} has no first variable to stand for a node of the line",
                quoted(self.name())
            )));
        }
        let at = |node: &Term| [(0, node.clone())].into_iter().chain(given.iter().cloned()).collect();
        let (answer, reasons) =
            solver.explain(&query, function, &nodes.iter().map(at).collect::<Vec<_>>())?;
        Ok(Explanation {
            answer: answer.map(|values| query.columns.iter().cloned().zip(values).collect()),
            reasons,
        })
    }

    /// The declaration with the bound variables selected too, and the bindings by column.
    pub(crate) fn opened(&self, bindings: &[(&str, Term)]) -> Result<(Cow<'_, plan::Query>, ByColumn)> {
        let mut query = Cow::Borrowed(self.declaration());
        let mut given = ByColumn::new();
        for (name, value) in bindings {
            let name = name.strip_prefix('$').unwrap_or(name);
            let column = match query.columns.iter().position(|column| column == name) {
                Some(column) => column,
                None => {
                    query = Cow::Owned(query.selecting(&[self.variable(name)?]));
                    query.columns.len() - 1
                }
            };
            if given.iter().any(|&(other, _)| other == column) {
                return Err(Error::input(format!("`${name}` is bound twice")));
            }
            if value.is_deeper_than(crate::graph::MAX_TERM_DEPTH) {
                return Err(Error::limit(format!("the value of `${name}` is nested too deeply")));
            }
            given.push((column, value.clone()));
        }
        Ok((query, given))
    }

    /// The variable called `$name`. A local one, such as `$_x`, has no single value to bind.
    fn variable(&self, name: &str) -> Result<Var> {
        let query = self.declaration();
        let names = query.variables.iter().enumerate().map(|(index, variable)| {
            variable
                .name
                .strip_prefix('$')
                .filter(|name| !name.starts_with('_') && query.can_select(Var::new(index)))
        });
        if let Some(index) = names.clone().position(|other| other == Some(name)) {
            return Ok(Var::new(index));
        }
        let hint = match nearest(name, names.clone().flatten()).filter(|_| name.len() > 1) {
            Some(near) => format!("did you mean `${near}`?"),
            None => format!("its variables are ${}", names.flatten().collect::<Vec<_>>().join(", $")),
        };
        let message = format!("{} has no variable {}", quoted(self.name()), quoted(&format!("${name}")));
        Err(Error::input(message).hint(hint))
    }
}

/// Values for some of a query's selected variables, each with its column.
pub(crate) type ByColumn = Vec<(usize, Term)>;
