//! The digital downconverter (DDC), and the guard against damaged floating-point samples.

use num_complex::Complex32;
use prmg_core::sample::SampleFormat;

use super::design::cic_gain;
use super::{BandPass, Oscillator, Polyphase, kaiser_low_pass, vectorized};

/// The coarse stage decimates to this multiple of the output rate, and the sharp one does the rest. The
/// passband then ends at a tenth of the coarse rate, where the CIC's aliases are 74 dB down.
const COARSE_OVERSAMPLING: f64 = 4.0;
/// The passband reaches this share of the output rate on each side of zero. The stopband begins as far
/// below the output rate, since only what lies beyond can fold into the passband.
const PASSBAND_SHARE: f64 = 0.4;
/// The sharp stage's stopband. A Kaiser filter has the same ripple in its passband, which is 0.0003 dB.
const REJECTION_DB: f64 = 90.0;
/// The coarse filter is retuned only when the mixer has moved this far from it, since new taps are costly.
const COARSE_STEP_HZ: f64 = 200.0;
/// The largest I or Q value that counts as a sample. Larger ones are taken for damaged data, since sums of
/// their squares would overflow an `f32`.
pub const LARGEST_SAMPLE: f32 = 1e12;

/// A digital downconverter (DDC): brings one channel of a wide input to a narrow band around zero.
///
/// It decimates in two stages. The coarse one is a [`BandPass`] with a CIC response. After the mixer, the
/// sharp one is a Kaiser-window low-pass that also undoes the CIC's droop.
///
/// The passband is the middle 80 % of the output band. It is flat within 0.001 dB up to a quarter of the
/// output rate, and whatever could alias into it is 74 dB down or more. Output `n` describes the instant of
/// input `n·decimation`.
#[derive(Clone, Debug)]
pub struct Downconverter {
    format: SampleFormat,
    rate_hz: f64,
    coarse: BandPass,
    coarse_decimation: usize,
    coarse_offset_hz: f64,
    mixer: Oscillator,
    /// How many samples have passed the mixer.
    mixed: u64,
    /// `None` when the input is already narrow.
    sharp: Option<Polyphase>,
    sharp_decimation: usize,
    scratch: Vec<Complex32>,
}

impl Downconverter {
    /// A converter that brings `offset_hz` from the input's centre to zero. The output rate is the input's
    /// over a whole number, and no less than `least_output_rate_hz` unless the input's is.
    pub fn new(format: SampleFormat, rate_hz: f64, offset_hz: f64, least_output_rate_hz: f64) -> Self {
        Self::decimating(format, rate_hz, offset_hz, Self::stages(rate_hz, 0.0, least_output_rate_hz))
    }

    /// A converter with given decimations of the coarse and the sharp stage, as [`Downconverter::stages`]
    /// chooses them.
    pub fn decimating(format: SampleFormat, rate_hz: f64, offset_hz: f64, stages: [usize; 2]) -> Self {
        let [coarse_decimation, sharp_decimation] = stages;
        let sharp = (sharp_decimation > 1).then(|| {
            let (pass, stop) =
                (PASSBAND_SHARE / sharp_decimation as f64, (1.0 - PASSBAND_SHARE) / sharp_decimation as f64);
            let taps = kaiser_low_pass(pass, stop, REJECTION_DB, |f| 1.0 / cic_gain(coarse_decimation, f));
            Polyphase::new(&taps, sharp_decimation)
        });
        Self {
            format,
            rate_hz,
            coarse: BandPass::new(format, coarse_decimation, offset_hz / rate_hz),
            coarse_decimation,
            coarse_offset_hz: offset_hz,
            mixer: Oscillator::new(0.0, -offset_hz * coarse_decimation as f64 / rate_hz),
            mixed: 0,
            sharp,
            sharp_decimation,
            scratch: Vec::new(),
        }
    }

    /// How many input samples give one output sample, for a converter with these rates.
    pub fn decimation(rate_hz: f64, least_output_rate_hz: f64) -> usize {
        Self::stages(rate_hz, 0.0, least_output_rate_hz).iter().product()
    }

    /// The largest decimations of the coarse and of the sharp stage that leave at least these rates behind
    /// them. A stage whose input is already slower gets 1.
    pub fn stages(rate_hz: f64, least_coarse_rate_hz: f64, least_output_rate_hz: f64) -> [usize; 2] {
        // A longer coarse filter could overflow the sums of the integer code.
        const MOST_COARSE: usize = 640;
        let coarse_rate_hz = least_coarse_rate_hz.max(COARSE_OVERSAMPLING * least_output_rate_hz);
        let coarse = ((rate_hz / coarse_rate_hz) as usize).clamp(1, MOST_COARSE);
        [coarse, ((rate_hz / coarse as f64 / least_output_rate_hz) as usize).max(1)]
    }

    /// The rate of the samples that [`Downconverter::push`] gives.
    #[inline]
    pub fn output_rate_hz(&self) -> f64 {
        self.rate_hz / (self.coarse_decimation * self.sharp_decimation) as f64
    }

