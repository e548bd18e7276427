//! `allpaths completions` and `allpaths man`.

use super::Status;
use super::output::Output;
use crate::base::diagnostic::Result;
use clap::CommandFactory;

pub fn completions(shell: clap_complete::Shell) -> Result<Status> {
    let (mut output, mut script) = (Output::new(None)?, Vec::new());
    clap_complete::generate(shell, &mut super::Arguments::command(), "allpaths", &mut script);
    output.with(|out| out.write_all(&script))?;
    output.finish(Status::Done)
}

/// One page, with a section for each command.
pub fn man() -> Result<Status> {
    let (mut output, mut command) =
        (Output::new(None)?, super::Arguments::command().disable_help_subcommand(true));
    command.build();
    output.with(|out| {
        let whole = clap_mangen::Man::new(command.clone());
        whole.render_title(out)?;
        whole.render_name_section(out)?;
        whole.render_synopsis_section(out)?;
        whole.render_description_section(out)?;
        for subcommand in command.get_subcommands_mut() {
            let help = roff_escaped(&subcommand.render_help().to_string());
            writeln!(out, ".SH {}\n.nf\n{help}\n.fi", subcommand.get_name().to_uppercase())?;
        }
        writeln!(out, ".SH \"EXIT STATUS\"\n0 when done; 1 for a finding, a failed test, bindings that are no answer, a refused put or graphs that differ; 2 for an error.")?;
        writeln!(out, ".SH ENVIRONMENT\nCLANG and LLVM_DIS name the tools that read C and bitcode. NO_COLOR turns colour off.")
    })?;
    output.finish(Status::Done)
}

/// Text that roff prints as it is. `\&` keeps a line that begins with `.` from being a request.
fn roff_escaped(text: &str) -> String {
    text.replace('\\', "\\e").replace('-', "\\-").replace('\n', "\n\\&")
}
