//! Orders as lines of text.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, anyhow};
use crossbeam_channel::Sender;
use prmg_blocks::signal::Tone;

use super::steering::Order;
use crate::units;

const LONGEST_LINE_BYTES: u64 = 1024;
const ORDERS: &str = "expected rda PERCENT, level DBFS, tone 1300, tone 2100, tone both or stop";

pub fn listen(orders: &Sender<Result<Order>>) {
    let (mut input, mut line) = (io::stdin().lock(), Vec::new());
    while input.by_ref().take(LONGEST_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|bytes| bytes > 0) {
        let is_cut = !line.ends_with(b"\n") && input.skip_until(b'\n').is_ok_and(|bytes| bytes > 0);
        let order = if is_cut {
            Err(anyhow!("the line is too long"))
        } else {
            parse(&String::from_utf8_lossy(&line))
        };
        if orders.send(order).is_err() {
            break;
        }
        line.clear();
    }
}

fn parse(line: &str) -> Result<Order> {
    let line = line.trim_start_matches('\u{feff}').trim().to_lowercase();
    let (word, value) = line.split_once(char::is_whitespace).unwrap_or((&line, ""));
    match (word, value.trim()) {
        ("rda", percent) => units::percent(percent).map(Order::Rda),
        ("level", dbfs) => units::decibels(dbfs).map(Order::Level).ok().context("expected dBFS such as -21"),
        ("tone", "both") => Ok(Order::Tone(None)),
        ("tone", hz) => (Tone::BOTH.into_iter().find(|tone| units::hertz(hz).ok() == Some(tone.hz())))
            .map(|tone| Order::Tone(Some(tone)))
            .context("expected tone 1300, tone 2100 or tone both"),
        ("stop", "") => Ok(Order::Stop),
        _ => Err(anyhow!(ORDERS)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_read_as_people_and_their_programs_write_it() {
        for (line, order) in [
            ("\u{feff}rda -33.3\r\n", Order::Rda(-33.3)),
            ("  RDA\t+16.5 %", Order::Rda(16.5)),
            ("level −21 dBFS", Order::Level(-21.0)),
            ("tone 2100Hz", Order::Tone(Some(Tone::Hz2100))),
            ("Tone  Both ", Order::Tone(None)),
            ("stop\n", Order::Stop),
        ] {
            assert_eq!(parse(line).unwrap(), order, "{line}");
        }
        for line in
            ["", "rda", "rda nan", "rda 1 2", "rda 16,5", "level inf", "tone 1000", "stop it", "gain 3"]
        {
            assert!(parse(line).is_err(), "{line}");
        }
    }
}
