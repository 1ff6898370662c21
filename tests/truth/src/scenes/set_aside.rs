//! The kinds of condition that are set aside, to show how the receiver does on what it has not seen.
//!
//! Whoever works on the receiver should not read this file, and must never fit to it. A kind that has
//! guided a change moves to `kinds.rs`, and a new one takes its place.

use std::f64::consts::{PI, SQRT_2, TAU};

use num_complex::Complex64;

use super::kinds::settled;
use super::plan::{Kind, Plan};
use crate::erf;
use crate::timing::Timing;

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
    // The valve's oscillation builds up from noise, so each pulse starts late by a time of its own.
    Kind("start_jitter", |plan| {
        // No steeper than the keying's own edges at the lowest sample rate, so that it adds no aliases.
        const EDGE_SIGMA_S: f64 = 12e-6;
        let (latest_s, dice) = (1e-6 * plan.size("µs", 10.0, 60.0), plan.dice());
        // The depth is what a short pulse loses of its length, on average.
        plan.depth_percent += 100.0 * latest_s * 2100.0;
        plan.pulse_factor(move |at| {
            let started_s = at.into_pulse_s - latest_s * dice(at.pulse).abs();
            (0.5 + 0.5 * erf(started_s / EDGE_SIGMA_S / SQRT_2)).into()
        });
    }),
    // A parasitic oscillation starts with each pulse, at any phase, and puts one sideband on the carrier.
    Kind("parasitic_sideband", |plan| {
        let (depth, apart_hz, dice) = (plan.depth(3.0, 20.0), plan.signed_size("Hz", 5e3, 25e3), plan.dice());
        plan.reach_hz += apart_hz.abs();
        plan.pulse_factor(move |at| {
            1.0 + Complex64::from_polar(depth, TAU * apart_hz * at.into_pulse_s + PI * dice(at.pulse))
        });
    }),
    // Another airfield's beacon shares the channel, 20 to 40 dB down. Like any interferer it is no part of
    // the truth. Its carrier lies on the side of the band's centre, so that the band holds it.
    Kind("distant_beacon", |plan| {
        let (height, apart_hz, rda) = (plan.depth(1.0, 10.0), plan.size("Hz", 3e3, 15e3), plan.within(0.6));
        let timing = Timing::new(0.04 + plan.within(0.04));
        plan.fault(move |radio, time_s, sample| {
            let at = timing.moment(time_s);
            let envelope = height * [1.0 - rda, 1.0 + rda][at.tone] * timing.keying(&at, radio.rate_hz);
            let carrier_hz = radio.offset_hz - apart_hz.copysign(radio.offset_hz);
            sample + Complex64::from_polar(envelope, TAU * carrier_hz * time_s)
        });
    }),
    // Rain or snow charges the airframe, whose corona discharge adds white noise in spells.
    Kind("rain_static", |plan| {
        let (cn0_dbhz, spell_s) = (plan.size("dB-Hz", 55.0, 75.0), 1e-3 * plan.size("ms", 10.0, 500.0));
        let (busy, is_on, power, phase) =
            (plan.size("busy", 0.15, 0.6), plan.dice(), plan.dice(), plan.dice());
        plan.fault(move |radio, time_s, sample| {
            if is_on((time_s / spell_s) as i64).abs() > busy {
                return sample;
            }
            // Complex Gaussian noise has an exponentially distributed power and a uniform phase.
            let index = (time_s * radio.rate_hz).round() as i64;
            let mean_power = radio.rate_hz / 10f64.powf(cn0_dbhz / 10.0);
            let power = -mean_power * (0.5 - 0.5 * power(index)).ln();
            sample + Complex64::from_polar(power.sqrt(), PI * phase(index))
        });
    }),
    // Blocks of samples are lost on their way from the radio, and the driver keeps time by putting in zeros.
    Kind("zeroed_blocks", |plan| {
        let (block_s, losses_hz) = (1e-3 * plan.size("ms", 0.1, 4.0), plan.size("Hz", 0.7, 5.0));
        let dice = plan.dice();
        plan.depth_percent += 100.0 * block_s * losses_hz;
        plan.fault(move |_, time_s, sample| {
            let is_lost = dice((time_s / block_s) as i64).abs() < block_s * losses_hz;
            if is_lost { Complex64::ZERO } else { sample }
        });
    }),
];

/// A random wave with an rms of 1, from the three octaves below `top_hz`.
fn rumble(plan: &mut Plan, top_hz: f64) -> impl Fn(f64) -> f64 + use<> {
    let waves = [(); 8].map(|()| (top_hz * 8f64.powf(plan.within(0.5) - 0.5), plan.angle()));
    move |time_s| waves.iter().map(|(hz, start_rad)| (TAU * hz * time_s + start_rad).sin()).sum::<f64>() / 2.0
}
