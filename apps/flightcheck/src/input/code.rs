//! The file that holds a range transponder's timing.

use std::path::Path;

use prmg_blocks::range::Code;

use super::text::{parse_toml, read_settings, refusal};
use crate::Result;

/// Reads a range transponder's timing from a TOML file, whose keys are the fields of [`Code`].
pub fn load_range_code(path: &Path) -> Result<Code> {
    let name = path.display().to_string();
    let code: Code = parse_toml(&name, &read_settings(path)?)?;
    code.check().map_err(|cause| refusal(&name, cause))?;
    Ok(code)
}
