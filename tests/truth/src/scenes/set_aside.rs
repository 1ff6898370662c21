//! The kinds of condition that are set aside, to show how the receiver does on what it has not seen.
//!
//! Whoever works on the receiver should not read this file, and must never fit to it. A kind that has
//! guided a change moves to `kinds.rs`, and a new one takes its place.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::kinds::settled;
use super::plan::{Kind, Plan};

pub const ALL: &[Kind] = &[
    // The modulator's transformer rings after each leading edge.
    Kind("pulse_ringing", |plan| {
        let (depth, ring_hz) = (plan.depth(5.0, 30.0), plan.size("Hz", 4e3, 15e3));
        let decay_s = plan.size("periods", 0.5, 2.0) / ring_hz;
        plan.reach_hz += ring_hz;
        plan.pulse_factor(move |at| {
            let left = 1.0 - settled(at.into_pulse_s, decay_s);
            (1.0 + depth * left * (TAU * ring_hz * at.into_pulse_s).sin()).into()
        });
    }),
    // The reservoir capacitor runs down within each pulse. The depth is what a long pulse loses.
    Kind("pulse_droop", |plan| {
        let lag_s = 0.5 / 1300.0 / -(1.0 - plan.depth(3.0, 25.0)).ln();
        plan.pulse_factor(move |at| (1.0 - settled(at.into_pulse_s, lag_s)).into());
    }),
    // A worn valve gives each pulse a height of its own.
    Kind("uneven_pulses", |plan| {
        let (depth, dice) = (plan.depth(1.0, 10.0), plan.dice());
        plan.pulse_factor(move |at| (1.0 + depth * dice(at.pulse)).into());
    }),
    // Trees and rough ground return many weak echoes, with the Doppler shifts of all directions.
    Kind("diffuse_scatter", |plan| {
        const ECHOES: u32 = 8;
        let (depth, spread_hz) = (plan.depth(1.0, 10.0), plan.size("Hz", 2.0, 200.0));
        for _ in 0..ECHOES {
            let (rda, beat_hz) = (plan.within(0.6), spread_hz * (1.0 - plan.angle().cos()));
            plan.echo(depth / f64::from(ECHOES).sqrt(), rda, 0.0, beat_hz);
        }
    }),
    // The aircraft climbs through the lobes that the ground's reflection makes in both tones alike.
    Kind("ground_lobes", |plan| {
        let (depth, lobe_hz, start_rad) = (plan.depth(30.0, 85.0), plan.size("Hz", 0.1, 1.5), plan.angle());
        plan.fading(move |time_s| 1.0 + Complex64::from_polar(depth, TAU * lobe_hz * time_s + start_rad));
    }),
    // Each blade cuts the line of sight for a moment, so the level has short dips and many harmonics.
    Kind("blade_shadow", |plan| {
        let (depth, blade_hz) = (plan.depth(5.0, 40.0), plan.size("Hz", 14.0, 120.0));
        let (width, start_rad) = (plan.size("of_period", 0.05, 0.25), plan.angle());
        plan.fading(move |time_s| {
            let apart = (PI * blade_hz * time_s + start_rad).sin() / (PI * width / 2.0);
            (1.0 - depth * (-apart * apart).exp()).into()
        });
    }),
    // The airframe shakes the antenna and its cable, in level and phase, with no one frequency.
    Kind("vibration", |plan| {
        let (depth, top_hz) = (plan.depth(1.0, 8.0), plan.size("Hz", 10.0, 300.0));
        let (level, phase) = (rumble(plan, top_hz), rumble(plan, top_hz));
        let phase_rad = plan.size("rad", 0.02, 0.3);
        plan.fading(move |time_s| {
            Complex64::from_polar(1.0 + depth * level(time_s), phase_rad * phase(time_s))
        });
    }),
    // A piston engine's sparks, each shorter than a sample. Their height is that in a band of 62.5 kHz.
    Kind("ignition", |plan| {
        let (height, spark_hz) = (plan.size("height", 0.2, 3.0), plan.size("Hz", 40.0, 400.0));
        let dice = plan.dice();
        plan.depth_percent += 100.0 * height * spark_hz / 62.5e3;
        plan.fault(move |radio, time_s, sample| {
            let sparks = time_s * spark_hz;
            if sparks.fract() * radio.rate_hz >= spark_hz {
                return sample;
            }
            // A wider band makes a spark higher, until the radio's front end limits it.
            sample
                + Complex64::from_polar((height * radio.rate_hz / 62.5e3).min(5.0), PI * dice(sparks as i64))
        });
    }),
    // I and Q differ in gain and are not quite at right angles, which mirrors the beacon.
    Kind("iq_imbalance", |plan| {
        let image = Complex64::from_polar(plan.depth(1.0, 10.0), plan.angle());
        plan.fault(move |_, _, sample| sample + image * sample.conj());
    }),
];

/// A random wave with an rms of 1, from the three octaves below `top_hz`.
fn rumble(plan: &mut Plan, top_hz: f64) -> impl Fn(f64) -> f64 + use<> {
    let waves = [(); 8].map(|()| (top_hz * 8f64.powf(plan.within(0.5) - 0.5), plan.angle()));
    move |time_s| waves.iter().map(|(hz, start_rad)| (TAU * hz * time_s + start_rad).sin()).sum::<f64>() / 2.0
}
