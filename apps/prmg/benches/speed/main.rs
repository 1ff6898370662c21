//! `prmg` beside a GNU Radio receiver, on the same files in the same run, by CPU time.
//!
//! It needs Debian's `gnuradio` and 4.5 GB in the temporary folder. Every figure is the best of three runs or more.

#[cfg(unix)]
mod files;
#[cfg(unix)]
mod race;

fn main() -> anyhow::Result<()> {
    #[cfg(unix)]
    race::run()?;
    Ok(())
}
