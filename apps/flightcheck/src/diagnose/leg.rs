//! Cuts the runs into legs that each span a small angle, and splits each leg's readings into a smooth trend,
//! which is the direct signal, and a ripple, which is echoes and noise.
//!
//! Let q be the complex ratio of the 1300 Hz burst to the 2100 Hz burst. RDA gives its magnitude, and the
//! burst phase its angle. A reading is then a point on the Riemann sphere of q, whose three coordinates are
//! the Stokes parameters of optics. Unlike RDA and the burst phase, these are smooth in the angle even where
//! one tone vanishes, so a few terms follow them through a leg.

use prmg_core::signal::Beacon;
use prmg_dsp::{Trend, mean, rms};

use crate::flight::observer::{Jitter, Sample};

/// A reading has four channels: the logarithm of the two bursts' rms amplitude, and the three Stokes
/// parameters.
pub(super) const CHANNELS: usize = 4;
pub(super) type Channels = [f64; CHANNELS];

/// The most angle that a leg spans. Neither beacon's pattern has a narrower feature.
const WIDEST_DEG: f64 = 2.0;
/// The fewest samples in a leg: three times the number of terms in the trend.
const FEWEST_SAMPLES: usize = 30;
/// A term of the trend is left out if the others give all but this share of it.
const LEAST_NEW_SHARE: f64 = 0.01;
/// The least noise that a channel is given, since no trend follows real readings more closely.
const LEAST_NOISE: f64 = 1e-3;
/// At the sphere's poles one tone vanishes, and the derivatives of ln q grow without bound. They are capped
/// at their values at this distance from the axis.
const LEAST_RADIUS: f64 = 0.4;

/// A part of a run that spans a small angle: a whole approach, or a few seconds of a crossing.
pub(super) struct Leg {
    pub samples: Vec<Sample>,
    pub jitter: Jitter,
    /// Whether it belongs to the few runs that the costly searches go through.
    pub is_searched: bool,
    /// The smooth functions by which the direct signal can vary along the leg.
    trend: Trend,
    /// Each channel less its trend and the echoes. All zero if the rows lack it.
    pub ripple: [Vec<f64>; CHANNELS],
    /// The root mean square of each channel's ripple, when it was last measured.
    noise: Channels,
    /// What has been taken out of each channel as echoes.
    echoes: [Vec<f64>; CHANNELS],
}

/// The first Stokes parameter, from RDA as a fraction.
pub(super) fn balance(rda: f64) -> f64 {
    2.0 * rda / (1.0 + rda * rda)
}

fn channels(sample: &Sample) -> Channels {
    let rda = (sample.rda_percent / 100.0).clamp(-1.0, 1.0);
    let level =
        sample.level_dbfs.map_or(0.0, |dbfs| dbfs / 20.0 * std::f64::consts::LN_10 + rda.hypot(1.0).ln());
    let (sin, cos) = sample.burst_phase_deg.map_or((0.0, 0.0), |deg| deg.to_radians().sin_cos());
    let both = (1.0 - rda * rda) / (1.0 + rda * rda);
    [level, balance(rda), both * sin, both * cos]
}

/// The legs of one run.
pub(super) fn legs(samples: &[Sample], jitter: Jitter, beacon: Beacon, is_searched: bool) -> Vec<Leg> {
    let (mut legs, mut start) = (Vec::new(), 0);
    let (mut least_deg, mut most_deg) = (f64::MAX, f64::MIN);
    for (index, sample) in samples.iter().enumerate() {
        (least_deg, most_deg) = (least_deg.min(sample.angle_deg), most_deg.max(sample.angle_deg));
        if most_deg - least_deg > WIDEST_DEG && (index - start).min(samples.len() - index) >= FEWEST_SAMPLES {
            legs.push(Leg::new(samples[start..index].to_vec(), jitter, beacon, is_searched));
            (start, least_deg, most_deg) = (index, sample.angle_deg, sample.angle_deg);
        }
    }
    if samples.len() - start >= FEWEST_SAMPLES {
        legs.push(Leg::new(samples[start..].to_vec(), jitter, beacon, is_searched));
    }
    legs
}

/// Makes an optional field present in all samples or in none. If most have it, the others are dropped.
fn make_uniform(samples: &mut Vec<Sample>, field: fn(&mut Sample) -> &mut Option<f64>) {
    if 2 * samples.iter_mut().filter_map(|sample| *field(sample)).count() > samples.len() {
        samples.retain_mut(|sample| field(sample).is_some());
    } else {
        samples.iter_mut().for_each(|sample| *field(sample) = None);
    }
}

