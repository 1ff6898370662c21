//! Recordings as people save them, and the commands `rx` and `info`.

mod damage;
mod faults;
mod files;
mod formats;
mod reasons;
mod refusals;
mod rx;
mod samples;
mod writing;
