//! The list of commands.

#[cfg(test)]
mod examples;

use clap::{Parser, Subcommand};

use crate::commands::{
    analyse, check, completions, demo, devices, info, man, monitor, pattern, range, rx, scan, tx,
};
use crate::exit::Outcome;

/// Generate, receive and flight-check the signal of the PRMG instrument landing system
#[derive(Parser)]
#[command(name = "prmg", version, max_term_width = 110, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  prmg demo
  prmg tx --rda 16.5 --duration 10s -o test.sigmf-data
  prmg rx test.sigmf-meta --json

Exit codes: 0 done or passed, 1 no beacon or not passed, 2 error.";

#[derive(Subcommand)]
enum Command {
    Demo(Box<demo::DemoArgs>),
    Tx(Box<tx::TxArgs>),
    Rx(Box<rx::RxArgs>),
    #[command(visible_alias = "analyze")]
    Analyse(Box<analyse::AnalyseArgs>),
    Scan(Box<scan::ScanArgs>),
    Range(Box<range::RangeArgs>),
    Pattern(Box<pattern::PatternArgs>),
    Check(Box<check::Args>),
    Monitor(Box<monitor::MonitorArgs>),
    Info(Box<info::InfoArgs>),
    Devices(Box<devices::DevicesArgs>),
    Completions(Box<completions::CompletionsArgs>),
    Man(Box<man::ManArgs>),
}

impl Cli {
    pub fn run(self) -> anyhow::Result<Outcome> {
        match self.command {
            Command::Demo(args) => demo::run(*args),
            Command::Tx(args) => tx::run(*args),
            Command::Rx(args) => rx::run(*args),
            Command::Analyse(args) => analyse::run(*args),
            Command::Scan(args) => scan::run(*args),
            Command::Range(args) => range::run(*args),
            Command::Pattern(args) => pattern::run(*args),
            Command::Check(args) => check::run(*args),
            Command::Monitor(args) => monitor::run(*args),
            Command::Info(args) => info::run(*args),
            Command::Devices(args) => devices::run(*args),
            Command::Completions(args) => completions::run(*args),
            Command::Man(args) => man::run(*args),
        }
    }
}
