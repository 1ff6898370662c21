//! Systematic error and scatter.

use std::sync::Arc;

use prmg_blocks::State;
use prmg_truth::{Signal, cramer_rao_percent};

use crate::impairments;
use crate::rig::{Playback, decode, errors, mean, scatter};

#[test]
fn every_impairment_stays_within_its_systematic_error() {
    let mut failures = Vec::new();
    for impairment in impairments::all() {
        // Only the harshest impairments may cost a row.
        let most_flagged = usize::from(impairment.limit_percent >= 0.1);
        for (index, outcome) in impairment.cases.iter().map(impairments::Case::run).enumerate() {
            let line = format!(
                "{}, case {index}: {:.4} points, {} rows flagged",
                impairment.name, outcome.error_percent, outcome.flagged_rows
            );
            if !(outcome.error_percent.abs() <= impairment.limit_percent
                && outcome.flagged_rows <= most_flagged)
            {
                failures.push(line);
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn scatter_is_near_the_bound_and_is_what_the_rows_state() {
    for rda_percent in [0.0, -60.0] {
        let found = scatter(rda_percent, 60.0, 40.0);
        let ratio = found.scatter_percent / cramer_rao_percent(rda_percent, 60.0);
        assert!((1.0..1.7).contains(&ratio), "{ratio} times the bound");
        let honesty = found.stated_sigma_percent / found.scatter_percent;
        assert!((0.8..1.2).contains(&honesty), "stated {honesty} times the scatter");
        assert!(found.valid_share > 0.99, "{} valid", found.valid_share);
    }
}

#[test]
fn a_weak_signal_is_read_without_bias() {
    let found = scatter(33.3, 40.0, 80.0);
    assert!(found.bias_percent.abs() < 0.7, "{} points", found.bias_percent);
    assert!(found.valid_share > 0.93, "{} valid", found.valid_share);
    assert!((0.8..1.2).contains(&(found.stated_sigma_percent / found.scatter_percent)));
}

#[test]
fn a_step_shows_fully_within_130_ms_and_does_not_overshoot() {
    for step_s in (0..16).map(|place| 0.8 + 0.005 * f64::from(place)) {
        let rda_percent = Arc::new(move |time_s| if time_s < step_s { -10.0 } else { 20.0 });
        let signal = Signal { rda_percent, ..Signal::new(48e3, 0.0).at(5e3).in_noise(85.0) };
        let rows = decode(&signal.iq(1.6), signal.rate_hz);
        assert!(errors(&rows, &signal).iter().all(|error| error.abs() < 0.3), "step at {step_s}: {rows:#?}");
        let mut settled = rows.iter().filter(|row| (row.time_s - step_s).abs() > 0.06);
        assert!(settled.all(|row| row.state == State::Ok), "step at {step_s}: {rows:#?}");
    }
}

#[test]
fn one_tone_alone_reads_full_scale_from_the_first_frame() {
    for (rda_percent, format) in [(100.0, "cf32"), (-100.0, "cf32"), (100.0, "audio"), (-100.0, "audio")] {
        for cn0_dbhz in [None, Some(65.0)] {
            let signal = Signal {
                cn0_dbhz,
                ..Signal::new(48e3, rda_percent).at(if format == "audio" { 0.0 } else { 9e3 })
            };
            let rows = Playback::new(&signal.iq(4.0), signal.rate_hz, format).rows(None);
            let errors = errors(&rows, &signal);
            assert_eq!(errors.len(), 50, "{rda_percent} {format} {cn0_dbhz:?}: {rows:#?}");
            assert!(mean(&errors).abs() < if cn0_dbhz.is_some() { 0.2 } else { 0.01 }, "{}", mean(&errors));
        }
    }
}

#[test]
fn square_pulses_that_were_sampled_with_their_aliases_are_not_taken_for_interference() {
    for (rate_hz, format) in [
        (44.1e3, "audio"),
        (48e3, "audio"),
        (48e3, "cf32"),
        (96e3, "cf32"),
        (240e3, "cs16"),
        (250e3, "cf32"),
        (1e6, "cs16"),
        (48e3, "cu8"),
        (240e3, "cs8"),
        (1e6, "cu8"),
    ] {
        // Without noise to dither it, the rounding to 8 bits is an error in the file itself.
        for cn0_dbhz in [None, Some(75.0)].into_iter().skip(format.ends_with('8').into()) {
            let offset_hz = if format == "audio" { 0.0 } else { 10e3 };
            // Starting on a sample puts edges exactly on samples, where rounding makes them jitter too.
            let start_s = if cn0_dbhz.is_some() { 1e-6 } else { 0.0 };
            let signal =
                Signal { aliased: true, start_s, cn0_dbhz, ..Signal::new(rate_hz, 16.5).at(offset_hz) };
            let errors = errors(&Playback::new(&signal.iq(2.0), rate_hz, format).rows(None), &signal);
            assert!(errors.len() >= 22, "{} valid rows at {rate_hz} {format} {cn0_dbhz:?}", errors.len());
            assert!(mean(&errors).abs() < 0.3, "{} points at {rate_hz}", mean(&errors));
        }
    }
}

#[test]
fn a_beam_or_a_level_that_swings_is_read_at_any_rate() {
    for (beat_hz, depth) in [0.5, 2.0, 3.0, 4.0, 5.5, 7.0, 9.0, 12.5, 13.0, 20.0, 25.0, 40.0]
        .into_iter()
        .flat_map(|hz| [(hz, 0.01), (hz, 0.04)])
    {
        let wave = move |time_s: f64, phase_rad: f64| {
            depth * (std::f64::consts::TAU * beat_hz * time_s + phase_rad).sin()
        };
        for (of_rda, of_level) in [(100.0, 0.0), (0.0, 1.0)] {
            let signal = Signal {
                rda_percent: Arc::new(move |time_s| 10.0 + of_rda * wave(time_s, 0.4)),
                gain: Arc::new(move |time_s| 1.0 + of_level * wave(time_s, 1.0)),
                ..Signal::new(24e3, 0.0).at(1e3).in_noise(90.0)
            };
            let rows = decode(&signal.iq(3.0), signal.rate_hz);
            let valid: Vec<_> = rows.iter().filter(|row| row.state == State::Ok).collect();
            assert!(valid.len() >= 35, "{} valid rows with {depth} at {beat_hz} Hz", valid.len());
            for row in valid {
                let error = signal.error_percent(row.time_s, row.rda_percent.unwrap()).abs();
                let allowed = 5.0 * row.rda_sigma_percent.unwrap() + 0.05;
                assert!(
                    error < allowed && (beat_hz > 4.0 || error < 0.6),
                    "{depth} at {beat_hz} Hz: {row:?}"
                );
            }
        }
    }
}
