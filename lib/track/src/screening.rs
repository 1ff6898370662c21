//! The screening: from what a reader transcribed to fixes that can be trusted, whatever the format.
//!
//! The steps run in the order of this module's [`screen`]. Each takes a time that follows the number of
//! fixes. Those that go by the motion look at most [`spans::REACH_S`] ahead and back, so a window of a long
//! flight is screened as the whole flight would be, but for that much at its ends.

mod clock_steps;
mod counter;
mod dates;
mod jumps;
mod kinds;
mod repeats;
mod scatter;
mod series;
mod sources;
mod spans;
mod state;

use self::series::Axes;
use self::spans::ROUNDED_STAMP_S;
use self::state::Screening;
use crate::fault::{self, Fault};
use crate::fix::{Clock, HeightDatum};
use crate::log::Log;

/// Leaves in `log` the sound fixes of one source, in order of time, and gives the faults.
///
/// The times must be UTC and the heights metres by now. `clock` and `datum` are those of the file.
pub(crate) fn screen(log: &mut Log, clock: Clock, datum: HeightDatum) -> Vec<Fault> {
    let entries = std::mem::take(&mut log.entries);
    let rounding_s = if log.has_rounded_times { ROUNDED_STAMP_S } else { 0.0 };
    let mut screening = Screening { entries, faults: Vec::new(), rounding_s, resolutions_m: [0.0; 2] };

    log.skipped += kinds::leave_out_unusable(&mut screening);
    log.notes.extend(sources::keep_best(&mut screening.entries, &log.sources));
    screening.resolutions_m =
        [Axes::Horizontal, Axes::Vertical].map(|axes| axes.resolution_m(&screening.entries));

    counter::retime(&mut screening);
    dates::screen(&mut screening, clock);
    clock_steps::screen(&mut screening, clock);
    screening.sort(log.repeats_epochs);

    repeats::leave_out_zero_heights(&mut screening, datum);
    repeats::leave_out_held_values(&mut screening);
    for axes in [Axes::Horizontal, Axes::Vertical] {
        jumps::screen(&mut screening, axes);
        scatter::screen(&mut screening, axes);
    }
    repeats::allow_for_rounded_heights(&mut screening);
    log.entries = screening.entries;
    fault::merged(screening.faults)
}
