//! What each step of a function asks of a run. A step's **letter** has a test for every guard, over
//! **probes** of the state. Most steps have the usual letter, in which no static part holds.

use super::automaton::combined;
use super::operands::Operands;
use super::returning::Returning;
use crate::automaton::{GuardId, GuardSet};
use crate::base::diagnostic::Result;
use crate::base::ids::{Id, IdVec};
use crate::base::parallel::map_in_parallel;
use crate::graph::EdgeId;
use crate::graph::code::{Expr, ExprId, GlobalId, VariableId};
use crate::runs::question::{Atom, Model, Question, StepTests, Test};
use crate::term::{Term, TermId, Terms};
use crate::whole::{FunctionId, Linked};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::{Arc, PoisonError, RwLock};

#[derive(Clone, Debug)]
pub enum Probe {
    Same(ExprId, ExprId),
    PointsInto(ExprId, ExprId),
    Owns(ExprId, ExprId),
    Known(ExprId),
    Escapes(u32),
    Lost(u32),
    Calls(Option<GlobalId>),
    AtHome,
}

/// When in a step a probe is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Moment {
    Before,
    After,
    /// Once the variables that die at the step are gone.
    Last,
}

/// A test whose atoms are numbers of probes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Logic {
    Probe(usize),
    Outputs(Vec<Term>),
    Not(Box<Logic>),
    All(Vec<Logic>),
    Any(Vec<Logic>),
}

impl Logic {
    pub fn holds(&self, truths: &[bool]) -> bool {
        match self {
            Self::Probe(probe) => truths[*probe],
            Self::Outputs(_) => true,
            Self::Not(inner) => !inner.holds(truths),
            Self::All(parts) => parts.iter().all(|part| part.holds(truths)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(truths)),
        }
    }

    /// Its truth in Kleene's logic, where `None` is unknown. Outputs count as unknown, since each list matters.
    fn partial_truth(&self, of_probe: &impl Fn(usize) -> Option<bool>) -> Option<bool> {
        let combine = |parts: &[Self], decisive| {
            combined(parts.iter().map(|part| part.partial_truth(of_probe)), decisive)
        };
        match self {
            Self::Probe(probe) => of_probe(*probe),
            Self::Outputs(_) => None,
            Self::Not(inner) => inner.partial_truth(of_probe).map(|truth| !truth),
            Self::All(parts) => combine(parts, false),
            Self::Any(parts) => combine(parts, true),
        }
    }

    /// Whether the probe can still make a difference, given those that are known.
    pub fn depends_on(&self, probe: usize, of_probe: &impl Fn(usize) -> Option<bool>) -> bool {
        match self {
            Self::Probe(other) => *other == probe,
            Self::Outputs(_) => false,
            Self::Not(inner) => inner.depends_on(probe, of_probe),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().any(|part| part.depends_on(probe, of_probe))
                    && self.partial_truth(of_probe).is_none()
            }
        }
    }

    /// Calls `visit` with each probe and each list of outputs by which it holds.
    pub fn visit_reasons<'a>(&'a self, truths: &[bool], visit: &mut impl FnMut(&'a Self)) {
        match self {
            _ if !self.holds(truths) => {}
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.visit_reasons(truths, visit))
            }
            Self::Not(_) => {}
            Self::Probe(_) | Self::Outputs(_) => visit(self),
        }
    }
}

pub struct Letter {
    /// Each with the guard that it is for.
    pub probes: Vec<(GuardId, Moment, Probe)>,
    /// Most letters of a function differ only in their probes, and share these.
    pub tests: Arc<IdVec<GuardId, Logic>>,
}

/// The guards that have unusual steps in a function.
#[derive(Default)]
struct Marks {
    any: GuardSet,
    /// Those with a step that differs from the usual even where no followed value is.
    unaided: GuardSet,
}

/// Which unusual steps a search is looking for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Sought {
    pub guards: GuardSet,
    /// Whether only those count that differ from the usual where no followed value is.
    pub is_unaided: bool,
}

