//! Every field of a row against known truth.

use std::sync::Arc;

use jiff::Timestamp;
use prmg_blocks::io::Delivery;
use prmg_blocks::{Reading, State};
use prmg_flowgraphs::receive::{self, Event, Settings};
use prmg_truth::Signal;

use crate::rig::{CENTER_HZ, Playback, add, mean};

#[track_caller]
fn assert_mean(rows: &[Reading], field: fn(&Reading) -> Option<f64>, truth: f64, tolerance: f64) {
    let valid = rows.iter().filter(|row| row.state == State::Ok);
    let found = mean(&valid.map(|row| field(row).expect("a valid row has every field")).collect::<Vec<_>>());
    assert!((found - truth).abs() <= tolerance, "{found} is not within {tolerance} of {truth}");
}

#[test]
fn levels_frequencies_and_noise_are_measured() {
    for (format, offset_hz) in
        [("cu8", -54_321.5), ("cs8", 0.0), ("cs16", 77_777.0), ("cf32", 1e3), ("audio", 0.0)]
    {
        let signal = Signal {
            tones_hz: [2121.0, 1287.5],
            frame_hz: 12.9,
            duty: [0.4, 0.5],
            amplitude: 0.2,
            ..Signal::new(240e3, 25.0).at(offset_hz).in_noise(70.0)
        };
        let rows = Playback::new(&signal.iq(4.0), signal.rate_hz, format).rows(None);
        let height_2100 = 0.2 * 0.75 / (0.4 * std::f64::consts::PI).sin();
        assert_mean(&rows, |row| row.level_1300_dbfs, 20.0 * 0.25f64.log10(), 0.03);
        assert_mean(&rows, |row| row.level_2100_dbfs, 20.0 * height_2100.log10(), 0.03);
        assert_mean(&rows, |row| row.cn0_dbhz, 70.0 + 20.0 * ((0.25 + height_2100) / 0.4).log10(), 0.4);
        assert_mean(&rows, |row| row.tone_1300_hz, 1287.5, 0.05);
        assert_mean(&rows, |row| row.tone_2100_hz, 2121.0, 0.05);
        assert_mean(&rows, |row| row.frame_hz, 12.9, 0.005);
        if format == "audio" {
            assert!(rows.iter().all(|row| row.frequency_hz.is_none() && row.carrier_offset_hz.is_none()));
        } else {
            assert_mean(&rows, |row| row.carrier_offset_hz, offset_hz, 0.1);
            assert_mean(&rows, |row| row.frequency_hz, CENTER_HZ + offset_hz, 0.1);
        }
    }
}

#[test]
fn a_row_is_timed_at_the_middle_of_its_1300_hz_burst_at_every_rate() {
    for (rate_hz, format) in [(24e3, "cf32"), (250e3, "cf32"), (2.048e6, "cs16"), (96e3, "audio")] {
        let signal = Signal { start_s: 0.011, ..Signal::new(rate_hz, 0.0) };
        let mut playback = Playback::new(&signal.iq(1.0), rate_hz, format);
        let start: Timestamp = "2026-05-04T23:59:59.5Z".parse().unwrap();
        (playback.info.start_utc, playback.info.skipped_s) = (Some(start), 100.0);
        let rows = playback.rows(None);
        assert!(rows.len() >= 12);
        for (row, frame) in rows.iter().zip(0..).filter(|(row, _)| row.state == State::Ok) {
            let truth_s = 0.0575 - 0.011 + 0.08 * f64::from(frame);
            assert!((row.time_s - 100.0 - truth_s).abs() < 2e-4, "{} for {truth_s} at {rate_hz}", row.time_s);
            assert!((row.utc.unwrap().duration_since(start).as_secs_f64() - truth_s).abs() < 2e-4);
        }
    }
}

#[test]
fn time_stays_right_through_dropouts_gaps_and_moves_of_the_carrier() {
    for rate_hz in [48e3, 250e3, 2.048e6] {
        // Each second has a dropout, and the beacon is on another frequency in every third.
        let on = |offset_hz: f64, is_on: fn(u32) -> bool| Signal {
            gain: Arc::new(move |time_s| f64::from(time_s.fract() < 0.7 && is_on(time_s as u32))),
            ..Signal::new(rate_hz, 0.0).at(offset_hz)
        };
        let mut samples = on(3e3, |second| second % 3 < 2).in_noise(80.0).iq(4.7);
        add(&mut samples, on(-9e3, |second| second % 3 == 2).stream());
        let [from, to] = [1.3, 1.4].map(|time_s| (time_s * rate_hz) as usize);
        let part = |samples| Playback::new(samples, rate_hz, "cs16");
        let rows =
            part(&samples[..from]).then(Delivery::Gap((to - from) as u64), part(&samples[to..])).rows(None);
        let valid: Vec<_> = rows.iter().filter(|row| row.state == State::Ok).collect();
        assert!(valid.len() > 25 && valid[valid.len() - 1].time_s > 4.5, "{rows:#?}");
        for row in valid {
            let late_s = (row.time_s - 0.0575 + 0.04) % 0.08 - 0.04;
            assert!(late_s.abs() < 3e-4, "{late_s} s late at {} s, {rate_hz} S/s", row.time_s);
        }
    }
}

#[test]
fn each_capture_has_its_own_centre_and_time() {
    let part = |offset_hz| {
        Playback::new(&Signal::new(240e3, 5.0).at(offset_hz).in_noise(80.0).iq(1.2), 240e3, "cs16")
    };
    let later: Timestamp = "2026-05-04T10:00:00Z".parse().unwrap();
    let capture = Delivery::Capture { center_hz: Some(CENTER_HZ + 80e3), utc: Some(later) };
    let rows = part(50e3).then(capture, part(-30e3)).rows(Some(CENTER_HZ + 50e3));
    let valid: Vec<_> = rows.iter().filter(|row| row.state == State::Ok).collect();
    assert!(valid.len() >= 27 && rows.iter().any(|row| row.state == State::Gap), "{rows:#?}");
    for row in valid {
        assert!((row.frequency_hz.unwrap() - CENTER_HZ - 50e3).abs() < 1.0, "{row:?}");
        let since_s = row.utc.map(|utc| utc.duration_since(later).as_secs_f64());
        assert!(if row.time_s < 1.2 {
            since_s.is_none()
        } else {
            (since_s.unwrap() + 1.2 - row.time_s).abs() < 1e-5
        });
    }
}

#[test]
fn the_scope_shows_one_frame_and_the_carrier_in_the_middle() {
    let playback = Playback::new(&Signal::new(48e3, 50.0).at(9e3).iq(1.0), 48e3, "cf32");
    let mut settings = Settings::default();
    settings.scope = true;
    let running = receive::start(Box::new(playback), &settings).unwrap();
    let scope = running
        .events()
        .iter()
        .find_map(|event| if let Event::Scope(scope) = event { Some(scope) } else { None })
        .unwrap();
    assert!((scope.envelope.len() as f64 / scope.envelope_rate_hz - 0.08).abs() < 1e-3);
    let (first, second) = scope.envelope.split_at(scope.envelope.len() / 2);
    let ratio = second.iter().sum::<f32>() / first.iter().sum::<f32>();
    assert!((ratio - 3.0).abs() < 0.1, "{ratio}");
    let peak = (0..scope.spectrum_dbfs.len())
        .max_by(|a, b| scope.spectrum_dbfs[*a].total_cmp(&scope.spectrum_dbfs[*b]))
        .unwrap();
    assert!((scope.spectrum_start_hz + peak as f64 * scope.spectrum_step_hz).abs() < 40.0);
}
