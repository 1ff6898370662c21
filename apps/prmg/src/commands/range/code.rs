//! The flag that states a transponder's timing.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use prmg_blocks::range::Code;

const PUBLISHED: [(&str, Code); 2] = [("dme-x", Code::DME_X), ("dme-y", Code::DME_Y)];

#[derive(clap::Args)]
pub struct CodeArgs {
    /// The timing: dme-x or dme-y, which are civil DME's and not PRMG's, or a TOML file
    ///
    /// The file's keys are interrogation_spacing_us, reply_spacing_us, width_us, delay_us, dead_time_us and, if
    /// range does not read zero at the transponder, zero_m.
    #[arg(long, value_name = "CODE", value_hint = clap::ValueHint::FilePath)]
    code: PathBuf,
}

impl CodeArgs {
    fn published(&self) -> Option<(&'static str, Code)> {
        PUBLISHED.into_iter().find(|(name, _)| self.code.as_os_str().eq_ignore_ascii_case(name))
    }

    pub fn load(&self) -> Result<Code> {
        if let Some((_, code)) = self.published() {
            return Ok(code);
        }
        ensure!(
            self.code.exists(),
            "--code {}: there is no such file; give dme-x, dme-y or a TOML file (PRMG's own timing is not published)",
            self.code.display()
        );
        Ok(prmg_blocks::range::load_code(&self.code)?)
    }

    /// The file, unless the timing is a published one.
    pub fn file(&self) -> Option<&Path> {
        self.published().is_none().then_some(&self.code)
    }

    /// Whose timing it is, for people.
    pub fn origin(&self) -> String {
        match self.published() {
            Some((name, _)) => format!("the timing of civil DME ({name})"),
            None => format!("the timing in {}", self.code.display()),
        }
    }
}
