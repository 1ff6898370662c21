//! `--max-sigma`, which every command that puts out rows shares.

use prmg_blocks::{Reading, Reason};

use crate::units;

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct BoundArgs {
    /// Flag every row whose uncertainty is above this many points of RDA, such as 0.5
    #[arg(long = "max-sigma", value_name = "POINTS", value_parser = points, allow_hyphen_values = true)]
    max_sigma_percent: Option<f64>,
}

fn points(text: &str) -> Result<f64, String> {
    (units::percent(text).ok().filter(|points| *points > 0.0))
        .ok_or_else(|| "expected a number of points above zero, such as 0.5".into())
}

impl BoundArgs {
    pub fn is_set(self) -> bool {
        self.max_sigma_percent.is_some()
    }

    /// `reading`, flagged if its uncertainty is above the bound.
    pub fn apply(self, reading: Reading) -> Reading {
        match (reading.rda_sigma_percent, self.max_sigma_percent) {
            (Some(sigma), Some(most)) if sigma > most => reading.flagged(Reason::Uncertain),
            _ => reading,
        }
    }
}
