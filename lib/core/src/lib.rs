//! What all parts of prmg share: the facts of the PRMG signal and its antennas, the types of samples, the
//! receiver's readings, and the error. Each fact is defined here, once.
//!
//! A PRMG beacon keys its carrier with a burst of 2100 Hz pulses and then a burst of 1300 Hz pulses, every
//! 80 ms. The difference of the two tones' amplitudes over their sum, called RDA, tells a pilot how far off
//! the course or the glide path they are.

pub mod antenna;
mod error;
mod reading;
pub mod sample;
mod setting;
pub mod signal;

pub use error::{Error, Result};
pub use reading::{Reading, Reason, Scope, State};
pub use setting::Setting;

/// Struct update syntax, `Type { field: value, ..base }`, for a `#[non_exhaustive]` struct. Rust
/// refuses that syntax for such a struct outside its crate, although it stays correct when a field is added.
///
/// ```
/// use prmg_core::{Reading, updated};
///
/// let row = updated!(Reading { time_s: 2.0, ..Reading::default() });
/// assert_eq!(row.time_s, 2.0);
/// ```
#[macro_export]
macro_rules! updated {
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
    ($type:ident { $($field:ident $(: $value:expr)?,)+ ..$base:expr }) => {{
        let mut result: $type = $base;
        $(result.$field = $crate::updated!(@value $field $($value)?);)+
        result
    }};
}
