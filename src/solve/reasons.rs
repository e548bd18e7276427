//! Why bindings are an answer, or why they are not.

use super::table::Table;
use super::{Solved, Solver, Trace, Witness, sorting};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::Graph;
use crate::plan::formula::{Formula, Kind, Path, Quantifier, Relation, Rule, Var, Vars};
use crate::plan::{Compiled, Plan};
use crate::term::{Term, Terms};

/// How many reasons are given before rules are no longer looked into.
const MOST_REASONS: usize = 64;

/// One condition of an [`Explanation`](crate::Explanation).
#[derive(Clone, Debug)]
pub struct Reason {
    condition: String,
    /// `file:line`.
    pub(crate) place: String,
    holds: bool,
    /// How many rules and negations it lies within.
    pub(crate) depth: usize,
    pub(crate) values: Vec<(String, Term)>,
    witness: Option<Witness>,
    pub(crate) remark: Option<String>,
}

impl Reason {
    /// The condition's text.
    pub fn condition(&self) -> &str {
        &self.condition
    }

    /// Whether it holds.
    pub fn holds(&self) -> bool {
        self.holds
    }

    /// The path that shows this, for a path condition that has one.
    pub fn witness(&self) -> Option<&Witness> {
        self.witness.as_ref()
    }
}

/// Explains any number of bindings on one graph. Its plan is made with `Tuning::EXPLAINING`.
pub struct Explainer<'a> {
    pub(super) solver: Solver<'a, 'a>,
    reasons: Vec<Reason>,
    /// Whether only the path of a finding is wanted.
    only_paths: bool,
}

/// Where a condition stands.
#[derive(Clone, Copy)]
struct Within<'a> {
    rule: &'a Rule,
    depth: usize,
}

impl<'a> Explainer<'a> {
    pub fn new(
        program: &'a Compiled,
        plan: &'a Plan,
        graph: &'a Graph,
        trace: &'a mut Trace,
    ) -> Result<Self> {
        let mut solver = Solver::new(program, plan, graph, Terms::over(&graph.terms), trace);
        solver.derive().map_err(|stop| solver.refusal(stop))?;
        Ok(Self::on(solver))
    }

    pub(super) fn on(solver: Solver<'a, 'a>) -> Self {
        Self { solver, reasons: Vec::new(), only_paths: false }
    }

    /// The first answer that agrees with `given` (column, value) if there is one, and the reasons.
    pub fn explain(
        &mut self,
        query: usize,
        given: &[(usize, Term)],
    ) -> Result<(Option<Vec<Term>>, Vec<Reason>)> {
        let rule = &self.solver.plan.queries[query];
        let table = Table::one(
            given.iter().map(|(column, _)| rule.parameters[*column]),
            given.iter().map(|(_, value)| self.solver.terms.intern(value)),
        );
        let answer = self.decide(rule, table).map_err(|stop| self.solver.refusal(stop))?;
        Ok((answer, std::mem::take(&mut self.reasons)))
    }

    /// The path of an answer: that of the last path condition among those within the fewest rules.
    pub fn path_of(&mut self, query: usize, answer: &[Term]) -> Result<Option<Witness>> {
        self.only_paths = true;
        let (_, reasons) = self.explain(query, &answer.iter().cloned().enumerate().collect::<Vec<_>>())?;
        let with_paths = reasons.into_iter().rev().filter(|reason| reason.witness.is_some());
        Ok(with_paths.min_by_key(|reason| reason.depth).and_then(|reason| reason.witness))
    }

    fn decide(&mut self, rule: &'a Rule, given: Table) -> Solved<Option<Vec<Term>>> {
        let within = Within { rule, depth: 0 };
        let answers = self.solver.eval(&rule.body, given.clone())?;
        if answers.is_empty() {
            return self.refute(&rule.body, given, within).map(|()| None);
        }
        let answer = self.least(answers.select(&rule.parameters));
        let values = answer.rows.row(0).iter().map(|&value| self.solver.terms.term(value)).collect();
        self.support(&rule.body, &answer, within).map(|()| Some(values))
    }

    /// The first row in the order of terms, so that the choice depends on no strategy.
    fn least(&self, table: Table) -> Table {
        let mut first = Table::empty(table.vars.clone());
        sorting::sorted(&table.rows, &self.solver.terms)
            .iter()
            .take(1)
            .for_each(|row| first.rows.push(row.iter().copied()));
        first
    }

