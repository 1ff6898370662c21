//! The image test of a single receiver: a second downconverter looks at the mirror frequency.
//!
//! It first compares the power of the two carriers over one frame. Nearly always that shows no stronger
//! carrier at the mirror, and the test ends. Otherwise it decodes both channels, window by window, and
//! compares their rows by the rule that a scan uses. The channel's samples wait for each window's verdict.

use std::ops::Range;

use num_complex::Complex32;

use super::rates::{Purpose, RatePlan, TICK_OUTPUTS};
use crate::dsp::{Downconverter, Tape};
use crate::receive::envelope::EnvelopeDetector;
use crate::receive::estimator::DualToneEstimator;
use crate::receive::rda::RdaComputer;
use crate::receive::spurious::{IMAGE_BELOW_DB, heard_offset_hz, is_image};
use crate::signal::FRAME_S;
use crate::stream::Stage;
use crate::{Reading, Reason, Result, State};

/// The rows are compared in windows this long, which hold three whole frames or more.
const WINDOW_S: f64 = 5.0 * FRAME_S;
/// The carriers are compared with this much allowance for noise, which adds to the weaker one. It is a choice,
/// which the test `an_image_gives_no_valid_row_however_strong_or_short_it_is` holds.
const NOISE_MARGIN_DB: f64 = 4.0;
/// A carrier holds at least this share of its channel's power. Noise gives 1/128. The faintest beacon with
/// a readable image has 43 dB-Hz, and its carrier then has about 0.15.
const LEAST_CARRIER_SHARE: f32 = 0.05;

/// A stretch of the tuner's output, and why it must give no reading.
pub(super) type Spoiled = (Range<u64>, Reason);

/// What the channel held at the end of the last window.
#[derive(Clone, Copy, PartialEq)]
enum Likeness {
    /// No beacon was heard at the mirror frequency, or no window has ended yet.
    Unknown,
    Image,
    /// A beacon of its own, at the mirror frequency of a stronger one. If it goes off, that one's image
    /// is left in its place, so the test goes on.
    Distinct,
}

pub(super) struct ImageTest {
    converter: Downconverter,
    /// The mirror channel, from the start of the present window.
    mirror: Vec<Complex32>,
    /// The window's position in the tuner's output.
    start: u64,
    /// The channel's samples from this position on wait for the window's verdict.
    held_from: u64,
    has_compared_carriers: bool,
    likeness: Likeness,
}

