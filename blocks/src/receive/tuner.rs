//! The tuner: a digital downconverter with acquisition and carrier tracking. It finds the beacon in an input
//! of any rate, tracks its frequency, and decimates it to a narrow channel of about 24 kS/s.
//!
//! It is the only block of a receiver that works at the full sample rate. Acquisition has three steps:
//!
//! 1. `search` takes spectra of the input, and `comb` looks in them for a carrier with a sideband one tone
//!    frequency away on each side.
//! 2. `trials` gives each such candidate a narrow channel, and tests whether it is keyed in frames.
//! 3. `follower` tracks the strongest candidate that passes. Its channel starts with the samples that were
//!    buffered during the search, so the search costs no readings.
//!
//! If the tracked signal is the IQ image of a stronger beacon (`image`), its samples are marked so that they
//! give no valid row, and the search goes on.
//!
//! A beacon whose carrier is not phase-coherent from pulse to pulse has no carrier line and no sidebands. It
//! is called a spread beacon here, and is found and tracked by the tones in its instantaneous power
//! (`spread`). Its signal does not fit the narrow channel, so the output's marks also carry a wide channel.

mod acquisition;
mod comb;
mod follower;
mod image;
mod rates;
mod search;
mod spread;
mod trials;

use std::marker::PhantomData;

use acquisition::Acquisition;
use num_complex::Complex32;
use prmg_core::{Setting, updated};
pub(crate) use rates::Purpose;
use search::Target;

use crate::io::{Sample, SampleFormat, StreamInfo};
use crate::receive::band_plan::CHANNEL_RANGE_HZ;
use crate::receive::intake::Intake;
pub use crate::signal::SEARCH_RANGE_HZ;
use crate::stream::{Audit, Mark, Piece, Sender, Stage, StageBlock};
use crate::{Error, Result};

/// Where the tuner looks for its beacon.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Seek {
    /// The strongest beacon in the input.
    #[default]
    Anywhere,
    /// The strongest within 150 kHz of this radio frequency, in hertz. The input's centre must be known.
    Near(f64),
    /// The strongest within 150 kHz of the channel that is nearest to the input's centre, also after a
    /// change of centre. The centre must be known.
    NearestChannel,
}

/// The tuner as a FutureSDR block.
pub type TunerBlock<T> = StageBlock<Tuner<T>>;

/// Takes IQ of type `T`, from 24 kS/s to 61.44 MS/s. The output is the beacon, mixed to within about 20 Hz of
/// zero, at [`Tuner::output_rate_hz`] and with the filters' group delay removed. While there is no beacon,
/// the output is silence.
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::pulse_audio::{PulseAudio, Timing};
/// use prmg_blocks::stream::Stage;
/// use prmg_blocks::tuner::{Seek, Tuner};
///
/// // One second of pulses, on a carrier at a quarter of the sample rate.
/// let mut pulses = vec![0.0; 240_000];
/// PulseAudio::new(&Timing::new(240e3)?).fill(&mut pulses);
/// let iq: Vec<_> = (0..).zip(pulses).map(|(n, height)| Complex32::I.powi(n % 4) * 0.3 * height).collect();
///
/// let tuner = Tuner::<Complex32>::new(&StreamInfo::new(SampleFormat::Cf32, 240e3), Seek::Anywhere)?;
/// assert_eq!(tuner.output_rate_hz(), 24e3);
/// let narrow = tuner.run(&iq.into());
/// assert_eq!(narrow.samples.len(), 24_000);
/// assert!(narrow.samples[3].norm() > 0.2, "the first pulse is there");
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct Tuner<T> {
    info: StreamInfo,
    audit: Audit,
    acquisition: Acquisition,
    input: PhantomData<fn(T)>,
}

impl<T: Sample> Tuner<T> {
    /// A tuner for the stream that `info` describes.
    pub fn new(info: &StreamInfo, seek: Seek) -> Result<Self> {
        Self::serving(Purpose::Rows, info, seek)
    }

