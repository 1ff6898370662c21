//! The tuner: finds the beacon in an input of any rate, follows it, and brings it to a narrow band.
//!
//! It is the only block that sees the full sample rate. While it has no beacon it takes spectra of
//! the input and looks for a carrier between a pair of tone sidebands. Each such candidate gets a
//! narrow channel of its own, fed from the samples that were kept during the search, and the
//! strongest that turns out to be keyed in frames is followed. Its samples are passed on from the
//! start, so the search costs no readings.

mod channel;
mod comb;
mod search;

use std::marker::PhantomData;

use num_complex::Complex32;

use crate::dsp::Downconverter;
use crate::io::{Sample, SampleFormat, StreamInfo};
use crate::receive::intake::{Intake, NARROW_RATE_HZ};
use crate::stream::{Mark, Note, Piece, Reference, Stage, StageBlock, Tuning};
use crate::{Error, Result};
use channel::{Channel, Probe};
use comb::Candidate;
use search::{Search, Span};

/// How far from a given frequency a beacon is sought.
const SEARCH_RANGE_HZ: f64 = 150e3;
/// The tuner decides things about every 5 ms.
const TICK_OUTPUTS: usize = 128;
/// Candidates that are tried at one time.
const MOST_PROBES: usize = 4;
/// Faint ones get fewer places, as a busy band never runs out of them.
const MOST_FAINT_PROBES: usize = 2;
/// Candidates this close together are one carrier.
const SAME_CARRIER_HZ: f64 = 400.0;
/// Within this of a candidate, a much weaker one is taken for its harmonics.
const HARMONICS_HZ: f64 = 30e3;
/// A candidate that was not keyed in frames is left alone for this long.
const REST_S: f64 = 0.3;

/// Where the tuner looks for its beacon.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Seek {
    /// The strongest beacon in the input.
    #[default]
    Anywhere,
    /// The strongest within 150 kHz of this radio frequency, in hertz. The input's centre must be known.
    Near(f64),
}

/// The tuner as a FutureSDR block.
pub type TunerBlock<T> = StageBlock<Tuner<T>>;

/// Takes IQ of type `T`, from 24 kS/s to 61.44 MS/s. Gives the beacon, within some 20 Hz of zero, at
/// [`Tuner::output_rate_hz`] and without delay; or silence while it has none.
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::stream::Stage;
/// use prmg_blocks::tuner::{Seek, Tuner};
///
/// # let one_second = prmg_truth::Signal::new(240e3, 0.0).at(-71e3).iq(1.0);
/// let tuner = Tuner::<Complex32>::new(&StreamInfo::new(SampleFormat::Cf32, 240e3), Seek::Anywhere)?;
/// assert_eq!(tuner.output_rate_hz(), 24e3);
/// let narrow = tuner.run(&one_second.into());
/// assert_eq!(narrow.samples.len(), 24_000);
/// assert!(narrow.samples[3].norm() > 0.2, "the first pulse is there");
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct Tuner<T> {
    core: Core,
    input: PhantomData<fn(T)>,
}

impl<T: Sample> Tuner<T> {
    /// A tuner for the stream that `info` describes.
    pub fn new(info: &StreamInfo, seek: Seek) -> Result<Self> {
        Intake::check(info, T::FORMAT)?;
        if info.format == SampleFormat::Audio {
            return Err(Error::Setting("detected audio has no carrier to tune to".into()));
        }
        let wanted = match seek {
            Seek::Anywhere => None,
            Seek::Near(frequency_hz) => {
                check_reach(info, frequency_hz)?;
                Some(Span { middle_hz: frequency_hz, range_hz: SEARCH_RANGE_HZ })
            }
        };
        Ok(Self { core: Core::new(info, 0.0, wanted), input: PhantomData })
    }

    /// A tuner for a channel that lies `shift_hz` from the centre that `info` gives.
    pub(crate) fn behind_bank(info: &StreamInfo, shift_hz: f64, frequency_hz: f64, range_hz: f64) -> Self {
        Self {
            core: Core::new(info, shift_hz, Some(Span { middle_hz: frequency_hz, range_hz })),
            input: PhantomData,
        }
    }

    /// The input's rate over a whole number: from 24 to 48 kS/s.
    pub fn output_rate_hz(&self) -> f64 {
        self.core.plan.narrow_rate_hz()
    }
}

fn check_reach(info: &StreamInfo, frequency_hz: f64) -> Result<()> {
    let megahertz = |hz: f64| (hz.round() / 1e6).to_string();
    let wanted = megahertz(frequency_hz);
    let Some(center_hz) = info.center_hz else {
        return Err(Error::Setting(format!(
            "cannot look at {wanted} MHz, as the input's centre frequency is unknown: give --center, \
             or name no beacon to take the strongest"
        )));
    };
    let half_hz = info.sample_rate_hz / 2.0;
    // A narrow recording is centred on its carrier, which may lie so far off that it misses the channel.
    if (frequency_hz - center_hz).abs() <= half_hz.max(SEARCH_RANGE_HZ / 2.0) {
        return Ok(());
    }
    let (low, high) = (megahertz(center_hz - half_hz), megahertz(center_hz + half_hz));
    Err(Error::Setting(format!(
        "{wanted} MHz is outside the input, which holds {low} to {high} MHz: check --freq (written like 912.8M) or --channel, and --center"
    )))
}