impl ImageTest {
    /// For a channel at `offset_hz`, which is to be judged from the position `held_from` on. `kept` is the
    /// input from the position `start` up to the present. Gives `None` behind a filter bank, where the
    /// input does not hold the mirror frequency, and for an analysis, which learns of an image from its rows.
    pub fn new<'a>(
        plan: RatePlan,
        offset_hz: f64,
        held_from: u64,
        start: u64,
        kept: impl Iterator<Item = &'a [u8]>,
    ) -> Option<Self> {
        let mut test = (plan.spike_hz == 0.0 && plan.purpose == Purpose::Rows).then(|| Self {
            converter: plan.converter(-offset_hz),
            mirror: Vec::new(),
            start,
            held_from,
            has_compared_carriers: false,
            likeness: Likeness::Unknown,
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

    pub fn held_from(&self) -> u64 {
        self.held_from
    }

    /// Judges what has come of `channel`, and adds the stretches that must give no reading to `spoiled`.
    /// Gives false when no stronger beacon lies at the mirror frequency.
    pub fn goes_on(&mut self, channel: &Tape<Complex32>, spoiled: &mut Vec<Spoiled>) -> bool {
        let length_s = self.mirror.len() as f64 / self.converter.output_rate_hz();
        length_s < FRAME_S
            || (self.compare_carriers(channel)
                && (length_s < WINDOW_S || self.compare_rows(channel, spoiled, false)))
    }

    /// The same for a last window, however short it is.
    pub fn conclude(mut self, channel: &Tape<Complex32>, spoiled: &mut Vec<Spoiled>) {
        if self.compare_carriers(channel) {
            self.compare_rows(channel, spoiled, true);
        }
    }

    fn end(&self) -> u64 {
        self.start + self.mirror.len() as u64
    }

    fn own<'a>(&self, channel: &'a Tape<Complex32>) -> &'a [Complex32] {
        channel.get(self.start..self.end())
    }

    /// Whether the mirror holds a carrier that is strong enough to cause this one. It looks once a window.
    /// A silent channel shows nothing, so a dropout does not end the test of a known source.
    fn compare_carriers(&mut self, channel: &Tape<Complex32>) -> bool {
        if std::mem::replace(&mut self.has_compared_carriers, true) {
            return true;
        }
        let least_ratio = 10f64.powf((IMAGE_BELOW_DB - NOISE_MARGIN_DB) / 10.0) as f32;
        let own = self.own(channel);
        (has_carrier(&self.mirror) && carrier_energy(&self.mirror) > least_ratio * carrier_energy(own))
            || (self.likeness != Likeness::Unknown && !has_carrier(own))
    }

    /// Ends the window. Gives false if this channel holds a beacon and its mirror none.
    fn compare_rows(&mut self, channel: &Tape<Complex32>, spoiled: &mut Vec<Spoiled>, is_last: bool) -> bool {
        let heard = |samples| heard_rows(samples, self.converter.output_rate_hz()).unwrap_or_default();
        let (own, mirrored) = (heard(self.own(channel)), heard(&self.mirror));
        // A beacon may have come on too late to be heard in this window, so its second half is judged again.
        let judged = self.mirror.len() / if mirrored.is_empty() && !is_last { 2 } else { 1 };
        let judged_end = self.start + judged as u64;

        let image = match own.is_empty() {
            true => (self.likeness == Likeness::Image).then(|| self.held_from..self.end()),
            false => self.image_among(&own, &mirrored),
        };
        if !mirrored.is_empty() {
            let is_outside_image = |part: &Range<u64>| {
                image.as_ref().is_none_or(|image| part.start < image.start || part.end > image.end)
            };
            spoiled.extend(self.unheard(&own).filter(is_outside_image).map(|part| (part, Reason::NoFrames)));
        } else if own.is_empty() && self.likeness == Likeness::Unknown {
            // The stronger carrier may be that of a beacon which was too brief to be heard.
            spoiled.push((self.held_from..judged_end, Reason::NoFrames));
        }
        self.likeness = match &image {
            _ if mirrored.is_empty() => Likeness::Unknown,
            Some(image) if image.end == self.end() => Likeness::Image,
            _ => Likeness::Distinct,
        };
        spoiled.extend(image.map(|image| (image, Reason::Image)));

        self.mirror.drain(..judged);
        (self.start, self.held_from, self.has_compared_carriers) = (judged_end, judged_end, false);
        own.is_empty() || !mirrored.is_empty()
    }

    /// The stretch of the window that is an image, if half of its rows are or a valid one is. It spares the
    /// valid rows of a true beacon that goes off before it or comes on after it.
    fn image_among(&self, own: &[Reading], mirrored: &[Reading]) -> Option<Range<u64>> {
        let (images, distinct): (Vec<&Reading>, Vec<_>) = own.iter().partition(|row| is_image(row, mirrored));
        if images.len() < distinct.len() && images.iter().all(|row| row.state != State::Ok) {
            return None;
        }
        let (first_s, last_s) = (images.first()?.time_s, images.last()?.time_s);
        let valid_s = || distinct.iter().filter(|row| row.state == State::Ok).map(|row| row.time_s);
        let from_s = valid_s().rfind(|time_s| *time_s < first_s).map(|time_s| first_s.min(time_s + FRAME_S));
        let to_s = valid_s().find(|time_s| *time_s > last_s).map(|time_s| last_s.max(time_s - FRAME_S));
        let from = from_s.map_or(self.held_from, |from_s| self.position(from_s));
        Some(from..to_s.map_or(self.end(), |to_s| self.position(to_s) + 1))
    }

    /// The stretches of the window in which rows are missing, or are too weak to be compared. The receiver
    /// behind the tuner has been locked for longer, and might read an image there.
    fn unheard(&self, own: &[Reading]) -> impl Iterator<Item = Range<u64>> {
        let frame = self.position(FRAME_S) - self.start;
        let rows = own.iter().filter(|row| row.state != State::Weak).map(|row| self.position(row.time_s));
        let starts = [self.start].into_iter().chain(rows.clone().map(move |row| row + frame));
        let ends = rows.map(move |row| row.saturating_sub(frame)).chain([self.end()]);
        // An edge of the window leaves up to a frame uncovered. A short last window may hold no whole frame of
        // a beacon that is still there.
        let least =
            if own.is_empty() && self.likeness == Likeness::Distinct { 3 * frame } else { 3 * frame / 2 };
        let long = starts.zip(ends).filter(move |(start, end)| *end > start + least);
        long.map(|(start, end)| if start == self.start { self.held_from..end } else { start..end })
    }

    /// The position in the tuner's output of a time in the window.
    fn position(&self, time_s: f64) -> u64 {
        self.start + (time_s * self.converter.output_rate_hz()) as u64
    }
}

fn has_carrier(samples: &[Complex32]) -> bool {
    carrier_energy(samples) > LEAST_CARRIER_SHARE * samples.iter().map(Complex32::norm_sqr).sum::<f32>()
}

/// The energy within about 100 Hz of zero, by integrate-and-dump over ticks.
fn carrier_energy(samples: &[Complex32]) -> f32 {
    let ticks = samples.chunks_exact(TICK_OUTPUTS);
    ticks.map(|tick| tick.iter().sum::<Complex32>().norm_sqr()).sum::<f32>() / TICK_OUTPUTS as f32
}

/// The rows of a narrow channel in which something keyed in frames is measured.
pub(super) fn heard_rows(samples: &[Complex32], rate_hz: f64) -> Result<Vec<Reading>> {
    let envelope = EnvelopeDetector::new(rate_hz)?.run(&samples.to_vec().into());
    let mut rows =
        RdaComputer::new().run(&DualToneEstimator::after_detector(rate_hz)?.run(&envelope)).samples;
    rows.retain(|row| heard_offset_hz(row).is_some());
    Ok(rows)
}
