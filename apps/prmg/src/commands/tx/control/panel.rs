//! The screen of a transmission that is steered by keys.

use console::{Term, style};
use prmg_blocks::signal::Beacon;
use prmg_blocks::{Reading, State};

use super::steering::Steering;
use crate::needle::{Instrument, wrapped};

const LEGEND: &str = "\
RDA    ← → by 0.1    < > by 1
       1 -33.3   2 -16.5   3 zero   4 +16.5   5 +33.3
level  ↓ ↑ by 1 dB   - + by 5 dB
t      1300 Hz alone, 2100 Hz alone, both
q      stop";

pub struct Panel {
    beacon: Beacon,
    screen: Term,
    instrument: Instrument,
    /// Why the last key did nothing.
    pub refusal: Option<String>,
}

// Write errors are ignored here. They mean that the terminal has closed, and then its input ends and stops the run.
impl Panel {
    pub fn new(beacon: Beacon, screen: Term) -> Self {
        Self { beacon, instrument: Instrument::new(&[beacon]).on(screen.clone()), screen, refusal: None }
    }

    pub fn draw(&mut self, steering: &Steering, left_s: f64) {
        if !self.screen.is_term() {
            return;
        }
        let mut sent = Reading::default();
        (sent.state, sent.rda_percent) = (State::Ok, Some(steering.knobs().rda_percent()));
        self.instrument.place(self.beacon, &sent);

        let tones =
            steering.lone_tone().map_or("both tones".into(), |tone| format!("{} Hz alone", tone.hz()));
        let (level_dbfs, left_s) = (steering.knobs().level_dbfs(), left_s.ceil() as u64);
        let status = format!(
            "RDA {:+.2} %   level {level_dbfs:.1} dBFS   {tones}   {}:{:02} left",
            steering.knobs().rda_percent(),
            left_s / 60,
            left_s % 60
        );
        let refusal = self.refusal.iter().flat_map(|text| wrapped(text, self.screen.size().1.into()));
        let refusal: String = refusal.map(|line| format!("{}\n", style(line).red())).collect();
        self.instrument.set_caption(format!("{}\n{refusal}\n{LEGEND}", style(status).bold()));
        let _ = self.instrument.draw();
    }

    pub fn clear(&mut self) {
        if self.screen.is_term() {
            let _ = self.instrument.clear();
        }
    }
}
