//! Spurious responses: recognises the IQ image, the clipping products and the splatter (high keying
//! harmonics) of a strong beacon, so that they are not reported as beacons.
//!
//! Each of these carries its source's keying, and may look like a perfect signal. Only its relation to the
//! source identifies it, so the tests compare a row at one frequency with the rows at other frequencies at
//! about that time. Separate beacons have separate clocks, so their frames are seldom in step.

use crate::signal::{FRAME_S, Tone};
use crate::{Reading, Reason, State};

/// A row is compared with the rows that lie this near to it in time.
pub const NEAR_S: f64 = 2.5 * FRAME_S;

// The tolerances below are chosen, not derived. The tests in `flowgraphs/tests/receiver/scan.rs` and
// `images.rs` bound them from both sides.

/// Two signals are in step if their frame timing agrees within this, which is a tenth of the time from one
/// burst to the next.
const IN_STEP_S: f64 = 0.004;
/// The same for splatter. It may hold the harmonics of only one tone, so its frames are timed less well.
const SPLATTER_IN_STEP_S: f64 = 0.008;
/// Two measured carrier frequencies count as equal within this.
const SAME_CARRIER_HZ: f64 = 50.0;
/// An image is weaker than its beacon by this much or more. Real radios reject it by far more.
const IMAGE_BELOW_DB: f64 = 10.0;
/// An image's RDA equals its beacon's within this many points, plus allowances for noise and for the time
/// between the rows.
const SAME_RDA_PERCENT: f64 = 0.6;
/// The fastest change of RDA that the latter allowance covers.
const FASTEST_PERCENT_PER_S: f64 = 50.0;
/// A clipping product is at least this much weaker than its source. The strongest product of a hard limiter
/// is the third harmonic, which is 9.5 dB down, so this leaves a margin.
const CLIPPING_BELOW_DB: f64 = 6.0;
/// Clipping that is too slight to flag a row leaves its products this far down or more.
const SLIGHT_CLIPPING_BELOW_DB: f64 = 30.0;
/// Clipping I and Q separately turns a carrier at the offset f into lines at (4n + 1)·f. These are the two
/// strongest products.
const CLIPPING_ORDERS: [f64; 2] = [-3.0, 5.0];
/// Several harmonics may fall into one channel, so splatter is allowed this much above a single one.
const SPLATTER_MARGIN_DB: f64 = 6.0;

/// The carrier's offset, if `row` has measured something that is keyed in frames, valid or not.
pub fn heard_offset_hz(row: &Reading) -> Option<f64> {
    row.carrier_offset_hz.filter(|_| row.reason != Some(Reason::NoFrames))
}

/// A row that could be the source of another.
struct Origin<'a> {
    row: &'a Reading,
    offset_hz: f64,
    stronger_db: f64,
    out_of_step_s: f64,
}

/// Those of `others` that are near to `row` in time and at least [`CLIPPING_BELOW_DB`] stronger in one tone,
/// which every test requires.
fn origins<'a>(
    row: &Reading,
    others: impl IntoIterator<Item = &'a Reading>,
) -> impl Iterator<Item = Origin<'a>> {
    let (time_s, level_dbfs) = (row.time_s, row.level_dbfs());
    others.into_iter().filter_map(move |other| {
        let (offset_hz, apart_s) = (heard_offset_hz(other)?, other.time_s - time_s);
        // The stronger tone's level is an upper bound of the row's, so it rejects most rows without a
        // logarithm.
        let most_dbfs = other.level_1300_dbfs.into_iter().chain(other.level_2100_dbfs).reduce(f64::max)?;
        if apart_s.abs() > NEAR_S || most_dbfs < level_dbfs? + CLIPPING_BELOW_DB {
            return None;
        }
        let frames = apart_s * other.frame_hz.unwrap_or(1.0 / FRAME_S);
        let out_of_step_s = (frames - frames.round()).abs() * FRAME_S;
        Some(Origin { row: other, offset_hz, stronger_db: other.level_dbfs()? - level_dbfs?, out_of_step_s })
    })
}

/// Whether `row` is the IQ image of one of `others`.
///
/// A radio whose I and Q are not quite balanced gives s + ε·conj(s) for a signal s. So the image lies at the
/// mirror frequency, is much weaker, is in step, and has the same RDA wherever both can be read.
pub fn is_image<'a>(row: &Reading, others: impl IntoIterator<Item = &'a Reading>) -> bool {
    let Some(offset_hz) = heard_offset_hz(row) else { return false };
    let is_mirror = |origin: &Origin| {
        (origin.offset_hz + offset_hz).abs() < SAME_CARRIER_HZ
            && origin.stronger_db > IMAGE_BELOW_DB
            && origin.out_of_step_s <= IN_STEP_S
    };
    let twins: Vec<_> = origins(row, others).filter(is_mirror).map(|origin| origin.row).collect();
    let apart_s = |twin: &Reading| (twin.time_s - row.time_s).abs();
    let valid = twins.iter().filter(|twin| twin.state == State::Ok);
    let differs = valid.min_by(|a, b| apart_s(a).total_cmp(&apart_s(b))).and_then(|twin| {
        let allowed = SAME_RDA_PERCENT + 5.0 * row.rda_sigma_percent? + FASTEST_PERCENT_PER_S * apart_s(twin);
        Some((row.rda_percent? - twin.rda_percent?).abs() > allowed)
    });
    !twins.is_empty() && differs != Some(true)
}

