//! The `allpaths` command.

fn main() -> std::process::ExitCode {
    allpaths::__main()
}
