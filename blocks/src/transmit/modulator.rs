//! The Σ/Δ modulator: the feeder box between the keyed carrier and the antenna.
//!
//! A power divider splits the signal in two. Σ passes through a phase shifter. Δ passes through a
//! phase reverser, which shifts the 1300 Hz burst by 180°.

use futuresdr::runtime::dev::prelude::*;
use num_complex::{Complex32, Complex64};

pub use crate::antenna::Feeder;
use crate::stream::pass_tags;
use crate::transmit::pulse_audio::Timing;

/// Turns pulse audio into the complex envelopes of Σ and Δ.
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::modulator::{Feeder, Modulator};
/// use prmg_blocks::pulse_audio::Timing;
///
/// let mut modulator = Modulator::new(&Timing::new(48e3)?, Feeder::new(0.75, 0.0)?);
/// let (mut sum, mut difference) = (vec![Complex32::ZERO; 3840], vec![Complex32::ZERO; 3840]);
/// modulator.process(&[1.0; 3840], &mut sum, &mut difference);
/// assert_eq!((sum[0].re, difference[0].re), (0.8, 0.6));
/// // From 40 ms on, Δ is reversed.
/// assert_eq!((sum[1920].re, difference[1920].re), (0.8, -0.6));
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Modulator {
    timing: Timing,
    feeder: Feeder,
    next: u64,
}

impl Modulator {
    /// A modulator whose first input sample is the start of a frame.
    pub fn new(timing: &Timing, feeder: Feeder) -> Self {
        Self { timing: *timing, feeder, next: 0 }
    }

    /// Modulates as many samples as all three slices hold, and returns that number.
    pub fn process(&mut self, audio: &[f32], sum: &mut [Complex32], difference: &mut [Complex32]) -> usize {
        let count = audio.len().min(sum.len()).min(difference.len());
        let mut done = 0;
        while done < count {
            let half_frame = self.timing.half_frame_at(self.next);
            let part = done..done + (half_frame.end - self.next).min((count - done) as u64) as usize;
            let (to_sum, to_difference) = self.feeder.outputs(half_frame.tone);
            scale(&audio[part.clone()], to_sum, &mut sum[part.clone()]);
            scale(&audio[part.clone()], to_difference, &mut difference[part.clone()]);
            self.next += part.len() as u64;
            done = part.end;
        }
        count
    }
}

fn scale(audio: &[f32], factor: Complex64, output: &mut [Complex32]) {
    let factor = Complex32::new(factor.re as f32, factor.im as f32);
    prmg_dsp::vectorized(
        #[inline(always)]
        || output.iter_mut().zip(audio).for_each(|(sample, height)| *sample = factor * height),
    );
}

/// [`Modulator`] as a FutureSDR block, with the ports `input`, `sum` and `difference`. The input's tags
/// go to both outputs.
#[derive(Block)]
pub struct ModulatorBlock {
    #[input]
    input: DefaultCpuReader<f32>,
    #[output]
    sum: DefaultCpuWriter<Complex32>,
    #[output]
    difference: DefaultCpuWriter<Complex32>,
    modulator: Modulator,
}

impl ModulatorBlock {
    /// The block around `modulator`.
    pub fn new(modulator: Modulator) -> Self {
        Self { input: Default::default(), sum: Default::default(), difference: Default::default(), modulator }
    }
}

impl Kernel for ModulatorBlock {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let (audio, tags) = self.input.slice_with_tags();
        let (sum, mut sum_tags) = self.sum.slice_with_tags();
        let (difference, mut difference_tags) = self.difference.slice_with_tags();
        let waiting = audio.len();
        let count = self.modulator.process(audio, sum, difference);
        if count > 0 {
            pass_tags(tags, count, &mut sum_tags);
            pass_tags(tags, count, &mut difference_tags);
            self.input.consume(count);
            self.sum.produce(count);
            self.difference.produce(count);
        }
        io.finished = self.input.finished() && count == waiting;
        Ok(())
    }
}
