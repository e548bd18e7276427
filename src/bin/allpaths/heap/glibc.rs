//! Sets glibc's allocator up for a short process that builds large tables.
//!
//! By default glibc maps each large block afresh, and unmaps it when it is freed. A query on a large graph then
//! spends a third of its time in page faults. Here freed memory is used again, and lies in huge pages where the
//! kernel gives those on request.

use std::sync::Once;

/// The largest block that is taken from a heap, and not mapped by itself. glibc allows no more.
const LARGEST_HEAP_BLOCK: usize = 32 << 20;
/// So much may lie unused at the end of a heap. It is the size of a thread's heap.
const UNUSED_BYTES: usize = 64 << 20;
const HUGE_PAGE: usize = 2 << 20;

/// Extends this thread's heap without touching it, and asks for huge pages there. If any of it fails, nothing is lost.
pub fn prepare_thread() {
    static KEEP_FREED_MEMORY: Once = Once::new();
    // SAFETY: `mallopt` takes plain numbers. The first call is made before the process has another thread.
    KEEP_FREED_MEMORY.call_once(|| unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGEST_HEAP_BLOCK as _);
        libc::mallopt(libc::M_TRIM_THRESHOLD, UNUSED_BYTES as _);
    });
    let bytes = LARGEST_HEAP_BLOCK - HUGE_PAGE;
    // SAFETY: each range is within a block that nothing else uses, and the advice changes no contents.
    unsafe {
        let blocks = [libc::malloc(bytes), libc::malloc(bytes)];
        for block in blocks.into_iter().filter(|block| !block.is_null()) {
            let skipped = block.addr().next_multiple_of(HUGE_PAGE) - block.addr();
            libc::madvise(block.byte_add(skipped), bytes - skipped, libc::MADV_HUGEPAGE);
        }
        blocks.into_iter().rev().for_each(|block| libc::free(block));
    }
}
