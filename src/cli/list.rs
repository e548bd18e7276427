//! `allpaths list`: the built-in packs, or the text of one.

use super::Status;
use super::output::Output;
use crate::base::diagnostic::Result;
use crate::plan::{PACKS, pack_source};
use crate::report::TextTable;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print the text of this pack, such as std:cse
    pack: Option<String>,
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let mut output = Output::new(None)?;
    if let Some(name) = arguments.pack {
        output.text(&pack_source(&name)?.text)?;
    } else {
        let table =
            TextTable(PACKS.iter().map(|pack| format!("{}\t{}\n", pack.name, pack.summary())).collect());
        output.with(|out| table.write(out, "", |_| true))?;
    }
    output.finish(Status::Done)
}
