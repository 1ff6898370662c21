//! What a user should know about rows that are valid, said once in a run.

use std::fmt;
use std::sync::Mutex;

use prmg_core::Setting;
use prmg_dsp::RunningMedian;

use super::chain::ChainFault;
use crate::Reading;
use crate::signal::Tone;

/// A tone further off than this is worth a warning: 2 %, and a margin for the measurement.
const USUAL_TONE_SHARE: f64 = 0.0205;
/// A leak this far below the pulses moves a diode's reading by up to half a point.
const USUAL_ON_OFF_RATIO_DB: f32 = 40.0;
/// A finding is told when this many rows have had it.
const ROWS: usize = 9;
/// An echo or a propeller can tilt the bursts as an automatic gain does, but seldom for these 8 s on end.
const AUTOMATIC_GAIN_ROWS: usize = 100;

type Warn = Box<dyn FnMut(String) + Send>;

#[derive(Default)]
pub(super) struct Warnings {
    /// The mutex is never locked. It keeps the RDA computer `Sync` and safe to unwind, as it was released.
    warn: Option<Mutex<Warn>>,
    tones_hz: [RunningMedian<ROWS>; 2],
    has_told_tones: bool,
    /// Infinite for a row without a leak.
    on_off_ratios_db: RunningMedian<ROWS>,
    has_told_leak: bool,
    /// A warning names the carrier, since a scan has many.
    frequency_hz: Option<f64>,
    /// The fault of the latest rows, and how many in a row have had it.
    run: (Option<ChainFault>, usize),
    rows: usize,
    told: Vec<ChainFault>,
}

impl fmt::Debug for Warnings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Warnings").finish_non_exhaustive()
    }
}

impl Warnings {
    pub fn to(warn: impl FnMut(String) + Send + 'static) -> Self {
        Self { warn: Some(Mutex::new(Box::new(warn))), ..Self::default() }
    }

    /// Takes a valid row.
    pub fn watch(&mut self, reading: &Reading, fault: Option<ChainFault>, on_off_ratio_db: Option<f64>) {
        self.on_off_ratios_db.push(on_off_ratio_db.unwrap_or(f64::INFINITY) as f32);
        for (history, tone_hz) in self.tones_hz.iter_mut().zip([reading.tone_2100_hz, reading.tone_1300_hz]) {
            tone_hz.into_iter().for_each(|hz| history.push(hz as f32));
        }
        self.frequency_hz = reading.frequency_hz.or(self.frequency_hz);
        self.run = (fault, if fault == self.run.0 { self.run.1 + 1 } else { 1 });
        self.rows += 1;
        self.tell(ROWS, AUTOMATIC_GAIN_ROWS);
    }

    /// An input that is too short to be sure of still gets its warnings.
    pub fn finish(&mut self) {
        let is_short = self.tones_hz.iter().all(|history| history.len() < ROWS);
        self.tell(if is_short { 1 } else { ROWS }, self.rows / 2);
    }

    fn tell(&mut self, least_rows: usize, automatic_gain_rows: usize) {
        let Some(Ok(warn)) = self.warn.as_mut().map(Mutex::get_mut) else { return };
        let carrier = |hz: f64| format!("{:.3} MHz: ", hz / 1e6);
        let mut warn = |text: &str| warn(self.frequency_hz.map(carrier).unwrap_or_default() + text);
        if let (Some(fault), run) = self.run
            && run >= if fault == ChainFault::AutomaticGain { automatic_gain_rows } else { least_rows }
            && !self.told.contains(&fault)
        {
            self.told.push(fault);
            warn(&advice(fault));
        }
        let on_off_ratio_db = self.on_off_ratios_db.median();
        if self.on_off_ratios_db.len() >= least_rows
            && on_off_ratio_db < USUAL_ON_OFF_RATIO_DB
            && !std::mem::replace(&mut self.has_told_leak, true)
        {
            warn(&format!(
                "a carrier stays on between the pulses, with an on/off ratio of {on_off_ratio_db:.0} dB. The rows state \
                 the beam's RDA, but an aircraft's diode may show another: check the beacon's keying for a leak"
            ));
        }
        let measured = [Tone::Hz1300, Tone::Hz2100].into_iter().filter_map(|tone| {
            let history = &self.tones_hz[tone.index()];
            (history.len() >= least_rows).then(|| (tone.hz(), f64::from(history.median())))
        });
        if !self.has_told_tones
            && measured.clone().any(|(nominal, hz)| (hz / nominal - 1.0).abs() > USUAL_TONE_SHARE)
        {
            self.has_told_tones = true;
            let tones: Vec<_> = measured
                .map(|(nominal, hz)| format!("{hz:.0} Hz ({:+.1} %)", 100.0 * (hz / nominal - 1.0)))
                .collect();
            warn(&format!(
                "the tones are {}, more than 2 % off. They are read, but an aircraft's filters may treat them \
                 unequally: check the sample rate, then the beacon's tone generator",
                tones.join(" and ")
            ));
        }
    }
}

fn advice(fault: ChainFault) -> String {
    match fault {
        ChainFault::AudioFilter => {
            format!(
                "the audio has passed a filter, as in a receiver's AM mode or at a low sample rate, which can move RDA \
             by several points. The uncertainty allows for that. Record IQ instead, or calibrate the chain and \
             give its {}",
                Setting::ToneBalance
            )
        }
        ChainFault::AutomaticGain => {
            "the gain moves with the bursts, as with an automatic gain control (AGC), which shrinks RDA. The \
             uncertainty allows for that. Switch the AGC off, and record IQ; if it is off, suspect an echo"
                .into()
        }
    }
}
