//! What the measurement of any run is given, and what it yields.

use super::response::Response;
use crate::flight::nominal::Nominal;
use crate::input::limits::Limits;
use crate::outcome::plot::Plot;
use crate::outcome::{Finding, Findings, Quantity};

/// What every measurement needs to know.
pub(crate) struct Context<'a> {
    pub nominal: Nominal,
    pub limits: &'a Limits,
    pub clock_sigma_s: f64,
}

/// What the samples of one run show.
#[derive(Default)]
pub(crate) struct Measurement {
    pub findings: Findings,
    pub notes: Vec<String>,
    pub plots: Vec<Plot>,
    pub response: Option<Response>,
    /// Whether something besides its findings keeps the run from passing.
    pub is_inconclusive: bool,
}

impl Measurement {
    pub fn add(&mut self, quantity: Quantity, finding: Finding) {
        self.findings.insert(quantity, finding);
    }

    /// Keeps the run from passing, and says why.
    pub fn withhold_pass(&mut self, why: &str) {
        self.is_inconclusive = true;
        self.notes.push(why.into());
    }
}
