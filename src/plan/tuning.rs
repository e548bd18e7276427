//! The switches of the default strategy, which `docs/architecture.md` describes one by one.
//!
//! None changes an answer, and the property tests flip each.

use super::EngineKind;

/// Most variables of a function are mentioned at fewer steps than this.
const LOOK_UP_TUPLES: usize = 32;
/// A join of so few rows costs less than setting up a walk.
const JOIN_ALLOWANCE: usize = 4096;
/// A test that holds nearly always does so for one of its first few matches.
const SAMPLE_TUPLES: usize = 8;
/// A recursive relation with more tuples than this for each node may well be quadratic.
const HEAD_START: usize = 2;
/// With fewer lanes or rows than this, a poor choice costs less than the work to avoid it.
const MANY: usize = 128;
/// Nine functions in ten have no more nodes than this.
const SMALL_GRAPH: usize = 256;
/// The index of a relation with fewer tuples stays in the cache.
const CACHED_TUPLES: usize = 1 << 15;
/// A list of fewer values is as quick to go through as to look up.
const FIXED_TUPLES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tuning {
    /// The engine for conditions on walks.
    pub engine: EngineKind,
    /// Small rules are copied into their callers, in place of being called and tabled.
    pub inlining: bool,
    /// Variables of a pattern's last step are bound afterwards and take no lane.
    pub late_variables: bool,
    /// A guard's tests are applied to the relation of its positive atom, in place of to the lanes.
    pub fusion: bool,
    /// A guard that holds of all but a few lanes is worked out as the few.
    pub complements: bool,
    /// A guard that reaches the step through a variable of its own is marked by that variable.
    pub factors: bool,
    /// A guard's atom is read whole when it is wanted for many lanes, and an atom that only tests filters in place.
    pub scans: bool,
    /// Substitutions whose steps lie in an impossible order take no lane.
    pub precedence: bool,
    /// The plan keeps every condition that the text has, and the names of its variables.
    pub explains: bool,
    /// A search for one substitution looks up where its guards hold, if that is at no more steps than this.
    pub look_ups: Option<usize>,
    /// A rule that is asked about many values may be answered once for all.
    pub whole_rules: bool,
    /// An editor's search uses ranks, reachability and what earlier searches found.
    pub shortcuts: bool,
    /// A walk may go against the edges.
    pub backward: bool,
    /// A block of lanes stops at the last place that can give it an answer.
    pub windows: bool,
    /// A run of like steps is left as soon as it changes no state.
    pub collapsing: bool,
    /// Atoms that wait for the far end of a path narrow the walk to the nodes that they allow.
    pub goal_filters: bool,
    /// Blocks have 512 lanes, not only 64.
    pub wide: bool,
    /// How many rows a join of candidates may have beyond its inputs before a walk prunes it.
    pub join_allowance: Option<usize>,
    /// How many matches of each atom a test tries, before it tries them all.
    pub sample: Option<usize>,
    /// `p at $n` does not also test that `$n` is a node.
    pub implied_nodes: bool,
    /// How many tuples for each node a recursion may derive, before the rest of it is derived on demand.
    pub head_start: Option<usize>,
    /// The full derivation goes on beside that on demand.
    pub racing: bool,
    /// A recursion that passes its answers on unchanged may be searched from each question.
    pub tail_calls: bool,
    /// A transitive closure with two recursive atoms is made linear.
    pub closures: bool,
    /// The joins in a recursive clause that do not recur are tabled.
    pub invariant_joins: bool,
    /// From this many lanes on, the conditions that wait for a path drop lanes before its walk.
    pub narrowing: Option<usize>,
    /// Each guard of an `all` is pruned by itself, before its values are paired with those of another.
    pub lone_guards: bool,
    /// From this many rows on, walks that would bind the same variables are each tried on a few rows first.
    pub trials: Option<usize>,
    /// Graphs of up to this many nodes share one join order, which is chosen from typical sizes.
    pub small_graphs: Option<usize>,
    /// From this many tuples on, a dense recursive relation tells which tuples are new by a bit matrix.
    pub tiles: Option<usize>,
    /// From this many tuples on, a predicate that the text alone decides is worked out once for all graphs.
    pub fixed_tables: Option<usize>,
}

impl Tuning {
    /// The default strategy.
    pub const TUNED: Self = Self {
        engine: EngineKind::Lanes,
        inlining: true,
        late_variables: true,
        fusion: true,
        shortcuts: true,
        whole_rules: true,
        look_ups: Some(LOOK_UP_TUPLES),
        explains: false,
        precedence: true,
        scans: true,
        complements: true,
        factors: true,
        backward: true,
        windows: true,
        collapsing: true,
        goal_filters: true,
        wide: true,
        join_allowance: Some(JOIN_ALLOWANCE),
        sample: Some(SAMPLE_TUPLES),
        implied_nodes: true,
        head_start: Some(HEAD_START),
        racing: true,
        tail_calls: true,
        closures: true,
        invariant_joins: true,
        narrowing: Some(MANY),
        lone_guards: true,
        trials: Some(MANY),
        small_graphs: Some(SMALL_GRAPH),
        tiles: Some(CACHED_TUPLES),
        fixed_tables: Some(FIXED_TUPLES),
    };

    /// For reasons and witnesses, which follow the conditions as the text has them.
    pub const EXPLAINING: Self = Self {
        explains: true,
        inlining: false,
        late_variables: false,
        implied_nodes: false,
        fixed_tables: None,
        ..Self::TUNED
    };

    /// For single questions about a graph that is being edited, where nothing is worked out for all of it.
    pub const INCREMENTAL: Self = Self {
        engine: EngineKind::Incremental,
        whole_rules: false,
        late_variables: false,
        scans: false,
        implied_nodes: false,
        head_start: None,
        narrowing: None,
        trials: None,
        small_graphs: None,
        fixed_tables: None,
        ..Self::TUNED
    };

    /// The paper's algorithm with none of the shortcuts: the twin that the others are tested against.
    pub const REFERENCE: Self = Self {
        engine: EngineKind::Reference,
        whole_rules: false,
        inlining: false,
        late_variables: false,
        goal_filters: false,
        sample: None,
        scans: false,
        implied_nodes: false,
        head_start: None,
        closures: false,
        invariant_joins: false,
        narrowing: None,
        trials: None,
        small_graphs: None,
        fixed_tables: None,
        tiles: None,
        ..Self::TUNED
    };
}
