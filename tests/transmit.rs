//! `prmg tx`: what it writes, measured without our receiver.

pub mod control;
mod files;
mod flight;
pub mod measure;
mod radiated;
#[cfg(unix)]
mod terminal;

use std::f64::consts::PI;

use measure::transmit;

use crate::support::assert_near;

#[test]
fn a_frame_holds_74_pulses_then_46_and_silence_between() {
    for (format, rate_hz) in
        [("audio", 8e3), ("audio", 44_100.0), ("cu8", 24e3), ("cs16", 250e3), ("cs8", 2e6)]
    {
        let signal = transmit("--rda 16.5 --duration 240ms", format, rate_hz);
        assert_eq!(signal.samples.len(), (0.24 * rate_hz).round() as usize);
        for start_s in [0.0, 0.08, 0.16] {
            let counts =
                [0.0, 0.04].map(|burst_s| signal.pulses(start_s + burst_s, start_s + burst_s + 0.04));
            assert_eq!(counts, [74, 46], "{format} at {rate_hz}");
            for gap_s in [start_s + 0.0355, start_s + 0.0755] {
                assert!(signal.between(gap_s, gap_s + 0.0045).iter().all(|sample| sample.norm() < 0.006));
            }
        }
    }
}

#[test]
fn rda_is_within_a_hundredth_of_a_point_in_every_format_and_at_every_rate() {
    // At 8400 and 25 200 a harmonic of 2100 Hz folds onto its fundamental, at 26 000 one of 1300 Hz.
    let audio = [8e3, 8400.0, 48e3].map(|rate_hz| ("audio", rate_hz));
    let rates_hz = [24e3, 25_200.0, 26e3, 250e3, 1_024e3];
    let iq =
        ["cu8", "cs8", "cs16", "cf32"].into_iter().flat_map(|format| rates_hz.map(|rate| (format, rate)));
    for (format, rate_hz) in iq.chain(audio) {
        for rda in [0.3, -16.5, 71.0, 90.0, 99.5, -100.0] {
            let envelope = transmit(&format!("--rda {rda} --duration 160ms"), format, rate_hz).envelope();
            for frame in 0..2 {
                let found = envelope.rda_percent(frame, 0.0);
                assert!((found - rda).abs() < 0.01, "{found} for {rda} in {format} at {rate_hz}");
            }
        }
    }
}

#[test]
fn an_offset_carrier_keeps_rda_even_where_it_repeats_every_few_samples() {
    for (format, rate_hz, offset_hz) in [("cs8", 2e6, 500e3), ("cu8", 48e3, -6e3), ("cs16", 250e3, 61_234.5)]
    {
        let signal = transmit(&format!("--rda -12 --offset {offset_hz} --duration 160ms"), format, rate_hz);
        assert_near(signal.rda_percent(1, offset_hz), -12.0, 0.01);
        // Half of the pulse height of 0.891 is carrier, and none of it lies at the mirror frequency.
        assert_near(signal.line(offset_hz, 0.0005, 0.0345).norm(), 0.4456, 0.003);
        assert!(signal.line(-offset_hz, 0.0005, 0.0345).norm() < 0.004);
    }
}

#[test]
fn under_minus_60_db_of_the_power_lies_outside_the_channel() {
    for (format, rate_hz, offset_hz) in
        [("cf32", 8e6, 0.0), ("cs16", 2.4e6, -400e3), ("cs8", 2e6, 0.0), ("cs8", 8e6, 0.0)]
    {
        for rda in [33.3, -100.0] {
            let signal =
                transmit(&format!("--rda {rda} --offset {offset_hz} --duration 80ms"), format, rate_hz);
            let outside_db = signal.outside_channel_db(offset_hz);
            assert!(outside_db < -60.0, "{outside_db} dB in {format} at {rate_hz}");
        }
    }
}

#[test]
fn nothing_clips_and_the_range_is_used() {
    for flags in [
        "--rda 100",
        "--sweep 0:-100",
        "--steps 0,0,0,100",
        "--rda 100 --cn0 70",
        "--rda 0 --cn0 30",
        "--range 900m:300m --azimuth 10:0 --reflector 5,100m,1",
    ] {
        let peak = transmit(&format!("{flags} --duration 2s"), "cf32", 48e3).peak();
        assert!((0.6..126.0 / 128.0).contains(&peak), "{peak} for {flags}");
    }
    assert_near(transmit("--rda 20 --level -20 --duration 80ms", "cf32", 250e3).peak(), 0.1, 1e-6);
}

