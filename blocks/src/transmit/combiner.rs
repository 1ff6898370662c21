//! The channel and antenna-pattern combiner: from the Σ and Δ feeds to what one receiver gets.
//!
//! A [`Channel`] says, for each instant, how the two feeds reach the observer. The combiner samples it
//! about a thousand times a second and interpolates between. It then moves the carrier to its
//! offset, sets the level, adds noise, and quantises to the output's format.

mod block;
mod channel;
mod knobs;
mod level;
mod mixer;
mod quantiser;
mod radiation;
mod settings;

use std::sync::Arc;

pub use block::CombinerBlock;
pub use channel::{Channel, Coupler, Coupling};
pub use knobs::Knobs;
pub use level::Levels;
use mixer::Mixer;
use num_complex::{Complex32, Complex64};
use prmg_core::sample::{IQ_RATES_HZ, SampleFormat};
use prmg_dsp::NoiseSource;
use quantiser::Quantiser;
pub use radiation::{Place, Radiation, Reflector};
pub use settings::Settings;

use crate::transmit::pulse_audio::Timing;

/// Samples that pass through all stages together, so that they stay in the L1 cache.
const BATCH: usize = 1024;

/// Combines Σ and Δ as an observer gets them.
///
/// ```
/// use std::sync::Arc;
///
/// use num_complex::Complex32;
/// use prmg_blocks::combiner::{Combiner, Coupler, Levels, Settings};
/// use prmg_blocks::pulse_audio::Timing;
///
/// let (timing, settings) = (Timing::new(48e3)?, Settings::default());
/// let coupler = Arc::new(Coupler::steady(20.0)?);
/// let levels = Levels::plan(&*coupler, &Coupler::feeder(0.0)?, &timing, 1.0, &settings)?;
/// let mut combiner = Combiner::new(coupler, &timing, &levels, &settings)?;
///
/// // One sample of a 2100 Hz pulse, then one of a 1300 Hz pulse, in which Δ is reversed.
/// let (half, mut output) = (Complex32::from(0.5f32.sqrt()), [Complex32::ZERO; 2]);
/// combiner.process(&[half, half], &[half, -half], &mut output);
/// assert!((output[1].re / output[0].re - 120.0 / 80.0).abs() < 1e-6);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
#[derive(Clone)]
pub struct Combiner {
    mixer: Mixer,
    detects: bool,
    quantiser: Option<Quantiser>,
    noise: Option<NoiseSource>,
}

impl Combiner {
    /// A combiner whose first input sample is the start of a frame, and time zero of `channel`.
    pub fn new(
        channel: Arc<dyn Channel>,
        timing: &Timing,
        levels: &Levels,
        settings: &Settings,
    ) -> crate::Result<Self> {
        let detects = settings.format == SampleFormat::Audio;
        if !detects {
            timing.require(&IQ_RATES_HZ)?;
        }
        // The carrier's first sidebands must not alias.
        let most_hz =
            if detects { 0.0 } else { timing.sample_rate_hz() / 2.0 - 2.0 * timing.highest_tone_hz() };
        if !(-most_hz..=most_hz).contains(&settings.offset_hz) {
            let why = if detects { "detected audio has no carrier" } else { "it must fit the sample rate" };
            let message =
                format!("the offset cannot be {} Hz, but ±{most_hz} Hz at most: {why}", settings.offset_hz);
            return Err(crate::Error::Setting(message));
        }
        let quantiser = Quantiser::new(settings, timing, levels.noise_rms);
        let phase = quantiser.as_ref().map_or(Complex64::ONE, Quantiser::best_phase);
        Ok(Self {
            mixer: Mixer::new(channel, timing.sample_rate_hz(), settings.offset_hz, levels.gain * phase),
            detects,
            quantiser,
            noise: (levels.noise_rms > 0.0).then(|| NoiseSource::new(levels.noise_rms, settings.seed)),
        })
    }

    /// Combines as many samples as all three slices hold, and returns that number.
    pub fn process(
        &mut self,
        sum: &[Complex32],
        difference: &[Complex32],
        output: &mut [Complex32],
    ) -> usize {
        let count = sum.len().min(difference.len()).min(output.len());
        let inputs = sum[..count].chunks(BATCH).zip(difference[..count].chunks(BATCH));
        for ((sum, difference), output) in inputs.zip(output[..count].chunks_mut(BATCH)) {
            self.mixer.process(sum, difference, output);
            if self.detects {
                output.iter_mut().for_each(|sample| *sample = sample.norm_sqr().sqrt().into());
            }
            // Noise is added after quantising. The sink then rounds exact steps plus noise, which has no bias.
            if let Some(quantiser) = &mut self.quantiser {
                quantiser.round(output);
            }
            if let Some(noise) = &mut self.noise {
                noise.add_to(output);
            }
        }
        count
    }
}
