//! The command's allocator: free lists for small blocks, in front of glibc's allocator for all others.
//!
//! A small block belongs to the **class** of its size. Each thread has a list of free blocks for each class, and cuts
//! new ones from a **chunk** of its own. A block is freed into the list of the thread that frees it. A full list is a
//! **batch**, and the batches that a thread does not need go to the **depot**, where the others find them. So a thread
//! that only frees cannot hoard memory. A small block is never given back to glibc.
//!
//! Invariant: a block in a list or a batch is aligned to [`GRANULE`], has the size of its class, and has no other user.

mod glibc;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::{self, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Mutex, PoisonError};

/// The sizes of the classes are the multiples of this, which is also their alignment.
const GRANULE: usize = size_of::<Free>();
/// They go up to 2 KiB, which covers the states of runs and the tables of a small function.
const CLASSES: usize = 128;
const BATCH_BLOCKS: usize = 128;
const CHUNK: Layout = Layout::new::<[Free; 4096]>();

#[global_allocator]
static HEAP: Heap = Heap;

struct Heap;

/// The start of a free block.
#[repr(align(16))]
struct Free {
    next: *mut Free,
    /// In the first block of a batch in the depot: the next batch.
    next_batch: *mut Free,
}

struct List {
    first: Cell<*mut Free>,
    len: Cell<usize>,
    /// A batch or null. It saves going to the depot when a list is nearly full and nearly empty in turn.
    spare: Cell<*mut Free>,
}

struct Cache {
    lists: [List; CLASSES],
    /// What is left of the chunk. It is null until the thread has had one.
    rest: Cell<*mut u8>,
    rest_bytes: Cell<usize>,
}

thread_local! {
    /// It has no destructor, so it can be used at any time. The few threads last as long as the process.
    static CACHE: Cache = const {
        let lists = [const { List { first: Cell::new(null_mut()), len: Cell::new(0), spare: Cell::new(null_mut()) } }; CLASSES];
        Cache { lists, rest: Cell::new(null_mut()), rest_bytes: Cell::new(0) }
    };
}

/// By class, the first batch. It is changed only under [`DEPOT_LOCK`], which on Linux does not allocate.
static DEPOT: [AtomicPtr<Free>; CLASSES] = [const { AtomicPtr::new(null_mut()) }; CLASSES];
static DEPOT_LOCK: Mutex<()> = Mutex::new(());

#[inline(always)]
fn class_of(size: usize, align: usize) -> Option<usize> {
    Some(size.wrapping_sub(1) / GRANULE).filter(|&class| class < CLASSES && align <= GRANULE)
}

impl Cache {
    /// A block of the class, or null if there is no more memory.
    #[inline(always)]
    fn take(&self, class: usize) -> *mut u8 {
        let list = &self.lists[class];
        let first = list.first.get();
        if first.is_null() {
            return self.refill_and_take(class);
        }
        // SAFETY: by the invariant, it is a free block.
        list.first.set(unsafe { (*first).next });
        list.len.set(list.len.get() - 1);
        first.cast()
    }

    #[inline(never)]
    fn refill_and_take(&self, class: usize) -> *mut u8 {
        let list = &self.lists[class];
        let mut batch = list.spare.replace(null_mut());
        if batch.is_null() && !DEPOT[class].load(Ordering::Relaxed).is_null() {
            let _lock = DEPOT_LOCK.lock().unwrap_or_else(PoisonError::into_inner);
            batch = DEPOT[class].load(Ordering::Relaxed);
            // SAFETY: by the invariant, it is null or a free block, and the lock keeps other threads from it.
            DEPOT[class].store(
                unsafe { batch.as_ref() }.map_or(null_mut(), |batch| batch.next_batch),
                Ordering::Relaxed,
            );
        }
        if batch.is_null() {
            return self.cut((class + 1) * GRANULE);
        }
        list.first.set(batch);
        list.len.set(BATCH_BLOCKS);
        self.take(class)
    }

