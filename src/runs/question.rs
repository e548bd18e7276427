//! What the search for runs is asked, and what it answers.
//!
//! A guard is split in two. Its **static** part depends only on a step's facts, and the evaluator works
//! it out once for each function. What is left at each step is a [`Test`] of the run's state.

use crate::automaton::{GuardId, Pattern};
use crate::base::diagnostic::Result;
use crate::base::ids::IdVec;
use crate::graph::{EdgeId, NodeId};
use crate::plan::formula::Quantifier;
use crate::term::{Term, TermId, Terms};
use crate::whole::FunctionId;

/// In the terms of a test, `FOLLOWED(i)` is the followed value with the number `i`, from 0.
pub const FOLLOWED: &str = "$followed";
/// `AFTER(E)` is the value of the expression `E` once the step has been taken. Any other expression is
/// evaluated before it, except `var(V)` at a node that sets `V` and does not use it.
pub const AFTER: &str = "after";

/// A question about the state of a run. `T` is an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Atom<T> {
    /// The first has the value of the second, which is a followed one.
    Same(T, T),
    /// The first points into the object that the second, a followed value, points to.
    PointsInto(T, T),
    /// The object that the first points to holds the second, a followed value, at any depth.
    Owns(T, T),
    /// What the run has set and tested makes it true.
    Known(T),
    /// The followed value with this number goes where runs cannot follow it.
    Escapes(u32),
    /// Nothing holds the followed value with this number any more.
    Lost(u32),
    /// The step's call through a pointer goes to the function with this name on this run.
    Calls(T),
    /// The step is in the activation that the run started in.
    AtHome,
    /// The run has forgotten no condition.
    Exact,
    /// It always holds, and of the runs from one start that stand in one activation only the first counts.
    First,
    /// It always holds, and the runs end when the function of their start returns.
    NoCallers,
    /// It always holds. If a match ends at this step by it, these are the outcome's outputs.
    Outputs(Vec<T>),
    /// Only in an outline: a static part, which holds at some steps and not at others.
    Static,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Test<T> {
    Atom(Atom<T>),
    Not(Box<Test<T>>),
    /// With no parts, it always holds.
    All(Vec<Test<T>>),
    /// With no parts, it never holds.
    Any(Vec<Test<T>>),
}

/// These flatten their parts, and fold those that always or never hold.
impl<T: PartialEq> Test<T> {
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::Any(none) if none.is_empty() => return Self::Any(none),
                Self::All(inner) => flat.extend(inner),
                _ => flat.push(part),
            }
        }
        if flat.len() == 1 { flat.remove(0) } else { Self::All(flat) }
    }

    pub fn any(options: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for option in options {
            match option {
                Self::All(none) if none.is_empty() => return Self::All(none),
                Self::Any(inner) => flat.extend(inner),
                _ if flat.contains(&option) => {}
                _ => flat.push(option),
            }
        }
        if flat.len() == 1 { flat.remove(0) } else { Self::Any(flat) }
    }

    pub fn negation(test: Self) -> Self {
        match test {
            Self::All(none) if none.is_empty() => Self::Any(none),
            Self::Any(none) if none.is_empty() => Self::All(none),
            _ => Self::Not(Box::new(test)),
        }
    }
}

/// A guard whatever the step. In place of each expression it says whether that is made of followed
/// values and constants alone.
pub type Outline = Test<bool>;

/// What is left of each guard at the steps of one function.
pub struct StepTests<'g> {
    /// It lies over the terms of the function's graph.
    pub terms: Terms<'g>,
    /// By guard: its test at a step where no static part holds.
    pub usual: IdVec<GuardId, Test<TermId>>,
    /// The steps where a guard has another test, in any order, each pair at most once.
    pub unusual: Vec<(EdgeId, GuardId, Test<TermId>)>,
}

/// Evaluates the static parts of one question's guards. It gives the same result on any thread.
pub trait Guards<'p>: Send + Sync {
    fn tests(&self, function: FunctionId) -> Result<StepTests<'p>>;
}

/// Where the runs of a question end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    Exit,
    /// At any node; which one does not matter.
    Anywhere,
    /// At a node that is an answer of its own.
    Node,
    /// At the entry of the activation that the run started in.
    Entry,
}

