//! A `.sigmf-collection` file, which lists SigMF recordings that lie beside it.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::recording::paths::{DATA, META, extension, is_bare_name};
use crate::recording::text;
use crate::{Error, Result};

pub(in crate::recording) fn is_collection(path: &Path) -> bool {
    extension(path) == "sigmf-collection"
}

/// The metadata file of each recording in the collection, in its order. There is at least one.
pub(in crate::recording) fn members(path: &Path) -> Result<Vec<PathBuf>> {
    let fault = |cause: String| Error::input(path.display(), format_args!("this SigMF collection {cause}"));
    let json: Value = serde_json::from_str(&text::read_file(path)?)
        .map_err(|error| fault(format!("is not JSON: {error}")))?;
    let streams = json["collection"]["core:streams"].as_array().filter(|streams| !streams.is_empty());
    let member = |stream: &Value| {
        // SigMF 1.0 writes a stream as a pair of name and hash, and later versions as an object.
        let name = [&stream["name"], &stream[0], stream].into_iter().find_map(Value::as_str).unwrap_or("");
        if !is_bare_name(name) {
            return Err(fault(format!("lists {}, which is no bare file name", text::quoted(name))));
        }
        let member = path.with_file_name(name);
        Ok(match extension(&member).as_str() {
            META | DATA => member.with_extension(META),
            _ => member.with_added_extension(META),
        })
    };
    streams.ok_or_else(|| fault("lists no recording in core:streams".into()))?.iter().map(member).collect()
}
