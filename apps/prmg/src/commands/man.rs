//! `prmg man`: one manual page for all commands, made from the same text as `--help`.

use std::io::Write;

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::exit::Outcome;

/// Print the manual page, in roff
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ManArgs {}

const EXAMPLES: &str = "\
Examples:
  prmg man | man -l -
  prmg man > ~/.local/share/man/man1/prmg.1";

pub fn run(prmg: Command) -> anyhow::Result<Outcome> {
    let mut prmg = prmg.disable_help_subcommand(true);
    prmg.build();

    let mut page = Vec::new();
    let man = Man::new(prmg.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;
    write_examples(&prmg, &mut page)?;
    for command in prmg.get_subcommands() {
        write_command("PRMG", command, &mut page)?;
    }
    std::io::stdout().write_all(&page)?;
    Ok(Outcome::Success)
}

/// Writes what would be a command's own page as one section, with its sections as subsections. Those of
/// its own commands follow.
fn write_command(parent: &str, command: &Command, page: &mut Vec<u8>) -> anyhow::Result<()> {
    let mut own = Vec::new();
    let man = Man::new(command.clone());
    man.render_description_section(&mut own)?;
    man.render_synopsis_section(&mut own)?;
    man.render_options_section(&mut own)?;
    write_examples(command, &mut own)?;
    let name = format!("{parent} {}", command.get_name().to_uppercase());
    writeln!(page, ".SH \"{name}\"")?;
    write!(page, "{}", String::from_utf8(own)?.replace("\n.SH ", "\n.SS "))?;
    command.get_subcommands().try_for_each(|inner| write_command(&name, inner, page))
}

/// The examples keep their lines, which roff would otherwise fill into a paragraph.
fn write_examples(command: &Command, page: &mut Vec<u8>) -> std::io::Result<()> {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let mut roff = Roff::new();
    roff.control("SH", ["EXAMPLES"]).control("nf", []);
    for line in text.lines().filter(|line| *line != "Examples:") {
        roff.text([roman(line)]);
    }
    roff.control("fi", []).to_writer(page)
}
