//! Writes recordings: SigMF, WAV and raw samples, to a file or to standard output.
//!
//! Nothing is held back in memory, and a header is written before the samples that it describes, so
//! what is on the disk opens at any moment.

mod output;
mod sigmf;
mod wav;

use std::path::Path;

use num_complex::Complex32;

use super::sample_type::{SampleType, Scalar};
use super::sigmf::{DATA, META};
use super::{extension, name, refusal};
use crate::Result;
use crate::io::{SampleFormat, Sink, StreamInfo};
use output::Output;
pub use sigmf::SigmfWriter;
use wav::WavWriter;

/// How to write a recording.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Replace a file that exists.
    pub force: bool,
    /// What the recording holds, for the formats that can keep it.
    pub description: Option<String>,
}

/// Creates a recording of `stream` in the format that the extension of `path` names.
///
/// `.sigmf-data` and `.sigmf-meta` give a SigMF pair, `.wav` a WAV file, and any other raw samples.
/// `-` is standard output, which takes IQ raw and audio as WAV. Audio in WAV has 16 bits. Samples are
/// rounded to the nearest step; those past an integer's full scale are clipped, with a warning.
pub fn create(path: &Path, stream: &StreamInfo, options: &WriteOptions) -> Result<Box<dyn Sink>> {
    let is_piped_audio = path == Path::new("-") && stream.format == SampleFormat::Audio;
    Ok(match extension(path).as_str() {
        DATA | META => Box::new(SigmfWriter::create(path, stream, options)?),
        "sigmf" | "sdriq" => {
            return Err(refusal(
                path.display(),
                "such files are read, but not written; end the name in .sigmf-data",
            ));
        }
        other if other == "wav" || is_piped_audio => Box::new(WavWriter::create(path, stream, options)?),
        _ => Box::new(create_raw(path, stream.format.into(), options)?),
    })
}

/// The sample type that a raw file of this name must have, such as [`SampleFormat::Cs8`] for `a.cs8`.
pub fn format_of(path: &Path) -> Option<SampleFormat> {
    name::sample_type(path).map(SampleType::delivered)
}

fn create_raw(path: &Path, sample_type: SampleType, options: &WriteOptions) -> Result<Samples> {
    if let Some(other) = name::sample_type(path).filter(|named| *named != sample_type) {
        let cause =
            format!("this name means {other}, but the samples are {sample_type}; change it or --format");
        return Err(refusal(path.display(), cause));
    }
    Ok(Samples::new(Output::create(path, options.force)?, sample_type))
}

/// Samples on their way to an output, after whatever header that has.
#[derive(Debug)]
struct Samples {
    output: Output,
    sample_type: SampleType,
    header_bytes: u64,
    encoded: Vec<u8>,
    clipped: u64,
}

impl Samples {
    fn new(output: Output, sample_type: SampleType) -> Self {
        Self { header_bytes: output.length(), output, sample_type, encoded: Vec::new(), clipped: 0 }
    }

    /// The whole samples that have been written.
    fn count(&self) -> u64 {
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

/// The nearest integer within `least..=most`, in the low bits of the result.
///
/// Adding 1.5 x 2^23 leaves no bits for a fraction, so the sum is rounded, and its mantissa ends in
/// the integer. Unlike `round` and `as`, this compiles to vector code on every processor.
fn quantise(value: f32, least: f32, most: f32) -> u32 {
    (value.clamp(least, most) + 12_582_912.0).to_bits()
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
        // A full disk may have taken a part of a sample.
        self.output.cut_to(self.header_bytes + self.count() * self.sample_type.bytes() as u64)?;
        let warning = format!(
            "{}: {} samples were past full scale and are clipped, which falsifies RDA; lower the level",
            self.output.name(),
            self.clipped
        );
        Ok(Vec::from_iter((self.clipped > 0).then_some(warning)))
    }
}
