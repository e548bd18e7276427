//! Cancelling work, and bounding the memory that it holds.
//!
//! A [`Budget`] is *current* on a thread while [`Budget::run`] is under way there. Code that grows
//! a large structure keeps a [`Charge`] beside it, and long loops call [`check`]. Charging never
//! fails: the next `check`, on any thread that shares the budget, reports the overdraft. Work that
//! goes to another thread takes the budget along with [`carry`].

use super::diagnostic::{Error, ErrorKind};
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Lets a caller cancel work, and bound its memory. Clones share one account.
///
/// It covers every call of this library inside [`run`](Self::run), with the threads that those use.
///
/// ```
/// use allpaths::{Budget, ErrorKind, Program, Reader};
///
/// let graph = Reader::new().read_str("f.tac", "1: a := 1 \n 2: return a + b")?.remove(0);
/// let program = Program::builtin("std:uninit")?;
/// let query = program.query("uninit").unwrap();
///
/// let budget = Budget::with_max_memory(64 << 20);
/// assert_eq!(budget.run(|| query.run(&graph))?.len(), 1);
///
/// budget.cancel(); // Any thread may call this, also during a run.
/// assert_eq!(budget.run(|| query.run(&graph)).unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), allpaths::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Budget(Arc<Account>);

#[derive(Debug)]
struct Account {
    is_cancelled: AtomicBool,
    max_bytes: usize,
    held_bytes: AtomicUsize,
}

thread_local!(static CURRENT: RefCell<Option<Budget>> = const { RefCell::new(None) });

impl Default for Budget {
    fn default() -> Self {
        Self::new()
    }
}

impl Budget {
    /// A budget that can be cancelled, and has no bound on memory.
    pub fn new() -> Self {
        Self::with_max_memory(usize::MAX)
    }

    /// A budget under which the tables of all threads together hold about this many bytes at most.
    /// Work that needs more stops with [`ErrorKind::Limit`].
    pub fn with_max_memory(bytes: usize) -> Self {
        let (is_cancelled, held_bytes) = Default::default();
        Self(Arc::new(Account { is_cancelled, max_bytes: bytes, held_bytes }))
    }

    /// Makes all work under this budget stop soon with [`ErrorKind::Cancelled`], now and later.
    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Relaxed);
    }

    /// Calls `work` with this budget in force, in place of any outer one.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        under(Some(self.clone()), work)
    }
}

fn current() -> Option<Budget> {
    CURRENT.with_borrow(Clone::clone)
}

fn under<T>(budget: Option<Budget>, work: impl FnOnce() -> T) -> T {
    /// Puts the outer budget back, also after a panic.
    struct Restore(Option<Budget>);

    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }

    let _outer = Restore(CURRENT.replace(budget));
    work()
}

/// The budget of the thread that called [`carry`], or the lack of one.
#[derive(Clone)]
pub struct Carried(Option<Budget>);

/// Takes this thread's budget, so that jobs on other threads can run under it.
pub fn carry() -> Carried {
    Carried(current())
}

impl Carried {
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        under(self.0.clone(), work)
    }
}

/// Why the current budget allows no more work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exceeded {
    Cancelled,
    Memory { max_bytes: usize },
}

impl From<Exceeded> for Error {
    fn from(exceeded: Exceeded) -> Self {
        match exceeded {
            Exceeded::Cancelled => Self::new(ErrorKind::Cancelled, "the work was cancelled"),
            Exceeded::Memory { max_bytes } => {
                Self::limit(format!("this needs more memory than its budget of {max_bytes} bytes"))
            }
        }
    }
}

/// Whether `error` is the one that an overdraft of the current budget gives, and no fixed limit.
pub fn is_overdraft(error: &Error) -> bool {
    current().is_some_and(|Budget(account)| {
        let overdraft = Error::from(Exceeded::Memory { max_bytes: account.max_bytes });
        error.diagnostics()[0].message() == overdraft.diagnostics()[0].message()
    })
}

/// Whether `error` says that some condition, or the work as a whole, needs more than the current budget.
pub fn is_exhausted_by(error: &Error) -> bool {
    current().is_some_and(|Budget(account)| {
        error.diagnostics()[0].message().ends_with(&format!("budget of {} bytes", account.max_bytes))
    })
}

/// Fails if the current budget is cancelled or overdrawn.
#[inline]
pub fn check() -> Result<(), Exceeded> {
    check_room_for(0)
}

/// Like [`check`], as if `bytes` more were held. Ask before one large allocation.
#[inline]
pub fn check_room_for(bytes: usize) -> Result<(), Exceeded> {
    CURRENT.with_borrow(|budget| match budget {
        Some(Budget(account)) if account.is_cancelled.load(Relaxed) => Err(Exceeded::Cancelled),
        Some(Budget(account))
            if account.held_bytes.load(Relaxed).saturating_add(bytes) > account.max_bytes =>
        {
            Err(Exceeded::Memory { max_bytes: account.max_bytes })
        }
        _ => Ok(()),
    })
}

/// How many cheap steps a loop may take between two checks: some tens of microseconds of work.
pub const STEPS_PER_CHECK: usize = 1024;

/// Counts the steps of a loop that is too tight for a [`check`] at each.
#[derive(Default)]
pub struct Poll(usize);

impl Poll {
    /// Counts a step, and says whether it is time for a check.
    #[inline(always)]
    pub fn is_due(&mut self) -> bool {
        self.0 += 1;
        self.0.is_multiple_of(STEPS_PER_CHECK)
    }
}

/// The least change that [`Charge::update`] records.
const GRAIN_BYTES: usize = 4096;

/// The bytes that a vector has allocated.
#[inline]
pub fn bytes_of<T>(items: &Vec<T>) -> usize {
    items.capacity() * size_of::<T>()
}

/// The bytes that one structure holds. They count against the budget that was current when they
/// first rose above zero, until the charge is dropped.
#[derive(Debug, Default)]
pub struct Charge {
    budget: Option<Budget>,
    bytes: usize,
}

impl Charge {
    /// The charge for an allocation of `bytes` that is about to be made, if the budget has room for it.
    #[inline]
    pub fn reserve(bytes: usize) -> Result<Self, Exceeded> {
        let mut charge = Self::default();
        if bytes >= GRAIN_BYTES {
            check_room_for(bytes)?;
            charge.set(bytes);
        }
        Ok(charge)
    }

    /// Says how many bytes the structure holds now.
    pub fn set(&mut self, bytes: usize) {
        if self.bytes == 0 {
            self.budget = current();
        }
        if let Some(Budget(account)) = &self.budget {
            // Wrapping addition of the difference also serves when the structure has shrunk.
            account.held_bytes.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
        }
        self.bytes = bytes;
    }

    /// Like [`set`](Self::set), but passes over small changes. So it is cheap enough to call often, and
    /// the many small tables of a run never touch the account that the threads share.
    #[inline]
    pub fn update(&mut self, bytes: usize) {
        if bytes.abs_diff(self.bytes) >= GRAIN_BYTES {
            self.set(bytes);
        }
    }
}

/// A copy of the structure holds as much again.
impl Clone for Charge {
    #[inline]
    fn clone(&self) -> Self {
        let mut charge = Self::default();
        if self.bytes > 0 {
            charge.set(self.bytes);
        }
        charge
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        if let Some(Budget(account)) = &self.budget {
            account.held_bytes.fetch_sub(self.bytes, Relaxed);
        }
    }
}