impl<T: Sample> Stage for Tuner<T> {
    type Input = T;
    type Output = Complex32;

    fn push(&mut self, samples: &[T], output: &mut Piece<Complex32>) {
        self.core.push(bytemuck::cast_slice(samples), output);
    }

    fn mark(&mut self, mark: &Mark) {
        self.core.intake.mark(mark);
    }

    fn finish(&mut self, output: &mut Piece<Complex32>) {
        self.core.finish(output);
    }
}

/// The input's type and rate, and how far it is decimated.
#[derive(Clone, Copy)]
struct Plan {
    format: SampleFormat,
    rate_hz: f64,
    decimation: usize,
    /// Where the radio's DC spike lies in the input.
    spike_hz: f64,
}

impl Plan {
    fn narrow_rate_hz(&self) -> f64 {
        self.rate_hz / self.decimation as f64
    }

    /// The whole ticks that last about `time_s`.
    fn ticks(&self, time_s: f64) -> u64 {
        (time_s * self.narrow_rate_hz() / TICK_OUTPUTS as f64).round() as u64
    }

    fn tick_bytes(&self) -> usize {
        TICK_OUTPUTS * self.decimation * self.format.bytes()
    }
}

/// The tuner over bytes, so that it is compiled once and not for every type of sample.
struct Core {
    plan: Plan,
    /// In radio frequencies; `None` for anywhere.
    wanted: Option<Span>,
    intake: Intake,
    tick: u64,
    /// What the offsets below refer to.
    reference: Reference,
    /// Stays on its frequency when the beacon is lost, so that a beacon that returns loses nothing.
    followed: Option<Channel>,
    search: Option<Search>,
    probes: Vec<Probe>,
    /// Offsets that are not tried before a tick.
    resting: Vec<(f64, u64)>,
    /// Other beacons that were heard beside ours. Their readings must not follow ours when it goes off.
    rivals_hz: Vec<f64>,
    /// Output samples passed on so far.
    emitted: u64,
}

impl Core {
    fn new(info: &StreamInfo, shift_hz: f64, wanted: Option<Span>) -> Self {
        let decimation = Downconverter::decimation(info.sample_rate_hz, NARROW_RATE_HZ);
        let mut intake = Intake::new(info, decimation, TICK_OUTPUTS);
        intake.refer(Reference { shift_hz, ..intake.reference() });
        let mut core = Self {
            plan: Plan { format: info.format, rate_hz: info.sample_rate_hz, decimation, spike_hz: -shift_hz },
            wanted,
            reference: intake.reference(),
            intake,
            tick: 0,
            followed: None,
            search: None,
            probes: Vec::new(),
            resting: Vec::new(),
            rivals_hz: Vec::new(),
            emitted: 0,
        };
        core.start_search();
        core
    }

    fn start_search(&mut self) {
        let middle_hz = self.reference.center_hz.map(|center_hz| center_hz + self.reference.shift_hz);
        let span = match self.wanted {
            None => Some(Span { middle_hz: 0.0, range_hz: self.plan.rate_hz / 2.0 }),
            Some(wanted) => {
                middle_hz.map(|middle_hz| Span { middle_hz: wanted.middle_hz - middle_hz, ..wanted })
            }
        };
        self.search = span.map(|span| Search::new(self.plan, span, self.tick));
    }

    fn push(&mut self, mut bytes: &[u8], output: &mut Piece<Complex32>) {
        while !bytes.is_empty() {
            let (taken, tick_ended) = self.intake.take(&mut bytes);
            self.feed_channels(taken);
            if let Some(search) = &mut self.search {
                search.push(taken);
            }
            if tick_ended {
                self.tick += 1;
                self.decide(output);
                self.emit(self.settled(), output);
            }
        }
    }

    fn feed_channels(&mut self, bytes: &[u8]) {
        let probed = self.probes.iter_mut().map(|probe| &mut probe.channel);
        probed.chain(&mut self.followed).for_each(|channel| channel.push(bytes));
    }

    fn decide(&mut self, output: &mut Piece<Complex32>) {
        if self.reference.center_hz != self.intake.reference().center_hz {
            self.take_best_probe(true, output);
            self.emit(self.followed.as_ref().map_or(self.output_at(self.tick), Channel::end), output);
            (self.followed, self.probes, self.rivals_hz) = (None, Vec::new(), Vec::new());
            self.reference = self.intake.reference();
            self.plan.spike_hz = -self.reference.shift_hz;
            return self.start_search();
        }
        if let Some(followed) = &mut self.followed {
            followed.watch(self.intake.in_gap());
            if !followed.is_lost() {
                self.search = None;
                self.probes.clear();
                return;
            } else if self.search.is_none() {
                return self.start_search();
            }
        }
        self.probes.iter_mut().for_each(Probe::watch);
        self.resting.retain(|(_, until)| *until > self.tick);
        self.try_candidates();
        self.take_best_probe(false, output);
        for failed in self.probes.extract_if(.., |probe| probe.has_failed()) {
            self.resting.push((failed.channel.offset_hz(), self.tick + self.plan.ticks(REST_S)));
        }
    }

