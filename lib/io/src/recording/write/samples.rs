//! Encodes samples for a file: rounding to the nearest step, and counting those that clip.

use num_complex::Complex32;
use prmg_dsp::ROUNDER;

use super::output::Output;
use crate::recording::sample_type::{SampleType, Scalar};
use crate::{Result, Sink};

/// Samples on their way to an output, after whatever header that has.
#[derive(Debug)]
pub(super) struct Samples {
    pub output: Output,
    pub sample_type: SampleType,
    header_bytes: u64,
    encoded: Vec<u8>,
    clipped: u64,
}

impl Samples {
    pub fn new(output: Output, sample_type: SampleType) -> Self {
        Self { header_bytes: output.length(), output, sample_type, encoded: Vec::new(), clipped: 0 }
    }

    /// The whole samples that have been written.
    pub fn count(&self) -> u64 {
        (self.output.length() - self.header_bytes) / self.sample_type.bytes() as u64
    }

    fn encode<const N: usize>(&mut self, samples: &[Complex32], encode: impl Fn(f32) -> [u8; N]) {
        self.encoded.resize(samples.len() * self.sample_type.bytes(), 0);
        let encoded = self.encoded.as_chunks_mut().0.iter_mut();
        if self.sample_type.complex {
            encoded.zip(bytemuck::cast_slice(samples)).for_each(|(bytes, part)| *bytes = encode(*part));
        } else {
            encoded.zip(samples).for_each(|(bytes, sample)| *bytes = encode(sample.re));
        }
    }
}

/// The nearest integer within `least..=most`, in the low bits of the result. Adding `ROUNDER` leaves it in
/// the mantissa, which vectorises better than a rounding and a cast.
fn quantise(value: f32, least: f32, most: f32) -> u32 {
    (value.clamp(least, most) + ROUNDER).to_bits()
}

impl Sink for Samples {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        let SampleType { scalar, complex, .. } = self.sample_type;
        match scalar {
            Scalar::U8 => self.encode(samples, |part| [quantise(part * 127.5 + 127.5, 0.0, 255.0) as u8]),
            Scalar::U8Wav => self.encode(samples, |part| [quantise(part * 128.0 + 128.0, 0.0, 255.0) as u8]),
            Scalar::I8 => self.encode(samples, |part| [quantise(part * 128.0, -128.0, 127.0) as u8]),
            Scalar::I16 => {
                self.encode(samples, |part| {
                    (quantise(part * 32768.0, -32768.0, 32767.0) as u16).to_le_bytes()
                });
            }
            _ => self.encode(samples, f32::to_le_bytes),
        }
        if !scalar.is_float() {
            let is_clipped =
                |sample: &&Complex32| (sample.re.abs() > 1.0) | (complex & (sample.im.abs() > 1.0));
            self.clipped += samples.iter().filter(is_clipped).count() as u64;
        }
        self.output.append(&self.encoded)
    }

    fn finish(&mut self) -> Result<Vec<String>> {
        // A write to a full disk may have ended in the middle of a sample.
        self.output.cut_to(self.header_bytes + self.count() * self.sample_type.bytes() as u64)?;
        let warning = format!(
            "{}: {} samples were past full scale and are clipped, which falsifies RDA; lower the level",
            self.output.name(),
            self.clipped
        );
        Ok(Vec::from_iter((self.clipped > 0).then_some(warning)))
    }
}
