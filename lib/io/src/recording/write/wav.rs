//! Writes WAV: audio as 16-bit mono, IQ as stereo.
//!
//! Until the end the header says that the size is unknown, which readers take as "to the end of the
//! file". It stays so in a pipe and past 4 GiB.

use std::path::Path;

use num_complex::Complex32;

use super::output::{Output, WriteOptions};
use super::samples::Samples;
use crate::recording::sample_type::{SampleType, Scalar};
use crate::recording::wav::{FLOAT, PCM, UNKNOWN_SIZE};
use crate::{Result, SampleFormat, Sink, StreamInfo};

pub(super) struct WavWriter {
    samples: Samples,
    rate_hz: u32,
}

impl WavWriter {
    pub fn create(path: &Path, stream: &StreamInfo, options: &WriteOptions) -> Result<Self> {
        let rate_hz = stream.sample_rate_hz as u32;
        let sample_type = match stream.format {
            SampleFormat::Audio => SampleType { complex: false, ..SampleType::iq(Scalar::I16) },
            SampleFormat::Cu8 | SampleFormat::Cs8 => SampleType::iq(Scalar::U8Wav),
            format => format.into(),
        };
        let mut output = Output::create(path, options.force)?;
        output.append(&header(sample_type, rate_hz, UNKNOWN_SIZE))?;
        Ok(Self { samples: Samples::new(output, sample_type), rate_hz })
    }
}

impl Sink for WavWriter {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        self.samples.write(samples)
    }

    fn finish(&mut self) -> Result<Vec<String>> {
        let warnings = self.samples.finish()?;
        let sample_type = self.samples.sample_type;
        let size = u32::try_from(self.samples.count() * sample_type.bytes() as u64).unwrap_or(UNKNOWN_SIZE);
        self.samples.output.rewrite_header(&header(sample_type, self.rate_hz, size))?;
        Ok(warnings)
    }
}

fn header(sample_type: SampleType, rate_hz: u32, data_bytes: u32) -> Vec<u8> {
    let tag = if sample_type.scalar.is_float() { FLOAT } else { PCM };
    let channels: u16 = if sample_type.complex { 2 } else { 1 };
    let frame_bytes = sample_type.bytes() as u16;
    let fields: [&[u8]; 12] = [
        b"RIFF",
        &data_bytes.saturating_add(36).to_le_bytes(),
        b"WAVEfmt ",
        &16u32.to_le_bytes(),
        &tag.to_le_bytes(),
        &channels.to_le_bytes(),
        &rate_hz.to_le_bytes(),
        &rate_hz.saturating_mul(frame_bytes.into()).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        &(8 * frame_bytes / channels).to_le_bytes(),
        b"data",
        &data_bytes.to_le_bytes(),
    ];
    fields.concat()
}
