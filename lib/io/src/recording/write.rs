//! Writes recordings: SigMF, WAV and raw samples, to a file or to standard output.
//!
//! Nothing is buffered in memory, and a header is written before the samples that it describes. So the file
//! on the disk can be opened at any moment, also after a crash.

mod output;
mod samples;
mod sigmf;
mod wav;

use std::path::{Path, PathBuf};

use output::Output;
pub use output::WriteOptions;
use prmg_core::Setting;
use samples::Samples;
pub use sigmf::SigmfWriter;
use wav::WavWriter;

use super::name;
use super::paths::{DATA, META, PACKED, extension};
use super::sample_type::SampleType;
use crate::{Error, Result, SampleFormat, Sink, StreamInfo};

/// Creates a recording of `stream` in the format that the extension of `path` names.
///
/// `.sigmf-data` and `.sigmf-meta` give a SigMF pair, `.wav` a WAV file, and any other raw samples.
/// `-` is standard output, which takes IQ raw and audio as WAV. Audio in WAV has 16 bits. Samples are
/// rounded to the nearest step; those past an integer's full scale are clipped, with a warning.
/// A name from which a reader would take another type, rate or centre is refused.
pub fn create(path: &Path, stream: &StreamInfo, options: &WriteOptions) -> Result<Box<dyn Sink>> {
    Ok(match container(path, stream)? {
        Container::Sigmf => Box::new(SigmfWriter::create(path, stream, options)?),
        Container::Wav => Box::new(WavWriter::create(path, stream, options)?),
        Container::Raw => Box::new(Samples::new(Output::create(path, options.force)?, stream.format.into())),
    })
}

/// The files that [`create`] writes for `path`.
pub fn files_written(path: &Path) -> Vec<PathBuf> {
    match extension(path).as_str() {
        DATA | META => SigmfWriter::files(path).into(),
        _ => vec![path.into()],
    }
}

/// Refuses a name that [`create`] would refuse for `stream`, and touches no file.
pub fn check_name(path: &Path, stream: &StreamInfo) -> Result<()> {
    container(path, stream).map(drop)
}

enum Container {
    Sigmf,
    Wav,
    Raw,
}

fn container(path: &Path, stream: &StreamInfo) -> Result<Container> {
    let is_piped_audio = path == Path::new("-") && stream.format == SampleFormat::Audio;
    match extension(path).as_str() {
        DATA | META => Ok(Container::Sigmf),
        other if ["sigmf", "sdriq"].contains(&other) || PACKED.contains(&other) => Err(Error::input(
            path.display(),
            "such files are read, but not written; end the name in .sigmf-data",
        )),
        other if other == "wav" || is_piped_audio => {
            require_true_name(path, None, stream.center_hz.filter(|_| stream.format != SampleFormat::Audio))?;
            require_whole_rate(path, stream.sample_rate_hz).map(|()| Container::Wav)
        }
        _ => {
            require_true_name(path, Some(stream.sample_rate_hz), stream.center_hz)?;
            require_true_type(path, stream.format.into()).map(|()| Container::Raw)
        }
    }
}

/// The sample type that a raw file of this name must have, such as [`SampleFormat::Cs8`] for `a.cs8`.
pub fn format_of(path: &Path) -> Option<SampleFormat> {
    name::sample_type(path).map(SampleType::delivered)
}

/// A reader takes the facts that a file does not store from its name, so the name must not contradict them.
fn require_true_name(path: &Path, rate_hz: Option<f64>, center_hz: Option<f64>) -> Result<()> {
    let claims = name::parse(path).claims;
    let differs =
        |named: Option<f64>, written: Option<f64>| named.zip(written).filter(|(a, b)| (a - b).abs() >= 1.0);
    let cause = match (differs(claims.sample_rate_hz, rate_hz), differs(claims.center_hz, center_hz)) {
        (Some((named, written)), _) => {
            format!(
                "this name states a rate of {} kS/s, but the samples have {} kS/s; change it or {rate}",
                named / 1e3,
                written / 1e3,
                rate = Setting::OutputRate
            )
        }
        (_, Some((named, written))) => format!(
            "this name states a centre of {} MHz, but the samples have {} MHz (the carrier less its offset); change it or the frequency",
            named / 1e6,
            written / 1e6
        ),
        _ => return Ok(()),
    };
    Err(Error::input(path.display(), cause))
}

fn require_true_type(path: &Path, sample_type: SampleType) -> Result<()> {
    if let Some(other) = name::sample_type(path).filter(|named| *named != sample_type) {
        let cause = format!(
            "this name means {other}, but the samples are {sample_type}; change it or {}",
            Setting::OutputFormat
        );
        return Err(Error::input(path.display(), cause));
    }
    Ok(())
}

fn require_whole_rate(path: &Path, rate_hz: f64) -> Result<()> {
    if f64::from(rate_hz as u32) != rate_hz {
        return Err(Error::input(
            path.display(),
            format!("WAV cannot state a rate of {rate_hz} S/s; give a whole {}", Setting::OutputRate),
        ));
    }
    Ok(())
}