    fn note(&mut self, formula: &Formula, row: &Table, holds: bool, within: Within) -> &mut Reason {
        let sources = &self.solver.program.sources;
        let condition = sources.excerpt(formula.span);
        let words: Vec<_> = condition.split(|c: char| c != '$' && c != '_' && !c.is_alphanumeric()).collect();
        let value = |var: Var| {
            let name = within
                .rule
                .names
                .get(var.index())
                .filter(|name| name.len() > 1 && words.contains(&name.as_str()))?;
            Some((name.clone(), self.solver.terms.term(row.rows.row(0)[row.column(var)?])))
        };
        let values = formula.free.iter().filter_map(value).collect();
        let (place, depth) = (sources.place(formula.span), within.depth);
        self.reasons.push(Reason { condition, place, holds, depth, values, witness: None, remark: None });
        self.reasons.last_mut().expect("it was just added")
    }

    /// The rule that `formula` calls, with the values that `row` gives its parameters.
    fn callee(&mut self, formula: &Formula, row: &Table, within: Within) -> Option<(Table, Within<'a>)> {
        let Kind::Call(rule, arguments) = &formula.kind else { return None };
        let (rule, bound) = (&self.solver.plan.rules[*rule], row.bound());
        let given =
            || rule.parameters.iter().zip(arguments).filter(|(_, argument)| argument.is_known(&bound));
        let mut value = |argument| {
            self.solver
                .constants
                .compile(argument, &mut row.vars.clone())
                .build(row.rows.row(0), &mut self.solver.terms)
        };
        let values = given().map(|(_, argument)| value(argument)).collect::<Option<Vec<_>>>()?;
        let table = Table::one(given().map(|(parameter, _)| *parameter), values);
        (self.reasons.len() < MOST_REASONS).then_some((table, Within { rule, depth: within.depth + 1 }))
    }

    /// Gives the reasons for a formula that holds of `row`, which binds all its variables.
    fn support(&mut self, formula: &Formula, row: &Table, within: Within<'a>) -> Solved<()> {
        let has_path = self.solver.estimator.walks(formula);
        match &formula.kind {
            _ if self.only_paths && !has_path => {}
            Kind::And(locals, parts) => {
                let keep = formula.free.union(locals);
                let all = self.solver.conjunction(
                    parts.iter().collect(),
                    &keep,
                    row.project(&formula.free),
                    None,
                )?;
                let row = self.least(all.project(&keep));
                for part in parts {
                    // Specialising adds the tests that `at` implies, which the text does not have.
                    if !is_implied(part)
                        || self.solver.program.sources.excerpt(part.span).starts_with("node(")
                    {
                        self.support(part, &row, within)?;
                    }
                }
            }
            Kind::Or(parts) => {
                for part in parts {
                    if !self.solver.eval(part, row.project(&part.free))?.is_empty() {
                        return self.support(part, row, within);
                    }
                }
            }
            Kind::Path(path) => self.on_path(formula, path, row, true, within)?,
            Kind::Not(body) => {
                if let Kind::Not(inner) = &body.kind {
                    return self.support(inner, row, within);
                }
                self.note(formula, row, true, within);
                // Of the negations, only a failed `all` has a path to show.
                if body.contains(
                    &|inner| matches!(&inner.kind, Kind::Path(path) if path.quantifier == Quantifier::All),
                ) {
                    self.refute(body, row.project(&body.free), Within { depth: within.depth + 1, ..within })?;
                }
            }
            _ => {
                self.note(formula, row, true, within);
                if let Some((row, inner)) = self.callee(formula, row, within).filter(|_| has_path) {
                    self.support(&inner.rule.body, &row, inner)?;
                }
            }
        }
        Ok(())
    }

    /// Gives the reasons for a formula that holds of no row of `table`.
    fn refute(&mut self, formula: &Formula, table: Table, within: Within<'a>) -> Solved<()> {
        match &formula.kind {
            Kind::And(_, parts) => return self.refute_one_of(parts, table.project(&formula.free), within),
            Kind::Or(parts) if parts.iter().any(|part| part.span != formula.span) => {
                return parts.iter().try_for_each(|part| self.refute(part, table.clone(), within));
            }
            Kind::Path(path) => return self.near_miss(formula, path, table.project(&formula.free), within),
            _ => {}
        }
        let row = self.least(table.project(&formula.free));
        self.note(formula, &row, false, within);
        match (&formula.kind, self.callee(formula, &row, within)) {
            (Kind::Not(body), _) if self.solver.estimator.walks(body) => {
                self.support(body, &row, Within { depth: within.depth + 1, ..within })
            }
            (_, Some((row, inner))) => self.refute(&inner.rule.body, row, inner),
            _ => Ok(()),
        }
    }