    fn try_candidates(&mut self) {
        let Some(search) = &mut self.search else { return };
        for candidate in search.end_tick() {
            let within = |offset_hz: f64, apart_hz: f64| (offset_hz - candidate.offset_hz).abs() < apart_hz;
            if let Some(probe) =
                self.probes.iter_mut().find(|probe| within(probe.channel.offset_hz(), SAME_CARRIER_HZ))
            {
                probe.candidate = std::cmp::max_by(probe.candidate, candidate, Candidate::compare);
                continue;
            }
            let known = self.resting.iter().map(|(offset_hz, _)| *offset_hz);
            let mut known = known.chain(self.followed.as_ref().map(Channel::offset_hz));
            let overshadows = |probe: &Probe| {
                within(probe.channel.offset_hz(), HARMONICS_HZ)
                    && probe.candidate.is_clear()
                    && probe.candidate.sideband_power > 4.0 * candidate.sideband_power
            };
            if known.any(|offset_hz| within(offset_hz, SAME_CARRIER_HZ))
                || self.rivals_hz.iter().any(|offset_hz| within(*offset_hz, HARMONICS_HZ))
                || self.probes.iter().any(overshadows)
            {
                continue;
            }
            self.probes.sort_by(|a, b| b.candidate.compare(&a.candidate));
            let last = if candidate.is_clear() { MOST_PROBES } else { MOST_FAINT_PROBES } - 1;
            if self.probes.get(last).is_none_or(|probe| probe.candidate.compare(&candidate).is_lt()) {
                self.probes.truncate(last);
                self.probes.push(Probe::new(self.plan, &candidate, search.kept_from_tick(), search.kept()));
            }
        }
    }

    /// Follows the strongest probe that has frames, unless one that may be stronger is still undecided.
    fn take_best_probe(&mut self, now: bool, output: &mut Piece<Complex32>) {
        let framed = self
            .probes
            .iter()
            .enumerate()
            .filter_map(|(index, probe)| Some((index, probe.candidate, probe.strength()?)));
        let best = framed.max_by(|a, b| a.1.is_clear().cmp(&b.1.is_clear()).then(a.2.total_cmp(&b.2)));
        let Some((best, leader, _)) = best else { return };
        let contends = |probe: &Probe| {
            let may_be_stronger =
                !leader.is_clear() || probe.candidate.sideband_power > leader.sideband_power / 4.0;
            probe.strength().is_none() && !probe.has_failed() && probe.candidate.is_clear() && may_be_stronger
        };
        if !now && self.probes.iter().any(contends) {
            return;
        }
        let channel = self.probes.swap_remove(best).channel;
        let others = self
            .probes
            .drain(..)
            .filter(|probe| probe.candidate.is_clear() || probe.strength().is_some())
            .map(|probe| probe.channel.offset_hz());
        self.rivals_hz
            .extend(others.filter(|offset_hz| (offset_hz - channel.offset_hz()).abs() > SEARCH_RANGE_HZ));
        self.emit(channel.start(), output);
        (self.followed, self.search) = (Some(channel), None);
    }

    fn output_at(&self, tick: u64) -> u64 {
        tick * TICK_OUTPUTS as u64
    }

    /// The output before this position is what it is, whatever the search finds.
    fn settled(&self) -> u64 {
        let kept = self.search.as_ref().map_or(self.tick, Search::kept_from_tick);
        self.probes.iter().map(|probe| probe.channel.start()).fold(self.output_at(kept), u64::min)
    }

    fn emit(&mut self, end: u64, output: &mut Piece<Complex32>) {
        let Some(followed) = &mut self.followed else {
            let silence = vec![Complex32::ZERO; end.saturating_sub(self.emitted) as usize];
            self.intake.emit(self.emitted, &silence, output);
            self.emitted += silence.len() as u64;
            return;
        };
        let range = self.emitted..end.min(followed.end()).max(self.emitted);
        for (position, tuning) in followed.take_tunings(range.clone()) {
            let shift_hz = self.reference.shift_hz;
            let shift_turns = (position as f64 * shift_hz / self.plan.narrow_rate_hz()).fract();
            let tuning = Tuning { offset_hz: tuning.offset_hz + shift_hz, turns: tuning.turns + shift_turns };
            self.intake.add_mark(position, Note::Tuned(tuning));
        }
        self.intake.emit(range.start, followed.samples(range.clone()), output);
        followed.release(range.end);
        self.emitted = range.end;
    }

    fn finish(&mut self, output: &mut Piece<Complex32>) {
        self.intake.end_tick();
        self.feed_channels(&self.intake.flush_bytes());
        self.probes.iter_mut().for_each(Probe::finish);
        self.take_best_probe(true, output);
        self.emit(self.intake.output_position(), output);
    }
}
