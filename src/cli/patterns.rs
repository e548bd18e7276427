//! The PATTERNS argument: a file, a folder of pattern files, a built-in pack, or `-e TEXT`.

use crate::View;
use crate::api::program::Program;
use crate::base::diagnostic::{Error, Result, Source, nearest, quoted};
use crate::format::{Format, read_source};
use crate::plan::{pack_source, pattern_files, root_source};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Patterns {
    /// A file of patterns or a view, or a built-in pack such as std:cse, then the inputs: files, directories, or - for
    /// standard input. With -e, only the inputs
    #[arg(value_name = "PATTERNS, INPUT", required_unless_present = "text")]
    paths: Vec<PathBuf>,
    /// The text of the patterns or the view, in place of a file
    #[arg(short = 'e', long = "expression", value_name = "TEXT")]
    text: Option<String>,
    /// Only the declaration with this name
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
}

impl Patterns {
    pub fn expect_inputs(&self) -> Result<()> {
        let none = || {
            Error::input("there is no input")
                .hint("name the patterns and then the inputs: `std:cse program.ll`")
        };
        if self.inputs().is_empty() { Err(none()) } else { Ok(()) }
    }

    /// The text, with the path that its imports are relative to.
    fn source(&self) -> Result<(Source, Option<&Path>)> {
        let path = self.paths.first().map_or(Path::new(""), PathBuf::as_path);
        match (&self.text, path.to_str()) {
            (Some(text), _) => Ok((Source::new("<-e>", text), None)),
            (None, Some(pack)) if pack.starts_with("std:") => Ok((pack_source(pack)?, None)),
            (None, Some("-")) => Ok((super::inputs::standard_input()?, None)),
            (None, _) if pattern_files(path).is_ok_and(|files| !files.is_empty()) => {
                Ok((root_source(path)?, Some(path)))
            }
            (None, _)
                if super::units::is_input(path, None)
                    && Format::of_extension(path) != Some(Format::Uncal) =>
            {
                Err(Error::input(format!("{} is an input, not a pattern file", path.display()))
                    .hint("name the patterns first"))
            }
            (None, _) => Ok((read_source(path)?, Some(path))),
        }
    }

    pub fn compile(&self) -> Result<Program> {
        self.expect_inputs()?;
        self.source().and_then(|(source, path)| Program::new(source, path))
    }

    pub fn view(&self) -> Result<View> {
        self.source().and_then(|(source, path)| View::new(source, path, self.name.as_deref()))
    }

    pub fn has_name(&self) -> bool {
        self.name.is_some()
    }

    pub fn inputs(&self) -> &[PathBuf] {
        &self.paths[usize::from(self.text.is_none())..]
    }

    /// The declarations that `--name` leaves of `all`, which are of one `kind`. There is at least one.
    pub fn select<'n, T>(&self, kind: &str, mut all: Vec<T>, name: impl Fn(&T) -> &'n str) -> Result<Vec<T>> {
        if all.is_empty() {
            let hint = "each command runs the declarations of its own kind, and a file of rules is for others to import";
            return Err(Error::input(format!("these patterns have no {kind}")).hint(hint));
        }
        if let Some(wanted) = &self.name {
            if !all.iter().any(|declaration| name(declaration) == wanted) {
                let hint = match nearest(wanted, all.iter().map(&name)) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => {
                        let mut names: Vec<_> = all.iter().map(&name).collect();
                        names.dedup();
                        format!("the names are {}", names.join(", "))
                    }
                };
                return Err(Error::input(format!("there is no {kind} named {}", quoted(wanted))).hint(hint));
            }
            all.retain(|declaration| name(declaration) == wanted);
        }
        Ok(all)
    }
}
