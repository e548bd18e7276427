//! The sizes past which work is refused. `docs/limits.md` lists them for users.

/// Levels of brackets and operators in a term, an expression or a condition.
pub const NESTING: usize = 200;
/// Levels of conditions, counted through the rules that they call.
pub const CONDITION_DEPTH: usize = 400;
/// Guards in one path pattern; its automaton can have this many transitions, squared.
pub const GUARDS: usize = 4_096;
/// Bytes in one input file or fact directory, so that offsets fit 32 bits.
pub const INPUT_BYTES: u64 = 2 << 30;
/// Values that YAML aliases may copy in one file.
pub const ALIASED_VALUES: usize = 1_000_000;
/// States of one determinised pattern.
pub const STATES: usize = 20_000;
/// (Place, state) pairs that one walk of a graph holds at a time, beyond a few for each place.
pub const PRODUCT_STATES: usize = 2_000_000;
/// Values (rows times columns) in one intermediate or final table.
pub const TABLE_VALUES: usize = 1 << 28;
/// Rounds of rewriting one graph, and rewrites of one node or of what was made from it.
pub const REWRITE_ROUNDS: usize = 2_000;
/// Rewrites in all, for each node of the graph and for a hundred more.
pub const REWRITES_PER_NODE: usize = 100;
/// Parts of a value in a statement that a rewrite makes.
pub const STATEMENT_SIZE: usize = 100_000;
/// Errors shown for one file.
pub const ERRORS: usize = 20;
