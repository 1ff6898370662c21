//! The speed of `prmg` by CPU time: beside a GNU Radio receiver on the same files, and against real time.
//!
//! The argument `race` or `jobs` runs only that half. The race needs Debian's `gnuradio`, and each half 2 GB in the
//! temporary folder.

#[cfg(unix)]
mod files;
#[cfg(unix)]
mod jobs;
#[cfg(unix)]
mod race;
#[cfg(unix)]
mod timing;

fn main() -> anyhow::Result<()> {
    #[cfg(unix)]
    match std::env::args().skip(1).collect::<Vec<_>>().iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["write", path] => files::write(path.as_ref())?,
        ["read", path] => timing::read_through(path.as_ref())?,
        ["race", ..] => race::run()?,
        ["jobs", ..] => jobs::run()?,
        _ => race::run().and_then(|()| jobs::run())?,
    }
    Ok(())
}
