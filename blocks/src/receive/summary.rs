//! Summaries of many rows: counts by reason, running statistics, averages over time, and alarms.
//!
//! ```
//! use prmg_blocks::summary::Tally;
//! use prmg_blocks::{Reading, Reason};
//!
//! let mut tally = Tally::default();
//! for reason in [Reason::Clipping, Reason::Noise, Reason::Clipping] {
//!     tally.add(&Reading::default().flagged(reason));
//! }
//! assert_eq!(tally.to_string(), "3 rows: 1 weak, 2 overload");
//! assert_eq!(tally.causes()[0].remedy(), "lower the gain, or add attenuation");
//! ```

mod alarm;
mod average;
mod lateness;
mod statistics;
mod tally;
mod watch;

pub use alarm::{AlarmChange, AlarmLimits, AlarmRules, Alarms};
pub use average::{Averager, Mean};
pub use lateness::Lateness;
pub(crate) use statistics::MeanAngle;
pub use statistics::{RowStatistics, Statistics};
pub use tally::{Cause, RecentRows, Tally};
pub use watch::Watch;
