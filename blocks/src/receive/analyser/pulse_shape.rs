//! Measures the shape of the mean pulse. Its duty cycle and its low and high levels come from a least-squares
//! fit to its first harmonics, so they do not need the edges to be resolved. The rise and fall times come
//! from the waveform.

use std::f64::consts::PI;

use num_complex::Complex32;
use prmg_dsp::Spectrum;

use super::fold::{BINS as POINTS, Harmonics, LEAST_HARMONICS};

/// The fit uses at most this many harmonics. Higher ones depend more on the shape of the edges than on their
/// position.
const MOST_FITTED_HARMONICS: usize = 7;
/// The fit needs some harmonic above the second with this share of the fundamental's amplitude. Without one,
/// a filter's loss at the second harmonic cannot be distinguished from a change of duty cycle.
const LEAST_HARMONIC_SHARE: f64 = 0.04;
/// Where the pulse is above this share of its peak, the envelope is its magnitude. Outside, the magnitude
/// would rectify ringing and noise, so the envelope is the component in phase with the nearest point above
/// this share.
const MAGNITUDE_FROM_SHARE: f32 = 0.3;
/// The shortest edge that is reported, times the bandwidth B. That bandwidth gives even an ideal edge a rise
/// time of 0.45/B. From twice that time on, it adds under 10 %.
const LEAST_EDGE_CYCLES: f64 = 0.9;

/// Rectangular pulses with Gaussian edges. Harmonic k is (2·height/πk)·sin(πk·duty)·exp(-2(πk·blur)²).
#[derive(Clone, Copy, Debug)]
pub(super) struct Rectangle {
    pub duty: f64,
    /// The standard deviation of the Gaussian, in periods.
    pub blur: f64,
    /// From the level between the pulses to their top.
    pub height: f64,
    /// The root sum of squares of the fit's residuals, relative to the fundamental.
    pub misfit: f64,
}

impl Rectangle {
    /// The least-squares fit to the amplitudes of `harmonics`, by a grid search over duty and blur that is
    /// refined four times.
    fn fitting(harmonics: &[f64]) -> Self {
        let angles = || (1..=harmonics.len()).map(|number| PI * number as f64);
        let mut best = Self { duty: 0.5, blur: 0.08, height: 0.0, misfit: f64::INFINITY };
        for (steps, step) in [(24, 0.02), (8, 4e-3), (8, 8e-4), (8, 1.6e-4), (8, 3e-5)] {
            let around = |middle: f64| (-steps..=steps).map(move |at| middle + f64::from(at) * step);
            let gains = |blur: f64| angles().map(|angle| (-2.0 * (angle * blur).powi(2)).exp()).collect();
            let blurs: Vec<(f64, Vec<_>)> = around(best.blur)
                .filter(|it| it.abs() <= 0.2)
                .map(|blur| (blur.abs(), gains(blur)))
                .collect();
            for duty in around(best.duty).map(|duty| duty.clamp(0.01, 0.99)) {
                let sharp: Vec<_> = angles().map(|angle| 2.0 / angle * (angle * duty).sin()).collect();
                for (blur, gains) in &blurs {
                    let pairs = || harmonics.iter().zip(sharp.iter().zip(gains).map(|(it, gain)| it * gain));
                    let height = pairs().map(|(found, unit)| found * unit).sum::<f64>()
                        / pairs().map(|(_, unit)| unit * unit).sum::<f64>();
                    let residual: f64 = pairs().map(|(found, unit)| (found - height * unit).powi(2)).sum();
                    let misfit = residual.sqrt() / harmonics[0].abs();
                    best =
                        if misfit < best.misfit { Self { duty, blur: *blur, height, misfit } } else { best };
                }
            }
        }
        best
    }
}

pub(super) struct PulseShape {
    /// One period, with the pulse in its middle.
    pub envelope: Vec<f64>,
    harmonics: usize,
    mean: f64,
    /// The asymmetry of the pulse about its middle: its sine terms relative to the fundamental. A filter's
    /// phase response causes it.
    pub skew: f64,
    /// `None` if the band holds too few harmonics, or a filter has removed them.
    pub rectangle: Option<Rectangle>,
    /// The ratio of the envelope's fundamental to that of the component in phase with the carrier. A keying
    /// phase makes the latter smaller. So does a steady carrier leak, which rotates the mean carrier away
    /// from the pulses.
    pub envelope_gain: f64,
    /// Half the excess of the fundamental's upper sideband over its lower, as a share of their mean.
    pub imbalance: f64,
}

