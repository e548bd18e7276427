//! Room on the stack for work that recurses on a view's syntax and types.

use std::cell::Cell;

/// Enough for the deepest view that the limits allow, in a build without optimisation.
pub const SIZE: usize = 64 << 20;

thread_local!(static IS_DEEP: Cell<bool> = const { Cell::new(false) });

/// Says that this thread was started with [`SIZE`] bytes of stack.
pub fn mark_deep() {
    IS_DEEP.set(true);
}

/// Runs `work` here if this thread's stack is deep, and else on one whose stack is.
pub fn deep<T: Send>(work: impl FnOnce() -> crate::Result<T> + Send) -> crate::Result<T> {
    if IS_DEEP.get() {
        return work();
    }
    let budget = super::budget::carry();
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(SIZE).spawn_scoped(scope, move || {
            mark_deep();
            budget.run(work)
        });
        let thread = thread.map_err(|cause| crate::Error::io(format!("cannot start a thread: {cause}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Runs `work` in a rayon pool whose stacks are deep: the current one, or else a new one of at most
/// `threads`. The budget is not carried there.
pub fn in_deep_pool<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> crate::Result<T> {
    if IS_DEEP.get() && rayon::current_thread_index().is_some() {
        return Ok(work());
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.min(rayon::current_num_threads()))
        .stack_size(SIZE)
        .start_handler(|_| mark_deep())
        .build();
    let pool = pool.map_err(|cause| crate::Error::io(format!("cannot start threads: {cause}")))?;
    // A worker of the caller's pool would take its other jobs while it waits, each on top of the last.
    if rayon::current_thread_index().is_some() {
        deep(|| Ok(pool.install(work)))
    } else {
        Ok(pool.install(work))
    }
}
