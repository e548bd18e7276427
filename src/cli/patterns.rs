//! The PATTERNS argument: a file, a built-in pack, or `-e TEXT`.

use crate::diagnostic::{Error, Result, Source, nearest, quoted};
use crate::program::Program;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Patterns {
    /// A pattern file or a built-in pack such as std:cse, then the inputs: files, directories, or - for
    /// standard input. With -e, only the inputs
    #[arg(value_name = "PATTERNS, INPUT", required = true)]
    paths: Vec<PathBuf>,
    /// The text of the patterns, in place of a file
    #[arg(short = 'e', long = "expression", value_name = "TEXT")]
    text: Option<String>,
    /// Only the declaration with this name
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
}

impl Patterns {
    pub fn compile(&self) -> Result<Program> {
        let path = &self.paths[0];
        if self.inputs().is_empty() {
            return Err(Error::new("there is no input")
                .hint("name the patterns and then the inputs: `std:cse program.ll`"));
        }
        match (&self.text, path.to_str()) {
            (Some(text), _) => Program::new(Source::new("<-e>", text), None),
            (None, Some(pack)) if pack.starts_with("std:") => Program::builtin(pack),
            (None, Some("-")) => Program::new(super::inputs::standard_input()?, None),
            (None, _) if super::inputs::is_input(path, None) => {
                Err(Error::new(format!("{} is an input, not a pattern file", path.display()))
                    .hint("name the patterns first"))
            }
            (None, _) => Program::open(path),
        }
    }

    pub fn inputs(&self) -> &[PathBuf] {
        &self.paths[usize::from(self.text.is_none())..]
    }

    /// The declarations that `--name` leaves of `all`, which are of one `kind`. There is at least one.
    pub fn select<'n, T>(&self, kind: &str, mut all: Vec<T>, name: impl Fn(&T) -> &'n str) -> Result<Vec<T>> {
        if all.is_empty() {
            let hint = "each command runs the declarations of its own kind, and a file of rules is for others to import";
            return Err(Error::new(format!("these patterns have no {kind}")).hint(hint));
        }
        if let Some(wanted) = &self.name {
            if !all.iter().any(|one| name(one) == wanted) {
                let hint = match nearest(wanted, all.iter().map(&name)) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => {
                        let mut names: Vec<_> = all.iter().map(&name).collect();
                        names.dedup();
                        format!("the names are {}", names.join(", "))
                    }
                };
                return Err(Error::new(format!("there is no {kind} named {}", quoted(wanted))).hint(hint));
            }
            all.retain(|one| name(one) == wanted);
        }
        Ok(all)
    }
}
