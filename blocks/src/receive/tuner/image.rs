//! The image test of a single receiver: a second downconverter looks at the mirror frequency.
//!
//! It first compares the power of the two carriers over one frame. Nearly always that shows no stronger
//! carrier at the mirror, and the test ends. Otherwise it decodes both channels, window by window, and
//! compares their rows by the rule that a scan uses.

use num_complex::Complex32;

use super::rates::{RatePlan, TICK_OUTPUTS};
use crate::dsp::{Downconverter, Tape};
use crate::receive::envelope::EnvelopeDetector;
use crate::receive::estimator::DualToneEstimator;
use crate::receive::rda::RdaComputer;
use crate::receive::spurious::{IMAGE_BELOW_DB, heard_offset_hz, is_image};
use crate::signal::FRAME_S;
use crate::stream::Stage;
use crate::{Reading, Result, State};

/// The rows are compared in windows this long, which hold three whole frames or more.
const WINDOW_S: f64 = 5.0 * FRAME_S;
/// The carriers are compared with this much allowance for noise, which adds to the weaker one.
const NOISE_MARGIN_DB: f64 = 4.0;
/// A carrier holds at least this share of its channel's power. Noise gives 1/128. The faintest beacon with
/// a readable image has 43 dB-Hz, and its carrier then has about 0.15.
const LEAST_CARRIER_SHARE: f32 = 0.05;

/// What the last window has shown.
#[derive(Clone, Copy, PartialEq)]
enum Likeness {
    /// No window has ended yet.
    Unknown,
    Image,
    /// A beacon of its own, at the mirror frequency of a stronger one. It would bare that one's image by
    /// going off, so the test goes on.
    Distinct,
}

pub(super) struct ImageTest {
    converter: Downconverter,
    /// The mirror channel, from the start of the present window.
    mirror: Vec<Complex32>,
    /// The window's position in the tuner's output.
    start: u64,
    has_compared_carriers: bool,
    likeness: Likeness,
    is_concluded: bool,
}

impl ImageTest {
    /// For a channel at `offset_hz`. `kept` is the input from the position `start` up to the present. Gives
    /// `None` behind a filter bank, where the input does not hold the mirror frequency.
    pub fn new<'a>(
        plan: RatePlan,
        offset_hz: f64,
        start: u64,
        kept: impl Iterator<Item = &'a [u8]>,
    ) -> Option<Self> {
        let mut test = (plan.spike_hz == 0.0).then(|| Self {
            converter: plan.converter(-offset_hz),
            mirror: Vec::new(),
            start,
            has_compared_carriers: false,
            likeness: Likeness::Unknown,
            is_concluded: false,
        })?;
        kept.for_each(|bytes| test.push(bytes));
        Some(test)
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.converter.push(bytes, &mut self.mirror);
    }

    /// Follows the channel to `offset_hz`.
    pub fn tune(&mut self, offset_hz: f64) {
        self.converter.tune(-offset_hz);
    }

    pub fn is_image(&self) -> bool {
        self.likeness == Likeness::Image
    }

    pub fn window_start(&self) -> u64 {
        self.start
    }

    /// The position from which the channel's samples must wait. An image's need not, as they give no reading.
    pub fn held_from(&self) -> Option<u64> {
        match self.likeness {
            _ if self.is_concluded => None,
            Likeness::Unknown => Some(0),
            Likeness::Distinct => Some(self.start),
            Likeness::Image => None,
        }
    }

    /// Judges what has come of `channel`. Gives false when no stronger beacon lies at the mirror frequency.
    pub fn goes_on(&mut self, channel: &Tape<Complex32>) -> bool {
        let length_s = self.mirror.len() as f64 / self.converter.output_rate_hz();
        length_s < FRAME_S
            || (self.compare_carriers(channel) && (length_s < WINDOW_S || self.compare_rows(channel)))
    }

    /// The same for a last window, however short it is. An image stays one.
    pub fn concludes(&mut self, channel: &Tape<Complex32>) -> bool {
        self.is_concluded = true;
        self.is_image() || (self.compare_carriers(channel) && self.compare_rows(channel))
    }

    fn own<'a>(&self, channel: &'a Tape<Complex32>) -> &'a [Complex32] {
        channel.get(self.start..self.start + self.mirror.len() as u64)
    }

    /// Whether the mirror holds a carrier that is strong enough to cause this one. It looks once a window.
    fn compare_carriers(&mut self, channel: &Tape<Complex32>) -> bool {
        if std::mem::replace(&mut self.has_compared_carriers, true) {
            return true;
        }
        let least_ratio = 10f64.powf((IMAGE_BELOW_DB - NOISE_MARGIN_DB) / 10.0) as f32;
        let (of_mirror, of_own) = (carrier_energy(&self.mirror), carrier_energy(self.own(channel)));
        let energy: f32 = self.mirror.iter().map(Complex32::norm_sqr).sum();
        of_mirror > least_ratio * of_own && of_mirror > LEAST_CARRIER_SHARE * energy
    }

    /// Ends the window. Gives false if this channel holds a beacon and its mirror none.
    fn compare_rows(&mut self, channel: &Tape<Complex32>) -> bool {
        let heard = |samples| heard_rows(samples, self.converter.output_rate_hz()).unwrap_or_default();
        let (own, mirrored) = (heard(self.own(channel)), heard(&self.mirror));
        let (images, distinct): (Vec<&Reading>, Vec<_>) =
            own.iter().partition(|row| is_image(row, &mirrored));
        // In doubt it is an image: a row that is lost does less harm than a false one.
        self.likeness = match self.likeness {
            Likeness::Distinct if own.is_empty() => Likeness::Distinct,
            _ if images.len() >= distinct.len() || images.iter().any(|row| row.state == State::Ok) => {
                Likeness::Image
            }
            _ => Likeness::Distinct,
        };
        self.start += self.mirror.len() as u64;
        self.mirror.clear();
        self.has_compared_carriers = false;
        own.is_empty() || !mirrored.is_empty()
    }
}

/// The energy within about 100 Hz of zero, by integrate-and-dump over ticks.
fn carrier_energy(samples: &[Complex32]) -> f32 {
    let ticks = samples.chunks_exact(TICK_OUTPUTS);
    ticks.map(|tick| tick.iter().sum::<Complex32>().norm_sqr()).sum::<f32>() / TICK_OUTPUTS as f32
}

/// The rows of a narrow channel in which something keyed in frames is measured.
fn heard_rows(samples: &[Complex32], rate_hz: f64) -> Result<Vec<Reading>> {
    let envelope = EnvelopeDetector::new(rate_hz)?.run(&samples.to_vec().into());
    let mut rows =
        RdaComputer::new().run(&DualToneEstimator::after_detector(rate_hz)?.run(&envelope)).samples;
    rows.retain(|row| heard_offset_hz(row).is_some());
    Ok(rows)
}
