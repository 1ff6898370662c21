//! The transmit flowgraph: pulse audio, Σ/Δ modulator, channel and antenna combiner, sink.

mod loopback;
mod pace;

use std::sync::Arc;

use futuresdr::prelude::connect;
pub use loopback::loopback;
use num_complex::Complex32;
use pace::Paced;
use prmg_blocks::antenna::Fields;
use prmg_blocks::combiner::{self, Channel, Combiner, CombinerBlock, Coupler, Knobs, Levels};
pub use prmg_blocks::io::SinkEvent as Event;
use prmg_blocks::io::{Control, Sink, SinkBlock};
use prmg_blocks::modulator::{Feeder, Modulator, ModulatorBlock};
use prmg_blocks::pulse_audio::{PulseAudio, PulseAudioBlock, Timing};
use prmg_blocks::{Error, Result};

use crate::Running;
use crate::runtime::{BUFFER_BYTES, new_flowgraph, size_buffer};

/// The longest transmission, a month. Up to there, an `f64` resolves a position in the signal to a thirtieth of
/// a sample at the highest rate.
const LONGEST_S: f64 = 30.0 * 86_400.0;
/// The buffer between the combiner and the sink of a steered transmission. It is short because it delays every
/// change.
const STEERED_BUFFER_S: f64 = 0.02;

/// What to transmit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The sample rate, the tones and the frame rate.
    pub timing: Timing,
    /// The ratio and the phase of Σ and Δ.
    pub feeder: Feeder,
    /// The length of the signal, which starts at the start of a frame.
    pub duration_s: f64,
    /// The carrier's offset, the level, the noise and the format.
    pub output: combiner::Settings,
}

impl Settings {
    /// A noiseless signal in floats, with its carrier at the centre.
    pub fn new(timing: Timing, feeder: Feeder, duration_s: f64) -> Self {
        Self { timing, feeder, duration_s, output: combiner::Settings::default() }
    }
}

/// A transmission whose settings have been checked. Making one before a file or a radio is opened
/// means that an impossible setting touches neither.
///
/// ```
/// use std::sync::Arc;
///
/// use prmg_blocks::combiner::Coupler;
/// use prmg_blocks::io::Delivery;
/// use prmg_blocks::pulse_audio::Timing;
/// use prmg_flowgraphs::transmit::{Settings, Transmitter, loopback};
///
/// let settings = Settings::new(Timing::new(48e3)?, Coupler::feeder(0.0)?, 0.08);
/// let transmitter = Transmitter::new(&settings, Arc::new(Coupler::steady(16.5)?))?;
/// let (sink, mut source) = loopback(48e3, None, None);
/// transmitter.start(vec![sink])?.wait()?;
/// assert_eq!(source.read(&mut [0; 1 << 16])?, Delivery::Samples(3840));
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct Transmitter {
    settings: Settings,
    samples: u64,
    levels: Levels,
    /// One for each output.
    combiners: Vec<Combiner>,
    is_steered: bool,
}

impl Transmitter {
    /// One output: what the observer of `channel` gets.
    pub fn new(settings: &Settings, channel: Arc<dyn Channel>) -> Result<Self> {
        Self::with_outputs(settings, &*channel, std::slice::from_ref(&channel))
    }

    /// Two outputs: Σ and Δ as they leave the modulator. The level and the C/N0 are those of the stronger.
    pub fn split(settings: &Settings) -> Result<Self> {
        let (sum, difference) = (Fields::new(1.0, 0.0), Fields::new(0.0, 1.0));
        let stronger = if settings.feeder.ratio() > 1.0 { difference } else { sum };
        Self::with_outputs(settings, &stronger, &[Arc::new(sum), Arc::new(difference)])
    }

    /// One output that starts at `rda_percent`, behind [`Coupler::feeder`], and the knobs that steer it.
    ///
    /// It is written in real time, 0.2 s ahead of the clock, so that a change goes out within 0.35 s.
    pub fn steered(settings: &Settings, rda_percent: f64) -> Result<(Self, Arc<Knobs>)> {
        let knobs = Arc::new(Knobs::new(rda_percent, settings.feeder, &settings.timing, &settings.output)?);
        let channel: Arc<dyn Channel> = knobs.clone();
        let transmitter = Self::with_outputs(settings, &Coupler::steady(rda_percent)?, &[channel])?;
        Ok((Self { is_steered: true, ..transmitter }, knobs))
    }

    fn with_outputs(
        settings: &Settings,
        strongest: &dyn Channel,
        channels: &[Arc<dyn Channel>],
    ) -> Result<Self> {
        let Settings { timing, feeder, duration_s, mut output } = *settings;
        let samples = (duration_s * timing.sample_rate_hz()).round() as u64;
        if samples == 0 || duration_s > LONGEST_S {
            let message = format!("a duration of {duration_s} s is out of range: from one sample to 30 days");
            return Err(Error::Setting(message));
        }
        let levels = Levels::plan(strongest, &feeder, &timing, duration_s, &output)?;
        let mut combiners = Vec::new();
        for channel in channels {
            combiners.push(Combiner::new(Arc::clone(channel), &timing, &levels, &output)?);
            // The second output needs independent noise. Adding 1 would repeat the noise of a run with the next seed.
            output.seed = !output.seed;
        }
        Ok(Self { settings: settings.clone(), samples, levels, combiners, is_steered: false })
    }

    /// How many samples each output will get.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The levels that the signal will have.
    pub fn levels(&self) -> &Levels {
        &self.levels
    }

    /// Starts to write to `sinks`, one for each output, as fast as they take the samples.
    pub fn start(self, sinks: Vec<Box<dyn Sink>>) -> Result<Running<Event>> {
        let control = Control::default();
        let (report, events) = crossbeam_channel::bounded(16);
        let Settings { timing, feeder, .. } = self.settings;
        let paced =
            |sink| if self.is_steered { Box::new(Paced::new(sink, timing.sample_rate_hz())) } else { sink };
        let sinks: Vec<_> = sinks
            .into_iter()
            .map(|sink| SinkBlock::new(paced(sink), control.clone(), report.clone()))
            .collect();
        if sinks.len() != self.combiners.len() {
            return Err(Error::Setting("a transmitter needs one sink for each of its outputs".into()));
        }

        let mut flowgraph = new_flowgraph(BUFFER_BYTES)?;
        let mut audio = PulseAudioBlock::new(PulseAudio::new(&timing), self.samples);
        let mut modulator = ModulatorBlock::new(Modulator::new(&timing, feeder));
        size_buffer(audio.output(), BUFFER_BYTES);
        size_buffer(modulator.sum(), BUFFER_BYTES);
        size_buffer(modulator.difference(), BUFFER_BYTES);
        connect!(flowgraph, audio > modulator);
        let steered_bytes = (STEERED_BUFFER_S * timing.sample_rate_hz()) as usize * size_of::<Complex32>();
        let output_bytes = if self.is_steered { steered_bytes.min(BUFFER_BYTES) } else { BUFFER_BYTES };
        for (mut combiner, sink) in self.combiners.into_iter().map(CombinerBlock::new).zip(sinks) {
            size_buffer(combiner.output(), output_bytes);
            connect!(flowgraph, modulator.sum > sum.combiner > sink; modulator.difference > difference.combiner);
        }
        // All blocks share one thread, so each buffer is still in the cache when the next block reads it.
        Ok(Running::start(flowgraph, Vec::new(), control, events))
    }
}
