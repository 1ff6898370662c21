//! The kinds of condition that the receiver may be fitted to. Their sizes are engineering estimates.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::Rng;
use rand_distr::StandardNormal;

use super::DURATION_S;
use super::plan::{Kind, Plan};
use super::radio::FLAT_SHARE;

pub const ALL: &[Kind] = &[
    // The oscillator itself is keyed, so each pulse starts at a phase of its own.
    Kind("keyed_oscillator", |plan| {
        let dice = plan.dice();
        plan.pulse_phase(0.0, move |at| PI * dice(at.pulse));
    }),
    // Each pulse pulls the oscillator, which then settles.
    Kind("chirp", |plan| {
        let (pull_hz, settle_s) = (plan.signed_size("Hz", 2e3, 30e3), 1e-6 * plan.size("µs", 20.0, 200.0));
        plan.pulse_phase(pull_hz, move |at| TAU * pull_hz * settle_s * settled(at.into_pulse_s, settle_s));
    }),
    // A self-excited stage starts each pulse on a frequency of its own.
    Kind("pulse_frequencies", |plan| {
        let (reach_hz, dice) = (plan.size("Hz", 100.0, 30e3), plan.dice());
        plan.pulse_phase(reach_hz, move |at| TAU * reach_hz * dice(at.pulse) * at.into_pulse_s);
    }),
    // The amplifier's phase settles after each edge.
    Kind("keying_phase", |plan| {
        let (phase_rad, settle_s) = (plan.signed_size("rad", 0.1, 2.0), 1e-6 * plan.size("µs", 20.0, 200.0));
        plan.pulse_phase(phase_rad / settle_s / TAU, move |at| {
            phase_rad * settled(at.into_pulse_s, settle_s)
        });
    }),
    // The oscillator warms, or its supply sags, through each burst.
    Kind("burst_chirp", |plan| {
        let (pull_hz, settle_s) = (plan.signed_size("Hz", 100.0, 50e3), 1e-3 * plan.size("ms", 1.0, 50.0));
        plan.oscillator_phase(pull_hz, move |at| {
            TAU * pull_hz * settle_s * settled(at.into_burst_s, settle_s)
        });
    }),
    // The oscillator stops in the pauses.
    Kind("burst_phases", |plan| {
        let dice = plan.dice();
        plan.oscillator_phase(0.0, move |at| PI * dice(at.burst));
    }),
    // The phase reverser changes the load and so pulls the two tones apart, or each burst starts anywhere.
    Kind("burst_frequencies", |plan| {
        let (reach_hz, dice) = (plan.signed_size("Hz", 50.0, 50e3), plan.dice());
        let is_by_tone = plan.random.random_bool(0.5);
        plan.description += if is_by_tone { "by tone" } else { "random" };
        plan.oscillator_phase(reach_hz, move |at| {
            let share = if is_by_tone { [-1.0, 1.0][at.tone] } else { dice(at.burst) };
            TAU * share * reach_hz * at.into_burst_s
        });
    }),
    // Hum, a fan or a switching supply modulates the oscillator.
    Kind("fm", |plan| {
        let (deviation_hz, swing_hz) = (plan.size("Hz", 100.0, 45e3), plan.size("at_Hz", 2.0, 3e3));
        let start_rad = plan.angle();
        plan.oscillator_phase(deviation_hz + swing_hz, move |at| {
            deviation_hz / swing_hz * (TAU * swing_hz * at.time_s + start_rad).sin()
        });
    }),
    // The oscillator jumps between modes, or a synthesiser loses its lock.
    Kind("hops", |plan| {
        let (reach_hz, dwell_s) = (plan.size("Hz", 300.0, 50e3), 1e-3 * plan.size("ms", 5.0, 700.0));
        let dice = plan.dice();
        plan.oscillator_phase(reach_hz, move |at| {
            let hops = (at.time_s / dwell_s).floor();
            TAU * reach_hz * dice(hops as i64) * (at.time_s - hops * dwell_s)
        });
    }),
    // The phase is a random walk, which makes a Lorentzian line.
    Kind("phase_noise", |plan| {
        const STEP_S: f64 = 1e-6;
        let width_hz = plan.size("Hz", 150.0, 3e3);
        let mut walked_rad = 0.0;
        let step = |_| {
            walked_rad += (TAU * width_hz * STEP_S).sqrt() * plan.random.sample::<f64, _>(StandardNormal);
            walked_rad
        };
        let walk_rad: Vec<f64> = (0..=(DURATION_S / STEP_S) as usize).map(step).collect();
        plan.oscillator_phase(2.0 * width_hz, move |at| walk_rad[(at.time_s / STEP_S).round() as usize]);
    }),
    // The carrier gets round the modulator and the feeder box.
    Kind("leak", |plan| plan.leak = Some(leak(plan))),
    // The modulator does not shut fully.
    Kind("feeder_leak", |plan| plan.off_level = leak(plan)),
    // The tone generators and the frame's timer have aged.
    Kind("drifted_clocks", |plan| {
        let mut drift = |name, most_percent| {
            let percent = plan.within(most_percent);
            1.0 + plan.noted(name, percent) / 100.0
        };
        let (tones_hz, frame_hz) =
            ([2100.0 * drift("2100_%", 6.0), 1300.0 * drift("1300_%", 6.0)], 12.5 * drift("frame_%", 8.0));
        (plan.timing.tones_hz, plan.timing.frame_hz, plan.timing.is_free_running) =
            (tones_hz, frame_hz, true);
    }),
    // The pulses are not half a period long.
    Kind("duty", |plan| plan.timing.duty = [plan.size("2100", 0.4, 0.6), plan.size("1300", 0.4, 0.6)]),
    // The supply sags under each burst.
    Kind("sag", |plan| {
        let (depth, settle_s) = (plan.depth(2.0, 15.0), 1e-3 * plan.size("ms", 2.0, 20.0));
        plan.pulse_factor(move |at| (1.0 + depth * (1.0 - settled(at.into_burst_s, settle_s))).into());
    }),
    // The supply's ripple.
    Kind("hum", |plan| {
        let hum_hz = plan.one_of(&[50.0, 60.0, 100.0, 120.0, 300.0, 400.0]) * (1.0 + plan.within(0.005));
        let (depth, hum_hz) = (plan.depth(1.0, 10.0), plan.noted("Hz", hum_hz));
        swing(plan, depth, hum_hz);
    }),
    // A reflector near the path, whose delay is too short to matter.
    Kind("echo", |plan| {
        let (depth, beat_hz) = (plan.depth(2.0, 20.0), plan.signed_size("Hz", 0.2, 400.0));
        let rda = plan.within(0.6);
        plan.echo(depth, rda, 0.0, beat_hz);
    }),
    // A hill or a town, kilometres off the path.
    Kind("delayed_echo", |plan| {
        let (depth, delay_s) = (plan.depth(5.0, 30.0), 1e-6 * plan.size("µs", 3.0, 60.0));
        let (beat_hz, rda) = (plan.signed_size("Hz", 0.2, 300.0), plan.within(0.3));
        plan.echo(depth, rda, delay_s, beat_hz);
    }),
    // A wing shades the antenna. The depth is the most that the level falls within one frame.
    Kind("banking", |plan| {
        let (fade_db, fall_s) = (plan.size("dB", 10.0, 25.0), plan.size("fall_s", 0.3, 2.0));
        let deepest_s = plan.size("at_s", 0.6, DURATION_S);
        let level = |down_db: f64| 10f64.powf(-down_db / 20.0);
        plan.depth_percent += 100.0 * (1.0 - level(fade_db * PI / 2.0 * 0.08 / fall_s));
        plan.fading(move |time_s| {
            let angle = PI / 2.0 * ((time_s - deepest_s) / fall_s).clamp(-1.0, 1.0);
            level(fade_db * angle.cos().powi(2)).into()
        });
    }),
    // A propeller's or a rotor's blades.
    Kind("propeller", |plan| {
        let (depth, blade_hz) = (plan.depth(2.0, 15.0), plan.size("Hz", 14.0, 300.0));
        swing(plan, depth, blade_hz);
    }),
    // The gain is so low that the pulses are a few steps of an 8-bit converter high.
    Kind("faint_cs8", |plan| (plan.radio.format, plan.radio.level) = ("cs8", plan.size("level", 0.02, 0.1))),
    // The radio's own oscillator gets into its mixer.
    Kind("dc_spike", |plan| {
        let spike = Complex64::from_polar(plan.size("height", 0.01, 3.0), plan.angle());
        plan.fault(move |_, _, sample| sample + spike);
    }),
    // A harmonic of some clock, anywhere in the band.
    Kind("spur", |plan| {
        let (height, place) = (plan.depth(0.3, 30.0), plan.signed_size("of_rate", 0.02, 0.45));
        plan.fault(move |radio, time_s, sample| {
            sample + Complex64::from_polar(height, TAU * place * radio.rate_hz * time_s)
        });
    }),
    // The amplifier builds up slowly, which takes more from the short pulses than from the long ones.
    Kind("slow_rise", |plan| {
        let rise_s = 1e-6 * plan.size("µs", 8.0, 60.0);
        plan.pulse_factor(move |at| settled(at.into_pulse_s, rise_s).into());
    }),
    // A licence-free device sends packets by frequency-shift keying, a quarter of the band away or more.
    Kind("neighbour_packets", |plan| {
        let (height, packet_s) = (plan.depth(5.0, 100.0), 1e-3 * plan.size("ms", 2.0, 100.0));
        let (busy, is_sent, bit) = (plan.size("busy", 0.05, 0.5), plan.dice(), plan.dice());
        plan.fault(move |radio, time_s, sample| {
            if is_sent((time_s / packet_s) as i64).abs() > busy {
                return sample;
            }
            // Each bit turns the phase once round, so the phase has no jump.
            let bits = 2400.0 * time_s;
            let centre_hz = -radio.offset_hz.signum() * FLAT_SHARE * radio.rate_hz;
            let turns = centre_hz * time_s + bit(bits as i64).signum() * bits.fract();
            sample + Complex64::from_polar(height, TAU * turns)
        });
    }),
    // The radio switches a stage of its gain once, which turns the phase too.
    Kind("gain_step", |plan| {
        let (depth, sign) = (plan.depth(1.0, 40.0), plan.one_of(&[-1.0, 1.0]));
        let (step, step_s) =
            (Complex64::from_polar(1.0 + sign * depth, plan.within(0.5)), plan.size("at_s", 0.4, 1.8));
        plan.fault(move |_, time_s, sample| if time_s < step_s { sample } else { sample * step });
    }),
];

/// How far a first-order lag has come, from 0 to 1, at `after_s` after its step.
pub fn settled(after_s: f64, lag_s: f64) -> f64 {
    1.0 - (-after_s.max(0.0) / lag_s).exp()
}

/// From 35 to 15 dB down, at any phase.
fn leak(plan: &mut Plan) -> Complex64 {
    let (depth, phase_rad) = (plan.depth(1.78, 17.8), plan.angle());
    Complex64::from_polar(depth, plan.noted("rad", phase_rad))
}

fn swing(plan: &mut Plan, depth: f64, swing_hz: f64) {
    let start_rad = plan.angle();
    plan.fading(move |time_s| (1.0 + depth * (TAU * swing_hz * time_s + start_rad).sin()).into());
}
