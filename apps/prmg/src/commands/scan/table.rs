//! One line for each beacon that a scan has found: the means of its valid rows.

use std::collections::BTreeMap;
use std::fmt;

use prmg_blocks::Reading;
use prmg_blocks::filter_bank::Channel;
use prmg_blocks::signal::Beacon;

#[derive(Default)]
struct Sums {
    rows: u64,
    valid: u64,
    frequency_hz: f64,
    rda_percent: f64,
    rda_squared: f64,
    cn0_dbhz: f64,
    first_s: Option<f64>,
    last_s: f64,
}

#[derive(Default)]
pub struct Table(BTreeMap<(Beacon, u8), Sums>);

impl Table {
    pub fn add(&mut self, channel: Channel, reading: &Reading) {
        let sums = self.0.entry((channel.beacon, channel.number)).or_default();
        sums.rows += 1;
        let Some(rda_percent) = reading.rda_percent else { return };
        sums.valid += 1;
        sums.frequency_hz += reading.frequency_hz.unwrap_or(channel.frequency_hz);
        sums.rda_percent += rda_percent;
        sums.rda_squared += rda_percent * rda_percent;
        sums.cn0_dbhz += reading.cn0_dbhz.unwrap_or_default();
        sums.first_s.get_or_insert(reading.time_s);
        sums.last_s = reading.time_s;
    }

    pub fn beacons(&self) -> usize {
        self.0.len()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "beacon    channel         MHz    RDA %  scatter  dB-Hz  valid  from s    to s")?;
        for ((beacon, channel), sums) in &self.0 {
            let mean = |sum: f64| sum / sums.valid as f64;
            let rda_percent = mean(sums.rda_percent);
            writeln!(
                f,
                "{beacon:<9} {channel:>7} {:>11.6} {rda_percent:>+8.2} {:>8.2} {:>6.1} {:>4.0} % {:>7.1} {:>7.1}",
                mean(sums.frequency_hz) / 1e6,
                (mean(sums.rda_squared) - rda_percent * rda_percent).max(0.0).sqrt(),
                mean(sums.cn0_dbhz),
                (100.0 * sums.valid as f64 / sums.rows as f64).floor(),
                sums.first_s.unwrap_or_default(),
                sums.last_s,
            )?;
        }
        Ok(())
    }
}
