//! Streaming blocks for the decimetre-band instrument landing system PRMG.
//!
//! A beacon keys its carrier with a burst of 2100 Hz pulses and then a burst of 1300 Hz pulses, every
//! 80 ms. The difference of the two tones' amplitudes over their sum, called RDA, tells the pilot how
//! far off the course or the glide path they are. These blocks make that signal and measure it:
//!
//! ```text
//! pulse audio -> Σ/Δ modulator => antenna and channel combiner -> recording | radio
//!
//! recording | radio -> tuner -> envelope detector -> dual-tone estimator -> RDA computer -> readings
//! ```
//!
//! The transmitter is [`pulse_audio`], [`modulator`], [`antenna`] and [`combiner`]. The receiver is
//! [`tuner`], [`envelope`], [`estimator`] and [`rda`], with a [`filter_bank`] in front for many channels
//! at once. The [`analyser`] measures the modulation, and [`range`] has the range transponder's pulse pairs.
//! [`io`] has the recordings and radios, and [`signal`] the facts of the waveform. Each block is a plain
//! struct over slices, and has a FutureSDR block around it.
//!
//! # What travels in tags
//!
//! The transmitter's streams hold samples only. The receiver's also carry [`stream::Mark`]s, which are
//! stream tags in a flowgraph and part of a [`stream::Piece`] on slices:
//!
//! | From | To | Marks |
//! |---|---|---|
//! | Source | Tuner | Lost samples; a new capture, with its centre frequency and time |
//! | Tuner | Envelope detector | Lost or clipped samples; the stream's centre and start time; the mixer's frequency and phase; the samples of the wide channel |
//! | Envelope detector | Estimator | Lost or clipped samples; centre and start time; each burst's timing, carrier offset, quadrature part and doubt |
//!
//! The estimator cannot work without these marks, so a block between two of ours must pass tags on and
//! keep the sample rate. [`stream`] shows how.
//!
//! # Other crates
//!
//! The crates whose types appear in our signatures are re-exported, so that their versions always match.

pub mod io;
pub mod range;
mod receive;
pub mod stream;
mod transmit;

pub use bytemuck;
pub use crossbeam_channel;
pub use futuresdr;
pub use jiff;
pub use num_complex;
pub use prmg_core::{Error, Reading, Reason, Result, Scope, Setting, State, antenna, signal};
// Public only for the scan in `prmg-flowgraphs`, and no part of the stable API.
#[doc(hidden)]
pub use receive::spurious;
pub use receive::{analyser, envelope, estimator, filter_bank, rda, summary, tuner};
pub use transmit::{combiner, modulator, pulse_audio};