    /// A new block from the chunk, or null if there is no more memory.
    fn cut(&self, bytes: usize) -> *mut u8 {
        if self.rest_bytes.get() < bytes {
            if self.rest.get().is_null() {
                glibc::prepare_thread();
            }
            // SAFETY: the layout is not empty.
            let chunk = unsafe { System.alloc(CHUNK) };
            if chunk.is_null() {
                return chunk;
            }
            self.rest.set(chunk);
            self.rest_bytes.set(CHUNK.size());
        }
        self.rest_bytes.set(self.rest_bytes.get() - bytes);
        self.rest.replace(self.rest.get().wrapping_add(bytes))
    }

    /// # Safety
    /// `block` has come from [`take`](Self::take) for this class, on any thread, and is no longer used.
    #[inline(always)]
    unsafe fn give(&self, class: usize, block: *mut Free) {
        let list = &self.lists[class];
        if list.len.get() == BATCH_BLOCKS {
            self.set_batch_aside(class);
        }
        // SAFETY: every class has the room and the alignment for this.
        unsafe { block.write(Free { next: list.first.replace(block), next_batch: null_mut() }) };
        list.len.set(list.len.get() + 1);
    }

    #[inline(never)]
    fn set_batch_aside(&self, class: usize) {
        let list = &self.lists[class];
        let older = list.spare.replace(list.first.replace(null_mut()));
        list.len.set(0);
        if !older.is_null() {
            let _lock = DEPOT_LOCK.lock().unwrap_or_else(PoisonError::into_inner);
            // SAFETY: by the invariant it is a free block, which other threads can reach only under the lock.
            unsafe { (*older).next_batch = DEPOT[class].swap(older, Ordering::Relaxed) };
        }
    }
}

// SAFETY: the layout alone decides whether a block is glibc's or of a class, so it goes back where it came from. A
// class is at least as large and as aligned as its layouts. Nothing here unwinds, or allocates through `HEAP`.
unsafe impl GlobalAlloc for Heap {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match class_of(layout.size(), layout.align()) {
            Some(class) => CACHE.with(|cache| cache.take(class)),
            // SAFETY: the caller's promises are passed on.
            None => unsafe { System.alloc(layout) },
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `alloc` with this layout.
        unsafe {
            match class_of(layout.size(), layout.align()) {
                Some(class) => CACHE.with(|cache| cache.give(class, block.cast())),
                None => System.dealloc(block, layout),
            }
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on, and a block that is not null has this size.
        unsafe {
            if class_of(layout.size(), layout.align()).is_none() {
                return System.alloc_zeroed(layout);
            }
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `size` makes a layout. The new block is another one, with room for the copy.
        unsafe {
            match [layout.size(), size].map(|size| class_of(size, layout.align())) {
                [None, None] => System.realloc(block, layout, size),
                [old, new] if old == new => block,
                _ => {
                    let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !new.is_null() {
                        ptr::copy_nonoverlapping(block, new, layout.size().min(size));
                        self.dealloc(block, layout);
                    }
                    new
                }
            }
        }
    }
}

/// The test binary runs on this allocator.
#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::mpsc::sync_channel;

    #[test]
    fn blocks_keep_their_contents_through_any_changes_of_size() {
        let (mut rng, mut blocks) = (fastrand::Rng::with_seed(0), vec![Vec::new(); 3000]);
        for _ in 0..4 {
            let mut rng = rng.fork();
            let change = || {
                for _ in 0..5000 {
                    let (at, most) = (rng.usize(..blocks.len()), [20, 300, 3000][rng.usize(..3)]);
                    let len = rng.usize(..most);
                    let block: &mut Vec<u8> = &mut blocks[at];
                    assert!(block.iter().all(|&byte| byte == at as u8));
                    block.resize(len, at as u8);
                    block.shrink_to_fit();
                    assert!(vec![0u8; len].iter().all(|&byte| byte == 0));
                }
            };
            std::thread::scope(|scope| _ = scope.spawn(change));
        }
    }

    #[test]
    fn what_one_thread_frees_another_uses_again() {
        let (sender, receiver) = sync_channel(1);
        std::thread::spawn(move || (0..20_000).try_for_each(|_| sender.send(Box::new([0u8; 1000]))));
        let addresses: HashSet<_> = receiver.iter().map(|block| block.as_ptr().addr()).collect();
        assert!(addresses.len() < 2000, "{}", addresses.len());
    }
}
