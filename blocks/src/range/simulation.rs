//! What an aircraft records of its own interrogations and of a transponder's replies.

use std::collections::VecDeque;
use std::sync::Arc;

use jiff::Timestamp;
use num_complex::Complex32;
use prmg_core::updated;
use prmg_dsp::{CREST_FACTOR, NoiseSource};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::code::{Code, FARTHEST_M, METRES_PER_SECOND_OF_LAG, require, require_rate};
use super::event::PairEvent;
use super::interrogator::Interrogator;
use super::keyer::Keyer;
use super::transponder::Transponder;
use crate::Result;
use crate::io::{Delivery, SampleFormat, Source, StreamInfo};
use crate::stream::{Piece, Stage};

/// The most samples that one read generates.
const RUN_SAMPLES: u64 = 8192;
/// The longest simulation, a day. Up to there, an `f64` resolves a time to a few millimetres of range.
const LONGEST_S: f64 = 86_400.0;
/// The pulses, their echo and the peaks of the noise add up to this share of full scale.
const CEILING: f64 = 0.9;

type Distance = Arc<dyn Fn(f64) -> Option<f64> + Send + Sync>;

/// The settings of a simulated flight past a transponder. Pulses are Gaussian.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The transponder's timing.
    pub code: Code,
    /// The length of both recordings.
    pub duration_s: f64,
    /// Samples per second.
    pub rate_hz: f64,
    /// The start time that both recordings state.
    pub start_utc: Option<Timestamp>,
    /// The mean rate of the interrogations.
    pub interrogations_per_s: f64,
    /// How many of them are answered.
    pub reply_percent: f64,
    /// The rate of squitter pairs and of replies to other aircraft.
    pub other_pairs_per_s: f64,
    /// The replies' peak power over all the noise in their recording. The interrogations have none.
    pub snr_db: Option<f64>,
    /// Both carriers' distance from the centre.
    pub offset_hz: f64,
    /// An echo of the replies: its delay in seconds, and its height as a share of theirs. It is in phase.
    pub echo: Option<(f64, f64)>,
    /// The same seed gives the same times and the same noise.
    pub seed: u64,
}

impl Simulation {
    /// A busy transponder at 2 MS/s, without noise: 30 interrogations a second, of which 70 % are answered
    /// among 2700 other pairs.
    pub fn new(code: Code, duration_s: f64) -> Self {
        Self {
            code,
            duration_s,
            rate_hz: 2e6,
            start_utc: None,
            interrogations_per_s: 30.0,
            reply_percent: 70.0,
            other_pairs_per_s: 2700.0,
            snr_db: None,
            offset_hz: 0.0,
            echo: None,
            seed: 1,
        }
    }

