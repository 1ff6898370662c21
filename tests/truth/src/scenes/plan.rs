//! The hooks through which a condition acts on a scene, and the drawing of sizes.
//!
//! With g the on-off keying, the transmitter sends w = oscillator · pulse factors · g. At the aircraft
//! the field is fading · (the sum over the rays of F · w, each with its delay, + leak · oscillator).

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use super::radio::{FLAT_SHARE, Fault, Radio};
use crate::timing::{Moment, Timing};

/// A kind of condition: its name, and how it draws its sizes and hooks itself into a plan.
pub struct Kind(pub &'static str, pub fn(&mut Plan));

/// One way from the beacon to the aircraft.
pub struct Ray {
    pub delay_s: f64,
    /// The field F of each tone at a time, over the mean of the direct ray's two.
    pub fields: Box<dyn Fn(f64) -> [Complex64; 2]>,
}

type PulseFactor = Box<dyn Fn(&Moment) -> Complex64>;
type Phase = Box<dyn Fn(&Moment) -> f64>;

pub struct Plan {
    pub random: Xoshiro256PlusPlus,
    pub kinds: Vec<&'static str>,
    pub description: String,
    pub depth_percent: f64,
    pub phase_misbehaves: bool,
    /// How far from the carrier the input's band must reach, beyond the pulses' own sidebands.
    pub reach_hz: f64,
    /// The fastest beat between two rays.
    pub beat_hz: f64,
    pub timing: Timing,
    /// What g is while the carrier is off.
    pub off_level: Complex64,
    /// A steady field that passes neither the keying nor the feeder box.
    pub leak: Option<Complex64>,
    pub pulse_factors: Vec<PulseFactor>,
    pub oscillator_phases: Vec<Phase>,
    pub rays: Vec<Ray>,
    pub fadings: Vec<Box<dyn Fn(f64) -> Complex64>>,
    pub faults: Vec<Fault>,
    pub radio: Radio,
}

impl Plan {
    pub fn new(seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            timing: Timing::new(random.random_range(0.0..0.08)),
            random,
            kinds: Vec::new(),
            description: String::new(),
            depth_percent: 0.0,
            phase_misbehaves: false,
            reach_hz: 0.0,
            beat_hz: 0.0,
            off_level: Complex64::ZERO,
            leak: None,
            pulse_factors: Vec::new(),
            oscillator_phases: Vec::new(),
            rays: Vec::new(),
            fadings: Vec::new(),
            faults: Vec::new(),
            radio: Radio::default(),
        }
    }

    pub fn add(&mut self, Kind(name, apply): &Kind) {
        self.kinds.push(name);
        self.description += &format!("{name}(");
        apply(self);
        self.description = format!("{}) ", self.description.trim_end());
    }

    /// Draws all that is no condition: RDA, the rate, the carrier and the noise.
    pub fn choose_beam_and_radio(&mut self) {
        // The third harmonic of 2100 Hz lies 6.3 kHz from the carrier.
        let needed_hz = self.reach_hz + 7e3;
        let mut rates_hz = vec![62.5e3, 62.5e3, 62.5e3, 96e3, 125e3, 125e3, 125e3, 250e3, 250e3];
        rates_hz.retain(|rate_hz| FLAT_SHARE * rate_hz > needed_hz);
        let rate_hz = if self.random.random_bool(0.04) { 1e6 } else { self.one_of(&rates_hz) };
        let offset_hz = self.within(FLAT_SHARE * rate_hz - needed_hz);
        let is_sharp = rate_hz < 1e6 && self.random.random_bool(1.0 / 3.0);
        let cn0_dbhz = self.random.random_range(60.0..95.0);
        self.radio = Radio { rate_hz, offset_hz, is_sharp, cn0_dbhz, ..self.radio };
        let carrier_rad = self.angle();
        self.oscillator_phases.push(Box::new(move |at| carrier_rad + TAU * (offset_hz * at.time_s).fract()));

        // RDA moves by up to 28 points a second, as in a crossing close to the beacon.
        let swing = if self.random.random_bool(0.5) { self.random.random_range(0.0..0.3) } else { 0.0 };
        let (middle, swing_hz, swing_rad) =
            (self.within(0.6 - swing), self.random.random_range(0.03..0.15), self.angle());
        let burst_phase = Complex64::cis(self.within(0.5));
        self.ray(0.0, 0.0, move |time_s| {
            let rda = middle + swing * (TAU * swing_hz * time_s + swing_rad).sin();
            [(1.0 - rda).into(), (1.0 + rda) * burst_phase]
        });
        self.description += &format!(
            "| {}k{} at {:+.1}k, {cn0_dbhz:.0} dB-Hz, RDA {:+.0}±{:.0}",
            rate_hz / 1e3,
            if is_sharp { " sharp" } else { "" },
            offset_hz / 1e3,
            100.0 * middle,
            100.0 * swing
        );
    }

    /// A size between two ends, evenly on a logarithmic scale. It goes into the description.
    pub fn size(&mut self, name: &str, least: f64, most: f64) -> f64 {
        let size = least * (most / least).powf(self.random.random());
        self.noted(name, size)
    }

    /// The same, with either sign.
    pub fn signed_size(&mut self, name: &str, least: f64, most: f64) -> f64 {
        let sign = self.one_of(&[-1.0, 1.0]);
        self.size(name, sign * least, sign * most)
    }

    /// A size in percent that counts towards the scene's depth. It is returned as a share.
    pub fn depth(&mut self, least_percent: f64, most_percent: f64) -> f64 {
        let percent = self.size("%", least_percent, most_percent);
        self.depth_percent += percent;
        percent / 100.0
    }

    /// Puts a value into the description, with three digits.
    pub fn noted(&mut self, name: &str, value: f64) -> f64 {
        let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 6.0) as usize;
        self.description += &format!("{name}={value:.decimals$} ");
        value
    }

    pub fn one_of(&mut self, values: &[f64]) -> f64 {
        values[self.random.random_range(0..values.len())]
    }

    pub fn within(&mut self, reach: f64) -> f64 {
        self.random.random_range(-reach..=reach)
    }

    pub fn angle(&mut self) -> f64 {
        self.random.random_range(0.0..TAU)
    }

    /// A random value within ±1 for each number, such as a pulse's or a burst's.
    pub fn dice(&mut self) -> impl Fn(i64) -> f64 + use<> {
        let seed: u64 = self.random.random();
        move |number| 2.0 * SplitMix64::seed_from_u64(seed ^ number as u64).random::<f64>() - 1.0
    }

    /// A factor on the keyed carrier.
    pub fn pulse_factor(&mut self, factor: impl Fn(&Moment) -> Complex64 + 'static) {
        self.pulse_factors.push(Box::new(factor));
    }

    /// A phase of the keyed carrier, which moves its frequency by up to `reach_hz`.
    pub fn pulse_phase(&mut self, reach_hz: f64, phase_rad: impl Fn(&Moment) -> f64 + 'static) {
        self.misbehave(reach_hz);
        self.pulse_factor(move |at| Complex64::cis(phase_rad(at)));
    }

    /// A phase of the oscillator, which a leak shares.
    pub fn oscillator_phase(&mut self, reach_hz: f64, phase_rad: impl Fn(&Moment) -> f64 + 'static) {
        self.misbehave(reach_hz);
        self.oscillator_phases.push(Box::new(phase_rad));
    }

    fn misbehave(&mut self, reach_hz: f64) {
        self.phase_misbehaves = true;
        self.reach_hz += reach_hz.abs();
    }

    /// One more ray, which beats against the direct one at up to `beat_hz`.
    pub fn ray(&mut self, delay_s: f64, beat_hz: f64, fields: impl Fn(f64) -> [Complex64; 2] + 'static) {
        self.beat_hz = self.beat_hz.max(beat_hz.abs());
        self.rays.push(Ray { delay_s, fields: Box::new(fields) });
    }

    /// An echo of the share `depth`, from where the beam's RDA is `rda`.
    pub fn echo(&mut self, depth: f64, rda: f64, delay_s: f64, beat_hz: f64) {
        let start_rad = self.angle();
        self.ray(delay_s, beat_hz, move |time_s| {
            let echo = Complex64::from_polar(depth, TAU * beat_hz * time_s + start_rad);
            [echo * (1.0 - rda), echo * (1.0 + rda)]
        });
    }

    /// A factor on all that arrives, as a function of the time. It leaves the field's RDA alone.
    pub fn fading(&mut self, factor: impl Fn(f64) -> Complex64 + 'static) {
        self.fadings.push(Box::new(factor));
    }

    /// What becomes of a sample in the radio at a time. The beacon's mean pulse height counts as 1.
    pub fn fault(&mut self, spoil: impl Fn(&Radio, f64, Complex64) -> Complex64 + 'static) {
        self.faults.push(Box::new(spoil));
    }
}