    /// As [`Tuner::new`], with the acceptance limits of `purpose`.
    pub(crate) fn serving(purpose: Purpose, info: &StreamInfo, seek: Seek) -> Result<Self> {
        Intake::check(info, T::FORMAT)?;
        if info.format == SampleFormat::Audio {
            return Err(Error::Setting("detected audio has no carrier to tune to".into()));
        }
        let target = match seek {
            Seek::Anywhere => Target::Anywhere,
            Seek::Near(frequency_hz) => {
                check_reach(info, frequency_hz)?;
                Target::Near { frequency_hz }
            }
            Seek::NearestChannel if info.center_hz.is_none() => {
                return Err(Error::Setting(format!(
                    "the input's centre frequency is unknown: give {}",
                    Setting::Center
                )));
            }
            Seek::NearestChannel => Target::NearestChannel { range_hz: SEARCH_RANGE_HZ },
        };
        Ok(Self::with_acquisition(info, Acquisition::new(info, 0.0, target, purpose)))
    }

    fn with_acquisition(info: &StreamInfo, acquisition: Acquisition) -> Self {
        Self { info: *info, audit: Audit::behind(Sender::FilterBank), acquisition, input: PhantomData }
    }

    /// A tuner for one output of the filter bank, which is centred `shift_hz` from the centre that `info`
    /// gives.
    pub(crate) fn behind_bank(info: &StreamInfo, shift_hz: f64) -> Self {
        let target = Target::NearestChannel { range_hz: CHANNEL_RANGE_HZ };
        Self::with_acquisition(info, Acquisition::new(info, shift_hz, target, Purpose::Rows))
    }

    /// This tuner as a part of a larger stage. Its own marks then never enter a flowgraph, so any that a tuner
    /// has sent there may be meant for this input, if that has a tuner's output rate.
    pub(crate) fn inside_receiver(mut self) -> Self {
        if self.info.sample_rate_hz == self.output_rate_hz() {
            self.audit = Audit::behind(Sender::Tuner);
        }
        self
    }

    /// The input's rate divided by a whole number. It lies from 24 to 48 kS/s.
    pub fn output_rate_hz(&self) -> f64 {
        self.acquisition.narrow_rate_hz()
    }
}

/// Fails unless the input's centre is known and a beacon at `frequency_hz` could lie in its band.
fn check_reach(info: &StreamInfo, frequency_hz: f64) -> Result<()> {
    let megahertz = |hz: f64| (hz.round() / 1e6).to_string();
    let wanted = megahertz(frequency_hz);
    let Some(center_hz) = info.center_hz else {
        return Err(Error::Setting(format!(
            "cannot look at {wanted} MHz, as the input's centre frequency is unknown: give {}, \
             or name no beacon to take the strongest",
            Setting::Center
        )));
    };
    let half_hz = info.sample_rate_hz / 2.0;
    // A narrow recording is centred on the actual carrier, so the nominal frequency may lie outside its band.
    if (frequency_hz - center_hz).abs() <= half_hz.max(SEARCH_RANGE_HZ / 2.0) {
        return Ok(());
    }
    let (low, high) = (megahertz(center_hz - half_hz), megahertz(center_hz + half_hz));
    Err(Error::Setting(format!(
        "{wanted} MHz is outside the input, which holds {low} to {high} MHz: check {} (written like 912.8M) or {}, and {}",
        Setting::Frequency,
        Setting::Channel,
        Setting::Center
    )))
}

impl<T: Sample> Stage for Tuner<T> {
    type Input = T;
    type Output = Complex32;

    fn push(&mut self, samples: &[T], output: &mut Piece<Complex32>) {
        if self.audit.admits_samples(samples.len()) {
            self.acquisition.push(bytemuck::cast_slice(samples), output);
        }
    }

    fn mark(&mut self, mark: &Mark) {
        if self.audit.admits_mark(mark) {
            self.acquisition.mark(mark);
        }
    }

    fn finish(&mut self, output: &mut Piece<Complex32>) {
        self.acquisition.finish(output);
    }

    fn check(&self) -> Result<()> {
        self.audit.check("tuner")
    }

    /// Seeks as with [`Seek::Near`], from at most 5.4 ms of input later. The rows around the change are flagged as
    /// a gap.
    fn tune(&mut self, frequency_hz: f64) -> Result<()> {
        check_reach(
            &updated!(StreamInfo { center_hz: self.acquisition.input_hz(), ..self.info }),
            frequency_hz,
        )?;
        self.acquisition.next_target = Target::Near { frequency_hz };
        Ok(())
    }
}