    /// The interrogations and the replies, as `cf32`. `distance_m` gives the distance from the transponder at
    /// each time. Where it gives none, or more than 400 km, the interrogations are not answered.
    pub fn sources(
        &self,
        distance_m: impl Fn(f64) -> Option<f64> + Send + Sync + 'static,
    ) -> Result<[Box<dyn Source>; 2]> {
        let Self { code, rate_hz, offset_hz, .. } = *self;
        let mut seeds = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let transponder =
            Transponder::new(&code, self.reply_percent, self.other_pairs_per_s, seeds.random())?;
        require_rate(rate_hz, code.width_us)?;
        require("the duration in seconds", self.duration_s, 1e-3..=LONGEST_S)?;
        // A Gaussian pulse's spectrum is 30 dB down at one over its width.
        let room_hz = (rate_hz / 2.0 - 1e6 / code.width_us).floor();
        require("the carriers' offset in Hz", offset_hz, -room_hz..=room_hz)?;
        require("the signal-to-noise ratio in dB", self.snr_db.unwrap_or(0.0), -20.0..=200.0)?;
        let (echo_s, echo_share) = self.echo.unwrap_or_default();
        require("the echo's delay in µs", 1e6 * echo_s, 0.0..=1000.0)?;
        require("the echo's height in percent", 100.0 * echo_share, 0.0..=100.0)?;

        let noise_share = self.snr_db.map_or(0.0, |snr_db| (10f64.powf(-snr_db / 10.0) / 2.0).sqrt());
        let height = CEILING / (1.0 + echo_share + CREST_FACTOR * noise_share);
        let keyer = |spacing_us: f64, paths: Vec<(f64, f64)>| Keyer {
            rate_hz,
            width_s: 1e-6 * code.width_us,
            spacing_s: 1e-6 * spacing_us,
            offset_hz,
            paths,
        };
        let interrogations = SimulatedInput {
            info: updated!(StreamInfo {
                start_utc: self.start_utc,
                ..StreamInfo::new(SampleFormat::Cf32, rate_hz)
            }),
            interrogator: Interrogator::new(self.interrogations_per_s, seeds.random())?,
            answered_by: None,
            keyer: keyer(code.interrogation_spacing_us, vec![(0.0, CEILING)]),
            noise: None,
            times_s: VecDeque::new(),
            run: Vec::new(),
            position: 0,
            end: (self.duration_s * rate_hz).round() as u64,
        };
        let paths = [(0.0, height)].into_iter().chain(self.echo.map(|_| (echo_s, echo_share * height)));
        let replies = SimulatedInput {
            answered_by: Some((transponder, Arc::new(distance_m))),
            keyer: keyer(code.reply_spacing_us, paths.collect()),
            noise: self.snr_db.map(|_| NoiseSource::new(noise_share * height, seeds.random())),
            ..interrogations.clone()
        };
        Ok([Box::new(interrogations), Box::new(replies)])
    }
}

/// One of the two recordings. Each has an interrogator of its own, and both have the same seed.
#[derive(Clone)]
struct SimulatedInput {
    info: StreamInfo,
    interrogator: Interrogator,
    answered_by: Option<(Transponder, Distance)>,
    keyer: Keyer,
    noise: Option<NoiseSource>,
    /// The times of the pairs that still contribute to coming samples.
    times_s: VecDeque<f64>,
    run: Vec<Complex32>,
    position: u64,
    end: u64,
}

impl SimulatedInput {
    /// Adds the pairs up to `time_s`, and a few more, to `times_s`.
    fn plan(&mut self, time_s: f64) {
        let mut events = Piece::default();
        // The transponder holds a filler back for a dead time, at most 1 ms, in case a reply takes its place.
        self.interrogator.push(&[0.0, time_s + 1e-3], &mut events);
        if let Some((transponder, distance_m)) = &mut self.answered_by {
            // The whole round trip is applied before the transponder, which gives our replies the same times.
            let arrival = |event: PairEvent| match event {
                PairEvent::Pair(pair) => {
                    let heard_m = distance_m(pair.time_s).filter(|it| (0.0..=FARTHEST_M).contains(it))?;
                    Some(event.delayed(heard_m / METRES_PER_SECOND_OF_LAG))
                }
                _ => Some(event),
            };
            let arrivals: Vec<_> = events.samples.drain(..).filter_map(arrival).collect();
            transponder.push(&arrivals, &mut events);
        }
        let pairs = events.samples.iter().filter(|event| matches!(event, PairEvent::Pair(_)));
        self.times_s.extend(pairs.map(PairEvent::time_s));
    }
}

impl Source for SimulatedInput {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<Delivery> {
        let count =
            (self.end - self.position).min(RUN_SAMPLES).min((buffer.len() / size_of::<Complex32>()) as u64);
        if count == 0 {
            return Ok(Delivery::End);
        }
        let [from_s, to_s] = [self.position, self.position + count].map(|it| it as f64 / self.keyer.rate_hz);
        self.plan(to_s + self.keyer.lead_s());
        self.times_s.retain(|time_s| time_s + self.keyer.tail_s() > from_s);

        self.run.clear();
        self.run.resize(count as usize, Complex32::ZERO);
        if let Some(noise) = &mut self.noise {
            noise.add_to(&mut self.run);
        }
        self.times_s.iter().for_each(|time_s| self.keyer.add(*time_s, self.position, &mut self.run));
        buffer[..size_of_val(&self.run[..])].copy_from_slice(bytemuck::cast_slice(&self.run));
        self.position += count;
        Ok(Delivery::Samples(count as usize))
    }
}
