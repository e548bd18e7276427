//! Work on the threads of the current rayon pool.
//!
//! Rayon's iterators compile their whole machinery anew for each closure. Here it is compiled once, which saves
//! much of the time of a build.

use super::budget;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

/// Calls `job` with each number below `count`. A thread that is free takes the lowest that is left.
fn for_each_in_turn(count: usize, job: &(dyn Fn(usize) + Sync)) {
    let next = AtomicUsize::new(0);
    let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < count);
    let budget = budget::carry();
    let work = |_| budget.run(|| std::iter::from_fn(take).for_each(job));
    if count > 1 {
        (0..count.min(rayon::current_num_threads())).into_par_iter().with_max_len(1).for_each(work)
    } else {
        work(0)
    }
}

/// What `job` makes of each item, in their order. The jobs also begin in that order, and run under the caller's
/// budget.
pub fn map_in_parallel<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    job: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    for_each_in_turn(slots.len(), &|index| {
        let (item, result) = &mut *slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        *result = item.take().map(&job);
    });
    let result = |slot: Mutex<(_, Option<R>)>| slot.into_inner().unwrap_or_else(PoisonError::into_inner).1;
    slots.into_iter().map(|slot| result(slot).expect("each job has run")).collect()
}

/// The same, for jobs that need scratch space. It is made as often as jobs run at the same time.
pub fn map_with_scratch<T: Send, R: Send, S: Send>(
    items: impl IntoIterator<Item = T>,
    new_scratch: impl Fn() -> S + Sync,
    job: impl Fn(&mut S, T) -> R + Sync,
) -> Vec<R> {
    let unused = Mutex::new(Vec::new());
    let unused = || unused.lock().unwrap_or_else(PoisonError::into_inner);
    map_in_parallel(items, |item| {
        let found = unused().pop();
        let mut scratch = found.unwrap_or_else(&new_scratch);
        let result = job(&mut scratch, item);
        unused().push(scratch);
        result
    })
}
