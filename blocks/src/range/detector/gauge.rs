//! Half-amplitude timing of one pulse: carrier estimate, low-pass filter, envelope, and cubic interpolation.

use std::f32::consts::LN_2;

use num_complex::Complex32;
use prmg_dsp::Sinc;

use super::noise_floor::NoiseFloor;

/// The envelope is interpolated at this many points around a pulse, which fill two AVX-512 vectors.
const POINTS: usize = 32;
const POINTS_PER_WIDTH: usize = 6;
/// The point at which the pulse is expected. There is more room before it, to see what comes first.
const MIDDLE: usize = 17;
/// The low-pass filter's cutoff frequency times the pulse width. A Gaussian pulse's spectrum is 60 dB down
/// there.
const CUTOFF: f64 = 1.4;
/// A pulse's power must be this many times that of the filtered noise.
const LEAST_POWER: f32 = 10.0;
/// A pulse's foot reaches this many widths before its half-height point. A Gaussian has 1.3 % of its height
/// there.
const FOOT_WIDTHS: f32 = 0.75;
/// Anything before the foot counts as another pulse, if it exceeds this share of the height and three times
/// the noise.
const FOOT_SHARE: f32 = 0.08;

/// One pulse. Positions and lengths are in samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pulse {
    /// Where the leading edge passes half the height.
    pub edge: f64,
    /// What the noise adds to `edge`, as a standard deviation.
    pub sigma: f32,
    /// At half the height.
    pub width: f32,
    pub height: f32,
    /// The slope at `edge`, in pulse heights per pulse width. A Gaussian's is 1.39.
    pub steepness: f32,
    /// The second difference of the phase at the two half-height points and the peak, in radians. It is zero
    /// for a clean carrier, and an echo changes it.
    pub phase_curvature: f32,
    /// The carrier's frequency, as the unit phasor by which it rotates in one sample.
    pub rotation: Complex32,
    /// There is signal just before its foot, so it may be an echo.
    pub is_preceded: bool,
    pub is_clipped: bool,
}

impl Pulse {
    /// Noise or clipping can put two peaks on one pulse.
    pub fn is_same_as(&self, earlier: &Self) -> bool {
        self.edge - earlier.edge < f64::from(earlier.width) / 2.0
    }
}

/// Measures pulses of about one width.
#[derive(Clone, Debug)]
pub(crate) struct Gauge {
    /// The samples that it needs before and after the middle of a pulse.
    pub before: usize,
    pub after: usize,
    width: f64,
    /// For each of those samples, its weight in each point.
    weights: Vec<[f32; POINTS]>,
    noise_gain: f32,
    /// An I or Q value this large lies at the converter's limit.
    rail: Option<f32>,
}

impl Gauge {
    pub fn new(width: f64, rail: Option<f32>) -> Self {
        let (sinc, step) = (Sinc::new(CUTOFF / width), width / POINTS_PER_WIDTH as f64);
        let [before, after] =
            [MIDDLE, POINTS - 1 - MIDDLE].map(|it| (it as f64 * step + sinc.reach()) as usize);
        let place = |point: usize| before as f64 + (point as f64 - MIDDLE as f64) * step;
        let weights: Vec<[f32; POINTS]> = (0..=before + after)
            .map(|sample| std::array::from_fn(|point| sinc.weight(sample as f64 - place(point))))
            .collect();
        let noise_gain = weights.iter().map(|row| row[MIDDLE].powi(2)).sum();
        Self { before, after, width, weights, noise_gain, rail }
    }

