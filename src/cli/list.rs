//! `allpaths list`.

use super::Status;
use super::output::Output;
use crate::api::program::Program;
use crate::base::diagnostic::Result;
use crate::plan::{PACKS, pack};
use crate::report::TextTable;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print the text of this pack, such as std:cse
    pack: Option<String>,
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let mut output = Output::new(None)?;
    if let Some(name) = arguments.pack {
        Program::builtin(&name)?;
        output.text(pack(&name).unwrap_or_default())?;
    } else {
        let summary = |text: &'static str| text.lines().next().unwrap_or_default().trim_start_matches("// ");
        let table =
            TextTable(PACKS.iter().map(|&(name, text)| format!("{name}\t{}\n", summary(text))).collect());
        output.with(|out| table.write(out, "", |_| true))?;
    }
    output.finish(Status::Done)
}
