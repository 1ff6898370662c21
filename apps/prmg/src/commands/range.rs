//! `prmg range`: the range transponder's pulse pairs.

mod code;
mod measure;
mod pulses;
mod simulate;

use crate::exit::Outcome;
use crate::files::Files;

/// Measure a range transponder's pulses and the distance to it, or simulate them
///
/// PRMG's own timing is not published. `pulses` measures a transponder's spacing and width, and the other two
/// commands take the timing from --code.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct RangeArgs {
    #[command(subcommand)]
    job: Job,
}

const EXAMPLES: &str = "\
Examples:
  prmg range simulate up.sigmf-data down.sigmf-data --code dme-x --distance 12km --speed -70
  prmg range pulses down.sigmf-meta --plot pair.svg
  prmg range measure up.sigmf-meta down.sigmf-meta --code dme-x";

#[derive(clap::Subcommand)]
enum Job {
    Pulses(Box<pulses::PulsesArgs>),
    Measure(Box<measure::MeasureArgs>),
    Simulate(Box<simulate::SimulateArgs>),
}

impl RangeArgs {
    pub fn files(&self) -> anyhow::Result<Files> {
        match &self.job {
            Job::Pulses(args) => args.files(),
            Job::Measure(args) => args.files(),
            Job::Simulate(args) => Ok(args.files()),
        }
    }
}

pub fn run(args: RangeArgs) -> anyhow::Result<Outcome> {
    match args.job {
        Job::Pulses(args) => pulses::run(*args),
        Job::Measure(args) => measure::run(*args),
        Job::Simulate(args) => simulate::run(*args),
    }
}
