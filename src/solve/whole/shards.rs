//! Splits a program's functions into shards, by a rule that looks only at the program.

use crate::base::ids::Id;
use crate::whole::{FunctionId, Linked};

/// A shard has about this many nodes: enough for its summaries to serve many starts.
const NODES_PER_SHARD: usize = 75_000;
/// Each shard works out the summaries of common callees again, which more shards would not repay.
const MOST_STRETCHES: usize = 16;
/// The last stretch is cut into so many shards, so that the threads end at about the same time.
const LAST_PIECES: usize = 4;
/// A **hub** calls a library function, and is reached by at least so many chains of at most so many calls. A program's
/// own allocator is one.
const HUB_CHAINS: usize = 200;
const HUB_CHAIN_LENGTH: usize = 4;

/// Into how many stretches of neighbouring functions a program is cut.
pub fn stretches(linked: &Linked) -> usize {
    nodes(linked).div_ceil(NODES_PER_SHARD).clamp(1, MOST_STRETCHES)
}

fn nodes(linked: &Linked) -> usize {
    linked.functions.iter().map(|function| function.graph.node_count()).sum()
}

/// Neighbours mostly have the same callees, so they stay together. But the runs that start in a hub go all over
/// the program and may be most of the work. So in a large program the hubs are dealt out in turn to shards of their
/// own, and those come first.
pub fn split(linked: &Linked) -> Vec<Vec<FunctionId>> {
    let (count, total) = (stretches(linked), nodes(linked));
    if count == 1 {
        return vec![linked.function_ids().collect()];
    }
    let (mut shards, mut nodes_before, mut hubs) = (vec![Vec::new(); 2 * count - 1 + LAST_PIECES], 0, 0);
    for (function, chains) in linked.function_ids().zip(call_chains(linked)) {
        let is_hub = chains >= HUB_CHAINS && calls_library(linked, function);
        let piece = nodes_before * count * LAST_PIECES / total;
        let stretch = (piece / LAST_PIECES).max(piece.saturating_sub((count - 1) * (LAST_PIECES - 1)));
        shards[if is_hub { hubs % count } else { count + stretch }].push(function);
        nodes_before += linked.function(function).graph.node_count();
        hubs += usize::from(is_hub);
    }
    shards
}

fn calls_library(linked: &Linked, function: FunctionId) -> bool {
    let function = linked.function(function);
    let is_outside = |&target: &_| linked.global(target).function.is_none();
    function.calls().any(|node| function.targets(node).iter().any(is_outside))
}

/// By function, how many short chains of calls end in it.
fn call_chains(linked: &Linked) -> Vec<usize> {
    let mut chains = vec![0usize; linked.functions.len()];
    for _ in 0..HUB_CHAIN_LENGTH {
        let longer = linked.functions.iter().map(|function| {
            let through = function.callers.iter().map(|(caller, _)| chains[caller.index()]);
            through.fold(function.callers.len(), usize::saturating_add)
        });
        chains = longer.collect();
    }
    chains
}
