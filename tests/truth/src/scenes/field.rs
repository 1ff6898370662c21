//! The noise-free field at the aircraft, and the RDA of its envelope.
//!
//! The two tones are never on together. So the RDA at an instant is that of the three nearest bursts as they
//! were sent, had they all travelled the rays as those are at that instant.

use num_complex::{Complex32, Complex64};

use super::plan::{Plan, Ray};
use super::{DURATION_S, Truth};
use crate::timing::{Burst, Moment, rda_percent};

/// The truth weighs a burst evenly, but for this share at each end, which keeps its harmonics out.
const TAPER: f64 = 1.0 / 7.0;

/// What was sent, at one delay, and the rays that bring it.
struct Wave {
    samples: Vec<Complex32>,
    rays: Vec<Ray>,
}

impl Wave {
    fn factor(&self, time_s: f64, tone: usize) -> Complex32 {
        narrow(self.rays.iter().map(|ray| (ray.fields)(time_s)[tone]).sum())
    }
}

pub struct Field {
    /// A leak comes last.
    waves: Vec<Wave>,
    waves_without_leak: usize,
    /// Each with its fundamental in the first wave.
    bursts: Vec<(Burst, f64)>,
    /// How many instants make the mean over a frame.
    instants: u32,
}

impl Field {
    /// The field of `plan`, whose rays it takes, and its samples at the radio's `field_rate_hz`.
    pub fn new(plan: &mut Plan) -> (Self, Vec<Complex32>) {
        let rays = std::mem::take(&mut plan.rays);
        let (plan, rate_hz) = (&*plan, plan.radio.field_rate_hz());
        let count = (DURATION_S * rate_hz) as usize;
        let sampled = |delay_s: f64, value: fn(&Plan, &Moment) -> Complex64| -> Vec<Complex32> {
            let moment = |index| plan.timing.moment(index as f64 / rate_hz - delay_s);
            (0..count).map(|index| narrow(value(plan, &moment(index)))).collect()
        };
        let mut waves: Vec<Wave> = Vec::new();
        for ray in rays {
            match waves.iter_mut().find(|wave| wave.rays[0].delay_s == ray.delay_s) {
                Some(wave) => wave.rays.push(ray),
                None => waves.push(Wave { samples: sampled(ray.delay_s, sent), rays: vec![ray] }),
            }
        }
        let waves_without_leak = waves.len();
        waves.extend(plan.leak.map(|leak| Wave {
            samples: sampled(0.0, oscillator),
            rays: vec![Ray { delay_s: 0.0, fields: Box::new(move |_| [leak; 2]) }],
        }));

        let arriving = |index: usize| {
            if waves.iter().all(|wave| wave.samples[index] == Complex32::ZERO) {
                return Complex32::ZERO;
            }
            let Moment { time_s, tone, .. } = plan.timing.moment(index as f64 / rate_hz);
            let sum: Complex32 =
                waves.iter().map(|wave| wave.samples[index] * wave.factor(time_s, tone)).sum();
            sum * narrow(plan.fadings.iter().map(|fading| fading(time_s)).product())
        };
        let arriving = (0..count).map(arriving).collect();
        let with_fundamental = |burst: Burst| {
            let fundamental = burst.fundamental(|index| waves[0].samples[index]);
            (burst, fundamental)
        };
        let bursts = plan.timing.bursts(count, rate_hz, TAPER).into_iter().map(with_fundamental).collect();
        // Over three instants fall in each period of the fastest beat.
        let instants = 24 + (0.3 * plan.beat_hz) as u32;
        (Self { waves, waves_without_leak, bursts, instants }, arriving)
    }

    pub fn truth(&self, time_s: f64) -> Truth {
        self.rda_of(&self.waves[..self.waves_without_leak], time_s)
    }

    /// The same with a steady leak, which an aircraft cannot take out.
    pub fn shown_by_diode(&self, time_s: f64) -> Truth {
        self.rda_of(&self.waves, time_s)
    }

