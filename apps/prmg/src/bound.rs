//! `--max-sigma`, which every command that puts out rows shares.

use anyhow::{Context, Result};
use prmg_blocks::Reading;

use crate::units;

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct BoundArgs {
    /// Flag every row whose uncertainty is above this many points of RDA, such as 0.5
    #[arg(long = "max-sigma", value_name = "POINTS", value_parser = points, allow_hyphen_values = true)]
    max_sigma_percent: Option<f64>,
}

fn points(text: &str) -> Result<f64> {
    (units::percent(text).ok().filter(|points| *points > 0.0))
        .context("expected a number of points above zero, such as 0.5")
}

impl BoundArgs {
    pub fn is_set(self) -> bool {
        self.max_sigma_percent.is_some()
    }

    /// `reading`, flagged if its uncertainty is above the bound.
    pub fn apply(self, reading: Reading) -> Reading {
        self.max_sigma_percent.map_or(reading, |most| reading.bounded(most))
    }
}
