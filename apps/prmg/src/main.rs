//! The `prmg` command: arguments, terminal and web page around the flowgraphs.

mod bound;
mod cli;
mod commands;
mod exit;
mod input;
mod needle;
mod plot;
mod progress;
mod radio;
mod rows;
mod save;
mod units;
mod wording;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    prmg_flowgraphs::isolate_runtime();
    exit::report_panics();
    exit::code(|| cli::Cli::parse().run())
}