impl Leg {
    fn new(mut samples: Vec<Sample>, jitter: Jitter, beacon: Beacon, is_searched: bool) -> Self {
        make_uniform(&mut samples, |sample| &mut sample.burst_phase_deg);
        make_uniform(&mut samples, |sample| &mut sample.level_dbfs);
        let middle = samples[samples.len() / 2];
        // The angle's rate absorbs an error of the clock, and the inverse range an offset of the track. The
        // last term is the angle that the beacon does not mark, along which ground reflections make lobes.
        let terms = |it: &Sample| {
            let (x, t) = (it.angle_deg - middle.angle_deg, it.time_s - middle.time_s);
            let aside_m = if beacon == Beacon::Glide { it.position.right_m } else { it.position.up_m };
            let (inverse, rate) = (1.0 / it.range_m, it.rate_deg_per_s);
            [1.0, it.range_m.ln(), x, x * x, t, t * t, t * t * t, inverse, rate, aside_m * inverse]
        };
        let terms: Vec<[f64; 10]> = samples.iter().map(terms).collect();
        let values: Vec<Channels> = samples.iter().map(channels).collect();
        let echoes = std::array::from_fn(|_| vec![0.0; samples.len()]);
        let mut leg = Self {
            samples,
            jitter,
            is_searched,
            trend: Trend::default(),
            ripple: Default::default(),
            noise: [0.0; CHANNELS],
            echoes,
        };
        for index in 0..terms[0].len() {
            let centre = mean(terms.iter().map(|it| it[index])).filter(|_| index > 0).unwrap_or(0.0);
            leg.trend.add_term(terms.iter().map(|it| it[index] - centre).collect(), LEAST_NEW_SHARE);
        }
        leg.ripple =
            std::array::from_fn(|channel| leg.detrended(values.iter().map(|it| it[channel]).collect()));
        leg.measure_noise();
        leg
    }

    pub fn has_phase(&self) -> bool {
        self.samples[0].burst_phase_deg.is_some()
    }

    /// `series`, which has a value for each sample, less its trend.
    pub fn detrended(&self, mut series: Vec<f64>) -> Vec<f64> {
        self.trend.remove_from(&mut series);
        series
    }

    pub fn noise(&self) -> Channels {
        self.noise
    }

    /// The root mean square of the first Stokes parameter's ripple, echoes included.
    pub fn disturbance(&self) -> f64 {
        rms(self.echoes[1].iter().copied()).unwrap_or(0.0).hypot(self.noise[1])
    }

    /// Measures the noise as the rms of the present ripple. Putting an echo back later does not change it.
    pub fn measure_noise(&mut self) {
        self.noise =
            self.ripple.each_ref().map(|ripple| rms(ripple.iter().copied()).unwrap_or(0.0).max(LEAST_NOISE));
    }

    /// Takes an echo out of the readings, or with a negative `share` puts it back.
    pub fn remove(&mut self, echo: &[Vec<f64>; CHANNELS], share: f64) {
        for (channel, series) in echo.iter().enumerate() {
            let ripple = self.detrended(series.clone());
            self.ripple[channel].iter_mut().zip(ripple).for_each(|(sum, value)| *sum -= share * value);
            self.echoes[channel].iter_mut().zip(series).for_each(|(sum, value)| *sum += share * value);
        }
    }

    /// The samples as they would be without the echoes that have been removed.
    ///
    /// An echo does not bias the mean of ln q, but does bias that of a Stokes parameter. So its ripple is
    /// converted to one of ln q, by the derivatives at the direct signal, and is subtracted there.
    pub fn direct(&self) -> impl Iterator<Item = Sample> {
        self.samples.iter().enumerate().map(|(index, sample)| {
            let (read, echo) = (channels(sample), self.echoes.each_ref().map(|echoes| echoes[index]));
            let [_, balance, sin, cos] = std::array::from_fn(|it| read[it] - echo[it]);
            let radius_squared = (1.0 - balance * balance).max(LEAST_RADIUS.powi(2));
            let half_log =
                (sample.rda_percent / 100.0).clamp(-1.0, 1.0).atanh() - echo[1] / radius_squared / 2.0;
            let phase_change_rad = (cos * echo[2] - sin * echo[3]) / radius_squared;
            Sample {
                rda_percent: 100.0 * half_log.tanh(),
                burst_phase_deg: sample.burst_phase_deg.map(|deg| deg - phase_change_rad.to_degrees()),
                ..*sample
            }
        })
    }
}