/// The letters of one function.
pub struct Letters {
    /// The usual one comes first.
    letters: Vec<Letter>,
    /// By edge; empty if all are usual.
    by_edge: Vec<u32>,
    pub exprs: Vec<Expr>,
    pub kept: Vec<VariableId>,
    marks: Marks,
}

impl Letters {
    pub const USUAL: u32 = 0;

    #[inline]
    pub fn number(&self, edge: EdgeId) -> u32 {
        self.by_edge.get(edge.index()).copied().unwrap_or(Self::USUAL)
    }

    pub fn letter(&self, number: u32) -> &Letter {
        &self.letters[number as usize]
    }

    fn new(
        linked: &Linked,
        function: FunctionId,
        StepTests { terms, usual, mut unusual }: StepTests,
    ) -> Self {
        let graph = &linked.function(function).graph;
        let mut compiler = Compiler {
            linked,
            function,
            terms: &terms,
            operands: Operands::new(linked, function),
            probes: Vec::new(),
            tests: FxHashSet::default(),
        };
        let mut letters = vec![compiler.letter(usual.entries())];
        let mut by_edge = if unusual.is_empty() { Vec::new() } else { vec![Self::USUAL; graph.edge_count()] };
        let mut marks = Marks::default();
        let usual_unaided: IdVec<GuardId, _> = usual.iter().map(Test::unaided).collect();
        unusual.sort_by_key(|&(edge, guard, _)| (graph.edge(edge).target, edge, guard));
        let mut previous: &[(EdgeId, GuardId, Test<TermId>)] = &[];
        for rows in unusual.chunk_by(|a, b| a.0 == b.0) {
            let (edge, node) = (rows[0].0, graph.edge(rows[0].0).target);
            // The edges into one node share their letter where they can, so that runs may merge there.
            let is_alike = previous.len() == rows.len()
                && previous
                    .iter()
                    .zip(rows)
                    .all(|(a, b)| (graph.edge(a.0).target, a.1, &a.2) == (node, b.1, &b.2));
            if !is_alike {
                compiler.operands.move_to(Some(node));
                let test = |(guard, usual)| {
                    (guard, rows.iter().find(|row| row.1 == guard).map_or(usual, |row| &row.2))
                };
                letters.push(compiler.letter(usual.entries().map(test)));
            }
            by_edge[edge.index()] = letters.len() as u32 - 1;
            for (_, guard, test) in rows {
                marks.any.insert(*guard);
                if !marks.unaided.contains(*guard) && test.unaided() != usual_unaided[*guard] {
                    marks.unaided.insert(*guard);
                }
            }
            previous = rows;
        }
        let (exprs, kept) = compiler.operands.finish();
        Self { letters, by_edge, exprs, kept, marks }
    }

    fn bytes(&self) -> usize {
        /// A rough size of a letter with its probes and tests.
        const LETTER_BYTES: usize = 200;
        self.letters.len() * LETTER_BYTES + size_of_val(&self.by_edge[..]) + size_of_val(&self.exprs[..])
    }
}

struct Compiler<'a, 'p> {
    linked: &'p Linked,
    function: FunctionId,
    terms: &'a Terms<'a>,
    operands: Operands<'p>,
    probes: Vec<(GuardId, Moment, Probe)>,
    /// Those of the letters so far.
    tests: FxHashSet<Arc<IdVec<GuardId, Logic>>>,
}

