//! The plain detector, against which the receiver is judged.

use std::f64::consts::FRAC_PI_4;

use num_complex::Complex32;

use crate::timing::{Burst, Timing, rda_percent};

/// The time and the RDA of each 1300 Hz burst that has both its neighbours, by a magnitude detector on the
/// whole band. It weights each burst with a Hann window, and interpolates in decibels.
///
/// It is told the timing, and the power of the noise in one sample. Noise fills the gaps between the pulses
/// and so shrinks both tones, which at 80 dB-Hz and 62.5 kS/s would cost 0.9 points. That bias is taken out.
pub fn plain_rows(samples: &[Complex32], rate_hz: f64, timing: &Timing, noise_power: f64) -> Vec<(f64, f64)> {
    // What noise adds to the square of the mean magnitude: a fit to Rice's distribution, exact at both ends.
    let excess = |power: f64| noise_power * (0.5 + (FRAC_PI_4 - 0.5) * (-0.7 * power / noise_power).exp());
    let bursts = timing.bursts(samples.len(), rate_hz, 0.5);

    // What is there while the carrier is off may differ between the tones, so it is measured after each.
    let off_powers = [0, 1].map(|tone| {
        let pauses = bursts.windows(2).filter(|pair| pair[0].tone == tone).flat_map(|pair| {
            let pause = &samples[pair[0].samples.end..pair[1].samples.start];
            &pause[pause.len() / 16..pause.len() * 7 / 16]
        });
        let powers: Vec<f64> = pauses.map(|sample| f64::from(sample.norm_sqr())).collect();
        let count = powers.len() as f64;
        let above_noise = powers.iter().sum::<f64>() / count - noise_power;
        if above_noise > 4.0 * noise_power / count.sqrt() { above_noise } else { 0.0 }
    });

    let height = |burst: &Burst| {
        let (swing, off_power) = (burst.fundamental(|index| samples[index]), off_powers[burst.tone]);
        let on_square = (swing + (off_power + excess(off_power)).sqrt()).powi(2);
        let on_power = (0..8).fold(on_square, |power, _| (on_square - excess(power)).max(off_power));
        on_power.sqrt() - off_power.sqrt()
    };
    let heights: Vec<f64> = bursts.iter().map(height).collect();
    (bursts.iter().skip(1).zip(heights.windows(3)))
        .filter(|(burst, _)| burst.tone == 1)
        .map(|(burst, heights)| (burst.middle_s, rda_percent((heights[0] * heights[2]).sqrt(), heights[1])))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Signal;

    #[test]
    fn noise_does_not_bias_it() {
        for (cn0_dbhz, limit_percent) in [(65.0, 0.15), (80.0, 0.03)] {
            let signal = Signal::new(62.5e3, -40.0).at(5e3).in_noise(cn0_dbhz);
            let noise_power = signal.amplitude.powi(2) * signal.rate_hz / 10f64.powf(cn0_dbhz / 10.0);
            let rows = plain_rows(&signal.iq(8.0), signal.rate_hz, &Timing::new(0.0), noise_power);
            let mean_percent = rows.iter().map(|(_, read)| read).sum::<f64>() / rows.len() as f64;
            assert!((mean_percent + 40.0).abs() < limit_percent, "{mean_percent} at {cn0_dbhz} dB-Hz");
        }
    }
}
