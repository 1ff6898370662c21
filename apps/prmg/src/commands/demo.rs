//! `prmg demo`.

use crate::exit::Outcome;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<Outcome> {
    anyhow::bail!("`prmg demo` is not built yet")
}