impl Compiler<'_, '_> {
    fn letter<'t>(&mut self, tests: impl Iterator<Item = (GuardId, &'t Test<TermId>)>) -> Letter {
        let tests: IdVec<_, _> = tests.map(|(guard, test)| self.logic(guard, test)).collect();
        let tests = self.tests.get(&tests).cloned().unwrap_or_else(|| Arc::new(tests));
        self.tests.insert(tests.clone());
        Letter { probes: self.probes.drain(..).collect(), tests }
    }

    fn logic(&mut self, guard: GuardId, test: &Test<TermId>) -> Logic {
        let mut all = |parts: &[Test<TermId>]| parts.iter().map(|part| self.logic(guard, part)).collect();
        let (moment, probe) = match test {
            Test::Not(inner) => return Logic::Not(Box::new(self.logic(guard, inner))),
            Test::All(parts) => return Logic::All(all(parts)),
            Test::Any(parts) => return Logic::Any(all(parts)),
            Test::Atom(Atom::Exact | Atom::First | Atom::NoCallers) => return Logic::All(Vec::new()),
            Test::Atom(Atom::Static) => unreachable!("only an outline has static parts"),
            Test::Atom(Atom::Outputs(outputs)) => {
                return Logic::Outputs(outputs.iter().map(|&it| self.terms.term(it)).collect());
            }
            &Test::Atom(Atom::Same(value, followed)) => self.comparison(Probe::Same, value, followed),
            &Test::Atom(Atom::PointsInto(value, followed)) => {
                self.comparison(Probe::PointsInto, value, followed)
            }
            &Test::Atom(Atom::Owns(value, followed)) => self.comparison(Probe::Owns, value, followed),
            &Test::Atom(Atom::Known(condition)) => {
                let (condition, is_after) = self.operands.resolve(self.terms, condition);
                (if is_after { Moment::After } else { Moment::Before }, Probe::Known(condition))
            }
            &Test::Atom(Atom::Escapes(index)) => (Moment::Last, Probe::Escapes(index)),
            &Test::Atom(Atom::Lost(index)) => (Moment::Last, Probe::Lost(index)),
            &Test::Atom(Atom::Calls(name)) => {
                (Moment::Before, Probe::Calls(self.linked.look_up(self.function, self.terms.name(name))))
            }
            Test::Atom(Atom::AtHome) => (Moment::Before, Probe::AtHome),
        };
        self.probes.push((guard, moment, probe));
        Logic::Probe(self.probes.len() - 1)
    }

    fn comparison(
        &mut self,
        probe: fn(ExprId, ExprId) -> Probe,
        value: TermId,
        followed: TermId,
    ) -> (Moment, Probe) {
        let (value, is_after) = self.operands.resolve(self.terms, value);
        let (followed, _) = self.operands.resolve(self.terms, followed);
        (if is_after { Moment::After } else { Moment::Before }, probe(value, followed))
    }
}

/// What a question's guards ask about, wherever they are.
#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub wants_exact: bool,
    pub wants_first: bool,
    pub skips_callers: bool,
    pub watches_losses: bool,
    pub watches_fates: bool,
    /// Whether `known` asks about the followed values, and whether about anything else.
    pub knows_followed: bool,
    pub knows_operands: bool,
}

/// The letters of one question, which all its searchers share. Two may both make those of a function.
#[derive(Default)]
pub struct SharedLetters(RwLock<FxHashMap<FunctionId, Arc<Letters>>>);

impl SharedLetters {
    /// A function's letters, and their bytes if they are new.
    fn get(
        &self,
        linked: &Linked,
        question: &Question,
        function: FunctionId,
    ) -> Result<(Arc<Letters>, usize)> {
        if let Some(known) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(&function) {
            return Ok((known.clone(), 0));
        }
        let letters = Arc::new(Letters::new(linked, function, question.guards.tests(function)?));
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(function, letters.clone());
        let bytes = letters.bytes();
        Ok((letters, bytes))
    }
}

/// A question with the letters of the functions that have been needed so far.
pub struct Alphabet<'p> {
    pub question: Question<'p>,
    pub traits: Traits,
    letters: FxHashMap<FunctionId, Arc<Letters>>,
    /// The answers of [`Self::reaches_step`] so far.
    reaching: FxHashMap<Sought, FxHashMap<FunctionId, bool>>,
    /// By usual steps alone.
    returning: Returning,
}