    /// Finds the part that leaves no row. Path conditions go last, so that they get the most values.
    fn refute_one_of(&mut self, parts: &[Formula], mut table: Table, within: Within<'a>) -> Solved<()> {
        let mut parts: Vec<_> = parts.iter().collect();
        loop {
            let (solver, bound) = (&mut self.solver, table.bound());
            let ranges = |part: &Formula| is_implied(part) && !part.free.is_subset(&bound);
            let is_plain = |part: &&&Formula| {
                !part.costly && !ranges(part) && solver.estimator.binder.is_ready(part, &bound)
            };
            let plain: Vec<_> = parts.iter().filter(is_plain).copied().collect();
            let among = if plain.is_empty() { &parts } else { &plain };
            let Some((at, decides)) = solver.estimator.choose(among, &bound, &mut solver.relations) else {
                return Ok(());
            };
            let part = among[at];
            let after = solver.eval(part, table.clone())?;
            if after.is_empty() {
                return self.refute(part, table, within);
            }
            parts.retain(|other| !decides || other.id != part.id);
            table = after;
        }
    }

    /// Picks the substitution that comes nearest: one for which some path matches, or else one that
    /// the guards each allow.
    fn near_miss(&mut self, formula: &Formula, path: &Path, given: Table, within: Within<'a>) -> Solved<()> {
        let mut near = Table::empty([]);
        if path.quantifier == Quantifier::All && !formula.free.is_subset(&given.bound()) {
            let some =
                Formula::new(Kind::Path(Path { quantifier: Quantifier::Some, ..path.clone() }), formula.span);
            near = self.solver.eval(&some, given.clone())?;
        }
        let mut lacking = None;
        if near.is_empty() {
            near = given;
            // The last guard first: it is about the target, which is what is most often given.
            let mut guards: Vec<_> = path.guards.iter().rev().collect();
            while let Some(at) = guards.iter().position(|guard| self.binds_more(guard, path, &near)) {
                let guard = guards.remove(at);
                let found = self.values_at_some_step(guard, path, &near)?;
                if found.is_empty() {
                    lacking = Some(guard.span);
                } else {
                    near = found;
                }
            }
        }
        let row = self.least(near);
        if path.shared().is_subset(&row.bound()) {
            return self.on_path(formula, path, &row, false, within);
        }
        let text = lacking.map(|span| self.solver.program.sources.excerpt(span));
        self.note(formula, &row, false, within).remark =
            text.map(|guard| format!("no step matches `{guard}`"));
        Ok(())
    }

    fn binds_more(&mut self, guard: &Formula, path: &Path, table: &Table) -> bool {
        let known = table.bound().union(&path.position());
        !self.solver.estimator.binder.binds(guard, &known).is_subset(&known)
    }

    /// Extends `table` by what `guard` binds: at the target if that is known and has such a step.
    fn values_at_some_step(&mut self, guard: &Formula, path: &Path, table: &Table) -> Solved {
        let step = Formula::is_step(path.edge, path.node, guard.span);
        let keep = table.bound().union(&guard.free).difference(&path.position());
        let target = path.target.var().filter(|&target| table.column(target).is_some());
        if let Some(target) =
            target.filter(|_| path.pattern.last_step().is_some_and(|last| path.guards[last].id == guard.id))
        {
            let there = [guard, &step].map(|part| part.rename(path.node, target));
            let found = self.solver.conjunction(there.iter().collect(), &keep, table.clone(), None)?;
            if !found.is_empty() {
                return Ok(found);
            }
        }
        self.solver.conjunction(vec![guard, &step], &keep, table.clone(), None)
    }

    fn on_path(
        &mut self,
        formula: &Formula,
        path: &Path,
        row: &Table,
        holds: bool,
        within: Within,
    ) -> Solved<()> {
        let solver = &mut self.solver;
        let mut probe = solver.probe(formula, path, row.project(&formula.free))?;
        let matching = holds != (path.quantifier == Quantifier::SomeNot);
        let trail = solver.shortest(&mut probe, matching, formula.span)?;
        let witness = trail.map(|trail| solver.witness(&mut probe, trail)).transpose()?;
        let has_ends = path.ends().is_subset(&Vars::from_iter(row.vars.iter().copied()));
        let reason = self.note(formula, row, holds, within);
        reason.remark = match (&witness, path.quantifier) {
            (None, _) if has_ends => Some("no path leads from its start to its end".into()),
            (Some(_), Quantifier::Some) if !holds => Some("no path matches".into()),
            (Some(_), Quantifier::SomeNot) if !holds => Some("every path matches".into()),
            _ => None,
        };
        reason.witness = witness;
        Ok(())
    }
}

/// Whether it only says that a variable is a node or a step.
fn is_implied(formula: &Formula) -> bool {
    use crate::plan::formula::Template::Any;
    match &formula.kind {
        Kind::Atom(Relation::Edges, arguments) => arguments[0] == Any && arguments[2] != Any,
        other => matches!(other, Kind::Atom(Relation::Nodes, _)),
    }
}
