//! The two ways that the input takes: through the receiver to its bursts, and into a channel that is wide
//! enough to show a pulse's edges.

use num_complex::Complex32;

use crate::Result;
use crate::dsp::Downconverter;
use crate::receive::envelope::EnvelopeDetector;
use crate::receive::estimator::{Burst, DualToneEstimator};
use crate::receive::intake::Intake;
use crate::receive::tuner::{Purpose, Seek, Tuner};
use crate::sample::{Sample, SampleFormat, StreamInfo};
use crate::stream::{Mark, Piece, Stage};

/// Audio is judged for clipping in ticks of this length, as the receiver judges it.
const TICK_S: f64 = 0.005;

#[derive(Default)]
pub(super) struct Streams {
    pub bursts: Piece<Burst>,
    pub wide: Piece<Complex32>,
    narrow: Piece<Complex32>,
    envelope: Piece<f32>,
}

impl Streams {
    pub fn clear(&mut self) {
        self.bursts.clear();
        self.wide.clear();
        self.narrow.clear();
        self.envelope.clear();
    }
}

enum Channel<T> {
    Iq { tuners: Box<[Tuner<T>; 2]>, detector: Box<EnvelopeDetector> },
    Audio(Box<AudioChannel>),
}

pub(super) struct Front<T> {
    channel: Channel<T>,
    estimator: DualToneEstimator,
}

impl<T: Sample> Front<T> {
    pub fn new(info: &StreamInfo, seek: Seek) -> Result<Self> {
        if T::FORMAT == SampleFormat::Audio {
            let estimator = DualToneEstimator::for_audio(info)?;
            return Ok(Self { channel: Channel::Audio(Box::new(AudioChannel::new(info))), estimator });
        }
        let tuners = Box::new([Tuner::new(info, seek)?, Tuner::serving(Purpose::Analysis, info, seek)?]);
        let rate_hz = tuners[0].output_rate_hz();
        Ok(Self {
            channel: Channel::Iq { tuners, detector: Box::new(EnvelopeDetector::new(rate_hz)?) },
            estimator: DualToneEstimator::after_detector(rate_hz)?,
        })
    }

    pub fn wide_rate_hz(&self) -> f64 {
        match &self.channel {
            Channel::Iq { tuners, .. } => tuners[1].output_rate_hz(),
            Channel::Audio(audio) => audio.converter.output_rate_hz(),
        }
    }

    pub fn push(&mut self, samples: &[T], streams: &mut Streams) {
        match &mut self.channel {
            Channel::Iq { tuners, detector } => {
                tuners[0].push(samples, &mut streams.narrow);
                tuners[1].push(samples, &mut streams.wide);
                detector.feed(&streams.narrow, &mut streams.envelope);
                self.estimator.feed(&streams.envelope, &mut streams.bursts);
            }
            Channel::Audio(audio) => {
                audio.push(bytemuck::cast_slice(samples), &mut streams.wide);
                self.estimator.push(bytemuck::cast_slice(samples), &mut streams.bursts);
            }
        }
    }

    pub fn mark(&mut self, mark: &Mark) {
        match &mut self.channel {
            Channel::Iq { tuners, .. } => tuners.iter_mut().for_each(|tuner| tuner.mark(mark)),
            Channel::Audio(audio) => {
                audio.intake.mark(mark);
                self.estimator.mark(mark);
            }
        }
    }

    /// The last tick of the wide audio is left out. A burst needs that much silence after it anyway.
    pub fn finish(&mut self, streams: &mut Streams) {
        if let Channel::Iq { tuners, detector } = &mut self.channel {
            tuners[0].finish(&mut streams.narrow);
            tuners[1].finish(&mut streams.wide);
            detector.feed(&streams.narrow, &mut streams.envelope);
            detector.finish(&mut streams.envelope);
            self.estimator.feed(&streams.envelope, &mut streams.bursts);
        }
        self.estimator.finish(&mut streams.bursts);
    }
}

struct AudioChannel {
    intake: Intake,
    converter: Downconverter,
    converted: Vec<Complex32>,
    emitted: u64,
}

impl AudioChannel {
    fn new(info: &StreamInfo) -> Self {
        let least_rate_hz = Purpose::Analysis.least_rate_hz();
        let converter = Downconverter::new(info.format, info.sample_rate_hz, 0.0, least_rate_hz);
        let decimation = Downconverter::decimation(info.sample_rate_hz, least_rate_hz);
        let intake = Intake::new(info, decimation, (TICK_S * converter.output_rate_hz()) as usize);
        Self { intake, converter, converted: Vec::new(), emitted: 0 }
    }

    fn push(&mut self, mut bytes: &[u8], output: &mut Piece<Complex32>) {
        while !bytes.is_empty() {
            let (taken, tick_ended) = self.intake.take(&mut bytes);
            self.converter.push(taken, &mut self.converted);
            if tick_ended {
                self.intake.emit(self.emitted, &self.converted, output);
                self.emitted += self.converted.drain(..).len() as u64;
            }
        }
    }
}
