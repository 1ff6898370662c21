//! The orders that a running transmission takes, and what they do to its knobs.

use std::sync::Arc;

use anyhow::Result;
use prmg_blocks::combiner::Knobs;
use prmg_blocks::signal::Tone;

use crate::rows::rounded;

/// Values are rounded to this many decimals after each step, so that many steps of 0.1 add up to a round
/// number.
const STEPPED_DECIMALS: i32 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Rda(f64),
    RdaBy(f64),
    Level(f64),
    LevelBy(f64),
    /// One tone alone, or both.
    Tone(Option<Tone>),
    /// From both tones to 1300 Hz alone, to 2100 Hz alone, and back.
    NextTone,
    Stop,
}

pub struct Steering {
    knobs: Arc<Knobs>,
    /// The RDA to return to when both tones are switched on again.
    paired_rda_percent: f64,
}

impl Steering {
    pub fn new(knobs: Arc<Knobs>) -> Self {
        let paired_rda_percent = Some(knobs.rda_percent()).filter(|rda| rda.abs() < 100.0).unwrap_or(0.0);
        Self { knobs, paired_rda_percent }
    }

    pub fn knobs(&self) -> &Knobs {
        &self.knobs
    }

    pub fn lone_tone(&self) -> Option<Tone> {
        Tone::BOTH.into_iter().find(|tone| rda_of_lone(*tone) == self.knobs.rda_percent())
    }

    /// An order that is refused changes nothing.
    pub fn obey(&mut self, order: Order) -> Result<()> {
        let (mut rda_percent, mut level_dbfs) = (self.knobs.rda_percent(), self.knobs.level_dbfs());
        match order {
            Order::Rda(percent) => rda_percent = percent,
            Order::RdaBy(points) => {
                rda_percent = rounded(rda_percent + points, STEPPED_DECIMALS).clamp(-100.0, 100.0)
            }
            Order::Level(dbfs) => level_dbfs = dbfs,
            Order::LevelBy(db) => level_dbfs = rounded(level_dbfs + db, STEPPED_DECIMALS),
            Order::Tone(tone) => rda_percent = tone.map_or(self.paired_rda_percent, rda_of_lone),
            Order::NextTone => {
                return self.obey(Order::Tone(match self.lone_tone() {
                    None => Some(Tone::Hz1300),
                    Some(Tone::Hz1300) => Some(Tone::Hz2100),
                    Some(Tone::Hz2100) => None,
                }));
            }
            Order::Stop => {}
        }
        self.knobs.set(rda_percent, level_dbfs)?;
        if self.lone_tone().is_none() {
            self.paired_rda_percent = rda_percent;
        }
        Ok(())
    }
}

fn rda_of_lone(tone: Tone) -> f64 {
    if tone == Tone::Hz1300 { 100.0 } else { -100.0 }
}
