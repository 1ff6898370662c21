//! Recordings as people save them, and the commands `rx` and `info`.

mod containers;
mod damage;
mod faults;
mod files;
mod formats;
mod names;
mod protection;
mod quirks;
mod reasons;
mod refusals;
mod rx;
mod samples;
mod split;
mod text_mode;
mod writing;