/// Whether `row` is a clipping product or the splatter of one of `others`, in an input of `rate_hz`.
pub fn is_product<'a>(row: &Reading, others: impl IntoIterator<Item = &'a Reading>, rate_hz: f64) -> bool {
    let Some(offset_hz) = heard_offset_hz(row) else { return false };
    // Sampling folds every frequency into the input's band.
    let distance_hz = |hz: f64| ((hz - offset_hz + rate_hz / 2.0).rem_euclid(rate_hz) - rate_hz / 2.0).abs();
    origins(row, others).any(|origin| {
        let is_harmonic = |order: &f64| distance_hz(order * origin.offset_hz) < order.abs() * SAME_CARRIER_HZ;
        // The n-th harmonic of a square pulse train has 1/n of the fundamental's amplitude.
        let harmonic_below_db = 20.0 * (distance_hz(origin.offset_hz) / Tone::Hz2100.hz()).log10();
        let splatter_below_db = (harmonic_below_db - SPLATTER_MARGIN_DB).max(SLIGHT_CLIPPING_BELOW_DB);
        let is_distortion = (row.state == State::Overload && origin.stronger_db > CLIPPING_BELOW_DB)
            || (origin.stronger_db > SLIGHT_CLIPPING_BELOW_DB && CLIPPING_ORDERS.iter().any(is_harmonic));
        let is_splatter = row.state != State::Ok && origin.stronger_db > splatter_below_db;
        (is_distortion && origin.out_of_step_s <= IN_STEP_S)
            || (is_splatter && origin.out_of_step_s <= SPLATTER_IN_STEP_S)
    })
}

#[cfg(test)]
mod tests {
    use prmg_core::updated;

    use super::*;

    fn row(offset_hz: f64, level_dbfs: f64) -> Reading {
        updated!(Reading {
            state: State::Ok,
            rda_percent: Some(10.0),
            rda_sigma_percent: Some(0.1),
            level_1300_dbfs: Some(level_dbfs),
            level_2100_dbfs: Some(level_dbfs),
            carrier_offset_hz: Some(offset_hz),
            ..Reading::default()
        })
    }

    #[test]
    fn an_image_is_like_its_beacon_in_every_way() {
        let (beacon, image) = ([row(300e3, -10.0)], row(-300e3, -40.0));
        for like in
            [image, image.flagged(Reason::Noise), updated!(Reading { time_s: 2.0 * FRAME_S, ..image })]
        {
            assert!(is_image(&like, &beacon), "{like:?}");
        }
        let unlike = [
            row(-300.2e3, -40.0),
            row(-300e3, -15.0),
            updated!(Reading { time_s: 0.01, ..image }),
            updated!(Reading { time_s: 5.0 * FRAME_S, ..image }),
            updated!(Reading { rda_percent: Some(12.0), ..image }),
        ];
        unlike.iter().for_each(|unlike| assert!(!is_image(unlike, &beacon), "{unlike:?}"));
    }

    #[test]
    fn products_are_in_step_and_as_weak_as_their_cause_makes_them() {
        let is_product = |row: Reading| is_product(&row, &[self::row(-705e3, 0.0)], 2.4e6);
        // -3 times -705 kHz is 2115 kHz, which folds to -285 kHz.
        assert!(is_product(row(-285e3, -40.0)) && !is_product(row(-286e3, -40.0)));
        assert!(!is_product(row(-285e3, -20.0)));
        let clipped = row(0.0, -12.0).flagged(Reason::Clipping);
        assert!(is_product(clipped) && !is_product(updated!(Reading { time_s: 0.02, ..clipped })));
        // 705 kHz is the 336th harmonic of 2100 Hz, which is 50.5 dB down.
        let faint = |level_dbfs| row(0.0, level_dbfs).flagged(Reason::Noise);
        assert!(is_product(faint(-50.5)) && !is_product(faint(-40.0)) && !is_product(row(0.0, -50.5)));
        let late = |time_s| is_product(updated!(Reading { time_s, ..faint(-50.5) }));
        assert!(late(0.006) && !late(0.01));
    }
}
