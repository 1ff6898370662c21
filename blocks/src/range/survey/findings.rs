//! What a survey of pulse pairs finds.

/// The commonest pulse pairs of an input. A figure is `None` where the input cannot show it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Survey {
    /// The time between the half-height points of the two leading edges.
    pub spacing_us: Option<f64>,
    /// The first pulse's width at half its height.
    pub width_us: Option<f64>,
    /// The standard uncertainty of those two, as the pulses were received.
    pub sigma_us: Option<f64>,
    /// The first pulse's rise time, from 10 to 90 % of its height.
    pub rise_us: Option<f64>,
    /// `pairs` over `duration_s`.
    pub pairs_per_s: Option<f64>,
    /// The mean power at the peak of the first pulse.
    pub level_dbfs: Option<f64>,
    /// That power over all the noise in the input.
    pub snr_db: Option<f64>,
    /// How many pairs were counted, without their echoes.
    pub pairs: u64,
    /// For how long they were counted.
    pub duration_s: f64,
    /// The mean pair: microseconds from the first leading edge, and the share of the first pulse's height.
    pub envelope: Vec<(f64, f64)>,
    /// Why figures are missing, or what they leave out.
    pub notes: Vec<String>,
}