#[test]
fn a_sweep_moves_evenly_and_steps_fall_between_frames() {
    let sweep = transmit("--sweep -40:40 --duration 8s", "cf32", 48e3);
    let rda = |time_s: f64| -0.4 + 0.1 * time_s;
    for frame in [0, 37, 99] {
        let start_s = 0.08 * frame as f64;
        let (at_2100, at_1300) = (1.0 - rda(start_s + 0.0175), 1.0 + rda(start_s + 0.0575));
        assert_near(sweep.rda_percent(frame, 0.0), 100.0 * (at_1300 - at_2100) / (at_1300 + at_2100), 0.002);
    }

    let steps = transmit("--steps -33.3,0,50 --dwell 190ms --duration 720ms", "cf32", 48e3);
    for (frame, rda) in [-33.3, -33.3, 0.0, 0.0, 0.0, 50.0, 50.0, -33.3, -33.3].into_iter().enumerate() {
        assert_near(steps.rda_percent(frame, 0.0), rda, 0.002);
    }
    assert_eq!(transmit("--steps -33.3,0,50 --dwell 1s", "cs8", 24e3).samples.len(), 72_000);
}

#[test]
fn one_tone_alone_leaves_the_other_burst_empty() {
    let signal = transmit("--tone 1300 --duration 80ms", "cs16", 48e3);
    assert!(signal.between(0.0, 0.04).iter().all(|sample| sample.norm() == 0.0));
    assert_eq!(signal.pulses(0.04, 0.08), 46);
    assert_eq!(transmit("--tone 2100 --duration 80ms", "cs16", 48e3).rda_percent(0, 0.0), -100.0);
}

#[test]
fn noise_has_the_stated_density_and_follows_its_seed() {
    let noisy = |seed: u32, format| {
        transmit(&format!("--rda 50 --level -12 --cn0 80 --seed {seed} --duration 2s"), format, 250e3)
    };
    let mean_height = 10f64.powf(-12.0 / 20.0) / 1.5;
    for (format, parts) in [("cf32", 2.0), ("audio", 1.0)] {
        let signal = noisy(5, format);
        let gaps: Vec<_> = (0..50)
            .flat_map(|slot| signal.between(0.04 * f64::from(slot) + 0.036, 0.04 * f64::from(slot + 1)))
            .collect();
        let density = gaps.iter().map(|sample| sample.norm_sqr()).sum::<f64>() / gaps.len() as f64 / 250e3
            * 2.0
            / parts;
        assert_near(10.0 * (mean_height.powi(2) / density).log10(), 80.0, 0.1);
        let fundamental =
            (0..25).map(|frame| signal.fundamentals(frame, 0.0).iter().sum::<f64>()).sum::<f64>() / 50.0;
        assert_near(fundamental * PI / mean_height, 1.0, 0.003);
    }
    assert!(noisy(5, "cs16").samples == noisy(5, "cs16").samples);
    assert!(noisy(5, "cs16").samples != noisy(6, "cs16").samples);
}

#[test]
fn tones_and_frame_can_be_off_nominal_and_do_not_drift() {
    let signal = transmit(
        "--rda 10 --tone-2100 2142 --tone-1300 1274 --frame-rate 11.25 --duration 21s",
        "cf32",
        44_100.0,
    );
    // Frame 225 starts at 20 s. Its bursts last 38.9 ms: 83.3 and 49.5 periods.
    let half_s = 0.5 / 11.25;
    assert_eq!(
        [signal.pulses(20.0, 20.0 + half_s), signal.pulses(20.0 + half_s, 20.0 + 2.0 * half_s)],
        [84, 50]
    );
    for (sample, first) in signal.between(20.0, 20.08).iter().zip(&signal.samples) {
        assert!((sample - first).norm() < 1e-5);
    }
    let at_2100 = signal.line(2142.0, 20.001, 20.038).norm();
    let at_1300 = signal.line(1274.0, 20.001 + half_s, 20.038 + half_s).norm();
    assert_near(100.0 * (at_1300 - at_2100) / (at_1300 + at_2100), 10.0, 0.005);
}
