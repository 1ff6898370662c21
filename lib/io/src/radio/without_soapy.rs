//! Stands in for SoapySDR in a build without it, and says how to get it.

use prmg_core::Setting;

use super::receiver::Inlet;
use super::{Attached, Settings, Setup};
use crate::{Error, Result, Sink};

fn absent() -> Error {
    Error::Radio(format!(
        "this build has no SoapySDR, so its only radio is {} rtl_tcp:HOST:PORT. \
         Install libsoapysdr-dev and pkg-config, then `cargo install --locked --path apps/prmg --features soapy`.",
        Setting::Device
    ))
}

pub(super) fn attached() -> Result<(Vec<Attached>, Vec<String>)> {
    Err(absent())
}

pub(super) fn open_inlet(_arguments: &str, _settings: &Settings) -> Result<(Box<dyn Inlet>, Setup)> {
    Err(absent())
}

pub(super) fn open_sink(
    _arguments: &str,
    _settings: &Settings,
    _duration_s: f64,
) -> Result<(Box<dyn Sink>, Setup)> {
    Err(absent())
}

pub(super) fn switch_off_transmitters() {}
