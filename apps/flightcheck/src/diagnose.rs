//! The diagnosis: from the readings of all runs to the beacon's settings, its dead elements and its reflectors.
#![expect(dead_code, reason = "the fits that read the evidence come next")]

use crate::flight::observer::Observer;
use crate::flight::runs::Cut;
use crate::input::rows::Row;
use crate::input::site::Site;
use crate::outcome::Run;
use crate::outcome::diagnosis::Diagnosis;

/// All that a diagnosis goes by.
pub(crate) struct Evidence<'a> {
    pub site: &'a Site,
    pub observer: &'a Observer<'a>,
    /// On the track's clock.
    pub rows: &'a [Row],
    pub carrier_hz: Option<f64>,
    /// In the order flown. A glide beacon's run that gave no glide angle is not used, since its heights may be wrong.
    pub runs: Vec<(&'a Cut, &'a Run)>,
    /// The standard uncertainty of the clocks' alignment; `None` unless it was found from the flight.
    pub clock_sigma_s: Option<f64>,
}

pub(crate) fn diagnose(evidence: &Evidence) -> Diagnosis {
    let mut diagnosis = Diagnosis::default();
    let has_phase = |(cut, _): &(&Cut, &Run)| {
        let (samples, _) = evidence.observer.sample(evidence.rows, 0.08, cut.span_s);
        samples.iter().any(|it| it.burst_phase_deg.is_some() && it.position.up_m.is_finite())
    };
    if !evidence.runs.iter().any(has_phase) {
        diagnosis.needs.insert("phase_deg", "IQ, or rows with burst_phase_deg".into());
    }
    diagnosis
}