impl PulseShape {
    /// `has_magnitude` is false for audio, whose magnitude means nothing because its zero level is arbitrary.
    pub fn of(series: &Harmonics, has_magnitude: bool) -> Self {
        let mut waveform = series.waveform();
        // Subtract the quadrature component of a steady leak, as measured in the pause. It is no part of the
        // pulses.
        let pause = waveform[..POINTS / 16].iter().chain(&waveform[POINTS - POINTS / 16..]);
        let leak_quadrature = pause.map(|it| it.im).sum::<f32>() / (POINTS / 8) as f32;
        waveform.iter_mut().for_each(|it| it.im -= leak_quadrature);
        let least = MAGNITUDE_FROM_SHARE * waveform.iter().map(|it| it.norm()).fold(0.0, f32::max);
        let is_high = |it: &Complex32| has_magnitude && it.norm() > least;
        let ends = waveform.iter().position(is_high).zip(waveform.iter().rposition(is_high));
        let detect = |(point, it): (usize, &Complex32)| {
            let phase = ends.map_or(Complex32::ONE, |(first, last)| waveform[point.clamp(first, last)]);
            (it * phase.conj()).re / phase.norm().max(f32::MIN_POSITIVE)
        };
        let envelope: Vec<_> = waveform.iter().enumerate().map(detect).map(f64::from).collect();
        let mut lines: Vec<_> = envelope.iter().map(|it| (2.0 * *it as f32 / POINTS as f32).into()).collect();
        lines.rotate_left(POINTS / 2);
        Spectrum::new(POINTS).transform(&mut lines);
        let harmonics = series.sidebands.len();
        let fitted = &lines[1..=harmonics.min(MOST_FITTED_HARMONICS)];
        let (cosines, sines): (Vec<_>, Vec<_>) =
            fitted.iter().map(|it| (f64::from(it.re), f64::from(it.im))).unzip();
        let has_edges =
            cosines.iter().skip(LEAST_HARMONICS - 1).any(|it| it.abs() > LEAST_HARMONIC_SHARE * cosines[0]);
        let ([upper, lower], in_phase) = (series.sidebands[0], series.in_phase());
        Self {
            harmonics,
            mean: f64::from(lines[0].re) / 2.0,
            skew: sines.iter().copied().fold(0.0, f64::hypot) / cosines[0],
            rectangle: has_edges.then(|| Rectangle::fitting(&cosines)).filter(|fit| fit.height > 0.0),
            envelope_gain: cosines[0] / f64::from(in_phase.re),
            imbalance: ((upper - lower.conj()) / in_phase).re.into(),
            envelope,
        }
    }

    /// The level between the pulses and that of their top.
    pub fn levels(&self) -> Option<[f64; 2]> {
        let Rectangle { duty, height, .. } = self.rectangle?;
        Some([self.mean - duty * height, self.mean + (1.0 - duty) * height])
    }

    /// The shortest rise or fall time that the bandwidth resolves, in periods.
    pub fn fastest_edge(&self) -> f64 {
        LEAST_EDGE_CYCLES / self.harmonics as f64
    }

    /// The rise or fall time between 10 and 90 % of the height, in periods.
    pub fn edge(&self, is_rising: bool) -> Option<f64> {
        let [low, high] = self.levels()?;
        // From the middle of the pause to the middle of the pulse.
        let point = |place: usize| self.envelope[if is_rising { place } else { (POINTS - place) % POINTS }];
        let share = |place: usize| (point(place) - low) / (high - low);
        let half = (1..=POINTS / 2).find(|place| share(*place) > 0.5)?;
        let crossing = |before: usize, level: f64| {
            before as f64 + (level - share(before)) / (share(before + 1) - share(before))
        };
        let foot = crossing((0..half).rfind(|place| share(*place) < 0.1)?, 0.1);
        let shoulder = crossing((half..POINTS * 3 / 4).find(|place| share(*place) > 0.9)? - 1, 0.9);
        Some((shoulder - foot) / POINTS as f64)
    }
}
