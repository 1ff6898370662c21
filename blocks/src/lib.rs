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
//! [`tuner`], [`envelope`], [`estimator`] and [`rda`]. [`receiver`] has those four as one block, and a
//! [`filter_bank`] in front gives many channels at once. The [`analyser`] measures the modulation, and [`range`]
//! has the range transponder's pulse pairs. [`io`] has the recordings and radios, and [`signal`] the facts of
//! the waveform. Each block is a plain struct over slices, and has a FutureSDR block around it.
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
//! | Envelope detector | Estimator | Lost or clipped samples; centre and start time; each burst's timing, carrier offset, quadrature component and detector uncertainty |
//!
//! A block between two of ours must pass tags on and keep the sample rate; [`stream`] shows how. If it loses
//! marks, the next block ends with an error before it gives a row over clipped or lost samples. Plain samples
//! without any marks are a valid input too, except for an estimator that expects the detector's burst timing.
//!
//! # Message ports
//!
//! | Block | Port | Message |
//! |---|---|---|
//! | [`combiner::CombinerBlock::steered`] | `rda_percent`, `level_dbfs` | In: a number |
//! | [`tuner::TunerBlock`], [`receiver::ReceiverBlock`] | `frequency_hz` | In: a number |
//! | [`stream::MessageBlock`] | `out` | Out: a map for each row |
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
pub use receive::{analyser, envelope, estimator, filter_bank, rda, receiver, summary, tuner};
pub use transmit::{combiner, modulator, pulse_audio};
