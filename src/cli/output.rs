//! Where results and messages go.
//!
//! A file is written whole or not at all. Output goes to a temporary file beside it, which
//! [`Output::finish`] renames. A timeout or a signal removes that file before the process ends.

use super::Status;
use crate::base::diagnostic::{Error, ErrorKind, Result, Source, is_unprintable};
use crate::base::diff;
use indicatif::{ProgressBar, ProgressStyle};
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use tempfile::NamedTempFile;

/// The file that is being written, for [`abort`] to remove.
static UNFINISHED: Mutex<Option<PathBuf>> = Mutex::new(None);

/// The status that shells give to Ctrl-C.
const INTERRUPTED: i32 = 130;

/// Large enough that writing millions of rows takes few system calls.
const BUFFER_BYTES: usize = 1 << 16;

/// Prints a line on standard error.
pub fn report(message: &dyn Display) {
    // With standard error gone, there is nowhere left to complain.
    _ = without_progress(|| writeln!(io::stderr(), "{message}"));
}

/// The bar that is on the terminal, if any.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn without_progress<T>(write: impl FnOnce() -> T) -> T {
    let bar = BAR.lock().unwrap_or_else(PoisonError::into_inner).clone();
    match bar {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// A bar for one phase of a command. It shows only on a terminal, and goes when it is dropped.
pub struct Progress(());

impl Progress {
    pub fn new(phase: &'static str, steps: usize) -> Self {
        let style =
            || ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}").expect("the template is valid");
        let bar = (steps > 1 && io::stderr().is_terminal())
            .then(|| ProgressBar::new(steps as u64).with_style(style()).with_message(phase));
        *BAR.lock().unwrap_or_else(PoisonError::into_inner) = bar;
        Self(())
    }

    /// Advances the bar that is on the terminal, if any.
    pub fn advance() {
        BAR.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(|bar| bar.inc(1));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        BAR.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
            .iter()
            .for_each(ProgressBar::finish_and_clear);
    }
}

/// Ends the process at once, from any thread.
pub fn abort(error: &Error, status: i32) -> ! {
    let unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    unfinished.iter().for_each(|path| _ = std::fs::remove_file(path));
    report(error);
    std::process::exit(status)
}

pub struct Output {
    writer: BufWriter<Box<dyn Write + Send>>,
    /// The temporary file, and the path that it is to replace.
    pending: Option<(NamedTempFile, PathBuf)>,
    is_terminal: bool,
}

impl Output {
    /// Standard output for `None` and `-`.
    pub fn new(path: Option<&Path>) -> Result<Self> {
        match path.filter(|path| *path != Path::new("-")) {
            None => Ok(Self { is_terminal: io::stdout().is_terminal(), ..Self::to(io::stdout()) }),
            Some(path) => Self::to_file(path)
                .map_err(|cause| Error::io(format!("cannot write {}: {cause}", path.display()))),
        }
    }

    fn to(writer: impl Write + Send + 'static) -> Self {
        Self {
            writer: BufWriter::with_capacity(BUFFER_BYTES, Box::new(writer)),
            pending: None,
            is_terminal: false,
        }
    }

    fn to_file(path: &Path) -> io::Result<Self> {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            // A device or a pipe cannot be replaced.
            return Ok(Self::to(std::fs::OpenOptions::new().write(true).open(path)?));
        }
        // A link is followed, so that its target is what gets replaced.
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let directory = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
        // This fails only if there is a handler already. Before now, a signal had nothing to remove.
        _ = ctrlc::set_handler(|| abort(&Error::new(ErrorKind::Cancelled, "interrupted"), INTERRUPTED));
        let mut unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
        let file = tempfile::Builder::new()
            .prefix(".allpaths")
            .make_in(directory, |path| std::fs::File::create_new(path))?;
        *unfinished = Some(file.path().into());
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        let writer = file.as_file().try_clone()?;
        Ok(Self { pending: Some((file, path)), ..Self::to(writer) })
    }

    pub fn takes_colour(&self) -> bool {
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        self.is_terminal && !is_set("NO_COLOR") && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        if self.is_terminal {
            return without_progress(|| {
                self.with(|out| out.write_all(text.as_bytes()).and_then(|()| out.flush()))
            });
        }
        self.with(|out| out.write_all(text.as_bytes()))
    }

    pub fn with(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        write(&mut self.writer).map_err(|cause| match cause.kind() {
            // The reader has all that it wants, as `head` has.
            io::ErrorKind::BrokenPipe => std::process::exit(Status::Done as i32),
            _ => Error::io(format!("cannot write the output: {cause}")),
        })
    }

    /// Puts the file in place, unless the command has failed.
    pub fn finish(mut self, status: Status) -> Result<Status> {
        self.with(|out| out.flush())?;
        let Some((file, path)) = self.pending else { return Ok(status) };
        if status == Status::Failed {
            return Err(Error::input(format!(
                "{} was not written, since it would be incomplete",
                path.display()
            )));
        }
        file.persist(&path)
            .map_err(|cause| Error::io(format!("cannot write {}: {}", path.display(), cause.error)))?;
        Ok(status)
    }
}

/// Where the new text of an input goes.
#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Destination {
    /// Write to this file
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Replace the input, whole or not at all
    #[arg(long)]
    in_place: bool,
    /// Print the changes as a unified diff, and write nothing
    #[arg(long)]
    diff: bool,
}

impl Destination {
    pub fn path(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    /// Whether each of several inputs has somewhere to go.
    pub fn takes_several(&self) -> bool {
        self.in_place || self.diff
    }

    /// `text` is the new text of `source`, which was read from `path`.
    pub fn deliver(&self, path: &Path, source: &Source, text: &str) -> Result<()> {
        if self.in_place && path == Path::new("-") {
            return Err(Error::input("standard input cannot be changed in place"));
        } else if self.takes_several() && text == source.text {
            return Ok(());
        }
        let mut output = Output::new(if self.in_place { Some(path) } else { self.path() })?;
        if self.diff || output.is_terminal {
            let shown = if self.diff { diff::unified(&source.name, &source.text, text) } else { text.into() };
            let is_unsafe = |c: char| output.is_terminal && is_unprintable(c) && !"\t\n\r".contains(c);
            output.text(&shown.replace(is_unsafe, "\u{fffd}"))?;
        } else {
            let bytes = crate::format::encode(text, source)?;
            output.with(|out| out.write_all(&bytes))?;
        }
        output.finish(Status::Done).map(drop)
    }
}

/// The format that the extension of `-o` names.
pub fn format_of<F: clap::ValueEnum>(path: Option<&Path>) -> Option<F> {
    F::from_str(path?.extension()?.to_str()?, true).ok()
}
