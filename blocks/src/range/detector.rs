//! The pulse-pair detector. `finder` detects pulses against the noise that `noise_floor` estimates, `gauge`
//! times their leading edges to a fraction of a sample, and `decoder` pairs them.

pub(super) mod decoder;
pub(super) mod finder;
pub(super) mod gauge;
mod noise_floor;

use std::f32::consts::LN_2;
use std::marker::PhantomData;

use decoder::{Decoded, PairDecoder};
use finder::{Finder, SearchedTick};
use jiff::Timestamp;
use prmg_core::sample::shifted;

use super::code::{Code, require_rate};
use super::event::{Pair, PairEvent};
use crate::Result;
use crate::io::{Sample, StreamInfo};
use crate::stream::{Audit, Mark, Note, Piece, Sender, Stage, StageBlock};

/// The FutureSDR block around a [`PairDetector`].
pub type PairDetectorBlock<T> = StageBlock<PairDetector<T>>;

/// Takes samples, and gives the pairs of one spacing. It removes the DC spike, and finds each pulse's carrier
/// anywhere in the input.
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::range::{Code, PairDetector, PairEvent};
/// use prmg_blocks::stream::{Piece, Stage};
///
/// // Two Gaussian pulses, 3.5 µs wide, whose peaks lie at 100.2 and 112.2 µs.
/// let pulse = |us: f32| 0.5f32.powf((us / 1.75).powi(2));
/// let envelope = (0..4000).map(|n| n as f32 / 2.0).map(|us| pulse(us - 100.2) + pulse(us - 112.2));
/// let samples = Piece::from(envelope.map(Complex32::from).collect::<Vec<_>>());
///
/// let info = StreamInfo::new(SampleFormat::Cf32, 2e6);
/// let events = PairDetector::of_replies(&info, &Code::DME_X)?.run(&samples).samples;
/// let PairEvent::Pair(pair) = events[1] else { panic!("{events:?}") };
/// assert!((pair.time_s * 1e6 - 98.45).abs() < 0.01);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct PairDetector<T> {
    audit: Audit,
    finder: Finder,
    reporter: Reporter,
    input: PhantomData<fn(T)>,
}

impl<T: Sample> PairDetector<T> {
    /// For the interrogations of `code`. Refuses a rate that is too low for its pulses.
    pub fn of_interrogations(info: &StreamInfo, code: &Code) -> Result<Self> {
        Self::new(info, code, code.interrogation_spacing_us)
    }

    /// For the replies of `code`. Refuses a rate that is too low for its pulses.
    pub fn of_replies(info: &StreamInfo, code: &Code) -> Result<Self> {
        Self::new(info, code, code.reply_spacing_us)
    }

    fn new(info: &StreamInfo, code: &Code, spacing_us: f64) -> Result<Self> {
        code.check()?;
        info.require_format(T::FORMAT)?;
        require_rate(info.sample_rate_hz, code.width_us)?;
        let [spacing, width] = [spacing_us, code.width_us].map(|us| 1e-6 * us * info.sample_rate_hz);
        let finder = Finder::new(info, None, width, 0.0);
        let mut reporter = Reporter {
            decoder: PairDecoder::new(spacing, width),
            width,
            rate_hz: info.sample_rate_hz,
            origin: finder.origin() as f64 - info.skipped_s * info.sample_rate_hz,
            captures: Vec::new(),
        };
        reporter.capture(finder.origin(), info.start_utc);
        Ok(Self { audit: Audit::behind(Sender::FilterBank), finder, reporter, input: PhantomData })
    }
}

impl<T: Sample> Stage for PairDetector<T> {
    type Input = T;
    type Output = PairEvent;

    fn push(&mut self, samples: &[T], output: &mut Piece<PairEvent>) {
        if !self.audit.admits_samples(samples.len()) {
            return;
        }
        self.finder
            .push(bytemuck::cast_slice(samples), |tick| self.reporter.report(&tick, &mut output.samples));
    }

    fn mark(&mut self, mark: &Mark) {
        if !self.audit.admits_mark(mark) {
            return;
        }
        match mark.0 {
            Note::Spoiled { samples, .. } => self.finder.lose(samples),
            Note::Capture { utc, .. } => self.reporter.capture(self.finder.position(), utc),
            _ => {}
        }
    }

    fn finish(&mut self, output: &mut Piece<PairEvent>) {
        let end_s = self.reporter.time_s(self.finder.position() as f64);
        self.finder.finish(|tick| self.reporter.report(&tick, &mut output.samples));
        output.samples.append(&mut self.reporter.captures);
        output.samples.push(PairEvent::End(end_s));
    }

    fn check(&self) -> Result<()> {
        self.audit.check("pair detector")
    }
}

/// Turns the finder's pulses into events.
struct Reporter {
    decoder: PairDecoder,
    /// The code's pulse width, in samples.
    width: f64,
    rate_hz: f64,
    /// The finder's position at time zero.
    origin: f64,
    /// Capture events, held back until all earlier pairs have been reported.
    captures: Vec<PairEvent>,
}

impl Reporter {
    fn time_s(&self, position: f64) -> f64 {
        (position - self.origin) / self.rate_hz
    }

    fn capture(&mut self, position: u64, utc: Option<Timestamp>) {
        let time_s = self.time_s(position as f64);
        self.captures.push(PairEvent::Capture(time_s, utc.and_then(|utc| shifted(utc, -time_s))));
    }

    fn report(&mut self, tick: &SearchedTick, events: &mut Vec<PairEvent>) {
        let reach_s = self.decoder.reach() / self.rate_hz;
        let [from_s, to_s] = [tick.span.start, tick.span.end].map(|it| self.time_s(it as f64));
        let mut send = |captures: &mut Vec<PairEvent>, event: PairEvent| {
            events.extend(captures.extract_if(.., |capture| capture.time_s() <= event.time_s()));
            events.push(event);
        };
        let Some(pulses) = tick.pulses else {
            return send(&mut self.captures, PairEvent::Lost(from_s, to_s));
        };
        for pulse in pulses {
            if let Some(decoded) = self.decoder.push(pulse) {
                let pair = PairEvent::Pair(self.pair(&decoded));
                send(&mut self.captures, pair);
            }
        }
        send(&mut self.captures, PairEvent::Until(to_s - reach_s));
    }

    fn pair(&self, Decoded { pulses: [first, _], preceded }: &Decoded) -> Pair {
        Pair {
            time_s: self.time_s(first.edge),
            sigma_s: f64::from(first.sigma) / self.rate_hz,
            height: first.height,
            // A Gaussian that is wider by a share x has 4·ln 2·x less in the second difference of its logarithm.
            // The phase curvature is the imaginary part of the same difference.
            distortion: [first.width / self.width as f32 - 1.0, first.phase_curvature / (4.0 * LN_2)],
            is_clipped: first.is_clipped,
            preceded_s: preceded.map(|samples| (samples / self.rate_hz) as f32),
        }
    }
}
