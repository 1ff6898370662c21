//! `prmg completions`: a script that lets a shell complete our commands and flags.

use std::io::Write;

use clap_complete::Shell;

use crate::exit::Outcome;

/// Print a script that completes commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct CompletionsArgs {
    /// The shell to write for
    #[arg(ignore_case = true)]
    shell: Shell,
}

const EXAMPLES: &str = "\
Examples:
  prmg completions bash > ~/.local/share/bash-completion/completions/prmg
  prmg completions zsh > ~/.zfunc/_prmg
  prmg completions fish > ~/.config/fish/completions/prmg.fish";

pub fn run(args: CompletionsArgs, mut prmg: clap::Command) -> anyhow::Result<Outcome> {
    // The generator panics when a write fails, so it writes to memory first.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut prmg, "prmg", &mut script);
    std::io::stdout().write_all(&script)?;
    Ok(Outcome::Success)
}