/// A run condition, with a value for each of its variables that is not followed.
pub struct Question<'p> {
    pub quantifier: Quantifier,
    pub pattern: Pattern,
    pub until: Until,
    pub outlines: IdVec<GuardId, Outline>,
    pub letters: std::sync::Arc<super::SharedLetters>,
    pub guards: std::sync::Arc<dyn Guards<'p> + 'p>,
}

/// Where the runs begin, and what they follow.
pub struct Start<'a> {
    pub function: FunctionId,
    pub node: NodeId,
    /// It lies over the terms of the function's graph.
    pub terms: &'a Terms<'a>,
    /// The expression of each followed value, and whether it floats: then it is the value that the
    /// expression has where a guard first matches it, and not at the start.
    pub followed: &'a [(TermId, bool)],
    /// With [`Until::Node`]: only this node of the starting activation.
    pub target: Option<NodeId>,
    /// Whether one outcome is enough, wherever it stands.
    pub needs_one: bool,
    /// Whether the runs that go on in a caller can be left out, since they also start there.
    pub skips_callers: bool,
}

/// The node that a run ends at.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    pub function: FunctionId,
    pub node: NodeId,
    /// Whether it lies in a callee of the outcome's function.
    pub is_in_callee: bool,
    /// In the outcome's function: the node itself, or the call that leads to it.
    pub shown_at: NodeId,
    /// What [`Atom::Outputs`] gave, in the terms of `function`.
    pub outputs: Vec<Term>,
}

/// One way in which a run condition holds.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// The function whose mistake it is.
    pub function: FunctionId,
    /// In that function: the start, or the call that leads to it.
    pub start: NodeId,
    /// Whether that is the activation that the run started in.
    pub is_at_home: bool,
    /// With [`Until::Node`].
    pub target: Option<Target>,
    /// No function is at fault: the run ends in one that only hands its value on, and that nothing calls.
    pub is_blameless: bool,
    /// By followed value: how `function` spells it at `start`, if that is not home and it does.
    pub spellings: Vec<Option<Term>>,
    pub path: RunPath,
}

/// A run from its start to its end.
#[derive(Clone, Debug, Default)]
pub struct RunPath {
    /// The first is the start node. Callees in which the pattern reads nothing of note may be left out.
    pub steps: Vec<RunStep>,
}

#[derive(Clone, Debug)]
pub struct RunStep {
    pub function: FunctionId,
    pub node: NodeId,
    pub arrival: Arrival,
    /// How many calls below the outcome's function it is; negative in that function's callers.
    pub depth: i32,
    /// The guard by which the pattern's automaton changed its state here.
    pub progress: Option<GuardId>,
    /// The guard for want of which an attempt at a match died here.
    pub mismatch: Option<GuardId>,
    /// It calls a function that may fail, and on this run it does.
    pub call_fails: bool,
}

impl RunStep {
    pub fn new(function: FunctionId, node: NodeId, arrival: Arrival, depth: i32) -> Self {
        Self { function, node, arrival, depth, progress: None, mismatch: None, call_fails: false }
    }
}

/// What a trace records of a step, for those who read the path. Each is a field of [`RunStep`].
#[derive(Clone, Copy, Debug)]
pub enum Note {
    Progress(GuardId),
    Mismatch(GuardId),
    CallFails,
}

/// How a run came to a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Start,
    Edge(EdgeId),
    /// It is the entry of a callee of the step before.
    Call,
    /// It is a call whose callee has just returned.
    Return,
}

/// What the rules say of a function that runs do not enter. Positions count from 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    /// Runs stay out of it even if the program defines it.
    pub is_opaque: bool,
    pub never_returns: bool,
    /// It leaves by an exception.
    pub throws: bool,
    /// The objects that these arguments point to end.
    pub destroys: Vec<usize>,
    /// These arguments go where runs cannot follow them.
    pub keeps: Vec<usize>,
    /// It changes nothing through these arguments.
    pub only_reads: Vec<usize>,
    /// Its result is this argument.
    pub returns_argument: Option<usize>,
    /// It copies memory: to, from, and so many bytes.
    pub copies: Option<[usize; 3]>,
    /// It fails and gives null, or else moves the object that this argument points to.
    pub moves: Option<usize>,
    /// Its result is not null.
    pub returns_non_null: bool,
    /// Its result, unless null, points to zeros.
    pub returns_zeros: bool,
    /// Its result is the same at every call, as the address of `errno` is.
    pub returns_same: bool,
    /// Its result depends only on the strings that its two arguments point to.
    pub compares_strings: bool,
}
