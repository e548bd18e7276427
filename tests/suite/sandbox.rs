//! Runs the binary in a directory of its own, which starts with copies of `flowgraphs/` and `views/`.

use std::path::{Path, PathBuf};
use std::process::Command;

pub struct Sandbox(tempfile::TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn copy(from: &Path, to: &Path) {
    if !from.is_dir() {
        return std::fs::copy(from, to).map(drop).unwrap();
    }
    std::fs::create_dir(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        copy(&entry.path(), &to.join(entry.file_name()));
    }
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        ["flowgraphs", "views"].iter().for_each(|name| copy(&project().join(name), &sandbox.path(name)));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs a line of shell, with `allpaths` on the path.
    pub fn run(&self, line: &str) -> Ran {
        let binaries = Path::new(env!("CARGO_BIN_EXE_allpaths")).parent().unwrap().to_owned();
        let others = std::env::var_os("PATH").unwrap_or_default();
        let path =
            std::env::join_paths([binaries].into_iter().chain(std::env::split_paths(&others))).unwrap();
        let done =
            Command::new("sh").args(["-c", line]).env("PATH", path).current_dir(&self.0).output().unwrap();
        let [stdout, stderr] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { status: done.status.code().unwrap_or(-1), stdout, stderr }
    }

    /// The output of a line that succeeds and complains of nothing.
    #[track_caller]
    pub fn output(&self, line: &str) -> String {
        let ran = self.run(line);
        assert!(ran.status == 0 && ran.stderr.is_empty(), "{line}: {ran:#?}");
        ran.stdout
    }

    /// Checks that a line exits with status 2, and that its message has all of `parts`.
    #[track_caller]
    pub fn fails(&self, line: &str, parts: &[&str]) -> Ran {
        let ran = self.run(line);
        let has_all = parts.iter().all(|part| ran.stderr.contains(part));
        assert!(
            ran.status == 2 && has_all,
            "{line}: expected {parts:?}, status {}\n{}",
            ran.status,
            ran.stderr
        );
        ran
    }
}
