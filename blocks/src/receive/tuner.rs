//! The tuner: a digital downconverter with acquisition and carrier tracking. It finds the beacon in an
//! input of any rate, follows it, and brings it to a narrow band.
//!
//! It is the only block that sees the full sample rate. While it has no beacon it takes spectra of
//! the input and looks for a carrier between a pair of tone sidebands. Each such candidate gets a
//! narrow channel of its own, fed from the samples that were kept during the search, and the
//! strongest that turns out to be keyed in frames is followed. Its samples are passed on from the
//! start, so the search costs no readings. If it is the IQ image of a stronger beacon, they are marked
//! so that they give no valid row, and the search goes on.
//!
//! A beacon whose carrier keeps no phase has no such lines. It is found and followed by the tones in its
//! power instead. For its sake the output's marks carry a wide channel beside the narrow one.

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
pub(crate) use rates::Purpose;
use search::Target;

use crate::io::{Sample, SampleFormat, StreamInfo};
use crate::receive::band_plan::CHANNEL_RANGE_HZ;
use crate::receive::intake::Intake;
pub use crate::signal::SEARCH_RANGE_HZ;
use crate::stream::{Mark, Piece, Stage, StageBlock};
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

/// Takes IQ of type `T`, from 24 kS/s to 61.44 MS/s. Gives the beacon, within some 20 Hz of zero, at
/// [`Tuner::output_rate_hz`] and without delay; or silence while it has none.
///
/// ```
/// use num_complex::Complex32;
/// use prmg_blocks::io::{SampleFormat, StreamInfo};
/// use prmg_blocks::stream::Stage;
/// use prmg_blocks::tuner::{Seek, Tuner};
///
/// # let one_second = prmg_truth::Signal::new(240e3, 0.0).at(-71e3).iq(1.0);
/// let tuner = Tuner::<Complex32>::new(&StreamInfo::new(SampleFormat::Cf32, 240e3), Seek::Anywhere)?;
/// assert_eq!(tuner.output_rate_hz(), 24e3);
/// let narrow = tuner.run(&one_second.into());
/// assert_eq!(narrow.samples.len(), 24_000);
/// assert!(narrow.samples[3].norm() > 0.2, "the first pulse is there");
/// # Ok::<(), prmg_blocks::Error>(())
/// ```
pub struct Tuner<T> {
    acquisition: Acquisition,
    input: PhantomData<fn(T)>,
}

impl<T: Sample> Tuner<T> {
    /// A tuner for the stream that `info` describes.
    pub fn new(info: &StreamInfo, seek: Seek) -> Result<Self> {
        Self::serving(Purpose::Rows, info, seek)
    }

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
                return Err(Error::Setting("the input's centre frequency is unknown: give --center".into()));
            }
            Seek::NearestChannel => Target::NearestChannel { range_hz: SEARCH_RANGE_HZ },
        };
        Ok(Self { acquisition: Acquisition::new(info, 0.0, target, purpose), input: PhantomData })
    }

    /// A tuner for a channel that lies `shift_hz` from the centre that `info` gives.
    pub(crate) fn behind_bank(info: &StreamInfo, shift_hz: f64) -> Self {
        let target = Target::NearestChannel { range_hz: CHANNEL_RANGE_HZ };
        Self { acquisition: Acquisition::new(info, shift_hz, target, Purpose::Rows), input: PhantomData }
    }

    /// The input's rate over a whole number: from 24 to 48 kS/s.
    pub fn output_rate_hz(&self) -> f64 {
        self.acquisition.narrow_rate_hz()
    }
}

fn check_reach(info: &StreamInfo, frequency_hz: f64) -> Result<()> {
    let megahertz = |hz: f64| (hz.round() / 1e6).to_string();
    let wanted = megahertz(frequency_hz);
    let Some(center_hz) = info.center_hz else {
        return Err(Error::Setting(format!(
            "cannot look at {wanted} MHz, as the input's centre frequency is unknown: give --center, \
             or name no beacon to take the strongest"
        )));
    };
    let half_hz = info.sample_rate_hz / 2.0;
    // A narrow recording is centred on its carrier, which may lie so far off that it misses the channel.
    if (frequency_hz - center_hz).abs() <= half_hz.max(SEARCH_RANGE_HZ / 2.0) {
        return Ok(());
    }
    let (low, high) = (megahertz(center_hz - half_hz), megahertz(center_hz + half_hz));
    Err(Error::Setting(format!(
        "{wanted} MHz is outside the input, which holds {low} to {high} MHz: check --freq (written like 912.8M) or --channel, and --center"
    )))
}

impl<T: Sample> Stage for Tuner<T> {
    type Input = T;
    type Output = Complex32;

    fn push(&mut self, samples: &[T], output: &mut Piece<Complex32>) {
        self.acquisition.push(bytemuck::cast_slice(samples), output);
    }

    fn mark(&mut self, mark: &Mark) {
        self.acquisition.mark(mark);
    }

    fn finish(&mut self, output: &mut Piece<Complex32>) {
        self.acquisition.finish(output);
    }
}