    fn rda_of(&self, waves: &[Wave], time_s: f64) -> Truth {
        let distance_s = |burst: &Burst| (burst.middle_s - time_s).abs();
        let mut nearest: Vec<_> = self.bursts.iter().collect();
        nearest.sort_by(|a, b| distance_s(&a.0).total_cmp(&distance_s(&b.0)));
        let mean_fundamental = |tone: usize, count: usize, instant_s: f64| {
            let factors: Vec<_> = waves.iter().map(|wave| wave.factor(instant_s, tone)).collect();
            let field =
                |index: usize| waves.iter().zip(&factors).map(|(wave, by)| wave.samples[index] * by).sum();
            let bursts = nearest.iter().filter(|(burst, _)| burst.tone == tone).take(count);
            let fundamentals = bursts.map(|(burst, of_first_wave)| match factors[..] {
                [only] => of_first_wave * f64::from(only.norm()),
                _ => burst.fundamental(field),
            });
            fundamentals.sum::<f64>() / count as f64
        };
        let at =
            |instant_s| rda_percent(mean_fundamental(0, 2, instant_s), mean_fundamental(1, 1, instant_s));
        let instants = f64::from(self.instants);
        let frame =
            (0..self.instants).map(|step| at(time_s + 0.08 * ((f64::from(step) + 0.5) / instants - 0.5)));
        Truth { instant_percent: at(time_s), frame_percent: frame.sum::<f64>() / instants }
    }
}

fn oscillator(plan: &Plan, at: &Moment) -> Complex64 {
    Complex64::cis(plan.oscillator_phases.iter().map(|phase_rad| phase_rad(at)).sum())
}

/// The transmitter's output, ahead of the feeder box.
fn sent(plan: &Plan, at: &Moment) -> Complex64 {
    let keyed = plan.timing.keying(at, plan.radio.field_rate_hz());
    let keyed = keyed + plan.off_level * (1.0 - keyed);
    if keyed == Complex64::ZERO {
        return keyed;
    }
    keyed * oscillator(plan, at) * plan.pulse_factors.iter().map(|factor| factor(at)).product::<Complex64>()
}

fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::super::radio::Radio;
    use super::*;

    /// The field of a beacon at +20 %, with edges that are steep enough to count as square.
    fn field(change: impl Fn(&mut Plan)) -> Field {
        let mut plan = Plan::new(1);
        plan.radio = Radio { rate_hz: 1e6, ..plan.radio };
        plan.ray(0.0, 0.0, |_| [0.8.into(), 1.2.into()]);
        change(&mut plan);
        Field::new(&mut plan).0
    }

    #[track_caller]
    fn assert_near(found_percent: f64, right_percent: f64) {
        assert!((found_percent - right_percent).abs() < 0.015, "{found_percent} is not {right_percent}");
    }

    #[test]
    fn the_truth_follows_the_fundamentals_and_not_the_heights() {
        let field = field(|plan| plan.timing.duty = [0.4, 0.55]);
        let right_percent = rda_percent(0.8 * (0.4 * PI).sin(), 1.2 * (0.55 * PI).sin());
        assert_near(field.truth(1.0).instant_percent, right_percent);
    }

    #[test]
    fn neither_phase_nor_a_common_fading_changes_it() {
        let truth = field(|plan| {
            let dice = plan.dice();
            plan.pulse_phase(0.0, move |at| PI * dice(at.pulse) + 1e5 * at.into_pulse_s);
            plan.fading(|time_s| (1.0 + 0.5 * (TAU * 12.0 * time_s).sin()).into());
        })
        .truth(0.7);
        assert_near(truth.instant_percent, 20.0);
        assert_near(truth.frame_percent, 20.0);
    }

    /// The values here and in the next test are those of `shared/cases/unfitted/README.md`.
    #[test]
    fn a_steady_leak_changes_only_what_a_diode_shows() {
        let field = field(|plan| plan.leak = Some(Complex64::from_polar(0.056, 2.0)));
        assert_near(field.truth(1.0).instant_percent, 20.0);
        assert_near(field.shown_by_diode(1.0).instant_percent, 21.67);
    }

    #[test]
    fn a_late_echo_changes_the_pulses_shape() {
        let field = field(|plan| {
            plan.ray(40e-6, 0.4, |time_s| {
                [1.2, 0.8].map(|it| Complex64::from_polar(0.2 * it, TAU * 0.4 * time_s))
            });
        });
        for (time_s, right_percent) in
            [(0.0, 14.28), (0.5, 17.26), (1.0, 26.94), (1.25, 30.0), (1.476, 27.43)]
        {
            assert_near(field.truth(time_s).instant_percent, right_percent);
        }
    }
}
