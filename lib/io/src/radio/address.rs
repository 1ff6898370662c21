//! Reads the text that names a radio.

use prmg_core::Setting;

use crate::{Error, Result};

const RTL_TCP_PORT: u16 = 1234;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Address {
    RtlTcp {
        host: String,
        port: u16,
    },
    /// Pairs of `key=value` between commas.
    Soapy(String),
}

impl Address {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        let address = match text.strip_prefix("rtl_tcp") {
            Some(rest) => rest.strip_prefix(':').and_then(server),
            None => arguments(text),
        };
        address.ok_or_else(|| {
            Error::Setting(format!(
                "{device} `{}` names no radio: write driver=NAME, as `prmg devices` shows it, or rtl_tcp:HOST:PORT",
                text.escape_debug(), device = Setting::Device))
        })
    }
}

fn server(text: &str) -> Option<Address> {
    let text = text.trim_start_matches("//");
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !text.ends_with(']') => (host, port.parse().ok()?),
        _ => (text, RTL_TCP_PORT),
    };
    let host = host.trim_matches(['[', ']']);
    (!host.is_empty()).then(|| Address::RtlTcp { host: host.into(), port })
}

/// SoapySDR's arguments. The bindings drop a word that has no `=`, and SoapySDR would then open whichever
/// radio it finds first. So a bare first word is taken as the driver, and any other bare word is refused.
fn arguments(text: &str) -> Option<Address> {
    let words = text.split(',').map(str::trim).filter(|word| !word.is_empty());
    let pairs = words.enumerate().map(|(index, word)| match word {
        _ if word.contains('\0') => None,
        _ if word.contains('=') => Some(word.to_owned()),
        _ => (index == 0).then(|| format!("driver={word}")),
    });
    let pairs: Vec<_> = pairs.collect::<Option<_>>()?;
    (!pairs.is_empty()).then(|| Address::Soapy(pairs.join(",")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_an_address_is_read() {
        let server = |host: &str, port| Address::RtlTcp { host: host.into(), port };
        for (text, address) in [
            ("rtl_tcp:mast:7373", server("mast", 7373)),
            ("rtl_tcp://mast", server("mast", 1234)),
            ("rtl_tcp:[::1]:80", server("::1", 80)),
            ("rtl_tcp:[::1]", server("::1", 1234)),
            ("hackrf", Address::Soapy("driver=hackrf".into())),
            ("driver=uhd, serial=31,", Address::Soapy("driver=uhd,serial=31".into())),
        ] {
            assert_eq!(Address::parse(text).unwrap(), address);
        }
    }

    #[test]
    fn what_would_open_just_any_radio_is_refused() {
        for text in ["", " , ", "driver=uhd,31", "a=\0", "rtl_tcp", "rtl_tcp::1234", "rtl_tcp:mast:99999"] {
            assert!(Address::parse(text).is_err(), "{text}");
        }
    }
}
