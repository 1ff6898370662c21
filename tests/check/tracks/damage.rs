//! No damage to a track brings a panic, a hang, a large allocation or an error that names no file.

use prmg_flightcheck::{Track, TrackOptions};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tempfile::TempDir;

use super::logs::logs;
use super::tables::table;

const MOST_MEMORY_BYTES: u64 = 2 << 20;

/// Overwrites, inserts or removes bytes in a few places, and sometimes cuts the file.
fn damage(valid: &[u8]) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("damaged");
    let load = |bytes: &[u8]| {
        std::fs::write(&path, bytes).unwrap();
        let mut outcome = None;
        let memory =
            allocation_counter::measure(|| outcome = Some(Track::load(&path, &TrackOptions::default())));
        assert!(memory.bytes_max < MOST_MEMORY_BYTES, "{} bytes were taken", memory.bytes_max);
        outcome.unwrap()
    };
    load(valid).unwrap();
    let extremes: Vec<&[u8]> =
        vec![b"", &[0; 4], &[0xFF; 8], b"99999999", b"e300", b"-", b"+", b"\n", b",", b"\"", "é".as_bytes()];
    let patch =
        prop_oneof![any::<u8>().prop_map(|byte| vec![byte]), select(extremes).prop_map(<[u8]>::to_vec)];
    let harm = (
        prop::collection::vec((any::<Index>(), any::<bool>(), patch), 1..6),
        prop::option::of(any::<Index>()),
    );
    let config =
        Config { cases: 300, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&harm, |(patches, cut)| {
        let mut bytes = valid.to_vec();
        for (place, keeps_length, patch) in patches {
            let start = place.index(bytes.len());
            let end = bytes.len().min(start + if keeps_length { patch.len() } else { 1 });
            bytes.splice(start..end, patch);
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        match load(&bytes) {
            Ok(track) => prop_assert!(track.fixes().is_sorted_by(|a, b| a.utc < b.utc)),
            Err(error) => prop_assert!(error.to_string().contains("damaged: "), "{error}"),
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn damaged_logs() {
    logs().iter().for_each(|(_, log, _)| damage(log));
}

#[test]
fn damaged_tables() {
    for (header, row) in [
        (
            "time(ms),Time (UTC-10),lat,N/S,lon,E/W,alt",
            "{uptime 1000},{local %F %T},{ddmm},S,{dddmm},W,{ft} ft",
        ),
        (
            "timestamp,I,Status,GMS,GWk,Lat,Lng,Alt(mm)",
            "{unix},0,6,{tow 1000},2417,{lat 1e7},{lon 1e7},{alt 1000}",
        ),
        ("Date;Time;UTC Offset;Lat;Lon;H\n;;;deg;deg;m", "{local %d.%m.%Y;%T%.f};-10:00;{lat};{lon};{alt}"),
    ] {
        damage(table(header, row).as_bytes());
    }
}
