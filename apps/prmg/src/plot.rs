//! What the commands' `--plot` files share. `prmg_plot` draws them.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};

use crate::save::has_extension;

/// The width of every plot, in pixels.
pub const WIDTH: u32 = 960;

/// Parses the value of `--plot`, and refuses a name that promises another format.
pub fn svg_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match has_extension(&path, "svg") {
        true => Ok(path),
        false => Err("a plot is written as SVG, so its name must end in .svg"),
    })
}

/// As much of the end of an input's name as fits into a title.
pub fn short_name(name: &str) -> String {
    const TITLE_CHARS: usize = 56;
    let excess = name.chars().count().saturating_sub(TITLE_CHARS);
    (excess > 0).then_some('…').into_iter().chain(name.chars().skip(excess)).collect()
}
