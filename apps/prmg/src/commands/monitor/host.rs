//! Where the server listens, and under which host names it answers.
//!
//! This guards against DNS rebinding, in which a foreign web page points a name of its own at this computer
//! and then reads what we serve. Such requests carry that name in `Host`, so only names that are known to be
//! ours are answered.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use anyhow::{Context, Result};
use axum::http::uri::Authority;

/// `ADDRESS:PORT`, or a port alone for this computer only.
pub fn listen_address(text: &str) -> Result<SocketAddr> {
    let port = ["localhost:", ":"].iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(text);
    (port.parse().map(|port| (Ipv4Addr::LOCALHOST, port).into()))
        .or_else(|_| text.parse())
        .ok()
        .context("expected an address and a port such as 127.0.0.1:8080")
}

/// The name or address in `NAME[:PORT]`, in the form in which it is compared.
pub fn name(text: &str) -> Result<String> {
    let authority = text.parse::<Authority>().ok().filter(|_| !text.contains('@'));
    let authority = authority.context("expected a host name such as bench.local")?;
    Ok(authority.host().trim_matches(['[', ']']).trim_end_matches('.').to_lowercase())
}

/// Whether `host` names this server, for a request that came in on the address `local`.
/// The port is not compared, as a tunnel changes it.
pub fn is_ours(host: &str, local: IpAddr, allowed: &[String]) -> bool {
    let is_local = |address: IpAddr| address.is_loopback() || address == local.to_canonical();
    name(host)
        .is_ok_and(|name| name == "localhost" || name.parse().is_ok_and(is_local) || allowed.contains(&name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_our_own_names_are_answered() {
        let (local, allowed) = ("::ffff:192.0.2.7".parse().unwrap(), [name("Bench.example:80").unwrap()]);
        for host in
            ["localhost", "LOCALHOST.:9", "127.0.0.1:8080", "[::1]:80", "192.0.2.7:1", "bench.example"]
        {
            assert!(is_ours(host, local, &allowed), "{host}");
        }
        for host in
            ["", "other.example", "localhost.example", "127.0.0.1.example", "a@localhost", "192.0.2.8"]
        {
            assert!(!is_ours(host, local, &allowed), "{host}");
        }
    }

    #[test]
    fn a_port_alone_stays_on_this_computer() {
        for text in ["8080", ":8080", "localhost:8080", "127.0.0.1:8080"] {
            assert_eq!(listen_address(text).unwrap().to_string(), "127.0.0.1:8080");
        }
        assert!(listen_address("0.0.0.0").is_err());
    }
}
