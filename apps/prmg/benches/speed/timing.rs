//! Runs programs in turns, and measures their CPU time and memory.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use wait4::Wait4;

const ROUNDS: usize = 5;

pub struct Cost {
    pub cpu_s: f64,
    pub memory_mb: f64,
    /// Where the output went. A child starts with the peak memory of its parent, so that holds none of it.
    output: tempfile::NamedTempFile,
}

impl Cost {
    /// The lines of the output that are JSON.
    pub fn rows(&self) -> Result<impl Iterator<Item = Value>> {
        let lines = std::io::BufRead::lines(std::io::BufReader::new(self.output.reopen()?));
        Ok(lines.map_while(Result::ok).filter_map(|line| serde_json::from_str(&line).ok()))
    }

    pub fn output_path(&self) -> &Path {
        self.output.path()
    }
}

pub fn once(command: &mut Command) -> Result<Cost> {
    let output = tempfile::NamedTempFile::new()?;
    command.stdout(output.reopen()?).stderr(Stdio::null());
    let ended = command.spawn().with_context(|| format!("{command:?}"))?.wait4()?;
    ensure!(matches!(ended.status.code(), Some(0 | 1)), "{command:?} ended with {}", ended.status);
    Ok(Cost {
        cpu_s: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
        memory_mb: ended.rusage.maxrss as f64 / 1e6,
        output,
    })
}

/// Runs a contestant once.
pub type Contestant<'a> = &'a mut dyn FnMut() -> Result<Cost>;

/// Each contestant's quickest run. They take turns, so that a machine whose speed changes treats all alike.
pub fn best_in_turns<const N: usize>(mut contestants: [Contestant; N]) -> Result<[Cost; N]> {
    let mut bests: Vec<Cost> = contestants.iter_mut().map(|run| run()).collect::<Result<_>>()?;
    for _ in 1..ROUNDS {
        for (best, run) in bests.iter_mut().zip(&mut contestants) {
            let cost = run()?;
            if cost.cpu_s < best.cpu_s {
                *best = cost;
            }
        }
    }
    bests.try_into().ok().context("a contestant has no run")
}

/// `prmg` with these words and then these files.
pub fn prmg(words: &str, paths: &[&Path]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_prmg"));
    command.args(words.split_whitespace()).args(paths);
    command
}

/// The quickest runs of `command` with the processor's widest vectors, and with AVX2.
pub fn best_by_vectors(command: impl Fn() -> Command) -> Result<[Cost; 2]> {
    best_in_turns([&mut || once(&mut command()), &mut || once(with_avx2(&mut command()))])
}

pub fn with_avx2(command: &mut Command) -> &mut Command {
    // The C library chooses its own code for copying, and must be told too.
    command.env("PRMG_VECTORS", "avx2").env("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-AVX512F,-AVX512VL")
}

/// This program again, for a chore whose time or memory must be its own.
pub fn chore(name: &str, path: &Path) -> Result<Cost> {
    once(Command::new(std::env::current_exe()?).arg(name).arg(path))
}

pub fn read_through(path: &Path) -> Result<()> {
    let (mut file, mut buffer) = (File::open(path)?, vec![0; 1 << 17]);
    while file.read(&mut buffer)? > 0 {}
    Ok(())
}
