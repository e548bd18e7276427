//! The `allpaths` command.
//!
//! With glibc it brings its own allocator, for the gain that `docs/performance.md` gives. That is all the project's
//! `unsafe` code. It is here and not in the library, whose users choose their own allocator.

#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
#[expect(unsafe_code, reason = "an allocator cannot be written without it")]
mod heap;

fn main() -> std::process::ExitCode {
    allpaths::__main()
}
