//! Checks the times of a SigMF recording's captures against the samples that lie between them.
//!
//! A capture cannot begin before the samples of the earlier captures have ended. SDRangel, when a squelch starts
//! and stops it, breaks this rule by giving every capture the time of the first.

use jiff::Timestamp;

use crate::recording::layout::Capture;

/// An overlap below half a frame cannot put readings out of order, so the stated time is used.
const HARMLESS_OVERLAP_S: f64 = 0.04;
/// An overlap up to this is the error of a computer's time stamp, which may also be cut to whole seconds. It shows
/// that no time has passed between the captures, so the count of samples gives the time.
const STAMP_ERROR_S: f64 = 1.0;

/// Removes the times that would make UTC step back. Gives a warning if a capture's time is unknown as a result.
pub(super) fn remove_impossible(captures: &mut [Capture], rate_hz: f64) -> Option<String> {
    // The last time that was believed, and the place of its capture in stored and lost samples.
    let mut believed: Option<(Timestamp, f64)> = None;
    let (mut lost, mut is_clock_running) = (0.0, true);
    let mut impossible = Vec::new();
    for (index, capture) in captures.iter_mut().enumerate() {
        lost += capture.lost_before as f64;
        let place = capture.first_sample as f64 + lost;
        let Some(utc) = capture.utc else { continue };
        if let Some((earlier_utc, earlier_place)) = believed.filter(|(_, earlier)| place > *earlier) {
            let step_s = utc.duration_since(earlier_utc).as_secs_f64();
            let overlap_s = (place - earlier_place) / rate_hz - step_s;
            if step_s <= 0.0 || overlap_s > STAMP_ERROR_S {
                impossible.push((index, utc, step_s == 0.0));
                (capture.utc, capture.breaks_clock, is_clock_running) = (None, true, false);
                continue;
            }
            if overlap_s > HARMLESS_OVERLAP_S && is_clock_running {
                capture.utc = None;
                continue;
            }
        }
        (believed, is_clock_running) = (Some((utc, place)), true);
    }
    let &(index, utc, is_equal) = impossible.first()?;
    let fault = match is_equal {
        true => "the same time as an earlier capture (SDRangel writes equal times when a squelch starts it)",
        false => "a time before the end of the earlier captures",
    };
    Some(format!(
        "capture {index} states {utc}, {fault}; so {} of its {} captures have no known time and give no UTC",
        impossible.len(),
        captures.len()
    ))
}