impl<'p> Alphabet<'p> {
    pub fn new(question: Question<'p>) -> Self {
        let has =
            |test: fn(&Atom<bool>) -> bool| question.outlines.iter().any(|outline| outline.any_atom(&test));
        let traits = Traits {
            wants_exact: has(|atom| *atom == Atom::Exact),
            wants_first: has(|atom| *atom == Atom::First),
            skips_callers: has(|atom| *atom == Atom::NoCallers),
            watches_losses: has(|atom| matches!(atom, Atom::Lost(_))),
            watches_fates: has(|atom| matches!(atom, Atom::Lost(_) | Atom::Escapes(_))),
            knows_followed: has(|atom| *atom == Atom::Known(true)),
            knows_operands: has(|atom| *atom == Atom::Known(false)),
        };
        Self {
            question,
            traits,
            letters: FxHashMap::default(),
            reaching: FxHashMap::default(),
            returning: Returning::default(),
        }
    }

    pub fn letters(
        &mut self,
        linked: &Linked,
        function: FunctionId,
        held_bytes: &mut usize,
    ) -> Result<Arc<Letters>> {
        if let Some(known) = self.letters.get(&function) {
            return Ok(known.clone());
        }
        let (letters, bytes) = self.question.letters.get(linked, &self.question, function)?;
        *held_bytes += bytes;
        self.letters.insert(function, letters.clone());
        Ok(letters)
    }

    /// Whether the function, or one that it may come to call, has such a step. The search is breadth first, and
    /// stops at the first, so that most functions need no letters.
    pub fn reaches_step(
        &mut self,
        linked: &Linked,
        function: FunctionId,
        sought: Sought,
        held_bytes: &mut usize,
    ) -> Result<bool> {
        let mut known = self.reaching.remove(&sought).unwrap_or_default();
        // Each function that has been seen, with the caller that has led to it.
        let (mut callers, mut level) = (FxHashMap::from_iter([(function, None)]), vec![function]);
        while !known.contains_key(&function) {
            self.spell_all(linked, &level, held_bytes)?;
            let has_step = |id: &FunctionId| {
                let Marks { any, unaided } = &self.letters[id].marks;
                known.contains_key(id)
                    || sought.guards.intersects(if sought.is_unaided { unaided } else { any })
            };
            if let Some(found) = level.iter().copied().find(has_step) {
                known.extend(std::iter::successors(Some(found), |id| callers[id]).map(|id| (id, true)));
                break;
            }
            for caller in std::mem::take(&mut level) {
                for &callee in &linked.function(caller).callees {
                    if known.get(&callee) != Some(&false) && !callers.contains_key(&callee) {
                        callers.insert(callee, Some(caller));
                        level.push(callee);
                    }
                }
            }
            if level.is_empty() {
                known.extend(callers.keys().map(|&id| (id, false)));
            }
        }
        Ok(self.reaching.entry(sought).or_insert(known)[&function])
    }

    /// Whether some path through the function, and through its callees, has only usual steps.
    pub fn has_usual_path(
        &mut self,
        linked: &Linked,
        models: &[Model],
        function: FunctionId,
        held_bytes: &mut usize,
    ) -> Result<bool> {
        let mut returning = std::mem::take(&mut self.returning);
        let mut is_usual =
            |id, edge| Ok(self.letters(linked, id, held_bytes)?.number(edge) == Letters::USUAL);
        let found = returning.may_return(linked, models, function, &mut is_usual);
        self.returning = returning;
        found
    }

    fn spell_all(&mut self, linked: &Linked, functions: &[FunctionId], held_bytes: &mut usize) -> Result<()> {
        let missing: Vec<_> = functions.iter().copied().filter(|id| !self.letters.contains_key(id)).collect();
        let question = &self.question;
        let spell = |&id: &FunctionId| question.letters.get(linked, question, id);
        for (id, letters) in missing.iter().zip(map_in_parallel(&missing, spell)) {
            let (letters, bytes) = letters?;
            *held_bytes += bytes;
            self.letters.insert(*id, letters);
        }
        Ok(())
    }
}