    /// Retunes to `offset_hz` with no jump in phase. Returns the index of the first output after the change,
    /// and the phase in cycles that the mixer subtracts from the input at that output.
    pub fn tune(&mut self, offset_hz: f64) -> (u64, f64) {
        if (offset_hz - self.coarse_offset_hz).abs() > COARSE_STEP_HZ {
            self.coarse.tune(offset_hz / self.rate_hz);
            self.coarse_offset_hz = offset_hz;
        }
        let step_cycles = offset_hz * self.coarse_decimation as f64 / self.rate_hz;
        self.mixer = Oscillator::new(self.mixer.phase_cycles(), -step_cycles);
        let output = self.mixed.div_ceil(self.sharp_decimation as u64);
        let ahead = output * self.sharp_decimation as u64 - self.mixed;
        (output, ahead as f64 * step_cycles - self.mixer.phase_cycles())
    }

    /// Converts `bytes`, which hold whole samples, and appends the outputs that they complete. NaN, infinite
    /// and huge values count as zero.
    pub fn push(&mut self, bytes: &[u8], output: &mut Vec<Complex32>) {
        let mut coarse = std::mem::take(&mut self.scratch);
        coarse.clear();
        self.push_both(bytes, &mut coarse, output);
        self.scratch = coarse;
    }

    /// As [`Downconverter::push`], and also appends to `coarse` the wider signal between the mixer and the
    /// sharp stage.
    pub fn push_both(&mut self, bytes: &[u8], coarse: &mut Vec<Complex32>, output: &mut Vec<Complex32>) {
        let start = coarse.len();
        self.coarse.push(bytes, coarse);
        let new = &mut coarse[start..];
        if self.format.is_float() {
            silence_damage(new);
        }
        self.mixer.mix(new);
        self.mixed += new.len() as u64;
        match &mut self.sharp {
            Some(filter) => filter.push(new, output),
            None => output.extend_from_slice(new),
        }
    }
}

/// The equivalent noise bandwidth of a CIC decimator followed by [`cic_equaliser`], as a share of its output
/// rate.
pub const CIC_EQUALISER_NOISE_SHARE: f64 = 0.79;

/// A droop compensator for a [`BandPass`] of this `decimation`, to follow the mixer. It makes the response
/// flat to a third of the sample rate on each side of zero, and does not decimate.
pub fn cic_equaliser(decimation: usize) -> Polyphase {
    Polyphase::new(&kaiser_low_pass(1.0 / 3.0, 0.5, 66.0, |f| 1.0 / cic_gain(decimation, f)), 1)
}

/// Sets to zero each I or Q value that is NaN, or whose magnitude exceeds [`LARGEST_SAMPLE`].
pub fn silence_damage(samples: &mut [Complex32]) {
    // Replacing compiles to slow masked stores, so a fast pass first checks whether there is any damage. The
    // bits of non-negative floats sort as their values do, with NaN last.
    let parts: &mut [f32] = bytemuck::cast_slice_mut(samples);
    let peak = vectorized(
        #[inline(always)]
        || {
            let mut peak = 0;
            for part in parts.iter() {
                peak = part.abs().to_bits().max(peak);
            }
            peak
        },
    );
    if peak > LARGEST_SAMPLE.to_bits() {
        parts.iter_mut().for_each(|part| *part = if part.abs() <= LARGEST_SAMPLE { *part } else { 0.0 });
    }
}

#[cfg(test)]
mod tests {
    use bytemuck::cast_slice;

    use super::*;

    /// The gain and the phase, at the instant of the output, of a carrier `apart_hz` from the tuning.
    fn response(rate_hz: f64, apart_hz: f64) -> Complex32 {
        let offset_hz = 0.21 * rate_hz;
        let mut converter = Downconverter::new(SampleFormat::Cf32, rate_hz, offset_hz, 24e3);
        let count = (0.004 * rate_hz) as usize;
        let input: Vec<_> =
            (0..count).map(|n| prmg_truth::carrier(1.0, offset_hz + apart_hz, rate_hz, n)).collect();
        let mut output = Vec::new();
        converter.push(cast_slice(&input), &mut output);
        output[40] / prmg_truth::carrier(1.0, apart_hz, converter.output_rate_hz(), 40)
    }

    #[test]
    fn the_passband_is_flat_and_has_no_delay() {
        for rate_hz in [24e3, 48e3, 125e3, 192e3, 250e3, 2.4e6, 20e6] {
            for apart_hz in [0.0, 1300.0, -1300.0, 2100.0, -2100.0, 6300.0] {
                let error = (response(rate_hz, apart_hz) - 1.0).norm();
                assert!(error < 1e-4, "{error} at {apart_hz} Hz, {rate_hz} S/s");
            }
        }
    }

    #[test]
    fn what_would_fold_into_the_passband_is_74_db_down() {
        for apart_hz in (144..1200).step_by(7).map(|tenths| f64::from(tenths) * 100.0) {
            let gain_db = 20.0 * response(480e3, apart_hz).norm().log10();
            let folded_hz = (apart_hz + 12e3) % 24e3 - 12e3;
            assert!(gain_db < -74.0 || folded_hz.abs() > 9.6e3, "{gain_db} dB at {apart_hz} Hz");
        }
    }
}