    /// The pulse about the sample `middle`, if there is one. `window` runs from `before` that to `after` it.
    #[inline(always)]
    pub fn measure(&self, window: &[Complex32], middle: u64, noise_floor: &NoiseFloor) -> Option<Pulse> {
        let half = (0.6 * self.width).ceil() as usize;
        let top = &window[self.before - half..=self.before + half];
        let angle = carrier_angle(top, noise_floor.mean);
        let rotation = Complex32::cis(angle);
        let (re, im) = self.filtered(window, noise_floor.mean, rotation);
        let envelope: [f32; POINTS] = std::array::from_fn(|at| (re[at] * re[at] + im[at] * im[at]).sqrt());

        let near = MIDDLE - POINTS_PER_WIDTH / 2..=MIDDLE + POINTS_PER_WIDTH / 2;
        let peak = near.fold(MIDDLE, |best, at| if envelope[at] > envelope[best] { at } else { best });
        let height = vertex([envelope[peak - 1], envelope[peak], envelope[peak + 1]]);
        let noise = noise_floor.noise_near(angle, self.noise_gain);
        (height * height > LEAST_POWER * noise).then_some(())?;
        let is_low = |at: &usize| envelope[*at] < height / 2.0;
        let below = (1..peak).rfind(is_low)?;
        let leading = crossing(&envelope, below, height / 2.0);
        let trailing = crossing(&envelope, (peak + 1..POINTS - 1).find(is_low)? - 1, height / 2.0);

        let value = |at: usize| Complex32::new(re[at], im[at]) / height;
        let [early, late] = [peak - POINTS_PER_WIDTH / 2, peak + POINTS_PER_WIDTH / 2].map(value);
        let foot = &envelope[..(leading - FOOT_WIDTHS * (trailing - leading) + 1.0) as usize];
        let step = self.width / POINTS_PER_WIDTH as f64;
        // A Gaussian's slope at half height is 2·ln 2 heights per width. The in-phase half of the noise power
        // moves the envelope there, and the noise on the peak adds a quarter of that through the threshold.
        let sigma = (1.25 * noise / 2.0).sqrt() / (2.0 * LN_2 * height) * self.width as f32;
        Some(Pulse {
            edge: middle as f64 + f64::from(leading - MIDDLE as f32) * step,
            sigma,
            width: (trailing - leading) * step as f32,
            height,
            steepness: (envelope[below + 1] - envelope[below]) / height * (trailing - leading),
            phase_curvature: (early * late * value(peak).conj().powi(2)).arg(),
            rotation,
            is_preceded: foot.iter().any(|level| *level > FOOT_SHARE * height + 3.0 * noise.sqrt()),
            is_clipped: self
                .rail
                .is_some_and(|rail| top.iter().any(|it| it.re.abs().max(it.im.abs()) >= rail)),
        })
    }

    /// The real and the imaginary parts at the points, with the carrier brought to zero.
    #[inline(always)]
    fn filtered(
        &self,
        window: &[Complex32],
        mean: Complex32,
        rotation: Complex32,
    ) -> ([f32; POINTS], [f32; POINTS]) {
        let (mut re, mut im, mut mixer) = ([0.0; POINTS], [0.0; POINTS], Complex32::ONE);
        for (sample, weights) in window.iter().zip(&self.weights) {
            let mixed = (sample - mean) * mixer;
            mixer *= rotation.conj();
            for point in 0..POINTS {
                re[point] += weights[point] * mixed.re;
                im[point] += weights[point] * mixed.im;
            }
        }
        (re, im)
    }
}

/// The carrier's frequency in radians per sample, from the phase of the autocorrelation. A long lag is
/// precise but ambiguous, so each lag only refines the estimate of a shorter one.
#[inline(always)]
fn carrier_angle(top: &[Complex32], mean: Complex32) -> f32 {
    let (mut angle, mut lag) = (0.0, 1);
    while 3 * lag <= top.len() {
        let products = top[lag..].iter().zip(top).map(|(late, early)| (late - mean) * (early - mean).conj());
        let error = products.sum::<Complex32>().arg() - angle * lag as f32;
        angle += (error - std::f32::consts::TAU * (error / std::f32::consts::TAU).round()) / lag as f32;
        lag *= 3;
    }
    angle
}

/// The top of the parabola through three values, if the middle one is the largest; else that value.
#[inline(always)]
pub(crate) fn vertex([before, middle, after]: [f32; 3]) -> f32 {
    let curvature = 2.0 * middle - before - after;
    let is_peak = middle >= before.max(after) && curvature > 0.0;
    if is_peak { middle + (after - before) * ((after - before) / (8.0 * curvature)) } else { middle }
}

/// Where `values` pass `level` between the points `at` and `at + 1`, on the cubic through the four around.
#[inline(always)]
pub(crate) fn crossing(values: &[f32], at: usize, level: f32) -> f32 {
    let [a, b, c, d] = [values[at - 1], values[at], values[at + 1], values[at + 2]];
    let x = (level - b) / (c - b);
    // Lagrange's cubic lies this far below the chord, whose slope is near enough to its own for one correction.
    let sag = x * (1.0 - x) * ((2.0 - x) * (a - 2.0 * b + c) + (1.0 + x) * (b - 2.0 * c + d)) / 6.0;
    at as f32 + (x + sag / (c - b)).clamp(0.0, 1.0)
}
