//! Our blocks among FutureSDR's stock blocks, with nothing but the public API.

mod lost_marks;
mod messages;
mod rig;
mod tags;
