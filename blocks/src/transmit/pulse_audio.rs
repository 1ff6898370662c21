//! The pulse-audio generator: frames of a 2100 Hz and a 1300 Hz burst of square pulses.
//!
//! Every sample is computed from its own index, so the timing is exact at any sample rate and never
//! drifts. The pulses run from 0 to 1 and have rounded edges, which keep the signal in its channel.

mod edge;
mod timing;

use edge::Edge;
pub(crate) use edge::edge_periods;
use futuresdr::runtime::dev::prelude::*;
pub(crate) use timing::HalfFrame;
pub use timing::Timing;

/// Generates the pulse trains without end, from the start of a frame.
///
/// ```
/// use prmg_blocks::pulse_audio::{PulseAudio, Timing};
///
/// let mut frame = vec![0.0; 3840];
/// PulseAudio::new(&Timing::new(48e3)?).fill(&mut frame);
/// let pulses = frame.windows(2).filter(|pair| pair[0] < 0.5 && pair[1] >= 0.5).count();
/// assert_eq!(pulses, 74 + 46);
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PulseAudio {
    timing: Timing,
    edge: Edge,
    half_frame: HalfFrame,
    next: u64,
}

impl PulseAudio {
    /// A generator at the first sample of a frame.
    pub fn new(timing: &Timing) -> Self {
        Self { timing: *timing, edge: Edge::new(timing), half_frame: timing.half_frame_at(0), next: 0 }
    }

    /// Writes the next samples.
    pub fn fill(&mut self, mut audio: &mut [f32]) {
        while !audio.is_empty() {
            if self.next == self.half_frame.end {
                self.half_frame = self.timing.half_frame_at(self.next);
            }
            let written = self.fill_stretch(audio);
            self.next += written as u64;
            audio = &mut audio[written..];
        }
    }

    /// Writes to the end of the edge, the flat part or the silence that holds the next sample. Gives the count.
    fn fill_stretch(&self, audio: &mut [f32]) -> usize {
        let half_frame = &self.half_frame;
        let length = self.edge.periods();
        let stretch = half_frame.stretch_at(self.next, 0.5, length);
        let count = stretch.samples_from(self.next, audio.len());
        let audio = &mut audio[..count];
        let rising = stretch.number.is_multiple_of(2);
        if stretch.number >= 2 * half_frame.pulses {
            audio.fill(0.0);
        } else if stretch.is_head {
            let first = (half_frame.periods_at(stretch.first) - 0.5 * stretch.number as f64).max(0.0);
            self.edge.write(
                first,
                (self.next - stretch.first) as u32,
                1.0 / half_frame.samples_per_period,
                audio,
            );
            if !rising {
                audio.iter_mut().for_each(|height| *height = 1.0 - *height);
            }
        } else {
            audio.fill(f32::from(rising));
        }
        count
    }
}

/// [`PulseAudio`] as a FutureSDR source, with the port `output`.
#[derive(Block)]
pub struct PulseAudioBlock {
    #[output]
    output: DefaultCpuWriter<f32>,
    generator: PulseAudio,
    remaining: u64,
}

impl PulseAudioBlock {
    /// A source that ends after `samples` samples.
    pub fn new(generator: PulseAudio, samples: u64) -> Self {
        Self { output: Default::default(), generator, remaining: samples }
    }
}

impl Kernel for PulseAudioBlock {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let audio = self.output.slice();
        let count = self.remaining.min(audio.len() as u64) as usize;
        if count > 0 {
            self.generator.fill(&mut audio[..count]);
            self.output.produce(count);
            self.remaining -= count as u64;
        }
        io.finished = self.remaining == 0;
        Ok(())
    }
}
